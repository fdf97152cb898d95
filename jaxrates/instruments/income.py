"""Interest over twelve months on a constant balance sheet, in the terms in which each kind says how it reprices.

Rates follow the forwards of a shocked curve. What is repaid is lent or borrowed again at the one-month rate plus a
margin, so the balance sheet keeps its size.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.instruments.block import Block, BlockState, RatePath
from jaxrates.instruments.market import Market, forward_yields
from jaxrates.market.daycount import ACTUAL_360, DAY_COUNTS
from jaxrates.numerics.kernels import kernel

MONTHS = np.arange(13) / 12


class Held(NamedTuple):
    """The rows of one kind as they were resolved. `facts` has their `value` too, and `block` is the first of theirs."""

    terms: pd.DataFrame
    facts: pd.DataFrame
    block: Block
    today: BlockState


class RateOutlook(NamedTuple):
    """Today's market, and a `shift` from years to what is added to every curve's zero yields."""

    market: Market
    shift: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    def discount(self, curve: str, years: np.ndarray) -> np.ndarray:
        return self.market.discount(curve, years) * np.exp(-self.shift(years) * years)

    def monthly_rates(self, curve: str) -> np.ndarray:
        """Simple, for each of the twelve months."""
        return 12 * np.expm1(-np.diff(np.log(self.discount(curve, MONTHS))))

    def todays_rate(self, curve: str) -> float:
        """For the first month, before the shift."""
        return RateOutlook(self.market).monthly_rates(curve)[0]

    def path(self, curve: str) -> RatePath:
        shocked = forward_yields(partial(self.discount, curve), MONTHS)
        expected = forward_yields(partial(self.market.discount, curve), MONTHS)
        return RatePath(MONTHS, -np.log(self.discount(curve, MONTHS)), shocked - expected, reinvested=0.0)


def months_before(years: Any) -> np.ndarray:
    """[row, month]: the share of each month that comes before these times. A missing time is now."""
    return np.clip(12 * (_column(years) - MONTHS[:-1]), 0, 1)


def interest(
    balance: Any, fixed_rate: Any, fixed_share: np.ndarray, market_rates: np.ndarray, margin: Any = 0.0
) -> np.ndarray:
    """By row. Each month the `fixed_share` of a balance earns its rate, and the rest the market's plus the margin.

    A missing rate or margin is zero.
    """
    rates = fixed_share * _column(fixed_rate) + (1 - fixed_share) * (market_rates + _column(margin))
    return (_column(balance) * rates).sum(axis=1) / 12


def accrual_in_a_year(day_counts: Any) -> np.ndarray:
    """How many years' interest a calendar year earns, for day counts by name."""
    return np.where(np.asarray(day_counts) == DAY_COUNTS[ACTUAL_360], 365 / 360, 1.0)


def outstanding(held: Held, outlook: RateOutlook) -> np.ndarray:
    """[row, month]: the share not yet called or prepaid, for a block that has a method of this name."""
    left = np.asarray(_outstanding(held.block, outlook.path(held.block.curve), held.today)).T[: len(held.terms)]
    return (left[:, :-1] + left[:, 1:]) / 2


@kernel
def _outstanding(block: Any, path: RatePath, today: BlockState) -> Array:
    return block.outstanding(path, today)


def _column(values: Any) -> np.ndarray:
    return np.nan_to_num(np.asarray(values, float)).reshape(-1, 1)
