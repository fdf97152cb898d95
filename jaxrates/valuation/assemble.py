"""Blocks joined into a book."""

from collections.abc import Sequence

import numpy as np

from jaxrates.instruments.block import GOVERNMENT, SWAP, Block
from jaxrates.instruments.flows import LEAST_NODES
from jaxrates.instruments.market import SHORT_YEARS, Market
from jaxrates.numerics.batching import padded_snugly
from jaxrates.valuation.book import Book
from jaxrates.valuation.layout import Layout, Part
from jaxrates.valuation.state import CurveKey, MarketState


def node_times(times: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[0.0], *times]))


def padded_nodes(times: np.ndarray) -> np.ndarray:
    return padded_snugly(times, LEAST_NODES, times[-1])


def assemble_book(
    blocks: Sequence[tuple[Block, np.ndarray]],
    slots: int,
    market: Market,
    volatility: float,
    currency: str,
    indices: int,
) -> Book:
    """From blocks, each with the slot of every one of its positions. `indices` is how many their spreads follow."""
    nodes = node_times([block.times for block, _ in blocks])
    times = padded_nodes(nodes)
    curves = sorted({GOVERNMENT, *(block.curve for block, _ in blocks)})
    state = MarketState(
        discounts={CurveKey(currency, curve): market.discount(curve, times) for curve in curves},
        spreads=np.ones(indices),
        volatility=np.asarray(volatility, float),
        fx=np.ones(1),
    )
    integrals = -np.log(market.government(np.append(SHORT_YEARS, np.arange(101.0))))
    short_swap_integral = -np.log(market.swap(np.array([SHORT_YEARS]))[0]) if SWAP in curves else integrals[0]
    layout = Layout(
        parts=tuple(Part(block, np.searchsorted(nodes, block.times), positions) for block, positions in blocks),
        real_beta=float(market.choices.real_beta),
        short_swap_spread=float(short_swap_integral - integrals[0]) / SHORT_YEARS,
        yearly_integrals=integrals[1:],
        currency=currency,
        slots=slots,
    )
    return Book(times, state, layout)


def reassembled(book: Book, blocks: Sequence[tuple[Block, np.ndarray]], slots: int, market: Market) -> Book:
    """Other blocks in the same market."""
    volatility = float(np.asarray(book.state.volatility))
    return assemble_book(blocks, slots, market, volatility, book.layout.currency, len(book.state.spreads))
