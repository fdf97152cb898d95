"""Blocks joined into a book, and a book netted for the consumers that run it through many scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxrates.instruments.book import GOVERNMENT, REAL, SWAP, Block, Book, Part
from jaxrates.instruments.flows import LEAST_NODES, Flows, NetFlows
from jaxrates.instruments.kind import Market
from jaxrates.instruments.tabulated import tabulated
from jaxrates.numerics.batching import padded_snugly
from jaxrates.numerics.interpolation import share_out


def _node_times(times: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[0.0], *times]))


def _padded(times: np.ndarray) -> np.ndarray:
    return padded_snugly(times, LEAST_NODES, times[-1])


def assemble_book(blocks: Sequence[tuple[Block, np.ndarray]], slots: int, market: Market) -> Book:
    """From blocks, each with the slot of every one of its positions."""
    own = [
        _node_times([block.times for block, _ in blocks if block.curve != SWAP]),
        np.unique(np.concatenate([[], *(block.times for block, _ in blocks if block.curve == SWAP)])),
    ]
    order = np.argsort(np.concatenate(own), kind="stable")
    times, places = _padded(np.concatenate(own)[order]), np.split(np.argsort(order), [len(own[0])])

    def nodes(block: Block) -> np.ndarray:
        return places[block.curve == SWAP][np.searchsorted(own[block.curve == SWAP], block.times)]

    government = market.government(times)
    others = {REAL: market.real, SWAP: market.swap}
    return Book(
        times=times,
        parts=tuple(Part(block, nodes(block), positions) for block, positions in blocks),
        today={GOVERNMENT: government}
        | {name: government if curve is None else curve(times) for name, curve in others.items()},
        on_swap_curve=np.isin(np.arange(len(times)), places[1]),
        real_beta=float(market.assumptions.real_beta),
        slots=slots,
    )


def with_tables(book: Book, market: Market, years_ahead: float = 0.0) -> Book:
    """With each costly block tabulated. It is for `netted`, which finds the tables their nodes."""
    parts = [
        Part(tabulated(part.block, market.government, years_ahead), None, np.zeros(1, int))
        if part.block.is_costly
        else part
        for part in book.parts
    ]
    return replace(book, parts=tuple(parts))


def netted(book: Book, market: Market, grid: tuple[int, int] | None = None, years_ahead: float = 0.0) -> Book:
    """The book as one position, with its linear blocks collapsed to a single one for each curve.

    Args:
        grid: Points a year, and how many payment dates a nominal curve may have before they are shared among those.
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
    blocks = []
    for curve, (times, amounts) in payments.items():
        nodes = _node_times([times])
        if grid is not None and curve != REAL and len(nodes) > grid[1]:
            below = np.floor(nodes * grid[0])
            nodes = _node_times([below / grid[0], (below + 1) / grid[0]])
        shared = padded_snugly(share_out(times, amounts, nodes), LEAST_NODES)[None]
        blocks.append((NetFlows(_padded(nodes), shared, curve), np.zeros(1, int)))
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
