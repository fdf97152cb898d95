"""The terms of loans and sinking funds, and a deposit's floor."""

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import as_texts, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.loan_cells import LoanTime, from_today, read_rate, share_of_face
from jaxrates.holdings.reader.loan_rates import read_floating_terms
from jaxrates.holdings.reader.loan_repayment import read_repayment
from jaxrates.holdings.reader.loan_words import (
    lengths_in,
    without_numbers,
)
from jaxrates.holdings.reader.meanings import IGNORE

_NOT_PAYING = r"non.?(?:accru|perform)|charged?.?off|written.off|foreclos|^(?:in )?default(?:ed)?$"


def with_loan_terms(columns: Columns, terms: pd.DataFrame, words: pd.Series) -> pd.DataFrame:
    """Add the terms of loans, and the floors of deposits. `words` are each row's names and classes."""
    is_loan = (terms["kind"] == "loan").to_numpy()
    terms = terms.assign(floor=read_rate(columns, "floor", (terms["kind"] == "deposit").to_numpy()))
    if not is_loan.any():
        return terms
    loan_columns = columns.only(is_loan)
    loans = terms[is_loan].reset_index(drop=True)
    words = without_numbers(as_texts(words[is_loan].to_numpy()))
    originated = _origination(loan_columns, loans)
    repayment, unmodelled_repayment = read_repayment(loan_columns, loans, words, originated)
    rates, unmodelled_rates = read_floating_terms(loan_columns, loans, words, originated)
    listed = loans["other_terms"].to_numpy(object, copy=True)
    for term, rows in (
        unmodelled_repayment | unmodelled_rates | {"a status of not paying": _is_not_paying(loan_columns)}
    ).items():
        listed[rows] += f"; {term}"
    dates = {"start": originated.date.astype("datetime64[s]"), "years": _years_left(loan_columns, loans, originated)}
    loans["face"] *= _share_owned(loan_columns, loans)
    loans = loans.assign(**dates, **repayment, **rates, other_terms=[text.removeprefix("; ") for text in listed])
    return pd.concat([terms[~is_loan], loans.set_axis(terms.index[is_loan])]).sort_index()


def _is_not_paying(columns: Columns) -> np.ndarray:
    """Which loans are non-performing. Systems keep this under many headers, so any cell may say it."""
    unread = [column for column in columns.having(UNREAD, IGNORE) if not columns.is_mapped(column)]
    cells = map(columns.cells, [*columns.having("status", "name", "type", "sector"), *unread])
    return np.any([np.zeros(len(columns), bool), *(mention(texts, _NOT_PAYING) for texts in cells)], axis=0)


def _share_owned(columns: Columns, loans: pd.DataFrame) -> np.ndarray:
    """The lender's share of each loan, after participations. The balance, payment and balloon are the whole loan's."""
    owned = _participation(columns, loans, "participation owned")
    sold = _participation(columns, loans, "participation sold")
    # Zero is how systems say that a loan is not shared.
    return np.where(owned > 0, owned, 1 - np.nan_to_num(sold)).clip(0.0, 1.0)


def _participation(columns: Columns, loans: pd.DataFrame, meaning: str) -> np.ndarray:
    """The column as a share of the whole loan."""
    values = np.abs(columns.numbers(meaning))
    share = np.where(values == 0, 0.0, share_of_face(columns, meaning, loans["face"].abs().to_numpy(float)))
    has_unit = columns.in_percent(meaning) | ("(" in columns.label(meaning))
    if 0 < np.nanmax(values[~has_unit], initial=0) <= 100:
        units = (f"{meaning} ({unit})" for unit in ("%", "decimal", "units"))
        raise columns.ambiguity(columns.first(meaning), "could be shares or amounts", *units)
    columns.refuse(share > 1.001, meaning, ": {cell} is more than the whole loan. Correct it.")
    is_valued = (values > 0) & (share != 1) & loans["market_value"].notna().to_numpy()
    columns.refuse(is_valued, meaning, ": the value could be the whole loan's or the part's. Give a price instead.")
    return share


def _origination(columns: Columns, loans: pd.DataFrame) -> LoanTime:
    """When each loan was made: from its start date, or else its original term, or else its age."""
    maturity = LoanTime(loans["date"].to_numpy("datetime64[D]"), loans["years"].to_numpy(float))
    stated = LoanTime(loans["start"].to_numpy("datetime64[D]"), np.full(len(loans), np.nan))
    by_term = maturity.plus(-lengths_in(columns, "term")).where(columns.is_filled("maturity"))
    return stated.otherwise(by_term).otherwise(from_today(-columns.numbers("age", skip_words=True) / 12))


def _years_left(columns: Columns, loans: pd.DataFrame, originated: LoanTime) -> np.ndarray:
    """Years to maturity, where an original term is reduced by the loan's age."""
    is_original = ("orig" in columns.label("term")) & ~columns.is_filled("maturity")
    return loans["years"].to_numpy(float) + np.where(is_original, originated.years, 0.0)
