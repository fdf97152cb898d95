"""Which positions are short, and which swaps pay the fixed rate, where a file says so in words and not by a sign."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import any_dates, each, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.instruments.kind import derivatives, kinds_using
from jaxrates.io.tables.table import plain_name

HELD = "held"
TRADED = "traded"
OWED = "owed"
FIXED_LEG = "fixed leg"
EITHER_LEG = "either leg"
_PAY = r"pay(?:s|er|ing)?|paid|p"
_RECEIVE = r"rec(?:eives?|eiver|eiving|eived|v)?|rcv|r"
_FIXED = r"(?:fix(?:ed)?|fxd)"
_FLOATING = r"(?:float(?:ing)?|flt|variable|sofr|libor|euribor|sonia|estr)"
# By what it speaks of: the words for a positive face, and for a negative one.
_WORDS = {
    HELD: (r"long|l|lng|1", r"short|s|sht|shrt|-1"),
    TRADED: (
        r"buy(?:er)?|b|bought|bot|purchased?|kauf|achat",
        r"sell(?:er)?|sold|sld|written|verkauf|vente|(?:sell|sold) short|short sale",
    ),
    OWED: (r"assets?", r"liabilit(?:y|ies)|liab"),
    FIXED_LEG: (
        rf"(?:{_RECEIVE}) ?{_FIXED}.*|(?:{_PAY}) ?{_FLOATING}.*"
        rf"|{_FIXED}(?: rate)? (?:{_RECEIVE})|{_FLOATING}(?: rate)? (?:{_PAY})|receiver(?: swap)?|rf",
        rf"(?:{_PAY}) ?{_FIXED}.*|(?:{_RECEIVE}) ?{_FLOATING}.*"
        rf"|{_FIXED}(?: rate)? (?:{_PAY})|{_FLOATING}(?: rate)? (?:{_RECEIVE})|payer(?: swap)?|pf",
    ),
    EITHER_LEG: (_RECEIVE, _PAY),
}
_SHORT_HEADING = re.compile(
    r"^shorts$|\bshort (?:positions?|sales?|holdings|contracts|futures)\b|\bsold short\b|\bwritten\b"
    r"|^(?:borrowings|(?:debt|bonds|notes) (?:issued|payable))\b"
)
_PAYS_IN_NAME = rf"\bpayer\b|\b(?:pay\w*\W+(?:{_FIXED}|\d)|rec\w*\W+{_FLOATING})|\bp (?:f\b|\d)|\bpay$"
_RECEIVES_IN_NAME = rf"\breceiver\b|\b(?:rec\w*\W+(?:{_FIXED}|\d)|pay\w*\W+{_FLOATING})|\br (?:f\b|\d)"
_IN_WORDS = ("side", "floating side", "buyer pays fixed", "buyer receives fixed")
SIDE_MEANINGS = (*_IN_WORDS, "is short", "pays fixed", "receives fixed")
_YES = r"^(?:y|yes|true|1|x|short|us|we)$"


class Sides(NamedTuple):
    """By row, `held` is 1 for long and -1 for short, and `fixed` 1 to receive and -1 to pay; both are 0 if unsaid."""

    held: np.ndarray
    fixed: np.ndarray


def side_of(text: str) -> tuple[str, int] | None:
    """What the cell speaks of, and its sign."""
    words = text.strip() if re.fullmatch(r"-?1", text.strip()) else plain_name(text)
    for sort, both in _WORDS.items():
        for sign, pattern in zip((1, -1), both, strict=True):
            if re.fullmatch(pattern, words):
                return sort, sign
    return None


def adopt_sides(columns: Columns) -> None:
    """A column of nothing but sides is one, whatever it is called, unless its words could mean something else."""
    for column in columns.having(UNREAD, "type", "kind", "sector", "status", "id"):
        cells = columns.cells(column)
        words = [text for text in cells.unique() if text]
        sides = [side_of(text) for text in words[:12]]
        # A letter may be a rating or a class. Under a header such as Trade, it is no identifier.
        shortest = 1 if column in columns.having("id") else 3
        if None in sides or not any(
            side and side[1] < 0 and len(text) >= shortest for side, text in zip(sides, words, strict=False)
        ):
            continue
        sorts = {side[0] for side in sides if side}
        if EITHER_LEG in sorts:
            raise columns.undecided(column, "does not say which leg it is of", "side", "floating side", IGNORE)
        if sorts == {TRADED} and column in columns.having(UNREAD):
            raise columns.undecided(column, "could be sides, or opinions", "side", IGNORE)
        if sorts == {HELD} and _could_be_maturity_bands(columns, cells):
            if "side" in columns or column in columns.having("sector") or _lists_issues(columns):
                continue
            raise columns.undecided(column, "could be sides, or bands of maturity", "side", IGNORE)
        columns.take(column, "side", "its cells are sides")


def _lists_issues(columns: Columns) -> bool:
    """There, short and long are bands of maturity."""
    return "amount in issue" in columns and "face" not in columns


def _could_be_maturity_bands(columns: Columns, cells: pd.Series) -> bool:
    maturities = any_dates(columns.texts("maturity"))
    is_short = mention(cells, "^s")
    is_long = mention(cells, "^l")
    if np.isnat(maturities[is_short | is_long]).any():
        return "maturity" in columns
    return not is_long.any() or maturities[is_short].max() <= maturities[is_long].min()


def read_sides(columns: Columns) -> Sides:
    held = np.zeros(len(columns), int)
    fixed = np.zeros(len(columns), int)
    held[mention(columns.texts("is short"), _YES)] = -1
    for meaning, if_yes in (("pays fixed", -1), ("receives fixed", 1)):
        is_yes = mention(columns.texts(meaning), _YES)
        is_no = mention(columns.texts(meaning), "^(?:no?|false|0)$")
        columns.refuse(columns.is_filled(meaning) & ~is_yes & ~is_no, meaning, ": {cell} must be yes or no.")
        fixed = np.select([is_yes, is_no], [if_yes, -if_yes], fixed)
    for meaning in _IN_WORDS:
        for column in columns.having(meaning):
            sorts, signs = _cells(columns, column)
            turned = -1 if meaning == "floating side" else 1
            of_legs = signs * np.select([sorts == FIXED_LEG, sorts == EITHER_LEG], [1, turned])
            for known, said in ((held, signs * (of_legs == 0)), (fixed, of_legs)):
                _refuse_cell(columns, column, known * said < 0, "contradicts another column's side.")
                known[said != 0] = said[said != 0]
    return Sides(held, fixed)


def _cells(columns: Columns, column: int) -> tuple[np.ndarray, np.ndarray]:
    cells = columns.cells(column)
    sorts = each(cells, lambda text: (side_of(text) or ("", 0))[0])
    _refuse_cell(
        columns, column, (sorts == "") & (cells != "").to_numpy(bool), "must be long or short, or receive or pay."
    )
    return sorts, each(cells, lambda text: (side_of(text) or ("", 0))[1], int)


def _refuse_cell(columns: Columns, column: int, rows: np.ndarray, fault: str) -> None:
    if rows.any():
        row = int(np.argmax(rows))
        raise InputError(f"{columns.table.place(row, column)}: {columns.cells(column)[row]!r} {fault}")


def signed(
    columns: Columns, terms: pd.DataFrame, sides: Sides, is_rate_swap: np.ndarray, headings: pd.Series
) -> pd.DataFrame:
    """With each `face` and `market_value` of the right sign, and a swaption's `option` if its side gives that."""
    kind = terms["kind"]
    size = terms["face"].fillna(terms["market_value"]).to_numpy(float)
    is_derivative = kind.isin(derivatives()).to_numpy()
    is_option = is_derivative & kind.isin(kinds_using("volatility")).to_numpy()
    has_legs = kind.isin(kinds_using("option")).to_numpy()
    bought_by_leg = is_option & ~has_legs & (sides.fixed != 0) & (sides.held == 0)
    columns.refuse(bought_by_leg, None, ": a cap is bought or sold, as is a floor. Write long or short as its side.")
    if not (columns.having(*SIDE_MEANINGS, "long") or sides.held.any() or _lists_issues(columns)):
        _refuse_unsigned_shorts(columns, size, terms["market_value"].to_numpy(float))

    # Paying fixed makes a swap short. On a swaption it only says which option it is.
    signs = np.where((sides.fixed != 0) & ~is_option, sides.fixed, sides.held)
    signs = np.where(
        is_rate_swap & (sides.fixed == 0),
        _swap_signs(columns, terms, is_rate_swap & (sides.fixed == 0), headings),
        signs,
    )
    is_written = is_option & mention(terms["name"], r"\b(?:written|sold|short)\b")
    is_owed = each(columns.texts("sector", "type"), lambda text: _SHORT_HEADING.search(plain_name(text)), bool)
    signs = np.where((signs == 0) & (is_written | is_owed) & ~is_rate_swap, -1, signs)
    contradicts = (signs > 0) & (size < 0) & (terms["face"].notna().to_numpy() | ~is_derivative)
    for column in columns.having(*_IN_WORDS):
        rows = contradicts & (columns.cells(column) != "").to_numpy(bool)
        _refuse_cell(columns, column, rows, "must be long or short, and agree with the amount's sign.")

    face = terms["face"]
    value = terms["market_value"]
    # A short position may be marked on its face, on its value, or on both. A derivative's two signs are its own.
    is_short = (signs < 0) | (((face < 0) | (value < 0)) & ~is_derivative)
    # A fund may show that it pays fixed, or has sold futures, by a negative duration or notional value alone.
    is_short |= kind.isin(["swap", "future"]) & (terms["duration"] < 0)
    is_short |= (kind == "future") & (terms["notional"] < 0)
    by_side = has_legs & (terms["option"] == "") & (sides.fixed != 0)
    return terms.assign(
        face=face.mask(is_short, -face.abs()),
        market_value=value.mask(is_short & ~is_derivative, -value.abs()),
        notional=terms["notional"].mask(is_short & (kind == "future"), -terms["notional"].abs()),
        option=terms["option"].mask(by_side, np.where(sides.fixed < 0, "payer", "receiver")),
    )


def _swap_signs(columns: Columns, terms: pd.DataFrame, unsaid: np.ndarray, headings: pd.Series) -> np.ndarray:
    """For the swaps that no column calls payers or receivers: by any words about them, or else their signs."""
    if not unsaid.any():
        return np.zeros(len(terms), int)
    title = " ".join(columns.table.heading[:-1].ravel())
    words = columns.together("name", "type", "kind", IGNORE) + " " + headings + " " + title
    receives = mention(words, _RECEIVES_IN_NAME)
    pays = mention(words, _PAYS_IN_NAME) & ~receives
    signs = _bought_swaps(columns, unsaid, pays | receives)
    is_open = unsaid & (signs == 0)
    are_signed = (unsaid & (terms["face"] < 0)).any()

    by_name = is_open & pays & (terms["face"] > 0).to_numpy()
    fault = ": this swap is called a payer, but its face is positive where others' are negative. Correct one."
    columns.refuse(by_name & are_signed, None, fault)
    if by_name.any():
        names = some(terms["name"][by_name])
        columns.journal.assume(f"With no side and no sign, these are taken to pay fixed, as they are called: {names}.")
    is_silent = is_open & ~pays & ~receives & terms["duration"].isna().to_numpy() & ~are_signed
    columns.refuse(is_silent & ("side" in columns) & ~columns.are_our_own, "side", " does not say who pays fixed.")
    if is_silent.any() and not columns.are_our_own:
        columns.journal.assume(
            "Nothing says which leg is paid, so these swaps are taken to receive fixed: "
            f"{some(terms['name'][is_silent])}. Add a pay/receive column, or make a payer's notional negative."
        )
    return np.where(by_name, -1, signs)


def _bought_swaps(columns: Columns, unsaid: np.ndarray, is_named: np.ndarray) -> np.ndarray:
    """Systems differ on whether the buyer of a swap pays the fixed rate. Under our own header, long receives."""
    signs = np.zeros(len(columns), int)
    for meaning in ("side", "buyer pays fixed", "buyer receives fixed"):
        for column in columns.having(meaning):
            sorts, said = _cells(columns, column)
            rows = unsaid & np.isin(sorts, (HELD, TRADED))
            is_known = (meaning != "side") | ((sorts == HELD) & (columns.headers[column].lower() == "side"))
            if (rows & ~is_known & ~is_named).any():
                doubt = "does not say who pays the fixed rate of a swap, and systems differ"
                raise columns.undecided(column, doubt, "buyer pays fixed", "buyer receives fixed")
            signs[rows & is_known] = said[rows & is_known] * (-1 if meaning == "buyer pays fixed" else 1)
    return signs


def _refuse_unsigned_shorts(columns: Columns, sizes: np.ndarray, values: np.ndarray) -> None:
    """A heading does not say where its section ends, so it cannot stand in for the signs."""
    table = columns.table
    for row in np.setdiff1d(np.arange(table.heading_rows, table.rows[-1]), table.rows):
        heading = " ".join(table.sheet.cells.iloc[row]).strip()
        says_short = side_of(heading) in ((HELD, -1), (TRADED, -1), (OWED, -1)) or _SHORT_HEADING.search(
            plain_name(heading)
        )
        below = table.rows > row
        # A fund's report may sign a short's value and not its face.
        if says_short and not ((sizes[below] < 0).any() or values[below][0] < 0):
            raise InputError(
                f"{table.sheet.place(row)}: the amounts under {heading!r} are positive. Make them negative, or add a "
                "side column."
            )
