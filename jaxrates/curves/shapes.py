"""Curves as small pytrees. Each gives the integral of its forward rate; every other rate follows from that."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.splines import ROUGHNESS, spline_values
from jaxrates.market.rates import svensson_yield


class SmoothCurve(NamedTuple):
    """Maximum-smoothness forwards: a quartic between knots, and after the last, the mean over the last segment.

    Attributes:
        knots: In years, from zero. A curve with fewer quotes than others in its batch repeats its last.
        integrals: Minus the log discount factor at each knot.
        forwards: The instantaneous forward rate at each knot, in decimals.
        slopes: Of that rate at each knot, in decimals a year.
    """

    knots: Array
    integrals: Array
    forwards: Array
    slopes: Array

    def integral(self, years: ArrayLike) -> Array:
        """Minus the log discount factor, which is the zero yield times the years.

        Args:
            years: Times from today, of any shape.

        Returns:
            An array of the same shape.
        """
        return _spline_integral(self, years)


class FlatForwardCurve(NamedTuple):
    """A constant forward rate between knots, the last of which runs on.

    Attributes:
        knots: In years, from zero. A curve with fewer quotes than others in its batch repeats its last.
        integrals: Minus the log discount factor at each knot.
    """

    knots: Array
    integrals: Array

    def integral(self, years: ArrayLike) -> Array:
        """Minus the log discount factor, which is the zero yield times the years.

        Args:
            years: Times from today, of any shape.

        Returns:
            An array of the same shape.
        """
        return _spline_integral(self, years)


Spline = SmoothCurve | FlatForwardCurve


class SvenssonCurve(NamedTuple):
    """Svensson's formula. Nelson-Siegel has a fourth beta of zero.

    Attributes:
        betas: The level, the slope and the two humps, in decimals.
        decays: The two decay times, in years.
        flat_after: After so many years the forward rate is flat, at its mean over the last third of them.
    """

    betas: Array
    decays: Array
    flat_after: Array | float = jnp.inf

    def integral(self, years: ArrayLike) -> Array:
        """Minus the log discount factor, which is the zero yield times the years.

        Args:
            years: Times from today, of any shape.

        Returns:
            An array of the same shape.
        """
        years = jnp.asarray(years, float)
        inside = jnp.where(years > self.flat_after, self.flat_after, years)
        end = jnp.where(jnp.isinf(self.flat_after), 1.0, self.flat_after)

        def formula(time: Array) -> Array:
            return svensson_yield(self.betas, self.decays, time) * time

        return formula(inside) + (formula(end) - formula(end * 2 / 3)) / (end / 3) * (years - inside)


class SmithWilsonCurve(NamedTuple):
    """Discount factors at the ultimate forward rate, times 1 plus a weighted sum of Wilson functions.

    Attributes:
        times: Of the liquid instruments' payments, in years.
        weights: Of the Wilson function at each.
        speed: The alpha, a year, at which the forward rate approaches the ultimate one beyond the last time.
        ultimate: That rate, in continuously compounded decimals.
    """

    times: Array
    weights: Array
    speed: Array
    ultimate: ArrayLike

    def integral(self, years: ArrayLike) -> Array:
        """Minus the log discount factor, which is the zero yield times the years.

        Args:
            years: Times from today, of any shape.

        Returns:
            An array of the same shape.
        """
        years = jnp.asarray(years, float)
        wilsons = wilson(jnp.asarray(self.speed), years.reshape(-1, 1), jnp.asarray(self.times)[None])
        return self.ultimate * years - jnp.log1p(wilsons @ self.weights).reshape(years.shape)


class SmoothingPointCurve(NamedTuple):
    """Flat forwards up to a first smoothing point. From there the forward rate decays to the ultimate one.

    Attributes:
        knots: In years, from zero, as in `FlatForwardCurve`.
        integrals: Minus the market's log discount factor at each knot.
        point: The first smoothing point, in years.
        liquid_forward: The last liquid forward rate, from which the decay starts, in continuously compounded decimals.
        speed: The alpha, a year, of the decay.
        ultimate: The ultimate forward rate, in continuously compounded decimals.
    """

    knots: Array
    integrals: Array
    point: Array
    liquid_forward: Array
    speed: Array
    ultimate: Array

    def integral(self, years: ArrayLike) -> Array:
        """Minus the log discount factor, which is the zero yield times the years.

        Args:
            years: Times from today, of any shape.

        Returns:
            An array of the same shape.
        """
        years = jnp.asarray(years, float)
        inside = jnp.where(years > self.point, self.point, years)
        beyond = years - inside
        decayed = -jnp.expm1(-self.speed * beyond) / self.speed
        market = FlatForwardCurve(self.knots, self.integrals).integral(inside)
        return market + self.ultimate * beyond + (self.liquid_forward - self.ultimate) * decayed


def wilson(speed: Array, years: Array, times: Array) -> Array:
    """Wilson's function, without its discount factors. `early` is the lesser of the two times, and `late` the greater.

        speed early - exp(-speed late) sinh(speed early)

    Each exponential is of one time alone, so that a table of them costs only multiplications.
    """

    def ordered(early: Array, late: Array) -> Array:
        return speed * early - jnp.exp(-speed * late) * jnp.sinh(speed * early)

    return jnp.where(years < times, ordered(years, times), ordered(times, years))


@runtime_checkable
class Shape(Protocol):
    """What a curve must be: a pytree of numbers, such as a `NamedTuple`, with this one method."""

    def integral(self, years: Any) -> Any:
        """Minus the log discount factor, which is the zero yield times the years.

        Args:
            years: Times from today, of any shape.

        Returns:
            An array of the same shape.
        """


def discount_factor(curve: Shape, years: ArrayLike) -> Array:
    """Today's value of 1 paid later: 0.7408 for ten years at 3%.

    Args:
        curve: Any curve as a pytree, such as `Curve.shape`.
        years: Times from today, of any shape.

    Returns:
        A factor for each time. It is above 1 when rates are negative.
    """
    return jnp.exp(-curve.integral(years))


def forward_rate(curve: Shape, years: ArrayLike) -> Array:
    """The instantaneous forward rate.

    Args:
        curve: Any curve as a pytree, such as `Curve.shape`.
        years: Times from today, of any shape.

    Returns:
        Continuously compounded decimals, for each time.
    """
    years = jnp.asarray(years, float)
    return jax.jvp(curve.integral, (years,), (jnp.ones_like(years),))[1]


def zero_rate(curve: Shape, years: ArrayLike) -> Array:
    """The zero yield. At zero years it is the short rate.

    Args:
        curve: Any curve as a pytree, such as `Curve.shape`.
        years: Times from today, of any shape.

    Returns:
        Continuously compounded decimals, for each time.
    """
    years = jnp.asarray(years, float)
    safe = jnp.where(years > 0, years, 1e-12)
    return curve.integral(safe) / safe


def _spline_integral(curve: Spline, years: ArrayLike) -> Array:
    knots, *derivatives = map(jnp.asarray, curve)
    return spline_values(knots, derivatives, jnp.asarray(years, float))


def flat_forward_through(maturities: Float[Array, " quote"], integrals: Float[Array, " quote"]) -> FlatForwardCurve:
    return FlatForwardCurve(jnp.pad(maturities, (1, 0)), jnp.pad(integrals, (1, 0)))


def smoothest_through(maturities: Float[Array, " quote"], integrals: Float[Array, " quote"]) -> SmoothCurve:
    """The forward curve with these integrals, and a flat end, that has the least squared second derivative.

        minimise the integral of forward''(t)^2    (Adams and van Deventer, 1994; van Deventer and Imai, 1996)

    The minimiser's integral is a quintic spline, so only the forward and its slope at each knot are unknown.
    Roughness is quadratic in them, which leaves one symmetric system. It is linear in `integrals`.
    """
    knots, integrals = flat_forward_through(maturities, integrals)
    size = len(knots)
    is_segment = jnp.diff(knots) > 0
    width = jnp.where(is_segment, jnp.diff(knots), 1.0)[:, None]
    scale = width ** (np.array([[0, 1, 2, 0, 1, 2]]) - 2.5) * is_segment[:, None].astype(float)
    blocks = scale[:, :, None] * ROUGHNESS[None] * scale[:, None, :]
    positions = 3 * np.arange(size - 1)[:, None] + np.arange(6)
    roughness = jnp.zeros((3 * size, 3 * size)).at[positions[:, :, None], positions[:, None, :]].add(blocks)
    roughness = roughness.reshape(size, 3, size, 3)[:, 1:]

    knot = jnp.arange(size)
    last = is_segment.sum()
    is_free = jnp.stack([knot <= last, knot < last], axis=1).ravel()
    system = jnp.where(is_free[:, None] & is_free[None, :], roughness[..., 1:].reshape(2 * size, -1), jnp.eye(2 * size))
    linear_term = jnp.where(is_free, roughness[..., 0].reshape(2 * size, -1) @ integrals, 0.0)
    forwards, slopes = jax.scipy.linalg.cho_solve(jax.scipy.linalg.cho_factor(system), -linear_term).reshape(size, 2).T
    return SmoothCurve(knots, integrals, forwards, slopes)
