"""The columns that describe a bond, in portfolios and in price lists alike."""

import re

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.table import Table
from jaxrates.market.tenors import LONGEST_MATURITY, spelled_tenor

MATURITY_NAMES = (
    "maturity",
    "maturity date",
    "mat date",
    "matures",
    "redemption date",
    "final maturity",
    "stated maturity",
    "tenor",
    "term",
    "years to maturity",
    "fälligkeit",
)
COUPON_NAMES = ("coupon", "coupon rate", "coupon pct", "coupon percent", "coupon p a", "annual coupon", "cpn", "kupon")
FREQUENCY_NAMES = ("frequency", "freq", "coupon frequency", "cpn freq", "payment frequency", "payments per year")
NAME_NAMES = ("name", "description", "security", "bond", "instrument", "bezeichnung", "id", "isin", "cusip")
_FREQUENCIES = {
    1: "1 a y 1y 12m annual annually yearly",
    2: "2 s sa 6m semi semiannual semiannually halfyearly",
    3: "3 4m",
    4: "4 q 3m quarterly qtrly qtr",
    6: "6 2m",
    12: "12 m 1m monthly",
}
_TIMES_A_YEAR = {word: times for times, words in _FREQUENCIES.items() for word in words.split()}
_FEATURES = {
    "callable": r"(?<!non)(?<!non.)\bcall(?:able)?\b",
    "inflation-indexed": r"\b(?:tips|tii|inflation|indexed|index.linked|linker)\b",
    "floating-rate": r"\b(?:frn|float\w*)\b",
}


def row_words(table: Table) -> pd.Series:
    """Each row's cells as one text in lower case."""
    columns = [table.texts(column) for column in range(table.width)]
    return columns[0].str.cat(columns[1:], sep=" ").str.lower().astype(object)


def special_features(table: Table) -> np.ndarray:
    """Each row's feature that makes it no plain fixed-rate bond, by its words; or an empty text."""
    words = row_words(table)
    return np.select(
        [words.str.contains(pattern).to_numpy(bool) for pattern in _FEATURES.values()], list(_FEATURES), ""
    )


def read_maturities(table: Table, column: int, label: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For each row a date or a number of years, with the other missing. A `label` stands in for the header."""
    texts = table.texts(column)
    header = (label or table.heading[-1, column]).lower()
    years = texts.map({text: spelled_tenor(text) for text in texts.unique()}).to_numpy(
        float, na_value=np.nan, copy=True
    )
    per_year = 12 if "months" in header or "(month" in header else 365.25 if re.search(r"\bdays\b", header) else 1
    bare = texts.map({text: is_number(text) and (per_year > 1 or not readings(text, True)) for text in texts.unique()})
    bare = bare.to_numpy(bool)
    if bare.any():
        years[bare] = table.only(bare).numbers([column]).values[:, 0] / per_year
    dates = np.full(len(texts), "NaT", "datetime64[D]")
    dated = np.isnan(years)
    if undated := [text for text in texts[dated].unique().tolist() if not readings(text, True)]:
        row = np.argmax(texts == undated[0])
        raise InputError(
            f"{table.place(row, column)}: {texts[row]!r} is neither a date (2034-05-15) nor a tenor (10Y)."
        )
    dates[dated] = table.only(dated).dates(column, future=True)
    if (is_outside := (years < 0) | (years > LONGEST_MATURITY)).any():
        row = np.argmax(is_outside)
        raise InputError(
            f"{table.place(row, column)}: {texts[row]!r} is not between 0 and {LONGEST_MATURITY:g} years. "
            "Write a date in full, like 2034-05-15."
        )
    return dates, years


def read_coupons(table: Table, column: int) -> np.ndarray:
    """Coupons in decimals. A bill's or a strip's may be left empty."""
    percent = table.numbers([column]).values[:, 0]
    if np.isnan(percent).any():
        pays_none = row_words(table).str.contains(r"\b(?:bills?|zero|strips?)\b").to_numpy(bool)
        percent = table.require(
            np.where(np.isnan(percent) & pays_none, 0, percent), column, "Write 0 for a zero-coupon bond."
        )
    return as_coupons(table, column, percent)


def as_coupons(table: Table, column: int, percent: np.ndarray) -> np.ndarray:
    """Decimals from the column's numbers."""
    percent = percent / (100 if re.search(r"\bbps?\b|basis points", table.heading[-1, column].lower()) else 1)
    too_large = np.abs(percent) > 100
    if too_large.any():
        row = too_large.argmax()
        raise InputError(
            f"{table.place(row, column)}: a coupon of {percent[row]:g}% is not credible. Write percent a year."
        )
    return percent / 100


def frequency_in(text: str) -> int:
    """Payments a year, or zero if the text is no frequency."""
    return _TIMES_A_YEAR.get(re.sub(r"[\s/-]|[.,]0+$", "", text.lower()), 0)


def read_frequencies(table: Table, column: int | None, coupon: np.ndarray) -> np.ndarray:
    """Payments a year: two unless the cell says otherwise."""
    if column is None:
        return np.full(len(coupon), 2)
    known = _TIMES_A_YEAR | {"": 2}
    if "month" in table.heading[-1, column].lower():
        known |= {str(12 // times): times for times in _FREQUENCIES}
    texts = table.texts(column)
    words = texts.str.lower().str.replace(r"[\s/-]|[.,]0+$", "", regex=True)
    frequency = np.where(coupon == 0, 2, [known.get(word, 0) for word in words])
    unknown = frequency == 0
    if unknown.any():
        row = unknown.argmax()
        raise InputError(f"{table.place(row, column)}: {texts[row]!r} is not a frequency. Write 1, 2, 4 or 12 a year.")
    return frequency
