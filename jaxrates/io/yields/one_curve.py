"""A sheet that holds one curve and no date of its own."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError
from jaxrates.io.tables.dates import date_in_name, readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet
from jaxrates.io.tables.table import END_DATE, Table, plain_name
from jaxrates.io.yields import fields
from jaxrates.io.yields.columns import chosen_columns
from jaxrates.io.yields.maturities import maturity_in
from jaxrates.io.yields.tickers import words_in
from jaxrates.keywords import keyword
from jaxrates.market.dates import to_date
from jaxrates.market.tenors import spelled_tenor

PAYMENT_DATE = re.compile(r"(?<![a-z])pay\w*[ .]?date", re.IGNORECASE)
_COLUMNS_TRIED = 6


class NoCurveError(NoTableError):
    """Nothing on the sheet runs like a list of maturities."""


class OneCurve(NamedTuple):
    """The `table`'s key column has the maturities, as tenors or end dates, and `quote` the yields, or bids and asks."""

    table: Table
    quote: tuple[int, ...]
    dates: np.ndarray


def find_one_curve(sheet: Sheet, options: ReadOptions) -> OneCurve:
    """Find the curve, with maturities down or across. Of several side by side, `columns` picks one."""
    sheet = _with_units_joined(sheet)
    across = [sheet.transposed()] if len(sheet.cells) <= len(sheet.head) else []
    tables = [table for upright in (sheet, *across) for table in _maturity_lists(upright, options)]
    if not tables:
        raise NoCurveError
    table = max(
        tables,
        key=lambda candidate: (_is_spelled(candidate), len(candidate.rows), not _is_payment(candidate, candidate.key)),
    )
    if options.date:
        day: np.datetime64 | None = np.datetime64(to_date(options.date, last_day=True), "D")
    else:
        day = date_in_name(sheet.file, options.date_order, f"Give the curve's with {keyword('date')}.")
    if day is None:
        raise NoTableError(f"{sheet.name} holds one curve, and not the day that it is of. Add {keyword('date')}.")
    columns = chosen_columns(table, _numeric_columns(table))
    quote = tuple(columns) if len(columns) == 1 else named_quote(table, columns)
    # The kind asked for may be in a column whose name we do not know.
    if not quote or (len(columns) > 1 and fields.is_of_another_kind(words_in(table.label(quote[0])), options.kind)):
        raise AmbiguousInputError(
            f"{sheet.name} holds several curves: {some((table.title(column).split(' | ')[0] for column in columns), 6)}"
            f". Choose one with {keyword('columns')}, and say what it is with {keyword('kind')}."
        )
    return OneCurve(table, quote, np.full(len(table.rows), day))


def quote_columns(table: Table, columns: Iterable[int]) -> dict[int, list[str]]:
    """The header's words for each column that holds numbers and is headed just by the name of a quote."""
    return {
        column: words
        for column in columns
        for text in table.heading[-3:, column]
        if len(text) < 60 and fields.names_a_quote(words := words_in(plain_name(text)))
        if any(map(is_number, table.texts(column).unique()[:50]))
    }


def named_quote(table: Table, columns: Iterable[int]) -> tuple[int, ...]:
    """The column of the kind of rate asked for, or a bid and its ask; none if the headers leave it open."""
    return fields.best_quote(quote_columns(table, columns), table.options.kind)


def _with_units_joined(sheet: Sheet) -> Sheet:
    """Join a term's number and its unit, which Bloomberg's screens put in a column each."""
    for row, column in np.argwhere(np.isin(sheet.head[:60, 1:_COLUMNS_TRIED], ("Unit", "unit", "UNIT", "Units"))):
        joined = sheet.cells[column] + " " + sheet.cells[column + 1]
        if row + 1 < len(joined) and spelled_tenor(joined.iloc[row + 1]):
            return sheet.with_columns({column: joined.str.strip(), column + 1: ""})
    return sheet


def _is_payment(table: Table, column: int) -> bool:
    return bool(PAYMENT_DATE.search(table.title(column)))


def _is_spelled(table: Table) -> bool:
    return bool(maturity_in(table.texts(table.key)[0]))


def _numeric_columns(table: Table) -> list[int]:
    return [
        column
        for column in range(table.width)
        if column != table.key and not END_DATE.search(table.title(column)) and not _is_payment(table, column)
        if any(map(is_number, table.texts(column)))
    ]


def _maturity_lists(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """The columns of tenors, of rising numbers, or of end dates, that have numbers beside them."""
    tables = []
    for column in range(min(sheet.cells.shape[1], _COLUMNS_TRIED)):
        cells = sheet.cells[column][:2000].tolist()
        rows = [row for row, text in enumerate(cells) if len(text) < 40 and maturity_in(text)]
        if len(rows) < 2:
            ends = any(END_DATE.search(text) or PAYMENT_DATE.search(text) for text in cells[:60])
            rows = [row for row, text in enumerate(cells) if is_number(text) or (ends and readings(text, True))]
            if not ends and not _rise([cells[row] for row in rows]):
                continue
        if len(rows) < 2:
            continue
        # Whatever else lies among them is a maturity too, and is reported if it cannot be read.
        rows = [row for row in range(rows[0], rows[-1] + 1) if cells[row]]
        table = Table(
            sheet=sheet,
            rows=np.array(rows),
            key=column,
            options=options,
            skipped=0,
            heading_rows=rows[0],
            footer_row=rows[-1] + 1,
        )
        tables += [table] if _numeric_columns(table) else []
    return tables


def _rise(texts: list[str]) -> bool:
    try:
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
    except ValueError:
        return False
    return len(numbers) > 2 and numbers[0] >= 0 and numbers[-1] % 1 == 0 and bool((np.diff(numbers) > 0).all())
