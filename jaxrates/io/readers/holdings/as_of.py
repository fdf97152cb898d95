"""The day that a file's holdings are of."""

import contextlib
import re

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.readers.holdings.columns import Columns, filled
from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.io.tables.numbers import is_number

_LABEL = re.compile(
    r"\b(?:as (?:of|at)(?: date)?|(?:holdings|positions?|valuation|report|portfolio) date|holdings (?:at|on))\b[\s:,]*",
    re.IGNORECASE,
)


def read_as_of(columns: Columns) -> pd.Timestamp | None:
    """From a column of its own, or from a line above or below the table."""
    texts = [text for text in _column(columns).unique() if text]
    texts = texts or _labelled(columns)[:1]
    if not texts:
        return None
    days = np.unique(_parsed(columns, texts))
    if len(days) > 1:
        raise InputError(
            f"{columns.table.sheet.name} holds positions as of several dates ({some(days)}). Keep the rows of one."
        )
    return pd.Timestamp(days[0]).as_unit("s")


def _column(columns: Columns) -> pd.Series:
    """In a file of market values, a column called just `date` counts if it never changes."""
    if "as of" not in columns.found and "market value" in columns.found and not columns.are_cash_flows:
        for column in columns.headed(("date",)):
            texts = filled(columns.table.texts(column))
            if len(texts) > 1 and texts.nunique() == 1 and readings(texts[0]):
                return texts
    return columns.texts("as of")


def _labelled(columns: Columns) -> list[str]:
    """The longest run of words after each label that makes a date. The holdings' own label comes first."""
    table, found = columns.table, []
    footer = table.sheet.cells.iloc[table.footer_row :][:20].to_numpy(object)
    for cells in [*table.heading[:-1], *footer]:
        line = " ".join(dict.fromkeys(filter(None, cells)))
        for label in _LABEL.finditer(line):
            words = line[label.end() :].split()
            runs = (" ".join(words[:length]).strip(".,;:()") for length in (4, 3, 2, 1))
            date = next((run for run in runs if readings(run) and (len(run) == 8 or not is_number(run))), None)
            if date:
                found.append((not re.search("holding|position|portfolio", line[: label.end()], re.IGNORECASE), date))
    return [date for _, date in sorted(found, key=lambda entry: entry[0])]


def _parsed(columns: Columns, texts: list[str]) -> np.ndarray:
    def parse(dates: list[str]) -> np.ndarray:
        place = f"{columns.table.sheet.name}, the date of the holdings"
        return parse_dates(dates, lambda _: place, asked=columns.table.options.date_order, future=True)[: len(texts)]

    try:
        return parse(texts)
    except AmbiguousInputError:
        # The maturities may show which of day and month comes first.
        with contextlib.suppress(InputError):
            return parse([*texts, *(text for text in columns.texts("maturity").unique() if readings(text, True))])
        raise
