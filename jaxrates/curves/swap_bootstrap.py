"""Bootstrap flat forwards through a history of swap rates, a quote at a time and with the dates innermost.

Each quote fixes one more forward, which moves only the periods that are paid after the previous knot. So a Newton step
revalues those few, where one of `bootstrap`'s revalues them all and solves a system.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.solvers import newton

_RATE_TOLERANCE = 1e-9


class _PartialCurve(NamedTuple):
    """The curve up to its last knot so far.

    Attributes:
        knot: That knot, in years.
        integral: The integrated forward up to it.
        forward: The forward rate just before it.
        at_times: The integrals to each period's start, end and payment, or to the knot if that is sooner.
        legs: The present values of each period's floating interest and of its length; zero until it is paid.
    """

    knot: Float[Array, " date"]
    integral: Float[Array, " date"]
    forward: Float[Array, " date"]
    at_times: Float[Array, "period 3 date"]
    legs: Float[Array, "period 2 date"]


class _Legs(NamedTuple):
    by_period: Float[Array, "period 2 date"]
    of_swap: Float[Array, "2 date"]


@kernel
def quote_by_quote(
    dates: tuple[Float[Array, "date quote"], Float[Array, "date quote"], Float[Array, "date time"]],
    accrual: Float[Array, "quote period"],
) -> tuple[Float[Array, "date quote"], Float[Array, "date quote"]]:
    """The integrals at the knots and the yield errors, from the quotes and their schedules' maturities and times.

    A quote that is NaN is skipped.
    """
    quotes, maturities, flat_times = dates
    times = flat_times.reshape(len(quotes), 3, -1).transpose(2, 1, 0)

    def extend(curve: _PartialCurve, swap: tuple[Array, Array, Array]) -> tuple[_PartialCurve, tuple[Array, Array]]:
        curve, error = _add_knot(curve, *swap, times)
        return curve, (curve.integral, error)

    zeros = jnp.zeros_like(quotes[:, 0])
    first_quote = quotes[jnp.arange(len(quotes)), jnp.isnan(quotes).argmin(axis=1)]
    empty = _PartialCurve(zeros, zeros, first_quote, jnp.zeros_like(times), jnp.zeros_like(times[:, :2]))
    integrals, errors = jax.lax.scan(extend, empty, (quotes.T, maturities.T, accrual))[1]
    return integrals.T, errors.T


def _add_knot(
    curve: _PartialCurve,
    quote: Float[Array, " date"],
    maturity: Float[Array, " date"],
    accrual: Float[Array, " period"],
    times: Float[Array, "period 3 date"],
) -> tuple[_PartialCurve, Float[Array, " date"]]:
    """Extend the curve by the forward that reprices one more swap, and give that swap's yield error.

    With I the integrated forward, and sums over the swap's periods:

        par rate = sum (exp(I(end) - I(start)) - 1) exp(-I(paid)) / sum accrual (end - start) exp(-I(paid))
    """
    is_new = ~jnp.isnan(quote) & (maturity > curve.knot)
    knot = jnp.where(is_new, maturity, curve.knot)
    weights = jnp.stack([jnp.sign(accrual), accrual], axis=1)[:, :, None]
    earlier_legs = (weights * curve.legs).sum(axis=0)
    # The periods that are paid in the new segment, on any date.
    is_open = ((times[:, 2] > curve.knot[None]) & (times[:, 2] <= knot[None])).any(axis=1)
    periods = jnp.arange(len(times))
    first_open = jnp.where(is_open, periods, len(times)).min()
    after_open = jnp.where(is_open, periods + 1, 0).max()

    def period_legs(period: Array, forward: Array) -> Array:
        start, end, paid = times[period]
        in_segment = jnp.clip(times[period], curve.knot[None], knot[None]) - curve.knot[None]
        at_start, at_end, at_payment = curve.at_times[period] + forward[None] * in_segment
        discount = jnp.where((paid > curve.knot) & (paid <= knot), jnp.exp(-at_payment), 0.0)
        return jnp.stack([jnp.expm1(at_end - at_start) * discount, (end - start) * discount])

    def yield_error(swap_legs: Array) -> Array:
        floating_leg, annuity = swap_legs
        return jnp.where(is_new, floating_leg / annuity - quote, 0.0 * quote)

    def residual(forward: Float[Array, "1 date"]) -> Float[Array, "1 date"]:
        def add_period(period: Array, swap_legs: Array) -> Array:
            return swap_legs + weights[period] * period_legs(period, forward[0])

        return yield_error(jax.lax.fori_loop(first_open, after_open, add_period, earlier_legs))[None]

    forward = newton(residual, curve.forward[None], tolerance=_RATE_TOLERANCE, longest_step=1.0)[0]

    def record_period(period: Array, sums: _Legs) -> _Legs:
        legs = period_legs(period, forward)
        return _Legs(sums.by_period.at[period].add(legs), sums.of_swap + weights[period] * legs)

    legs = jax.lax.fori_loop(first_open, after_open, record_period, _Legs(curve.legs, earlier_legs))
    in_segment = jnp.clip(times, curve.knot[None, None], knot[None, None]) - curve.knot[None, None]
    at_times = curve.at_times + forward[None, None] * in_segment
    integral = curve.integral + forward * (knot - curve.knot)
    return _PartialCurve(knot, integral, forward, at_times, legs.by_period), yield_error(legs.of_swap)
