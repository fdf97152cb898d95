"""Coupon dates and the interest of each period, for any number of bonds at once."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.market.dates import DAYS_PER_YEAR, add_months
from jaxrates.market.daycount import ACTUAL_360, ACTUAL_ACTUAL, DAY_COUNTS, year_fraction
from jaxrates.market.holidays import business_calendar

_INSTANT = 1e-7  # days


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
        """If each bond is repaid after these years, with the interest that it has earned by then."""
        last = years[self.bond]
        earned = np.clip((last - self.start) / np.maximum(self.end - self.start, _INSTANT), 0, 1)
        fraction = earned * (self.fraction + self.forgone) - self.forgone
        return self._replace(paid=np.minimum(self.paid, last), fraction=fraction)


def _days(column: pd.Series) -> np.ndarray:
    """Since 1970, and NaN where there is no date."""
    return np.floor((column.to_numpy("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D"))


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

    months, length = 12 // frequency, DAYS_PER_YEAR / frequency

    def coupon_day(number: np.ndarray, bond: np.ndarray | None = None) -> np.ndarray:
        """So many periods from the anchor, for each bond or for those named."""
        which = ... if bond is None else bond
        on_calendar = _moved(np.where(dated, anchor, today), number * months[which], bond)
        return (
            on_calendar if dated.all() else np.where(dated[which], on_calendar, anchor[which] + number * length[which])
        )

    def first_after(day: np.ndarray) -> np.ndarray:
        guess = np.floor((day - anchor) / length).astype(int)
        return guess + (coupon_day(guess) <= day + _INSTANT) + (coupon_day(guess + 1) <= day + _INSTANT)

    highest = first_after(maturity - 1) if (anchor != maturity).any() else np.zeros(len(terms), int)
    # Zero years is cash in hand, whereas a payment dated today has been made.
    lowest = np.minimum(first_after(np.where(first > today, issued, np.fmax(issued, today))), highest)
    counts = np.where(dated & (maturity <= today), 0, highest - lowest + 1)
    bond, ends = np.repeat(np.arange(len(terms)), counts), np.cumsum(counts)
    live = np.flatnonzero(counts)
    opening, closing = (ends - counts)[live], ends[live] - 1

    closes = coupon_day(np.arange(len(bond)) + (highest + 1 - ends)[bond], bond).astype(float)
    opens = np.roll(closes, 1)
    opens[opening] = coupon_day(lowest - 1)[live]
    start, end, now = opens.copy(), closes.copy(), today[bond]
    start[opening], end[closing] = np.fmax(opens[opening], issued[live]), maturity[live]

    day_count = pd.Index(DAY_COUNTS).get_indexer(terms["day_count"])
    # Without dates there are no months to count as thirty days.
    day_count = np.where(dated | (day_count >= ACTUAL_360), day_count, ACTUAL_ACTUAL)

    def accrual(rows: np.ndarray, until: np.ndarray) -> np.ndarray:
        year_length = (closes[rows] - opens[rows]) * frequency[bond[rows]]
        return year_fraction(day_count[bond[rows]], start[rows], until, year_length)

    fraction, elapsed = (1 / frequency)[bond], np.zeros(len(bond))
    counted = np.flatnonzero((start != opens) | (end != closes) | (day_count >= ACTUAL_360)[bond])
    fraction[counted] = accrual(counted, end[counted])
    begun = np.flatnonzero(start < now)
    elapsed[begun] = accrual(begun, np.minimum(end[begun], now[begun]))
    paid = np.fmax(end, first[bond]) if (first > today).any() else end
    to_start, to_end, to_payment = ((day - now) / DAYS_PER_YEAR for day in (start, end, paid))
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


def fixed_payments(
    terms: pd.DataFrame,
    today: int,
    alone: np.ndarray | bool = False,
    repayments: tuple[np.ndarray, np.ndarray] | None = None,
) -> FixedPayments:
    """For bonds that have not matured. `alone` marks those that need a schedule of their own.

    `repayments` are the years until each is repaid and the amount then, if some are not at par at maturity.
    """
    maturity, coupon = years_to_maturity(terms, today), terms["coupon"].to_numpy()
    given = [terms[name] for name in ("frequency", "day_count", "start", "first_coupon") if terms[name].notna().any()]
    if terms["ex_dividend"].to_numpy().any():
        given.append(terms["ex_dividend"])
    schedule = _alike(maturity, terms["date"].isna(), coupon == 0, np.where(alone, np.arange(len(terms)), -1), *given)
    example = np.zeros(schedule.max(initial=-1) + 1, int)
    example[schedule] = np.arange(len(terms))
    paying = np.flatnonzero(coupon[example] != 0)
    periods = coupon_periods(terms.iloc[example[paying]], today)
    owner = paying[periods.bond]
    years, principal = repayments or (maturity, np.ones(len(terms)))
    if repayments:
        periods = periods.until(years[example[paying]])
    return FixedPayments(
        leg=np.concatenate([2 * owner, 2 * np.arange(len(example)) + 1]),
        times=np.concatenate([periods.paid, years[example]]),
        amounts=np.concatenate([periods.fraction, principal[example]]),
        schedule=schedule,
        accrued=coupon * np.bincount(owner, periods.elapsed, len(example))[schedule],
    )


def _alike(*columns: Any) -> np.ndarray:
    """A number for each row, shared by the rows that agree in every column."""
    group = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column)
        if (codes != codes[:1]).any():
            group = pd.factorize(group * (len(distinct) + 1) + codes)[0]
    return group


def years_to_start(terms: pd.DataFrame, today: int) -> np.ndarray:
    """NaN where there is no start."""
    return years_to_maturity(pd.DataFrame({"date": terms["start"], "years": terms["start_years"]}), today)
