"""Searches by jaxopt and optax, on a flat vector. They are slow to import, so that waits until one is run."""

import importlib
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.numerics.solvers import VectorMap

SOLVERS = ("levenberg-marquardt", "l-bfgs", "l-bfgs-b")
Bounds = tuple[Array, Array]
# From a point and the solver's memory to the next of each, a recent loss, and the slope along the step that was tried.
Update = Callable[[Array, Any], tuple[Array, Any, Array, Array]]


class _Search(NamedTuple):
    point: Array
    memory: Any
    moving: Array
    steps: Array


def jaxopt() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        return importlib.import_module("jaxopt")


def bounded_least_squares(
    gram: Float[Array, "n n"], target: Float[Array, " n"], most: Float[Array, " n"]
) -> Float[Array, " n"]:
    """The x from 0 to `most` with the least |A x - b|, given A'A and A'b. `most` may be infinite."""
    lengths = jnp.sqrt(jnp.maximum(jnp.diagonal(gram), 1e-300))
    unit = jnp.maximum(jnp.abs(target / lengths).max(), 1e-300)
    problem = (gram / jnp.outer(lengths, lengths), -target / lengths / unit)
    solver = jaxopt().BoxCDQP(maxiter=100_000, tol=1e-10, implicit_diff=False, unroll=False)
    found = solver.run(0 * target, problem, (0 * target, most * lengths / unit)).params
    return found * unit / lengths


def search(
    objective: VectorMap, size: int, bounds: Bounds | None, solver: Any, max_steps: Array, tolerance: Array
) -> tuple[Array, Array]:
    """From the origin, the point found and the steps taken. `objective` gives residuals or a loss, of about unit size.

    It stops when a step promises less than `tolerance`, which for residuals is a share of their loss.
    """
    start, within = _without_bounds(jnp.zeros(size), None if solver == "l-bfgs-b" else bounds)

    def value(point: Array) -> Array:
        return objective(within(point))

    def loss(point: Array) -> Array:
        found = value(point)
        return found @ found / 2 if found.ndim else found

    def step(state: _Search) -> _Search:
        point, memory, reached, promise = update(state.point, state.memory)
        least = tolerance * reached + 1e-28 if has_residuals else tolerance
        return _Search(point, memory, jnp.abs(promise) > least, state.steps + 1)

    has_residuals = jax.eval_shape(value, start).ndim > 0
    # Both libraries broadcast and mix types freely.
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        if solver == "levenberg-marquardt":
            memory, update = _marquardt(value, start)
        elif solver == "l-bfgs-b":
            memory, update = _bounded_lbfgs(loss, start, bounds or (start - jnp.inf, start + jnp.inf))
        else:
            memory, update = _by_optax(loss, start, solver)
        first = _Search(start, memory, jnp.asarray(True), jnp.zeros((), int))
        last = jax.lax.while_loop(lambda state: state.moving & (state.steps < max_steps), step, first)
    return within(last.point), last.steps


def _either(first: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda mine, theirs: jnp.where(first, mine, theirs), one, other)


def _marquardt(residuals: VectorMap, start: Array) -> tuple[Any, Update]:
    solver = jaxopt().LevenbergMarquardt(residuals, damping_parameter=1e-3, solver="cholesky", materialize_jac=True)

    def update(point: Array, memory: Any) -> tuple[Array, Any, Array, Array]:
        moved, later = solver.update(point, memory)
        # jaxopt turns a step down by multiplying it by zero, which keeps any NaN that the step met.
        finite = jnp.isfinite(later.value + later.error + moved.sum())
        point, later = _either(
            finite, (moved, later), (point, memory._replace(damping_factor=10 * memory.damping_factor))
        )
        return point, later, later.value, jnp.where(finite, memory.gradient @ later.delta, memory.error)

    memory = solver.init_state(start)
    return memory._replace(increase_factor=2.0), update


def _bounded_lbfgs(loss: VectorMap, start: Array, bounds: Bounds) -> tuple[Any, Update]:
    solver = jaxopt().LBFGSB(loss)

    def update(point: Array, memory: Any) -> tuple[Array, Any, Array, Array]:
        moved, later = solver.update(point, memory, bounds)
        moved, later = _either(later.value <= memory.value, (moved, later), (point, memory))
        return moved, later, later.value, memory.grad @ (moved - point)

    return solver.init_state(start, bounds), update


def _by_optax(loss: VectorMap, start: Array, optimiser: Any) -> tuple[Any, Update]:
    import optax

    optimiser = optax.with_extra_args_support(optax.lbfgs() if optimiser == "l-bfgs" else optimiser)
    # A line search leaves the next loss and gradient in its state.
    remembers = optax.tree_utils.tree_get(optimiser.init(start), "grad") is not None

    def update(point: Array, memory: Any) -> tuple[Array, Any, Array, Array]:
        value, slope = (
            optax.value_and_grad_from_state(loss)(point, state=memory) if remembers else jax.value_and_grad(loss)(point)
        )
        move, memory = optimiser.update(slope, memory, point, value=value, grad=slope, value_fn=loss)
        return point + jnp.nan_to_num(move), memory, value, slope @ move

    return optimiser.init(start), update


def _without_bounds(start: Array, bounds: Bounds | None) -> tuple[Array, VectorMap]:
    """The start in terms that have no bounds, and the map back. It reaches each bound, and turns around there."""
    if bounds is None:
        return start, lambda point: point
    lower, upper = bounds
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    low, high = jnp.where(has_lower, lower, 0.0), jnp.where(has_upper, upper, 0.0)
    half = jnp.where(has_lower & has_upper, jnp.maximum((high - low) / 2, 1e-100), 1.0)
    cases = [has_lower & has_upper, has_lower, has_upper]

    def bounded(free: Array) -> Array:
        rise = jnp.sqrt(free**2 + 1) - 1
        return jnp.select(cases, [low + half * (1 + jnp.sin(free / half)), low + rise, high - rise], free)

    # On a bound the map is flat, so a search could never leave it.
    between = half * jnp.arcsin(jnp.clip((start - low) / half - 1, -0.999, 0.999))
    above, below = (jnp.sqrt((jnp.maximum(gap, 1e-3) + 1) ** 2 - 1) for gap in (start - low, high - start))
    return jnp.select(cases, [between, above, below], start), bounded
