"""A book's blocks, and where each sits among its nodes and its positions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.instruments.block import Block, BlockState
from jaxrates.numerics.pytrees import AnyArray, namespace, pytree, static
from jaxrates.valuation.state import CurveKey, MarketState


class Part(NamedTuple):
    """A block, with the book's number for each of its nodes and positions."""

    block: Block
    nodes: Int[AnyArray, " node"]
    positions: Int[AnyArray, " position"]


@pytree
@dataclass(frozen=True, eq=False)
class Layout:
    """All that a book needs beside the market's state.

    Attributes:
        real_beta: How far real yields move when they follow government yields that move by 1.
        short_swap_spread: Today's short rate on the swap curve, less the government's.
        yearly_integrals: Minus the log of today's government discount factors at 0, 1, 2, ... years.
        slots: The length of `values`. A slot that no block fills is worth nothing.
    """

    parts: tuple[Part, ...]
    real_beta: Float[ArrayLike, ""]
    short_swap_spread: Float[ArrayLike, ""]
    yearly_integrals: Float[AnyArray, " year"]
    currency: str = static()
    slots: int = static()

    def key(self, curve: str) -> CurveKey:
        return CurveKey(self.currency, curve)

    def seen_by(self, part: Part, state: MarketState) -> Any:
        """Its `BlockState`, with any leading axis of scenarios."""
        discounts = state.discounts[self.key(part.block.curve)]
        own = namespace(discounts, part.nodes).take(discounts, part.nodes, axis=-1)
        return BlockState(own, state.spreads, state.volatility)

    def in_slots(self, by_part: list[Array], like: Any) -> Array:
        """By position, the sum of each block's figures."""
        total = jnp.zeros(self.slots, like.dtype)
        for part, figures in zip(self.parts, by_part, strict=True):
            total = total.at[part.positions].add(figures)
        return total

    def values(self, state: MarketState) -> Array:
        by_part = [part.block.values(self.seen_by(part, state)) for part in self.parts]
        return self.in_slots(by_part, state.fx) * state.fx[0]
