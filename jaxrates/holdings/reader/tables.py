"""Where a sheet's holdings are. Several tables of them become one, and tables of anything else are passed over."""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.holdings.reader.as_of import date_in_lines
from jaxrates.holdings.reader.cells import STARTS_LIKE_A_NUMBER
from jaxrates.holdings.reader.journal import Journal
from jaxrates.holdings.reader.mapping import ColumnMap, MapEntry, key_of, map_flag
from jaxrates.holdings.reader.meanings import IGNORE, candidates
from jaxrates.holdings.reader.recognise import NAMES, SIZES, VALUES, header_meanings, is_layout
from jaxrates.io.tables.numbers import is_missing
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet
from jaxrates.io.tables.table import Table

_TRADE_HEADERS = re.compile(r"(?i)\b(?:fees?|comm|commissions?|proceeds|transaction|prior|previous)\b")
_TERMS = ("maturity", "coupon", "fixed rate", "date", "term")
_DATE_LINES = 12
_WRAPPED_WITHIN = 40


class _Block(NamedTuple):
    """The rows from a `header` to the next one. `date` is what a line just above it gives, if any does."""

    header: int
    end: int
    names: list[str]
    meanings: list[str]
    date: str

    def columns(self, meanings: tuple[str, ...]) -> list[int]:
        return [column for column, meaning in enumerate(self.meanings) if meaning in meanings]

    @property
    def lists_holdings(self) -> bool:
        is_valued = self.columns(VALUES) or self.columns(("maturity", "date", "pair", "sell amount"))
        has_trades = any(map(_TRADE_HEADERS.search, self.names)) and not self.columns(("maturity", "coupon", "weight"))
        return is_layout(self.meanings) and bool(is_valued) and not has_trades


def find_holdings(sheet: Sheet, options: ReadOptions, user_map: ColumnMap, journal: Journal) -> Table:
    """The table of holdings: the rows with an amount or terms. Totals are still among them."""
    sheet = _with_whole_header(sheet, user_map)
    blocks = _blocks(sheet, user_map)
    first = next((block for block in blocks if block.lists_holdings), blocks[0])
    sheet = _joined(sheet, first, blocks, journal)
    # A later table may have brought its own columns of amounts.
    first = first._replace(meanings=_meanings(sheet.cells.iloc[first.header].tolist(), user_map))
    body = sheet.cells.iloc[first.header + 1 :]
    amounts = _numeric(body, first.columns(SIZES + VALUES))
    terms = sum(body[column].str.contains(r"^.{0,12}\d.{0,12}$").to_numpy(int) for column in first.columns(_TERMS))
    filled = (body != "").sum(axis=1).to_numpy(int)
    is_data = ((amounts > 0) & (filled > 1)) | (amounts + terms > 1) | _has_only_maturity(body, first, filled)
    if not is_data.any():
        raise NoTableError(f"{sheet.name} has a header but no rows below it.")
    rows = first.header + 1 + np.flatnonzero(is_data)
    table = Table(
        sheet=sheet,
        rows=rows,
        key=first.columns(SIZES + VALUES)[0],
        options=options,
        skipped=int(((filled > 0) & ~is_data).sum()),
        heading_rows=first.header + 1,
        footer_row=int(rows[-1]) + 1,
    )
    table.refuse_overflow(int(np.flatnonzero(sheet.head[first.header] != "")[-1]))
    return table


def _with_whole_header(sheet: Sheet, user_map: ColumnMap) -> Sheet:
    """Join a header that is wrapped onto two lines, as `Market` over `Value`, on the lower line."""

    def known(cells: list[str]) -> int:
        return len(header_meanings(cells, user_map))

    for row, (upper, lower) in enumerate(itertools.pairwise(sheet.head[:_WRAPPED_WITHIN].tolist())):
        joined = [f"{above} {below}".strip() for above, below in zip(upper, lower, strict=True)]
        is_wordy = min(sum(map(bool, line)) for line in (upper, lower)) > 1 and not re.search(r"\d", "".join(joined))
        if (
            is_wordy
            and is_layout(header_meanings(joined, user_map))
            and known(joined) > max(known(upper), known(lower))
        ):
            cells = sheet.cells.copy()
            cells.iloc[row] = ""
            cells.iloc[row + 1] = joined
            return replace(sheet, cells=cells)
        if is_layout(header_meanings(upper, user_map)):
            break
    return sheet


def _numeric(cells: pd.DataFrame, columns: list[int]) -> np.ndarray:
    """By row, how many of these cells are meant as numbers. A fault in one is reported when it is read."""
    pattern = rf"(?:[A-Z]{{3}} ?)?{STARTS_LIKE_A_NUMBER}[^A-Za-z]*[A-Za-z]{{0,8}}[^A-Za-z]*"
    return sum((cells[column].str.fullmatch(pattern).to_numpy(int) for column in columns), np.zeros(len(cells), int))


def _has_only_maturity(body: pd.DataFrame, block: _Block, filled: np.ndarray) -> np.ndarray:
    """Which rows have only a maturity. Those have lost their amount, and are not notes."""
    return (filled == 1) & (_numeric(body, block.columns(("maturity",))) > 0)


def _meanings(cells: list[str], user_map: ColumnMap) -> list[str]:
    def meaning(text: str) -> str:
        if key_of(text) in user_map:
            return user_map[key_of(text)].meaning
        return next((candidate.meaning for candidate in candidates(text)), "")

    return [meaning(text or f"column {column + 1}") for column, text in enumerate(cells)]


def _blocks(sheet: Sheet, user_map: ColumnMap) -> list[_Block]:
    """Split the sheet at its headers: rows of two or more words that have a layout or stand over earlier amounts."""
    cells = sheet.cells
    is_wordy = (cells != "").sum(axis=1).to_numpy(int) > 1
    for column in cells:
        is_wordy[is_wordy] = ~cells[column][is_wordy].str.fullmatch(rf"{STARTS_LIKE_A_NUMBER}[^A-Za-z]*").to_numpy(bool)
    headers: list[_Block] = []
    for row in np.flatnonzero(is_wordy).tolist():
        names = cells.iloc[row].tolist()
        meanings = _meanings(names, user_map)
        if not headers and row >= len(sheet.head):
            break
        if is_layout(meanings) or (headers and _starts_another(cells, row, headers[-1])):
            above = max(headers[-1].header + 1, row - _DATE_LINES) if headers else 0
            date = date_in_lines(cells.iloc[above:row].to_numpy(object))
            headers.append(_Block(row, len(cells), names, meanings, date))
    if not any(is_layout(block.meanings) for block in headers):
        raise not_a_portfolio(sheet, user_map)
    ends = [*(block.header for block in headers[1:]), len(cells)]
    return [block._replace(end=end) for block, end in zip(headers, ends, strict=True)]


def _starts_another(cells: pd.DataFrame, row: int, last: _Block) -> bool:
    """Whether the row is another table's header. A row of units is not, since it comes before any amount."""
    amounts = last.columns(SIZES + VALUES)
    is_over = any(re.search("[A-Za-z]{3}", text) and not is_missing(text) for text in cells.iloc[row, amounts])
    names = {*last.names} & {*cells.iloc[row]} - {""}
    has_terms = any(re.search(r"\d", text) for text in cells.iloc[row, last.columns(_TERMS)])
    return (
        (is_over or len(names) > 1) and not has_terms and bool(_numeric(cells.iloc[last.header : row], amounts).any())
    )


def _joined(sheet: Sheet, first: _Block, blocks: list[_Block], journal: Journal) -> Sheet:
    """Every table of holdings under the first one's header, each row on its own line. Other tables are blanked."""
    if len(blocks) == 1:
        return sheet
    cells = sheet.cells.to_numpy(object)
    names = list(first.names)
    joined = np.full((len(cells), sum(len(block.names) for block in blocks) + 1), "", object)
    joined[: first.end, : len(names)] = cells[: first.end]
    joined[blocks[0].header : first.header] = ""
    dates = np.full(len(cells), first.date, object)
    for block in (block for block in blocks if block is not first):
        if block.header > first.header and _adds_holdings(cells, first, block):
            for column, place in _places(block, first, names).items():
                joined[block.header + 1 : block.end, place] = cells[block.header + 1 : block.end, column]
            dates[block.header :] = block.date or dates[block.header]
            if block.names != first.names:
                journal.note(f"The table at {sheet.row_word} {block.header + sheet.first_row_number} is read too.")
        elif _numeric(sheet.cells.iloc[block.header : block.end], list(range(len(block.names)))).any():
            journal.doubt(f"{sheet.place(block.header)} starts another table or statement, which is not read.")
    if len(set(dates)) > 1:
        joined[:, len(names)] = np.where((joined != "").sum(axis=1) > 1, dates, "")
        joined[: first.header, len(names)] = ""
        names.append("as of")
    joined[first.header, : len(names)] = names
    return replace(sheet, cells=pd.DataFrame(joined[:, : len(names)], dtype="string[pyarrow]"))


def _adds_holdings(cells: np.ndarray, first: _Block, later: _Block) -> bool:
    """Whether a later table has other positions, and is not another view of the first."""
    if later.names == first.names:
        return not later.date or later.date != first.date or not _names_the_same(cells, first, later, NAMES)
    return later.lists_holdings and not _names_the_same(cells, first, later, ("cusip", "isin", "id"))


def _names_the_same(cells: np.ndarray, first: _Block, later: _Block, meanings: tuple[str, ...]) -> bool:
    def named(block: _Block) -> set[str]:
        rows = cells[block.header + 1 : block.end]
        texts = rows[(rows != "").sum(axis=1) > 2][:, block.columns(meanings)]
        return {text for text in texts.ravel() if not is_missing(text) and "total" not in text.lower()}

    return bool(named(first) & named(later))


def _places(later: _Block, first: _Block, names: list[str]) -> dict[int, int]:
    """For each column of a later table, the joined table's with its header, or its meaning and unit.

    Any other column is appended to `names`.
    """

    def key(block: _Block, column: int) -> tuple[str, list[str]]:
        return block.meanings[column], re.findall(r"\(.*?\)", block.names[column])

    if later.names == first.names:
        return {column: column for column in range(len(later.names))}
    places: dict[int, int] = {}
    for column, name in enumerate(later.names):
        alike = [earlier for earlier in range(len(first.names)) if key(first, earlier) == key(later, column)]
        if name and name in names:
            places[column] = names.index(name)
        elif alike and later.meanings[column] not in ("", IGNORE) and first.names[alike[0]] not in later.names:
            places[column] = alike[0]
        if name and (column not in places or list(places.values()).count(places[column]) > 1):
            places[column] = len(names)
            names.append(name)
    return places


def _likeliest_header(sheet: Sheet, user_map: ColumnMap) -> list[str]:
    def merit(row: np.ndarray) -> tuple[int, int]:
        return len(header_meanings(list(row), user_map)), int((row != "").sum())

    return [text for text in max(sheet.head[:40], key=merit, default=[]) if text]


def weights_as_values(sheet: Sheet, user_map: ColumnMap) -> ColumnMap:
    """Map an index's one column of weights to values, if it lists no amounts."""
    header = _likeliest_header(sheet, user_map)
    weights = [text for text in header if header_meanings([text], user_map) == {"weight"}]
    if len(weights) != 1 or header_meanings(header, user_map) & {*SIZES, *VALUES}:
        return user_map
    return {**user_map, key_of(weights[0]): MapEntry(weights[0], "dirty value", "dirty value (units)", False, True)}


def classes_as_names(sheet: Sheet, user_map: ColumnMap) -> ColumnMap:
    """Map an asset allocation's last class column, which is the narrowest, to names, if it has no others."""
    header = _likeliest_header(sheet, user_map)
    classes = [text for text in header if header_meanings([text], user_map) & {"type", "sector"}]
    meanings = header_meanings(header, user_map)
    if not classes or is_layout(meanings):
        return user_map
    assigned = {classes[-1]: "name"}
    if not meanings & {*VALUES}:
        assigned |= {text: "market value" for text in header if header_meanings([text], user_map) == {"amount"}}
    return {
        **user_map,
        **{key_of(text): MapEntry(text, meaning, meaning, False, True) for text, meaning in assigned.items()},
    }


def not_a_portfolio(sheet: Sheet, user_map: ColumnMap) -> InputError:
    header = _likeliest_header(sheet, user_map)
    unknown = [text for text in header if not candidates(text) and key_of(text) not in user_map]
    lacking = "name" if header_meanings(header, user_map) & {*SIZES, *VALUES} else "face"
    remedy = f" Say what a column is with, for example, {map_flag(unknown[0][:60], lacking)}." if unknown else ""
    return NoTableError(
        f"{sheet.name} is not a portfolio: it needs the columns maturity, coupon and face (or market value), or date "
        f"(or years) and amount, or descriptions that hold the coupon and maturity. Found: "
        f"{some((repr(text[:30]) for text in header), 12) or 'nothing'}.{remedy}"
    )
