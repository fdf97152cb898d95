"""A book's main currency, and its rows in the one that is asked for."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.holdings.reader.currencies import largest
from jaxrates.holdings.reader.positions import Holdings
from jaxrates.instruments.proxy import stated_values
from jaxrates.market.terms import CURRENCY_FREE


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
    """A forward's face is in other units than the rest."""
    return stated_values(positions).fillna(positions["face"].where(positions["kind"] != "forward")).abs()


def _main_currency(positions: pd.DataFrame, fund: str) -> str | None:
    """That of the curves which are given with no currency's name. So rows with rate risk count before any others."""
    own = positions["currency"].replace("", fund)
    is_forward = positions["kind"] == "forward"
    is_converted = positions["kind"].isin(CURRENCY_FREE) & positions["market_value"].notna()
    is_converted &= (fund != "") | (positions["market_value"] != positions["face"])
    counted = (own != "") & ~is_forward & ~is_converted
    if not counted.any():
        legs = pd.concat([positions["counter_currency"], own])
        if not (fund or is_forward.all()) or (fund and fund in set(legs)):
            return fund or None
        return largest(legs[legs != ""].value_counts(sort=False)) or None
    if fund in set(own[counted]):
        return fund
    are_comparable = fund and (positions["fund_currency"][counted] == fund).all()
    weights = _gross(positions) if are_comparable else pd.Series(1.0, positions.index)
    return largest(weights[counted].groupby(own, sort=False).sum())


def _only_in(currency: str, positions: pd.DataFrame, fund: str, source: str) -> pd.DataFrame:
    own = positions["currency"]
    counter = positions["counter_currency"]
    codes = [code for code in pd.concat([own, counter]).value_counts().index if code]
    if currency not in codes:
        raise InputError(
            f"{source} has no position in {currency}: "
            + (f"it holds {some(codes, 12)}." if codes else "it names no currency.")
        )
    kept = own.isin([currency, ""]) | (counter == currency)
    if not kept.all():
        gross = _gross(positions)
        share = f", {gross[~kept].sum() / gross.sum():.1%} of the value," if fund and gross.sum() else ""
        warn(
            DataWarning,
            f"Only {currency} is read: {count((~kept).sum(), 'position')} in other currencies{share} dropped.",
        )
    is_split = kept & (counter != "")
    if not is_split.any():
        return positions[kept]
    warn(DataWarning, f"Only the leg in {currency} is kept of {count(is_split.sum(), 'FX forward')}.")
    return pd.concat([positions[kept & ~is_split], _legs_in(currency, positions, is_split, fund)]).sort_index()


def _legs_in(currency: str, positions: pd.DataFrame, rows: pd.Series, fund: str) -> pd.DataFrame:
    """A second amount that is not given is what makes up the value, at spot and with no interest."""
    spots = {**positions["fx"].groupby(positions["currency"]).median(), fund: 1.0}
    forwards = positions[rows]
    first_leg = forwards["face"] / forwards["currency"].map(spots).astype(float)
    implied = (forwards["market_value"] - first_leg) * spots.get(currency, np.nan)
    face = forwards["face"].where(forwards["currency"] == currency, forwards["counter_face"].fillna(implied))
    return forwards.assign(
        face=face,
        currency=currency,
        fx=np.nan if currency == fund else spots.get(currency, np.nan),
        counter_currency="",
        counter_face=np.nan,
        market_value=np.nan,
        duration=np.nan,
        other_terms=np.where(face.isna(), "no amount", ""),
    )
