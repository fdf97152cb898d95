"""What kind of position each row is said to be. A stated kind decides, and other words only propose."""

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.kind_words import KINDS, UNKNOWN, match_in_class, match_in_names
from jaxrates.instruments.kind import derivatives, kinds, kinds_using

STATED = "the kind column"
BY_CLASS = "its class"
BY_NAME = "its name"
BY_TERMS = "a coupon and a maturity"
_TRANCHE = r"\b(?:cmbs|cmo|abs|clo)\b(?!-mbs)|commercial|collaterali|non.?agency|private label"
# A broker's `Type` says whether the position is held in a cash or a margin account.
_ACCOUNT_TYPES = {"", "cash", "margin", "short", "financing"}


class Kinds:
    """Each row's `kind`, and `why`."""

    def __init__(self, kind: np.ndarray, why: np.ndarray) -> None:
        self.kind = kind
        self.why = why

    def are(self, *names: str) -> np.ndarray:
        """Those of these kinds whose kind is not stated, and so may change."""
        return np.isin(self.kind, names) & (self.why != STATED)

    def use(self, term: str) -> np.ndarray:
        return np.isin(self.kind, kinds_using(term))

    def become(self, rows: np.ndarray, kind: str, why: str) -> None:
        self.kind[rows] = kind
        self.why[rows] = why


def kinds_by_words(columns: Columns, names: pd.Series, headings: pd.Series) -> Kinds:
    """`bond` where no word says otherwise."""
    cells = map(columns.cells, columns.having("kind", "type", "coupon type", "sector"))
    classes = [headings, *(texts for texts in cells if not set(map(str.lower, texts.unique())) <= _ACCOUNT_TYPES)]
    by_class = np.min([match_in_class(texts) for texts in classes], axis=0)
    by_name = match_in_names(names)
    goes_by_name = _name_says_more(classes, by_class, by_name)
    found = Kinds(
        KINDS[np.where(goes_by_name, by_name, by_class)], np.where(goes_by_name, BY_NAME, BY_CLASS).astype(object)
    )
    found.become(found.kind == UNKNOWN, "bond", BY_TERMS)

    stated = columns.texts("kind").str.lower().replace(["putable", "puttable"], "callable")
    is_stated = stated.isin(list(kinds())).to_numpy()
    found.kind[is_stated] = stated[is_stated]
    found.why[is_stated] = STATED
    return found


def _name_says_more(classes: list[pd.Series], by_class: np.ndarray, by_name: np.ndarray) -> np.ndarray:
    """A class or a section heading outranks a name, unless it is of a wider family."""

    def in_any_class(words: str) -> np.ndarray:
        return np.any([mention(texts, words) for texts in classes], axis=0)

    of_class = KINDS[by_class]
    of_name = KINDS[by_name]
    is_vague = np.isin(of_class, ["cash", "bond", "floater", "callable", UNKNOWN]) & (by_name < by_class)
    # Pools and tranches are filed together, as securitised or as mortgage-backed.
    is_pool = (of_class == "securitised") & (of_name == "mortgage") & ~in_any_class(_TRANCHE)
    is_tranche = (of_class == "mortgage") & (of_name == "securitised")
    is_derivative = (of_class == "derivative") & np.isin(of_name, derivatives()) & in_any_class("derivative")
    return is_vague | is_pool | is_tranche | is_derivative
