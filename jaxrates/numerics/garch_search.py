"""Maximum likelihood for GARCH(1,1) and DCC(1,1).

Most likelihoods have a well-defined interior maximum, which `damped_newton` reaches in a few steps. Where it confirms
none, the caller asks for the `thorough` search, by `calibrate`, which also handles ridges and maxima on the boundary.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.calibration_result import reached_minimum
from jaxrates.numerics.garch import (
    correlation_log_densities,
    correlations_from,
    dcc_innovations,
    dcc_log_densities,
    decaying_sum,
    garch_log_densities,
    garch_variance,
    lagged,
)
from jaxrates.numerics.solvers import damped_newton

GARCH_STARTS = np.array([[0.08, 0.905], [0.11, 0.84], [0.17, 0.45]])
_DCC_STARTS = np.array([[4.6, -3.9], [3.0, -3.5], [1.4, -4.0], [1.4, -2.0]])  # as `_stationary_pair` takes them
_TOLERANCE = 1e-10
_FOLDS = 8  # a padded series is cut into so many equal parts
_NEWTON_STEPS = 20
_NEWTON_TOLERANCE = 1e-6  # in log likelihood; one more step is then taken
# Parameters are logs and logits. One with a standard error above 1 may be near the boundary, or another maximum.
_MIN_CURVATURE = 1.0

# A loss, its gradient and its Hessian.
LocalModel = tuple[Array, Array, Array]


class Estimate(NamedTuple):
    parameters: Float[Array, " parameter"]
    log_likelihood: Float[Array, ""]
    converged: Bool[Array, ""]


def garch_estimate(
    returns: Float[Array, " time"],
    weights: Float[Array, " time"],
    max_persistence: ArrayLike,
    starts: Float[Array, "start 2"],
    *,
    thorough: bool,
) -> Estimate:
    """Estimate mu, omega, alpha and beta, from the likeliest of `starts`, which are pairs of alpha and beta."""
    mean = jnp.sum(weights * returns) / jnp.sum(weights)
    deviation = jnp.sqrt(jnp.sum(weights * (returns - mean) ** 2) / jnp.sum(weights))

    def constrained(free: Array) -> Array:
        mu_and_omega = jnp.stack([mean + deviation * free[0], deviation**2 * jnp.exp(free[1])])
        return jnp.concatenate([mu_and_omega, _stationary_pair(free[2:], max_persistence)])

    def loss(free: Array) -> Array:
        return -garch_log_densities(constrained(free), returns, weights).sum()

    def local_model(free: Array) -> LocalModel:
        value, gradient, hessian = garch_local_model(constrained(free), returns, weights)
        jacobian = jax.jacfwd(constrained)(free)
        transform_curvature = jax.hessian(lambda trial: gradient @ constrained(trial))(free)
        return value, gradient @ jacobian, jacobian.T @ hessian @ jacobian + transform_curvature

    def starting_loss(free: Array) -> Array:
        return _garch_loss(weights * (returns - mean), garch_variance(constrained(free), returns, weights), weights)

    persistence = starts.sum(axis=1)
    logit = jax.scipy.special.logit
    candidates = jnp.column_stack(
        [0 * persistence, jnp.log(1 - persistence), logit(persistence), logit(starts[:, 0] / persistence)]
    )
    start = candidates[jnp.argmin(jax.lax.map(starting_loss, candidates))]
    estimate = _by_calibrate(loss, start) if thorough else _by_newton(local_model, start)
    return estimate._replace(parameters=constrained(estimate.parameters))


def garch_local_model(
    parameters: Float[Array, "4"], returns: Float[Array, " time"], weights: Float[Array, " time"]
) -> LocalModel:
    """Minus the log likelihood, with its gradient and Hessian in closed form. Autodiff takes over twice as long.

        variance[t] = omega + alpha errors[t - 1]^2 + beta variance[t - 1]
        jacobian[t] = direct_effects[t] + beta jacobian[t - 1]
        adjoint[t] = by_variance[t] + beta adjoint[t + 1]

    The variance's second derivatives are needed only in a sum weighted by `by_variance`, which the adjoint gives.
    """
    mu, _, alpha, beta = parameters
    variance = garch_variance(parameters, returns, weights)
    errors = weights * (returns - mu)
    # Before the sample, the error and its square are at their means.
    is_first = jnp.arange(len(errors)) == 0
    mean_error = jnp.where(is_first, errors.sum() / weights.sum(), 0.0)
    mean_square = jnp.where(is_first, errors @ errors / weights.sum(), 0.0)
    last_error = lagged(errors) + mean_error
    by_mu = -2 * (alpha * last_error + beta * mean_error)
    direct_effects = [by_mu, jnp.ones_like(errors), lagged(errors**2) + mean_square, lagged(variance) + mean_square]
    jacobian = decaying_sum(jnp.stack(direct_effects), beta)

    precision = weights / variance
    squared_shocks = errors**2 * precision
    by_variance = precision * (1 - squared_shocks) / 2
    adjoint = decaying_sum(by_variance[::-1], beta)[::-1]
    next_adjoint = jnp.append(adjoint[1:], 0.0)
    gradient = (jacobian @ by_variance).at[0].add(-_folded_sum(errors * precision))

    # The Hessian's terms in mu's row and in beta's, which are then mirrored.
    mu_row = jacobian @ (errors * precision**2)
    mu_row = mu_row.at[0].add(_folded_sum(precision / 2 + alpha * adjoint) + beta * adjoint[0])
    mu_row = mu_row.at[2].add(-2 * _folded_sum(adjoint * last_error))
    mu_row = mu_row.at[3].add(-2 * adjoint[0] * mean_error[0])
    cross_terms = jnp.zeros((4, 4)).at[0].set(mu_row).at[3].set(jacobian @ next_adjoint)
    hessian = (jacobian * (precision**2 * (squared_shocks - 0.5))[None]) @ jacobian.T + cross_terms + cross_terms.T
    return _garch_loss(errors, variance, weights), gradient, hessian


def _garch_loss(
    errors: Float[Array, " time"], variance: Float[Array, " time"], weights: Float[Array, " time"]
) -> Float[Array, ""]:
    """Minus the log likelihood. Logarithms would be most of its cost, so each is of a product of several days."""
    relative_variance = jnp.where(weights > 0, variance / variance[0], 1.0).reshape(_FOLDS, -1)
    log_terms = jnp.log(math.prod(relative_variance)).sum() + weights.sum() * jnp.log(2 * np.pi * variance[0])
    return (log_terms + _folded_sum(errors**2 / variance)) / 2


def _folded_sum(values: Float[Array, " time"]) -> Float[Array, ""]:
    """A sum in two stages. XLA hands one long sum, with the arithmetic before it, to a much slower library."""
    return jnp.sum(sum(values.reshape(_FOLDS, -1)))


def dcc_estimate(
    shocks: Float[Array, "series time"],
    target: Float[Array, "series series"],
    weights: Float[Array, " time"],
    *,
    thorough: bool,
) -> Estimate:
    """Estimate a and b, from the likeliest of a few typical values."""
    innovations = dcc_innovations(shocks, target)

    def loss(free: Array) -> Array:
        return -dcc_log_densities(_stationary_pair(free), shocks, target, weights).sum()

    def local_model(free: Array) -> LocalModel:
        # A second-order Taylor series in b keeps the recursion out of what is differentiated.
        b = _stationary_pair(free)[1]
        constant = decaying_sum(innovations, b)
        linear = decaying_sum(lagged(constant), b)
        quadratic = decaying_sum(lagged(linear), b)

        def taylor_loss(trial: Array) -> Array:
            a, trial_b = _stationary_pair(trial)
            deviations = a * (constant + (trial_b - b) * (linear + (trial_b - b) * quadratic))
            return -correlation_log_densities(correlations_from(deviations, target), shocks, weights).sum()

        return _forward_mode_model(taylor_loss, free)

    candidates = jnp.asarray(_DCC_STARTS)
    start = candidates[jnp.argmin(jax.lax.map(loss, candidates))]
    estimate = _by_calibrate(loss, start) if thorough else _by_newton(local_model, start)
    return estimate._replace(parameters=_stationary_pair(estimate.parameters))


def _forward_mode_model(loss: Callable[[Array], Array], point: Float[Array, " n"]) -> LocalModel:
    def gradient_with_aux(at: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda trial: (loss(trial),) * 2, has_aux=True)(at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(gradient_with_aux, has_aux=True)(point)
    return value, gradient, hessian


def _stationary_pair(logits: Float[Array, "2"], max_persistence: ArrayLike = 1.0) -> Float[Array, "2"]:
    """Two positive numbers, from the logits of their sum over `max_persistence` and of the first one's share."""
    return max_persistence * jax.nn.sigmoid(logits[0]) * jax.nn.sigmoid(jnp.stack([logits[1], -logits[1]]))


def _by_calibrate(loss: Callable[[Array], Array], start: Float[Array, " n"]) -> Estimate:
    fit = calibrate(loss, start, tolerance=_TOLERANCE)
    return Estimate(fit.parameters, -fit.loss, reached_minimum(fit))


def _by_newton(local_model: Callable[[Array], LocalModel], start: Float[Array, " n"]) -> Estimate:
    """It ends with an undamped step, and has converged only if the likelihood is well curved in every direction."""
    best = damped_newton(local_model, start, tolerance=_NEWTON_TOLERANCE, max_steps=_NEWTON_STEPS)
    curvatures, axes = jnp.linalg.eigh(best.hessian)
    move = -axes @ (best.gradient @ axes / curvatures)
    predicted_decrease = -best.gradient @ move / 2
    converged = (predicted_decrease <= _NEWTON_TOLERANCE) & (curvatures[0] > _MIN_CURVATURE)
    return Estimate(best.point + move, predicted_decrease - best.loss, converged)
