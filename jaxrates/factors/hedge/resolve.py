"""The past curves behind a hedge, as the arrays that its kernel takes."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.factors.hedge.bonds import HedgeBonds
from jaxrates.factors.hedge.model import HALF_YEARS, HedgeDate, HedgeProblem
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
        return HedgeSample(Steps(curves, curves).only(slice(0)), window, "month")

    def usable(history: Curves, spacing: float) -> Steps:
        steps = usable_steps(history, spacing)
        return steps.only(FURTHEST_EXTRAPOLATION * steps.reach >= reach)

    known = take_curves(curves, good)
    spacing = typical_spacing(known.dates)
    months = usable(known.monthly(), 30.5)
    if len(months.dates) >= min(window, FEWEST_MONTHS) or period_name(spacing) == "month":
        return HedgeSample(months, window, "month")
    return HedgeSample(usable(known, spacing), _DAILY_WINDOW if spacing < 25 else window, period_name(spacing))


def resolve_hedges(
    curve: Curve, book: Book, bonds: HedgeBonds, sample: HedgeSample, factors: pd.DataFrame, shown: np.ndarray
) -> tuple[HedgeDate, HedgeProblem, pd.DatetimeIndex]:
    """The hedge date and then each backtested month's start; what they share; and the ends of those months.

    `factors` has the loadings by maturity for the hedge date, or NaN if they are to be estimated like the others.
    """
    keys, tools = factors.index.to_numpy(float), bonds.tools
    can_test = sample.period == "month" and len(sample.steps.dates) >= sample.window + FEWEST_BACKTEST_MONTHS
    steps = sample.steps if can_test else sample.steps.only(slice(-sample.window, None))
    times = np.concatenate([np.arange(1, HALF_YEARS + 1) / 2, book.times, tools.book.times])
    zero, moves = steps.zero(np.concatenate([times, keys]))
    changes, key_changes = np.split(padded(moves, 512), [len(times)], axis=1)

    # Step number n is hedged knowing only the `window` steps before it; the hedge date knows them all.
    tested = np.arange(sample.window, len(steps.dates))
    known, position = np.append(len(steps.dates), tested)[:, None], np.arange(len(changes))
    today = zero_table(take(curve.shape, None), times)
    dates = HedgeDate(
        zero=np.vstack([today, zero[tested, : len(times)]]),
        move=np.vstack([0 * today, changes[tested]]),
        window=((position < known) & (position >= known - sample.window)).astype(float),
        longest=np.append(curve.quotes.index[-1], steps.reach[tested]),
        takes_given=np.append(factors.notna().all(axis=None), np.zeros(len(tested), bool)),
    )
    by_key, by_shown, by_bond = (triangles(times, knots) for knots in (keys, shown, np.unique(bonds.table["maturity"])))
    given = factors.fillna(0.0).to_numpy(float)
    problem = HedgeProblem(times, book, tools, by_key, by_shown, by_bond, given, changes, key_changes)
    return dates, jax.device_put(problem), steps.dates[tested]
