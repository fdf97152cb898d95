"""Smith and Wilson's curve, Solvency II's until January 2027: exact on the liquid quotes, then to an ultimate rate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.quotes import Schedule
from jaxrates.curves.shapes import SmithWilsonCurve, forward_rate, wilson
from jaxrates.market.rates import BASIS_POINT, to_continuous
from jaxrates.numerics.iteration import bisect
from jaxrates.numerics.solvers import with_implicit_gradient

MAX_ALPHA = 1.05
_MIN_ALPHA = 0.05
_BISECTIONS = 30


class Ultimate(NamedTuple):
    """A continuously compounded forward `rate`, which the curve must come within 1 bp of by `years`."""

    rate: ArrayLike
    years: ArrayLike


def smith_wilson_curve(quotes: Float[Array, " quote"], schedule: Schedule, ultimate: Ultimate) -> SmithWilsonCurve:
    """The curve through one date's quotes with the least alpha, from 0.05 up, that converges in time.

    With Q the payments [quote, time] discounted at the ultimate rate, and W the Wilson functions of their times
    (Smith and Wilson, 2001):

        weights = Q' (Q W Q')^-1 (prices - Q 1)
    """
    times, payments, prices = _instruments(quotes, schedule)
    discounted = jnp.where(schedule.quoted[:, None], payments * jnp.exp(-times * ultimate.rate)[None], 0.0)
    price_gaps = jnp.where(schedule.quoted, prices - discounted.sum(axis=1), 0.0)
    padding = jnp.diag(jnp.where(schedule.quoted, 0.0, 1.0))

    def curve(alpha: Array) -> SmithWilsonCurve:
        system = discounted @ wilson(alpha, times[:, None], times[None]) @ discounted.T + padding
        return SmithWilsonCurve(times, jnp.linalg.solve(system, price_gaps) @ discounted, alpha, ultimate.rate)

    def excess_gap(alpha: Array) -> Array:
        return jnp.abs(forward_rate(curve(alpha), ultimate.years) - ultimate.rate) - BASIS_POINT

    low, high = bisect(lambda alpha: jax.lax.stop_gradient(excess_gap(alpha)) <= 0, _MIN_ALPHA, MAX_ALPHA, _BISECTIONS)
    root = jnp.where(low == _MIN_ALPHA, low, high)
    at_bound = (low == _MIN_ALPHA) | (high == MAX_ALPHA)

    def condition(alpha: Float[Array, "1"]) -> Float[Array, "1"]:
        return jnp.where(at_bound, alpha - root, excess_gap(alpha[0]))

    return curve(with_implicit_gradient(condition, root[None])[0])


def _instruments(
    quotes: Float[Array, " quote"], schedule: Schedule
) -> tuple[Float[Array, " time"], Float[Array, "quote time"], Float[Array, " quote"]]:
    """Payment times, each instrument's payments at them, and its price."""
    maturities = jnp.asarray(schedule.maturities)
    if schedule.kind == "zero":
        prices = jnp.exp(-maturities * to_continuous(quotes, maturities, schedule.compounding))
        return maturities, jnp.eye(len(quotes)), prices
    times = jnp.asarray(schedule.times)
    principal = jnp.where(jnp.abs(times[None] - maturities[:, None]) < 1e-9, 1.0, 0.0)
    return times, quotes[:, None] * schedule.accrual + principal, jnp.ones_like(quotes)
