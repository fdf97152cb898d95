"""Maturities from the headers of a table that no known publisher claims."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields.publishers import Layout
from jaxrates.keywords import keyword
from jaxrates.market.tenors import LONGEST_MATURITY, snap, spelled_tenor, tenor_in_title, tenor_label

_PER_YEAR = {"years": 1, "months": 12, "days": 365}
_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?|\.\d+")
_HUNDREDTHS_OF_A_YEAR = re.compile(r"zc(\d{3,4})yr", re.IGNORECASE)  # the Bank of Canada's ZC025YR, in decimals
# Tickers that give years without saying so: Bloomberg's GDBR10 Index, Reuters' US10YT=RR, Stooq's 10usy.b and 10yusy.
_YEARS_IN_CODE = re.compile(
    r"(?!gb\d)[a-z]{2,8}(\d\d?)(?: \w{3,4})? (?:govt|index|curncy)|g(?:t[a-z]{0,3}|dbr|ukg|frn|jgb|acgb|btpgr)(\d\d?)"
    r"|[a-z]{2}(\d\d?)yt=\w\w|(\d\d?)y?[a-z]{2}y[._]b\w*",
    re.IGNORECASE,
)
_MONTHS_IN_CODE = re.compile(r"gb(\d\d?) govt|[a-z]{2}(\d\d?)mt=\w\w|(\d\d?)m[a-z]{2}y[._]b\w*", re.IGNORECASE)
# A spread between two maturities, or a band of them.
_NO_ONE_MATURITY = re.compile(
    r"\d[yj][1-9]\d*\b|(?<![\d.-])\b\d\d?(?: to |-)\d\d? ?y|\b(?:over|under) \d", re.IGNORECASE
)
_YAHOO_YEARS = {"^FVX": 5, "^TNX": 10, "^TYX": 30}
_NUMBERED = re.compile(r"(\D+?)\(?(\d+(?:[.,]\d+)?)\)?")
_CLOSES = ("yield", "close", "price", "last", "last price", "px last", "zuletzt", "dernier", "último", "終値", "收盘")
_ANOTHER_SERIES = re.compile(
    r"indexed|inflation|\b(?:real|tips|vol|chg|avg)\b|linker|break-?even|forward|fwd|spread|premium|flags?\b|change|swap"
    r"|\busggt\d|\bgt[a-z]{0,3}ii\d|ggbe\d|\bcds\b",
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
        numbered = _numbered({column: row[column] for column in columns}, spelled, table)
        if numbered and not bare:
            spelled, bare = {}, numbered
        # A row of multipliers or counts is also all numbers, but repeats itself.
        if len(set(bare.values())) < len(bare) or (len(bare) == 1 and number < len(table.heading) - 1):
            bare = {}
        return _HeaderRow(number, spelled, bare)

    def merit(row: _HeaderRow) -> tuple[int, bool, bool, int]:
        says_years = "year" in table.heading[row.number, table.key].lower()
        return len(set(row.spelled.values())) + len(row.bare), bool(row.spelled), says_years, row.number

    rows = (read(number, row) for number, row in enumerate(table.heading))
    return max(rows, key=merit, default=_HeaderRow(0, {}, {}))


def layout_from_headers(table: Table) -> Layout:
    columns = chosen_columns(table, [column for column in range(table.width) if column != table.key])
    number, maturities, bare = _maturity_row(table, columns)
    found = bool(maturities or bare)
    remarks: tuple[str, ...] = ()
    bare = {column: value for column, value in bare.items() if value > 0}
    if bare:
        as_years, unit = bare_maturities(np.array(list(bare.values())), table, table.heading[number, table.key])
        maturities, remarks = maturities | dict(zip(bare, as_years, strict=True)), (f"maturities read as {unit}",)
    elif not found and (single := _single_series(table, columns)):
        return single
    if not maturities:
        headers = some((table.label(column) for column in columns if table.title(column)), 5) or "none"
        raise NoTableError(
            f"{table.sheet.name} has no maturities in its header (found: {headers}). "
            "Head each column of yields like 3M, 2Y or 0.5; or, if the numbers in those names are maturities, add "
            f"{keyword('tenor_unit')}."
        )
    layout = Layout(maturities=_one_series_each(table, maturities), remarks=remarks)
    if all(_HUNDREDTHS_OF_A_YEAR.fullmatch(table.heading[number, column]) for column in maturities):
        return replace(layout, publisher="Bank of Canada", kind="zero", units="decimal")
    return layout


def maturity_in(text: str) -> float | None:
    """Years, from a header, a label or a ticker."""
    if _NO_ONE_MATURITY.search(text):
        return None
    for pattern, per_year in ((_HUNDREDTHS_OF_A_YEAR, 100), (_YEARS_IN_CODE, 1), (_MONTHS_IN_CODE, 12)):
        if match := pattern.fullmatch(text):
            return int(next(filter(None, match.groups()))) / per_year
    return _YAHOO_YEARS.get(text.upper()) or tenor_in_title(text[:400])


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
    name = re.sub(r"(\.[a-z]{2,7})+$", "", table.sheet.file, flags=re.IGNORECASE)
    titled = tenor_in_title(table.prose[:2000])
    years = titled or maturity_in(name)
    if column not in numeric or not years or re.search(r"(?i)\b(?:cds|spread|futures?|etf)\b", name):
        return None
    return Layout(
        maturities={column: years},
        kind="par" if is_bar else None,  # only a bond that trades has a high and a low
        remarks=() if titled else (f"{tenor_label(years)}, from the file's name",),
        title="" if titled else name,
    )


def dropped_maturities(table: Table, layout: Layout, others: list[int]) -> list[str]:
    """A doubt, if columns that were left out look like further maturities of the same curve."""

    def looks_like_one(column: int) -> bool:
        name = table.label(column).strip("'\"")
        if layout.publisher:
            return spelled_tenor(name) not in (None, *layout.maturities.values())
        return bool(re.search(r"(?i)\d|\blong\b", name)) and not _ANOTHER_SERIES.search(table.title(column))

    suspects = [
        column for column in others if looks_like_one(column) and any(map(is_number, table.texts(column)[-50:]))
    ]
    if not suspects or table.options.columns:
        return []
    return [
        f"{table.sheet.name}: {some(map(table.label, suspects))} left out, since no maturity could be read there. If "
        "they are yields, head them like 3M or 10Y."
    ]


def _one_series_each(table: Table, maturities: dict[int, float]) -> dict[int, float]:
    """Nominal yields are kept and their companions left out. Two columns left at one maturity are an error."""
    # A row with one cell is the title of the whole table, and says nothing about the column that it is over.
    rows = [row for row in table.heading if sum(map(bool, row)) > 1]
    headers = [pd.Series(row).where(row != "").ffill().fillna("").to_numpy() for row in rows]  # a group's name runs on
    plain = {
        column: years
        for column, years in maturities.items()
        if not any(_ANOTHER_SERIES.search(row[column]) for row in headers)
    }
    maturities = plain or maturities
    for years, times in Counter(maturities.values()).items():
        twins = [column for column in maturities if maturities[column] == years]
        if times > 1 and len({table.title(column) for column in twins}) > 1:
            raise AmbiguousInputError(
                f"{table.sheet.name} has several {tenor_label(years)} columns: "
                f"{some(repr(table.title(column)[:120]) for column in twins)}. "
                f"Add {keyword('columns')} to keep only those whose heading holds some text."
            )
    return maturities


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
