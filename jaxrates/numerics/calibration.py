"""Fit any pure function's parameters, once or on every date."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.display.result import as_html
from jaxrates.errors import InputError, one_of
from jaxrates.numerics.batching import map_rows, require_float64, take
from jaxrates.numerics.minimum import find_minimum
from jaxrates.numerics.optimisers import SOLVERS, Bounds

_CHUNK = 32


class Calibration(NamedTuple):
    """The result of `calibrate`, as a pytree. With data, everything has a leading axis of dates.

    Attributes:
        parameters: In the structure of the start.
        std_errors: The same structure. NaN for a parameter that ends on a bound.
        loss: The loss, or half the sum of squared residuals.
        steps: That the solver took.
        converged: Whether it is a minimum, by our own test and not the solver's.
    """

    parameters: Any
    std_errors: Any
    loss: Any
    steps: Any
    converged: Any

    @property
    def status(self) -> np.ndarray:
        """`ok`, or what went wrong."""
        return np.select([self.converged, np.isfinite(self.loss)], ["ok", "not converged"], "no finite loss")

    @property
    def source(self) -> str:
        """What was fitted, in words."""
        return "an objective of your own"

    @property
    def warnings(self) -> tuple[str, ...]:
        """How many fits failed, if any did. They are never issued, since `calibrate` may run inside `jit`."""
        failed = np.size(self.converged) - np.sum(self.converged)
        return (f"{text.count(int(failed), 'fit')} did not converge; see `status`.",) if failed else ()

    def summary(self) -> str:
        """Each parameter and its error, or over dates their medians, as text."""
        dates = np.size(self.loss)
        parts = {"estimate": self.parameters, "std_error": self.std_errors}
        table = pd.DataFrame({name: parameter_table(part, dates).median() for name, part in parts.items()})
        title = (
            f"{np.sum(self.converged):,} of {text.count(dates, 'fit')} converged, in up to {np.max(self.steps)} steps"
        )
        return text.table(title + (". Medians" if dates > 1 else ""), table, ".5g")

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self)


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
    through the solver's steps.

    Args:
        objective: `objective(parameters, one_date)`, or `objective(parameters)` without data. It returns an array of
            residuals, of which any that are NaN at the start count as missing; or one number, a loss. Standard errors
            take residuals to be independent and alike, and a loss to be minus a log likelihood.
        start: A pytree of numbers and arrays, the same for every date.
        data: A pytree of arrays or pandas tables, each with a leading axis of dates.
        lower: Bounds: one number, or a pytree like `start` with a number, an array or None for each leaf.
        upper: The same.
        solver: `levenberg-marquardt` (the default for residuals), `l-bfgs` (for a loss), `l-bfgs-b` (for a loss with
            bounds), or an optax optimiser such as `optax.adam(0.01)`. It sees the parameters rescaled by the
            objective's curvature, so their units do not matter.
        max_steps: For each date.
        tolerance: A search stops when a step promises less than this share of the squared residuals, or of the fall
            in the loss that it first expected.

    Returns:
        The parameters with their standard errors, and the steps and status of each fit.

    Examples:
        >>> import numpy as np, jaxrates as jr
        >>> fit = jr.calibrate(lambda p, y: p["level"] - y, {"level": 0.0}, np.array([[1.0, 3.0], [4.0, 6.0]]))
        >>> fit.parameters["level"].round(6).tolist(), fit.status.tolist()
        ([2.0, 5.0], ['ok', 'ok'])
    """
    require_float64()
    start = as_parameters(start, "start")
    bounds = None
    if jax.tree.leaves((lower, upper)):
        bounds = (_flat_bounds(lower, start, -np.inf), _flat_bounds(upper, start, np.inf))
    solver = one_of("solver", solver, SOLVERS) if isinstance(solver, str) else solver
    shared = (start, bounds, max_steps, tolerance)
    if data is None:
        return _compiled(_fit_once, objective, solver)(*shared)
    data = jax.tree.map(lambda leaf: leaf if isinstance(leaf, jax.Array) else np.asarray(leaf), data)
    lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(data)}
    if len(lengths) != 1 or lengths & {(), (0,)}:
        raise InputError(f"Every array in data needs the same leading axis of dates; got lengths {sorted(lengths)}.")
    kernel = _compiled(_fit_dates, objective, solver)
    # Chunks are gathered on the host, which is out of reach while the caller is being traced.
    closed_over = jax.make_jaxpr(objective)(start, take(data, 0)).consts
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((data, shared, closed_over))):
        return kernel(data, *shared)
    [dates] = lengths.pop()
    return map_rows(kernel, jax.tree.map(np.asarray, data), *shared, chunk=1 if dates < 4 else _CHUNK)


def as_parameters(tree: Any, name: str) -> Any:
    """Every leaf as an array of floats."""
    try:
        if jax.tree.leaves(tree):
            return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), tree)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a pytree of numbers and arrays, such as a dict or a NamedTuple; got {tree!r}.")


def parameter_table(tree: Any, dates: int) -> pd.DataFrame:
    """A row for each date, and a named column for each number of a pytree."""
    columns = {}
    for path, leaf in jax.tree.leaves_with_path(tree):
        name, values = jax.tree_util.keystr(path, simple=True, separator="."), np.reshape(leaf, (dates, -1)).T
        for place, column in enumerate(values):
            columns[name if name and len(values) == 1 else f"{name}[{place}]"] = np.asarray(column)
    return pd.DataFrame(columns)


def _flat_bounds(bounds: Any, start: Any, unbounded: float) -> Array:
    def filled(bound: Any, part: Any) -> Any:
        return jax.tree.map(
            lambda leaf: jnp.broadcast_to(jnp.asarray(unbounded if bound is None else bound, float), leaf.shape), part
        )

    try:
        return ravel_pytree(jax.tree.map(filled, bounds, start, is_leaf=lambda bound: bound is None))[0]
    except ValueError as problem:
        raise InputError(f"Bounds must be one number, or have the structure and shapes of start: {problem}") from None


# A loop may pass a new function each time. Kept for ever, a few hundred of them use up a process's memory maps.
@lru_cache(maxsize=16)
def _compiled(fit: Callable[..., Calibration], objective: Any, solver: Any) -> Callable[..., Calibration]:
    return jax.jit(lambda *arguments: fit(objective, solver, *arguments))


def _fit_dates(objective: Any, solver: Any, data: Any, *shared: Any) -> Calibration:
    return jax.vmap(lambda date: _fit_once(lambda trial: objective(trial, date), solver, *shared))(data)


def _fit_once(
    objective: Any, solver: Any, start: Any, bounds: Bounds | None, max_steps: Any, tolerance: Any
) -> Calibration:
    first, unflatten = ravel_pytree(start)
    found = find_minimum(lambda point: objective(unflatten(point)), first, bounds, solver, max_steps, tolerance)
    return Calibration(unflatten(found.point), unflatten(found.std_errors), found.loss, found.steps, found.converged)
