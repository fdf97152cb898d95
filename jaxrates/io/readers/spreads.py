"""Credit indices' spreads: FRED's files as they come, or a dated table with a column for each index."""

import re
from typing import Any

import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.io.readers.series import joined, read_blocks
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.market.dates import iso, span_text
from jaxrates.market.spreads import Spreads

_ICE_CODE = re.compile(r"(?i)BAML[A-Z0-9]+")
# FRED keeps yields and total returns beside the spreads, under codes that look alike.
_NOT_A_SPREAD = re.compile(
    r"(?i)^(?:BAML\w+(?:EY|YTW|TRIV)|[DW]?BAA|[DW]AAA|MORTGAGE\d+US|DGS\w+|DFII\d+)$"
    r"|^(?!.*(?:spread|oas)).*(?:(?<!high.)(?<!high)yield|\b(?:close|price|nav|return|volume)\b)"
)
_PER_UNIT = {"bp": 1e4, "percent": 100.0, "decimals": 1.0}
# No index has a usual spread under 10 bp or over 20%, so a series' median shows its unit.
_LEAST_PERCENT = 0.1
_MOST_PERCENT = 20.0
_LARGEST_STEP = 2.5
# ICE's indices have stood still for up to 27 days, and on up to three days in four.
_LONGEST_STILL = 40
_MOSTLY_STILL = 0.78


@carries_warnings
def read_spreads(
    *sources: Any,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Spreads:
    """Read the history of credit indices' spreads, such as FRED's `BAMLC0A0CM` and `BAMLH0A0HYM2`.

    Files of one series are joined. A series is in percent, bp or decimals, as its header says or else its size shows.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        The spreads in decimals, for `MarketData`.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> spreads = jr.read_spreads(io.StringIO("date,IG,HY\\n2024-09-23,0.95,3.2\\n2024-09-24,0.96,3.25"))
        >>> spreads.table["HY"].tolist()
        [0.032, 0.0325]
    """
    blocks = read_blocks(sources, ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding))
    table = joined([block._replace(columns=[_code(name) for name in block.columns]) for block in blocks])
    table = table.drop(columns=_yields_among(table.columns))
    table = table.apply(_without_filling)
    units = {name: _unit(name, series) for name, series in table.items()}
    for name, series in table.items():
        _check(name, series.dropna())
    return Spreads(
        table=(table / pd.Series(units).map(_PER_UNIT)).dropna(how="all"),
        source=some(table.columns, 6),
        notes=tuple(f"{name}: in {unit}, {span_text(table[name].dropna().index)}" for name, unit in units.items()),
    )


def _code(name: str) -> str:
    """The ICE code in a series' name, which may be a longer file name; or else the name."""
    match = _ICE_CODE.search(name)
    return match[0].upper() if match else name


def _yields_among(names: pd.Index) -> list[str]:
    """The columns that are not spreads. AAA is a rating, but alone or beside FRED's yields it is Moody's yield."""
    yields = [name for name in names if _NOT_A_SPREAD.search(name)]
    if "AAA" in names and (yields or len(names) == 1):
        yields.append("AAA")
    if len(yields) == len(names):
        raise InputError(
            f"{some(yields, 6)}: these are yields, prices or returns, not spreads. Give spreads over governments, "
            "such as FRED's BAMLC0A0CM, BAMLH0A0HYM2 or BAA10Y. If a column does hold one, put `spread` in its header."
        )
    if yields:
        warn(DataWarning, f"Left out of the spreads, being yields, prices or returns: {some(yields, 6)}.")
    return yields


def _without_filling(series: pd.Series) -> pd.Series:
    """The series without values that were carried forward, which would pass for days with no move."""
    known = series.dropna()
    repeats = known.diff() == 0
    is_filled = repeats & (repeats.groupby((~repeats).cumsum()).transform("sum") > _LONGEST_STILL)
    is_filled |= repeats & (repeats.mean() > _MOSTLY_STILL and len(known) > _LONGEST_STILL)
    if is_filled.any():
        warn(
            DataWarning,
            f"{series.name} repeats its last value on {count(is_filled.sum(), 'date')} within "
            f"{span_text(known.index[is_filled])}, as if it had been filled forward. Those are taken as missing.",
        )
    return known[~is_filled].reindex(series.index)


def _unit(name: str, series: pd.Series) -> str:
    if re.search(r"(?i)(?<![a-z])(?:bps?|basis points?)(?![a-z])", name):
        return "bp"
    if re.search(r"(?i)%|percent|pct", name) or _LEAST_PERCENT <= series.median() < _MOST_PERCENT:
        return "percent"
    return "decimals" if series.median() < _LEAST_PERCENT else "bp"


def _check(name: str, series: pd.Series) -> None:
    if (series <= 0).any():
        day = (series <= 0).idxmax()
        raise InputError(
            f"{name} is {series[day]:g} on {iso(day)}. Spreads move in proportion to their level, so an index must be "
            "above zero. Give levels and not changes, and leave a missing value empty."
        )
    if len(series) > 2 and (series.index.day == 1).all():
        raise InputError(
            f"{name} is dated the first of each month, as monthly averages are. Those understate the moves and are out "
            "of step with the curves. Give daily values, or each month's last with its own date."
        )
    ratio = series / series.shift()
    leaps = ((ratio > _LARGEST_STEP) | (ratio < 1 / _LARGEST_STEP)) & (series.index.to_series().diff().dt.days < 7)
    if leaps.any():
        day = leaps.idxmax()
        raise InputError(
            f"{name} goes from {series.shift()[day]:g} to {series[day]:g} on {iso(day)}, which no index does in a "
            "day. Correct that value, or put the whole series in one unit."
        )
