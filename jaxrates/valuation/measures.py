"""The three ways to measure a book by position: revalue it, differentiate it, or take its standard sensitivities.

Scenarios are a `MarketState` with a leading axis, and results are [scenario, position].
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.sparse import coo_array

from jaxrates.instruments.block import REAL, Block, BlockState, effort_for, half_year_growth
from jaxrates.instruments.flows import Flows
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import Kernel, kernel
from jaxrates.valuation.book import Book
from jaxrates.valuation.layout import Part
from jaxrates.valuation.scenarios import after_moves
from jaxrates.valuation.state import MarketState


def revalue(book: Book, scenarios: MarketState, weights: np.ndarray | None = None) -> np.ndarray:
    """Values in full. With `weights` [row, scenario] it gives those sums of them, and is faster for linear blocks."""

    def of_part(part: Part) -> np.ndarray:
        states, fx = book.layout.seen_by(part, scenarios), book.layout.fx_of(part, scenarios)

        def summed(table: np.ndarray) -> np.ndarray:
            return table * fx[:, None] if weights is None else (weights * fx) @ table

        if not isinstance(part.block, Flows):
            return _in_slots(
                book, part, summed(over_scenarios(_compiled(_block_values, part.block), part.block, states, chunk=256))
            )
        matrix = functools.partial(part.block.matrix, part.positions, book.layout.slots)
        if (states.spread_multiples == 1).all() or not part.block.loadings.any():
            return matrix().values(summed(states.discount))
        each = zip(states.spread_multiples, states.discount, strict=True)
        return summed(np.vstack([matrix(multiples).values(discount[None]) for multiples, discount in each]))

    return _sum_over_parts(book, of_part, len(scenarios.fx if weights is None else weights))


def differentiate(book: Book, changes: MarketState) -> np.ndarray:
    """Today's values, and then a row of first-order gains for each of these changes in the state."""
    layout = book.layout

    def at_todays_rates(part: Part) -> np.ndarray:
        today = layout.seen_by(part, book.state)
        own = layout.seen_by(part, changes)
        if isinstance(part.block, Flows) and not own.spread_multiples.any():
            return part.block.matrix(part.positions, layout.slots).values(np.vstack([today.discount, own.discount]))
        moved = {name: table for name, table in own._asdict().items() if name == "discount" or table.any()}
        return _in_slots(book, part, np.asarray(_compiled(_block_slopes, part.block)(part.block, today, moved)))

    def of_part(part: Part) -> np.ndarray:
        table, rises = at_todays_rates(part), layout.fx_of(part, changes)
        return table + np.outer(np.append(0.0, rises), table[0]) if rises.any() else table

    return _sum_over_parts(book, of_part, 1 + len(changes.fx))


def over_scenarios(compute: Callable[..., Any], block: Block, states: BlockState, chunk: int) -> Any:
    """A kernel of the states and the block. A costly block is not worth padding for."""
    return map_rows(
        compute, states, jax.device_put(block), chunk=1 if block.is_costly else chunk, threads=block.is_costly
    )


def _compiled(function: Callable[..., Any], block: Block) -> Kernel:
    return kernel(function, effort=effort_for(block, least="usual"))


def _block_values(states: BlockState, block: Block) -> Array:
    return jax.vmap(block.values)(states)


def _block_slopes(block: Block, today: BlockState, changes: dict[str, Array]) -> Array:
    """`changes` has only the fields that move."""
    values, slopes = jax.linearize(
        lambda fields: block.values(today._replace(**fields)), {name: getattr(today, name) for name in changes}
    )
    return jnp.vstack([values, jax.vmap(slopes)(changes)])


def _in_slots(book: Book, part: Part, table: np.ndarray) -> np.ndarray:
    count = len(part.positions)
    places = coo_array((np.ones(count), (part.positions, np.arange(count))), (book.layout.slots, count))
    return (places @ table.T).reshape(book.layout.slots, -1).T


def _sum_over_parts(book: Book, of_part: Callable[[Part], np.ndarray], rows: int) -> np.ndarray:
    if not book.layout.parts:
        return np.zeros((rows, book.layout.slots))
    return functools.reduce(np.add, map(of_part, book.layout.parts))


class Sensitivities(NamedTuple):
    """In money. The DV01s are for a rise in continuous yields, in semiannual ones, and in spreads; vega is for 1 bp."""

    value: Float[Array, " position"]
    dv01: Float[Array, " position"]
    effective_dv01: Float[Array, " position"]
    spread_dv01: Float[Array, " position"]
    money_convexity: Float[Array, " position"]
    vega: Float[Array, " position"]


def sensitivities(book: Book) -> Sensitivities:
    return kernel(_sensitivities, effort=effort_for(*(part.block for part in book.layout.parts)))(book)


def _sensitivities(book: Book) -> Sensitivities:
    def in_parallel(shift: Array) -> Array:
        return book.layout.values(after_moves(book, shift[None, None]))

    def shifted(yields: Array, spreads: Array, volatility: Array) -> Array:
        moved = _semiannual_shift(book, yields, spreads)
        return moved.layout.values(moved.state._replace(volatility=moved.state.volatility + volatility))

    zero, one = jnp.zeros(()), jnp.ones(())
    (value, slope), (_, curvature) = jax.jvp(lambda shift: jax.jvp(in_parallel, (shift,), (one,)), (zero,), (one,))
    by_yields, by_spreads, by_volatility = jax.jacfwd(shifted, (0, 1, 2))(zero, zero, zero)
    return Sensitivities(
        value=value,
        dv01=-BASIS_POINT * slope,
        effective_dv01=-BASIS_POINT * by_yields,
        spread_dv01=-BASIS_POINT * by_spreads,
        money_convexity=curvature,
        vega=BASIS_POINT * by_volatility,
    )


def _semiannual_shift(book: Book, yields: Array, spreads: Array) -> Book:
    """With semiannually compounded yields, and every spread, higher by these amounts."""

    def move(curve: str) -> Any:
        return book.layout.real_beta * yields if curve == REAL else yields

    discounts = {
        key: (half_year_growth(discount, book.times) + move(key.curve) / 2) ** (-2 * book.times)
        for key, discount in book.state.discounts.items()
    }
    parts = [replace(part, block=part.block.shifted(move(part.block.curve), spreads)) for part in book.layout.parts]
    return Book(book.times, book.state._replace(discounts=discounts), replace(book.layout, parts=tuple(parts)))
