"""Forecasts of the 3-month rate, from the Philadelphia Fed's Survey of Professional Forecasters or a plain table."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.io.tables.dates import is_serial
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import UNIT_SIZES, DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_each_sheet, outcome, read_sheets
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import Table, find_named
from jaxrates.io.yields.meaning import LARGEST_DECIMAL, stated_in
from jaxrates.market.rates import bill_price, to_continuous
from jaxrates.market.surveys import Surveys
from jaxrates.market.tenors import LONGEST_MATURITY, spelled_tenor, tenor_label


class _Period(NamedTuple):
    """In months: the survey's quarter or year that it counts from, how much later it starts, and its length."""

    origin: int
    delay: int
    length: int


# TBILL1 is the quarter before the survey, and so no forecast.
_SPF_PERIODS = {
    **{f"TBILL{number + 2}": _Period(3, 3 * number, 3) for number in range(5)},
    **{f"TBILL{letter}": _Period(12, 12 * number, 12) for number, letter in enumerate("ABCD")},
    "BILL10": _Period(12, 0, 120),
}
_SPF_NAMES = {"year": ("year",), "quarter": ("quarter",), "id": ("id",)} | {
    name: (name.lower(),) for name in _SPF_PERIODS
}
_PLAIN_NAMES = {
    "date": ("date", "survey date"),
    "start": ("start", "start date", "horizon start", "from"),
    "end": ("end", "end date", "horizon end", "to"),
    "forecast": ("forecast", "rate", "value"),
    "basis": ("basis",),
}
_NOT_LEVELS = re.compile(r"growth|dispersion", re.IGNORECASE)
_WANTED = (
    "Give the Philadelphia Fed's mean or median level file of TBILL or BILL10, or a table with the columns date, "
    "start, end and forecast."
)
_BILL_DAYS = 91
_BASES = ("continuous", "simple", "discount")


class _Reading(NamedTuple):
    """`rows` are those of `Surveys.table`, with the `place` of each in its file."""

    rows: pd.DataFrame
    currency: str | None
    note: str


@carries_warnings
def read_surveys(
    *sources: Any,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Surveys:
    """Read and merge survey forecasts of the 3-month rate, for `fit_affine`.

    It takes the Philadelphia Fed's mean or median level files of `TBILL` and `BILL10`, or `date,start,end,forecast`.
    There `start` and `end` are days, or times after the survey such as `6M`, and the forecast is the average rate
    between them, in percent. It is continuously compounded, unless a column `basis` says `simple` or `discount`.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        sheet: The sheet of a workbook; by default all that hold such forecasts.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        The forecasts, as continuously compounded decimals.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> surveys = jr.read_surveys(io.StringIO("date,start,end,forecast\\n2024-02-15,2025-01-01,2025-12-31,3.8"))
        >>> surveys.table["forecast"].round(4).tolist()
        [0.038]
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    outcomes = [
        pair
        for source in expand(sources)
        for pair in from_each_sheet(read_sheets(source, options), lambda tab: _read_sheet(tab, options))
    ]
    if not outcomes:
        raise InputError("Name at least one file of surveys.")
    parts = [outcome(reading) for _, reading in outcomes]
    options.refuse_unused()
    return Surveys(
        table=_merged(pd.concat([part.rows for part in parts])),
        source=some(sorted({tab.file for tab, _ in outcomes}), 2),
        currency=next((part.currency for part in parts if part.currency), None),
        notes=tuple(part.note for part in parts),
    )


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    key = ["date", "start", "end"]
    rows = rows.sort_values([*key, "horizon"], ignore_index=True)
    repeated = rows.duplicated(key)
    clashes = np.flatnonzero(repeated & (rows["forecast"].diff().abs() > 1e-6))
    if len(clashes):
        places = rows["place"][[clashes[0] - 1, clashes[0]]]
        raise InputError(
            f"Two forecasts for the same period in the same survey: {' and '.join(places)}. Remove one; and give the "
            "mean or the median, not both."
        )
    return rows[~repeated].drop(columns="place").reset_index(drop=True)


def _read_sheet(sheet: Sheet, options: ReadOptions) -> _Reading:
    if named := find_named(sheet, options, _PLAIN_NAMES, [("date", "start", "end", "forecast")]):
        rows, how = _plain_rows(*named)
        currency = None
    elif word := _NOT_LEVELS.search(" ".join([sheet.name, *sheet.head[:10].ravel()])):
        raise NoTableError(f"{sheet.name} is marked {word[0]!r}, so it does not hold levels of rates. {_WANTED}")
    elif named := find_named(sheet, options, _SPF_NAMES, [("year", "quarter")]):
        rows, how = _spf_rows(*named)
        currency = "USD"
    else:
        raise NoTableError(f"{sheet.name} holds no survey forecasts. {_WANTED}")
    forecasts = rows.dropna(subset="forecast")
    if forecasts.empty:
        raise InputError(f"{sheet.name} has dates but no forecasts.")
    warn(DataWarning, *sheet.doubts)
    return _Reading(forecasts, currency, f"{sheet.name}: {count(len(forecasts), 'forecast')}, {how}")


def _spf_rows(table: Table, columns: dict[str, int]) -> tuple[pd.DataFrame, str]:
    names = [name for name in _SPF_PERIODS if name in columns]
    if not names:
        others = [table.label(column) for column in range(table.width) if column not in columns.values()]
        raise NoTableError(f"{table.sheet.name} holds {some(others)}, not forecasts of the bill rate. {_WANTED}")
    if "id" in columns:
        raise InputError(f"{table.sheet.name} holds individual forecasters' responses. {_WANTED}")
    year, quarter = table.numbers([columns["year"], columns["quarter"]], amounts=[columns["year"]]).values.T
    wrong = ~(np.isin(year, np.arange(1900, 2200)) & np.isin(quarter, [1, 2, 3, 4]))
    if wrong.any():
        raise InputError(f"{table.place(wrong.argmax())} needs a year of four digits and a quarter from 1 to 4.")
    # The middle month of the quarter, counted from 1970 as NumPy does.
    month = (12 * (year - 1970) + 3 * quarter - 2).astype(int)
    rates = _as_continuous(_rates(table, [columns[name] for name in names]), "discount")
    parts = []
    for name, forecast in zip(names, rates.T, strict=True):
        period = _SPF_PERIODS[name]
        start = month - month % period.origin + period.delay
        days = (_day(month, 15), _day(start, 1), _day(start + period.length, 0))
        parts.append(_rows(table, columns[name], *days, name, forecast))
    return pd.concat(parts), "the Survey of Professional Forecasters' discount rates, dated at mid-quarter"


def _plain_rows(table: Table, columns: dict[str, int]) -> tuple[pd.DataFrame, str]:
    date = _whole_dates(table, columns["date"])
    start = _horizon_days(table, columns["start"], date)
    end = _horizon_days(table, columns["end"], date)
    wrong = (end < start) | (end < date) | (end - date > np.timedelta64(int(366 * LONGEST_MATURITY), "D"))
    if wrong.any():
        row = wrong.argmax()
        raise InputError(
            f"{table.place(row)}: a survey of {date[row]} cannot forecast {start[row]} to {end[row]}. Correct or "
            "remove the row."
        )
    basis = table.texts(columns["basis"]).str.lower() if "basis" in columns else pd.Series(_BASES[0], range(len(date)))
    unknown = ~basis.isin(_BASES).to_numpy(bool)
    if unknown.any():
        raise InputError(f"{table.place(unknown.argmax(), columns['basis'])} must be one of {', '.join(_BASES)}.")
    quoted = _rates(table, [columns["forecast"]])[:, 0]
    forecast = np.choose(basis.map(_BASES.index).to_numpy(int), [_as_continuous(quoted, name) for name in _BASES])
    months = [np.maximum(np.round((day - date).astype(int) / 30.4375), 0) for day in (start, end)]
    names = [f"{tenor_label(first / 12)} to {tenor_label(last / 12)}" for first, last in zip(*months, strict=True)]
    rows = _rows(table, columns["forecast"], date, start, end, names, forecast)
    return rows, f"taken as the 3-month rate on a {' or '.join(basis.unique())} basis"


def _rows(
    table: Table, column: int, date: np.ndarray, start: np.ndarray, end: np.ndarray, horizon: Any, forecast: np.ndarray
) -> pd.DataFrame:
    days = pd.DataFrame({"date": date, "start": start, "end": end}, dtype="datetime64[s]")
    return days.assign(horizon=horizon, forecast=forecast, place=[table.place(row, column) for row in range(len(date))])


def _day(month: np.ndarray, day: int) -> np.ndarray:
    return month.astype("datetime64[M]") + np.timedelta64(day - 1, "D")


def _horizon_days(table: Table, column: int, surveyed: np.ndarray) -> np.ndarray:
    """A column as dates. Each cell is a day, or a time after the survey."""
    texts = table.texts(column)
    years = np.array([0.0 if text == "0" else spelled_tenor(text) for text in texts], float)
    days = surveyed + np.round(365.25 * np.nan_to_num(years)).astype("timedelta64[D]")
    bare = np.array([is_number(text) and not re.match(r"\d{5}", text) for text in texts]) & np.isnan(years)
    if bare.any():
        raise InputError(
            f"{table.place(bare.argmax(), column)}: {texts[bare.argmax()]!r} has no unit. Write a time like 6M or "
            "10Y, or a day as YYYY-MM-DD."
        )
    if np.isnan(years).any():
        days[np.isnan(years)] = _whole_dates(table.only(np.isnan(years)), column)
    return days


def _whole_dates(table: Table, column: int) -> np.ndarray:
    """Dates that must name a day. Elsewhere a month stands for its last day, which here would shift a forecast."""
    days = table.dates(column)
    texts = table.texts(column)
    names_a_day = [
        is_serial(text) or str(day.day) in text.replace(str(day.year), "", 1)
        for text, day in zip(texts, days.tolist(), strict=True)
    ]
    if not all(names_a_day):
        row = names_a_day.index(False)
        raise InputError(f"{table.place(row, column)}: {texts[row]!r} names no day. Write it as YYYY-MM-DD.")
    return days


def _rates(table: Table, columns: list[int]) -> np.ndarray:
    """The forecasts in decimals, [row, column]."""
    values, percent_sign = table.numbers(columns)
    stated = stated_in(" ".join(map(table.title, columns)))
    rates = values / np.where(percent_sign, 100, UNIT_SIZES[stated or "percent"])
    wrong = np.argwhere(np.abs(rates) > 0.5)
    if len(wrong):
        row, column = wrong[0]
        raise InputError(
            f"{table.place(row, columns[column])}: {values[row, column]:g} is not a rate in {stated or 'percent'}."
        )
    if 0 < np.nan_to_num(np.abs(values)).max() < LARGEST_DECIMAL and not (stated or percent_sign.any()):
        warn(
            DataWarning,
            f"The forecasts in {table.sheet.name} are read as percent. If they are decimals, add '(decimal)' to their "
            "header.",
        )
    return rates


def _as_continuous(rates: np.ndarray, basis: str) -> np.ndarray:
    years = _BILL_DAYS / 365
    if basis == "discount":
        return -np.log(np.asarray(bill_price(rates, _BILL_DAYS)) / 100) / years
    return np.asarray(to_continuous(rates, years, "simple")) if basis == "simple" else rates
