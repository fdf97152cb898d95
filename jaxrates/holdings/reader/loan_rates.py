"""How a loan's rate floats: its index, margin, resets, caps and floor."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.loan_cells import (
    CREDIT_LINES,
    LoanTime,
    Unmodelled,
    assume_for_loans,
    read_rate,
    read_time,
)
from jaxrates.holdings.reader.loan_words import (
    HYBRID,
    NO,
    NOTHING,
    TYPES_OF_RATE,
    YES,
    months_between_resets,
)
from jaxrates.holdings.reader.meanings import header_words
from jaxrates.holdings.reader.terms import RATE_INDEX
from jaxrates.market.tenors import spelled_tenor, tenor_in_title

_FLOATS = r"float|variable|\bvar\b|^v$|prime.based"
_ADJUSTS = r"\barms?\b|adjust|\badj\b|hybrid"
_NO_CAP = 99  # percent
_LEAST_LIMIT = 0.2  # percent
_MOST_RISE = 0.06  # over an ARM's first rate


def _limit(columns: Columns, meaning: str, rows: np.ndarray) -> np.ndarray:
    """A loan's cap or floor, in decimals. Beside rates in percent, 0.05 probably means 5%, and is refused."""
    limit = read_rate(columns, meaning, rows)
    has_unit = columns.in_percent(meaning) | bool(re.search(r"decimal|\bbps?\b", columns.label(meaning)))
    if 0 < np.nanmax(limit[~has_unit], initial=0) < _LEAST_LIMIT / 100:
        problem = f"is under {_LEAST_LIMIT}% throughout"
        raise columns.ambiguity(columns.first(meaning), problem, f"{meaning} (decimal)", f"{meaning} (%)")
    return limit


def _types_of_rate(columns: Columns) -> pd.Series:
    """Each loan's type of rate in words. A yes or a no becomes the type that its header asks about, or the other."""
    types = columns.texts("coupon type")
    in_header = header_words(columns.label("coupon type")).intersection(TYPES_OF_RATE)
    if len(in_header) != 1:
        return types
    if_yes = min(in_header)
    return types.mask(mention(types, YES), if_yes).mask(
        mention(types, NO), "variable" if if_yes == "fixed" else "fixed"
    )


def read_floating_terms(
    columns: Columns, loans: pd.DataFrame, words: pd.Series, originated: LoanTime
) -> tuple[dict[str, Any], Unmodelled]:
    """The floating-rate terms; and by unmodelled term, the loans that have it.

    Systems fill a fixed loan's index, margin and limits with zeros or leftovers, so those are dropped.
    """
    cells = columns.texts("reset frequency")
    types = _types_of_rate(columns)
    stated = read_time(columns, "reset").otherwise(
        LoanTime(columns.dates("reset frequency", mention(cells, r"\d+\D\w+\D\d+")), np.full(len(loans), np.nan))
    )
    is_late = (stated.date >= loans["date"].to_numpy("datetime64[D]")) | (stated.years >= loans["years"].to_numpy())
    adjusts = mention(types, f"{_ADJUSTS}|^a$") | mention(cells, _ADJUSTS) | mention(words, r"\barms?\b|adjustable")
    hybrid = (words.where(adjusts, "") + " " + cells + " " + types).str.extract(HYBRID).astype(float)
    fixed_years, reset_interval = hybrid.to_numpy().T
    months = months_between_resets(columns)
    months = np.where(np.isnan(months), np.where(reset_interval == 6, 6, 12 * reset_interval), months)
    reset = stated.otherwise(originated.plus(fixed_years))

    index = loans["index"].mask(mention(loans["index"], NOTHING), "")
    says_floating = mention(types, _FLOATS) | mention(cells, _FLOATS)
    says_fixed = (mention(types, r"^(?:f|fxd|fix\w*(?: rate)?)$") | mention(cells, r"^fix\w*$")) & ~reset.is_known
    has_terms = (index != "").to_numpy() | (loans["margin"].abs() > 0).to_numpy() | ~np.isnan(months) | reset.is_known
    is_named = mention(words, _FLOATS) | (mention(words, CREDIT_LINES) & ~mention(words, r"\bfixed\b"))
    is_floating = (has_terms | adjusts | says_floating | is_named) & ~says_fixed & ~is_late
    in_name = map_distinct(words.where(is_floating & (index == ""), ""), lambda text: _first_match(RATE_INDEX, text))
    index = index.mask(index == "", in_name).where(is_floating, "")
    index_months = 12 * map_distinct(index, lambda text: spelled_tenor(text) or tenor_in_title(text), float)
    months = np.where(np.isnan(months) & (index_months >= 1), np.round(index_months), months)
    # With nothing else to show that it floats.
    has_no_details = is_floating & np.isnan(months) & (index == "").to_numpy() & ~reset.is_known
    assume_for_loans(
        columns,
        loans,
        has_no_details & ~adjusts,
        "With no index or reset given, the rate is taken to reset at each payment",
    )
    months = np.where(has_no_details, 12 / loans["frequency"], months)

    meanings = ("cap", "floor", "first cap", "periodic cap")
    limits = {meaning.replace(" ", "_"): _limit(columns, meaning, is_floating) for meaning in meanings}
    # Zero and 99 are how systems say none. A floor of zero counts if other rows are blank.
    has_blanks = columns.is_native_layout | ~columns.is_filled("floor")[is_floating].all()
    is_binding = {name: (limit > 0) & (limit < _NO_CAP / 100) for name, limit in limits.items()}
    is_binding["floor"] = (limits["floor"] != 0) | has_blanks
    limits = {name: np.where(is_binding[name], limit, np.nan) for name, limit in limits.items()}
    coupon = loans["coupon"].mask(is_floating & (loans["coupon"] == 0)).to_numpy(float)
    terms = {
        "coupon": coupon,
        "index": index,
        "margin": loans["margin"].where(is_floating),
        **reset.where(is_floating).as_terms("reset", "reset_years"),
        "reset_months": np.where(is_floating, months, np.nan),
        **limits,
    }
    is_unread = ~mention(cells, NOTHING) & np.isnan(months) & ~stated.is_known & ~adjusts & ~says_floating
    is_unread |= ~mention(columns.texts("reset"), NOTHING) & ~stated.is_known
    is_unread |= (types != "").to_numpy() & ~says_fixed & ~is_floating & ~is_late & ~stated.is_known
    is_undated = ~reset.is_known & (adjusts | ((months > 12) & np.isnat(originated.date)))
    return terms, {
        "a reset or a type of rate that is not understood": is_unread & ~says_fixed,
        "a reset on a date that is not given": is_floating & is_undated,
        "an index that is longer than the time between resets": is_floating & (index_months > np.fmax(months, 12) + 1),
        "a cap that may be a rise over the first rate": _may_be_a_rise(columns, limits["cap"], coupon),
    }


def _may_be_a_rise(columns: Columns, cap: np.ndarray, coupon: np.ndarray) -> np.ndarray:
    """Which caps may be a rise over the first rate, as some systems give them. If many are too low, all may be."""
    has_cap = ~np.isnan(cap)
    is_low = cap < coupon - 1e-9
    is_for_life = re.search(r"life.*cap", columns.label("cap")) and not columns.is_mapped(columns.first("cap"))
    is_doubtful = is_low | ((cap <= _MOST_RISE) & bool(is_for_life))
    return is_low | (has_cap & (is_doubtful.sum() > 0.2 * has_cap.sum()))


def _first_match(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.IGNORECASE)
    return match[0] if match else ""
