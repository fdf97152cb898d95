"""Which columns and rows are those of loans, and what their cells can say."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.holdings.reader.cells import any_numbers, map_distinct, mention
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
_TAPE_HEADERS = ({"loan", "number"}, {"loan", "id"}, {"loan", "type"}, {"loan", "balance"}, {"note", "rate"}, {"upb"})
# In a file of loans, a column about one of these has no bearing on what a loan is due to pay.
_IRRELEVANT = re.compile(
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
    """Whether the headers are those of a loan tape. A fund's holdings have weights or security codes."""
    has_header = any(words <= header_words(header) for words in _TAPE_HEADERS for header in columns.headers)
    return has_header and not columns.having("weight", "cusip", "isin")


def adopt_loan_columns(columns: Columns) -> None:
    """Reinterpret a loan file's headers: some mean more there, terms are in months, and margins in percent."""
    is_tape = is_loan_tape(columns)
    if not is_tape and not columns.having("amortisation term", "instalment", "reset frequency", "amortisation"):
        return
    for column in columns.having(UNREAD, "amount"):
        header = columns.headers[column]
        words = header_words(header)
        if columns.is_mapped(column):
            continue
        if "payment" in words and column in columns.having("amount") and columns.having("face", "current face"):
            columns.set_meaning(column, "instalment", "beside a balance, a payment is a loan's")
        elif "coupon type" not in columns and _gives_type_of_rate(words, columns.cells(column)):
            columns.set_meaning(column, "coupon type", "it says which rates are fixed")
        elif "type" in dict(candidates(header)) and mention(columns.cells(column), "[a-z]{3}").any():
            columns.set_meaning(
                column, "type", "its header"
            )  # though its cells start like numbers: `5/1 ARM`, `30 Yr Fixed`
        elif "maturity" in dict(candidates(header)) and "term" in words:
            columns.set_meaning(column, IGNORE, "another column serves as the maturity")
        elif column in columns.having(UNREAD) and any(map(_IRRELEVANT.fullmatch, words)):
            columns.set_meaning(column, IGNORE, "it has no bearing on what a loan is due to pay")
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


def _gives_type_of_rate(words: frozenset[str], cells: pd.Series) -> bool:
    """Whether the column says fixed or variable, as `Variable Rate Flag` does with Y and N, or `F/V` with those."""
    are_answers = mention(cells, f"{YES}|{NO}|^$").all() and len(words.intersection(TYPES_OF_RATE)) == 1
    types = set(cells.str.lower().unique()) - {"", "a", "adjustable"}
    return are_answers or types in ({"f", "v"}, {"fixed", "variable"})


def _adopt_participations(columns: Columns) -> None:
    """Read `sold` beside a balance as a participation, and refuse a net balance that may be the part kept."""
    if not columns.having("current face", "face"):
        return
    for column in columns.having("short"):
        if not columns.is_mapped(column) and "sold" in header_words(columns.headers[column]):
            columns.set_meaning(column, "participation sold", "beside a balance, it is a part of that")
    balance = any_numbers(columns.texts("current face"))
    for column in columns.having("face"):
        is_net = "net" in header_words(columns.headers[column]) and not columns.is_mapped(column)
        # Fees and discounts make a small difference.
        if is_net and (np.abs(any_numbers(columns.cells(column))) < 0.9 * np.abs(balance)).any():
            problem = "is well below the balance, and could be the part that is not sold"
            raise columns.ambiguity(column, problem, "participation owned", IGNORE)


def _label_lengths(columns: Columns, is_tape: bool) -> None:
    """Give units to lengths that have none. Whole numbers are months if a header or a large number shows any to be."""
    unitless = {}
    for meaning in _LENGTHS:
        for column in columns.having(meaning):
            numbers = any_numbers(columns.cells(column))
            numbers = numbers[(numbers > 0) & (numbers <= 600)]
            if len(numbers) and not re.search(r"(?i)year|\byrs?\b|\bdays\b", columns.labels[column]):
                unitless[column] = (meaning, numbers)
    in_months = {
        column
        for column, (_, numbers) in unitless.items()
        if re.search(_IN_MONTHS, columns.labels[column].lower()) or (numbers.max() > 50 and not (numbers % 1).any())
    }
    for column, (meaning, numbers) in unitless.items():
        are_integers = not (numbers % 1).any()
        if column not in in_months and meaning.startswith("amortisation") and np.isin(numbers, _USUAL_YEARS).all():
            columns.labels[column] += " (years)"
        elif column in in_months or (in_months and are_integers and not np.isin(numbers, _USUAL_YEARS).all()):
            columns.labels[column] += " (months)"
        elif are_integers and (is_tape or meaning not in ("maturity", "term", "amortisation")):
            raise columns.ambiguity(column, "could be months or years", f"{meaning} (months)", f"{meaning} (years)")


def without_numbers(words: pd.Series) -> pd.Series:
    """Blank out loan numbers, which leaves a tape with few distinct texts to search."""
    return words.str.replace(r"\d{5,}", "0", regex=True)


def methods_in(texts: pd.Series) -> np.ndarray:
    """The amortisation method that each text names, or an empty text."""
    return np.select([mention(texts, words) for words in _METHODS.values()], list(_METHODS), "").astype(object)


def lengths_in(columns: Columns, meaning: str) -> np.ndarray:
    """A column in years, from a tenor in the cell or a number whose header has its unit. NaN for none or zero."""
    label = columns.label(meaning)
    unit = 1 / 12 if re.search(_IN_MONTHS, label) else 1.0 if re.search(r"year|\byrs?\b", label) else np.nan

    def spelled(text: str) -> float | None:
        within = re.search(r"(?i)\b\d+[ -]?(?:y|yrs?|years?|m|mos?|months?)\b", text)
        return spelled_tenor(text) or (spelled_tenor(within[0].replace("-", " ")) if within else None)

    texts = columns.texts(meaning)
    numbers = any_numbers(texts)
    years = np.where(np.isnan(numbers), map_distinct(texts, spelled, float), unit * numbers)
    return np.where((years > 0) & (years <= 100), years, np.nan)


def months_between_resets(columns: Columns) -> np.ndarray:
    """Months between resets: zero if daily, NaN if not given. A number is months, unless its header says."""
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
    return np.round(np.where(numbers > 0, unit * numbers, map_distinct(texts, months, float)))


def has_sinking_schedule(columns: Columns) -> np.ndarray:
    return mention(columns.texts("sink schedule"), "@") | (
        columns.is_filled("first sink") & (any_numbers(columns.texts("sink amount")) > 0)
    )


def _has_any(columns: Columns, *meanings: str) -> np.ndarray:
    return np.any([~mention(columns.texts(meaning), NOTHING) for meaning in meanings], axis=0)


def _has_term_or_amounts(columns: Columns) -> np.ndarray:
    terms = [lengths_in(columns, meaning) for meaning in ("amortisation", "amortisation term")]
    amounts = [any_numbers(columns.texts(meaning)) for meaning in ("instalment", "balloon")]
    return np.fmax.reduce([*terms, *amounts]) > 0


def has_terms_of_no_pool(columns: Columns, words: pd.Series) -> np.ndarray:
    """Which rows do not fit a pool: fixed-rate, level-pay home loans whose prepayments follow rates."""
    loan_terms = ("cpr", "index", "margin", "reset", "reset frequency", "interest only", "interest only end")
    return (
        _has_term_or_amounts(columns)
        | _has_any(columns, *loan_terms)
        | np.isin(methods_in(columns.texts("amortisation")), (EQUAL_PRINCIPAL, BULLET))
        | mention(words, r"\b(?:commercial|multi.?family|cre|arms?|adjustable|variable|floating)\b")
    )


def find_loans(kinds: Kinds, figures: Figures, columns: Columns, words: pd.Series) -> None:
    """Classify as loans the rows with a repayment schedule, and those that are called loans and are not securities."""
    has_no_runoff = ~columns.is_filled("runoff")
    is_private = has_no_runoff & ~columns.is_filled("cusip", "isin", "weight")
    private_words = without_issuer(without_numbers(words.where(is_private, "")))
    says_loan = mention(private_words, _SAYS_LOAN) & ~mention(private_words, _NO_LOAN)
    is_unpriced = is_private & ~figures.is_priced
    if is_loan_tape(columns):
        kinds.reclassify(is_unpriced & (kinds.evidence != STATED), "loan", "a file of loans")

    amortises = np.isin(methods_in(columns.texts("amortisation")), (LEVEL_PAY, EQUAL_PRINCIPAL))
    # That a bond is amortising does not say how.
    is_vague = mention(columns.texts("amortisation"), r"^amorti\w+$") & ~says_loan
    has_schedule = (amortises & ~is_vague) | _has_term_or_amounts(columns)
    has_schedule |= has_sinking_schedule(columns) & (figures.is_priced | ~columns.is_filled("yield to maturity"))
    is_debt = np.isin(kinds.kind, ("bond", "floater")) | (kinds.inferred_as("other") & says_loan)
    kinds.reclassify(has_no_runoff & is_debt & has_schedule, "loan", "a schedule of repayment")

    resets = _has_any(columns, "reset frequency") & figures.has_maturity
    kinds.reclassify(is_unpriced & kinds.inferred_as("bond", "floater") & resets, "loan", "a rate that resets")
    kinds.reclassify(is_unpriced & says_loan & kinds.inferred_as("bond", "other"), "loan", "its name or class")
    is_described = _has_any(columns, "cap", "floor", "cpr", *LOAN_MEANINGS) | columns.is_filled("amortisation")
    kinds.reclassify(is_unpriced & says_loan & kinds.inferred_as("floater") & is_described, "loan", "its name or class")
    is_whole_loan = kinds.inferred_as("mortgage", "securitised") & mention(private_words, r"\b(?:mortgages?|loans?)\b")
    is_whole_loan &= ~mention(private_words, r"backed|\bc?mbs\b|\btrust\b|\bpool\b")
    kinds.reclassify(
        is_unpriced & is_whole_loan & has_terms_of_no_pool(columns, private_words), "loan", "terms that no pool has"
    )
    kinds.reclassify(
        is_unpriced & says_loan & kinds.inferred_as("equity") & (figures.coupon > 0), "loan", "its name, and a rate"
    )

    if (is_no_home := (kinds.kind == "mortgage") & mention(private_words, _NO_HOMES)).any():
        columns.journal.doubt(
            f"Being of kind mortgage, these prepay as home loans do, which may be far too fast: "
            f"{some(columns.texts(*NAMES)[is_no_home].unique())}. Make each a loan, with a cpr."
        )
    is_bullet = says_loan & (figures.coupon != 0) & ~columns.is_filled("amortisation")
    is_bullet &= kinds.inferred_as("bond") | (kinds.inferred_as("floater") & is_unpriced)
    if is_bullet.any():
        columns.journal.assume(
            f"Nothing says how the loans in {is_bullet.sum():,} of the rows of {columns.source} amortise, so they are "
            "taken to be repaid whole at maturity. Add an amortisation column: level pay, equal principal or bullet."
        )
