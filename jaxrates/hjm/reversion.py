"""Prices of risk that make real-world paths revert to a long-run curve. They are no part of van Deventer's model.

Any prices of risk leave a model free of arbitrage.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.hjm.momentum import Momentum
from jaxrates.hjm.volatility import VolatilityFunction, by_segment, step_of
from jaxrates.numerics.batching import take
from jaxrates.numerics.linalg import eliminate
from jaxrates.numerics.pytrees import AnyArray

LEVEL_YEARS = 10
_BUCKETS = 14
_LOW_RATE = 0.01
# A falling trend fades as a forward goes from zero to this.
_DEEPEST_TREND = -0.015
# The 10-year yield counts for this many buckets, so that its own reversion is matched almost exactly.
_LEVEL_WEIGHT = 100.0
# A price of risk of 1 costs as much as missing a bucket's drift by this, in decimals per square root of a year.
_RIDGE = 0.001


class Reversion(NamedTuple):
    """The mean reversion of real-world paths toward a long-run curve.

    A gap also rolls down the curve, so a rise that the forwards price for next year is mostly expected to come.

    Attributes:
        anchor: The long-run forward for each step, in decimals.
        half_life: The years in which half of a gap from it is expected to close.
        momentum: How shocks carry on, if they do: a `response` [factor, factor] to each shock's distance from the
            `centre` [factor], and its `decay` per step.
    """

    anchor: Float[ArrayLike, " maturity"]
    half_life: Float[ArrayLike, ""]
    momentum: Momentum | None = None


class Buckets(NamedTuple):
    """The reversion's maturity buckets, which widen along the curve. `means` averages the segments into them."""

    means: Float[AnyArray, "bucket segment"]
    widths: Float[AnyArray, " bucket"]
    middles: Int[AnyArray, " bucket"]


def buckets_of(count: int, dtype: DTypeLike = float) -> Buckets:
    """The buckets of a curve of `count` forwards."""
    edges = np.unique(np.geomspace(1, count, _BUCKETS + 1).round())
    widths = np.diff(edges).astype(dtype)
    segment = np.arange(1, count)
    means = (((edges[:-1, None] <= segment) & (segment < edges[1:, None])) / widths[:, None]).astype(dtype)
    return Buckets(means, widths, (means @ segment).round().astype(int))


def padded_buckets(count: int, padded_count: int) -> Buckets:
    """The same, in a shape that depends only on `padded_count`. The added buckets are empty."""
    means, widths, middles = buckets_of(count)
    spare = (0, _BUCKETS - len(widths))
    return Buckets(
        np.pad(means, (spare, (0, padded_count - count))), np.pad(widths, spare), np.pad(middles, spare, "edge")
    )


def reverting_prices_of_risk(
    volatility: VolatilityFunction,
    reversion: Reversion,
    forwards: Float[Array, "maturity path"],
    time: ArrayLike,
    trend: Float[Array, "factor path"] | None = None,
    buckets: Buckets | None = None,
) -> Float[Array, "factor path"]:
    """The mean shocks that come closest to giving each forward a mean-reverting drift.

        wanted[k] = (1 - 0.5^(step / half_life)) (anchor[k] - forwards[k]) - (anchor[k] - anchor[k-1])
        targets = (the mean of wanted in each bucket - hjm_drift) / sqrt(step)
        prices = (sigma' sigma + _RIDGE^2 I)^-1 sigma' targets

    The last term of `wanted` is a term premium, which fades as the forward nears zero. sigma has a row of loadings for
    each bucket, and a heavily weighted one for the 10-year yield. A `trend` adds the move that such shocks would give
    the anchor, which must then be the last path. A padded curve needs its own `buckets`.
    """
    dtype = forwards.dtype
    step = jnp.asarray(step_of(volatility), dtype)
    means, widths, middles = buckets or buckets_of(len(forwards), dtype)
    segment = np.arange(1, len(forwards), dtype=dtype)
    in_ten_years = jnp.where((step * (segment - 0.5) < LEVEL_YEARS) & means.any(axis=0), 1.0, 0.0).astype(dtype)
    ten_year_weights = in_ten_years / in_ten_years.sum()

    # After a step, segment k is the forward that k - 1 is now.
    anchor = jnp.asarray(reversion.anchor)[:, None]
    premium = jnp.diff(anchor, axis=0) * jnp.clip(forwards / _LOW_RATE, 0, 1)[1:]
    wanted = (1 - 0.5 ** (step / reversion.half_life)) * (anchor - forwards)[1:] - premium

    rows, loadings = by_segment(volatility, forwards, time)
    sigma = jax.vmap(loadings)(take(rows, middles - 1)) * widths.clip(0, 1)[:, None, None]  # [bucket, factor, path]
    to_middle = (np.tri(len(widths), dtype=dtype) - np.eye(len(widths), dtype=dtype) / 2) * widths[None]
    hjm_drift = step**2 * (sigma * jnp.tensordot(to_middle, sigma, 1)).sum(axis=1)
    targets = (means @ wanted - hjm_drift) / jnp.sqrt(step)
    if trend is not None:
        # Volatility fades near zero, but a run of rises can start there. So only a falling trend fades.
        moves = sigma[..., -1] @ trend
        fade = jnp.clip(1 - forwards[middles] / _DEEPEST_TREND, 0, 1)
        targets = targets + jnp.where(moves < 0, fade * moves, moves)
    level_weights = float(np.sqrt(_LEVEL_WEIGHT)) * (means @ ten_year_weights) * widths
    sigma = jnp.concatenate([sigma, jnp.tensordot(level_weights, sigma, 1)[None]])
    targets = jnp.concatenate([targets, jnp.tensordot(level_weights, targets, 1)[None]])
    penalty = _RIDGE**2 * jnp.eye(sigma.shape[1], dtype=dtype)[..., None]
    # Written out, these sums are one pass over the paths.
    gram = penalty + sum(row[:, None] * row[None] for row in sigma)
    moments = sum(row * target[None] for row, target in zip(sigma, targets, strict=True))
    return eliminate(gram, jnp.asarray(moments)[None])[0]


def extra_prices_of_risk(
    volatility: VolatilityFunction,
    reversion: Reversion,
    forwards: Array,
    time: ArrayLike,
    trend: Array | None = None,
    buckets: Buckets | None = None,
) -> Array:
    """[factor, path]: what these curves add to a model's `prices_of_risk`, which are those at the anchor."""
    anchor = jnp.asarray(reversion.anchor, forwards.dtype)[:, None]
    trend = None if trend is None else jnp.pad(trend, ((0, 0), (0, 1)))
    prices = reverting_prices_of_risk(
        volatility, reversion, jnp.concatenate([forwards, anchor], axis=1), time, trend, buckets
    )
    return prices[:, :-1] - prices[:, -1:]
