"""A hedge's trades as a table in a file's units, which reads back as those positions."""

import pandas as pd

from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.result import Hedge, cash_spent, instruments_of
from jaxrates.holdings.reader.plain import plain_table
from jaxrates.instruments.forward import FORWARD
from jaxrates.valuation.exposures import resolved_book_of

_COLUMNS = ["maturity", "coupon", "face", "value", "dv01", "method", "contracts", "face_low", "face_high"]
# The trades' own columns stand for these.
_REPLACED = ["name", "maturity", "coupon", "coupon (%)", "face", "contracts", "side", "market value", "notional value"]


def order_table(hedge: Hedge) -> pd.DataFrame:
    """The trades, followed by the terms of any instruments that were listed."""
    trades = hedge.trades.assign(coupon=100 * hedge.trades["coupon"], method=hedge.method)
    if "currency" not in trades:
        return _with_terms(trades.filter(_COLUMNS), *instruments_of(hedge), hedge.exposures.date)
    is_forward = trades.reindex(columns=["counter_face"])["counter_face"].notna()
    tables = []
    for code, rows in trades[~is_forward].groupby("currency", sort=False):
        instruments, method = instruments_of(hedge, str(code))
        table = rows.filter(_COLUMNS).assign(method=method, currency=code)
        table["kind"] = "bond" if method == "macaulay" else instruments.table["kind"].to_numpy()
        tables.append(_with_terms(table, instruments, method, hedge.exposures.date))
    if is_forward.any():
        forwards = trades[is_forward].filter(
            [*_COLUMNS, "currency", "counter_currency", "counter_face", "forward_rate"]
        )
        tables.append(forwards.assign(method="forward", kind=FORWARD.name))
    return pd.concat(tables)


def _with_terms(table: pd.DataFrame, instruments: HedgeInstruments, method: str, date: pd.Timestamp) -> pd.DataFrame:
    if method == "macaulay" or instruments.exposure is None:
        # A new bond is the government's. With a value and no sector, it would be read as a firm's.
        return table.assign(sector="Treasury") if table["value"].any() else table
    if instruments.contracts:
        return table
    portfolio = instruments.resolved.portfolio
    terms = plain_table(portfolio.positions, date).set_axis(table.index)
    # A swap's years would be counted from its start, so there the reader must be given the dates.
    if ((portfolio.positions["kind"] == "swap") & portfolio.positions["date"].notna()).any():
        terms["maturity date"] = terms["maturity"]
    return pd.concat([table, terms.drop(columns=[*_REPLACED, *table], errors="ignore")], axis=1)


def cash_table(hedge: Hedge) -> pd.DataFrame | None:
    """The cash that the trades spend or raise, where it counts: in a target's duration, or a currency's exposure."""
    spent = cash_spent(hedge)
    is_abroad = ~spent.index.isin(["", resolved_book_of(hedge.exposures).market.base_currency])
    if spent.empty or (hedge.target is None and not is_abroad.any()):
        return None
    table = pd.DataFrame({"name": "Cash for the trades", "kind": "cash", "market value": -spent.to_numpy()})
    return table if hedge.currencies is None else table.assign(currency=spent.index)
