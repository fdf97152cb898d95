"""How much of each bond cancels a portfolio's risk."""

import jax.numpy as jnp
from jaxtyping import Array, Float


def matching_weights(portfolio: Float[Array, " measure"], bonds: Float[Array, "measure bond"]) -> Float[Array, " bond"]:
    """Units of each bond that cancel every measure of the portfolio; of several solutions, the smallest."""
    scale = jnp.maximum(jnp.abs(bonds).max(axis=1), 1e-300)
    return -jnp.linalg.pinv(bonds / scale[:, None], rtol=1e-10) @ (portfolio / scale)


def min_variance_weights(
    portfolio: Float[Array, " period"], bonds: Float[Array, "period bond"], weights: Float[Array, " period"]
) -> Float[Array, " bond"]:
    """Units of each bond that leave the least variance, given everything's gain in each past period."""
    gains = jnp.concatenate([portfolio[:, None], bonds], axis=1)
    centred = gains - (weights @ gains / weights.sum())[None]
    return least_variance((weights[:, None] * centred).T @ centred)


def least_variance(covariance: Float[Array, "asset asset"]) -> Float[Array, " bond"]:
    """The same from the covariance of the gains, with the portfolio's first."""
    return -jnp.linalg.pinv(covariance[1:, 1:], rtol=1e-12, hermitian=True) @ covariance[1:, 0]
