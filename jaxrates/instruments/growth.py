"""Equities, property and other growth assets: worth what the file says, whatever the curve.

Their risk is a factor of its own, in `valuation.nonrate`. As time passes they earn the short rate, as any asset does
under the pricing measure.
"""

import pandas as pd

from jaxrates.instruments.cash import CASH, resolve_cash
from jaxrates.instruments.kind import Kind, Modelled, first_problems
from jaxrates.instruments.market import Market
from jaxrates.market.terms import NOT_PLAIN


def resolve_growth(terms: pd.DataFrame, market: Market) -> list[Modelled]:
    return [one._replace(facts=pd.DataFrame(index=terms.index)) for one in resolve_cash(terms, market)]


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    """A fund of bonds is filed as equity too. With a duration it is a proxy."""
    return first_problems(
        {
            "fund with a duration": terms["duration"].fillna(0.0) != 0,
            "fund of bonds or of cash": terms["structure"] == NOT_PLAIN,
            "equity with no market value": terms["market_value"].isna(),
        }
    )


EQUITY = Kind(
    "equity",
    resolve_growth,
    market_data=("spreads", "growth"),
    problems=_problems,
    matured=CASH.matured,
)
