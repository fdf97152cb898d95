"""Vector autoregression: least squares, impulse responses and their posterior."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrates.numerics.regression import ols


class Var(NamedTuple):
    """x[t] = [1, x[t-1], ..., x[t-lags]] @ coefficients + noise."""

    coefficients: Float[Array, "regressor series"]
    noise_covariance: Float[Array, "series series"]
    inverse_gram: Float[Array, "regressor regressor"]
    degrees_of_freedom: Float[Array, ""]


def fit_var(
    series: Float[Array, "time series"], lags: int, weights: Float[Array, " time"] | Bool[Array, " time"]
) -> Var:
    """Weighted least squares. A period of weight zero is left out, and so are those whose lags reach it."""
    length = len(series)
    weights = weights.astype(series.dtype)
    lag_rows = [slice(lags - lag, length - lag) for lag in range(lags + 1)]
    has_every_lag = jnp.stack([weights[rows] > 0 for rows in lag_rows]).all(axis=0)
    weights = jnp.where(has_every_lag, weights[lag_rows[0]], 0.0)
    design = jnp.concatenate([jnp.ones((length - lags, 1)), *(series[rows] for rows in lag_rows[1:])], axis=1)
    coefficients, residuals, inverse_gram = ols(design, series[lag_rows[0]], weights)
    degrees_of_freedom = weights.sum() - design.shape[1]
    noise_covariance = (weights[:, None] * residuals).T @ residuals / degrees_of_freedom
    return Var(coefficients, noise_covariance, inverse_gram, degrees_of_freedom)


def impulse_responses(var: Var, horizon: int) -> Float[Array, "step series series"]:
    """Responses [step, response, shock] to one-standard-deviation shocks, orthogonalised in column order.

    response[0] = chol(noise_covariance),    response[t] = slopes [response[t - 1], ..., response[t - lags]]
    """
    size = len(var.noise_covariance)
    slopes = var.coefficients[1:].T
    impact = jnp.linalg.cholesky(var.noise_covariance)

    def step(lagged_responses: Array, _: None) -> tuple[Array, Array]:
        return jnp.concatenate([slopes @ lagged_responses, lagged_responses[:-size]]), lagged_responses[:size]

    start = jnp.zeros((slopes.shape[1], size)).at[:size].set(impact)
    return jax.lax.scan(step, start, length=horizon + 1)[1]


def draw_var(key: PRNGKeyArray, var: Var) -> Var:
    """One draw from the normal-inverse-Wishart posterior under a flat prior (Sims and Zha).

    covariance ~ inverse Wishart(degrees_of_freedom noise_covariance, degrees_of_freedom)
    coefficients ~ N(their estimate, covariance (x) inverse_gram)
    """
    size = len(var.noise_covariance)
    diagonal_key, lower_key, slope_key = jax.random.split(key, 3)
    # Bartlett's decomposition: triangle @ triangle.T is standard Wishart.
    diagonal = jnp.sqrt(jax.random.chisquare(diagonal_key, var.degrees_of_freedom - jnp.arange(float(size))))
    triangle = jnp.diag(diagonal) + jnp.tril(jax.random.normal(lower_key, (size, size)), -1)
    root = jnp.linalg.cholesky(var.noise_covariance * var.degrees_of_freedom) @ jnp.linalg.inv(triangle).T
    shocks = jax.random.normal(slope_key, var.coefficients.shape)
    coefficients = var.coefficients + jnp.linalg.cholesky(var.inverse_gram) @ shocks @ root.T
    return var._replace(coefficients=coefficients, noise_covariance=root @ root.T)
