"""The one valuation: a portfolio as a pure function of the discount factors at its own times."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxrates.numerics.kernels import Effort

GOVERNMENT, REAL, SWAP = "government", "real", "swap"
Discounts = Mapping[str, Any]


class RatesSeen(NamedTuple):
    """The short rate while time passed: its integral at each of `times`, which run from zero to the horizon.

    `reinvested` is 1 if cash received then earns that rate too, and 0 if it earns nothing. `surprises` are how far the
    10-year zero yield stood above the first day's forward for it, which is what options are exercised on.
    """

    times: Any
    integrals: Any
    reinvested: Any
    surprises: Any

    def surprise(self, years: ArrayLike) -> Array:
        return jnp.interp(years, self.times, self.surprises)

    @property
    def years(self) -> Any:
        return self.times[-1]

    def growth(self, start: ArrayLike, paid: ArrayLike) -> Array:
        """What 1 becomes by the horizon, if it earns the short rate from `start` and is `paid` out as cash."""
        at_start, at_payment = (jnp.interp(time, self.times, self.integrals) for time in (start, paid))
        return jnp.exp(at_payment - at_start + self.reinvested * (self.integrals[-1] - at_payment))


class Block(Protocol):
    """The positions of one kind, as a pytree. Its value may be any differentiable function of the discount factors."""

    @property
    def times(self) -> Any:
        """Years to each node at which it needs a discount factor."""

    @property
    def curve(self) -> str:
        """`REAL` if what it pays is indexed to inflation, `SWAP` if it is valued on a swap curve, or `GOVERNMENT`."""

    @property
    def is_costly(self) -> bool:
        """Whether it takes a lattice or a simulation to value, so that many scenarios call for a table."""

    def values(self, discounts: Discounts) -> Array:
        """By position, from each curve's discount factors at `times`."""

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> Self:
        """With its spreads higher by `spreads`, and held over semiannual yields that are higher by `yields`."""

    def aged(self, seen: RatesSeen, today: Discounts) -> tuple[Self, Array]:
        """What is left once time has passed, on the same nodes; and the cash paid, by node if it is `REAL`."""


class Part(NamedTuple):
    """A block, with the book's number for each of its nodes and positions."""

    block: Block
    nodes: Any
    positions: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Book:
    """A portfolio resolved on a date.

    Attributes:
        times: Years to each node, ascending from zero. Padding repeats the last.
        today: Each curve's discount factors at those times, on that date.
        on_swap_curve: Marks the nodes that swap-curve blocks have to themselves. Every curve follows a move in the
            government discount factors, so moving these nodes apart from the rest moves the swap spread.
        real_beta: How far real yields move when government yields move by 1.
        slots: The length of `values`. A slot that no block fills is worth nothing.
    """

    times: Any
    parts: tuple[Part, ...]
    today: dict[str, Any]
    on_swap_curve: Any
    real_beta: Any
    slots: int = field(metadata={"static": True})

    def values(self, discounts: Discounts) -> Array:
        """By position, from each curve's discount factors at `times`."""
        found = jnp.zeros(self.slots, discounts[GOVERNMENT].dtype)
        for block, nodes, positions in self.parts:
            found = found.at[positions].add(block.values(at_nodes(discounts, nodes)))
        return found

    def linked(self, government: Any) -> Discounts:
        """Every curve's discount factors, if the government curve moved from today's to these."""
        moved = government / self.today[GOVERNMENT]
        real = self.today[REAL] * jnp.power(moved, self.real_beta)
        return {GOVERNMENT: government, REAL: real, SWAP: self.today[SWAP] * moved}

    def value(self, government: Any) -> Array:
        """The total, on any government curve."""
        discounts = self.linked(government)
        return jnp.stack([part.block.values(at_nodes(discounts, part.nodes)).sum() for part in self.parts]).sum()

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Book":
        """With today's semiannually compounded government yields, and every spread, higher by these amounts."""
        moves = {GOVERNMENT: yields, REAL: self.real_beta * yields, SWAP: yields}
        today = {
            curve: (half_year_growth(discount, self.times) + moves[curve] / 2) ** (-2 * self.times)
            for curve, discount in self.today.items()
        }
        parts = [part._replace(block=part.block.shifted(moves[part.block.curve], spreads)) for part in self.parts]
        return replace(self, today=today, parts=tuple(parts))

    def aged(self, seen: RatesSeen) -> tuple["Book", Array]:
        """The book once time has passed, and the cash paid meanwhile.

        Each node keeps its yield in the new `today`. Inflation runs at the rate that today's curves imply.
        """
        left = jnp.maximum(self.times - seen.years, 0.0)
        today = {curve: half_year_growth(self.today[curve], self.times) ** (-2 * left) for curve in (GOVERNMENT, SWAP)}
        price_index = self.today[REAL] / self.today[GOVERNMENT]
        today[REAL] = today[GOVERNMENT] * price_index
        parts, cash = [], []
        for part in self.parts:
            block, paid = part.block.aged(seen, at_nodes(self.today, part.nodes))
            parts.append(part._replace(block=block))
            cash.append(paid @ price_index[part.nodes] if block.curve == REAL else paid.sum())
        return replace(self, times=left, parts=tuple(parts), today=today), jnp.stack(cash).sum()


def at_nodes(discounts: Discounts, nodes: Any) -> Discounts:
    return {curve: jnp.asarray(discount)[..., nodes] for curve, discount in discounts.items()}


def half_year_growth(discount: Any, years: Any) -> Any:
    """1 plus half the semiannually compounded zero yield; 1 at time zero. It takes NumPy or JAX arrays."""
    return discount ** (-0.5 / (years + (years == 0).astype(years.dtype)))


def spread_discount(spread: Any, growth: Any, years: Any) -> Array:
    """What a semiannual spread, over a yield with this half-year growth, multiplies a discount factor by."""
    return jnp.exp(-2 * years * jnp.log1p(spread / (2 * growth)))


def effort_for(*blocks: Block) -> Effort:
    """For a kernel that values these once. An ordinary portfolio takes far longer to compile than to value."""
    is_small = sum(np.size(leaf) for leaf in jax.tree.leaves(blocks)) < 2e6
    return "low" if is_small and not any(block.is_costly for block in blocks) else "usual"
