"""A row with a feature that its kind does not price, such as a call or a cap, is not called modelled."""

import numpy as np
import pandas as pd

from jaxrates.instruments.kind import first_problems, kinds_using

# The terms that change what a position pays: how each is described, and what stands for none.
_BINDING = {
    "margin": ("a margin", 0.0),
    "calls": ("a call", ""),
    "puts": ("a put", ""),
    "cap": ("a cap", np.nan),
    "floor": ("a floor", np.nan),
    "sinking": ("a sinking fund", ""),
    "index_ratio": ("an index ratio", 1.0),
}


def unsupported_terms(terms: pd.DataFrame) -> pd.Series:
    """For each row with a term that its kind does not use, that term, in words that follow a count."""
    lacking = {}
    for term, (words, nothing) in _BINDING.items():
        values = terms[term].array
        has_term = ~values.isna()
        if has_term.any() and (has_term := has_term & np.asarray(values != nothing)).any():
            lacking[f"with {words} that its kind does not have"] = ~terms["kind"].isin(kinds_using(term)) & has_term
    problems = first_problems(lacking)
    has_others = np.asarray(terms["other_terms"].array != "")
    if not has_others.any():
        return problems
    return ("with " + terms["other_terms"][has_others].astype(object)).combine_first(problems)
