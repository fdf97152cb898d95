"""The periods that swaps have still to pay, and the schedules through which a large book shares them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.market.dates import DAYS_PER_YEAR, day_in_month, month_and_day
from jaxrates.market.daycount import ACTUAL_360, ACTUAL_365, ACTUAL_ACTUAL, day_count_codes, year_fraction
from jaxrates.market.grouping import WORTH_CHAINING, group_ids, representative_rows
from jaxrates.market.swaps import Convention, in_months


class SwapPeriods(NamedTuple):
    """Those still to be paid, in years from the valuation date. `fraction` is the fixed leg's share of a year."""

    swap: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray


class SwapSchedules(NamedTuple):
    """A swap has the periods of its own schedule, of the `earlier` one that this continues, and so on back.

    Attributes:
        periods: Their `swap` is the schedule that they are in.
        schedule: By swap.
        earlier: By schedule, and -1 if it continues none. None if each swap has a whole schedule to itself.
        end, is_running: By swap: the years until its last period ends, and whether its first has begun.
    """

    periods: SwapPeriods
    schedule: np.ndarray
    earlier: np.ndarray | None
    end: np.ndarray
    is_running: np.ndarray


class _Rolls(NamedTuple):
    """By swap, the rule for its periods, which are numbered from zero. Days and months are counted from 1970.

    Attributes:
        start, end: The day that the first opens, and the business day on which the last closes.
        month, day: When the first would close by the rule, as `month_and_day` gives them.
        months, count: A period's length, and how many there are.
    """

    start: np.ndarray
    end: np.ndarray
    month: np.ndarray
    day: np.ndarray
    months: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    def only(self, rows: np.ndarray) -> "_Rolls":
        return _Rolls(*(part[rows] for part in self))

    def roll_date(self, number: np.ndarray, convention: Convention) -> np.ndarray:
        return convention.adjusted(day_in_month(self.month + number * self.months, self.day)).view(np.int64)

    def close(self, number: np.ndarray, convention: Convention) -> np.ndarray:
        return np.where(number == self.count - 1, self.end, self.roll_date(number, convention))


def swap_periods(terms: pd.DataFrame, today: int, convention: Convention) -> SwapPeriods:
    """Every swap's own, in order."""
    rolls = _unpaid(_rolls(terms, today, convention), today, convention)
    return _periods(rolls, np.zeros_like(rolls.count), fixed_leg_day_counts(terms, convention), today, convention)


def swap_schedules(terms: pd.DataFrame, margins: np.ndarray, today: int, convention: Convention) -> SwapSchedules:
    """Swaps that roll on the same days, at the same margin, form a chain. Each adds periods to the next shorter one."""
    rolls = _unpaid(_rolls(terms, today, convention), today, convention)
    day_count = fixed_leg_day_counts(terms, convention)
    odd_end = np.where(rolls.end == rolls.roll_date(rolls.count - 1, convention), -1, rolls.end)
    chain = group_ids(rolls.start, rolls.month, rolls.day, rolls.months, odd_end, day_count, margins)
    schedule = pd.factorize(chain * (rolls.count.max() + 1) + rolls.count, sort=True)[0]
    swap = representative_rows(schedule)
    continues = np.diff(chain[swap], prepend=-1) == 0
    first = np.where(continues, np.roll(rolls.count[swap], 1), 0)
    earlier = None
    if rolls.count.sum() - (rolls.count[swap] - first).sum() >= WORTH_CHAINING:
        earlier = np.where(continues, np.arange(len(swap)) - 1, -1)
    else:
        schedule = swap = np.arange(len(terms))
        first = np.zeros_like(swap)
    periods = _periods(rolls.only(swap), first, day_count[swap], today, convention)
    is_running = np.minimum(rolls.start, rolls.end) < today
    return SwapSchedules(periods, schedule, earlier, (rolls.end - today) / DAYS_PER_YEAR, is_running)


def start_and_end(terms: pd.DataFrame, today: int, convention: Convention) -> tuple[np.ndarray, np.ndarray]:
    """A swap with no start is a spot one. A start given as a tenor counts from spot, and a maturity from the start."""
    start, end = (terms[name].to_numpy("datetime64[D]", copy=True) for name in ("start", "date"))
    if (rows := np.isnat(start)).any():
        spot = convention.add_business_days(np.array([today], "datetime64[D]"), convention.spot_lag)
        start[rows] = convention.adjusted(convention.ends(spot, _tenors(terms["start_years"])[rows]))
    if (rows := np.isnat(end)).any():
        end[rows] = convention.ends(start[rows], _tenors(terms["years"])[rows])
    return start, end


def fixed_leg_day_counts(terms: pd.DataFrame, convention: Convention) -> np.ndarray:
    """As places in `DAY_COUNTS`. Actual/actual is the bonds' default, so on a swap it stands for the market's own."""
    stated = day_count_codes(terms["day_count"])
    return np.where(stated == ACTUAL_ACTUAL, ACTUAL_360 if convention.basis == 360 else ACTUAL_365, stated)


def _tenors(column: pd.Series) -> np.ndarray:
    return column.fillna(0.0).to_numpy(float)


def _rolls(terms: pd.DataFrame, today: int, convention: Convention) -> _Rolls:
    """Dates keep to the start if whole periods lead from it to the end, or if a tenor does; and else to the end."""
    start, end = start_and_end(terms, today, convention)
    months = 12 // terms["frequency"].to_numpy(int)
    length = (end.view(np.int64) - start.view(np.int64)) / DAYS_PER_YEAR * 12
    # A first period of a few days comes only of an end that was moved off a weekend, so it joins the next.
    count = np.maximum(np.ceil((length - 0.25) / months), 1).astype(int)
    keeps_to_start = np.abs(length - count * months) < 0.25
    months_to_end = keeps_to_start * count * months
    if (rows := ~keeps_to_start & terms["date"].isna().to_numpy()).any():
        years = _tenors(terms["years"])[rows]
        keeps_to_start[rows] = in_months(years)
        months_to_end[rows] = np.round(12 * years).astype(int) * in_months(years)
    month, day = month_and_day(convention.at_month_end(np.where(keeps_to_start, start, end)))
    first_month = month + months_to_end - (count - 1) * months
    return _Rolls(start.view(np.int64), convention.adjusted(end).view(np.int64), first_month, day, months, count)


def _unpaid(rolls: _Rolls, today: int, convention: Convention) -> _Rolls:
    """Without the periods that are paid by today."""
    seasoned = np.flatnonzero(np.minimum(rolls.start, rolls.end) <= today)
    if not len(seasoned):
        return rolls
    old = rolls.only(seasoned)
    # A period that closed before last month is surely paid. The few after it are looked at in turn.
    last_month = month_and_day(np.array([today], "datetime64[D]"))[0] - 1
    paid = np.clip(-((old.month - last_month) // old.months), 0, old.count - 1)
    while (is_paid := (paid < old.count) & (_payment(old.close(paid, convention), convention) <= today)).any():
        paid += is_paid
    start, month, count = (part.copy() for part in (rolls.start, rolls.month, rolls.count))
    start[seasoned] = np.where(paid > 0, old.close(paid - 1, convention), old.start)
    month[seasoned] += paid * old.months
    count[seasoned] -= paid
    return rolls._replace(start=start, month=month, count=count)


def _payment(closes: np.ndarray, convention: Convention) -> np.ndarray:
    return convention.add_business_days(closes.view("datetime64[D]"), convention.payment_lag).view(np.int64)


def _periods(
    rolls: _Rolls, first: np.ndarray, day_count: np.ndarray, today: int, convention: Convention
) -> SwapPeriods:
    """Of each swap, from its period with the number `first`. Any before that are the last of the swap above."""
    counts = rolls.count - first
    swap = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(swap)) + (rolls.count - np.cumsum(counts))[swap]
    closes = rolls.only(swap).close(number, convention)
    opens = np.where(number == 0, np.minimum(rolls.start[swap], closes), np.roll(closes, 1))
    fraction = year_fraction(day_count[swap], opens, closes, np.ones(len(swap)))
    start, end, paid = ((day - today) / DAYS_PER_YEAR for day in (opens, closes, _payment(closes, convention)))
    return SwapPeriods(swap, start, end, paid, fraction)
