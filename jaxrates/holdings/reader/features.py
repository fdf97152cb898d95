"""Calls, resets and the terms that no model has. Each is honoured, or is recorded so that its row is not modelled."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.cells import each, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.kind_words import FIXED_THEN_FLOATING
from jaxrates.holdings.reader.kinds import STATED, Figures, Kinds
from jaxrates.holdings.reader.option_terms import MAKE_WHOLE
from jaxrates.market.dates import DAYS_PER_YEAR

_NOTHING = r"^(?:no?|none|false|0|0\.0+|bullet|at maturity|fixed|fix|not applicable|plain|vanilla|standard)?$"
_IN_WORDS = {
    "a step coupon": r"\bstep.?(?:up|down|cpn|coupon)|\bstepped\b|\(step\)|\bstep$",
    "a sinking fund": r"\bsink(?:ing|able)\b",
    "an amortising balance": r"\bamorti[sz]ing\b|\baccreting\b",
    "payment in kind": r"\bpik\b|\btoggle\b",
    "an inverse or range coupon": r"\binverse\b|\brange accrual\b|\bcms\b",
    "a default": r"\b(?:in default|defaulted)\b",
}
_MANY_EXERCISES = r"bermud|american"
# A call this long before maturity marks a hybrid. No note floats for the last figure's years without a margin to show.
_HYBRID_YEARS, _LONGEST_FLOATER = 4.9, 12.0
_YEAR = np.timedelta64(366, "D")


def with_features(
    columns: Columns, terms: pd.DataFrame, found: Kinds, figures: Figures, words: pd.Series
) -> pd.DataFrame:
    """`words` are each row's names and classes. Kinds change here too, where a call or a reset decides them."""
    maturity = terms["date"].to_numpy("datetime64[D]")
    first_call = each(terms["calls"], lambda text: text[:10] if text[4:5] == "-" else "NaT", "datetime64[D]")
    repaid = _resets(columns, terms, found, figures, words, first_call)
    is_reset = ~np.isnat(repaid)
    if is_reset.any():
        found.become(is_reset, "bond", "a coupon that is fixed until a reset or a call")
        columns.journal.assume(
            f"Taken to be repaid at par when the fixed coupon ends, or on the file's effective maturity: "
            f"{count(is_reset.sum(), 'position')}, such as {some(terms['name'][is_reset].unique())}."
        )
    # A floater that is called at par loses next to no rate risk, and nor does a bond in its last months.
    is_last = (maturity - first_call <= _YEAR) & ~((maturity - first_call) / _YEAR > figures.years_left / 4)
    is_last &= ~mention(columns.texts("calls"), "@") & (found.kind == "bond")
    if is_last.any():
        columns.journal.note(f"The call of {count(is_last.sum(), 'bond')} is so near maturity that it is left out.")
    is_plain = is_reset | (found.kind == "floater")
    calls = terms["calls"].mask(is_plain | is_last, "")
    puts = terms["puts"].mask(is_plain, "")
    is_marked = mention(
        columns.together("callable") + "|" + columns.texts("calls"), r"(?:^|\|)(?:y|yes|true|callable)(?:$|\|)"
    )
    is_marked |= columns.numbers("call price", found.kind == "bond", skip_words=True) > 0
    is_marked &= ~mention(columns.together("call type", "callable", "calls"), MAKE_WHOLE) & ~is_last & ~is_reset
    has_calls = ((calls != "") | (puts != "")).to_numpy(bool) | is_marked
    found.become((found.kind == "bond") & has_calls, "callable", "a call or a put")
    found.become(
        found.are("callable") & ~has_calls & (is_last | ((terms["calls"] == "") & columns.is_filled("calls"))),
        "bond",
        "no call that matters",
    )
    return terms.assign(
        date=np.where(is_reset, repaid, maturity).astype("datetime64[s]"),
        years=terms["years"].mask(is_reset),
        calls=calls,
        puts=puts,
        other_terms=_other_terms(columns, terms, found, figures, words, is_reset),
    )


def _resets(
    columns: Columns, terms: pd.DataFrame, found: Kinds, figures: Figures, words: pd.Series, first_call: np.ndarray
) -> np.ndarray:
    """The day until which a coupon is fixed, where that is before maturity; otherwise NaT."""
    maturity = terms["date"].to_numpy("datetime64[D]")
    is_open = np.isin(found.kind, ("bond", "callable", "floater")) & (terms["coupon"] > 0).to_numpy()
    reset = columns.dates("reset", is_open)

    def years_until(days: np.ndarray) -> np.ndarray:
        return figures.years_left - (maturity - days) / np.timedelta64(1, "D") / DAYS_PER_YEAR

    # A true floater's next reset is within its period.
    reset[(found.kind == "floater") & (years_until(reset) < 0.51)] = np.datetime64("NaT")
    is_hybrid = (
        (found.kind == "floater") & (found.why != STATED) & ~figures.has_rate_index & ~columns.is_filled("margin")
    )
    is_hybrid &= ~((maturity - first_call) / _YEAR < _HYBRID_YEARS)
    by_call = is_open & np.isnat(reset) & (is_hybrid | (mention(words, FIXED_THEN_FLOATING) & (found.why != STATED)))
    reset[by_call] = first_call[by_call]
    reset[(reset >= maturity) | (years_until(reset) <= 0)] = np.datetime64("NaT")
    return reset


def _other_terms(
    columns: Columns, terms: pd.DataFrame, found: Kinds, figures: Figures, words: pd.Series, is_reset: np.ndarray
) -> pd.Series:
    is_open = (found.why != STATED) & found.use("coupon")
    has_no_duration = np.isnan(figures.duration)
    # Where a file gives its duration, the workout that it implies stands in for what the words only hint at.
    by_words = is_open & (found.kind != "mortgage") & (has_no_duration | ~np.isin(found.kind, ("bond", "callable")))
    features = {name: by_words & mention(words, pattern) for name, pattern in _IN_WORDS.items()}

    is_unsure = found.are("floater") & (terms["coupon"] > 0).to_numpy() & has_no_duration & ~figures.has_rate_index
    is_unsure &= ~columns.is_filled("margin", "spread", "reset") & ~(np.abs(figures.price - 1) < 1e-9)
    is_unsure &= (
        (terms["calls"] != "").to_numpy() | (figures.years_left > _LONGEST_FLOATER) | mention(words, r"\bvariable\b")
    )
    turns = found.are("bond", "callable") & mention(words, rf"{FIXED_THEN_FLOATING}|\b(?-i:VAR)\b") & has_no_duration
    features["a coupon that may be fixed for years before it floats"] = (is_unsure | turns) & ~is_reset
    exercise = columns.together("call type") + " " + words.where(is_open, "")
    features["several dates to exercise"] = found.use("option") & mention(exercise, _MANY_EXERCISES)
    life = columns.numbers("average life", found.kind == "bond", skip_words=True)
    features["an average life well short of its maturity"] = (
        (life > 0) & (life < 0.85 * figures.years_left - 0.25) & has_no_duration & ~is_reset
    )
    for limit in ("cap", "floor"):
        is_limited = np.nan_to_num(columns.numbers(limit, found.use("margin"), skip_words=True)) != 0
        features[f"a {limit}"] = is_limited & ~(columns.numbers(limit, found.use("margin"), skip_words=True) >= 99)

    listed = pd.Series("", terms.index, object)
    for name, rows in features.items():
        listed[rows] += f"; {name}"
    for column in columns.having("other terms"):
        cells = columns.cells(column)
        header = columns.headers[column]
        rows = (
            ~mention(cells, _NOTHING)
            & ~np.isin(found.kind, ("cash", "deposit"))
            & ~((found.kind == "mortgage") & mention(cells, "level|amorti|^y"))
        )
        listed[rows] += "; " + ("" if header.lower() == "other terms" else f"{header} ") + cells[rows]
    return listed.str.removeprefix("; ").astype(object)
