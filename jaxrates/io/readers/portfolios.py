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
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import Table, find_named, plain_name
from jaxrates.market.portfolio import Portfolio

_FACE_NAMES = (
    *("face", "face value", "face amount", "notional", "notional amount", "nominal", "nominal value", "nominal amount"),
    *("nennwert", "par", "par value", "par amount", "principal", "holding", "quantity", "qty", "units"),
)
_FIELDS = {
    "maturity": MATURITY_NAMES,
    "coupon": (*COUPON_NAMES, "interest rate", "rate"),
    "face": (*_FACE_NAMES, "amount"),
    "when": ("date", "payment date", "pay date", "years", "time", "year", "t", *MATURITY_NAMES),
    "amount": ("amount", "cash flow", "cashflow", "cash flows", "payment", "flow", "cf"),
    "name": NAME_NAMES,
    "frequency": FREQUENCY_NAMES,
    "side": ("side", "long short", "direction", "buy sell"),
    "currency": ("currency", "ccy"),
}
_LAYOUTS = (("maturity", "coupon", "face"), ("when", "amount"))
_SIDES = {
    **dict.fromkeys(("", "long", "l", "buy", "b", "asset", "assets", "receive"), 1),
    **dict.fromkeys(("short", "s", "sell", "liability", "liabilities", "pay"), -1),
}
_SCALES = {1e3: "thousands?|000s?|k", 1e6: "millions?|mm?|mn|mio", 1e9: "billions?|bn"}
_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|sek|nok|dkk"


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
    table = _without_totals(table, amount_column)
    if are_bonds:
        _refuse_rival_sizes(table, amount_column)
    if "currency" in columns and len(currencies := set(table.texts(columns["currency"]).str.upper()) - {""}) > 1:
        raise InputError(f"{sheet.name} mixes currencies ({some(sorted(currencies))}). Value each on its own curve.")

    dates, years = read_maturities(table, table.key)
    numeric = [amount_column, *([columns["coupon"]] if are_bonds else [])]
    in_years = all(map(is_number, table.texts(table.key)))
    # Read with the other numbers, which may be the only ones to show the decimal mark.
    face = table.numbers([*numeric, *([table.key] if in_years else [])], amounts=[amount_column]).values[:, 0]
    scale = _scale(table, amount_column)
    face = table.require(face, amount_column) * scale
    coupon = read_coupons(table, columns["coupon"]) if are_bonds else np.zeros(len(face))
    side = _side_column(table, columns)
    face = _signed(table, side, face)
    if not face.any():
        raise InputError(f"Every amount in {sheet.name} is zero, so there is nothing to value.")
    names = table.texts(columns["name"]).tolist() if "name" in columns else [""] * len(face)
    positions: dict[str, Any] = {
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
    used = {table.key, *numeric, side, *(columns.get(field) for field in ("name", "frequency", "currency"))}
    ignored = [table.label(column) for column in range(table.width) if column not in used and table.heading[-1, column]]
    details = [
        f"{count(len(face), 'bond' if are_bonds else 'cash flow')} read, {count(table.skipped, 'row')} of notes "
        "skipped",
        *([sheet.dialect] if sheet.dialect else []),
        *([f"amounts multiplied by {scale:,.0f}"] if scale != 1 else []),
        *([f"columns left out: {some(ignored, 6)}"] if ignored else []),
    ]
    if 0 < np.abs(coupon).max() < 0.002 and not table.texts(columns["coupon"]).str.contains("%").any():
        warn([f"Every coupon in {sheet.name} is under 0.2%. Coupons are read as percent: write 4.5, not 0.045."])
    features = special_features(table)
    special = [f"{name} ({feature})" for name, feature in zip(positions["name"], features, strict=True) if feature]
    warn(
        [
            *sheet.doubts,
            *([f"Valued as plain fixed-rate bonds, which they are not: {some(special)}."] if special else []),
        ]
    )
    return Portfolio(
        positions=pd.DataFrame(positions), source=sheet.file, notes=(f"{sheet.name}: {'; '.join(details)}",)
    )


def _without_totals(table: Table, column: int) -> Table:
    """A row called a total goes if its amount is the sum of the rows above it. Otherwise it is a bond of that name."""
    called = row_words(table).str.contains(r"\b(?:sub)?totals?\b").to_numpy(bool)
    if not called.any():
        return table
    amounts = table.numbers([column], amounts=[column]).values[:, 0]
    keep, start = np.ones(len(called), bool), 0
    for row in np.flatnonzero(called).tolist():
        above = amounts[:row] * keep[:row]
        if row and np.isclose([above.sum(), above[start:].sum()], amounts[row], rtol=1e-3).any():
            keep[row], start = False, row
    return replace(table.only(keep), skipped=table.skipped + int((~keep).sum()))


def _refuse_rival_sizes(table: Table, column: int) -> None:
    """Beside a quantity or a nominal, a face may be just the denomination."""
    for other, header in enumerate(table.heading[-1]):
        if other != column and plain_name(header) in _FACE_NAMES and not table.texts(other).equals(table.texts(column)):
            raise InputError(
                f"{table.sheet.name} has both {table.label(column)} and {table.label(other)}, and either could be the "
                "size of a position. Keep one column, holding the whole face amount."
            )


def _side_column(table: Table, columns: dict[str, int]) -> int | None:
    """The column named for it, or any other that holds only words like long and short."""
    for column in (column for column in range(table.width) if column not in columns.values() and "side" not in columns):
        words = {plain_name(text) for text in table.texts(column).unique()[:20]}
        if words <= _SIDES.keys() and any(_SIDES[word] < 0 and len(word) > 1 for word in words):
            return column
    return columns.get("side")


def _signed(table: Table, column: int | None, face: np.ndarray) -> np.ndarray:
    if column is None:
        between = np.setdiff1d(np.arange(table.heading_rows, table.rows[-1]), table.rows)
        for row in (row for row in between if not (face < 0).any()):
            if _SIDES.get(plain_name(heading := " ".join(table.sheet.cells.iloc[row]).strip()), 1) < 0:
                raise InputError(
                    f"{table.sheet.place(row)}: the amounts under {heading!r} are positive. Make them negative, or "
                    "add a side column."
                )
        return face
    texts = table.texts(column)
    signs = np.array([_SIDES.get(plain_name(text), 0) for text in texts])
    for row in np.flatnonzero((signs == 0) | ((signs > 0) & (face < 0) & (texts != "").to_numpy(bool)))[:1]:
        raise InputError(
            f"{table.place(row, column)}: {texts[row]!r} must be long or short, and agree with the amount's sign."
        )
    return np.where(signs < 0, -np.abs(face), face)


def _scale(table: Table, column: int) -> float:
    """`Face ($m)` is in millions, and so is a column under a title or above a units row that says `USD millions`."""
    bracketed = re.findall(r"[(\[](.*?)[)\]]", table.heading[-1, column].lower())
    units_row = [table.sheet.cells.iloc[row, column].lower() for row in range(table.heading_rows, table.rows[0])]
    titles = " ".join(table.heading[:-1].ravel()).lower()
    spelled = re.findall(rf"(?:\bin|{_CURRENCIES}|[$€£(]) ?((?:thousand|million|billion)s?|mn|bn|'?000s?)\b", titles)
    unit = re.sub(_CURRENCIES, " ", " ".join([*bracketed, *units_row, *spelled]))
    return next((size for size, words in _SCALES.items() if re.search(rf"(?<![a-z\d])(?:{words})(?![a-z])", unit)), 1.0)
