"""Maximum likelihood for any dynamic model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxrates.dynamics.filtering import filter_observed
from jaxrates.dynamics.model import DynamicModel, Observed
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.kernels import kernel

NOISE = "noise"
# A hundredth of a basis point. Yields that a model fits exactly would otherwise leave no maximum.
LEAST_NOISE = 1e-6
_FIRST_NOISE = 0.001


class Search(NamedTuple):
    """Where to start, and the bounds on each parameter that is estimated. The model's other fields stay as they are."""

    start: Any
    lower: dict[str, np.ndarray]
    upper: dict[str, np.ndarray]


class Estimate(NamedTuple):
    """`std_errors` are by name, and `status` is a `Status`."""

    model: Any
    noise: Any
    std_errors: dict[str, Any]
    log_likelihood: Any
    status: Any


def fields_of(model: Any) -> dict[str, Any]:
    return {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(model)}


def with_fields(model: Any, changes: Mapping[str, Any]) -> Any:
    return jax.tree.map_with_path(lambda path, leaf: changes.get(_name(path), leaf), model)


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def search_from(
    start: DynamicModel, bounds: Mapping[str, tuple[Any, Any]] | None = None, fixed: tuple[str, ...] = ()
) -> Search:
    """A search over the noise and every field that is not `fixed`. A bound of None is no bound."""
    start = jax.tree.map(lambda leaf: np.asarray(leaf, float), start)
    free = {name: leaf for name, leaf in fields_of(start).items() if name not in fixed} | {NOISE: np.zeros(())}
    bounds = {NOISE: (LEAST_NOISE, None), **(bounds or {})}
    lower = {}
    upper = {}
    for name, leaf in free.items():
        low, high = bounds.get(name, (None, None))
        lower[name] = np.full(leaf.shape, -np.inf if low is None else low, float)
        upper[name] = np.full(leaf.shape, np.inf if high is None else high, float)
    return Search(start, lower, upper)


def positive_diagonal(size: int) -> tuple[np.ndarray, None]:
    """Bounds that keep a Cholesky factor's diagonal positive, since each shock's sign is otherwise not identified."""
    return np.where(np.equal(*np.tril_indices(size)), LEAST_NOISE, -np.inf), None


def best_estimate(searches: Sequence[Search], series: np.ndarray, observed: Observed) -> Estimate:
    """Run every search, and keep the highest likelihood. A tie goes to the better status."""
    runs = [jax.tree.map(np.asarray, maximise(search, series, observed)) for search in searches]
    return min(runs, key=lambda run: (-np.nan_to_num(run.log_likelihood, nan=-1e300).round(2), int(run.status)))


@kernel(static="observed")
def maximise(search: Search, series: Array, observed: Observed) -> Estimate:
    def loss(trial: dict[str, Array]) -> Array:
        return -filter_observed(with_fields(search.start, trial), trial[NOISE], series, observed).log_densities.sum()

    fields = fields_of(search.start) | {NOISE: _FIRST_NOISE}
    start = {name: fields[name] for name in search.lower}
    fit = calibrate(loss, start, lower=search.lower, upper=search.upper, max_steps=1000, tolerance=1e-10)
    model = with_fields(search.start, fit.parameters)
    return Estimate(model, fit.parameters[NOISE], fit.std_errors, -fit.loss, fit._code)
