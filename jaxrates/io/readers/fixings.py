"""Overnight rates and target ranges, from FRED, the New York Fed or a plain table."""

from typing import Any

import numpy as np

from jaxrates.display.text import count, some
from jaxrates.errors import InputError, warn
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.options import UNIT_SIZES, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import Table, find_dated, plain_name
from jaxrates.io.yields.meaning import LARGEST_DECIMAL, stated_in
from jaxrates.io.yields.publishers import series_names
from jaxrates.market.dates import day_numbers
from jaxrates.market.futures import Fixings, target_width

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
        "rate",
        "percent rate",
        "fixing",
        "value",
    ),
}
_WORDS = {"low": "the lower target", "high": "the upper target", "rate": "the overnight rate"}


def read_fixings(
    *sources: Any,
    units: str = "percent",
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    prefer: str = "effr",
) -> Fixings:
    """Read and merge EFFR or SOFR fixings and the target range: FRED's `DFF`, `SOFR`, `DFEDTARL` and `DFEDTARU`,
    the New York Fed's workbook or JSON, or `date,rate` with optional `low,high`. Options are as for `read_yields`.

    Rates are in percent, unless `units` or their header says `decimal` or `bp`.
    Of several overnight rates in one file, it takes the one to `prefer`: `effr`, `sofr`, `estr`, `sonia` or `tona`.
    """
    options = ReadOptions(units=units, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    parts = [
        from_one_sheet(source, options, lambda found: _read_sheet(found, options, prefer.lower()))
        for source in expand(sources)
    ]
    if not parts:
        raise InputError("Name at least one file of fixings.")
    options.refuse_unused()
    averaged = {_is_averaged(block): name for block, name, _ in parts if "rate" in block.columns}
    if len(averaged) > 1:
        raise InputError(f"{averaged[True]} is not daily and {averaged[False]} is, so they do not merge. Give one.")
    table = merge([block for block, _, _ in parts], _WORDS.__getitem__, lambda rate: f"{100 * rate:.10g}%")
    source = some((name for _, name, _ in parts), 2)
    if table.empty:
        raise InputError(f"{source} has dates but no rates.")
    table = table.reindex(columns=["rate", "low", "high"])
    table["high"] = table["high"].fillna(table["low"].where(target_width(day_numbers(table.index)) == 0))
    return Fixings(table=table, source=source, notes=tuple(note for _, _, note in parts), daily=True not in averaged)


def _is_averaged(block: DatedValues) -> bool:
    """Whether the rates come a week or more apart, as FRED's monthly FEDFUNDS does."""
    days = np.unique(block.dates[~np.isnan(block.values[:, list(block.columns).index("rate")])])
    return len(days) > 1 and np.diff(days).min() > np.timedelta64(6, "D")


def _read_sheet(sheet: Sheet, options: ReadOptions, prefer: str) -> tuple[DatedValues, str, str]:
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
            for column, own in known_as.items()
            if name in own and column not in columns.values()
        ]
        columns |= {field: matches[0]} if matches else {}
    if not columns:
        raise NoTableError(f"{sheet.name} holds no overnight rate. Head its column EFFR, DFF, SOFR or rate.")
    values, percent_sign = table.numbers(list(columns.values()))
    stated = stated_in(" ".join(map(table.title, columns.values()))) if options.units == "percent" else options.units
    units = stated or "percent"
    rates = values / np.where(percent_sign, 100, UNIT_SIZES[units])
    for row, column in np.argwhere(np.abs(rates) > 0.5)[:1]:
        raise InputError(
            f"{table.place(row, list(columns.values())[column])}: {values[row, column]:g} is not a rate in {units}."
        )
    # A fixing in percent has two or three decimals, and one in decimals has four.
    too_fine = (np.abs(values - values.round(3)) > 1e-9).any() and np.nanmax(np.abs(values)) < LARGEST_DECIMAL
    if too_fine and not (stated or percent_sign.any()):
        warn([f"The rates in {sheet.name} are read as percent. If they are decimals, head them 'rate (decimal)'."])
    warn(sheet.doubts)
    read = some(f"{_WORDS[field]} from {table.label(column)}" for field, column in columns.items())
    note = f"{sheet.name}: {read}, in {units}; {count(len(rates), 'row')} read, {table.skipped:,} skipped"
    dates = table.dates(usual="mdy" if table.column("effective date") is not None else None)
    return DatedValues(dates, list(columns), rates, table.place), sheet.file, note


def _one_rate_type(table: Table, prefer: str) -> Table:
    """The New York Fed's export may list several rates."""
    column = table.column("rate type", "type")
    if column is None:
        return table
    kinds = table.texts(column).str.upper()
    for wanted in (prefer.upper(), "EFFR", "SOFR"):
        if (kinds == wanted).any():
            return table.only((kinds == wanted).to_numpy(bool))
    raise InputError(f"{table.sheet.name} holds neither EFFR nor SOFR, only {some(kinds.unique())}.")
