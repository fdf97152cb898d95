"""At-the-money normal volatilities: a matrix, a row for each quote, or a column for each swaption."""

import re
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.io.readers.swaption_axes import PER_YEAR, side_axis, stated_unit, unit_in
from jaxrates.io.tables.dates import date_in_name, readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import UNIT_SIZES, DateOrder, DecimalMark, ReadOptions, Units
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import DATE_NAMES, Table, find_dated, find_named, plain_name, rows_below
from jaxrates.keywords import keyword
from jaxrates.market.swaption_vols import SwaptionVols
from jaxrates.market.tenors import snap, spelled_tenor, tenor_label

_UNIT_ENDINGS = ("", *(f" {unit}" for unit in (*PER_YEAR, "in years", "in months", "in days", "y", "yrs", "m", "mths")))
_EXPIRIES = ("expiry", "option expiry", "option tenor", "option term", "option maturity", "expiration", "option", "exp")
_TENORS = ("tenor", "swap tenor", "swap term", "swap maturity", "underlying tenor", "tail", "underlying", "term")
_VOL_ENDINGS = (" bp", " bps", "", " bp day", " bp per day")
_NAMES = {
    "expiry": tuple(map("".join, product(_EXPIRIES, _UNIT_ENDINGS))),
    "tenor": tuple(map("".join, product(_TENORS, _UNIT_ENDINGS))),
    "vol": (
        *map("".join, product(("normal ", "atm ", "implied ", "", "daily "), ("vol", "volatility"), _VOL_ENDINGS)),
        *("market bp", "nvol", "bp vol", "bpvol", "bp day", "bp per day", "daily bp vol", "mid", "quote", "value"),
        *("black vol", "lognormal vol", "premium", "premium bp", "forward premium", "straddle premium", "price"),
    ),
    "date": (*DATE_NAMES, "as of", "as of date", "trade date"),
    "strike": ("strike", "strike offset", "offset", "moneyness", "strike bp", "offset bp"),
}  # fmt: skip
_PAIR = re.compile(r"(?<![\d.])(\d+ ?[wmy])[a-z]*?\s*(?:x|into|[-_/*]|\s|)\s*(\d+ ?[my])", re.IGNORECASE)
_LOGNORMAL = re.compile(r"log.?normal|\bblack\b|shifted")
_A_DAY = re.compile(
    r"(?:\bbps?|basis points?|vol\w*)\W*(?:/|per |a )?\s*(?:business |trading )?day\b|\bbps?/d\b|\bbpd\b"
)
_PREMIUM = re.compile(r"\bprem(?:i\w+|s)?\b|upfront|\bcents\b")
_VOLATILITY = re.compile(r"vol(?!ume)")
_BP_A_DAY = "bp/day"
_SIZES = UNIT_SIZES | {_BP_A_DAY: UNIT_SIZES["bp"] / 252**0.5}  # by the market's count of business days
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
    units: Units | Literal["bp/day"] | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> SwaptionVols:
    """Read at-the-money normal volatilities of swaptions.

    Args:
        source: A file or pandas table. It may be a matrix of expiries by tenors, with or without a date column; rows of
            `date`, `expiry`, `tenor` and `vol`; or dated rows under headers such as `1Yx5Y`.
        units: `bp`, `percent` or `decimal`, a year, or `bp/day`, if the file and their size leave it open.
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
    asked = None if units is None else one_of("units", units, tuple(_SIZES))
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    vols = from_one_sheet(source, options, lambda tab: _assembled(_find(tab, options), asked))
    options.refuse_unused()
    warn(DataWarning, *vols.warnings)
    return vols


def _bare(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,5}([.,]\d+)?", text) else None


def _years(text: str, unit: str | None = None) -> float | None:
    """A label in years. A bare number is in years, unless it has another `unit`."""
    bare = _bare(text)
    if bare is None:
        return spelled_tenor(text) or None
    years = bare / PER_YEAR[unit or "years"]
    # 91 days are three months.
    whole_months = (
        unit in ("days", "weeks") and years > 0.07 and abs(years - round(12 * years) / 12) < 0.008 + years / 60
    )
    return (round(12 * years) / 12 if whole_months else snap(years)) or None


def _is_label(text: str) -> bool:
    """Whether it could be an expiry or a tenor in a matrix, as a year or a date's serial number could not."""
    return bool(_years(text)) and (_bare(text) or 0) <= 720


def _lengths(labels: Sequence[str], unit: str | None, place: Callable[[int], str]) -> np.ndarray:
    years = pd.Series(labels).map({text: _years(text, unit) for text in set(labels)}).to_numpy(float, na_value=np.nan)
    if np.isnan(years).any():
        slot = int(np.isnan(years).argmax())
        raise InputError(f"{place(slot)}: {labels[slot]!r} is not a length of time. Write it like 3M or 10Y.")
    return years


def _axis(table: Table, axis: str, labels: Sequence[str], place: Callable[[int], str], header: str = "") -> np.ndarray:
    """The expiries or tenors in years. Bare numbers that look like months need their unit to be stated."""
    unit = unit_in(header) or stated_unit(axis, table.heading.ravel())
    years = _lengths(labels, unit, place)
    bare = np.unique([number for text in set(labels) if (number := _bare(text))])
    in_quarters = (bare[bare > 2] % 3 == 0).all() and np.isin(bare, (6, 12, 24, 36)).any()
    if unit is None and len(bare) and (bare.max() > 50 or in_quarters):
        raise AmbiguousInputError(
            f"{table.sheet.name}: the {axis} labels {some((f'{number:g}' for number in bare), 8)} could be years or "
            f"months. Write them like 3M or 10Y, or put '{axis} (months)' or '{axis} (years)' in the header."
        )
    return years


def _column_axis(table: Table, axis: str, column: int, header: str = "") -> np.ndarray:
    return _axis(table, axis, table.texts(column).tolist(), lambda row: table.place(row, column), header)[:, None]


def _find(sheet: Sheet, options: ReadOptions) -> _Quotes:
    if named := find_named(sheet, options, _NAMES, [("expiry", "tenor", "vol")]):
        table, columns = named
        table = _at_the_money(table, columns.get("strike"))
        expiries = _column_axis(table, "expiry", columns["expiry"], table.heading[-1, columns["expiry"]])
        tenors = _column_axis(table, "tenor", columns["tenor"], table.heading[-1, columns["tenor"]])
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
    cells = sheet.head[header]
    below = sheet.head[header + 1 : header + 4]
    across = [column for column, text in enumerate(cells) if _is_label(text)]
    labelled = [column for column in range(min(across, default=0)) if any(map(_is_label, below[:, column]))]
    strike = next((column for column, text in enumerate(cells) if plain_name(text) in _NAMES["strike"]), None)
    named = [column for column, text in enumerate(cells) if plain_name(text) in _NAMES["expiry"]]
    labelled = named or [column for column in labelled if column != strike]
    if not (labelled and across) or not any(map(is_number, below[:, across].ravel())):
        return None
    side = labelled[-1]
    table = _at_the_money(rows_below(sheet, options, header, [side, *across]), strike)
    skipped = [column for column in range(side + 1, max(across)) if column not in across and column != strike]
    if unread := [cells[column] for column in skipped if any(map(is_number, table.texts(column)))]:
        raise InputError(f"{sheet.place(header)}: {unread[0]!r} is not a length of time. Write it like 10Y.")
    dated = next((column for column in range(side) if any(map(readings, below[:, column]))), None)
    top = cells[across].tolist()
    # Bare numbers count as years until it is known which axis, and so which unit, is theirs.
    down = _lengths(table.texts(side).tolist(), None, lambda row: table.place(row, side))
    axis = side_axis(table, across, down, _lengths(top, None, str))
    down = _column_axis(table, axis, side, "" if re.search(r"[\\/|]", cells[side]) else cells[side])
    along = _axis(table, "tenor" if axis == "expiry" else "expiry", top, lambda _: sheet.place(header))
    return _Quotes(table, across, *((down, along) if axis == "expiry" else (along, down)), dated)


def _at_the_money(table: Table, strike: int | None) -> Table:
    """Of a cube, the rows whose offset from the forward rate is zero. One strike for each swaption is taken as that."""
    if strike is None:
        return table
    central = table.texts(strike).str.lower().str.fullmatch(r"(?:atmf?|[-+]?0(?:[.,]0*)? ?(?:bps?|%)?)").to_numpy(bool)
    return table.only(central) if central.any() else table


def _assembled(quotes: _Quotes, asked: str | None) -> SwaptionVols:
    table = quotes.table
    columns = quotes.columns
    numbers = table.numbers(columns)
    values = np.where(numbers.values == 0, np.nan, numbers.values)
    if np.isnan(values).all():
        raise InputError(f"{table.sheet.name} has no volatility in any cell.")
    words = _description(quotes)
    _refuse_premiums(quotes, values, words, asked)
    words += "\n" + " ".join(table.sheet.cells.iloc[table.footer_row :][:20].to_numpy(object).ravel()).lower()
    units, doubts = _units(
        table.sheet.name, words, asked, float(np.nanmedian(values)), bool(numbers.percent_sign.any())
    )
    parts = {"date": _dates(quotes)[:, None], "expiry": quotes.expiries, "tenor": quotes.tenors, "vol": values}
    long = pd.DataFrame({name: np.broadcast_to(part, values.shape).ravel() for name, part in parts.items()})
    long = long.dropna(subset="vol").drop_duplicates()
    keys = ["date", "expiry", "tenor"]

    def place(cell: int) -> str:
        return table.place(cell // len(columns), columns[cell % len(columns)])

    repeats = long[long.duplicated(keys)]
    if len(repeats):
        raise InputError(
            f"{place(repeats.index[0])} is a second volatility for {tenor_label(repeats['expiry'].iloc[0])} into "
            f"{tenor_label(repeats['tenor'].iloc[0])}. Keep one for each date, at the money."
        )
    usual = long.groupby("date", dropna=False)["vol"].transform("median")
    strays = long.index[(long["vol"] > _FURTHEST * usual) | (long["vol"] < usual / _FURTHEST**2) | (long["vol"] < 0)]
    if len(strays):
        cell = strays[0]
        raise InputError(
            f"{place(cell)} is {long['vol'][cell]:g}, where most are near {usual[cell]:g}. Correct it or leave it "
            "blank."
        )
    wide = long.set_index(keys)["vol"].unstack(keys[1:]).sort_index().sort_index(axis=1) / _SIZES[units]
    zeros = int((numbers.values == 0).sum())
    return SwaptionVols(
        table=wide,
        source=table.sheet.name,
        notes=(f"normal volatilities in {units}" + (f"; {count(zeros, 'zero')} taken as missing" if zeros else ""),),
        warnings=(*table.sheet.doubts, *doubts),
    )


def _dates(quotes: _Quotes) -> np.ndarray:
    """Each row's date: from its column, or else from the file's name."""
    table = quotes.table
    if quotes.date_column is not None:
        return table.dates(quotes.date_column)
    day = date_in_name(table.sheet.file, table.options.date_order, "Rename it, or add a date column.")
    return np.full(len(table.rows), np.datetime64("NaT", "D") if day is None else day)


def _description(quotes: _Quotes) -> str:
    """The words above the quotes and in a column of units. In a long table, other columns' headers do not count."""
    table = quotes.table
    header = table.heading[-1] if len(quotes.columns) > 1 else table.heading[-1, [table.key, *quotes.columns]]
    units = table.column("unit", "units", "quote type", "vol type")
    cells = [] if units is None else table.texts(units).unique()
    return "\n".join([table.sheet.tab, *table.heading[:-1].ravel(), *header, *cells]).lower().replace("_", " ")


def _refuse_premiums(quotes: _Quotes, values: np.ndarray, words: str, asked: str | None) -> None:
    """Raise if the quotes are premiums, by name or by shape: a premium grows with the swap's annuity."""
    sheet = quotes.table.sheet
    # The words nearest the quotes that say either decide.
    texts = [*words.splitlines()[::-1], sheet.file.lower().replace("_", " ")]
    wording = next((text for text in texts if _PREMIUM.search(text) or _VOLATILITY.search(text)), "vol")
    remedy = "Give the normal volatilities that they imply"
    remedy_or_flag = f"{remedy}; or, if they are volatilities, add {keyword('units', 'bp')}"
    if not _VOLATILITY.search(wording):
        raise NoTableError(f"{sheet.name} holds premiums ({wording!r}), not volatilities. {remedy}.")
    if asked is None and re.search(r"\bprices?\b", words) and not _VOLATILITY.search(words):
        raise NoTableError(f"{sheet.name} says that it holds prices. {remedy_or_flag}.")
    tenors = np.broadcast_to(quotes.tenors, values.shape)[values > 0]
    sizes = values[values > 0]
    if asked is None and len(set(tenors)) > 1 and sizes.max() > 300:
        growth = np.polyfit(np.log(tenors), np.log(sizes), 1)[0]
        if growth > 0.6:
            raise AmbiguousInputError(
                f"The figures in {sheet.name} grow with the tenor to {sizes.max():g}, as premiums do. {remedy_or_flag}."
            )


def _units(name: str, words: str, asked: str | None, median: float, percent_signs: bool) -> tuple[str, list[str]]:
    """The quotes' unit, and any warnings.

    Normal volatilities have been 15 to 250 bp a year. Lognormal ones overlap with those, so words must tell.
    """
    says_bp = bool(re.search(r"\bbps?\b|\bbp ?vol|basis point", words))
    says_normal = says_bp or bool(re.search(r"(?<!log)(?<!log.)normal|bachelier|nvol", words))
    says_percent = percent_signs or (says_normal and bool(re.search(r"%|per ?cent", words)))
    # "Daily" alone may only say how often they are quoted.
    says_a_day = _A_DAY.search(words) or ("daily" in words and says_bp and median < 12)
    units = asked
    if units is None and ((_LOGNORMAL.search(words) and not says_normal) or (percent_signs and median > 5)):
        raise InputError(
            f"{name} seems to hold lognormal (Black) volatilities, and normal ones are needed. If they are normal, "
            f"give {keyword('units')}."
        )
    if units in (None, "bp") and 0.05 <= median < 20 and says_a_day:
        units = None if says_percent and not says_bp else _BP_A_DAY
    elif units is None and (median < 0.05 or median >= 12):
        units = "decimal" if median < 0.05 else "bp"
        if 12 <= median < 50 and not says_normal:
            return units, [
                f"{name} is taken as normal volatilities in bp, though its figures could be Black's in percent."
            ]
    elif units is None and (median < 3 if says_percent else median < 1.5 and says_normal and not says_bp):
        units = "percent"
    if units is None:
        raise AmbiguousInputError(
            f"The volatilities in {name} are near {median:g}, which could be normal ones in percent, in bp a day, or "
            f"Black's. They must be normal; then give {keyword('units', 'percent')}, {keyword('units', _BP_A_DAY)} or "
            f"{keyword('units', 'bp')}."
        )
    if not 1e-4 <= median / _SIZES[units] <= 0.1:
        raise InputError(f"In {units}, the volatilities in {name} would be near {1e4 * median / _SIZES[units]:g} bp.")
    return units, []
