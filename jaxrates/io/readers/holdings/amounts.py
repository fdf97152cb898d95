"""The size and value of each position: which column, which sign and which unit."""

import re
import unicodedata

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.holdings.columns import CURRENT_FACE_NAMES, FACE_NAMES, Columns
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.table import Table, plain_name

_SIDES = {
    **dict.fromkeys(("", "long", "l", "buy", "b", "asset", "assets", "receive", "rec", "receiver", "receive fixed"), 1),
    **dict.fromkeys(("short", "s", "sell", "liability", "liabilities", "pay", "payer", "pay fixed"), -1),
}
_SCALES = {1e3: "thousands?|000s?|k", 1e6: "millions?|mm?|mn|mio", 1e9: "billions?|bn"}
_BESIDE_FACE = ("market value", "notional", "uplift")
_LARGEST_AMOUNT = 1e20
_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|sek|nok|dkk"


def read_amounts(columns: Columns) -> tuple[pd.DataFrame, set[int], list[str]]:
    """`face`, `market_value`, `notional` and `uplift`, with NaN for none; the columns used; and notes."""
    table, found = columns
    named = {} if columns.are_cash_flows else {field: found[field] for field in _BESIDE_FACE if field in found}
    sizes = (
        []
        if columns.are_cash_flows
        else [column for column in columns.headed(FACE_NAMES) if table.texts(column).str.contains(r"\d").any()]
    )
    sizes = sizes or [found[field] for field in ("amount", "face") if field in found][:1]
    wanted = [*sizes, *named.values()]
    # Read with the other numbers, which may be the only ones to show the decimal mark.
    beside = [
        found[field]
        for field in ("coupon", "price", "when", "maturity")
        if field in found and _all_numbers(columns, field)
    ]
    cells = table.numbers([*wanted, *beside], amounts=wanted).values
    scales = {column: _scale(table, column) for column in wanted}
    read = {column: cells[:, place] * scales[column] for place, column in enumerate(wanted)}
    nothing = np.full(len(table.rows), np.nan)
    value, notional, uplift = (read[named[field]] if field in named else nothing for field in _BESIDE_FACE)

    face = _one_size(columns, {column: read[column] for column in sizes}, value, nothing)
    for row in np.flatnonzero(np.isnan(face) & np.isnan(value))[:1]:
        raise InputError(f"{table.place(row, wanted[0])} has no value. Fill it in or remove the row.")
    for row in np.flatnonzero(np.fmax(np.abs(face), np.abs(value)) > _LARGEST_AMOUNT)[:1]:
        raise InputError(f"{table.place(row)}: an amount above {_LARGEST_AMOUNT:g} is not credible. Correct it.")
    if not (np.nan_to_num(face).any() or np.nan_to_num(value).any()):
        raise InputError(f"Every amount in {table.sheet.name} is zero, so there is nothing to value.")
    side = _side_column(table, found)
    # In a list of issues, short and long are bands of maturity.
    if not re.search("in issue|outstanding", columns.header("face")):
        face, value = (_signed(table, side, face), value) if sizes else (face, _signed(table, side, value))
    amounts = pd.DataFrame({"face": face, "market_value": value, "notional": notional, "uplift": uplift})
    notes = [f"amounts multiplied by {scale:,.0f}" for scale in set(scales.values()) - {1.0}]
    return amounts, {*wanted, *([] if side is None else [side])}, notes


def _all_numbers(columns: Columns, field: str) -> bool:
    return all(is_number(text) or is_missing(text) for text in columns.table.texts(columns.found[field]).unique())


def _one_size(columns: Columns, sizes: dict[int, np.ndarray], value: np.ndarray, nothing: np.ndarray) -> np.ndarray:
    """Of several columns that could be the size, each row takes the best that it fills.

    Beside a quantity, a face may be just the denomination. If the two differ, only market values can settle it.
    """
    table, current = columns.table, columns.headed(CURRENT_FACE_NAMES)
    rivals = [column for column in sizes if column not in current]
    if len(rivals) > 1 and not np.isnan(value).all():
        with np.errstate(divide="ignore", invalid="ignore"):
            misses = {column: pd.Series(np.abs(np.log(np.abs(value / sizes[column])))).median() for column in rivals}
        rivals.sort(key=lambda column: np.nan_to_num(misses[column], nan=np.inf))
    else:
        for column in (column for column in rivals[1:] if (np.abs(sizes[column] - sizes[rivals[0]]) > 0).any()):
            raise InputError(
                f"{table.sheet.name} has both {table.label(rivals[0])} and {table.label(column)}, and either could be "
                "the size of a position. Keep one column, holding the whole face amount."
            )
    face = nothing
    for column in (*current, *rivals):
        face = np.where(np.isnan(face), sizes.get(column, nothing), face)
    return face


def _side_column(table: Table, columns: dict[str, int]) -> int | None:
    """The column named for it, or any other that holds only words like long and short."""
    taken = {column for field, column in columns.items() if field not in ("sector", "kind")}
    for column in (column for column in range(table.width) if column not in taken and "side" not in columns):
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
    bracketed = re.findall(r"[(\[](.*?)[)\]]", unicodedata.normalize("NFKC", table.heading[-1, column]).lower())
    units_row = [table.sheet.cells.iloc[row, column].lower() for row in range(table.heading_rows, table.rows[0])]
    # A line such as `Net assets (millions), 812` gives the unit of its own figure.
    titles = " ".join(text for row in table.heading[:-1] if not any(map(is_number, row)) for text in row).lower()
    spelled = re.findall(rf"(?:\bin|{_CURRENCIES}|[$€£(]) ?((?:thousand|million|billion)s?|mn|bn|'?000s?)\b", titles)
    unit = re.sub(_CURRENCIES, " ", " ".join([*bracketed, *units_row, *spelled]))
    return next((size for size, words in _SCALES.items() if re.search(rf"(?<![a-z\d])(?:{words})(?![a-z])", unit)), 1.0)
