"""Tables laid out as one Excel workbook."""

import datetime
import io
import itertools
import os
import re
import tempfile
import zipfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import jaxrates
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.display.text import printable, some
from jaxrates.errors import DataWarning, InputError, JaxratesError, names_wrong_types, warn
from jaxrates.io.output import heading_of, write_files
from jaxrates.report import summary_sheet
from jaxrates.report.cells import (
    CUT,
    TEXT,
    Cell,
    Writer,
    as_date,
    cell_of,
    column_cells,
    shortened,
    text_cell,
    width_of,
)

MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
_LONGEST_NAME = 31
_WIDEST_COLUMN = 60
# Excel keeps the last for itself.
_RESERVED_NAMES = (summary_sheet.NAME, "History")
# Where tables hold a date as text, because other rows have a tenor.
_DATE_COLUMNS = ("date", "maturity", "start", "end")
# In place of the clock, so that the same results give the same bytes.
_CREATED = datetime.datetime(2000, 1, 1)


@names_wrong_types
def write_workbook(
    path: str | os.PathLike[str],
    tables: Mapping[str, pd.DataFrame | pd.Series | None],
    result: Result | None = None,
    *,
    title: str = "Results",
) -> None:
    """Write an Excel workbook: a summary sheet, and then a sheet for each table.

    Numbers and dates are stored as such, in the units that the tables have. Text stays text.

    Args:
        path: The file to write, ending `.xlsx`. It is replaced whole, or not at all.
        tables: By sheet name. An index becomes the first columns, unless it only numbers the rows. None is skipped.
        result: Any result, whose summary, warnings and source go on the first sheet.
        title: The first sheet's heading.

    Example:
        >>> import pandas as pd
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2024-09"))
        >>> jr.write_workbook("curves.xlsx", {"zero": 100 * curves.zero(), "fit": curves.fit}, curves)
        >>> pd.ExcelFile("curves.xlsx", engine="calamine").sheet_names
        ['Summary', 'zero', 'fit']
    """
    path = Path(path)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"A workbook's name must end .xlsx, or Excel will not open it; got {path.name!r}.")
    if not isinstance(tables, Mapping):
        raise InputError(f"`tables` must give each table a name, like {{'risk': table}}; got {type(tables).__name__}.")
    source = getattr(result, "source", "")
    content = workbook_bytes(
        tables.items(),
        title,
        summary="" if result is None else result.summary(),
        warnings=getattr(result, "warnings", ()),
        sources=[source] if source else [],
    )
    write_files(path.parent, {path.name: content})


@progress("Writing the workbook")
def workbook_bytes(
    tables: Iterable[tuple[str, Any]], title: str, summary: str, warnings: Sequence[str], sources: Sequence[str]
) -> bytes:
    import xlsxwriter

    frames = [(str(name), _flat(name, table)) for name, table in tables if table is not None]
    content = io.BytesIO()
    try:
        # Rows go to scratch files as they are written, so that a long history does not fill the memory.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            workbook = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
            workbook.set_properties({"author": "jaxrates", "created": _CREATED})
            writer = Writer(workbook)
            first = workbook.add_worksheet(summary_sheet.NAME)
            listed, caveats = _write_tables(writer, frames)
            sources = [*sources, f"Written by jaxrates {jaxrates.__version__}."]
            summary_sheet.write_summary(writer, first, title, summary, [*warnings, *caveats], listed, sources)
            workbook.close()
    except (OSError, xlsxwriter.exceptions.FileCreateError) as problem:
        raise JaxratesError(f"Cannot build the workbook in the folder for temporary files: {problem}.") from None
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = _mark(title)
    return content.getvalue()


def _mark(title: str) -> bytes:
    return f"jaxrates: {title[:100]!a}".encode()


def is_untouched(path: Path, title: str | None = None) -> bool:
    """Whether it is as we wrote it, under this title if one is given. Saving it from a spreadsheet drops our mark."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment.startswith(b"jaxrates: ") if title is None else archive.comment == _mark(title)
    except (OSError, zipfile.BadZipFile):
        return False


def _flat(name: str, table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise InputError(f"The table {name!r} must be a pandas DataFrame or Series; got {type(table).__name__}.")
    frame = pd.DataFrame(table)
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" ".join(map(str, levels)).strip() for levels in frame.columns], axis=1)
    only_counts = not any(frame.index.names) and frame.index.dtype.kind in "iu"
    return frame if only_counts else frame.reset_index(allow_duplicates=True)


def _sheet_name(wanted: str, taken: Collection[str]) -> str:
    legal = re.sub(r"[\[\]:*?/\\\n\ufffe\uffff]", "_", printable(str(text_cell(wanted).value)))
    endings = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
    names = ((shortened(legal, _LONGEST_NAME - len(ending)).strip("' ") or "table") + ending for ending in endings)
    folded = {name.casefold() for name in (*taken, *_RESERVED_NAMES)}
    return next(name for name in names if name.casefold() not in folded)


def _write_tables(
    writer: Writer, frames: Sequence[tuple[str, pd.DataFrame]]
) -> tuple[list[summary_sheet.Listed], list[str]]:
    """Returns the sheets, and what the reader must be told of them. A table too large for one takes several."""
    listed: list[summary_sheet.Listed] = []
    caveats = []
    for name, frame in frames:
        before = len(listed)
        for top, left in itertools.product(
            range(0, max(len(frame), 1), MOST_ROWS - 1), range(0, max(frame.shape[1], 1), MOST_COLUMNS)
        ):
            part = frame.iloc[top : top + MOST_ROWS - 1, left : left + MOST_COLUMNS]
            sheet = _sheet_name(name, [entry.sheet for entry in listed])
            for caveat, columns in _write_table(writer, writer.workbook.add_worksheet(sheet), part).items():
                caveats.append(f"Sheet {sheet}, {some(columns)}: {caveat}")
                if caveat == CUT:
                    warn(DataWarning, caveats[-1])
            about = some((str(heading_of(column))[:40] for column in part.columns), 4)
            listed.append(summary_sheet.Listed(sheet, len(part), about if sheet == name else f"{name}: {about}"))
        if len(listed) > before + 1:
            sheets = ", ".join(entry.sheet for entry in listed[before:])
            caveats.append(f"The table {name} is too large for one sheet, and runs over these: {sheets}.")
            warn(DataWarning, caveats[-1])
    return listed, caveats


def _heading_cell(name: Any) -> Cell:
    """A maturity is a number, so that it can be looked up and charted."""
    cell = cell_of(name) or Cell("")
    is_number = isinstance(name, int | float) and not isinstance(cell.value, str | bool)
    return Cell(float(heading_of(name)), "General") if is_number else cell


def _write_table(writer: Writer, sheet: Any, frame: pd.DataFrame) -> dict[str, list[str]]:
    """Returns each caveat, with the columns that it is about."""
    one_unit = "measure" not in frame.columns
    columns = [
        column_cells(column.astype(object).map(as_date) if _has_dates_as_text(name, column) else column, one_unit)
        for name, column in frame.items()
    ]
    caveats: dict[str, list[str]] = {}
    for place, (name, column) in enumerate(zip(frame.columns, columns, strict=True)):
        heading = _heading_cell(name)
        cells = [cell for cell in column if cell]
        for caveat in sorted({cell.caveat for cell in (heading, *cells)} - {""}):
            caveats.setdefault(caveat, []).append(f"column {str(heading_of(name))[:40]}")
        # The filter's button takes the heading's last three characters.
        width = max([width_of(heading) + 3, *map(width_of, _widest(cells))])
        sheet.set_column(place, place, min(width, _WIDEST_COLUMN) + 2)
        is_text = all(isinstance(cell.value, str) for cell in cells)
        look = {"align": "left"} if is_text else {"align": "right", "indent": 2}
        writer.put(sheet, 0, place, heading, **summary_sheet.HEADER, **look)
    for row, across in enumerate(zip(*columns, strict=True), start=1):
        for place, cell in enumerate(across):
            if cell:
                writer.put(sheet, row, place, cell)
    if columns:
        sheet.autofilter(0, 0, len(frame), len(columns) - 1)
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.ignore_errors({"number_stored_as_text": "A:XFD"})
    return caveats


def _has_dates_as_text(name: Any, column: pd.Series) -> bool:
    return name in _DATE_COLUMNS and column.dtype.kind == "O"


def _widest(cells: Sequence[Cell]) -> list[Cell]:
    """All the text, and the extremes of each number format."""
    by_format: dict[str, list[Cell]] = {}
    for cell in cells:
        by_format.setdefault(cell.number_format, []).append(cell)
    texts = by_format.pop(TEXT, [])
    return [*texts, *(extreme(alike) for alike in by_format.values() for extreme in (min, max))]
