"""The covariance of gains from all sources, and the minimum-variance hedge within limits and costs."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.factors.weights import least_variance, weighted_covariance
from jaxrates.numerics.optimisers import bounded_least_squares
from jaxrates.numerics.pytrees import AnyArray, namespace


class Limits(NamedTuple):
    """By instrument: the most units, and a `cost` and a `penalty` as shares of its value or notional."""

    most_bought: Float[AnyArray, " instrument"]
    most_sold: Float[AnyArray, " instrument"]
    cost: Float[AnyArray, " instrument"]
    penalty: Float[AnyArray, " instrument"]


class NonRateRisks(NamedTuple):
    """By past step: the `gains` from the non-rate factors, the `residual` covariance of the factors whose moves are
    assumed, and the change in the `level` of rates that the gains are regressed on.
    """

    level: Float[AnyArray, " step"] | None
    gains: Float[AnyArray, "step asset"]
    residual: Float[AnyArray, "step asset asset"]


def covariance_with_nonrate(rate_gains: AnyArray, nonrate: NonRateRisks | None, window: AnyArray) -> AnyArray:
    """[..., asset, asset], from `rate_gains` [..., step, asset] and the steps' weights, in NumPy or JAX.

        beta = cov(level, gains) / var(level)
        total = cov(rate_gains + beta level) + cov(gains - beta level) + mean(residual)

    So the non-rate factors move with the level of rates alone. Sixty months would show chance correlations with slope
    and curvature too, and a hedge would trade on them. With no `level`, every sample correlation is kept.
    """
    if nonrate is None:
        return weighted_covariance(rate_gains, window)
    xp = namespace(rate_gains)
    shares = window / xp.maximum(window.sum(axis=-1, keepdims=True), 1e-300)
    assumed = xp.einsum("...s,...sab->...ab", shares, nonrate.residual)
    if nonrate.level is None:
        return weighted_covariance(rate_gains + nonrate.gains, window) + assumed
    level = xp.broadcast_to(nonrate.level[:, None], (*nonrate.gains.shape[:-1], 1))
    moments = weighted_covariance(xp.concatenate([level, nonrate.gains], axis=-1), window)
    beta = moments[..., :1, 1:] / xp.maximum(moments[..., :1, :1], 1e-300)
    systematic = weighted_covariance(rate_gains + beta * level, window)
    return systematic + weighted_covariance(nonrate.gains - beta * level, window) + assumed


def best_weights(covariance: Array, sizes: Array, limits: Limits | None) -> Array:
    """The units with the least expected squared loss. `covariance` is of the portfolio and then each instrument.

        minimise  [1, units] @ covariance @ [1, units] + (|units| @ (sizes (cost + penalty)))^2
        subject to  -most_sold <= units <= most_bought

    With purchases and sales as separate unknowns, that is bounded least squares.
    """
    if limits is None:
        return least_variance(covariance)
    sides = jnp.concatenate([jnp.eye(len(sizes)), -jnp.eye(len(sizes))])
    friction = jnp.tile(sizes * (limits.cost + limits.penalty), 2)
    gram = sides @ covariance[1:, 1:] @ sides.T + jnp.outer(friction, friction)
    upper = jnp.concatenate([limits.most_bought, limits.most_sold])
    return bounded_least_squares(gram, -sides @ covariance[1:, 0], upper) @ sides
