"""Three estimators: Piazzesi and Schneider's, maximum likelihood, and Adrian, Crump and Moench's (2013) regressions.

The first two fit anchored models. The last takes zero yields at 1 to 120 months.
"""

from collections.abc import Callable, Sequence
from typing import Any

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
from jaxrates.numerics.linalg import leading_of_many
from jaxrates.numerics.precision import needs_float64
from jaxrates.numerics.regression import long_run_covariance, ols
from jaxrates.numerics.solvers import Solution, levenberg_marquardt, with_implicit_gradient

MONTHS = 120
RETURN_MONTHS = np.array([6, *range(12, MONTHS + 1, 12)])


def starting_speeds(size: int) -> np.ndarray:
    """A few well-separated guesses at `pricing`."""
    return np.array(
        [
            [*(slow * np.geomspace(1, ratio, size)), 0.0]
            for slow, ratio in ((0.01, 50), (0.05, 40), (0.1, 5), (0.003, 400))
        ]
    )


def _observed_problem(
    factors: ArrayLike, yields: ArrayLike, weights: ArrayLike, anchoring: Anchoring
) -> tuple[Callable[[Array], AffineModel], Callable[[Array], Array], Array]:
    """From `pricing` to the model and to its errors in percent [date, maturity]; and the weight of each error."""
    factors = jnp.asarray(factors)
    weights = jnp.asarray(weights)
    var = fit_var(factors, 1, weights)
    dynamics = (var.coefficients[0], var.coefficients[1:].T, jnp.linalg.cholesky(var.noise_covariance))

    def model(pricing: Array) -> AffineModel:
        return anchored_model(pricing, *dynamics, anchoring)

    def errors(pricing: Array) -> Array:
        constants, loadings = take(
            yield_coefficients(model(pricing), anchoring.steps), np.array(anchoring.maturities) - 1
        )
        return 100 * (constants[None] + jnp.nan_to_num(factors) @ loadings.T - jnp.nan_to_num(yields))

    return model, errors, jnp.where(jnp.isnan(yields), 0.0, weights[:, None])


def search_observed(
    factors: Float[ArrayLike, "date factor"],
    yields: Float[ArrayLike, "date maturity"],
    weights: Float[ArrayLike, " date"],
    anchoring: Anchoring,
    start: Array,
) -> tuple[AffineModel, Solution]:
    """A VAR of the observed factors, then prices of risk by least squares on the other yields; and that search.

    NaN yields, and dates of weight zero, are left out.
    """
    model, errors, counted = _observed_problem(factors, yields, weights, anchoring)
    search = levenberg_marquardt(
        lambda pricing: (jnp.sqrt(counted) * errors(pricing)).ravel(),
        start,
        jnp.array(-1.0),
        jnp.array(20.0),
        steps=40,
        tolerance=1e-3,
    )
    return model(search.point), search


def observed_model(
    factors: ArrayLike, yields: ArrayLike, weights: ArrayLike, anchoring: Anchoring, found: Array
) -> AffineModel:
    """The model at the point that `search_observed` has `found`, made differentiable in the weights."""
    model, errors, counted = _observed_problem(factors, yields, weights, anchoring)
    return model(with_implicit_gradient(jax.grad(lambda pricing: jnp.sum(counted * errors(pricing) ** 2)), found))


def unpack(parameters: Float[Array, " parameter"], anchoring: Anchoring) -> tuple[LatentAffine, Array]:
    """The model and each yield's noise, from one vector: in percent where they are rates, and in logs if positive."""
    size = len(anchoring.anchors)
    pricing, mu, phi, diagonal, below, noise = jnp.split(
        parameters, np.cumsum([size + 1, size, size**2, size, size * (size - 1) // 2])
    )
    sigma = jnp.diag(jnp.exp(diagonal)).at[np.tril_indices(size, -1)].set(below / 100)[np.tril_indices(size)]
    return LatentAffine(pricing, mu / 100, phi.reshape(size, size), sigma, anchoring), jnp.exp(noise[0])


def affine_loss(
    model: AffineModel, noise: ArrayLike, yields: Float[ArrayLike, "date maturity"], periods: Sequence[int]
) -> Float[Array, ""]:
    """Minus the Kalman filter's log likelihood under any affine model, for `calibrate`.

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
    values, vectors = leading_of_many((weights[:, None] * centred).T @ centred / (weights.sum() - 1), count)
    return mean, jnp.pad(vectors * (jnp.sign(vectors.mean(axis=0)) / jnp.sqrt(values))[None], ((2, 0), (0, 0)))


@needs_float64
def acm_model(
    factors: Float[ArrayLike, "date factor"], yields: Float[ArrayLike, "date month"], weights: Float[ArrayLike, " date"]
) -> AffineModel:
    """Adrian, Crump and Moench's three regressions.

    They are the factors' VAR with its intercept set to zero; excess returns on factors and shocks; then the prices of
    risk.

    Args:
        factors: [date, factor], monthly.
        yields: [date, month]: zero yields at 1 to 120 months, in decimals.
        weights: Of the months. One of weight zero is left out, along with the returns into and out of it.

    Returns:
        The model, with monthly steps.
    """
    factors, yields, weights = map(jnp.asarray, (factors, yields, weights))
    size = factors.shape[1]
    pairs = jnp.where(weights[:-1] > 0, weights[1:], 0.0)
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


@kernel(static="count")
def fit_acm(yields: Array, weights: Array, count: int) -> tuple[AffineModel, Array, Array]:
    mean, matrix = principal_components(yields, weights, count)
    return acm_model((yields - mean[None]) @ matrix, yields, weights), mean, matrix


def influence_covariance(estimate: Any, weights: Any, lags: int) -> Array:
    """Each date's pull on the estimates is their derivative in its weight, and those pulls add up to their error."""
    pulls = jax.jacrev(lambda moved: flatten(estimate(moved)))(weights).T * weights[:, None]
    return long_run_covariance(pulls, lags)
