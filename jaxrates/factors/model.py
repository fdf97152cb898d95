"""The factor model of changes in yields, and one period's scores under it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.precision import widened

FACTOR_NAMES = ("level", "slope", "curvature")


class FactorModel(NamedTuple):
    """change = mean + loadings @ factors + noise, with uncorrelated factors of unit variance (Bliss, equation A1).

    Attributes:
        mean: Of each series' change. This and the next three are in the units of the data.
        deviation: The standard deviation of each.
        loadings: [series, factor]: the move when a factor rises one standard deviation.
        noise_variance: What the factors leave of each.
        explained: The cumulative share of variance, from 0 to 1, before rotation.
    """

    mean: Float[Array, " series"]
    deviation: Float[Array, " series"]
    loadings: Float[Array, "series factor"]
    noise_variance: Float[Array, " series"]
    explained: Float[Array, " factor"]


# Generalised least squares, as in the appendix of Bliss (1997). With L the loadings and Psi = diag(noise_variance):
#     scores = (L' Psi^-1 L)^-1 L' Psi^-1 (change - mean)
@widened
def factor_scores(model: FactorModel, change: Float[ArrayLike, " series"]) -> Float[Array, " factor"]:
    """One period's factors, by regressing its changes on the loadings with weights of one over the noise variances.

    Args:
        model: From `factor_model`.
        change: Of each series, in the model's units. Those that are NaN are left out.

    Returns:
        Each factor in standard deviations; NaN if fewer series are left than factors.
    """
    present = ~jnp.isnan(change)
    weighted = jnp.where(present[:, None], model.loadings / model.noise_variance[:, None], 0.0)
    scores = jnp.linalg.solve(weighted.T @ model.loadings, weighted.T @ jnp.where(present, change - model.mean, 0.0))
    return nan_unless(present.sum() >= model.loadings.shape[1], scores)
