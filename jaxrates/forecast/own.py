"""Checks on a dynamic model that the user wrote, so that a slip in it is named before any search."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrates.display.text import count
from jaxrates.dynamics.estimate import NOISE, Search, fields_of, search_from
from jaxrates.dynamics.model import DynamicModel, Observed
from jaxrates.errors import InputError, one_of
from jaxrates.numerics.calibration import as_parameters

_METHODS = ("first_state", "step", "yields")


def own_search(
    model: Any, observed: Observed, bounds: Mapping[str, tuple[Any, Any]] | None, fixed: Sequence[str]
) -> Search:
    if isinstance(model, type) or not isinstance(model, DynamicModel):
        lacking = [name for name in _METHODS if not hasattr(model, name)]
        fault = f"`{type(model).__name__}` lacks {', '.join(lacking)}" if lacking else "this is the class itself"
        raise InputError(
            f"`model` takes a name, or a NamedTuple of starting values with the methods {', '.join(_METHODS)}; {fault}."
        )
    model = as_parameters(model, "`model`")
    fields = fields_of(model)
    if NOISE in fields:
        raise InputError(f"The error in each yield is estimated for you as `{NOISE}`. Rename or remove that field.")
    fixed_fields = tuple(
        _checked_field("fixed", name, fields) for name in ([fixed] if isinstance(fixed, str) else fixed)
    )
    for name, limits in (bounds or {}).items():
        _checked_field("bounds", name, [field for field in (*fields, NOISE) if field not in fixed_fields])
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise InputError(f"`bounds` takes a pair for each field, like {{{name!r}: (0, None)}}; got {limits!r}.")
    _check_methods(model, observed)
    try:
        search = search_from(model, bounds, fixed_fields)
    except (TypeError, ValueError):
        raise InputError("Each of the `bounds` must be None, a number, or an array of its field's shape.") from None
    if crossed := [name for name, low in search.lower.items() if not (low < search.upper[name]).all()]:
        raise InputError(f"The lower bound of `{crossed[0]}` must be below its upper bound. To hold it, use `fixed`.")
    return search


def _checked_field(argument: str, name: str, fields: Any) -> str:
    return name if name in fields else one_of(f"Each name in `{argument}`", repr(name), fields)


def _check_methods(model: Any, observed: Observed) -> None:
    first = model.first_state()
    shapes = [np.shape(part) for part in first] if isinstance(first, tuple | list) else [np.shape(first)]
    if len(shapes) != 2 or len(shapes[0]) != 1 or shapes[1] != 2 * shapes[0]:
        raise InputError(f"`first_state` must return a mean [state] and a covariance [state, state]; got {shapes}.")
    mean = np.asarray(first[0], float)
    _check_indices(model, mean, observed)
    _check_result("step", mean.shape, lambda trial, state: trial.step(state, 0 * state), model, mean)
    _check_result("yields", (len(observed.years),), observed.rates, model, mean)


def _check_indices(model: Any, mean: np.ndarray, observed: Observed) -> None:
    """Call the methods on NumPy arrays, which raise for an index beyond the end. JAX clamps it in silence."""
    calls = [
        partial(model.step, jnp.asarray(mean), 0 * mean),
        partial(model.step, mean, jnp.asarray(0 * mean)),
        partial(observed.rates, model, mean),
    ]
    for call in calls:
        # Any other fault is named by the checks that follow, or comes only of NumPy's arrays.
        with contextlib.suppress(AttributeError, TypeError), np.errstate(all="ignore"):
            try:
                call()
            except IndexError as problem:
                raise InputError(
                    f"The state has {count(len(mean), 'number')}, as `first_state` says, and there are as many shocks. "
                    f"The model reads beyond them: {problem}."
                ) from None


def _check_result(method: str, shape: tuple[int, ...], call: Callable[..., Any], model: Any, state: np.ndarray) -> None:
    try:
        result = np.asarray(jax.jit(call)(model, state))
    except jax.errors.JAXTypeError as problem:
        raise InputError(
            f"`{method}` must be pure JAX: use jax.numpy on the fields and the state, and jnp.where in place of `if`. "
            + str(problem).partition("\n")[0]
        ) from None
    if result.shape != shape:
        raise InputError(f"`{method}` must return the shape {shape}; got {result.shape}.")
    if not np.isfinite(result).all():
        raise InputError(f"`{method}` is not finite at the starting values and the first state's mean: {result}.")
