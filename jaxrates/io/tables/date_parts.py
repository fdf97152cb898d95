"""Dates that no single cell spells: a column each for year, month and day, or a year with its month after a point."""

import re

import numpy as np
import pandas as pd

from jaxrates.io.tables.sheets import Sheet

_PARTS = (
    re.compile(r"year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|年", re.IGNORECASE),
    re.compile(r"month|mon|mm|monat|mois|m[eê]s|mese|月|quarter|qtr", re.IGNORECASE),
    re.compile(r"day|dd|tag|jour|d[ií]a|giorno|日", re.IGNORECASE),
)
_YEAR = r"(?:18|19|20|21)\d\d"
# A spreadsheet drops the zero that ends October's 1998.10.
_POINT_MONTH = rf"^({_YEAR})[.,](0[1-9]|1[0-2]?)$"
_HEADER_ROWS = 60
_COLUMNS_TRIED = 8


def with_whole_dates(sheet: Sheet) -> Sheet:
    """The sheet with such dates written out in one column. Any other comes back as it is."""
    for row, cells in enumerate(sheet.head[:_HEADER_ROWS, :200]):
        year, month, day = (next((n for n, text in enumerate(cells) if part.fullmatch(text)), None) for part in _PARTS)
        if year is not None and month is not None and not any("date" in text.lower() for text in cells):
            return _joined(sheet, row, [year, month] if day is None else [year, month, day])
    for column, cells in enumerate(sheet.head[:, :_COLUMNS_TRIED].T):
        figures = pd.Series([text for text in cells if re.fullmatch(r"[\d.,]+", text)], dtype=object)
        if len(figures) and figures.str.match(_POINT_MONTH).all() and (figures.str.len() == 7).any():
            texts = sheet.cells[column].str.replace(rf"^({_YEAR})[.,]1$", r"\1.10", regex=True)
            return sheet.with_columns({column: texts.str.replace(_POINT_MONTH, r"\1-\2", regex=True)})
    return sheet


def _joined(sheet: Sheet, header: int, columns: list[int]) -> Sheet:
    year, *others = (sheet.cells[column].str.replace(r"\.0+$", "", regex=True) for column in columns)
    body = np.arange(len(year)) > header
    # A report may name each year only once.
    year = year.mask(body & (year == "") & (others[0] != "")).ffill()
    if sheet.head[header, columns[1]].lower().startswith("q"):
        others = ["q" + others[0].str.lstrip("Qq")]
    dates = year.str.cat(others, sep="-").where(body & year.str.fullmatch(_YEAR), year)
    dates.iloc[header] = "date"
    return sheet.with_columns(dict.fromkeys(columns, "") | {columns[0]: dates})
