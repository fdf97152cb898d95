"""Flat forwards through a history of swap rates, a quote at a time and with the dates innermost.

A quote fixes one more forward, which moves only the periods that are paid after the knot before it. So a Newton step
revalues those few, where one of `bootstrap`'s revalues them all and solves a system.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrates.numerics.kernels import kernel

# A miss this small is squared by the step that follows it.
_NEARLY = 1e-9
_MOST_STEPS = 40


class _Curve(NamedTuple):
    """As far as it is known.

    Attributes:
        knot, integral, forward: The last knot, the integrated forward up to it, and the forward before it.
        at_times: The integrals to each period's start, end and payment, or to the knot if that is sooner.
        legs: The present values of each period's floating interest and of its length; zero until it is paid.
    """

    knot: Float[Array, " date"]
    integral: Float[Array, " date"]
    forward: Float[Array, " date"]
    at_times: Float[Array, "period 3 date"]
    legs: Float[Array, "period 2 date"]


class _Search(NamedTuple):
    """A date stops once it has converged, so its curve does not depend on the others."""

    forward: Float[Array, " date"]
    is_moving: Bool[Array, " date"]
    steps: Int[Array, ""]


@kernel
def quote_by_quote(
    dates: tuple[Float[Array, "date quote"], Float[Array, "date quote"], Float[Array, "date time"]],
    accrual: Float[Array, "quote period"],
) -> tuple[Float[Array, "date quote"], Float[Array, "date quote"]]:
    """The integrals at the knots and the yield errors, from the quotes and their schedules' maturities and times.

    A quote that is NaN is passed over.
    """
    quotes, maturities, flat_times = dates
    times = flat_times.reshape(len(quotes), 3, -1).transpose(2, 1, 0)

    def extend(curve: _Curve, row: tuple[Array, Array, Array]) -> tuple[_Curve, tuple[Array, Array]]:
        curve, error = _extended(curve, *row, times)
        return curve, (curve.integral, error)

    zeros = jnp.zeros_like(quotes[:, 0])
    first_quote = quotes[jnp.arange(len(quotes)), jnp.isnan(quotes).argmin(axis=1)]
    nothing = _Curve(zeros, zeros, first_quote, jnp.zeros_like(times), jnp.zeros_like(times[:, :2]))
    integrals, errors = jax.lax.scan(extend, nothing, (quotes.T, maturities.T, accrual))[1]
    return integrals.T, errors.T


def _extended(curve: _Curve, quote: Array, maturity: Array, accrual: Array, times: Array) -> tuple[_Curve, Array]:
    """The curve as far as one more quote, and that quote's yield error."""
    is_new = ~jnp.isnan(quote) & (maturity > curve.knot)
    knot = jnp.where(is_new, maturity, curve.knot)
    weights = jnp.stack([jnp.sign(accrual), accrual], axis=1)[:, :, None]
    settled = (weights * curve.legs).sum(axis=0)
    # The periods that are paid in the new segment, on any date.
    is_open = ((times[:, 2] > curve.knot[None]) & (times[:, 2] <= knot[None])).any(axis=1)
    numbers = jnp.arange(len(times))
    window = jnp.where(is_open, numbers, len(times)).min(), jnp.where(is_open, numbers + 1, 0).max()

    def legs_of(period: Array, forward: Array) -> Array:
        start, end, paid = times[period]
        in_segment = jnp.clip(times[period], curve.knot[None], knot[None]) - curve.knot[None]
        at_start, at_end, at_payment = curve.at_times[period] + forward[None] * in_segment
        discount = jnp.where((paid > curve.knot) & (paid <= knot), jnp.exp(-at_payment), 0.0)
        return jnp.stack([jnp.expm1(at_end - at_start) * discount, (end - start) * discount])

    def miss(legs: Array) -> Array:
        return jnp.where(is_new, legs[0] / legs[1] - quote, 0.0 * quote)

    def miss_at(forward: Array) -> Array:
        return miss(jax.lax.fori_loop(*window, lambda p, total: total + weights[p] * legs_of(p, forward), settled))

    def step(search: _Search) -> _Search:
        error, slope = jax.jvp(miss_at, (search.forward,), (jnp.ones_like(quote),))
        forward = jnp.where(search.is_moving, search.forward - jnp.clip(error / slope, -1, 1), search.forward)
        return _Search(forward, search.is_moving & (jnp.abs(error) > _NEARLY), search.steps + 1)

    forward = jax.lax.while_loop(
        lambda search: search.is_moving.any() & (search.steps < _MOST_STEPS),
        step,
        _Search(curve.forward, is_new, jnp.zeros((), int)),
    ).forward

    def settle(period: Array, known: tuple[Array, Array]) -> tuple[Array, Array]:
        legs = legs_of(period, forward)
        return known[0].at[period].add(legs), known[1] + weights[period] * legs

    legs, total = jax.lax.fori_loop(*window, settle, (curve.legs, settled))
    in_segment = jnp.clip(times, curve.knot[None, None], knot[None, None]) - curve.knot[None, None]
    at_times = curve.at_times + forward[None, None] * in_segment
    return _Curve(knot, curve.integral + forward * (knot - curve.knot), forward, at_times, legs), miss(total)
