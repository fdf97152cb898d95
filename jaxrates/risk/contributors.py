"""Positions gathered into the groups that carry the risk."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.holdings.issuers import US_TREASURY, issuer_types, issuers
from jaxrates.instruments.kind import derivatives

NONE_GIVEN = "none given"
_SHOWN = 5


def group_labels(terms: pd.DataFrame, column: str) -> pd.Series:
    """By row, its group. An issuer is the one whose own spread risk the row shares."""
    labels = terms[column].astype(str)
    if column == "issuer":
        labels = pd.Series(np.where(issuer_types(terms) == US_TREASURY, US_TREASURY, issuers(terms)), terms.index)
    elif column == "sector":
        labels = labels.mask((labels == "") & terms["kind"].isin(derivatives()), "derivatives")
    return labels.replace("", NONE_GIVEN).rename(column)


def largest(table: pd.DataFrame, count: int = _SHOWN) -> pd.DataFrame:
    """The first rows of a table whose columns add up, and the rest as one."""
    if len(table) <= count + 1:
        return table
    rest = table[count:].sum(min_count=1).to_frame(f"{len(table) - count:,} others").T
    return pd.concat([table[:count], rest]).rename_axis(table.index.name)


def shown_contributors(sectors: pd.DataFrame, positions: pd.DataFrame) -> Iterator[str]:
    """As tables of text, by their part of the VaR; or of the DV01 if there is none."""
    measure = "var" if "var" in positions else "dv01"
    ranked = positions.sort_values(measure, key=abs, ascending=False, kind="stable")
    for title, table in (("sectors", sectors), ("positions", ranked)):
        if len(table) > 1:
            shown = largest(table[list(dict.fromkeys(["value", "dv01", measure]))])
            shown = shown.rename(columns={"dv01": "DV01", "var": "part of the VaR"})
            yield text.table(f"The {title} with the most risk", shown, text.money)
