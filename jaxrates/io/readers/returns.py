"""What a fund really returned: from its NAV and distributions, its adjusted closes, or a column of returns."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, only_outcome, read_sheets
from jaxrates.io.tables.table import Table, find_dated, plain_name
from jaxrates.market.dates import iso

_NAV = ("nav per share", "nav", "net asset value", "net asset value per share", "nav per unit")
_ADJUSTED = ("adj close", "adjusted close", "adjclose", "total return index", "adjusted nav")
_PRICES = (*_NAV, "close", "closing price", "price", "last", "px last", "unit price", "index level", "level")
_PAID = re.compile(
    r"^(?!.*\b(?:yield|rate|date|return))(?:.*\b)?(?:divs?|dividends?|distributions?|income|capital gains?)\b"
)
_RETURN = re.compile(r"\b(?:returns?|ret|reali[sz]ed|performance|rendite)\b")
_NOT_THE_FUNDS = re.compile(r"\b(?:benchmark|bench|index|excess|active|cumul\w*|ytd|mtd)\b")
# In logs. A split of three for two is 0.41, and no bond fund moves as far between two dates of its history.
_SPLIT = 0.38
_HEADER_ROWS = 20


class FundReturns(NamedTuple):
    """`returns` run from the row before, so the first is NaN. They are decimals, unless the unit is `unstated`."""

    returns: pd.Series
    source: str
    how: str
    unstated: bool = False


def read_returns(source: Any, options: ReadOptions) -> FundReturns:
    sheets = read_sheets(source, options)
    returns = only_outcome(nav_sheets(sheets) or sheets, lambda sheet: _read_sheet(sheet, options))
    options.refuse_unused()
    return returns


def nav_sheets(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets with a column of NAVs."""
    return [
        sheet
        for sheet in sheets
        if any(plain_name(text) in _NAV for row in sheet.head[:_HEADER_ROWS] if (row != "").sum() > 1 for text in row)
    ]


def returns_beside(sheets: list[Sheet], options: ReadOptions) -> pd.Series | None:
    """The returns from a holdings workbook's other sheets, if any. An error there is only a warning."""
    try:
        with contextlib.suppress(NoTableError):
            if with_navs := nav_sheets(sheets):
                return only_outcome(with_navs, lambda sheet: _read_sheet(sheet, options)).returns
    except InputError as problem:
        warn(DataWarning, f"The NAV history is left out. {problem}")
    return None


def _read_sheet(sheet: Sheet, options: ReadOptions) -> FundReturns:
    table = find_dated(sheet, options)
    numeric = [
        column
        for column in range(table.width)
        if column != table.key and any(map(is_number, table.texts(column).unique()[:400]))
    ]
    names = {plain_name(table.title(column).split(" | ")[-1]): column for column in reversed(numeric)}

    def headed(wanted: tuple[str, ...]) -> list[int]:
        return [names[name] for name in wanted if name in names][:1]

    parts = {name: column for name, column in names.items() if _PAID.search(name)}
    paid = [column for name, column in parts.items() if "total" in name][:1] or list(parts.values())
    returns = [column for name, column in names.items() if _RETURN.search(name) and not _NOT_THE_FUNDS.search(name)]
    if adjusted := headed(_ADJUSTED):
        return _from_prices(table, adjusted[0], [])
    if (prices := headed(_PRICES)) and (paid or len(returns) != 1):
        return _from_prices(table, prices[0], paid)
    if len(chosen := returns or numeric) != 1:
        raise NoTableError(
            f"{sheet.name} needs dates, and one column called NAV, adjusted close or return. It has "
            f"{some(map(table.label, numeric), 6) or 'no numbers'}."
        )
    if (_by_date(table, chosen).iloc[:, 0].dropna() > 0).all() and not returns:
        return _from_prices(table, chosen[0], [])
    return _from_returns(table, chosen[0])


def _dates(table: Table) -> np.ndarray:
    """The rows' dates. Monthly figures that are dated the first of the month are moved to its end."""
    days = table.dates()
    months = days.astype("datetime64[M]")
    if len(np.unique(months)) < 3 or (days != months).any():
        return days
    warn(DataWarning, f"{table.sheet.name} is dated the first of each month. Its figures are taken as of the last.")
    return (months + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")


def _by_date(table: Table, columns: list[int]) -> pd.DataFrame:
    values = DatedValues(_dates(table), columns, table.numbers(columns).values, table.place)
    return merge([values], table.label, lambda value: f"{value:.10g}").reindex(columns=columns)


def _from_prices(table: Table, column: int, paid: list[int]) -> FundReturns:
    figures = _by_date(table, [column, *paid])
    prices = figures[column].where(figures[column] != 0).dropna()
    if (prices < 0).any():
        raise InputError(
            f"{table.sheet.name} has a negative {table.label(column)}. If it holds returns, call it return."
        )
    received = figures[paid].sum(axis=1).cumsum()[prices.index].diff()
    returns = (prices + received) / prices.shift() - 1
    if (is_split := np.log1p(returns).abs() > _SPLIT).any():
        days = some(map(iso, returns.index[is_split]))
        warn(DataWarning, f"{table.sheet.name} leaps on {days}, as at a split or a bad tick. Those days are left out.")
    how = f"{table.label(column)}, with {table.label(paid[0])} reinvested" if paid else table.label(column)
    is_total = paid or plain_name(table.label(column)) in _ADJUSTED
    how += "" if is_total else ", taken to include distributions"
    return FundReturns(returns.mask(is_split).rename("return"), table.sheet.name, how)


def _from_returns(table: Table, column: int) -> FundReturns:
    # A row with no value is kept, since the next return starts from its date.
    returns = _by_date(table, [column])[column].reindex(pd.DatetimeIndex(np.unique(_dates(table))).as_unit("s"))
    if returns.count() > 10 and returns.std() > 0 and returns.diff().std() < returns.std() / 3:
        raise InputError(
            f"{table.label(column)} in {table.sheet.name} drifts as a price or a running total does. Give each "
            "period's own return; or if it is a level, call it NAV."
        )
    title = table.title(column).lower()
    in_percent = re.search("%|percent|pct", title) or table.numbers([column]).percent_sign.any()
    unit = 1e4 if re.search(r"(?<![a-z])bps?\b", title) else 100 if in_percent else 1
    returns.iloc[0] = np.nan
    return FundReturns(
        (returns / unit).rename("return").rename_axis("date"), table.sheet.name, table.label(column), unit == 1
    )
