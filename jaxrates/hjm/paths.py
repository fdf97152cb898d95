"""Paths in chunks of antithetic pairs, with a portfolio's value on each."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.errors import InputError, JaxratesError
from jaxrates.hjm.model import integral_at, pair_draws, simulate_paths
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.volatility import VolatilityFunction, step_of
from jaxrates.instruments.book import Book, RatesSeen
from jaxrates.instruments.volatility import LONG_RATE_YEARS
from jaxrates.keywords import keyword
from jaxrates.numerics.batching import random_key, run_chunks, take
from jaxrates.numerics.kernels import kernel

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
        values = None if book is None else _horizon_values(book, model, shocks[:horizon], step)
        return Paths(jnp.exp(-accrued), yields, values)

    return jax.lax.map(one_side, jnp.array([1, -1], step.dtype))


def _horizon_values(book: Book, model: Dynamics, shocks: Array, step: Array) -> Array:
    """By path, after the last shock: what is still due, plus what has been paid, rolled at the short rate."""

    def long_rate(integrals: Array) -> Array:
        return integral_at(jnp.full(1, LONG_RATE_YEARS, step.dtype), integrals, step)[0] / LONG_RATE_YEARS

    accrued, curve, long_rates = simulate_paths(model.volatility, model.forwards, shocks, long_rate, model.reversion)
    times, today = step * jnp.arange(len(shocks) + 1, dtype=step.dtype), step * jnp.cumsum(model.forwards)[:, None]
    forward = integral_at(times[1:] + LONG_RATE_YEARS, today, step) - integral_at(times[1:], today, step)
    discounts = jnp.exp(-integral_at(jnp.maximum(book.times - times[-1], 0.0), curve, step))

    def on_path(integrals: Array, surprise: Array, discount: Array) -> Array:
        later, cash = book.aged(RatesSeen(times, jnp.pad(integrals, (1, 0)), 1.0, jnp.pad(surprise, (1, 0))))
        return later.value(discount) + cash

    return jax.vmap(on_path, 1)(accrued, long_rates - forward / LONG_RATE_YEARS, discounts)
