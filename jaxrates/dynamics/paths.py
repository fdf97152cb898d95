"""Where yields go from today's, under any dynamic model.

A few factors never fit a curve exactly, and what they miss today is mostly still missed next month. So each path
starts at today's own yields, and the misfit follows an AR(1) of its own.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrates.dynamics.model import DynamicModel, simulate_states
from jaxrates.errors import InputError
from jaxrates.numerics.batching import checked_seed
from jaxrates.numerics.linalg import covariance_root

_MAX_PATHS = 10**6


class Origin(NamedTuple):
    """All that a forecast starts from. A root R of a covariance has R R' equal to it."""

    model: DynamicModel
    state: Any
    state_root: Any
    yields: Any
    misfit_persistence: Any
    misfit_root: Any


class Draws(NamedTuple):
    """Standard normals by path: for today's state, its moves [month, state], and the misfit's [month, maturity]."""

    start: Any
    states: Any
    misfits: Any


def antithetic_draws(paths: int, months: int, states: int, maturities: int, seed: int) -> Draws:
    """An odd number of paths is rounded up. More months leave the earlier months' draws as they were."""
    if not 4 <= paths <= _MAX_PATHS:
        raise InputError(f"The number of paths must be 4 to {_MAX_PATHS:,}; got {paths}.")
    state_generator, misfit_generator = np.random.default_rng(checked_seed(seed)).spawn(2)

    def antithetic(generator: np.random.Generator, steps: int, size: int) -> np.ndarray:
        half = generator.standard_normal((steps, -(-paths // 2), size)).swapaxes(0, 1)
        return np.concatenate([half, -half])

    shocks = antithetic(state_generator, months + 1, states)
    return Draws(shocks[:, 0], shocks[:, 1:], antithetic(misfit_generator, months, maturities))


def misfit_dynamics(misfits: np.ndarray) -> tuple[float, np.ndarray]:
    """Fit one AR(1) coefficient to misfits [month, maturity] with gaps. Also give the root of their second moments."""
    known = np.nan_to_num(misfits)
    scaled = known / np.sqrt(np.maximum(np.isfinite(misfits).sum(axis=0), 1))
    persistence = (known[1:] * known[:-1]).sum() / max((known**2).sum(), 1e-300)
    return float(np.clip(persistence, 0, 1)), covariance_root(scaled.T @ scaled)


def simulated_yields(
    origin: Origin, draws: Draws, months: tuple[int, ...], years: tuple[float, ...]
) -> Float[Array, "path horizon maturity"]:
    """Zero yields after each of `months`: the model's at the simulated state, plus the misfit.

    misfit[t] = persistence misfit[t - 1] + sqrt(1 - persistence^2) misfit_root draws[t]
    """
    rows = np.array(months) - 1
    persistence = origin.misfit_persistence
    ages = rows[:, None] - np.arange(draws.misfits.shape[1])
    # [horizon, month]: the weight of each month's innovation in the misfit.
    weights = jnp.where(ages >= 0, persistence ** np.maximum(ages, 0.0), 0.0) * jnp.sqrt(1 - persistence**2)

    def yields(state: Array) -> Array:
        return origin.model.yields(state, np.array(years))

    def one_path(draw: Draws) -> Array:
        start = origin.state + origin.state_root @ draw.start
        states = simulate_states(origin.model, start, draw.states)[rows]
        decayed_misfit = jnp.outer(persistence ** (rows + 1.0), origin.yields - yields(start))
        return jax.vmap(yields)(states) + decayed_misfit + weights @ draw.misfits @ origin.misfit_root.T

    return jax.vmap(one_path)(draws)
