"""A book netted to one position, for consumers that run many scenarios. Its linear part is a matrix product."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.instruments.block import GOVERNMENT, REAL, Block, BlockState, RatePath
from jaxrates.instruments.flows import LEAST_NODES, Flows
from jaxrates.instruments.market import Market
from jaxrates.numerics.batching import padded_snugly
from jaxrates.numerics.interpolation import share_out
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray, pytree, static
from jaxrates.valuation.assemble import Placed, node_times, padded_nodes, placed, reassembled
from jaxrates.valuation.book import Book, only_parts, real_curves, with_parts
from jaxrates.valuation.measures import over_scenarios, revalue
from jaxrates.valuation.scenarios import leading_curve, quoted_curves, today
from jaxrates.valuation.state import CurveKey, MarketState

# Below this share of the larger side, net value is too small to divide by.
NEGLIGIBLE_NET = 0.01


@pytree
@dataclass(frozen=True, eq=False)
class NetFlows:
    """`Flows` collapsed to an amount at each node.

    Spreads are part of the amounts, and floating interest is only right as time passes if cash is reinvested.
    """

    times: Float[AnyArray, " node"]
    amounts: Float[AnyArray, "position node"]
    curve: str = static()
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        return jnp.asarray(self.amounts) @ state.discount

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "NetFlows":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["NetFlows", Array]:
        is_paid = self.times <= path.horizon
        cash = self.amounts @ jnp.where(is_paid, path.growth(self.times, self.times) * path.price_index, 0.0)
        unpaid = jnp.where(is_paid[None], 0.0, self.amounts)
        return replace(self, times=path.years_left(self.times), amounts=unpaid), cash


class EquivalentFlows(NamedTuple):
    """The present values of the fixed payments that have a book's value and first-order risk.

    They are no guide to a large move. For that, revalue.

    Attributes:
        by_curve: On the curves of `valuation.scenarios`. Any other counts on the one that it follows, and so real
            payments count times the real beta.
    """

    by_curve: Float[np.ndarray, "*scenario curve node"]

    @property
    def present(self) -> np.ndarray:
        """[..., node], for moves of all curves together."""
        return self.by_curve.sum(axis=-2)

    @property
    def size(self) -> Any:
        return size_of(self.by_curve.reshape(*self.by_curve.shape[:-2], -1))


class NettedBook(NamedTuple):
    """Spreads and volatility are folded in at today's levels, so a scenario may move only the curves.

    `nonrate.responses` gives what the other factors add.

    Attributes:
        book: The whole, as a pure function with one position.
        amounts: What its linear blocks pay, by curve and node.
    """

    book: Book
    amounts: dict[CurveKey, Float[AnyArray, " node"]]

    @property
    def times(self) -> Any:
        return self.book.times

    @property
    def nonlinear(self) -> Book:
        return only_parts(self.book, lambda block: not isinstance(block, NetFlows))

    def in_currency(self, currency: str) -> "NettedBook":
        """Only the part that is paid in this currency."""
        parts = (part for part in self.book.layout.parts if part.currency == currency)
        amounts = {key: paid for key, paid in self.amounts.items() if key.currency == currency}
        return NettedBook(with_parts(self.book, parts), amounts)

    def gains(self, scenarios: MarketState) -> np.ndarray:
        """The P&L in each scenario, by full revaluation."""
        self._require_only_curves(scenarios)
        now = self.book.state.discounts
        linear = sum((scenarios.discounts[key] - now[key]) @ amounts for key, amounts in self.amounts.items())
        return linear + (revalue(self.nonlinear, scenarios) - revalue(self.nonlinear, today(self.book)))[:, 0]

    def equivalent_flows(self, scenarios: MarketState) -> EquivalentFlows:
        return self.on_quoted_curves(self.nominal_flows(scenarios))

    def nominal_flows(self, scenarios: MarketState) -> dict[CurveKey, np.ndarray]:
        """By nominal curve, the present values [scenario, node], from the gradient in the discount factors.

        Those of each currency add up to what the book holds in it.
        """
        self._require_only_curves(scenarios)
        layout = self.book.layout
        present = {key: table * self.amounts.get(key, 0.0) for key, table in scenarios.discounts.items()}
        for part in self.nonlinear.layout.parts:
            states = layout.block_state(part, scenarios)
            value, gradient = over_scenarios(_value_and_gradient, part.block, states, chunk=64)
            np.add.at(present[part.key].T, part.nodes, (gradient * states.discount).T)
            cash = value - (gradient * states.discount).sum(axis=1)
            present[part.key._replace(curve=GOVERNMENT)][:, 0] += cash
        for key in real_curves(self.book):
            real = present.pop(key)
            nominal = present[key._replace(curve=GOVERNMENT)]
            nominal += layout.real_beta * real
            nominal[:, 0] += (1 - layout.real_beta) * real.sum(axis=1)
        return present

    def on_quoted_curves(self, present: dict[CurveKey, np.ndarray]) -> EquivalentFlows:
        *scenarios, nodes = next(iter(present.values())).shape
        by_curve = np.zeros((*scenarios, len(quoted_curves(self.book)), nodes))
        for key, table in present.items():
            by_curve[..., leading_curve(self.book, key), :] += table
        return EquivalentFlows(by_curve)

    @property
    def todays_flows(self) -> EquivalentFlows:
        return EquivalentFlows(self.equivalent_flows(today(self.book)).by_curve[0])

    def gains_from_each(self, starts: MarketState, scenarios: MarketState) -> Array:
        """P&L [start, scenario] if the curves move from each start as they do from today's. It can be traced.

        For linear blocks: gain = sum over nodes of amounts start_discount (scenario_discount / todays_discount - 1).
        """
        layout = self.book.layout
        growth = {key: table / self.book.state.discounts[key][None] for key, table in scenarios.discounts.items()}
        gains = jnp.zeros((len(starts.fx), len(scenarios.fx)))
        for key, amounts in self.amounts.items():
            gains += (amounts[None] * starts.discounts[key]) @ (growth[key] - 1).T
        for part in self.nonlinear.layout.parts:
            block_growth = growth[part.key][:, part.nodes]
            gains += _pair_by_pair(part.block, layout.block_state(part, starts), block_growth)
        return gains

    def _require_only_curves(self, scenarios: MarketState) -> None:
        if any(
            (np.asarray(moved) != todays).any()
            for moved, todays in zip(scenarios[1:], self.book.state[1:], strict=True)
        ):
            raise ValueError("A netted book holds spreads, volatility and exchange rates at today's.")


@kernel
def _value_and_gradient(states: BlockState, block: Block) -> tuple[Array, Array]:
    """By scenario, the block's total value and its gradient in the discount factors."""

    def value(discount: Array, state: BlockState) -> Array:
        return block.values(state._replace(discount=discount)).sum()

    return jax.vmap(jax.value_and_grad(value))(states.discount, states)


def _pair_by_pair(block: Block, starts: BlockState, growth: Array) -> Array:
    """[start, scenario]: value(start.discount * growth[scenario]) - value(start.discount)."""

    def from_start(start: BlockState) -> Array:
        moved = jax.vmap(lambda factors: block.values(start._replace(discount=start.discount * factors)))(growth)
        return moved.sum(axis=1) - block.values(start).sum()

    return jax.lax.map(from_start, starts)


def net(
    book: Book, blocks: list[Placed], market: Market, grid: tuple[int, int] | None, years_ahead: float
) -> NettedBook:
    """The book's `blocks`, or stand-ins for them, with the linear ones collapsed to one for each curve.

    Args:
        grid: Points a year, and how many payment dates a nominal curve may have before they are shared among those.
            With one, the payments of a currency that has no curve join the home curve's, which they follow.
        years_ahead: Collapse the spreads as they will be then, for a book that is about to be aged that far.
    """
    payments = defaultdict(list)
    nonlinear = []
    for block, positions, currency in blocks:
        if not isinstance(block, Flows):
            nonlinear.append(Placed(block, np.zeros_like(positions), currency))
            continue
        aged_block = block.run_down(years_ahead) if years_ahead else block
        amounts = aged_block.matrix(positions, book.layout.slots).by_node()
        key = CurveKey(currency, block.curve)
        if grid is not None and currency in book.layout.flat and block.curve == GOVERNMENT:
            amounts = amounts * market.of(currency).government(block.times) / market.government(block.times)
            key = book.layout.key(GOVERNMENT)
        payments[key].append((block.times, amounts))
    linear = []
    for (currency, curve), by_block in payments.items():
        times, amounts = map(np.concatenate, zip(*by_block, strict=True))
        nodes = node_times([times])
        if grid is not None and curve != REAL and len(nodes) > grid[1]:
            below = np.floor(nodes * grid[0])
            nodes = node_times([below / grid[0], (below + 1) / grid[0]])
        shared = padded_snugly(share_out(times, amounts, nodes), LEAST_NODES)[None]
        linear.append(Placed(NetFlows(padded_nodes(nodes), shared, curve), np.zeros(1, int), currency))
    netted = reassembled(book, [*linear, *nonlinear], 1, market)
    by_curve = {
        part.key: np.bincount(part.nodes, part.block.amounts[0], len(netted.times))
        for part in netted.layout.parts
        if isinstance(part.block, NetFlows)
    }
    return NettedBook(netted, by_curve)


def collapsed_by_position(book: Book, market: Market, count: int) -> Book:
    """A book of a few positions, with each linear block as a matrix."""

    def collapsed(entry: Placed) -> Placed:
        block = entry.block
        if not isinstance(block, Flows):
            return entry
        amounts = block.matrix(entry.positions, count).values(np.eye(len(block.times))).T
        return Placed(NetFlows(block.times, amounts, block.curve), np.arange(count), entry.currency)

    return reassembled(book, [collapsed(placed(part)) for part in book.layout.parts], count, market)


def size_of(present: Any) -> Any:
    """The larger of what is received and what is paid, from present values on the last axis."""
    return (abs(present).sum(axis=-1) + abs(present.sum(axis=-1))) / 2


def sizes_for_errors(sizes: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """What a backtest's errors are shares of: the book's size at each step.

    An option has next to none while it is far out of the money. A book like that is given its largest at every step.
    """
    largest = max(sizes.max(), np.abs(gains).max()) or 1.0
    return sizes if sizes.min() > NEGLIGIBLE_NET * largest else np.full_like(sizes, largest)


def per_value(value: Any, size: Any) -> Any:
    """One over the value; NaN where it is negligible beside the size."""
    return 1 / np.where(np.abs(value) > NEGLIGIBLE_NET * size, value, np.nan)
