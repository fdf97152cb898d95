"""Blocks that are linear in one curve's discount factors: by position with spreads, or netted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike
from scipy.sparse import coo_array

from jaxrates.instruments.book import GOVERNMENT, Discounts, RatesSeen, half_year_growth, spread_discount
from jaxrates.numerics.batching import padded_snugly
from jaxrates.numerics.kernels import kernel

LEAST_NODES, LEAST_POSITIONS, _LEAST_PAYMENTS = 128, 64, 1024


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Flows:
    """Payments grouped into legs, and the positions that hold them. `FixedPayments` describes the legs.

    A spread scales each payment by the ratio of two discount factors: at the semiannual yield plus the spread, and at
    that yield alone. Holding the ratio keeps the block linear when the curve moves.

    Attributes:
        node, leg, amount: By payment: where it is discounted from, its leg, and its size.
        paid: When it changes hands. If that is after its node, it earns the short rate in between, as floating
            interest does.
        growth, spread_years: The half-year growth that the spread is added to, and for how long.
        spread: By schedule.
        schedule, coupon, face: By position.
        spread_pace: 1 if spreads run down as time passes; 0 if they stand for inflation, which accrues instead.
    """

    times: Any
    node: Any
    leg: Any
    amount: Any
    paid: Any
    growth: Any
    spread_years: Any
    spread: Any
    schedule: Any
    coupon: Any
    face: Any
    spread_pace: Any
    curve: str = field(metadata={"static": True})
    is_costly: ClassVar[bool] = False

    def values(self, discounts: Discounts) -> Array:
        present = self._after_spread() * discounts[self.curve][self.node]
        legs = jax.ops.segment_sum(present, self.leg, 2 * len(self.spread))
        return self.face * (self.coupon * legs[2 * self.schedule] + legs[2 * self.schedule + 1])

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> Self:
        return replace(self, growth=self.growth + yields / 2, spread=self.spread + spreads)

    def run_down(self, years: ArrayLike) -> Self:
        """With each spread applying for that much less time."""
        return replace(self, spread_years=jnp.maximum(self.spread_years - self.spread_pace * years, 0.0))

    def aged(self, seen: RatesSeen, today: Discounts) -> tuple[Self, Array]:
        grown = replace(self.run_down(seen.years), amount=self.amount * seen.growth(self.times[self.node], self.paid))
        is_paid = self.paid <= seen.years
        paid = replace(grown, amount=jnp.where(is_paid, grown.amount, 0.0))
        cash = jax.grad(lambda discount: paid.values({self.curve: discount}).sum())(jnp.ones_like(self.times))
        left = replace(
            grown,
            times=jnp.maximum(self.times - seen.years, 0.0),
            amount=jnp.where(is_paid, 0.0, grown.amount),
            paid=self.paid - seen.years,
        )
        return left, cash

    def matrix(self, positions: np.ndarray, slots: int) -> "SparseFlows":
        """`values` as a sparse matrix, with each position put in its slot.

        On a CPU its products are ten times faster than XLA's, and need no compiling.
        """
        amounts = np.asarray(kernel(Flows._after_spread)(self) if np.any(self.spread) else self.amount)
        held = np.concatenate([self.face * self.coupon, self.face])
        cells = (np.tile(positions, 2), np.concatenate([2 * self.schedule, 2 * self.schedule + 1]))
        legs = 2 * len(self.spread)
        return SparseFlows(
            coo_array((held, cells), (slots, legs)),
            coo_array((amounts, (self.leg, self.node)), (legs, len(self.times))),
        )

    def _after_spread(self) -> Array:
        return self.amount * spread_discount(jnp.asarray(self.spread)[self.leg // 2], self.growth, self.spread_years)


class SparseFlows(NamedTuple):
    """What each slot holds of each leg, and what each leg pays at each node."""

    holdings: coo_array
    payments: coo_array

    def values(self, discounts: np.ndarray) -> np.ndarray:
        """[slot, scenario] from [node, scenario]."""
        return (self.holdings @ (self.payments @ discounts)).reshape(self.holdings.shape[0], -1)

    def by_node(self) -> np.ndarray:
        return np.ones(self.holdings.shape[0]) @ self.holdings @ self.payments


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class NetFlows:
    """`Flows` collapsed to `amounts` [position, node], so that many scenarios are one matrix product.

    Spreads are part of the amounts, and floating interest is only right as time passes if cash is reinvested.
    """

    times: Any
    amounts: Any
    curve: str = field(metadata={"static": True})
    is_costly: ClassVar[bool] = False

    def values(self, discounts: Discounts) -> Array:
        return self.amounts @ discounts[self.curve]

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> Self:
        return self

    def aged(self, seen: RatesSeen, today: Discounts) -> tuple[Self, Array]:
        is_paid = self.times <= seen.years
        cash = jnp.where(is_paid, self.amounts.sum(axis=0) * seen.growth(self.times, self.times), 0.0)
        left = jnp.where(is_paid[None], 0.0, self.amounts)
        return replace(self, times=jnp.maximum(self.times - seen.years, 0.0), amounts=left), cash


def build_flows(
    times: np.ndarray,
    leg: np.ndarray,
    amount: np.ndarray,
    *,
    schedule: np.ndarray,
    face: np.ndarray,
    coupon: np.ndarray | None = None,
    paid: np.ndarray | None = None,
    spread_over: Callable[[np.ndarray], np.ndarray] | None = None,
    curve: str = GOVERNMENT,
) -> Flows:
    """A padded block with no spreads yet. `spread_over` gives the discount factors of the curve that they are over.

    Without it, the positions can have none.
    """
    node, nodes = pd.factorize(times.round(10))

    def by_payment(values: np.ndarray) -> np.ndarray:
        return padded_snugly(values, _LEAST_PAYMENTS)

    due, due_times = (node, nodes) if paid is None else pd.factorize(paid.round(10))
    due = by_payment(due)
    when = due_times[due]
    growth = np.ones(len(due_times)) if spread_over is None else half_year_growth(spread_over(due_times), due_times)
    return Flows(
        times=padded_snugly(nodes, LEAST_NODES, nodes.max()),
        node=by_payment(node.astype(np.int32)),
        leg=by_payment(leg.astype(np.int32)),
        amount=by_payment(amount),
        paid=when,
        growth=growth[due],
        spread_years=np.zeros_like(when) if spread_over is None else when,
        spread=by_position(np.zeros(schedule.max() + 1)),
        schedule=by_position(schedule.astype(np.int32)),
        coupon=by_position(np.zeros(len(face)) if coupon is None else coupon),
        face=by_position(face),
        spread_pace=1.0,
        curve=curve,
    )


def by_position(values: np.ndarray, fill: float = 0) -> np.ndarray:
    return padded_snugly(values, LEAST_POSITIONS, fill)
