"""Solvency II's extrapolation from 30 January 2027: flat forwards, then a steady decay to the ultimate rate.

After section 8.5 of EIOPA's RFR Technical Documentation (EIOPA-BoS-26/198), as Open Source Modelling restates it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import ArrayLike, Float

from jaxrates.curves.shapes import FlatForwardCurve, SmoothingPointCurve

SMOOTHING_POINT = "smoothing-point"


class Smoothing(NamedTuple):
    """The `weights` in the last liquid forward rate of these `maturities`, of which the first is the first smoothing
    point; the `speed` of convergence, alpha; and the continuously compounded `ultimate` forward rate.
    """

    maturities: Float[ArrayLike, " liquid"]
    weights: Float[ArrayLike, " liquid"]
    speed: ArrayLike
    ultimate: ArrayLike


def smoothing_point_curve(market: FlatForwardCurve, smoothing: Smoothing) -> SmoothingPointCurve:
    """LLFR = w_0 f(FSP - 1, FSP) + the sum of w_k f(FSP, t_k), where f is the market's mean forward rate."""
    ends = jnp.asarray(smoothing.maturities)
    point = ends[0]
    starts = jnp.where(ends > point, point, point - 1)
    forwards = (market.integral(ends) - market.integral(starts)) / (ends - starts)
    return SmoothingPointCurve(
        knots=market.knots,
        integrals=market.integrals,
        point=point,
        liquid_forward=forwards @ jnp.asarray(smoothing.weights),
        speed=jnp.asarray(smoothing.speed),
        ultimate=jnp.asarray(smoothing.ultimate),
    )
