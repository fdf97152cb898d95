"""Maturities from the headers of a table that no known publisher claims."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields.publishers import Layout
from jaxrates.market.tenors import LONGEST_MATURITY, snap, tenor_in_title, tenor_label

_PER_YEAR = {"years": 1, "months": 12, "days": 365}
_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?|\.\d+")
_HUNDREDTHS_OF_A_YEAR = re.compile(r"zc(\d{3,4})yr", re.IGNORECASE)  # the Bank of Canada's ZC025YR, in decimals
# Vendors' tickers and researchers' names that give years without saying so: GT10 Govt, US10YT=RR, y10.
_YEARS_IN_CODE = re.compile(
    r"(?:gt[a-z]{0,3}|gdbr|gukg|gfrn|gjgb|y)(\d\d?)(?: (?:govt|index))?|[a-z]{2}(\d\d?)yt=rr", re.IGNORECASE
)
_ANOTHER_SERIES = re.compile(
    r"indexed|inflation|\b(?:real|tips|vol|chg|avg)\b|linker|break-?even|forward|fwd|spread|premium|flags?\b|change|swap",
    re.IGNORECASE,
)


def layout_from_headers(table: Table) -> Layout:
    columns = [column for column in range(table.width) if column != table.key]
    if wanted := table.options.columns:
        columns = [column for column in columns if wanted.casefold() in table.title(column).casefold()]
        if not columns:
            raise NoTableError(f"{table.sheet.name} has no column whose heading holds {wanted!r} (--columns).")
    candidates = []
    for number, row in enumerate(table.heading):
        spelled = {column: years for column in columns if (years := _spelled(row[column]))}
        bare = {
            column: float(row[column].replace(",", ".")) for column in columns if _BARE_NUMBER.fullmatch(row[column])
        }
        says_years = bool(re.search("year", row[table.key], re.IGNORECASE))
        # A row of multipliers or counts is also all numbers, but repeats itself.
        if len(set(bare.values())) < len(bare) or (len(bare) == 1 and number < len(table.heading) - 1):
            bare = {}
        candidates.append((len(set(spelled.values())) + len(bare), bool(spelled), says_years, number, spelled, bare))
    found, _, _, number, maturities, bare = max(
        candidates, key=lambda row: row[:4], default=(0, False, False, 0, {}, {})
    )
    remarks: tuple[str, ...] = ()
    bare = {column: value for column, value in bare.items() if value > 0}
    if bare:
        as_years, unit = bare_maturities(np.array(list(bare.values())), table, table.heading[number, table.key])
        maturities, remarks = maturities | dict(zip(bare, as_years, strict=True)), (f"maturities read as {unit}",)
    elif not found:
        maturities = _single_series(table, columns)
    if not maturities:
        headers = some((table.label(column) for column in columns if table.title(column)), 5) or "none"
        raise NoTableError(
            f"{table.sheet.name} has no maturities in its header (found: {headers}). "
            "Head each column of yields like 3M, 2Y or 0.5."
        )
    canadian = all(_HUNDREDTHS_OF_A_YEAR.fullmatch(table.heading[number, column]) for column in maturities)
    kind, units = ("zero", "decimal") if canadian else (None, None)
    return Layout(
        maturities=_one_series_each(table, maturities),
        remarks=remarks,
        kind=kind,
        units=units,
    )


def _spelled(text: str) -> float | None:
    if match := _HUNDREDTHS_OF_A_YEAR.fullmatch(text):
        return int(match[1]) / 100
    if match := _YEARS_IN_CODE.fullmatch(text):
        return int(match[1] or match[2])
    return tenor_in_title(text[:400])


def _single_series(table: Table, columns: list[int]) -> dict[int, float]:
    """One column of values may have its maturity in the title of the file."""
    numeric = [column for column in columns if any(map(is_number, table.texts(column)[-50:]))]
    years = tenor_in_title(table.prose[:2000]) if len(numeric) == 1 else None
    return {numeric[0]: years} if years else {}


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
                "Add --columns TEXT to keep those whose heading holds TEXT."
            )
    return maturities


def bare_maturities(numbers: np.ndarray, table: Table, row_name: str) -> tuple[list[float], str]:
    """Years from maturities that carry no unit, and the unit that they were taken to have."""
    unit = table.options.tenor_unit or _stated_unit(row_name.lower(), table.prose) or _evident_unit(numbers)
    if unit is None:
        raise AmbiguousInputError(
            f"{table.sheet.name}: the maturities {some((f'{number:g}' for number in numbers), 8)} could be years, "
            "months or days. Add --tenor-unit years, --tenor-unit months or --tenor-unit days."
        )
    years = [snap(number / _PER_YEAR[unit]) for number in numbers]
    if not 0 < min(years) <= max(years) <= LONGEST_MATURITY:
        raise InputError(
            f"{table.sheet.name}: maturities of {numbers.min():g} to {numbers.max():g} {unit} are not within "
            f"(0, {LONGEST_MATURITY:g}] years. Correct the header, or name the unit with --tenor-unit."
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
