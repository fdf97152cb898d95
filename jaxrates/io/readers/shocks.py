"""A user's own scenarios: a row each, with shifts in basis points under maturities and the other factors' names."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.numbers import parse_numbers
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import plain_name
from jaxrates.market.tenors import to_years

_FACTORS = {
    "spread": ("spread", "spreads", "credit spread", "credit spreads", "oas"),
    "inflation": ("inflation", "breakeven", "breakevens", "breakeven inflation"),
    "volatility": ("volatility", "vol", "normal vol", "normal volatility"),
}
_EQUITY = "equity"
_FACTOR_NAMED = {
    f"{name}{unit}": factor for factor, names in _FACTORS.items() for name in names for unit in ("", " bp", " bps")
} | dict.fromkeys((_EQUITY, "equities", "growth assets"), _EQUITY)
_REMARKS = ("description", "note", "notes", "comment", "comments", "remark", "remarks")
# In percent. A larger figure is surely meant as a proportion of the level, which no shock is.
_MOST_PERCENT = {"spread": 20, "inflation": 20, "volatility": 2, _EQUITY: np.inf}


class Shock(NamedTuple):
    """A scenario, in bp.

    `curve` has the shifts by years. `spread`, `inflation` and `volatility` are added to each credit spread, breakeven
    and volatility, and `equity` is the return on growth assets.
    """

    curve: pd.Series
    spread: float = 0.0
    inflation: float = 0.0
    volatility: float = 0.0
    equity: float = 0.0

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.curve.index, self.curve) if len(self.curve) else np.zeros(len(times))


def read_shocks(source: Any) -> dict[str, Shock]:
    """The shocks by name, from a file, a table, or `{"name": {"2Y": 50, "10Y": -25, "spread": 100}}`."""
    if isinstance(source, Mapping):
        source = pd.DataFrame.from_dict(dict(source), orient="index").rename_axis("scenario")
    return from_one_sheet(source, ReadOptions(), _read_sheet)


def _read_sheet(sheet: Sheet) -> dict[str, Shock]:
    header, key = _header(sheet)
    tenors, factors = _columns(sheet, header, key)
    years = to_years(list(sheet.head[header, tenors])) if tenors else np.zeros(0)
    body = sheet.cells.iloc[header + 1 :]
    columns = [*tenors, *factors.values()]
    body = body[(body != "").any(axis=1)]
    if body.empty or len(set(years)) < len(years):
        raise InputError(f"{sheet.name} needs a row of shifts under maturities that all differ.")
    cells = pd.Series(body[columns].to_numpy(object).ravel(), dtype="string[pyarrow]")
    numbers = parse_numbers(
        cells,
        lambda cell: sheet.place(body.index[cell // len(columns)]),
        asked=None,
        usual=sheet.decimal_mark,
        large=np.ones(len(cells), int),
    )
    values = numbers.values.reshape(len(body), len(columns))
    in_percent = numbers.percent_sign.reshape(values.shape) | ["%" in text for text in sheet.head[header, columns]]
    most = np.array([np.inf] * len(tenors) + [_MOST_PERCENT[factor] for factor in factors])
    if (too_large := in_percent & (np.abs(values) >= most)).any():
        row, column = np.argwhere(too_large)[0]
        raise InputError(
            f"{sheet.place(body.index[row])}: {values[row, column]:g}% under {sheet.head[header, columns[column]]!r} "
            "looks like a proportion. A shock is added to the level: write it in basis points."
        )
    if _EQUITY in factors:
        column = columns.index(factors[_EQUITY])
        _check_returns(sheet, body.index, values[:, column], in_percent[:, column])
        in_percent[:, column] = True
    shocks: dict[str, Shock] = {}
    for (row, name), shifts in zip(body[key].items(), np.where(in_percent, 100 * values, values), strict=True):
        if not name or name in shocks or np.isnan(shifts).all() or "".join(body.loc[row, sheet.head[header] == ""]):
            raise InputError(f"{sheet.place(row)} needs a name of its own, and shifts only under the maturities.")
        others = dict(zip(factors, np.nan_to_num(shifts[len(tenors) :]), strict=True))
        shocks[name] = Shock(pd.Series(shifts[: len(tenors)], years).dropna().sort_index(), **others)
    return shocks


def _check_returns(sheet: Sheet, rows: pd.Index, returns: np.ndarray, in_percent: np.ndarray) -> None:
    """Raise unless equity returns are clearly in percent. A spreadsheet stores -30% as -0.3, and -3000 is in bp."""
    sizes = np.abs(np.nan_to_num(returns))
    is_wrong = (returns < -100) | (~in_percent & ((sizes > 100) | ((sizes > 0) & (sizes.max() < 1))))
    if is_wrong.any():
        raise InputError(
            f"{sheet.place(rows[is_wrong.argmax()])}: {returns[is_wrong][0]:g} is not clearly a return on equities in "
            "percent. For a fall of 30%, write -30."
        )


def _header(sheet: Sheet) -> tuple[int, int]:
    """The header's row, and the column of names."""
    for row, cells in enumerate(sheet.head):
        for column, text in enumerate(cells):
            if plain_name(text) in ("scenario", "name") and (cells != "").sum() > 1:
                return row, column
    raise NoTableError(f"{sheet.name} needs a header like scenario,2Y,10Y, then a row of basis points for each.")


def _columns(sheet: Sheet, header: int, key: int) -> tuple[list[int], dict[str, int]]:
    """The columns of maturities, and the column of each other factor."""
    titles = {
        column: text
        for column, text in enumerate(sheet.head[header])
        if text and column != key and plain_name(text) not in _REMARKS
    }
    tenors = [column for column, text in titles.items() if text[0].isdigit()]
    factors = {
        _FACTOR_NAMED[plain_name(text)]: column for column, text in titles.items() if plain_name(text) in _FACTOR_NAMED
    }
    if not tenors and not factors:
        raise NoTableError(f"{sheet.name} needs a header like scenario,2Y,10Y, then a row of basis points for each.")
    if unused := [text for column, text in titles.items() if column not in (*tenors, *factors.values())]:
        twice = _FACTOR_NAMED.get(plain_name(unused[0]))
        fault = f"{unused[0]!r} and a later column both move the {twice}" if twice else f"no shock moves {unused[0]!r}"
        raise InputError(
            f"{sheet.place(header)}: {fault}. The columns are maturities like 10Y, {', '.join(_FACTORS)}, "
            f"{_EQUITY} and description. Rename or remove it."
        )
    return tenors, factors
