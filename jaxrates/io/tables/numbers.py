"""Numbers as files spell them."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, warn
from jaxrates.io.tables.hints import hint_contradicted, hint_followed
from jaxrates.keywords import keyword

_MISSING = {
    *("", ".", "..", "...", "-", "--", "---", ":", "*", "x", "na", "n/a", "n.a.", "n.a", "nan", "nat", "<na>"),
    *("nd", "n.d.", "n/d", "nc", "null", "none", "missing", "holiday", "bank holiday", "no value available"),
    *("#n/a", "#n/a n/a", "#na", "#nv", "#value!", "#num!", "#div/0!", "#ref!", "#null!", "#name?"),
}
_MARKS = {"point": ".", "comma": ","}
_PLAIN = r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
# One separator before exactly three digits may mark decimals or thousands.
EITHER_WAY = r"[1-9][0-9]{0,2}[.,][0-9]{3}"
_FORMATTED = re.compile(
    r"(?P<before>[-+($€£¥ ]*)(?P<digits>[\d.,' ]*\d[.,]?)(?P<power>e[-+]?\d+)?(?P<after>[-)%$€£¥* ]*)", re.ASCII
)
# A coupon of 4 1/4, or a price of 99 8/32.
_FRACTION = re.compile(r"(\d{1,3})[ -](\d{1,3}(?:\.\d+)?)/(2|4|8|16|32|64|128|256) ?%?", re.ASCII)
# A handle of 40 or more is no day or month, and no range runs from it down to 31.
_THIRTY_SECONDS = re.compile(
    r"(?P<handle>[4-9]\d|1\d\d)[-'](?P<ticks>[0-2]\d|3[01])"
    r"(?: ?(?P<half>\+)|(?P<eighths>[0-7])|(?P<decimals>\.\d{1,3})| (?P<above>[1-7])/(?P<below>[248]))?",
    re.ASCII,
)
_GROUPED = {
    mark: re.compile(rf"(?:\d*|\d{{1,3}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_DASHES = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{EM DASH}": "-",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{FRACTION SLASH}": "/",
        "▲": "-",
        "△": "-",
    }
)


class Numbers(NamedTuple):
    values: np.ndarray
    percent_sign: np.ndarray


def _tidy(text: str) -> str:
    if text.isascii():
        return text.strip().lower()
    text = re.sub(r"(?<=\d)(?=[¼½¾⅛⅜⅝⅞])", " ", text)  # or 4¼ would become 41/4
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip().lower()


def is_missing(text: str) -> bool:
    return _tidy(text) in _MISSING or text.startswith("#N/A")


def _thirty_seconds(text: str) -> float | None:
    """A price such as 99-08, 99'08, 99-08+, 99-08 1/4 or 99-082, whose third digit is eighths of a thirty-second."""
    match = _THIRTY_SECONDS.fullmatch(text)
    if not match:
        return None
    part = 0.5 if match["half"] else int(match["eighths"] or 0) / 8 + float(match["decimals"] or 0)
    part += int(match["above"] or 0) / int(match["below"] or 1)
    return int(match["handle"]) + (int(match["ticks"]) + part) / 32 if part < 1 else None


def _only_may_be_a_price(text: str) -> bool:
    """Whether a price in 32nds could be something else: 100'000 Swiss thousands, or 100-120 or 91-180 a range."""
    match = re.fullmatch(r"(\d+)([-'])(\d{3})", text)
    if not match:
        return False
    low = int(match[1])
    high = int(match[3])
    is_round = (low % 10 == 0 or low % 25 == 0 or low % 30 == 1) and (high % 10 == 0 or high % 25 == 0)
    return match[2] == "'" or (low < high and is_round)


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark with which the text is a well-formed number."""
    if len(text) >= 64:
        return {}
    text = _tidy(text)
    if (fraction := _FRACTION.fullmatch(text)) and float(fraction[2]) < int(fraction[3]):
        return dict.fromkeys(".,", int(fraction[1]) + float(fraction[2]) / int(fraction[3]))
    if (price := _thirty_seconds(text)) and not _only_may_be_a_price(text):
        return dict.fromkeys(".,", price)
    match = _FORMATTED.fullmatch(text)
    if not match or ("(" in match["before"]) != (")" in match["after"]):
        return {}
    minus_signs = (match["before"] + match["after"]).count("-") + ("(" in match["before"])
    digits = match["digits"]
    return {
        mark: (-1) ** minus_signs
        * float(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (match["power"] or ""))
        for mark, pattern in _GROUPED.items()
        if minus_signs < 2 and pattern.fullmatch(digits) and not (mark not in digits and re.match(r"0[.,]", digits))
    }


def is_number(text: str) -> bool:
    return bool(_readings(text))


def _with_prices_settled(texts: pd.Series, large: np.ndarray) -> pd.Series:
    """Rewrite doubtful prices in 32nds as decimals, where their column has others that are certain."""
    marked = texts.astype("string[pyarrow]").str.contains("[0-9][-'\N{RIGHT SINGLE QUOTATION MARK}][0-3][0-9]")
    cells = np.flatnonzero(marked.to_numpy(bool, na_value=False))
    if not len(cells):
        return texts
    texts = texts.copy()
    for group in np.unique(large[cells]):
        tidied = {cell: _tidy(texts.iloc[cell]) for cell in cells[large[cells] == group]}
        prices = {cell: price for cell, text in tidied.items() if (price := _thirty_seconds(text))}
        doubtful = [cell for cell in prices if _only_may_be_a_price(tidied[cell])]
        # Only amounts run to thousands.
        not_thousands = group == 0 and len(prices) == len(tidied)
        not_thousands &= any("'" in text and not text.endswith("000") for text in tidied.values())
        if len(doubtful) < len(prices) or not_thousands:
            texts.iloc[doubtful] = [f"{int(256 * prices[cell]) * 390625}e-8" for cell in doubtful]  # exact; no mark
    return texts


def parse_numbers(
    texts: pd.Series, where: Callable[[int], str], *, asked: str | None, usual: str | None, large: np.ndarray
) -> Numbers:
    """Cells as floats, with NaN for the usual marks of a missing value.

    `large` numbers each column of amounts from 1, and is 0 for rates. `1,234` is read by the decimal mark that its own
    column shows, or else the other cells; failing that, by the one `asked` for. Rates are never in the thousands, so
    then it is a decimal. For an amount the file type's `usual` mark decides, if it has one.
    """
    codes, distinct = pd.factorize(_with_prices_settled(texts, large))
    spellings = pd.Series(distinct, dtype="string[pyarrow]")
    plain = (spellings.str.fullmatch(_PLAIN) & ~spellings.str.fullmatch(f"-?{EITHER_WAY}")).to_numpy(bool)
    values = np.full((len(spellings), len(_MARKS)), np.nan)  # by a point, and by a comma
    values[plain] = spellings[plain].astype("float64[pyarrow]").to_numpy(float)[:, None]
    shows = np.where(plain & spellings.str.contains(".", regex=False).to_numpy(bool), ".", "")

    def located(cell: int | np.integer) -> str:
        return f"{where(int(cell))}: {spellings[codes[cell]]!r}"

    for slot, text in spellings[~plain].items():
        if is_missing(text):
            continue
        if not (by_mark := _readings(text)):
            price = _thirty_seconds(_tidy(text))
            remedy = (
                f"It could be a range; if it is a price in thirty-seconds, write it as {price}."
                if price
                else "Correct it, or leave the cell empty if it is missing."
            )
            raise InputError(f"{located(np.argmax(codes == slot))} is not a number. {remedy}")
        values[slot] = [by_mark.get(mark, next(iter(by_mark.values()))) for mark in ".,"]
        shows[slot] = next(iter(by_mark)) if len(by_mark) == 1 else ""
    overflows = np.isinf(values).any(axis=1)
    if overflows.any():
        raise InputError(f"{located(np.argmax(codes == overflows.argmax()))} is too large to be a number.")

    numbers = values[codes, 0]
    two_ways = (np.abs(values[:, 0] - values[:, 1]) > 0)[codes]
    shown = set(shows[shows != ""])
    if not shown and not asked:
        shown = {"," if "," in spellings[slot] else "." for slot in np.unique(codes[two_ways & (large == 0)])}
    for group in np.unique(large[two_ways]):
        cells = np.flatnonzero(two_ways & (large == group))
        column_marks = set(np.unique(shows[codes[large == group]])) - {""}
        mark = next(
            (min(marks) for marks in (column_marks, shown) if len(marks) == 1), _MARKS[asked] if asked else usual
        )
        if asked and mark == _MARKS[asked]:
            hint_followed("decimal")
        elif asked:
            hint_contradicted("decimal", f"{located(cells[0])} stands among numbers with the other decimal mark")
        numbers[cells] = _by_mark(values[codes[cells]], mark, group > 0, bool(column_marks or asked), located(cells[0]))
    return Numbers(numbers, spellings.str.contains("[%\N{FULLWIDTH PERCENT SIGN}]").to_numpy(bool)[codes])


def _by_mark(readings: np.ndarray, mark: str | None, are_amounts: bool, is_sure: bool, first: str) -> np.ndarray:
    """For each row of two readings, the one under this decimal mark."""
    smaller = readings[np.arange(len(readings)), np.abs(readings).argmin(axis=1)]
    if mark is None and are_amounts:
        raise AmbiguousInputError(
            f"{first} could be {readings[0, 0]:g} or {readings[0, 1]:g}, and no other number settles it. "
            f"Name the decimal mark with {keyword('decimal', 'point')} or {keyword('decimal', 'comma')}."
        )
    chosen = smaller if mark is None else readings[:, ".,".index(mark)]
    # Some files use one mark both for the decimals of a coupon and for the thousands of a face.
    if are_amounts and not is_sure and (chosen == smaller).all() and (smaller % 1 == 0).all():
        warn(
            DataWarning,
            f"{first} is read as {smaller[0]:g}. If it is {1000 * smaller[0]:g}, write it without a thousands mark.",
        )
    return chosen
