"""Which rows of two tables of terms are the same security."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.holdings.issuers import STATES, issuer_types, issuers

_CODES = ("cusip", "isin")


def match_positions(first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each of two `complete_terms`, by row: a `key`, and what it was `matched_by`.

    Rows with one key are one security, perhaps in several lots. An unmatched row has a key of its own, and an empty
    `matched_by`. Rows whose codes differ are never matched by their terms.
    """
    both = pd.concat([first, second], ignore_index=True)
    is_second = np.arange(len(both)) >= len(first)
    keys = np.arange(len(both))
    matched_by = np.full(len(both), "", object)
    for evidence, labels in _labels(both):
        rows = both.loc[(matched_by == "") & (labels != ""), list(_CODES)].astype(str)
        groups = rows.where(rows != "").assign(side=is_second[rows.index], row=rows.index).groupby(labels[rows.index])
        is_one = (groups[list(_CODES)].transform("nunique") <= 1).all(axis=1) | (evidence in _CODES)
        found = rows.index[is_one & (groups["side"].transform("nunique") == 2)]
        keys[found] = groups["row"].transform("min")[found]
        matched_by[found] = evidence
    table = pd.DataFrame({"key": keys, "matched_by": matched_by})
    return table[~is_second], table[is_second].reset_index(drop=True)


def _labels(terms: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """The strongest evidence first. A label is empty where a row lacks it."""

    def joined(*parts: pd.Series) -> pd.Series:
        return pd.Series(["|".join(map(str, cells)) for cells in zip(*parts, strict=True)], terms.index, object)

    for code in _CODES:
        yield code, terms[code].astype(str).str.upper()
    is_dated = terms["date"].notna() | terms["years"].notna()
    maturity = joined(terms["date"].dt.strftime("%Y%m%d"), terms["years"].round(6))
    # A file's own id may be a ticker, which all of an issuer's bonds share.
    yield "id", joined(terms["id"], maturity, terms["coupon"].round(4)).where(terms["id"] != "", "")
    contract = joined(terms["kind"], maturity, terms["coupon"].round(4))
    yield "terms", joined(terms["name"].astype(str).str.upper(), contract)
    first_words = pd.Series(issuers(terms), terms.index).str.partition(" ")[0]
    yield "terms", joined(first_words.mask(np.isin(issuer_types(terms), STATES), "state"), contract).where(is_dated, "")
