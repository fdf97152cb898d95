"""Each past month's own futures, and what they really made."""

import itertools

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import quietly
from jaxrates.hedge.model import HALF_YEARS
from jaxrates.instruments.bond_future import deliveries
from jaxrates.instruments.market import ModelChoices
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.futures import Futures, front_contract
from jaxrates.numerics.interpolation import share_out
from jaxrates.valuation.market_data import MarketData, market_on


def settled_gains(futures: Futures, roots: list[str], starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> np.ndarray:
    """[step, root], of the contract that is the front one at each start. NaN where either day has no price."""
    gains = np.full((len(starts), len(roots)), np.nan)
    first, last = (futures.prices.reindex(dates) for dates in (starts, ends))
    for (step, day), (place, root) in itertools.product(enumerate(starts.to_numpy("datetime64[D]")), enumerate(roots)):
        if (name := str(front_contract(root, day))) in first:
            gains[step, place] = (last[name].iloc[step] - first[name].iloc[step]) * BOND_FUTURES[root].face / 100
    return gains


def front_risk(curves: Curves, roots: list[str], starts: pd.DatetimeIndex) -> np.ndarray:
    """[step, root, half-year]: a contract's derivative in the zero yields, on that day's assumed basket."""
    grid = np.arange(1, HALF_YEARS + 1) / 2
    risk = np.zeros((len(starts), len(roots), HALF_YEARS))
    for step, start in enumerate(starts):
        with quietly():
            market = market_on(MarketData(curves), curves.at(start), ModelChoices())
        found = deliveries([front_contract(root, np.datetime64(start, "D")) for root in roots], market)
        for place, (root, cheapest) in enumerate(zip(roots, found, strict=True)):
            discount = market.government(cheapest.times)
            delivery = cheapest.delivery[0]
            forward = cheapest.amounts[0] * discount / discount[delivery]
            forward[delivery] -= forward.sum()
            risk[step, place] = BOND_FUTURES[root].face * share_out(cheapest.times, -cheapest.times * forward, grid)
    return risk
