"""One sheet of yields, wide or long, as blocks of decimals with a stated meaning."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, warn
from jaxrates.io.readers.bond_prices import holds_bond_prices
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.merge import DatedValues
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import Sheet, from_each_sheet, outcome
from jaxrates.io.tables.table import END_DATE, Table, UndatedError, find_dated
from jaxrates.io.yields import meaning, publishers, svensson
from jaxrates.io.yields.decimals import Meaning, read_decimals
from jaxrates.io.yields.headers import (
    bare_maturities,
    chosen_columns,
    dropped_maturities,
    layout_from_headers,
    maturity_in,
)
from jaxrates.io.yields.one_curve import YIELD_NAMES, find_one_curve
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.reshape import upright_parts, with_legend
from jaxrates.keywords import keyword
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.swaps import OvernightIndex

_DAYS_ROLLED = 20  # how far settlement lags and holidays can move an end date


@dataclass(frozen=True, kw_only=True)
class Reading:
    blocks: list[DatedValues]
    kind: str
    compounding: str
    name: str
    publisher: str | None
    real: bool
    index: OvernightIndex | None
    note: str
    doubts: list[str]


def read_sheet(sheet: Sheet, options: ReadOptions) -> list[Reading]:
    """A reading for each kind of yield on the sheet. Dates may run down or across."""
    if not options.columns and holds_bond_prices(sheet):
        raise InputError(f"{sheet.name} holds bond prices, not yields. Fit it with {keyword('method', 'fama-bliss')}.")
    found = from_each_sheet(upright_parts(sheet), lambda part: _read_table(with_legend(find_dated(part, options))))
    return [reading for _, result in found for reading in outcome(result)]


def read_undated(sheet: Sheet, options: ReadOptions) -> list[Reading]:
    table, column, dates = find_one_curve(sheet, options)
    labels = table.texts(table.key)
    if all(readings(text, True) for text in labels):
        years = (table.dates(future=True) - dates).astype(float) / DAYS_PER_YEAR
        for row in np.flatnonzero(years <= 0)[:1]:
            raise InputError(f"{table.place(row)} ends on or before the {keyword('date')} given, {dates[0]}.")
        layout = Layout(maturities={column: 0.0}, remarks=("maturities from their end dates",))
    else:
        years, layout = _listed_maturities(table, table.key, column)
    return [_by_row(table, layout, years, dates)]


def _read_table(table: Table) -> list[Reading]:
    if columns := svensson.parameter_columns(table):
        return [_read_parameters(table, columns)]
    if END_DATE.search(table.label(table.key)) and not _by_maturity_across(table):
        raise UndatedError(f"{table.sheet.name} has no column of dates but {table.label(table.key)}.")
    tenor_column = table.column("data type fm", "tenor", "maturity", "term", "years", "months", "days", "key", "series")
    value_column = table.column(*YIELD_NAMES)
    if tenor_column is None and value_column is not None:
        tenor_column = next(
            (column for column in range(table.width) if _mostly_maturities(table.texts(column)[:50])), None
        )
    if tenor_column is None or value_column is None or tenor_column == table.key:
        table = _one_curve(table) if table.texts(table.key).duplicated().any() else table
        layouts = publishers.recognise(table) or [publishers.described_layout(table, layout_from_headers(table))]
        return [_read_wide(table, layout) for layout in layouts]
    table = _one_curve(table, tenor_column, value_column)
    years, layout = _listed_maturities(table, tenor_column, value_column)
    table, years = table.only(~np.isnan(years)), years[~np.isnan(years)]
    dates = table.dates()
    starts = dates.astype(float) - years * DAYS_PER_YEAR
    if np.ptp(years) > 0.2 and np.ptp(starts) < _DAYS_ROLLED and len(np.unique(dates)) == len(dates):
        raise UndatedError(f"The dates in {table.sheet.name} are when each maturity ends.")
    return [_by_row(table, layout, years, dates)]


def _mostly_maturities(texts: pd.Series) -> bool:
    return sum(bool(maturity_in(text)) for text in texts) >= len(texts) / 2


def _by_maturity_across(table: Table) -> bool:
    """Whether a word like "Maturity" over the dates only names the row of maturities beside it."""
    return any(is_number(text) or maturity_in(text) for row in table.heading[-3:] for text in row if text)


def _read_parameters(table: Table, columns: dict[str, int]) -> Reading:
    options, layout = table.options, svensson.layout_of(table)
    if options.kind not in (None, "zero"):
        raise InputError(
            f"{keyword('kind', options.kind)} does not apply: the parameters in {table.sheet.name} give zero yields."
        )
    units = options.units or meaning.stated_units(table, layout)
    if units is None:
        betas = svensson.read_parameters(table, columns, "decimal").values
        units = meaning.units_by_size(table, betas[:, :2].sum(axis=1, keepdims=True))
    compounding = options.compounding or meaning.stated_compounding(table, layout) or "continuous"
    block = svensson.read_parameters(table, columns, units)
    return _reading(table, layout, [block], Meaning("svensson", compounding, units, []))


def _read_wide(table: Table, layout: Layout) -> Reading:
    if layout.publisher and table.options.columns:
        kept = chosen_columns(table, list(layout.maturities))
        layout = replace(layout, maturities={column: layout.maturities[column] for column in kept})
    columns = list(layout.maturities)
    table.refuse_overflow(max(columns))
    others = [column for column in range(table.width) if column not in (*columns, table.key) and table.title(column)]
    if others:
        layout = replace(layout, remarks=(*layout.remarks, f"columns left out: {some(map(table.label, others))}"))
    maturities = np.array(list(layout.maturities.values()))
    values, meant = read_decimals(table, layout, maturities[None])
    meant.doubts.extend(dropped_maturities(table, layout, others))
    block = DatedValues(table.dates(usual=layout.date_order), list(maturities), values, table.place)
    return _reading(table, layout, [block], meant)


def _listed_maturities(table: Table, tenor_column: int, value_column: int) -> tuple[np.ndarray, Layout]:
    """Each row's maturity in years, or NaN for another series of the ECB's."""
    labels = table.texts(tenor_column)
    distinct = list(labels.unique())
    layout = publishers.described_layout(table, Layout(maturities={value_column: 0.0}))
    known = {label: years for label in distinct if (years := publishers.ecb_maturity(label, table))}
    if known:
        layout = publishers.ecb_layout(layout.maturities, table)
        left_out = [label for label in distinct if label not in known]
        layout = replace(layout, remarks=(f"series left out: {some(left_out)}",) if left_out else ())
    elif table.column("data type fm") is not None:
        raise InputError(
            f"{table.sheet.name} has none of the ECB's spot rates (SR_...), only {some(distinct)}. Download those, or "
            f"for its par yields (PY_...) add {keyword('kind', 'par')}."
        )
    elif all(map(is_number, distinct)):
        numbers = np.array([float(label.replace(",", ".")) for label in distinct])
        years_list, unit = bare_maturities(numbers, table, "years" if layout.publisher else table.title(tenor_column))
        known = dict(zip(distinct, years_list, strict=True))
        layout = replace(layout, remarks=(f"maturities read as {unit}",))
    else:
        known = {label: years for label in distinct if (years := maturity_in(label))}
        unknown = labels[~labels.isin(list(known))]
        # A label that keeps coming back is another series. One that does not is a slip.
        for row, label in unknown[~unknown.duplicated(keep=False) | (not known)][:1].items():
            raise InputError(f"{table.place(row, tenor_column)}: {label!r} is not a maturity. Write it like 3M or 10Y.")
        if len(unknown):
            warn(
                DataWarning,
                f"{table.sheet.name}: the rows of {some(map(repr, unknown.unique()))} are left out, as no maturities.",
            )
    return np.array([known.get(label, np.nan) for label in labels]), layout


def _by_row(table: Table, layout: Layout, maturities: np.ndarray, dates: np.ndarray) -> Reading:
    """From a row for each date and maturity."""
    values, meant = read_decimals(table, layout, maturities[:, None])
    blocks = [
        DatedValues(dates[rows], [years], values[rows], table.only(rows).place)
        for years in np.unique(maturities)
        for rows in [np.flatnonzero(maturities == years)]
    ]
    return _reading(table, layout, blocks, meant)


def _curve_column(table: Table, others: list[int]) -> int | None:
    """The column that says which curve a row is of, if there is one. In a wide table it tells repeated dates apart."""
    if (named := table.column("currency", "ccy", "country", "curve", "market", "issuer", "instrument fm")) is not None:
        return named
    dates = table.texts(table.key)
    for column in range(min(table.width, 12)):
        names = table.texts(column).unique()[:12]
        if (
            column in (*others, table.key)
            or not 1 < len(names) < 12
            or any(is_number(name) or is_missing(name) for name in names)
        ):
            continue
        parts_dates = not others and dates.duplicated().any() and not (dates + table.texts(column)).duplicated().any()
        if parts_dates or any(meaning.BASIS_WORDS.search(name.lower()) for name in names):
            return column
    return None


def _one_curve(table: Table, *others: int) -> Table:
    column = _curve_column(table, list(others))
    if column is None:
        return table
    names = table.texts(column)
    chosen = names.str.lower().str.contains((table.options.use("columns") or "").lower(), regex=False).to_numpy(bool)
    if names[chosen].nunique() != 1:
        raise AmbiguousInputError(
            f"{table.sheet.name} holds several curves: {some(names.unique(), 6)}. Choose one with {keyword('columns')}."
        )
    # The curve's name now describes the whole table, and `columns` has done its work.
    sheet = replace(table.sheet, tab=table.sheet.tab or names[chosen].iloc[0]) if names.nunique() > 1 else table.sheet
    return replace(table.only(chosen), sheet=sheet, options=replace(table.options, columns=None))


def _reading(table: Table, layout: Layout, blocks: list[DatedValues], meant: Meaning) -> Reading:
    sheet, (kind, compounding, units, doubts) = table.sheet, meant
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
        index=meaning.swap_index(table, layout) if kind == "ois" else None,
        real=meaning.is_real(table, layout),
        note=f"{sheet.name}: {'; '.join(details)}",
        doubts=[*sheet.doubts, *doubts],
    )
