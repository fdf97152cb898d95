"""Adrian, Crump and Moench's (2013) three regressions, on zero yields at 1 to 120 months."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.affine.model import AffineModel, with_risk_neutral
from jaxrates.numerics.linalg import leading_of_many
from jaxrates.numerics.regression import ols

MONTHS = 120
RETURN_MONTHS = np.array([6, *range(12, MONTHS + 1, 12)])


def principal_components(
    yields: Float[ArrayLike, "date month"], weights: Float[ArrayLike, " date"], count: int = 5
) -> tuple[Float[Array, " month"], Float[Array, "month factor"]]:
    """The mean and the matrix in factors = (yields - mean) @ matrix: months 3 on, scaled to unit variance."""
    weights = jnp.asarray(weights)
    mean = weights @ yields / weights.sum()
    centred = (yields - mean[None])[:, 2:]
    values, vectors = leading_of_many((weights[:, None] * centred).T @ centred / (weights.sum() - 1), count)
    return mean, jnp.pad(vectors * (jnp.sign(vectors.mean(axis=0)) / jnp.sqrt(values))[None], ((2, 0), (0, 0)))


def acm_model(
    factors: Float[Array, "date factor"], yields: Float[ArrayLike, "date month"], weights: Float[ArrayLike, " date"]
) -> AffineModel:
    """The factors' VAR with its intercept set to zero; excess returns on factors and shocks; then prices of risk.

    A month of weight zero is left out, along with the returns into and out of it.
    """
    yields, weights = jnp.asarray(yields), jnp.asarray(weights)
    size, pairs = factors.shape[1], jnp.where(weights[:-1] > 0, weights[1:], 0.0)
    before = jnp.pad(factors, ((0, 0), (1, 0)), constant_values=1.0)
    phi = ols(before[:-1], factors[1:], pairs).coefficients[1:].T
    shocks = factors[1:] - factors[:-1] @ phi.T
    centred = shocks - (pairs @ shocks / pairs.sum())[None]
    covariance = (pairs[:, None] * centred).T @ centred / (pairs.sum() - 1)

    held = RETURN_MONTHS[None].astype(float)
    returns = (
        held * yields[:-1, RETURN_MONTHS - 1] - (held - 1) * yields[1:, RETURN_MONTHS - 2] - yields[:-1, :1]
    ) / 12
    fit = ols(jnp.concatenate([before[:-1], shocks], axis=1), returns, pairs)
    variance = (pairs @ fit.residuals**2).mean() / pairs.sum()
    betas = fit.coefficients[1 + size :].T
    expected = fit.coefficients[: 1 + size].T.at[:, 0].add((((betas @ covariance) * betas).sum(axis=1) + variance) / 2)
    prices = ols(betas, expected).coefficients

    short = ols(before, yields[:, 0], weights).coefficients
    model = AffineModel(
        jnp.zeros(size),
        phi,
        jnp.linalg.cholesky(covariance),
        jnp.zeros(size),
        0 * phi,
        short[0],
        short[1:],
        1 / 12,
        variance,
    )
    return with_risk_neutral(model, -prices[:, 0], phi - prices[:, 1:])
