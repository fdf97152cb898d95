"""Terms that files give only in a position's name. They become columns here, so that no pricer looks at a name."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.market.terms import GINNIE_MAE, NOT_PLAIN, PLAIN, TBA

NOT_A_RATE_SWAP = (
    r"cds|cdx|cmbx|itraxx|credit default|(?:buy|sell|bought|sold) protection|zcis|trs|ccs|xccy|cross.currency"
    r"|(?:credit|inf|inflation|cpi|total return|basis|currency|fx|equity|variance) swaps?"
)
_NOT_A_RATE_SWAP = rf"(?i)\b(?:{NOT_A_RATE_SWAP})\b"
_NOT_A_PLAIN_POOL = r"(?i)\b(?:arms?|hybrid|non.gold|adjustable|float\w*|step|[ip]o|strips?|\d+/[16](?![\d/]))\b"
_GINNIE_MAE = r"(?i)\b(?:gnma|ginnie|g2|gn\b|gn(?:sf|jo)|gov(?:ernmen)?t nat)"
_FUND_OF_BONDS = (
    r"(?i)\b(?:bo?nds?|gilts?|ldi|liability.driven|fixed.(?:income|interest)|credit(?! (?:agricole|suisse))|debt|loans?"
    r"|treasur\w+|govt?|government|muni\w*|tips|linkers?|index.linked|high.yield|hy|invest\w* grade|aggregate|duration"
    r"|maturity|mbs|clo|buy (?:and|&) maintain|cash|csh|liquidity|money market)\b"
)
_TBA = r"(?i)\btba\b"
_YEARS_OF_LOAN = r"(?i)\b([1-4][05]) ?-?y(?:rs?|ears?)?\b"


def with_named_terms(terms: pd.DataFrame) -> pd.DataFrame:
    """Fill in the terms that names give. `terms` has every column; a `structure` or `contract` there is kept."""
    filled: dict[str, np.ndarray] = {}
    for kind in _READERS.keys() & set(terms["kind"].unique()):
        term, read = _READERS[kind]
        rows = np.flatnonzero((terms["kind"] == kind) & (terms[term] == ""))
        if not len(rows):
            continue
        for name, values in read(terms if len(rows) == len(terms) else terms.iloc[rows]).items():
            if name not in filled:
                filled[name] = terms[name].to_numpy(float if name == "term" else object, copy=True)
            filled[name][rows] = values
    # With its type given, pandas does not convert a column of words.
    columns = {name: pd.Series(values, terms.index, values.dtype, copy=False) for name, values in filled.items()}
    return terms.assign(**columns) if columns else terms


def _swap_terms(swaps: pd.DataFrame) -> dict[str, Any]:
    is_other = _mention(swaps["name"], _NOT_A_RATE_SWAP) | _mention(swaps["sector"], _NOT_A_RATE_SWAP)
    return {"structure": np.array([PLAIN, NOT_PLAIN], object).take(is_other)}


def _pool_terms(pools: pd.DataFrame) -> dict[str, Any]:
    names = pools["name"]
    return {
        "structure": np.select([_mention(names, _NOT_A_PLAIN_POOL), _mention(names, _TBA)], [NOT_PLAIN, TBA], PLAIN),
        "agency": np.where(_mention(names, _GINNIE_MAE), GINNIE_MAE, pools["agency"]),
        "term": pools["term"].fillna(names.astype(str).str.extract(_YEARS_OF_LOAN)[0].astype(float)),
    }


def _equity_terms(equities: pd.DataFrame) -> dict[str, Any]:
    holds_bonds = _mention(equities["name"], _FUND_OF_BONDS) | _mention(equities["sector"], _FUND_OF_BONDS)
    return {"structure": np.where(holds_bonds, NOT_PLAIN, PLAIN)}


def _future_terms(futures: pd.DataFrame) -> dict[str, Any]:
    return {"contract": futures["name"]}


# By kind: the term that shows a row to have been read, and what reads it.
_READERS = {
    "swap": ("structure", _swap_terms),
    "mortgage": ("structure", _pool_terms),
    "future": ("contract", _future_terms),
    "equity": ("structure", _equity_terms),
}


def _mention(texts: pd.Series, words: str) -> np.ndarray:
    codes, distinct = pd.factorize(texts, use_na_sentinel=False)
    return np.array([bool(re.search(words, str(text))) for text in distinct], bool)[codes]
