"""How much of a year's interest accrues between two days. Days are counted from 1970."""

import re

import numpy as np
import pandas as pd

from jaxrates.market.dates import day_in_month, month_and_day

DAY_COUNTS = ("actual/actual", "30/360", "30e/360", "actual/360", "actual/365")
ACTUAL_ACTUAL, THIRTY_US, THIRTY_EUROPEAN, ACTUAL_360, ACTUAL_365 = range(len(DAY_COUNTS))
_SPELLINGS = {
    "30e/360": r"30e/360(?:isda|icma|isma)?|30/360e|isma30/360|30/360(?:isma|icma|german)|eurobond(?:basis)?",
    "30/360": r"(?:us|isda)?30u?/360(?:us|sia|isda|nasd|bondbasis)?|360/360|bondbasis",
    "actual/actual": r"a/a(?:icma|isma|bond|isda)?",
    "actual/360": r"a/?360|365/360",
    "actual/365": r"a/?365(?:f|fixed)?|365/365",
}


def day_count_in(text: str) -> str | None:
    """The name in `DAY_COUNTS` of any usual spelling of a day count."""
    plain = re.sub(r"act(?:ual)?", "a", re.sub(r"[\s()_.-]", "", text.lower()))
    return next((name for name, spelled in _SPELLINGS.items() if re.fullmatch(spelled, plain)), None)


def day_count_codes(names: pd.Series) -> np.ndarray:
    """Each name's index in `DAY_COUNTS`, or -1."""
    array = names.array
    codes, distinct = (array.codes, array.categories) if isinstance(array, pd.Categorical) else array.factorize()
    # A missing name has the code -1, and so takes the last place.
    places = [DAY_COUNTS.index(name) if name in DAY_COUNTS else -1 for name in [*distinct, ""]]
    return np.array(places, np.int8).take(codes)


def year_fraction(day_count: np.ndarray, start: np.ndarray, end: np.ndarray, year_length: np.ndarray) -> np.ndarray:
    """The accrual from `start` to `end`, where `day_count` is an index in `DAY_COUNTS`.

    `year_length` is for actual/actual (ICMA): the days in the regular coupon period, times the coupons a year.
    """
    fraction = (end - start) / np.select([day_count == ACTUAL_360, day_count == ACTUAL_365], [360, 365], year_length)
    thirty = (day_count == THIRTY_US) | (day_count == THIRTY_EUROPEAN)
    fraction[thirty] = _days_360(start[thirty], end[thirty], day_count[thirty] == THIRTY_US) / 360
    return fraction


def _days_360(start: np.ndarray, end: np.ndarray, us_rule: np.ndarray) -> np.ndarray:
    """Days by 30/360.

    The US rule takes February's last day as the 30th, and keeps a closing 31st unless the start is a month-end.
    """
    first_month, first_day, starts_february = _month_and_day(start)
    last_month, last_day, ends_february = _month_and_day(end)
    first_day = np.where(us_rule & starts_february, 30, np.minimum(first_day, 30))
    last_day = np.where(us_rule & starts_february & ends_february, 30, last_day)
    last_day = np.where(us_rule & (first_day < 30), last_day, np.minimum(last_day, 30))
    return 30 * (last_month - first_month) + last_day - first_day


def _month_and_day(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Months since 1970, the day of the month, and whether it is the last of February."""
    dates = days.astype(np.int64).astype("datetime64[D]")
    month, day = month_and_day(dates)
    return month, (dates - day_in_month(month, np.zeros_like(day))).astype(int) + 1, (day == 31) & (month % 12 == 1)
