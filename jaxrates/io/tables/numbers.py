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
_DRESSED = re.compile(
    r"(?P<before>[-+($€£¥ ]*)(?P<digits>[\d.,' ]*\d[.,]?)(?P<power>e[-+]?\d+)?(?P<after>[-)%$€£¥* ]*)", re.ASCII
)
_FRACTION = re.compile(r"([0-9]{1,3}) ([0-9]{1,2})/(2|4|8|16|32|64)%?")  # a coupon of 4 1/4
_THIRTY_SECONDS = re.compile(r"([5-9][0-9]|1[0-9]{2})-([0-2][0-9]|3[01])(\+?)")  # a price of 99-16+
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
        "▲": "-",
        "△": "-",
    }
)


class Numbers(NamedTuple):
    values: np.ndarray
    percent_sign: np.ndarray


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip().lower()


def is_missing(text: str) -> bool:
    return _tidy(text) in _MISSING or text.startswith("#N/A")


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark with which the text is a well-formed number."""
    if fraction := _FRACTION.fullmatch(text):
        return dict.fromkeys(".,", int(fraction[1]) + int(fraction[2]) / int(fraction[3]))
    if ticks := _THIRTY_SECONDS.fullmatch(text):
        return dict.fromkeys(".,", int(ticks[1]) + (int(ticks[2]) + len(ticks[3]) / 2) / 32)
    match = _DRESSED.fullmatch(_tidy(text)) if len(text) < 64 else None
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


def parse_numbers(
    texts: pd.Series, where: Callable[[int], str], *, asked: str | None, usual: str | None, large: np.ndarray
) -> Numbers:
    """Cells as floats, with NaN for the usual marks of a missing value.

    `large` numbers each column of amounts from 1, and is 0 for rates. `1,234` is read by the decimal mark that its own
    column shows, or else the other cells; failing that, by the one `asked` for. Rates are never in the thousands, so
    then it is a decimal. For an amount the file type's `usual` mark decides, if it has one.
    """
    codes, distinct = pd.factorize(texts)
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
        if not (found := _readings(text)):
            raise InputError(
                f"{located(np.argmax(codes == slot))} is not a number. Correct it, or leave the cell empty if it is "
                "missing."
            )
        values[slot] = [found.get(mark, next(iter(found.values()))) for mark in ".,"]
        shows[slot] = next(iter(found)) if len(found) == 1 else ""
    for slot in np.flatnonzero(np.isinf(values).any(axis=1))[:1]:
        raise InputError(f"{located(np.argmax(codes == slot))} is too large to be a number.")

    numbers, two_ways = values[codes, 0], (np.abs(values[:, 0] - values[:, 1]) > 0)[codes]
    shown = set(shows[shows != ""])
    if not shown and not asked:
        shown = {"," if "," in spellings[slot] else "." for slot in np.unique(codes[two_ways & (large == 0)])}
    for group in np.unique(large[two_ways]):
        cells = np.flatnonzero(two_ways & (large == group))
        own = set(np.unique(shows[codes[large == group]])) - {""}
        mark = next((min(marks) for marks in (own, shown) if len(marks) == 1), _MARKS[asked] if asked else usual)
        if asked and mark == _MARKS[asked]:
            hint_followed("decimal")
        elif asked:
            hint_contradicted("decimal", f"{located(cells[0])} stands among numbers with the other decimal mark")
        numbers[cells] = _by_mark(values[codes[cells]], mark, group > 0, bool(own or asked), located(cells[0]))
    return Numbers(numbers, spellings.str.contains("[%\N{FULLWIDTH PERCENT SIGN}]").to_numpy(bool)[codes])


def _by_mark(readings: np.ndarray, mark: str | None, are_amounts: bool, is_sure: bool, first: str) -> np.ndarray:
    """One of each row's two readings."""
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
