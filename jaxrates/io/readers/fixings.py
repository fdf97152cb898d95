"""Overnight rates and target ranges, from FRED, the New York Fed or a plain table."""

from typing import Any, Literal, NamedTuple

import numpy as np

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.options import UNIT_SIZES, DateOrder, DecimalMark, ReadOptions, Units
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import Table, find_dated, plain_name
from jaxrates.io.yields.meaning import LARGEST_DECIMAL, stated_in
from jaxrates.io.yields.publishers import series_names
from jaxrates.market.dates import day_numbers
from jaxrates.market.futures import Fixings, target_width
from jaxrates.market.swaps import OvernightIndex

_NAMES = {
    "low": ("dfedtarl", "dfedtar", "target rate from", "low", "lower", "target low"),
    "high": ("dfedtaru", "target rate to", "high", "upper", "target high"),
    "rate": (
        "effr",
        "dff",
        "fedfunds",
        "fedl01 index",
        "sofr",
        "sofrrate index",
        "estr",
        "sonia",
        "iudsoia",
        "tona",
        *("saron", "corra", "aonia", "nziona", "swestr", "nowa", "destr", "zaronia"),
        "rate",
        "percent rate",
        "fixing",
        "value",
    ),
}
_WORDS = {"low": "the lower target", "high": "the upper target", "rate": "the overnight rate"}


class _Reading(NamedTuple):
    block: DatedValues
    file: str
    note: str


@carries_warnings
def read_fixings(
    *sources: Any,
    units: Units = "percent",
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    prefer: Literal["effr"] | OvernightIndex = "effr",
) -> Fixings:
    """Read and merge overnight rates and the Fed's target range.

    It takes FRED's `DFF`, `SOFR`, `DFEDTARL` and `DFEDTARU`, the New York Fed's workbook or JSON, or `date,rate` with
    optional `low,high`.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        units: Of the rates, unless their header says otherwise.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.
        prefer: Which to take, of several overnight rates in one file.

    Returns:
        The rates and targets in decimals, by date.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> fixings = jr.read_fixings(io.StringIO("date,rate\\n2024-09-18,5.33\\n2024-09-19,4.83"))
        >>> fixings.rates.round(4).tolist()
        [0.0533, 0.0483]
    """
    options = ReadOptions(units=units, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    parts = [
        from_one_sheet(source, options, lambda tab: _read_sheet(tab, options, prefer.lower()))
        for source in expand(sources)
    ]
    if not parts:
        raise InputError("Name at least one file of fixings.")
    options.refuse_unused()
    averaged = {_is_averaged(part.block): part.file for part in parts if "rate" in part.block.columns}
    if len(averaged) > 1:
        raise InputError(f"{averaged[True]} is not daily and {averaged[False]} is, so they do not merge. Give one.")
    table = merge([part.block for part in parts], _WORDS.__getitem__, lambda rate: f"{100 * rate:.10g}%")
    source = some((part.file for part in parts), 2)
    if table.empty:
        raise InputError(f"{source} has dates but no rates.")
    table = table.reindex(columns=["rate", "low", "high"])
    table["high"] = table["high"].fillna(table["low"].where(target_width(day_numbers(table.index)) == 0))
    return Fixings(table=table, source=source, notes=tuple(part.note for part in parts), daily=True not in averaged)


def _is_averaged(block: DatedValues) -> bool:
    """Whether the rates come a week or more apart, as FRED's monthly FEDFUNDS does."""
    days = np.unique(block.dates[~np.isnan(block.values[:, list(block.columns).index("rate")])])
    return len(days) > 1 and np.diff(days).min() > np.timedelta64(6, "D")


def _read_sheet(sheet: Sheet, options: ReadOptions, prefer: str) -> _Reading:
    table = _one_rate_type(find_dated(sheet, options), prefer)
    known_as = {
        column: [plain_name(name) for name in series_names(table, column)]
        for column in range(table.width)
        if column != table.key
    }
    columns: dict[str, int] = {}
    for field, names in _NAMES.items():
        matches = [
            column
            for name in sorted(names, key=lambda name: prefer not in name)
            for column, aliases in known_as.items()
            if name in aliases and column not in columns.values()
        ]
        columns |= {field: matches[0]} if matches else {}
    if not columns:
        raise NoTableError(f"{sheet.name} holds no overnight rate. Head its column EFFR, DFF, SOFR or rate.")
    values, percent_sign = table.numbers(list(columns.values()))
    stated = stated_in(" ".join(map(table.title, columns.values()))) if options.units == "percent" else options.units
    units = stated or "percent"
    rates = values / np.where(percent_sign, 100, UNIT_SIZES[units])
    too_large = np.abs(rates) > 0.5
    if too_large.any():
        row, column = np.argwhere(too_large)[0]
        raise InputError(
            f"{table.place(row, list(columns.values())[column])}: {values[row, column]:g} is not a rate in {units}."
        )
    # A fixing in percent has two or three decimals, and one in decimals has four.
    too_fine = (np.abs(values - values.round(3)) > 1e-9).any() and np.nanmax(np.abs(values)) < LARGEST_DECIMAL
    if too_fine and not (stated or percent_sign.any()):
        warn(
            DataWarning,
            f"The rates in {sheet.name} are read as percent. If they are decimals, head them 'rate (decimal)'.",
        )
    warn(DataWarning, *sheet.doubts)
    read = some(f"{_WORDS[field]} from {table.label(column)}" for field, column in columns.items())
    note = f"{sheet.name}: {read}, in {units}; {count(len(rates), 'row')} read, {table.skipped:,} skipped"
    dates = table.dates(usual="mdy" if table.column("effective date") is not None else None)
    return _Reading(DatedValues(dates, list(columns), rates, table.place), sheet.file, note)


def _one_rate_type(table: Table, prefer: str) -> Table:
    """The rows of one rate, since the New York Fed's export may list several."""
    column = table.column("rate type", "type")
    if column is None:
        return table
    kinds = table.texts(column).str.upper()
    for wanted in (prefer.upper(), "EFFR", "SOFR"):
        if (kinds == wanted).any():
            return table.only((kinds == wanted).to_numpy(bool))
    raise InputError(f"{table.sheet.name} holds neither EFFR nor SOFR, only {some(kinds.unique())}.")
