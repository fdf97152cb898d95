"""Numbers as files spell them."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import AmbiguousInputError, InputError, warn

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

    `1,234` is read by the decimal mark that other cells show; failing that, by the one `asked` for. Rates are never
    in the thousands, so then it is a decimal. Where `large` marks an amount, the file type's `usual` mark decides,
    if it has one.
    """
    codes, distinct = pd.factorize(texts)
    spellings = pd.Series(distinct, dtype="string[pyarrow]")
    plain = (spellings.str.fullmatch(_PLAIN) & ~spellings.str.fullmatch(f"-?{EITHER_WAY}")).to_numpy(bool)
    values = np.full(len(spellings), np.nan)
    values[plain] = spellings[plain].astype("float64[pyarrow]").to_numpy(float)

    def located(slot: int) -> str:
        return f"{where(int(np.argmax(codes == slot)))}: {spellings[slot]!r}"

    dressed = {slot: _readings(text) for slot, text in spellings[~plain].items() if not is_missing(text)}
    shown = {next(iter(found)) for found in dressed.values() if len(found) == 1}
    shown |= {"."} if spellings[plain].str.contains(".", regex=False).any() else set()
    is_amount = np.bincount(codes[large], minlength=len(spellings)) > 0
    if not shown and not asked:
        shown = {
            "," if "," in spellings[slot] else "."
            for slot, found in dressed.items()
            if len(set(found.values())) > 1 and not is_amount[slot]
        }
    mark = shown.pop() if len(shown) == 1 else _MARKS[asked] if asked else usual
    two_ways = [slot for slot, found in dressed.items() if len(set(found.values())) > 1]
    if asked and two_ways and mark != _MARKS[asked]:
        warn([f"{located(two_ways[0])} is read with the decimal mark that other numbers show, not --decimal {asked}."])
    for slot, found in dressed.items():
        if not found:
            raise InputError(f"{located(slot)} is not a number. Correct it, or leave the cell empty if it is missing.")
        if len(set(found.values())) == 1 or (mark is None and not is_amount[slot]):
            values[slot] = min(found.values(), key=abs)
        elif mark is not None:
            values[slot] = found[mark]
        else:
            raise AmbiguousInputError(
                f"{located(slot)} could be {found['.']:g} or {found[',']:g}, and no other number settles it. "
                "Name the decimal mark with --decimal point or --decimal comma."
            )
    if np.isinf(values).any():
        raise InputError(f"{located(int(np.isinf(values).argmax()))} is too large to be a number.")
    return Numbers(values[codes], spellings.str.contains("[%\N{FULLWIDTH PERCENT SIGN}]").to_numpy(bool)[codes])
