"""Calls, resets and the terms that no model has. Each is honoured, or is recorded so that its row is not modelled."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.balance_sheet import MANY_POOLS
from jaxrates.holdings.reader.cells import any_dates, map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.figures import Figures
from jaxrates.holdings.reader.kind_words import FIXED_THEN_FLOATING, KINDS, UNKNOWN, match_in_class, without_issuer
from jaxrates.holdings.reader.kinds import STATED, Kinds
from jaxrates.holdings.reader.loan_words import LOAN_MEANINGS, NOTHING, months_between_resets
from jaxrates.holdings.reader.option_terms import MAKE_WHOLE
from jaxrates.market.dates import DAYS_PER_YEAR

_UNMODELLED_WORDS = {
    "a step coupon": r"\bstep.?(?:up|down|cpn|coupon)|\bstepped\b|\(step\)|\bstep$",
    "a sinking fund": r"\bsink(?:ing|able)\b|\bs/f\b",
    "an amortising balance": r"\bamorti[sz]ing\b|\baccreting\b",
    "payment in kind": r"\bpik\b|\btoggle\b",
    "a conversion into shares": r"\b(?:conv(?! gilt)|cvt?|convertible|exchangeable)\b",
    "an earlier refunding": r"\bpre.?re(?:funded|f)?\b",
    "an inverse or range coupon": r"\binverse\b|\brange accrual\b|\bcms\b",
    "a cap or a floor": r"\b(?:capped|floored)\b",
    "a default": r"\b(?:in default|defaulted)\b",
}
_MODELLED_FOR_LOANS = ("a sinking fund", "an amortising balance", "a cap or a floor")
# In years. A call this long before maturity marks a hybrid, and no plain note floats for longer than the second.
_HYBRID_YEARS = 4.9
_LONGEST_FLOATER = 12.0
_LONGEST_PERIOD = 0.51


def with_features(
    columns: Columns, terms: pd.DataFrame, kinds: Kinds, figures: Figures, words: pd.Series
) -> pd.DataFrame:
    """Add resets, calls and `other_terms`, and reclassify by them. `words` are each row's names and classes."""
    first_call = map_distinct(terms["calls"], lambda text: text[:10] if text[4:5] == "-" else "NaT", "datetime64[D]")
    reset = _resets(columns, kinds, figures, words, first_call)
    # With no date to count from, a floater's next reset could be next month's or years off. Its valuation will see.
    is_undated = (kinds.kind == "floater") & np.isnan(figures.years_left) & columns.is_filled("reset")
    is_reset = ~np.isnat(reset) & ~is_undated
    if is_reset.any():
        kinds.reclassify(is_reset, "bond", "a coupon that is fixed until a reset or a call")
        columns.journal.assume(
            "Taken to be repaid at par when the fixed coupon ends, or on the file's effective maturity: "
            f"{count(is_reset.sum(), 'position')}, such as {some(terms['name'][is_reset].unique())}."
        )
    unmodelled = _unmodelled_by_words(kinds, figures, words, is_reset) | _unmodelled_by_figures(
        columns, terms, kinds, figures, words, is_reset
    )
    return _with_calls(columns, terms, kinds, figures, first_call, is_reset).assign(
        date=terms["date"].mask(is_reset, reset.astype("datetime64[s]")),
        years=terms["years"].mask(is_reset),
        reset=np.where(is_undated, reset, np.datetime64("NaT", "D")).astype("datetime64[s]"),
        other_terms=_other_terms(columns, kinds, unmodelled),
    )


def _years_before_maturity(figures: Figures, days: np.ndarray) -> np.ndarray:
    return (figures.dates - days) / np.timedelta64(1, "D") / DAYS_PER_YEAR


def _resets(columns: Columns, kinds: Kinds, figures: Figures, words: pd.Series, first_call: np.ndarray) -> np.ndarray:
    """The day until which a coupon is fixed, where that is before maturity; otherwise NaT."""
    pays = np.isin(kinds.kind, ("bond", "callable", "floater")) & (figures.coupon > 0)
    reset = columns.dates("reset", pays & ~np.isnat(any_dates(columns.texts("reset"))))
    is_hybrid = kinds.inferred_as("floater") & ~figures.has_rate_index & ~columns.is_filled("margin")
    is_hybrid &= ~(_years_before_maturity(figures, first_call) < _HYBRID_YEARS)
    is_fixed_to_float = is_hybrid | (mention(words, FIXED_THEN_FLOATING) & (kinds.evidence != STATED))
    by_call = pays & is_fixed_to_float & np.isnat(reset)
    reset[by_call] = first_call[by_call]

    years_until = figures.years_left - _years_before_maturity(figures, reset)
    # A true floater's next reset is within its period.
    soonest = np.where((kinds.kind == "floater") & ~by_call, _LONGEST_PERIOD, 0.0)
    reset[(reset >= figures.dates) | (years_until <= soonest)] = np.datetime64("NaT", "D")
    return reset


def _with_calls(
    columns: Columns, terms: pd.DataFrame, kinds: Kinds, figures: Figures, first_call: np.ndarray, is_reset: np.ndarray
) -> pd.DataFrame:
    """Drop the calls that bear next to no rate risk, a floater's or one near maturity, and classify by the rest."""
    years_early = _years_before_maturity(figures, first_call)
    is_near_maturity = (
        (years_early < 1.005) & ~(years_early > figures.years_left / 4) & ~mention(columns.texts("calls"), "@")
    )
    is_near_maturity &= kinds.kind == "bond"
    if is_near_maturity.any():
        columns.journal.note(
            f"The call of {count(is_near_maturity.sum(), 'bond')} is so near maturity that it is left out."
        )
    floats = is_reset | (kinds.kind == "floater")
    calls = terms["calls"].mask(floats | is_near_maturity, "")
    puts = terms["puts"].mask(floats, "")

    is_marked = mention(columns.texts("callable", "calls"), r"^(?:y|yes|true|callable)$")
    is_marked |= columns.numbers("call price", kinds.kind == "bond", skip_words=True) > 0
    is_marked &= ~mention(columns.joined("call type", "callable", "calls"), MAKE_WHOLE) & ~is_near_maturity & ~is_reset
    has_calls = (calls != "").to_numpy() | (puts != "").to_numpy() | is_marked
    kinds.reclassify((kinds.kind == "bond") & has_calls, "callable", "a call or a put")
    kinds.reclassify(
        kinds.inferred_as("callable") & ~has_calls & columns.is_filled("calls"), "bond", "no call that matters"
    )
    return terms.assign(calls=calls, puts=puts)


def _unmodelled_by_words(
    kinds: Kinds, figures: Figures, words: pd.Series, is_reset: np.ndarray
) -> dict[str, np.ndarray]:
    """By unmodelled term, the rows whose words suggest it, unless a stated duration implies a workout."""
    is_checked = kinds.inferred_as("bond", "callable") & np.isnan(figures.duration) & ~is_reset
    is_checked |= kinds.inferred_as("linker", "floater", "swap", "swaption", "cap", "floor")
    words = without_issuer(words.where(is_checked | kinds.inferred_as("loan"), ""))
    is_loan = kinds.kind == "loan"
    return {
        term: (is_checked | (is_loan & (term not in _MODELLED_FOR_LOANS))) & mention(words, pattern)
        for term, pattern in _UNMODELLED_WORDS.items()
    }


def _unmodelled_by_figures(
    columns: Columns, terms: pd.DataFrame, kinds: Kinds, figures: Figures, words: pd.Series, is_reset: np.ndarray
) -> dict[str, np.ndarray]:
    """By unmodelled term, the rows whose figures or other columns suggest it."""
    lacks_workout = np.isnan(figures.duration) & ~is_reset
    has_no_margin = ~figures.has_rate_index & ~columns.is_filled("margin", "spread", "reset")
    is_unsure = (terms["calls"] != "").to_numpy() | (figures.years_left > _LONGEST_FLOATER)
    is_unsure |= mention(words, r"\bvariable\b") & ~mention(words, r"\bloans?\b")
    # Only a note whose rate is reset all the time stays at par exactly.
    is_unsure &= kinds.inferred_as("floater") & has_no_margin & (figures.coupon > 0) & (figures.price != 1)
    is_fixed_to_float = kinds.inferred_as("bond", "callable") & mention(words, rf"{FIXED_THEN_FLOATING}|\b(?-i:VAR)\b")

    coupon_types = columns.texts("coupon type")
    is_unknown_type = (KINDS[match_in_class(coupon_types)] == UNKNOWN) & ~mention(
        coupon_types, f"{NOTHING}|^[fz]$|^fxd$|^disc"
    )
    life = columns.numbers("average life", kinds.kind == "bond", skip_words=True)
    floats = kinds.using("margin") & ~kinds.using("cap")
    cap = columns.numbers("cap", floats, skip_words=True)
    floor = columns.numbers("floor", floats, skip_words=True)
    # A pool of single-family loans at a fixed rate passes through whole eighths.
    is_irregular = kinds.inferred_as("mortgage") & ~figures.coupon_is_multiple(1 / 8) & (figures.coupon > 0)
    is_irregular &= kinds.evidence != MANY_POOLS
    is_european = mention(columns.texts("call type"), "^(?:e|eur\\w*)?$")
    is_european &= ~mention(
        columns.joined("kind", "type") + " " + words.where(kinds.evidence != STATED, ""), "berm|american"
    )
    resets_often = columns.is_filled("reset") & np.isnat(any_dates(columns.texts("reset")))
    return {
        "a coupon that may be fixed for years before it floats": lacks_workout & (is_unsure | is_fixed_to_float),
        "a coupon of an unknown type": lacks_workout
        & is_unknown_type
        & ~is_fixed_to_float
        & kinds.inferred_as("bond", "callable"),
        "an average life well short of its maturity": lacks_workout
        & (life > 0)
        & (life < 0.85 * figures.years_left - 0.25),
        "a multifamily or adjustable pool's coupon": lacks_workout & is_irregular & ~columns.is_filled("wac"),
        "several dates to exercise": kinds.using("option") & ~is_european,
        "a coupon that resets": resets_often & ~mention(columns.texts("reset"), NOTHING) & (kinds.kind == "bond"),
        # Zero and 99 are how systems say none, unless other rows are blank.
        "a cap": (cap > 0) & (cap < 99),
        "a floor": (np.abs(floor) > 0) | ((floor == 0) & np.isnan(floor[floats]).any()),
    }


def _other_terms(columns: Columns, kinds: Kinds, unmodelled: dict[str, np.ndarray]) -> np.ndarray:
    """Each row's `other_terms` as text: the unmodelled terms, and any in the file's own columns of them."""
    listed = np.full(len(columns), "", object)
    for term, rows in unmodelled.items():
        listed[rows] += f"; {term}"
    loan_columns = columns.having(*LOAN_MEANINGS)
    for column in sorted([*columns.having("other terms"), *loan_columns]):
        cells = columns.cells(column)
        header = columns.headers[column]
        is_honoured = np.isin(kinds.kind, ("cash", "deposit"))
        is_honoured |= (kinds.kind == "mortgage") & mention(cells, "level|amorti|^y")
        is_honoured |= (kinds.kind == "loan") & (column in loan_columns)
        if column in columns.having("reset frequency"):
            is_honoured |= kinds.using("index") & (months_between_resets(columns) <= 3)
        rows = ~mention(cells, NOTHING) & ~is_honoured
        listed[rows] += "; " + ("" if header.lower() == "other terms" else f"{header} ") + cells.to_numpy()[rows]
    return np.array([text.removeprefix("; ") for text in listed], object)
