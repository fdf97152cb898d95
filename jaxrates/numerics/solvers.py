"""Solvers for batches of many small problems, where they beat the libraries; the `solvers` benchmark says by how much.

Any other fit goes through `calibrate`. Gradients come from the implicit function theorem, not through the steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxrates.numerics.iteration import either
from jaxrates.numerics.linalg import eliminate, ridge_table

VectorMap = Callable[[Array], Array]


def _value_and_jacobian(function: VectorMap, point: Array, identity: Array) -> tuple[Array, Array]:
    """The Jacobian is given column by column. With an `identity` for each problem, one pass serves a whole batch."""
    return jax.vmap(lambda tangent: jax.jvp(function, (point,), (tangent,)), out_axes=(None, 0))(identity)


class _NewtonState(NamedTuple):
    point: Float[Array, "n batch"]
    is_unsolved: Bool[Array, "1 batch"]
    steps: Int[Array, ""]


def newton_direction(jacobian: Float[Array, "n n batch"], error: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    """J^-1 error, with J given column by column. It only steers the search, so float32 is accurate enough."""
    return eliminate(jacobian.astype(jnp.float32), error[None].astype(jnp.float32))[0].astype(error.dtype)


def newton(
    residual: VectorMap,
    guess: Float[Array, "n batch"],
    *,
    tolerance: float,
    longest_step: float,
    max_steps: int = 40,
    step: Callable[[Array, Array], Array] | None = None,
) -> Float[Array, "n batch"]:
    """Newton's method for a batch of independent, nearly triangular systems. The caller checks the residual.

        x <- x - J(x)^-1 residual(x)

    A system stops after the step from a residual within `tolerance`, which that step all but squares. So its root does
    not depend on the others in the batch. `step` may replace J^-1 residual with a better step, given x and its
    residual. It affects neither the root nor its gradient.
    """
    size, batch = guess.shape
    identity = jnp.broadcast_to(jnp.eye(size)[:, :, None], (size, size, batch))

    def error_and_step(function: VectorMap, point: Array) -> tuple[Array, Array]:
        if step is not None:
            error = function(point)
            return error, step(point, error)
        error, jacobian = _value_and_jacobian(function, point, identity)
        return error, newton_direction(jacobian, error)

    def should_continue(state: _NewtonState) -> Array:
        return state.is_unsolved.any() & (state.steps < max_steps)

    def solve(function: VectorMap, start: Array) -> Array:
        def advance(last: _NewtonState) -> _NewtonState:
            error, move = error_and_step(function, last.point)
            largest_error = jnp.abs(error).max(axis=0, keepdims=True)
            moved = last.point - jnp.clip(move, -longest_step, longest_step)
            # Padding has no error, and may have no slope either.
            point = jnp.where(last.is_unsolved & (largest_error > 0), moved, last.point)
            return _NewtonState(point, last.is_unsolved & (largest_error > tolerance), last.steps + 1)

        first = _NewtonState(start, jnp.ones((1, batch), bool), jnp.asarray(0))
        return jax.lax.while_loop(should_continue, advance, first).point

    def solve_tangent(linear: VectorMap, target: Array) -> Array:
        inverse_jacobian = eliminate(jax.vmap(linear)(identity), identity)
        return (inverse_jacobian * target[:, None]).sum(axis=0)

    return jax.lax.custom_root(residual, guess, solve, solve_tangent)


class _SecantState(NamedTuple):
    """`inverse_slope` is dx / d error between the last two points. `move` is zero once an equation is solved."""

    point: Float[Array, " batch"]
    value: Float[Array, " batch"]
    error: Float[Array, " batch"]
    previous_error: Float[Array, " batch"]
    inverse_slope: Float[Array, " batch"]
    move: Float[Array, " batch"]
    steps: Int[Array, ""]


def secant(
    function: VectorMap,
    residual: VectorMap,
    guess: Float[Array, " batch"],
    first_inverse_slope: ArrayLike,
    *,
    tolerance: float,
    longest_step: float,
    max_steps: int,
) -> tuple[Float[Array, " batch"], Float[Array, " batch"]]:
    """The secant method for a batch of scalar equations, error = residual(function(x)) = 0.

        x <- x - error (x - previous x) / (error - previous error)

    It returns x and function(x), and the caller checks the residual. It suits a costly `function`, which is compiled
    once and never differentiated. An equation stops once it has converged, so its root does not depend on the others.
    """

    def advance(last: _SecantState) -> _SecantState:
        point = last.point + last.move
        value = function(point)
        error = residual(value)
        inverse_slope = jnp.where(last.steps == 0, first_inverse_slope, last.move / (error - last.error))
        # Inverse quadratic interpolation, where it is a small correction to the secant.
        correction = last.error * (inverse_slope - last.inverse_slope) / (error - last.previous_error)
        is_small = (last.steps >= 2) & (jnp.abs(correction) < jnp.abs(inverse_slope) / 2)
        move = -error * jnp.where(is_small, inverse_slope - correction, inverse_slope)
        move = jnp.where(jnp.abs(error) > tolerance, jnp.clip(move, -longest_step, longest_step), 0.0)
        return _SecantState(point, value, error, last.error, inverse_slope, move, last.steps + 1)

    def should_continue(state: _SecantState) -> Array:
        return (state.steps == 0) | ((state.move != 0).any() & (state.steps < max_steps))

    zeros = jnp.zeros_like(guess)
    start = _SecantState(guess, zeros, zeros, zeros, zeros, zeros, steps=jnp.asarray(0))
    end = jax.lax.while_loop(should_continue, advance, start)
    return end.point, end.value


class Solution(NamedTuple):
    """`loss` is the sum of squared residuals."""

    point: Float[Array, "n *batch"]
    loss: Float[Array, " *batch"]
    converged: Bool[Array, " *batch"]


class _MarquardtState(NamedTuple):
    """`trial` is the next point to try, and `point` the best so far. `augmented` is [J, residual] there, by column."""

    trial: Float[Array, "n *batch"]
    point: Float[Array, "n *batch"]
    augmented: Float[Array, "n+1 row *batch"]
    loss: Float[Array, " *batch"]
    damping: Float[Array, " *batch"]


def levenberg_marquardt(
    residual: VectorMap,
    guess: Float[Array, "n *batch"],
    lower: Float[Array, ""],
    upper: Float[Array, ""],
    *,
    steps: int | Array,
    tolerance: float,
) -> Solution:
    """Bounded least squares in a few parameters (Levenberg, 1944; Marquardt, 1963). Later axes are a batch.

        move = argmin |residual + J move|^2 + ridge^2 |move|^2,    ridge = damping |residual|

    It has converged if the next step is predicted to shorten the residual by less than `tolerance`. The number of
    steps is fixed, since in a batch the slowest problem would set it anyway.
    """
    size, *batch = guess.shape
    rows = jax.eval_shape(residual, guess).shape[0]
    identity = jnp.broadcast_to(jnp.expand_dims(jnp.eye(size), range(2, 1 + guess.ndim)), (size, *guess.shape))

    def advance(_: Array, last: _MarquardtState) -> _MarquardtState:
        trial_error, trial_jacobian = _value_and_jacobian(residual, last.trial, identity)
        trial_loss = jnp.sum(trial_error**2, axis=0)
        is_accepted = trial_loss < last.loss
        point = jnp.where(is_accepted[None], last.trial, last.point)
        trial_augmented = jnp.concatenate([trial_jacobian, trial_error[None]])
        augmented = jnp.where(is_accepted[None, None], trial_augmented, last.augmented)
        loss = jnp.where(is_accepted, trial_loss, last.loss)
        damping = last.damping * jnp.where(is_accepted, 0.4, 3.0)

        jacobian = augmented[:-1]
        error = augmented[-1]
        gradient = (jacobian * error[None]).sum(axis=1)
        active_bounds = ((point <= lower) & (gradient > 0)) | ((point >= upper) & (gradient < 0))
        ridge = damping * jnp.sqrt(loss) + 1e-100
        move = ridge_table(jnp.where(active_bounds[:, None], 0.0, jacobian), error, ridge)[-1, rows:] / ridge[None]
        return _MarquardtState(jnp.clip(point + move, lower, upper), point, augmented, loss, damping)

    start = _MarquardtState(
        trial=guess,
        point=guess,
        augmented=jnp.zeros((size + 1, rows, *batch)),
        loss=jnp.full(batch, jnp.inf),
        damping=jnp.ones(batch),
    )
    end = jax.lax.fori_loop(0, steps, advance, start)
    predicted_error = end.augmented[-1] + (end.augmented[:-1] * (end.trial - end.point)[:, None]).sum(axis=0)
    predicted_decrease = jnp.sqrt(end.loss) - jnp.linalg.norm(predicted_error, axis=0)
    return Solution(end.point, end.loss, predicted_decrease < tolerance)


class Expansion(NamedTuple):
    """A loss's second-order Taylor expansion at a point."""

    point: Float[Array, " n"]
    loss: Float[Array, ""]
    gradient: Float[Array, " n"]
    hessian: Float[Array, "n n"]


class _DampedState(NamedTuple):
    trial: Float[Array, " n"]
    best: Expansion
    damping: Float[Array, ""]
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


def damped_newton(
    local_model: Callable[[Array], tuple[Array, Array, Array]],
    guess: Float[Array, " n"],
    *,
    tolerance: float,
    max_steps: int,
    feasible: VectorMap = lambda point: point,
) -> Expansion:
    """Newton's method for a local minimum, with Marquardt's (1963) damping. It returns the lowest point seen.

        move = -(H + damping diag |H|)^-1 gradient,    until -gradient' move < tolerance

    `local_model` gives the loss, its gradient, and its Hessian H or an approximation. A step that does not lower the
    loss is retried with more damping. `feasible` projects each trial point onto any bounds.
    """

    def advance(last: _DampedState) -> _DampedState:
        trial = Expansion(last.trial, *local_model(last.trial))
        is_accepted = (trial.loss < last.best.loss) & jnp.isfinite(trial.hessian).all()
        best = either(is_accepted, trial, last.best)
        damping = jnp.maximum(last.damping * jnp.where(is_accepted, 0.2, 8.0), 1e-12)
        curvature = jnp.abs(jnp.diagonal(best.hessian))
        damped_hessian = best.hessian + jnp.diag(damping * (curvature + 1e-9 * curvature.max()) + 1e-300)
        # Where the damped Hessian is not yet positive definite this is NaN, which counts as a failed step.
        move = -jax.scipy.linalg.cho_solve(jax.scipy.linalg.cho_factor(damped_hessian), best.gradient)
        converged = -best.gradient @ move < tolerance
        return _DampedState(feasible(best.point + move), best, damping, converged, last.steps + 1)

    size = len(guess)
    start = _DampedState(
        trial=guess,
        best=Expansion(guess, jnp.asarray(jnp.inf), jnp.ones(size), jnp.eye(size)),
        damping=jnp.asarray(1e-2),
        converged=jnp.asarray(False),
        steps=jnp.asarray(0),
    )
    return jax.lax.while_loop(lambda state: ~state.converged & (state.steps < max_steps), advance, start).best


def tangent_solution(linear: VectorMap, target: Array) -> Array:
    """Solve linear(x) = target, for `custom_root`. A parameter that nothing depends on gets a tangent of zero."""
    matrix = jax.jacfwd(linear)(jnp.zeros(target.shape, target.dtype))
    is_unused = (matrix == 0).all(axis=0)
    return jnp.linalg.solve(matrix + jnp.diag(jnp.where(is_unused, 1.0, 0.0)), target)


def with_implicit_gradient(conditions: VectorMap, solution: Float[Array, " n"]) -> Float[Array, " n"]:
    """Make a root of `conditions` differentiable in what they close over, by the implicit function theorem."""
    return jax.lax.custom_root(conditions, jax.lax.stop_gradient(solution), lambda _, root: root, tangent_solution)
