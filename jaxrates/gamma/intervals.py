"""Each day's gamma with an interval, from each series' log prices [day, minute]."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import stdtrit

from jaxrates.gamma.estimate import block_gammas, gamma_error, noise_share, realized_gamma
from jaxrates.gamma.model import MINUTES, filtered_returns
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import Kernel, kernel

TERMS = 8
BLOCK_PERCENTS = (15, 20, 25, 30, 35, 40, 45)
_SIZE_OFFSETS = (-1, 0, 1)
_DAYS_IN_CACHE = 64  # 32 is a tenth faster where short loops compile whole, and a quarter slower elsewhere

LogPrices = Sequence[np.ndarray]


def _map_days(work: Kernel, log_prices: LogPrices, *shared: Any, **options: Any) -> Any:
    """`work` takes each series as [group, minute, day]. A long history goes in long chunks, as each call has a cost."""

    def grouped(series: LogPrices) -> LogPrices:
        # Only views: the copy to the device transposes them on the way, where a kernel would copy them twice more.
        return [days.reshape(-1, _DAYS_IN_CACHE, days.shape[1]).swapaxes(1, 2) for days in series]

    chunk = 512 if len(log_prices[0]) > 512 else 128
    return map_rows(work, list(log_prices), *shared, chunk=chunk, threads=True, prepare=grouped, **options)


def _group_by_group(work: Callable[[Array], Any], groups: list[Array]) -> Any:
    """`work` takes [series, minute, day], and puts days first."""
    by_group = jax.lax.map(lambda series: work(jnp.stack(series)), groups)
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:]), by_group)


@kernel
def _cosine(groups: list[Array]) -> tuple[Array, Array, Array]:
    def estimates(series: Array) -> tuple[Array, Array, Array]:
        returns = filtered_returns(series)
        return realized_gamma(returns), gamma_error(returns, TERMS), noise_share(series[1], returns)

    return _group_by_group(estimates, groups)


def calibrated(log_prices: LogPrices, level: float) -> np.ndarray:
    """[day, 3]: gamma, low and high. Noise in the Treasury attenuates gamma, so the outer edge allows for that."""
    gamma, error, noise = _map_days(_cosine, log_prices)
    margin = stdtrit(TERMS, (1 + level) / 2) * error
    unattenuated = gamma / (1 - noise)
    return np.column_stack([gamma, np.minimum(gamma, unattenuated) - margin, np.maximum(gamma, unattenuated) + margin])


@kernel
def _subsamples(groups: list[Array], sizes: Array) -> tuple[Array, Array, Array]:
    def estimates(series: Array) -> tuple[Array, Array, Array]:
        returns = filtered_returns(series)
        sample_sizes = jnp.where(jnp.isnan(returns[0]), 0.0, 1.0).sum(axis=0)
        return realized_gamma(returns), jnp.moveaxis(block_gammas(returns, sizes), -1, 0), sample_sizes

    return _group_by_group(estimates, groups)


def subsampled(log_prices: LogPrices, level: float, sizes: Sequence[int]) -> np.ndarray:
    """[day, size, 3]: gamma, low and high, by Politis, Romano and Wolf's subsampling over all consecutive blocks.

    edge = gamma - sqrt(size / sample size) (a quantile of the blocks' gammas - gamma)
    """
    lengths = np.array(sizes)
    tails = np.array([1 + level, 1 - level]) / 2

    def intervals(estimates: tuple[np.ndarray, ...]) -> np.ndarray:
        gamma, blocks, sample_sizes = estimates
        blocks = np.sort(blocks)  # on the host, where it is ten times faster; NaN goes last
        ranks = np.ceil(np.isfinite(blocks).sum(axis=2, keepdims=True) * tails - 1e-9).astype(int) - 1
        centre = gamma[:, None, None]
        shrink = np.sqrt(lengths / np.maximum(sample_sizes, 1)[:, None])[..., None]
        edges = centre - shrink * (np.take_along_axis(blocks, ranks, axis=2) - centre)
        return np.concatenate([np.broadcast_to(centre, shrink.shape), edges], axis=2)

    return _map_days(_subsamples, log_prices, lengths, finish=intervals)


def block_size(log_prices: LogPrices, percent: float) -> int:
    return round(percent / 100 * (log_prices[0].shape[1] - MINUTES - 1))


def by_vote(log_prices: LogPrices, level: float) -> tuple[np.ndarray, pd.DataFrame]:
    """The intervals of the block size that is steadiest on most days, and those votes (the paper's Table 3)."""
    sizes = [block_size(log_prices, percent) + offset for percent in BLOCK_PERCENTS for offset in _SIZE_OFFSETS]
    intervals = subsampled(log_prices, level, sizes).reshape(
        len(log_prices[0]), len(BLOCK_PERCENTS), len(_SIZE_OFFSETS), 3
    )
    edges = intervals[np.isfinite(intervals).all(axis=(1, 2, 3)), ..., 1:]
    votes = {
        name: np.bincount(dispersion(edges, axis=2).sum(axis=2).argmin(axis=1), minlength=len(BLOCK_PERCENTS))
        for name, dispersion in (("by_deviation", np.std), ("by_range", np.ptp))
    }
    return intervals[:, votes["by_deviation"].argmax(), 1], pd.DataFrame(
        votes, pd.Index(BLOCK_PERCENTS, name="block_pct")
    )
