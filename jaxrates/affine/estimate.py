"""Three estimators: least squares on observed factors, maximum likelihood, and Adrian, Crump and Moench's (2013).

The first two fit anchored models. The last takes zero yields at 1 to 120 months.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.affine.anchored import Anchoring, LatentAffine, anchored_model, state_space
from jaxrates.affine.model import AffineModel, flatten, with_risk_neutral, yield_coefficients
from jaxrates.numerics.autoregression import fit_var
from jaxrates.numerics.batching import take
from jaxrates.numerics.kalman import kalman_filter
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import subspace_eigenpairs
from jaxrates.numerics.precision import needs_float64
from jaxrates.numerics.regression import long_run_covariance, ols
from jaxrates.numerics.solvers import Solution, levenberg_marquardt, with_implicit_gradient

MONTHS = 120
YEARS = np.arange(1, MONTHS + 1) / 12
RETURN_MONTHS = np.array([6, *range(12, MONTHS + 1, 12)])


def starting_speeds(size: int) -> np.ndarray:
    """A few well-separated guesses at `pricing`."""
    return np.array(
        [
            [*(slow * np.geomspace(1, ratio, size)), 0.0]
            for slow, ratio in ((0.01, 50), (0.05, 40), (0.1, 5), (0.003, 400))
        ]
    )


class _CrossSection(NamedTuple):
    """The `model` and its yield `errors` in percent, as functions of `pricing`; and each error's weight."""

    model: Callable[[Array], AffineModel]
    errors: Callable[[Array], Float[Array, "date maturity"]]
    weights: Float[Array, "date maturity"]


def _cross_section(factors: ArrayLike, yields: ArrayLike, weights: ArrayLike, anchoring: Anchoring) -> _CrossSection:
    factors = jnp.asarray(factors)
    weights = jnp.asarray(weights)
    var = fit_var(factors, 1, weights)
    mu = var.coefficients[0]
    phi = var.coefficients[1:].T
    sigma = jnp.linalg.cholesky(var.noise_covariance)
    rows = np.array(anchoring.maturities) - 1

    def model(pricing: Array) -> AffineModel:
        return anchored_model(pricing, mu, phi, sigma, anchoring)

    def errors(pricing: Array) -> Array:
        constants, loadings = take(yield_coefficients(model(pricing), anchoring.steps), rows)
        return 100 * (constants[None] + jnp.nan_to_num(factors) @ loadings.T - jnp.nan_to_num(yields))

    return _CrossSection(model, errors, jnp.where(jnp.isnan(yields), 0.0, weights[:, None]))


def search_observed(
    factors: Float[ArrayLike, "date factor"],
    yields: Float[ArrayLike, "date maturity"],
    weights: Float[ArrayLike, " date"],
    anchoring: Anchoring,
    start: Array,
) -> tuple[AffineModel, Solution]:
    """The model of observed factors in two steps, with the search that ends the second.

        mu, phi, sigma: least squares on f[t] = mu + phi f[t-1] + sigma e[t]
        pricing: minimise the sum over t and n of weights[t] (y(n; f[t]) - yields[t, n])^2

    The model and its factors are those of Piazzesi and Schneider (2010, section 2), who leave the estimator to another
    paper. NaN yields, and dates of weight zero, are left out.
    """
    problem = _cross_section(factors, yields, weights, anchoring)
    search = levenberg_marquardt(
        lambda pricing: (jnp.sqrt(problem.weights) * problem.errors(pricing)).ravel(),
        start,
        jnp.array(-1.0),
        jnp.array(20.0),
        steps=40,
        tolerance=1e-3,
    )
    return problem.model(search.point), search


def observed_model(
    factors: ArrayLike, yields: ArrayLike, weights: ArrayLike, anchoring: Anchoring, optimum: Array
) -> AffineModel:
    """The model at the `optimum` of `search_observed`, differentiable in the weights by the implicit function rule."""
    problem = _cross_section(factors, yields, weights, anchoring)
    gradient = jax.grad(lambda pricing: jnp.sum(problem.weights * problem.errors(pricing) ** 2))
    return problem.model(with_implicit_gradient(gradient, optimum))


def unpack(parameters: Float[Array, " parameter"], anchoring: Anchoring) -> tuple[LatentAffine, Array]:
    """The model and each yield's noise, from one vector: in percent where they are rates, and in logs if positive."""
    size = len(anchoring.anchors)
    pricing, mu, phi, log_diagonal, off_diagonal, log_noise = jnp.split(
        parameters, np.cumsum([size + 1, size, size**2, size, size * (size - 1) // 2])
    )
    triangle = jnp.diag(jnp.exp(log_diagonal)).at[np.tril_indices(size, -1)].set(off_diagonal / 100)
    sigma = triangle[np.tril_indices(size)]
    return LatentAffine(pricing, mu / 100, phi.reshape(size, size), sigma, anchoring), jnp.exp(log_noise[0])


def affine_loss(
    model: AffineModel, noise: ArrayLike, yields: Float[ArrayLike, "date maturity"], periods: Sequence[int]
) -> Float[Array, ""]:
    """Minus the Kalman filter's log likelihood under any affine model, for `calibrate`.

        f[t] = mu + phi f[t-1] + sigma e[t]
        yields[t, n] = y(n; f[t]) + noise u[t, n],   u ~ N(0, 1)

    Args:
        model: A trial model. Its first factor is taken to start near 5%, and the others near zero.
        noise: The deviation of the error in each yield, in decimals.
        yields: Zero yields in decimals, a row for every period and NaN for gaps, such as `AffineFit.yields`.
        periods: Each column's maturity, in periods.

    Returns:
        The sum over dates.
    """
    return -kalman_filter(state_space(model, noise, periods), yields).log_densities.sum()


@needs_float64
def principal_components(
    yields: Float[ArrayLike, "date month"], weights: Float[ArrayLike, " date"], count: int = 5
) -> tuple[Float[Array, " month"], Float[Array, "month factor"]]:
    """ACM's factors: the components of the yields from month 3 on, scaled to unit variance.

    Args:
        yields: [date, month]: zero yields at 1 to 120 months, in decimals.
        weights: Of the dates. One of weight zero is left out.
        count: How many factors.

    Returns:
        The mean and the matrix in factors = (yields - mean) @ matrix.
    """
    weights = jnp.asarray(weights)
    mean = weights @ yields / weights.sum()
    centred = (yields - mean[None])[:, 2:]
    covariance = (weights[:, None] * centred).T @ centred / (weights.sum() - 1)
    eigenvalues, eigenvectors = subspace_eigenpairs(covariance, count)
    scales = jnp.sign(eigenvectors.mean(axis=0)) / jnp.sqrt(eigenvalues)
    return mean, jnp.pad(eigenvectors * scales[None], ((2, 0), (0, 0)))


@needs_float64
def acm_model(
    factors: Float[ArrayLike, "date factor"], yields: Float[ArrayLike, "date month"], weights: Float[ArrayLike, " date"]
) -> AffineModel:
    """Adrian, Crump and Moench's (2013) three regressions, for the log excess returns rx[n] over a month.

        1. f[t+1] = phi f[t] + v[t+1],   with covariance S = sigma sigma'
        2. rx[n, t+1] = a[n] + c[n] . f[t] + beta[n] . v[t+1] + error,   with variance return_variance
        3. a[n] + (beta[n] S beta[n]' + return_variance) / 2 = beta[n] . lambda0,   c[n] = beta[n] lambda1

    The first is fitted with an intercept, which is then set to zero. The last is across maturities. Their lambda0 and
    lambda1 are sigma l0 and sigma l1 here. The short rate is a regression of the 1-month yield on the factors.

    Args:
        factors: [date, factor], monthly.
        yields: [date, month]: zero yields at 1 to 120 months, in decimals.
        weights: Of the months. One of weight zero is left out, along with the returns into and out of it.

    Returns:
        The model, with monthly steps.
    """
    factors, yields, weights = map(jnp.asarray, (factors, yields, weights))
    size = factors.shape[1]
    pair_weights = jnp.where(weights[:-1] > 0, weights[1:], 0.0)
    regressors = jnp.pad(factors, ((0, 0), (1, 0)), constant_values=1.0)
    phi = ols(regressors[:-1], factors[1:], pair_weights).coefficients[1:].T
    innovations = factors[1:] - factors[:-1] @ phi.T
    centred = innovations - (pair_weights @ innovations / pair_weights.sum())[None]
    covariance = (pair_weights[:, None] * centred).T @ centred / (pair_weights.sum() - 1)

    months = RETURN_MONTHS[None].astype(float)
    excess_returns = (
        months * yields[:-1, RETURN_MONTHS - 1] - (months - 1) * yields[1:, RETURN_MONTHS - 2] - yields[:-1, :1]
    ) / 12
    fit = ols(jnp.concatenate([regressors[:-1], innovations], axis=1), excess_returns, pair_weights)
    return_variance = (pair_weights @ fit.residuals**2).mean() / pair_weights.sum()
    betas = fit.coefficients[1 + size :].T

    convexity = (((betas @ covariance) * betas).sum(axis=1) + return_variance) / 2
    expected_returns = fit.coefficients[: 1 + size].T.at[:, 0].add(convexity)
    lambdas = ols(betas, expected_returns).coefficients

    deltas = ols(regressors, yields[:, 0], weights).coefficients
    model = AffineModel(
        mu=jnp.zeros(size),
        phi=phi,
        sigma=jnp.linalg.cholesky(covariance),
        l0=jnp.zeros(size),
        l1=0 * phi,
        delta0=deltas[0],
        delta1=deltas[1:],
        period=1 / 12,
        return_variance=return_variance,
    )
    return with_risk_neutral(model, -lambdas[:, 0], phi - lambdas[:, 1:])


@kernel(static="count")
def fit_acm(yields: Array, weights: Array, count: int) -> tuple[AffineModel, Array, Array]:
    """The model, with the mean and matrix of its `principal_components`."""
    mean, matrix = principal_components(yields, weights, count)
    return acm_model((yields - mean[None]) @ matrix, yields, weights), mean, matrix


def influence_covariance(estimate: Callable[[Array], AffineModel], weights: Array, lags: int) -> Array:
    """The covariance of the flattened estimates, by the infinitesimal jackknife with Newey and West's (1987) lags.

    influence[t] = weights[t] d estimate / d weights[t], and the estimates' error is about the sum of these.
    """
    influence = jax.jacrev(lambda trial: flatten(estimate(trial)))(weights).T * weights[:, None]
    return long_run_covariance(influence, lags)
