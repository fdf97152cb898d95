"""Sheets whose yields are not simply a column per maturity beside one column of dates."""

from dataclasses import replace

import numpy as np

from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.sheets import Sheet
from jaxrates.io.tables.table import Table
from jaxrates.io.yields import fields
from jaxrates.io.yields.maturities import maturity_in
from jaxrates.io.yields.tickers import ticker_in, words_in

_LARGEST_TRANSPOSED = 5_000_000
_CORNER = 60


def upright_parts(sheet: Sheet) -> list[Sheet]:
    """The sheet with its dates running down, cut apart where each series has dates of its own, as Bloomberg's do."""
    if not sheet.cells.size:
        return [sheet]
    if sheet.cells.size <= _LARGEST_TRANSPOSED and _dates_run_across(sheet.head[:_CORNER, :_CORNER]):
        return [sheet.transposed()]
    rows = sheet.head[-20:]
    dates = np.array([[not is_number(text) and bool(readings(text)) for text in row[:200]] for row in rows]).sum(axis=0)
    starts = np.flatnonzero(dates > dates.max() / 2)
    if len(starts) < 2 or dates.max() < 2 or (np.diff([*starts, sheet.cells.shape[1]]) < 2).any():
        return [sheet]
    parts = [sheet.cells.iloc[:, start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    return [replace(sheet, cells=part.set_axis(range(part.shape[1]), axis=1)) for part in parts]


def _dates_run_across(corner: np.ndarray) -> bool:
    """Whether one row holds the dates, with a column of maturities where they would usually be."""
    is_date = np.array([[bool(readings(text)) for text in row] for row in corner])
    row = int(is_date.sum(axis=1).argmax())
    if not is_date.any() or is_date[row + 1 :].sum() >= is_date[row].sum() or is_date[row, 0]:
        return False
    columns = ([text for text in labels if text] for labels in corner[row + 1 :, : is_date[row].argmax()].T)
    return any(
        2 * sum(bool(maturity_in(text[:200])) or is_number(text) for text in labels) > len(labels) for labels in columns
    )


def with_legend(table: Table) -> Table:
    """Move each explanation in a list above the table to the column whose series code it explains."""
    if table.heading_rows < 2:
        return table
    *above, header = table.heading
    legend = {row[0]: number for number, row in enumerate(above) if row[0] and any(row[1:])}
    explained = [column for column, code in enumerate(header) if code in legend and column != table.key]
    if not explained:
        return table
    cells = table.sheet.cells.copy()
    for column in explained:
        cells.iloc[len(above), column] = " ".join(filter(None, above[legend[header[column]]]))
    cells.iloc[[legend[header[column]] for column in explained]] = ""
    return replace(table, sheet=replace(table.sheet, cells=cells))


def with_headers_run_on(table: Table) -> Table:
    """Copy a maturity or a ticker across its fields, since it is often written only over the first."""
    heading = table.heading.copy()
    for column in range(table.key + 1, table.width if len(heading) else 0):
        field = words_in(heading[-1, column])
        is_field = not fields.qualifiers(field) or fields.is_no_yield(field)
        is_first = column == table.key + 1
        if not is_field or not (field or is_first) or any(map(maturity_in, heading[:-1, column])):
            continue
        for row in heading[-8:]:
            ticker = ticker_in(row[column - 1])
            if not row[column] and (ticker and ticker.years if is_first else maturity_in(row[column - 1])):
                row[column] = row[column - 1]
    changed = np.flatnonzero((heading != table.heading).any(axis=0))
    columns = {int(column): [*heading[:, column], *table.sheet.cells[column][len(heading) :]] for column in changed}
    return replace(table, sheet=table.sheet.with_columns(columns)) if columns else table
