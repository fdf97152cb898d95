"""The column of a sheet of payments that says when they fall due: years, dates, or years ahead."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet
from jaxrates.io.tables.table import Table
from jaxrates.keywords import keyword

Timing = Literal["start", "middle", "end"]
YEARS = "calendar years"
DATES = "dates"
AHEAD = "years ahead"
TIME_HEADER = re.compile(
    r"^(?:(?:calendar|projection|plan|scheme|fiscal|financial|policy|payment|cash ?flow|future) )?"
    r"(?:years?|yrs?|fy|dates?|time|t|term|tenor|maturity|period|months?|quarters?|jahr|jaar|datum|année)\b"
)
_YEAR = re.compile(r"(?:[fc]y ?)?((?:19|2[01])\d\d)(?:[.,]0+)?(?: ?(?:[-/\N{EN DASH}]|to) ?(2[01]\d\d|\d\d))?")
_AHEAD = re.compile(r"(?:(?:year|yr|y|t) ?[=+]? ?)?(\d{1,4}(?:[.,]\d+)?) ?(?:y|yrs?|years?)?")
_YEAR_TO = re.compile(r"\b(?:years?|months|period|fy) (?:to|end(?:ing|ed))\b|\by/e\b")
_YEAR_FROM = re.compile(r"\b(?:years?|months|period) (?:from|(?:start|beginn|commenc)ing)\b")
_COLUMNS_TRIED = 24
_LONGEST_YEARS = 150
_YEAR_LATER = pd.DateOffset(years=1)


class Periods(NamedTuple):
    """When each row is paid: on its `date`, `years` ahead, or evenly from a `start` until the date.

    `doubt` is what had to be assumed, if anything.
    """

    table: pd.DataFrame
    words: str
    doubt: str | None


class _Candidate(NamedTuple):
    sheet: Sheet
    column: int
    form: str
    rows: np.ndarray
    distinct: int


def find_periods(sheet: Sheet, options: ReadOptions) -> tuple[Table, str]:
    """The rows that have a time, whether they run down the sheet or across it; and the form of those times."""
    is_small = len(sheet.cells) <= 10 * _COLUMNS_TRIED
    candidates = [
        candidate
        for view in ([sheet, sheet.transposed()] if is_small else [sheet])
        for column in range(min(view.cells.shape[1], _COLUMNS_TRIED))
        for form in (YEARS, DATES, AHEAD)
        if (candidate := _candidate(view, column, form)) is not None
    ]
    if not candidates:
        raise NoTableError(
            f"{sheet.name} has no column or row of years, dates or years ahead with payments beside it. Lay it out as "
            "`year,amount`."
        )
    longest = max(candidate.distinct for candidate in candidates)
    # Of a counter and the years beside it, the years say more.
    long_enough = [candidate for candidate in candidates if candidate.distinct >= 0.8 * longest]
    best = min(long_enough, key=lambda candidate: candidate.form == AHEAD)
    first = int(best.rows[0])
    last = int(best.rows[-1])
    table = Table(
        sheet=best.sheet,
        rows=best.rows,
        key=best.column,
        options=options,
        skipped=0,
        heading_rows=first,
        footer_row=last + 1,
    )
    return table, best.form


def _candidate(sheet: Sheet, column: int, form: str) -> _Candidate | None:
    texts = sheet.cells[column].str.lower().to_numpy(object)
    test = _is_date if form == DATES else (_YEAR if form == YEARS else _AHEAD).fullmatch
    rows = np.flatnonzero([bool(text and test(text)) for text in texts])
    others = sheet.cells.drop(columns=column)
    # A date above the header has no figures beside it.
    start = next((place for place, row in enumerate(rows) if any(map(is_number, others.iloc[row]))), None)
    if start is None:
        return None
    while start and rows[start - 1] == rows[start] - 1:  # its amount is at fault, and it is no heading
        start -= 1
    rows = rows[start:]
    is_named = any(TIME_HEADER.match(text) for text in texts[: rows[0]])
    distinct = pd.unique(texts[rows])
    if not is_named and form == AHEAD:
        numbers = np.sort([_number(text) for text in distinct])
        is_named = not any(map(is_number, distinct))
        if not is_named and (len(numbers) < 2 or numbers[0] > 1 or np.ptp(np.diff(numbers)) > 1e-6):
            return None
    # An amount may look like a year or like a spreadsheet's date, but only the first column has no label to its left.
    is_first = not (sheet.cells.iloc[rows, :column] != "").any(axis=None)
    if not is_named and not is_first and all(map(is_number, distinct)):
        steps = np.diff(np.sort(pd.to_numeric(pd.Series(distinct), errors="coerce")))
        if len(steps) < 2 or not np.isin(steps, (1, 365, 366, 10_000)).all():
            return None
    return _Candidate(sheet, column, form, rows, len(distinct))


def _is_date(text: str) -> bool:
    return bool(readings(text, True)) and not re.fullmatch(r"\d{4}", text)


def _number(text: str) -> float:
    match = _AHEAD.fullmatch(text)
    assert match is not None
    return float(match[1].replace(",", "."))


def read_periods(
    table: Table, form: str, is_paid: np.ndarray, as_of: pd.Timestamp | None, timing: str | None
) -> Periods:
    """When each row is paid. `is_paid` marks the rows with a payment, and `as_of` is the sheet's own date."""
    if form == AHEAD:
        return _ahead(table, as_of, timing)
    if form == YEARS:
        return _within(*_years(table, is_paid, as_of), timing)
    dates = pd.Series(pd.DatetimeIndex(table.dates(future=True)))
    header = table.title(table.key).lower()
    is_yearly = dates.drop_duplicates().sort_values().diff().dt.days.dropna().between(364, 367).all()
    if _YEAR_FROM.search(header):
        return _within(dates, dates + _YEAR_LATER, "the years from these dates", timing)
    if _YEAR_TO.search(header) or (timing and is_yearly):
        return _within(dates - _YEAR_LATER, dates, "the years to these dates", timing)
    _refuse_timing(timing, "the dates are not a year apart")
    doubt = f"Each payment is taken to fall on its date. If it is the total of the year to then, {_use('middle')}."
    return Periods(pd.DataFrame({"date": dates}), DATES, doubt if is_yearly and dates.nunique() > 1 else None)


def _years(table: Table, is_paid: np.ndarray, as_of: pd.Timestamp | None) -> tuple[pd.Series, pd.Series, str]:
    """When each row's period starts and ends, and that in words."""
    parts = table.texts(table.key).astype(object).str.lower().str.extract(_YEAR).astype(float)
    first = parts[0]
    last = parts[1].where(parts[1] > 99, first + (parts[1] - first) % 100).fillna(first)
    if (last < first).any():
        raise InputError(f"{table.place(int((last < first).argmax()), table.key)} ends before it starts. Correct it.")
    month = 12
    day = 31
    words = YEARS
    # 2020/21 followed by 2021/22 is one year, and followed by 2022/23 it is two.
    is_split = (last == first + 1).all() and 2 not in np.diff(np.unique(first))
    # If nothing is paid in the year of the sheet's own date, that year ended on the date.
    follows_on = as_of is not None and last[is_paid].min() == as_of.year + 1
    if as_of is not None and (follows_on or is_split) and (as_of.month, as_of.day) != (month, day):
        month = as_of.month
        day = min(as_of.day, 28) if as_of.month == 2 else as_of.day
        words = f"years to {as_of.day} {as_of:%B}, the day that the sheet is of"
    elif is_split:
        month = 6
        day = 30
        words = "years to 30 June, for want of a date that the sheet is of"

    def ends(years: pd.Series) -> pd.Series:
        return pd.to_datetime(pd.DataFrame({"year": years.astype(int), "month": month, "day": day}))

    return ends(first if is_split else first - 1), ends(last), words


def _within(starts: pd.Series, ends: pd.Series, words: str, timing: str | None) -> Periods:
    if timing == "start":
        return Periods(pd.DataFrame({"date": starts + pd.Timedelta(days=1)}), f"{words}, paid at the start", None)
    if timing == "end":
        return Periods(pd.DataFrame({"date": ends}), f"{words}, paid at the end", None)
    doubt = (
        f"The rows are taken as {words}, with each one's payments in its middle. For the start or the end, use "
        f"{keyword('timing')}."
    )
    table = pd.DataFrame({"start": starts, "date": ends})
    return Periods(table, f"{words}, paid in the middle", None if timing else doubt)


def _ahead(table: Table, as_of: pd.Timestamp | None, timing: str | None) -> Periods:
    header = table.label(table.key).lower()
    numbers = table.texts(table.key).astype(object).str.lower().map(_number).astype(float)
    per_year = 12 if "month" in header else 4 if "quarter" in header else 1
    if numbers.max() > _LONGEST_YEARS * per_year:
        raise AmbiguousInputError(
            f"{table.place(int(numbers.argmax()), table.key)}: {numbers.max():g} is too many to be years ahead. Head "
            "the column Month or Quarter if it counts those."
        )
    words = {1: AHEAD, 4: "quarters ahead", 12: "months ahead"}[per_year]
    doubt = None
    are_whole = (numbers % 1 == 0).all()
    if not are_whole:
        _refuse_timing(timing, "the times are not whole years")
    elif timing:
        numbers += {"start": -1.0, "middle": -0.5, "end": 0.0}[timing] + (numbers.min() == 0)
        words += f", paid at the {timing}"
    elif per_year == 1:
        doubt = (
            f"Year 1 is taken to be paid one year ahead, and so on. If it is paid through the year, {_use('middle')}."
        )
    if (title := table.title(table.key)).lower() in ("t", "time", "period") and are_whole:
        years_not_months = (
            f"{title!r} is taken to count years, up to {numbers.max():g}. If not, head it Month or Quarter."
        )
        doubt = " ".join(filter(None, [years_not_months, doubt]))
    years = numbers / per_year
    if as_of is None:
        return Periods(pd.DataFrame({"years": years}), words, doubt)
    days = np.maximum((365.25 * years).round(), 1)
    return Periods(pd.DataFrame({"date": as_of + pd.to_timedelta(days, "D")}), words, doubt)


def _use(timing: str) -> str:
    return f"use {keyword('timing', timing)}"


def _refuse_timing(timing: str | None, because: str) -> None:
    if timing:
        raise InputError(f"{keyword('timing')} does not apply: {because}. Leave it out.")
