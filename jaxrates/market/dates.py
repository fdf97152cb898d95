"""Dates as arguments, year fractions, and which neighbouring dates make a usable change."""

import datetime
import re
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.keywords import keyword

DateLike = str | datetime.date | np.datetime64
# With this year, the anniversary of a date is a whole number of years away to within a day.
DAYS_PER_YEAR = 365.25
LONG_WEEKEND_DAYS = 4
_FEW_DATES = 256
# Lookup tables cover whole blocks of 45 years, counted from 1970, and so many blocks either side of it.
_BLOCK_DAYS = 2**14
_MOST_BLOCKS = 8


def to_date(value: DateLike, *, last_day: bool = False) -> pd.Timestamp:
    """A date from `2024-09-24`. `2024-09` and `2024` mean their first day, or their last if `last_day`."""
    problem = InputError(f"{value!r} is not a date. Write it as YYYY-MM-DD, YYYY-MM or YYYY.")
    try:
        if isinstance(value, datetime.date | np.datetime64):
            day = pd.Timestamp(value).tz_localize(None)
        elif re.fullmatch(r"\d{4}([-/]\d\d?){0,2}|\d{8}", str(value).strip()):
            period = pd.Period(str(value).strip())
            day = period.asfreq("D", how="end" if last_day else "start").to_timestamp()
        else:
            raise problem
        return day.normalize().as_unit("s")
    except (ValueError, AttributeError):
        raise problem from None


def iso(day: Any) -> str:
    return f"{pd.Timestamp(day):%Y-%m-%d}"


def span_text(dates: pd.DatetimeIndex) -> str:
    return iso(dates[0]) if len(dates) == 1 else f"{iso(dates[0])} to {iso(dates[-1])}"


def within(dates: pd.DatetimeIndex, start: DateLike | None, end: DateLike | None) -> np.ndarray:
    """Row numbers of the dates from `start` to `end` inclusive; an error if there are none."""
    first = dates[0] if start is None else to_date(start)
    last = dates[-1] if end is None else to_date(end, last_day=True)
    rows = np.flatnonzero((dates >= first) & (dates <= last))
    if not len(rows):
        asked = " ".join(f"{word} {day}" for word, day in (("from", start), ("to", end)) if day is not None)
        raise InputError(
            f"There are no dates {asked}: the data run {span_text(dates)}. Change {keyword('start')} or "
            f"{keyword('end')}."
        )
    return rows


def is_curve_for(curve_date: pd.Timestamp, day: pd.Timestamp) -> bool:
    """Whether a curve of that date would be taken for this day, as over a weekend or a holiday."""
    return 0 <= (day - curve_date).days <= 7


def day_numbers(dates: Any) -> np.ndarray:
    """Days since 1970."""
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


def month_ends(dates: pd.DatetimeIndex) -> np.ndarray:
    """Row numbers of the last date in each calendar month."""
    months = np.asarray(dates, "datetime64[M]")
    return np.flatnonzero(np.append(months[1:] != months[:-1], True))


def typical_spacing(dates: pd.DatetimeIndex) -> float:
    """The median number of days between consecutive dates."""
    return float(np.median(np.diff(day_numbers(dates)))) if len(dates) > 1 else 1.0


def period_name(spacing: float) -> str:
    return next(
        name
        for most, name in ((4, "day"), (10, "week"), (45, "month"), (135, "quarter"), (np.inf, "year"))
        if spacing <= most
    )


def regular_steps(dates: pd.DatetimeIndex, spacing: float) -> np.ndarray:
    """Which steps between neighbours are about one period long.

    A change across a hole in the history, or over the first days of an unfinished month, is not a sample of
    the same thing as the others. Daily data may skip a long holiday.
    """
    days = np.diff(day_numbers(dates))
    return days <= 11 if spacing <= 4 else (days >= spacing / 2) & (days <= spacing * 1.6)


def by_day(function: Callable[..., np.ndarray], days: np.ndarray, *arguments: Hashable) -> np.ndarray:
    """`function(days, *arguments)`, from a cached table of every day if there are many dates.

    A lookup is far faster than calendar arithmetic. The function is part of the cache's key, so pass no closure.
    """
    if days.size < _FEW_DATES or days.dtype != "datetime64[D]":
        return function(days, *arguments)
    numbers = days.view(np.int64)
    first_block = int(numbers.min()) // _BLOCK_DAYS
    last_block = int(numbers.max()) // _BLOCK_DAYS
    if first_block < -_MOST_BLOCKS or last_block >= _MOST_BLOCKS:  # NaT is the smallest integer
        return function(days, *arguments)
    start = first_block * _BLOCK_DAYS
    return _day_table(function, arguments, start, (last_block + 1) * _BLOCK_DAYS)[numbers - start]


@lru_cache(maxsize=128)
def _day_table(
    function: Callable[..., np.ndarray], arguments: tuple[Hashable, ...], start: int, stop: int
) -> np.ndarray:
    return function(np.arange(start, stop, dtype=np.int64).view("datetime64[D]"), *arguments)


def _packed_month_and_day(days: np.ndarray) -> np.ndarray:
    month = days.astype("datetime64[M]")
    ends_month = (days + np.timedelta64(1, "D")).astype("datetime64[M]") != month
    return 32 * month.astype(np.int64) + np.where(ends_month, 31, (days - month).astype(np.int64))


def month_and_day(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months since 1970, and days since the month's first. Its last day is 31, so that it stays a last day."""

    packed = by_day(_packed_month_and_day, days)
    return packed >> 5, packed & 31


def day_in_month(month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The inverse of `month_and_day`. A day that the month lacks is its last."""
    earliest = month.min(initial=0)
    firsts = day_numbers(np.arange(earliest, month.max(initial=0) + 2).astype("datetime64[M]"))
    place = month - earliest if earliest else month
    return np.minimum(firsts[place] + day, (firsts[1:] - 1)[place]).view("datetime64[D]")


def add_months(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Dates moved by whole months. A month's last day stays a last day, as Treasury coupon dates do."""
    month, day = month_and_day(days)
    return day_in_month(month + months, day)
