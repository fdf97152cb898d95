"""Where a search or a chain begins."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer.util import constrain_fn

from jaxrates.bayes.density import Form, potential
from jaxrates.bayes.outline import Outline, ResolvedModel, log_density_of, outline_at
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.numerics.kernels import kernel

_SCATTER = 2.0  # as in NumPyro's `init_to_uniform`
_HALVINGS = 50
_WIDTHS = np.linspace(_SCATTER, 5 * _SCATTER, 100)


class Start(NamedTuple):
    """An unconstrained vector, and which of its elements were given."""

    position: np.ndarray
    is_given: np.ndarray


def checked_starts(starts: Any) -> tuple[dict[str, np.ndarray], ...]:
    """`Problem.starts`, which is one dict or several, as dicts of arrays."""
    expected = f"`starts` takes a dict of values by site, like {{'scale': 1.0}}, or a list of them; got {starts!r}."
    try:
        several = [dict(start) for start in ([starts] if hasattr(starts, "keys") else starts)]
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if not several or not all(isinstance(site, str) for start in several for site in start):
        raise InputError(expected)
    return tuple({site: _numbers(site, value) for site, value in start.items()} for start in several)


def _numbers(site: str, value: Any) -> np.ndarray:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"`starts` must give {site} a number or an array of them; got {value!r}.") from None


def outside_support(start: Mapping[str, Any], outline: Outline) -> list[str]:
    """The sites of `start` that have no unconstrained value."""
    return [site for site, value in outline.free.items() if site in start and not np.isfinite(value).all()]


def usable_starts(starts: Sequence[Mapping[str, Any]], model: ResolvedModel) -> list[Start]:
    """The starts with a finite density. If none has one, the sites not given are tried at random, as in NumPyro."""
    form = model.form
    candidates = []
    faults = []
    for start in starts:
        outline = outline_at(start, model.data, form)
        _check_names(start, outline)
        if outside := outside_support(start, outline):
            faults.append(f"`starts` puts {some(outside)} outside the prior's support, or on its edge.")
        else:
            candidates.append(Start(form.flatten(outline.free), np.isin(form.element_sites, list(start))))
    if not candidates:
        raise InputError(faults[0])
    warn(AssumptionWarning, *(f"{fault} That start is left out." for fault in faults))
    if usable := [start for start in candidates if _has_density(start.position, model)]:
        return usable
    position = candidates[0].position
    is_given = candidates[0].is_given
    random = np.random.default_rng(0)
    for width in _WIDTHS:
        trial = position + random.uniform(-width, width, len(position)) * ~is_given
        if _has_density(trial, model):
            return [Start(trial, is_given)]
    raise InputError(_no_density(position, model))


def _has_density(position: np.ndarray, model: ResolvedModel) -> bool:
    return potential(position, model.data, model.form)[0] < np.inf


def _check_names(start: Mapping[str, Any], outline: Outline) -> None:
    """Models that share a start may each lack some of its sites, so only one with no use at all is an error."""
    unknown = [site for site in start if site not in outline.free and site not in outline.fixed]
    fault = f"`starts` names {some(unknown)}, which the model does not sample. It samples {some(outline.free, 20)}."
    if unknown and len(unknown) == len(start):
        raise InputError(fault)
    if unknown:
        warn(AssumptionWarning, f"{fault} Only those are used.")


def _no_density(position: np.ndarray, model: ResolvedModel) -> str:
    densities = _site_densities(position, model.data, model.form)
    sites = [site for site, density in densities.items() if not np.isfinite(density)]
    # Whatever a bad prior feeds has no density either.
    culprits = [site for site in sites if site in model.outline.free] or sites
    fault = f"no finite density for {some(culprits)}" if sites else "no finite gradient"
    return f"The model has {fault} at its starting point. Check the data, the priors and `starts`."


@kernel(static="form", effort="low")
def _site_densities(flat: Array, data: Any, form: Form) -> dict[str, Array]:
    values = constrain_fn(*form.arguments(flat, data))
    trace = form.trace(data, lambda site: values.get(site["name"]))
    return {name: jnp.sum(log_density_of(site)) for name, site in trace.items() if site["type"] == "sample"}


def jittered_starts(starts: Sequence[Start], model: ResolvedModel, key: Array, chains: int) -> np.ndarray:
    """[chain, element]. Chains take the starts in turn, and differ in whatever those do not give."""
    size = len(starts[0].position)
    positions = []
    for chain, offset in enumerate(np.asarray(jax.random.uniform(key, (chains, size), minval=-1.0))):
        start = starts[chain % len(starts)]
        trials = (start.position + _SCATTER / 2**n * offset * ~start.is_given for n in range(_HALVINGS))
        finite = (trial for trial in trials if _has_density(trial, model))
        positions.append(next(finite, start.position))
    return np.array(positions)
