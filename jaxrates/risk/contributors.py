"""Positions gathered into the groups that carry the risk."""

import numpy as np
import pandas as pd

from jaxrates.holdings.issuers import US_TREASURY, issuer_types, issuers

NONE_GIVEN = "none given"
_SHOWN = 5


def group_labels(terms: pd.DataFrame, column: str) -> pd.Series:
    """By row, its group. An issuer is the one whose own spread risk the row shares."""
    labels = terms[column].astype(str)
    if column == "issuer":
        labels = pd.Series(np.where(issuer_types(terms) == US_TREASURY, US_TREASURY, issuers(terms)), terms.index)
    return labels.replace("", NONE_GIVEN).rename(column)


def largest(table: pd.DataFrame, count: int = _SHOWN) -> pd.DataFrame:
    """The first rows of a table whose columns add up, and the rest as one."""
    if len(table) <= count + 1:
        return table
    rest = table[count:].sum(min_count=1).to_frame(f"{len(table) - count:,} others").T
    return pd.concat([table[:count], rest]).rename_axis(table.index.name)
