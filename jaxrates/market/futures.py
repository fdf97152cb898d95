"""Futures on overnight rates: their codes, their prices, and the fixings that they settle on."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import InputError
from jaxrates.market.dates import day_numbers, span_text

# CME's, Bloomberg's and Barchart's roots.
_ROOTS = {"ZQ": "ZQ", "FF": "ZQ", "SR1": "SR1", "SER": "SR1", "SL": "SR1", "SR3": "SR3", "SFR": "SR3", "SQ": "SR3"}
_LETTERS = "FGHJKMNQUVXZ"
_MONTHS = {
    name: number
    for number, name in enumerate(["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"])
} | {"JLY": 6}
_ROOT = "|".join(_ROOTS)
_CODE = re.compile(rf"(?<![A-Z0-9])({_ROOT})([{_LETTERS}])(\d{{4}}|\d\d?)(?![A-Z0-9])")
_NAMED_MONTH = re.compile(rf"(?:({_ROOT}) )?({'|'.join(_MONTHS)})[A-Z]*[ '-]*(\d{{4}}|\d\d)")
_NUMBERED_MONTH = re.compile(rf"(?:({_ROOT}) )?(\d{{4}})-(0[1-9]|1[0-2])")


class Contract(NamedTuple):
    """ZQ and SR1 average a calendar month. SR3 compounds for a quarter from the month's third Wednesday."""

    root: str
    month: np.datetime64

    @property
    def period(self) -> tuple[np.datetime64, np.datetime64]:
        """The first day, and the day after the last."""
        if self.root != "SR3":
            return self.month.astype("datetime64[D]"), (self.month + np.timedelta64(1, "M")).astype("datetime64[D]")
        first, last = (
            np.busday_offset(self.month + np.timedelta64(ahead, "M"), 2, "forward", "Wed") for ahead in (0, 3)
        )
        return first, last

    def __str__(self) -> str:
        return f"{self.root} {self.month}"


def parse_contract(text: str, quoted_on: np.datetime64) -> Contract | None:
    """From `ZQF25`, `FFF5 Comdty` or `SR3U2022`; a month alone (`Jan 25`, `2025-01`) is Fed funds.

    A short year is the first that has not long expired on `quoted_on`.
    """
    text = text.strip().upper()
    if match := _CODE.search(text):
        root, month, year = match[1], _LETTERS.index(match[2]), match[3]
    elif match := _NAMED_MONTH.fullmatch(text):
        root, month, year = match[1], _MONTHS[match[2]], match[3]
    elif match := _NUMBERED_MONTH.fullmatch(text):
        root, month, year = match[1], int(match[3]) - 1, match[2]
    else:
        return None
    months = 12 * (int(year) - 1970) + month
    if len(year) < 4:
        earliest = int(quoted_on.astype("datetime64[M]").astype(int)) - (6 if len(year) == 1 else 600)
        months = earliest + (months - earliest) % (12 * 10 ** len(year))
    return Contract(_ROOTS[root or "ZQ"], np.datetime64(months, "M"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Futures:
    """Prices by date, with a column per contract named like `ZQ 2025-01`, as `read_futures` returns them."""

    prices: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        return "\n".join([repr(self), *self.notes])

    def __repr__(self) -> str:
        roots = some(dict.fromkeys(name.split()[0] for name in self.prices))
        dates = f"{count(len(self.prices), 'date')} ({span_text(self.prices.index)})"
        return f"{self.source}: {count(self.prices.shape[1], 'contract')} ({roots}) on {dates}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fixings:
    """Decimals by date, as `read_fixings` returns them: the overnight `rate`, and the target's `low` and `high`.

    Until December 2008 the target was one rate, so the two are equal. Rates that are not `daily` are averages.
    """

    table: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    daily: bool = True

    @property
    def rates(self) -> pd.Series:
        return self.table["rate"].dropna()

    def summary(self) -> str:
        return "\n".join([repr(self), *self.notes])

    def __repr__(self) -> str:
        held = " and ".join(
            what
            for what, name in (
                ("overnight rates" if self.daily else "average overnight rates", "rate"),
                ("target ranges", "low"),
            )
            if self.table[name].notna().any()
        )
        return (
            f"{self.source}: {held or 'upper targets'} on {count(len(self.table), 'date')} "
            f"({span_text(self.table.index)})"
        )


def daily_rates(fixings: Fixings) -> pd.Series:
    if not fixings.daily:
        raise InputError(f"{fixings.source} is not daily. The fixings must be, such as FRED's DFF or SOFR.")
    return fixings.rates


def target_width(days: np.ndarray) -> np.ndarray:
    """Of the Fed's target on these day numbers: a single rate until the decision of 2008-12-16, and 25 bp since."""
    return np.where(days > day_numbers(pd.Timestamp("2008-12-16")), 0.0025, 0.0)


def target_text(low: float, date: pd.Timestamp) -> str:
    """In percent: `5.25` or `5.25-5.50`."""
    width = target_width(day_numbers(date))
    return f"{100 * low:.2f}-{100 * (low + width):.2f}" if width else f"{100 * low:.2f}"
