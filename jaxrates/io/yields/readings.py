"""One sheet of yields, wide or long, as blocks of decimals with a stated meaning."""

from dataclasses import dataclass, replace

import numpy as np

from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.merge import DatedValues
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import UNIT_SIZES, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_each_sheet, outcome
from jaxrates.io.tables.table import Table, find_dated
from jaxrates.io.yields import meaning, publishers, svensson
from jaxrates.io.yields.headers import bare_maturities, layout_from_headers
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.reshape import upright_parts, with_legend
from jaxrates.market.tenors import tenor_in_title

_PLACEHOLDERS = (-99.99, -999, -999.9, -999.99, -9999, -99999, 999.99, 9999, 99999)
_IMPOSSIBLE_YIELDS = (-0.5, 5.0)


@dataclass(frozen=True, kw_only=True)
class Reading:
    blocks: list[DatedValues]
    kind: str
    compounding: str
    name: str
    publisher: str | None
    real: bool
    note: str
    doubts: list[str]


def read_sheet(sheet: Sheet, options: ReadOptions) -> list[Reading]:
    """A reading for each kind of yield on the sheet. Dates may run down or across."""
    found = from_each_sheet(upright_parts(sheet), lambda part: _read_table(with_legend(find_dated(part, options))))
    return [reading for _, result in found for reading in outcome(result)]


def _read_table(table: Table) -> list[Reading]:
    if columns := svensson.parameter_columns(table):
        units = table.options.units or "percent"
        layout = Layout(maturities={}, publisher="Federal Reserve Board" if svensson.is_from_the_fed(table) else None)
        block = svensson.read_parameters(table, columns, units)
        if layout.publisher is None and table.options.units is None:
            units = meaning.stated_units(table, layout) or meaning.units_by_size(
                table, 100 * block.values[:, :2].sum(axis=1)
            )
            block = svensson.read_parameters(table, columns, units)
        return [_reading(table, layout, [block], "svensson", "continuous", units, [])]
    if table.column("coupon", "tcouprt") is not None and table.column("price", "clean price", "tdnomprc") is not None:
        raise InputError(
            f"{table.sheet.name} holds bond prices, not yields. Fit it with the fama-bliss method (--method or "
            "--curve)."
        )
    tenor_column = table.column("data type fm", "tenor", "maturity", "term", "years", "months", "days", "key", "series")
    value_column = table.column(
        "obs value",
        "yield",
        "rate",
        "value",
        "zero",
        "zero rate",
        "spot rate",
        "par yield",
        "zero yield",
        "wert",
        "värde",
    )
    if tenor_column is None and value_column is not None:
        tenor_column = next(
            (column for column in range(table.width) if all(map(tenor_in_title, table.texts(column)[:50]))), None
        )
    if tenor_column is not None and value_column is not None and tenor_column != table.key:
        return [_read_long(table, tenor_column, value_column)]
    return [_read_wide(table, layout) for layout in publishers.recognise(table) or [layout_from_headers(table)]]


def _read_wide(table: Table, layout: Layout) -> Reading:
    columns = list(layout.maturities)
    table.refuse_overflow(max(columns))
    others = [column for column in range(table.width) if column not in (*columns, table.key) and table.title(column)]
    if others:
        layout = replace(layout, remarks=(*layout.remarks, f"columns left out: {some(map(table.label, others))}"))
    maturities = np.array(list(layout.maturities.values()))
    values, kind, compounding, units, doubts = _decimals(table, layout, maturities[None])
    block = DatedValues(table.dates(usual=layout.date_order), list(maturities), values, table.place)
    return _reading(table, layout, [block], kind, compounding, units, doubts)


def _read_long(table: Table, tenor_column: int, value_column: int) -> Reading:
    """A row per date and maturity, as the ECB serves."""
    table = _one_curve(table)
    labels = table.texts(tenor_column)
    distinct = list(labels.unique())
    layout = Layout(maturities={value_column: 0.0})
    known = {label: years for label in distinct if (years := publishers.ecb_maturity(label, table))}
    if known:
        layout = publishers.ecb_layout(layout.maturities, table)
        left_out = [label for label in distinct if label not in known]
        layout = replace(layout, remarks=(f"series left out: {some(left_out)}",) if left_out else ())
    elif table.column("data type fm") is not None:
        raise InputError(
            f"{table.sheet.name} has none of the ECB's spot rates (SR_...), only {some(distinct)}. Download those, or "
            "for its par yields (PY_...) add --kind par."
        )
    elif all(map(is_number, distinct)):
        numbers = np.array([float(label.replace(",", ".")) for label in distinct])
        years_list, unit = bare_maturities(numbers, table, table.title(tenor_column))
        known, layout = (
            dict(zip(distinct, years_list, strict=True)),
            replace(layout, remarks=(f"maturities read as {unit}",)),
        )
    else:
        known = {label: tenor_in_title(label) or 0.0 for label in distinct}
        for label in (label for label in distinct if not known[label]):
            where = table.place(int((labels == label).to_numpy(bool).argmax()), tenor_column)
            raise InputError(f"{where}: {label!r} is not a maturity. Write it like 3M or 10Y.")
    maturities = np.array([known.get(label, np.nan) for label in labels])
    table, maturities = table.only(~np.isnan(maturities)), maturities[~np.isnan(maturities)]
    values, kind, compounding, units, doubts = _decimals(table, layout, maturities[:, None])
    dates = table.dates()
    blocks = [
        DatedValues(dates[rows], [years], values[rows], table.only(rows).place)
        for years in np.unique(maturities)
        for rows in [np.flatnonzero(maturities == years)]
    ]
    return _reading(table, layout, blocks, kind, compounding, units, doubts)


def _one_curve(table: Table) -> Table:
    column = table.column("currency", "ccy", "country", "curve", "market", "issuer", "instrument fm")
    if column is None:
        return table
    names = table.texts(column)
    chosen = names.str.lower().str.contains((table.options.columns or "").lower(), regex=False).to_numpy(bool)
    if names[chosen].nunique() != 1:
        raise AmbiguousInputError(
            f"{table.sheet.name} holds several curves: {some(names.unique(), 6)}. Choose one with --columns TEXT."
        )
    return table.only(chosen)


def _decimals(table: Table, layout: Layout, maturities: np.ndarray) -> tuple[np.ndarray, str, str, str, list[str]]:
    """The yields, their kind, compounding and original units, and any doubts."""
    columns, options = list(layout.maturities), table.options
    values, percent_sign = table.numbers(columns)
    placeholders = np.isin(values, _PLACEHOLDERS)
    values = np.where(placeholders, np.nan, values)
    doubts = (
        [f"{table.sheet.name}: {count(int(placeholders.sum()), 'value')} like -999 taken as missing."]
        if placeholders.any()
        else []
    )
    if np.isnan(values).all():
        raise NoTableError(f"{table.sheet.name} has dates and maturities but no yields.")
    if (
        not layout.publisher
        and not percent_sign.any()
        and len(maturities) == 1
        and meaning.holds_prices(table, values, maturities[0])
    ):
        return -np.log(values) / maturities, "zero", "continuous", "prices per unit of face", doubts

    kind = meaning.kind_of(table, layout)
    said_kind, said_units = meaning.stated_kind(table, layout), meaning.stated_units(table, layout)
    if percent_sign[~np.isnan(values)].all():
        units = "percent"
    else:
        units = options.units or said_units or meaning.units_by_size(table, values[~percent_sign])
        doubts += meaning.overruled(table, "--units", options.units, said_units)
    doubts += meaning.overruled(table, "--kind", options.kind, said_kind)
    decimals = values / np.where(percent_sign, 100, UNIT_SIZES[units])
    lowest, highest = _IMPOSSIBLE_YIELDS
    for row, column in np.argwhere((decimals < lowest) | (decimals > highest))[:1]:
        raise InputError(
            f"{table.place(row, columns[column])}: {values[row, column]:g} in {units} is a yield of "
            f"{100 * decimals[row, column]:g}%. Correct it, or check --units."
        )
    if (
        layout.publisher
        and units == "percent"
        and not options.units
        and np.nanmax(np.abs(values)) <= 0.25
        and layout.date_order
    ):
        meaning.units_by_size(table, values)  # headers alone are no proof against a copy converted to decimals

    compounding = options.compounding or meaning.stated_compounding(table, layout)
    if kind != "zero" and compounding in ("continuous", "simple"):
        if options.compounding:
            raise InputError(
                f"--compounding {compounding} is for zero yields; par yields pay annual, semiannual or quarterly "
                "coupons."
            )
        compounding = None
    return decimals, kind, compounding or ("continuous" if kind == "zero" else "semiannual"), units, doubts


def _reading(
    table: Table, layout: Layout, blocks: list[DatedValues], kind: str, compounding: str, units: str, doubts: list[str]
) -> Reading:
    sheet = table.sheet
    empty = sum(int(np.isnan(block.values).all(axis=1).sum()) for block in blocks)
    details = [
        layout.publisher or "publisher not recognised",
        f"{'Svensson parameters' if kind == 'svensson' else f'{kind} yields'} in {units}",
        *([sheet.dialect] if sheet.dialect else []),
        f"{count(len(table.rows) - empty, 'row')} read, {empty + table.skipped:,} skipped"
        + (f" ({empty:,} without a value, {table.skipped:,} of notes)" if empty + table.skipped else ""),
        *layout.remarks,
    ]
    return Reading(
        blocks=blocks,
        kind=kind,
        compounding=compounding,
        name=sheet.file,
        publisher=layout.publisher,
        real=layout.real,
        note=f"{sheet.name}: {'; '.join(details)}",
        doubts=[*sheet.doubts, *doubts],
    )
