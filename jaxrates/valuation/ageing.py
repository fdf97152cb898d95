"""A book once time has passed."""

from dataclasses import replace

import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.instruments.block import GOVERNMENT, REAL, SWAP, RatePath, half_year_growth
from jaxrates.valuation.book import Book, discounts_on, uses_curve


def aged(book: Book, path: RatePath) -> tuple[Book, Array]:
    """The book at the end of a path of the government's rates, and the cash that each position has paid.

    Each node keeps its yield in the new state. Inflation runs at the rate that today's curves imply, and the swap
    curve's short rate keeps today's distance from the government's.
    """
    layout, left = book.layout, path.years_left(book.times)
    discounts = {key: half_year_growth(today, book.times) ** (-2 * left) for key, today in book.state.discounts.items()}
    price_index = jnp.ones_like(left)
    if uses_curve(book, REAL):
        price_index = price_index * discounts_on(book, REAL) / discounts_on(book, GOVERNMENT)
        discounts[layout.key(REAL)] = discounts[layout.key(GOVERNMENT)] * price_index

    parts, cash = [], []
    for part in layout.parts:
        own_path = path
        if part.block.curve == REAL:
            own_path = path._replace(price_index=price_index[part.nodes])
        if part.block.curve == SWAP:
            own_path = path._replace(integrals=path.integrals + layout.short_swap_spread * path.times)
        block, paid = part.block.aged(own_path, layout.seen_by(part, book.state))
        parts.append(part._replace(block=block))
        cash.append(paid)
    later = Book(left, book.state._replace(discounts=discounts), replace(layout, parts=tuple(parts)))
    return later, layout.in_slots(cash, left) * book.state.fx[0]
