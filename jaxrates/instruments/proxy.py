"""A stand-in for a position whose terms we cannot model: a zero-coupon bond and cash, with its value and duration."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT, REAL, half_year_growth
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.growth import EQUITY
from jaxrates.instruments.income import HeldRows, RateOutlook, interest, months_before
from jaxrates.instruments.kind import ResolvedRows, derivatives, kinds_using
from jaxrates.instruments.linker import LINKER
from jaxrates.instruments.market import SHORT_YEARS, Market
from jaxrates.instruments.repricing import Repricing, all_at_once, joined
from jaxrates.instruments.unmodelled import OTHER
from jaxrates.market.coupons import years_to_maturity

# In years: a duration under the first is taken to float, and then to bear its spread for up to the second.
_FLOATS = 1.0
FLOATING_LIFE = 3.0
_DEAREST = 1.5


def stated_values(terms: pd.DataFrame) -> pd.Series:
    """What the file says each row is worth; NaN if it does not say."""
    from_price = (terms["face"] * terms["price"] / 100).where(~terms["kind"].isin([*derivatives(), EQUITY.name]))
    return terms["market_value"].fillna(from_price)


def proxy_sizes(terms: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each row's value, and the amount that its duration applies to. With no price it is at par, or at nothing."""
    is_derivative = terms["kind"].isin(derivatives())
    value = stated_values(terms).fillna(terms["face"].where(~is_derivative, 0.0))
    # Some funds repeat the value as the notional. A future's face is a number of contracts.
    notional = terms["notional"].where((terms["notional"] != value) | (terms["kind"] == "future"))
    notional = notional.fillna(terms["face"].where(terms["kind"] != "future"))
    return value, value.where(~is_derivative, notional)


def can_be_proxied(terms: pd.DataFrame) -> pd.Series:
    return terms["duration"].notna() & (proxy_sizes(terms)[1].notna() | (terms["duration"] == 0))


def resolve_proxies(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """That of a linker is indexed."""
    curves = np.where(terms["kind"] == LINKER.name, REAL, GOVERNMENT)
    return [_on_curve(rows, market, str(curve)) for curve, rows in terms.groupby(curves)]


def _on_curve(terms: pd.DataFrame, market: Market, curve: str) -> ResolvedRows:
    value, size = (column.fillna(0.0).to_numpy(float) for column in proxy_sizes(terms))
    duration = terms["duration"].to_numpy(float)
    rows = np.arange(len(terms))
    # Files mark a paid swap or a sold future on its size, on its duration, or on both.
    marked_twice = terms["kind"].isin(derivatives()).to_numpy() & (size < 0) & (duration < 0)
    money_duration = np.where(marked_twice, -1, 1) * size * duration

    years = np.abs(duration)
    years = (years * half_year_growth(market.discount(curve, years), years)).round(10)
    discount = market.discount(curve, years)
    own_duration = years / half_year_growth(discount, years)
    in_zero = money_duration / np.where(years > 0, own_duration, np.inf)
    # A zero that bears the spread, less one that does not, is worth nothing and has no rate risk until spreads move.
    spread_duration = spread_durations(terms, market.today)
    spread_years = (spread_duration * half_year_growth(market.government(spread_duration), spread_duration)).round(10)
    at_risk = np.where(spread_years > 0, value / market.government(spread_years), 0.0)
    block = build_flows(
        np.concatenate([spread_years, spread_years, years, 0 * years]),
        np.tile(2 * rows + 1, 4),
        np.concatenate([at_risk, -at_risk, in_zero / discount, value - in_zero]),
        schedule=rows,
        face=np.ones(len(terms)),
        spread_over=market.government,
        curve=curve,
    )
    bears_spread = np.arange(len(block.amount)) < len(terms)
    block = replace(block, spread_years=np.where(bears_spread, block.spread_years, 0.0))
    return ResolvedRows(block, pd.DataFrame(index=terms.index))


def spread_durations(terms: pd.DataFrame, today: int) -> np.ndarray:
    """Assumed. A short duration may be a floater's or a defaulted bond's, whose credit is at risk for longer."""
    duration = terms["duration"].to_numpy(float)
    years = np.maximum(years_to_maturity(terms, today), 0.0)
    is_debt = ~terms["kind"].isin([EQUITY.name, OTHER.name]) | ~np.isnan(years) | (terms["coupon"] > 0) | (duration > 0)
    longer = np.where(is_debt & (duration < _FLOATS), np.maximum(duration, np.fmin(years, FLOATING_LIFE)), duration)
    return np.where(terms["kind"].isin(kinds_using("spreads")), np.maximum(longer, 0.0), 0.0)


def implied_spreads(terms: pd.DataFrame, market: Market) -> pd.Series:
    """The file's yield less the government's at the proxy's duration; NaN where it gives no yield and no price.

    A price gives the bond salesman's yield: the coupon and the yearly pull to par, over the mean price.
    """
    years = np.maximum(terms["duration"].to_numpy(float), SHORT_YEARS)
    stated = terms["yield_to_worst"].fillna(terms["yield_to_maturity"])
    price = (terms["price"] / 100).fillna(terms["market_value"] / terms["face"])
    pull_to_par = (1 - price) / np.maximum(spread_durations(terms, market.today), _FLOATS)
    from_price = ((terms["coupon"] + pull_to_par) / ((1 + price) / 2)).where(price.between(0, _DEAREST))
    return stated.where(stated > 0, from_price) - 2 * (half_year_growth(market.government(years), years) - 1)


def proxy_income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """The yield of the zero of its duration, on its value. A derivative earns nothing."""
    years = np.maximum(held.terms["duration"].abs().to_numpy(float), 1e-6)
    return interest(
        outlook,
        balance=held.facts["value"].mask(held.terms["kind"].isin(derivatives()), 0.0),
        fixed_rate=-np.log(outlook.market.government(years)) / years,
        fixed_share=months_before(years),
        term=years,
    )


def proxy_repricing(held: HeldRows, market: Market) -> Repricing:
    """At its duration. A derivative has its notional then, and the opposite today."""
    duration = held.terms["duration"].to_numpy(float)
    size = proxy_sizes(held.terms)[1].fillna(0.0).to_numpy(float)
    is_derivative = held.terms["kind"].isin(derivatives()).to_numpy()
    size = np.where(is_derivative & (duration < 0), -np.abs(size), size)
    return joined(all_at_once(size, np.abs(duration)), all_at_once(-size * is_derivative, 0.0))
