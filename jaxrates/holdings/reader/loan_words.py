"""Which columns and rows are those of loans, and what their cells can say."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.holdings.reader.cells import any_numbers, each, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.figures import Figures
from jaxrates.holdings.reader.kind_words import without_issuer
from jaxrates.holdings.reader.kinds import STATED, Kinds
from jaxrates.holdings.reader.meanings import IGNORE, candidates, header_words
from jaxrates.holdings.reader.recognise import NAMES
from jaxrates.io.readers.bond_terms import frequency_in
from jaxrates.io.tables.numbers import is_number
from jaxrates.market.tenors import spelled_tenor
from jaxrates.market.terms import BULLET, EQUAL_PRINCIPAL, LEVEL_PAY

SINKING_MEANINGS = ("sink schedule", "first sink", "sink amount", "sink frequency")
# On a row of any other kind, a cell of one of these is a term that is not honoured.
LOAN_MEANINGS = (
    *("amortisation", "amortisation term", "amortisation end", "interest only", "interest only end"),
    *("instalment", "balloon", "reset frequency", "first cap", "periodic cap", *SINKING_MEANINGS),
    *("participation owned", "participation sold"),
)
NOTHING = r"^(?:no?|none|false|0|0\.0+|bullet|at maturity|fixed|fix|not applicable|plain|vanilla|standard)?$"
YES = r"^(?:y|yes|true)$"
NO = r"^(?:no?|none|false)$"
# As in a 5/1 ARM: years until the first reset, and the years between the others, or six months.
HYBRID = r"(?<![\d/])(\d\d?)/([1-6])(?![\d/])"
# The first that matches wins.
_METHODS = {
    EQUAL_PRINCIPAL: r"(?:equal|fixed|constant|level) principal|straight.?line|linear|\bp ?\+ ?i\b|principal plus",
    LEVEL_PAY: r"\blevel|annuity|\bp ?(?:&|and) ?i\b|principal (?:&|and) int|(?:equal|fixed|constant) (?:pay|instal)"
    r"|(?<!non.)(?<!non)(?<!partially )(?<!neg.)(?<!negative )amorti[sz](?:ing|ed)|full\w* amort|\bfrench\b",
    BULLET: r"bullet|interest.only|^i/?o$|at maturity|single.pay|non.?amorti|revolv",
}
_SAYS_LOAN = (
    r"\b(?:loans?|lending|helocs?|c ?& ?i|cre|lines? of credit|(?:commercial|multi.?family) mortgages)\b"
    r"|^(?:commercial real estate|credit cards?|home equity)\b"
)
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
# In a header over yes and no, or over their initials.
TYPES_OF_RATE = ("variable", "floating", "adjustable", "arm", "fixed")
# What the model of a pool, which is of home loans, does not fit.
_NO_HOMES = r"\b(?:auto\w*|car|vehicle|boat|rv|student|personal|consumer|equipment)\b"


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
        elif "coupon type" not in columns and _tells_type_of_rate(words, columns.cells(column)):
            columns.take(column, "coupon type", "it says which rates are fixed")
        elif "type" in dict(candidates(header)) and mention(columns.cells(column), "[a-z]{3}").any():
            columns.take(column, "type", "its header")  # though its cells start like numbers: `5/1 ARM`, `30 Yr Fixed`
        elif "maturity" in dict(candidates(header)) and "term" in words:
            columns.take(column, IGNORE, "another column serves as the maturity")
        elif column in columns.having(UNREAD) and any(map(_NO_BEARING.fullmatch, words)):
            columns.take(column, IGNORE, "it has no bearing on what a loan is due to pay")
    _adopt_participations(columns)
    _label_lengths(columns, is_tape)
    for column in columns.having("margin", "spread"):
        largest = np.nanmax(np.abs(any_numbers(columns.cells(column))), initial=0)
        if re.search(r"(?i)%|\bbps?\b|basis|decimal", columns.labels[column]):
            continue
        if 0.2 < largest < _WIDEST_MARGIN:
            columns.labels[column] += " (%)"
            columns.journal.note(f"{columns.headers[column]!r} is read as percent, as loans' margins are given.")
        elif largest <= 0.2 and "decimal" in columns.label("coupon"):
            columns.labels[column] += " (decimal)"


def _tells_type_of_rate(words: frozenset[str], cells: pd.Series) -> bool:
    """As `Variable Rate Flag` does with Y and N, or `F/V` with those letters."""
    are_answers = mention(cells, f"{YES}|{NO}|^$").all() and len(words.intersection(TYPES_OF_RATE)) == 1
    return are_answers or set(cells.str.lower().unique()) - {"", "a", "adjustable"} in (
        {"f", "v"},
        {"fixed", "variable"},
    )


def _adopt_participations(columns: Columns) -> None:
    """Beside a loan's balance, what is sold is no short position, and a net balance may be the lender's own part."""
    if not columns.having("current face", "face"):
        return
    for column in columns.having("short"):
        if not columns.is_told(column) and "sold" in header_words(columns.headers[column]):
            columns.take(column, "participation sold", "beside a balance, it is a part of that")
    whole = any_numbers(columns.texts("current face"))
    for column in columns.having("face"):
        is_net = "net" in header_words(columns.headers[column]) and not columns.is_told(column)
        # Fees and discounts make a small difference.
        if is_net and (np.abs(any_numbers(columns.cells(column))) < 0.9 * np.abs(whole)).any():
            doubt = "is well below the balance, and could be the part that is not sold"
            raise columns.undecided(column, doubt, "participation owned", IGNORE)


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


def _says(columns: Columns, *meanings: str) -> np.ndarray:
    return np.any([~mention(columns.texts(meaning), NOTHING) for meaning in meanings], axis=0)


def _has_term_or_amounts(columns: Columns) -> np.ndarray:
    terms = [lengths_in(columns, meaning) for meaning in ("amortisation", "amortisation term")]
    amounts = [any_numbers(columns.texts(meaning)) for meaning in ("instalment", "balloon")]
    return np.fmax.reduce([*terms, *amounts]) > 0


def has_terms_of_no_pool(columns: Columns, words: pd.Series) -> np.ndarray:
    """A pool is of home loans at a fixed rate and level payments, and its prepayments follow rates."""
    of_loans = ("cpr", "index", "margin", "reset", "reset frequency", "interest only", "interest only end")
    return (
        _has_term_or_amounts(columns)
        | _says(columns, *of_loans)
        | np.isin(methods_in(columns.texts("amortisation")), (EQUAL_PRINCIPAL, BULLET))
        | mention(words, r"\b(?:commercial|multi.?family|cre|arms?|adjustable|variable|floating)\b")
    )


def find_loans(found: Kinds, figures: Figures, columns: Columns, words: pd.Series) -> None:
    """A row is a loan by a schedule of repayment; or by its words, if nothing shows it to be a security."""
    is_open = ~columns.is_filled("runoff")
    is_private = is_open & ~columns.is_filled("cusip", "isin", "weight")
    own_words = without_issuer(without_numbers(words.where(is_private, "")))
    says_loan = mention(own_words, _SAYS_LOAN) & ~mention(own_words, _NO_LOAN)
    is_unpriced = is_private & ~figures.is_priced
    if is_loan_tape(columns):
        found.become(is_unpriced & (found.why != STATED), "loan", "a file of loans")

    amortises = np.isin(methods_in(columns.texts("amortisation")), (LEVEL_PAY, EQUAL_PRINCIPAL))
    # That a bond is amortising does not say how.
    is_vague = mention(columns.texts("amortisation"), r"^amorti\w+$") & ~says_loan
    has_schedule = (amortises & ~is_vague) | _has_term_or_amounts(columns)
    has_schedule |= has_sinking_schedule(columns) & (figures.is_priced | ~columns.is_filled("yield to maturity"))
    is_debt = np.isin(found.kind, ("bond", "floater")) | (found.are("other") & says_loan)
    found.become(is_open & is_debt & has_schedule, "loan", "a schedule of repayment")

    resets = _says(columns, "reset frequency") & figures.has_maturity
    found.become(is_unpriced & found.are("bond", "floater") & resets, "loan", "a rate that resets")
    found.become(is_unpriced & says_loan & found.are("bond", "other"), "loan", "its name or class")
    is_described = _says(columns, "cap", "floor", "cpr", *LOAN_MEANINGS) | columns.is_filled("amortisation")
    found.become(is_unpriced & says_loan & found.are("floater") & is_described, "loan", "its name or class")
    is_whole = found.are("mortgage", "securitised") & mention(own_words, r"\b(?:mortgages?|loans?)\b")
    is_whole &= ~mention(own_words, r"backed|\bc?mbs\b|\btrust\b|\bpool\b")
    found.become(is_unpriced & is_whole & has_terms_of_no_pool(columns, own_words), "loan", "terms that no pool has")
    found.become(is_unpriced & says_loan & found.are("equity") & (figures.coupon > 0), "loan", "its name, and a rate")

    if (is_no_home := (found.kind == "mortgage") & mention(own_words, _NO_HOMES)).any():
        columns.journal.doubt(
            f"Being of kind mortgage, these prepay as home loans do, which may be far too fast: "
            f"{some(columns.texts(*NAMES)[is_no_home].unique())}. Make each a loan, with a cpr."
        )
    is_bullet = says_loan & (figures.coupon != 0) & ~columns.is_filled("amortisation")
    is_bullet &= found.are("bond") | (found.are("floater") & is_unpriced)
    if is_bullet.any():
        columns.journal.assume(
            f"Nothing says how the loans in {is_bullet.sum():,} of the rows of {columns.source} amortise, so they are "
            "taken to be repaid whole at maturity. Add an amortisation column: level pay, equal principal or bullet."
        )
