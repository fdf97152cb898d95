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


def lagged(values: Array) -> Array:
    return jnp.concatenate([jnp.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def garch_variance(
    parameters: Float[ArrayLike, "4"], returns: Float[ArrayLike, " time"], weights: Float[ArrayLike, " time"]
) -> Float[Array, " time"]:
    """The GARCH(1,1) recursion. Before the sample, the variance is the mean squared residual.

    Args:
        parameters: mu, omega, alpha and beta.
        returns: One series, in any units.
        weights: 1 for each period, and 0 for padding at the end.

    Returns:
        Each period's variance as expected the period before, in the returns' units squared.
    """
    mu, omega, alpha, beta = jnp.asarray(parameters)
    squares = weights * (returns - mu) ** 2
    opening = jnp.where(jnp.arange(len(squares)) == 0, (alpha + beta) * squares.sum() / jnp.sum(weights), 0.0)
    return decaying_sum(omega + alpha * lagged(squares) + opening, beta)


def garch_log_densities(
    parameters: Float[ArrayLike, "4"], returns: Float[ArrayLike, " time"], weights: Float[ArrayLike, " time"]
) -> Float[Array, " time"]:
    """The Gaussian likelihood of a GARCH(1,1).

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


def dcc_surprises(
    shocks: Float[Array, "series time"], target: Float[Array, "series series"]
) -> Float[Array, "pair time"]:
    """The day before's product of each pair of shocks, less its long-run mean."""
    return lagged(jnp.stack([shocks[i] * shocks[j] - target[i, j] for i, j in _pairs(len(shocks))]))


def correlations_from(moves: Float[Array, "pair time"], target: Float[Array, "series series"]) -> Correlations:
    """`moves` are how far Engle's Q is from its target."""
    q = {pair: target[pair] + move for pair, move in zip(_pairs(len(target)), moves, strict=True)}
    scales = [jax.lax.rsqrt(q[i, i]) for i in range(len(target))]
    return {(i, j): value * scales[i] * scales[j] if i < j else jnp.ones_like(value) for (i, j), value in q.items()}


def dcc_correlations(
    dynamics: Float[ArrayLike, "2"], shocks: Float[Array, "series time"], target: Float[Array, "series series"]
) -> Correlations:
    """From a and b and the standardised residuals."""
    a, b = jnp.asarray(dynamics)
    return correlations_from(a * decaying_sum(dcc_surprises(shocks, target), b), target)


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
    moments: Correlations, shocks: Float[Array, "series time"], weights: Float[ArrayLike, " time"]
) -> Float[Array, " time"]:
    left = list(shocks)
    total = (shocks**2).sum(axis=0)
    determinant = jnp.ones(shocks.shape[1])
    for last in reversed(range(len(shocks))):
        variance = moments[last, last]
        shock = left.pop()
        total = total - shock**2 / variance
        determinant = determinant * variance
        slopes = [moments[i, last] / variance for i in range(last)]
        left = [other - slope * shock for other, slope in zip(left, slopes, strict=True)]
        moments = {(i, j): value - slopes[i] * moments[j, last] for (i, j), value in moments.items() if j < last}
    return nan_unless(determinant > 0, weights * (total - jnp.log(determinant)) / 2)
