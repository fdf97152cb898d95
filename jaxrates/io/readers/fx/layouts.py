"""Where a sheet keeps its rates: in columns or in rows, with dates or without."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, warn
from jaxrates.io.readers.fx.pairs import Pair, base_in, currency_in, is_no_spot_rate, pair_in
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet
from jaxrates.io.tables.table import DATE_NAMES, Table, UndatedError, find_dated, plain_name
from jaxrates.io.yields.publishers import series_names

_RATE_NAMES = (
    *("obs value", "mid", "mid rate", "px mid", "rate", "fx rate", "exchange rate", "spot", "spot rate", "fx"),
    *("close", "px last", "last", "last price", "price", "value"),
)
# The headers of a base's column and a quote's, which between them give the direction.
_SIDES = (
    (("currency denom",), ("currency",)),
    (("base", "base currency", "base ccy"), ("quote", "quote currency", "quote ccy", "terms", "counter currency")),
    (("from", "from currency", "from ccy"), ("to", "to currency", "to ccy")),
)
_COLUMNS_TRIED = 48
_STAND_IN_DATE = np.datetime64("1970-01-01")
HOW_TO_WRITE = "Name each rate by its pair, like EURUSD or `USD per EUR`"


class Quoted(NamedTuple):
    """A series by date for each pair, or for each currency whose other side the sheet's `words` may name."""

    series: dict[Pair | str, pd.Series]
    words: str
    remarks: tuple[str, ...] = ()


def read_quoted(sheet: Sheet, options: ReadOptions) -> Quoted:
    """A sheet's rates, in any layout. Those with no date are dated NaT."""
    transposed = [sheet.transposed()] if len(sheet.cells) <= len(sheet.head) else []
    for upright in sorted(filter(_dates_down, (sheet, *transposed)), key=_dates_down, reverse=True):
        try:
            table = find_dated(upright, options)
        except UndatedError:
            continue
        return _long(table, table.dates()) or _wide(table)
    for upright in (sheet, *transposed):
        listed = _list(upright, options)
        if listed and (quoted := _long(listed, np.full(len(listed.rows), _STAND_IN_DATE))):
            undated = {name: rates.set_axis(pd.DatetimeIndex([pd.NaT])) for name, rates in quoted.series.items()}
            return quoted._replace(series=undated)
    raise NoTableError(f"{sheet.name} holds no exchange rates. {HOW_TO_WRITE}.")


def _dates_down(sheet: Sheet) -> int:
    """The most dates at the top of any column. Numbers seldom count, as a rupiah rate looks like Excel's dates."""
    counts = [0]
    for column in sheet.head[:60, :_COLUMNS_TRIED].T:
        is_named = any(plain_name(text) in (*DATE_NAMES, "year") for text in column)
        may_be_numbers = is_named or (len(counts) == 1 and not any(map(_name_in, column)))
        counts.append(sum(bool(readings(text)) and (may_be_numbers or not is_number(text)) for text in column if text))
    return max(counts)


def _name_in(text: str) -> Pair | str | None:
    return (pair_in(text) or currency_in(text)) if 2 < len(text) < 200 else None


def _numeric(table: Table, columns: range | list[int]) -> list[int]:
    return [
        column for column in columns if column != table.key and any(map(is_number, table.texts(column).unique()[:50]))
    ]


def _wide(table: Table) -> Quoted:
    numeric = _numeric(table, range(table.width))
    names = {column: name for column in numeric if (name := _column_name(table, column))}
    words = table.prose
    if not names:  # one pair's file, as Yahoo's are
        pair = pair_in(PurePath(table.sheet.file).stem) or pair_in(" ".join(table.heading[:-1].ravel()))
        if pair is None:
            raise NoTableError(
                f"{table.sheet.name} names no currency over its columns, {some(map(table.label, numeric))}. "
                f"{HOW_TO_WRITE}."
            )
        names = {_rate_column(table, numeric): pair}
    table.refuse_overflow(max([*names, *(column for column in range(table.width) if table.title(column))]))
    values = _rates(table, list(names))
    left_out = [table.label(column) for column in numeric if column not in names]
    remarks = (f"columns left out: {some(left_out)}",) if left_out else ()
    return Quoted(_series(list(names.values()), table.dates(), values, table.place), words, remarks)


def _column_name(table: Table, column: int) -> Pair | str | None:
    """The nearest pair or currency above the column, unless a field that is no spot rate comes between."""
    for text in reversed(series_names(table, column)[-3:]):
        if (name := _name_in(text)) or is_no_spot_rate(text):
            return name
    return None


def _list(sheet: Sheet, options: ReadOptions) -> Table | None:
    """The rows that have a currency or a number. One above the first with both must have as many cells as it."""
    cells = sheet.head
    has_number = np.array([any(map(is_number, row)) for row in cells], bool)
    is_named = np.vectorize(lambda text: bool(_name_in(text)), otypes=[bool])(cells)
    if not is_named[has_number].any() or len(sheet.cells) > len(cells):
        return None
    key = int(is_named[has_number].sum(axis=0).argmax())
    is_row = has_number | is_named[:, key]
    first = int((has_number & is_named[:, key]).argmax())
    while first and is_row[first - 1] and np.array_equal(cells[first - 1] != "", cells[first] != ""):
        first -= 1
    rows = first + np.flatnonzero(is_row[first:])
    return Table(
        sheet=sheet, rows=rows, key=key, options=options, skipped=0, heading_rows=first, footer_row=int(rows[-1]) + 1
    )


def _long(table: Table, dates: np.ndarray) -> Quoted | None:
    """Read a table with a row for each rate; None if no column names the currencies."""
    labelled = _labels(table)
    if labelled is None:
        return None
    labels, base = labelled
    column = _rate_column(table, _numeric(table, range(table.width)))
    if table.title(column):
        table.refuse_overflow(max(column for column in range(table.width) if table.title(column)))
    values = _rates(table, [column])
    series: dict[Pair | str, pd.Series] = {}
    names = labels.map({label: _name_in(label) for label in labels.unique()})
    if names.isna().any():
        unknown = labels[names.isna()]
        warn(
            DataWarning,
            f"{table.sheet.name}: {count(len(unknown), 'row')} left out, whose currencies are not known: "
            f"{some(map(repr, unknown.unique()))}.",
        )
    codes, distinct = pd.factorize(names)
    for code, name in enumerate(distinct):
        rows = np.flatnonzero(codes == code)
        series |= _series([name], dates[rows], values[rows], table.only(rows).place)
    header = table.label(column)
    empty = [str(name) for name in distinct if name not in series]
    remarks = (f"no rate for {some(empty)}",) if empty else ()
    return Quoted(series, header if base_in(header) else f"{table.prose}\n{base}", remarks)


def _labels(table: Table) -> tuple[pd.Series, str] | None:
    """Each row's pair or currency as text, and words for the base if a column gives only that."""
    texts = {column: table.texts(column) for column in range(table.width)}
    distinct = {column: [text for text in cells.unique()[:50] if text] for column, cells in texts.items()}

    def mostly(read: Callable[[str], object]) -> list[int]:
        return [column for column, cells in distinct.items() if 2 * sum(map(bool, map(read, cells))) >= len(cells) > 0]

    if pairs := mostly(pair_in):
        return texts[pairs[0]], ""
    currencies = mostly(currency_in)
    for base_names, quote_names in _SIDES:
        base = table.column(*base_names)
        quote = table.column(*quote_names)
        if base in currencies and quote in currencies:
            return texts[base] + "/" + texts[quote], ""
    bases = [column for column in currencies if re.search(r"(?i)base|fund|report", table.label(column))]
    others = [column for column in currencies if column not in bases]
    if not others:
        return None
    named = {tuple(texts[column].map(currency_in)) for column in others} if len(others) > 1 else {()}
    if len(named) > 1 or any(len(distinct[column]) > 1 for column in bases):
        raise AmbiguousInputError(
            f"{table.sheet.name} has currencies in {some(map(table.label, currencies))}, and does not say which is "
            "priced in which. Head them `base` and `quote`, where a rate is so much of the quote for one of the base."
        )
    return texts[others[0]], " ".join(f"base {distinct[column][0]}" for column in bases)


def _rate_column(table: Table, numeric: list[int]) -> int:
    directed = [column for column in numeric if (base := base_in(table.label(column))) and base.is_per_base is not None]
    named = [column for name in _RATE_NAMES if (column := table.column(name)) in numeric]
    chosen = directed or named or numeric
    if not chosen:
        raise NoTableError(f"{table.sheet.name} names currencies, but has no rates.")
    if len(chosen) > 1 and chosen is numeric:
        raise AmbiguousInputError(
            f"{table.sheet.name} has several columns of numbers: {some(map(table.label, numeric))}. Head the one that "
            "holds the exchange rates `rate`."
        )
    # Some central banks quote a small currency by the hundred.
    units = table.column("units", "unit", "quantity", "nominal", "amount")
    if units in numeric and units != chosen[0] and (np.nan_to_num(table.numbers([units]).values, nan=1) != 1).any():
        raise InputError(
            f"{table.sheet.name} quotes by the lot, in its column {table.label(units)}. Give each rate for one unit, "
            "or name it like `USD per 100 JPY`."
        )
    return chosen[0]


def _rates(table: Table, columns: list[int]) -> np.ndarray:
    values, percent_sign = table.numbers(columns, amounts=columns)
    invalid = values < 0 if (values < 0).any() else percent_sign
    if invalid.any():
        row, column = np.argwhere(invalid)[0]
        raise InputError(
            f"{table.place(row, columns[column])}: {table.texts(columns[column])[row]} is not an exchange rate. "
            "Give levels, and leave a missing one empty."
        )
    if (is_zero := values == 0).any():
        row, column = np.argwhere(is_zero)[0]
        warn(
            DataWarning,
            f"{count(int(is_zero.sum()), 'rate')} of zero taken as missing, from {table.place(row, columns[column])}.",
        )
    return np.where(is_zero, np.nan, values)


def _series(
    names: list[Pair | str], dates: np.ndarray, values: np.ndarray, place: Callable[[int], str]
) -> dict[Pair | str, pd.Series]:
    """Each name's rates by date. Two values for one name and date are an error."""
    distinct = list(dict.fromkeys(names))
    blocks = [
        DatedValues(dates, [distinct.index(name)], values[:, [column]], place) for column, name in enumerate(names)
    ]
    try:
        table = merge(blocks, lambda slot: str(distinct[slot]), lambda rate: f"{rate:.10g}")
    except InputError as problem:
        raise InputError(str(problem).replace(f" on {_STAND_IN_DATE}", "")) from None
    return {distinct[slot]: rates.dropna() for slot, rates in table.items()}
