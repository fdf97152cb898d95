"""Positions gathered into the groups that carry the risk."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.holdings.issuers import TREASURY, US_TREASURY, issuer_types, issuers
from jaxrates.instruments.kind import derivatives
from jaxrates.market.tenors import tenor_label

NONE_GIVEN = "none given"
_SHOWN = 5
# Its notes, bonds and bills are of one issuer. Another state's, in a sector of that name, are not.
_TREASURY = r"TREAS|UST\b|TII\b|T ?(?:NOTE|BOND|BILL)"


def group_labels(terms: pd.DataFrame, column: str) -> pd.Series:
    """By row, its group. An issuer is the one whose own spread risk the row shares."""
    labels = terms[column].astype(str)
    if column == "issuer":
        labels = pd.Series(issuers(terms), terms.index, str)
        types = issuer_types(terms)
        labels = labels.mask((types == US_TREASURY) | ((types == TREASURY) & labels.str.match(_TREASURY)), "Treasury")
    elif column == "sector":
        labels = labels.mask((labels == "") & terms["kind"].isin(derivatives()), "derivatives")
    return labels.replace("", NONE_GIVEN).rename(column)


def maturity_labels(terms: pd.DataFrame) -> pd.Series:
    tenors = terms["years"].map(tenor_label, na_action="ignore").mask(terms["kind"] == "cash")
    return terms["date"].dt.strftime("%Y-%m-%d").fillna(tenors.astype("str"))


def position_labels(names: pd.Series, coupons: pd.Series, maturities: pd.Series) -> np.ndarray:
    """A name that several positions share, such as TREASURY BOND, is led by the coupon and the maturity."""
    rates = coupons.map(lambda coupon: f"{100 * coupon:.4g}% " if coupon > 0 else "").astype(str)
    terms = rates + maturities.fillna("").astype(str).map(lambda when: when and f"{when[:7]} ")
    return names.astype(str).mask(names.duplicated(keep=False), terms + names.astype(str)).to_numpy()


def largest(table: pd.DataFrame, count: int = _SHOWN) -> pd.DataFrame:
    """The first rows of a table whose columns add up, and the rest as one."""
    if len(table) <= count + 1:
        return table
    rest = table[count:].sum(min_count=1).to_frame(f"{len(table) - count:,} others").T
    return pd.concat([table[:count], rest]).rename_axis(table.index.name)


def shown_contributors(sectors: pd.DataFrame, positions: pd.DataFrame, terms: pd.DataFrame) -> Iterator[str]:
    """As tables of text, by their part of the VaR; or of the DV01 if there is none."""
    measure = "var" if "var" in positions else "dv01"
    names = pd.Index(position_labels(terms["name"], terms["coupon"], maturity_labels(terms)), name="position")
    ranked = positions.set_axis(names).sort_values(measure, key=abs, ascending=False, kind="stable")
    for title, table in (("sectors", sectors), ("positions", ranked)):
        if len(table) > 1:
            shown = largest(table[list(dict.fromkeys(["value", "dv01", measure]))])
            shown = shown.rename(columns={"dv01": "DV01", "var": "part of the VaR"})
            yield text.table(f"The {title} with the most risk", shown, text.money)
