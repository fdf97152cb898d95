"""Curves as small pytrees. Each gives the integral of its forward rate; every other rate follows from that."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.market.rates import svensson_yield

# Value, first and second derivative at both ends of [0, 1], from the coefficients of a quintic; and back.
_END_VALUES = np.array(
    [
        [np.polynomial.Polynomial.basis(power).deriv(order)(end) for power in range(6)]
        for end in (0, 1)
        for order in range(3)
    ]
)
_HERMITE = np.linalg.inv(_END_VALUES).round(12)
_THIRD_DERIVATIVE = np.array([6, 24, 60])[:, None] * _HERMITE[3:]
# The integral over [0, 1] of the squared third derivative, as a quadratic form in the six end values.
_ROUGHNESS = _THIRD_DERIVATIVE.T @ (1 / (1 + np.add.outer(range(3), range(3)))) @ _THIRD_DERIVATIVE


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
        left, width, fraction, beyond = _locate(self.knots, years)
        ends = [
            jnp.asarray(values)[knot] * width**order
            for knot in (left, left + 1)
            for order, values in enumerate((self.integrals, self.forwards, self.slopes))
        ]
        return quintic_integral(ends, width, fraction, beyond)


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
        left, width, fraction, beyond = _locate(self.knots, years)
        start, end = (jnp.asarray(self.integrals)[knot] for knot in (left, left + 1))
        return start + (end - start) * (fraction + beyond / width)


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
        kernels = wilson(jnp.asarray(self.speed), years.reshape(-1, 1), jnp.asarray(self.times)[None])
        return self.ultimate * years - jnp.log1p(kernels @ self.weights).reshape(years.shape)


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
    """Written with each exponential of one time alone, so that a table of them costs only multiplications."""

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


def quintic_integral(ends: list[Any], width: Any, fraction: Any, beyond: Any) -> Any:
    """From the integral and its first two derivatives, per width, at both ends of a segment. In NumPy or JAX."""
    inside = 0.0
    for row in _HERMITE[::-1]:
        inside = inside * fraction + sum(float(weight) * end for weight, end in zip(row, ends, strict=True) if weight)
    # The forward at the last knot swings with every quote. The segment's mean does not.
    return inside + (ends[3] - ends[0]) / width * beyond


def _locate(knots: ArrayLike, years: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """The segment holding each time: its left knot, its width, how far along, and the time past the last knot."""
    knots = jnp.asarray(knots)
    years = jnp.asarray(years, float)
    inside = jnp.where(years > knots[-1], knots[-1], years)
    left = jnp.searchsorted(knots[1:], inside, method="compare_all" if len(knots) <= 32 else "scan")
    width = knots[left + 1] - knots[left]
    return left, width, (inside - knots[left]) / width, years - inside


def flat_forward_through(maturities: Float[Array, " quote"], integrals: Float[Array, " quote"]) -> FlatForwardCurve:
    return FlatForwardCurve(jnp.pad(maturities, (1, 0)), jnp.pad(integrals, (1, 0)))


def smoothest_through(maturities: Float[Array, " quote"], integrals: Float[Array, " quote"]) -> SmoothCurve:
    """The forward curve with these integrals, and a flat end, that has the least squared second derivative.

    The minimiser's integral is a quintic spline, so only the forward and its slope at each knot are unknown.
    Roughness is quadratic in them, which leaves one symmetric system. It is linear in `integrals`.
    """
    knots, integrals = flat_forward_through(maturities, integrals)
    size = len(knots)
    real = jnp.diff(knots) > 0
    width = jnp.where(real, jnp.diff(knots), 1.0)[:, None]
    scale = width ** (np.array([[0, 1, 2, 0, 1, 2]]) - 2.5) * real[:, None].astype(float)
    blocks = scale[:, :, None] * _ROUGHNESS[None] * scale[:, None, :]
    slots = 3 * np.arange(size - 1)[:, None] + np.arange(6)
    roughness = jnp.zeros((3 * size, 3 * size)).at[slots[:, :, None], slots[:, None, :]].add(blocks)
    roughness = roughness.reshape(size, 3, size, 3)[:, 1:]

    knot = jnp.arange(size)
    last = real.sum()
    free = jnp.stack([knot <= last, knot < last], axis=1).ravel()
    system = jnp.where(free[:, None] & free[None, :], roughness[..., 1:].reshape(2 * size, -1), jnp.eye(2 * size))
    pull = jnp.where(free, roughness[..., 0].reshape(2 * size, -1) @ integrals, 0.0)
    forwards, slopes = jax.scipy.linalg.cho_solve(jax.scipy.linalg.cho_factor(system), -pull).reshape(size, 2).T
    return SmoothCurve(knots, integrals, forwards, slopes)
