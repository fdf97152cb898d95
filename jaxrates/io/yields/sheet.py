"""Reading one sheet of yields: a wide table, a long one, Svensson parameters or a single curve."""

from dataclasses import replace

import numpy as np

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.readers.bond_prices import holds_bond_prices
from jaxrates.io.tables.merge import DatedValues
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import Sheet, from_each_sheet, outcome
from jaxrates.io.tables.table import END_DATE, Table, UndatedError, find_dated
from jaxrates.io.yields import meaning, publishers, svensson
from jaxrates.io.yields.columns import chosen_columns, column_name
from jaxrates.io.yields.decimals import Meaning, read_decimals
from jaxrates.io.yields.headers import dropped_maturities, layouts_from_headers
from jaxrates.io.yields.long_table import (
    by_end_date,
    by_label,
    find_tenor_column,
    holds_dates,
    listed_maturities,
    only_curve,
    read_long,
)
from jaxrates.io.yields.maturities import maturity_in
from jaxrates.io.yields.one_curve import PAYMENT_DATE, find_one_curve, quote_columns
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.readings import Reading, as_quoted, make_reading
from jaxrates.io.yields.reshape import upright_parts, with_headers_run_on, with_legend
from jaxrates.io.yields.tickers import ticker_in
from jaxrates.keywords import keyword


def read_sheet(sheet: Sheet, options: ReadOptions) -> list[Reading]:
    """A reading for each kind of yield on the sheet. Dates may run down or across."""
    if not options.columns and holds_bond_prices(sheet):
        raise InputError(f"{sheet.name} holds bond prices, not yields. Fit it with {keyword('method', 'fama-bliss')}.")
    parts = upright_parts(sheet)
    outcomes = from_each_sheet(parts, lambda part: _read_table(with_legend(find_dated(part, options))))
    sheet_readings = _of_one_curve([reading for _, result in outcomes for reading in outcome(result)])
    read = [part for part, _ in outcomes]
    unread = [text for part in parts if part not in read for text in part.head[:20].ravel() if ticker_in(text)]
    if unread and not options.columns:
        sheet_readings[0].doubts.append(
            f"{sheet.name}: {some(map(repr, unread))} left out, as no yields were read there."
        )
    return sheet_readings


def read_undated(sheet: Sheet, options: ReadOptions) -> list[Reading]:
    table, quote, dates = find_one_curve(sheet, options)
    if holds_dates(table, table.key):
        return by_end_date(table, table.key, quote, dates)
    years, layout = listed_maturities(table, table.key, quote)
    return _of_one_curve(by_label(table, layout, table.key, years, dates))


def _of_one_curve(sheet_readings: list[Reading]) -> list[Reading]:
    """The readings, unless their tickers show that maturities of different markets are side by side."""
    curves = {
        ticker.curve: ticker.code.upper() for reading in sheet_readings for ticker in reading.tickers if ticker.curve
    }
    if len(curves) > 1:
        listed = some(f"{curve} ({code})" for curve, code in curves.items())
        raise AmbiguousInputError(
            f"{sheet_readings[0].name} holds several curves: {listed}. "
            f"Add {keyword('columns')} to keep only the tickers that hold some text."
        )
    return sheet_readings


def _read_table(table: Table) -> list[Reading]:
    if columns := svensson.parameter_columns(table):
        return [_read_parameters(table, columns)]
    key_name = table.label(table.key)
    if (END_DATE.search(key_name) or PAYMENT_DATE.search(key_name)) and not _by_maturity_across(table):
        raise UndatedError(f"{table.sheet.name} has no column of dates but {key_name}.")
    others = [column for column in range(table.width) if column != table.key]
    tenor_column = find_tenor_column(table) if quote_columns(table, others) else None
    if tenor_column is None or tenor_column == table.key:
        table = with_headers_run_on(only_curve(table) if table.texts(table.key).duplicated().any() else table)
        layouts = publishers.recognise(table) or [
            publishers.described_layout(table, layout) for layout in layouts_from_headers(table)
        ]
        return [_read_wide(table, layout, layouts) for layout in layouts]
    return read_long(table, tenor_column, others)


def _by_maturity_across(table: Table) -> bool:
    """Whether a word like "Maturity" over the dates only names the row of maturities beside it."""
    return any(is_number(text) or maturity_in(text) for row in table.heading[-3:] for text in row if text)


def _read_parameters(table: Table, columns: dict[str, int]) -> Reading:
    options = table.options
    layout = svensson.layout_of(table)
    if options.kind not in (None, "zero"):
        raise InputError(
            f"{keyword('kind', options.kind)} does not apply: the parameters in {table.sheet.name} give zero yields."
        )
    units = options.units or meaning.stated_units(table, layout)
    if units is None:
        betas = svensson.read_parameters(table, columns, "decimal").values
        units = meaning.units_by_size(table, betas[:, :2].sum(axis=1, keepdims=True))
    stated = options.compounding or meaning.stated_compounding(table, layout)
    compounding = stated or meaning.open_compounding(table, layout, "zero") or "continuous"
    block = svensson.read_parameters(table, columns, units)
    return make_reading(table, layout, [block], Meaning("svensson", compounding, units, []))


def _read_wide(table: Table, layout: Layout, layouts: list[Layout]) -> Reading:
    """Read a table with a column for each maturity, by one of its `layouts`."""
    if layout.publisher and table.options.columns:
        kept = chosen_columns(table, list(layout.maturities))
        layout = replace(layout, maturities={column: layout.maturities[column] for column in kept})
    columns = list(layout.maturities)
    siblings = {column: years for other in layouts if other.tickers for column, years in other.maturities.items()}
    read = {*columns, *siblings, *layout.asks.values()}
    table.refuse_overflow(max(read))
    others = [column for column in range(table.width) if column not in (*read, table.key) and table.title(column)]
    if others:
        names = some(column_name(table, column) for column in others)
        layout = replace(layout, remarks=(*layout.remarks, f"columns left out: {names}"))
    maturities = np.array(list(layout.maturities.values()))
    table = as_quoted(table, layout, len(layouts) > 1)
    values, interpretation = read_decimals(table, layout, maturities[None])
    interpretation.doubts.extend(
        dropped_maturities(table, replace(layout, maturities=siblings | layout.maturities), others)
    )
    block = DatedValues(table.dates(usual=layout.date_order), list(maturities), values, table.place)
    return make_reading(table, layout, [block], interpretation)
