"""Paths in chunks of antithetic pairs, with a portfolio's value or a fund's balances on each."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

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
from jaxrates.numerics.pytrees import AnyArray
from jaxrates.valuation.book import Book

_PAIRS = 128
_MOST_PATHS = 10**9
_GROWTH_STREAM = 2**31 - 1  # no pair has this number, so growth assets leave the rates' draws as they are


class Dynamics(NamedTuple):
    """A model under one measure. `drift` is the mean of each shock."""

    volatility: VolatilityFunction
    forwards: Float[AnyArray, " maturity"]
    drift: Float[AnyArray, " factor"]
    reversion: Reversion | None


class Plan(NamedTuple):
    """In steps: how far to simulate, the maturities whose yields are `recorded`, and when to value a portfolio."""

    steps: int
    recorded: np.ndarray
    horizon: int


class Holdings(NamedTuple):
    """A `book` to value at the horizon, or a `fund` to project; and the `growth` assets of either, if they move."""

    book: Book | None = None
    fund: Fund | None = None
    growth: Growth | None = None


class Paths(NamedTuple):
    """The stochastic `discounts` and the zero `yields` after each step, a book's `values`, and a fund's `balances`."""

    discounts: Float[AnyArray, "time path"]
    yields: Float[AnyArray, "time maturity path"]
    values: Float[AnyArray, " path"] | None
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
    models: Sequence[Dynamics], plan: Plan, holdings: Holdings, paths: int, seed: int, dtype: type
) -> Iterator[Paths]:
    """The paths a chunk at a time, with antithetic ones side by side. The models take turns."""

    def on_device(leaf: Any) -> Array:
        return jnp.asarray(leaf, dtype if np.asarray(leaf).dtype.kind == "f" else None)

    def side_by_side(sides: np.ndarray) -> np.ndarray:
        return np.stack(list(sides), axis=-1, dtype=float).reshape(*sides.shape[1:-1], -1)

    key = random_key(seed)
    chunks = path_chunks(paths, _PAIRS)
    models, recorded, holdings = jax.tree.map(on_device, (models, plan.recorded, holdings))
    results = run_chunks(
        partial(_chunk, steps=plan.steps, horizon=plan.horizon),
        lambda pairs: (pairs[0] + np.arange(_PAIRS), key, models[pairs[0] // _PAIRS % len(models)], recorded, holdings),
        chunks,
        threads=True,
        finish=partial(jax.tree.map, side_by_side),
    )
    for pairs, padded in zip(chunks, results, strict=True):
        chunk = take(padded, (..., slice(2 * len(pairs))))
        if not (np.isfinite(chunk.discounts).all() and np.isfinite(chunk.yields).all()):
            raise JaxratesError(
                f"Some paths overflowed: the volatility is too large for this horizon. Use fewer {keyword('years')}."
            )
        yield chunk


@kernel(static=("steps", "horizon"))
def _chunk(
    pairs: Array, key: Array, model: Dynamics, recorded: Array, holdings: Holdings, steps: int, horizon: int
) -> Paths:
    """The paths, with a leading axis for the draws and their negatives. One sign at a time fits a CPU's cache."""
    step = jnp.asarray(step_of(model.volatility), model.forwards.dtype)
    draws = pair_draws(key, pairs, steps, len(model.drift), step.dtype)

    keeps_curves = holdings.fund is not None or holdings.growth is not None

    def observe(integrals: Array) -> tuple[Array, Array | None]:
        yields = integrals[recorded - 1] / (step * recorded.astype(step.dtype))[:, None]
        return yields, integrals if keeps_curves else None

    def over_cash(growth: Growth, sign: Array, curves: Array) -> Array:
        first = jnp.broadcast_to(step * jnp.cumsum(model.forwards)[None, :, None], curves[:1].shape)
        directions = ten_year_directions(model.volatility, jnp.concatenate([first, curves[:-1]]))
        idiosyncratic = pair_draws(jax.random.fold_in(key, _GROWTH_STREAM), pairs, steps, 1, step.dtype)[:, 0]
        return growth_over_cash(growth, directions, sign * draws, sign * idiosyncratic, step)

    def one_sign(sign: Array) -> Paths:
        shocks = sign * draws + model.drift[None, :, None]
        accrued, _, (yields, curves) = simulate_paths(
            model.volatility, model.forwards, shocks, observe, model.reversion
        )
        cash_index = jnp.exp(accrued)
        growth = jnp.zeros_like(accrued)
        values = None
        balances = None
        if holdings.growth is not None:
            growth = holdings.growth.value * cash_index * over_cash(holdings.growth, sign, curves)
        if holdings.book is not None:
            values = horizon_values(holdings.book, model.volatility, model.forwards, shocks[:horizon], model.reversion)
            values = values[:, 0]
            if holdings.growth is not None:  # the book has them as cash
                values = values + (growth - holdings.growth.value * cash_index)[horizon - 1]
        if holdings.fund is not None:
            accounts = _accounts(holdings.fund, model.forwards, step, accrued, curves)
            accounts = accounts._replace(holdings=accounts.holdings + growth[holdings.fund.steps - 1])
            balances = pay_benefits(holdings.fund, accounts, cash_index[holdings.fund.steps - 1])
        return Paths(jnp.exp(-accrued), yields, values, balances)

    return jax.lax.map(one_sign, jnp.array([1, -1], step.dtype))


def _accounts(fund: Fund, forwards: Array, step: Array, accrued: Array, curves: Array) -> Accounts:
    """[date, path], one date at a time."""
    yields = jax.vmap(path_yields, (0, None))(curves, step)

    def on_date(date: tuple[Book, Array]) -> Array:
        book, steps = date
        return values_after(book, forwards, step, steps, accrued, yields, curves[steps - 1])

    return Accounts(*jnp.moveaxis(jax.lax.map(on_date, (fund.books, fund.steps)), 2, 0))
