"""GARCH(1,1) and DCC recursions and likelihoods. Series are padded at the end, where their weight is zero."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.failures import nan_unless

DECAY = 0.94  # of an exponentially weighted variance, as in RiskMetrics
_LOG_TWO_PI = float(np.log(2 * np.pi))

# The upper triangle, each entry by day.
Correlations = dict[tuple[int, int], Array]


def decaying_sum(values: Float[Array, "*series time"], decay: Float[ArrayLike, ""]) -> Float[Array, "*series time"]:
    """y[t] = values[t] + decay y[t - 1]."""
    rows = jnp.moveaxis(values, -1, 0)
    return jnp.moveaxis(jax.lax.scan(lambda y, row: (row + decay * y,) * 2, jnp.zeros_like(rows[0]), rows)[1], 0, -1)


def lagged(values: Float[Array, "*series time"]) -> Float[Array, "*series time"]:
    """y[t] = values[t - 1], and y[0] = 0."""
    return jnp.concatenate([jnp.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def garch_variance(
    parameters: Float[ArrayLike, "4"], returns: Float[ArrayLike, " time"], weights: Float[ArrayLike, " time"]
) -> Float[Array, " time"]:
    """The GARCH(1,1) recursion. Before the sample, the variance is the mean squared residual.

        variance[t] = omega + alpha (returns[t - 1] - mu)^2 + beta variance[t - 1]    (Bollerslev, 1986)

    Args:
        parameters: mu, omega, alpha and beta.
        returns: One series, in any units.
        weights: 1 for each period, and 0 for padding at the end.

    Returns:
        Each period's variance as expected the period before, in the returns' units squared.
    """
    mu, omega, alpha, beta = jnp.asarray(parameters)
    squares = weights * (returns - mu) ** 2
    presample = jnp.where(jnp.arange(len(squares)) == 0, (alpha + beta) * squares.sum() / jnp.sum(weights), 0.0)
    return decaying_sum(omega + alpha * lagged(squares) + presample, beta)


def garch_log_densities(
    parameters: Float[ArrayLike, "4"], returns: Float[ArrayLike, " time"], weights: Float[ArrayLike, " time"]
) -> Float[Array, " time"]:
    """The Gaussian likelihood of a GARCH(1,1).

        -(log(2 pi variance[t]) + (returns[t] - mu)^2 / variance[t]) / 2

    Args:
        parameters: mu, omega, alpha and beta.
        returns: One series, in any units.
        weights: 1 for each period, and 0 for padding at the end.

    Returns:
        Each period's log density, times its weight.
    """
    variance = garch_variance(parameters, returns, weights)
    residuals = returns - jnp.asarray(parameters)[0]
    # The logarithm of a negative number is NaN, but its derivative is not.
    return nan_unless(variance > 0, weights * (_LOG_TWO_PI + jnp.log(variance) + residuals**2 / variance) / -2)


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(i, j) for j in range(size) for i in range(j + 1)]


def dcc_innovations(
    shocks: Float[Array, "series time"], target: Float[Array, "series series"]
) -> Float[Array, "pair time"]:
    """shocks[i, t - 1] shocks[j, t - 1] - target[i, j], for each pair i <= j."""
    return lagged(jnp.stack([shocks[i] * shocks[j] - target[i, j] for i, j in _pairs(len(shocks))]))


def correlations_from(deviations: Float[Array, "pair time"], target: Float[Array, "series series"]) -> Correlations:
    """R[i, j] = Q[i, j] / sqrt(Q[i, i] Q[j, j]), where Q = target + deviations."""
    q = {pair: target[pair] + deviation for pair, deviation in zip(_pairs(len(target)), deviations, strict=True)}
    scales = [jax.lax.rsqrt(q[i, i]) for i in range(len(target))]
    return {(i, j): value * scales[i] * scales[j] if i < j else jnp.ones_like(value) for (i, j), value in q.items()}


def dcc_correlations(
    dynamics: Float[ArrayLike, "2"], shocks: Float[Array, "series time"], target: Float[Array, "series series"]
) -> Correlations:
    """The DCC(1,1) recursion (Engle, 2002), from `dynamics`, which are a and b, and the standardised residuals.

    Q[t] - target = a (shocks[t - 1] shocks[t - 1]' - target) + b (Q[t - 1] - target)
    """
    a, b = jnp.asarray(dynamics)
    return correlations_from(a * decaying_sum(dcc_innovations(shocks, target), b), target)


def dcc_log_densities(
    dynamics: Float[ArrayLike, "2"],
    shocks: Float[ArrayLike, "series time"],
    target: Float[ArrayLike, "series series"],
    weights: Float[ArrayLike, " time"],
) -> Float[Array, " time"]:
    """What correlation adds to the series' own log densities under DCC(1,1).

    Args:
        dynamics: a and b.
        shocks: [series, time]: the returns, standardised by their GARCH fits.
        target: Their long-run covariance.
        weights: 1 for each period, and 0 for padding at the end.

    Returns:
        That term for each period, times its weight.
    """
    shocks = jnp.asarray(shocks)
    return correlation_log_densities(dcc_correlations(dynamics, shocks, jnp.asarray(target)), shocks, weights)


def correlation_log_densities(
    correlations: Correlations, shocks: Float[Array, "series time"], weights: Float[ArrayLike, " time"]
) -> Float[Array, " time"]:
    """(z'z - z' R^-1 z - log det R) / 2, for shocks z and correlations R. It conditions on one series at a time."""
    covariances = correlations
    residuals = list(shocks)
    quadratic_terms = (shocks**2).sum(axis=0)
    determinant = jnp.ones(shocks.shape[1])
    for last in reversed(range(len(shocks))):
        variance = covariances[last, last]
        residual = residuals.pop()
        quadratic_terms = quadratic_terms - residual**2 / variance
        determinant = determinant * variance
        slopes = [covariances[i, last] / variance for i in range(last)]
        residuals = [other - slope * residual for other, slope in zip(residuals, slopes, strict=True)]
        covariances = {
            (i, j): value - slopes[i] * covariances[j, last] for (i, j), value in covariances.items() if j < last
        }
    return nan_unless(determinant > 0, weights * (quadratic_terms - jnp.log(determinant)) / 2)
