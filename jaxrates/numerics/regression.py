"""Least squares, with or without instruments, and standard errors that allow for dependence."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.linalg import rescaled_inverse


class Regression(NamedTuple):
    coefficients: Float[Array, "regressor *target"]
    residuals: Float[Array, "time *target"]
    inverse_gram: Float[Array, "regressor regressor"]


def running_total(values: Float[Array, "time *batch"]) -> Float[Array, "time *batch"]:
    """`cumsum` down the rows. On a CPU this scan is several times faster."""
    return jax.lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(values[0]), values)[1]


def ols(
    design: Float[ArrayLike, "time regressor"],
    target: Float[ArrayLike, "time *target"],
    weights: Float[ArrayLike, " time"] | None = None,
) -> Regression:
    """Weighted least squares: coefficients = (X'W X)^-1 X'W y, for the design X, weights W and target y.

    Rows of weight zero are left out, with a residual of zero. So is a column of zeros, with a coefficient of 0.
    """
    design = jnp.asarray(design)
    target = jnp.asarray(target)
    weights = jnp.ones(len(design)) if weights is None else jnp.asarray(weights)
    design = jnp.where(weights[:, None] > 0, design, 0.0)
    target = jnp.where(jnp.expand_dims(weights, range(1, target.ndim)) > 0, target, 0.0)
    weighted = design * weights[:, None]
    inverse = rescaled_inverse(weighted.T @ design)
    coefficients = inverse @ (weighted.T @ target)
    return Regression(coefficients, target - design @ coefficients, inverse)


def long_run_covariance(scores: Float[Array, "time n"], lags: int) -> Float[Array, "n n"]:
    """Newey and West's (1987) estimate of the covariance of the scores' sum; with no lags, White's (1980).

        sum over s and t of max(1 - |s - t| / (lags + 1), 0) scores[s] scores[t]'

    Bartlett's weights are what squaring moving sums gives, so the cost does not grow with the lags.
    """
    totals = running_total(jnp.pad(scores, ((lags + 1, lags), (0, 0))))
    moving = totals[lags + 1 :] - totals[: -lags - 1]
    return moving.T @ moving / (lags + 1)


def sandwich(inverse_gram: Float[Array, "n n"], scores: Float[Array, "time n"], lags: int) -> Float[Array, "n n"]:
    """The coefficients' covariance, robust to heteroskedasticity and to autocorrelation up to `lags`."""
    return inverse_gram @ long_run_covariance(scores, lags) @ inverse_gram


def spectral_covariance(scores: Float[Array, "time n"]) -> tuple[Float[Array, "n n"], Float[Array, ""]]:
    """Andrews' (1991) estimate with the quadratic spectral kernel, and the bandwidth that his AR(1) rule chose.

    sum over s and t of kernel(|s - t|) scores[s] scores[t]',
    kernel(lag) = 3 (sin(angle) / angle - cos(angle)) / angle^2,    angle = 6 pi lag / (5 bandwidth)
    """
    length = len(scores)
    rho = jnp.minimum((scores[1:] * scores[:-1]).sum(axis=0) / (scores[:-1] ** 2).sum(axis=0), 0.995)
    weight = ((1 + rho) / (1 - rho)) ** 2  # of each score, scaled to unit variance
    bandwidth = 1.3221 * (length * jnp.sum(weight * 4 * rho**2 / (1 - rho) ** 4) / weight.sum()) ** 0.2
    lags = jnp.abs(jnp.fft.fftfreq(2 * length, 1 / (2 * length)))
    angle = 1.2 * jnp.pi * jnp.maximum(lags, 0.5) / bandwidth
    kernel = jnp.where(lags > 0, 3 * (jnp.sin(angle) / angle - jnp.cos(angle)) / angle**2, 1.0)
    spectrum = jnp.fft.rfft(kernel)[:, None] * jnp.fft.rfft(scores, 2 * length, axis=0)
    return scores.T @ jnp.fft.irfft(spectrum, axis=0)[:length], bandwidth
