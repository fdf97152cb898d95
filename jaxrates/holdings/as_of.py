"""The day that a file's holdings are of."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.holdings.columns import Columns, filled
from jaxrates.io.tables.dates import parse_dates, readings

DATE_LABEL = re.compile(
    r"\b(?:as (?:of|at)|(?:holdings|positions?|valuation|report|portfolio|data) date|(?:holdings|in issue) (?:at|on)"
    r"|date downloaded|\w*position per|stichtag)\b",
    re.IGNORECASE,
)


def read_as_of(columns: Columns) -> tuple[Columns, pd.Timestamp | None]:
    """From a column of its own, or from a line above or below the table.

    The columns come back knowing the order of day and month, if that date and the maturities together settle it.
    """
    table = columns.table
    texts = [text for text in _column(columns).unique() if text] or _labelled(columns)[:1]
    if not texts:
        return columns, None
    order = table.options.date_order or _only_order(texts[0], columns.texts("maturity").unique().tolist())
    place = f"{table.sheet.name}, the date of the holdings"
    days = np.unique(parse_dates(texts, lambda _: place, asked=order))
    if len(days) > 1:
        raise InputError(
            f"{table.sheet.name} holds positions as of several dates ({some(days)}). Keep the rows of one."
        )
    settled = replace(table, options=replace(table.options, date_order=order))
    return columns._replace(table=settled), pd.Timestamp(days[0]).as_unit("s")


def _only_order(as_of: str, maturities: list[str]) -> str | None:
    """The one in which every date can be read; or if both can, in which no bond has already matured."""
    options = [readings(as_of), *filter(None, (readings(text, True) for text in maturities))]
    columns = {order: [option.get("") or option.get(order) for option in options] for order in ("dmy", "mdy")}
    readable = {order: days for order, days in columns.items() if None not in days}
    alive = [order for order, days in readable.items() if sorted(days)[0] == days[0]]  # type: ignore[type-var]
    return next((orders[0] for orders in (list(readable), alive) if len(orders) == 1), None)


def _column(columns: Columns) -> pd.Series:
    """In a file of market values, a column called just `date` counts if it never changes."""
    if "as of" not in columns.found and "market value" in columns.found and not columns.are_cash_flows:
        for column in columns.headed(("date",)):
            texts = filled(columns.table.texts(column))
            if len(texts) > 1 and texts.nunique() == 1 and readings(texts[0]):
                return texts
    return columns.texts("as of")


def _labelled(columns: Columns) -> list[str]:
    """The first run of words soon after each label that makes a date. The holdings' own label comes first."""
    table, found = columns.table, []
    footer = table.sheet.cells.iloc[table.footer_row :][:20].to_numpy(object)
    for cells in [*table.heading[:-1], *footer]:
        line = " ".join(dict.fromkeys(filter(None, cells)))
        for label in DATE_LABEL.finditer(line):
            words = line[label.end() :].split()
            runs = (
                " ".join(words[first : first + length]).strip(".,;:()") for first in range(5) for length in (4, 3, 2, 1)
            )
            date = next((run for run in runs if _is_a_day(run)), None)
            if date:
                found.append((not re.search("holding|position|portfolio", line[: label.end()], re.IGNORECASE), date))
    return [date for _, date in sorted(found, key=lambda entry: entry[0])]


def _is_a_day(text: str) -> bool:
    """Not a month alone, nor a number that could be a spreadsheet's count of days."""
    return bool(readings(text)) and (len(re.findall(r"\d+|[^\W\d]+", text)) >= 3 or bool(re.fullmatch(r"\d{8}", text)))
