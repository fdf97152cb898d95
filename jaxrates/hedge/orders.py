"""A hedge's trades as a table in a file's units, which reads back as those positions."""

import pandas as pd

from jaxrates.hedge.result import Hedge, instruments_of
from jaxrates.holdings.reader.plain import plain_table

_COLUMNS = ["maturity", "coupon", "face", "value", "dv01", "method", "contracts", "face_low", "face_high"]
# The trades' own columns stand for these.
_SAID = ["name", "maturity", "coupon", "coupon (%)", "face", "contracts", "side", "market value", "notional value"]


def order_table(hedge: Hedge) -> pd.DataFrame:
    """After the trades' own columns come the terms of any that were listed."""
    table = hedge.trades.assign(coupon=100 * hedge.trades["coupon"], method=hedge.method).filter(_COLUMNS)
    bonds = instruments_of(hedge)
    if hedge.method == "macaulay" or bonds.exposure is None:
        # A new bond is the government's. With a value and no sector, it would be read as a firm's.
        return table.assign(sector="Treasury") if table["value"].any() else table
    if bonds.contracts:
        return table
    portfolio = bonds.resolved.portfolio
    terms = plain_table(portfolio.positions, hedge.exposures.date).set_axis(table.index)
    # A swap's years would be counted from its start, so there the reader must be given the dates.
    if ((portfolio.positions["kind"] == "swap") & portfolio.positions["date"].notna()).any():
        terms["maturity date"] = terms["maturity"]
    return pd.concat([table, terms.drop(columns=_SAID, errors="ignore")], axis=1)


def cash_table(hedge: Hedge) -> pd.DataFrame | None:
    """With a target, the cash that the trades spend or raise. The duration is on a value that includes it."""
    spent = hedge.trades["value"].sum()
    if hedge.target is None or abs(spent) <= 1e-9 * hedge.exposures.size:
        return None
    return pd.DataFrame({"name": ["Cash for the trades"], "kind": "cash", "market value": -spent})
