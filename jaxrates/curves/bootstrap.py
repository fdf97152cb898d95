"""Curves that reprice every quote exactly, differentiable in the quotes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrates.curves.quotes import Schedule, is_bill, keep_quotes, yields_from_integrals
from jaxrates.curves.shapes import FlatForwardCurve, SmoothCurve, flat_forward_through, smoothest_through
from jaxrates.market.rates import to_continuous
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.precision import by_precision, widened
from jaxrates.numerics.pytrees import AnyArray
from jaxrates.numerics.solvers import newton, newton_direction

Interpolation = Callable[[Array, Array], Any]


class KnotMaps(NamedTuple):
    """Matrices from the integrals at the knots to the curve, and to its integrals at the coupon times."""

    to_curve: Any
    to_times: Float[Array, "time quote"]


class Unknowns(NamedTuple):
    """The indices of the knots to solve for, and of the times at which their instruments pay."""

    knots: Int[AnyArray, " unknown"]
    times: Int[AnyArray, " time"]


def knot_maps(schedule: Schedule, through: Interpolation) -> KnotMaps:
    """`through` must be linear in the integrals. Dates share the maps, so a Newton step is a few matrix products."""
    maturities = jnp.asarray(schedule.maturities)

    def with_coupon_times(knots: Array) -> KnotMaps:
        curve = through(maturities, knots)
        return KnotMaps(curve, curve.integral(schedule.times))

    return jax.jacfwd(with_coupon_times)(maturities)


def without_bills(full: Schedule, subset: Schedule) -> Unknowns:
    """Leave out the bills, whose knots need no search. Any `subset` of the `full` schedule gives the same shapes."""
    is_bond = ~np.asarray(is_bill(full))
    first = min(np.count_nonzero(is_bill(subset)), np.count_nonzero(~is_bond))
    return Unknowns(first + np.arange(is_bond.sum()), np.flatnonzero(full.accrual[is_bond].any(axis=0)))


def bootstrap(
    quotes: Float[Array, "date quote"], schedule: Schedule, maps: KnotMaps, unknowns: Unknowns | None = None
) -> tuple[Any, Float[Array, "date quote"]]:
    """A curve for each row of quotes, and its yield errors. Newton's method finds the integrals at the knots from

    yields_from_integrals(schedule, integrals, to_times @ integrals) = quotes
    """
    years = jnp.asarray(schedule.maturities)[:, None]
    quoted = schedule.quoted[:, None]
    targets = jnp.where(quoted, quotes.T, 0.0)
    # Exact for zero yields and bills, and the first guess for the rest.
    integrals = years * to_continuous(targets, years, schedule.compounding)
    integrals = jnp.where(is_bill(schedule)[:, None], jnp.log1p(targets * years), integrals)
    unknowns = unknowns or Unknowns(np.arange(len(years)), np.arange(len(schedule.times)))
    if schedule.kind != "zero" and len(unknowns.knots):
        integrals = integrals.at[unknowns.knots].set(_solve_knots(integrals, targets, schedule, maps, unknowns))
    errors = yields_from_integrals(schedule, integrals, maps.to_times @ integrals) - targets
    curves = jax.tree.map(lambda matrix: (matrix @ integrals).T, maps.to_curve)
    knots = jnp.broadcast_to(jnp.pad(years[:, 0], (1, 0)), curves.knots.shape)
    return curves._replace(knots=knots), jnp.where(quoted, errors, 0.0).T


def _solve_knots(
    guess: Array, targets: Array, schedule: Schedule, maps: KnotMaps, unknowns: Unknowns
) -> Float[Array, "unknown date"]:
    solved_for = unknowns.knots
    to_times = maps.to_times[unknowns.times]
    weights = to_times[:, solved_for]
    from_bills = to_times.at[:, solved_for].set(0.0) @ guess
    quoted = schedule.quoted[solved_for, None]
    coupons = targets[solved_for]
    bonds = keep_quotes(jax.tree.map(jnp.asarray, schedule), solved_for)
    if schedule.kind == "par":
        bonds = replace(bonds, times=bonds.times[unknowns.times], accrual=bonds.accrual[:, unknowns.times])

    def errors(knots: Array) -> Array:
        return jnp.where(quoted, yields_from_integrals(bonds, knots, from_bills + weights @ knots) - coupons, knots)

    def par_step(knots: Array, error: Array) -> Array:
        """A price is nearly linear in the discount factors at the knots, so the step is taken in those.

        Like `newton_direction`, it only steers the search, so it is in float32.
        """
        discounts = jnp.exp(-_float32(from_bills + weights @ knots))
        through_coupons = _float32(weights.T[:, None] * bonds.accrual[None]) @ discounts
        at_maturity = _float32(jnp.eye(len(knots)))[..., None] * jnp.exp(-_float32(knots))[None]
        annuities = (_float32(bonds.accrual) @ discounts).astype(error.dtype)
        growth = newton_direction(_float32(coupons)[None] * through_coupons + at_maturity, error * annuities)
        return jnp.log1p(jnp.maximum(growth, -0.9))

    step = par_step if schedule.kind == "par" else None
    return newton(errors, guess[solved_for], tolerance=by_precision(guess, 1e-9, 1e-6), longest_step=1.0, step=step)


def _float32(values: Array) -> Array:
    return values.astype(jnp.float32)


def reprices(errors: Float[Array, " quote"]) -> Array:
    """Whether every error is within a millionth of a basis point, or in float32 a hundredth."""
    return (jnp.abs(errors) < by_precision(errors, 1e-10, 1e-6)).all()


def _one_date(quotes: Array, schedule: Schedule, through: Interpolation) -> Any:
    curves, errors = bootstrap(quotes[None], schedule, knot_maps(schedule, through))
    return nan_unless(reprices(errors[0]), jax.tree.map(lambda leaf: leaf[0], curves))


@kernel
@widened
def smooth_curve(quotes: Float[Array, " quote"], schedule: Schedule) -> SmoothCurve:
    """The maximum-smoothness curve through one date's quotes.

    Par yields of 4% at six months and 5% at a year give a one-year discount factor of 0.951698.

    Args:
        quotes: One date's yields in decimals, by ascending maturity.
        schedule: The instruments that they are the yields of, from `quote_schedule` or `swap_schedule`.

    Returns:
        The curve. If none reprices the quotes, it is NaN and so are its derivatives.
    """
    return _one_date(quotes, schedule, smoothest_through)


@kernel
@widened
def flat_forward_curve(quotes: Float[Array, " quote"], schedule: Schedule) -> FlatForwardCurve:
    """The curve with a constant forward rate between one date's quotes.

    Args:
        quotes: One date's yields in decimals, by ascending maturity.
        schedule: The instruments that they are the yields of, from `quote_schedule` or `swap_schedule`.

    Returns:
        The curve. If none reprices the quotes, it is NaN and so are its derivatives.
    """
    return _one_date(quotes, schedule, flat_forward_through)
