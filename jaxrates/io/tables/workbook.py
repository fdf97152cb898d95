"""Excel and OpenDocument workbooks as text cells."""

import datetime
import inspect
import io
import itertools
import re
import zipfile
import zlib
from functools import cached_property, lru_cache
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
_ODS_PERCENTAGE = re.compile(rb'<table:table-cell\b[^<>]*office:value-type="percentage"[^<>]*>')
_ODS_VALUE = re.compile(rb'office:value="([^"]*)"')
_FROM_1904 = re.compile(rb'date1904="(?:1|true)"|<table:null-date\b[^<>]*"1904-')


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
    """A percentage as it is shown. Excel stores 4.25% as 0.0425, under a header that may well say percent."""
    return f"{cell_text(round(value * 100, 12))}%"


def shows_percent(number_format: str) -> bool:
    """Whether a format scales by 100. A percent sign in quotes or after a backslash is only printed."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format)


class Workbook:
    """A workbook. Calamine reads the values; number formats and the date system are read from each file format."""

    def __init__(self, name: str, content: bytes) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.name = name
        self.content = content
        self.archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        try:
            self.is_opendocument = b"opendocument" in self._part("mimetype")
            if self.is_opendocument:
                content = self._with_percent_signs()
            self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except (CalamineError, OSError, zipfile.BadZipFile, zlib.error, ValueError) as problem:
            raise InputError(f"{name} is a damaged or protected workbook ({problem}). Save it again.") from None
        self.sheet_names: list[str] = self.book.sheet_names

    @cached_property
    def from_1904(self) -> bool:
        if self.archive is None:
            return bool(self._binary and self._binary.datemode)
        return bool(_FROM_1904.search(self._part("xl/workbook.xml") or self._part("content.xml")))

    @property
    def doubts(self) -> tuple[str, ...]:
        if self._part("xl/workbook.bin") or (self.archive is None and self._binary is None):
            return (f"The number formats of {self.name} cannot be read. If it shows percentages, save it as xlsx.",)
        return ()

    def cells(self, sheet: str) -> pd.DataFrame:
        from python_calamine import CalamineError

        try:
            percentages = self._survey(sheet)
            # Calamine reads no merges in OpenDocument. From its version 0.12, it must be told whether to try.
            has_option = "load_merged_cells" in inspect.signature(self.book.get_sheet_by_name).parameters
            worksheet = self.book.get_sheet_by_name(
                sheet, **({"load_merged_cells": not self.is_opendocument} if has_option else {})
            )
            rows = worksheet.to_python(skip_empty_area=False)
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as problem:
            raise InputError(f"{self.name}: sheet {sheet!r} is damaged ({problem}). Save the workbook again.") from None
        # A heading merged across a group of columns belongs to each of them.
        for (row, first), (_, last) in () if self.is_opendocument else worksheet.merged_cell_ranges or ():
            if row < len(rows) and 0 < first < len(rows[row]) and isinstance(rows[row][first], str):
                rows[row][first : last + 1] = [rows[row][first]] * len(rows[row][first : last + 1])
        for row, column in percentages:
            if row < len(rows) and column < len(rows[row]) and isinstance(value := rows[row][column], float):
                rows[row][column] = percent_text(value)
        as_text = lru_cache(None, typed=True)(cell_text)
        return pd.DataFrame([list(map(as_text, row)) for row in rows], dtype="string[pyarrow]")

    def _survey(self, sheet: str) -> list[tuple[int, int]]:
        """Find the cells shown as percentages, and check an xlsx sheet's extent before it is laid out in memory."""
        if self.archive is None:
            return self._binary_percentages(sheet)
        if not self._part("xl/workbook.xml"):
            return []
        targets = {
            link.get("Id"): link.get("Target", "") for link in self._elements("_rels/workbook.xml.rels", "Relationship")
        }
        [entry] = [entry for entry in self._elements("workbook.xml", "sheet") if entry.get("name") == sheet]
        target = targets[next(value for key, value in entry.items() if key.endswith("}id"))]
        markup = self.archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        styles = self._percent_styles()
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
            if shows_percent(entry.get("formatCode", ""))
        }
        styles = [style for group in self._elements("styles.xml", "cellXfs") for style in group]
        return {b"%d" % number for number, style in enumerate(styles) if style.get("numFmtId") in formats}

    def _elements(self, part: str, tag: str) -> list[ElementTree.Element]:
        markup = self._part(f"xl/{part}")
        return ElementTree.fromstring(markup).findall(f".//{{*}}{tag}") if markup else []

    def _part(self, name: str) -> bytes:
        return self.archive.read(name) if self.archive and name in self.archive.namelist() else b""

    @cached_property
    def _binary(self) -> Any:
        """The old xls format as xlrd reads it, with its number formats; None if it cannot."""
        import xlrd

        try:
            return xlrd.open_workbook(
                file_contents=self.content, formatting_info=True, on_demand=True, logfile=io.StringIO()
            )
        except Exception:  # it has no one error for a file that it does not follow
            return None

    def _binary_percentages(self, sheet: str) -> list[tuple[int, int]]:
        book = self._binary
        if book is None:
            return []
        formats = {key for key, entry in book.format_map.items() if shows_percent(entry.format_str or "")}
        styles = {style.xf_index for style in book.xf_list if style.format_key in formats}
        if not styles:
            return []
        tab = book.sheet_by_name(sheet)
        cells = itertools.product(range(tab.nrows), range(tab.ncols))
        return [cell for cell in cells if tab.cell_xf_index(*cell) in styles]

    def _with_percent_signs(self) -> bytes:
        """The OpenDocument file with each percentage turned into the text that it shows."""
        assert self.archive is not None

        def as_text(cell: re.Match[bytes]) -> bytes:
            tag = cell[0].replace(b'"percentage"', b'"string"')
            return _ODS_VALUE.sub(lambda value: f'office:string-value="{percent_text(float(value[1]))}"'.encode(), tag)

        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for name in self.archive.namelist():
                part = self._part(name)
                archive.writestr(name, _ODS_PERCENTAGE.sub(as_text, part) if name == "content.xml" else part)
        return copy.getvalue()


def _extent(cells: list[tuple[bytes, ...]]) -> tuple[int, int]:
    """Rows and columns, from each cell's letters and row number."""
    rows = {cell[1] for cell in cells}
    columns = {cell[0] for cell in cells}
    return max(map(int, rows), default=0), max(map(_column_number, columns), default=0) + 1


@lru_cache(None)
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
