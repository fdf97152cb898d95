"""The Treasuries that are assumed to exist, for want of a list."""

from functools import cache

import numpy as np
import pandas as pd

from jaxrates.cache.entries import remembered
from jaxrates.instruments.market import Market
from jaxrates.io.yields.read import read_yields
from jaxrates.market.dates import day_numbers

# Years to maturity, the first and last month of issue, months between issues, and whether they fall at a month's end.
_ISSUING_PATTERN = (
    (2, "1990-01", None, 1, True),
    (3, "2008-11", None, 1, False),
    (5, "1990-01", None, 1, True),
    (7, "2009-02", None, 1, True),
    (10, "1990-02", None, 3, False),
    (20, "2020-05", None, 3, False),
    (30, "1985-02", "2001-02", 6, False),
    (30, "2006-02", "2007-02", 12, False),
    (30, "2007-05", "2008-05", 12, False),
    (30, "2009-02", None, 3, False),
)

# By tenor, the days and the par yields on them.
History = dict[float, tuple[np.ndarray, np.ndarray]]


@cache
@remembered
def _bundled() -> History:
    return _by_tenor(read_yields().quotes)


def _by_tenor(quotes: pd.DataFrame) -> History:
    return {float(years): (day_numbers(quotes.index), column.to_numpy()) for years, column in quotes.items()}


def assumed_issues(until: np.datetime64, market: Market) -> pd.DataFrame:
    """`issue`, `maturity` and `coupon`, which is the par yield on the day of issue, rounded down to an eighth.

    Days that neither the user's history nor the bundled one covers are interpolated, up to today's curve.
    """
    past = market.past_yields
    is_treasury = past.kind == "par" and past.currency in (None, "USD")
    histories = [_by_tenor(past.quotes) if is_treasury else {}, _bundled()]
    parts = []
    for years, first, last, every, at_end in _ISSUING_PATTERN:
        stop = min(np.datetime64(last or "9999-01"), until.astype("datetime64[M]")) + np.timedelta64(1, "M")
        months = np.arange(np.datetime64(first), stop, np.timedelta64(every, "M"))
        issue, maturity = (
            (months + np.timedelta64(ahead + at_end, "M")).astype("datetime64[D]")
            + np.timedelta64(-1 if at_end else 14, "D")
            for ahead in (0, 12 * years)
        )
        coupon = np.maximum(np.floor(800 * _par_yields(years, day_numbers(issue), market, histories) + 1e-9), 1) / 800
        parts.append([part[issue <= until] for part in (issue, maturity, coupon)])
    return pd.DataFrame(
        dict(zip(("issue", "maturity", "coupon"), map(np.concatenate, zip(*parts, strict=True)), strict=True))
    )


def _par_yields(years: int, days: np.ndarray, market: Market, histories: list[History]) -> np.ndarray:
    discount = market.government(np.arange(1, 2 * years + 1) / 2)
    known = np.array([market.today])
    rates = np.array([2 * (1 - discount[-1]) / discount.sum()])
    for history in histories:
        if years in history:
            dates, quotes = history[years]
            earlier = (dates < known[0]) & ~np.isnan(quotes)
            known = np.append(dates[earlier], known)
            rates = np.append(quotes[earlier], rates)
    return np.interp(days, known, rates)
