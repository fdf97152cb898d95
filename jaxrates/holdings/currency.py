"""A book's main currency, and its rows in the one that is asked for."""

import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.holdings.reader.currencies import largest
from jaxrates.holdings.reader.positions import Holdings
from jaxrates.instruments.proxy import stated_values
from jaxrates.market.terms import CURRENCY_FREE, DEFAULT_TERMS


def in_currency(holdings: Holdings, asked: str | None) -> tuple[pd.DataFrame, str | None]:
    """The positions kept, under their own row numbers, and the portfolio's currency if it is known."""
    positions = holdings.positions
    fund = holdings.fund_currency
    if asked is None:
        currency = _main_currency(positions, fund)
    else:
        currency = asked.strip().upper()
        positions = _only_in(currency, positions, fund, holdings.columns.source)
    if fund and currency not in (fund, None):
        warn(DataWarning, f"The positions are in {currency}, but amounts are in {fund} as in the file.")
    elif positions[["currency", "counter_currency"]].isin([fund, ""]).all(axis=None):
        positions = positions.assign(fund_currency=pd.Series("", positions.index, object))
    return positions, currency


def _gross(positions: pd.DataFrame) -> pd.Series:
    """Each position's absolute value, or else its face. A forward's face is in other units, and is not used."""
    return stated_values(positions).fillna(positions["face"].where(positions["kind"] != "forward")).abs()


def _main_currency(positions: pd.DataFrame, fund: str) -> str | None:
    """The currency of the curves that are given with no currency's name. Rows with rate risk decide it first."""
    local = positions["currency"].replace("", fund)
    is_forward = positions["kind"] == "forward"
    is_converted = positions["kind"].isin(CURRENCY_FREE) & positions["market_value"].notna()
    is_converted &= (fund != "") | (positions["market_value"] != positions["face"])
    counted = (local != "") & ~is_forward & ~is_converted
    if not counted.any():
        legs = pd.concat([positions["counter_currency"], local])
        if not (fund or is_forward.all()) or (fund and fund in set(legs)):
            return fund or None
        return largest(legs[legs != ""].value_counts(sort=False)) or None
    if fund in set(local[counted]):
        return fund
    are_comparable = fund and (positions["fund_currency"][counted] == fund).all()
    weights = _gross(positions) if are_comparable else pd.Series(1.0, positions.index)
    return largest(weights[counted].groupby(local, sort=False).sum())


def _only_in(currency: str, positions: pd.DataFrame, fund: str, source: str) -> pd.DataFrame:
    local = positions["currency"]
    counter = positions["counter_currency"]
    codes = [code for code in local.value_counts().index if code]
    if currency not in codes:
        raise InputError(
            f"{source} has no position in {currency}: "
            + (f"it holds {some(codes, 12)}." if codes else "it names no currency.")
        )
    # A forward is in two currencies, and its legs apart would be no part of the value. Its value is in the fund's.
    is_forward = positions["kind"] == "forward"
    has_mark = (counter != "") & positions["market_value"].notna() & (currency == fund)
    kept = local.isin([currency, ""]).mask(is_forward, has_mark)
    if not kept.all():
        gross = _gross(positions)
        share = f", {gross[~kept].sum() / gross.sum():.1%} of the value," if fund and gross.sum() else ""
        warn(
            DataWarning,
            f"Only {currency} is read: {count((~kept).sum(), 'position')} in other currencies{share} dropped.",
        )
    marks = positions[kept & is_forward]
    if marks.empty:
        return positions[kept]
    warn(DataWarning, f"Only the market value of {count(len(marks), 'FX forward')} is kept, as cash.")
    unset = {name: DEFAULT_TERMS[name] for name in ("fx", "counter_currency", "counter_face", "other_terms")}
    cash = marks.assign(kind="cash", currency=currency, face=marks["market_value"], date=pd.NaT, years=0.0, **unset)
    return pd.concat([positions[kept & ~is_forward], cash]).sort_index()
