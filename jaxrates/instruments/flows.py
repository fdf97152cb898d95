"""The block of any kind that is linear in one curve's discount factors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, Int
from scipy.sparse import coo_array

from jaxrates.instruments.block import (
    GOVERNMENT,
    BlockState,
    RatePath,
    half_year_growth,
    moved_spreads,
    spread_discount,
)
from jaxrates.numerics.batching import padded_coarsely
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray, pytree, static
from jaxrates.numerics.running_sums import Level, accumulate, accumulate_back, chain_levels, running_sums

LEAST_NODES = 128
LEAST_POSITIONS = 64
_LEAST_PAYMENTS = 4096


@pytree
@dataclass(frozen=True, eq=False)
class Flows:
    """Payments grouped into legs, and the positions that hold them. `FixedPayments` describes the legs.

    A spread scales each payment by the ratio of two discount factors: at the semiannual yield plus the spread, and at
    that yield alone. Holding the ratio keeps the block linear when the curve moves.

    Attributes:
        node, leg, amount: Where a payment is discounted from, its leg, and its size.
        paid: When it changes hands. If that is after its node, it earns the short rate in between, as floating
            interest does.
        growth, spread_years: The half-year growth that the spread is added to, and for how long.
        loadings: How far each spread rises if a credit index doubles.
        runs_down: 1 for spreads that are earned as time passes, and 0 for those that stand for inflation.
        earlier: The leg whose payments each one also makes, or -1; None if each stands alone. Legs that are chained
            so must have the same spread.
    """

    times: Float[AnyArray, " node"]
    node: Int[AnyArray, " payment"]
    leg: Int[AnyArray, " payment"]
    amount: Float[AnyArray, " payment"]
    paid: Float[AnyArray, " payment"]
    growth: Float[AnyArray, " payment"]
    spread_years: Float[AnyArray, " payment"]
    spread: Float[AnyArray, " schedule"]
    loadings: Float[AnyArray, "schedule factor"]
    schedule: Int[AnyArray, " position"]
    coupon: Float[AnyArray, " position"]
    face: Float[AnyArray, " position"]
    runs_down: Float[ArrayLike, ""]
    curve: str = static()
    earlier: Int[AnyArray, " leg"] | None = None
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        """face (coupon annuity + principal), where each leg is the sum of amount * spread_discount * P(node)."""
        present = self._after_spread(state.spread_multiples) * jnp.asarray(state.discount)[self.node]
        legs = jax.ops.segment_sum(present, self.leg, 2 * len(self.spread))
        if self.earlier is not None:
            legs = running_sums(legs, self.earlier)
        return (legs[2 * self.schedule] * self.coupon + legs[2 * self.schedule + 1]) * self.face

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Flows":
        return replace(self, growth=self.growth + yields / 2, spread=self.spread + spreads)

    def run_down(self, years: ArrayLike) -> "Flows":
        """With each spread applying for that much less time."""
        return replace(self, spread_years=jnp.maximum(self.spread_years - self.runs_down * years, 0.0))

    def aged(self, path: RatePath, today: BlockState) -> tuple["Flows", Array]:
        grown = path.growth(self.times[self.node], self.paid) * self.amount
        is_paid = self.paid <= path.horizon
        later = self.run_down(path.horizon)
        received = replace(later, amount=jnp.where(is_paid, grown, 0.0))
        cash = received.values(today._replace(discount=jnp.ones_like(self.times) * path.price_index))
        left = jnp.where(is_paid, 0.0, grown)
        return replace(later, times=path.years_left(self.times), amount=left, paid=self.paid - path.horizon), cash

    def matrix(self, positions: np.ndarray, slots: int, multiples: np.ndarray | None = None) -> "SparseFlows":
        """`values` at today's spreads, or at these multiples, as a sparse matrix, with each position put in its slot.

        On a CPU its products are ten times faster than XLA's, and need no compiling.
        """
        has_spreads = np.any(self.spread) or multiples is not None
        multiples = np.ones(self.loadings.shape[1]) if multiples is None else multiples
        amounts = np.asarray(kernel(Flows._after_spread)(self, multiples) if has_spreads else self.amount)
        held = np.column_stack([self.face * self.coupon, self.face]).ravel()
        cells = (np.repeat(positions, 2), np.column_stack([2 * self.schedule, 2 * self.schedule + 1]).ravel())
        legs = 2 * len(self.spread)
        return SparseFlows(
            coo_array((held, cells), (slots, legs)),
            coo_array((amounts, (self.leg, self.node)), (legs, len(self.times))),
            [] if self.earlier is None else chain_levels(np.asarray(self.earlier)),
        )

    def _after_spread(self, multiples: ArrayLike) -> Array:
        spread = moved_spreads(self.spread, self.loadings, multiples)
        return spread_discount(spread[self.leg // 2], self.growth, self.spread_years) * self.amount


class SparseFlows(NamedTuple):
    """What each slot holds of each leg, what each leg pays at each node, and which legs continue others."""

    holdings: coo_array
    payments: coo_array
    levels: list[Level]

    def values(self, discounts: np.ndarray) -> np.ndarray:
        """[scenario, slot] from [scenario, node]."""
        legs = accumulate(self.payments @ discounts.T, self.levels)
        return (self.holdings @ legs).reshape(self.holdings.shape[0], -1).T

    def by_node(self) -> np.ndarray:
        held = np.ones(self.holdings.shape[0]) @ self.holdings
        return accumulate_back(held, self.levels) @ self.payments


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
    earlier: np.ndarray | None = None,
) -> Flows:
    """A padded block with no spreads yet. Positions with the same dates share a schedule, which has two legs.

    Args:
        times: By payment: when it is discounted from, in years.
        leg: By payment: `2 * schedule` if it is per unit of coupon rate and face, and the next if per unit of face.
        amount: By payment, in those units.
        schedule: By position, from zero.
        face: By position, in money.
        coupon: By position, in decimals. By default zero.
        paid: By payment: when its cash comes in, if not at `times`.
        spread_over: From years to the discount factors of the curve that spreads are over. Without it there are none.
        curve: The name of the curve that discounts it.
        earlier: By leg: the one whose payments it also makes, or -1.
    """
    node, nodes = pd.factorize(times.round(10))

    def by_payment(values: np.ndarray) -> np.ndarray:
        return padded_coarsely(values, _LEAST_PAYMENTS)

    due, due_times = (node, nodes) if paid is None else pd.factorize(paid.round(10))
    due = by_payment(due)
    when = due_times[due]
    growth = np.ones(len(due_times)) if spread_over is None else half_year_growth(spread_over(due_times), due_times)
    schedules = int(schedule.max()) + 1 if earlier is None else len(earlier) // 2
    spread = by_position(np.zeros(schedules))
    if earlier is not None:
        earlier = np.pad(earlier.astype(np.int32), (0, 2 * len(spread) - len(earlier)), constant_values=-1)
    return Flows(
        times=padded_coarsely(nodes, LEAST_NODES, nodes.max()),
        node=by_payment(node.astype(np.int32)),
        leg=by_payment(leg.astype(np.int32)),
        amount=by_payment(amount.astype(float)),
        paid=when,
        growth=growth[due],
        spread_years=np.zeros_like(when) if spread_over is None else when,
        spread=spread,
        loadings=no_loadings(schedules),
        schedule=by_position(schedule.astype(np.int32)),
        coupon=by_position(np.zeros(len(face)) if coupon is None else coupon),
        face=by_position(face.astype(float)),
        runs_down=1.0,
        curve=curve,
        earlier=earlier,
    )


def no_loadings(schedules: int) -> np.ndarray:
    """The book gives a block its own, once the spreads are solved."""
    return by_position(np.zeros(schedules))[:, None]


def by_position(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    return padded_coarsely(values, LEAST_POSITIONS, fill)
