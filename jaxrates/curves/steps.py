"""The steps from one curve to the next that are fair samples of a period's change."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.market.dates import regular_steps, typical_spacing
from jaxrates.numerics.batching import take


class Steps(NamedTuple):
    """Each runs from a row of `curves` in `starts` to the row after it."""

    curves: Curves
    starts: np.ndarray

    @property
    def dates(self) -> pd.DatetimeIndex:
        """When each ends."""
        return self.curves.dates[self.starts + 1]

    @property
    def reach(self) -> np.ndarray:
        """The longest maturity that both ends quote."""
        longest = quoted_range(self.curves)[1]
        return np.minimum(longest[self.starts], longest[self.starts + 1])

    def only(self, chosen: np.ndarray | slice) -> "Steps":
        return self._replace(starts=self.starts[chosen])

    def change_in(self, by_date: np.ndarray) -> np.ndarray:
        """Of any table with a row for each of the curves."""
        return by_date[self.starts + 1] - by_date[self.starts]

    def zero(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[step, time]: the zero yields at the start, and their change."""
        if not len(self.starts):
            return np.zeros((0, len(years))), np.zeros((0, len(years)))
        rows, place = np.unique([self.starts, self.starts + 1], return_inverse=True)
        before, after = zero_table(take(self.curves.shapes, rows), years)[place.reshape(2, -1)]
        return before, after - before


def usable_steps(curves: Curves, spacing: float | None = None) -> Steps:
    """Between fitted curves that are about `spacing` days apart; by default, the usual spacing."""
    curves = take_curves(curves, good_rows(curves))
    return Steps(curves, np.flatnonzero(regular_steps(curves.dates, spacing or typical_spacing(curves.dates))))
