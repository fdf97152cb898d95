"""Each past month's front futures: their settled gains, and their risk."""

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import quietly
from jaxrates.hedge.zeros import HALF_YEARS
from jaxrates.instruments.bond_future import deliveries
from jaxrates.instruments.market import ModelChoices
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.futures import Futures, front_contract
from jaxrates.numerics.interpolation import share_out
from jaxrates.valuation.market_data import MarketData, market_on


def settled_gains(futures: Futures, roots: list[str], starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> np.ndarray:
    """[step, root], of the contract that is the front one at each start. NaN where either day has no price."""
    gains = np.full((len(starts), len(roots)), np.nan)
    opening = futures.prices.reindex(starts)
    closing = futures.prices.reindex(ends)
    for step, day in enumerate(starts.to_numpy("datetime64[D]")):
        for column, root in enumerate(roots):
            if (name := str(front_contract(root, day))) in opening:
                points = closing[name].iloc[step] - opening[name].iloc[step]
                gains[step, column] = points * BOND_FUTURES[root].face / 100
    return gains


def front_risk(curves: Curves, roots: list[str], starts: pd.DatetimeIndex) -> np.ndarray:
    """[step, root, half-year]: a contract's derivative in the zero yields, on that day's assumed basket.

    It is that of the cheapest-to-deliver's forward price: its payments, less their total paid on delivery.
    """
    risk = np.zeros((len(starts), len(roots), len(HALF_YEARS)))
    for step, start in enumerate(starts):
        with quietly():
            market = market_on(MarketData(curves), curves.at(start), ModelChoices())
        contracts = [front_contract(root, np.datetime64(start, "D")) for root in roots]
        for column, (root, cheapest) in enumerate(zip(roots, deliveries(contracts, market), strict=True)):
            discount = market.government(cheapest.times)
            delivery = cheapest.delivery[0]
            forward = cheapest.amounts[0] * discount / discount[delivery]
            forward[delivery] -= forward.sum()
            gradient = share_out(cheapest.times, -cheapest.times * forward, HALF_YEARS)
            risk[step, column] = BOND_FUTURES[root].face * gradient
    return risk
