"""Maturities from the headers of a table that no known publisher claims."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields import fields
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.tickers import Ticker, ticker_in, words_in
from jaxrates.keywords import keyword
from jaxrates.market.tenors import LONGEST_MATURITY, snap, spelled_tenor, tenor_in_title, tenor_label

_PER_YEAR = {"years": 1, "months": 12, "days": 365}
_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?|\.\d+")
_HUNDREDTHS_OF_A_YEAR = re.compile(r"zc(\d{3,4})yr", re.IGNORECASE)  # the Bank of Canada's ZC025YR, in decimals
# A spread between two maturities, or a band of them.
_NO_ONE_MATURITY = re.compile(
    r"\d[yj][1-9]\d*\b|(?<![\d.-])\b\d\d?(?: to |-)\d\d? ?y|\b(?:over|under) \d", re.IGNORECASE
)
_NUMBERED = re.compile(r"(\D+?)\(?(\d+(?:[.,]\d+)?)\)?")
_CLOSES = ("yield", "close", "price", "last", "last price", "px last", "zuletzt", "dernier", "último", "終値", "收盘")
_ANOTHER_SERIES = re.compile(
    r"indexed|inflation|\b(?:real|tips|vol|chg|avg)\b|linker|break-?even|forward|fwd|spread|premium|flags?\b|change|swap"
    r"|ggbe\d|\bcds\b",
    re.IGNORECASE,
)


def chosen_columns(table: Table, columns: list[int]) -> list[int]:
    """Those that `columns` names exactly, or failing that in part; without it, all."""
    wanted = (table.options.use("columns") or "").casefold()
    exact = [column for column in columns if wanted and wanted in map(str.casefold, table.heading[:, column])]
    chosen = exact or [column for column in columns if wanted in table.title(column).casefold()]
    if wanted and not chosen:
        raise NoTableError(f"{table.sheet.name} has no column whose heading holds {wanted!r} ({keyword('columns')}).")
    return chosen


class _HeaderRow(NamedTuple):
    """Its maturities by column: those `spelled` with a unit, in years, and those that are `bare` numbers."""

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
    """One for each kind of quote, since tickers may put bills beside bonds."""
    columns = chosen_columns(table, [column for column in range(table.width) if column != table.key])
    number, maturities, bare = _maturity_row(table, columns)
    found = bool(maturities or bare)
    remarks: tuple[str, ...] = ()
    bare = {column: value for column, value in bare.items() if value > 0}
    if bare:
        as_years, unit = bare_maturities(np.array(list(bare.values())), table, table.heading[number, table.key])
        maturities = maturities | dict(zip(bare, as_years, strict=True))
        remarks = (f"maturities read as {unit}",)
    elif not found and (single := _single_series(table, columns)):
        return [single]
    if not maturities:
        headers = some((table.label(column) for column in columns if table.title(column)), 5) or "none"
        raise NoTableError(
            f"{table.sheet.name} has no maturities in its header (found: {headers}). "
            "Head each column of yields like 3M, 2Y or 0.5; or, if the numbers in those names are maturities, add "
            f"{keyword('tenor_unit')}."
        )
    headings = _headings(table, number, list(maturities))
    maturities, asks = _one_quote_each(table, _nominal(table, maturities, headings), headings)
    _refuse_unread_tickers(table, number, columns, headings)
    layout = Layout(maturities=maturities, asks=asks, remarks=remarks)
    if all(_HUNDREDTHS_OF_A_YEAR.fullmatch(table.heading[number, column]) for column in maturities):
        return [replace(layout, publisher="Bank of Canada", kind="zero", units="decimal")]
    tickers = {column: quoted(*headings[column]) for column in maturities}
    return [
        replace(part, maturities={column: maturities[column] for column in members})
        for part, members in by_kind(table, layout, tickers)
    ]


def maturity_in(text: str) -> float | None:
    """Years, from a header, a label or a ticker."""
    if match := _HUNDREDTHS_OF_A_YEAR.fullmatch(text):
        return int(match[1]) / 100
    if _NO_ONE_MATURITY.search(text):
        return None
    ticker = ticker_in(text)
    return ticker.years if ticker else tenor_in_title(text[:400])


def quoted(ticker: Ticker | None, words: frozenset[str]) -> Ticker | None:
    """With the kind of quote that the field gives. A US bill's price is its discount rate, and its yield is not."""
    if ticker and ticker.kind == "discount" and words & fields.YIELD_WORDS:
        return ticker._replace(kind="par")
    is_bill = ticker and ticker.curve.startswith("US gov") and re.fullmatch(r"us(?:\d+[mw]|1y)t", ticker.code)
    if ticker and is_bill and not words & fields.YIELD_WORDS and words & {"bid", "ask", "price"}:
        return ticker._replace(kind="discount")
    return ticker


def by_kind(table: Table, layout: Layout, tickers: dict[int, Ticker | None]) -> list[tuple[Layout, list[int]]]:
    """The layout with what its tickers say, and their keys. Bills on a discount basis stand apart from bonds."""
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
    """One series may have its maturity in the title or the name of the file. Of a day's bar, the close is taken."""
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
    ticker = quoted(ticker, words)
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
    """A doubt, if columns that were left out look like further maturities of the same curve."""

    def looks_like_one(column: int) -> bool:
        name = table.label(column).strip("'\"")
        if layout.publisher:
            return spelled_tenor(name) not in (None, *layout.maturities.values())
        if any(maturity_in(text) in layout.maturities.values() for text in table.heading[:, column]):
            return False  # another field of a maturity that was read
        if ticker := _ticker_over(table, column):
            return ticker.basis == "nominal" and not _ANOTHER_SERIES.search(ticker.code)
        return bool(re.search(r"(?i)\d|\blong\b", name)) and not _ANOTHER_SERIES.search(table.title(column))

    suspects = [
        column for column in others if looks_like_one(column) and any(map(is_number, table.texts(column)[-50:]))
    ]
    if not suspects or table.options.columns:
        return []
    return [
        f"{table.sheet.name}: {some(column_name(table, column) for column in suspects)} left out, since no maturity "
        "could be read there. If they are yields, head them like 3M or 10Y."
    ]


def column_name(table: Table, column: int) -> str:
    """For messages. Under a ticker, the nearest name is only a field's."""
    return repr(table.title(column)[-60:]) if _ticker_over(table, column) else table.label(column)


def prices_error(what: str) -> InputError:
    return InputError(
        f"{what} holds prices, not yields, by their size. Export a yield field instead, such as YLD_YTM_MID or "
        f"BID_YIELD; or, if these are yields, give their {keyword('units')}."
    )


class _Heading(NamedTuple):
    """A column's ticker, and the other words over it."""

    ticker: Ticker | None
    words: frozenset[str]


def _ticker_over(table: Table, column: int) -> Ticker | None:
    tickers = list(filter(None, map(ticker_in, table.heading[::-1, column])))
    return max(tickers, key=lambda ticker: bool(ticker.curve), default=None)


def _group_names(table: Table) -> list[np.ndarray]:
    """The heading's rows, in which a group's name runs on. A row with one cell is the title of the whole table."""
    rows = [row for row in table.heading if sum(map(bool, row)) > 1]
    return [pd.Series(row).where(row != "").ffill().fillna("").to_numpy() for row in rows]


def _headings(table: Table, number: int, columns: list[int]) -> dict[int, _Heading]:
    """`number` is the row of maturities. Long descriptions on other rows are not the names of fields."""
    groups = _group_names(table)
    headings = {}
    for column in columns:
        words: set[str] = set()
        for text in (*table.heading[number:, column], *(row[column] for row in groups)):
            ticker = ticker_in(text)
            own = ticker.words if ticker and ticker.curve else words_in(text)
            words.update(own if len(own) < 5 or text == table.heading[number, column] else ())
        headings[column] = _Heading(_ticker_over(table, column), frozenset(words))
    return headings


def _nominal(table: Table, maturities: dict[int, float], headings: dict[int, _Heading]) -> dict[int, float]:
    """Nominal yields are kept and their companions left out."""
    groups = _group_names(table)

    def is_plain(column: int) -> bool:
        ticker = headings[column].ticker
        if ticker and ticker.kind:
            return ticker.basis == "nominal"
        if ticker and ticker.curve:
            return not _ANOTHER_SERIES.search(" ".join(headings[column].words - {"swap"}))
        return not any(_ANOTHER_SERIES.search(row[column]) for row in groups)

    return {column: years for column, years in maturities.items() if is_plain(column)} or maturities


def _one_quote_each(
    table: Table, maturities: dict[int, float], headings: dict[int, _Heading]
) -> tuple[dict[int, float], dict[int, int]]:
    """The maturities of the columns to read, and the ask of each that is a bid. Two series at one are an error."""
    twins = defaultdict(list)
    for column, years in maturities.items():
        twins[years].append(column)
    kept: list[int] = []
    asks: dict[int, int] = {}
    for years, columns in twins.items():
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


def _yield_columns(table: Table, columns: list[int], headings: dict[int, _Heading]) -> list[int]:
    """Of those at one maturity, the ones that are not its price, volume or the like."""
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


def _refuse_unread_tickers(table: Table, number: int, columns: list[int], read: dict[int, _Heading]) -> None:
    """One of the curve's own family must not go missing for want of a maturity."""
    roots = {_root(heading.ticker) for heading in read.values() if heading.ticker}
    unread = [
        text
        for column, text in enumerate(table.heading[number])
        if column in columns and column not in read and not _NO_ONE_MATURITY.search(text)
        if (ticker := ticker_in(text)) and _root(ticker) in roots
    ]
    if unread:
        raise InputError(
            f"{table.sheet.name}: the maturity of {some(map(repr, unread))} is not known. Head each such column like "
            f"3M or 10Y, or choose the others with {keyword('columns')}."
        )


def bare_maturities(numbers: np.ndarray, table: Table, row_name: str) -> tuple[list[float], str]:
    """Years from maturities that carry no unit, and the unit that they were taken to have."""
    unit = table.options.use("tenor_unit") or _stated_unit(row_name.lower(), table.prose) or _evident_unit(numbers)
    if unit is None:
        raise AmbiguousInputError(
            f"{table.sheet.name}: the maturities {some((f'{number:g}' for number in numbers), 8)} could be years, "
            f"months or days. Add {keyword('tenor_unit', 'years')}, {keyword('tenor_unit', 'months')} or "
            f"{keyword('tenor_unit', 'days')}."
        )
    years = [snap(number / _PER_YEAR[unit]) for number in numbers]
    if not 0 < min(years) <= max(years) <= LONGEST_MATURITY:
        raise InputError(
            f"{table.sheet.name}: maturities of {numbers.min():g} to {numbers.max():g} {unit} are not within "
            f"(0, {LONGEST_MATURITY:g}] years. Correct the header, or name the unit with {keyword('tenor_unit')}."
        )
    return years, unit


def _stated_unit(row_name: str, prose: str) -> str | None:
    """A row named `years:` states it, but not one named `Month`, which heads the dates."""
    about_maturity = r"(?:maturit|tenor|term\b)[^\n.]{0,40}?\b(years|months|days)\b|\b(years|months|days) to maturity"
    said = set(re.findall(r"\b(?:years|months|days)\b", row_name)) or {
        "".join(groups) for groups in re.findall(about_maturity, prose)
    }
    return said.pop() if len(said) == 1 else None


def _evident_unit(numbers: np.ndarray) -> str | None:
    """Years unless the numbers come in dozens, which at over five dozen cannot be years."""
    longest = numbers.max()
    if (numbers % 1 != 0).any() and longest <= 100:
        return "years"
    if longest > 60 and longest % 12 == 0:
        in_thirties = (numbers[numbers >= 30] % 30 == 0).all() and not (numbers == 12).any()
        return "months" if longest <= 1200 and numbers.min() <= 12 and not in_thirties else None
    in_quarters = (numbers[numbers > 4] % 3 == 0).all()
    like_months = in_quarters or longest % 12 == 0 or (12 in numbers and 10 not in numbers)
    return None if longest <= 4 or longest > 100 or like_months else "years"
