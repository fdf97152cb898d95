"""What kind of position each row is said to be. A stated kind decides, and other words only propose."""

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.kind_words import KINDS, UNKNOWN, match_in_class, match_in_names
from jaxrates.instruments.kind import derivatives, kinds_using
from jaxrates.instruments.kind import kinds as registered_kinds

STATED = "the kind column"
BY_CLASS = "its class"
BY_NAME = "its name"
BY_TERMS = "a coupon and a maturity"
_TRANCHE = r"\b(?:cmbs|cmo|abs|clo)\b(?!-mbs)|commercial|collaterali|non.?agency|private label"
# A broker's `Type` says whether the position is held in a cash or a margin account.
_ACCOUNT_TYPES = {"", "cash", "margin", "short", "financing"}


class Kinds:
    """Each row's `kind`, and the `evidence` for it."""

    def __init__(self, kind: np.ndarray, evidence: np.ndarray) -> None:
        self.kind = kind
        self.evidence = evidence

    def inferred_as(self, *names: str) -> np.ndarray:
        """The rows inferred to be of one of these kinds. Unlike a stated kind, an inferred one may be overruled."""
        return np.isin(self.kind, names) & (self.evidence != STATED)

    def using(self, term: str) -> np.ndarray:
        """The rows whose kind uses this term."""
        return np.isin(self.kind, kinds_using(term))

    def reclassify(self, rows: np.ndarray, kind: str, evidence: str) -> None:
        self.kind[rows] = kind
        self.evidence[rows] = evidence


def kinds_by_words(columns: Columns, names: pd.Series, headings: pd.Series) -> Kinds:
    """Classify each row by its class columns, section heading and name. The default is `bond`."""
    cells = map(columns.cells, columns.having("kind", "type", "coupon type", "sector"))
    classes = [headings, *(texts for texts in cells if not set(map(str.lower, texts.unique())) <= _ACCOUNT_TYPES)]
    by_class = np.min([match_in_class(texts) for texts in classes], axis=0)
    by_name = match_in_names(names)
    name_wins = _name_says_more(classes, by_class, by_name)
    kinds = Kinds(KINDS[np.where(name_wins, by_name, by_class)], np.where(name_wins, BY_NAME, BY_CLASS).astype(object))
    kinds.reclassify(kinds.kind == UNKNOWN, "bond", BY_TERMS)

    stated = columns.texts("kind").str.lower().replace(["putable", "puttable"], "callable")
    is_stated = stated.isin(list(registered_kinds())).to_numpy()
    kinds.kind[is_stated] = stated[is_stated]
    kinds.evidence[is_stated] = STATED
    return kinds


def _name_says_more(classes: list[pd.Series], by_class: np.ndarray, by_name: np.ndarray) -> np.ndarray:
    """Where the name is more specific than the class or the section heading, which otherwise outrank it."""

    def in_any_class(words: str) -> np.ndarray:
        return np.any([mention(texts, words) for texts in classes], axis=0)

    class_kind = KINDS[by_class]
    name_kind = KINDS[by_name]
    is_vague = np.isin(class_kind, ["cash", "bond", "floater", "callable", UNKNOWN]) & (by_name < by_class)
    # Pools and tranches are filed together, as securitised or as mortgage-backed.
    is_pool = (class_kind == "securitised") & (name_kind == "mortgage") & ~in_any_class(_TRANCHE)
    is_tranche = (class_kind == "mortgage") & (name_kind == "securitised")
    is_derivative = (class_kind == "derivative") & np.isin(name_kind, derivatives()) & in_any_class("derivative")
    return is_vague | is_pool | is_tranche | is_derivative
