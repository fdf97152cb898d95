"""Pools and callable bonds as instruments, made cheap enough to reprice in every month of a backtest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Array

from jaxrates.instruments.block import Block, BlockState
from jaxrates.instruments.market import Market
from jaxrates.numerics.pytrees import pytree
from jaxrates.valuation.assemble import reassembled
from jaxrates.valuation.book import Book
from jaxrates.valuation.tabulated import tabulated


@pytree
@dataclass(frozen=True, eq=False)
class _Weighted:
    """As much of a block as `tabulated` needs, with a weight on each position."""

    block: Block
    weights: Any

    @property
    def times(self) -> Any:
        return self.block.times

    def values(self, state: BlockState) -> Array:
        return self.block.values(state) * self.weights


def tabulated_by_position(book: Book, market: Market) -> Book:
    """With a table of its own for each position of a costly block."""
    blocks: list[tuple[Block, np.ndarray]] = []
    for part in book.layout.parts:
        positions = np.asarray(part.positions)
        if not part.block.is_costly:
            blocks.append((part.block, positions))
            continue
        today = book.layout.seen_by(part, book.state)
        for slot in np.unique(positions):
            alone: Any = _Weighted(part.block, (positions == slot).astype(float))
            blocks.append((tabulated(alone, today, market.government), np.array([slot])))
    return reassembled(book, blocks, book.layout.slots, market)
