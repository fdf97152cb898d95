"""Pools valued along fixed paths around the curve."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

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
COHORTS_AT_ONCE = 64


@pytree
@dataclass(frozen=True, eq=False)
class Pools:
    """Pools that prepay alike share a cohort, which is simulated once.

    Attributes:
        times: Of each month's usual payment day, and then of ten more years, for the long rate.
        due, early: Years to that day, negative once it has passed; and how long before it each pool pays.
        growth: The half-year growth that spreads are added to.
        paths: From `path_drawer`.
        months_past, past_rates: Once time has passed: how many payments were made, and the 10-year yield behind each.
        margin, age: The incentive to refinance if the 10-year yield were zero, and months since lending.
        scheduled: The share that would be owed if nobody prepaid, today and after each month.
        prepays: 1, or 0 for loans with a balloon, which the model of home owners does not describe.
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
    scheduled: Float[AnyArray, "month+1 cohort"]
    prepays: Float[AnyArray, " cohort"]
    cohort: Int[AnyArray, " position"]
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
        years = self._payment_times()
        discount = jnp.asarray(state.discount)[:-MONTHS_BEYOND]
        on_own_day = discount[:, None] * early_growth(discount, self.times[:-MONTHS_BEYOND], years)
        unpaid = jnp.where(years > 0, on_own_day, 0.0)
        spread = moved_spreads(self.spread, self.loadings, state.spread_multiples)
        present = unpaid * spread_discount(spread[None], self.growth[:, None], years)
        return self.face * (self.expected(state)[0] * present).sum(axis=0)

    def expected(self, state: BlockState) -> tuple[Array, Array]:
        """[month, position], per unit of face: the payment and the opening balance, averaged as in a price."""
        month = jnp.arange(len(self.growth))
        long_rates, short_integrals = (
            state.volatility * jnp.asarray(self.paths)[:, jnp.maximum(month - self.months_past, 0)]
        )
        weights = jax.nn.softmax(-short_integrals, axis=1)
        # The drift of HJM, which is what reprices each month's 10-year zero.
        drift = jnp.log((weights * jnp.exp(-LONG_RATE_YEARS * long_rates)).sum(axis=1)) / LONG_RATE_YEARS
        ahead = (_ten_year_forwards(state) + drift)[:, None] + long_rates
        opening, closing = self._balances(
            jnp.where((month < self.months_past)[:, None], self.past_rates[:, None], ahead), weights
        )
        return pass_through(opening, closing, self.coupon[None]), opening

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Pools":
        return replace(self, growth=self.growth + yields / 2, spread=self.spread + spreads)

    def aged(self, path: RatePath, today: BlockState) -> tuple["Pools", Array]:
        rates, opening, closing = self._along(path, today)
        years = self._payment_times()
        growth = jnp.where(years <= path.horizon, path.growth(years, years), 0.0)
        paid = (growth * pass_through(opening, closing, self.coupon[None])).sum(axis=0)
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
        return jnp.take_along_axis(self._along(path, today)[1], payments_made, axis=0)

    def _payment_times(self) -> Array:
        """[month, position]. A payment that has been made is at zero."""
        return jnp.maximum(self.due[:, None] - self.early[None], 0.0)

    def _along(self, path: RatePath, today: BlockState) -> tuple[Array, Array, Array]:
        rates = _ten_year_forwards(today) + path.ten_year_shock(self.times[:-MONTHS_BEYOND])
        return rates, *self._balances(rates[:, None], jnp.ones((len(rates), 1)))

    def _balances(self, rates: Array, weights: Array) -> tuple[Array, Array]:
        """[month, position], opening and closing, from the 10-year yield and the weight of each [month, path]."""

        # A batch of cohorts stays in the processor's cache, and a gradient keeps the history of only one.
        @jax.checkpoint
        def of_batch(cohorts: tuple[Array, ...]) -> tuple[Array, Array]:
            margin, age, prepays = (part[:, None] for part in cohorts)

            @jax.checkpoint
            def month(survived: Array, row: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
                number, rate, weight = row
                left = survived * (1 - prepays * self.prepayment.speed(margin - rate[None], age + number, survived))
                return left, (survived @ weight, left @ weight)

            numbers = jnp.arange(1.0, len(rates) + 1)
            return jax.lax.scan(month, jnp.ones((len(margin), rates.shape[1])), (numbers, rates, weights))[1]

        size = min(COHORTS_AT_ONCE, len(self.age))
        found = jax.lax.map(of_batch, tuple(part.reshape(-1, size) for part in (self.margin, self.age, self.prepays)))
        before, after = (part.transpose(1, 0, 2).reshape(len(rates), -1) for part in found)
        return (before * self.scheduled[:-1])[:, self.cohort], (after * self.scheduled[1:])[:, self.cohort]


def early_growth(discount: Any, times: Any, paid: Any) -> Any:
    """[month, position]: what a payment grows to by its month's node, at that month's forward rate.

    So pools share one set of nodes, whatever their payment days. It takes NumPy or JAX arrays.
    """
    xp = namespace(discount, times, paid)
    spans = xp.diff(times, prepend=0.0)
    forwards = -xp.diff(xp.log(discount), prepend=0.0) / xp.where(spans > 0, spans, 1.0)
    interest = forwards[:, None] * (times[:, None] - paid)
    # The exponential's first terms are exact to 1e-8 over these few days, and much cheaper.
    return 1 + interest * (1 + interest / 2)


def _ten_year_forwards(state: BlockState) -> Array:
    discount = jnp.asarray(state.discount)
    return forward_yield(discount[:-MONTHS_BEYOND], discount[MONTHS_BEYOND:])
