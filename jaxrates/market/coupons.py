"""Coupon dates and the interest of each period, for any number of bonds at once."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.market.dates import DAYS_PER_YEAR, add_months
from jaxrates.market.daycount import ACTUAL_360, ACTUAL_ACTUAL, DAY_COUNTS, year_fraction

_INSTANT = 1e-7  # days


class CouponPeriods(NamedTuple):
    """The periods still to be paid, bond by bond and in order. Times are in years from the valuation date.

    `fraction` is the share of a year's coupon that the period earns, and `elapsed` the part of it accrued so far.
    A long first coupon is two periods that are paid together.
    """

    bond: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray
    elapsed: np.ndarray


def _days(column: pd.Series) -> np.ndarray:
    """Since 1970, and NaN where there is no date."""
    dates = column.to_numpy("datetime64[D]")
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def years_to_maturity(terms: pd.DataFrame, today: Any) -> np.ndarray:
    """A maturity given as a tenor counts from `today`, in days since 1970."""
    days = _days(terms["date"])
    return np.where(np.isnan(days), terms["years"].to_numpy(float), (days - today) / DAYS_PER_YEAR)


def coupon_periods(terms: pd.DataFrame, today: Any) -> CouponPeriods:
    """For rows like those of `Portfolio.terms`. `today` is in days since 1970: one day, or one for each row.

    Dates run back from maturity, or on from a first coupon that is out of step with it.
    """
    today = np.broadcast_to(today, len(terms))
    frequency, dated = terms["frequency"].to_numpy(int), terms["date"].notna().to_numpy()
    maturity = np.where(dated, _days(terms["date"]), today + DAYS_PER_YEAR * terms["years"].to_numpy(float))
    first = np.where(dated, _days(terms["first_coupon"]), np.nan)
    issued, anchor = _issue_and_anchor(_days(terms["start"]), first, maturity, 12 // frequency)

    # One period too many at either end is harmless: it is empty or already paid, and is dropped below.
    length = DAYS_PER_YEAR / frequency
    since = np.where(first > today, issued, today)
    lowest = np.floor((since - anchor) / length).astype(int) - 1
    highest = np.ceil((maturity - anchor) / length).astype(int) + (anchor != maturity)
    bond, place = _numbered(np.maximum(highest - lowest + 1, 0))
    number = lowest[bond] + place
    on_calendar = _moved(np.where(dated, anchor, today), number * (12 // frequency)[bond], bond)
    edges = np.where(dated[bond], on_calendar, anchor[bond] + number * length[bond])

    bond, opens, closes = bond[1:], edges[:-1], edges[1:]
    start, end = np.fmax(opens, issued[bond]), np.minimum(closes, maturity[bond])
    paid, now = np.fmax(end, first[bond]), today[bond]
    # Zero years is cash in hand, whereas a payment dated today has been made.
    due = (paid > now + _INSTANT) | (~dated[bond] & (end == maturity[bond]))
    kept = np.flatnonzero((place[1:] > 0) & (start < end) & due)
    bond, opens, closes, start, end, paid, now = (part[kept] for part in (bond, opens, closes, start, end, paid, now))

    day_count = pd.Index(DAY_COUNTS).get_indexer(terms["day_count"])
    # Without dates there are no months to count as thirty days.
    day_count = np.where(dated | (day_count >= ACTUAL_360), day_count, ACTUAL_ACTUAL)[bond]

    def accrual(rows: np.ndarray, until: np.ndarray) -> np.ndarray:
        year_length = (closes[rows] - opens[rows]) * frequency[bond[rows]]
        return year_fraction(day_count[rows], start[rows], until, year_length)

    fraction, elapsed = 1 / frequency[bond], np.zeros(len(bond))
    counted = np.flatnonzero((start != opens) | (end != closes) | (day_count >= ACTUAL_360))
    fraction[counted] = accrual(counted, end[counted])
    begun = np.flatnonzero(start < now - _INSTANT)
    elapsed[begun] = accrual(begun, np.minimum(end[begun], now[begun]))
    start, end, paid = ((day - now) / DAYS_PER_YEAR for day in (start, end, paid))
    return CouponPeriods(bond, start, end, paid, fraction, elapsed)


def _moved(days: np.ndarray, months: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
    return add_months(days.astype(np.int64).astype("datetime64[D]"), months, which).astype(np.int64)


def _issue_and_anchor(
    issued: np.ndarray, first: np.ndarray, maturity: np.ndarray, months: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """When interest starts, if that is known or follows from the first coupon; and the day that coupons keep to."""
    issued, anchor, rows = issued.copy(), maturity.copy(), np.flatnonzero(~np.isnan(first))
    periods = np.round((maturity[rows] - first[rows]) / DAYS_PER_YEAR * 12 / months[rows]).astype(int)
    in_step = _moved(maturity[rows], -periods * months[rows]) == first[rows]
    anchor[rows] = np.where(in_step, maturity[rows], first[rows])
    regular_start = _moved(anchor[rows], -(1 + periods * in_step) * months[rows])
    issued[rows] = np.where(np.isnan(issued[rows]), regular_start, issued[rows])
    return issued, anchor


def _numbered(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths: each item's run, and its place in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


class FixedPayments(NamedTuple):
    """What fixed-coupon bonds pay. Those with the same dates share a schedule.

    A schedule has two legs. Leg `2 * schedule` holds its coupons per unit of coupon rate and face, and the next leg
    its principal per unit of face. `leg`, `times` and `amounts` have an entry per payment, and the others per bond.
    """

    leg: np.ndarray
    times: np.ndarray
    amounts: np.ndarray
    schedule: np.ndarray
    accrued: np.ndarray


def fixed_payments(terms: pd.DataFrame, today: int, alone: np.ndarray | bool = False) -> FixedPayments:
    """For bonds that have not matured. `alone` marks those that need a schedule of their own."""
    maturity, coupon = years_to_maturity(terms, today), terms["coupon"].to_numpy()
    columns = [terms[name] for name in ("frequency", "day_count", "start", "first_coupon")]
    schedule = _alike(maturity, terms["date"].isna(), coupon == 0, alone * (1 + np.arange(len(terms))), *columns)
    example = np.zeros(schedule.max(initial=-1) + 1, int)
    example[schedule] = np.arange(len(terms))
    paying = np.flatnonzero(coupon[example] != 0)
    periods = coupon_periods(terms.iloc[example[paying]], today)
    owner = paying[periods.bond]
    return FixedPayments(
        leg=np.concatenate([2 * owner, 2 * np.arange(len(example)) + 1]),
        times=np.concatenate([periods.paid, maturity[example]]),
        amounts=np.concatenate([periods.fraction, np.ones(len(example))]),
        schedule=schedule,
        accrued=coupon * np.bincount(owner, periods.elapsed, len(example))[schedule],
    )


def _alike(*columns: Any) -> np.ndarray:
    """A number for each row, shared by the rows that agree in every column."""
    group = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column)
        if len(distinct) and codes.any():
            group = pd.factorize(group * (len(distinct) + 1) + codes)[0]
    return group
