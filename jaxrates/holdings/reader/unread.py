"""A default never stands beside an unread column that could overrule it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import any_dates, any_numbers, each, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.kind_words import KINDS, match_in_class
from jaxrates.holdings.reader.meanings import IGNORE, header_words
from jaxrates.holdings.reader.prices import ACCRUING
from jaxrates.holdings.reader.sides import side_of
from jaxrates.holdings.reader.terms import RATE_INDEX
from jaxrates.instruments.kind import kinds_using
from jaxrates.io.readers.bond_terms import frequency_in
from jaxrates.io.readers.descriptions import DATE_IN_TEXT
from jaxrates.market.tenors import spelled_tenor

# A word in an unknown header, and the term that it speaks of.
_TELLING_WORDS = {
    **dict.fromkeys(("call", "calls", "callable", "callability"), "calls"),
    **dict.fromkeys(("put", "puts", "putable", "puttable"), "puts"),
    **dict.fromkeys(("side", "short", "sold", "payer", "receiver", "direction"), "side"),
    **{word: word for word in ("cap", "floor", "factor", "margin", "frequency", "reset", "leg")},
}
_OF_OTHER_TERMS = re.compile(r"amorti|sink|step|pik$|convert|conversion|balloon|default|bermud")
_YES_OR_NO = r"^(?:y|yes|true|n|no|false)$"
# By kind, the terms that have a default, and the range of each.
_RANGES = {
    "factor": (("mortgage",), 0.0, 100.0),
    "wac": (("mortgage",), 0.25, 30.0),
    "age": (("mortgage",), 0.0, 600.0),
    "index ratio": (("linker",), 0.5, 5.0),
    "inflation compensation": (("linker",), 5.0, np.inf),
    "margin": (("floater", "swap"), -500.0, 2000.0),
    "cap": (("floater",), 0.0, 25.0),
    "call price": (("callable",), 80.0, 130.0),
    "fixed rate": (("swap", "cap", "floor", "swaption"), 0.0, 25.0),
    "beta": (("deposit",), 0.0, 100.0),
    "runoff": (("deposit",), 0.0, 100.0),
}


class _Cells(NamedTuple):
    """An unread column, as whatever it could be."""

    texts: pd.Series
    is_filled: np.ndarray
    numbers: np.ndarray
    dates: np.ndarray
    is_time: np.ndarray

    def mostly(self, fits: np.ndarray | pd.Series, rows: np.ndarray | pd.Series | bool = True) -> bool:
        """Whether most of the filled cells in these rows fit."""
        among = self.is_filled & np.asarray(rows)
        return bool(among.any() and np.asarray(fits)[among].mean() > 0.6)


def refuse_unread(columns: Columns, terms: pd.DataFrame, as_of: pd.Timestamp | None) -> None:
    """Stop at the first column that looks like a term which some row is doing without."""
    for column in columns.having(UNREAD):
        cells = _cells(columns.cells(column))
        if not cells.is_filled.any():
            continue
        suspects = [
            *_by_header(columns, column, cells, terms),
            *_as_amounts(columns, cells, terms),
            *_as_dates(columns, cells, terms, as_of),
            *_as_words(columns, cells, terms),
            *_as_terms_of_a_kind(columns, cells, terms),
        ]
        if suspects:
            meanings = list(dict.fromkeys(suspects))[:2]
            columns.journal.meanings[column] = (columns.headers[column], UNREAD, f"it could be the {meanings[0]}")
            raise columns.undecided(
                column, f"is not read, and could be the {' or the '.join(meanings)}", *meanings, IGNORE
            )


def _cells(texts: pd.Series) -> _Cells:
    numbers = any_numbers(texts)
    is_short = texts.str.len() < 80
    # Five digits are a date to a spreadsheet, but only within a few decades.
    dates = any_dates(
        texts.where(np.isnan(numbers) | ((numbers > 30_000) & (numbers < 75_000)) | (numbers > 19_000_000), "")
    )
    is_tenor = each(texts.where(is_short, ""), lambda text: spelled_tenor(text.partition("@")[0]) is not None, bool)
    is_time = ~np.isnat(dates) | is_tenor | (mention(texts, DATE_IN_TEXT.pattern) & ~mention(texts, "[a-z]{4}"))
    return _Cells(texts, (texts != "").to_numpy(bool) & (numbers != 0), numbers, dates, is_time)


def _by_header(columns: Columns, column: int, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    says_something = (
        cells.is_filled
        & ~mention(cells.texts, r"^(?:no?|false|bullet)$")
        & terms["kind"].isin(kinds_using("coupon") + ["future"])
    )
    for word in sorted(header_words(columns.headers[column])) if says_something.any() else ():
        if _OF_OTHER_TERMS.match(word):
            yield "other terms"
        elif word in _TELLING_WORDS and _TELLING_WORDS[word] not in columns:
            yield _TELLING_WORDS[word]


def _between(values: np.ndarray | pd.Series, low: float, high: float) -> np.ndarray:
    return np.asarray((values >= low) & (values <= high))


def _as_amounts(columns: Columns, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    is_debt = terms["kind"].isin([*ACCRUING, "securitised", "other"])
    unpriced = is_debt & terms["price"].isna() & terms["market_value"].isna()
    face = terms["face"].abs().replace(0, np.nan)
    size = np.abs(cells.numbers)
    if "price" not in columns and cells.mostly(_between(size, 20, 200), unpriced):
        yield "price"
    if cells.mostly(_between(size / face, 0.2, 2), unpriced):
        yield "market value"
    if cells.mostly(
        _between(size / terms["market_value"].abs(), 0.5, 5), is_debt & face.isna() & terms["price"].isna()
    ):
        yield "face"
    if (
        not columns.having("coupon", "fixed rate")
        and cells.mostly(_between(size, 0, 20), is_debt & ~(terms["coupon"] > 0) & (terms["kind"] != "floater"))
        and not (terms["coupon"] > 0).any()
    ):
        yield "coupon"
    if not columns.having("price", "accrued", "dirty value", "clean value") and cells.mostly(
        _between(size / face / terms["coupon"], 0.004, 0.55) & (size > 20), is_debt & ~unpriced
    ):
        yield "accrued"
    if (
        "price" not in columns
        and cells.mostly(_between(size, 0.3, 1.6) & (size % 1 > 0), unpriced)
        and not columns.having("yield to maturity")
    ):
        yield "price (per 1)"
    is_future = terms["kind"] == "future"
    if (
        not columns.having("contracts", "short")
        and cells.mostly(size % 1 == 0, is_future)
        and not cells.is_filled[~is_future].any()
    ):
        yield "contracts"


def _as_dates(columns: Columns, cells: _Cells, terms: pd.DataFrame, as_of: pd.Timestamp | None) -> Iterator[str]:
    if not cells.mostly(cells.is_time):
        return
    kind = terms["kind"]
    maturity = terms["date"].to_numpy("datetime64[D]")
    lacks_maturity = terms["date"].isna() & terms["years"].isna() & ~kind.isin(["deposit", "equity"])
    is_constant = cells.is_filled.all() and cells.texts.nunique() == 1 and len(terms) > 1
    if not columns.having("maturity", "expiry", "term") and cells.is_filled[lacks_maturity].any():
        yield "expiry" if (kind[lacks_maturity] == "future").all() else "maturity"
    if as_of is None and is_constant:
        yield "as of"
    unstarted = kind.isin(kinds_using("start_years")) & terms["start"].isna() & terms["start_years"].isna()
    if (cells.is_filled & unstarted & (cells.dates != maturity)).any():
        yield "start"
    # A date in the past, such as that of a purchase, changes nothing that is to come.
    is_ahead = cells.is_filled & (cells.dates != maturity) & ~(cells.dates <= np.datetime64(as_of or "NaT", "D"))
    if (is_ahead & kind.isin(["bond", "callable"]) & ~(cells.dates > maturity)).any():
        yield from (meaning for meaning in ("calls", "reset", "puts") if meaning not in columns)


def _as_words(columns: Columns, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    words = [text for text in cells.texts.unique() if text]
    if len(words) > 30:
        return
    if "frequency" not in columns and all(map(frequency_in, words)) and any(frequency_in(text) != 2 for text in words):
        yield "frequency"
    if "index" not in columns and mention(cells.texts, RATE_INDEX).any() and max(map(len, words)) < 30:
        yield "index"
    named = KINDS[match_in_class(cells.texts)]
    is_brief = (cells.texts.str.count(r"\s") < 3).to_numpy(bool)
    if (is_brief & ~np.isin(named, ("", "bond", "cash")) & (named != terms["kind"]) & (terms["kind"] == "bond")).any():
        yield "type"
    has_sides = columns.having("side", "floating side", "buyer pays fixed", "buyer receives fixed", "short", "weight")
    is_signed = (terms["face"] < 0).any() or (terms["face"].isna() & (terms["market_value"] < 0)).any()
    are_words = (
        np.isnan(cells.numbers).all() and not cells.is_time.any() and not mention(pd.Series(words), _YES_OR_NO).all()
    )
    alternate = (
        len(words) == 2 and are_words and max(map(len, words)) < 16 and not mention(pd.Series(words), r"\d").any()
    )
    alternate = alternate and not (named[cells.is_filled] != "").all()
    are_sides = all(map(side_of, words)) and any((side_of(text) or ("", 0))[1] < 0 for text in words)
    if are_sides and not has_sides or (alternate and not has_sides and not is_signed):
        yield "side"
    if (
        "option" not in columns
        and (cells.is_filled & (terms["kind"] == "swaption") & (terms["option"] == "")).any()
        and are_words
    ):
        yield "option"


def _as_terms_of_a_kind(columns: Columns, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    """A number that plain bonds do not have is likely to be a term of the positions that have it."""
    if cells.is_filled[terms["kind"] == "bond"].all() and (terms["kind"] == "bond").any():
        return
    for meaning, (kinds, low, high) in _RANGES.items():
        rows = terms["kind"].isin(kinds)
        is_absent = meaning not in columns and not (meaning == "fixed rate" and terms["coupon"][rows].notna().any())
        if (
            is_absent
            and cells.mostly(_between(cells.numbers, low, high), rows)
            and not cells.is_filled[terms["kind"] == "bond"].mean() > 0.5
        ):
            yield meaning
    is_bond = terms["kind"] == "bond"
    if (
        "margin" not in columns
        and 0 < cells.is_filled[is_bond].mean() < 1
        and cells.mostly(_between(cells.numbers, 0, 1000), is_bond)
        and not cells.is_filled[~is_bond & (terms["kind"] != "floater")].any()
    ):
        yield "margin"
