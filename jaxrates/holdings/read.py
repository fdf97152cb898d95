"""Reading a portfolio: first the file becomes a plain table, and then that table becomes the portfolio."""

import contextlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxrates import bundled
from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, quietly, warn
from jaxrates.holdings.currency import in_currency
from jaxrates.holdings.inspection import Inspection, columns_table, inspect_payments
from jaxrates.holdings.liabilities import yearly_payments
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.holdings.reader.columns import UNREAD
from jaxrates.holdings.reader.journal import Journal
from jaxrates.holdings.reader.mapping import ColumnMap, column_map, refuse_absent
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.holdings.reader.positions import Holdings, are_cash_flows, read_holdings
from jaxrates.holdings.reader.tables import classes_as_names, weights_as_values
from jaxrates.instruments.benefit import INDEXED_BENEFIT
from jaxrates.io.readers.returns import returns_beside
from jaxrates.io.tables.filings import stated_dv01
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, only_outcome, read_sheets
from jaxrates.market.dates import DateLike, iso, to_date

ColumnMeanings = Mapping[str, str] | str | os.PathLike[str] | list[Any] | None


class HoldingsFile(NamedTuple):
    """A file and its own options, as for `read_portfolio`. An index's holdings may be `by_weight`."""

    source: Any
    sheet: str | None = None
    date: DateLike | None = None
    by_weight: bool = False


@dataclass(frozen=True)
class _Reading:
    holdings: Holdings
    sheets: list[Sheet]
    source: str
    note: str
    warnings: tuple[str, ...] = ()


@progress("Reading the portfolio")
@carries_warnings
def read_portfolio(
    source: Any,
    *,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    currency: str | None = None,
    mapping: ColumnMeanings = None,
    ignore: str | Iterable[str] | None = None,
    date: DateLike | None = None,
) -> Portfolio:
    """Read holdings: a fund's download or SEC filing, bonds (`maturity,coupon,face`) or cash flows (`date,amount`).

    A maturity is a date or a tenor such as `20Y`. Coupons are percent a year, paid twice a year unless the file or the
    bond's market says otherwise. A short position has a negative face. A `price` is clean per 100, and a `market value`
    includes accrued interest unless the file shows that it does not. Where a column could change the result and its
    meaning is not known, reading stops. `inspect_portfolio` shows how a file is read.

    Args:
        source: A path, an open file, a pandas table, or an example: `ladder`, `insurer`, `barbell` or `bank`.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.
        currency: Keep only the positions in this one, such as `USD`.
        mapping: By header, its meaning, such as `{"PX": "price", "Par (M)": "face (thousands)"}`; or a file with the
            columns `column,meaning`, as `jaxrates inspect` writes; or a list of those.
        ignore: Headers of columns that are not to be read.
        date: For a file with holdings of several dates: the last by this one is read. The default is the latest.

    Returns:
        The positions in the file's order, each with its kind, and the date of the holdings if the file gives one.
        A workbook's sheet of NAVs becomes its `returns`.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> book = jr.read_portfolio(io.StringIO("name,maturity,coupon,face\\nUST,2034-08-15,3.875,1000000"))
        >>> book.positions.loc[0, ["coupon", "face"]].tolist()
        [0.03875, 1000000.0]
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    return _portfolio(_read_any(source, options, column_map(mapping, ignore), date), source, options, currency)


@progress("Reading the portfolio")
def read_portfolios(
    files: Sequence[HoldingsFile], spelling: dict[str, Any], currency: str | None, mapping: ColumnMeanings, ignore: Any
) -> list[Portfolio]:
    """Read a command's files. Each shared option applies to the files that it fits, and must fit one."""
    user_map = column_map(mapping, ignore)
    shared = {key: entry._replace(is_shared=len(files) > 1) for key, entry in user_map.items()}
    options = [ReadOptions(sheet=file.sheet, **spelling) for file in files]
    reads = [
        _read_any(file.source, file_options, shared, file.date, file.by_weight)
        for file, file_options in zip(files, options, strict=True)
    ]
    tables = [read.holdings for read in reads if isinstance(read, _Reading)]
    headers = dict.fromkeys(header for holdings in tables for header in holdings.columns.headers)
    refuse_absent(user_map, headers, " + ".join(read.source for read in reads))
    has_currencies = [isinstance(read, _Reading) and read.holdings.positions["currency"].ne("").any() for read in reads]
    return [
        _portfolio(read, file.source, file_options, currency if has_currency or not any(has_currencies) else None)
        for read, file, file_options, has_currency in zip(reads, files, options, has_currencies, strict=True)
    ]


@carries_warnings
def _portfolio(read: _Reading | Portfolio, source: Any, options: ReadOptions, currency: str | None) -> Portfolio:
    if isinstance(read, Portfolio):
        return read
    holdings = read.holdings
    sheets = read.sheets
    positions, currency = in_currency(holdings, currency)
    if options.sheet is not None and isinstance(source, str | os.PathLike) and source != "-":
        sheets = read_sheets(source, ReadOptions(encoding=options.encoding))
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in positions["kind"].value_counts().items())
    contents = f"{count(len(positions), 'position')} read ({kinds})"
    if are_cash_flows(holdings.columns):
        contents = f"{count(len(positions), 'cash flow')} read"
    return Portfolio(
        positions=positions.reset_index(drop=True),
        source=read.source,
        notes=(f"{holdings.columns.source}: {contents}; {read.note}", *holdings.columns.journal.notes),
        date=holdings.date,
        currency=currency,
        returns=returns_beside(sheets, options) if len(sheets) > 1 else None,
        stated_dv01=stated_dv01(sheets),
    )


@progress("Reading the portfolio")
@carries_warnings
def inspect_portfolio(
    source: Any,
    *,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    currency: str | None = None,
    mapping: ColumnMeanings = None,
    ignore: str | Iterable[str] | None = None,
    date: DateLike | None = None,
) -> Inspection:
    """Show what `read_portfolio` takes each column and each kind of row to be, and why.

    Args:
        source: A path, an open file, a pandas table, or an example.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.
        currency: Keep only the positions in this one. By default all are kept.
        mapping: By header, its meaning; or a file with the columns `column,meaning`; or a list of those.
        ignore: Headers of columns that are not to be read.
        date: For a file with holdings of several dates: the last by this one is read. The default is the latest.

    Returns:
        The evidence, and the plain table. If a column stops the reading, the error's `columns` has the meanings so far.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> file = io.StringIO("Security,Mty,Cpn,Par,PX_LAST\\nUST,2034-08-15,3.875,1000000,101-16")
        >>> jr.inspect_portfolio(file).columns["meaning"].tolist()
        ['name', 'maturity', 'coupon', 'face', 'price']
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    read = _read_any(source, options, column_map(mapping, ignore), date)
    if isinstance(read, Portfolio):
        return inspect_payments(read)
    holdings = read.holdings
    if currency is not None:
        kept = in_currency(holdings, currency)[0]
        holdings = holdings._replace(
            positions=kept.reset_index(drop=True), evidence=holdings.evidence[kept.index].reset_index(drop=True)
        )
    notes = (f"{holdings.columns.source}: {read.note}", *holdings.columns.journal.notes)
    return Inspection(source=read.source, notes=notes, _holdings=holdings)


@carries_warnings
def _read_any(
    source: Any, options: ReadOptions, user_map: ColumnMap, date: DateLike | None, by_weight: bool = False
) -> _Reading | Portfolio:
    """Read positions; or yearly payments, if there is no table of positions, or its cash flows are indexed."""
    sheets, name = _sheets(source, options)

    def payments() -> Portfolio | None:
        with quietly(), contextlib.suppress(InputError):
            return None if user_map or by_weight else yearly_payments(sheets, options)
        return None

    try:
        read = _read(sheets, name, options, user_map, date, by_weight)
    except NoTableError:
        if payments() is None:
            raise
        return yearly_payments(sheets, options)
    columns = read.holdings.columns
    other = payments() if are_cash_flows(columns) and columns.having(UNREAD) else None
    is_indexed = other is not None and other.positions["kind"].eq(INDEXED_BENEFIT.name).any()
    return yearly_payments(sheets, options) if is_indexed else read


def _sheets(source: Any, options: ReadOptions) -> tuple[list[Sheet], str | None]:
    """The source's sheets, and its name if it is an example."""
    examples = bundled.example_portfolios()
    name = None
    if isinstance(source, str) and re.fullmatch(r"\w+", source) and not os.path.isfile(source):  # noqa: PTH113
        if source not in examples:
            raise InputError(f"There is no file {Path(source)}, and the example portfolios are {', '.join(examples)}.")
        name = f"the example portfolio '{source}' (made-up positions)"
        source = examples[source]
    return read_sheets(source, options), name


@carries_warnings
def _read(
    sheets: list[Sheet],
    name: str | None,
    options: ReadOptions,
    user_map: ColumnMap,
    date: DateLike | None,
    by_weight: bool = False,
) -> _Reading:
    asked = None if date is None else to_date(date, last_day=True)

    def read(sheet: Sheet, user_map: ColumnMap) -> Holdings:
        journal = Journal()
        try:
            return read_holdings(
                sheet, options, weights_as_values(sheet, user_map) if by_weight else user_map, asked, journal
            )
        except InputError as problem:
            problem.columns = columns_table(journal) if journal.meanings else None
            raise

    try:
        holdings = only_outcome(sheets, lambda sheet: read(sheet, user_map))
    except NoTableError:  # beside a list of holdings, a table by class would be only its summary
        holdings = only_outcome(sheets, lambda sheet: read(sheet, classes_as_names(sheet, user_map)))
    options.refuse_unused()
    warn(DataWarning, *holdings.columns.table.sheet.doubts)
    for kind, message in holdings.columns.journal.warnings:
        warn(kind, message)
    return _Reading(holdings, sheets, name or holdings.columns.table.sheet.file, _note(holdings))


def _note(holdings: Holdings) -> str:
    columns = holdings.columns
    is_priced = pd.notna(holdings.positions[["price", "market_value"]]).any(axis=None)
    left_out = [repr(columns.headers[column]) for column in sorted(columns.having(UNREAD, IGNORE))]
    details = [
        f"{count(columns.table.skipped, 'row')} of notes skipped",
        f"as of {iso(holdings.date)}" if holdings.date else "no date found for its prices" if is_priced else "",
        columns.table.sheet.dialect,
        f"columns left out: {some(left_out, 6)}" if left_out else "",
    ]
    return "; ".join(filter(None, details))
