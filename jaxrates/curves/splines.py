"""The two spline shapes in NumPy. For a few curves that is quicker than calling a kernel, and compiles nothing."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jaxrates.curves.shapes import FlatForwardCurve, SmoothCurve, quintic_integral

Spline = SmoothCurve | FlatForwardCurve


def spline_integrals(curves: Spline, years: np.ndarray) -> np.ndarray:
    """[..., time]: `integral` of one curve, or of a stack of them."""
    left, width, fraction, beyond = _locate(np.asarray(curves.knots), years)
    ends = [
        np.asarray(values).take(knot) * width**order
        for knot in (left, left + 1)
        for order, values in enumerate(curves[1:])
    ]
    if isinstance(curves, SmoothCurve):
        return quintic_integral(ends, width, fraction, beyond)
    return ends[0] + (ends[1] - ends[0]) * (fraction + beyond / width)


def flat_forward_weights(knots: np.ndarray, years: np.ndarray) -> csr_array:
    """[time, knot]: from a flat-forward curve's integrals at its knots to those at these times."""
    left, width, fraction, beyond = _locate(knots, years)
    share = fraction + beyond / width
    weights = np.column_stack([1 - share, share]).ravel()
    columns = np.column_stack([left, left + 1]).ravel()
    return csr_array((weights, columns, 2 * np.arange(len(years) + 1)), (len(years), len(knots)))


def _locate(knots: np.ndarray, years: np.ndarray) -> tuple[Any, ...]:
    """As in `shapes`. In a stack, knots are numbered on from one curve to the next."""
    inside = np.minimum(years, knots[..., -1:])
    if knots.ndim == 1:
        left = np.searchsorted(knots[1:-1], inside)
    else:
        passed = (knots.T[1:-1, :, None] < inside).sum(axis=0, dtype=np.int16)
        left = passed + knots.shape[1] * np.arange(len(knots))[:, None]
    start = knots.take(left)
    width = knots.take(left + 1) - start
    return left, width, (inside - start) / width, years - inside
