"""A book's blocks, and where each sits among its nodes and its positions."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.instruments.block import Block, BlockState
from jaxrates.numerics.pytrees import AnyArray, namespace, pytree, static
from jaxrates.valuation.state import CurveKey, MarketState


@pytree
@dataclass(frozen=True, eq=False)
class Part:
    """A block, with the book's number for each of its nodes and positions, and the currency that it pays in."""

    block: Block
    nodes: Int[AnyArray, " node"]
    positions: Int[AnyArray, " position"]
    currency: str = static()

    @property
    def key(self) -> CurveKey:
        return CurveKey(self.currency, self.block.curve)


@pytree
@dataclass(frozen=True, eq=False)
class Layout:
    """All that a book needs beside the market's state.

    Attributes:
        real_beta: How far real yields move when they follow government yields that move by 1.
        short_spreads: By curve of the state: today's nominal short rate, less the home government's.
        yearly_integrals: Minus the log of today's home government discount factors at 0, 1, 2, ... years.
        relative_volatilities: By currency, a multiple of the state's volatility.
        currencies: Those of the state's `fx`. The first is the home currency, whose curves were given first.
        flat: Those of them that have no curve of their own.
        slots: The length of `values`. A slot that no block fills is worth nothing.
    """

    parts: tuple[Part, ...]
    real_beta: Float[ArrayLike, ""]
    short_spreads: dict[CurveKey, Float[ArrayLike, ""]]
    yearly_integrals: Float[AnyArray, " year"]
    relative_volatilities: Float[AnyArray, " currency"]
    currencies: tuple[str, ...] = static()
    flat: tuple[str, ...] = static()
    slots: int = static()

    def key(self, curve: str) -> CurveKey:
        """In the home currency."""
        return CurveKey(self.currencies[0], curve)

    def block_state(self, part: Part, state: MarketState) -> Any:
        """The part's `BlockState`, with any leading axis of scenarios."""
        discounts = state.discounts[part.key]
        at_nodes = namespace(discounts, part.nodes).take(discounts, part.nodes, axis=-1)
        volatility = state.volatility * self.relative_volatilities[self.currencies.index(part.currency)]
        return BlockState(at_nodes, state.spreads, volatility)

    def fx_of(self, part: Part, state: MarketState) -> Any:
        """The multiple of the part's exchange rate, with any leading axis of scenarios."""
        return state.fx[..., self.currencies.index(part.currency)]

    def in_slots(self, by_part: list[Array], state: MarketState) -> Array:
        """By position, the sum of each block's money at the state's exchange rates."""
        total = jnp.zeros(self.slots, state.fx.dtype)
        for part, money in zip(self.parts, by_part, strict=True):
            total = total.at[part.positions].add(money * self.fx_of(part, state))
        return total

    def values(self, state: MarketState) -> Array:
        return self.in_slots([part.block.values(self.block_state(part, state)) for part in self.parts], state)
