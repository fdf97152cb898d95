"""The past curves behind a hedge, as the arrays that its kernel takes."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.factors.hedge.model import HALF_YEARS, HedgeDate, HedgeProblem, Tools
from jaxrates.instruments.book import Book
from jaxrates.market.dates import period_name, typical_spacing
from jaxrates.numerics.batching import padded, take
from jaxrates.numerics.interpolation import triangles

FURTHEST_EXTRAPOLATION = 1.5  # times the longest quote
FEWEST_MONTHS = 24
FEWEST_BACKTEST_MONTHS = 12
_DAILY_WINDOW = 250


class HedgeSample(NamedTuple):
    """The steps that may be used, and how many of the latest make the window."""

    steps: Steps
    window: int
    period: str


def hedge_sample(curves: Curves, date: pd.Timestamp, reach: float, window: int) -> HedgeSample:
    good = good_rows(curves)
    good = good[curves.dates[good] <= date]
    if len(good) < 2:
        return HedgeSample(Steps(curves, np.zeros(0, int)), window, "month")

    def usable(history: Curves, spacing: float) -> Steps:
        steps = usable_steps(history, spacing)
        return steps.only(FURTHEST_EXTRAPOLATION * steps.reach >= reach)

    known = take_curves(curves, good)
    spacing = typical_spacing(known.dates)
    months = usable(known.monthly(), 30.5)
    if len(months.starts) >= min(window, FEWEST_MONTHS) or period_name(spacing) == "month":
        return HedgeSample(months, window, "month")
    return HedgeSample(usable(known, spacing), _DAILY_WINDOW if spacing < 25 else window, period_name(spacing))


def resolve_hedges(
    curve: Curve, book: Book, tools: Tools, keys: np.ndarray, shown: np.ndarray, sample: HedgeSample
) -> tuple[HedgeDate, HedgeProblem, pd.DatetimeIndex]:
    """The hedge date and then each backtested month's start; what they share; and the ends of those months."""
    can_test = sample.period == "month" and len(sample.steps.starts) >= sample.window + FEWEST_BACKTEST_MONTHS
    steps = sample.steps if can_test else sample.steps.only(slice(-sample.window, None))
    times = np.concatenate([np.arange(1, HALF_YEARS + 1) / 2, book.times, tools.book.times])
    zero, moves = steps.zero(np.concatenate([times, keys]))
    changes, key_changes = np.split(padded(moves, 512), [len(times)], axis=1)

    # Step number n is hedged knowing only the `window` steps before it; the hedge date knows them all.
    tested = np.arange(sample.window, len(steps.starts))
    known, position = np.append(len(steps.starts), tested)[:, None], np.arange(len(changes))
    today = zero_table(take(curve.shape, None), times)
    dates = HedgeDate(
        zero=np.vstack([today, zero[tested, : len(times)]]),
        move=np.vstack([0 * today, changes[tested]]),
        window=((position < known) & (position >= known - sample.window)).astype(float),
        longest=np.append(curve.quotes.index[-1], quoted_range(steps.curves)[1][steps.starts[tested]]),
    )
    problem = HedgeProblem(times, book, tools, triangles(times, keys), triangles(times, shown), changes, key_changes)
    return dates, jax.device_put(problem), steps.dates[tested]
