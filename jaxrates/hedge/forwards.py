"""FX forwards that sell a share of each net currency exposure for the base currency."""

from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.instruments.market import Market
from jaxrates.keywords import assumption, either, keyword
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.resolved import ResolvedBook

# A month is what hedged indices roll, and its legs have next to no rate risk.
YEARS = 1 / 12
_HIGHEST_SHARE = 2.0
_WORTH_A_TRADE = 1e-6  # of the book's size


class Forwards(NamedTuple):
    """By currency: the `present` value of what each buys of it, in the base currency; and the `trades` to make."""

    present: pd.Series
    trades: pd.DataFrame


def net_exposures(book: ResolvedBook) -> pd.Series:
    return book.currency_values[book.currencies_at_risk].sum()


def base_market(market: Market) -> Market:
    """The base currency's market; or the home one, if the book has nothing in that currency."""
    return market.foreign.get(market.base_currency, market)


def check_share(share: float | None, book: ResolvedBook) -> None:
    if share is None:
        return
    if not isinstance(share, Real) or not 0 <= share <= _HIGHEST_SHARE:
        usual = either("is in decimals, from 0 to 2, like 0.5", "is in percent, from 0 to 200, like 50")
        raise InputError(f"{keyword('currency_hedge')} {usual}.")
    if not book.currencies_at_risk:
        raise InputError(
            f"{keyword('currency_hedge')} does not apply: {book.portfolio.source} is valued in one currency. To hedge "
            f"it into another, name that with {assumption('base_currency')}."
        )


def currency_forwards(book: ResolvedBook, share: float, size: float) -> Forwards:
    """Struck at covered interest parity, with no cross-currency basis: rate = fx discount / base discount."""
    market = book.market
    due = np.array([YEARS])
    base = market.base_currency
    present = -share * net_exposures(book)
    present = present[present.abs() > _WORTH_A_TRADE * size]
    # What a unit of each currency, paid then, is worth today.
    unit_values = np.array([market.of(code).fx * market.of(code).swap(due)[0] for code in present.index])
    face = present.to_numpy() / unit_values
    rate = unit_values / base_market(market).swap(due)[0]
    terms = {"maturity": YEARS, "coupon": np.nan, "face": face, "value": 0.0, "dv01": 0.0, "contracts": np.nan}
    terms |= {"currency": present.index, "counter_currency": base, "counter_face": -face * rate, "forward_rate": rate}
    names = [f"{code}/{base} {tenor_label(YEARS)} forward" for code in present.index]
    without_curve = [
        code for code in (*present.index, base) if code not in market.currencies or market.of(code).is_flat
    ]
    if without_curve and names:
        warn(
            AssumptionWarning,
            f"With no curve for {some(without_curve, 8)}, the forward rates rest on an assumed rate of interest, and "
            f"are no quotes. Give curves with {assumption('foreign')}.",
        )
    return Forwards(present, pd.DataFrame(terms, names))
