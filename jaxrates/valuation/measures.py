"""The three ways to measure a book by position: revalue it, differentiate it, or take its standard sensitivities.

Scenarios are a `MarketState` with a leading axis, and results are [scenario, position].
"""

import functools
from collections.abc import Callable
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
from jaxrates.numerics.pytrees import AnyArray
from jaxrates.valuation.book import Book
from jaxrates.valuation.layout import Part
from jaxrates.valuation.state import MarketState


def revalue(book: Book, scenarios: MarketState, weights: np.ndarray | None = None) -> np.ndarray:
    """Full revaluation. With `weights` [row, scenario] it returns weighted sums, which is faster for linear blocks."""

    def of_part(part: Part) -> np.ndarray:
        states = book.layout.block_state(part, scenarios)
        fx = book.layout.fx_of(part, scenarios)

        def summed(table: np.ndarray) -> np.ndarray:
            return table * fx[:, None] if weights is None else (weights * fx) @ table

        if not isinstance(part.block, Flows):
            return _in_slots(
                book, part, summed(over_scenarios(_compiled(_block_values, part.block), part.block, states, chunk=256))
            )
        matrix = functools.partial(part.block.matrix, part.positions, book.layout.slots)
        if (states.spread_multiples == 1).all() or not part.block.loadings.any():
            return matrix().values(summed(states.discount))
        by_scenario = zip(states.spread_multiples, states.discount, strict=True)
        return summed(np.vstack([matrix(multiples).values(discount[None]) for multiples, discount in by_scenario]))

    return _sum_over_parts(book, of_part, len(scenarios.fx if weights is None else weights))


def differentiate(book: Book, changes: MarketState) -> np.ndarray:
    """Today's values, and then a row of first-order gains for each of these changes in the state."""
    layout = book.layout

    def at_todays_rates(part: Part) -> np.ndarray:
        today = layout.block_state(part, book.state)
        block_changes = layout.block_state(part, changes)
        if isinstance(part.block, Flows) and not block_changes.spread_multiples.any():
            return part.block.matrix(part.positions, layout.slots).values(
                np.vstack([today.discount, block_changes.discount])
            )
        moved = {name: table for name, table in block_changes._asdict().items() if name == "discount" or table.any()}
        return _in_slots(book, part, np.asarray(_compiled(_block_slopes, part.block)(part.block, today, moved)))

    def of_part(part: Part) -> np.ndarray:
        table = at_todays_rates(part)
        rises = layout.fx_of(part, changes)
        return table + np.outer(np.append(0.0, rises), table[0]) if rises.any() else table

    return _sum_over_parts(book, of_part, 1 + len(changes.fx))


def over_scenarios(compute: Callable[..., Any], block: Block, states: BlockState, chunk: int) -> Any:
    """Map `compute(states, block)` over the scenarios in chunks. A costly block goes one at a time, unpadded."""
    return map_rows(
        compute, states, jax.device_put(block), chunk=1 if block.is_costly else chunk, threads=block.is_costly
    )


def _compiled(function: Callable[..., Any], block: Block) -> Kernel:
    return kernel(function, effort=effort_for(block, least="usual"))


def _block_values(states: BlockState, block: Block) -> Array:
    return jax.vmap(block.values)(states)


def _block_slopes(block: Block, today: BlockState, changes: dict[str, Array]) -> Array:
    """The block's values, and then its directional derivative along each of `changes`, which has only moving fields."""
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

    value: Float[AnyArray, " position"]
    dv01: Float[AnyArray, " position"]
    effective_dv01: Float[AnyArray, " position"]
    spread_dv01: Float[AnyArray, " position"]
    money_convexity: Float[AnyArray, " position"]
    vega: Float[AnyArray, " position"]


def sensitivities(book: Book) -> Sensitivities:
    """Each position's `Sensitivities`. Each block has its own kernel, so a new mix of kinds needs no compilation."""
    layout = book.layout

    def of_part(part: Part) -> np.ndarray:
        rate_beta = layout.real_beta if part.block.curve == REAL else 1.0
        relative_volatility = layout.relative_volatilities[layout.currencies.index(part.currency)]
        table = kernel(_block_sensitivities, effort=effort_for(part.block))(
            part.block, layout.block_state(part, book.state), np.asarray([rate_beta, relative_volatility], float)
        )
        return _in_slots(book, part, np.asarray(table) * layout.fx_of(part, book.state))

    return Sensitivities(*_sum_over_parts(book, of_part, len(Sensitivities._fields)))


def _block_sensitivities(block: Block, today: BlockState, betas: Array) -> Array:
    """Derivatives of the value V at zero shift. `betas` are the block's rate beta and relative volatility.

    dv01 = -1e-4 dV/dshift, and money_convexity = d2V/dshift2, with discount exp(-rate_beta shift times)
    effective_dv01 = -1e-4 dV/dy, with discount = (half_year_growth + rate_beta y / 2)^(-2 times)
    spread_dv01 = -1e-4 dV/dspread, and vega = 1e-4 dV/dvolatility
    """
    rate_beta, volatility_beta = betas

    def in_parallel(shift: Array) -> Array:
        return block.values(today._replace(discount=today.discount * jnp.exp(-rate_beta * shift * block.times)))

    def shifted(semiannual: Array, spreads: Array, volatility: Array) -> Array:
        yields = rate_beta * semiannual
        discount = (half_year_growth(today.discount, block.times) + yields / 2) ** (-2 * block.times)
        moved = today._replace(discount=discount, volatility=today.volatility + volatility_beta * volatility)
        return block.shifted(yields, spreads).values(moved)

    zero = jnp.zeros(())
    unit = jnp.ones(())
    (value, slope), (_, curvature) = jax.jvp(lambda shift: jax.jvp(in_parallel, (shift,), (unit,)), (zero,), (unit,))
    by_yields, by_spreads, by_volatility = jax.jacfwd(shifted, (0, 1, 2))(zero, zero, zero)
    return jnp.stack(
        Sensitivities(
            value=value,
            dv01=-BASIS_POINT * slope,
            effective_dv01=-BASIS_POINT * by_yields,
            spread_dv01=-BASIS_POINT * by_spreads,
            money_convexity=curvature,
            vega=BASIS_POINT * by_volatility,
        )
    )
