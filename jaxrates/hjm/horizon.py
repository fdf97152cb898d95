"""A book's value at the end of simulated paths."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.hjm.model import integral_at, simulate_paths
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.volatility import Volatility, VolatilityFunction, loadings_on, step_of
from jaxrates.instruments.block import GOVERNMENT, PATH_TENORS
from jaxrates.numerics.gaussian import forward_yield
from jaxrates.valuation.ageing import values_on_paths
from jaxrates.valuation.book import Book, discounts_on
from jaxrates.valuation.scenarios import on_discounts


def horizon_values(
    book: Book,
    volatility: VolatilityFunction,
    forwards: ArrayLike,
    shocks: ArrayLike,
    reversion: Reversion | None = None,
) -> Array:
    """Each position after the last shock: what is still due, plus what it has paid, rolled at the short rate.

    Calls and prepayments follow each path's 10-year yield, and what is left is revalued in full. Spreads, the swap
    spread and the options' volatility stay as in the book's state. Multiply the result by a vector of sizes to hold
    other amounts, and pass `shocks[:n]` for an earlier date on the same paths.

    Args:
        book: From `resolve_book`, on the model's starting date.
        volatility: A model's `volatility`, or your own.
        forwards: Today's continuously compounded forward for each step, in decimals. The government curve starts there,
            and goes on beyond the last with the book's own forwards.
        shocks: [time, factor, path], as for `simulate_paths`.
        reversion: For real-world paths, the model's own.

    Returns:
        [path, position], in money at the horizon.
    """
    forwards = jnp.asarray(forwards)
    shocks = jnp.asarray(shocks, forwards.dtype)
    _check(book, volatility, forwards, shocks)
    step = jax.lax.stop_gradient(jnp.asarray(step_of(volatility), forwards.dtype))
    accrued, last_curve, yields = simulate_paths(
        volatility, forwards, shocks, partial(path_yields, step=step), reversion
    )
    return values_after(jax.tree.map(jnp.asarray, book), forwards, step, len(shocks), accrued, yields, last_curve)


def path_yields(integrals: Array, step: Array) -> Array:
    """The zero yields [tenor, path] that calls and prepayments follow, from a curve's `integrals`."""
    tenors = jnp.asarray(PATH_TENORS, step.dtype)
    return integral_at(tenors, integrals, step) / tenors[:, None]


def values_after(
    book: Book,
    forwards: Array,
    step: Array,
    steps: ArrayLike,
    accrued: Array,
    yields: Array,
    last_curve: Array,
) -> Array:
    """[path, position] after so many `steps` of paths that may run on.

    `accrued` is their integrated short rate and `yields` their `path_yields`, by time. `last_curve` is that of the day.
    """
    # Time stands still from there, so that every horizon has one shape.
    counts = jnp.minimum(jnp.arange(len(accrued) + 1), steps)
    times = step * counts.astype(step.dtype)
    accrued = accrued[counts[1:] - 1]
    yields = yields[counts[1:] - 1]
    tenors = jnp.asarray(PATH_TENORS, step.dtype)

    def discounts(years: Array, integrals: Array) -> Array:
        """[*years, path]"""
        return jnp.exp(-integral_at(years.ravel(), integrals, step)).reshape(*years.shape, -1)

    first_curve = step * jnp.cumsum(forwards)[:, None]
    starts = times[1:, None]
    forward_yields = forward_yield(
        discounts(starts, first_curve), discounts(starts + tenors[None], first_curve), tenors[None, :, None]
    )
    long_end = _beyond_the_model(book, step * len(forwards), forwards[-1])[None]
    book = replace(book, state=on_discounts(book, discounts(book.times, first_curve).T * long_end))

    def last_discounts(years: Array, curve: Array) -> Array:
        return discounts(years, curve[:, None])[:, 0] * long_end[0]

    return values_on_paths(
        book, times, accrued.T, jnp.moveaxis(yields - forward_yields, 2, 0), last_curve.T, last_discounts
    )


def _beyond_the_model(book: Book, last_maturity: Array, last_forward: Array) -> Array:
    """By node, the factor on a discount that replaces the model's repeated last forward with the book's own."""
    yearly = book.layout.yearly_integrals
    at_last = jnp.interp(last_maturity, jnp.arange(len(yearly), dtype=yearly.dtype), yearly)
    years = book.times - last_maturity
    return jnp.where(years > 0, discounts_on(book, GOVERNMENT) * jnp.exp(at_last + last_forward * years), 1.0)


def _check(book: Any, volatility: Any, forwards: Array, shocks: Array) -> None:
    if not isinstance(book, Book):
        raise InputError(f"`book` takes the result of `resolve_book`; got `{type(book).__name__}`.")
    if not isinstance(volatility, VolatilityFunction):
        raise InputError(f"`volatility` takes a model's `volatility`; got `{type(volatility).__name__}`.")
    if forwards.ndim != 1 or (
        isinstance(volatility, Volatility) and len(forwards) != jnp.shape(volatility.caps)[0] + 1
    ):
        raise InputError(f"`forwards` takes the same model's `forwards`; got an array of shape {forwards.shape}.")
    factors = loadings_on.eval_shape(volatility, forwards).shape[1]
    if shocks.ndim != 3 or shocks.shape[1] != factors or not shocks.size or len(shocks) > len(forwards):
        raise InputError(
            f"`shocks` must be [time, factor, path], with 1 to {len(forwards)} steps and this model's "
            f"{count(factors, 'factor')}; got an array of shape {shocks.shape}."
        )
