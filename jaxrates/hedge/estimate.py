"""The minimum-variance hedge within limits and costs."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.factors.weights import least_variance
from jaxrates.numerics.optimisers import bounded_least_squares
from jaxrates.numerics.pytrees import AnyArray


class Limits(NamedTuple):
    """By instrument: the most units, and a `cost` and a `penalty` as shares of its value or notional."""

    most_bought: Float[AnyArray, " tool"]
    most_sold: Float[AnyArray, " tool"]
    cost: Float[AnyArray, " tool"]
    penalty: Float[AnyArray, " tool"]


def best_weights(covariance: Array, sizes: Array, limits: Limits | None) -> Array:
    """The least squared loss within the limits: the variance, plus the square of what the trades cost.

    With purchases and sales as unknowns of their own, that is least squares within bounds.
    """
    if limits is None:
        return least_variance(covariance)
    sides = jnp.concatenate([jnp.eye(len(sizes)), -jnp.eye(len(sizes))])
    friction = jnp.tile(sizes * (limits.cost + limits.penalty), 2)
    gram = sides @ covariance[1:, 1:] @ sides.T + jnp.outer(friction, friction)
    most = jnp.concatenate([limits.most_bought, limits.most_sold])
    return bounded_least_squares(gram, -sides @ covariance[1:, 0], most) @ sides
