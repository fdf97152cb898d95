"""Assembling blocks into a book."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrates.instruments.block import GOVERNMENT, REAL, Block
from jaxrates.instruments.flows import LEAST_NODES
from jaxrates.instruments.market import Market
from jaxrates.numerics.batching import padded_snugly
from jaxrates.valuation.book import Book
from jaxrates.valuation.layout import Layout, Part
from jaxrates.valuation.state import CurveKey, MarketState


class Placed(NamedTuple):
    """A block, with the slot of every one of its positions."""

    block: Block
    positions: np.ndarray
    currency: str


def placed(part: Part) -> Placed:
    return Placed(part.block, np.asarray(part.positions), part.currency)


def node_times(times: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[0.0], *times]))


def padded_nodes(times: np.ndarray) -> np.ndarray:
    return padded_snugly(times, LEAST_NODES, times[-1])


def assemble_book(
    blocks: Sequence[Placed], slots: int, market: Market, volatilities: dict[str, float], indices: int
) -> Book:
    """`volatilities` are by currency that has options, and `indices` is the number of credit indices."""
    nodes = node_times([placed_block.block.times for placed_block in blocks])
    times = padded_nodes(nodes)
    keys = {CurveKey(market.currency, GOVERNMENT)}
    keys |= {
        CurveKey(placed_block.currency, curve)
        for placed_block in blocks
        for curve in (GOVERNMENT, placed_block.block.curve)
    }
    volatility = next(iter(volatilities.values()), 0.0)
    state = MarketState(
        discounts={key: market.of(key.currency).discount(key.curve, times) for key in sorted(keys)},
        spreads=np.ones(indices),
        volatility=np.asarray(volatility, float),
        fx=np.ones(len(market.currencies)),
    )

    def short_rate(key: CurveKey) -> float:
        return market.of(key.currency).short_rate(GOVERNMENT if key.curve == REAL else key.curve)

    layout = Layout(
        parts=tuple(
            Part(
                placed_block.block,
                np.searchsorted(nodes, placed_block.block.times),
                placed_block.positions,
                placed_block.currency,
            )
            for placed_block in blocks
        ),
        real_beta=float(market.choices.real_beta),
        short_spreads={key: short_rate(key) - market.short_rate(GOVERNMENT) for key in state.discounts},
        yearly_integrals=-np.log(market.government(np.arange(101.0))),
        relative_volatilities=np.array(
            [volatilities[code] / volatility if code in volatilities else 1.0 for code in market.currencies]
        ),
        currencies=market.currencies,
        flat=tuple(code for code, foreign_market in market.foreign.items() if foreign_market.is_flat),
        slots=slots,
    )
    return Book(times, state, layout)


def reassembled(book: Book, blocks: Sequence[Placed], slots: int, market: Market) -> Book:
    """A book of other blocks, in the same market as `book`."""
    other = assemble_book(blocks, slots, market, {}, len(book.state.spreads))
    layout = replace(other.layout, relative_volatilities=book.layout.relative_volatilities)
    return Book(other.times, other.state._replace(volatility=np.asarray(book.state.volatility)), layout)
