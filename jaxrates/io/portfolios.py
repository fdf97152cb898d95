"""Portfolio files: lists of bonds or of cash flows."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import InputError, warn
from jaxrates.io import bundled
from jaxrates.io.dates import readings
from jaxrates.io.numbers import is_number
from jaxrates.io.options import ReadOptions
from jaxrates.io.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.table import Table, find_named, plain_name
from jaxrates.market.portfolio import Portfolio
from jaxrates.market.tenors import LONGEST_MATURITY, spelled_tenor

MATURITY_NAMES = ("maturity", "maturity date", "mat date", "matures", "tenor", "term", "years to maturity")
COUPON_NAMES = ("coupon", "coupon rate", "coupon pct", "coupon percent", "cpn")
FREQUENCY_NAMES = ("frequency", "freq", "coupon frequency", "payments per year")
NAME_NAMES = ("name", "description", "security", "bond", "instrument", "id", "isin", "cusip")
_FIELDS = {
    "maturity": MATURITY_NAMES,
    "coupon": (*COUPON_NAMES, "rate"),
    "face": (
        "face",
        "face value",
        "face amount",
        "notional",
        "nominal",
        "par",
        "par value",
        "par amount",
        "principal",
        "amount",
    ),
    "when": ("date", "payment date", "pay date", "years", "time", "year", "t", *MATURITY_NAMES),
    "amount": ("amount", "cash flow", "cashflow", "cash flows", "payment", "flow", "cf"),
    "name": NAME_NAMES,
    "frequency": FREQUENCY_NAMES,
    "side": ("side", "long short", "direction"),
    "currency": ("currency", "ccy"),
}
_LAYOUTS = (("maturity", "coupon", "face"), ("when", "amount"))
_FREQUENCIES = {
    1: "1 a y 1y 12m annual annually yearly",
    2: "2 s sa 6m semi semiannual semiannually halfyearly",
    3: "3 4m",
    4: "4 q 3m quarterly",
    6: "6 2m",
    12: "12 m 1m monthly",
}
_SIDES = {
    1: ("", "long", "l", "buy", "asset", "assets", "receive"),
    -1: ("short", "s", "sell", "liability", "liabilities", "pay"),
}
_SCALES = {1e3: r"thousands?|000s?|k", 1e6: r"millions?|mm?|mn|mio", 1e9: r"billions?|bn"}


def read_portfolio(
    source: Any,
    *,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Portfolio:
    """Read bonds (`maturity,coupon,face`) or cash flows (`date,amount` or `years,amount`).

    A maturity is a date or a tenor such as `20Y`. Coupons are percent a year, paid twice a year unless there is
    a `frequency` column. A short position has a negative face.

    Args:
        source: A path, an open file, a pandas table, or the name of an example: `ladder`, `insurer` or `barbell`.
        sheet: The sheet of a workbook. This and the other options are as for `read_yields`.
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    examples = bundled.example_portfolios()
    if isinstance(source, str) and re.fullmatch(r"\w+", source) and not os.path.isfile(source):  # noqa: PTH113
        if source not in examples:
            raise InputError(f"There is no file {Path(source)}, and the example portfolios are {', '.join(examples)}.")
        return replace(read_portfolio(examples[source]), source=f"the example portfolio '{source}' (made-up positions)")
    return from_one_sheet(source, options, lambda found: _read_sheet(found, options), "--portfolio-sheet")


def _read_sheet(sheet: Sheet, options: ReadOptions) -> Portfolio:
    found = find_named(sheet, options, _FIELDS, _LAYOUTS)
    if found is None:
        header: Any = max(sheet.head[:20], key=lambda row: (row != "").sum(), default=[])
        raise NoTableError(
            f"{sheet.name} is not a portfolio: it needs the columns maturity, coupon and face, or date (or years) and "
            f"amount. Found: {some((repr(text[:30]) for text in header if text), 8) or 'nothing'}."
        )
    table, columns = found
    are_bonds = {"maturity", "coupon", "face"} <= columns.keys()
    amount_column = columns["face" if are_bonds else "amount"]
    if "currency" in columns and len(currencies := set(table.texts(columns["currency"]).str.upper()) - {""}) > 1:
        raise InputError(f"{sheet.name} mixes currencies ({some(sorted(currencies))}). Value each on its own curve.")

    dates, years = read_maturities(table, table.key)
    numeric = [amount_column, *([columns["coupon"]] if are_bonds else [])]
    in_years = all(map(is_number, table.texts(table.key)))
    # Read with the other numbers, which may be the only ones to show the decimal mark.
    face = table.numbers([*numeric, *([table.key] if in_years else [])], amounts=[amount_column]).values[:, 0]
    scale = _scale(table.heading[-1, amount_column])
    face = table.require(face, amount_column) * scale
    coupon = read_coupons(table, columns["coupon"]) if are_bonds else np.zeros(len(face))
    if "side" in columns:
        face = _signed(table, columns["side"], face)
    if not face.any():
        raise InputError(f"Every amount in {sheet.name} is zero, so there is nothing to value.")
    names = table.texts(columns["name"]).tolist() if "name" in columns else [""] * len(face)
    positions = {
        "name": [
            name or f"{sheet.row_word} {row + sheet.first_row_number}"
            for name, row in zip(names, table.rows, strict=True)
        ],
        "date": dates.astype("datetime64[s]"),
        "years": years,
        "coupon": coupon,
        "frequency": read_frequencies(table, columns.get("frequency"), coupon),
        "face": face,
    }
    used = {table.key, *numeric, *(columns.get(field) for field in ("name", "frequency", "side", "currency"))}
    ignored = [table.label(column) for column in range(table.width) if column not in used and table.heading[-1, column]]
    details = [
        f"{count(len(face), 'bond' if are_bonds else 'cash flow')} read, {count(table.skipped, 'row')} of notes "
        "skipped",
        *([sheet.dialect] if sheet.dialect else []),
        *([f"amounts multiplied by {scale:,.0f}"] if scale != 1 else []),
        *([f"columns left out: {some(ignored, 6)}"] if ignored else []),
    ]
    if 0 < np.abs(coupon).max() < 0.001 and not table.texts(columns["coupon"]).str.contains("%").any():
        warn([f"Every coupon in {sheet.name} is under 0.1%. Coupons are read as percent: write 4.5, not 0.045."])
    warn(sheet.doubts)
    return Portfolio(
        positions=pd.DataFrame(positions), source=sheet.file, notes=(f"{sheet.name}: {'; '.join(details)}",)
    )


def read_maturities(table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row a date or a number of years, with the other missing."""
    texts = table.texts(column)
    years = texts.map({text: spelled_tenor(text) for text in texts.unique()}).to_numpy(
        float, na_value=np.nan, copy=True
    )
    bare = texts.map({text: is_number(text) and not readings(text, True) for text in texts.unique()}).to_numpy(bool)
    if bare.any():
        per_year = 12 if "month" in table.heading[-1, column].lower() else 1
        years[bare] = table.only(bare).numbers([column]).values[:, 0] / per_year
    dates = np.full(len(texts), "NaT", "datetime64[D]")
    dated = np.isnan(years)
    for row in np.flatnonzero(dated):
        if not readings(texts[row], True):
            raise InputError(
                f"{table.place(row, column)}: {texts[row]!r} is neither a date (2034-05-15) nor a tenor (10Y)."
            )
    dates[dated] = table.only(dated).dates(column, future=True)
    for row in np.flatnonzero((years < 0) | (years > LONGEST_MATURITY))[:1]:
        raise InputError(
            f"{table.place(row, column)}: {texts[row]!r} is not between 0 and {LONGEST_MATURITY:g} years. "
            "Write a date in full, like 2034-05-15."
        )
    return dates, years


def read_coupons(table: Table, column: int) -> np.ndarray:
    percent = table.require(table.numbers([column]).values[:, 0], column, "Write 0 for a zero-coupon bond.")
    for row in np.flatnonzero(np.abs(percent) > 100)[:1]:
        raise InputError(
            f"{table.place(row, column)}: a coupon of {percent[row]:g}% is not credible. Write percent a year."
        )
    return percent / 100


def read_frequencies(table: Table, column: int | None, coupon: np.ndarray) -> np.ndarray:
    """Payments a year: two unless the cell says otherwise."""
    if column is None:
        return np.full(len(coupon), 2)
    known = {word: times for times, words in _FREQUENCIES.items() for word in words.split()} | {"": 2}
    texts = table.texts(column)
    words = texts.str.lower().str.replace(r"[\s-]|[.,]0+$", "", regex=True)
    frequency = np.where(coupon == 0, 2, [known.get(word, 0) for word in words])
    for row in np.flatnonzero(frequency == 0)[:1]:
        raise InputError(f"{table.place(row, column)}: {texts[row]!r} is not a frequency. Write 1, 2, 4 or 12 a year.")
    return frequency


def _signed(table: Table, column: int, face: np.ndarray) -> np.ndarray:
    known = {word: sign for sign, words in _SIDES.items() for word in words}
    texts = table.texts(column)
    signs = np.array([known.get(plain_name(text), 0) for text in texts])
    for row in np.flatnonzero((signs == 0) | ((signs > 0) & (face < 0) & (texts != "").to_numpy(bool)))[:1]:
        raise InputError(
            f"{table.place(row, column)}: {texts[row]!r} must be long or short, and agree with the amount's sign."
        )
    return np.where(signs < 0, -np.abs(face), face)


def _scale(header: str) -> float:
    """`Face ($m)` is in millions."""
    unit = " ".join(re.findall(r"[(\[](.*?)[)\]]", header.lower()))
    return next((size for size, words in _SCALES.items() if re.search(rf"(?<![a-z\d])(?:{words})(?![a-z])", unit)), 1.0)
