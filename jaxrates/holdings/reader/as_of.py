"""The day that a file's holdings are of."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import any_numbers
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.keywords import keyword

_IDENTIFYING = ("name", "cusip", "isin", "id", "maturity", "coupon")
_DATE_LABEL = re.compile(
    r"\b(?:as (?:of|at)|(?:holdings|positions?|valuation|report|portfolio|data) date|(?:holdings|in issue) (?:at|on)"
    r"|date downloaded|\w*position per|stichtag)\b",
    re.IGNORECASE,
)


def read_as_of(columns: Columns, asked: pd.Timestamp | None) -> tuple[Columns, pd.Timestamp | None]:
    """Find the date in a column, or in a line above or below the table. Of several dates, one's rows are kept.

    The returned columns carry the order of day and month, if that date and the maturities together settle it.
    """
    table = columns.table
    if "as of" not in columns and "date" in columns and _is_date_of_holdings(columns):
        columns.set_meaning(columns.first("date"), "as of", "its header, beside the positions' own terms or values")
    if "as of" not in columns:
        _refuse_snapshots(columns)
    footer = table.sheet.cells.iloc[table.footer_row :][:20].to_numpy(object)
    cells = columns.texts("as of")
    texts = [text for text in cells.unique() if text]
    if not texts and (labelled_date := date_in_lines([*table.heading[:-1], *footer])):
        texts = [labelled_date]
    if not texts:
        return columns, None
    order = table.options.date_order or _only_order(texts[0], columns.texts("maturity").unique().tolist())
    days = parse_dates(texts, lambda _: f"{table.sheet.name}, the date of the holdings", asked=order)
    columns = replace(columns, table=replace(table, options=replace(table.options, date_order=order)))
    if len(np.unique(days)) == 1:
        return columns, pd.Timestamp(days[0]).as_unit("s")
    return _one_date(columns, cells.map(dict(zip(texts, days.astype(str), strict=True))), asked)


def _is_date_of_holdings(columns: Columns) -> bool:
    """Whether a column headed just `date` is the as-of date, and not a payment's or a purchase's."""
    dates = columns.texts("date")
    is_valued = bool(columns.having("market value", "clean value", "dirty value", "price"))
    is_constant = len(dates) > 1 and dates.nunique() == 1
    return is_valued and bool(readings(dates[0])) and (is_constant or _are_snapshots(columns, dates))


def _are_snapshots(columns: Columns, dates: pd.Series) -> bool:
    """Whether the same positions recur on other dates and at other prices, which one day's lots would not."""
    position = columns.joined(*_IDENTIFYING)
    if dates.groupby(position).transform("nunique").gt(1).mean() < 0.5:
        return False
    prices = any_numbers(columns.texts("price"))
    if np.isnan(prices).all():
        with np.errstate(divide="ignore", invalid="ignore"):
            prices = any_numbers(columns.texts("market value")) / any_numbers(columns.texts("current face", "face"))
    return bool(np.isnan(prices).all() or pd.Series(prices).round(5).groupby(position).nunique().gt(1).any())


def _refuse_snapshots(columns: Columns) -> None:
    """Raise if another column holds dates on which all the positions recur, which would double the book."""
    position = columns.joined(*_IDENTIFYING)
    if position.duplicated(keep=False).mean() < 0.8 or not columns.having("name", "cusip", "id"):
        return
    # One position on several dates is more likely in lots, if the header has no bearing.
    meanings = (UNREAD, "expiry", IGNORE, "start") if position.nunique() > 1 else (UNREAD, "expiry")
    for column in columns.having(*meanings):
        dates = columns.cells(column)
        is_grid = (
            "maturity" in columns and dates.nunique() > 1 and dates.nunique() * position.nunique() < 1.3 * len(dates)
        )
        if (
            is_grid
            and readings(dates[0])
            and not (position + dates).duplicated().any()
            and not columns.is_mapped(column)
        ):
            raise columns.ambiguity(column, "has the same positions on several dates", "as of", IGNORE)


def _one_date(columns: Columns, days: pd.Series, asked: pd.Timestamp | None) -> tuple[Columns, pd.Timestamp]:
    listed = sorted(days.dropna().unique())
    position = columns.joined(*_IDENTIFYING)
    if days.isna().any() or days.groupby(position).transform("nunique").gt(1).mean() < 0.5:
        problem = "has positions as of several dates, but they are not the same ones, so no one date may hold them all"
        raise columns.ambiguity(columns.first("as of"), problem, IGNORE)
    eligible = [day for day in listed if asked is None or pd.Timestamp(day) <= asked]
    if not eligible:
        raise InputError(
            f"{columns.source} holds positions as of {some(listed)}, and {keyword('date')} is before them."
        )
    columns.journal.assume(
        f"{columns.source} holds positions as of {count(len(listed), 'date')} ({listed[0]} to {listed[-1]}). Only "
        f"those of {eligible[-1]} are read. Choose another with {keyword('date')}."
    )
    return columns.only((days == eligible[-1]).to_numpy(bool)), pd.Timestamp(eligible[-1]).as_unit("s")


def _only_order(as_of: str, maturities: list[str]) -> str | None:
    """The one order of day and month in which all the dates parse; or if both do, in which no bond has matured."""
    options = [readings(as_of), *filter(None, (readings(text, True) for text in maturities))]
    columns = {order: [option.get("") or option.get(order) for option in options] for order in ("dmy", "mdy")}
    readable = {order: days for order, days in columns.items() if None not in days}
    alive = [order for order, days in readable.items() if sorted(days)[0] == days[0]]  # type: ignore[type-var]
    return next((orders[0] for orders in (list(readable), alive) if len(orders) == 1), None)


def date_in_lines(lines: np.ndarray | list[np.ndarray]) -> str:
    """The date that follows a label such as `as of`, or an empty text. A label of the holdings outranks others."""
    dates = []
    holdings_dates = []
    for cells in lines:
        line = " ".join(dict.fromkeys(filter(None, cells)))
        for label in _DATE_LABEL.finditer(line):
            words = line[label.end() :].split()
            runs = (
                " ".join(words[first : first + length]).strip(".,;:()") for first in range(5) for length in (4, 3, 2, 1)
            )
            date = next((run for run in runs if _is_a_day(run)), None)
            if date:
                dates.append(date)
                if re.search("holding|position|portfolio", line[: label.end()], re.IGNORECASE):
                    holdings_dates.append(date)
    return next(iter(holdings_dates or dates), "")


def _is_a_day(text: str) -> bool:
    """Whether the text is a full date: not a month alone, nor what could be a spreadsheet's serial number."""
    return bool(readings(text)) and (len(re.findall(r"\d+|[^\W\d]+", text)) >= 3 or bool(re.fullmatch(r"\d{8}", text)))
