"""Splines of the integrated forward rate: linear for flat forwards, and quintic for the smoothest.

They work in JAX or in NumPy, which for a few curves is quicker than calling a kernel and compiles nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

from jaxrates.numerics.pytrees import AnyArray, namespace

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
ROUGHNESS = _THIRD_DERIVATIVE.T @ (1 / (1 + np.add.outer(range(3), range(3)))) @ _THIRD_DERIVATIVE


class _Segment(NamedTuple):
    """For each time: its segment's left knot and width, how far along it the time is, and the years past the end."""

    left: Int[AnyArray, " *time"]
    width: Float[AnyArray, " *time"]
    fraction: Float[AnyArray, " *time"]
    beyond: Float[AnyArray, " *time"]

    @property
    def linear_weight(self) -> AnyArray:
        """The right knot's weight in linear interpolation. It exceeds 1 past the last knot."""
        return self.fraction + self.beyond / self.width


def spline_values(knots: AnyArray, derivatives: Sequence[AnyArray], years: AnyArray) -> AnyArray:
    """Interpolate from the values at the knots: linearly, or given two derivatives as well, by Hermite's quintic.

    Past the last knot both go on at the last segment's mean slope. In NumPy, `knots` and `derivatives` may be stacks
    [curve, knot], which give [curve, time].
    """
    segment = _locate(knots, years)
    end_values = [
        values.ravel()[knot] * segment.width**order
        for knot in (segment.left, segment.left + 1)
        for order, values in enumerate(derivatives)
    ]
    start = end_values[0]
    rise = end_values[len(derivatives)] - start
    if len(derivatives) == 1:
        return start + rise * segment.linear_weight
    quintic = 0.0
    for row in _HERMITE[::-1]:
        coefficient = sum(float(weight) * value for weight, value in zip(row, end_values, strict=True) if weight)
        quintic = quintic * segment.fraction + coefficient
    # The forward at the last knot swings with every quote. The segment's mean does not.
    return quintic + rise / segment.width * segment.beyond


def flat_forward_weights(knots: np.ndarray, years: np.ndarray) -> csr_array:
    """[time, knot]: from a flat-forward curve's integrals at its knots to those at these times."""
    segment = _locate(knots, years)
    right_weight = segment.linear_weight
    weights = np.column_stack([1 - right_weight, right_weight]).ravel()
    columns = np.column_stack([segment.left, segment.left + 1]).ravel()
    return csr_array((weights, columns, 2 * np.arange(len(years) + 1)), (len(years), len(knots)))


def _locate(knots: AnyArray, years: AnyArray) -> _Segment:
    """In a stack, knots are numbered on from one curve to the next."""
    if namespace(knots, years) is jnp:
        # Unlike `minimum`, this keeps the whole derivative at the last knot.
        inside = jnp.where(years > knots[-1], knots[-1], years)
        left = jnp.searchsorted(knots[1:], inside, method="compare_all" if len(knots) <= 32 else "scan")
    else:
        inside = np.minimum(years, knots[..., -1:])
        left = _left_knots(knots, inside)
    start = knots.ravel()[left]
    width = knots.ravel()[left + 1] - start
    return _Segment(left, width, (inside - start) / width, years - inside)


def _left_knots(knots: np.ndarray, years: np.ndarray) -> AnyArray:
    if knots.ndim == 1:
        return np.searchsorted(knots[1:-1], years)
    knots_passed = (knots.T[1:-1, :, None] < years).sum(axis=0, dtype=np.int16)
    return knots_passed + knots.shape[1] * np.arange(len(knots))[:, None]
