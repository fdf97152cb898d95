"""The factor model of changes in yields, and one period's scores under it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

FACTOR_NAMES = ("level", "slope", "curvature")


class FactorModel(NamedTuple):
    """change = mean + loadings @ factors + noise, with uncorrelated factors of unit variance.

    Everything is in the units of the data. `explained` is the cumulative share of variance, before rotation.
    """

    mean: Float[Array, " series"]
    deviation: Float[Array, " series"]
    loadings: Float[Array, "series factor"]
    noise_variance: Float[Array, " series"]
    explained: Float[Array, " factor"]


def factor_scores(model: FactorModel, change: Float[ArrayLike, " series"]) -> Float[Array, " factor"]:
    """One period's factors, by regressing it on the loadings with weights of one over the noise variances.

    Series that are NaN are left out; with fewer left than factors, the scores are NaN.
    """
    present = ~jnp.isnan(change)
    weighted = jnp.where(present[:, None], model.loadings / model.noise_variance[:, None], 0.0)
    scores = jnp.linalg.solve(weighted.T @ model.loadings, weighted.T @ jnp.where(present, change - model.mean, 0.0))
    return jnp.where(present.sum() >= model.loadings.shape[1], scores, jnp.nan)
