"""Who owes each position, as far as its name and its sector say."""

import re

import numpy as np
import pandas as pd

from jaxrates.holdings.columns import each

# `TREASURY` owes in the curve's own name whatever the price. `GOVERNMENT` may be any state, or any of its bodies.
TREASURY, GOVERNMENT, MUNICIPAL, MANY = "treasury", "government", "municipal", "many borrowers"

# By type: its words in a sector, and in a name. The first that matches wins.
_WORDS = {
    TREASURY: (
        r"^(?:u\.? ?s\.? )?(?:government\W+)?treasur(?:y|ies)\b|^tips$|^gilts?$",
        r"\btreas(?:ury)? (?:note|bond|bill|n/b|frn|float|infl|\(cpi|strip|coupon|principal|gilt|stock)"
        r"|\b(?:u\.? ?s\.?|united states(?: of america)?) (?:treas|tsy|t.(?:note|bond|bill))"
        r"|^(?:ust|tii|t.?(?:note|bond|bill)s?)\b"
        r"|^treasur(?:y|ies)(?: \d|$)|^(?:us)?912[0-9][0-9a-z]{5,6}$",
    ),
    MUNICIPAL: (
        r"\bmuni|tax.(?:backed|exempt|free)|prerefund|school dist|general obligation|^revenue",
        r"\b(?:muni|municipal|revs?|cnty|sch dist|auth|g\.o\.|go bds)(?![a-z])",
    ),
    GOVERNMENT: (
        r"govern|\bgovt?\b|sovereign|staatsanl",
        r"govern|\bgovt\b|treasur|\b(?:republic|kingdom|gilts?|ukt|bund\w*|dbr|bobl|schatz|oat|btp|jgb|strips?)\b"
        r"|^[tb] \d",
    ),
    MANY: (r"^loans$", r"\b(?:loans|mortgages|etf|fund)\b"),
}
_PATTERNS = {kind: [re.compile(words, re.IGNORECASE) for words in both] for kind, both in _WORDS.items()}
_CODE = re.compile(r"(?:[A-Z]{2})?(\d{3}[0-9A-Z]{3})[0-9A-Z]{2}\d{1,2}")
_NOT_THE_ISSUER = re.compile(
    r"\(.*?(?:\)|$)"
    r"|(?<!\S)\d+ (?=\d+[/-]\d|(?:19|20)\d\d\b)"
    r"|(?<!\S)(?:\d+[./-]\S*\d|\d*[¼½¾]|\S*%|(?:19|20)\d\d|\d+Y)(?!\S)"
    r"|\b(?:144A|REG ?S|[EG]?MTN|FRN|FLOAT|VAR|PERP|SR|SENIOR|SUB|UNSECURED|SECURED|NOTES?|DUE|THE"
    r"|INC|CORP|CORPORATION|CO|COMPANY|LLC|LP|LTD|PLC|SA|NV|BV|AG)\b"
)


def issuer_types(terms: pd.DataFrame) -> np.ndarray:
    """One of the types above for each row, or empty for a firm and where nothing says."""
    if terms.empty:
        return np.array([], object)
    sectors, names = (terms[column].astype(str) for column in ("sector", "name"))
    matches = [
        (each(sectors, in_sector.search).notna() | each(names, in_name.search).notna()).to_numpy()
        for in_sector, in_name in _PATTERNS.values()
    ]
    return np.select(matches, list(_PATTERNS), "").astype(object)


def issuers(terms: pd.DataFrame) -> np.ndarray:
    """The `issuer` column; or else the name without its coupon, dates and legal form; or a CUSIP's first six places."""
    given = terms["issuer"].astype(str)
    return each(given.where(given != "", terms["name"].astype(str)), _issuer_in).to_numpy(object)


def _issuer_in(name: str) -> str:
    text = name.strip().upper()
    if code := _CODE.fullmatch(text):
        return code[1]
    return " ".join(re.findall(r"[\w&]+", _NOT_THE_ISSUER.sub(" ", text))) or text
