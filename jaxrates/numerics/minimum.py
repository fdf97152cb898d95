"""One minimum of a function of a vector: search, check, and search again. The solver's own verdict is not trusted."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.errors import InputError
from jaxrates.numerics.linalg import rescaled_inverse
from jaxrates.numerics.optimisers import Bounds, search
from jaxrates.numerics.solvers import VectorMap, tangent_solution

# It is a minimum if a Newton step promises less than this share of the squared residuals, or of the loss's fall.
_PROMISE = 1e-6
_ROUNDING = 1e-13
_ON_BOUND = 1e-6
# Curvature changes as a search moves, so the named solvers take it afresh this often.
_STEPS_A_ROUND = 50
_MOST_ROUNDS = 20


class Minimum(NamedTuple):
    point: Array
    std_errors: Array
    loss: Array
    steps: Array
    converged: Array


class _Nearby(NamedTuple):
    loss: Array
    slope: Array
    curvature: Array


class _Round(NamedTuple):
    """What is `known` is of the point at which the round began."""

    point: Array
    known: Minimum
    first_loss: Array
    moving: Array
    settled: Array
    number: Array


def find_minimum(
    objective: VectorMap, start: Array, bounds: Bounds | None, solver: Any, max_steps: Array, tolerance: Array
) -> Minimum:
    """The arguments are those of `calibrate`, flattened."""
    lower, upper = bounds or (start - jnp.inf, start + jnp.inf)
    lower, upper = jax.lax.stop_gradient((lower, upper))
    start = jnp.clip(jax.lax.stop_gradient(start), lower, upper)
    objective = jax.jit(objective)  # traced once, though it is called in many places
    at_start = jax.lax.stop_gradient(jnp.asarray(objective(start)))
    has_residuals, present = at_start.ndim > 0, ~jnp.isnan(at_start)
    if solver == "levenberg-marquardt" and not has_residuals:
        raise InputError("Levenberg-Marquardt needs an array of residuals, and the objective returns one number.")
    solver = solver or ("levenberg-marquardt" if has_residuals else "l-bfgs-b" if bounds else "l-bfgs")
    count = present.sum().astype(float) if has_residuals else None

    def value(point: Array) -> Array:
        return jnp.where(present, objective(point), 0.0).ravel() if has_residuals else objective(point)

    def loss(point: Array) -> Array:
        return jnp.sum(value(point) ** 2) / 2 if has_residuals else value(point)

    def one_round(state: _Round) -> _Round:
        point, steps = state.point, state.known.steps
        nearby = (_by_residuals if has_residuals else _by_loss)(value, point)
        first_loss = jnp.where(state.number == 0, nearby.loss, state.first_loss)
        held = ((point <= lower) & (nearby.slope >= 0)) | ((point >= upper) & (nearby.slope <= 0))
        errors, converged = _assessed(nearby, held, jnp.abs(first_loss - nearby.loss), count)
        finished = (converged & state.settled) | ~jnp.isfinite(nearby.loss) | (state.number == _MOST_ROUNDS)
        allowed = jnp.minimum(max_steps - steps, _STEPS_A_ROUND if isinstance(solver, str) else max_steps)
        allowed = jnp.where(finished, 0, allowed)

        axes, scale = _natural_axes(nearby, has_residuals, turned=bounds is None and solver != "levenberg-marquardt")
        unit = jnp.diagonal(axes)
        limits = bounds and ((lower - point) / unit, (upper - point) / unit)
        move, taken = search(lambda x: value(point + axes @ x) / scale, len(point), limits, solver, allowed, tolerance)
        moved = point + axes @ move
        for bound in (lower, upper) if bounds else ():
            moved = jnp.where(jnp.abs(moved - bound) < _ON_BOUND * unit, bound, moved)
        known = Minimum(point, errors, nearby.loss, steps + taken, converged)
        return _Round(moved, known, first_loss, taken > 0, taken < allowed, state.number + 1)

    def solve(_: Any, guess: Array) -> tuple[Array, Minimum]:
        no, zero = jnp.asarray(False), jnp.zeros((), int)
        first = _Round(guess, Minimum(guess, guess, jnp.zeros(()), zero, no), jnp.zeros(()), ~no, no, zero)
        found = jax.lax.while_loop(lambda state: state.moving, one_round, first).known
        return found.point, jax.tree.map(lambda part: part.astype(float), found)  # custom_root takes only floats

    def conditions(point: Array) -> Array:
        return jnp.select([point <= lower, point >= upper], [point - lower, point - upper], jax.grad(loss)(point))

    best, found = jax.lax.custom_root(conditions, start, solve, tangent_solution, has_aux=True)
    least = jnp.where(present.any(), loss(best), jnp.nan)
    return Minimum(best, found.std_errors, least, found.steps.astype(int), (found.converged > 0) & jnp.isfinite(least))


def _by_residuals(residuals: VectorMap, point: Array) -> _Nearby:
    slopes, errors = jax.jacfwd(lambda x: (residuals(x),) * 2, has_aux=True)(point)
    return _Nearby(errors @ errors / 2, errors @ slopes, slopes.T @ slopes)


def _by_loss(loss: VectorMap, point: Array) -> _Nearby:
    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(loss)(x)
        return slope, (value, slope)

    curvature, (value, slope) = jax.jacfwd(gradient, has_aux=True)(point)
    return _Nearby(value, slope, curvature)


def _natural_axes(nearby: _Nearby, has_residuals: bool, turned: bool) -> tuple[Array, Array]:
    """Columns along which the problem looks the same in decimals or in basis points, and the objective's size.

    `turned` axes also undo the correlation between parameters, which bounds do not allow.
    """
    sharpness = jnp.sqrt(jnp.abs(jnp.diagonal(nearby.curvature)))
    sharpest = jnp.where(sharpness.max() > 0, sharpness.max(), 1.0)
    axes = jnp.diag(1 / jnp.where(sharpness > 1e-12 * sharpest, sharpness, sharpest))
    if turned:
        values, vectors = jnp.linalg.eigh(axes @ nearby.curvature @ axes)
        axes = axes @ vectors / jnp.sqrt(jnp.maximum(jnp.abs(values), 1e-6))[None]
    size = jnp.sqrt(2 * nearby.loss) if has_residuals else jnp.linalg.norm(nearby.slope @ axes)
    size = jnp.where(size > 0, size, 1.0)
    return size * axes, size if has_residuals else size**2


def _assessed(nearby: _Nearby, held: Array, fall: Array, residuals: Array | None) -> tuple[Array, Array]:
    """Standard errors, and whether this is a minimum. `held` marks the parameters that press on a bound."""
    free = jnp.where(held, 0.0, 1.0)
    inverse = rescaled_inverse(nearby.curvature * jnp.outer(free, free), _ROUNDING)
    variance, promise = jnp.diagonal(inverse), (free * nearby.slope) @ inverse @ (free * nearby.slope) / 2
    allowed = _PROMISE * fall + _ROUNDING * jnp.abs(nearby.loss)
    converged = (variance >= 0).all()
    if residuals is not None:
        spare = residuals - free.sum()
        variance = variance * 2 * nearby.loss / jnp.where(spare > 0, spare, jnp.nan)
        allowed = _PROMISE * nearby.loss + _ROUNDING * fall
    unused = jnp.diagonal(nearby.curvature) == 0
    return jnp.where(held | unused, jnp.nan, jnp.sqrt(variance)), converged & (jnp.abs(promise) <= allowed)
