"""A book's value at the end of simulated paths."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.hjm.model import integral_at, simulate_paths
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.volatility import VolatilityFunction, step_of
from jaxrates.instruments.block import RatePath, effort_for
from jaxrates.numerics.gaussian import LONG_RATE_YEARS, ten_year_forward
from jaxrates.valuation.ageing import aged
from jaxrates.valuation.book import Book
from jaxrates.valuation.scenarios import on_discounts

# Paths at a time. A gradient holds the workings of only one batch.
_MANY, _FEW = 128, 16


def horizon_values(
    book: Book,
    volatility: VolatilityFunction,
    forwards: Float[ArrayLike, " maturity"],
    shocks: Float[ArrayLike, "time factor path"],
    reversion: Reversion | None = None,
) -> Float[Array, "path position"]:
    """Each position after the last shock: what is still due, plus what it has paid, rolled at the short rate.

    Calls and prepayments follow each path, and what is left is revalued in full. Spreads, the swap spread and the
    options' volatility stay as in the book's state. Multiply the result by a vector of sizes to hold other amounts, and
    pass `shocks[:n]` for an earlier date on the same paths.

    Args:
        book: From `resolve_book`, on the model's starting date.
        volatility: A model's `volatility`, or your own.
        forwards: Today's continuously compounded forward for each step, in decimals. The government curve starts there.
        shocks: [time, factor, path], as for `simulate_paths`.
        reversion: For real-world paths, the model's own.

    Returns:
        [path, position], in money at the horizon.
    """
    forwards, shocks = jnp.asarray(forwards), jnp.asarray(shocks)
    book = jax.tree.map(jnp.asarray, book)
    step = jax.lax.stop_gradient(jnp.asarray(step_of(volatility), forwards.dtype))
    times = step * jnp.arange(len(shocks) + 1, dtype=step.dtype)

    def discounts(years: Array, integrals: Array) -> Array:
        return jnp.exp(-integral_at(years, integrals, step))

    def ten_year_yield(integrals: Array) -> Array:
        return integral_at(jnp.full(1, LONG_RATE_YEARS, step.dtype), integrals, step)[0] / LONG_RATE_YEARS

    first_curve = step * jnp.cumsum(forwards)[:, None]
    accrued, last_curve, ten_year = simulate_paths(volatility, forwards, shocks, ten_year_yield, reversion)
    expected = ten_year_forward(discounts(times[1:], first_curve), discounts(times[1:] + LONG_RATE_YEARS, first_curve))
    book = replace(book, state=on_discounts(book, discounts(book.times, first_curve).T))

    def on_path(drawn: tuple[Any, ...]) -> Array:
        integrals, shock, curve = drawn
        later, cash = aged(book, RatePath(times, jnp.pad(integrals, (1, 0)), jnp.pad(shock, (1, 0)), reinvested=1.0))
        return later.layout.values(on_discounts(later, discounts(later.times, curve[:, None]).T)) + cash

    paths = (accrued.T, (ten_year - expected).T, last_curve.T)
    batch = _MANY if effort_for(*(part.block for part in book.layout.parts)) == "low" else _FEW
    if shocks.shape[2] <= batch:
        return jax.vmap(on_path)(paths)
    return jax.lax.map(jax.checkpoint(on_path), paths, batch_size=batch)
