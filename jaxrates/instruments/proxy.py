"""A stand-in for a position whose terms we cannot model: a zero-coupon bond and cash, with its value and duration."""

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT, half_year_growth
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import Held, RateOutlook, interest, months_before
from jaxrates.instruments.kind import Modelled, derivatives
from jaxrates.instruments.market import Market
from jaxrates.instruments.unmodelled import EQUITY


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


def resolve_proxies(terms: pd.DataFrame, market: Market) -> list[Modelled]:
    value, size = (column.fillna(0.0).to_numpy(float) for column in proxy_sizes(terms))
    duration, rows = terms["duration"].to_numpy(float), np.arange(len(terms))
    # Files mark a paid swap or a sold future on its size, on its duration, or on both.
    marked_twice = terms["kind"].isin(derivatives()).to_numpy() & (size < 0) & (duration < 0)
    money_duration = np.where(marked_twice, -1, 1) * size * duration

    years = np.abs(duration)
    years = (years * half_year_growth(market.government(years), years)).round(10)
    discount = market.government(years)
    own_duration = years / half_year_growth(discount, years)
    in_zero = money_duration / np.where(years > 0, own_duration, np.inf)
    block = build_flows(
        np.concatenate([years, 0 * years]),
        np.tile(2 * rows + 1, 2),
        np.concatenate([in_zero / discount, value - in_zero]),
        schedule=rows,
        face=np.ones(len(terms)),
    )
    return [Modelled(block, pd.DataFrame(index=terms.index))]


def proxy_income(held: Held, outlook: RateOutlook) -> np.ndarray:
    """The yield of the zero of its duration, on its value. A derivative earns nothing."""
    years = np.maximum(held.terms["duration"].abs().to_numpy(float), 1e-6)
    return interest(
        balance=held.facts["value"].mask(held.terms["kind"].isin(derivatives()), 0.0),
        fixed_rate=-np.log(outlook.market.government(years)) / years,
        fixed_share=months_before(years),
        market_rates=outlook.monthly_rates(GOVERNMENT),
    )
