"""What each kind of position is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.book import GOVERNMENT, SWAP, Block
from jaxrates.market.dates import day_numbers
from jaxrates.market.portfolio import Assumptions

# From years to discount factors.
DiscountCurve = Callable[[np.ndarray], np.ndarray]


class Market(NamedTuple):
    """The valuation date and its curves. `real` and `swap` are None if not given, and `currency` if it is not known.

    `swap_index` is that of the `swap` curve, or of the `government` one if it is itself a swap curve. `par_yields` are
    the government's, in decimals by date and maturity, if that is what the curve came from.
    """

    date: pd.Timestamp
    government: DiscountCurve
    assumptions: Assumptions
    real: DiscountCurve | None = None
    currency: str | None = None
    swap: DiscountCurve | None = None
    swap_index: str | None = None
    par_yields: pd.DataFrame | None = None

    @property
    def today(self) -> int:
        return int(day_numbers(self.date))

    @property
    def for_swaps(self) -> tuple[str, DiscountCurve]:
        """The curve that overnight rates are projected from, and the book's name for it."""
        return (GOVERNMENT, self.government) if self.swap is None else (SWAP, self.swap)


class Modelled(NamedTuple):
    """A kind's block, and what was found out on the way.

    `facts` has the rows of the terms, and any of the columns `face`, `accrued` per unit of face, `spread`,
    `par_rate`, and `problem`; and a future's `price` and its `lot` or face per contract; and the `life` in years of a
    swap or of what a future delivers. A row with a problem is worth nothing in the block, whose positions
    are padded as `by_position` pads.
    """

    block: Block
    facts: pd.DataFrame
    warnings: tuple[str, ...] = ()
