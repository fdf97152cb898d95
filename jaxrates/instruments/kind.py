"""What each kind of position is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.book import Block
from jaxrates.market.dates import day_numbers
from jaxrates.market.portfolio import Assumptions

# From years to discount factors.
DiscountCurve = Callable[[np.ndarray], np.ndarray]


class Market(NamedTuple):
    """The valuation date and its curves. `real` is None without real yields, and `currency` if it is not known."""

    date: pd.Timestamp
    government: DiscountCurve
    assumptions: Assumptions
    real: DiscountCurve | None = None
    currency: str | None = None

    @property
    def today(self) -> int:
        return int(day_numbers(self.date))


class Modelled(NamedTuple):
    """A kind's block, and what was found out on the way.

    `facts` has the rows of the terms, and any of the columns `face`, `accrued` per unit of face, `spread`, and
    `problem`. A row with a problem is worth nothing in the block, whose positions are padded as `by_position` pads.
    """

    block: Block
    facts: pd.DataFrame
    warnings: tuple[str, ...] = ()
