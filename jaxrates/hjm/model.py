"""Discrete Heath-Jarrow-Morton dynamics, exactly free of arbitrage on any grid.

The state is the integrated forward, minus the log price, at maturities of 1, 2, ... steps, with paths on the last
axis. Segment k is the forward from k to k + 1 steps; segment 0 is already fixed, so volatility starts at segment 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int


class Volatility(NamedTuple):
    """Loadings in decimals per square root of a year, each a cubic in the forward of its factor's `pivots` segment."""

    coefficients: Float[ArrayLike, "segment 4 factor"]
    caps: Float[ArrayLike, "segment factor"]
    pivots: Int[ArrayLike, " factor"]
    step: Float[ArrayLike, ""]


def loading(coefficients: Any, cap: ArrayLike, level: ArrayLike) -> Array:
    """b0 + b1 f + b2 f^2 + b3 f^3, with f held within [0, cap], and never smaller in size than b0.

    With b0 = -0.1% and b1 = -0.2, a forward of 2% gives -0.5%, and any negative forward gives -0.1%.
    """
    level = jnp.minimum(jnp.maximum(level, 0), cap)
    base = coefficients[0]
    rise = level * (coefficients[1] + level * (coefficients[2] + level * coefficients[3]))
    return base + jnp.where(base < 0, jnp.minimum(rise, 0), jnp.maximum(rise, 0))


def integral_change(
    bond_loadings: Float[Array, "factor *path"], shocks: Float[Array, "factor *path"], step: ArrayLike
) -> Float[Array, "*path"]:
    """One step's change in a bond's integrated forward, given the sum of the loadings of its segments.

    The square is the drift that makes the discounted price a martingale for standard normal `shocks`.
    """
    exposure = bond_loadings * jnp.power(step, 1.5)
    return (exposure * (shocks + exposure / 2)).sum(axis=0)


def evolve(
    volatility: Volatility, integrals: Float[Array, "maturity path"], shocks: Float[Array, "factor path"]
) -> Float[Array, "maturity path"]:
    """The curve one step later. The forward that enters at the long end repeats the one before it."""
    levels = (integrals[volatility.pivots] - integrals[jnp.subtract(volatility.pivots, 1)]) / volatility.step

    def segment(so_far: Array, row: tuple[Any, ...]) -> tuple[Array, Array]:
        coefficients, caps, integral = row
        so_far = so_far + loading(coefficients[..., None], caps[:, None], levels)
        return so_far, integral - integrals[0] + integral_change(so_far, shocks, volatility.step)

    _, moved = jax.lax.scan(segment, jnp.zeros_like(shocks), (volatility.coefficients, volatility.caps, integrals[1:]))
    return jnp.concatenate([moved, (2 * moved[-1] - moved[-2])[None]])


def simulate_paths(
    volatility: Volatility,
    forwards: Float[ArrayLike, " maturity"],
    shocks: Float[Array, "time factor path"],
    observe: Callable[[Array], Any] = lambda integrals: (),
) -> tuple[Float[Array, "time path"], Float[Array, "maturity path"], Any]:
    """The integrated short rate after each step, the last curve, and what `observe` takes from each step's curve.

    Standard normal shocks give risk-neutral paths. Add the prices of risk to them for real-world ones.
    """

    @jax.checkpoint
    def step(state: tuple[Array, Array], shock: Array) -> tuple[tuple[Array, Array], tuple[Array, Any]]:
        integrals, accrued = evolve(volatility, state[0], shock), state[1] + state[0][0]
        return (integrals, accrued), (accrued, observe(integrals))

    start = jnp.cumsum(jnp.asarray(forwards) * volatility.step)[:, None] + jnp.zeros_like(shocks[0, :1])
    (last, _), (accrued, observed) = jax.lax.scan(step, (start, jnp.zeros_like(start[0])), shocks)
    return accrued, last, observed


def antithetic_shocks(key: Array, pairs: Array, steps: int, factors: int, dtype: Any) -> Array:
    """[time, factor, path]: a path for each pair number, then their mirror images. A pair's draws are its own."""
    draws = jax.vmap(
        lambda pair: jax.random.normal(jax.random.fold_in(key, pair), (steps, factors), dtype), out_axes=2
    )(pairs)
    return jnp.concatenate([draws, -draws], axis=2)
