"""A loan's times, rates and shares of its balance, as its columns give them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.amounts import scale_of
from jaxrates.holdings.reader.cells import any_dates, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.loan_words import (
    NO,
    lengths_in,
)
from jaxrates.market.dates import add_months

# Lines of credit float unless something says that they are fixed.
CREDIT_LINES = r"\bhelocs?\b|equity lines?\b|\blines? of credit|\bloc\b|\brevolv"
# By term that no model has, the rows that have it.
Unmodelled = dict[str, np.ndarray]


class LoanTime(NamedTuple):
    """By row, a date or else a number of years from today, or neither."""

    date: np.ndarray
    years: np.ndarray

    @property
    def is_known(self) -> np.ndarray:
        return ~np.isnat(self.date) | ~np.isnan(self.years)

    def plus(self, years: np.ndarray) -> "LoanTime":
        date = np.full(len(years), "NaT", "datetime64[D]")
        rows = ~np.isnat(self.date) & ~np.isnan(years)
        date[rows] = add_months(self.date[rows], np.round(12 * years[rows]).astype(int))
        return LoanTime(date, self.years + years)

    def otherwise(self, other: "LoanTime") -> "LoanTime":
        return LoanTime(
            np.where(self.is_known, self.date, other.date), np.where(self.is_known, self.years, other.years)
        )

    def where(self, rows: np.ndarray) -> "LoanTime":
        return LoanTime(np.where(rows, self.date, np.datetime64("NaT", "D")), np.where(rows, self.years, np.nan))

    def as_terms(self, date: str, years: str) -> dict[str, np.ndarray]:
        # A length that has run out is a day.
        return {date: self.date.astype("datetime64[s]"), years: np.maximum(self.years, 1 / 365)}


def from_today(years: np.ndarray) -> LoanTime:
    return LoanTime(np.full(len(years), "NaT", "datetime64[D]"), years)


def read_time(columns: Columns, meaning: str) -> LoanTime:
    """A column of dates, or of lengths of time from today."""
    years = lengths_in(columns, meaning)
    return LoanTime(columns.dates(meaning, np.isnan(years) & ~np.isnat(any_dates(columns.texts(meaning)))), years)


def read_rate(columns: Columns, meaning: str, rows: np.ndarray | bool = True) -> np.ndarray:
    """A column of rates, in decimals. Numbers with no unit have that of the coupons."""
    values = columns.numbers(meaning, rows & ~mention(columns.texts(meaning), NO))
    label = columns.label(meaning)
    is_like_rates = "decimal" in columns.label("coupon") and np.nanmax(values, initial=0) < 1
    if re.search(r"\bbps?\b", label):
        return values / 1e4
    return values / np.where(("decimal" in label or is_like_rates) & ~columns.in_percent(meaning), 1, 100)


def share_of_face(columns: Columns, meaning: str, face: np.ndarray) -> np.ndarray:
    """A column of money or of percentages, as a share of the balance. NaN for none or zero."""
    values = np.abs(columns.numbers(meaning, skip_words=True))
    scale = (scale_of(columns, columns.having(meaning)[0]) or np.nan) if meaning in columns else 1.0
    shares = np.where(columns.in_percent(meaning), values / 100, values * scale / np.where(face > 0, face, np.nan))
    shares = values if "decimal" in columns.label(meaning) else shares
    return np.where(shares > 0, shares, np.nan)


def assume_for_loans(columns: Columns, loans: pd.DataFrame, rows: np.ndarray, assumption: str) -> None:
    if rows.any():
        columns.journal.assume(f"{assumption} for {count(rows.sum(), 'loan')}: {some(loans['name'][rows].unique())}.")
