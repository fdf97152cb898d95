"""Floating-rate notes. The index is projected from its own swap curve if there is one, or else from the government's.

Like any bond, a note is discounted on the government curve plus its spread.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.instruments.block import GOVERNMENT, SWAP
from jaxrates.instruments.flows import Flows, build_flows
from jaxrates.instruments.income import HeldRows, RateOutlook, accrual_in_a_year, interest, months_before
from jaxrates.instruments.kind import BOND_TERMS, Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import compounded, short_rate
from jaxrates.instruments.repricing import Repricing, all_at_once
from jaxrates.instruments.spreads import at_file_prices
from jaxrates.keywords import assumption
from jaxrates.market.coupons import coupon_periods
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.indices import PRIME_OVER_OVERNIGHT, follows, is_overnight, is_prime

_DAYS_OF_GRACE = 100


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_late = (terms["reset"] - market.date).dt.days > DAYS_PER_YEAR / terms["frequency"] + _DAYS_OF_GRACE
    return first_problems({"where a floater's coupon is fixed beyond its current period": is_late})


def resolve_floaters(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """A term rate's current coupon is known. An overnight rate's has accrued so far, and floats from today.

    A note on the swap curve is a bond that pays today's projected coupons, and a strip of forward rate agreements that
    pay what the index turns out to exceed those by. Both are linear. Their sum is exact while the curves move together
    or the swap curve stands still; otherwise it misses the product of the moves in the swap rate and the swap spread.
    """
    periods = coupon_periods(terms, market.today)
    rows = np.arange(len(terms))
    on_swap_curve = follows_swaps(terms, market)
    basis = market.swap_convention.basis
    todays_rate = np.where(on_swap_curve, short_rate(market.swap, basis), short_rate(market.government, basis))
    coupon = terms["coupon"].where(terms["coupon"] != 0)
    margin = over_short_rate(terms, todays_rate)

    coupons, margins, daily = (np.asarray(column)[periods.bond] for column in (coupon, margin, _resets_daily(terms)))
    is_fixed = (periods.start < 1e-9) & ~daily
    under_way = daily & (periods.elapsed > 0)
    index_accrued = np.where(np.isnan(coupons), todays_rate[periods.bond], coupons - margins) * periods.elapsed
    if market.fixings is not None and under_way.any():
        since = periods.start[under_way]
        until = np.minimum(periods.end[under_way], 0.0)
        index_accrued[under_way] = compounded(market.fixings, since, until, market, basis)

    # Floating interest is 1 invested at the period's start, less 1 at its end.
    start, end = np.maximum([periods.start, periods.end], 0.0)
    at_start = np.where(is_fixed, 0.0, 1 + index_accrued)
    at_end = np.where(is_fixed, 0.0, -1.0)
    projected = on_swap_curve[periods.bond] & ~is_fixed
    flows = partial(build_flows, schedule=rows, face=np.ones(len(terms)), spread_over=market.government)
    agreements = None
    if projected.any():
        opens = start[projected]
        closes = end[projected]
        growth = at_start[projected] * market.swap(opens) / market.swap(closes)
        size = market.government(closes) / market.swap(closes)
        agreements = flows(
            np.concatenate([opens, closes]),
            np.tile(2 * periods.bond[projected] + 1, 2),
            np.concatenate([size * at_start[projected], -size * growth]),
            paid=np.tile(periods.paid[projected], 2),
            curve=SWAP,
        )
        at_start[projected] = 0.0
        at_end[projected] = growth - 1

    known_interest = np.where(is_fixed, coupons, margins) * periods.fraction
    maturity = pd.Series(periods.paid).groupby(periods.bond).max().to_numpy()
    unit = flows(
        np.concatenate([start, end, periods.paid, maturity]),
        2 * np.concatenate([np.tile(periods.bond, 3), rows]) + 1,
        np.concatenate([at_start, at_end, known_interest, np.ones(len(terms))]),
        paid=np.concatenate([np.tile(periods.paid, 3), maturity]),
    )
    accrued = np.where(is_fixed, coupons * periods.elapsed, index_accrued + margins * periods.elapsed)
    notes = at_file_prices(unit, terms, np.bincount(periods.bond, accrued, len(terms)), market.government)
    without_coupon = len(np.unique(periods.bond[under_way & np.isnan(coupons)]))
    notes = notes._replace(assumed=_assumed(terms, market, without_coupon))
    if agreements is None:
        return [notes]
    assert isinstance(notes.block, Flows)
    return [notes, ResolvedRows(replace(agreements, spread=notes.block.spread, face=notes.block.face), notes.facts)]


def _resets_daily(terms: pd.DataFrame) -> np.ndarray:
    """On an overnight index; or with no current coupon, which a term rate would have."""
    return (terms["coupon"].fillna(0.0) == 0).to_numpy() | is_overnight(terms["index"])


def over_short_rate(terms: pd.DataFrame, todays_rate: np.ndarray) -> pd.Series:
    """The margin, with Prime's own distance from the short rate. Without one, it is what the coupon implies."""
    prime = pd.Series(PRIME_OVER_OVERNIGHT * is_prime(terms["index"]), terms.index)
    return (terms["margin"] + prime).fillna(terms["coupon"].where(terms["coupon"] != 0) - todays_rate).fillna(prime)


def follows_swaps(terms: pd.DataFrame, market: Market) -> np.ndarray:
    return follows(terms["index"], market.swap_index) & (SWAP in market.curves)


def _assumed(terms: pd.DataFrame, market: Market, without_coupon: int) -> tuple[str, ...]:
    assumptions = []
    if market.fixings is None and without_coupon:
        assumptions.append(
            f"For {count(without_coupon, 'floater')} with no current coupon, interest is assumed to have accrued at "
            f"today's short rate. Give the overnight rates with {assumption('fixings')}."
        )
    return (*assumptions, *assumed_of_indices(terms, market, "floater"))


def assumed_of_indices(terms: pd.DataFrame, market: Market, noun: str) -> tuple[str, ...]:
    assumptions = []
    if on_prime := int(is_prime(terms["index"]).sum()):
        assumptions.append(
            f"For {count(on_prime, noun)}, Prime is assumed to stay {100 * PRIME_OVER_OVERNIGHT:g} points over the "
            "short rate."
        )
    if without_margin := int(terms["margin"].isna().sum()):
        assumptions.append(
            f"For {count(without_margin, noun)} with no margin, it is assumed to be the coupon less today's short "
            "rate, or zero without a coupon."
        )
    if SWAP in market.curves and (others := int((~follows_swaps(terms, market)).sum())):
        index = market.swap_index.upper() if market.swap_convention.currency else "overnight"
        assumptions.append(
            f"For {count(others, noun)} whose index column does not say {index}, coupons are "
            "projected from the government curve and not from the swap curve."
        )
    return tuple(assumptions)


def _next_resets(terms: pd.DataFrame, market: Market) -> np.ndarray:
    periods = coupon_periods(terms, market.today)
    return np.where(_resets_daily(terms), 0.0, pd.Series(periods.end).groupby(periods.bond).min())


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    terms = held.terms
    market = outlook.market
    on_swap_curve = follows_swaps(terms, market)
    todays_rate = np.where(on_swap_curve, outlook.todays_rate(SWAP), outlook.todays_rate(GOVERNMENT))
    accrual = accrual_in_a_year(terms["day_count"])
    earned = partial(
        interest,
        outlook,
        balance=held.facts["face"],
        fixed_rate=accrual * terms["coupon"],
        fixed_share=months_before(_next_resets(terms, market)),
        term=np.where(_resets_daily(terms), 0.0, 1 / terms["frequency"]),
        margin=accrual * over_short_rate(terms, todays_rate),
    )
    return np.where(on_swap_curve, earned(curve=SWAP), earned(curve=GOVERNMENT))


def _repricing(held: HeldRows, market: Market) -> Repricing:
    return all_at_once(held.facts["face"], _next_resets(held.terms, market))


FLOATER = Kind(
    "floater",
    resolve_floaters,
    terms=(*BOND_TERMS, "margin", "index", "reset"),
    market_data=("swap_curves", "fixings", "spreads"),
    usual_frequency=4,
    problems=_problems,
    income=_income,
    repricing=_repricing,
)
