"""Overnight index swaps: a fixed rate against the compounded overnight rate, each paid a few days after its period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import (
    Held,
    RateOutlook,
    Repricing,
    accrual_in_a_year,
    all_at_once,
    interest,
    joined,
    months_before,
)
from jaxrates.instruments.kind import SWAP_TERMS, Kind, Modelled, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.keywords import assumption
from jaxrates.market.coupons import years_to_start
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.daycount import ACTUAL_360, ACTUAL_365, ACTUAL_ACTUAL, DAY_COUNTS, year_fraction
from jaxrates.market.swaps import Convention, assumed_conventions, in_months
from jaxrates.market.terms import PLAIN


class SwapPeriods(NamedTuple):
    """Those still to be paid, in years from the valuation date. `fraction` is the fixed leg's share of a year."""

    swap: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray


class _Payments(NamedTuple):
    """As `build_flows` takes them."""

    times: np.ndarray
    leg: np.ndarray
    amount: np.ndarray
    paid: np.ndarray


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    has_terms = terms[["coupon", "face"]].notna().all(axis=1) & has_end(terms)
    return first_problems(
        {
            "swap not of a fixed against a floating rate": terms["structure"] != PLAIN,
            "swap with no fixed rate, notional or maturity": ~has_terms,
        }
    )


def is_paid_off(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """Whether the last payment is made. That follows the end by the payment lag, once the end is on a business day."""
    convention = market.swap_convention
    end = _start_and_end(terms, market.today, convention)[1]
    last_payment = convention.later(convention.adjusted(end), convention.payment_lag)
    return has_end(terms) & (last_payment <= np.datetime64(market.today, "D"))


def has_end(terms: pd.DataFrame) -> np.ndarray:
    return (terms["date"].notna() | (terms["years"] > 0)).to_numpy()


def _matured(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """The date of a swap that is not modelled may be anything."""
    is_past = is_paid_off(terms, market)
    return is_past & ~terms.index.isin(_problems(terms[is_past], market).index) if is_past.any() else is_past


def resolve_swaps(terms: pd.DataFrame, market: Market) -> list[Modelled]:
    convention = market.swap_convention
    periods, rows = swap_periods(terms, market.today, convention), np.arange(len(terms))
    times = np.maximum([periods.start, periods.end, periods.paid], 0.0)
    distinct, place = pd.factorize(times.ravel())[::-1]
    at_start, at_end, at_payment = market.swap(distinct)[place].reshape(3, -1)
    # 1 and its interest are worth P(start) P(paid) / P(end). These three payments have that value and its derivatives.
    grown = growth_so_far(periods.start, periods.end, market, convention.basis) * at_start / at_end
    worth = grown * at_payment
    # The margin is simple interest on the index's own day count, and is not compounded with it.
    floating_fraction = (periods.end - periods.start) * DAYS_PER_YEAR / convention.basis
    floating_interest = grown - 1 + _margins(terms)[periods.swap] * floating_fraction
    annuity = np.bincount(periods.swap, periods.fraction * at_payment, len(terms))
    floating = np.bincount(periods.swap, floating_interest * at_payment, len(terms))

    face, coupon = terms["face"].to_numpy(float), terms["coupon"].to_numpy(float)
    unexplained = np.nan_to_num(
        terms["market_value"].to_numpy(float) / np.where(face == 0, np.nan, face) - (coupon * annuity - floating)
    )
    floating_leg = 2 * periods.swap + 1
    payments = [
        _Payments(times[0], floating_leg, -worth / at_start, times[2]),
        _Payments(times[1], floating_leg, worth / at_end, times[2]),
        _Payments(times[2], floating_leg, -floating_interest, times[2]),
        _Payments(times[2], 2 * periods.swap, periods.fraction, times[2]),
        _Payments(0.0 * rows, 2 * rows + 1, unexplained, 0.0 * rows),
    ]
    due, leg, amount, paid = map(np.concatenate, zip(*payments, strict=True))
    block = build_flows(
        due, leg, amount, paid=paid, schedule=rows, coupon=coupon, face=face, curve=market.curve_for_swaps
    )
    facts = pd.DataFrame({"face": face, "par_rate": floating / np.where(annuity > 0, annuity, np.nan)}, terms.index)
    facts["life"] = pd.Series(periods.end).groupby(periods.swap).max().clip(lower=0.0).reindex(rows).to_numpy()
    running = len(np.unique(periods.swap[periods.start < 0]))
    return [Modelled(block, facts, (*swap_doubts(market, running), *_doubts(terms)))]


def _margins(terms: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(terms["margin"].to_numpy(float))


def _start_and_end(terms: pd.DataFrame, today: int, convention: Convention) -> tuple[np.ndarray, np.ndarray]:
    """A swap with no start is a spot one. A start given as a tenor counts from spot, and a maturity from the start."""
    spot = convention.later(np.array([today], "datetime64[D]"), convention.spot_lag)
    forward = convention.ends(spot, terms["start_years"].fillna(0.0).to_numpy(float))
    given_start = terms["start"].to_numpy("datetime64[D]")
    given_end = terms["date"].to_numpy("datetime64[D]")
    start = np.where(np.isnat(given_start), convention.adjusted(forward), given_start)
    by_tenor = convention.ends(start, terms["years"].fillna(0.0).to_numpy(float))
    return start, np.where(np.isnat(given_end), by_tenor, given_end)


def swap_periods(terms: pd.DataFrame, today: int, convention: Convention) -> SwapPeriods:
    day = np.datetime64(today, "D")
    start, end = _start_and_end(terms, today, convention)
    years = terms["years"].fillna(0.0).to_numpy(float)

    # A first period of a few days comes only of an end that was moved off a weekend, so it joins the next.
    months = 12 // terms["frequency"].to_numpy(int)
    length = (end - start).astype(float) / DAYS_PER_YEAR * 12
    counts = np.maximum(np.ceil((length - 0.25) / months), 1).astype(int)
    in_step = np.abs(length - counts * months) < 0.25
    swap = np.repeat(np.arange(len(terms)), counts)
    back = (np.cumsum(counts) - 1)[swap] - np.arange(len(swap))
    from_start = convention.months_on(start, (counts[swap] - back) * months[swap], swap)
    by_tenor = terms["date"].isna().to_numpy() & in_months(years)
    counted_back = convention.months_on(
        np.where(by_tenor, start, end), (np.round(12 * years).astype(int) * by_tenor)[swap] - back * months[swap], swap
    )
    closes = convention.adjusted(np.where(back == 0, end[swap], np.where(in_step[swap], from_start, counted_back)))
    opens = np.where(back == counts[swap] - 1, np.minimum(start[swap], closes), np.roll(closes, 1))
    paid = convention.later(closes, convention.payment_lag)

    day_count = fixed_leg_day_counts(terms, convention)
    opens, closes, paid, swap = (part[paid > day].astype(np.int64) for part in (opens, closes, paid, swap))
    fraction = year_fraction(day_count[swap], opens, closes, np.ones(len(swap)))
    start, end, paid = ((part - today) / DAYS_PER_YEAR for part in (opens, closes, paid))
    return SwapPeriods(swap, start, end, paid, fraction)


def fixed_leg_day_counts(terms: pd.DataFrame, convention: Convention) -> np.ndarray:
    """As places in `DAY_COUNTS`. Actual/actual is the bonds' default, so on a swap it stands for the market's own."""
    stated = pd.Index(DAY_COUNTS).get_indexer(terms["day_count"])
    return np.where(stated == ACTUAL_ACTUAL, ACTUAL_360 if convention.basis == 360 else ACTUAL_365, stated)


def swap_doubts(market: Market, seasoned: int) -> tuple[str, ...]:
    """What the market data leaves to be assumed, for swaps and options on them."""
    found = list(assumed_conventions(market.swap_index, market.currency))
    if not market.has_swap_rates:
        found.append(
            "Swaps are valued on the government curve, which leaves out the swap spread and its "
            f"risk. Give swap rates with {assumption('swap_curves')}."
        )
    if seasoned and market.fixings is None:
        found.append(
            f"For {count(seasoned, 'contract')} already running, interest is assumed to have accrued at today's short "
            f"rate. Give the overnight rates with {assumption('fixings')}."
        )
    return tuple(found)


def _doubts(terms: pd.DataFrame) -> tuple[str, ...]:
    undated = terms["name"][terms["date"].notna() & terms["start"].isna() & terms["start_years"].isna()]
    doubt = f"With no start date, these swaps are taken to start spot, with no accrual: {some(undated)}."
    return (doubt,) if len(undated) else ()


def _income(held: Held, outlook: RateOutlook) -> np.ndarray:
    """Its net payments from its start. One that ends is replaced by another of the same term, at the market's rate."""
    terms, market = held.terms, outlook.market
    face, life = held.facts["face"].to_numpy(), held.facts["life"].to_numpy()
    start = np.nan_to_num(years_to_start(terms, market.today))
    day_counts = np.array(DAY_COUNTS)[fixed_leg_day_counts(terms, market.swap_convention)]
    margin = _margins(terms) * 365 / market.swap_convention.basis
    rate = accrual_in_a_year(day_counts) * terms["coupon"].to_numpy(float) - margin
    curve, waiting = held.block.curve, months_before(start)
    fixed_leg = interest(
        outlook, balance=face, fixed_rate=rate, fixed_share=months_before(life), term=life - start, curve=curve
    )
    return fixed_leg - face * (waiting * rate[:, None] + (1 - waiting) * outlook.monthly_rates(curve)).mean(axis=1)


def _repricing(held: Held, market: Market) -> Repricing:
    """The fixed leg at its end. The floating leg resets daily once it has started."""
    face, start = held.facts["face"], years_to_start(held.terms, market.today)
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
