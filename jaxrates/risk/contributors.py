"""Positions grouped by sector, issuer and the like, for the tables of risk contributions."""

import numpy as np
import pandas as pd

from jaxrates.holdings.issuers import TREASURY, US_TREASURY, issuer_types, issuers
from jaxrates.instruments.kind import derivatives
from jaxrates.market.tenors import tenor_label

NONE_GIVEN = "none given"
_SHOWN = 5
# US Treasury notes, bonds and bills are one issuer. Other sovereigns in a sector called Treasury are not part of it.
_TREASURY = r"TREAS|UST\b|TII\b|T ?(?:NOTE|BOND|BILL)"


def group_labels(terms: pd.DataFrame, column: str) -> pd.Series:
    """Each row's group. Issuers are grouped as they are for idiosyncratic spread risk."""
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
    return terms["date"].dt.strftime("%Y-%m-%d").astype(object).where(terms["date"].notna(), tenors)


def position_labels(names: pd.Series, coupons: pd.Series, maturities: pd.Series) -> np.ndarray:
    """Names, with the coupon and maturity in front of any that several positions share, such as TREASURY BOND."""
    rates = coupons.map(lambda coupon: f"{100 * coupon:.4g}% " if coupon > 0 else "").astype(str)
    prefixes = rates + maturities.fillna("").astype(str).map(lambda maturity: maturity and f"{maturity[:7]} ")
    return names.astype(str).mask(names.duplicated(keep=False), prefixes + names.astype(str)).to_numpy()


def largest(table: pd.DataFrame, count: int = _SHOWN) -> pd.DataFrame:
    """The first `count` rows of an additive table, and one more for the sum of the others."""
    if len(table) <= count + 1:
        return table
    remainder = table[count:].sum(min_count=1).to_frame(f"{len(table) - count:,} others").T
    return pd.concat([table[:count], remainder]).rename_axis(table.index.name)
