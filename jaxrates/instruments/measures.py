"""What any book is worth and what moves that. Every sensitivity is a derivative of `Book.values`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.instruments.book import GOVERNMENT, REAL, Block, Book, Discounts, Part, at_nodes, effort_for
from jaxrates.instruments.flows import Flows, NetFlows
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kernels import kernel

# Below this share of the larger side, net value is too small to divide by.
NEGLIGIBLE_NET = 0.01


class Measures(NamedTuple):
    """By position, in money. The DV01s are for a rise in continuous yields, in semiannual ones, and in spreads."""

    value: Any
    dv01: Any
    effective_dv01: Any
    spread_dv01: Any
    money_convexity: Any


def position_measures(book: Book) -> Measures:
    return kernel(_measures, effort=effort_for(*(part.block for part in book.parts)))(book)


def _measures(book: Book) -> Measures:
    def in_parallel(shift: Array) -> Array:
        return book.values(book.linked(book.today[GOVERNMENT] * jnp.exp(-shift * book.times)))

    def semiannual(yields: Array, spreads: Array) -> Array:
        moved = book.shifted(yields, spreads)
        return moved.values(moved.today)

    zero, one = jnp.zeros(()), jnp.ones(())
    (value, slope), (_, curvature) = jax.jvp(lambda shift: jax.jvp(in_parallel, (shift,), (one,)), (zero,), (one,))
    by_yields, by_spreads = jax.jacfwd(semiannual, (0, 1))(zero, zero)
    return Measures(value, -BASIS_POINT * slope, -BASIS_POINT * by_yields, -BASIS_POINT * by_spreads, curvature)


@kernel
def block_values(block: Block, discounts: Discounts) -> Array:
    return block.values(discounts)


@kernel
def _vegas(block: Any, discounts: Discounts) -> Array:
    return jax.jacfwd(lambda level: replace(block, volatility=level).values(discounts))(block.volatility)


def position_vegas(book: Book) -> np.ndarray:
    """For 1 bp on the `volatility` of each block that has one."""
    found = np.zeros(book.slots)
    for block, nodes, positions in book.parts:
        if hasattr(block, "volatility"):
            np.add.at(found, positions, BASIS_POINT * np.asarray(_vegas(block, at_nodes(book.today, nodes))))
    return found


def key_rate_moves(book: Book, keys: np.ndarray) -> np.ndarray:
    """[node, key]: what each government discount factor loses when a key rate rises 1 bp."""
    return (BASIS_POINT * book.times * book.today[GOVERNMENT])[:, None] * triangles(book.times, keys)


@kernel(effort="low")
def _linked(book: Book, discounts: Array) -> Discounts:
    return jax.vmap(book.linked, 1, 1)(discounts)


@kernel(effort="low")
def _with_slopes(book: Book, moves: Array) -> Discounts:
    """Each curve's discount factors today, and then their first-order moves."""
    today, slopes = jax.linearize(book.linked, book.today[GOVERNMENT])
    return jax.tree.map(lambda first, rest: jnp.column_stack([first, rest]), today, jax.vmap(slopes, 1, 1)(moves))


@kernel
def _block_scenarios(block: Block, discounts: Discounts) -> Array:
    return jax.vmap(block.values, 1, 1)(discounts)


@kernel
def _block_slopes(block: Block, columns: Discounts) -> Array:
    values, slopes = jax.linearize(block.values, {curve: table[:, 0] for curve, table in columns.items()})
    return jnp.column_stack([values, jax.vmap(slopes, 1, 1)({curve: table[:, 1:] for curve, table in columns.items()})])


def _by_position(
    book: Book, columns: Discounts, compute: Callable[[Block, Discounts], Array], mix: np.ndarray | None = None
) -> np.ndarray:
    """[position, column] from each curve's [node, column], times the matrix `mix` if there is one.

    A linear block is its own derivative, and its columns can be mixed first: it is all one matrix product.
    """

    def mixed(table: np.ndarray) -> np.ndarray:
        return table if mix is None else table @ mix

    def of_part(part: Part) -> np.ndarray:
        own = {curve: np.asarray(table)[part.nodes] for curve, table in columns.items()}
        if isinstance(part.block, Flows):
            return part.block.matrix(part.positions, book.slots).values(mixed(own[part.block.curve]))
        values = mixed(np.asarray(compute(part.block, own)))
        found = np.zeros((book.slots, values.shape[1]))
        np.add.at(found, part.positions, values)
        return found

    return functools.reduce(np.add, map(of_part, book.parts))


def weighted_gains(book: Book, discounts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By position: the sum of its gains on each column of government discount factors, times that column's weight."""
    linked = _linked(replace(book, parts=()), np.column_stack([book.today[GOVERNMENT], discounts]))
    return _by_position(book, linked, _block_scenarios, np.append(-weights.sum(), weights)[:, None])[:, 0]


def position_values(book: Book, discounts: np.ndarray) -> np.ndarray:
    """[position, scenario], revalued in full on each column of government discount factors."""
    return _by_position(book, _linked(replace(book, parts=()), discounts), _block_scenarios)


def values_and_slopes(book: Book, moves: np.ndarray) -> np.ndarray:
    """[position, 1 + move]: the value, then its first-order change for each column of moves in government discounts."""
    return _by_position(book, _with_slopes(replace(book, parts=()), moves), _block_slopes)


def equivalent_values(book: Book, discount: Array) -> Array:
    """By node, the present value of the fixed payments that have the book's value and first-order risk.

    They are no guide to a large move. For that, revalue.
    """
    value, amounts = jax.value_and_grad(book.value)(discount)
    present = amounts * discount
    return present.at[0].add(value - present.sum())


@kernel
def _revalued(discounts: Array, book: Book) -> Array:
    return jax.vmap(book.value)(discounts)


@kernel
def _gains(moves: Array, book: Book) -> Array:
    discount = book.today[GOVERNMENT]
    return jax.vmap(lambda move: book.value(discount * jnp.exp(-move * book.times)))(moves) - book.value(discount)


@kernel
def _equivalents(discounts: Array, book: Book) -> Array:
    return jax.vmap(equivalent_values, (None, 0))(book, discounts)


def _batches(book: Book, chunk: int) -> dict[str, Any]:
    """A costly block is not worth padding for."""
    return {"chunk": 1, "threads": True} if any(part.block.is_costly for part in book.parts) else {"chunk": chunk}


def _fixed_amounts(book: Book) -> np.ndarray | None:
    """By node, what a netted book pays, if it is linear in the government curve. Its figures then need no compiling."""
    amounts = np.zeros(len(book.times))
    for block, nodes, _ in book.parts:
        if not isinstance(block, NetFlows) or block.curve == REAL:
            return None
        np.add.at(amounts, nodes, block.amounts.sum(axis=0) * (book.today[block.curve] / book.today[GOVERNMENT])[nodes])
    return amounts


def revalue(book: Book, discounts: np.ndarray) -> np.ndarray:
    """A netted book's value on each row of government discount factors."""
    if (amounts := _fixed_amounts(book)) is not None:
        return discounts @ amounts
    return map_rows(_revalued, discounts, jax.device_put(book), **_batches(book, 256))


def gains_if_yields_move(book: Book, moves: np.ndarray) -> np.ndarray:
    """A netted book's gain, revalued in full, for each row of moves in the zero yields at its nodes."""
    if (amounts := _fixed_amounts(book)) is not None:
        return np.expm1(-moves * book.times) @ (amounts * book.today[GOVERNMENT])
    return map_rows(_gains, moves, jax.device_put(book), **_batches(book, 256))


def equivalents(book: Book, discounts: np.ndarray) -> np.ndarray:
    """A netted book's `equivalent_values` on each row of government discount factors."""
    if (amounts := _fixed_amounts(book)) is not None:
        return discounts * amounts
    return map_rows(_equivalents, discounts, jax.device_put(book), **_batches(book, 64))


def size_of(present: Any) -> Any:
    """The larger of what is received and what is paid, from present values on the last axis."""
    return (abs(present).sum(axis=-1) + abs(present.sum(axis=-1))) / 2


def per_value(value: Any, size: Any) -> Any:
    """One over the value; NaN where long and short all but cancel."""
    return 1 / np.where(np.abs(value) > NEGLIGIBLE_NET * size, value, np.nan)


def gains_from_each(book: Book, starts: Array, growth: Array) -> Array:
    """[start, scenario]: a netted book's gain when each row of government discounts is multiplied by each of `growth`.

    Linear blocks take one matrix product. Only the others are revalued pair by pair.
    """
    before = jax.vmap(book.linked)(starts)
    after = jax.vmap(book.linked)(book.today[GOVERNMENT][None] * growth)
    change = {curve: after[curve] / book.today[curve][None] for curve in after}
    gains = jnp.zeros((len(starts), len(growth)))
    for block, nodes, _ in book.parts:
        own, moves = at_nodes(before, nodes), at_nodes(change, nodes)
        if isinstance(block, NetFlows):
            gains += (block.amounts.sum(axis=0)[None] * own[block.curve]) @ (moves[block.curve] - 1).T
            continue

        def from_start(start: Discounts, block: Any = block, moves: Discounts = moves) -> Array:
            moved = {curve: start[curve][None] * moves[curve] for curve in start}
            return jax.vmap(block.values)(moved).sum(axis=1) - block.values(start).sum()

        gains += jax.lax.map(from_start, own)
    return gains
