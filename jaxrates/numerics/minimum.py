"""Drive a solver to a verified minimum: search, test the point, and restart from it or from a lower one."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrates.numerics import verdict
from jaxrates.numerics.failures import nan_derivative_unless
from jaxrates.numerics.iteration import either
from jaxrates.numerics.objective import Objective, QuadraticModel, magnitudes, quadratic_model
from jaxrates.numerics.optimisers import search
from jaxrates.numerics.solvers import tangent_solution
from jaxrates.numerics.status import Status

# Curvature changes as a search moves, so the named solvers are rescaled this often.
_STEPS_PER_ROUND = 50
# The starts to try: the user's, and then moved either way by about this share of each parameter's magnitude.
_PERTURBATIONS = (0.0, 0.1, -0.1)


class Minimum(NamedTuple):
    point: Float[Array, " n"]
    std_errors: Float[Array, " n"]
    loss: Float[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]


class _Round(NamedTuple):
    """`model` is taken at `minimum`. The next round begins at `restart`, which is that point or a lower one."""

    minimum: Minimum
    model: QuadraticModel
    restart: Float[Array, " n"]
    first_loss: Float[Array, ""]
    loss_tolerance: Float[Array, ""]
    is_first: Bool[Array, ""]
    is_finished: Bool[Array, ""]


class _Multistart(NamedTuple):
    starts_tried: Int[Array, ""]
    best: _Round


def find_minimum(objective: Objective, start: Array, solver: Any, max_steps: Array, tolerance: Array) -> Minimum:
    """The arguments are those of `calibrate`, flattened. The result has no derivative."""
    return _multistart(objective, objective.project(start), solver, max_steps, tolerance).minimum


def differentiable_minimum(
    objective: Objective, start: Array, solver: Any, max_steps: Array, tolerance: Array
) -> Minimum:
    """`find_minimum`, with implicit derivatives from the first-order conditions. It takes longer to trace.

    d loss / d point = 0 for a free parameter,    point = bound for one on its bound
    """

    def solve(_: Any, guess: Array) -> tuple[Array, tuple[Minimum, Array]]:
        last = _multistart(objective, guess, solver, max_steps, tolerance)
        is_unused = (last.model.hessian == 0).all(axis=0)
        # custom_root passes on only floats.
        return last.minimum.point, jax.tree.map(lambda leaf: leaf.astype(float), (last.minimum, is_unused))

    def loss_at(point: Array) -> Array:
        return objective.loss(point, ~jnp.isnan(objective.function(point)))

    def conditions(point: Array) -> Array:
        on_bounds = [point <= objective.lower, point >= objective.upper]
        return jnp.select(on_bounds, [point - objective.lower, point - objective.upper], jax.grad(loss_at)(point))

    start = jax.lax.stop_gradient(objective.project(start))
    point, (minimum, is_unused) = jax.lax.custom_root(conditions, start, solve, tangent_solution, has_aux=True)
    status = minimum.status.astype(int)
    is_minimum = status <= Status.NOT_IDENTIFIED
    is_identified = ~jnp.isinf(minimum.std_errors) | (is_unused > 0) | (status == Status.OK)
    # By the envelope theorem, the loss's derivative does not need that of an unidentified parameter.
    loss = loss_at(jnp.where(is_identified, point, jax.lax.stop_gradient(point)))
    return Minimum(
        point=nan_derivative_unless(is_minimum & is_identified, point),
        std_errors=nan_derivative_unless(jnp.asarray(False), minimum.std_errors + 0 * point),
        loss=nan_derivative_unless(is_minimum, jnp.where(jnp.isnan(minimum.loss), jnp.nan, loss)),
        steps=minimum.steps.astype(int),
        status=status,
    )


def _multistart(objective: Objective, start: Array, solver: Any, max_steps: Array, tolerance: Array) -> _Round:
    """A slowly falling curved valley looks like a flat ridge, so a named solver then tries nearby starts too."""
    # Unequal offsets break any symmetry between the parameters.
    offsets = magnitudes(start) * (1 + jnp.sin(jnp.arange(len(start), dtype=float)) / 2)
    perturbations = jnp.array(_PERTURBATIONS if isinstance(solver, str) else _PERTURBATIONS[:1])

    def try_next_start(state: _Multistart) -> _Multistart:
        best = state.best
        nearby = objective.project(start + perturbations[state.starts_tried] * offsets)
        trial = _search_in_rounds(objective, nearby, solver, max_steps - best.minimum.steps, tolerance)
        steps = best.minimum.steps + trial.minimum.steps
        is_lower = trial.minimum.loss < best.minimum.loss - 10 * best.loss_tolerance
        is_comparable = (trial.model.present == best.model.present).all()
        best = either((state.starts_tried == 0) | (is_lower & is_comparable), trial, best)
        return _Multistart(state.starts_tried + 1, best._replace(minimum=best.minimum._replace(steps=steps)))

    def should_continue(state: _Multistart) -> Array:
        minimum = state.best.minimum
        is_on_ridge = (jnp.isinf(minimum.std_errors) & (state.best.model.hessian != 0).any(axis=0)).any()
        may_retry = (minimum.status == Status.NOT_IDENTIFIED) & is_on_ridge & (minimum.steps < max_steps)
        return (state.starts_tried == 0) | (may_retry & (state.starts_tried < len(perturbations)))

    first = _Multistart(jnp.zeros((), int), _initial_round(objective, start))
    return jax.lax.while_loop(should_continue, try_next_start, first).best


def _search_in_rounds(objective: Objective, start: Array, solver: Any, max_steps: Array, tolerance: Array) -> _Round:
    """Alternate the solver with the test of a minimum. A user's own optimiser gets a single round."""
    is_named = isinstance(solver, str)

    def run_round(state: _Round) -> _Round:
        budget = max_steps - state.minimum.steps
        if is_named:
            budget = jnp.minimum(budget, _STEPS_PER_ROUND)
        # The quasi-Newton solvers need a model before they can begin, so their first round takes no step.
        is_set_up = state.is_first & (is_named and solver in ("l-bfgs", "l-bfgs-b"))
        budget = jnp.where(is_set_up, 0, budget)
        point, steps_taken, loss_before = search(objective, state.restart, state.model, solver, budget, tolerance)
        model = quadratic_model(objective, point)
        first_loss = jnp.where(state.is_first, jnp.where(is_set_up, model.loss, loss_before), state.first_loss)
        newton = verdict.newton_step(objective, point, model, start, first_loss - model.loss)

        steps = state.minimum.steps + steps_taken
        has_steps = steps < max_steps
        has_diverged = ~jnp.isfinite(model.loss) | (jnp.abs(point) > verdict.RUNAWAY).any()
        may_continue = is_named & has_steps & ~has_diverged
        # A residual that was NaN at the start may have joined, and raised the loss.
        loss_changed = jnp.abs(model.loss - loss_before) > verdict.ROUNDING * jnp.abs(model.loss)
        has_converged = newton.is_stationary & (steps_taken < budget)
        continues = may_continue & (is_set_up | (loss_changed & ~has_converged))

        probes = verdict.probe_profiles(objective, point, model, newton, ~continues & ~has_diverged)
        restarts_lower = is_named & has_steps & verdict.finds_lower(model, newton, probes)
        # In a curved valley, probes confirm only a point that is very near the minimum.
        continues |= may_continue & loss_changed & ~probes.confirmed.all()
        status = verdict.status_at(point, model, newton, probes, has_steps)
        std_errors = verdict.standard_errors(objective, point, model, newton, probes)
        std_errors = jnp.where(status <= Status.LEVELS_OFF, std_errors, jnp.nan)
        # Rounding hides the last step's decrease from a solver, but the gradient still shows it.
        should_polish = is_named & (status == Status.OK) & newton.is_below_noise
        polished = jnp.where(should_polish, objective.project(point + newton.move), point)
        return _Round(
            minimum=Minimum(polished, std_errors, model.loss, steps, status),
            model=model,
            restart=jnp.where(restarts_lower, probes.lowest_point, point),
            first_loss=first_loss,
            loss_tolerance=newton.loss_tolerance,
            is_first=jnp.asarray(False),
            is_finished=~continues & ~restarts_lower,
        )

    return jax.lax.while_loop(lambda state: ~state.is_finished, run_round, _initial_round(objective, start))


def _initial_round(objective: Objective, start: Array) -> _Round:
    """Placeholders of the right shapes, with the restart at `start`."""
    zero = jnp.zeros(())
    no_steps = jnp.zeros((), int)
    zero_matrix = jnp.zeros((len(start), len(start)))
    present = jnp.ones(jax.eval_shape(objective.function, start).shape, bool)
    return _Round(
        minimum=Minimum(start, start, zero, no_steps, no_steps),
        model=QuadraticModel(zero, 0 * start, zero_matrix, zero_matrix, present),
        restart=start,
        first_loss=zero,
        loss_tolerance=zero,
        is_first=jnp.asarray(True),
        is_finished=jnp.asarray(False),
    )
