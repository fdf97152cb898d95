"""One contract's reference period, resolved against fixings and the calendar."""

import math
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.market.dates import DateLike, to_date
from jaxrates.market.futures import Contract, Fixings, parse_contract
from jaxrates.market.holidays import is_business_day
from jaxrates.policy.model import Accrual, futures_price

_DAY: Any = np.timedelta64(1, "D")
_LOOK_BACK = 10  # days, for the fixing that a period's first days may carry


def resolve_period(
    first: DateLike,
    end: DateLike,
    fixings: Fixings | None = None,
    *,
    date: DateLike | None = None,
    meetings: Any = (),
    sofr: bool = False,
) -> Accrual:
    """Any reference period, as the arrays for `futures_price`.

    A weekend or holiday carries the fixing before it.

    Args:
        first: Its first day.
        end: The day after its last.
        fixings: From `read_fixings`, for the days that have passed.
        date: Today. Business days before it must have a fixing, and its own is used if it is there. With None, every
            day must have one.
        meetings: The dates of the jumps.
        sofr: Follow the bond market's holidays, and not the Federal Reserve's.

    Returns:
        The period's runs of days.
    """
    start = np.datetime64(to_date(first), "D")
    stop = np.datetime64(to_date(end), "D")
    if stop <= start:
        raise InputError(f"A period must end after it starts; got {start} to {stop}.")
    days = np.arange(start - _LOOK_BACK * _DAY, stop)
    history = pd.Series(dtype=float) if fixings is None else fixings.rates
    known = history.reindex(days.astype("datetime64[s]")).to_numpy(float)
    # A fixing on a weekday shows that it was a business day, whatever the calendar expected.
    has_new_fixing = np.is_busday(days) & ~np.isnan(known) & (known != np.roll(known, 1))
    is_open = is_business_day(days, bond_market=sofr) | has_new_fixing
    last_open = np.maximum.accumulate(np.where(is_open, np.arange(len(days)), 0))
    fixed_on, lengths = np.unique(last_open[_LOOK_BACK:], return_counts=True)
    today = stop if date is None else np.datetime64(to_date(date), "D")
    rates = np.where(days[fixed_on] <= today, known[fixed_on], np.nan)
    missing = days[fixed_on][np.isnan(rates) & (days[fixed_on] < today)]
    if len(missing):
        raise InputError(
            f"The period from {start} needs the {'SOFR' if sofr else 'EFFR'} fixing of {missing[0]}, which is not "
            "given."
        )
    decisions = np.array([to_date(day) for day in meetings], "datetime64[D]")
    return Accrual(lengths.astype(float), rates, (days[fixed_on][:, None] > decisions).astype(float))


def _contract(code: str, near: DateLike) -> Contract:
    contract = parse_contract(code, np.datetime64(to_date(near), "D"))
    if contract is None:
        raise InputError(f"{code!r} is not a contract. Write it like ZQF25, SR1H25 or SR3U2025.")
    return contract


def resolve_contract(code: str, date: DateLike, fixings: Fixings | None = None, meetings: Any = ()) -> Accrual:
    """A contract's reference period, as the arrays for `futures_price`.

    Args:
        code: Of a ZQ, SR1 or SR3 contract, such as `ZQF25`.
        date: Today.
        fixings: From `read_fixings`, for the days that have passed.
        meetings: The dates of the jumps.

    Returns:
        The period's runs of days.
    """
    contract = _contract(code, date)
    return resolve_period(*contract.period, fixings, date=date, meetings=meetings, sofr=contract.root != "ZQ")


def settlement_price(code: str, fixings: Fixings) -> float:
    """The exchange's final price of an expired contract.

    Args:
        code: Of a ZQ, SR1 or SR3 contract, such as `ZQF25`.
        fixings: For its whole period.

    Returns:
        100 less the rate in percent, rounded to a tenth of a basis point (for SR3, a hundredth), with ties upward.
    """
    contract = _contract(code, fixings.table.index[-1] - pd.DateOffset(years=9))
    accrual = resolve_period(*contract.period, fixings, sofr=contract.root != "ZQ")
    percent = 100 - float(futures_price(0.0, np.zeros(0), accrual, compounded=contract.root == "SR3"))
    digits = 4 if contract.root == "SR3" else 3
    return round(100 - math.floor(percent * 10**digits + 0.5 + 1e-7) / 10**digits, digits)
