"""Excel and OpenDocument workbooks as text cells."""

import datetime
import io
import re
import zipfile
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables import limits
from jaxrates.io.tables.numbers import EITHER_WAY

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]{1,3})(\d+)")(?:(?=[^>]*\bs="(\d+)"))?[^>]*(?<!/)>')
_ANY_CELL = re.compile(rb'r="([A-Z]{1,3})(\d+)"')
_EITHER_WAY = re.compile(f"-?{EITHER_WAY}")
_BUILT_IN_PERCENT = {"9", "10"}


def cell_text(value: Any) -> str:
    """A typed value as text that reads back as exactly that value."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if value != value:
            return ""
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
        return f"{text}0" if _EITHER_WAY.fullmatch(text) else text
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time.normalize()
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def percent_text(value: float) -> str:
    """Excel stores 4.25% as 0.0425, under a header that may well say percent."""
    return f"{cell_text(round(value * 100, 12))}%"


class Workbook:
    def __init__(self, name: str, content: bytes) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.name = name
        self.archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        try:
            self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except (CalamineError, OSError) as problem:
            raise InputError(f"{name} is a damaged or protected workbook ({problem}). Save it again.") from None
        self.sheet_names: list[str] = self.book.sheet_names

    def cells(self, sheet: str) -> pd.DataFrame:
        from python_calamine import CalamineError

        try:
            percentages = self._survey(sheet)
            found = self.book.get_sheet_by_name(sheet)
            rows = found.to_python(skip_empty_area=False)
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as problem:
            raise InputError(f"{self.name}: sheet {sheet!r} is damaged ({problem}). Save the workbook again.") from None
        # A heading merged across a group of columns belongs to each of them.
        for (row, first), (_, last) in found.merged_cell_ranges or ():
            if row < len(rows) and 0 < first < len(rows[row]) and isinstance(rows[row][first], str):
                rows[row][first : last + 1] = [rows[row][first]] * len(rows[row][first : last + 1])
        for row, column in percentages:
            if row < len(rows) and column < len(rows[row]) and isinstance(value := rows[row][column], float):
                rows[row][column] = percent_text(value)
        as_text = lru_cache(None, typed=True)(cell_text)
        return pd.DataFrame([list(map(as_text, row)) for row in rows], dtype="string[pyarrow]")

    def _survey(self, sheet: str) -> list[tuple[int, int]]:
        """Check an xlsx sheet's extent before it is laid out in memory, and find the cells shown as percentages."""
        if self.archive is None or "xl/workbook.xml" not in self.archive.namelist():
            return []
        targets = {
            link.get("Id"): link.get("Target", "") for link in self._elements("_rels/workbook.xml.rels", "Relationship")
        }
        [entry] = [entry for entry in self._elements("workbook.xml", "sheet") if entry.get("name") == sheet]
        target = targets[next(value for key, value in entry.items() if key.endswith("}id"))]
        markup, styles = (
            self.archive.read(target[1:] if target.startswith("/") else f"xl/{target}"),
            self._percent_styles(),
        )
        # Most sheets are plainly small even counting their empty cells, and need no closer look.
        height, width = _extent(_ANY_CELL.findall(markup))
        if not styles and 0 < height * width <= limits.MAX_WORKBOOK_CELLS:
            return []
        filled = _FILLED_CELL.findall(markup)
        limits.check_shape(self.name, *_extent(filled), limits.MAX_WORKBOOK_CELLS)
        return [(int(row) - 1, _column_number(letters)) for letters, row, style in filled if style in styles]

    def _percent_styles(self) -> set[bytes]:
        formats = _BUILT_IN_PERCENT | {
            entry.get("numFmtId")
            for entry in self._elements("styles.xml", "numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_].', "", entry.get("formatCode", ""))
        }
        styles = [style for group in self._elements("styles.xml", "cellXfs") for style in group]
        return {b"%d" % number for number, style in enumerate(styles) if style.get("numFmtId") in formats}

    def _elements(self, part: str, tag: str) -> list[ElementTree.Element]:
        if self.archive is None or f"xl/{part}" not in self.archive.namelist():
            return []
        return ElementTree.fromstring(self.archive.read(f"xl/{part}")).findall(f".//{{*}}{tag}")


def _extent(cells: list[tuple[bytes, ...]]) -> tuple[int, int]:
    """Rows and columns, from each cell's letters and row number."""
    rows, columns = {cell[1] for cell in cells}, {cell[0] for cell in cells}
    return max(map(int, rows), default=0), max(map(_column_number, columns), default=0) + 1


@lru_cache(None)
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
