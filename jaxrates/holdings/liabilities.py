"""Payments owed, as a portfolio."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, get_args

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count, money
from jaxrates.errors import AssumptionWarning, DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.benefit import BENEFIT, INDEXED_BENEFIT
from jaxrates.io.readers.payment_periods import Timing
from jaxrates.io.readers.payment_words import MoneyUnits
from jaxrates.io.readers.payments import PaymentChoices, Payments, read_payments
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet, only_outcome
from jaxrates.keywords import either
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.terms import complete_terms

_SPREADS = (-0.02, 0.1)
_YEARS = range(1900, 2200)


@progress("Reading the liabilities")
@carries_warnings
def read_liabilities(
    source: Any,
    *,
    spread: float = 0.0,
    indexed: bool | None = None,
    timing: Timing | None = None,
    units: MoneyUnits | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Portfolio:
    """Read the payments that a pension scheme or an insurer owes, by calendar year, date or years ahead.

    The years may run down the sheet or across it, and the amounts may have either sign. Groups are kept as sectors, and
    a total is checked and counted once. Where it is not clear what adds up, reading stops.

    Args:
        source: A path, an open file or a pandas table.
        spread: Over the government curve, to discount at, in decimals a year. It is no credit spread, and never moves.
        indexed: Whether the amounts are in today's prices and rise with inflation. By default a column or a header
            says, and otherwise they are fixed.
        timing: When in its year a payment falls. The default is the middle of a calendar year or of a `Year to`, and
            otherwise the date or the number of years that is written.
        units: Of the amounts, if the sheet does not say.
        columns: The headers of the columns to add up, or words that only they have.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        A position for each payment, with a negative face. Its `date` is the one that the sheet says it is of.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> sheet = io.StringIO("Year,Pensioners,Deferreds,Total ($m)\\n2025,40,5,45\\n2026,39,6,45")
        >>> owed = jr.read_liabilities(sheet, indexed=False, timing="middle")
        >>> owed.positions.groupby("sector")["face"].sum().to_dict()
        {'Deferreds': -11000000.0, 'Pensioners': -79000000.0}
    """
    if not isinstance(spread, Real) or not _SPREADS[0] <= spread <= _SPREADS[1]:
        raise InputError(
            f"The liabilities' spread must be from -200 to 1,000 bp. For 50 bp, write "
            f"{either('`spread=0.005`', '--liability-spread 50')}."
        )
    if indexed not in (None, True, False):
        raise InputError(f"`indexed` is True or False; got {indexed!r}.")
    choices = PaymentChoices(
        columns=[columns] if isinstance(columns, str) else columns or None,
        units=None if units is None else one_of("units", units, get_args(MoneyUnits)),
        indexed=indexed,
        timing=None if timing is None else one_of("timing", timing, get_args(Timing)),
    )
    if isinstance(source, pd.Series | pd.DataFrame) and source.index.isin(_YEARS).all():
        source = source.rename_axis(source.index.name or "Year")  # or they would be dropped as row numbers
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    payments = from_one_sheet(source, options, lambda tab: read_payments(tab, options, choices))
    options.refuse_unused()
    warn(DataWarning, *payments.sheet.doubts)
    return _portfolio(payments, float(spread))


@carries_warnings
def yearly_payments(sheets: list[Sheet], options: ReadOptions) -> Portfolio:
    """Read such a sheet as a portfolio. As in any file of cash flows, positive amounts are received."""
    payments = only_outcome(sheets, lambda sheet: read_payments(sheet, options, PaymentChoices()))
    times = payments.table["years"] if "years" in payments.table else payments.table["date"].dt.year
    if times.floordiv(1).nunique() < payments.table["period"].nunique():  # it may be any series at all
        raise NoTableError(f"{payments.sheet.name} has more than one row a year.")
    warn(
        AssumptionWarning,
        f"{payments.sheet.name} is read as yearly payments, of which the positive are received. If they are owed, or "
        f"to say more of them, use {either('`read_liabilities`', '--liabilities')}.",
    )
    portfolio = _portfolio(payments, 0.0)
    return replace(portfolio, positions=portfolio.positions.assign(face=payments.sign * payments.table["owed"]))


def _portfolio(payments: Payments, spread: float) -> Portfolio:
    return Portfolio(
        positions=complete_terms(_positions(payments.table, spread)),
        source=payments.sheet.file,
        notes=(_note(payments, spread),),
        date=payments.date,
        currency=payments.currency,
    )


def _positions(table: pd.DataFrame, spread: float) -> pd.DataFrame:
    groups = table["group"] if table["group"].nunique() > 1 else pd.Series("Liabilities", table.index)
    never = pd.Series(pd.NaT, table.index, "datetime64[s]")
    terms = {
        "name": groups + ", " + table["period"],
        "kind": np.where(table["indexed"], INDEXED_BENEFIT.name, BENEFIT.name),
        "sector": groups,
        "start": table.get("start", never).astype("datetime64[s]"),
        "date": table.get("date", never).astype("datetime64[s]"),
        "years": table.get("years", np.nan),
        "coupon": 0.0,
        "frequency": 1,
        "face": -table["owed"],
        "spread": spread,
    }
    return pd.DataFrame(terms)


def _note(payments: Payments, spread: float) -> str:
    table = payments.table
    share = table["owed"][table["indexed"]].sum() / table["owed"].sum()
    basis = "indexed" if table["indexed"].all() else f"{share:.0%} indexed" if share else "fixed in money"
    details = [
        f"{count(len(table), 'payment')}, {money(table['owed'].sum())} in all, {basis}",
        *payments.notes,
        f"as of {iso(payments.date)}" if payments.date else "",
        f"discounted at the curve {'plus' if spread >= 0 else 'less'} {abs(spread) / BASIS_POINT:g} bp",
    ]
    return f"{payments.sheet.name}: {'; '.join(filter(None, details))}"
