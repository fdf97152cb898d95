"""Any dated table of named series: the Fed's Z.1 release, FRED files, a user's regressors."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.numbers import is_missing, is_number, parse_numbers
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import find_dated
from jaxrates.io.yields.publishers import series_names


def read_series(
    *sources: Any,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read any dated columns of numbers, such as book values or regressors.

    A quarter such as `1951:Q4` is its last day. A column headed `value` takes the file's name.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        Every column of numbers, by date, in the file's own units.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> series = jr.read_series(io.StringIO("date,loans\\n2023:Q4,120\\n2024:Q1,125"))
        >>> series.loc["2024-03-31", "loans"].item()
        125.0
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    return joined(read_blocks(sources, options))


def read_blocks(sources: Any, options: ReadOptions) -> list[DatedValues]:
    """Each file's series."""
    blocks = [from_one_sheet(source, options, lambda sheet: _read_sheet(sheet, options)) for source in expand(sources)]
    if not blocks:
        raise InputError("Name at least one file of series.")
    options.refuse_unused()
    return blocks


def joined(blocks: list[DatedValues]) -> pd.DataFrame:
    return merge(blocks, str, lambda value: f"{value:.10g}")


def _read_sheet(sheet: Sheet, options: ReadOptions) -> DatedValues:
    table = find_dated(sheet, options)
    names = {}
    for column in (column for column in range(table.width) if column != table.key and table.title(column)):
        filled = [text for text in table.texts(column).unique()[:50] if not is_missing(text)]
        if any(map(is_number, filled)):
            names[column] = series_names(table, column)[-1]
    if not names:
        raise NoTableError(f"{sheet.name} has no named column of numbers.")
    table.refuse_overflow(max(column for column in range(table.width) if table.title(column)))
    warn(DataWarning, *sheet.doubts)
    return DatedValues(
        table.dates(), list(names.values()), table.numbers(list(names), amounts=list(names)).values, table.place
    )


def read_column(source: Any, **spelling: Any) -> pd.Series:
    """The one series in a file, which need have no dates."""
    options = ReadOptions(**spelling)

    def read(sheet: Sheet) -> pd.Series:
        if sheet.cells.shape[1] > 1:
            table = joined([_read_sheet(sheet, options)])
            if table.shape[1] > 1:
                raise InputError(f"{sheet.name} has {table.shape[1]} columns of numbers. Keep one.")
            return table.iloc[:, 0]
        first = int(not is_number(sheet.head[0, 0]))
        cells = sheet.cells[0].iloc[first:]
        numbers = parse_numbers(
            cells,
            lambda row: sheet.place(row + first),
            asked=options.decimal,
            usual=None,
            large=np.zeros(len(cells), int),
        )
        return pd.Series(numbers.values, name=sheet.head[0, 0] if first else sheet.file)

    series = from_one_sheet(source, options, read)
    options.refuse_unused()
    return series
