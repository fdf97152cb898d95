"""A table's yields as decimals, with what they mean and what looks wrong among them."""

from typing import NamedTuple

import numpy as np

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.io.tables.options import UNIT_SIZES
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields import meaning
from jaxrates.io.yields.publishers import Layout
from jaxrates.keywords import keyword

_PLACEHOLDERS = (-99.99, -999, -999.9, -999.99, -9999, -99999, 999.99, 9999, 99999)
_IMPOSSIBLE_YIELDS = (-0.5, 5.0)


class Meaning(NamedTuple):
    """What a table's yields are, the `units` that the file has them in, and any warnings."""

    kind: str
    compounding: str
    units: str
    doubts: list[str]


def read_decimals(table: Table, layout: Layout, maturities: np.ndarray) -> tuple[np.ndarray, Meaning]:
    """The yields in decimals [row, column], and their meaning. `maturities` broadcast against them."""
    columns = list(layout.maturities)
    name = table.sheet.name
    bids = [place for place, column in enumerate(columns) if column in layout.asks]
    values, percent_sign = table.numbers([*columns, *(layout.asks[columns[place]] for place in bids)])
    placeholders = np.isin(values, _PLACEHOLDERS)
    values = np.where(placeholders, np.nan, values)
    doubts = (
        [f"{name}: {count(int(placeholders.sum()), 'value')} like -999 taken as missing."] if placeholders.any() else []
    )
    if bids:
        values, one_sided = _mids(values, bids)
        percent_sign[:, bids] |= percent_sign[:, len(columns) :]
        percent_sign = percent_sign[:, : len(columns)]
        if one_sided:
            doubts.append(f"{name}: {count(one_sided, 'quote')} with a bid or an ask alone, taken as the mid.")
    if np.isnan(values).all():
        raise NoTableError(f"{name} has dates and maturities but no yields.")
    could_be_prices = not layout.publisher and not percent_sign.any() and len(maturities) == 1
    if could_be_prices and meaning.holds_prices(table, values, maturities[0]):
        if table.options.kind not in (None, "zero") or table.options.compounding not in (None, "continuous"):
            raise InputError(
                f"{keyword('kind')} and {keyword('compounding')} do not apply: {name} holds prices of zero-coupon "
                "bonds."
            )
        return -np.log(values) / maturities, Meaning("zero", "continuous", "prices per unit of face", doubts)

    kind = meaning.kind_of(table, layout)
    units = _units(table, layout, np.where(percent_sign, np.nan, values))
    doubts += meaning.overruled(table, "units", table.options.units, meaning.stated_units(table, layout))
    doubts += meaning.overruled(table, "kind", table.options.kind, meaning.stated_kind(table, layout))
    decimals = values / np.where(percent_sign, 100, UNIT_SIZES[units])
    mistyped = (
        meaning.mistyped_cells(decimals, meaning.LARGEST_DECIMAL)
        if units == "decimal"
        else np.zeros(values.shape, bool)
    )
    if mistyped.any():
        places = (
            f"{values[row, column]:g} ({table.place(row, columns[column])})" for row, column in np.argwhere(mistyped)
        )
        doubts.append(
            f"{count(int(mistyped.sum()), 'value')} left out, as likely percent among decimals: {some(places)}."
        )
        decimals[mistyped] = np.nan
    lowest, highest = _IMPOSSIBLE_YIELDS
    impossible = (decimals < lowest) | (decimals > highest)
    if impossible.any():
        row, column = np.argwhere(impossible)[0]
        raise InputError(
            f"{table.place(row, columns[column])}: {values[row, column]:g} in {units} is a yield of "
            f"{100 * decimals[row, column]:g}%. Correct it, or check {keyword('units')}."
        )
    return decimals, Meaning(kind, _compounding(table, layout, kind), units, doubts)


def _mids(values: np.ndarray, bids: list[int]) -> tuple[np.ndarray, int]:
    """The mids, and the count of one-sided quotes. The last columns are the asks of those at `bids`."""
    quotes = values[:, : -len(bids)].copy()
    bid = quotes[:, bids]
    ask = values[:, -len(bids) :]
    # Screens show a side that is not quoted as zero.
    has_bid = ~np.isnan(bid) & ~((bid == 0) & (np.abs(ask) > meaning.LARGEST_DECIMAL))
    has_ask = ~np.isnan(ask) & ~((ask == 0) & (np.abs(bid) > meaning.LARGEST_DECIMAL))
    quotes[:, bids] = (np.where(has_bid, bid, ask) + np.where(has_ask, ask, bid)) / 2
    return quotes, int((has_bid != has_ask).sum())


def _units(table: Table, layout: Layout, unsigned: np.ndarray) -> str:
    """The unit of the `unsigned` numbers, which are those with no percent sign of their own."""
    asked = table.options.units
    if np.isnan(unsigned).all():
        if asked not in (None, "percent"):
            warn(
                DataWarning,
                f"Every yield in {table.sheet.name} is shown with a percent sign, so {keyword('units', asked)} is "
                "not used.",
            )
        return "percent"
    # Headers alone are no proof against a copy of the Treasury's file that was converted to decimals.
    bulk = unsigned[~meaning.mistyped_cells(unsigned, meaning.LARGEST_DECIMAL)]
    if not asked and layout.date_order and np.nanmax(np.abs(bulk)) <= meaning.LARGEST_DECIMAL:
        return meaning.units_by_size(table, unsigned)
    return asked or meaning.stated_units(table, layout) or meaning.units_by_size(table, unsigned)


def _compounding(table: Table, layout: Layout, kind: str) -> str:
    asked = table.options.compounding
    stated = meaning.stated_compounding(table, layout)
    shared = meaning.open_compounding(table, layout, kind)
    if kind == "zero":
        return asked or stated or shared or "continuous"
    if kind == "ois":
        if asked not in (None, "annual"):
            raise InputError(f"{keyword('compounding', asked)} does not apply: overnight index swaps pay once a year.")
        return "annual"
    if asked == "simple" or (kind == "discount" and asked not in (None, "semiannual")):
        raise InputError(
            f"{keyword('compounding', asked)} is for zero yields, and {table.sheet.name} holds {kind} yields."
        )
    # Beside par yields, the word continuous is usually about something else in the file.
    coupon_frequency = stated if kind == "par" and (layout.kind == "par" or stated != "continuous") else None
    return asked or coupon_frequency or shared or "semiannual"
