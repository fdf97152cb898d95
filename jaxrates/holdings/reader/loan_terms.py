"""The terms of loans and sinking funds, and a deposit's floor."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.amounts import scale_of
from jaxrates.holdings.reader.cells import any_dates, as_texts, each, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.loan_words import (
    HYBRID,
    NO,
    NOTHING,
    SINKING_MEANINGS,
    TYPES_OF_RATE,
    YES,
    lengths_in,
    methods_in,
    months_between_resets,
    without_numbers,
)
from jaxrates.holdings.reader.meanings import IGNORE, header_words
from jaxrates.holdings.reader.sinking import read_sinking
from jaxrates.holdings.reader.terms import RATE_INDEX
from jaxrates.market.dates import add_months
from jaxrates.market.tenors import spelled_tenor, tenor_in_title
from jaxrates.market.terms import BULLET, EQUAL_PRINCIPAL, LEVEL_PAY

_FLOATS = r"float|variable|\bvar\b|^v$|prime.based"
# Lines of credit float unless something says that they are fixed.
_LINES = r"\bhelocs?\b|equity lines?\b|\blines? of credit|\bloc\b|\brevolv"
_ADJUSTS = r"\barms?\b|adjust|\badj\b|hybrid"
_NOT_PAYING = r"non.?(?:accru|perform)|charged?.?off|written.off|foreclos|^(?:in )?default(?:ed)?$"
# Loans for these are repaid in level payments almost without exception.
_LEVEL_BY_CUSTOM = r"\b(?:auto\w*|car|vehicle|boat|rv|instal+ment|student|personal|residential|1-4 family)\b"
_ONLY_INTEREST = 0.05  # a payment within this share of the interest
_NO_CAP = 99  # percent
_LEAST_LIMIT = 0.2  # percent
_MOST_RISE = 0.06  # over an ARM's first rate

# By row, whether it has each term that no model has.
_Others = dict[str, np.ndarray]


class _Time(NamedTuple):
    """By row, a date or else a number of years from today, or neither."""

    date: np.ndarray
    years: np.ndarray

    @property
    def is_known(self) -> np.ndarray:
        return ~np.isnat(self.date) | ~np.isnan(self.years)

    def plus(self, years: np.ndarray) -> "_Time":
        date = np.full(len(years), "NaT", "datetime64[D]")
        rows = ~np.isnat(self.date) & ~np.isnan(years)
        date[rows] = add_months(self.date[rows], np.round(12 * years[rows]).astype(int))
        return _Time(date, self.years + years)

    def otherwise(self, other: "_Time") -> "_Time":
        return _Time(*(np.where(self.is_known, own, others) for own, others in zip(self, other, strict=True)))

    def where(self, rows: np.ndarray) -> "_Time":
        return _Time(np.where(rows, self.date, np.datetime64("NaT", "D")), np.where(rows, self.years, np.nan))

    def as_terms(self, date: str, years: str) -> dict[str, np.ndarray]:
        # A length that has run out is a day.
        return {date: self.date.astype("datetime64[s]"), years: np.maximum(self.years, 1 / 365)}


def _from_today(years: np.ndarray) -> _Time:
    return _Time(np.full(len(years), "NaT", "datetime64[D]"), years)


def with_loan_terms(columns: Columns, terms: pd.DataFrame, words: pd.Series) -> pd.DataFrame:
    """`words` are each row's names and classes."""
    is_loan = (terms["kind"] == "loan").to_numpy()
    terms = terms.assign(floor=_percent(columns, "floor", (terms["kind"] == "deposit").to_numpy()))
    if not is_loan.any():
        return terms
    own = columns.only(is_loan)
    loans = terms[is_loan].reset_index(drop=True)
    words = without_numbers(as_texts(words[is_loan].to_numpy()))
    made = _origination(own, loans)
    repayment, of_repayment = _repayment(own, loans, words, made)
    rates, of_rates = _rates(own, loans, words, made)
    listed = loans["other_terms"].to_numpy(object, copy=True)
    for term, rows in (of_repayment | of_rates | {"a status of not paying": _is_not_paying(own)}).items():
        listed[rows] += f"; {term}"
    dates = {"start": made.date.astype("datetime64[s]"), "years": _years_left(own, loans, made)}
    loans["face"] *= _share_owned(own, loans)
    loans = loans.assign(**dates, **repayment, **rates, other_terms=[text.removeprefix("; ") for text in listed])
    return pd.concat([terms[~is_loan], loans.set_axis(terms.index[is_loan])]).sort_index()


def _is_not_paying(columns: Columns) -> np.ndarray:
    """Systems keep this under many headers, so any cell may say it."""
    passed_over = [column for column in columns.having(UNREAD, IGNORE) if not columns.is_told(column)]
    cells = map(columns.cells, [*columns.having("status", "name", "type", "sector"), *passed_over])
    return np.any([np.zeros(len(columns), bool), *(mention(texts, _NOT_PAYING) for texts in cells)], axis=0)


def _share_owned(columns: Columns, loans: pd.DataFrame) -> np.ndarray:
    """The balance, the payment and the balloon are the whole loan's."""
    face = loans["face"].abs().to_numpy(float)
    shares = []
    for meaning in ("participation owned", "participation sold"):
        values = np.abs(columns.numbers(meaning))
        share = np.where(values == 0, 0.0, _share_of_face(columns, meaning, face))
        has_unit = columns.in_percent(meaning) | ("(" in columns.label(meaning))
        if 0 < np.nanmax(values[~has_unit], initial=0) <= 100:
            units = (f"{meaning} ({unit})" for unit in ("%", "decimal", "units"))
            raise columns.undecided(columns.found[meaning][0], "could be shares or amounts", *units)
        columns.refuse(share > 1.001, meaning, ": {cell} is more than the whole loan. Correct it.")
        is_valued = (values > 0) & (share != 1) & loans["market_value"].notna().to_numpy()
        columns.refuse(is_valued, meaning, ": the value could be the whole loan's or the part's. Give a price instead.")
        shares.append(share)
    owned, sold = shares
    # Zero is how systems say that a loan is not shared.
    return np.where(owned > 0, owned, 1 - np.nan_to_num(sold)).clip(0.0, 1.0)


def _origination(columns: Columns, loans: pd.DataFrame) -> _Time:
    """From its date, or the loan's age, or its original term."""
    maturity = _Time(loans["date"].to_numpy("datetime64[D]"), loans["years"].to_numpy(float))
    stated = _Time(loans["start"].to_numpy("datetime64[D]"), np.full(len(loans), np.nan))
    by_term = maturity.plus(-lengths_in(columns, "term")).where(columns.is_filled("maturity"))
    return stated.otherwise(by_term).otherwise(_from_today(-columns.numbers("age", skip_words=True) / 12))


def _years_left(columns: Columns, loans: pd.DataFrame, made: _Time) -> np.ndarray:
    """An original term is no maturity until the loan's age is taken off."""
    is_original = ("orig" in columns.label("term")) & ~columns.is_filled("maturity")
    return loans["years"].to_numpy(float) + np.where(is_original, made.years, 0.0)


def _time(columns: Columns, meaning: str) -> _Time:
    """From a date, or a length of time from today."""
    years = lengths_in(columns, meaning)
    return _Time(columns.dates(meaning, np.isnan(years) & ~np.isnat(any_dates(columns.texts(meaning)))), years)


def _percent(columns: Columns, meaning: str, rows: np.ndarray | bool = True) -> np.ndarray:
    """In decimals. Bare numbers are in the unit of the rates."""
    values = columns.numbers(meaning, rows & ~mention(columns.texts(meaning), NO))
    label = columns.label(meaning)
    is_like_rates = "decimal" in columns.label("coupon") and np.nanmax(values, initial=0) < 1
    if re.search(r"\bbps?\b", label):
        return values / 1e4
    return values / np.where(("decimal" in label or is_like_rates) & ~columns.in_percent(meaning), 1, 100)


def _limit(columns: Columns, meaning: str, rows: np.ndarray) -> np.ndarray:
    """A loan's cap or floor, in decimals. Beside rates in percent, 0.05 is likelier to be 5% than what it says."""
    limit = _percent(columns, meaning, rows)
    has_unit = columns.in_percent(meaning) | bool(re.search(r"decimal|\bbps?\b", columns.label(meaning)))
    if 0 < np.nanmax(limit[~has_unit], initial=0) < _LEAST_LIMIT / 100:
        doubt = f"is under {_LEAST_LIMIT}% throughout"
        raise columns.undecided(columns.found[meaning][0], doubt, f"{meaning} (decimal)", f"{meaning} (%)")
    return limit


def _share_of_face(columns: Columns, meaning: str, face: np.ndarray) -> np.ndarray:
    """From money, or from a percentage of the balance. NaN for none or zero."""
    values = np.abs(columns.numbers(meaning, skip_words=True))
    scale = (scale_of(columns, columns.having(meaning)[0]) or np.nan) if meaning in columns else 1.0
    shares = np.where(columns.in_percent(meaning), values / 100, values * scale / np.where(face > 0, face, np.nan))
    shares = values if "decimal" in columns.label(meaning) else shares
    return np.where(shares > 0, shares, np.nan)


def _repayment(columns: Columns, loans: pd.DataFrame, words: pd.Series, made: _Time) -> tuple[dict[str, Any], _Others]:
    face = loans["face"].abs().to_numpy(float)
    cells = columns.texts("amortisation")
    instalment = _share_of_face(columns, "instalment", face)
    balloon = _share_of_face(columns, "balloon", face)
    length = np.fmax(lengths_in(columns, "amortisation"), lengths_in(columns, "amortisation term"))
    waits = lengths_in(columns, "interest only")
    sinking = read_sinking(columns, loans, _share_of_face(columns, "sink amount", face))

    is_undated = ~made.is_known & (~np.isnan(length) | ~np.isnan(waits))
    _assume(columns, loans, is_undated, "With no start, amortisation and interest-only terms count from today")
    made = made.otherwise(_from_today(np.zeros(len(loans))))
    interest_only = _time(columns, "interest only end").otherwise(made.plus(waits))
    interest_only = interest_only.otherwise(_time(columns, "interest only"))
    # A term that is the loan's own includes the time in which only interest is paid. A longer one follows that.
    begins = interest_only.where(~(length <= lengths_in(columns, "term"))).otherwise(made)
    end = _time(columns, "amortisation end").otherwise(begins.plus(length))

    method = methods_in(cells)
    is_understood = (method != "") | ~np.isnan(length) | mention(cells, f"{NOTHING}|{YES}|^balloon$")
    is_principal = "principal" in columns.label("instalment") and "int" not in columns.label("instalment")
    interest = (loans["coupon"] / loans["frequency"]).to_numpy(float)
    pays_interest = (np.abs(instalment - interest) <= _ONLY_INTEREST * interest) & (method != EQUAL_PRINCIPAL)
    pays_interest &= not is_principal
    # In a long loan's first years the payment is little more than the interest, so it must not exceed it by much.
    pays_interest &= instalment < 1.02 * interest
    instalment = np.where(pays_interest, np.nan, instalment)
    has_figures = end.is_known | ~np.isnan(instalment) | ~np.isnan(balloon)
    named = methods_in(words)
    method = np.select(
        [
            (method == BULLET) & interest_only.is_known & has_figures,
            method != "",
            ~np.isnan(instalment) & is_principal,
            has_figures | mention(cells, YES),
            pays_interest & ~interest_only.is_known,
            mention(cells, NO) | (mention(columns.texts("interest only"), YES) & ~has_figures),
            loans["coupon"] == 0,
        ],
        [LEVEL_PAY, method, EQUAL_PRINCIPAL, LEVEL_PAY, BULLET, BULLET, np.where(named == "", BULLET, named)],
        named,
    ).astype(object)
    says_balloon = mention(words + " " + cells, "balloon") | mention(columns.texts("balloon"), YES)
    is_untold = (method == "") & (sinking == "") & ~says_balloon
    is_line = is_untold & mention(words, _LINES)
    _assume(columns, loans, is_line, "With no amortisation given, what is drawn is taken to be owed until maturity")
    method[is_line] = BULLET
    is_customary = is_untold & ~is_line & mention(words, _LEVEL_BY_CUSTOM)
    _assume(columns, loans, is_customary, "With no amortisation given, payments are taken to be level")
    method[is_customary] = LEVEL_PAY
    has_term = ~np.isnat(loans["date"].to_numpy()) | loans["years"].notna().to_numpy()
    found = {
        "amortisation": method,
        **end.as_terms("amortisation_end", "amortisation_years"),
        **interest_only.as_terms("interest_only_end", "interest_only_years"),
        # The payment of a loan that repays equal principal is that principal, if it is called so; or else both parts.
        "instalment": np.where(
            (method == EQUAL_PRINCIPAL) & (not is_principal) & (columns.label("instalment") != "instalment"),
            np.nan,
            instalment,
        ),
        "balloon": np.minimum(balloon, 1.0),
        "sinking": sinking,
        "cpr": _prepayment_rates(columns),
        "frequency": np.where(
            ~columns.is_filled("frequency") & ((sinking != "") | columns.is_filled("cusip", "isin")),
            2,
            loans["frequency"],
        ),
    }
    has_cell = {
        meaning: ~mention(columns.texts(meaning), f"{NOTHING}|{YES}")
        for meaning in ("amortisation term", "amortisation end", "interest only", "interest only end", "balloon")
    }
    is_lost = (has_cell["amortisation term"] | has_cell["amortisation end"]) & ~end.is_known
    is_lost |= (has_cell["interest only"] | has_cell["interest only end"]) & ~interest_only.is_known
    has_fund = np.any([~mention(columns.texts(meaning), NOTHING) for meaning in SINKING_MEANINGS], axis=0)
    return found, {
        "an amortisation that is not understood": has_term & (~is_understood | is_lost),
        "an interest-only period of unknown length": mention(columns.texts("interest only"), YES)
        & ~interest_only.is_known
        & (method != BULLET),
        "a balloon of unknown size": (says_balloon & ~has_figures & (method != BULLET))
        | (has_cell["balloon"] & ~((balloon > 0.001) & (balloon < 1.1))),
        "a sinking fund": has_fund & (sinking == ""),
    }


def _prepayment_rates(columns: Columns) -> np.ndarray:
    cpr = columns.numbers("cpr")
    columns.refuse((cpr < 0) | (cpr > 100), "cpr", ": {cell} is out of range. Write percent a year, from 0 to 100.")
    if "decimal" in columns.label("cpr"):
        return cpr
    if 0 < np.nanmax(cpr[~columns.in_percent("cpr")], initial=0) < 1:
        raise columns.undecided(columns.found["cpr"][0], "is under 1% throughout", "cpr (decimal)", "cpr (%)")
    return cpr / 100


def _types_of_rate(columns: Columns) -> pd.Series:
    """With a yes or a no spelt out, by what its header asks."""
    types = columns.texts("coupon type")
    asked = header_words(columns.label("coupon type")).intersection(TYPES_OF_RATE)
    if len(asked) != 1:
        return types
    if_yes = min(asked)
    return types.mask(mention(types, YES), if_yes).mask(
        mention(types, NO), "variable" if if_yes == "fixed" else "fixed"
    )


def _rates(columns: Columns, loans: pd.DataFrame, words: pd.Series, made: _Time) -> tuple[dict[str, Any], _Others]:
    """Systems fill a fixed loan's index, margin and limits with zeros or leftovers, so those are dropped."""
    cells = columns.texts("reset frequency")
    types = _types_of_rate(columns)
    stated = _time(columns, "reset").otherwise(
        _Time(columns.dates("reset frequency", mention(cells, r"\d+\D\w+\D\d+")), np.full(len(loans), np.nan))
    )
    is_late = (stated.date >= loans["date"].to_numpy("datetime64[D]")) | (stated.years >= loans["years"].to_numpy())
    adjusts = mention(types, f"{_ADJUSTS}|^a$") | mention(cells, _ADJUSTS) | mention(words, r"\barms?\b|adjustable")
    hybrid = (words.where(adjusts, "") + " " + cells + " " + types).str.extract(HYBRID).astype(float).to_numpy()
    months = months_between_resets(columns)
    months = np.where(np.isnan(months), np.where(hybrid[:, 1] == 6, 6, 12 * hybrid[:, 1]), months)
    reset = stated.otherwise(made.plus(hybrid[:, 0]))

    index = loans["index"].mask(mention(loans["index"], NOTHING), "")
    says_floating = mention(types, _FLOATS) | mention(cells, _FLOATS)
    says_fixed = (mention(types, r"^(?:f|fxd|fix\w*(?: rate)?)$") | mention(cells, r"^fix\w*$")) & ~reset.is_known
    has_terms = (index != "").to_numpy() | (loans["margin"].abs() > 0).to_numpy() | ~np.isnan(months) | reset.is_known
    is_named = mention(words, _FLOATS) | (mention(words, _LINES) & ~mention(words, r"\bfixed\b"))
    is_floating = (has_terms | adjusts | says_floating | is_named) & ~says_fixed & ~is_late
    in_name = each(words.where(is_floating & (index == ""), ""), lambda text: _first(RATE_INDEX, text))
    index = index.mask(index == "", in_name).where(is_floating, "")
    index_months = 12 * each(index, lambda text: spelled_tenor(text) or tenor_in_title(text), float)
    months = np.where(np.isnan(months) & (index_months >= 1), np.round(index_months), months)
    # With nothing else to show that it floats.
    is_bare = is_floating & np.isnan(months) & (index == "").to_numpy() & ~reset.is_known
    _assume(
        columns, loans, is_bare & ~adjusts, "With no index or reset given, the rate is taken to reset at each payment"
    )
    months = np.where(is_bare, 12 / loans["frequency"], months)

    meanings = ("cap", "floor", "first cap", "periodic cap")
    limits = {meaning.replace(" ", "_"): _limit(columns, meaning, is_floating) for meaning in meanings}
    # Zero and 99 are how systems say none. A floor of zero counts if other rows are blank.
    has_blanks = columns.are_our_own | ~columns.is_filled("floor")[is_floating].all()
    is_real = {name: (limit > 0) & (limit < _NO_CAP / 100) for name, limit in limits.items()}
    is_real["floor"] = (limits["floor"] != 0) | has_blanks
    limits = {name: np.where(is_real[name], limit, np.nan) for name, limit in limits.items()}
    coupon = loans["coupon"].mask(is_floating & (loans["coupon"] == 0)).to_numpy(float)
    found = {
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
    is_undated = ~reset.is_known & (adjusts | ((months > 12) & np.isnat(made.date)))
    return found, {
        "a reset or a type of rate that is not understood": is_unread & ~says_fixed,
        "a reset on a date that is not given": is_floating & is_undated,
        "an index that is longer than the time between resets": is_floating & (index_months > np.fmax(months, 12) + 1),
        "a cap that may be a rise over the first rate": _may_be_a_rise(columns, limits["cap"], coupon),
    }


def _may_be_a_rise(columns: Columns, cap: np.ndarray, coupon: np.ndarray) -> np.ndarray:
    """Some systems give a cap as a rise over the first rate. If many are too low to be rates, none is one."""
    has_cap = ~np.isnan(cap)
    is_low = cap < coupon - 1e-9
    is_for_life = re.search(r"life.*cap", columns.label("cap")) and not columns.is_told(columns.found["cap"][0])
    is_doubtful = is_low | ((cap <= _MOST_RISE) & bool(is_for_life))
    return is_low | (has_cap & (is_doubtful.sum() > 0.2 * has_cap.sum()))


def _first(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.IGNORECASE)
    return match[0] if match else ""


def _assume(columns: Columns, loans: pd.DataFrame, rows: np.ndarray, what: str) -> None:
    if rows.any():
        columns.journal.assume(f"{what} for {count(rows.sum(), 'loan')}: {some(loans['name'][rows].unique())}.")
