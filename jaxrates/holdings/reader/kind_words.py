"""The words for each kind of position.

A column that classifies, such as the asset class, is taken at its word. A name must be more specific, since issuers are
called things like Rocket Mortgage or Cash America.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.named_terms import NOT_A_RATE_SWAP
from jaxrates.holdings.reader.cells import as_texts, map_distinct
from jaxrates.market.currencies import CURRENCIES

UNKNOWN = ""
_CURRENCY = f"(?:{'|'.join(CURRENCIES).lower()})"
AGENCY = (
    r"fnma|fhlmc|fgold|fannie mae|freddie mac"
    r"|fed(?:eral)?\.? (?:nat(?:ional|l)?\.?|(?:home|hm) (?:loan|ln)) (?:mortgage|mtge?|pc)"
)
_GINNIE_MAE = r"gnma\w*|ginnie mae|gov(?:ernmen)?t\.? nat(?:iona)?l\.? (?:mortgage|mtge?)"


class _Words(NamedTuple):
    """A kind's patterns: those that count only `in_class` columns, and those that count in a name too."""

    kind: str
    in_class: str
    anywhere: str


# The first kind that matches wins.
_WORDS = (
    _Words("derivative", r"straddle|strangle|collar|digital|t.?lock|treasury lock", r"straddle"),
    _Words("swaption", "", r"swaptions?"),
    _Words("derivative", r"options?|forward rate agreements?", r"fras?|(?:call|put|fx|futures?) options?|options? on"),
    _Words("swap", r"ois", rf"swaps?|swp|irs|rfr|{NOT_A_RATE_SWAP}"),
    _Words("future", r"futures?|fut", r"futures|futr?|(?:note|bond|ultra|sofr|funds|bund|gilt) future"),
    _Words(
        "forward",
        r"forwards?|fwd|fx|ndf|currency contracts?|foreign exchange",
        rf"(?:fx|currency) (?:forward|fwd|spot|contract)|{_CURRENCY} ?/ ?{_CURRENCY}"
        rf"|(?:purchased|buy) {_CURRENCY}\W+(?:sold|sell)",
    ),
    _Words("cap", r"^caps?$", r"(?:rate|sofr|libor|euribor) cap"),
    _Words("floor", r"^floors?$", r"(?:rate|sofr|libor|euribor) floor"),
    _Words("derivative", r"^(?:otc )?derivatives?$", ""),
    _Words(
        "securitised",
        r"securiti[sz]\w+|structured|collaterali[sz]ed|commercial (?:mortgage|mbs)|non.?agency|private label",
        r"abs|cmbs|cmo|clo|cdo|remics?|asset.backed|stacr|fnr|fhr|gnr|fna|fhms|fremf|funding [xvl][xvil]+ ltd"
        r"|(?:receivables?|owner|mortgage|mtg|loan|card|issuance|leas(?:e|ing)|securiti[sz]ation|master|residential"
        r"|auto|funding) tr(?:ust)?(?! inc)|multifamily (?:structured|housing mortgage)"
        r"|series \d{4}-\w+,? class \w+|(?:19|20)\d\d[ -][a-z]{0,4}\d{0,3}[a-z]? [a-d](?:\d[a-z]{0,2}$| 144a)",
    ),
    _Words(
        "mortgage",
        r"^(?:agency |residential )?mortgages?$|pass.?thr(?:ough|u)s?|pools?|tba",
        rf"[ur]?mbs|tba|mortpass|mortgages|mortgage.(?:backed|pool|loans?|book)|^pool(?! corp)|{_GINNIE_MAE}"
        rf"|(?:{AGENCY})\b.*\b(?:pool|pl|pc|pass.?thr\w+|[1-4][05] ?-?y(?:r|ear)?|arm|gold)|pc pool"
        r"|f[ngr](?:c[ilnt]|lmc)|g[2n](?:sf|jo)|(?:f[ngr]|g[2n]|fnma|fhlmc|pool|pl) ?#? ?(?:[a-z][a-z\d]|\d\d)\d{4}",
    ),
    _Words("equity", r"equit(?:y|ies)|stocks?|etfs?|(?<!market )(?<!cash )funds?$|warrants?|rights?", r"common stock"),
    _Words("other", r"convertibles?|preferreds?|(?<!bank )(?<!term )(?<!leveraged )loans?", r"perp(?:etual)?"),
    _Words("deposit", r"non.maturity|demand deposits?", r"non.maturity deposits?"),
    _Words(
        "linker",
        r"indexed|real return",
        r"tips|tii|(?<=\()cpi(?=\))|cpi.linked|ilb|i/l|linkers?|inflation|infl\w* (?:ix|idx|prot\w*)|index.linked"
        r"|indexed|ukti|oat[€e]?i|btpei|dbri",
    ),
    _Words("floater", r"variable|(?:bank|term|leveraged) loans?", r"frns?|flt|float(?:ing|ers?)?|term loan|vrdn"),
    _Words("callable", "", r"callable|putt?able|call(?= ?(?:@|\d|$))"),
    _Words(
        "cash",
        r"cash|money.market|collateral|margins?|reserves?|currenc(?:y|ies)|repurchase|liquidity",
        r"^(?:[a-z]{3} )?cash$|cash (?:(?:&|and) )?(?:cash|collateral|equivalents?|fund|balance|sweep|reserves?|other"
        r"|due)|money market|mmf|net other assets|^u\.?s\.? dollars?$|(?:liquidity|government obligations?) fund"
        r"|repos?|repurchase agreement|fed(?:eral)? funds (?:sold|purchased)",
    ),
    _Words(
        "bond",
        r"t?.?(?:bills?|notes?|bonds?)|treasur\w+|gov\w*|corp\w*|muni\w*|agenc\w+|sovereigns?|supra\w*|debentures?"
        r"|debts?|dbt|fixed|credit|gilts?|cds?|certificates?|paper|cp|mtn|senior|subordinated|strips?|zero|bullet"
        r"|covered|high yield|investment grade|hy|ig|ust|tsy|go|revenue|advances?|borrowings?|deposits?|at maturity"
        r"|\w*anleihen?|renten|obligations?|afs|htm|holdings?|positions?|securit(?:y|ies)|assets?|liabilit\w+",
        "",
    ),
)
KINDS = np.array([*(words.kind for words in _WORDS), UNKNOWN], object)
# Phrases that hold a kind's word without being of that kind.
FIXED_THEN_FLOATING = r"(?:fixed|fxd|fix|fx)\W*(?:to\W*)?(?:float\w*|flt|frn|variable|reset)"
_FALSE_MATCHES = re.compile(
    r"cash and/or derivatives|rvs remic|non.?call(?:able)?|not callable"
    rf"|make.whole(?: call(?:able)?)?|call(?:able)?\W+make.whole|{FIXED_THEN_FLOATING}"
)


def _pattern(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z\d])(?:{'|'.join(filter(None, words)) or '(?!)'})(?![a-z\d])")


_FIRM = re.compile(r"^\D*?\b(?:inc|corp|corporation|co|llc|ltd|plc|lp|sa|ag|nv|bv|partners|holdings)\b", re.IGNORECASE)
_IN_CLASS = [_pattern(words.in_class, words.anywhere) for words in _WORDS]
_IN_NAME = [_pattern(words.anywhere) for words in _WORDS]
_IN_ANY_NAME = _pattern(*(words.anywhere for words in _WORDS))


def _first_match(text: str, patterns: list[re.Pattern[str]]) -> int:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{3})|_", " ", text)
    plain = " ".join(_FALSE_MATCHES.sub(" ", spaced.lower()).split())
    if patterns is _IN_NAME and not _IN_ANY_NAME.search(plain):
        return len(_WORDS)
    return next((index for index, pattern in enumerate(patterns) if pattern.search(plain)), len(_WORDS))


def match_in_class(texts: pd.Series) -> np.ndarray:
    """Each class's kind, as an index into `KINDS`. A lower index is a more specific kind."""
    return map_distinct(texts, lambda text: _first_match(text, _IN_CLASS), int)


def without_issuer(texts: pd.Series) -> pd.Series:
    """Strip a leading company name, which says nothing of the kind of security."""
    return as_texts(map_distinct(texts, lambda text: _FIRM.sub("", text)))


def match_in_names(texts: pd.Series) -> np.ndarray:
    """Each name's kind, as an index into `KINDS`."""
    return map_distinct(texts, lambda text: _first_match(text, _IN_NAME), int)
