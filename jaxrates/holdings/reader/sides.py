"""Which positions are short, and which swaps pay the fixed rate, where a file says so in words and not by a sign."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import any_dates, map_distinct, mention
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
# By subject: the words for a positive face, and for a negative one.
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
    """By row, `long_short` is 1 or -1, and `fixed_leg` is 1 to receive and -1 to pay. Both are 0 if not stated."""

    long_short: np.ndarray
    fixed_leg: np.ndarray


class Side(NamedTuple):
    """What a cell's word is about, such as `HELD` or `FIXED_LEG`, and the sign that it gives the face."""

    subject: str
    sign: int


NO_SIDE = Side("", 0)


def side_of(text: str) -> Side | None:
    """The side that a cell names, if any."""
    words = text.strip() if re.fullmatch(r"-?1", text.strip()) else plain_name(text)
    for subject, patterns in _WORDS.items():
        for sign, pattern in zip((1, -1), patterns, strict=True):
            if re.fullmatch(pattern, words):
                return Side(subject, sign)
    return None


def adopt_sides(columns: Columns) -> None:
    """Take a column of nothing but sides as `side`, whatever its header, unless its words could mean something else."""
    for column in columns.having(UNREAD, "type", "kind", "sector", "status", "id"):
        cells = columns.cells(column)
        words = [text for text in cells.unique() if text]
        sides = [side_of(text) for text in words[:12]]
        # A letter may be a rating or a class. Under a header such as Trade, it is no identifier.
        shortest = 1 if column in columns.having("id") else 3
        if None in sides or not any(
            side and side.sign < 0 and len(text) >= shortest for side, text in zip(sides, words, strict=False)
        ):
            continue
        subjects = {side.subject for side in sides if side}
        if EITHER_LEG in subjects:
            raise columns.ambiguity(column, "does not say which leg it is of", "side", "floating side", IGNORE)
        if subjects == {TRADED} and column in columns.having(UNREAD):
            raise columns.ambiguity(column, "could be sides, or opinions", "side", IGNORE)
        if subjects == {HELD} and _could_be_maturity_bands(columns, cells):
            if "side" in columns or column in columns.having("sector") or _lists_issues(columns):
                continue
            raise columns.ambiguity(column, "could be sides, or bands of maturity", "side", IGNORE)
        columns.set_meaning(column, "side", "its cells are sides")


def _lists_issues(columns: Columns) -> bool:
    """Whether the file lists issues outstanding, where short and long are bands of maturity."""
    return "amount in issue" in columns and "face" not in columns


def _could_be_maturity_bands(columns: Columns, cells: pd.Series) -> bool:
    maturities = any_dates(columns.texts("maturity"))
    is_short = mention(cells, "^s")
    is_long = mention(cells, "^l")
    if np.isnat(maturities[is_short | is_long]).any():
        return "maturity" in columns
    return not is_long.any() or maturities[is_short].max() <= maturities[is_long].min()


def read_sides(columns: Columns) -> Sides:
    long_short = np.zeros(len(columns), int)
    fixed_leg = np.zeros(len(columns), int)
    long_short[mention(columns.texts("is short"), _YES)] = -1
    for meaning, if_yes in (("pays fixed", -1), ("receives fixed", 1)):
        is_yes = mention(columns.texts(meaning), _YES)
        is_no = mention(columns.texts(meaning), "^(?:no?|false|0)$")
        columns.refuse(columns.is_filled(meaning) & ~is_yes & ~is_no, meaning, ": {cell} must be yes or no.")
        fixed_leg = np.select([is_yes, is_no], [if_yes, -if_yes], fixed_leg)
    for meaning in _IN_WORDS:
        for column in columns.having(meaning):
            subjects, signs = _parse_sides(columns, column)
            leg_sign = -1 if meaning == "floating side" else 1
            leg_signs = signs * np.select([subjects == FIXED_LEG, subjects == EITHER_LEG], [1, leg_sign])
            for known, stated in ((long_short, signs * (leg_signs == 0)), (fixed_leg, leg_signs)):
                _refuse_cell(columns, column, known * stated < 0, "contradicts another column's side.")
                known[stated != 0] = stated[stated != 0]
    return Sides(long_short, fixed_leg)


def _parse_sides(columns: Columns, column: int) -> tuple[np.ndarray, np.ndarray]:
    """The subject and the sign of each cell in a column of sides."""
    cells = columns.cells(column)
    subjects = map_distinct(cells, lambda text: (side_of(text) or NO_SIDE).subject)
    _refuse_cell(
        columns, column, (subjects == "") & (cells != "").to_numpy(bool), "must be long or short, or receive or pay."
    )
    return subjects, map_distinct(cells, lambda text: (side_of(text) or NO_SIDE).sign, int)


def _refuse_cell(columns: Columns, column: int, rows: np.ndarray, fault: str) -> None:
    if rows.any():
        row = int(np.argmax(rows))
        raise InputError(f"{columns.table.place(row, column)}: {columns.cells(column)[row]!r} {fault}")


def signed(
    columns: Columns, terms: pd.DataFrame, sides: Sides, is_rate_swap: np.ndarray, headings: pd.Series
) -> pd.DataFrame:
    """Give each `face` and `market_value` its sign, and a swaption its `option` if its side gives that."""
    kind = terms["kind"]
    size = terms["face"].fillna(terms["market_value"]).to_numpy(float)
    is_derivative = kind.isin(derivatives()).to_numpy()
    is_option = is_derivative & kind.isin(kinds_using("volatility")).to_numpy()
    has_legs = kind.isin(kinds_using("option")).to_numpy()
    bought_by_leg = is_option & ~has_legs & (sides.fixed_leg != 0) & (sides.long_short == 0)
    columns.refuse(bought_by_leg, None, ": a cap is bought or sold, as is a floor. Write long or short as its side.")
    if not (columns.having(*SIDE_MEANINGS, "long") or sides.long_short.any() or _lists_issues(columns)):
        _refuse_unsigned_shorts(columns, size, terms["market_value"].to_numpy(float))

    # Paying fixed makes a swap short. On a swaption it only says which option it is.
    signs = np.where((sides.fixed_leg != 0) & ~is_option, sides.fixed_leg, sides.long_short)
    signs = np.where(
        is_rate_swap & (sides.fixed_leg == 0),
        _swap_signs(columns, terms, is_rate_swap & (sides.fixed_leg == 0), headings),
        signs,
    )
    is_written = is_option & mention(terms["name"], r"\b(?:written|sold|short)\b")
    is_owed = map_distinct(columns.texts("sector", "type"), lambda text: _SHORT_HEADING.search(plain_name(text)), bool)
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
    by_side = has_legs & (terms["option"] == "") & (sides.fixed_leg != 0)
    return terms.assign(
        face=face.mask(is_short, -face.abs()),
        market_value=value.mask(is_short & ~is_derivative, -value.abs()),
        notional=terms["notional"].mask(is_short & (kind == "future"), -terms["notional"].abs()),
        option=terms["option"].mask(by_side, np.where(sides.fixed_leg < 0, "payer", "receiver")),
    )


def _swap_signs(columns: Columns, terms: pd.DataFrame, unstated: np.ndarray, headings: pd.Series) -> np.ndarray:
    """Signs for the swaps that no column calls payers or receivers: from any words about them, or else 0."""
    if not unstated.any():
        return np.zeros(len(terms), int)
    title = " ".join(columns.table.heading[:-1].ravel())
    words = columns.joined("name", "type", "kind", IGNORE) + " " + headings + " " + title
    receives = mention(words, _RECEIVES_IN_NAME)
    pays = mention(words, _PAYS_IN_NAME) & ~receives
    signs = _bought_swaps(columns, unstated, pays | receives)
    is_undecided = unstated & (signs == 0)
    are_signed = (unstated & (terms["face"] < 0)).any()

    by_name = is_undecided & pays & (terms["face"] > 0).to_numpy()
    fault = ": this swap is called a payer, but its face is positive where others' are negative. Correct one."
    columns.refuse(by_name & are_signed, None, fault)
    if by_name.any():
        names = some(terms["name"][by_name])
        columns.journal.assume(f"With no side and no sign, these are taken to pay fixed, as they are called: {names}.")
    has_no_evidence = is_undecided & ~pays & ~receives & terms["duration"].isna().to_numpy() & ~are_signed
    columns.refuse(
        has_no_evidence & ("side" in columns) & ~columns.is_native_layout, "side", " does not say who pays fixed."
    )
    if has_no_evidence.any() and not columns.is_native_layout:
        columns.journal.assume(
            "Nothing says which leg is paid, so these swaps are taken to receive fixed: "
            f"{some(terms['name'][has_no_evidence])}. Add a pay/receive column, or make a payer's notional negative."
        )
    return np.where(by_name, -1, signs)


def _bought_swaps(columns: Columns, unstated: np.ndarray, is_named: np.ndarray) -> np.ndarray:
    """Signs from buy, sell, long or short. Whether a buyer pays fixed varies; under `side`, long receives."""
    signs = np.zeros(len(columns), int)
    for meaning in ("side", "buyer pays fixed", "buyer receives fixed"):
        for column in columns.having(meaning):
            subjects, stated = _parse_sides(columns, column)
            rows = unstated & np.isin(subjects, (HELD, TRADED))
            is_known = (meaning != "side") | ((subjects == HELD) & (columns.headers[column].lower() == "side"))
            if (rows & ~is_known & ~is_named).any():
                problem = "does not say who pays the fixed rate of a swap, and systems differ"
                raise columns.ambiguity(column, problem, "buyer pays fixed", "buyer receives fixed")
            signs[rows & is_known] = stated[rows & is_known] * (-1 if meaning == "buyer pays fixed" else 1)
    return signs


def _refuse_unsigned_shorts(columns: Columns, sizes: np.ndarray, values: np.ndarray) -> None:
    """Raise for positive amounts under a heading of shorts, since it does not say where its section ends."""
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
