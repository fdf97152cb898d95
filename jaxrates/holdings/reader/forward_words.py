"""Which rows are FX forwards, and the currencies and the side that their words give."""

import re

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import any_numbers, as_texts, map_distinct, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.kinds import BY_TERMS, STATED, Kinds
from jaxrates.holdings.reader.meanings import IGNORE, header_words
from jaxrates.market.currencies import CURRENCIES

FORWARD_MEANINGS = ("pair", "buy currency", "sell currency", "buy amount", "sell amount", "counter currency")
_CODE = "|".join(CURRENCIES)
_BUYS = r"buy|bought|purchased?|long|receive"
_SELLS = r"sell|sold|sale|short|pay|deliver"
_PAIR = re.compile(rf"(?<![A-Z])({_CODE})(?: ?[-/.] ?| VS?\.? | |)({_CODE})(?![A-Z])")
_ANY_PAIR = re.compile(r"^([A-Z]{3})\W{0,3}([A-Z]{3})$")
_TRADED = re.compile(rf"(?i)\b({_BUYS}|{_SELLS})\W+({_CODE})")
_OUTRIGHT = r"\b(?:forwards?|fwd|outright|ndf|spot|non.?deliverable)\b"
_FX_SWAP = r"\b(?:fx|forex|foreign exchange) ?swaps?\b|\b(?:near|far) leg\b"
_NO_FORWARD = r"\b(?:calls?|puts?|opt|options?|futures?|barrier|knock\w*|accumulator|tarf|ccs|xccy|cross.?currency)\b"


def adopt_forward_columns(columns: Columns) -> None:
    """Keep the buy and sell columns only if there are both. Alone, an amount bought is a security's cost."""
    if "buy amount" in columns and "sell amount" in columns:
        for column in columns.having(UNREAD, "currency", "other currency", "long", "short", "pay leg", "receive leg"):
            side = " ".join(header_words(columns.headers[column]) - {"currency", "leg"})
            are_codes = mention(columns.cells(column), "^(?:[a-z]{3})?$").all()
            if are_codes and re.fullmatch(f"{_BUYS}|{_SELLS}", side) and not columns.is_mapped(column):
                meaning = "buy currency" if re.fullmatch(_BUYS, side) else "sell currency"
                columns.set_meaning(column, meaning, "its header, and its cells are currency codes")
    has_sides = [columns.having(f"{side} currency", f"{side} amount") for side in ("buy", "sell")]
    if not all(has_sides) and "pair" not in columns:
        for column in (column for side in has_sides for column in side if not columns.is_mapped(column)):
            is_cost = "purchase" in columns.headers[column].lower()
            columns.set_meaning(column, IGNORE if is_cost else UNREAD, "no column has the other side of an exchange")


def find_forwards(kinds: Kinds, columns: Columns, words: pd.Series) -> None:
    """Classify as forwards the rows that exchange two currencies and pay no interest, unless named otherwise."""
    is_named = mention(words, f"{_OUTRIGHT}|{_FX_SWAP}")
    is_unclassified = (kinds.evidence == BY_TERMS) | (kinds.inferred_as("cash") & is_named)
    if not (columns.having(*FORWARD_MEANINGS) or is_named.any() or "forward" in kinds.kind or "currency" in columns):
        return
    is_listed = columns.is_filled(*FORWARD_MEANINGS) | mention(columns.texts("currency"), r"^[a-z]{3}\W?[a-z]{3}$")
    pairs = map_distinct((words + " " + columns.joined("id")).where(is_named | (kinds.kind == "forward"), ""), _pair_in)
    has_pair = is_listed | (pairs != "")
    has_coupon = (any_numbers(columns.texts("coupon")) > 0) & ("coupon" in columns.label("coupon"))
    is_fx_swap = (kinds.kind == "swap") & (mention(words, _FX_SWAP) | columns.is_filled("far date"))
    kinds.reclassify(
        (is_unclassified | is_fx_swap) & has_pair & ~has_coupon, "forward", "two currencies that are exchanged"
    )

    is_other = mention(words, _NO_FORWARD) | columns.is_filled("option")
    is_other |= ~has_pair & (np.abs(any_numbers(columns.texts("duration"))) > 1)
    is_other &= (kinds.kind == "forward") & (kinds.evidence != STATED) & ~has_coupon
    kinds.reclassify(is_other, "derivative", "terms that no FX forward has")


def _pair_in(text: str) -> str:
    """The currency pair in a text, as six letters; or an empty text."""
    if pair := _PAIR.search(text.upper()):
        return pair[1] + pair[2]
    codes = [code.upper() for _, code in _TRADED.findall(text)]
    return "".join(codes) if len(codes) == 2 else ""


def named_pairs(columns: Columns, rows: np.ndarray) -> pd.DataFrame:
    """By row: the `first` and `second` currency, and the `side` of the first that words give, or 0."""
    names = columns.joined("name", "issuer", "id", "type")[rows]
    pairs = pd.Series(map_distinct(names, _pair_in), names.index, object)
    for meaning in ("currency", "pair"):
        cells = columns.texts(meaning)[rows].str.upper()
        in_cells = map_distinct(cells, lambda text: _pair_in(text) or "".join(*_ANY_PAIR.findall(text) or [""]))
        pairs = pairs.mask(in_cells != "", in_cells)
    first = pairs.str[:3]
    second = pairs.str[3:]
    sides = [_side_in(*row) for row in zip(names, first, second, strict=True)]
    return pd.DataFrame({"first": first, "second": second, "side": sides})


def _side_in(text: str, first: str, second: str) -> int:
    signs = {
        (1 if re.fullmatch(_BUYS, verb.lower()) else -1) * {first: 1, second: -1}.get(code.upper(), 0)
        for verb, code in _TRADED.findall(text)
    }
    return signs.pop() if len(signs) == 1 else 0


def currencies_of(columns: Columns, currency: str, amount: str) -> pd.Series:
    """Each row's code from the `currency` column, or else from the header of the `amount` column."""
    codes = columns.texts(currency).str.upper()
    codes = codes.where(mention(codes, "^[a-z]{3}$"), "")
    in_header = re.findall(rf"(?<![A-Z])(?:{_CODE})(?![A-Z])", columns.label(amount).upper())
    return as_texts(codes.mask((codes == "") & columns.is_filled(amount), next(iter(in_header), "")))
