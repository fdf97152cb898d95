"""Payments that a scheme or an insurer owes, fixed or indexed. Their spread is a basis of valuation, and not credit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.block import GOVERNMENT, REAL, half_year_growth
from jaxrates.instruments.flows import build_flows, by_position
from jaxrates.instruments.income import HeldRows, RateOutlook
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing, all_at_once
from jaxrates.keywords import assumption
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.terms import is_priced

# A value that implies more is in other units than its amount.
_MOST_YIELD = 0.25


def still_due(terms: pd.DataFrame, today: int) -> tuple[np.ndarray, np.ndarray]:
    """The years until each is paid, and the share of it that is left.

    One with a `start` is paid evenly from then until its date, and so on average in the middle of what is left.
    """
    end = years_to_maturity(terms, today)
    start = years_to_maturity(terms.assign(date=terms["start"], years=np.nan), today)
    is_spread_out = start < end
    first = np.where(is_spread_out, np.maximum(start, 0.0), end)
    return (first + end) / 2, np.divide(end - first, end - start, out=np.ones(len(terms)), where=is_spread_out)


def resolve_benefits(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    return [_on_curve(terms, market, GOVERNMENT, 0.0)]


def resolve_indexed_benefits(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """Without real yields they grow at the breakeven, just as a linker with no price does."""
    breakeven = 0.0 if REAL in market.curves else market.choices.breakeven
    basis = (
        "are valued on real yields, and so follow the same index as those bonds, with no lag"
        if REAL in market.curves
        else f"are assumed to grow by {100 * breakeven:g}% a year ({assumption('breakeven')}), for want of "
        f"{assumption('real_yields')}"
    )
    message = (
        f"The indexed payments {basis}. Real yields are assumed to move {market.choices.real_beta:g} bp for each bp of "
        f"nominal yields ({assumption('real_beta')})."
    )
    modelled = _on_curve(terms, market, REAL, breakeven)
    return [modelled._replace(assumed=(*modelled.assumed, message))]


def _on_curve(terms: pd.DataFrame, market: Market, curve: str, inflation: float) -> ResolvedRows:
    years, share = still_due(terms, market.today)
    growth = half_year_growth(market.government(years), years)
    rows = np.arange(len(terms))
    face = terms["face"].to_numpy(float)
    amounts = share * (1 - inflation / (2 * growth)) ** (-2 * years)
    block = build_flows(
        years,
        2 * rows + 1,
        amounts,
        schedule=rows,
        face=face,
        spread_over=lambda times: market.discount(curve, times),
        curve=curve,
    )
    # One payment's price gives its spread in closed form.
    discount = market.discount(curve, years)
    over_curve = (amounts * discount / _prices(terms)) ** (0.5 / np.maximum(years, 1e-9))
    implied = 2 * half_year_growth(discount, years) * (over_curve - 1)
    spread = implied.fillna(terms["spread"]).fillna(0.0).to_numpy(float)
    facts = pd.DataFrame({"face": face, "spread": spread}, terms.index)
    is_begun = share < 0.99
    begun = (
        f"A year that has begun counts in proportion to what is left of it, {share.min():.0%}: "
        f"{some(terms['name'][is_begun])}."
    )
    return ResolvedRows(replace(block, spread=by_position(spread)), facts, (begun,) if is_begun.any() else ())


def _prices(terms: pd.DataFrame) -> pd.Series:
    """For 1 of face; NaN where there is none."""
    return (terms["market_value"] / terms["face"]).fillna(terms["price"] / 100)


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    years = still_due(terms, market.today)[0]
    is_credible = np.log(_prices(terms).where(_prices(terms) > 0)).abs() < _MOST_YIELD * np.maximum(years, 1)
    return first_problems(
        {
            "with no amount or no date": terms["face"].isna() | (terms["date"].isna() & terms["years"].isna()),
            "with a coupon, which a benefit does not have": terms["coupon"] > 0,
            "with a value that no spread gives": is_priced(terms) & ~(is_credible & (years > 0)),
        }
    )


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """The unwinding of the discount over a year, at the payment's own yield."""
    years = np.maximum(still_due(held.terms, outlook.market.today)[0], 1e-6)
    rates = -np.log(outlook.market.government(years)) / years + held.facts["spread"]
    return (held.facts["value"] * rates).to_numpy()


def _repricing(held: HeldRows, market: Market) -> Repricing:
    return all_at_once(held.facts["value"], still_due(held.terms, market.today)[0])


BENEFIT = Kind("benefit", resolve_benefits, ("start",), problems=_problems, income=_income, repricing=_repricing)
INDEXED_BENEFIT = BENEFIT._replace(
    name="indexed benefit", resolve=resolve_indexed_benefits, market_data=("real_yields", "real_beta", "breakeven")
)
