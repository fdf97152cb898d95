"""A user's own scenarios: a row each, with shifts in basis points under maturities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.numbers import parse_numbers
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import plain_name
from jaxrates.market.tenors import to_years


def read_shocks(source: Any) -> dict[str, pd.Series]:
    """From a file, a table, or `{"name": {"2Y": 50, "10Y": -25}}`: basis points by years, for each name."""
    if isinstance(source, Mapping):
        source = pd.DataFrame.from_dict(dict(source), orient="index").rename_axis("scenario")
    return from_one_sheet(source, ReadOptions(), _read_sheet)


def _read_sheet(sheet: Sheet) -> dict[str, pd.Series]:
    named = (
        (row, column)
        for row, cells in enumerate(sheet.head)
        for column, text in enumerate(cells)
        if plain_name(text) in ("scenario", "name")
    )
    header, key = next(named, (None, 0))
    columns = [] if header is None else [column for column, text in enumerate(sheet.head[header]) if text[:1].isdigit()]
    if header is None or not columns:
        raise NoTableError(f"{sheet.name} needs a header like scenario,2Y,10Y, then a row of basis points for each.")
    years, body = to_years(list(sheet.head[header, columns])), sheet.cells.iloc[header + 1 :]
    body = body[(body != "").any(axis=1)]
    if body.empty or len(set(years)) < len(years):
        raise InputError(f"{sheet.name} needs a row of shifts under maturities that all differ.")
    cells = pd.Series(body[columns].to_numpy(object).ravel(), dtype="string[pyarrow]")
    numbers = parse_numbers(
        cells,
        lambda cell: sheet.place(body.index[cell // len(columns)]),
        asked=None,
        usual=sheet.decimal_mark,
        large=np.ones(len(cells), int),
    )
    shifts = np.where(numbers.percent_sign, 100 * numbers.values, numbers.values).reshape(len(body), len(columns))
    shocks: dict[str, pd.Series] = {}
    for (row, name), values in zip(body[key].items(), shifts, strict=True):
        if not name or name in shocks or np.isnan(values).all() or "".join(body.loc[row, sheet.head[header] == ""]):
            raise InputError(f"{sheet.place(row)} needs a name of its own, and shifts only under the maturities.")
        shocks[name] = pd.Series(values, years).dropna().sort_index()
    return shocks
