"""Who owes each position, as far as its name and its sector say."""

import re

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import map_distinct

# A `TREASURY` may be any state's. A `GOVERNMENT` may also be one of its bodies, or a firm with a name like one.
US_TREASURY = "US Treasury"
TREASURY = "treasury"
GOVERNMENT = "government"
STATES = (US_TREASURY, TREASURY, GOVERNMENT)
MUNICIPAL = "municipal"
MANY_BORROWERS = "many borrowers"

# By type: its words in a sector, and in a name. The first that matches wins.
_WORDS = {
    US_TREASURY: (
        r"^u\.? ?s\.? (?:government\W+)?treasur",
        r"\b(?:u\.? ?s\.?|united states(?: of america)?) (?:treas|tsy|t.(?:note|bond|bill))"
        r"|^(?:us)?912\d[0-9a-z]{5,6}$",
    ),
    TREASURY: (
        r"^(?:government\W+)?treasur(?:y|ies)\b|^tips$|^gilts?$",
        r"\btreas(?:ury)? (?:note|bond|bill|n/b|frn|float|infl|\(cpi|strip|coupon|principal|gilt|stock)"
        r"|^(?:ust|tii|t.?(?:note|bond|bill)s?)\b|^treasur(?:y|ies)(?: \d|$)",
    ),
    MUNICIPAL: (
        r"\bmuni|tax.(?:backed|exempt|free)|prerefund|school dist|general obligation|^revenue",
        r"\b(?:muni|municipal|revs?|cnty|sch dist|auth|(?<= )g\.?o\.?)(?![a-z])| st$",
    ),
    GOVERNMENT: (
        r"govern|\bgovt?\b|sovereign|staatsanl",
        r"govern|\bgovt\b|treasur|\b(?:republic|kingdom|gilts?|ukt|bund\w*|dbr|bobl|schatz|oat|btp|jgb|strips?)\b"
        r"|^[tb] \d|\b(?:ldi|liability.driven)\b",
    ),
    MANY_BORROWERS: (r"^loans$", r"\b(?:loans|mortgages)\b(?!.*\b(?:inc|corp|llc|lp|ltd|plc)\b)"),
}
_PATTERNS = {kind: [re.compile(words, re.IGNORECASE) for words in patterns] for kind, patterns in _WORDS.items()}
_CODE = re.compile(r"(?:US|CA)?(\d{3}[0-9A-Z]{3})[0-9A-Z]{2}\d{1,2}")
_NOT_THE_ISSUER = re.compile(
    r"\(.*?(?:\)|$)"
    r"|(?<!\S)\d+ (?=\d+[/-]\d|(?:19|20)\d\d\b)|(?<=\d) \d+$"
    r"|(?<!\S)(?:\d+[./-]\S*\d|\d*[¼½¾]|\S*%|(?:19|20)\d\d|\d+Y)(?!\S)"
    r"|\b(?:144A|REG ?S|[EG]?MTN|FRN|FLOAT|VAR|PERP|SR|SENIOR|SUB|(?:UN)?SEC(?:URED)?|NOTES?|NTS?|DUE|THE"
    r"|INC|CORP|CORPORATION|CO|COMPANY|LLC|LP|LTD|PLC|SA|NV|BV|AG)\b"
)


def issuer_types(terms: pd.DataFrame) -> np.ndarray:
    """One of the types above for each row, or empty for a firm and where nothing says."""
    if terms.empty:
        return np.array([], object)
    sectors = terms["sector"].astype(str)
    names = terms["name"].astype(str)
    matches = [
        map_distinct(sectors, in_sector.search, bool) | map_distinct(names, in_name.search, bool)
        for in_sector, in_name in _PATTERNS.values()
    ]
    # The Treasury's own CUSIPs and ISINs outrank any word.
    matches[0] = matches[0] | terms["cusip"].astype(str).str.startswith("912").to_numpy(bool)
    return np.select(matches, list(_PATTERNS), "").astype(object)


def issuers(terms: pd.DataFrame) -> np.ndarray:
    """The `issuer` column; or else the name without its coupon, dates and legal form; or a CUSIP's first six places."""
    given = terms["issuer"].astype(str)
    return map_distinct(given.where(given != "", terms["name"].astype(str)), _issuer_in)


def _issuer_in(name: str) -> str:
    text = name.strip().upper()
    if code := _CODE.fullmatch(text):
        return code[1]
    return " ".join(re.findall(r"[\w&]+", _NOT_THE_ISSUER.sub(" ", text))) or text
