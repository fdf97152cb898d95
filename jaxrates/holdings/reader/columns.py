"""A table of holdings whose columns have meanings."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.holdings.reader.cells import are_numbers, as_texts, filled, map_distinct, mention
from jaxrates.holdings.reader.journal import ColumnMeaning, Journal
from jaxrates.holdings.reader.mapping import map_flag
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.io.readers.descriptions import single_spaced
from jaxrates.io.tables.table import Table

UNREAD = ""
BY_MAP = "the map"


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """The `table` with a meaning for each column. Its rows are numbered from zero.

    Attributes:
        by_meaning: Each meaning's columns, the best first. Those with no meaning are under `UNREAD`.
        headers: Each column's header.
        labels: The headers, but with any unit that the user's map gave in place of the header's own.
    """

    table: Table
    by_meaning: dict[str, list[int]]
    headers: list[str]
    labels: list[str]
    journal: Journal
    _cells: dict[int, pd.Series] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.table.rows)

    def __contains__(self, meaning: str) -> bool:
        return bool(self.by_meaning.get(meaning))

    @property
    def source(self) -> str:
        return self.table.sheet.name

    @property
    def is_native_layout(self) -> np.bool_:
        """Whether the size is headed `face`, as in a book that was written to this library's conventions."""
        return np.bool_(self.label("face") == "face")

    def is_mapped(self, column: int) -> bool:
        """Whether the column's meaning came from the user's map."""
        return self.journal.meanings[column].evidence == BY_MAP

    def title_mentions(self, words: str) -> bool:
        """Whether a line above the header matches the pattern."""
        return bool(re.search(words, " ".join(self.table.heading[:-1].ravel()), re.IGNORECASE))

    def having(self, *meanings: str) -> list[int]:
        """The columns with any of these meanings, in that order."""
        return [column for meaning in meanings for column in self.by_meaning.get(meaning, ())]

    def first(self, meaning: str) -> int:
        """The best column with this meaning. There must be one."""
        return self.by_meaning[meaning][0]

    def only(self, rows: np.ndarray) -> "Columns":
        return replace(self, table=self.table.only(rows))

    def label(self, *meanings: str) -> str:
        """The label of the first column with one of these meanings, in lower case; empty if there is none."""
        return next((self.labels[column].lower() for column in self.having(*meanings)), "")

    def cells(self, column: int) -> pd.Series:
        if column not in self._cells:
            self._cells[column] = filled(self.table.texts(column))
        return self._cells[column]

    def texts(self, *meanings: str) -> pd.Series:
        """Each row's first filled cell among these meanings' columns, or an empty text."""
        texts = np.full(len(self), "", object)
        for column in reversed(self.having(*meanings)):
            cells = self.cells(column).to_numpy()
            texts = np.where(cells != "", cells, texts)
        return as_texts(texts)

    def joined(self, *meanings: str) -> pd.Series:
        """Each row's cells in all these meanings' columns, joined by spaces."""
        joined = np.full(len(self), "", object)
        for column in self.having(*meanings):
            joined += " " + self.cells(column).to_numpy()
        return as_texts(map_distinct(as_texts(joined), single_spaced))

    def is_filled(self, *meanings: str) -> np.ndarray:
        return self.texts(*meanings).to_numpy() != ""

    def numbers(self, meaning: str, rows: np.ndarray | bool = True, *, skip_words: bool = False) -> np.ndarray:
        """The column as floats: NaN where empty, outside `rows` and, with `skip_words`, where it holds no number."""
        values = np.full(len(self), np.nan)
        if meaning in self:
            column = self.first(meaning)
            texts = self.cells(column)
            wanted = (are_numbers(texts) if skip_words else texts.to_numpy() != "") & rows
            if wanted.any():
                values[wanted] = self.table.only(wanted).numbers([column]).values[:, 0]
        return values

    def in_percent(self, meaning: str) -> np.ndarray:
        """By row, whether the header or the cell marks the value as a percentage."""
        in_header = bool(re.search("%|percent|pct", self.label(meaning)))
        return mention(self.texts(meaning), "%") | in_header

    def dates(self, meaning: str, rows: np.ndarray | bool = True) -> np.ndarray:
        """The column as dates: NaT where empty, and outside `rows`. A two-digit year is in this century."""
        days = np.full(len(self), "NaT", "datetime64[D]")
        if (wanted := self.is_filled(meaning) & rows).any():
            table = self.table.only(wanted)
            try:
                days[wanted] = table.dates(self.first(meaning), future=True)
            except AmbiguousInputError:
                table = replace(table, options=replace(table.options, date_order=self._order_of_maturities()))
                days[wanted] = table.dates(self.first(meaning), future=True)
        return days

    def _order_of_maturities(self) -> Any:
        """`dmy` or `mdy`, if the maturities show it. Resets, say, may all fall on the first of a month."""
        parts = self.texts("maturity").str.extract(r"^(\d\d?)\W(\d\d?)\W\d{4}$").astype(float).max()
        return {(True, False): "dmy", (False, True): "mdy"}.get((parts[0] > 12, parts[1] > 12))

    def refuse(self, rows: np.ndarray, meaning: str | None, problem: str) -> None:
        """Raise for the first of these rows, if there is one. In `problem`, `{cell}` stands for the cell's text."""
        if rows.any():
            row = int(np.argmax(rows))
            column = self.first(meaning) if meaning is not None and meaning in self else None
            cell = "" if column is None else repr(self.table.texts(column)[row])
            raise InputError(f"{self.table.place(row, column)}{problem.replace('{cell}', cell)}")

    def ambiguity(self, column: int, problem: str, *meanings: str) -> AmbiguousInputError:
        """An error that names the column, and each flag that would settle it."""
        header = self.headers[column]
        examples = some((text[:24] for text in self.cells(column).unique()[:4] if text), 3).partition(" and 1 more")[0]
        flags = " or ".join(map_flag(header, meaning) for meaning in meanings)
        return AmbiguousInputError(
            f"{self.source}: the column {header!r} ({examples}) {problem}. Settle it with {flags}."
        )

    def mapping_hint(self, meaning: str) -> str:
        """For an error about a missing term, a sentence that suggests mapping an unread column; or nothing."""
        unread = [self.headers[column] for column in self.having(UNREAD) if (self.cells(column) != "").any()]
        if not unread:
            return ""
        return f" If it is among {some(map(repr, unread), 8)}, say so as in {map_flag(unread[0], meaning)}."

    def set_meaning(self, column: int, meaning: str, evidence: str) -> None:
        """Give a column its meaning, in place of any that it had."""
        for columns in self.by_meaning.values():
            if column in columns:
                columns.remove(column)
        self.by_meaning.setdefault(meaning, []).append(column)
        shown = self.labels[column] if self.labels[column] != self.headers[column] and meaning != IGNORE else meaning
        self.journal.meanings[column] = ColumnMeaning(self.headers[column], shown, evidence)
