"""The layout of a table that no known publisher claims, from its headers."""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields import fields
from jaxrates.io.yields.columns import (
    ANOTHER_SERIES,
    Heading,
    chosen_columns,
    column_name,
    nominal_maturities,
    one_quote_each,
    prices_error,
    read_headings,
    ticker_over,
)
from jaxrates.io.yields.maturities import HUNDREDTHS_OF_A_YEAR, NO_ONE_MATURITY, bare_maturities, maturity_in
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.tickers import Ticker, ticker_in, words_in
from jaxrates.keywords import keyword
from jaxrates.market.tenors import spelled_tenor, tenor_in_title, tenor_label

_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?|\.\d+")
_NUMBERED = re.compile(r"(\D+?)\(?(\d+(?:[.,]\d+)?)\)?")
_CLOSES = ("yield", "close", "price", "last", "last price", "px last", "zuletzt", "dernier", "último", "終値", "收盘")


class _HeaderRow(NamedTuple):
    """A row's maturities by column: those `spelled` with a unit, in years, and those that are `bare` numbers."""

    number: int
    spelled: dict[int, float]
    bare: dict[int, float]


def _maturity_row(table: Table, columns: list[int]) -> _HeaderRow:
    """The row of the heading that gives the most maturities."""

    def read(number: int, row: np.ndarray) -> _HeaderRow:
        spelled = {column: years for column in columns if (years := maturity_in(row[column]))}
        bare = {
            column: float(row[column].replace(",", ".")) for column in columns if _BARE_NUMBER.fullmatch(row[column])
        }
        names = {column: row[column] for column in columns}
        numbered = _numbered(names, spelled, table)
        if numbered and not bare:
            spelled = {}
            bare = numbered
        bare = bare or _numbered_tickers(names, table)
        # A row of multipliers or counts is also all numbers, but repeats itself.
        if len(set(bare.values())) < len(bare) or (len(bare) == 1 and number < len(table.heading) - 1):
            bare = {}
        return _HeaderRow(number, spelled, bare)

    def merit(row: _HeaderRow) -> tuple[int, ...]:
        cells = table.heading[row.number]
        has_tickers = any(ticker_in(cells[column]) for column in row.spelled)
        says_years = "year" in cells[table.key].lower()
        maturities = {years for column, years in row.spelled.items() if not fields.is_no_yield(words_in(cells[column]))}
        return len(maturities) + len(row.bare), has_tickers, bool(row.spelled), says_years, row.number

    rows = (read(number, row) for number, row in enumerate(table.heading))
    return max(rows, key=merit, default=_HeaderRow(0, {}, {}))


def layouts_from_headers(table: Table) -> list[Layout]:
    """A layout for each kind of quote, since tickers may put bills beside bonds."""
    columns = chosen_columns(table, [column for column in range(table.width) if column != table.key])
    number, maturities, bare = _maturity_row(table, columns)
    has_maturities = bool(maturities or bare)
    remarks: tuple[str, ...] = ()
    bare = {column: value for column, value in bare.items() if value > 0}
    if bare:
        as_years, unit = bare_maturities(np.array(list(bare.values())), table, table.heading[number, table.key])
        maturities = maturities | dict(zip(bare, as_years, strict=True))
        remarks = (f"maturities read as {unit}",)
    elif not has_maturities and (single := _single_series(table, columns)):
        return [single]
    if not maturities:
        headers = some((table.label(column) for column in columns if table.title(column)), 5) or "none"
        raise NoTableError(
            f"{table.sheet.name} has no maturities in its header (found: {headers}). "
            "Head each column of yields like 3M, 2Y or 0.5; or, if the numbers in those names are maturities, add "
            f"{keyword('tenor_unit')}."
        )
    headings = read_headings(table, number, list(maturities))
    maturities, asks = one_quote_each(table, nominal_maturities(table, maturities, headings), headings)
    _refuse_unread_tickers(table, number, columns, headings)
    layout = Layout(maturities=maturities, asks=asks, remarks=remarks)
    if all(HUNDREDTHS_OF_A_YEAR.fullmatch(table.heading[number, column]) for column in maturities):
        return [replace(layout, publisher="Bank of Canada", kind="zero", units="decimal")]
    tickers = {column: with_field_kind(*headings[column]) for column in maturities}
    return [
        replace(part, maturities={column: maturities[column] for column in members})
        for part, members in by_kind(table, layout, tickers)
    ]


def with_field_kind(ticker: Ticker | None, words: frozenset[str]) -> Ticker | None:
    """The ticker with the kind of quote that its field gives. A US bill's price field is its discount rate."""
    if ticker and ticker.kind == "discount" and words & fields.YIELD_WORDS:
        return ticker._replace(kind="par")
    is_bill = ticker and ticker.curve.startswith("US gov") and re.fullmatch(r"us(?:\d+[mw]|1y)t", ticker.code)
    if ticker and is_bill and not words & fields.YIELD_WORDS and words & {"bid", "ask", "price"}:
        return ticker._replace(kind="discount")
    return ticker


def by_kind(table: Table, layout: Layout, tickers: dict[int, Ticker | None]) -> list[tuple[Layout, list[int]]]:
    """A layout for each kind of ticker, with its members' keys. Bills on a discount basis stand apart from bonds."""
    bills = [key for key, ticker in tickers.items() if ticker and ticker.kind == "discount"]
    bills = bills if table.options.kind in (None, "par") else []
    parts = []
    for members in filter(None, (sorted(tickers.keys() - set(bills)), bills)):
        known = tuple(ticker for key in members if (ticker := tickers[key]))
        kinds = {ticker.kind for ticker in known}
        usual = kinds.pop() if len(kinds) == 1 and len(known) == len(members) else None
        parts.append((replace(layout, tickers=known, usual_kind=usual), members))
    return parts


def _numbered_tickers(names: dict[int, str], table: Table) -> dict[int, float]:
    """The numbers in an unknown family of tickers, if it has the header to itself."""
    tickers = {column: ticker for column, name in names.items() if (ticker := ticker_in(name))}
    if len({_root(ticker) for ticker in tickers.values()}) != 1 or len(tickers) < sum(map(bool, names.values())):
        return {}
    return {
        column: float(match[1])
        for column, ticker in tickers.items()
        if not ticker.years and (match := re.fullmatch(r"[a-z]{2,8}(\d{1,3})", ticker.code))
    }


def _root(ticker: Ticker) -> str:
    return re.sub(r"(?<=.)\d.*", "", ticker.code)


def _numbered(names: dict[int, str], spelled: dict[int, float], table: Table) -> dict[int, float]:
    """The numbers of names like X3, X12 and X120, if they are to be read as bare maturities.

    In y3, y12 and y120 the letter stands for yield, and not for years.
    """
    parts = {column: match for column, name in names.items() if (match := _NUMBERED.fullmatch(name))}
    prefixes = {match[1].lower().strip("_ ") for match in parts.values()}
    numbers = {column: float(match[2].replace(",", ".")) for column, match in parts.items()}
    if len(prefixes) != 1 or spelled.keys() - parts.keys():
        return {}
    if prefixes == {"y"}:
        return numbers if table.options.tenor_unit or max(numbers.values()) % 12 == 0 else {}
    return numbers if table.options.tenor_unit and not spelled else {}


def _single_series(table: Table, columns: list[int]) -> Layout | None:
    """The layout of one series whose maturity is in the title or the file's name. Of a day's bar, it is the close."""
    numeric = [column for column in columns if any(map(is_number, table.texts(column)[-50:]))]
    is_bar = table.column("high", "hoch", "高値", "高", "plus haut", "máximo") is not None
    column = numeric[0] if len(numeric) == 1 else table.column(*_CLOSES)
    named = {column: field for column in numeric if fields.names_a_quote(field := words_in(table.label(column)))}
    quote = fields.best_quote(named, table.options.kind) if len(named) == len(numeric) else ()
    column = quote[0] if quote else column
    name = re.sub(r"(\.[a-z]{2,7})+$", "", table.sheet.file, flags=re.IGNORECASE)
    titled = tenor_in_title(table.prose[:2000])
    years = titled or maturity_in(name)
    if column not in numeric or not years or re.search(r"(?i)\b(?:cds|spread|futures?|etf)\b", name):
        return None
    ticker = None if titled else ticker_in(name)
    words = frozenset(words_in(table.title(column)))
    if ticker and fields.are_prices(table, column, words):
        raise prices_error(f"{table.sheet.name}: column {table.label(column)}")
    ticker = with_field_kind(ticker, words)
    usual_kind = ticker.kind if ticker else None
    return Layout(
        maturities={column: years},
        kind="par" if is_bar and not usual_kind else None,  # only a bond that trades has a high and a low
        asks=dict(itertools.pairwise(quote)),
        tickers=(ticker,) if ticker else (),
        usual_kind=usual_kind,
        remarks=() if titled else (f"{tenor_label(years)}, from the file's name",),
        title="" if titled else name,
    )


def dropped_maturities(table: Table, layout: Layout, others: list[int]) -> list[str]:
    """A warning, if columns that were left out look like further maturities of the same curve."""

    def looks_like_one(column: int) -> bool:
        name = table.label(column).strip("'\"")
        if layout.publisher:
            return spelled_tenor(name) not in (None, *layout.maturities.values())
        if any(maturity_in(text) in layout.maturities.values() for text in table.heading[:, column]):
            return False  # another field of a maturity that was read
        if ticker := ticker_over(table, column):
            return ticker.basis == "nominal" and not ANOTHER_SERIES.search(ticker.code)
        return bool(re.search(r"(?i)\d|\blong\b", name)) and not ANOTHER_SERIES.search(table.title(column))

    suspects = [
        column for column in others if looks_like_one(column) and any(map(is_number, table.texts(column)[-50:]))
    ]
    if not suspects or table.options.columns:
        return []
    return [
        f"{table.sheet.name}: {some(column_name(table, column) for column in suspects)} left out, since no maturity "
        "could be read there. If they are yields, head them like 3M or 10Y."
    ]


def _refuse_unread_tickers(table: Table, number: int, columns: list[int], read: dict[int, Heading]) -> None:
    """Raise if a ticker of the curve's own family would be left out for want of a maturity."""
    roots = {_root(heading.ticker) for heading in read.values() if heading.ticker}
    unread = [
        text
        for column, text in enumerate(table.heading[number])
        if column in columns and column not in read and not NO_ONE_MATURITY.search(text)
        if (ticker := ticker_in(text)) and _root(ticker) in roots
    ]
    if unread:
        raise InputError(
            f"{table.sheet.name}: the maturity of {some(map(repr, unread))} is not known. Head each such column like "
            f"3M or 10Y, or choose the others with {keyword('columns')}."
        )
