"""Coupon dates and the interest of each period, for any number of bonds at once."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.market.dates import DAYS_PER_YEAR, add_months, day_in_month, month_and_day
from jaxrates.market.daycount import ACTUAL_360, ACTUAL_ACTUAL, day_count_codes, year_fraction
from jaxrates.market.grouping import WORTH_CHAINING, group_ids, representative_rows
from jaxrates.market.holidays import business_calendar

_INSTANT = 1e-7  # days
_FEW_HOURS = 1e-3  # years
_DATE_TERMS = ["date", "years", "frequency", "day_count", "start", "first_coupon", "ex_dividend"]


class CouponPeriods(NamedTuple):
    """The periods still to be paid, bond by bond and in order. Times are in years from the valuation date.

    `fraction` is the share of a year's coupon that the period earns, and `elapsed` the part of it accrued so far.
    A long first coupon is two periods that are paid together.

    Once a bond is ex-dividend its next coupon is `forgone`, being the seller's. That is taken off both the others, so
    the period pays nothing and its accrued interest is negative.
    """

    bond: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray
    elapsed: np.ndarray
    forgone: np.ndarray | float = 0.0

    def until(self, years: np.ndarray) -> "CouponPeriods":
        """The periods if each bond is repaid after these years, with the interest accrued by then."""
        last = years[self.bond]
        earned = np.clip((last - self.start) / np.maximum(self.end - self.start, _INSTANT), 0, 1)
        fraction = earned * (self.fraction + self.forgone) - self.forgone
        return self._replace(paid=np.minimum(self.paid, last), fraction=fraction)


def _days(column: pd.Series) -> np.ndarray:
    """Dates as days since 1970, with NaN for none."""
    dates = np.asarray(column)
    dates = dates if dates.dtype.kind == "M" else column.to_numpy("datetime64[s]")
    ticks_a_day = np.datetime64(1, "D").astype(dates.dtype).astype(np.int64)
    return np.where(np.isnat(dates), np.nan, dates.view(np.int64) // ticks_a_day)


def years_to_maturity(terms: pd.DataFrame, today: Any) -> np.ndarray:
    """Years from `today`, in days since 1970, to each maturity. One given as a tenor is unchanged."""
    days = _days(terms["date"])
    return np.where(np.isnan(days), terms["years"].to_numpy(float), (days - today) / DAYS_PER_YEAR)


def coupon_periods(terms: pd.DataFrame, today: Any) -> CouponPeriods:
    """The remaining coupon periods of rows of terms. `today` is in days since 1970: one day, or one a row.

    Dates run back from maturity, or on from a first coupon that is out of step with it.
    """
    today = np.broadcast_to(today, len(terms))
    frequency = terms["frequency"].to_numpy(int)
    dated = terms["date"].notna().to_numpy()
    maturity = np.where(dated, _days(terms["date"]), today + DAYS_PER_YEAR * terms["years"].to_numpy(float))
    first_coupon = np.where(dated, _days(terms["first_coupon"]), np.nan)
    months = 12 // frequency
    issued, anchor = _issue_and_anchor(_days(terms["start"]), first_coupon, maturity, months)
    length = DAYS_PER_YEAR / frequency
    month, day = month_and_day(np.where(dated, anchor, today).astype(np.int64).view("datetime64[D]"))

    def coupon_day(number: np.ndarray, bond: np.ndarray | None = None) -> np.ndarray:
        """The coupon date `number` periods from the anchor, for every bond or for those in `bond`."""
        which = ... if bond is None else bond
        on_calendar = day_in_month(month[which] + number * months[which], day[which]).view(np.int64)
        return (
            on_calendar if dated.all() else np.where(dated[which], on_calendar, anchor[which] + number * length[which])
        )

    def first_after(day: np.ndarray) -> np.ndarray:
        guess = np.floor((day - anchor) / length).astype(int)
        return guess + (coupon_day(guess) <= day + _INSTANT) + (coupon_day(guess + 1) <= day + _INSTANT)

    last_number = first_after(maturity - 1) if (anchor != maturity).any() else np.zeros(len(terms), int)
    # Zero years is cash in hand, whereas a payment dated today has been made.
    first_number = np.minimum(first_after(np.where(first_coupon > today, issued, np.fmax(issued, today))), last_number)
    counts = np.where(dated & (maturity <= today), 0, last_number - first_number + 1)
    bond = np.repeat(np.arange(len(terms)), counts)
    ends = np.cumsum(counts)
    live = np.flatnonzero(counts)
    first_rows = (ends - counts)[live]
    last_rows = ends[live] - 1

    regular_end = coupon_day(np.arange(len(bond)) + (last_number + 1 - ends)[bond], bond).astype(float)
    regular_start = np.roll(regular_end, 1)
    regular_start[first_rows] = coupon_day(first_number - 1)[live]
    start = regular_start.copy()
    end = regular_end.copy()
    now = today[bond]
    start[first_rows] = np.fmax(regular_start[first_rows], issued[live])
    end[last_rows] = maturity[live]

    day_count = day_count_codes(terms["day_count"])
    # Without dates there are no months to count as thirty days.
    day_count = np.where(dated | (day_count >= ACTUAL_360), day_count, ACTUAL_ACTUAL)

    def accrual(rows: np.ndarray, until: np.ndarray) -> np.ndarray:
        year_length = (regular_end[rows] - regular_start[rows]) * frequency[bond[rows]]
        return year_fraction(day_count[bond[rows]], start[rows], until, year_length)

    fraction = (1 / frequency)[bond]
    elapsed = np.zeros(len(bond))
    by_day_count = np.flatnonzero((start != regular_start) | (end != regular_end) | (day_count >= ACTUAL_360)[bond])
    fraction[by_day_count] = accrual(by_day_count, end[by_day_count])
    begun = np.flatnonzero(start < now)
    elapsed[begun] = accrual(begun, np.minimum(end[begun], now[begun]))
    paid = np.fmax(end, first_coupon[bond]) if (first_coupon > today).any() else end
    to_start = (start - now) / DAYS_PER_YEAR
    to_end = (end - now) / DAYS_PER_YEAR
    to_payment = (paid - now) / DAYS_PER_YEAR
    periods = CouponPeriods(bond, to_start, to_end, to_payment, fraction, elapsed)
    if not (terms["ex_dividend"].to_numpy() > 0).any():
        return periods
    # The last coupon goes with the principal, to whoever holds the bond then.
    business_days = np.where(dated[bond] & (paid < maturity[bond]), terms["ex_dividend"].to_numpy(float)[bond], 0.0)
    forgone = fraction * _is_ex_dividend(paid, now, business_days)
    return periods._replace(fraction=fraction - forgone, elapsed=elapsed - forgone, forgone=forgone)


def _is_ex_dividend(paid: np.ndarray, today: np.ndarray, business_days: np.ndarray) -> np.ndarray:
    """Whether today is later than so many business days before each payment, in England as for gilts."""
    days = paid.astype(np.int64).astype("datetime64[D]")
    last_with_coupon = np.busday_offset(days, -business_days.astype(int), "forward", busdaycal=business_calendar("GBP"))
    return (business_days > 0) & (today > last_with_coupon.astype(np.int64))


def _add_months_to_days(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    return add_months(days.astype(np.int64).astype("datetime64[D]"), months).astype(np.int64)


def _issue_and_anchor(
    issued: np.ndarray, first: np.ndarray, maturity: np.ndarray, months: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The day interest starts, if known or implied by the first coupon; and the day that coupon dates roll from."""
    issued = issued.copy()
    anchor = maturity.copy()
    rows = np.flatnonzero(~np.isnan(first))
    periods = np.round((maturity[rows] - first[rows]) / DAYS_PER_YEAR * 12 / months[rows]).astype(int)
    in_step = _add_months_to_days(maturity[rows], -periods * months[rows]) == first[rows]
    anchor[rows] = np.where(in_step, maturity[rows], first[rows])
    regular_start = _add_months_to_days(anchor[rows], -(1 + periods * in_step) * months[rows])
    issued[rows] = np.where(np.isnan(issued[rows]), regular_start, issued[rows])
    return issued, anchor


class FixedPayments(NamedTuple):
    """What fixed-coupon bonds pay. Those with the same dates share a schedule.

    A schedule has two legs. Leg `2 * schedule` holds its coupons per unit of coupon rate and face, and the next leg
    its principal per unit of face. `leg`, `times` and `amounts` have an entry per payment, and the others per bond.
    If some legs are chained, `earlier` has for each leg the one whose payments it also makes, or -1.
    """

    leg: np.ndarray
    times: np.ndarray
    amounts: np.ndarray
    schedule: np.ndarray
    accrued: np.ndarray
    earlier: np.ndarray | None = None


def fixed_payments(
    terms: pd.DataFrame,
    today: int,
    alone: np.ndarray | bool = False,
    repayments: tuple[np.ndarray, np.ndarray] | None = None,
    chained: bool = False,
) -> FixedPayments:
    """The payments of bonds that have not matured. `alone` marks those that need a schedule of their own.

    `repayments` are the years until each is repaid and the amount then, if some are not at par at maturity. With
    `chained`, a large book's coupon legs hold only what they add to a shorter bond's.
    """
    maturity = years_to_maturity(terms, today)
    coupon = terms["coupon"].to_numpy()
    years, principal = repayments or (maturity, np.ones(len(terms)))
    date_terms = [terms[name].to_numpy() for name in ("frequency", "start", "first_coupon", "ex_dividend")]
    unshared_key = np.where(alone, np.arange(len(terms)), -1)
    schedule = group_ids(
        maturity,
        pd.isna(terms["date"].to_numpy()),
        coupon == 0,
        unshared_key,
        day_count_codes(terms["day_count"]),
        *date_terms,
    )
    representative = representative_rows(schedule)
    paying = np.flatnonzero(coupon[representative] != 0)
    bonds = representative[paying]
    dates = pd.DataFrame({name: terms[name].array.take(bonds) for name in _DATE_TERMS}, copy=False)
    chain = (
        _coupon_chains(dates, today, (unshared_key[bonds] < 0) & (years[bonds] == maturity[bonds])) if chained else None
    )
    if chain is None:
        chain = np.arange(len(bonds))
        periods = coupon_periods(dates, today)
        owner = paying[periods.bond]
        longest = chain
        earlier = None
    else:
        # Each chain has a stretch of one axis. A period is in the leg of the shortest bond that lasts until its end.
        stretch = maturity.max() - maturity.min(initial=0) + 1
        order = np.argsort(ends := chain * stretch + maturity[bonds])
        is_longest = np.diff(chain[order], append=-1) != 0
        longest = order[is_longest]
        periods = coupon_periods(dates.iloc[longest], today)
        owner = paying[order[np.searchsorted(ends[order], periods.bond * stretch + periods.end - _FEW_HOURS)]]
        legs = 2 * paying[order]
        earlier = np.full(2 * len(representative), -1)
        earlier[legs[1:]] = np.where(is_longest[:-1], -1, legs[:-1])
    if repayments:
        periods = periods.until(years[bonds[longest]])
    elapsed = np.zeros(len(representative))
    elapsed[paying] = np.bincount(periods.bond, periods.elapsed, len(longest))[chain]
    return FixedPayments(
        leg=np.concatenate([2 * owner, 2 * np.arange(len(representative)) + 1]),
        times=np.concatenate([periods.paid, years[representative]]),
        amounts=np.concatenate([periods.fraction, principal[representative]]),
        schedule=schedule,
        accrued=coupon * elapsed[schedule],
        earlier=earlier,
    )


def _coupon_chains(bonds: pd.DataFrame, today: int, may_share: np.ndarray) -> np.ndarray | None:
    """A number shared by the bonds whose coupons are the same while they last. None if that would spare too few."""
    maturity = _days(bonds["date"])
    first = _days(bonds["first_coupon"])
    months = 12 // bonds["frequency"].to_numpy(int)
    may_share = may_share & (maturity > today) & ~(first > today) & ~(bonds["ex_dividend"].to_numpy() > 0)
    coupons = np.where(may_share, (maturity - today) / DAYS_PER_YEAR * 12 / months, 0.0)
    if coupons.sum() < WORTH_CHAINING:
        return None
    maturity = np.where(may_share, maturity, today)
    issued, anchor = _issue_and_anchor(_days(bonds["start"]), np.where(may_share, first, np.nan), maturity, months)
    may_share &= (anchor == maturity) & ~(issued >= maturity)
    month, day = month_and_day(maturity.astype(np.int64).view("datetime64[D]"))
    # An issue date matters only until the first period is over.
    recent_issue = np.where(issued > today - 31 * months, issued, -np.inf)
    unshared_key = np.where(may_share, -1, np.arange(len(bonds)))
    chain = group_ids(day, month % months, months, recent_issue, unshared_key, day_count_codes(bonds["day_count"]))
    longest = np.zeros(chain.max() + 1)
    np.maximum.at(longest, chain, coupons)
    return chain if coupons.sum() - longest.sum() >= WORTH_CHAINING else None


def years_to_start(terms: pd.DataFrame, today: int) -> np.ndarray:
    """Years from `today` to each start; NaN where there is none."""
    return years_to_maturity(pd.DataFrame({"date": terms["start"], "years": terms["start_years"]}), today)
