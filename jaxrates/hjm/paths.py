"""Paths in chunks of antithetic pairs, with a portfolio's value on each."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.errors import InputError, JaxratesError
from jaxrates.hjm.horizon import horizon_values
from jaxrates.hjm.model import pair_draws, simulate_paths
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.volatility import VolatilityFunction, step_of
from jaxrates.keywords import keyword
from jaxrates.numerics.batching import random_key, run_chunks, take
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.book import Book

_PAIRS = 128
_MOST_PATHS = 10**9


class Dynamics(NamedTuple):
    """A model under one measure. `drift` is the mean of each shock."""

    volatility: VolatilityFunction
    forwards: Any
    drift: Any
    reversion: Reversion | None


class Plan(NamedTuple):
    """In steps: how far to simulate, the maturities whose yields are `recorded`, and when to value a portfolio."""

    steps: int
    recorded: np.ndarray
    horizon: int


class Paths(NamedTuple):
    """`discounts` [time, path], `yields` [time, maturity, path], and any portfolio's `values` [path]."""

    discounts: Any
    yields: Any
    values: Any


def dynamics_of(model: HjmModel, measure: str) -> Dynamics:
    prices = np.asarray(model.prices_of_risk, float)
    if measure == "real-world":
        return Dynamics(model.volatility, model.forwards, prices, model.reversion)
    return Dynamics(model.volatility, model.forwards, 0 * prices, None)


def path_chunks(paths: int, pairs: int) -> list[range]:
    """Pair numbers for each chunk. An odd number of paths is rounded up."""
    if not 4 <= paths <= _MOST_PATHS:
        raise InputError(f"The number of paths must be 4 to {_MOST_PATHS:,}; got {paths}.")
    return [range(first, min(first + pairs, -(-paths // 2))) for first in range(0, -(-paths // 2), pairs)]


def simulated(
    models: Sequence[Dynamics], plan: Plan, book: Book | None, paths: int, seed: int, dtype: type
) -> Iterator[Paths]:
    """A chunk at a time, with each path beside its mirror image. The models take turns."""

    def on_device(leaf: Any) -> Array:
        return jnp.asarray(leaf, dtype if np.asarray(leaf).dtype.kind == "f" else None)

    def side_by_side(sides: np.ndarray) -> np.ndarray:
        return np.stack(list(sides), axis=-1, dtype=float).reshape(*sides.shape[1:-1], -1)

    key, chunks = random_key(seed), path_chunks(paths, _PAIRS)
    models, recorded, book = jax.tree.map(on_device, (models, plan.recorded, book))
    results = run_chunks(
        partial(_chunk, steps=plan.steps, horizon=plan.horizon),
        lambda pairs: (pairs[0] + np.arange(_PAIRS), key, models[pairs[0] // _PAIRS % len(models)], recorded, book),
        chunks,
        threads=True,
        finish=partial(jax.tree.map, side_by_side),
    )
    for pairs, padded in zip(chunks, results, strict=True):
        found = take(padded, (..., slice(2 * len(pairs))))
        if not (np.isfinite(found.discounts).all() and np.isfinite(found.yields).all()):
            raise JaxratesError(
                f"Some paths overflowed: the volatility is too large for this horizon. Use fewer {keyword('years')}."
            )
        yield found


@kernel(static=("steps", "horizon"))
def _chunk(
    pairs: Array, key: Array, model: Dynamics, recorded: Array, book: Book | None, steps: int, horizon: int
) -> Paths:
    """By side of the mirror. One side at a time fits a CPU's fastest cache."""
    step = jnp.asarray(step_of(model.volatility), model.forwards.dtype)
    draws = pair_draws(key, pairs, steps, len(model.drift), step.dtype)

    def observe(integrals: Array) -> Array:
        return integrals[recorded - 1] / (step * recorded.astype(step.dtype))[:, None]

    def one_side(sign: Array) -> Paths:
        shocks = sign * draws + model.drift[None, :, None]
        accrued, _, yields = simulate_paths(model.volatility, model.forwards, shocks, observe, model.reversion)
        values = None
        if book is not None:
            values = horizon_values(book, model.volatility, model.forwards, shocks[:horizon], model.reversion)[:, 0]
        return Paths(jnp.exp(-accrued), yields, values)

    return jax.lax.map(one_side, jnp.array([1, -1], step.dtype))
