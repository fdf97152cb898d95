"""Blocks joined into a book, and a book netted for the consumers that run it through many scenarios."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jaxrates.instruments.book import GOVERNMENT, REAL, Block, Book, Part
from jaxrates.instruments.flows import LEAST_NODES, Flows, NetFlows
from jaxrates.instruments.kind import Market
from jaxrates.numerics.batching import padded_snugly
from jaxrates.numerics.interpolation import share_out


def _node_times(times: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[0.0], *times]))


def _padded(times: np.ndarray) -> np.ndarray:
    return padded_snugly(times, LEAST_NODES, times[-1])


def assemble_book(blocks: Sequence[tuple[Block, np.ndarray]], slots: int, market: Market) -> Book:
    """From blocks, each with the slot of every one of its positions."""
    times = _padded(_node_times([block.times for block, _ in blocks]))
    government = market.government(times)
    return Book(
        times=times,
        parts=tuple(Part(block, np.searchsorted(times, block.times), positions) for block, positions in blocks),
        today={GOVERNMENT: government, REAL: government if market.real is None else market.real(times)},
        real_beta=float(market.assumptions.real_beta),
        slots=slots,
    )


def netted(book: Book, market: Market, grid: tuple[int, int] | None = None, years_ahead: float = 0.0) -> Book:
    """The book as one position, with its linear blocks collapsed to a single one for each curve.

    Args:
        grid: Points a year, and the number of government payment dates above which they are shared among the points.
        years_ahead: Collapse the spreads as they will be then, for a book that is about to be aged that far.
    """
    flows, others = defaultdict(list), []
    for block, _, positions in book.parts:
        if isinstance(block, Flows):
            flows[block.curve].append(
                (
                    block.times,
                    (block.run_down(years_ahead) if years_ahead else block).matrix(positions, book.slots).by_node(),
                )
            )
        else:
            others.append((block, np.zeros_like(positions)))
    payments = {curve: [np.concatenate(part) for part in zip(*found, strict=True)] for curve, found in flows.items()}
    needed = {curve: np.unique(times) for curve, (times, _) in payments.items()}
    if grid is not None and len(needed.get(GOVERNMENT, ())) > grid[1]:
        below = np.floor(needed[GOVERNMENT] * grid[0])
        needed[GOVERNMENT] = np.concatenate([below, below + 1]) / grid[0]
    nodes = _node_times([*needed.values(), *(block.times for block, _ in others)])
    blocks = [
        (
            NetFlows(_padded(nodes), padded_snugly(share_out(times, amounts, nodes), LEAST_NODES)[None], curve),
            np.zeros(1, int),
        )
        for curve, (times, amounts) in payments.items()
    ]
    return assemble_book([*blocks, *others], 1, market)


def collapsed_by_position(book: Book, market: Market, count: int) -> Book:
    """A book of a few positions, with each linear block as a matrix."""
    blocks = [
        (
            NetFlows(block.times, block.matrix(positions, count).values(np.eye(len(block.times))), block.curve),
            np.arange(count),
        )
        if isinstance(block, Flows)
        else (block, positions)
        for block, _, positions in book.parts
    ]
    return assemble_book(blocks, count, market)
