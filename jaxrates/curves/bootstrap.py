"""Curves that reprice every quote exactly, differentiable in the quotes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.curves.quotes import Schedule, yields_from_integrals
from jaxrates.curves.shapes import FlatForwardCurve, SmoothCurve, flat_forward_through, smoothest_through
from jaxrates.market.rates import to_continuous
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.solvers import newton

Interpolation = Callable[[Array, Array], Any]


def knot_maps(schedule: Schedule, through: Interpolation) -> tuple[Any, Float[Array, "time quote"]]:
    """Matrices from the integrals at the knots to the curve, and to its integrals at the coupon times.

    `through` must be linear in those integrals. Dates share the matrices, so a Newton step is a few matrix products.
    """
    maturities = jnp.asarray(schedule.maturities)

    def with_coupon_times(knots: Array) -> tuple[Any, Array]:
        curve = through(maturities, knots)
        return curve, curve.integral(schedule.times)

    return jax.jacfwd(with_coupon_times)(maturities)


def bootstrap(
    quotes: Float[Array, "date quote"], schedule: Schedule, maps: tuple[Any, Array]
) -> tuple[Any, Float[Array, "date quote"]]:
    """A curve for each row of quotes, and its yield errors. `maps` are from `knot_maps`."""
    maturities, (to_curve, weights) = jnp.asarray(schedule.maturities), maps
    quoted, targets = schedule.quoted[:, None], quotes.T
    # Exact for zero yields, and the first guess for par yields.
    integrals = maturities[:, None] * to_continuous(targets, maturities[:, None], schedule.compounding)

    def errors(knots: Array) -> Array:
        return yields_from_integrals(schedule, knots, weights @ knots) - targets

    if schedule.kind != "zero":
        integrals = newton(
            lambda knots: jnp.where(quoted, errors(knots), knots),
            jnp.where(quoted, integrals, 0.0),
            tolerance=1e-13,
            longest_step=1.0,
        )
    curves = jax.tree.map(lambda matrix: (matrix @ integrals).T, to_curve)
    knots = jnp.broadcast_to(jnp.pad(maturities, (1, 0)), curves.knots.shape)
    return curves._replace(knots=knots), jnp.where(quoted, errors(integrals), 0.0).T


def quote_by_quote(
    quotes: Float[Array, " quote"], schedule: Schedule
) -> tuple[FlatForwardCurve, Float[Array, " quote"]]:
    """One date's flat forwards, and its yield errors. Each quote fixes one more forward, so the work grows with the
    square of their number, where `bootstrap`'s grows with the cube. That suits a history of swaps.
    """
    knots = jnp.pad(schedule.maturities, (1, 0))

    def extend(known: Any, row: Any) -> tuple[Any, tuple[Array, Array]]:
        (previous, integral, at_times), (quote, accrual, start, end) = known, row
        alone, in_segment = replace(schedule, accrual=accrual[None]), jnp.clip(schedule.times, start, end) - start

        def error(forward: Array) -> Array:
            at_end = (integral + forward * (end - start))[None]
            return jnp.where(
                end > start, yields_from_integrals(alone, at_end, at_times + forward * in_segment)[0] - quote, 0.0
            )

        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            miss, slope = jax.jvp(error, (state[0],), (jnp.ones(()),))
            return state[0] - jnp.clip(miss / jnp.where(end > start, slope, 1.0), -1, 1), miss, state[2] + 1

        # A miss this small is squared by the step that follows it.
        forward = jax.lax.while_loop(
            lambda s: (jnp.abs(s[1]) > 1e-9) & (s[2] < 40), step, (previous, jnp.ones(()), jnp.zeros((), int))
        )[0]
        integral_after = integral + forward * (end - start)
        return (forward, integral_after, at_times + forward * in_segment), (integral_after, error(forward))

    nothing = (quotes[0], jnp.zeros(()), jnp.zeros_like(schedule.times))
    integrals, errors = jax.lax.scan(extend, nothing, (quotes, schedule.accrual, knots[:-1], knots[1:]))[1]
    return flat_forward_through(knots[1:], integrals), errors


def _one_date(quotes: Array, schedule: Schedule, through: Interpolation) -> Any:
    curves, errors = bootstrap(quotes[None], schedule, knot_maps(schedule, through))
    return jax.tree.map(lambda leaf: jnp.where(jnp.abs(errors).max() < 1e-10, leaf[0], jnp.nan), curves)


@kernel
def smooth_curve(quotes: Float[Array, " quote"], schedule: Schedule) -> SmoothCurve:
    """The maximum-smoothness curve through one date's quotes in decimals; NaN if none reprices them.

    Par yields of 4% at six months and 5% at a year give a one-year discount factor of 0.951698.
    """
    return _one_date(quotes, schedule, smoothest_through)


@kernel
def flat_forward_curve(quotes: Float[Array, " quote"], schedule: Schedule) -> FlatForwardCurve:
    """The curve with a constant forward rate between one date's quotes; NaN if none reprices them."""
    return _one_date(quotes, schedule, flat_forward_through)
