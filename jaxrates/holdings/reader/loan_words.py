"""Which columns and rows are those of loans, and what their cells can say."""

import re

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import any_numbers, each, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.figures import Figures
from jaxrates.holdings.reader.kind_words import without_issuer
from jaxrates.holdings.reader.kinds import STATED, Kinds
from jaxrates.holdings.reader.meanings import IGNORE, candidates, header_words
from jaxrates.io.readers.bond_terms import frequency_in
from jaxrates.io.tables.numbers import is_number
from jaxrates.market.tenors import spelled_tenor
from jaxrates.market.terms import BULLET, EQUAL_PRINCIPAL, LEVEL_PAY

SINKING_MEANINGS = ("sink schedule", "first sink", "sink amount", "sink frequency")
# On a row of any other kind, a cell of one of these is a term that is not honoured.
LOAN_MEANINGS = (
    *("amortisation", "amortisation term", "amortisation end", "interest only", "interest only end"),
    *("instalment", "balloon", "reset frequency", "first cap", "periodic cap", *SINKING_MEANINGS),
)
NOTHING = r"^(?:no?|none|false|0|0\.0+|bullet|at maturity|fixed|fix|not applicable|plain|vanilla|standard)?$"
YES = r"^(?:y|yes|true)$"
# As in a 5/1 ARM: years until the first reset, and the years between the others, or six months.
HYBRID = r"(?<![\d/])(\d\d?)/([1-6])(?![\d/])"
# The first that matches wins.
_METHODS = {
    EQUAL_PRINCIPAL: r"(?:equal|fixed|constant|level) principal|straight.?line|linear|\bp ?\+ ?i\b|principal plus",
    LEVEL_PAY: r"\blevel|annuity|\bp ?(?:&|and) ?i\b|principal (?:&|and) int|(?:equal|fixed|constant) (?:pay|instal)"
    r"|(?<!non.)(?<!non)(?<!partially )(?<!neg.)(?<!negative )amorti[sz](?:ing|ed)|full\w* amort|\bfrench\b",
    BULLET: r"bullet|interest.only|^i/?o$|at maturity|single.pay|non.?amorti|revolv",
}
_SAYS_LOAN = r"\b(?:loans?|lending|helocs?|c ?& ?i|cre|lines? of credit|(?:commercial|multi.?family) mortgages)\b"
_NO_LOAN = r"\bfed\w*\.? home loan|\bloan (?:stock|notes?|banks?|corp\w*|trust|fund|etf|rev\w*|auth\w*)\b"
_OF_A_TAPE = ({"loan", "number"}, {"loan", "id"}, {"loan", "type"}, {"loan", "balance"}, {"note", "rate"}, {"upb"})
# In a file of loans, a column about one of these has no bearing on what a loan is due to pay.
_NO_BEARING = re.compile(
    r"fico|c?ltv|dti|dscr|noi|officer|branch|collateral|apprais.*|escrow|zip|city|county|address|property|occupancy"
    r"|grade|naics|customer|member|lien|delinq.*|dpd|past|due|commitment|limit|available|undrawn|unfunded|gl|servicer"
)
_IN_MONTHS = r"(?<![a-z])(?:months?|mos?|mths?)\b"
_LENGTHS = ("maturity", "term", "amortisation", "amortisation term", "amortisation end", "interest only")
_USUAL_YEARS = (5, 7, 10, 15, 20, 25, 30, 35, 40)
_WIDEST_MARGIN = 10.0  # percent


def is_loan_tape(columns: Columns) -> bool:
    """Whether its headers say that it lists loans. A fund's have weights or the codes of securities."""
    has_header = any(words <= header_words(header) for words in _OF_A_TAPE for header in columns.headers)
    return has_header and not columns.having("weight", "cusip", "isin")


def adopt_loan_columns(columns: Columns) -> None:
    """In a file of loans some headers mean more than elsewhere, and terms are in months and margins in percent."""
    is_tape = is_loan_tape(columns)
    if not is_tape and not columns.having("amortisation term", "instalment", "reset frequency", "amortisation"):
        return
    for column in columns.having(UNREAD, "amount"):
        header = columns.headers[column]
        words = header_words(header)
        if columns.is_told(column):
            continue
        if "payment" in words and column in columns.having("amount") and columns.having("face", "current face"):
            columns.take(column, "instalment", "beside a balance, a payment is a loan's")
        elif "type" in dict(candidates(header)) and mention(columns.cells(column), "[a-z]{3}").any():
            columns.take(column, "type", "its header")  # though its cells start like numbers: `5/1 ARM`, `30 Yr Fixed`
        elif "maturity" in dict(candidates(header)) and "term" in words:
            columns.take(column, IGNORE, "another column serves as the maturity")
        elif column in columns.having(UNREAD) and any(map(_NO_BEARING.fullmatch, words)):
            columns.take(column, IGNORE, "it has no bearing on what a loan is due to pay")
    _label_lengths(columns, is_tape)
    for column in columns.having("margin", "spread"):
        largest = np.nanmax(np.abs(any_numbers(columns.cells(column))), initial=0)
        if 0.2 < largest < _WIDEST_MARGIN and not re.search(r"(?i)%|\bbps?\b|basis|decimal", columns.labels[column]):
            columns.labels[column] += " (%)"
            columns.journal.note(f"{columns.headers[column]!r} is read as percent, as loans' margins are given.")


def _label_lengths(columns: Columns, is_tape: bool) -> None:
    """Bare whole numbers are months if any such column is, by its header or by a number too large for years."""
    bare = {}
    for meaning in _LENGTHS:
        for column in columns.having(meaning):
            numbers = any_numbers(columns.cells(column))
            numbers = numbers[(numbers > 0) & (numbers <= 600)]
            if len(numbers) and not re.search(r"(?i)year|\byrs?\b|\bdays\b", columns.labels[column]):
                bare[column] = (meaning, numbers)
    in_months = {
        column
        for column, (_, numbers) in bare.items()
        if re.search(_IN_MONTHS, columns.labels[column].lower()) or (numbers.max() > 50 and not (numbers % 1).any())
    }
    for column, (meaning, numbers) in bare.items():
        is_whole = not (numbers % 1).any()
        if column not in in_months and meaning.startswith("amortisation") and np.isin(numbers, _USUAL_YEARS).all():
            columns.labels[column] += " (years)"
        elif column in in_months or (in_months and is_whole and not np.isin(numbers, _USUAL_YEARS).all()):
            columns.labels[column] += " (months)"
        elif is_whole and (is_tape or meaning not in ("maturity", "term", "amortisation")):
            raise columns.undecided(column, "could be months or years", f"{meaning} (months)", f"{meaning} (years)")


def without_numbers(words: pd.Series) -> pd.Series:
    """Loans' numbers say nothing, and without them a tape has few distinct texts to search."""
    return words.str.replace(r"\d{5,}", "0", regex=True)


def methods_in(texts: pd.Series) -> np.ndarray:
    """Each text's way of repaying, or an empty text."""
    return np.select([mention(texts, words) for words in _METHODS.values()], list(_METHODS), "").astype(object)


def lengths_in(columns: Columns, meaning: str) -> np.ndarray:
    """In years, from a tenor anywhere in the cell, or a number whose header has its unit. NaN for none or zero."""
    label = columns.label(meaning)
    unit = 1 / 12 if re.search(_IN_MONTHS, label) else 1.0 if re.search(r"year|\byrs?\b", label) else np.nan

    def spelled(text: str) -> float | None:
        within = re.search(r"(?i)\b\d+[ -]?(?:y|yrs?|years?|m|mos?|months?)\b", text)
        return spelled_tenor(text) or (spelled_tenor(within[0].replace("-", " ")) if within else None)

    texts = columns.texts(meaning)
    numbers = any_numbers(texts)
    years = np.where(np.isnan(numbers), each(texts, spelled, float), unit * numbers)
    return np.where((years > 0) & (years <= 100), years, np.nan)


def months_between_resets(columns: Columns) -> np.ndarray:
    """Zero for every day, and NaN if the cell gives no interval. A bare number is months, unless its header says."""
    label = columns.label("reset frequency")
    unit = 12.0 if re.search(r"year|\byrs?\b", label) else 12 / 365 if "days" in label else 1.0

    def months(text: str) -> float:
        if re.fullmatch(r"(?i)d|daily|weekly|immediate\w*|overnight|prime|any ?time", text):
            return 0.0
        if is_number(text):
            return np.nan
        times = frequency_in(text)
        return 12 / times if times else 12 * (spelled_tenor(text) or np.nan)

    texts = columns.texts("reset frequency")
    numbers = any_numbers(texts)
    return np.round(np.where(numbers > 0, unit * numbers, each(texts, months, float)))


def has_sinking_schedule(columns: Columns) -> np.ndarray:
    return mention(columns.texts("sink schedule"), "@") | (
        columns.is_filled("first sink") & (any_numbers(columns.texts("sink amount")) > 0)
    )


def find_loans(found: Kinds, figures: Figures, columns: Columns, words: pd.Series) -> None:
    """A row is a loan by a schedule of repayment; or by its words, if nothing shows it to be a security."""

    def says(*meanings: str) -> np.ndarray:
        return np.any([~mention(columns.texts(meaning), NOTHING) for meaning in meanings], axis=0)

    is_open = ~columns.is_filled("runoff")
    is_private = is_open & ~columns.is_filled("cusip", "isin", "weight")
    own_words = without_issuer(without_numbers(words.where(is_private, "")))
    says_loan = mention(own_words, _SAYS_LOAN) & ~mention(own_words, _NO_LOAN)
    is_unpriced = is_private & ~figures.is_priced
    if is_loan_tape(columns):
        found.become(is_unpriced & (found.why != STATED), "loan", "a file of loans")

    amortises = np.isin(methods_in(columns.texts("amortisation")), (LEVEL_PAY, EQUAL_PRINCIPAL))
    has_term = np.any([lengths_in(columns, meaning) > 0 for meaning in ("amortisation", "amortisation term")], axis=0)
    has_amounts = np.any([any_numbers(columns.texts(meaning)) > 0 for meaning in ("instalment", "balloon")], axis=0)
    # That a bond is amortising does not say how.
    is_vague = mention(columns.texts("amortisation"), r"^amorti\w+$") & ~says_loan
    has_schedule = (amortises & ~is_vague) | has_term | has_amounts
    has_schedule |= has_sinking_schedule(columns) & (figures.is_priced | ~columns.is_filled("yield to maturity"))
    is_debt = np.isin(found.kind, ("bond", "floater")) | (found.are("other") & says_loan)
    found.become(is_open & is_debt & has_schedule, "loan", "a schedule of repayment")

    resets = says("reset frequency") & figures.has_maturity
    found.become(is_unpriced & found.are("bond", "floater") & resets, "loan", "a rate that resets")
    found.become(is_unpriced & says_loan & found.are("bond", "other"), "loan", "its name or class")
    is_described = says("cap", "floor", "cpr", *LOAN_MEANINGS) | columns.is_filled("amortisation")
    found.become(is_unpriced & says_loan & found.are("floater") & is_described, "loan", "its name or class")
    # Home loans at a fixed rate and level payments are a pool, whose prepayments follow rates.
    is_no_pool = has_term | has_amounts | says("cpr", "reset", "reset frequency", "interest only", "interest only end")
    is_no_pool |= np.isin(methods_in(columns.texts("amortisation")), (EQUAL_PRINCIPAL, BULLET))
    is_no_pool |= mention(own_words, r"\b(?:commercial|multi.?family|cre|arms?|adjustable)\b")
    is_whole = found.are("mortgage", "securitised") & mention(own_words, r"\b(?:mortgages?|loans?)\b")
    is_whole &= ~mention(own_words, r"backed|\bc?mbs\b|\btrust\b|\bpool\b")
    found.become(is_unpriced & is_whole & is_no_pool, "loan", "terms that no pool has")
    found.become(is_unpriced & says_loan & found.are("equity") & (figures.coupon > 0), "loan", "its name, and a rate")

    is_bullet = says_loan & (figures.coupon != 0) & ~columns.is_filled("amortisation")
    is_bullet &= found.are("bond") | (found.are("floater") & is_unpriced)
    if is_bullet.any():
        columns.journal.assume(
            f"Nothing says how the loans in {is_bullet.sum():,} of the rows of {columns.source} amortise, so they are "
            "taken to be repaid whole at maturity. Add an amortisation column: level pay, equal principal or bullet."
        )
