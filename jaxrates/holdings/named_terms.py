"""Terms that files give only in a position's name. They become columns here, so that no pricer looks at a name."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.kind import kinds_using
from jaxrates.market.terms import GINNIE_MAE, NOT_PLAIN, PLAIN, TBA

_NOT_A_RATE_SWAP = (
    r"(?i)\b(?:cds|cdx|itraxx|credit|inflation|cpi|zcis|trs|total return|basis|currency|xccy|fx|equity|variance)\b"
)
_NOT_A_PLAIN_POOL = r"(?i)\b(?:arms?|hybrid|adjustable|float\w*|step|[ip]o|strips?|\d+/[16](?![\d/]))\b"
_GINNIE_MAE = r"(?i)\b(?:gnma|ginnie|g2|gn\b|government national)"
_YEARS_OF_LOAN = r"(?i)\b([1-4][05]) ?-?y(?:rs?|ears?)?\b"
_PAYS_FIXED = r"(?i)\bpay(?:er|s?\W+fix)"


def with_named_terms(terms: pd.DataFrame) -> pd.DataFrame:
    """`terms` has every column. A row that already has its `structure` or its `contract` is left as it is."""

    def lacking(term: str) -> pd.DataFrame:
        rows = terms[terms["kind"].isin(kinds_using(term))]
        return rows[rows[term] == ""]

    unread, futures = lacking("structure"), lacking("contract")
    if unread.empty and futures.empty:
        return terms
    is_pool = unread["kind"].isin(kinds_using("agency"))
    found = pd.concat([_of_pools(unread[is_pool]), _of_swaps(unread[~is_pool]), futures["name"].to_frame("contract")])
    filled = {name: found[name].astype(object).combine_first(terms[name].astype(object)) for name in found}
    return terms.assign(**filled).astype({"term": float})


def _of_swaps(swaps: pd.DataFrame) -> pd.DataFrame:
    words = swaps["name"].astype(str) + " " + swaps["sector"].astype(object).fillna("").astype(str)
    return pd.DataFrame({"structure": np.where(words.str.contains(_NOT_A_RATE_SWAP), NOT_PLAIN, PLAIN)}, swaps.index)


def _of_pools(pools: pd.DataFrame) -> pd.DataFrame:
    names = pools["name"].astype(str)
    is_other, is_tba = (names.str.contains(words).to_numpy(bool) for words in (_NOT_A_PLAIN_POOL, r"(?i)\btba\b"))
    return pd.DataFrame(
        {
            "structure": np.select([is_other, is_tba], [NOT_PLAIN, TBA], PLAIN),
            "agency": names.str.contains(_GINNIE_MAE).map({True: GINNIE_MAE}),
            "term": pools["term"].fillna(names.str.extract(_YEARS_OF_LOAN)[0].astype(float)),
        }
    )


def misnamed_swaps(terms: pd.DataFrame) -> list[str]:
    """A warning of those that are called payers and receive."""
    receivers = terms["name"][(terms["kind"] == "swap") & (terms["structure"] == PLAIN) & (terms["face"] > 0)]
    names = receivers[receivers.astype(str).str.contains(_PAYS_FIXED)]
    return [f"A positive face receives the fixed rate, whatever the name says: {some(names)}."] if len(names) else []
