"""Any source as grids of text cells, so that one set of rules reads them all."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.io.tables import delimited, limits
from jaxrates.io.tables.decode import to_utf8
from jaxrates.io.tables.filings import filing_tables, is_filing
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.records import is_json, is_xml, json_records, xml_records
from jaxrates.io.tables.source import load
from jaxrates.io.tables.workbook import Workbook, cell_text
from jaxrates.io.tables.xml_workbook import XmlWorkbook, is_xml_workbook
from jaxrates.keywords import keyword

Parsed = TypeVar("Parsed")
HEAD_ROWS = 400


class NoTableError(InputError):
    """The sheet holds nothing like the table wanted, as opposed to that table with a fault in it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    """Cells as stripped text; row n is line n + 1 of the file."""

    file: str
    cells: pd.DataFrame
    tab: str = ""
    dialect: str = ""
    decimal_mark: str | None = "."
    doubts: tuple[str, ...] = ()
    row_word: str = "line"
    first_row_number: int = 1
    from_1904: bool = False

    @property
    def name(self) -> str:
        return f"{self.file}, sheet {self.tab!r}" if self.tab else self.file

    @cached_property
    def head(self) -> np.ndarray:
        """The top of the sheet, where any header is."""
        return self.cells.iloc[:HEAD_ROWS].to_numpy(object)

    def place(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {row + self.first_row_number}"

    def with_columns(self, columns: Mapping[int, Any]) -> "Sheet":
        """With these columns' cells replaced."""
        cells = self.cells.copy()
        for column, texts in columns.items():
            cells[column] = pd.Series(texts, cells.index, "string[pyarrow]")
        return replace(self, cells=cells)

    def transposed(self) -> "Sheet":
        cells = pd.DataFrame(self.cells.to_numpy(object).T, dtype="string[pyarrow]")
        return replace(self, cells=cells, row_word="column", first_row_number=1)


def read_sheets(source: Any, options: ReadOptions) -> list[Sheet]:
    """The sheet named in `options`, or else all of them. Anything but a workbook has one."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return [_from_frame("the pandas table", pd.DataFrame(source))]
    name, content = load(source)
    if content.startswith(b"PK\x03\x04") and (member := _only_member(name, content)):
        name, content = member
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _tabs(Workbook(name, content), options)
    if content.startswith(b"PAR1"):
        return [_from_frame(name, parquet_frame(name, content))]
    content, encoding = to_utf8(name, content, options.encoding)
    content = re.sub(rb"\A(?:\xef\xbb\xbf)+", b"", content)  # some downloads have two byte-order marks
    if is_xml_workbook(content):
        return _tabs(XmlWorkbook(name, content), options)
    if is_filing(content):
        tables = filing_tables(name, content)
        return [replace(_from_frame(name, table), tab=tab) for tab, table in tables.items()]
    if is_json(content):
        return [_from_frame(name, json_records(name, content))]
    if is_xml(content):
        return [_from_frame(name, xml_records(name, content))]
    cells, separator, doubts = delimited.split(name, content)
    dialect = f"{encoding}, {delimited.SEPARATOR_NAMES[separator]}"
    return [_sheet(name, cells, dialect=dialect, decimal_mark="." if separator == "," else None, doubts=tuple(doubts))]


def from_one_sheet(source: Any, options: ReadOptions, read: Callable[[Sheet], Parsed]) -> Parsed:
    """`read` applied to the only sheet that holds its kind of table."""
    return only_outcome(read_sheets(source, options), read)


def only_outcome(sheets: list[Sheet], read: Callable[[Sheet], Parsed]) -> Parsed:
    """`read` applied to the one of these sheets that holds its kind of table."""
    outcomes = from_each_sheet(sheets, read)
    if len(outcomes) > 1:
        raise several_sheets([sheet for sheet, _ in outcomes])
    [(_, result)] = outcomes
    return outcome(result)


def from_each_sheet(sheets: list[Sheet], read: Callable[[Sheet], Parsed]) -> list[tuple[Sheet, Parsed | InputError]]:
    """The result or the fault of every sheet that holds the kind of table; an error if none does."""
    outcomes: list[tuple[Sheet, Parsed | InputError]] = []
    absent: dict[Sheet, NoTableError] = {}
    for sheet in sheets:
        try:
            outcomes.append((sheet, read(sheet)))
        except NoTableError as problem:
            absent[sheet] = problem
        except InputError as problem:
            outcomes.append((sheet, problem))
    if not outcomes:
        raise absent[max(absent, key=lambda sheet: sheet.cells.size)]
    return outcomes


def outcome(result: Parsed | InputError) -> Parsed:
    """The result, or raise it if it is an error."""
    if isinstance(result, InputError):
        raise result
    return result


def several_sheets(sheets: list[Sheet]) -> InputError:
    tabs = some((repr(sheet.tab) for sheet in sheets), 12)
    return InputError(
        f"{sheets[0].file} has such a table on several sheets: {tabs}. Choose one with {keyword('sheet')}."
    )


def _sheet(name: str, cells: pd.DataFrame, **details: Any) -> Sheet:
    stripped = {number: cells[column].fillna("").str.strip() for number, column in enumerate(cells.columns)}
    return Sheet(file=name, cells=pd.DataFrame(stripped), **details)


def _tabs(book: Workbook | XmlWorkbook, options: ReadOptions) -> list[Sheet]:
    tabs = [_chosen_tab(book, asked)] if (asked := options.use("sheet")) else book.sheet_names
    facts = {"row_word": "row", "from_1904": book.from_1904, "doubts": book.doubts}
    return [_sheet(book.name, book.cells(tab), tab=tab, **facts) for tab in tabs]


def _chosen_tab(book: Workbook | XmlWorkbook, asked: str) -> str:
    for tab in book.sheet_names:
        if tab.strip().casefold() == asked.strip().casefold():
            return tab
    raise InputError(f"{book.name} has no sheet {asked!r}. Its sheets are {some(map(repr, book.sheet_names), 30)}.")


def _only_member(name: str, content: bytes) -> tuple[str, bytes] | None:
    """The one file in a zip archive; None if the archive is a workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [item for item in archive.infolist() if not item.is_dir() and "__MACOSX" not in item.filename]
        limits.check(
            name, sum(item.file_size for item in members), limits.unpacked_limit(len(content)), "bytes unpacked"
        )
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return None
        if len(members) != 1:
            raise InputError(f"{name} is an archive of {len(members)} files. Unpack it and name the ones to read.")
        inner = archive.read(members[0])
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as problem:
        raise InputError(
            f"{name} is a damaged or incomplete workbook or archive ({problem}). Fetch it again."
        ) from None
    if inner.startswith(b"PK\x03\x04") and _only_member(name, inner):
        raise InputError(f"{name} holds another archive. Unpack it first.")
    return members[0].filename.rpartition("/")[2], inner


def parquet_frame(name: str, content: bytes) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        limits.check_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        groups = (file.metadata.row_group(group) for group in range(file.num_row_groups))
        limits.check(name, sum(group.total_byte_size for group in groups), limits.MAX_BYTES, "bytes unpacked")
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as problem:
        raise InputError(f"{name} is a damaged or incomplete Parquet file ({problem}).") from None


def _from_frame(name: str, frame: pd.DataFrame) -> Sheet:
    limits.check_shape(name, *frame.shape)
    labels = [
        " ".join(map(cell_text, label)) if isinstance(label, tuple) else cell_text(label) for label in frame.columns
    ]
    columns = [(label, frame.iloc[:, number]) for number, label in enumerate(labels)]
    # Row numbers left over from filtering are not data, unlike dates or named keys.
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index) or (frame.index > 180_000).all():
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        columns = [(cell_text(level.name), level) for level in levels] + columns
    texts = {number: [label, *map(cell_text, values.tolist())] for number, (label, values) in enumerate(columns)}
    return _sheet(name, pd.DataFrame(texts, dtype="string[pyarrow]"), row_word="row", first_row_number=0)
