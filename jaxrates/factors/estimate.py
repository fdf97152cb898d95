"""Principal-component factor analysis, as in the appendix of Bliss (1997)."""

from typing import Literal, get_args

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.errors import one_of
from jaxrates.factors.model import FactorModel
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import leading_eigenpairs
from jaxrates.numerics.precision import by_precision, widened

Matrix = Literal["correlation", "covariance"]
MATRICES: tuple[Matrix, ...] = get_args(Matrix)


# Bliss (1997), appendix, on equation (A1). With the leading eigenvalues and eigenvectors of the covariance:
#     loadings = vectors sqrt(values) @ rotation,   noise_variance = diagonal(covariance - loadings @ loadings')
@kernel(static=("count", "matrix", "by_maturity"), effort="low")
@widened
def factor_model(
    changes: Float[ArrayLike, "period series"],
    weights: Float[ArrayLike, " period"] | None = None,
    *,
    count: int = 3,
    matrix: Matrix = "correlation",
    by_maturity: bool = True,
) -> FactorModel:
    """The leading principal components of some changes.

    Args:
        changes: [period, series], in any units.
        weights: Of the periods; by default equal. One of weight zero is left out.
        count: How many factors.
        matrix: Which matrix to take the components of.
        by_maturity: The columns run from short to long, so rotate the first three factors into level, slope and
            curvature. Otherwise they stay principal components, each with its largest loading positive.

    Returns:
        The model, in the units of the changes.
    """
    changes = jnp.asarray(changes)
    weight = (jnp.ones(len(changes)) if weights is None else jnp.asarray(weights))[:, None]
    changes = jnp.where(weight > 0, changes, 0.0)
    mean = (weight * changes).sum(axis=0) / weight.sum()
    centred = changes - mean[None]
    covariance = (weight * centred).T @ centred / (weight.sum() - 1)
    deviation = jnp.sqrt(jnp.maximum(jnp.diagonal(covariance), 1e-30))
    scale = deviation if one_of("matrix", matrix, MATRICES) == "correlation" else jnp.ones_like(deviation)
    scaled = covariance / jnp.outer(scale, scale)

    values, vectors = leading_eigenpairs(scaled, count)
    loadings = vectors * jnp.sqrt(jnp.maximum(values, by_precision(values, 1e-16, 1e-7) * values[0]))[None]
    loadings = loadings * jnp.sign(jnp.take_along_axis(loadings, jnp.abs(loadings).argmax(axis=0)[None], 0))
    if by_maturity:
        loadings = jnp.concatenate([_rotate(loadings[:, :3]), loadings[:, 3:]], axis=1)
    loadings = loadings * scale[:, None]
    # By projection, since the total variance less the factors' would lose digits.
    residual_projector = jnp.eye(len(scaled)) - vectors @ vectors.T
    unexplained = jnp.diagonal(residual_projector @ scaled @ residual_projector) * scale**2
    # A series that the factors explain fully would otherwise get infinite weight in the scores.
    noise = jnp.maximum(unexplained, by_precision(values, 1e-8, 1e-5) * deviation**2)
    return FactorModel(mean, deviation, loadings, noise, jnp.cumsum(values) / jnp.trace(scaled))


def _rotate(loadings: Array) -> Array:
    """Rotate orthogonally to level, slope and curvature: Gram-Schmidt on the flattest mix, the steepest and the hump.

    Bliss fixes only the first, which leaves the other two free to swap or flip from one sample to the next.
    """
    size, count = loadings.shape
    position = np.linspace(-1, 1, size)
    ends = np.abs(position) == 1
    middle = np.abs(position) <= np.abs(position).min() + 1 / 3
    contrasts = [position, middle / middle.sum() - ends / 2]
    directions = [_flattest(loadings)]
    for contrast in contrasts[: count - 1]:
        direction = contrast @ loadings
        for earlier in directions:
            direction = direction - (direction @ earlier) * earlier
        directions.append(direction / jnp.linalg.norm(direction))
    rotated = loadings @ jnp.stack(directions, axis=1)
    long_less_short = jnp.where(rotated[-1] < rotated[0], -1.0, 1.0)
    return rotated * jnp.where(np.arange(count) == 1, long_less_short, 1.0)[None]


def _flattest(loadings: Array) -> Array:
    """The unit vector `mix` that minimises the variance of loadings @ mix across maturities, signed to raise yields.

    Bliss searches over three angles for it. It is the least eigenvector of the loadings' covariance.
    """
    centred = loadings - loadings.mean(axis=0, keepdims=True)
    least_varying = leading_eigenpairs(-centred.T @ centred, 1)[1][:, 0]
    least_varying = least_varying * jnp.where((loadings @ least_varying).sum() < 0, -1.0, 1.0)
    # A mix can also vary little by being small, and is then no level factor. If so, take the nearest to parallel.
    most_parallel = loadings.sum(axis=0) / (loadings**2).sum(axis=0)
    most_parallel = most_parallel / jnp.linalg.norm(most_parallel)
    level = loadings @ least_varying
    is_level = (level.min() > 0) & (level.sum() > 0.5 * (loadings @ most_parallel).sum())
    return jnp.where(is_level, least_varying, most_parallel)
