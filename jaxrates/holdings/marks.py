"""A list of trades, valued as the holdings that it adds to or sells."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AssumptionWarning, DataWarning, warn
from jaxrates.holdings.issuers import STATES, issuer_types
from jaxrates.holdings.matching import local_faces, match_positions
from jaxrates.instruments.kind import derivatives, kinds_using
from jaxrates.market.terms import SIZES, is_priced

_YIELDS = ["yield_to_maturity", "yield_to_worst", "spread"]


def marked_as_held(terms: pd.DataFrame, held: pd.DataFrame, is_dated: bool) -> pd.DataFrame:
    """Give trades the terms and prices of the same securities in `held`, so that a sale cancels what it sells.

    A trade seldom states a call, and may state no price. Both tables are `complete_terms` with a `book`. A dated book
    with prices is a fund, whose long positions keep their own terms.
    """
    # A new forward is struck at its own rate, whatever others are held.
    can_mark = _has_mark(held) & (local_faces(held).fillna(0.0) != 0) & ~held["kind"].isin(["cash", "forward"])
    held = held[can_mark].reset_index(drop=True)
    if held.empty:
        return terms
    book = terms["book"].iloc[0]
    is_unmarked = ~_has_mark(terms)
    holdings, trades = match_positions(held, terms)
    first_lot = trades["key"].map(pd.Series(holdings.index, holdings["key"]).groupby(level=0).first())
    owned = trades["key"].map(local_faces(held).groupby(holdings["key"]).sum())
    face = local_faces(terms)
    is_matched = first_lot.notna() & face.notna()
    warn_of_no_spread(terms[is_unmarked & ~is_matched], f"having no price in {book} and no match in the holdings")

    # A derivative's stated value is its own, since two contracts are not one security.
    is_security = is_matched & ~terms["kind"].isin(derivatives())
    is_sale = is_security & (terms["face"] * owned < 0)
    takes_price = is_sale | (is_matched & is_unmarked)
    keeps_price = is_security & ~takes_price & is_priced(terms) & terms["duration"].isna() & (not is_dated)
    rows = terms.index[takes_price | keeps_price]
    if rows.empty:
        return terms
    copies = held.loc[first_lot[rows].astype(int)].set_axis(rows)
    copies[list(SIZES)] = copies[list(SIZES)].mul(face[rows] / local_faces(copies), axis=0)
    prices = ["price", "market_value", *_YIELDS]
    in_held_units = terms.assign(market_value=terms["market_value"] * (copies["face"] / terms["face"]))
    copies.loc[keeps_price[rows], prices] = in_held_units.loc[keeps_price, prices]
    warn(
        AssumptionWarning,
        f"{count(len(rows), 'position')} in {book} took the terms of the same security in "
        f"{some(copies['book'].unique())}, and {takes_price.sum():,} its price too: {some(copies['name'])}.",
    )
    traded = face.groupby(trades["key"]).transform("sum")
    if len(oversold := copies["name"][(is_sale & (traded / owned < -1 - 1e-9))[rows]].unique()):
        warn(DataWarning, f"{book} sells more than is held, and so reverses the position in {some(oversold)}.")
    return pd.concat([terms.drop(rows), copies.assign(book=book)]).sort_index()


def has_prices(terms: pd.DataFrame) -> bool:
    return bool((_has_mark(terms) & (terms["kind"] != "cash")).any())


def warn_of_no_spread(terms: pd.DataFrame, why: str) -> None:
    """Warn of the rows that could bear a credit spread, and are valued without one."""
    may_have_spread = terms["kind"].isin(kinds_using("spreads")) & (terms["date"].notna() | terms["years"].notna())
    if len(names := terms["name"][may_have_spread & ~np.isin(issuer_types(terms), STATES)]):
        warn(
            AssumptionWarning,
            f"Valued on the curve with no credit spread, {why}: {some(names)}. Add a price column if they are not the "
            "government's.",
        )


def _has_mark(terms: pd.DataFrame) -> np.ndarray:
    """Which rows have a price, or a yield or spread that gives one."""
    return is_priced(terms) | terms[_YIELDS].notna().any(axis=1).to_numpy()
