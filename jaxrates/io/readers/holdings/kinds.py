"""What kind of position a row is, from its own words.

A column that classifies, such as the asset class, is taken at its word. Names and other cells must be more specific,
since issuers are called things like Rocket Mortgage or Cash America.
"""

import re

import numpy as np
import pandas as pd

from jaxrates.io.readers.holdings.columns import CLASS_NAMES, Columns, each, filled

# Kind, its words in a class column, and its words anywhere. The first kind that matches wins.
_WORDS = (
    ("swaption", "", r"swaptions?"),
    ("swap", r"irs|cds|ois", r"swaps?|irs|cdx|itraxx"),
    ("future", r"futures?|fut", r"futures|futr?|(?:note|bond|ultra|sofr|funds|bund|gilt) future"),
    ("forward", r"forwards?|fwd|fx|currency contracts?|foreign exchange", r"(?:fx|currency) (?:forward|fwd|spot)"),
    ("cap", r"^caps?$", r"(?:rate|sofr|libor|euribor) cap"),
    ("floor", r"^floors?$", r"(?:rate|sofr|libor|euribor) floor"),
    (
        "securitised",
        r"securiti[sz]\w+|structured|commercial mortgage.backed",
        r"abs|cmbs|cmo|clo|cdo|remics?|asset.backed"
        r"|(?:receivables?|owner|mortgage|loan|card|issuance|lease) tr(?:ust)?",
    ),
    (
        "mortgage",
        r"^(?:agency |residential )?mortgages?$|pass.?thr(?:ough|u)s?|pools?|tba",
        r"[ur]?mbs|tba|mortpass|mortgages|mortgage.(?:backed|pool|loans?|book)|^pool|gnma\w*|ginnie mae"
        r"|(?:fnma|fhlmc|fgold|fannie mae|freddie mac)(?: gold)? (?:pool|\d\d ?y(?:r|ear)?|arm)"
        r"|^(?:fn|fg|fr|g2) [a-z\d]{2}\d{4}",
    ),
    ("equity", r"equit(?:y|ies)|stocks?|etfs?|(?<!market )(?<!cash )funds?$|warrants?|rights?", r"common stock"),
    ("other", r"convertibles?|preferreds?|options?", r"perp(?:etual)?|sinking fund"),
    ("deposit", r"non.maturity|demand deposits?", r"non.maturity deposits?"),
    (
        "linker",
        r"indexed|real return",
        r"tips|tii|(?<=\()cpi(?=\))|cpi.linked|ilb|i/l|linkers?|inflation|infl ix|index.linked|indexed|oat[€e]?i|btpei",
    ),
    (
        "floater",
        r"variable|(?:bank|term|leveraged) loans?",
        r"frns?|flt|float(?:ing|ers?)?|term loan",
    ),
    ("callable", "", r"callable|call(?= ?(?:@|\d|$))"),
    (
        "cash",
        r"cash|money.market|collateral|margins?|reserves?|currenc(?:y|ies)|repos?|repurchase|mmf|liquidity",
        r"^(?:[a-z]{3} )?cash$|cash (?:collateral|equivalents?|fund|balance|sweep|reserves?|&|and)|money market|mmf"
        r"|net other assets|repurchase agreement",
    ),
)
KINDS = ("bond", *(kind for kind, _, _ in _WORDS))
_CODE_NAMES = ("ticker", "symbol", "id", "identifier", "cusip", "isin", "sedol", "figi", "exchange")
# Phrases that hold a kind's word without being of that kind.
_BESIDE_THE_POINT = re.compile(
    r"cash and/or derivatives|non.?call(?:able)?|not callable|make.whole(?: call(?:able)?)?|call(?:able)?\W+make.whole"
    r"|(?:fixed|fxd|fix|fx)\W*(?:to\W*)?(?:float\w*|flt|frn)"
)
_IN_CLASS = [re.compile(rf"(?<![a-z])(?:{'|'.join(filter(None, words))})(?![a-z])") for _, *words in _WORDS]
_ANYWHERE = [re.compile(rf"(?<![a-z\d])(?:{words})(?![a-z\d])") for _, _, words in _WORDS]
_ANY_KIND = re.compile("|".join(pattern.pattern for pattern in _ANYWHERE))


def _first_match(text: str, patterns: list[re.Pattern[str]]) -> int:
    """A place in `_WORDS`, or one past its end."""
    text = _BESIDE_THE_POINT.sub(" ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text).lower()).strip()
    if patterns is _ANYWHERE and not _ANY_KIND.search(text):
        return len(_WORDS)
    return next((place for place, pattern in enumerate(patterns) if pattern.search(text)), len(_WORDS))


def kinds_by_words(columns: Columns) -> np.ndarray:
    """`bond` where no word says otherwise. A class column outranks a name, unless all it says is cash."""
    table, classes = columns.table, columns.headed(CLASS_NAMES)
    # Tickers and identifiers spell all sorts of words by chance.
    codes = {*columns.headed(_CODE_NAMES), columns.found.get("index")} - {columns.found.get("name")}
    by_class, by_name = np.full((2, len(table.rows)), len(_WORDS))
    for column in range(table.width):
        texts = table.texts(column)
        if column in classes:
            by_class = np.minimum(by_class, each(texts, lambda text: _first_match(text, _IN_CLASS)))
        elif column not in codes and texts.str.contains("[A-Za-z]{2}").any():
            by_name = np.minimum(by_name, each(texts, lambda text: _first_match(text, _ANYWHERE)))
    kinds = np.array([*KINDS[1:], "bond"], object)
    found = np.where(by_class < KINDS.index("cash") - 1, by_class, np.minimum(by_class, by_name))
    # Securitised is also the family that mortgage pools belong to.
    return np.where(
        (kinds[found] == "securitised") & (kinds[by_name] == "mortgage") & ~_names_a_tranche(columns),
        "mortgage",
        kinds[found],
    )


def _names_a_tranche(columns: Columns) -> np.ndarray:
    texts = [columns.table.texts(column).str.lower() for column in columns.headed(CLASS_NAMES)]
    return np.any([text.str.contains(r"\b(?:cmbs|cmo|abs|clo)\b|commercial").to_numpy(bool) for text in texts], axis=0)


def stated_kinds(columns: Columns) -> pd.Series:
    """The `kind` column, where it holds one of our own words; NaN elsewhere."""
    stated = filled(columns.texts("kind")).str.lower()
    return stated.where(stated.isin(KINDS))
