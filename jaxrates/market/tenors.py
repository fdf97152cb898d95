"""Maturities as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxrates.errors import InputError

Tenors = str | float | Iterable[str | float]

# Bliss's ten maturities, and the two longer ones that governments have issued since.
KEY_MATURITIES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40])
LONGEST_MATURITY = 200.0

_UNITS = (
    (
        1.0,
        "y|yr|yrs|year|years|j|jahr|jahre|jahren|jährige?|an|ans|ano|anos|año|años|anno|anni|jaar|jaren|år|vuotta|vuosi"
        "|rok|roky|lat|lata|let|év|yıl|yil|год|года|лет|έτη|έτος|tahun|năm|年|년",  # noqa: RUF001
    ),
    (
        1 / 12,
        "m|mo|mos|mon|mth|mths|month|months|monat|monate|monaten|mois|mes|meses|mês|mese|mesi|maand|maanden|mnd|mån"
        "|månad|månader|måned|måneder|kk|mies|miesiące?|miesięcy|ay|мес|месяца?|месяцев|bulan|tháng|[ヶかカヵ个個]?月|개월",
    ),
    (7 / 365, "w|wk|wks|week|weeks|wochen?|semaines?|semanas?|settimane|周|週|주"),
    (1 / 365, "d|day|days|tage?|jours?|d[ií]as?|giorni|дней|天"),
)
_UNIT = "|".join(f"({spellings})" for _, spellings in _UNITS)
_PART = rf"(\d+(?:[.,]\d+)?|\.\d+)[\s_-]*(?:{_UNIT})(?![a-zа-я])"  # noqa: RUF001
_IN_TEXT = re.compile(rf"(?<![\d.]){_PART}")
_WHOLE = re.compile(rf"(?:{_PART}\s*){{1,2}}\.?")
_UNIT_FIRST = re.compile(
    rf"((?:\D*[\W_])?)({'|'.join(spellings for _, spellings in _UNITS)})[\s_.(-]*(\d{{1,3}}(?:[.,]\d+)?)\)?"
)
_NUMBER_WORDS = {"one": 1, "two": 2, "three": 3, "five": 5, "six": 6, "seven": 7, "ten": 10, "twenty": 20, "thirty": 30}
_NUMBER_WORD = re.compile(rf"(?<![a-z-])({'|'.join(_NUMBER_WORDS)})(?=[\s-](?:year|month))")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().lower()
    text = re.sub(r"(?<=\dj)0$", "", text)  # the Swiss National Bank's 10J0
    text = re.sub(r"(?<=[a-z]_\d)_5(?=month)", ".5", text)  # the Treasury's BC_1_5MONTH
    text = re.sub(r"(?<=[a-z])\.(?=\d)", " ", text)  # in CDN.2YR the dot is no decimal point
    return _NUMBER_WORD.sub(lambda word: str(_NUMBER_WORDS[word[1]]), text)


def _lengths(text: str) -> list[float]:
    lengths = []
    for match in _IN_TEXT.finditer(text):
        number, *units = match.groups()
        scale = next(size for (size, _), spelled in zip(_UNITS, units, strict=True) if spelled)
        lengths.append(float(number.replace(",", ".")) * scale)
    return lengths


def snap(years: float) -> float:
    """`years` as an exact count of half-months if it is one but for rounding: 0.0833 is one month."""
    half_months = round(years * 24)
    return half_months / 24 if half_months and abs(years - half_months / 24) < 4e-4 else years


def spelled_tenor(text: str) -> float | None:
    """Years, if the whole text is a length of time with its unit: `6M`, `10 years`, `1Y6M`."""
    plain = _plain(text)
    if plain in ("o/n", "overnight"):
        return 1 / 365
    lengths = _lengths(plain) if _WHOLE.fullmatch(plain) else []
    # 1Y6M is one length, but 10Y10Y is a forward rate.
    return snap(sum(lengths)) if len(lengths) == 1 or (len(lengths) == 2 and lengths[1] < 1 <= lengths[0]) else None


def tenor_in_title(text: str) -> float | None:
    """Years, if the text names exactly one maturity: `Government bond, 10-year`, or `Year 10`."""
    plain = _plain(text)
    if match := _UNIT_FIRST.fullmatch(plain):
        plain = f"{match[1]} {match[3]}{match[2]}"
    if _WHOLE.fullmatch(plain) or spelled_tenor(text):
        return spelled_tenor(text) or None
    # The D that ends a series code such as FZCY25D says that it is daily.
    lengths = set(_lengths(re.sub(r"[a-z]\d+[dw]\b", " ", plain)))
    plausible = [years for years in lengths if 0 < years <= LONGEST_MATURITY]
    return snap(plausible[0]) if len(plausible) == 1 else None


def to_years(tenors: Tenors) -> np.ndarray:
    """Maturities in years from `"1Y,5Y"`, `["6M", 2]` or `10`. A bare number is years."""
    given: Any = tenors
    if isinstance(given, str):
        given = [part for part in re.split("[,;]", given) if part.strip()]
    items = list(given) if np.iterable(given) else [given]
    if not items:
        raise InputError("No maturity was given. Write them like 6M,2Y,10Y.")
    return np.array([_one_maturity(item) for item in items])


def _one_maturity(item: Any) -> float:
    try:
        years: float | None = float(item)
    except (TypeError, ValueError):
        years = spelled_tenor(str(item))
    if years is None or not math.isfinite(years) or not 0 <= years <= LONGEST_MATURITY:
        raise InputError(
            f"{item!r} is not a maturity of 0 to {LONGEST_MATURITY:g} years. Write it like 6M, 10Y or 2.5."
        )
    return years


def tenor_label(years: float) -> str:
    """`3M`, `18M`, `10Y` or `4W`."""
    for unit, count in (("Y", years), ("M", years * 12), ("W", years * 365 / 7), ("D", years * 365)):
        if abs(count - round(count)) < 1e-6 and (unit == "Y" or years < 2):
            return f"{round(count)}{unit}"
    return f"{years * 12:.3g}M" if years < 1 else f"{years:.4g}Y"


def tenor_list(maturities: Iterable[float]) -> str:
    labels = [tenor_label(years) for years in maturities]
    return ", ".join(labels if len(labels) <= 16 else [*labels[:3], "...", *labels[-2:]])


def payment_times(maturity: float, frequency: int) -> np.ndarray:
    """Coupon times counted back from maturity, so that any odd period comes first."""
    count = max(math.ceil(maturity * frequency - 1e-9), 1)
    return maturity - np.arange(count)[::-1] / frequency
