"""What kind of position a row is, from its own words.

A column that classifies, such as the asset class, is taken at its word. Names and other cells must be more specific,
since issuers are called things like Rocket Mortgage or Cash America.
"""

import re

import numpy as np
import pandas as pd

from jaxrates.holdings.columns import CLASS_NAMES, Columns, each, filled
from jaxrates.instruments.kind import kinds
from jaxrates.io.readers.descriptions import single_spaced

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
        r"securiti[sz]\w+|structured|collaterali[sz]ed|commercial mortgage.backed",
        r"abs|cmbs|cmo|clo|cdo|remics?|asset.backed"
        r"|(?:receivables?|owner|mortgage|loan|card|issuance|lease) tr(?:ust)?|multifamily structured|fhms|fremf"
        r"|series \d{4}-\w+,? class \w+|(?:19|20)\d\d[ -][a-z]{0,4}\d{0,3}[a-z]? [a-d]\d[a-z]{0,2}$",
    ),
    (
        "mortgage",
        r"^(?:agency |residential )?mortgages?$|pass.?thr(?:ough|u)s?|pools?|tba",
        r"[ur]?mbs|tba|mortpass|mortgages|mortgage.(?:backed|pool|loans?|book)|^pool(?! corp)|gnma\w*|ginnie mae"
        r"|(?:fnma|fhlmc|fgold|fannie mae|freddie mac)(?: gold)? (?:pool|\d\d ?y(?:r|ear)?|arm)"
        r"|(?:fn|fg|fr|g2|pool) #?[a-z\d]{2}\d{4}|pc pool",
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
    ("callable", "", r"callable|putt?able|call(?= ?(?:@|\d|$))"),
    (
        "cash",
        r"cash|money.market|collateral|margins?|reserves?|currenc(?:y|ies)|repos?|repurchase|mmf|liquidity",
        r"^(?:[a-z]{3} )?cash$|cash (?:collateral|equivalents?|fund|balance|sweep|reserves?|&|and)|money market|mmf"
        r"|net other assets|^u\.?s\.? dollars?$|(?:liquidity|government obligations?) fund|repurchase agreement",
    ),
)
_CODE_NAMES = ("ticker", "symbol", "id", "identifier", "cusip", "isin", "sedol", "figi", "exchange")
_NAMES = np.array([*(kind for kind, _, _ in _WORDS), "bond"], object)
_TRANCHE = r"(?i)\b(?:cmbs|cmo|abs|clo)\b(?!-mbs)|commercial|collaterali"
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
    text = _BESIDE_THE_POINT.sub(" ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", single_spaced(text)).lower()).strip()
    if patterns is _ANYWHERE and not _ANY_KIND.search(text):
        return len(_WORDS)
    return next((place for place, pattern in enumerate(patterns) if pattern.search(text)), len(_WORDS))


def kind_in_names(texts: pd.Series) -> np.ndarray:
    return _NAMES[each(texts, lambda text: _first_match(text, _ANYWHERE))]


def kinds_by_words(columns: Columns, headings: pd.Series) -> np.ndarray:
    """`bond` where no word says otherwise. A class or a section heading outranks a name, unless all it says is cash."""
    table, classifying = columns.table, columns.headed(CLASS_NAMES)
    classes = [headings, *(texts for texts in map(table.texts, classifying) if not _is_account_type(texts))]
    by_class = np.min([each(texts, lambda text: _first_match(text, _IN_CLASS)) for texts in classes], axis=0)
    # Tickers and identifiers spell all sorts of words by chance.
    codes = {*columns.headed(_CODE_NAMES), columns.found.get("index")} - {columns.found.get("name")}
    by_name = np.full(len(table.rows), len(_WORDS))
    for texts in (table.texts(column) for column in range(table.width) if column not in {*codes, *classifying}):
        if texts.str.contains("[A-Za-z]{2}").any():
            by_name = np.minimum(by_name, each(texts, lambda text: _first_match(text, _ANYWHERE)))
    is_vague = np.isin(_NAMES[by_class], ["cash", "bond"])
    named = _NAMES[np.where(is_vague, np.minimum(by_class, by_name), by_class)]
    # Securitised is also the family that mortgage pools belong to.
    is_tranche = np.any([texts.astype(object).str.contains(_TRANCHE).to_numpy(bool) for texts in classes], axis=0)
    return np.where((named == "securitised") & (_NAMES[by_name] == "mortgage") & ~is_tranche, "mortgage", named)


def _is_account_type(texts: pd.Series) -> bool:
    """A broker's `Type` says whether the position is held in a cash or a margin account."""
    return bool(texts.str.lower().isin(["", "cash", "margin", "short", "financing"]).all())


def stated_kinds(columns: Columns) -> pd.Series:
    """The `kind` column, where it holds one of our own words; NaN elsewhere."""
    stated = filled(columns.texts("kind")).str.lower().replace(["putable", "puttable"], "callable")
    return stated.where(stated.isin(list(kinds())))
