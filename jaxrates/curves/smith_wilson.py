"""Smith and Wilson's curve, Solvency II's until January 2027: exact on the liquid quotes, then to an ultimate rate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.quotes import Schedule
from jaxrates.curves.shapes import SmithWilsonCurve, forward_rate, wilson
from jaxrates.market.rates import BASIS_POINT, to_continuous
from jaxrates.numerics.solvers import with_implicit_gradient

FASTEST = 1.05
_SPEEDS = (0.05, FASTEST)
_BISECTIONS = 30


class Ultimate(NamedTuple):
    """A continuously compounded forward `rate`, which the curve must come within 1 bp of by `years`."""

    rate: ArrayLike
    years: ArrayLike


def smith_wilson_curve(quotes: Float[Array, " quote"], schedule: Schedule, ultimate: Ultimate) -> SmithWilsonCurve:
    """The curve through one date's quotes with the least speed, from 0.05 up, that converges in time."""
    times, payments, prices = _instruments(quotes, schedule)
    at_ultimate = jnp.where(schedule.quoted[:, None], payments * jnp.exp(-times * ultimate.rate)[None], 0.0)
    shortfall = jnp.where(schedule.quoted, prices - at_ultimate.sum(axis=1), 0.0)
    padding = jnp.diag(jnp.where(schedule.quoted, 0.0, 1.0))

    def curve(speed: Array) -> SmithWilsonCurve:
        system = at_ultimate @ wilson(speed, times[:, None], times[None]) @ at_ultimate.T + padding
        return SmithWilsonCurve(times, jnp.linalg.solve(system, shortfall) @ at_ultimate, speed, ultimate.rate)

    def gap(speed: Array) -> Array:
        return jnp.abs(forward_rate(curve(speed), ultimate.years) - ultimate.rate) - BASIS_POINT

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        converges = jax.lax.stop_gradient(gap(middle)) <= 0
        return jnp.where(converges, ends[0], middle), jnp.where(converges, middle, ends[1])

    low, high = jax.lax.fori_loop(0, _BISECTIONS, halve, tuple(map(jnp.asarray, _SPEEDS)))
    found = jnp.where(low == _SPEEDS[0], low, high)
    at_bound = (low == _SPEEDS[0]) | (high == _SPEEDS[1])
    return curve(
        with_implicit_gradient(lambda speed: jnp.where(at_bound, speed - found, gap(speed[0])), found[None])[0]
    )


def _instruments(quotes: Array, schedule: Schedule) -> tuple[Array, Array, Array]:
    """Payment times, each quote's payments at them, and its price."""
    maturities = jnp.asarray(schedule.maturities)
    if schedule.kind == "zero":
        prices = jnp.exp(-maturities * to_continuous(quotes, maturities, schedule.compounding))
        return maturities, jnp.eye(len(quotes)), prices
    times = jnp.asarray(schedule.times)
    principal = jnp.where(jnp.abs(times[None] - maturities[:, None]) < 1e-9, 1.0, 0.0)
    return times, quotes[:, None] * schedule.accrual + principal, jnp.ones_like(quotes)
