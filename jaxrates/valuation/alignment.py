"""Aligning other markets' histories to the home curve's dates.

No step is dropped for another market's holiday. Its last close is carried forward, and its move falls in the next step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows
from jaxrates.curves.steps import Steps, like_for_like
from jaxrates.market.dates import LONG_WEEKEND_DAYS, typical_spacing

# Japan's markets were once closed for ten days.
LONGEST_CLOSURE = pd.Timedelta(days=11)
# Over a step of this many days or more, a history's date may be this far from the curve's, as a month's last day is.
LONG_STEP_DAYS = 20
NEAR = pd.Timedelta(days=3)
_COARSEST = 1.5  # times the steps' length


class Closes(NamedTuple):
    """By step: a history's rows at the start and the end, whether it has both, and whether the end was a holiday."""

    starts: np.ndarray
    ends: np.ndarray
    is_covered: np.ndarray
    is_closed: np.ndarray


def closes_for(dates: pd.DatetimeIndex, steps: Steps) -> Closes:
    """The closes that `dates` offer for each step. A history that is much coarser than the steps covers none."""
    starts = steps.before.dates
    ends = steps.dates
    lengths = (ends - starts).days.to_numpy()
    if len(dates) < 2 or not len(ends) or typical_spacing(dates) > _COARSEST * max(np.median(lengths), 1):
        return Closes(*np.zeros((2, len(ends)), int), *np.zeros((2, len(ends)), bool))
    dates = dates.as_unit(ends.unit)

    def rows_for(days: pd.DatetimeIndex) -> np.ndarray:
        last = dates.get_indexer(days, "ffill", tolerance=LONGEST_CLOSURE)
        last[(days - dates[-1]).days > LONG_WEEKEND_DAYS] = -1
        nearest = np.where(lengths >= LONG_STEP_DAYS, dates.get_indexer(days, "nearest", tolerance=NEAR), -1)
        return np.where(last >= 0, last, nearest)

    first = rows_for(starts)
    last = rows_for(ends)
    is_covered = (first >= 0) & (last >= 0)
    return Closes(first, last, is_covered, is_covered & (dates[last] != ends))


def aligned_changes(levels: pd.Series, steps: Steps) -> np.ndarray:
    """The series' change over each step; NaN where it does not cover the step."""
    levels = levels.dropna()
    closes = closes_for(pd.DatetimeIndex(levels.index), steps)
    if not closes.is_covered.any():
        return np.full(len(steps.dates), np.nan)
    return np.where(closes.is_covered, levels.to_numpy()[closes.ends] - levels.to_numpy()[closes.starts], np.nan)


class AlignedSteps(NamedTuple):
    """Another market's `steps`, one for each step of the home curve that it covers."""

    steps: Steps
    is_covered: np.ndarray
    is_closed: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "AlignedSteps":
        is_covered = self.is_covered[chosen]
        rows = (np.cumsum(self.is_covered) - 1)[chosen][is_covered]
        return AlignedSteps(self.steps.only(rows), is_covered, self.is_closed[chosen])

    def filled(self, read: Callable[[Steps], np.ndarray], otherwise: np.ndarray) -> np.ndarray:
        """[..., step, node]: `read(steps)` in the covered steps, and `otherwise` in the others."""
        table = otherwise.copy()
        table[..., self.is_covered, :] = read(self.steps)
        return table


def aligned_steps(curves: Curves, steps: Steps) -> AlignedSteps:
    good = good_rows(curves)
    closes = closes_for(curves.dates[good], steps)
    covered = np.flatnonzero(closes.is_covered)
    starts = good[closes.starts[covered]]
    ends = good[closes.ends[covered]]
    foreign_steps = like_for_like(curves, starts, ends)
    # A pair with too few tenors in common has been dropped.
    pairs = pd.MultiIndex.from_arrays([curves.dates[starts], curves.dates[ends]])
    kept = covered[pairs.isin(pd.MultiIndex.from_arrays([foreign_steps.before.dates, foreign_steps.dates]))]
    is_covered = np.isin(np.arange(len(steps.dates)), kept)
    return AlignedSteps(foreign_steps, is_covered, closes.is_closed & is_covered)
