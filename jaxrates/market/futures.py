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
    """A futures contract. ZQ and SR1 average a calendar month; SR3 compounds for a quarter from its third Wednesday.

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
        return _third_wednesday(self.month), _third_wednesday(self.month + np.timedelta64(_QUARTER, "M"))

    def __str__(self) -> str:
        return f"{self.root} {self.month}"


def _third_wednesday(month: np.datetime64) -> np.datetime64:
    return np.busday_offset(month, 2, "forward", "Wed")


def parse_contract(text: str, quoted_on: np.datetime64) -> Contract | None:
    """The contract in `ZQF25`, `FFF5 Comdty` or `SR3U2022`. A month alone (`Jan 25`, `2025-01`) is Fed funds.

    A short year is the first that has not long expired on `quoted_on`.
    """
    name = read_code(text)
    if name is None or name.month is None:
        return None
    return _if_listed(Contract(name.root, _with_full_year(name.month, quoted_on)))


def _with_full_year(month: NamedMonth, today: np.datetime64) -> np.datetime64:
    months = 12 * (int(month.year) - 1970) + month.number
    if len(month.year) < 4:
        earliest = int(today.astype("datetime64[M]").astype(int)) - (6 if len(month.year) == 1 else 600)
        months = earliest + (months - earliest) % (12 * 10 ** len(month.year))
    return np.datetime64(months, "M")


def _month_number(contract: Contract) -> int:
    """The contract's calendar month, from 0 for January."""
    return int(contract.month.astype(int)) % 12


def _if_listed(contract: Contract) -> Contract | None:
    """The contract, if it exists: Treasury futures are only for March, June, September and December."""
    return None if contract.root in BOND_FUTURES and (_month_number(contract) + 1) % _QUARTER else contract


def root_of(text: str) -> str | None:
    """CME's root, from its own or a vendor's."""
    return ROOTS.get(text.strip().upper())


def front_contract(root: str, day: np.datetime64) -> Contract:
    """The first contract that is not about to begin its delivery or its accrual period."""
    month = (day + np.timedelta64(7, "D")).astype("datetime64[M]").astype(int) + 1
    return Contract(root, np.datetime64(int(month if root in ("ZQ", "SR1") else month + (2 - month) % 3), "M"))


def contract_code(contract: Contract) -> str:
    """The exchange's code, such as `ZNH25`."""
    year, month = divmod(int(contract.month.astype(int)), 12)
    return f"{contract.root}{MONTH_LETTERS[month]}{(1970 + year) % 100:02}"


def contract_in(text: str, today: np.datetime64, expiry: np.datetime64) -> Contract | None:
    """The contract in a code, or in words such as `US 10YR NOTE (CBT) MAR 25`; None if it is not modelled.

    A month and year in the text come first, then a date in it, then `expiry`. A month alone is the next of that name.
    With none of those it is the front contract.
    """
    name = read_name(text)
    if name is None:
        return None
    if name.month is not None and name.month.year:
        return _if_listed(Contract(name.root, _with_full_year(name.month, today)))
    if name.dates:
        days = (_with_full_year(month, today) + np.timedelta64(day - 1, "D") for month, day in name.dates)
        return next(filter(None, (_expiring(name.root, day) for day in days)), None)
    stated = None if np.isnat(expiry) else _expiring(name.root, expiry)
    if name.month is None:
        return _nearby(name, today) if np.isnat(expiry) else stated
    if stated is not None and _month_number(stated) == name.month.number:
        return stated
    return _if_listed(
        next(contract for contract in _unexpired(name.root, today) if _month_number(contract) == name.month.number)
    )


def _expiring(root: str, expiry: np.datetime64) -> Contract | None:
    """The contract with this expiry, which may be its last day of trading or of delivery, or any day of its month."""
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
    """The unexpired contracts of every month in turn, listed or not."""
    contracts = (Contract(root, today.astype("datetime64[M]") + np.timedelta64(n, "M")) for n in itertools.count(-3))
    return (contract for contract in contracts if contract.period[1] > today)


def _nearby(name: ContractName, today: np.datetime64) -> Contract:
    """The contract of a generic ticker such as `TY2`, counted from the front one, or for a rate the accruing one."""
    front = front_contract(name.root, today)
    if name.nearby is None:
        return front
    step = 1 if name.root in ("ZQ", "SR1") else _QUARTER
    if name.root not in BOND_FUTURES:
        front = next(contract for contract in _unexpired(name.root, today) if (_month_number(contract) + 1) % step == 0)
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
        contents = " and ".join(
            what
            for what, name in (
                ("overnight rates" if self.daily else "average overnight rates", "rate"),
                ("target ranges", "low"),
            )
            if self.table[name].notna().any()
        )
        return (
            f"{self.source}: {contents or 'upper targets'} on {count(len(self.table), 'date')} "
            f"({span_text(self.table.index)})"
        )


def daily_rates(fixings: Fixings) -> pd.Series:
    if not fixings.daily:
        raise InputError(f"{fixings.source} is not daily. The fixings must be, such as FRED's DFF or SOFR.")
    return fixings.rates


def target_width(days: np.ndarray) -> np.ndarray:
    """The width of the Fed's target range on these day numbers: zero until 2008-12-16, and 25 bp since."""
    return np.where(days > day_numbers(pd.Timestamp("2008-12-16")), 0.0025, 0.0)


def target_text(low: float, date: pd.Timestamp) -> str:
    """The target in percent: `5.25` or `5.25-5.50`."""
    width = target_width(day_numbers(date))
    return f"{100 * low:.2f}-{100 * (low + width):.2f}" if width else f"{100 * low:.2f}"
