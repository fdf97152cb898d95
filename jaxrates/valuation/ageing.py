"""Ageing: a book after time has passed along a path of rates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.instruments.block import GOVERNMENT, REAL, RatePath, effort_for, half_year_growth
from jaxrates.valuation.book import Book, real_curves
from jaxrates.valuation.scenarios import on_discounts

# Paths in a batch, for cheap and for costly blocks. A gradient stores the intermediates of only one batch.
_LARGE_BATCH = 128
_SMALL_BATCH = 16


def aged(book: Book, path: RatePath, foreign: Mapping[str, RatePath] | None = None) -> tuple[Book, Array]:
    """The book at the end of a path of the government's rates, and the cash that each position has paid.

    A `foreign` currency may have a path of its own, to the same horizon. Each node keeps its yield in the new state.
    Inflation runs at the rate that today's curves imply, and every other short rate keeps today's distance from the
    one whose path it follows. Exchange rates stay where they are.
    """
    layout = book.layout
    years_left = path.years_left(book.times)
    discounts = {
        key: half_year_growth(today, book.times) ** (-2 * years_left) for key, today in book.state.discounts.items()
    }
    price_indices = {}
    for key in real_curves(book):
        nominal = key._replace(curve=GOVERNMENT)
        price_indices[key] = jnp.asarray(book.state.discounts[key] / book.state.discounts[nominal])
        discounts[key] = discounts[nominal] * price_indices[key]

    parts = []
    cash = []
    for part in layout.parts:
        followed = path
        short_spread = layout.short_spreads[part.key]
        if foreign and part.currency in foreign:
            followed = foreign[part.currency]
            short_spread = jnp.subtract(short_spread, layout.short_spreads[part.key._replace(curve=GOVERNMENT)])
        part_path = followed._replace(integrals=followed.integrals + short_spread * followed.times)
        if part.block.curve == REAL:
            part_path = part_path._replace(price_index=price_indices[part.key][part.nodes])
        block, paid = part.block.aged(part_path, layout.block_state(part, book.state))
        parts.append(replace(part, block=block))
        cash.append(paid)
    later = Book(years_left, book.state._replace(discounts=discounts), replace(layout, parts=tuple(parts)))
    return later, layout.in_slots(cash, book.state)


class _Path(NamedTuple):
    """One path: `integrals` [step], `yield_shocks` [step, tenor], and the model's curve at its end."""

    integrals: Array
    yield_shocks: Array
    last_curve: Array


def values_on_paths(
    book: Book,
    times: Array,
    integrals: Array,
    yield_shocks: Array,
    last_curves: Array,
    discounts: Callable[[Array, Array], Array],
) -> Array:
    """[path, position]: what is still due at the end, plus what has been paid, rolled at the short rate.

    `integrals` and `yield_shocks` are those of a `RatePath` after its start, with a leading axis of paths. `discounts`
    goes from years and one of the `last_curves` to the government's discount factors.
    """

    def on_path(drawn: _Path) -> Array:
        path = RatePath(
            times,
            jnp.pad(drawn.integrals, (1, 0)),
            jnp.pad(drawn.yield_shocks, ((1, 0), (0, 0))),
            reinvested=1.0,
            is_random=1.0,
        )
        later, cash = aged(book, path)
        return later.layout.values(on_discounts(later, discounts(later.times, drawn.last_curve)[None])) + cash

    paths = _Path(integrals, yield_shocks, last_curves)
    batch = _LARGE_BATCH if effort_for(*(part.block for part in book.layout.parts)) == "low" else _SMALL_BATCH
    if len(integrals) <= batch:
        return jax.vmap(on_path)(paths)
    return jax.lax.map(jax.checkpoint(on_path), paths, batch_size=batch)
