"""How much of each bond cancels a portfolio's risk: by matching its exposures, or by least variance."""

import jax.numpy as jnp
from jaxtyping import Array, Float


def matching_weights(portfolio: Float[Array, " measure"], bonds: Float[Array, "measure bond"]) -> Float[Array, " bond"]:
    """The hedge that cancels every measure of a portfolio, such as its value and its factor exposures.

    Args:
        portfolio: Its measures.
        bonds: [measure, bond]: the same for one unit of each bond.

    Returns:
        Units of each bond to add; of several solutions, the smallest.
    """
    scale = jnp.maximum(jnp.abs(bonds).max(axis=1), 1e-300)
    return -jnp.linalg.pinv(bonds / scale[:, None], rtol=1e-10) @ (portfolio / scale)


def min_variance_weights(
    portfolio: Float[Array, " period"], bonds: Float[Array, "period bond"], weights: Float[Array, " period"]
) -> Float[Array, " bond"]:
    """The hedge that would have made past P&L least volatile.

    Args:
        portfolio: Its gain in each past period, in money.
        bonds: [period, bond]: the gain on one unit of each.
        weights: Of the periods. One of weight zero is left out.

    Returns:
        Units of each bond to add.
    """
    return least_variance(weighted_covariance(jnp.concatenate([portfolio[:, None], bonds], axis=1), weights))


def weighted_covariance(
    gains: Float[Array, "period asset"], weights: Float[Array, " period"]
) -> Float[Array, "asset asset"]:
    centred = gains - (weights @ gains / jnp.maximum(weights.sum(), 1e-300))[None]
    return (weights[:, None] * centred).T @ centred / jnp.maximum(weights.sum() - 1, 1)


def least_variance(covariance: Float[Array, "asset asset"]) -> Float[Array, " bond"]:
    """The same from the covariance of the gains, with the portfolio's first."""
    return -jnp.linalg.pinv(covariance[1:, 1:], rtol=1e-12, hermitian=True) @ covariance[1:, 0]
