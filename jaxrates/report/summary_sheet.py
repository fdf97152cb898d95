"""A workbook's first sheet: a summary's figures as cells, then the warnings, contents and sources.

Summaries are read back from the layout of `display.text`, since commands join them as plain text.
"""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from jaxrates.display.text import count
from jaxrates.report.cells import Cell, Writer, as_date, cell_of, fixed, text_cell, width_of

NAME = "Summary"
HEADER = {"bold": True, "bg_color": "#e8ebee", "bottom": 1, "bottom_color": "#aab2ba"}
_TITLE = {"bold": True, "font_size": 16}
_HEADING = {"bold": True, "font_color": "#0072b2"}
_NOTE = {"font_color": "#66707a"}
_WARNING = {"font_color": "#a84a00"}
_LINK = {"font_color": "#0563c1", "underline": 1}
_RIGHT = {"align": "right"}
_PAGE_WIDTH = 110
_LEAST_WORDS_WIDTH = 30
_LINE_POINTS = 15
_MOST_POINTS = 409
# As summaries print numbers. An identifier such as 00123, 912828100 or 912828E10 is none of these.
_FIGURE = re.compile(
    r"(?P<number>[-+]?(?:0|[1-9]\d{0,2}(?:,\d{3})*|[1-9]\d*(?=\.\d))(?:\.(?P<decimals>\d+))?(?P<power>e[-+]\d\d)?)"
    r"(?P<percent>%?)"
)
_MISSING = ("", "-")


class Listed(NamedTuple):
    """A sheet, as the contents list it."""

    sheet: str
    rows: int
    about: str


@dataclass(frozen=True)
class _Row:
    """`cells`, and then `words`, which take the rest of the page's width. `link` is where the row's start leads."""

    cells: Sequence[tuple[Cell | None, dict[str, Any]]] = ()
    words: str = ""
    look: dict[str, Any] = field(default_factory=dict)
    link: str = ""


def _figure(text: str) -> Cell | None:
    """The number or date that `text` is, shown as it was printed."""
    if (date := as_date(text)) is not text:
        return cell_of(date)
    if not (match := _FIGURE.fullmatch(text)):
        return None
    number = match["number"].replace(",", "")
    shown = fixed(len(match["decimals"] or ""), separators=not match["power"]) + ("E+00" if match["power"] else "")
    return Cell(float(Decimal(number) / (100 if match["percent"] else 1)), shown + match["percent"])


def _columns(lines: Sequence[str]) -> list[list[str]]:
    """Cut wherever every line has two spaces. The cells keep their padding."""
    width = max(map(len, lines))
    padded = [line.ljust(width) for line in lines]
    inked = "".join("x" if "".join(place).strip() else " " for place in zip(*padded, strict=True))
    spans: list[tuple[int, int]] = []
    for run in re.finditer(r"x+(?: x+)*", inked):
        # With no heading above it, this is the rest of a long name that has two spaces in it.
        is_tail = spans and not padded[0][run.start() : run.end()].strip()
        spans.append((spans.pop()[0] if is_tail else run.start(), run.end()))
    return [[line[start:end] for line in padded] for start, end in spans]


def _fact(name: str, value: str) -> _Row:
    first, _, rest = value.partition(" ")
    label: tuple[Cell, dict[str, Any]] = (text_cell(name), {})
    if figure := _figure(first):
        return _Row([label, (figure, {"bold": True, **_RIGHT})], rest)
    return _Row([label], value)


def _table_column(padded: Sequence[str], is_label: bool) -> list[tuple[Cell | None, dict[str, Any]]]:
    """Labels and prose, which are aligned on the left, may be a user's own text, and stay text."""
    heading, *body = (text.strip() for text in padded)
    is_prose = is_label or any(text.endswith(" ") for text in padded if text.strip())
    look = {} if is_prose else _RIGHT
    cells = [
        None if text in _MISSING and not is_prose else (None if is_prose else _figure(text)) or cell_of(text)
        for text in body
    ]
    return [(text_cell(heading), HEADER | look), *((cell, look) for cell in cells)]


def _block(lines: Sequence[str]) -> list[_Row]:
    """Indented lines are named facts, whose values start level, or else a table, whose figures end level."""
    columns = _columns(lines)
    if len(columns) == 1:
        return [_Row(words=line.strip()) for line in lines]
    if len(columns) == 2:
        names, values = columns
        starts_level = not any(value.startswith(" ") for value in values)
        has_heading = len(lines) > 1 and not any(value.endswith(" ") for value in values)
        if starts_level and (not has_heading or _figure(values[0].split()[0])):
            return [_fact(name.strip(), value.strip()) for name, value in zip(names, values, strict=True)]
    table = [_table_column(column, is_label=place == 0) for place, column in enumerate(columns)]
    return [_Row(cells) for cells in zip(*table, strict=True)]


def _figures(summary: str) -> list[_Row]:
    rows: list[_Row] = []
    lines = [line.rstrip() for line in summary.split("\n")]
    for is_indented, run in itertools.groupby(lines, lambda line: line.startswith("  ")):
        if not is_indented:
            rows += [_Row(words=line.strip()) for line in run]
            continue
        if rows:
            rows[-1] = _Row(words=rows[-1].words, look=_HEADING)
        rows += _block(list(run))
    return rows


def _contents(sheets: Sequence[Listed]) -> list[_Row]:
    rows = [_Row([(Cell("sheet"), HEADER), (Cell("rows"), HEADER | _RIGHT)], "columns", HEADER)]
    for sheet, length, about in sheets:
        cells = [(Cell(sheet), _LINK), (Cell(length, fixed(0)), {})]
        rows.append(_Row(cells, about, _NOTE, link=_address(sheet, 0)))
    return rows


def _address(sheet: str, row: int) -> str:
    quoted = sheet.replace("'", "''")
    return f"internal:'{quoted}'!A{row + 1}"


def _rows(
    title: str, summary: str, warnings: Sequence[str], sheets: Sequence[Listed], sources: Sequence[str]
) -> list[_Row]:
    rounded = _Row(words="These figures are rounded as printed. Those on the other sheets are not.", look=_NOTE)
    figures = _figures(summary) if summary else []
    parts = {
        "Warnings": [_Row(words=warning, look=_WARNING) for warning in warnings],
        "Contents": _contents(sheets) if sheets else [],
        "Sources": [_Row(words=source) for source in sources],
    }
    signposts = {"Warnings": count(len(warnings), "warning"), "Contents": f"Contents: {count(len(sheets), 'sheet')}"}
    parts = {name: part for name, part in parts.items() if part}
    signposts = {name: words for name, words in signposts.items() if name in parts and figures}
    top = [_Row(words=title, look=_TITLE)]
    below = [_Row(), *figures, *([_Row(), rounded] if any(row.cells for row in figures) else [])] if figures else []
    for name, part in parts.items():
        if name in signposts:
            look = _LINK | (_WARNING | {"bold": True} if name == "Warnings" else {})
            place = _address(NAME, 1 + len(signposts) + len(below) + 1)
            top.append(_Row([(Cell(signposts[name]), look)], link=place))
        below += [_Row(), _Row(words=name, look=_HEADING), *part]
    return top + below


def _widths(rows: Sequence[_Row]) -> list[float]:
    """Of the columns that hold cells, and of one more, for words beside the widest row."""
    columns = itertools.zip_longest(*([width_of(cell) if cell else 0 for cell, _ in row.cells] for row in rows))
    widths = [min(max(12, *filter(None, column), 0), 60) + 2.0 for column in columns]
    return [*widths, max(_PAGE_WIDTH - sum(widths), _LEAST_WORDS_WIDTH)]


def _height(row: _Row, width: float) -> float:
    """In points, since Excel does not fit a row to merged cells. Capitals are wider than the digits that measure it."""
    scale = row.look.get("font_size", 11) / 11
    length = scale * (0.95 * len(row.words) + 0.3 * sum(letter.isupper() for letter in row.words))
    return min(math.ceil(length / width) * scale * _LINE_POINTS, _MOST_POINTS)


def write_summary(
    writer: Writer,
    sheet: Any,
    title: str,
    summary: str,
    warnings: Sequence[str],
    sheets: Sequence[Listed],
    sources: Sequence[str],
) -> None:
    rows = _rows(title, summary, warnings, sheets, sources)
    widths = _widths(rows)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    # Beside a wide table, words still wrap within a screen.
    edge = next(column for column, end in enumerate(itertools.accumulate(widths)) if end >= _PAGE_WIDTH)
    for place, row in enumerate(rows):
        first = len(row.cells)
        last = edge if sum(widths[first : edge + 1]) >= _LEAST_WORDS_WIDTH else len(widths) - 1
        if row.words:
            sheet.set_row(place, _height(row, sum(widths[first : last + 1])))
        if row.link:
            sheet.write_url(place, 0, row.link)
        for column, (cell, look) in enumerate(row.cells):
            if cell:
                writer.put(sheet, place, column, cell, valign="top", **look)
        if row.words:
            look = {
                "text_wrap": True,
                "valign": "top",
                **({"align": "left", "indent": 1} if first > 1 else {}),
                **row.look,
            }
            if last > first:
                sheet.merge_range(place, first, place, last, "", writer.style(**look))
            writer.put(sheet, place, first, text_cell(row.words), **look)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.ignore_errors({"number_stored_as_text": "A:XFD"})
