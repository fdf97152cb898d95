"""Futures prices: a contract's history, a day's strip, or a long or wide table."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import Table, find_dated, find_named, plain_name
from jaxrates.keywords import keyword
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.dates import DateLike, to_date
from jaxrates.market.futures import Contract, Futures, parse_contract
from jaxrates.market.futures_names import read_name

_PRICE_NAMES = ("price", "settle", "settlement", "px settle", "close", "last", "latest", "px last")
_FIELDS = {
    "contract": ("contract", "symbol", "ticker", "code", "month"),
    "price": _PRICE_NAMES,
    "date": ("date", "trade date", "date time"),
    "last trade": ("time",),
}
_CREDIBLE_PRICES = (70, 103)
_CREDIBLE_BOND_PRICES = (40, 300)
_GENERIC = re.compile(r"(\w+?) ?\d\d? comdty", re.IGNORECASE)


class _History(NamedTuple):
    """A contract's `prices`, on these `rows` of the table."""

    contract: Contract
    rows: np.ndarray
    prices: np.ndarray


class _Reading(NamedTuple):
    blocks: list[DatedValues]
    layout: str
    name: str
    skipped: int
    expired: int


@progress("Reading futures")
@carries_warnings
def read_futures(
    *sources: Any,
    date: DateLike | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Futures:
    """Read and merge prices of Fed funds (ZQ), SOFR (SR1, SR3) and Treasury futures.

    A file may be Barchart's history of one contract or its strip for one day, a `date,contract,price` table, a table
    with a column per contract, or Bloomberg's nearby contracts, each with its month beside it.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        date: The day of a strip that does not give one.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        Prices per 100, by date and contract.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> strip = io.StringIO("contract,price\\nZQV24,95.17\\nZQX24,95.47")
        >>> jr.read_futures(strip, date="2024-09-24").prices.iloc[0].to_dict()
        {'ZQ 2024-10': 95.17, 'ZQ 2024-11': 95.47}
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    parts = [from_one_sheet(source, options, lambda tab: _read_sheet(tab, options, date)) for source in expand(sources)]
    options.refuse_unused()
    blocks = [block for part in parts for block in part.blocks]
    prices = (
        merge(blocks, lambda name: f"the price of {name}", lambda price: f"{price:.10g}") if blocks else pd.DataFrame()
    )
    if prices.empty:
        raise InputError(
            f"No price of a live contract was found in {some(part.name for part in parts) or 'an empty list of files'}."
        )
    source = parts[0].name if len(parts) == 1 else f"{len(parts)} futures files"
    note = (
        f"{source}: {some(dict.fromkeys(part.layout for part in parts))}; {count(int(prices.count().sum()), 'price')} "
        f"read, {sum(part.expired for part in parts):,} after expiry and "
        f"{count(sum(part.skipped for part in parts), 'row')} of notes skipped"
    )
    return Futures(prices=prices, source=source, notes=(note,))


def _read_sheet(sheet: Sheet, options: ReadOptions, date: DateLike | None) -> _Reading:
    warn(DataWarning, *sheet.doubts)
    listed = find_named(sheet, options, _FIELDS, [("contract", "price")])
    if listed is not None:
        table, columns = listed
        dates = (
            table.dates(columns["date"])
            if "date" in columns
            else np.full(len(table.rows), _strip_date(table, columns, date))
        )
        return _by_row(
            table, columns["price"], dates, "a table of contracts" if "date" in columns else "one day's strip"
        )
    table = find_dated(sheet, options)
    dates = table.dates(usual="mdy" if "barchart" in table.prose else None)
    if nearby := _nearby_contracts(table, dates):
        return _gather(table, nearby, dates, "nearby contracts")
    price = table.column(*_PRICE_NAMES)
    titles = {column: table.title(column) for column in range(table.width) if column != table.key}
    wide = {column: title for column, title in titles.items() if parse_contract(title, dates.max())}
    if price is not None and len(wide) < 2:
        named = parse_contract(table.prose, dates.max()) or parse_contract(sheet.file, dates.max())
        if named is None:
            raise InputError(f"{sheet.name} does not name its contract. Put a code such as ZQF25 in the file's name.")
        return _gather(
            table, [_History(named, np.arange(len(dates)), _prices(table, [price])[:, 0])], dates, "contract histories"
        )
    if not wide:
        raise NoTableError(
            f"{sheet.name} holds no futures prices. It needs the columns date, contract and price, or a column per "
            "contract headed like ZQF25."
        )
    series = []
    for title, values in zip(wide.values(), _prices(table, list(wide)).T, strict=True):
        rows = np.flatnonzero(~np.isnan(values))
        if len(rows) and (contract := parse_contract(title, dates[rows].max())):
            series.append(_History(contract, rows, values[rows]))
    return _gather(table, series, dates, "a column per contract")


def _nearby_contracts(table: Table, dates: np.ndarray) -> list[_History]:
    """The series under generic tickers such as TY1, each with a column that names its contract by day."""
    tickers = {
        column: match[1]
        for row in table.heading
        for column, text in enumerate(row)
        if (match := _GENERIC.fullmatch(text))
    }
    starts = sorted(tickers)
    series = []
    for first, stop in zip(starts, [*starts[1:], table.width], strict=False):
        names = {plain_name(table.heading[-1, column]): column for column in range(first, stop)}
        month = next((column for name, column in names.items() if "month" in name), None)
        price = next((names[name] for name in _PRICE_NAMES if name in names), None)
        if month is None or price is None or not read_name(f"{tickers[first]} Comdty"):
            continue
        values = _prices(table, [price])[:, 0]
        for text, rows in pd.Series(dates).groupby(table.texts(month).array).indices.items():
            if contract := parse_contract(f"{tickers[first]} {text}", dates[rows[0]]):
                series.append(_History(contract, rows, values[rows]))
    return series


def _strip_date(table: Table, columns: dict[str, int], asked: DateLike | None) -> np.datetime64:
    """The strip's date. Barchart shows each last trade as a date, or as a time if it was on the day of download."""
    if "last trade" in columns:
        traded = table.texts(columns["last trade"])
        today = re.search(r"as of (\d\d)-(\d\d)-(\d{4})", table.prose)
        if today and traded.str.match(r"\d\d?:\d\d").any():
            return np.datetime64(f"{today[3]}-{today[1]}-{today[2]}")
        dated = np.array([bool(readings(text)) for text in traded])
        if dated.any():
            return table.only(dated).dates(columns["last trade"], usual="mdy").max()
    if asked is None:
        raise InputError(
            f"{table.sheet.name} does not say which day its prices are from. Add a date column, or {keyword('date')}."
        )
    return np.datetime64(to_date(asked), "D")


def _prices(table: Table, columns: list[int]) -> np.ndarray:
    values = table.numbers(columns).values
    return np.where(values == 0, np.nan, values)  # a vendor's mark for no trade


def _by_row(table: Table, price: int, dates: np.ndarray, layout: str) -> _Reading:
    values = _prices(table, [price])[:, 0]
    rows_of: dict[Contract, list[np.ndarray]] = {}
    labels = pd.DataFrame({"code": table.texts(table.key), "month": dates.astype("datetime64[M]").astype(int)})
    for (code, _), rows in labels.groupby(["code", "month"]).indices.items():
        contract = parse_contract(code, dates[rows[0]])
        if contract is not None:
            rows_of.setdefault(contract, []).append(rows)
        elif not re.search(r"Y00|cash", code, re.IGNORECASE):  # Barchart heads a strip with the cash rate
            raise InputError(
                f"{table.place(rows[0], table.key)}: {code!r} is not a contract. Write it like ZQF25 or Jan 25."
            )
    series = []
    for contract, parts in rows_of.items():
        rows = np.sort(np.concatenate(parts))
        series.append(_History(contract, rows, values[rows]))
    return _gather(table, series, dates, layout)


def _gather(table: Table, series: list[_History], dates: np.ndarray, layout: str) -> _Reading:
    blocks = []
    expired = 0
    for contract, rows, values in series:
        lowest, highest = _CREDIBLE_BOND_PRICES if contract.root in BOND_FUTURES else _CREDIBLE_PRICES
        out_of_range = (values < lowest) | (values > highest)
        if out_of_range.any():
            row = out_of_range.argmax()
            raise InputError(
                f"{table.place(rows[row])}: {values[row]:g} is not a futures price of {contract}, which is from "
                f"{lowest} to {highest}."
            )
        live = dates[rows] < contract.period[1]
        expired += int((~live).sum())
        if live.any():
            blocks.append(
                DatedValues(dates[rows[live]], [str(contract)], values[live, None], table.only(rows[live]).place)
            )
    return _Reading(blocks, layout, table.sheet.file, table.skipped, expired)
