"""Maximum likelihood for GARCH(1,1) and DCC(1,1).

Most likelihoods have a clear peak within the bounds, which Newton's method reaches in a few steps. Where it confirms
none, the caller asks for the `thorough` search, by `calibrate`, which also judges ridges and limits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.calibration_result import has_least_loss
from jaxrates.numerics.garch import (
    correlation_log_densities,
    correlations_from,
    dcc_log_densities,
    dcc_surprises,
    decaying_sum,
    garch_log_densities,
    garch_variance,
    lagged,
)
from jaxrates.numerics.iteration import either

GARCH_STARTS = np.array([[0.08, 0.905], [0.11, 0.84], [0.17, 0.45]])
_DCC_STARTS = np.array([[4.6, -3.9], [3.0, -3.5], [1.4, -4.0], [1.4, -2.0]])  # as `_stationary` takes them
_TOLERANCE = 1e-10
_FOLDS = 8  # a padded series is cut into so many equal parts
_NEWTON_STEPS = 20
_LONGEST_MOVE = 1.0
# Parameters are logs and logits. One with a standard error above 1 may be near a limit, or near another peak.
_LEAST_CURVATURE = 1.0
_NEWTON_GAIN = 1e-6  # in log likelihood; one more step is then taken

# The parameters, the log likelihood, and whether the search converged.
Estimate = tuple[Float[Array, " parameter"], Float[Array, ""], Bool[Array, ""]]
# A loss, its gradient and its Hessian.
LocalModel = tuple[Array, Array, Array]


def garch_estimate(
    returns: Float[Array, " time"],
    weights: Float[Array, " time"],
    max_persistence: ArrayLike,
    starts: Float[Array, "start 2"],
    *,
    thorough: bool,
) -> Estimate:
    """It begins from the likeliest of `starts`, which are pairs of alpha and beta."""
    mean = jnp.sum(weights * returns) / jnp.sum(weights)
    scale = jnp.sqrt(jnp.sum(weights * (returns - mean) ** 2) / jnp.sum(weights))

    def natural(free: Array) -> Array:
        level = jnp.stack([mean + scale * free[0], scale**2 * jnp.exp(free[1])])
        return jnp.concatenate([level, _stationary(free[2:], max_persistence)])

    def loss(free: Array) -> Array:
        return -garch_log_densities(natural(free), returns, weights).sum()

    def local_model(free: Array) -> LocalModel:
        value, gradient, hessian = garch_local_model(natural(free), returns, weights)
        slopes = jax.jacfwd(natural)(free)
        bend = jax.hessian(lambda moved: gradient @ natural(moved))(free)
        return value, gradient @ slopes, slopes.T @ hessian @ slopes + bend

    total = starts.sum(axis=1)
    logit = jax.scipy.special.logit
    free = jnp.column_stack([0 * total, jnp.log(1 - total), logit(total), logit(starts[:, 0] / total)])
    errors = weights * (returns - mean)
    losses = jax.lax.map(lambda one: _garch_loss(errors, garch_variance(natural(one), returns, weights), weights), free)
    start = free[jnp.argmin(losses)]
    best, likelihood, converged = _calibrated(loss, start) if thorough else _clear_peak(local_model, start)
    return natural(best), likelihood, converged


def garch_local_model(
    parameters: Float[Array, "4"], returns: Float[Array, " time"], weights: Float[Array, " time"]
) -> LocalModel:
    """Of minus the log likelihood. Autodiff takes over twice as long.

    The variance is h[t] = x[t] + beta h[t - 1], so its slopes follow the same recursion. Its second derivatives are
    needed only in one weighted sum, which a single pass backward gives.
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
    inputs = [by_mu, jnp.ones_like(errors), lagged(errors**2) + mean_square, lagged(variance) + mean_square]
    slopes = decaying_sum(jnp.stack(inputs), beta)

    precision = weights / variance
    surprise = errors**2 * precision
    by_variance = precision * (1 - surprise) / 2
    adjoint = decaying_sum(by_variance[::-1], beta)[::-1]
    next_adjoint = jnp.append(adjoint[1:], 0.0)
    gradient = (slopes @ by_variance).at[0].add(-_total(errors * precision))

    # The Hessian's terms in mu's own row and in beta's, which are then mirrored.
    with_mu = slopes @ (errors * precision**2)
    with_mu = with_mu.at[0].add(_total(precision / 2 + alpha * adjoint) + beta * adjoint[0])
    with_mu = with_mu.at[2].add(-2 * _total(adjoint * last_error))
    with_mu = with_mu.at[3].add(-2 * adjoint[0] * mean_error[0])
    cross = jnp.zeros((4, 4)).at[0].set(with_mu).at[3].set(slopes @ next_adjoint)
    hessian = (slopes * (precision**2 * (surprise - 0.5))[None]) @ slopes.T + cross + cross.T
    return _garch_loss(errors, variance, weights), gradient, hessian


def _garch_loss(errors: Array, variance: Array, weights: Array) -> Array:
    """Minus the log likelihood. Logarithms would be most of its cost, so each is of a product of several days."""
    relative = jnp.where(weights > 0, variance / variance[0], 1.0).reshape(_FOLDS, -1)
    logarithms = jnp.log(math.prod(relative)).sum() + weights.sum() * jnp.log(2 * np.pi * variance[0])
    return (logarithms + _total(errors**2 / variance)) / 2


def _total(values: Float[Array, " time"]) -> Array:
    """Folded first. XLA hands a long sum, with the arithmetic before it, to a library that is several times slower."""
    return jnp.sum(sum(values.reshape(_FOLDS, -1)))


def dcc_estimate(
    shocks: Float[Array, "series time"],
    target: Float[Array, "series series"],
    weights: Float[Array, " time"],
    *,
    thorough: bool,
) -> Estimate:
    """It begins from the likeliest of a few usual values of a and b."""

    def loss(free: Array) -> Array:
        return -dcc_log_densities(_stationary(free), shocks, target, weights).sum()

    def local_model(free: Array) -> LocalModel:
        # A Taylor series in b keeps the recursion out of what is differentiated.
        b = _stationary(free)[1]
        sums = decaying_sum(surprises, b)
        slope = decaying_sum(lagged(sums), b)
        half_bend = decaying_sum(lagged(slope), b)

        def nearby_loss(moved: Array) -> Array:
            a, moved_b = _stationary(moved)
            moves = a * (sums + (moved_b - b) * (slope + (moved_b - b) * half_bend))
            return -correlation_log_densities(correlations_from(moves, target), shocks, weights).sum()

        return _differentiated(nearby_loss, free)

    surprises = dcc_surprises(shocks, target)
    starts = jnp.asarray(_DCC_STARTS)
    start = starts[jnp.argmin(jax.lax.map(loss, starts))]
    best, likelihood, converged = _calibrated(loss, start) if thorough else _clear_peak(local_model, start)
    return _stationary(best), likelihood, converged


def _differentiated(loss: Callable[[Array], Array], point: Array) -> LocalModel:
    def with_gradient(at: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda moved: (loss(moved),) * 2, has_aux=True)(at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_gradient, has_aux=True)(point)
    return value, gradient, hessian


def _stationary(free: Array, most: ArrayLike = 1.0) -> Array:
    """Two positive numbers whose sum is under `most`."""
    return most * jax.nn.sigmoid(free[0]) * jax.nn.sigmoid(jnp.stack([free[1], -free[1]]))


def _calibrated(loss: Callable[[Array], Array], start: Array) -> Estimate:
    fit = calibrate(loss, start, tolerance=_TOLERANCE)
    return fit.parameters, -fit.loss, has_least_loss(fit)


class _Newton(NamedTuple):
    """`point` is the best so far, and `move` the next from it. `gain` is what its whole Newton step promises."""

    point: Array
    loss: Array
    least_curvature: Array
    gain: Array
    move: Array
    steps: Array


def _clear_peak(local_model: Callable[[Array], LocalModel], start: Array) -> Estimate:
    """Newton's method, with any negative curvature taken as positive, and a step halved until it gains."""

    def step(last: _Newton) -> _Newton:
        trial = last.point + last.move
        loss, gradient, hessian = local_model(trial)
        curvatures, axes = jnp.linalg.eigh(hessian)
        move = -axes @ (gradient @ axes / jnp.abs(curvatures))
        capped = move / jnp.maximum(jnp.abs(move).max() / _LONGEST_MOVE, 1.0)
        moved = _Newton(trial, loss, curvatures[0], -gradient @ move / 2, capped, last.steps + 1)
        return either(loss < last.loss, moved, last._replace(move=last.move / 2, steps=last.steps + 1))

    infinity = jnp.full((), jnp.inf, float)
    first = _Newton(start, infinity, infinity, infinity, 0 * start, jnp.zeros((), int))
    last = jax.lax.while_loop(lambda state: (state.gain > _NEWTON_GAIN) & (state.steps < _NEWTON_STEPS), step, first)
    is_clear = (last.gain <= _NEWTON_GAIN) & (last.least_curvature > _LEAST_CURVATURE)
    return last.point + last.move, last.gain - last.loss, is_clear
