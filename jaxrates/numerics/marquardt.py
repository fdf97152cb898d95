"""jaxopt's Levenberg-Marquardt, with geodesic acceleration (Transtrum and Sethna, 2012).

    velocity = -(J'J + damping)^-1 J'r,    acceleration = -(J'J + damping)^-1 J' r'',
    step = velocity + acceleration / 2

where r'' is the residuals' second derivative along the velocity. The acceleration lets a step follow a curved valley.
A step with a large one is rejected, since such steps throw a parameter onto a plateau where it no longer matters.
jaxopt's own acceleration forms every residual's full Hessian.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array, Float

from jaxrates.numerics.iteration import EPSILON, Iterate, SearchResult, either, iterate, jaxopt
from jaxrates.numerics.objective import Objective, magnitudes

_MAX_ACCELERATION = 0.75  # as a share of the velocity


def geodesic_marquardt(
    objective: Objective, start: Float[Array, " n"], max_steps: Array, tolerance: Array
) -> SearchResult:
    """Points are projected onto the bounds. A parameter whose bound is active at the start stays there."""
    jacobian, with_gaps = jax.jacfwd(lambda point: (objective.function(point),) * 2, has_aux=True)(start)
    present = ~jnp.isnan(with_gaps)
    residuals = jnp.where(present, with_gaps, 0.0)
    jacobian = jnp.where(present[:, None], jacobian, 0.0)
    residual_norm = magnitudes(jnp.linalg.norm(residuals))
    scales = _parameter_scales(start, residual_norm / jnp.linalg.norm(jacobian, axis=0))
    scales = jnp.where(objective.active_bounds(start, residuals @ jacobian), 0.0, scales)

    def point_at(move: Array) -> Array:
        return objective.project(start + scales * move)

    def scaled_residuals(move: Array) -> Array:
        return objective.value(point_at(move), present) / residual_norm

    solver = _solver(lambda move, correction: scaled_residuals(move + correction))

    def update(move: Array, state: Any) -> Iterate:
        cholesky = cho_factor(state.jtj + state.damping_factor * jnp.eye(len(move)))
        velocity = -cho_solve(cholesky, state.gradient)

        def first_derivative(at: Array) -> Array:
            return jax.jvp(scaled_residuals, (at,), (velocity,))[1]

        second_derivative = jax.jvp(first_derivative, (move,), (velocity,))[1]
        acceleration = -cho_solve(cholesky, state.jt @ jnp.nan_to_num(second_derivative))
        next_move, next_state = solver.update(move, state, acceleration / 2)
        next_move = jnp.where((next_move == move).all(), move, next_move + acceleration / 2)
        # jaxopt rejects a step by multiplying it by zero, which keeps any NaN that the step met.
        is_valid = jnp.isfinite(next_state.value + next_state.error + next_move.sum())
        is_valid &= jnp.linalg.norm(acceleration) <= _MAX_ACCELERATION * jnp.linalg.norm(velocity)
        more_damped = state._replace(damping_factor=4 * state.damping_factor)
        next_move, next_state = either(is_valid, (next_move, next_state), (move, more_damped))
        converged = jnp.abs(state.gradient @ velocity) <= tolerance * next_state.value + EPSILON**2
        return Iterate(next_move, next_state, ~converged & jnp.isfinite(state.error))

    # The Jacobian at the start is known, and need not be compiled again.
    state = _solver(lambda move: (residuals + jacobian @ (scales * move)) / residual_norm).init_state(0 * start)
    state = state._replace(damping_factor=_first_damping(state.jtj, state.gradient), increase_factor=2.0)
    move, _, steps = iterate(update, 0 * start, state, max_steps)
    return SearchResult(jnp.where(move == 0, start, point_at(move)), steps, objective.loss_of(residuals))


def _solver(residuals: Callable[..., Array]) -> Any:
    return jaxopt().LevenbergMarquardt(residuals, solver="cholesky", materialize_jac=True)


def _parameter_scales(start: Float[Array, " n"], inverse_sensitivity: Float[Array, " n"]) -> Float[Array, " n"]:
    """Each parameter's magnitude. Near zero, it comes from the move that would change the residuals by their norm."""
    fallback = jnp.where(jnp.isfinite(inverse_sensitivity), inverse_sensitivity, 1.0)
    return jnp.where(start == 0, fallback, jnp.maximum(jnp.abs(start), jnp.minimum(1e-3 * fallback, 1.0)))


def _first_damping(information: Float[Array, "n n"], gradient: Float[Array, " n"]) -> Float[Array, ""]:
    """The least damping on a grid that moves no parameter by more than its scale."""
    eigenvalues, eigenvectors = jnp.linalg.eigh(information)
    dampings = magnitudes(eigenvalues[-1]) * jnp.logspace(-12, 0, 25)
    moves = (gradient @ eigenvectors / (jnp.abs(eigenvalues) + dampings[:, None])) @ eigenvectors.T
    return jnp.where((jnp.abs(moves) <= 1).all(axis=1), dampings, dampings[-1]).min()
