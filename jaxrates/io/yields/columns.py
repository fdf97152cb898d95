"""Which columns to read: those that the user names, the nominal yields, and one quote at each maturity."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields import fields
from jaxrates.io.yields.tickers import Ticker, ticker_in, words_in
from jaxrates.keywords import keyword
from jaxrates.market.tenors import tenor_label

ANOTHER_SERIES = re.compile(
    r"indexed|inflation|\b(?:real|tips|vol|chg|avg)\b|linker|break-?even|forward|fwd|spread|premium|flags?\b|change|swap"
    r"|ggbe\d|\bcds\b",
    re.IGNORECASE,
)


def chosen_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns that the option `columns` names exactly, or failing that in part; without it, all."""
    wanted = (table.options.use("columns") or "").casefold()
    exact = [column for column in columns if wanted and wanted in map(str.casefold, table.heading[:, column])]
    chosen = exact or [column for column in columns if wanted in table.title(column).casefold()]
    if wanted and not chosen:
        raise NoTableError(f"{table.sheet.name} has no column whose heading holds {wanted!r} ({keyword('columns')}).")
    return chosen


def column_name(table: Table, column: int) -> str:
    """A column's name for messages. Under a ticker, the nearest name is only a field's, so the ticker is included."""
    return repr(table.title(column)[-60:]) if ticker_over(table, column) else table.label(column)


def prices_error(subject: str) -> InputError:
    return InputError(
        f"{subject} holds prices, not yields, by their size. Export a yield field instead, such as YLD_YTM_MID or "
        f"BID_YIELD; or, if these are yields, give their {keyword('units')}."
    )


class Heading(NamedTuple):
    """A column's ticker, and the other words over it."""

    ticker: Ticker | None
    words: frozenset[str]


def ticker_over(table: Table, column: int) -> Ticker | None:
    tickers = list(filter(None, map(ticker_in, table.heading[::-1, column])))
    return max(tickers, key=lambda ticker: bool(ticker.curve), default=None)


def _group_names(table: Table) -> list[np.ndarray]:
    """The heading's rows, in which a group's name runs on. A row with one cell is the title of the whole table."""
    rows = [row for row in table.heading if sum(map(bool, row)) > 1]
    return [pd.Series(row).where(row != "").ffill().fillna("").to_numpy() for row in rows]


def read_headings(table: Table, number: int, columns: list[int]) -> dict[int, Heading]:
    """Each column's ticker and words. `number` is the row of maturities; long texts on other rows are skipped."""
    groups = _group_names(table)
    headings = {}
    for column in columns:
        words: set[str] = set()
        for text in (*table.heading[number:, column], *(row[column] for row in groups)):
            ticker = ticker_in(text)
            text_words = ticker.words if ticker and ticker.curve else words_in(text)
            words.update(text_words if len(text_words) < 5 or text == table.heading[number, column] else ())
        headings[column] = Heading(ticker_over(table, column), frozenset(words))
    return headings


def nominal_maturities(table: Table, maturities: dict[int, float], headings: dict[int, Heading]) -> dict[int, float]:
    """The maturities of the nominal yields, without companions such as real yields, forwards and spreads."""
    groups = _group_names(table)

    def is_plain(column: int) -> bool:
        ticker = headings[column].ticker
        if ticker and ticker.kind:
            return ticker.basis == "nominal"
        if ticker and ticker.curve:
            return not ANOTHER_SERIES.search(" ".join(headings[column].words - {"swap"}))
        return not any(ANOTHER_SERIES.search(row[column]) for row in groups)

    return {column: years for column, years in maturities.items() if is_plain(column)} or maturities


def one_quote_each(
    table: Table, maturities: dict[int, float], headings: dict[int, Heading]
) -> tuple[dict[int, float], dict[int, int]]:
    """The maturities of the columns to read, and the ask of each that is a bid. Two series at one are an error."""
    by_maturity = defaultdict(list)
    for column, years in maturities.items():
        by_maturity[years].append(column)
    kept: list[int] = []
    asks: dict[int, int] = {}
    for years, columns in by_maturity.items():
        columns = _yield_columns(table, columns, headings)
        if len({table.title(column) for column in columns}) == 1:
            kept += columns
            continue
        words = {column: headings[column].words for column in columns}
        tickers = [headings[column].ticker for column in columns]
        one_series = len({ticker and ticker.code for ticker in tickers}) == 1
        one_series &= len(set(map(fields.qualifiers, words.values()))) == 1
        quote = fields.best_quote(words, table.options.kind) if one_series else ()
        if not quote:
            raise AmbiguousInputError(
                f"{table.sheet.name} has several {tenor_label(years)} columns: "
                f"{some(repr(table.title(column)[:120]) for column in columns)}. "
                f"Add {keyword('columns')} to keep only those whose heading holds some text."
            )
        kept.append(quote[0])
        asks |= dict(itertools.pairwise(quote))
    return {column: maturities[column] for column in sorted(kept)}, asks


def _yield_columns(table: Table, columns: list[int], headings: dict[int, Heading]) -> list[int]:
    """Of the columns at one maturity, those that are not its price, volume or the like."""
    prices = []
    others = []
    for column in columns:
        ticker, words = headings[column]
        if (ticker or len(columns) > 1) and fields.is_no_yield(words):
            others.append(column)
        elif (ticker or words & fields.PRICE_WORDS) and fields.are_prices(table, column, words):
            prices.append(column)
    yields = [column for column in columns if column not in (*prices, *others)]
    if yields:
        return yields
    if prices:
        raise prices_error(f"{table.sheet.name}: column {column_name(table, prices[0])}")
    if headings[columns[0]].ticker:
        raise InputError(
            f"{table.sheet.name}: the field in column {column_name(table, columns[0])} is not a yield. Export one, "
            f"such as YLD_YTM_MID, or leave the column out with {keyword('columns')}."
        )
    return columns
