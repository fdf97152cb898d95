"""Paths in chunks of antithetic pairs, with a portfolio's value or a fund's balances on each."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.errors import InputError, JaxratesError
from jaxrates.hjm.fund import Accounts, Balances, Fund, pay_benefits
from jaxrates.hjm.growth import Growth, growth_over_cash, ten_year_directions
from jaxrates.hjm.horizon import horizon_values, path_yields, values_after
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
_GROWTH_STREAM = 2**31 - 1  # no pair has this number, so growth assets leave the rates' draws as they are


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


class Held(NamedTuple):
    """A `book` to value at the horizon, or a `fund` to project; and the `growth` assets of either, if they move."""

    book: Book | None = None
    fund: Fund | None = None
    growth: Growth | None = None


class Paths(NamedTuple):
    """`discounts` [time, path], `yields` [time, maturity, path], a book's `values` [path], and a fund's `balances`."""

    discounts: Any
    yields: Any
    values: Any
    balances: Balances | None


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
    models: Sequence[Dynamics], plan: Plan, held: Held, paths: int, seed: int, dtype: type
) -> Iterator[Paths]:
    """A chunk at a time, with each path beside its mirror image. The models take turns."""

    def on_device(leaf: Any) -> Array:
        return jnp.asarray(leaf, dtype if np.asarray(leaf).dtype.kind == "f" else None)

    def side_by_side(sides: np.ndarray) -> np.ndarray:
        return np.stack(list(sides), axis=-1, dtype=float).reshape(*sides.shape[1:-1], -1)

    key = random_key(seed)
    chunks = path_chunks(paths, _PAIRS)
    models, recorded, held = jax.tree.map(on_device, (models, plan.recorded, held))
    results = run_chunks(
        partial(_chunk, steps=plan.steps, horizon=plan.horizon),
        lambda pairs: (pairs[0] + np.arange(_PAIRS), key, models[pairs[0] // _PAIRS % len(models)], recorded, held),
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
def _chunk(pairs: Array, key: Array, model: Dynamics, recorded: Array, held: Held, steps: int, horizon: int) -> Paths:
    """By side of the mirror. One side at a time fits a CPU's fastest cache."""
    step = jnp.asarray(step_of(model.volatility), model.forwards.dtype)
    draws = pair_draws(key, pairs, steps, len(model.drift), step.dtype)

    keeps_curves = held.fund is not None or held.growth is not None

    def observe(integrals: Array) -> tuple[Array, Array | None]:
        yields = integrals[recorded - 1] / (step * recorded.astype(step.dtype))[:, None]
        return yields, integrals if keeps_curves else None

    def over_cash(growth: Growth, sign: Array, curves: Array) -> Array:
        first = jnp.broadcast_to(step * jnp.cumsum(model.forwards)[None, :, None], curves[:1].shape)
        directions = ten_year_directions(model.volatility, jnp.concatenate([first, curves[:-1]]))
        own = pair_draws(jax.random.fold_in(key, _GROWTH_STREAM), pairs, steps, 1, step.dtype)[:, 0]
        return growth_over_cash(growth, directions, sign * draws, sign * own, step)

    def one_side(sign: Array) -> Paths:
        shocks = sign * draws + model.drift[None, :, None]
        accrued, _, (yields, curves) = simulate_paths(
            model.volatility, model.forwards, shocks, observe, model.reversion
        )
        cash_index = jnp.exp(accrued)
        growth = jnp.zeros_like(accrued)
        values = balances = None
        if held.growth is not None:
            growth = held.growth.value * cash_index * over_cash(held.growth, sign, curves)
        if held.book is not None:
            values = horizon_values(held.book, model.volatility, model.forwards, shocks[:horizon], model.reversion)
            values = values[:, 0]
            if held.growth is not None:  # the book has them as cash
                values = values + (growth - held.growth.value * cash_index)[horizon - 1]
        if held.fund is not None:
            accounts = _accounts(held.fund, model.forwards, step, accrued, curves)
            accounts = accounts._replace(holdings=accounts.holdings + growth[held.fund.steps - 1])
            balances = pay_benefits(held.fund, accounts, cash_index[held.fund.steps - 1])
        return Paths(jnp.exp(-accrued), yields, values, balances)

    return jax.lax.map(one_side, jnp.array([1, -1], step.dtype))


def _accounts(fund: Fund, forwards: Array, step: Array, accrued: Array, curves: Array) -> Accounts:
    """[date, path], one date at a time."""
    seen = jax.vmap(path_yields, (0, None))(curves, step)

    def on_date(date: tuple[Book, Array]) -> Array:
        book, steps = date
        return values_after(book, forwards, step, steps, accrued, seen, curves[steps - 1])

    return Accounts(*jnp.moveaxis(jax.lax.map(on_date, (fund.books, fund.steps)), 2, 0))
