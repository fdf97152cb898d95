"""A book's currencies in an attribution.

Exchange rates move first. So the currency's part is on the value at the start, and every other part is at the
rates of the end.
"""

import numpy as np
import pandas as pd

from jaxrates.instruments.forward import FORWARD
from jaxrates.instruments.market import Market
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.risk.contributors import NONE_GIVEN
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import LEFT_OUT

_COINS = 1e-4  # of the gross value


def spot_rates(market: Market) -> pd.Series:
    """By currency, what one unit is worth in the base currency; NaN if that is not known."""
    return pd.Series({code: market.of(code).fx for code in market.currencies} | {market.base_currency: 1.0})


def fixed_rates(spots: pd.Series, source: str) -> ExchangeRates:
    """These `spot_rates` on every date."""
    return ExchangeRates(table=pd.DataFrame([1 / spots.dropna()], pd.DatetimeIndex([pd.NaT])), source=source)


def with_both_legs(resolved: ResolvedBook) -> pd.DataFrame:
    """Its terms, with each forward's two amounts in place of its value, which holds on one day alone."""
    terms = resolved.terms
    market = resolved.market
    is_forward = (terms["kind"] == FORWARD.name) & (resolved.facts["treatment"] != LEFT_OUT)
    if not is_forward.any():
        return terms
    amounts = terms["counter_face"].copy()
    counters = terms["counter_currency"].astype(str)
    is_implied = is_forward & amounts.isna() & (counters != "") & (counters != terms["currency"].astype(str))
    for code, rows in terms[is_implied].groupby(counters):
        own = market.of(str(code))
        present = resolved.currency_values[code][rows.index]
        amounts[rows.index] = present / own.fx / own.swap(years_to_maturity(rows, market.today))
    return terms.assign(counter_face=amounts, market_value=terms["market_value"].mask(is_forward))


def on_flat_curves(resolved: ResolvedBook) -> pd.DataFrame:
    """By row and currency with no curves: whether it is valued in that one. A few coins of cash do not count."""
    terms = resolved.terms
    flat = resolved.book.layout.flat
    if not flat:
        return pd.DataFrame(index=terms.index)
    gross = resolved.measures["value"].abs()
    counts = (resolved.facts["treatment"] != LEFT_OUT) & ((terms["kind"] != "cash") | (gross > _COINS * gross.sum()))
    table = pd.DataFrame({code: terms[["currency", "counter_currency"]].eq(code).any(axis=1) & counts for code in flat})
    return table.loc[:, table.any()]


def currency_labels(resolved: ResolvedBook) -> pd.Series:
    """By row. A forward against the base currency goes with the other one, which is the one that it hedges.

    They are named `held_in`, since `currency` is a source of gains.
    """
    terms = resolved.terms
    market = resolved.market
    own = terms["currency"].astype(str).replace("", market.currency or NONE_GIVEN)
    counter = terms["counter_currency"].astype(str)
    return pd.Series(np.where((own == market.base_currency) & (counter != ""), counter, own), name="held_in")
