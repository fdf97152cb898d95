"""Find the data in a sheet: below its titles, above its footers, between its blank rows."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.date_parts import with_whole_dates
from jaxrates.io.tables.dates import is_serial, parse_dates, readings
from jaxrates.io.tables.numbers import Numbers, is_missing, is_number, parse_numbers
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet

DATE_NAMES = ("date", "dates", "observation date", "time period", "date time", "time", "day", "datum", "基準日")
_TOTAL = re.compile(
    r"(grand |sub ?)?totals?\b(?!.*\b(return|etf|bond market)\b)"
    r"|sum(me)?\b|average\b|mean\b|net\b(?! (other|cash|curr|rec|pay))|合計",
    re.IGNORECASE,
)
_DATE_COLUMNS_TRIED = 48
_DAYS_TO_1904 = np.timedelta64(1462, "D")
END_DATE = re.compile(r"matur|expir|redemption|^end\b|pillar|fällig|échéance", re.IGNORECASE)


class UndatedError(NoTableError):
    """No column says when the numbers were quoted."""


def plain_name(text: str) -> str:
    """A header without its case, punctuation or bracketed unit: `Face_Value (USD)` is `face value`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*?[)\]]", "", text).lower()))


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """The data rows of a sheet. `key` is the column that every one of them fills: its date, or its maturity."""

    sheet: Sheet
    rows: np.ndarray
    key: int
    options: ReadOptions
    skipped: int
    heading_rows: int
    footer_row: int

    @property
    def heading(self) -> np.ndarray:
        """The cells above the data."""
        return self.sheet.head[: self.heading_rows]

    @cached_property
    def prose(self) -> str:
        """Everything written around the data, in lower case."""
        footer = self.sheet.cells.iloc[self.footer_row :][:20].to_numpy(object)
        return "\n".join([self.sheet.tab, *(" ".join(filter(None, row)) for row in [*self.heading, *footer])]).lower()

    @property
    def width(self) -> int:
        return self.sheet.cells.shape[1]

    def title(self, column: int) -> str:
        """Everything written above one column."""
        return " | ".join(filter(None, self.heading[:, column]))

    def label(self, column: int) -> str:
        """The nearest name above a column, for messages."""
        names = [name for name in self.heading[:, column] if name]
        return repr(names[-1][:60]) if names else str(column + 1)

    def column(self, *names: str) -> int | None:
        """The column headed by the first of these plain names that any is."""
        return next((self._named[name] for name in names if name in self._named), None)

    def place(self, row: int | np.integer, column: int | None = None) -> str:
        where = self.sheet.place(int(self.rows[row]))
        return where if column is None else f"{where}, column {self.label(column)}"

    def texts(self, column: int) -> pd.Series:
        return self.sheet.cells[column].iloc[self.rows].reset_index(drop=True)

    def only(self, chosen: np.ndarray) -> "Table":
        """Some of the rows, under the same heading."""
        return replace(self, rows=self.rows[chosen])

    def dates(self, column: int | None = None, *, usual: str | None = None, future: bool = False) -> np.ndarray:
        """A column of dates, by default the key. `future` is for maturities, whose two-digit years are ahead."""
        column = self.key if column is None else column
        codes, distinct = pd.factorize(self.texts(column))
        days = parse_dates(
            distinct.tolist(),
            lambda slot: self.place(int(np.argmax(codes == slot)), column),
            asked=self.options.date_order,
            usual=usual,
            future=future,
        )
        if self.sheet.from_1904:
            days = days + _DAYS_TO_1904 * np.array([is_serial(text) for text in distinct], bool)
        return days[codes]

    def numbers(self, columns: Sequence[int], *, amounts: Collection[int] = ()) -> Numbers:
        """Arrays [row, column]. The columns are read together, since any of them may show the decimal mark.

        `amounts` are those that may run to thousands.
        """
        count = len(self.rows)
        parsed = parse_numbers(
            pd.concat([self.texts(column) for column in columns], ignore_index=True),
            lambda cell: self.place(cell % count, columns[cell // count]),
            asked=self.options.decimal,
            usual=self.sheet.decimal_mark,
            large=np.repeat([1 + column if column in amounts else 0 for column in columns], count),
        )
        return Numbers(*(part.reshape(len(columns), count).T for part in parsed))

    def require(self, values: np.ndarray, column: int, remedy: str = "Fill it in or remove the row.") -> np.ndarray:
        if np.isnan(values).any():
            raise InputError(f"{self.place(int(np.isnan(values).argmax()), column)} has no value. {remedy}")
        return values

    def refuse_overflow(self, last_headed: int) -> None:
        """Raise for a number beyond the last header: its row has slipped, and its other cells are misplaced."""
        column = last_headed + 1
        if column < self.width and column != self.key and not self.title(column):
            texts = self.texts(column)
            if overflowing := [row for row, text in texts[texts != ""][:50].items() if is_number(text)]:
                raise InputError(
                    f"{self.place(overflowing[0])} has more cells than the header. If its numbers hold commas, put "
                    "them in quotes or separate the columns with semicolons."
                )

    @cached_property
    def _named(self) -> dict[str, int]:
        return {
            plain_name(text): column for row in self.heading for column, text in reversed(list(enumerate(row))) if text
        }


def find_dated(sheet: Sheet, options: ReadOptions) -> Table:
    """The rows that have a date in the sheet's date column."""
    sheet = with_whole_dates(sheet)
    width = sheet.cells.shape[1]
    columns = sorted({*range(min(width, _DATE_COLUMNS_TRIED)), *range(max(width - 2, 0), width)})
    scores = [_date_evidence(sheet.head[:, column]) for column in columns]
    if not any(scores):
        raise UndatedError(f"{sheet.name} has no column of dates, or no rows below its header.")
    key = columns[int(np.argmax(scores))]
    codes, distinct = pd.factorize(sheet.cells[key])
    dated = np.array([bool(readings(text)) for text in distinct])[codes]

    def has_numbers(row: int | np.integer) -> bool:
        return any(is_number(text) for column, text in enumerate(sheet.cells.iloc[row]) if column != key and text)

    def is_empty(row: int) -> bool:
        return all(is_missing(text) for column, text in enumerate(sheet.head[row]) if column != key)

    # A date above the header, such as the day of publication, has no numbers beside it.
    start = next((int(row) for row in np.flatnonzero(dated[: len(sheet.head)]) if has_numbers(row)), None)
    if start is None:
        start = _first_of_late_series(sheet, dated, key)
    while start > 0 and dated[start - 1] and is_empty(start - 1):
        start -= 1
    # Straight under the header, a dated row with no good number is a fault in the data, not more heading.
    if 2 <= start <= len(sheet.head) and dated[start - 1] and plain_name(sheet.head[start - 2, key]) in DATE_NAMES:
        start -= 1
    rows = start + np.flatnonzero(dated[start:])

    others = _filled_rows(sheet, start + np.flatnonzero(~dated[start:]))
    heading = [list(row) for row in sheet.head[:start]]
    suspects = [*([start - 1] if start and re.match(r"\d.*\d", sheet.head[start - 1, key]) else []), *others]
    for row in suspects:
        cells = list(sheet.cells.iloc[row])
        if row >= start and (cells in heading or any(_TOTAL.match(text) for text in cells)):
            continue
        labelled_footer = row > rows[-1] and re.fullmatch(r"\D*[^\W\d]\D*|.*[a-z]{4} [a-z]{3}.*", cells[key])
        if has_numbers(row) and not labelled_footer:
            raise InputError(
                f"{sheet.place(row)} has numbers, but {cells[key]!r} is not a date. Write it as YYYY-MM-DD."
            )
        if row < rows[-1] and plain_name(cells[key]) in DATE_NAMES:
            raise InputError(
                f"{sheet.place(row)} starts a second table with other columns. Keep the two in separate files, and "
                "give both."
            )
    return Table(
        sheet=sheet,
        rows=rows,
        key=key,
        options=options,
        skipped=len(others),
        heading_rows=start,
        footer_row=int(rows[-1]) + 1,
    )


def _first_of_late_series(sheet: Sheet, dated: np.ndarray, key: int) -> int:
    """The first date, in a file whose values begin only far down."""
    beside = sheet.cells.drop(columns=key)[dated]
    if not any(beside[column].str.contains(r"\d").any() for column in beside):
        raise UndatedError(f"{sheet.name} has dates but no numbers beside them.")
    return int(dated.argmax())


def _date_evidence(cells: np.ndarray) -> float:
    """A score for the column being the dates. A bare number counts for less, unless the header says date."""
    dates = [text for text in cells if text and readings(text)]
    names = [text for text in cells[:60] if text and not text[0].isdigit()]
    named = any(plain_name(text) in DATE_NAMES for text in names)
    weight = 1.5 if named else 0.9 if any(map(END_DATE.search, names)) else 1
    return weight * sum(0.5 if is_number(text) and not named else 1 for text in dates)


def _filled_rows(sheet: Sheet, rows: np.ndarray) -> list[int]:
    return rows[(sheet.cells.iloc[rows] != "").any(axis=1).to_numpy(bool)].tolist()


class Header(NamedTuple):
    """A header's row, the layout that it has, and the column of each field in it."""

    row: int
    layout: Sequence[str]
    columns: dict[str, int]


def find_named(
    sheet: Sheet,
    options: ReadOptions,
    names: Mapping[str, Collection[str]],
    layouts: Sequence[Sequence[str]],
    *,
    wordy: bool = False,
) -> tuple[Table, dict[str, int]] | None:
    """The table under `find_header`, and the column of each field. In a `wordy` table the rows need hold no figures."""
    header = find_header(sheet, names, layouts)
    if header is None:
        return None
    refuse_repeats(sheet, header, names)
    return rows_below(
        sheet, options, header.row, [header.columns[field] for field in header.layout], wordy
    ), header.columns


def find_header(sheet: Sheet, names: Mapping[str, Collection[str]], layouts: Sequence[Sequence[str]]) -> Header | None:
    """The first row that has every field of a layout.

    `names` lists the plain headers of each field, best first. A layout's first field is its key.
    """
    keys = {name for layout in layouts for name in names[layout[0]]}
    for row, cells in enumerate(sheet.head):
        plain = [plain_name(text) if len(text) < 80 else "" for text in cells]
        if keys.isdisjoint(plain):
            continue
        by_name: dict[str, list[int]] = {}
        # Of two columns with one name, a percentage or a local-currency amount is the lesser.
        for column in sorted(range(len(cells)), key=lambda column: bool(re.search("(?i)%|local", cells[column]))):
            by_name.setdefault(plain[column], []).append(column)
        for layout in layouts:
            # The layout's own fields choose first, since `amount` may be a bond's face or a payment.
            columns: dict[str, int] = {}
            for field in dict.fromkeys([*layout, *names]):
                named = [column for name in names[field] for column in by_name.get(name, ())]
                if free := [column for column in named if column not in columns.values()]:
                    columns[field] = free[0]
            if all(field in columns for field in layout):
                return Header(row, layout, columns)
    return None


def refuse_repeats(sheet: Sheet, header: Header, fields: Collection[str]) -> None:
    plain = [plain_name(text) for text in sheet.head[header.row]]
    used = [plain[column] for field, column in header.columns.items() if field in fields]
    if repeated := [name for name in used if plain.count(name) > 1]:
        raise InputError(f"{sheet.place(header.row)} has two columns named {repeated[0]!r}. Rename or remove one.")


def rows_below(sheet: Sheet, options: ReadOptions, header: int, needed: list[int], all_words: bool = False) -> Table:
    """The rows under a header with a figure in one of the `needed` columns, the first of which is the key."""
    body = sheet.cells.iloc[header + 1 :]
    filled = (body != "").sum(axis=1).to_numpy(int)
    has_digits = np.column_stack([body[column].str.contains(r"\d").to_numpy(bool) for column in needed])
    wordy = body[needed[0]].str.contains(r"[A-Za-z]{3,}[^A-Za-z]+[A-Za-z]{3,}|^[A-Za-z]{3,}:").to_numpy(bool)
    # Notes fill one cell or hold no figures. Any other row is data, and a fault in it is reported when it is read.
    is_data = has_digits.any(axis=1) & ((filled > 1) | (has_digits[:, 0] & ~wordy))
    is_data = (filled >= len(needed)) if all_words else is_data
    for row in np.flatnonzero(is_data & (~has_digits[:, 0] | wordy)):
        is_data[row] = not any(_TOTAL.match(text) for text in body.iloc[row])
    names = {text.lower() for text in sheet.head[header] if text}
    for row in np.flatnonzero(~is_data & (filled > 1)):
        cells = list(body.iloc[row])
        if cells != list(sheet.head[header]) and len(names & {text.lower() for text in cells}) > 1:
            raise InputError(
                f"{sheet.place(header + 1 + int(row))} starts a second table with other columns. Give it the same ones."
            )
    if not is_data.any():
        raise InputError(f"{sheet.name} has a header but no rows below it.")
    skipped = int(((filled > 0) & ~is_data).sum())
    rows = header + 1 + np.flatnonzero(is_data)
    table = Table(
        sheet=sheet,
        rows=rows,
        key=needed[0],
        options=options,
        skipped=skipped,
        heading_rows=header + 1,
        footer_row=int(rows[-1]) + 1,
    )
    table.refuse_overflow(int(np.flatnonzero(sheet.head[header] != "")[-1]))
    return table
