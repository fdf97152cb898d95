"""Pools valued along fixed paths around the curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.instruments.block import GOVERNMENT, BlockState, RatePath, moved_spreads, spread_discount
from jaxrates.instruments.market import PrepaymentModel
from jaxrates.instruments.mortgage.amortisation import pass_through
from jaxrates.numerics.gaussian import LONG_RATE_YEARS, forward_yield
from jaxrates.numerics.pytrees import AnyArray, namespace, pytree

MONTHS_BEYOND = 12 * LONG_RATE_YEARS
COHORTS_AT_ONCE = 16
_POOLS_AT_ONCE = 128


class _Survival(NamedTuple):
    """The share of the loans that has not prepaid, before and after each month's payment."""

    before: Float[Array, "cohort month"]
    after: Float[Array, "cohort month"]


class _Holdings(NamedTuple):
    """Some of the rows of `Pools`."""

    member: Int[AnyArray, "position node"]
    weight: Float[AnyArray, "position node"]
    scheduled: Float[AnyArray, "position date"]

    def balances(self, survival: _Survival) -> tuple[Array, Array]:
        """[position, month], opening and closing."""
        nodes = range(self.member.shape[1])
        before, after = (sum(table[self.member[:, n]] * self.weight[:, n, None] for n in nodes) for table in survival)
        return before * self.scheduled[:, :-1], after * self.scheduled[:, 1:]


@pytree
@dataclass(frozen=True, eq=False)
class Pools:
    """Pools share a few cohorts, each of which is simulated once.

    Attributes:
        times: Of each month's usual payment day, and then of ten more years, for the long rate.
        due, early: Years to that day, negative once it has passed; and how long before it each pool pays.
        growth: The half-year growth that spreads are added to.
        paths: From `draw_paths`.
        months_past, past_rates: Once time has passed: how many payments were made, and the 10-year yield behind each.
        margin, age: The incentive to refinance if the 10-year yield were zero, and months since lending.
        prepays: 1, or 0 for loans with a balloon, which the model of home owners does not describe.
        member, weight: As in `Cohorts`.
        scheduled: The share that would be owed if nobody prepaid, today and after each month.
        loadings: How far each spread rises if a credit index doubles.
    """

    times: Float[AnyArray, " node"]
    due: Float[AnyArray, " month"]
    early: Float[AnyArray, " position"]
    growth: Float[AnyArray, " month"]
    paths: Float[AnyArray, "2 month path"]
    prepayment: PrepaymentModel
    months_past: Int[ArrayLike, ""]
    past_rates: Float[AnyArray, " month"]
    margin: Float[AnyArray, " cohort"]
    age: Float[AnyArray, " cohort"]
    prepays: Float[AnyArray, " cohort"]
    member: Int[AnyArray, "position age"]
    weight: Float[AnyArray, "position age"]
    scheduled: Float[AnyArray, "position month+1"]
    coupon: Float[AnyArray, " position"]
    spread: Float[AnyArray, " position"]
    loadings: Float[AnyArray, "position factor"]
    face: Float[AnyArray, " position"]
    curve: ClassVar[str] = GOVERNMENT
    is_costly: ClassVar[bool] = True

    @property
    def schedule(self) -> Any:
        """Each pool has a spread of its own."""
        return np.arange(len(self.spread))

    def values(self, state: BlockState) -> Array:
        """The sum over months of (opening (1 + coupon / 12) - closing) * spread_discount * P(paid).

        Each balance is its scheduled share times the expected survival, under that month's forward measure.
        """
        discount = jnp.asarray(state.discount)[:-MONTHS_BEYOND]
        survival = self._expected_survival(state)

        def of_batch(holdings: _Holdings, early: Array, coupon: Array, spread: Array) -> Array:
            years = self._payment_times(early)
            to_node = early_growth(discount, self.times[:-MONTHS_BEYOND], years)
            after_spread = spread_discount(spread[:, None], self.growth[None], years)
            payments = pass_through(*holdings.balances(survival), coupon[:, None])
            return jnp.where(years > 0, payments * to_node * after_spread, 0.0) @ discount

        spread = moved_spreads(self.spread, self.loadings, state.spread_multiples)
        return self.face * _in_batches(of_batch, _POOLS_AT_ONCE, self._holdings, self.early, self.coupon, spread)

    def expected(self, state: BlockState) -> tuple[Array, Array]:
        """[position, month], per unit of face: the payment and the opening balance, averaged as in a price."""
        opening, closing = self._holdings.balances(self._expected_survival(state))
        return pass_through(opening, closing, self.coupon[:, None]), opening

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Pools":
        return replace(self, growth=self.growth + yields / 2, spread=self.spread + spreads)

    def aged(self, path: RatePath, today: BlockState) -> tuple["Pools", Array]:
        rates, opening, closing = self._along(path, today)
        years = self._payment_times(self.early)
        growth = jnp.where(years <= path.horizon, path.growth(years, years), 0.0)
        paid = (growth * pass_through(opening, closing, self.coupon[:, None])).sum(axis=1)
        later = replace(
            self,
            times=path.years_left(self.times),
            due=self.due - path.horizon,
            months_past=(self.due <= path.horizon).sum(),
            past_rates=rates,
        )
        return later, self.face * paid

    def outstanding(self, path: RatePath, today: BlockState) -> Array:
        """[time, position]: the share of today's balance that is left at each of the path's times."""
        payments_made = jnp.searchsorted(self.due, path.times[:, None] + self.early[None])
        return jnp.take_along_axis(self._along(path, today)[1].T, payments_made, axis=0)

    @property
    def _holdings(self) -> _Holdings:
        return _Holdings(self.member, self.weight, self.scheduled)

    def _payment_times(self, early: AnyArray) -> Array:
        """[position, month]. A payment that has been made is at zero."""
        return jnp.maximum(self.due[None] - early[:, None], 0.0)

    def _along(self, path: RatePath, today: BlockState) -> tuple[Array, Array, Array]:
        rates = _ten_year_forwards(today) + path.ten_year_shock(self.times[:-MONTHS_BEYOND])
        return rates, *self._holdings.balances(self._survival(rates[:, None], jnp.ones((len(rates), 1))))

    def _expected_survival(self, state: BlockState) -> _Survival:
        month = jnp.arange(len(self.growth))
        long_rates, short_integrals = (
            state.volatility * jnp.asarray(self.paths)[:, jnp.maximum(month - self.months_past, 0)]
        )
        weights = jax.nn.softmax(-short_integrals, axis=1)
        # The drift of HJM, which is what reprices each month's 10-year zero.
        drift = jnp.log((weights * jnp.exp(-LONG_RATE_YEARS * long_rates)).sum(axis=1)) / LONG_RATE_YEARS
        ahead = (_ten_year_forwards(state) + drift)[:, None] + long_rates
        return self._survival(jnp.where((month < self.months_past)[:, None], self.past_rates[:, None], ahead), weights)

    def _survival(self, rates: Array, weights: Array) -> _Survival:
        """From the 10-year yield and the weight of each [month, path]."""

        def of_batch(margin: Array, age: Array, prepays: Array) -> _Survival:
            @jax.checkpoint
            def month(survived: Array, row: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
                number, rate, weight = row
                speed = self.prepayment.speed(margin[:, None] - rate[None], age[:, None] + number, survived)
                left = survived * (1 - prepays[:, None] * speed)
                return left, (survived @ weight, left @ weight)

            numbers = jnp.arange(1.0, len(rates) + 1)
            _, (before, after) = jax.lax.scan(month, jnp.ones((len(age), rates.shape[1])), (numbers, rates, weights))
            return _Survival(before.T, after.T)

        return _in_batches(of_batch, COHORTS_AT_ONCE, self.margin, self.age, self.prepays)


def _in_batches(function: Callable[..., Any], most: int, *rows: Any) -> Any:
    """A batch of rows stays in the processor's cache, and a gradient keeps the history of only one."""
    size = math.gcd(len(jax.tree.leaves(rows)[0]), most)
    batches = jax.tree.map(lambda leaf: leaf.reshape(-1, size, *leaf.shape[1:]), rows)
    results = jax.lax.map(jax.checkpoint(lambda batch: function(*batch)), batches)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), results)


def early_growth(discount: Any, times: Any, paid: Any) -> Any:
    """[position, month]: what a payment grows to by its month's node, at that month's forward rate.

    So pools share one set of nodes, whatever their payment days. It takes NumPy or JAX arrays.
    """
    xp = namespace(discount, times, paid)
    spans = xp.diff(times, prepend=0.0)
    forwards = -xp.diff(xp.log(discount), prepend=0.0) / xp.where(spans > 0, spans, 1.0)
    interest = forwards[None] * (times[None] - paid)
    # The exponential's first terms are exact to 1e-8 over these few days, and much cheaper.
    return 1 + interest * (1 + interest / 2)


def _ten_year_forwards(state: BlockState) -> Array:
    discount = jnp.asarray(state.discount)
    return forward_yield(discount[:-MONTHS_BEYOND], discount[MONTHS_BEYOND:])
