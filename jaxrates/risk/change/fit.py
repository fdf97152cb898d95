"""From two files of one fund's holdings to the sources of its change in value."""

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import carries_warnings
from jaxrates.holdings.issuers import issuers
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import DateLike, iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.risk.change.doubts import check_same_fund, warn_of_doubts
from jaxrates.risk.change.faces import SAME_FACE
from jaxrates.risk.change.pair import Pair, safe_divide
from jaxrates.risk.change.resolve import resolve_pair
from jaxrates.risk.change.result import ValueChange
from jaxrates.risk.change.split import Split, split_change
from jaxrates.risk.translation import currency_labels, spot_rates
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.needs import needs_of


@progress("Explaining the change in value")
@carries_warnings
def explain_change(
    earlier: Portfolio,
    later: Portfolio,
    curves: Curves | MarketData,
    date: DateLike | None = None,
    *,
    earlier_date: DateLike | None = None,
) -> ValueChange:
    """Why a fund's value changed between two files of its holdings.

    Positions are matched by identifier, or else by their terms. Each spread is solved from its own file's price. The
    files do not say when trades were made, so all are taken to be at the end.

    Args:
        earlier: The fund at the start, from `read_portfolio`.
        later: The same fund at the end. What it is `assuming` holds for both.
        curves: Government curves that cover both dates, or `MarketData`.
        date: Of the later holdings. The default is their own, or else the last curve's.
        earlier_date: Of the earlier holdings. It is needed if their file does not say.

    Returns:
        The change in money by source, for the whole and by position.

    Examples:
        >>> import pandas as pd
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2024"))
        >>> bond = pd.DataFrame({"name": ["Acme"], "maturity": "2031-08-15", "coupon": 5, "face": 1e6})
        >>> june, august = (jr.read_portfolio(bond.assign(price=price)) for price in (98, 100))
        >>> change = jr.explain_change(june, august, curves, "2024-08-30", earlier_date="2024-06-28")
        >>> change.total[["parallel", "spread", "coupons_paid", "total"]].round(-2).tolist()
        [27600.0, -11600.0, -25000.0, 3600.0]
    """
    pair = resolve_pair(earlier, later, curves, date, earlier_date)
    then = pair.earlier.resolved
    now = pair.later.stated
    check_same_fund(pair)
    now.issue_warnings(also_needed=needs_of(earlier))
    # Restated at the later exchange rates, the earlier book would lose the warnings about its own.
    to_warn_of = pair.earlier.stated if pair.earlier.translation.any() else then
    to_warn_of.issue_warnings(f"On {iso(then.market.date)}: ")
    split = split_change(pair)
    positions = _positions(pair, split)
    warn_of_doubts(pair, split, positions)
    return ValueChange(
        total=positions[[*split.gains, "total"]].sum().rename("gain").rename_axis("source"),
        positions=positions,
        spread_bp=pair.mean_widening(~pair.is_breakeven) / BASIS_POINT,
        start=then.market.date,
        end=now.market.date,
        source=f"{earlier.source} to {later.source}, valued on {now.curve.source}",
        _moves=pair.moves,
        _spots=_spots(pair),
    )


def _spots(pair: Pair) -> pd.DataFrame:
    """Each date's spot rates, for the earlier file's currencies other than the base."""
    start = pair.earlier.stated.market
    table = pd.DataFrame({"earlier": spot_rates(start), "later": spot_rates(pair.end)})
    return table.drop(start.base_currency)


def _positions(pair: Pair, split: Split) -> pd.DataFrame:
    """`ValueChange.positions`. Each is described by its first row in the later file, or else in the earlier."""
    earlier = pair.earlier
    later = pair.later
    rows = pd.concat(
        side.terms[["name", "sector", "kind", "cusip", "date", "coupon"]]
        .astype(dict.fromkeys(("name", "sector", "kind", "cusip"), object))
        .assign(issuer=issuers(side.terms), held_in=currency_labels(side.stated), matched_by=side.matched_by)
        .set_axis(side.position)
        for side in (later, earlier)
    )
    described = rows[~rows.index.duplicated()].sort_index().rename(columns={"date": "maturity"})
    columns = ["name", "cusip", "maturity", "coupon", "sector", "kind", "issuer", "held_in", "matched_by"]
    table = described[columns].assign(
        status=_statuses(pair, split),
        earlier_face=earlier.face,
        later_face=later.face,
        earlier_value=earlier.value_at_own_fx,
        later_value=later.value,
        earlier_spread_bp=np.where(earlier.is_quoted, earlier.spread / BASIS_POINT, np.nan),
        later_spread_bp=np.where(later.is_quoted, later.spread / BASIS_POINT, np.nan),
    )
    return table.join(split.gains).assign(total=later.value - earlier.value_at_own_fx).set_index("name")


def _statuses(pair: Pair, split: Split) -> np.ndarray:
    earlier = pair.earlier
    later = pair.later
    is_cash = earlier.of_kind("cash") | later.of_kind("cash")
    is_repaid = earlier.is_held & (split.faces.left == 0) & ~later.is_held
    is_early = earlier.has(years_to_maturity(earlier.terms, earlier.resolved.market.today) > pair.years + 1e-9)
    growth = safe_divide(later.face, split.untraded_face, 1.0)
    cases = {
        "left out": earlier.is_left_out | later.is_left_out,
        "cash": is_cash,
        "called": is_repaid & is_early & earlier.of_kind("bond", "callable"),
        "matured": is_repaid | ~(earlier.is_held | later.is_held),
        "bought": ~earlier.is_held,
        "sold": ~later.is_held | ((later.face == 0) & (earlier.face != 0)),
        "renewed": split.is_renewed,
        "increased": growth > 1 + SAME_FACE,
        "reduced": growth < 1 - SAME_FACE,
    }
    return np.select(list(cases.values()), list(cases), "held").astype(object)
