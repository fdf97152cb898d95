"""Overnight index swaps: a fixed rate against the compounded overnight rate, each paid a few days after its period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import HeldRows, RateOutlook, accrual_in_a_year, interest, months_before
from jaxrates.instruments.kind import SWAP_TERMS, Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.instruments.repricing import Repricing, all_at_once, joined
from jaxrates.instruments.swap_periods import fixed_leg_day_counts, start_and_end, swap_schedules
from jaxrates.keywords import assumption
from jaxrates.market.coupons import years_to_start
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.daycount import DAY_COUNTS
from jaxrates.market.grouping import representative_rows
from jaxrates.market.swaps import assumed_conventions
from jaxrates.market.terms import PLAIN
from jaxrates.numerics.running_sums import accumulate, chain_levels

# No end moves back further than this to reach a business day.
_LONGEST_ADJUSTMENT = np.timedelta64(31, "D")


class _Payments(NamedTuple):
    """As `build_flows` takes them."""

    times: np.ndarray
    leg: np.ndarray
    amount: np.ndarray
    paid: np.ndarray


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    has_terms = terms["coupon"].notna() & (pd.notna(terms["face"].to_numpy()) & has_end(terms))
    return first_problems(
        {
            "swap not of a fixed against a floating rate": terms["structure"] != PLAIN,
            "swap with no fixed rate, notional or maturity": ~has_terms,
        }
    )


def is_paid_off(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """Whether the last payment is made. That follows the end by the payment lag, once the end is on a business day."""
    convention = market.swap_convention
    end = start_and_end(terms, market.today, convention)[1]
    today = np.datetime64(market.today, "D")
    is_paid = has_end(terms) & (end <= today + _LONGEST_ADJUSTMENT)
    is_paid[is_paid] = convention.add_business_days(convention.adjusted(end[is_paid]), convention.payment_lag) <= today
    return is_paid


def has_end(terms: pd.DataFrame) -> np.ndarray:
    return pd.notna(terms["date"].to_numpy()) | (terms["years"].to_numpy(float) > 0)


def _matured(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """The date of a swap that is not modelled may be anything."""
    is_past = is_paid_off(terms, market)
    return is_past & ~terms.index.isin(_problems(terms[is_past], market).index) if is_past.any() else is_past


def resolve_swaps(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    convention = market.swap_convention
    margins = _margins(terms)
    periods, schedule, earlier, end, is_running = swap_schedules(terms, margins, market.today, convention)
    example = representative_rows(schedule)
    times = np.maximum([periods.start, periods.end, periods.paid], 0.0)
    distinct, place = pd.factorize(times.ravel())[::-1]
    at_start, at_end, at_payment = market.swap(distinct)[place].reshape(3, -1)
    # 1 and its interest are worth P(start) P(paid) / P(end). These three payments have that value and its derivatives.
    grown = growth_so_far(periods.start, periods.end, market, convention.basis) * at_start / at_end
    worth = grown * at_payment
    # The margin is simple interest on the index's own day count, and is not compounded with it.
    floating_fraction = (periods.end - periods.start) * DAYS_PER_YEAR / convention.basis
    floating_interest = grown - 1 + margins[example][periods.swap] * floating_fraction
    legs = np.column_stack(
        [np.bincount(periods.swap, paid * at_payment, len(example)) for paid in (periods.fraction, floating_interest)]
    )
    if earlier is not None:
        accumulate(legs, chain_levels(earlier))
    annuity, floating = legs.T[:, schedule]

    face = terms["face"].to_numpy(float)
    coupon = terms["coupon"].to_numpy(float)
    unexplained = np.nan_to_num(
        terms["market_value"].to_numpy(float) / np.where(face == 0, np.nan, face) - (coupon * annuity - floating)
    )
    priced = np.arange(len(terms))
    if earlier is not None:
        # What a file's value leaves unexplained is the swap's alone, so it goes in a schedule that no other continues.
        priced = np.flatnonzero(unexplained)
        earlier = np.append(earlier, schedule[priced])
        schedule[priced] = len(example) + np.arange(len(priced))
        earlier = np.where(earlier[:, None] < 0, -1, 2 * earlier[:, None] + np.arange(2)).ravel()  # by leg
    floating_leg = 2 * periods.swap + 1
    payments = [
        _Payments(times[0], floating_leg, -worth / at_start, times[2]),
        _Payments(times[1], floating_leg, worth / at_end, times[2]),
        _Payments(times[2], floating_leg, -floating_interest, times[2]),
        _Payments(times[2], 2 * periods.swap, periods.fraction, times[2]),
        _Payments(0.0 * priced, 2 * schedule[priced] + 1, unexplained[priced], 0.0 * priced),
    ]
    due, leg, amount, paid = map(np.concatenate, zip(*payments, strict=True))
    block = build_flows(
        due,
        leg,
        amount,
        paid=paid,
        schedule=schedule,
        coupon=coupon,
        face=face,
        curve=market.curve_for_swaps,
        earlier=earlier,
    )
    facts = {"face": face, "par_rate": floating / np.where(annuity > 0, annuity, np.nan), "life": np.maximum(end, 0.0)}
    assumed = (*swap_assumptions(market, int(is_running.sum())), *_doubts(terms))
    return [ResolvedRows(block, pd.DataFrame(facts, terms.index, copy=False), assumed)]


def _margins(terms: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(terms["margin"].to_numpy(float))


def swap_assumptions(market: Market, seasoned: int) -> tuple[str, ...]:
    """What the market data leaves to be assumed, for swaps and options on them."""
    doubts = list(assumed_conventions(market.swap_index, market.currency))
    if not market.has_swap_rates:
        doubts.append(
            "Swaps are valued on the government curve, which leaves out the swap spread and its "
            f"risk. Give swap rates with {assumption('swap_curves')}."
        )
    if seasoned and market.fixings is None:
        doubts.append(
            f"For {count(seasoned, 'contract')} already running, interest is assumed to have accrued at today's short "
            f"rate. Give the overnight rates with {assumption('fixings')}."
        )
    return tuple(doubts)


def _doubts(terms: pd.DataFrame) -> tuple[str, ...]:
    is_undated = terms["start"].isna().to_numpy()
    if is_undated.any():
        is_undated = is_undated & terms["date"].notna() & terms["start_years"].isna()
    if not is_undated.any():
        return ()
    return (
        f"With no start date, these swaps are taken to start spot, with no accrual: {some(terms['name'][is_undated])}.",
    )


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """Its net payments from its start. One that ends is replaced by another of the same term, at the market's rate."""
    terms = held.terms
    market = outlook.market
    face = held.facts["face"].to_numpy()
    life = held.facts["life"].to_numpy()
    start = np.nan_to_num(years_to_start(terms, market.today))
    day_counts = np.array(DAY_COUNTS)[fixed_leg_day_counts(terms, market.swap_convention)]
    margin = _margins(terms) * 365 / market.swap_convention.basis
    rate = accrual_in_a_year(day_counts) * terms["coupon"].to_numpy(float) - margin
    curve = held.block.curve
    waiting = months_before(start)
    fixed_leg = interest(
        outlook, balance=face, fixed_rate=rate, fixed_share=months_before(life), term=life - start, curve=curve
    )
    return fixed_leg - face * (waiting * rate[:, None] + (1 - waiting) * outlook.monthly_rates(curve)).mean(axis=1)


def _repricing(held: HeldRows, market: Market) -> Repricing:
    """The fixed leg at its end. The floating leg resets daily once it has started."""
    face = held.facts["face"]
    start = years_to_start(held.terms, market.today)
    legs = joined(all_at_once(face, held.facts["life"]), all_at_once(-face, np.fmax(start, 0.0)))
    return legs._replace(is_term_assumed=np.isnan(start) & held.terms["date"].notna().to_numpy())


RATE_SWAP = Kind(
    "swap",
    resolve_swaps,
    terms=(*SWAP_TERMS, "margin", "structure"),
    market_data=("swap_curves", "fixings"),
    is_derivative=True,
    usual_frequency=1,
    problems=_problems,
    matured=_matured,
    income=_income,
    repricing=_repricing,
)
