"""A dynamic model's paths as scenarios for a book.

The model gives the moves in the yields that it was fitted to. They are interpolated between those maturities, held flat
beyond them, and added to the book's own curve.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.curves.curve import Curve
from jaxrates.curves.shapes import Shape
from jaxrates.dynamics.model import MONTH
from jaxrates.dynamics.paths import Draws, Origin
from jaxrates.errors import InputError, ModelWarning, warn
from jaxrates.forecast.origins import NOT_FINITE, draws_for, simulate_origins
from jaxrates.instruments.block import GOVERNMENT, PATH_TENORS
from jaxrates.market.dates import iso
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.ageing import values_on_paths
from jaxrates.valuation.book import Book, discounts_on
from jaxrates.valuation.scenarios import after_moves
from jaxrates.valuation.state import MarketState

_SAME_CURVE_BP = 15


class Outlook(NamedTuple):
    """The one `origin` on the last date, which has yields at these `years`, and that date's curve."""

    origin: Origin
    years: np.ndarray
    curve: Curve

    def moves(self, draws: Draws, months: tuple[int, ...]) -> np.ndarray:
        """The simulated changes in the yields [path, horizon, maturity]."""
        moves = np.asarray(simulate_origins(self.origin, draws, months, tuple(self.years)))[0] - self.origin.yields
        if not np.isfinite(moves).all():
            raise InputError(f"From {iso(self.curve.date)}, {NOT_FINITE}")
        return moves


def instant_scenarios(outlook: Outlook, book: Book, months: int, paths: int, seed: int) -> MarketState:
    curve_gap(book, outlook)
    moves = outlook.moves(draws_for(outlook.origin, paths, months, seed), (months,))
    return after_moves(jax.tree.map(np.asarray, book), moves @ triangles(np.asarray(book.times), outlook.years).T)


def unexpected_moves(outlook: Outlook, months: float, paths: int, seed: int) -> np.ndarray:
    """[path, maturity] over any short time: one step whose shocks are scaled by its square root, less one with none."""
    draws = draws_for(outlook.origin, paths, 1, seed)

    def scaled(size: float) -> np.ndarray:
        return outlook.moves(Draws(draws.start, size * draws.states, size * draws.misfits), (1,))[:, 0]

    return scaled(np.sqrt(months)) - scaled(0.0)


def horizon_values(outlook: Outlook, book: Book, months: int, paths: int, seed: int) -> np.ndarray:
    gap = curve_gap(book, outlook)
    moves = outlook.moves(draws_for(outlook.origin, paths, months, seed), tuple(range(1, months + 1)))
    return np.asarray(_horizon_values(book, outlook.curve.shape, gap, outlook.years, moves))


def curve_gap(book: Any, outlook: Outlook) -> np.ndarray:
    """By node: the book's zero yield less the model's own curve's. A wide gap draws a warning."""
    if not isinstance(book, Book):
        raise InputError(f"`book` takes the result of `resolve_book`; got `{type(book).__name__}`.")
    times = np.maximum(np.asarray(book.times), 1e-6)
    gap = np.where(book.times > 0, -np.log(discounts_on(book, GOVERNMENT)) / times - outlook.curve.zero(times), 0.0)
    fitted = (times >= outlook.years[0]) & (times <= outlook.years[-1])
    if (worst := 1e4 * np.abs(gap[fitted]).max(initial=0.0)) > _SAME_CURVE_BP:
        warn(
            ModelWarning,
            f"The book's curve is up to {worst:.0f} bp from the model's last, of {iso(outlook.curve.date)}. "
            "The moves are those that the model expects from its own. Fit it to curves that end on the book's date.",
        )
    return gap


@kernel
def _horizon_values(book: Book, shape: Shape, gap: Array, keys: Array, moves: Array) -> Array:
    """Each position's value at the horizon, from `moves` [path, month, key] in today's yields.

        integral(years, move) = -log P = shape.integral(years) + years (gap(years) + move(years))

    Cash accrues at each month's opening one-month yield. A path's `shocks` are its yields less today's forward yields.
    """

    def integral(years: Array, move: Array) -> Array:
        return shape.integral(years) + years * (jnp.interp(years, book.times, gap) + jnp.interp(years, keys, move))

    no_move = jnp.zeros_like(keys)
    times = MONTH * jnp.arange(moves.shape[1] + 1.0)
    tenors = jnp.asarray(PATH_TENORS)
    before = jnp.pad(moves[:, :-1], ((0, 0), (1, 0), (0, 0)))
    accrued = jax.vmap(jax.vmap(lambda move: integral(times[1:2], move)[0]))(before).cumsum(axis=1)
    forward_integrals = jax.vmap(lambda start: integral(start + tenors, no_move) - integral(start[None], no_move))(
        times[1:]
    )
    path_integrals = jax.vmap(jax.vmap(lambda move: integral(tenors, move)))(moves)
    shocks = (path_integrals - forward_integrals[None]) / tenors[None, None]
    return values_on_paths(
        book, times, accrued, shocks, moves[:, -1], lambda years, move: jnp.exp(-integral(years, move))
    )
