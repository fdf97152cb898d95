"""Futures on overnight rates and on Treasuries: their codes, their prices, and the fixings that they settle on."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import count, some
from jaxrates.errors import InputError
from jaxrates.market.bond_futures import BOND_FUTURES, delivery_days
from jaxrates.market.dates import day_numbers, span_text
from jaxrates.market.futures_names import MONTH_LETTERS, ROOTS, ContractName, NamedMonth, read_code, read_name

_QUARTER = 3  # months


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
    name = read_code(text)
    if name is None or name.month is None:
        return None
    return _if_listed(Contract(name.root, _in_full(name.month, quoted_on)))


def _in_full(month: NamedMonth, today: np.datetime64) -> np.datetime64:
    months = 12 * (int(month.year) - 1970) + month.number
    if len(month.year) < 4:
        earliest = int(today.astype("datetime64[M]").astype(int)) - (6 if len(month.year) == 1 else 600)
        months = earliest + (months - earliest) % (12 * 10 ** len(month.year))
    return np.datetime64(months, "M")


def _month_number(contract: Contract) -> int:
    """From 0 for January."""
    return int(contract.month.astype(int)) % 12


def _if_listed(contract: Contract) -> Contract | None:
    """Treasury futures are for March, June, September and December. The other months have only options."""
    return None if contract.root in BOND_FUTURES and (_month_number(contract) + 1) % _QUARTER else contract


def root_of(text: str) -> str | None:
    """CME's root, from its own or a vendor's."""
    return ROOTS.get(text.strip().upper())


def front_contract(root: str, day: np.datetime64) -> Contract:
    """The first that is not about to begin its delivery or its period."""
    month = (day + np.timedelta64(7, "D")).astype("datetime64[M]").astype(int) + 1
    return Contract(root, np.datetime64(int(month if root in ("ZQ", "SR1") else month + (2 - month) % 3), "M"))


def contract_code(contract: Contract) -> str:
    """Such as `ZNH25`."""
    year, month = divmod(int(contract.month.astype(int)), 12)
    return f"{contract.root}{MONTH_LETTERS[month]}{(1970 + year) % 100:02}"


def contract_in(text: str, today: np.datetime64, expiry: np.datetime64) -> Contract | None:
    """From a code, or a fund's words such as `US 10YR NOTE (CBT) MAR 25`. None if it is not one that is modelled.

    A month and year in the text come first, then a date in it, then `expiry`. A month alone is the next of that name.
    With none of those it is the front contract.
    """
    name = read_name(text)
    if name is None:
        return None
    if name.month is not None and name.month.year:
        return _if_listed(Contract(name.root, _in_full(name.month, today)))
    if name.dates:
        days = (_in_full(month, today) + np.timedelta64(day - 1, "D") for month, day in name.dates)
        return next(filter(None, (_expiring(name.root, day) for day in days)), None)
    stated = None if np.isnat(expiry) else _expiring(name.root, expiry)
    if name.month is None:
        return _nearby(name, today) if np.isnat(expiry) else stated
    if stated is not None and _month_number(stated) == name.month.number:
        return stated
    return _if_listed(next(one for one in _unexpired(name.root, today) if _month_number(one) == name.month.number))


def _expiring(root: str, expiry: np.datetime64) -> Contract | None:
    """Files give the last day of trading or of delivery, or else label a contract with a day of its month."""
    month = expiry.astype("datetime64[M]")
    day = int((expiry.astype("datetime64[D]") - month).astype(int)) + 1
    if root == "SR3":
        # Trading ends by the third Wednesday, a quarter after the contract's month.
        return Contract(root, month - np.timedelta64(_QUARTER if 7 < day < 25 else 0, "M"))
    if root not in BOND_FUTURES:
        # It settles in the first days of the next month.
        return Contract(root, month - np.timedelta64(int(1 < day <= 7), "M"))
    # The short notes are delivered until just after their month, and notice is first given just before it.
    neighbour = month + np.timedelta64((day >= 25) - (day <= 7), "M")
    return _if_listed(Contract(root, month)) or _if_listed(Contract(root, neighbour))


def _unexpired(root: str, today: np.datetime64) -> Iterator[Contract]:
    """For every month in turn, listed or not."""
    contracts = (Contract(root, today.astype("datetime64[M]") + np.timedelta64(n, "M")) for n in itertools.count(-3))
    return (contract for contract in contracts if contract.period[1] > today)


def _nearby(name: ContractName, today: np.datetime64) -> Contract:
    """Generic tickers such as `TY2` count from the front contract; or on a rate, from the one that is accruing."""
    front = front_contract(name.root, today)
    if name.nearby is None:
        return front
    step = 1 if name.root in ("ZQ", "SR1") else _QUARTER
    if name.root not in BOND_FUTURES:
        front = next(one for one in _unexpired(name.root, today) if (_month_number(one) + 1) % step == 0)
    return Contract(name.root, front.month + np.timedelta64(step * (name.nearby - 1), "M"))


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
