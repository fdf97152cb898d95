"""A sheet that holds one curve and no date of its own."""

import re
from typing import NamedTuple

import numpy as np

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet
from jaxrates.io.tables.table import END_DATE, Table, plain_name
from jaxrates.io.yields.headers import chosen_columns, maturity_in
from jaxrates.keywords import keyword
from jaxrates.market.dates import to_date

YIELD_NAMES = (
    "obs value",
    "yield",
    "rate",
    "value",
    "zero",
    "zero rate",
    "spot rate",
    "par yield",
    "zero yield",
    "wert",
    "värde",
    "mid",
    "收益率",
)
_COLUMNS_TRIED = 6


class NoCurveError(NoTableError):
    """Nothing on the sheet runs like a list of maturities."""


class OneCurve(NamedTuple):
    """The `table`'s key column has the maturities, as tenors or end dates, and `column` the yields."""

    table: Table
    column: int
    dates: np.ndarray


def find_one_curve(sheet: Sheet, options: ReadOptions) -> OneCurve:
    """Maturities may run down or across. Of several curves side by side, `columns` picks one."""
    across = [sheet.transposed()] if len(sheet.cells) <= len(sheet.head) else []
    tables = [table for upright in (sheet, *across) for table in _maturity_lists(upright, options)]
    if not tables:
        raise NoCurveError
    table = max(tables, key=lambda found: (_is_spelled(found), len(found.rows)))
    in_name = re.search(r"\d{4}-\d\d-\d\d", sheet.file)
    date = options.date or (in_name and in_name[0])
    if date is None:
        raise NoTableError(f"{sheet.name} holds one curve, and not the day that it is of. Add {keyword('date')}.")
    columns = chosen_columns(table, _numeric_columns(table))
    named = [column for name in YIELD_NAMES for column in columns if plain_name(table.label(column)) == name]
    if len(columns) > 1 and (not named or len({table.label(column) for column in named}) < len(named)):
        raise AmbiguousInputError(
            f"{sheet.name} holds several curves: {some((table.title(column).split(' | ')[0] for column in columns), 6)}"
            f". Choose one with {keyword('columns')}."
        )
    day = np.datetime64(to_date(date, last_day=True), "D")
    return OneCurve(table, (named or columns)[0], np.full(len(table.rows), day))


def _is_spelled(table: Table) -> bool:
    return bool(maturity_in(table.texts(table.key)[0]))


def _numeric_columns(table: Table) -> list[int]:
    return [
        column
        for column in range(table.width)
        if column != table.key and not END_DATE.search(table.title(column)) and any(map(is_number, table.texts(column)))
    ]


def _maturity_lists(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """The columns of tenors, of rising numbers, or of end dates, that have numbers beside them."""
    found = []
    for column in range(min(sheet.cells.shape[1], _COLUMNS_TRIED)):
        cells = sheet.cells[column][:2000].tolist()
        rows = [row for row, text in enumerate(cells) if len(text) < 40 and maturity_in(text)]
        if len(rows) < 2:
            ends = any(map(END_DATE.search, cells[:60]))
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
        found += [table] if _numeric_columns(table) else []
    return found


def _rise(texts: list[str]) -> bool:
    try:
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
    except ValueError:
        return False
    return len(numbers) > 2 and numbers[0] >= 0 and numbers[-1] % 1 == 0 and bool((np.diff(numbers) > 0).all())
