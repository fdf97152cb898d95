"""Overlapping 91-day changes of the same forward, and which factors can be used where."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.curves.steps import like_for_like
from jaxrates.errors import InputError
from jaxrates.hjm.volatility import STEP
from jaxrates.market.dates import day_numbers, span_text, typical_spacing
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.numerics.batching import padded
from jaxrates.numerics.pytrees import AnyArray

_DAYS = 91
_TOLERANCE_DAYS = 6
_FEWEST_QUARTERS = 6
_JAPAN = (0.5, 9, 2, 5, 1, 30, 20, 40)


class ForwardChanges(NamedTuple):
    """The result of `forward_changes`.

    Attributes:
        dates: On which each change starts.
        forwards: [date, k]: the forward for quarter k then, in decimals.
        changes: [date, k - 1]: its move over the 91 days.
        reach: By date, how many changes the quotes cover at both ends. Beyond that, both tables are extrapolated.
        lags: For Newey-West errors, given how far the changes overlap.
    """

    dates: pd.DatetimeIndex
    forwards: np.ndarray
    changes: np.ndarray
    reach: np.ndarray
    lags: int

    @property
    def covered(self) -> np.ndarray:
        """Whether each of `changes` is within the quotes."""
        return np.arange(self.changes.shape[1]) < self.reach[:, None]


def forward_changes(curves: Curves, segments: int | None = None) -> ForwardChanges:
    """The history that HJM models are fitted to: overlapping 91-day changes, as in van Deventer (2017, section III).

        changes[t, k-1] = forwards[t + 91 days, k-1] - forwards[t, k]

    Both terms are the forward for the same calendar quarter.

    Args:
        curves: Daily, weekly or monthly.
        segments: How many quarterly forwards. By default, as many as the quotes reach for a year and a half.

    Returns:
        For each date that has a curve 91 days later, its forwards and their changes, in decimals.
    """
    curves = take_curves(curves, good_rows(curves))
    days = day_numbers(curves.dates)
    spacing = typical_spacing(curves.dates)
    later = curves.dates.get_indexer(curves.dates + pd.Timedelta(days=_DAYS), "nearest")
    shortest = quoted_range(curves)[0]
    # Without its usual short quotes, a date's first forwards are guesses.
    has_short_end = shortest <= max(1, np.median(shortest))
    first = np.flatnonzero(
        (np.abs(days[later] - days - _DAYS) <= _TOLERANCE_DAYS) & has_short_end & has_short_end[later]
    )
    first = first[days[first] + _DAYS <= days[-1] + (spacing > 4) * _TOLERANCE_DAYS]
    steps = like_for_like(curves, first, later[first])
    reach = (steps.reach / STEP + 1e-9).astype(int) - 1
    overlap = max(_DAYS / max(spacing, 7 / 5), 1)
    fewest = max(int(_FEWEST_QUARTERS * overlap), 16) if segments is None else 1
    if len(reach) < fewest or np.sort(reach)[-fewest] < 3:
        raise InputError(
            f"An HJM model needs {fewest} changes over 91 days, of curves that reach a year; {span_text(curves.dates)} "
            f"gives {int((reach >= 3).sum())}. Use a longer history."
        )
    segments = int(np.sort(reach)[-fewest]) if segments is None else segments
    maturities = STEP * np.arange(1, segments + 2)
    before = steps.before.forward(maturities).to_numpy()
    after = steps.after.forward(maturities).to_numpy()
    changes = after[:, :-1] - before[:, 1:]
    # The paper takes 91 lags of daily data: half as many again as overlap.
    return ForwardChanges(steps.before.dates, before, changes, np.minimum(reach, segments), round(1.4 * overlap))


def choose_pivots(curves: Curves, segments: int, order: Tenors | None) -> np.ndarray:
    """The segment behind each factor, named by the maturity at which it ends."""
    quoted = curves.panel.maturities
    longest = STEP * (segments + 1)
    if order is not None:
        years = to_years(order)
        pivots = np.round(years / STEP).astype(int) - 1
        if len(set(pivots)) < len(pivots) or pivots.min() < 1 or pivots.max() > segments:
            raise InputError(f"The factors' maturities must be different quarters from 6M to {tenor_label(longest)}.")
        return pivots
    # Japan's 9-year history is twelve years longer than its 10-year one.
    counts = curves.panel.quotes.count()
    usual = _JAPAN if counts.get(9.0, 0) > counts.get(10.0, 0) else (0.5, 10, 2, 5, 1, 30, 20, 40, 7, 3)
    wanted = [min(years, longest) if rank in (1, 5) else years for rank, years in enumerate(usual)]
    distinct = dict.fromkeys(round(years / STEP) - 1 for years in wanted if years <= longest)
    return np.array(list(distinct)[: min(len(quoted) + 1, len(_JAPAN))])


def _factor_regimes(pivots: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each factor, the reach that a date needs for it, and the last segment on which it is not used.

    A factor that exists only in a later regime is used only beyond the earlier regime's longest factor, so that the
    shorter segments keep their whole history. Van Deventer's (2017) Exhibit IX has the same pattern.
    """
    record_pivots = np.unique(np.maximum.accumulate(pivots))
    dates_with = np.array([(reach >= record).sum() for record in record_pivots])
    tier = np.searchsorted(record_pivots, pivots)
    unused_to = [
        max((record_pivots[k] for k in range(rank) if dates_with[k] > 1.02 * dates_with[rank]), default=0)
        for rank in tier
    ]
    # Factors used on the same segments share one sample.
    needs = [record_pivots[tier][np.equal(unused_to, start)].max() for start in unused_to]
    return np.array(needs), np.array(unused_to)


BLOCK = 512


class SegmentSample(NamedTuple):
    """The history as the estimator's kernels take it.

    Dates come longest curve first, so that a segment's sample is the first `rows[segment]` of them. `levels` are the
    pivots' forwards. Segments whose samples are nearly the same share a `regime`.
    """

    changes: Float[AnyArray, "segment date"]
    levels: Float[AnyArray, "factor date"]
    pivots: Int[AnyArray, " factor"]
    used: Bool[AnyArray, "segment factor"]
    rows: Int[AnyArray, " segment"]
    caps: Float[AnyArray, "segment factor"]
    regime: Int[AnyArray, " segment"]


MOST_REGIMES = 4
_SMALLEST_CAP = 0.001
_FEWEST_FACTORS = 4  # after padding


def segment_sample(data: ForwardChanges, pivots: np.ndarray) -> tuple[SegmentSample, np.ndarray]:
    """The kernels' sample, and the position in it of each date."""
    needs, unused_to = _factor_regimes(pivots, data.reach)
    by_regime = np.argsort(needs, kind="stable")
    pivots = pivots[by_regime]
    needs = needs[by_regime]
    unused_to = unused_to[by_regime]
    segment = 1 + np.arange(data.changes.shape[1])
    used = segment[:, None] > unused_to
    order = np.argsort(-data.reach, kind="stable")
    rows = (data.reach[None] >= np.maximum(segment, (used * needs).max(axis=1))[:, None]).sum(axis=1)
    levels = data.forwards[order][:, pivots]
    # A cubic is never used above the highest forward that its own segment's sample saw.
    caps = np.maximum(np.maximum.accumulate(levels)[rows - 1], _SMALLEST_CAP)

    extra_dates = -len(order) % (2 * BLOCK)
    date_padding = ((0, 0), (0, extra_dates))
    sample = SegmentSample(
        changes=np.pad(data.changes[order].T, date_padding),
        levels=padded(np.pad(levels.T, date_padding), _FEWEST_FACTORS),
        pivots=padded(pivots, _FEWEST_FACTORS, fill=1),
        used=padded(used, _FEWEST_FACTORS, fill=False, axis=1),
        rows=rows,
        caps=padded(caps, _FEWEST_FACTORS, fill=1, axis=1),
        regime=_regimes(rows, used),
    )
    time_order = np.concatenate([np.argsort(order), len(order) + np.arange(extra_dates)])
    return jax.device_put(sample), time_order


def _regimes(rows: np.ndarray, used: np.ndarray) -> np.ndarray:
    """A new regime starts where a factor joins, and where the sample shrinks most; there are at most a few."""
    shrinkage = np.append(0, np.where((used[1:] != used[:-1]).any(axis=1), np.inf, 1 - rows[1:] / rows[:-1]))
    largest = np.argsort(-shrinkage, kind="stable")[: max(MOST_REGIMES - 1, int(np.isinf(shrinkage).sum()))]
    return np.cumsum(np.isin(np.arange(len(rows)), largest) & (shrinkage > 0.1))
