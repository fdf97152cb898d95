"""Fit any pure function's parameters, once or on every date."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxrates.display.progress import progress
from jaxrates.errors import InputError, one_of
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.calibration_result import Calibration
from jaxrates.numerics.kernels import is_tracing, kernel
from jaxrates.numerics.minimum import differentiable_minimum, find_minimum
from jaxrates.numerics.objective import Objective
from jaxrates.numerics.optimisers import SOLVERS
from jaxrates.numerics.precision import require_float64
from jaxrates.numerics.pytrees import as_numbers
from jaxrates.numerics.snapshot import snapshot
from jaxrates.numerics.status import Status

_CHUNK = 32


@progress("Calibrating")
def calibrate(
    objective: Callable[..., Any],
    start: Any,
    data: Any = None,
    *,
    lower: Any = None,
    upper: Any = None,
    solver: Any = None,
    max_steps: int = 500,
    tolerance: float = 1e-13,
) -> Calibration:
    """Find the parameters that minimise a pure JAX function. It works under `jit`, `vmap`, `grad` and `jacfwd`.

    Derivatives in the data, and in whatever `objective` closes over, come from the conditions of the minimum and not
    through the solver's steps. They are NaN where there is no minimum.

    Args:
        objective: `objective(parameters, one_date)`, or `objective(parameters)` without data. It returns an array of
            residuals, of which any that stay NaN count as missing; or one number, a loss. Standard errors take
            residuals to be independent and alike, and a loss to be minus a log likelihood.
        start: A pytree of numbers and arrays, the same for every date.
        data: A pytree of arrays or pandas tables, each with a leading axis of dates.
        lower: Bounds: one number, or a pytree like `start` with a number, an array or None for each leaf.
        upper: The same.
        solver: `levenberg-marquardt` (the default for residuals), `l-bfgs` (for a loss) or `l-bfgs-b`, which see
            the parameters rescaled, so that their units do not matter. Or an optax optimiser such as
            `optax.adam(0.01)`, which runs on the parameters as they are, as it would in a loop of your own.
        max_steps: For each date.
        tolerance: A named solver stops when a step promises less than this share of the squared residuals, or of the
            fall in the loss that it first expected.

    Returns:
        The best parameters seen, with their standard errors, and the steps, `status` and `message` of each fit.

    Examples:
        >>> import numpy as np, jaxrates as jr
        >>> fit = jr.calibrate(lambda p, y: p["level"] - y, {"level": 0.0}, np.array([[1.0, 3.0], [4.0, 6.0]]))
        >>> fit.parameters["level"].round(6).tolist(), fit.status.tolist()
        ([2.0, 5.0], ['ok', 'ok'])
    """
    require_float64()
    start = as_parameters(start, "start")
    lower = _flat_bounds(lower, start, -np.inf)
    upper = _flat_bounds(upper, start, np.inf)
    traced = is_tracing()
    if not traced and not np.all(np.asarray(lower) <= np.asarray(upper)):
        raise InputError("Each lower bound must be a number, and no higher than its upper bound.")
    if solver is not None and not hasattr(solver, "update"):
        solver = one_of("solver", solver, SOLVERS, "Unless it is an optax optimiser, such as optax.adam(0.01)")
    shared = (start, lower, upper, max_steps, tolerance)
    if data is None:
        return _compiled(_fit_once, snapshot(objective, start), solver, traced)(*shared)
    data = jax.tree.map(lambda leaf: leaf if isinstance(leaf, jax.Array) else np.asarray(leaf), data)
    lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(data)}
    if len(lengths) != 1 or lengths & {(), (0,)}:
        raise InputError(f"Every array in data needs the same leading axis of dates; got lengths {sorted(lengths)}.")
    first_date = jax.tree.map(lambda leaf: leaf[0], data)
    fit = _compiled(_fit_dates, snapshot(objective, start, first_date), solver, traced)
    # Chunks are gathered on the host, which is out of reach while the caller is being traced.
    if traced:
        return fit(data, *shared)
    [dates] = lengths.pop()
    return map_rows(fit, jax.tree.map(np.asarray, data), *shared, chunk=1 if dates < 4 else _CHUNK)


def as_parameters(tree: Any, name: str) -> Any:
    """Convert every leaf to an array of floats. `name` is for the error message."""
    try:
        if jax.tree.leaves(tree):
            return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), tree)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a pytree of numbers and arrays, such as a dict or a NamedTuple; got {tree!r}.")


def _flat_bounds(bounds: Any, start: Any, unbounded: float) -> Array:
    def broadcast(bound: Any, subtree: Any) -> Any:
        return jax.tree.map(
            lambda leaf: jnp.broadcast_to(jnp.asarray(unbounded if bound is None else bound, float), leaf.shape),
            subtree,
        )

    try:
        return ravel_pytree(jax.tree.map(broadcast, bounds, start, is_leaf=lambda bound: bound is None))[0]
    except ValueError as problem:
        raise InputError(f"Bounds must be one number, or have the structure and shapes of start: {problem}") from None


def _compiled(fit: Callable[..., Calibration], objective: Any, solver: Any, traced: bool) -> Callable[..., Calibration]:
    return _jitted(fit, objective, solver) if traced else partial(_run, fit=fit, objective=objective, solver=solver)


# A kernel cannot see the tracers that an objective closes over. A loop may pass a new objective each time.
@lru_cache(maxsize=16)
def _jitted(fit: Callable[..., Calibration], objective: Any, solver: Any) -> Callable[..., Calibration]:
    return jax.jit(lambda *arguments: fit(objective, solver, True, *arguments))


@kernel(static=("fit", "objective", "solver"))
def _run(*arguments: Any, fit: Callable[..., Calibration], objective: Any, solver: Any) -> Calibration:
    return fit(objective, solver, False, *arguments)


def _fit_dates(objective: Any, solver: Any, traced: bool, data: Any, *shared: Any) -> Calibration:
    return jax.vmap(lambda date: _fit_once(lambda trial: objective(trial, date), solver, traced, *shared))(data)


def _fit_once(
    objective: Any, solver: Any, traced: bool, start: Any, lower: Array, upper: Array, max_steps: Any, tolerance: Any
) -> Calibration:
    flat_start, unflatten = ravel_pytree(start)

    @jax.jit  # traced once, though it is called in many places
    def function(point: Array) -> Array:
        value = as_numbers(objective(unflatten(point)), "The objective's result")
        if value.dtype != flat_start.dtype:
            raise InputError(
                f"The objective returns {value.dtype}, which is too coarse to find a minimum. Use float64."
            )
        return value.ravel() if value.ndim else value

    has_residuals = jax.eval_shape(function, flat_start).ndim > 0
    if solver == "levenberg-marquardt" and not has_residuals:
        raise InputError("Levenberg-Marquardt needs an array of residuals, and the objective returns one number.")
    solver = solver or ("levenberg-marquardt" if has_residuals else "l-bfgs")
    minimise = differentiable_minimum if traced else find_minimum
    flat_objective = Objective(function, has_residuals, lower, upper, unflatten)
    minimum = minimise(flat_objective, flat_start, solver, max_steps, tolerance)
    converged = minimum.status <= Status.NOT_IDENTIFIED
    fit = Calibration(unflatten(minimum.point), unflatten(minimum.std_errors), minimum.loss, minimum.steps, converged)
    return fit._with_code(minimum.status)
