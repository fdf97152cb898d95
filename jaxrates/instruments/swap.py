"""Overnight index swaps: a fixed rate against the compounded overnight rate, each paid a few days after its period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.keywords import assumption
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.daycount import ACTUAL_360, ACTUAL_365, ACTUAL_ACTUAL, DAY_COUNTS, year_fraction
from jaxrates.market.swaps import Convention, in_months

_NOT_RATE_SWAPS = (
    r"(?i)\b(?:cds|cdx|itraxx|credit|inflation|cpi|zcis|trs|total return|basis|currency|xccy|fx|equity|variance)\b"
)
FEWEST_SWAP_DATES = 100


class SwapPeriods(NamedTuple):
    """Those still to be paid, in years from the valuation date. `fraction` is the fixed leg's share of a year."""

    swap: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray


def are_rate_swaps(terms: pd.DataFrame) -> pd.Series:
    """Which swaps say enough to be modelled, and are not of another sort."""
    has_terms = terms[["coupon", "face"]].notna().all(axis=1) & (terms["date"].notna() | (terms["years"] > 0))
    return has_terms & ~(terms["name"].astype(str) + " " + terms["sector"].astype(str)).str.contains(_NOT_RATE_SWAPS)


def resolve_swaps(terms: pd.DataFrame, market: Market) -> Modelled:
    convention, (name, curve) = market.swap_convention, market.for_swaps
    periods, rows = swap_periods(terms, market.today, convention), np.arange(len(terms))
    times = np.maximum([periods.start, periods.end, periods.paid], 0.0)
    distinct, place = pd.factorize(times.ravel())[::-1]
    at_start, at_end, at_payment = curve(distinct)[place].reshape(3, -1)
    # 1 and its interest are worth P(start) P(paid) / P(end). These three payments have that value and its derivatives.
    grown = growth_so_far(periods.start, periods.end, market, convention.basis) * at_start / at_end
    worth = grown * at_payment
    annuity, floating = (
        np.bincount(periods.swap, part * at_payment, len(terms)) for part in (periods.fraction, grown - 1)
    )

    face, coupon = terms["face"].to_numpy(float), terms["coupon"].to_numpy(float)
    unexplained = np.nan_to_num(
        terms["market_value"].to_numpy(float) / np.where(face == 0, np.nan, face) - (coupon * annuity - floating)
    )
    block = build_flows(
        np.concatenate([*times, times[2], 0.0 * rows]),
        np.concatenate([*[2 * periods.swap + 1] * 3, 2 * periods.swap, 2 * rows + 1]),
        np.concatenate([-worth / at_start, worth / at_end, 1 - grown, periods.fraction, unexplained]),
        paid=np.concatenate([*[times[2]] * 4, 0.0 * rows]),
        schedule=rows,
        coupon=coupon,
        face=face,
        curve=name,
    )
    facts = pd.DataFrame({"face": face, "par_rate": floating / np.where(annuity > 0, annuity, np.nan)}, terms.index)
    facts["life"] = pd.Series(periods.end).groupby(periods.swap).max().reindex(rows).to_numpy()
    return Modelled(
        block, facts, (*swap_doubts(market, len(np.unique(periods.swap[periods.start < 0]))), *_doubts(terms))
    )


def swap_periods(terms: pd.DataFrame, today: int, convention: Convention) -> SwapPeriods:
    """A swap with no start is a spot one. A start given as a tenor counts from spot, and a maturity from the start."""
    day = np.array([today], "datetime64[D]")
    spot, given_start = convention.later(day, convention.spot_lag), terms["start"].to_numpy("datetime64[D]")
    forward = convention.ends(spot, terms["start_years"].fillna(0.0).to_numpy(float))
    start = np.where(np.isnat(given_start), convention.adjusted(forward), given_start)
    years, given_end = terms["years"].fillna(0.0).to_numpy(float), terms["date"].to_numpy("datetime64[D]")
    end = np.where(np.isnat(given_end), convention.ends(start, years), given_end)

    # A first period of a few days comes only of an end that was moved off a weekend, so it joins the next.
    months = 12 // terms["frequency"].to_numpy(int)
    length = (end - start).astype(float) / DAYS_PER_YEAR * 12
    counts = np.maximum(np.ceil((length - 0.25) / months), 1).astype(int)
    in_step = np.abs(length - counts * months) < 0.25
    swap = np.repeat(np.arange(len(terms)), counts)
    back = (np.cumsum(counts) - 1)[swap] - np.arange(len(swap))
    from_start = convention.months_on(start, (counts[swap] - back) * months[swap], swap)
    by_tenor = np.isnat(given_end) & in_months(years)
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
    found = []
    if market.swap is None and market.swap_index is None:
        found.append(
            "Swaps are valued on the government curve, which leaves out the swap spread and its "
            f"risk. Give swap rates with {assumption('swap_curves')}."
        )
    if market.swap is not None and len(market.assumptions.swap_curves.dates) < FEWEST_SWAP_DATES:
        found.append("The swap spread is held constant: its risk is not in the VaR without a history of swap rates.")
    if seasoned and market.assumptions.fixings is None:
        found.append(
            f"For {count(seasoned, 'contract')} already running, interest is assumed to have accrued at today's short "
            f"rate. Give the overnight rates with {assumption('fixings')}."
        )
    return tuple(found)


def _doubts(terms: pd.DataFrame) -> tuple[str, ...]:
    found = []
    if (undated := terms["date"].notna() & terms["start"].isna() & terms["start_years"].isna()).any():
        found.append(
            f"With no start date, these swaps are taken to start spot, with no accrual: {some(terms['name'][undated])}."
        )
    pays = terms["name"].astype(str).str.contains(r"(?i)\bpay(?:er|s?\W+fix)") & (terms["face"] > 0)
    if pays.any():
        found.append(f"A positive face receives the fixed rate, whatever the name says: {some(terms['name'][pays])}.")
    return tuple(found)
