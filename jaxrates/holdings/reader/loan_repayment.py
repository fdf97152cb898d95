"""How a loan is repaid: its amortisation, interest-only period, balloon, sinking fund and prepayments."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.loan_cells import (
    CREDIT_LINES,
    LoanTime,
    Unmodelled,
    assume_for_loans,
    from_today,
    read_time,
    share_of_face,
)
from jaxrates.holdings.reader.loan_words import (
    NO,
    NOTHING,
    SINKING_MEANINGS,
    YES,
    lengths_in,
    methods_in,
)
from jaxrates.holdings.reader.sinking import read_sinking
from jaxrates.market.terms import BULLET, EQUAL_PRINCIPAL, LEVEL_PAY

# Loans for these are repaid in level payments almost without exception.
_LEVEL_BY_CUSTOM = r"\b(?:auto\w*|car|vehicle|boat|rv|instal+ment|student|personal|residential|1-4 family)\b"
_ONLY_INTEREST = 0.05  # a payment within this share of the interest


def read_repayment(
    columns: Columns, loans: pd.DataFrame, words: pd.Series, originated: LoanTime
) -> tuple[dict[str, Any], Unmodelled]:
    """The terms of repayment; and by unmodelled term, the loans that have it."""
    face = loans["face"].abs().to_numpy(float)
    cells = columns.texts("amortisation")
    instalment = share_of_face(columns, "instalment", face)
    balloon = share_of_face(columns, "balloon", face)
    amortisation_years = np.fmax(lengths_in(columns, "amortisation"), lengths_in(columns, "amortisation term"))
    interest_only_years = lengths_in(columns, "interest only")
    sinking = read_sinking(columns, loans, share_of_face(columns, "sink amount", face))

    is_undated = ~originated.is_known & (~np.isnan(amortisation_years) | ~np.isnan(interest_only_years))
    assume_for_loans(columns, loans, is_undated, "With no start, amortisation and interest-only terms count from today")
    originated = originated.otherwise(from_today(np.zeros(len(loans))))
    interest_only = read_time(columns, "interest only end").otherwise(originated.plus(interest_only_years))
    interest_only = interest_only.otherwise(read_time(columns, "interest only"))
    # A term that is the loan's own includes the time in which only interest is paid. A longer one follows that.
    amortisation_start = interest_only.where(~(amortisation_years <= lengths_in(columns, "term"))).otherwise(originated)
    end = read_time(columns, "amortisation end").otherwise(amortisation_start.plus(amortisation_years))

    method = methods_in(cells)
    is_understood = (method != "") | ~np.isnan(amortisation_years) | mention(cells, f"{NOTHING}|{YES}|^balloon$")
    is_principal = "principal" in columns.label("instalment") and "int" not in columns.label("instalment")
    interest = (loans["coupon"] / loans["frequency"]).to_numpy(float)
    pays_interest = (np.abs(instalment - interest) <= _ONLY_INTEREST * interest) & (method != EQUAL_PRINCIPAL)
    pays_interest &= not is_principal
    # In a long loan's first years the payment is little more than the interest, so it must not exceed it by much.
    pays_interest &= instalment < 1.02 * interest
    instalment = np.where(pays_interest, np.nan, instalment)
    has_figures = end.is_known | ~np.isnan(instalment) | ~np.isnan(balloon)
    method_in_name = methods_in(words)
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
        [
            LEVEL_PAY,
            method,
            EQUAL_PRINCIPAL,
            LEVEL_PAY,
            BULLET,
            BULLET,
            np.where(method_in_name == "", BULLET, method_in_name),
        ],
        method_in_name,
    ).astype(object)
    says_balloon = mention(words + " " + cells, "balloon") | mention(columns.texts("balloon"), YES)
    is_unstated = (method == "") & (sinking == "") & ~says_balloon
    is_line = is_unstated & mention(words, CREDIT_LINES)
    assume_for_loans(
        columns, loans, is_line, "With no amortisation given, what is drawn is taken to be owed until maturity"
    )
    method[is_line] = BULLET
    is_customary = is_unstated & ~is_line & mention(words, _LEVEL_BY_CUSTOM)
    assume_for_loans(columns, loans, is_customary, "With no amortisation given, payments are taken to be level")
    method[is_customary] = LEVEL_PAY
    has_term = ~np.isnat(loans["date"].to_numpy()) | loans["years"].notna().to_numpy()
    # The payment of a loan that repays equal principal is that principal, if it is called so; or else both parts.
    includes_interest = not is_principal and columns.label("instalment") != "instalment"
    is_bond_like = (sinking != "") | columns.is_filled("cusip", "isin")
    terms = {
        "amortisation": method,
        **end.as_terms("amortisation_end", "amortisation_years"),
        **interest_only.as_terms("interest_only_end", "interest_only_years"),
        "instalment": np.where((method == EQUAL_PRINCIPAL) & includes_interest, np.nan, instalment),
        "balloon": np.minimum(balloon, 1.0),
        "sinking": sinking,
        "cpr": _prepayment_rates(columns),
        "frequency": np.where(is_bond_like & ~columns.is_filled("frequency"), 2, loans["frequency"]),
    }
    has_cell = {
        meaning: ~mention(columns.texts(meaning), f"{NOTHING}|{YES}")
        for meaning in ("amortisation term", "amortisation end", "interest only", "interest only end", "balloon")
    }
    is_unparsed = (has_cell["amortisation term"] | has_cell["amortisation end"]) & ~end.is_known
    is_unparsed |= (has_cell["interest only"] | has_cell["interest only end"]) & ~interest_only.is_known
    has_sinking_fund = np.any([~mention(columns.texts(meaning), NOTHING) for meaning in SINKING_MEANINGS], axis=0)
    return terms, {
        "an amortisation that is not understood": has_term & (~is_understood | is_unparsed),
        "an interest-only period of unknown length": mention(columns.texts("interest only"), YES)
        & ~interest_only.is_known
        & (method != BULLET),
        "a balloon of unknown size": (says_balloon & ~has_figures & (method != BULLET))
        | (has_cell["balloon"] & ~((balloon > 0.001) & (balloon < 1.1))),
        "a sinking fund": has_sinking_fund & (sinking == ""),
    }


def _prepayment_rates(columns: Columns) -> np.ndarray:
    cpr = columns.numbers("cpr")
    columns.refuse((cpr < 0) | (cpr > 100), "cpr", ": {cell} is out of range. Write percent a year, from 0 to 100.")
    if "decimal" in columns.label("cpr"):
        return cpr
    if 0 < np.nanmax(cpr[~columns.in_percent("cpr")], initial=0) < 1:
        raise columns.ambiguity(columns.first("cpr"), "is under 1% throughout", "cpr (decimal)", "cpr (%)")
    return cpr / 100
