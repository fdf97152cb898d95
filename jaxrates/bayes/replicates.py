"""What draws say of the observations: the likelihood of each, and other data sets that they might have given."""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array

from jaxrates.bayes.density import Form
from jaxrates.bayes.outline import ResolvedModel, Site, full_shape, log_density_of, point_shape
from jaxrates.display.text import some
from jaxrates.errors import CoverageWarning, InputError, warn
from jaxrates.numerics.batching import map_rows, random_key
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray

_CHUNK = 50
# So that the prior's draws and the posterior's share no random numbers with each other, or with the sampler.
_PRIOR_STREAM = 1001
_POSTERIOR_STREAM = 1002


class CannotDrawError(InputError):
    """A site's distribution has a density and no sampler."""


def observed_data(model: ResolvedModel) -> dict[str, np.ndarray]:
    observations = _at_points({site: value[None] for site, value in model.outline.observed.items()}, model)
    return {site: value[0] for site, value in observations.items()}


def observed_axes(model: ResolvedModel) -> dict[str, list[list[str]]]:
    """The names along each axis of `observed_data`."""
    named = {}
    for site, present in model.outline.present.items():
        shape = model.outline.observed[site].shape
        axes = [list(axis) for axis in model.labels.get(site) or numbered(shape)]
        if not _is_complete(present):
            points = itertools.compress(itertools.product(*axes[: present.ndim]), present.ravel())
            axes = [[" ".join(map(str, point)) or "1" for point in points], *axes[present.ndim :]]
        named[site] = axes
    return named


def numbered(shape: tuple[int, ...]) -> list[list[str]]:
    return [[str(place + 1) for place in range(size)] for size in shape]


def _is_complete(present: np.ndarray) -> bool:
    return present.ndim > 0 and bool(present.all())


def _at_points(values: Mapping[str, np.ndarray], model: ResolvedModel) -> dict[str, np.ndarray]:
    """Drop missing points from arrays [draw, ...]. Where a site has gaps, those that are present make up one axis."""
    present = model.outline.present
    kept = {
        site: value[:, present[site]] if site in present and not _is_complete(present[site]) else value
        for site, value in values.items()
    }
    return {site: value for site, value in kept.items() if value.size}


def log_likelihoods(model: ResolvedModel, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By observed site: [draw, ...]."""
    _warn_of_factors(model, "the log likelihood")
    compute = partial(_log_likelihoods, form=model.form, observed=tuple(model.outline.observed))
    return _at_points(map_rows(compute, dict(draws), model.data, chunk=_CHUNK, threads=True), model)


@kernel(static=("form", "observed"))
def _log_likelihoods(rows: dict[str, Array], data: Any, form: Form, observed: tuple[str, ...]) -> dict[str, Array]:
    def one_draw(values: dict[str, Array]) -> dict[str, Array]:
        trace = form.trace(data, lambda site: values.get(site["name"]))
        return {name: log_density_of(trace[name]) for name in observed}

    return jax.lax.map(one_draw, rows)


def posterior_draws(model: ResolvedModel, draws: Mapping[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
    """By observed site: a data set for each draw."""
    count = len(next(iter(draws.values())))
    keys = jax.random.split(jax.random.fold_in(random_key(seed), _POSTERIOR_STREAM), count)
    return _simulated(model, draws, keys, tuple(model.outline.observed))


def prior_draws(model: ResolvedModel, count: int, seed: int) -> dict[str, np.ndarray]:
    """Prior predictive draws of the observed sites, and prior draws of those that a posterior shows."""
    if count < 1:
        raise InputError(f"`count` must be 1 or more; got {count}.")
    outline = model.outline
    _warn_of_factors(model, "the prior's draws")
    shown = [site for site in outline.empty if site[0] != "_" and site not in outline.fixed | outline.factors]
    keys = jax.random.split(jax.random.fold_in(random_key(seed), _PRIOR_STREAM), count)
    return _simulated(model, {}, keys, tuple(dict.fromkeys([*shown, *outline.observed])))


def _simulated(
    model: ResolvedModel, draws: Mapping[str, np.ndarray], keys: Array, wanted: tuple[str, ...]
) -> dict[str, np.ndarray]:
    compute = partial(_simulate, form=model.form, observed=tuple(model.outline.observed), wanted=wanted)
    rows = _Draw(dict(draws), np.asarray(keys))
    return _at_points(map_rows(compute, rows, model.data, chunk=_CHUNK, threads=True), model)


class _Draw(NamedTuple):
    """Values by site, and a random key for the sites that have none."""

    values: dict[str, AnyArray]
    key: AnyArray


@kernel(static=("form", "observed", "wanted"))
def _simulate(
    rows: _Draw, data: Any, form: Form, observed: tuple[str, ...], wanted: tuple[str, ...]
) -> dict[str, Array]:
    def one_draw(draw: _Draw) -> dict[str, Array]:
        # By substitution, which reaches into NumPyro's `scan` where `handlers.uncondition` does not.
        def fill(site: Site) -> Array | None:
            if site["name"] in draw.values or site["type"] != "sample":
                return draw.values.get(site["name"])
            if site["name"] in observed:
                site["fn"] = site["fn"].expand(point_shape(site))
                drawn = _draw(site, ())
                return drawn.astype(jnp.result_type(drawn, site["value"]))
            return _draw(site, site["kwargs"]["sample_shape"]) if site["value"] is None else None

        trace = form.trace(data, fill, draw.key)
        shaped = {name: jnp.broadcast_to(trace[name]["value"], full_shape(trace[name])) for name in observed}
        return {name: shaped.get(name, trace[name]["value"]) for name in wanted}

    return jax.lax.map(one_draw, rows)


def _draw(site: Site, shape: tuple[int, ...]) -> Array:
    try:
        return site["fn"].sample(numpyro.prng_key(), shape)
    except NotImplementedError:
        raise CannotDrawError(f"{site['name']} cannot be drawn: its distribution has no `sample`.") from None


def _warn_of_factors(model: ResolvedModel, result: str) -> None:
    if model.outline.factors:
        warn(
            CoverageWarning,
            f"Left out of {result}: {some(model.outline.factors)}. A `numpyro.factor` may be part of the prior or of "
            "the likelihood, and cannot be drawn. Write it as a `numpyro.sample` site, with `obs=` for data.",
        )
