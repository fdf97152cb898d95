"""Futures on overnight rates and on Treasuries: their codes, their prices, and the fixings that they settle on."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import count, some
from jaxrates.errors import InputError
from jaxrates.market.bond_futures import BOND_FUTURES, delivery_days
from jaxrates.market.dates import day_numbers, span_text

# CME's, Bloomberg's and Barchart's roots.
_ROOTS = {"ZQ": "ZQ", "FF": "ZQ", "SR1": "SR1", "SER": "SR1", "SL": "SR1", "SR3": "SR3", "SFR": "SR3", "SQ": "SR3"}
_ROOTS |= {root: root for root in BOND_FUTURES} | {
    "TU": "ZT",
    "3Y": "Z3N",
    "FV": "ZF",
    "TY": "ZN",
    "UXY": "TN",
    "US": "ZB",
    "WN": "UB",
}
_LETTERS = "FGHJKMNQUVXZ"
_MONTHS = {
    name: number
    for number, name in enumerate(["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"])
} | {"JLY": 6}
_ROOT = "|".join(_ROOTS)
_CODE = re.compile(rf"(?<![A-Z0-9])({_ROOT})([{_LETTERS}])(\d{{4}}|\d\d?)(?![A-Z0-9])")
_NAMED_MONTH = re.compile(rf"(?:({_ROOT}) )?({'|'.join(_MONTHS)})[A-Z]*[ '-]*(\d{{4}}|\d\d)")
_NUMBERED_MONTH = re.compile(rf"(?:({_ROOT}) )?(\d{{4}})-(0[1-9]|1[0-2])")
_IN_WORDS = (
    ("SR1", r"\b(?:1|ONE)[ -]?M\w* SOFR"),
    ("SR3", r"SOFR"),
    ("ZQ", r"FED(?:ERAL)? ?FUNDS?"),
    ("TN", r"ULTRA.*\b10\b|ULTRA.*\b10Y|\b10[ -]?Y.*ULTRA"),
    ("UB", r"ULTRA"),
    *((root, rf"\b{years}[ -]?Y") for root, years in (("ZT", 2), ("Z3N", 3), ("ZF", 5), ("ZN", 10), ("TWE", 20))),
    ("ZB", r"LONG BOND|T(?:REASURY |-)BOND|\b30[ -]?Y"),
)
# A bond future is the Treasury's only if its name says so.
_FOREIGN = re.compile(
    r"^(?!.*(?:\bU\.?S\.?T?\b|TREAS|\bT-?(?:NOTE|BOND)|CBO?T|SOFR|FED))|AUST|SWAP|OPTION|CALL|PUT|MICRO"
)


class Contract(NamedTuple):
    """ZQ and SR1 average a calendar month. SR3 compounds for a quarter from the month's third Wednesday.

    The others deliver a Treasury during the month.
    """

    root: str
    month: np.datetime64

    @property
    def period(self) -> tuple[np.datetime64, np.datetime64]:
        """The first day, and the day after the last."""
        if self.root in BOND_FUTURES:
            first, last = delivery_days(self.root, self.month)
            return first, last + np.timedelta64(1, "D")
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


def root_of(text: str) -> str | None:
    """CME's root, from its own or a vendor's."""
    return _ROOTS.get(text.strip().upper())


def front_contract(root: str, day: np.datetime64) -> Contract:
    """The first that is not about to begin its delivery or its period."""
    month = (day + np.timedelta64(7, "D")).astype("datetime64[M]").astype(int) + 1
    return Contract(root, np.datetime64(int(month if root in ("ZQ", "SR1") else month + (2 - month) % 3), "M"))


def contract_code(contract: Contract) -> str:
    """Such as `ZNH25`."""
    year, month = divmod(int(contract.month.astype(int)), 12)
    return f"{contract.root}{_LETTERS[month]}{(1970 + year) % 100:02}"


def contract_in(text: str, today: np.datetime64, expiry: np.datetime64) -> Contract | None:
    """From a code, or a fund's words such as `US 10YR NOTE (CBT) MAR 25`.

    With no month, it is that of `expiry`; or if that is NaT, the front one.
    """
    text = text.upper()
    if _CODE.search(text):
        return parse_contract(text, today)
    root = root_of(text) or next((root for root, words in _IN_WORDS if re.search(words, text)), None)
    if root is None or (root_of(text) is None and _FOREIGN.search(text)):
        return None
    if month := re.search(rf"\b({'|'.join(_MONTHS)})[A-Z]*[ '-]*(\d{{4}}|\d\d)\b", text):
        return parse_contract(f"{root} {month[1]} {month[2]}", today)
    if np.isnat(expiry):
        return front_contract(root, today)
    # Trading in SR3 ends a quarter after its month, and delivery of the short notes just after theirs.
    named = (expiry - np.timedelta64(7, "D")).astype("datetime64[M]")
    return Contract(root, named - np.timedelta64(3 * (root == "SR3"), "M"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Futures(Result):
    """Futures prices, as `read_futures` returns them.

    Attributes:
        prices: Per 100, by date, with a column per contract named like `ZQ 2025-01`.
        source: Where the data came from.
        notes: How each file was read.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    prices: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        roots = some(dict.fromkeys(name.split()[0] for name in self.prices))
        dates = f"{count(len(self.prices), 'date')} ({span_text(self.prices.index)})"
        return f"{self.source}: {count(self.prices.shape[1], 'contract')} ({roots}) on {dates}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fixings(Result):
    """Overnight rates, as `read_fixings` returns them.

    Attributes:
        table: Decimals by date: the overnight `rate`, and the target's `low` and `high`. Until December 2008 the target
            was one rate, so those two are equal.
        source: Where the data came from.
        notes: How each file was read.
        warnings: What deserves a look, here or in anything that this was made from.
        daily: False if the rates are weekly or monthly averages.
    """

    table: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    daily: bool = True

    @property
    def rates(self) -> pd.Series:
        """The overnight rate in decimals, on the dates that have one."""
        return self.table["rate"].dropna()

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
