"""Coupons and maturities that are written into a security's name."""

import re

import numpy as np
import pandas as pd

from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.io.tables.table import Table

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE_IN_TEXT = re.compile(
    r"(?<![\w/.-])(?:\d{4}-\d\d-\d\d|\d\d?([/.-])\d\d?\1(?:\d{4}|\d\d)"
    rf"|\d\d?[ -]?{_MONTH}[ -]?(?:\d{{4}}|\d\d)|{_MONTH} ?\d\d?(?:,? |')(?:\d{{4}}|\d\d))(?![\d/])",
    re.IGNORECASE,
)
_MONTH_AND_YEAR = re.compile(r"(?<![\w/.-])(0[1-9]|1[0-2])/((?:19|20|21)?\d\d)(?![\w/%])")
_FRACTIONS = {"¼": " 1/4", "½": " 1/2", "¾": " 3/4", "⅛": " 1/8", "⅜": " 3/8", "⅝": " 5/8", "⅞": " 7/8"}
_RATE = (
    r"(?<![\w/.,+-])(?:(?P<whole>\d\d?(?:[.,]\d+)?|\.\d+)(?: +(?=\d/)|(?![\d/])))?"
    r"(?:(?P<top>[1357])/(?P<bottom>[248])(?![\d/]))?"
)
# With a percent sign anywhere; without one, only straight before the date, as in `T 4 1/4 08/15/44`.
_WITH_SIGN = re.compile(rf"{_RATE}(?<=\d) ?%")
_BEFORE_DATE = re.compile(rf"{_RATE}(?<=\d) +(?:due +)?$", re.IGNORECASE)
PAYS_NO_COUPON = re.compile(
    r"\b(?:t?.?bills?|zero|strips?|discount notes?|commercial paper)\b|^B \d\d?/", re.IGNORECASE
)


def single_spaced(text: str) -> str:
    """Collapse white space, such as web pages' non-breaking spaces and fixed-width reports' padding."""
    return " ".join(text.split())


def coupon_in(text: str) -> float:
    """The coupon in a description, in decimals; NaN if it has none."""
    text = text.translate(str.maketrans(_FRACTIONS))
    date = DATE_IN_TEXT.search(text)
    match = _WITH_SIGN.search(text) or (date and _BEFORE_DATE.search(text[: date.start()]))
    if not match or not (match["whole"] or match["top"]):
        return np.nan
    return (float((match["whole"] or "0").replace(",", ".")) + int(match["top"] or 0) / int(match["bottom"] or 1)) / 100


def _maturity_text(text: str) -> str:
    """The latest date, since any other is a call or an issue date. A month alone, as pools have, is its first day."""
    dates = [match[0] for match in DATE_IN_TEXT.finditer(text) if readings(match[0], True)]
    if dates:
        return max(dates, key=lambda date: max(readings(date, True).values()))
    month = _MONTH_AND_YEAR.search(text)
    return f"{month[2] if len(month[2]) == 4 else '20' + month[2]}-{month[1]}-01" if month else ""


def maturities_in(table: Table, descriptions: pd.Series) -> np.ndarray:
    """The maturity in each description, or NaT. They are indexed by their rows in the table."""
    texts = descriptions.map(_maturity_text)
    days = np.full(len(descriptions), "NaT", "datetime64[D]")
    if (has_date := (texts != "").to_numpy(bool)).any():
        rows = texts.index[has_date]
        days[has_date] = parse_dates(
            texts[has_date].tolist(), lambda slot: table.place(rows[slot]), asked=table.options.date_order, future=True
        )
    return days
