"""How much of each bond cancels a portfolio's risk: by matching its exposures, or by least variance."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.precision import by_precision, needs_float64, widened
from jaxrates.numerics.pytrees import AnyArray


# Immunisation, as in the appendix of Bliss (1997): portfolio + bonds @ units = 0.
@widened
def matching_weights(
    portfolio: Float[ArrayLike, " measure"], bonds: Float[ArrayLike, "measure bond"]
) -> Float[Array, " bond"]:
    """The hedge that cancels every measure of a portfolio, such as its value and its factor exposures.

    Args:
        portfolio: Its measures.
        bonds: [measure, bond]: the same for one unit of each bond.

    Returns:
        Units of each bond to add; of several solutions, the smallest. If the bonds cannot cancel every measure, it is
        the least-squares hedge, with each measure scaled by its largest among the bonds.
    """
    largest = jnp.abs(bonds).max(axis=1)
    scale = jnp.where(largest > 0, largest, 1.0)
    return -jnp.linalg.pinv(bonds / scale[:, None], rtol=by_precision(scale, 1e-10, 1e-6)) @ (portfolio / scale)


@needs_float64
def min_variance_weights(
    portfolio: Float[ArrayLike, " period"], bonds: Float[ArrayLike, "period bond"], weights: Float[ArrayLike, " period"]
) -> Float[Array, " bond"]:
    """The hedge that would have made past P&L least volatile.

    Args:
        portfolio: Its gain in each past period, in money.
        bonds: [period, bond]: the gain on one unit of each.
        weights: Of the periods. One of weight zero is left out.

    Returns:
        Units of each bond to add.
    """
    return least_variance(weighted_covariance(jnp.column_stack([portfolio, bonds]), jnp.asarray(weights)))


def weighted_covariance(
    gains: Float[AnyArray, "*#batch period asset"], weights: Float[AnyArray, "*#batch period"]
) -> Float[AnyArray, "*batch asset asset"]:
    """With frequency weights, in NumPy or JAX: sum of weights (gains - mean) (gains - mean)' / (sum of weights - 1)."""
    total = weights.sum(axis=-1)[..., None, None]
    centred = gains - weights[..., None, :] @ gains / total.clip(min=1e-300)
    return (weights[..., None] * centred).mT @ centred / (total - 1).clip(min=1)


def least_variance(covariance: Float[Array, "asset asset"]) -> Float[Array, " bond"]:
    """The minimum-variance hedge, from the covariance with the portfolio first: units = -of_bonds^-1 with_portfolio."""
    of_bonds = covariance[1:, 1:]
    with_portfolio = covariance[1:, 0]
    inverse = jnp.linalg.pinv(of_bonds, rtol=1e-12, hermitian=True)
    units = -inverse @ with_portfolio
    # The derivative of `pinv` squares the condition number. A step of iterative refinement wins those digits back.
    return units - inverse @ (with_portfolio + of_bonds @ units)
