"""Equities, property and other growth assets: worth what the file says, whatever the curve.

Their risk is a factor of its own, in `valuation.nonrate`. As time passes they earn the short rate, as any asset does
under the pricing measure.
"""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.cash import CASH, resolve_cash
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import all_at_once
from jaxrates.market.terms import NOT_PLAIN


def resolve_growth(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    [modelled] = resolve_cash(terms, market)
    names = terms["name"][terms["market_value"].isna()]
    assumed = (f"With no market value, these are taken to be worth their face: {some(names)}.",) if len(names) else ()
    return [modelled._replace(facts=pd.DataFrame(index=terms.index), assumed=assumed)]


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    """A fund of bonds is filed as equity too. With a duration it is a proxy."""
    # Beside a price a face may count shares, and beside a maturity it is a bond's.
    is_an_amount = terms["face"].notna() & terms[["price", "date", "years"]].isna().all(axis=1)
    return first_problems(
        {
            "fund with a duration": terms["duration"].fillna(0.0) != 0,
            "fund of bonds or of cash": terms["structure"] == NOT_PLAIN,
            "equity with no market value": terms["market_value"].isna() & ~is_an_amount,
        }
    )


EQUITY = Kind(
    "equity",
    resolve_growth,
    market_data=("spreads", "growth"),
    problems=_problems,
    matured=CASH.matured,
    repricing=lambda held, market: all_at_once(held.facts["value"], np.inf),
)
