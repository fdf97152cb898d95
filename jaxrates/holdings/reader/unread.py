"""Refuse a file with an unread column that looks like a term for which a default would otherwise be used."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import AmbiguousInputError
from jaxrates.holdings.reader.cells import any_dates, any_numbers, map_distinct, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.journal import ColumnMeaning
from jaxrates.holdings.reader.kind_words import KINDS, UNKNOWN, match_in_class
from jaxrates.holdings.reader.meanings import IGNORE, header_words
from jaxrates.holdings.reader.prices import ACCRUING
from jaxrates.holdings.reader.recognise import VALUES
from jaxrates.holdings.reader.sides import NO_SIDE, SIDE_MEANINGS, side_of
from jaxrates.holdings.reader.terms import RATE_INDEX
from jaxrates.instruments.kind import kinds_using
from jaxrates.io.readers.bond_terms import frequency_in
from jaxrates.io.readers.descriptions import DATE_IN_TEXT
from jaxrates.market.currencies import CURRENCIES
from jaxrates.market.tenors import spelled_tenor

OTHER_TERMS = "other terms"
# By meaning, the words that suggest it in an unknown header.
_HEADER_HINTS = {
    OTHER_TERMS: r"amorti.*|sink.*|step.*|pik|convert.*|conversion|balloon|default.*|cancel.*|protection|repayment",
    "calls": r"call.*",
    "puts": r"put|puts|putt?able",
    "is short": r"short|sold",
    "pays fixed": r"payer",
    "side": r"side|direction|receiver",
    "denomination": r"denom.*|multiplier|bonds",
    **{word: word for word in ("cap", "floor", "factor", "margin", "frequency", "reset", "leg")},
}
_LOAN_HEADER_HINTS = {
    "participation sold": r"particip.*",
    "participation owned": r"particip.*|own(?:ed|ership)",
    "coupon type": r"variable|floating|arm",
    OTHER_TERMS: r"caps|teaser",
    "instalment": r"payment|instal+ment",
    "interest only": r"io|only",
    "cpr": r"prepay.*|psa|smm",
    "cap": r"ceiling|max.*",
    "floor": r"min|minimum",
    "reset": r"repric.*|adjust.*",
}
_LEG_WORDS = frozenset(("pay", "pays", "paid", "receive", "receives", "received"))
_YES_OR_NO = r"^(?:y|yes|true|n|no|false)$"
# The terms that have a default: the kinds that use each, and its range.
_RANGES = {
    "factor": (["mortgage"], 0.0, 100.0),
    "wac": (["mortgage"], 0.25, 30.0),
    "age": (["mortgage"], 0.0, 600.0),
    "index ratio": (["linker"], 0.5, 5.0),
    "inflation compensation": (["linker"], 5.0, np.inf),
    "margin": (["floater", "swap"], -500.0, 1000.0),
    "cap": (["floater"], 0.0, 25.0),
    "call price": (["callable"], 80.0, 130.0),
    "beta": (["deposit"], 0.0, 100.0),
    "runoff": (["deposit"], 0.0, 100.0),
}


class _Cells(NamedTuple):
    """An unread column, parsed as text, as numbers and as dates. A zero does not count as filled."""

    texts: pd.Series
    is_filled: np.ndarray
    numbers: np.ndarray
    dates: np.ndarray
    is_time: np.ndarray

    @property
    def words(self) -> pd.Series:
        return pd.Series(self.texts[self.texts != ""].unique(), dtype=object)

    def any_filled(self, rows: np.ndarray | pd.Series) -> bool:
        """Whether any of these rows is filled."""
        return bool((self.is_filled & np.asarray(rows)).any())

    def mostly(self, fits: np.ndarray | pd.Series, rows: np.ndarray | pd.Series | bool = True) -> bool:
        """Whether most of the filled cells in these rows fit."""
        among = self.is_filled & np.asarray(rows)
        return bool(among.any() and np.asarray(fits)[among].mean() > 0.6)

    def are_within(self, low: float, high: float, rows: pd.Series, per: pd.Series | float = 1.0) -> bool:
        """Whether in most of these rows the absolute value, as a multiple of `per`, is from `low` to `high`."""
        sizes = np.abs(self.numbers / np.where(per == 0, np.nan, per))
        return self.mostly((sizes >= low) & (sizes <= high), rows)


def refuse_unread(columns: Columns, terms: pd.DataFrame, as_of: pd.Timestamp | None) -> None:
    """Raise for the first column that looks like a term that some row lacks. The journal marks them all."""
    errors: list[AmbiguousInputError] = []
    for column in sorted(columns.having(UNREAD, IGNORE)):
        header, meaning, evidence = columns.journal.meanings[column]
        if meaning == UNREAD:
            suspects = _possible_meanings(columns, column, terms, as_of)
        else:
            suspects = [] if columns.is_mapped(column) else list(_evident_meanings(columns, column, terms))
        if meanings := list(dict.fromkeys(suspects))[:3]:
            columns.journal.meanings[column] = ColumnMeaning(header, UNREAD, f"it could be the {meanings[0]}")
            problem = f"is not read, and could be the {' or the '.join(meanings)}"
            errors.append(columns.ambiguity(column, problem, *meanings, IGNORE))
        elif meaning == UNREAD:
            columns.journal.meanings[column] = ColumnMeaning(
                header, UNREAD, f"{evidence}, and it could overrule nothing"
            )
    if errors:
        raise errors[0]


def _possible_meanings(columns: Columns, column: int, terms: pd.DataFrame, as_of: pd.Timestamp | None) -> list[str]:
    """The meanings that a column with an unknown header could have, the likeliest first."""
    texts = columns.cells(column)
    numbers = any_numbers(texts)
    # Five digits are a date to a spreadsheet, and so are eight, but only within a few decades.
    could_be_day = np.isnan(numbers) | ((numbers > 30_000) & (numbers < 75_000)) | (numbers > 19_000_000)
    dates = any_dates(texts.where(could_be_day, ""))
    is_tenor = map_distinct(
        texts, lambda text: len(text) < 80 and spelled_tenor(text.partition("@")[0]) is not None, bool
    )
    is_time = ~np.isnat(dates) | is_tenor | (mention(texts, DATE_IN_TEXT.pattern) & ~mention(texts, "[a-z]{4}"))
    cells = _Cells(texts, (texts != "").to_numpy() & (numbers != 0), numbers, dates, is_time)
    is_counter = len(numbers) > 2 and (np.diff(numbers) == 1).all() and numbers[0] % 1 == 0
    if is_counter or not cells.is_filled.any():
        return []
    return [
        *_by_header(columns, column, cells, terms),
        *_as_amounts(columns, cells, terms),
        *_as_dates(columns, cells, terms, as_of, header_words(columns.headers[column]) == {"date"}),
        *_as_words(columns, cells, terms),
        *_as_terms_of_a_kind(columns, cells, terms),
        *_as_terms_of_forwards(cells, terms),
        *_evident_meanings(columns, column, terms),
    ]


def _evident_meanings(columns: Columns, column: int, terms: pd.DataFrame) -> Iterator[str]:
    """The meanings that the cells show plainly, even under a header such as Comment or Account."""
    texts = columns.cells(column)
    is_bond = (terms["kind"] == "bond").to_numpy()
    if (mention(texts, r"\b(?:call(?:able)?|put|refunded)\b.{0,16}\d") & is_bond).any():
        yield OTHER_TERMS
    if (mention(texts, r"\b(?:capped|floored)\b") & (terms["kind"] == "floater")).any():
        yield OTHER_TERMS
    words = header_words(columns.headers[column])
    if "whole" in words and (terms["calls"] != "").any():
        yield OTHER_TERMS
    is_unsided = not columns.having(*SIDE_MEANINGS, "pay leg", "receive leg") and not (terms["face"] < 0).any()
    if is_unsided and words & _LEG_WORDS and (texts[terms["kind"] == "swap"] != "").any() and "date" not in words:
        yield from ("side", "pay leg", "receive leg")
    if (
        "index" not in columns
        and (mention(texts, rf"^\w*\W?{RATE_INDEX}") & is_bond & columns.is_filled("spread")).any()
    ):
        yield "index"
    is_band = words & {"bucket", "band", "term", "tax"}
    if not is_band and "side" not in columns and (mention(texts, "^short$") & (terms["face"] > 0)).any():
        yield "is short"


def _by_header(columns: Columns, column: int, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    """The meanings that a word in the header suggests."""
    has_terms = terms["kind"].isin([*kinds_using("coupon"), "future"])
    if not cells.any_filled(has_terms & ~mention(cells.texts, r"^(?:no?|false|bullet)$")):
        return
    words = header_words(columns.headers[column])
    loan_hints = _LOAN_HEADER_HINTS if cells.any_filled(terms["kind"] == "loan") else {}
    for meaning, pattern in (*_HEADER_HINTS.items(), *loan_hints.items()):
        if (meaning == OTHER_TERMS or meaning not in columns) and any(re.fullmatch(pattern, word) for word in words):
            is_settled = meaning == "denomination" and columns.having(*VALUES)
            if not is_settled:
                yield meaning


def _as_amounts(columns: Columns, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    """The meanings that the numbers fit, by their size beside the row's other amounts."""
    kind = terms["kind"]
    face = terms["face"]
    is_debt = kind.isin([*ACCRUING, "securitised", "other"])
    unpriced = is_debt & terms["price"].isna() & terms["market_value"].isna()
    if "price" not in columns and cells.are_within(20, 200, unpriced):
        yield from ("price", "dirty price")
    if cells.are_within(0.02, 1, kind == "mortgage", per=face) and not columns.having("current face", "factor"):
        yield "current face"
    if cells.are_within(0.2, 2, unpriced, per=face):
        yield from ("market value", "clean value")
    if cells.are_within(0.5, 5, is_debt & face.isna() & terms["price"].isna(), per=terms["market_value"]):
        yield "face"
    if not (terms["coupon"] > 0).any() and "coupon" not in columns and cells.are_within(0, 20, is_debt):
        yield from ("yield to maturity", "coupon")
    if cells.are_within(0.3, 25, unpriced & terms["yield_to_maturity"].isna() & (cells.numbers % 1 > 0)):
        yield from ("yield to maturity", "price (per 1)")
    has_accrual = columns.having("price", "accrued", "dirty value", "clean value")
    is_part_of_a_coupon = cells.are_within(0.004, 0.55, is_debt & ~unpriced, per=face * terms["coupon"])
    if not has_accrual and is_part_of_a_coupon and cells.mostly(np.abs(cells.numbers) > 20):
        yield "accrued"
    if (
        not columns.having("contracts", "short")
        and not cells.any_filled(kind != "future")
        and cells.mostly(cells.numbers % 1 == 0)
    ):
        yield "contracts"
    # A second notional that differs is one that changes.
    is_like_swap = kind.isin(kinds_using("start_years"))
    if cells.are_within(0.15, 10, is_like_swap, per=face) and cells.any_filled(
        is_like_swap & (np.abs(cells.numbers) != face.abs())
    ):
        yield OTHER_TERMS


def _as_dates(
    columns: Columns, cells: _Cells, terms: pd.DataFrame, as_of: pd.Timestamp | None, is_just_date: bool
) -> Iterator[str]:
    """The meanings that a column of dates fits. One that is headed just `date` holds no calls or resets."""
    if not cells.mostly(cells.is_time):
        return
    kind = terms["kind"]
    maturity = terms["date"].to_numpy("datetime64[D]")
    lacks_maturity = terms["date"].isna() & terms["years"].isna() & ~kind.isin(["deposit", "equity"])
    if not columns.having("maturity", "expiry", "term") and cells.any_filled(lacks_maturity):
        yield "expiry" if (kind[lacks_maturity] == "future").all() else "maturity"
    if as_of is None and cells.is_filled.all() and len(cells.words) == 1:
        yield "as of"
    is_like_swap = kind.isin(kinds_using("start_years"))
    if cells.any_filled(is_like_swap & terms["start"].isna() & terms["start_years"].isna() & (cells.dates != maturity)):
        yield "start"
    # A date in the past, such as that of a purchase, changes nothing that is to come.
    is_ahead = ~(cells.dates >= maturity) & ~(cells.dates <= np.datetime64(as_of or "NaT", "D"))
    if cells.any_filled(is_ahead & kind.isin(["bond", "callable"])) and not is_just_date:
        yield from (meaning for meaning in ("calls", "reset", OTHER_TERMS) if meaning not in columns)
    if cells.any_filled(is_ahead & (kind == "loan")) and not is_just_date and "reset" not in columns:
        yield from ("reset", "interest only end")
    if cells.any_filled(is_ahead & is_like_swap & (cells.dates > terms["start"].to_numpy("datetime64[D]"))):
        yield OTHER_TERMS


def _as_words(columns: Columns, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    """The meanings that a column with few distinct texts fits."""
    words = cells.words
    if len(words) > 30:
        return
    are_answers = mention(words, _YES_OR_NO).all()
    frequencies = set(map(frequency_in, words))
    if "frequency" not in columns and frequencies <= {1, 2, 4, 12} and frequencies != {2} and not are_answers:
        yield "frequency"
    if "index" not in columns and mention(words, rf"^.{{0,12}}{RATE_INDEX}.{{0,16}}$").any():
        yield "index"
    if mention(words, r"^(?:dirty|32nds?|thousands|millions|'?000s|mm)$").any():
        yield OTHER_TERMS
    if cells.any_filled(cells.texts.isin(CURRENCIES) & (terms["kind"] == "swap") & (cells.texts != terms["currency"])):
        yield "other currency"
    named_kind = KINDS[match_in_class(cells.texts)]
    is_brief = (cells.texts.str.count(r"\s") < 3).to_numpy()
    is_another = is_brief & ~np.isin(named_kind, (UNKNOWN, "bond", "cash")) & (terms["kind"] == "bond")
    if cells.any_filled(is_another | (is_brief & (named_kind == "derivative") & (terms["kind"] == "swap"))):
        yield "type"
    if np.isnan(cells.numbers).all() and not cells.is_time.any() and not are_answers:
        if cells.any_filled((terms["kind"] == "swaption") & (terms["option"] == "")):
            yield "option"
        is_signed = (terms["face"].fillna(terms["market_value"]) < 0).any()
        is_binary = len(words) == 2 and mention(words, r"^\D{1,15}$").all() and cells.any_filled(named_kind == UNKNOWN)
        if is_binary and not is_signed and not columns.having(*SIDE_MEANINGS, "short", "weight", "sell amount"):
            yield from ("side", OTHER_TERMS)
    signs = [(side_of(text) or NO_SIDE).sign for text in words]
    if 0 not in signs and -1 in signs and not columns.having(*SIDE_MEANINGS):
        yield "side"


def _as_terms_of_forwards(cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    lacks_second_leg = (terms["counter_currency"] != "") & terms["counter_face"].isna() & terms["market_value"].isna()
    if cells.mostly(cells.numbers % 1 > 0, lacks_second_leg) or cells.are_within(
        0.005, 200, lacks_second_leg, per=terms["face"]
    ):
        yield from ("forward rate", "counter face")
    if cells.mostly(cells.texts.isin(CURRENCIES), (terms["kind"] == "forward") & terms["face"].isna()):
        yield "counter currency"


def _as_terms_of_a_kind(columns: Columns, cells: _Cells, terms: pd.DataFrame) -> Iterator[str]:
    """The meanings that a number fits if plain bonds lack it: the terms of the kinds that have it."""
    kind = terms["kind"]
    filled_for_bonds = cells.is_filled[kind == "bond"]
    if filled_for_bonds.sum() > len(filled_for_bonds) / 2:
        return
    for meaning, (kinds, low, high) in _RANGES.items():
        if meaning not in columns and cells.mostly((cells.numbers >= low) & (cells.numbers <= high), kind.isin(kinds)):
            yield from (meaning, OTHER_TERMS)
    if cells.are_within(0, 25, kind.isin(kinds_using("start_years")) & terms["coupon"].isna()):
        yield "fixed rate"
    if (
        "margin" not in columns
        and cells.are_within(0, 1000, kind == "bond")
        and not cells.any_filled(~kind.isin(["bond", "floater"]))
    ):
        yield "margin"
