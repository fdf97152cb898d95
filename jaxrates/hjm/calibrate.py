"""One model of the suite, from the forward changes."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrates.errors import InputError
from jaxrates.hjm.changes import STEP, ForwardChanges, tiers
from jaxrates.hjm.dynamics import Volatility
from jaxrates.hjm.estimate import BLOCK, COLLINEAR, NEARLY_COLLINEAR, Sample, Shocks, extract_shocks, fit_segments
from jaxrates.numerics.batching import padded, require_float64

_REGIMES = 4
_SMALLEST_CAP = 0.001


class Calibration(NamedTuple):
    """Factors are in order of regime. `shocks` [date, factor] are in time order, and NaN where they do not exist.

    `sample`, `padded_shocks` and `in_time` are the kernels' own layout, with the factors padded.
    """

    volatility: Volatility
    shocks: np.ndarray
    own_share: np.ndarray
    free: np.ndarray
    rmse: np.ndarray
    adjusted_r2: np.ndarray
    sample: Sample
    padded_shocks: np.ndarray
    in_time: np.ndarray


def lay_out(data: ForwardChanges, pivots: np.ndarray) -> tuple[Sample, np.ndarray]:
    """The kernels' sample, and the position in it of each date."""
    needs, unused_to = tiers(pivots, data.reach)
    by_regime = np.argsort(needs, kind="stable")
    pivots, needs, unused_to = pivots[by_regime], needs[by_regime], unused_to[by_regime]
    segment = 1 + np.arange(data.changes.shape[1])
    used = segment[:, None] > unused_to
    order = np.argsort(-data.reach, kind="stable")
    rows = (data.reach[None] >= np.maximum(segment, (used * needs).max(axis=1))[:, None]).sum(axis=1)
    levels = data.forwards[order][:, pivots]
    # A cubic is never used above the highest forward that its own segment's sample saw.
    caps = np.maximum(np.maximum.accumulate(levels)[rows - 1], _SMALLEST_CAP)

    def wide(values: np.ndarray, fill: float, axis: int) -> np.ndarray:
        return padded(values, 4, fill, axis)

    spare = ((0, 0), (0, -len(order) % (2 * BLOCK)))
    arrays = (
        np.pad(data.changes[order].T, spare),
        wide(np.pad(levels.T, spare), 0, 0),
        wide(pivots, 1, 0),
        wide(used, False, 1),
        rows,
        wide(caps, 1, 1),
        _regimes(rows, used),
    )
    return Sample(*jax.device_put(arrays)), np.concatenate([np.argsort(order), len(order) + np.arange(spare[1][1])])


def _regimes(rows: np.ndarray, used: np.ndarray) -> np.ndarray:
    """A new regime starts where a factor joins, and where the sample shrinks most; there are at most a few."""
    shrinkage = np.append(0, np.where((used[1:] != used[:-1]).any(axis=1), np.inf, 1 - rows[1:] / rows[:-1]))
    largest = np.argsort(-shrinkage, kind="stable")[: max(_REGIMES - 1, int(np.isinf(shrinkage).sum()))]
    return np.cumsum(np.isin(np.arange(len(rows)), largest) & (shrinkage > 0.1))


def calibrate(data: ForwardChanges, pivots: np.ndarray, cubic: bool) -> Calibration:
    """A factor that the earlier ones explain completely is left out."""
    require_float64()
    sample, in_time = lay_out(data, pivots)
    count, regime = len(pivots), np.asarray(sample.regime)
    own = np.asarray(sample.pivots)[:count]
    at_home = (regime[own - 1], np.arange(count))

    def by_regime(drift: Any, shaped: bool) -> Shocks:
        found = [extract_shocks(sample, first, drift, shaped) for first in np.unique(regime, return_index=True)[1]]
        return jax.tree.map(lambda *parts: padded(np.stack(parts), _REGIMES), *found)

    shocks = by_regime(np.zeros(sample.levels.shape), False)
    redundant = own[~(shocks.own_share[at_home] > COLLINEAR)]
    if len(redundant) and redundant[0] == pivots[0]:
        raise InputError("The first factor's forward never moves, so there is no volatility to fit.")
    if len(redundant):
        return calibrate(data, pivots[pivots != redundant[0]], cubic)
    # The shocks need the drift and the drift needs the loadings, but the drift is small, so a linear fit supplies it.
    shocks = by_regime(fit_segments(sample, shocks, False)[2], cubic)
    coefficients, squares, _ = map(np.asarray, fit_segments(sample, shocks, cubic))

    rows, changes, shares = np.asarray(sample.rows), np.asarray(sample.changes), np.asarray(shocks.own_share)[regime]
    free = np.stack([shares > COLLINEAR, *[cubic & (shares > NEARLY_COLLINEAR)] * 3], axis=1)
    variance = np.array([changes[k, :size].var(ddof=1) for k, size in enumerate(rows)])
    unexplained = squares / np.maximum(rows - free.sum(axis=(1, 2)), 1)
    dates = in_time[: len(data.dates)]
    values = np.asarray(shocks.values)[at_home][:, dates].T
    return Calibration(
        volatility=Volatility(coefficients[..., :count], np.asarray(sample.caps)[:, :count], own, STEP),
        shocks=np.where(values != 0, values, np.nan),
        own_share=np.asarray(shocks.own_share)[at_home],
        free=free,
        rmse=np.sqrt(unexplained),
        adjusted_r2=1 - unexplained / np.where(variance > 0, variance, np.nan),
        sample=sample,
        padded_shocks=np.asarray(shocks.values),
        in_time=in_time,
    )
