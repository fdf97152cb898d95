"""Resolve a fund's two files, match their positions, and put them on the same terms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.holdings.assumptions import Assumptions
from jaxrates.holdings.books import common_currency, in_the_currencies_of
from jaxrates.holdings.matching import match_positions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.contracts import contracts_of
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import short_rate
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso, to_date
from jaxrates.market.futures import contract_code
from jaxrates.market.indices import PRIME_OVER_OVERNIGHT, is_prime
from jaxrates.risk.change.pair import Pair, Side
from jaxrates.risk.translation import fixed_rates, spot_rates, with_both_legs
from jaxrates.valuation.currencies import with_currencies
from jaxrates.valuation.market_data import MarketData, market_data_for, valuation_curve
from jaxrates.valuation.needs import needs_of
from jaxrates.valuation.resolve import CREDIT, resolve_portfolio, resolve_terms
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import MODELLED

# A spread to a workout that is fewer days away than this means little.
_NEAREST_WORKOUT = 90


def _on_terms(resolved: ResolvedBook, terms: pd.DataFrame, end: Market) -> ResolvedBook:
    """Resolve again on these `terms` and the same curves, at `end`'s exchange rates where both dates have one."""
    data = resolved.data
    own_date_spots = spot_rates(resolved.market)
    spots = own_date_spots.mask(own_date_spots.notna(), spot_rates(end)).fillna(own_date_spots)
    if not spots.equals(own_date_spots):
        data = replace(data, fx=fixed_rates(spots, f"the rates of {iso(end.date)}"))
    elif terms.equals(resolved.terms):
        return resolved
    return resolve_terms(resolved.portfolio, data, resolved.market, terms, resolved.indices, resolved.facts[CREDIT])


def resolve_pair(
    earlier: Portfolio,
    later: Portfolio,
    given: MarketData | Curves,
    date: DateLike | None,
    earlier_date: DateLike | None,
) -> Pair:
    """Both files are valued on the later one's assumptions, and on the earlier's where it makes none."""
    data = market_data_for(later, market_data_for(earlier, given))
    start = _start(earlier, earlier_date)
    before = valuation_curve(data.curves, replace(earlier, date=start, assumptions=_undated(earlier)))
    after = valuation_curve(data.curves, later, date)
    _check_order(earlier, later, before.date, after.date)
    if date is None and later.date is None and later.assumptions.date is None:
        warn(
            AssumptionWarning,
            f"{later.source} has no date, and is taken to be of the last curve's, {iso(after.date)}. If it is not, "
            f"give {keyword('date')}.",
        )
    assumptions = _undated(later).over(_undated(earlier))
    fund_currency = common_currency([later, earlier])
    now = resolve_portfolio(
        replace(later, assumptions=assumptions, currency=fund_currency), data, after, also_needed=needs_of(earlier)
    )
    earlier = in_the_currencies_of(replace(earlier, assumptions=assumptions), fund_currency, now.market.base_currency)
    then = resolve_portfolio(earlier, data, before)
    _check_home(then, now)
    # Without the earlier file's rates, a currency that the later one no longer holds has only those that were given.
    end = with_currencies(then.terms.assign(fx=np.nan), fund_currency, now.data, now.market)[1]

    matches = match_positions(_with_contracts(then), _with_contracts(now))
    numbers, distinct = pd.factorize(np.concatenate([match["key"] for match in matches]))
    first, second = (
        Side(resolved, resolved, position, match["matched_by"].to_numpy(), len(distinct))
        for resolved, position, match in zip((then, now), np.split(numbers, [len(then.terms)]), matches, strict=True)
    )
    return Pair(
        replace(first, resolved=_on_terms(then, _common_terms(first, first, second), end)),
        replace(second, resolved=_on_terms(now, _common_terms(second, first, second), now.market)),
        end,
    )


def _undated(portfolio: Portfolio) -> Assumptions:
    return portfolio.assumptions._replace(date=None)


def _start(earlier: Portfolio, earlier_date: DateLike | None) -> pd.Timestamp:
    if earlier_date is not None:
        return to_date(earlier_date, last_day=True)
    start = earlier.assumptions.date or earlier.date
    if start is None:
        raise InputError(f"{earlier.source} does not say what date it is of. Give it with {keyword('earlier_date')}.")
    return start


def _check_order(earlier: Portfolio, later: Portfolio, start: pd.Timestamp, end: pd.Timestamp) -> None:
    dates = f"give their dates with {keyword('earlier_date')} and {keyword('date')}"
    if start > end:
        raise InputError(
            f"The earlier holdings, {earlier.source}, are valued on {iso(start)}, which is after {later.source} on "
            f"{iso(end)}. Swap the files, or {dates}."
        )
    if start == end:
        raise InputError(
            f"{earlier.source} and {later.source} are both valued on the curve of {iso(end)}, so no time passes. "
            f"Give holdings of two dates and a curve for each, or {dates}."
        )


def _check_home(then: ResolvedBook, now: ResolvedBook) -> None:
    if then.market.currency != now.market.currency:
        raise InputError(
            f"{now.curve.source} would value the {then.market.currency} positions of {then.portfolio.source}, and the "
            f"{now.market.currency} ones of {now.portfolio.source}. Give the {now.portfolio.currency} curves first."
        )


def _with_contracts(resolved: ResolvedBook) -> pd.DataFrame:
    """The terms with explicit contract codes: a future with no month is the front one, which rolls between dates."""
    terms = resolved.terms
    contracts = contracts_of(terms[terms["kind"] == "future"], resolved.market).dropna()
    codes = terms["contract"].astype(object)
    codes[contracts.index] = [contract_code(contract) for contract in contracts]
    return terms.assign(contract=codes)


def _common_terms(side: Side, earlier: Side, later: Side) -> pd.DataFrame:
    """One side's terms, with whatever was inferred from a single file made the same on both dates.

    Two spreads can be compared only if they are to the same workout, over the same margin, and on the same prepayments.
    """
    terms = with_both_legs(side.stated)
    before, after = (
        file.terms[["workout", "redemption", "coupon", "margin"]]
        .groupby(file.position)
        .first()
        .reindex(side.position)
        .set_axis(terms.index)
        for file in (earlier, later)
    )
    is_bond = (earlier.of_kind("bond") & later.of_kind("bond"))[side.position]
    is_floater = (earlier.of_kind("floater") & later.of_kind("floater"))[side.position]
    has_lapsed = before["workout"] < later.resolved.market.today + _NEAREST_WORKOUT
    shared = {
        term: terms[term].mask(is_bond, before[term].mask(has_lapsed, after[term]))
        for term in ("workout", "redemption")
    }
    start = earlier.resolved.market
    currency = terms["currency"].astype(str)
    short_rates = {code: short_rate(start.of(code).government) for code in ("", *start.currencies)}
    over_short_rate = before["coupon"].replace(0.0, np.nan) - currency.map(short_rates)
    over_short_rate -= PRIME_OVER_OVERNIGHT * is_prime(terms["index"])
    margin = before["margin"].fillna(after["margin"]).fillna(over_short_rate)
    shared["margin"] = terms["margin"].fillna(margin.where(is_floater))
    if side is earlier:
        mortgage_spread = side.facts["mortgage_spread"]
        later_currency = later.terms["currency"].astype(str).replace("", start.currency)
        later_spread = currency.replace("", start.currency).map(
            later.facts["mortgage_spread"].groupby(later_currency).max()
        )
        shared["mortgage_spread"] = terms["mortgage_spread"].mask(
            (mortgage_spread - later_spread).abs() > 1e-12, later_spread
        )
    is_derivative = terms["kind"].isin(derivatives()) & (side.facts["treatment"] == MODELLED)
    return terms.assign(**shared, market_value=terms["market_value"].mask(is_derivative))
