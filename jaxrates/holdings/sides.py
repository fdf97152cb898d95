"""Which positions are short, where a file says so in words and not by a sign."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.columns import SIDE_NAMES, Columns, each
from jaxrates.instruments.kind import derivatives, kinds_using
from jaxrates.io.tables.table import Table, plain_name

_LONG_OR_SHORT = {
    **dict.fromkeys(("long", "l", "buy", "b", "asset", "assets"), 1),
    **dict.fromkeys(("short", "s", "sell", "liability", "liabilities"), -1),
}
_FIXED_LEG = {
    **dict.fromkeys(("receive", "rec", "r", "receiver", "receive fixed"), 1),
    **dict.fromkeys(("pay", "p", "payer", "pay fixed"), -1),
}
_SIGNS = {"": 0, **_LONG_OR_SHORT, **_FIXED_LEG}
_INITIALS = ("l s", "b s", "p r")
_SHORT_HEADING = re.compile(r"^shorts$|\bshort (?:positions?|sales?|holdings)\b|\bsold short\b")


class Sides(NamedTuple):
    """By row, `held` is 1 for long and -1 for short, and `fixed` 1 to receive and -1 to pay; both are 0 if unsaid."""

    columns: list[int]
    held: np.ndarray
    fixed: np.ndarray


def read_sides(columns: Columns) -> Sides:
    table, found = columns.table, _side_columns(columns)
    held, fixed = np.zeros((2, len(table.rows)), int)
    for column in found:
        texts = table.texts(column)
        words = each(texts, plain_name)
        for row in np.flatnonzero(~words.isin(list(_SIGNS)))[:1]:
            raise InputError(f"{table.place(row, column)}: {texts[row]!r} must be long or short, or receive or pay.")
        for signs, meanings in ((held, _LONG_OR_SHORT), (fixed, _FIXED_LEG)):
            said = words.map(meanings).fillna(0).to_numpy(int)
            for row in np.flatnonzero(signs * said < 0)[:1]:
                raise InputError(f"{table.place(row, column)}: {texts[row]!r} contradicts another column's side.")
            signs[said != 0] = said[said != 0]
    return Sides(found, held, fixed)


def _side_columns(columns: Columns) -> list[int]:
    """Those named for it, and any other that holds only words like long and short."""
    if _lists_issues(columns):
        return []
    table = columns.table
    # Initials such as B/S have other meanings too.
    initials = columns.headed(_INITIALS)
    found = columns.headed(SIDE_NAMES) + [one for one in initials if _words(table, one) <= _SIGNS.keys()]
    taken = {*found, *(column for field, column in columns.found.items() if field not in ("sector", "kind"))}
    for column in (column for column in range(table.width) if column not in taken):
        words = _words(table, column)
        meanings = _FIXED_LEG if found else _SIGNS
        if words <= {"", *meanings} and any(_SIGNS[word] < 0 and len(word) > 1 for word in words):
            found.append(column)
    return found


def _words(table: Table, column: int) -> set[str]:
    return {plain_name(text) for text in table.texts(column).unique()[:20]}


def _lists_issues(columns: Columns) -> bool:
    """There, short and long are bands of maturity."""
    return bool(re.search("in issue|outstanding", columns.header("face")))


def with_signs(columns: Columns, amounts: pd.DataFrame, sides: Sides, kind: np.ndarray) -> pd.DataFrame:
    """The face takes the sign, or the market value if the file has no faces."""
    table, name = columns.table, "face" if amounts["face"].notna().any() else "market_value"
    if not sides.columns and not _lists_issues(columns):
        _refuse_unsigned_shorts(table, amounts[name].to_numpy(), amounts["market_value"].to_numpy())
    is_option = np.isin(kind, derivatives()) & np.isin(kind, kinds_using("volatility"))
    has_no_leg = is_option & ~np.isin(kind, kinds_using("option"))
    for row in np.flatnonzero(has_no_leg & (sides.fixed != 0) & (sides.held == 0))[:1]:
        raise InputError(f"{table.place(row)}: a {kind[row]} is bought or sold. Write long or short as its side.")
    # Paying fixed makes a swap short. On a swaption it only says which option it is.
    by_leg = (sides.fixed != 0) & ~is_option
    signs = np.where(by_leg, sides.fixed, sides.held)
    for row in np.flatnonzero((signs > 0) & (amounts[name] < 0))[:1]:
        column = next(column for column in sides.columns if table.texts(column)[row])
        raise InputError(
            f"{table.place(row, column)}: {table.texts(column)[row]!r} must be long or short, and agree with the "
            "amount's sign."
        )
    return amounts.assign(**{name: amounts[name].mask(signs < 0, -amounts[name].abs())})


def _refuse_unsigned_shorts(table: Table, sizes: np.ndarray, values: np.ndarray) -> None:
    """A heading does not say where its section ends, so it cannot stand in for the signs."""
    for row in np.setdiff1d(np.arange(table.heading_rows, table.rows[-1]), table.rows):
        heading = " ".join(table.sheet.cells.iloc[row]).strip()
        says_short = _SIGNS.get(plain_name(heading), 0) < 0 or _SHORT_HEADING.search(plain_name(heading))
        below = table.rows > row
        # A fund's report may sign a short's value and not its face.
        if says_short and not ((sizes[below] < 0).any() or values[below][0] < 0):
            raise InputError(
                f"{table.sheet.place(row)}: the amounts under {heading!r} are positive. Make them negative, or add a "
                "side column."
            )
