"""Each day's gamma with an interval, from log prices [day, series, minute]."""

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
from jaxrates.numerics.kernels import kernel

TERMS = 8
BLOCK_PERCENTS = (15, 20, 25, 30, 35, 40, 45)
_NUDGES = (-1, 0, 1)
_DAYS = 128


def _few_days_at_a_time(work: Callable[[Array], Any], log_prices: Array) -> Any:
    """`work` takes [series, minute, day], and puts days first. So few days stay in the cache."""
    groups = jnp.moveaxis(log_prices.reshape(-1, 64, *log_prices.shape[1:]), 1, -1)
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:]), jax.lax.map(work, groups))


@kernel
def _cosine(log_prices: Array) -> tuple[Array, Array, Array]:
    def estimates(series: Array) -> tuple[Array, Array, Array]:
        returns = filtered_returns(series)
        return realized_gamma(returns), gamma_error(returns, TERMS), noise_share(series[1], returns)

    return _few_days_at_a_time(estimates, log_prices)


def calibrated(log_prices: np.ndarray, level: float) -> np.ndarray:
    """[day, 3]: gamma, low and high. Noise in the Treasury shrinks gamma, so the edge away from zero allows for it."""
    gamma, error, noise = map_rows(_cosine, log_prices, chunk=_DAYS, threads=True)
    margin, unshrunk = stdtrit(TERMS, (1 + level) / 2) * error, gamma / (1 - noise)
    return np.column_stack([gamma, np.minimum(gamma, unshrunk) - margin, np.maximum(gamma, unshrunk) + margin])


@kernel
def _subsamples(log_prices: Array, sizes: Array) -> tuple[Array, Array, Array]:
    def estimates(series: Array) -> tuple[Array, Array, Array]:
        returns = filtered_returns(series)
        known = jnp.where(jnp.isnan(returns[0]), 0.0, 1.0).sum(axis=0)
        return realized_gamma(returns), jnp.moveaxis(block_gammas(returns, sizes), -1, 0), known

    return _few_days_at_a_time(estimates, log_prices)


def subsampled(log_prices: np.ndarray, level: float, sizes: Sequence[int]) -> np.ndarray:
    """[day, size, 3]: gamma, low and high, by Politis, Romano and Wolf's subsampling over all consecutive blocks."""
    lengths, tails = np.array(sizes), np.array([1 + level, 1 - level]) / 2

    def intervals(found: tuple[np.ndarray, ...]) -> np.ndarray:
        gamma, blocks, known = found
        blocks = np.sort(blocks)  # on the host, where it is ten times faster; NaN goes last
        ranks = np.ceil(np.isfinite(blocks).sum(axis=2, keepdims=True) * tails - 1e-9).astype(int) - 1
        centre, shrink = gamma[:, None, None], np.sqrt(lengths / np.maximum(known, 1)[:, None])[..., None]
        edges = centre - shrink * (np.take_along_axis(blocks, ranks, axis=2) - centre)
        return np.concatenate([np.broadcast_to(centre, shrink.shape), edges], axis=2)

    return map_rows(_subsamples, log_prices, lengths, chunk=_DAYS, threads=True, finish=intervals)


def block_size(log_prices: np.ndarray, percent: float) -> int:
    return round(percent / 100 * (log_prices.shape[2] - MINUTES - 1))


def by_vote(log_prices: np.ndarray, level: float) -> tuple[np.ndarray, pd.DataFrame]:
    """The intervals of the block size that is steadiest on most days, and those votes (the paper's Table 3)."""
    sizes = [block_size(log_prices, percent) + nudge for percent in BLOCK_PERCENTS for nudge in _NUDGES]
    found = subsampled(log_prices, level, sizes).reshape(len(log_prices), len(BLOCK_PERCENTS), len(_NUDGES), 3)
    edges = found[np.isfinite(found).all(axis=(1, 2, 3)), ..., 1:]
    votes = {
        name: np.bincount(spread(edges, axis=2).sum(axis=2).argmin(axis=1), minlength=len(BLOCK_PERCENTS))
        for name, spread in (("by_deviation", np.std), ("by_range", np.ptp))
    }
    return found[:, votes["by_deviation"].argmax(), 1], pd.DataFrame(votes, pd.Index(BLOCK_PERCENTS, name="block_pct"))
