"""Currency translation in an attribution.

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

_TRIVIAL_CASH = 1e-4  # of the gross value


def spot_rates(market: Market) -> pd.Series:
    """By currency, what one unit is worth in the base currency; NaN if that is not known."""
    return pd.Series({code: market.of(code).fx for code in market.currencies} | {market.base_currency: 1.0})


def fixed_rates(spots: pd.Series, source: str) -> ExchangeRates:
    """Exchange rates that are these `spot_rates` on every date."""
    return ExchangeRates(table=pd.DataFrame([1 / spots.dropna()], pd.DatetimeIndex([pd.NaT])), source=source)


def with_both_legs(resolved: ResolvedBook) -> pd.DataFrame:
    """The terms, with each forward given by its two amounts and not its market value, which holds on one day only."""
    terms = resolved.terms
    market = resolved.market
    is_forward = (terms["kind"] == FORWARD.name) & (resolved.facts["treatment"] != LEFT_OUT)
    if not is_forward.any():
        return terms
    amounts = terms["counter_face"].copy()
    counters = terms["counter_currency"].astype(str)
    is_implied = is_forward & amounts.isna() & (counters != "") & (counters != terms["currency"].astype(str))
    for code, rows in terms[is_implied].groupby(counters):
        counter_market = market.of(str(code))
        present_values = resolved.currency_values[code][rows.index]
        amounts[rows.index] = (
            present_values / counter_market.fx / counter_market.swap(years_to_maturity(rows, market.today))
        )
    return terms.assign(counter_face=amounts, market_value=terms["market_value"].mask(is_forward))


def on_flat_curves(resolved: ResolvedBook) -> pd.DataFrame:
    """[row, currency with no curves]: whether the row is valued in it. Trivial cash balances are ignored."""
    terms = resolved.terms
    flat = resolved.book.layout.flat
    if not flat:
        return pd.DataFrame(index=terms.index)
    gross = resolved.measures["value"].abs()
    is_material = (resolved.facts["treatment"] != LEFT_OUT) & (
        (terms["kind"] != "cash") | (gross > _TRIVIAL_CASH * gross.sum())
    )
    table = pd.DataFrame(
        {code: terms[["currency", "counter_currency"]].eq(code).any(axis=1) & is_material for code in flat}
    )
    return table.loc[:, table.any()]


def currency_labels(resolved: ResolvedBook) -> pd.Series:
    """Each row's currency. A forward against the base currency is listed under the currency that it hedges.

    They are named `held_in`, since `currency` is a source of gains.
    """
    terms = resolved.terms
    market = resolved.market
    currency = terms["currency"].astype(str).replace("", market.currency or NONE_GIVEN)
    counter = terms["counter_currency"].astype(str)
    return pd.Series(np.where((currency == market.base_currency) & (counter != ""), counter, currency), name="held_in")
