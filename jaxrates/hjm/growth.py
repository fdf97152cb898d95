"""Equities and other growth assets on simulated paths: lognormal over cash, and correlated with the 10-year yield."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.hjm.reversion import LEVEL_YEARS
from jaxrates.hjm.volatility import VolatilityFunction, by_segment, step_of


class Growth(NamedTuple):
    """Their `value` today, and what is assumed of them under the paths' measure. Rates are continuously compounded."""

    value: Float[ArrayLike, ""]
    excess_return: Float[ArrayLike, ""]
    volatility: Float[ArrayLike, ""]
    correlation: Float[ArrayLike, ""]


def ten_year_directions(
    volatility: VolatilityFunction, curves: Float[Array, "time maturity path"]
) -> Float[Array, "time factor path"]:
    """From the integrals at each step's start: the unit shock that most raises the 10-year yield; zero if none does."""
    step = jnp.asarray(step_of(volatility), curves.dtype)
    # A step later, the yield is the mean of the forwards that are now segments 1, 2, ...
    is_within = step * (jnp.arange(1, curves.shape[1], dtype=step.dtype) - 0.5) < LEVEL_YEARS

    def direction(row: tuple[Array, Array]) -> Array:
        time, integrals = row
        segments, loadings = by_segment(volatility, jnp.diff(integrals, axis=0, prepend=0.0) / step, time)
        loading = jnp.tensordot(is_within.astype(step.dtype), jax.vmap(loadings)(segments), 1)
        size = jnp.linalg.norm(loading, axis=0, keepdims=True)
        return loading / jnp.where(size > 0, size, 1.0)

    return jax.lax.map(direction, (step * jnp.arange(len(curves), dtype=step.dtype), curves))


def growth_over_cash(
    growth: Growth,
    directions: Float[Array, "time factor path"],
    rate_draws: Float[Array, "time factor path"],
    idiosyncratic_draws: Float[Array, "time path"],
    step: Array,
) -> Float[Array, "time path"]:
    """The asset's price S over the money-market account B after each step, from standard normal draws.

    d log(S / B) = (excess_return - volatility^2 / 2) dt + volatility dW
    dW = correlation directions . rate_draws + sqrt(1 - correlation^2) idiosyncratic_draws,   times sqrt(step)
    """
    weights = growth.correlation * directions
    shocks = (weights * rate_draws).sum(axis=1) + jnp.sqrt(1 - (weights**2).sum(axis=1)) * idiosyncratic_draws
    drift = growth.excess_return - growth.volatility**2 / 2
    return jnp.exp(jnp.cumsum(drift * step + growth.volatility * jnp.sqrt(step) * shocks, axis=0))
