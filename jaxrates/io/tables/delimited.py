"""Text split into cells: by commas, semicolons, tabs, bars or white space."""

import csv
import io
import re
from itertools import zip_longest

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables import limits
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.market.tenors import spelled_tenor

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "white space"}
_SAMPLE_BYTES = 2**16
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What stays one cell although it holds a space: quoted text, a tenor, a date, a date with its time.
_TOKEN = re.compile(
    r'"[^"]*"|[\d.]+ (?:mo|mos|months?|yrs?|years?|wks?|weeks?|[my])(?!\S)'
    rf"|(?:\d\d? )?{_MONTH} (?:\d\d?,? )?\d{{4}}(?!\S)"
    r"|\S+ \d\d?:\d\d\S*|\S+ %|\S+",
    re.IGNORECASE,
)


def split(name: str, content: bytes) -> tuple[pd.DataFrame, str, list[str]]:
    """A row of cells for each line of UTF-8 text, the separator, and anything doubtful."""
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    rows = content.count(b"\n") + (not content.endswith(b"\n"))
    limits.check(name, rows, limits.MAX_ROWS, "rows")
    separator = _separator(content)
    if separator == " ":
        return _split_on_space(name, content.decode().split("\n"))
    width = _most_cells(content, separator)
    limits.check_shape(name, rows, width)
    try:
        cells = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype="string[pyarrow]",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except pd.errors.ParserError as problem:
        cause = str(problem).rpartition("C error: ")[2].strip()
        raise InputError(f"{name} has a quotation mark that is never closed, or is cut short ({cause}).") from None
    return cells, separator, _cut_short(name, content, separator)


def _most_cells(content: bytes, separator: str) -> int:
    """One more than the most separators on a line, counted in blocks to keep memory flat."""
    data = np.frombuffer(content, np.uint8)
    most = carried = quotes = 0
    # A line break inside quotes does not end the row, unless a stray mark makes it impossible to tell.
    paired = content.count(b'"') % 2 == 0
    for start in range(0, len(data), 2**22):
        block = data[start : start + 2**22]
        ends = np.flatnonzero(block == ord("\n"))
        marks = np.flatnonzero(block == ord('"'))
        separators = np.flatnonzero(block == ord(separator))
        if paired:
            ends = ends[(quotes + np.searchsorted(marks, ends)) % 2 == 0]
        counts = np.diff(np.append(np.searchsorted(separators, ends), len(separators)), prepend=-carried)
        most = max(most, int(counts.max()))
        carried = int(counts[-1])
        quotes = quotes + len(marks)
    return most + 1


def _is_value(cell: str) -> bool:
    cell = cell.strip(' \t"')
    return len(cell) < 48 and bool(is_number(cell) or readings(cell) or spelled_tenor(cell))


def _separator(content: bytes) -> str:
    """The separator under which most lines hold two or more values. Notes and titles hold none."""
    head = content[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[;,]*', head[0], re.IGNORECASE):
        return declared[1]
    lines = [line[:2000] for line in head[:30] + head[30:][-30:]]

    def evidence(separator: str) -> tuple[int, int]:
        rows = [
            _TOKEN.findall(line)
            if separator == " "
            else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            for line in lines
        ]
        two_values = sum(sum(_is_value(cell) for cell in [cell for cell in row if cell][:24]) >= 2 for row in rows)
        return two_values, separator != " " and any(len(row) > 1 for row in rows)

    scores = {separator: evidence(separator) for separator in SEPARATOR_NAMES}
    best = max("\t;|,", key=scores.__getitem__)
    # Spaces also turn up inside the cells of any other file, so they must win clearly.
    counts = {re.sub(r'"[^"]*"', "", line).count(best) for line in lines if line.strip()}
    on_every_line = 0 not in counts and (scores[best][0] > 0 or len(counts) == 1)
    return " " if scores[" "][0] > 2 * scores[best][0] and not on_every_line else best


def _cut_short(name: str, content: bytes, separator: str) -> list[str]:
    *_, before, last = [b"", *content[-_SAMPLE_BYTES:].rsplit(b"\n", 2)]
    mark = separator.encode()
    if (
        last
        and last.count(mark) < before.count(mark)
        and readings(last.split(mark)[0].decode(errors="ignore").strip('"'))
    ):
        return [f"The last line of {name} stops early. If the file was cut short, its last value may be too."]
    return []


def _split_on_space(name: str, lines: list[str]) -> tuple[pd.DataFrame, str, list[str]]:
    """Split on white space. An empty cell leaves no trace, so a short row is aligned with the full rows."""
    limits.check(
        name,
        max(len(line.split(maxsplit=2 * limits.MAX_COLUMNS)) for line in lines) // 2,
        limits.MAX_COLUMNS - 1,
        "columns",
    )
    tokens = [list(_TOKEN.finditer(line)) for line in lines]
    # A header of tenors counts too: it shows the columns that no row fills.
    is_data = [
        len(row) > 1 and all(_is_value(token[0]) or is_missing(token[0].strip('"')) for token in row[1:][-2:])
        for row in tokens
    ]
    width = max((len(row) for row, data in zip(tokens, is_data, strict=True) if data), default=1)
    limits.check_shape(name, len(lines), width)
    full = [
        [token.span() for token in row] for row, data in zip(tokens, is_data, strict=True) if data and len(row) == width
    ]
    spans = np.array(full or [[(0, 1)]])
    starts = spans[..., 0].min(axis=0)
    ends = spans[..., 1].max(axis=0)
    lined_up = (starts[1:] > ends[:-1] + 1).all()
    first_data = next((number for number, row in enumerate(tokens) if row and readings(row[0][0].strip('"'))), 0)

    rows = []
    guessed = []
    for number, (line, row) in enumerate(zip(lines, tokens, strict=True)):
        cells = [token[0].strip('"') for token in row]
        if len(cells) == width - 1 and number < first_data and _is_value(cells[0] if cells else ""):
            cells = ["", *cells]  # a header with no name over the dates
        elif len(cells) != width and not (cells and readings(cells[0])):
            cells = [line.strip()]
        elif len(cells) < width and lined_up:
            placed = {
                int((np.minimum(ends, token.end()) - np.maximum(starts, token.start())).argmax()): token[0].strip('"')
                for token in row
            }
            cells = [placed.get(column, "") for column in range(width)] if len(placed) == len(row) else cells
        elif len(cells) < width and len(line.split(" ")) == width:
            cells = line.split(" ")
        elif 1 < len(cells) < width:
            guessed.append(number + 1)
        rows.append(cells)
    doubts = []
    if guessed:
        doubts.append(
            f"{name} has {len(guessed):,} short rows (first: line {guessed[0]}). Their last columns are taken as the "
            "missing ones."
        )
    columns = dict(enumerate(zip_longest(*rows, fillvalue="")))
    return pd.DataFrame(columns, dtype="string[pyarrow]"), " ", doubts
