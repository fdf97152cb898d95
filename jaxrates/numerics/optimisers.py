"""Searches by jaxopt and optax, on a flat vector. Both are slow to import, so that waits until a search is run."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int

from jaxrates.numerics.iteration import EPSILON, Iterate, SearchResult, either, iterate, jaxopt
from jaxrates.numerics.line_search import Evaluated, wolfe_step
from jaxrates.numerics.marquardt import geodesic_marquardt
from jaxrates.numerics.objective import Objective, QuadraticModel, magnitudes, unit_curvature_scales, whitening

SOLVERS = ("levenberg-marquardt", "l-bfgs", "l-bfgs-b")
# A user's optimiser is stopped once its loss has not changed for this many steps.
_PATIENCE = 50
# A null step, at a kink, is followed by another if it has cut the gradient's squared norm to this share.
_NULL_STEP_PROGRESS = 0.999


def bounded_least_squares(
    gram: Float[Array, "n n"], target: Float[Array, " n"], most: Float[Array, " n"]
) -> Float[Array, " n"]:
    """argmin |A x - b| for 0 <= x <= most, given gram = A'A and target = A'b. `most` may be infinite."""
    column_norms = jnp.sqrt(jnp.maximum(jnp.diagonal(gram), 1e-300))
    scale = jnp.maximum(jnp.abs(target / column_norms).max(), 1e-300)
    problem = (gram / jnp.outer(column_norms, column_norms), -target / column_norms / scale)
    solver = jaxopt().BoxCDQP(maxiter=100_000, tol=1e-10, implicit_diff=False, unroll=False)
    scaled_solution = solver.run(0 * target, problem, (0 * target, most * column_norms / scale)).params
    return scaled_solution * scale / column_norms


def search(
    objective: Objective, start: Array, model: QuadraticModel, solver: Any, max_steps: Array, tolerance: Array
) -> SearchResult:
    """Run one solver. The quasi-Newton ones are preconditioned by `model`, which is taken at or near `start`."""
    # Both libraries broadcast and mix types freely.
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        if solver == "levenberg-marquardt":
            return geodesic_marquardt(objective, start, max_steps, tolerance)
        if solver == "l-bfgs":
            return _lbfgs(objective, start, model, max_steps, tolerance)
        if solver == "l-bfgs-b":
            return _bounded_lbfgs(objective, start, model, max_steps, tolerance)
        return _optax_search(objective, start, solver, max_steps)


def _parameter_scales(start: Float[Array, " n"], model: QuadraticModel) -> Float[Array, " n"]:
    """Scales that give each parameter unit curvature; smaller where its Newton step would exceed its magnitude."""
    sizes = magnitudes(start)
    curvature = jnp.fmax(jnp.abs(jnp.diagonal(model.information)), jnp.abs(model.gradient) / sizes)
    return unit_curvature_scales(curvature, model.loss, sizes)


def _lbfgs(
    objective: Objective, start: Array, model: QuadraticModel, max_steps: Array, tolerance: Array
) -> SearchResult:
    """optax's L-BFGS directions, in whitened coordinates. Points are projected onto the bounds."""
    import optax

    active_bounds = objective.active_bounds(start, model.gradient)
    scales = _parameter_scales(start, model)
    diagonal = jnp.copysign(scales**-2, jnp.diagonal(model.information))
    curvature = jnp.fill_diagonal(model.information, diagonal, inplace=False)
    preconditioner, _ = whitening(curvature, scales, active_bounds, floor=1e-6)
    whitened_gradient = jnp.where(active_bounds, 0.0, model.gradient) @ preconditioner
    gradient_norm = magnitudes(jnp.linalg.norm(whitened_gradient))
    lbfgs = optax.scale_by_lbfgs()
    min_decrease = jnp.maximum(tolerance, EPSILON * jnp.abs(model.loss) / gradient_norm**2)

    def point_at(move: Array) -> Array:
        return objective.project(start + gradient_norm * preconditioner @ move)

    def scaled_loss(move: Array) -> Array:
        return objective.loss(point_at(move), model.present) / gradient_norm**2

    def update(current: Evaluated, state: Any) -> Iterate:
        ascent, state = lbfgs.update(current.gradient, state, current.point)
        stepped = wolfe_step(jax.value_and_grad(scaled_loss), current, -ascent, min_decrease)
        loss_fell = stepped.loss < current.loss - min_decrease
        gradient_fell = stepped.gradient @ stepped.gradient < _NULL_STEP_PROGRESS * (
            current.gradient @ current.gradient
        )
        state = either(loss_fell, state, lbfgs.init(current.point))
        return Iterate(stepped, state, (current.gradient @ ascent > min_decrease) & (loss_fell | gradient_fell))

    first = Evaluated(0 * start, model.loss / gradient_norm**2, whitened_gradient / gradient_norm)
    last, _, steps = iterate(update, first, lbfgs.init(first.point), max_steps)
    return SearchResult(jnp.where((last.point == 0).all(), start, point_at(last.point)), steps, model.loss)


def _bounded_lbfgs(
    objective: Objective, start: Array, model: QuadraticModel, max_steps: Array, tolerance: Array
) -> SearchResult:
    """jaxopt's L-BFGS-B, on rescaled parameters."""
    scales = _parameter_scales(start, model)
    active_bounds = objective.active_bounds(start, model.gradient)
    gradient_norm = magnitudes(jnp.linalg.norm(jnp.where(active_bounds, 0.0, model.gradient * scales)))
    scales = gradient_norm * scales
    lower = (objective.lower - start) / scales
    upper = (objective.upper - start) / scales
    solver = jaxopt().LBFGSB(lambda move: objective.loss(start + scales * move, model.present) / gradient_norm**2)

    def update(move: Array, state: Any) -> Iterate:
        next_move, next_state = solver.update(move, state, (lower, upper))
        is_accepted = jnp.isfinite(next_state.value) & (next_state.value <= state.value)
        next_move, next_state = either(is_accepted, (next_move, next_state), (move, state))
        return Iterate(next_move, next_state, jnp.abs(state.grad @ (next_move - move)) > tolerance)

    move, _, steps = iterate(update, 0 * start, solver.init_state(0 * start, (lower, upper)), max_steps)
    # Rescaling would leave a parameter a rounding error away from its bound.
    on_bounds = [move <= lower + 1e-12 * jnp.abs(lower), move >= upper - 1e-12 * jnp.abs(upper)]
    point = jnp.select(on_bounds, [objective.lower, objective.upper], start + scales * move)
    return SearchResult(jnp.where(move == 0, start, point), steps, model.loss)


class _OptaxState(NamedTuple):
    optimiser_state: Any
    best_point: Float[Array, " n"]
    best_loss: Float[Array, ""]
    last_loss: Float[Array, ""]
    stalled_steps: Int[Array, ""]


def _optax_search(objective: Objective, start: Array, optimiser: Any, max_steps: Array) -> SearchResult:
    """Run a user's optimiser as a plain loop would: with no rescaling, projecting onto any bounds after each step."""
    import optax

    optimiser = optax.with_extra_args_support(optimiser)
    value = objective.function(start)
    present = ~jnp.isnan(value)
    first_loss = objective.loss_of(jnp.where(present, value, 0.0))

    def loss_of(parameters: Any) -> Array:
        return objective.loss(objective.project(ravel_pytree(parameters)[0]), present)

    def update(point: Array, state: _OptaxState) -> Iterate:
        parameters = objective.unflatten(point)
        loss, gradient = jax.value_and_grad(loss_of)(parameters)
        updates, optimiser_state = optimiser.update(
            gradient, state.optimiser_state, parameters, value=loss, grad=gradient, value_fn=loss_of
        )
        next_point = objective.project(point + ravel_pytree(updates)[0])
        is_best = jnp.isfinite(loss) & (loss < state.best_loss)
        is_stalled = (jnp.abs(loss - state.last_loss) <= 4 * EPSILON * jnp.abs(loss)) & (loss < first_loss)
        state = _OptaxState(
            optimiser_state=optimiser_state,
            best_point=jnp.where(is_best, point, state.best_point),
            best_loss=jnp.where(is_best, loss, state.best_loss),
            last_loss=loss,
            stalled_steps=jnp.where(is_stalled, state.stalled_steps + 1, 0),
        )
        return Iterate(next_point, state, jnp.isfinite(next_point).all() & (state.stalled_steps < _PATIENCE))

    state = _OptaxState(optimiser.init(objective.unflatten(start)), start, first_loss, first_loss, jnp.zeros((), int))
    last_point, state, steps = iterate(update, start, state, max_steps)
    last_loss = objective.loss(last_point, present)
    point = jnp.where(jnp.isfinite(last_loss) & (last_loss < state.best_loss), last_point, state.best_point)
    return SearchResult(point, steps, first_loss)
