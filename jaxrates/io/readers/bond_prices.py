"""Prices of bills, notes and bonds: CRSP's layout, or `date,maturity,coupon,price`."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, carries_warnings, warn
from jaxrates.io.readers.bond_terms import (
    COUPON_NAMES,
    FREQUENCY_NAMES,
    MATURITY_NAMES,
    NAME_NAMES,
    read_coupons,
    read_frequencies,
    read_maturities,
    row_words,
    special_features,
)
from jaxrates.io.readers.descriptions import coupon_in
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.options import UNIT_SIZES, DateOrder, DecimalMark, ReadOptions, Units
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import Table, find_header, find_named, plain_name
from jaxrates.keywords import keyword
from jaxrates.market.bonds import BondPrices, coupon_schedule
from jaxrates.market.dates import DateLike, add_months, iso, to_date, within

_FIELDS = {
    "date": (
        "date",
        "quote date",
        "price date",
        "close of business date",
        "trade date",
        "settlement date",
        "caldt",
        "mcaldt",
    ),
    "maturity": (*MATURITY_NAMES, "tmatdt"),
    "coupon": (*COUPON_NAMES, "tcouprt", "rate"),
    "price": ("price", "clean price", "mid", "mid price", "tdnomprc", "tmnomprc", "end of day", "close"),
    "bid": ("bid", "bid price", "sell"),
    "ask": ("ask", "asked", "ask price", "offer", "buy"),
    "call": ("call date",),
    "dirty": ("dirty price", "full price"),
    "accrued": ("accrued", "accrued interest", "tdaccint", "tmaccint"),
    "frequency": (*FREQUENCY_NAMES, "tnippy"),
    "name": (*NAME_NAMES, "tcusip", "gilt name"),
    "crsp type": ("itype",),
}
_LAYOUTS = [("maturity", "coupon", price) for price in ("price", "dirty", "bid")]
# The Treasury's FedInvest download has no header, and its coupons are decimals.
_FEDINVEST = ["cusip", "security type", "coupon (decimal)", "maturity date", "call date", "buy", "sell", "end of day"]
_SMALL_COUPONS = (0, 0.005, 0.05, 0.1, 0.125, 0.2)  # in percent, as issued while rates were near zero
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
_LEAST_BILL_PRICE = 40
_TICKS_TO_TELL = 10


@progress("Reading bond prices")
@carries_warnings
def read_bond_prices(
    *sources: Any,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    date: DateLike | None = None,
    units: Units | None = None,
) -> BondPrices:
    """Read clean prices of bills, notes and bonds, for `fit_curves`.

    Accrued interest is computed unless the file gives it. Callable and inflation-indexed issues are marked, and not
    used.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.
        start: The first date to keep. `2020` or `2020-03` means its first day.
        end: The last date to keep. `2020` or `2020-03` means its last day.
        date: The day of prices that have none.
        units: Of the coupons, if their size leaves it open.

    Returns:
        Prices per 100 and coupons in decimals, by date and issue.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> quotes = io.StringIO("maturity,coupon,price\\n2026-08-31,3.75,100.4\\n2029-08-31,3.625,100.7")
        >>> jr.read_bond_prices(quotes, date="2024-09-24").issues["accrued"].round(3).tolist()
        [0.249, 0.24]
    """
    options = ReadOptions(
        sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding, date=date, units=units
    )
    parts = [from_one_sheet(source, options, lambda tab: _read_sheet(tab, options)) for source in expand(sources)]
    if not parts:
        raise InputError(
            "The Fama-Bliss method needs a file of bond prices, with columns date, maturity, coupon and price."
        )
    options.refuse_unused()
    issues = (
        pd.concat([part.issues for part in parts]).drop_duplicates().sort_values(["date", "maturity"], kind="stable")
    )
    clashes = issues[issues.duplicated(["date", "name", "maturity", "coupon", "status"], keep=False)]
    if len(clashes):
        (day, name), clash = next(iter(clashes.groupby(["date", "name"])))
        raise InputError(
            f"Two prices for {name} on {iso(day)}: {some(clash['price'])}. Remove one, or name the issues apart."
        )
    issues = issues.iloc[within(pd.DatetimeIndex(issues["date"]), start, end)].reset_index(drop=True)
    notes = tuple(note for part in parts for note in part.notes)
    return BondPrices(issues=issues, source=some((part.source for part in parts), 2), notes=notes)


def read_basket(
    source: Any,
    *,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a list of Treasuries, among which futures find the bonds that they can deliver.

    Args:
        source: A file or table with each bond's maturity, coupon and issue date, such as CRSP's quotes or the CME's
            table of conversion factors. Clean prices are optional.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        A row for each fixed-coupon bond: `issue`, `maturity`, `coupon` in decimals, and its `price` per 100 with the
        `date` of that, or NaN and NaT. Pass it to `Portfolio.assuming`.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> bonds = io.StringIO("issue date,maturity,coupon\\n2024-08-31,2031-08-31,3.75")
        >>> jr.read_basket(bonds)["coupon"].tolist()
        [0.0375]
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)

    def read(tab: Sheet) -> pd.DataFrame:
        fields = _FIELDS | {"issue": ("issue", "issue date", "dated date", "tdatdt")}
        named = find_named(_with_header(tab), options, fields, [("maturity", "coupon")])
        if named is None:
            raise NoTableError(f"{tab.name} is no list of bonds: it needs the columns maturity, coupon and issue.")
        table, columns = named
        if "issue" not in columns:
            warn(
                DataWarning,
                f"{tab.name} has no issue dates, so old long bonds may be delivered into the note futures.",
            )
        bonds = {
            name: table.dates(columns[name]) if name in columns else np.datetime64("NaT", "s")
            for name in ("issue", "date")
        }
        bonds |= {"maturity": table.dates(future=True), "coupon": _coupons(table, columns["coupon"])}
        listed = pd.DataFrame(bonds).assign(
            price=_prices(table, columns)[0] if {"price", "bid"} & columns.keys() else np.nan
        )
        return listed[(_status(table, columns) == "") & (listed["coupon"] > 0)]

    bonds = from_one_sheet(source, options, read)
    options.refuse_unused()
    return bonds.sort_values("date").drop_duplicates(["maturity", "coupon"], keep="last").reset_index(drop=True)


def holds_bond_prices(sheet: Sheet) -> bool:
    header = find_header(_with_header(sheet), _FIELDS, _LAYOUTS)
    # A list of swap rates may have a maturity, a rate and a mid too.
    return header is not None and "rate" not in [plain_name(text) for text in _with_header(sheet).head[header.row]]


def _with_header(sheet: Sheet) -> Sheet:
    if sheet.cells.shape[1] < len(_FEDINVEST) or not re.fullmatch("MARKET BASED .*|TIPS", sheet.head[0, 1]):
        return sheet
    cells = pd.concat([pd.DataFrame([_FEDINVEST], dtype="string[pyarrow]"), sheet.cells], ignore_index=True)
    return replace(sheet, cells=cells.fillna(""), first_row_number=sheet.first_row_number - 1)


def _quote_dates(table: Table, columns: dict[str, int]) -> np.ndarray:
    if "date" in columns:
        return table.dates(columns["date"])
    if table.options.date is None:
        raise InputError(f"{table.sheet.name} does not say which day its prices are of. Add {keyword('date')}.")
    return np.full(len(table.rows), np.datetime64(to_date(table.options.date), "D"))


def _coupons(table: Table, column: int) -> np.ndarray:
    """Coupons in decimals. Tiny ones need a unit: 0.0425 read as percent would make a note look like a bill."""
    coupon = read_coupons(table, column)
    title = table.title(column).lower()
    has_percent_sign = table.numbers([column]).percent_sign[:, 0]
    units = table.options.units or ("decimal" if "decimal" in title else "percent" if "%" in title else None)
    unitless = 100 * coupon[~has_percent_sign]
    if units is None and unitless.max(initial=0) <= 0.2 and not np.isin(unitless.round(9), _SMALL_COUPONS).all():
        raise AmbiguousInputError(
            f"{table.sheet.name} has coupons of at most {unitless.max():g}, which could be {unitless.max():g}% or "
            f"{100 * unitless.max():g}%. Add {keyword('units', 'percent')} or {keyword('units', 'decimal')}."
        )
    return np.where(has_percent_sign, coupon, coupon * 100 / UNIT_SIZES[units or "percent"])


def _prices(table: Table, columns: dict[str, int]) -> tuple[np.ndarray, str]:
    """The prices, and which field they are. The mid of bid and ask stands in for a missing clean price."""
    field = next(name for name in ("price", "dirty", "bid") if name in columns)
    sides = [columns[name] for name in ("bid", "ask") if name in columns and field != "dirty"]
    quoted = pd.DataFrame(table.numbers([columns[field], *sides]).values).replace(0, np.nan)
    if "crsp type" in columns:
        quoted = quoted.abs()  # a minus sign marks a midpoint
    ticks = (1000 * (quoted % 1)).round(6).stack().dropna()
    if ticks.nunique() >= _TICKS_TO_TELL and ((ticks < 320) & ticks.mod(10).isin(range(8))).all():
        warn(
            DataWarning,
            f"No price in {table.sheet.name} has a fraction over .31, so they are read as 32nds and eighths of those.",
        )
        digits = (1000 * (quoted % 1)).round()
        quoted = quoted // 1 + (digits // 10 + digits % 10 / 8) / 32
    middle = quoted.iloc[:, 1:].mean(axis=1)
    return (middle if field == "bid" else quoted[0].fillna(middle)).to_numpy(), field


def _coupons_in_names(table: Table, column: int) -> np.ndarray:
    coupons = table.texts(column).map(coupon_in).to_numpy(float)
    return table.require(
        np.where(np.isnan(coupons) & row_words(table).str.contains("bill|strip"), 0.0, coupons),
        column,
        "Its name holds no coupon, so add a coupon column.",
    )


def _read_sheet(sheet: Sheet, options: ReadOptions) -> BondPrices:
    named = find_named(_with_header(sheet), options, _FIELDS, [*_LAYOUTS, ("maturity", "name", "price")])
    if named is None:
        raise NoTableError(f"{sheet.name} holds no bond prices: it needs the columns date, maturity, coupon and price.")
    table, columns = named
    if "bid" in columns and table.column("end of day") is not None:
        table = replace(table, options=replace(options, date_order="mdy"))
    dates = _quote_dates(table, columns)
    coupon = _coupons(table, columns["coupon"]) if "coupon" in columns else _coupons_in_names(table, columns["name"])
    maturity, years = read_maturities(table, columns["maturity"])
    maturity = np.where(np.isnan(years), maturity, add_months(dates, np.round(12 * np.nan_to_num(years)).astype(int)))
    price, field = _prices(table, columns)
    status = _status(table, columns)
    status = np.select([status != "", maturity <= dates, np.isnan(price)], [status, "matured", "no price"], "")
    least = np.where(maturity - dates <= np.timedelta64(366, "D"), _LEAST_BILL_PRICE, _CREDIBLE_PRICES[0])
    out_of_range = (status == "") & ((price < least) | (price > _CREDIBLE_PRICES[1]))
    if out_of_range.any():
        row = out_of_range.argmax()
        raise InputError(f"{table.place(row, columns[field])}: {price[row]:g} is not a price per 100 of face.")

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
        # An issue that trades ex-dividend has lost its next coupon, so its accrued interest is negative.
        accrued = np.where(given < 0, accrued - 100 * coupon / issues["frequency"], accrued)
        # A new issue does not pay the coupon that counting back from its maturity would give it.
        status = np.where(
            (status == "") & (np.abs(given - accrued) > 0.1), "not yet issued, or an odd first coupon", status
        )
        accrued = np.where(np.isnan(given), accrued, given)
    issues = issues.assign(price=price - accrued if field == "dirty" else price, accrued=accrued, status=status)
    details = [
        "CRSP" if "crsp type" in columns else "publisher not recognised",
        f"{'dirty' if field == 'dirty' else 'clean'} prices, accrued interest "
        f"{'given' if 'accrued' in columns else 'computed'}",
        f"{count(len(issues), 'row')} read, {table.skipped:,} skipped",
    ]
    warn(DataWarning, *sheet.doubts)
    return BondPrices(issues=issues, source=sheet.file, notes=(f"{sheet.name}: {'; '.join(details)}",))


def _status(table: Table, columns: dict[str, int]) -> np.ndarray:
    if "crsp type" in columns:
        return np.array(
            [_CRSP_TYPES.get(code, "special features") for code in table.numbers([columns["crsp type"]]).values[:, 0]]
        )
    features = special_features(table)
    if "call" not in columns:
        return features
    return np.where([bool(readings(text, True)) for text in table.texts(columns["call"])], "callable", features)
