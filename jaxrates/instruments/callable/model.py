"""Callable and putable bonds under Hull and White's model, which is one-factor HJM with exponential loadings."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxrates.instruments.book import GOVERNMENT, Discounts, RatesSeen, spread_discount
from jaxrates.instruments.callable.lattice import NODES, WEIGHTS, positive_part, step_back
from jaxrates.instruments.volatility import LONG_RATE_YEARS

_BATCH = 16


def decayed(reversion: Any, years: Any) -> Array:
    """The integral of exp(-reversion t) over these years."""
    return -jnp.expm1(-reversion * years) / reversion


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Callables:
    """Each bond is a column of steps in order of time. Padding repeats its last date, and pays nothing.

    Attributes:
        node, payment: By step and bond: its date, and what is paid then whatever is decided, per unit of face.
        right, strike: 1 if the holder may put the bond then, -1 if the issuer may call it; and at what dirty price.
        growth: By node: the half-year growth that spreads are added to.
        spread, face, relative: By bond. The last is its short rate's volatility as a multiple of `volatility`.
    """

    times: Any
    growth: Any
    node: Any
    payment: Any
    right: Any
    strike: Any
    spread: Any
    face: Any
    relative: Any
    volatility: Any
    reversion: Any
    curve: ClassVar[str] = GOVERNMENT
    is_costly: ClassVar[bool] = True

    @property
    def schedule(self) -> Any:
        """Each bond has a spread of its own."""
        return np.arange(len(self.spread))

    def values(self, discounts: Discounts) -> Array:
        return self.face * self._rolled_back(discounts[GOVERNMENT])[0]

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> Self:
        return replace(self, growth=self.growth + yields / 2, spread=self.spread + spreads)

    def aged(self, seen: RatesSeen, today: Discounts) -> tuple[Self, Array]:
        years = jnp.asarray(self.times)[self.node]
        is_past, (before, after) = years <= seen.years, self._alive(seen, today)
        paid = (before * self.payment + (before - after) * self.strike) * seen.growth(years, years)
        later = replace(
            self,
            times=jnp.maximum(self.times - seen.years, 0.0),
            payment=jnp.where(is_past, 0.0, self.payment),
            right=jnp.where(is_past, 0.0, self.right),
            face=self.face * after[-1],
        )
        return later, jnp.where(is_past, paid, 0.0) @ self.face

    def outstanding(self, seen: RatesSeen, today: Discounts) -> Array:
        """[time, bond]: 1 at each of the times seen if it has not been called or put, and otherwise 0."""
        years, after = jnp.asarray(self.times)[self.node], self._alive(seen, today)[1]
        return jax.vmap(lambda time: jnp.where(years <= time, after, 1.0).min(axis=0))(seen.times)

    def _alive(self, seen: RatesSeen, today: Discounts) -> tuple[Array, Array]:
        """Before and after each step, with each right used as the lattice advises at the rates seen."""
        years, gains = jnp.asarray(self.times)[self.node], self._rolled_back(today[GOVERNMENT])[1]
        on_long_rate = jnp.exp(-self.reversion * years) * decayed(self.reversion, LONG_RATE_YEARS) / LONG_RATE_YEARS
        state = seen.surprise(years) / jnp.maximum(self._deviation(years) * on_long_rate, 1e-300)
        gain = jnp.vectorize(lambda at, row: jnp.interp(at, NODES, row), signature="(),(n)->()")(state, gains)
        after = jnp.cumprod(jnp.where((self.right != 0) & (gain > 0) & (years <= seen.years), 0.0, 1.0), axis=0)
        return jnp.concatenate([jnp.ones_like(after[:1]), after[:-1]]), after

    def _deviation(self, years: Array) -> Array:
        """Of the factor in Hagan's linear Gaussian form, in which it has no drift."""
        return (self.volatility * self.relative)[None] * jnp.sqrt(decayed(-2 * self.reversion, years))

    def _rolled_back(self, discount: Array) -> tuple[Array, Array]:
        """Dirty prices; and by step, bond and node, what using the right gains its owner."""
        years, growth, discount = (jnp.asarray(part)[self.node] for part in (self.times, self.growth, discount))
        present = discount * spread_discount(self.spread[None], growth, years)
        exposure, variance = (
            decayed(self.reversion, years) * self._deviation(years),
            decayed(-2 * self.reversion, years),
        )
        following = jnp.concatenate([variance[1:], variance[-1:]])
        correlation = jnp.sqrt(variance / jnp.maximum(following, 1e-300))

        steps = _Steps(present, exposure, correlation, self.payment, self.right, self.strike)
        # Bonds of like length go together, so that a batch can skip its padding.
        order = jnp.argsort(years[-1])
        batches = jax.tree.map(
            lambda table: jnp.asarray(table)[:, order].reshape(len(years), -1, _BATCH).swapaxes(0, 1), steps
        )
        prices, gains = jax.lax.map(_roll_back, batches)
        places = jnp.argsort(order)
        return prices.ravel()[places], gains.swapaxes(0, 1).reshape(*years.shape, -1)[:, places]


class _Steps(NamedTuple):
    """By step and bond. `exposure` is that of the step's zero-coupon bond, and `correlation` is with the next step."""

    present: Array
    exposure: Array
    correlation: Array
    payment: Array
    right: Array
    strike: Array


def _roll_back(steps: _Steps) -> tuple[Array, Array]:
    def take(later: Array, step: _Steps) -> tuple[Array, Array]:
        shape = jnp.exp(-step.exposure[:, None] * NODES[None])
        zero = shape * (step.present / (shape @ WEIGHTS))[:, None]
        held, right = step_back(later, step.correlation), step.right[:, None]
        gains = right * (step.strike[:, None] * zero - held)
        return held + right * positive_part(gains) + step.payment[:, None] * zero, gains

    @jax.checkpoint
    def take_or_skip(later: Array, row: tuple[Array, _Steps]) -> tuple[Array, Array]:
        return jax.lax.cond(row[0], take, lambda later, _: (later, later), later, row[1])

    is_needed = jnp.cumsum(jnp.abs(steps.payment).sum(axis=1)[::-1])[::-1] > 0
    first, gains = jax.lax.scan(take_or_skip, jnp.zeros((_BATCH, len(NODES))), (is_needed, steps), reverse=True)
    return first @ WEIGHTS, gains
