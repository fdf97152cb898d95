"""Prices of bills, notes and bonds: CRSP's layout, or `date,maturity,coupon,price`."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import InputError, warn
from jaxrates.io.readers.bond_terms import (
    COUPON_NAMES,
    FREQUENCY_NAMES,
    MATURITY_NAMES,
    NAME_NAMES,
    read_coupons,
    read_frequencies,
    read_maturities,
    special_features,
)
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import Table, find_named
from jaxrates.market.bonds import BondPrices, coupon_schedule
from jaxrates.market.dates import DateLike, add_months, iso, within

_FIELDS = {
    "date": ("date", "quote date", "price date", "settlement date", "caldt", "mcaldt"),
    "maturity": (*MATURITY_NAMES, "tmatdt"),
    "coupon": (*COUPON_NAMES, "tcouprt"),
    "price": ("price", "clean price", "mid", "mid price", "tdnomprc", "tmnomprc"),
    "dirty": ("dirty price", "full price"),
    "accrued": ("accrued", "accrued interest", "tdaccint", "tmaccint"),
    "frequency": (*FREQUENCY_NAMES, "tnippy"),
    "name": (*NAME_NAMES, "tcusip"),
    "crsp type": ("itype",),
}
_LAYOUTS = (("date", "maturity", "coupon", "price"), ("date", "maturity", "coupon", "dirty"))
_CRSP_TYPES = {
    1: "",
    2: "",
    3: "",
    4: "",
    5: "callable",
    6: "callable",
    11: "inflation-indexed",
    12: "inflation-indexed",
}
_CREDIBLE_PRICES = (2, 400)


def read_bond_prices(
    *sources: Any,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> BondPrices:
    """Read clean prices per 100 for `fit_curves`. The options are as for `read_yields`.

    Accrued interest is computed unless the file gives it. Callable and inflation-indexed issues are marked.
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    parts = [from_one_sheet(source, options, lambda found: _read_sheet(found, options)) for source in expand(sources)]
    if not parts:
        raise InputError(
            "The Fama-Bliss method needs a file of bond prices, with columns date, maturity, coupon and price."
        )
    issues = (
        pd.concat([part.issues for part in parts]).drop_duplicates().sort_values(["date", "maturity"], kind="stable")
    )
    twins = issues[issues.duplicated(["date", "name", "maturity", "coupon", "status"], keep=False)]
    for (date, name), same in twins.groupby(["date", "name"]):
        raise InputError(
            f"Two prices for {name} on {iso(date)}: {some(same['price'])}. Remove one, or name the issues apart."
        )
    issues = issues.iloc[within(pd.DatetimeIndex(issues["date"]), start, end)].reset_index(drop=True)
    notes = tuple(note for part in parts for note in part.notes)
    return BondPrices(issues=issues, source=some((part.source for part in parts), 2), notes=notes)


def _read_sheet(sheet: Sheet, options: ReadOptions) -> BondPrices:
    found = find_named(sheet, options, _FIELDS, _LAYOUTS)
    if found is None:
        raise NoTableError(f"{sheet.name} holds no bond prices: it needs the columns date, maturity, coupon and price.")
    table, columns = found
    dates, coupon = table.dates(), read_coupons(table, columns["coupon"])
    maturity, years = read_maturities(table, columns["maturity"])
    maturity = np.where(np.isnan(years), maturity, add_months(dates, np.round(12 * np.nan_to_num(years)).astype(int)))
    column = columns.get("price", columns.get("dirty", 0))
    price = table.numbers([column]).values[:, 0]
    status = _status(table, columns)
    status = np.select(
        [status != "", maturity <= dates, np.isnan(price) | (price == 0)], [status, "matured", "no price"], ""
    )
    for row in np.flatnonzero((status == "") & ((price < _CREDIBLE_PRICES[0]) | (price > _CREDIBLE_PRICES[1])))[:1]:
        raise InputError(f"{table.place(row, column)}: {price[row]:g} is not a price per 100 of face.")

    described = [f"{100 * rate:g}% {day}" for rate, day in zip(coupon, maturity, strict=True)]
    issues = pd.DataFrame(
        {
            "date": dates.astype("datetime64[s]"),
            "name": table.texts(columns["name"]).tolist() if "name" in columns else described,
            "maturity": maturity.astype("datetime64[s]"),
            "coupon": coupon,
            "frequency": read_frequencies(table, columns.get("frequency"), np.where(status == "", coupon, 0)),
            "price": price,
        }
    )
    accrued = np.concatenate([coupon_schedule(issues[row : row + 50_000])[2] for row in range(0, len(issues), 50_000)])
    if "accrued" in columns:
        given = table.numbers([columns["accrued"]]).values[:, 0]
        # A new issue does not pay the coupon that counting back from its maturity would give it.
        status = np.where(
            (status == "") & (np.abs(given - accrued) > 0.1), "not yet issued, or an odd first coupon", status
        )
        accrued = np.where(np.isnan(given), accrued, given)
    issues = issues.assign(price=price if "price" in columns else price - accrued, accrued=accrued, status=status)
    details = [
        "CRSP" if "crsp type" in columns else "publisher not recognised",
        f"{'clean' if 'price' in columns else 'dirty'} prices, accrued interest "
        f"{'given' if 'accrued' in columns else 'computed'}",
        f"{count(len(issues), 'row')} read, {table.skipped:,} skipped",
    ]
    warn(sheet.doubts)
    return BondPrices(issues=issues, source=sheet.file, notes=(f"{sheet.name}: {'; '.join(details)}",))


def _status(table: Table, columns: dict[str, int]) -> np.ndarray:
    if "crsp type" in columns:
        return np.array(
            [_CRSP_TYPES.get(code, "special features") for code in table.numbers([columns["crsp type"]]).values[:, 0]]
        )
    return special_features(table)
