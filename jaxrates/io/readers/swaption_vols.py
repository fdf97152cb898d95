"""At-the-money normal volatilities: a matrix, a row for each quote, or a column for each swaption."""

import re
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, carries_warnings, warn
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import UNIT_SIZES, DateOrder, DecimalMark, ReadOptions, Units
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import DATE_NAMES, Table, find_dated, find_named, plain_name, rows_below
from jaxrates.keywords import keyword
from jaxrates.market.dates import to_date
from jaxrates.market.swaption_vols import SwaptionVols
from jaxrates.market.tenors import snap, spelled_tenor, tenor_label

_NAMES = {
    "expiry": ("expiry", "option expiry", "option tenor", "option term", "expiration", "expiry years", "option", "exp"),
    "tenor": ("tenor", "swap tenor", "swap term", "underlying tenor", "tenor years", "tail", "underlying", "term"),
    "vol": (
        *map("".join, product(("normal ", "atm ", "implied ", ""), ("vol", "volatility"), (" bp", " bps", ""))),
        *("market bp", "nvol", "bp vol", "bpvol", "mid", "quote", "value", "black vol", "lognormal vol"),
    ),
    "date": (*DATE_NAMES, "as of", "as of date", "trade date"),
    "strike": ("strike", "strike offset", "offset", "moneyness", "strike bp", "offset bp"),
}  # fmt: skip
_PAIR = re.compile(r"(?<![\d.])(\d+ ?[wmy])[a-z]*?\s*(?:x|into|[-_/*]|\s|)\s*(\d+ ?[my])", re.IGNORECASE)
_LOGNORMAL = re.compile(r"log.?normal|\bblack\b|shifted")
_FURTHEST = 5  # times the date's median, or that far below it


class _Quotes(NamedTuple):
    """`expiries` and `tenors` broadcast to [row, column] of the table's `columns`."""

    table: Table
    columns: list[int]
    expiries: np.ndarray
    tenors: np.ndarray
    date_column: int | None


@progress("Reading volatilities")
@carries_warnings
def read_swaption_vols(
    source: Any,
    *,
    units: Units | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> SwaptionVols:
    """Read at-the-money normal volatilities of swaptions.

    Args:
        source: A file or pandas table. It may be a matrix of expiries by tenors, with or without a date column; rows of
            `date`, `expiry`, `tenor` and `vol`; or dated rows under headers such as `1Yx5Y`.
        units: `bp`, `percent` or `decimal`, a year, if their size leaves it open.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        The quotes in decimals. Blanks and zeros are missing.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> matrix = io.StringIO("expiry,2Y,10Y\\n1Y,115,98\\n5Y,100,90")
        >>> jr.read_swaption_vols(matrix).table.iloc[0].round(4).tolist()
        [0.0115, 0.0098, 0.01, 0.009]
    """
    options = ReadOptions(units=units, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    found = from_one_sheet(source, options, lambda tab: _assembled(_find(tab, options)))
    options.refuse_unused()
    warn(DataWarning, *found.warnings)
    return found


def _years(text: str) -> float | None:
    """A bare number is years."""
    bare = snap(float(text.replace(",", "."))) if re.fullmatch(r"\d{1,2}([.,]\d+)?", text) else None
    return bare or spelled_tenor(text) or None


def _years_in(table: Table, column: int) -> np.ndarray:
    texts = table.texts(column)
    years = texts.map({text: _years(text) for text in texts.unique()}).to_numpy(float, na_value=np.nan)
    if np.isnan(years).any():
        row = int(np.isnan(years).argmax())
        raise InputError(
            f"{table.place(row, column)}: {texts[row]!r} is not a length of time. Write it like 3M or 10Y."
        )
    return years[:, None]


def _find(sheet: Sheet, options: ReadOptions) -> _Quotes:
    if named := find_named(sheet, options, _NAMES, [("expiry", "tenor", "vol")]):
        table, columns = named
        table = _at_the_money(table, columns.get("strike"))
        expiries, tenors = (_years_in(table, columns[name]) for name in ("expiry", "tenor"))
        return _Quotes(table, [columns["vol"]], expiries, tenors, columns.get("date"))
    for row, cells in enumerate(sheet.head[:-1]):
        pairs = {column: match.groups() for column, text in enumerate(cells) if (match := _PAIR.search(text))}
        if pairs and any(map(readings, sheet.head[row + 1 : row + 9, : min(pairs)].ravel())) and len(pairs) > 1:
            table = find_dated(sheet, options)
            expiries, tenors = np.array([list(map(spelled_tenor, pair)) for pair in pairs.values()]).T
            return _Quotes(table, list(pairs), expiries, tenors, table.key)
        if matrix := _matrix(sheet, options, row):
            return matrix
    raise NoTableError(
        f"{sheet.name} holds no swaption volatilities. Give a matrix with expiries down the side and tenors along the "
        "top, or columns date,expiry,tenor,vol."
    )


def _matrix(sheet: Sheet, options: ReadOptions, header: int) -> _Quotes | None:
    cells, below = sheet.head[header], sheet.head[header + 1 : header + 4]
    across = {column: years for column, text in enumerate(cells) if (years := _years(text))}
    labelled = [column for column in range(min(across, default=0)) if any(map(_years, below[:, column]))]
    strike = next((column for column, text in enumerate(cells) if plain_name(text) in _NAMES["strike"]), None)
    named = [column for column, text in enumerate(cells) if plain_name(text) in _NAMES["expiry"]]
    labelled = named or [column for column in labelled if column != strike]
    if not (labelled and across) or not any(map(is_number, below[:, list(across)].ravel())):
        return None
    side = labelled[-1]
    table = _at_the_money(rows_below(sheet, options, header, [side, *across]), strike)
    for column in range(side + 1, max(across)):
        if column not in across and column != strike and any(map(is_number, table.texts(column))):
            raise InputError(f"{sheet.place(header)}: {cells[column]!r} is not a length of time. Write it like 10Y.")
    down, along = _years_in(table, side), np.array(list(across.values()))
    dated = [column for column in range(side) if any(map(readings, below[:, column]))]
    # Expiries start at a month or three and swaps at a year. Failing that, the corner's first word names the side.
    corner = re.findall(r"expir|option|tenor|swap|tail", cells[side].lower())
    says_tenor = corner in (["tenor"], ["swap"], ["tail"], ["swap", "tenor"]) or corner[:2] == ["tenor", "expir"]
    turned = along.min() < 1 <= down.min() or (says_tenor and not down.min() < 1 <= along.min())
    return _Quotes(table, list(across), *((along, down) if turned else (down, along)), dated[0] if dated else None)


def _at_the_money(table: Table, strike: int | None) -> Table:
    """Of a cube, the rows whose offset from the forward rate is zero. One strike for each swaption is taken as that."""
    if strike is None:
        return table
    central = table.texts(strike).str.lower().str.fullmatch(r"(?:atmf?|[-+]?0(?:[.,]0*)? ?(?:bps?|%)?)").to_numpy(bool)
    return table.only(central) if central.any() else table


def _assembled(quotes: _Quotes) -> SwaptionVols:
    table, columns = quotes.table, quotes.columns
    numbers = table.numbers(columns)
    values = np.where(numbers.values == 0, np.nan, numbers.values)
    if np.isnan(values).all():
        raise InputError(f"{table.sheet.name} has no volatility in any cell.")
    units, doubts = _units(table, float(np.nanmedian(values)), bool(numbers.percent_sign.any()))
    parts = {"date": _dates(quotes)[:, None], "expiry": quotes.expiries, "tenor": quotes.tenors, "vol": values}
    long = pd.DataFrame({name: np.broadcast_to(part, values.shape).ravel() for name, part in parts.items()})
    long, keys = long.dropna(subset="vol").drop_duplicates(), ["date", "expiry", "tenor"]

    def place(cell: int) -> str:
        return table.place(cell // len(columns), columns[cell % len(columns)])

    for cell, quote in long[long.duplicated(keys)].iterrows():
        raise InputError(
            f"{place(cell)} is a second volatility for {tenor_label(quote['expiry'])} into "
            f"{tenor_label(quote['tenor'])}. Keep one for each date, at the money."
        )
    usual = long.groupby("date", dropna=False)["vol"].transform("median")
    for cell, vol in long["vol"][
        (long["vol"] > _FURTHEST * usual) | (long["vol"] < usual / _FURTHEST**2) | (long["vol"] < 0)
    ].items():
        raise InputError(
            f"{place(cell)} is {vol:g}, where most are near {usual[cell]:g}. Correct it or leave it blank."
        )
    wide = long.set_index(keys)["vol"].unstack(keys[1:]).sort_index().sort_index(axis=1) / UNIT_SIZES[units]
    zeros = int((numbers.values == 0).sum())
    return SwaptionVols(
        table=wide,
        source=table.sheet.name,
        notes=(f"normal volatilities in {units}" + (f"; {count(zeros, 'zero')} taken as missing" if zeros else ""),),
        warnings=(*table.sheet.doubts, *doubts),
    )


def _dates(quotes: _Quotes) -> np.ndarray:
    """Failing a column of them, a date in the file's name."""
    table = quotes.table
    if quotes.date_column is not None:
        return table.dates(quotes.date_column)
    named = re.search(r"\d{4}-\d\d-\d\d", table.sheet.file)
    return np.full(len(table.rows), np.datetime64(to_date(named[0]) if named else "NaT", "D"))


def _units(table: Table, median: float, percent_signs: bool) -> tuple[str, list[str]]:
    """Normal volatilities have been 15 to 250 bp a year. Lognormal ones overlap with those, so words must tell."""
    name, words = table.sheet.name, table.prose.replace("_", " ")
    says_normal = bool(re.search(r"(?<!log)(?<!log.)normal|bachelier|\bbps?\b|nvol", words))
    units = table.options.units
    if units is None and ((_LOGNORMAL.search(words) and not says_normal) or (percent_signs and median > 5)):
        raise InputError(
            f"{name} seems to hold lognormal (Black) volatilities, and normal ones are needed. If they are normal, "
            f"give {keyword('units')}."
        )
    if units is None and (median < 0.05 or median >= 12):
        units = "decimal" if median < 0.05 else "bp"
        if 12 <= median < 50 and not says_normal:
            return units, [
                f"{name} is taken as normal volatilities in bp, though its figures could be Black's in percent."
            ]
    if units is None and median < 3 and (says_normal or percent_signs):
        units = "percent"
    if units is None:
        raise AmbiguousInputError(
            f"The volatilities in {name} are near {median:g}, which could be normal ones in percent, in bp a day, or "
            f"Black's. They must be normal and annual; then give {keyword('units', 'percent')} or "
            f"{keyword('units', 'bp')}."
        )
    if not 1e-4 <= median / UNIT_SIZES[units] <= 0.1:
        raise InputError(
            f"In {units}, the volatilities in {name} would be near {1e4 * median / UNIT_SIZES[units]:g} bp."
        )
    return units, []
