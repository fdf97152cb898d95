"""The size and value of each position: which column and which unit."""

import re
import unicodedata

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.holdings.columns import (
    CONTRACTS_NAMES,
    CURRENT_FACE_NAMES,
    FACE_NAMES,
    ORIGINAL_FACE_NAMES,
    Columns,
)
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.table import Table, plain_name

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
    if sizes and sizes[0] in columns.headed(ORIGINAL_FACE_NAMES) and "factor" not in found:
        if "market value" not in found:
            raise InputError(f"{table.sheet.name} gives the original face. Add a factor or a current face column.")
        sizes = []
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
    amounts = pd.DataFrame({"face": face, "market_value": value, "notional": notional, "uplift": uplift})
    notes = [f"amounts multiplied by {scale:,.0f}" for scale in set(scales.values()) - {1.0}]
    return amounts, set(wanted), notes


def _all_numbers(columns: Columns, field: str) -> bool:
    return all(is_number(text) or is_missing(text) for text in columns.table.texts(columns.found[field]).unique())


def _one_size(columns: Columns, sizes: dict[int, np.ndarray], value: np.ndarray, nothing: np.ndarray) -> np.ndarray:
    """Of several columns that could be the size, each row takes the best that it fills: a current face or contracts.

    Beside a quantity, a face may be just the denomination. If the two differ, only market values can settle it.
    """
    table, current = columns.table, columns.headed((*CURRENT_FACE_NAMES, *CONTRACTS_NAMES))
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


def current_faces(columns: Columns, amounts: pd.DataFrame, price: np.ndarray, can_repay: pd.Series) -> pd.Series:
    """A factor is the share of the original face that is still owed. A market value shows if it is applied already."""
    face, value, factor = amounts["face"], amounts["market_value"], columns.numbers("factor", skip_words=True)
    applies = can_repay & (factor >= 0) & (factor < 1) & ~columns.fills_any(CURRENT_FACE_NAMES)
    implied = (value / face / np.nan_to_num(price / 100, nan=1.0)).abs()
    applies &= ~(np.abs(implied - 1) < np.abs(implied - factor))
    if (assumed := applies & np.isnan(value)).any() and plain_name(columns.header("face")) not in ORIGINAL_FACE_NAMES:
        warn(
            AssumptionWarning,
            f"In {columns.table.sheet.name}, the face of {count(assumed.sum(), 'position')} is taken to be the "
            "original, and is multiplied by the factor. If it is what is still owed, head the column 'current face'.",
        )
    return face.mask(applies, face * factor)


def _scale(table: Table, column: int) -> float:
    """`Face ($m)` is in millions, and so is a column under a title or above a units row that says `USD millions`."""
    bracketed = re.findall(r"[(\[](.*?)[)\]]", unicodedata.normalize("NFKC", table.heading[-1, column]).lower())
    units_row = [table.sheet.cells.iloc[row, column].lower() for row in range(table.heading_rows, table.rows[0])]
    # A line such as `Net assets (millions), 812` gives the unit of its own figure.
    titles = " ".join(text for row in table.heading[:-1] if not any(map(is_number, row)) for text in row).lower()
    spelled = re.findall(rf"(?:\bin|{_CURRENCIES}|[$€£(]) ?((?:thousand|million|billion)s?|mn|bn|'?000s?)\b", titles)
    unit = re.sub(_CURRENCIES, " ", " ".join([*bracketed, *units_row, *spelled]))
    return next((size for size, words in _SCALES.items() if re.search(rf"(?<![a-z\d])(?:{words})(?![a-z])", unit)), 1.0)
