"""What each kind of position is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.book import GOVERNMENT, SWAP, Block
from jaxrates.instruments.volatility import LONG_RATE_YEARS, RateVolatility, rate_volatility
from jaxrates.market.dates import day_numbers
from jaxrates.market.portfolio import Assumptions
from jaxrates.market.swaps import CONVENTIONS, Convention, index_of

# From years to discount factors.
DiscountCurve = Callable[[np.ndarray], np.ndarray]


class Market(NamedTuple):
    """The valuation date and its curves. `real` and `swap` are None if not given, and `currency` if it is not known.

    `swap_index` is that of the `swap` curve, or of the `government` one if it is itself a swap curve. `par_yields` are
    the government's, in decimals by date and maturity, if that is what the curve came from; `past_yields`
    are its quotes of whatever kind. `volatility` is set only for a portfolio that holds options.
    """

    date: pd.Timestamp
    government: DiscountCurve
    assumptions: Assumptions
    real: DiscountCurve | None = None
    currency: str | None = None
    swap: DiscountCurve | None = None
    swap_index: str | None = None
    par_yields: pd.DataFrame | None = None
    past_yields: pd.DataFrame | None = None
    volatility: RateVolatility | None = None

    @property
    def needed_volatility(self) -> RateVolatility:
        return self.volatility or rate_volatility(self.assumptions.volatility, self.date, self.past_yields)

    @property
    def long_rate(self) -> float:
        """Today's 10-year zero yield."""
        return float(long_forwards(self.government, np.zeros(1))[0])

    @property
    def today(self) -> int:
        return int(day_numbers(self.date))

    @property
    def swap_convention(self) -> Convention:
        return CONVENTIONS[self.swap_index or index_of(self.currency)]

    @property
    def for_swaps(self) -> tuple[str, DiscountCurve]:
        """The curve that overnight rates are projected from, and the book's name for it."""
        return (GOVERNMENT, self.government) if self.swap is None else (SWAP, self.swap)


class Modelled(NamedTuple):
    """A kind's block, and what was found out on the way.

    `facts` has the rows of the terms, and any of the columns `face`, `accrued` per unit of face, `spread`,
    `par_rate`, and `problem`; and a future's `price` and its `lot` or face per contract; and the `life` in years of a
    swap or of what a future delivers. A row with a problem is worth nothing in the block, whose positions
    are padded as `by_position` pads. `assumed` and `suspicions` become warnings, of missing and of doubtful input.
    `redrawn` gives a simulated block on other random numbers, from a seed.
    """

    block: Block
    facts: pd.DataFrame
    assumed: tuple[str, ...] = ()
    suspicions: tuple[str, ...] = ()
    redrawn: Callable[[int], Block] | None = None


def long_forwards(curve: DiscountCurve, times: np.ndarray) -> np.ndarray:
    """The 10-year zero yield that the curve implies for each of these times."""
    return np.log(curve(times) / curve(times + LONG_RATE_YEARS)) / LONG_RATE_YEARS


def first_problems(rows_with: dict[str, pd.Series]) -> pd.Series:
    """For each row that has any of these problems, the first."""
    table = pd.DataFrame(rows_with)
    return table.idxmax(axis=1)[table.any(axis=1)]
