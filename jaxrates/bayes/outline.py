"""What a model's sites are: its parameters, the values that it fixes, and its observations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro import handlers
from numpyro.infer import init_to_median
from numpyro.ops.provenance import eval_provenance
from numpyro.primitives import Messenger

from jaxrates.bayes.density import Form
from jaxrates.bayes.observations import Observations
from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray

Site = dict[str, Any]
Labels = Mapping[str, Sequence[Sequence[str]]]


class Outline(NamedTuple):
    """Each field is by site.

    `free` has the parameters at a start, unconstrained. `fixed` are those that a handler has set. `present` is False
    for each point of `observed` that is masked or a gap. `empty` has an array [0, *shape] for every site, and `factors`
    for each `numpyro.factor`.
    """

    free: dict[str, AnyArray]
    fixed: dict[str, AnyArray]
    observed: dict[str, AnyArray]
    present: dict[str, AnyArray]
    empty: dict[str, AnyArray]
    factors: dict[str, AnyArray]


class ResolvedModel(NamedTuple):
    """A `Problem` as the kernels take it."""

    form: Form
    data: dict[str, Any]
    outline: Outline
    labels: Labels


def resolve_model(form: Form, data: Mapping[str, Any], labels: Labels, start: Mapping[str, Any]) -> ResolvedModel:
    # A copy, since the posterior keeps it.
    arrays = jax.tree.map(np.array, dict(data))
    outline = outline_at(start, arrays, form)
    if not any(value.size for value in outline.free.values()):
        raise InputError("The model has no parameter to sample. It needs a `numpyro.sample` site that is not observed.")
    valid_labels = {}
    for site, axes in labels.items():
        sizes = tuple(map(len, axes))
        if site in outline.observed:
            # Those of other data than these are dropped, so that `data` alone can be replaced.
            if sizes != outline.observed[site].shape:
                continue
        elif site in outline.empty and axes and math.prod(sizes) != math.prod(outline.empty[site].shape[1:]):
            raise InputError(f"`labels` gives {site} the shape {sizes}, but it is {outline.empty[site].shape[1:]}.")
        valid_labels[site] = [list(map(str, axis)) for axis in axes]
        if site not in outline.observed and any(len(set(axis)) < len(axis) for axis in valid_labels[site]):
            raise InputError(f"`labels` gives two elements of {site} the same name.")
    sites = tuple((name, value.shape) for name, value in outline.free.items())
    return ResolvedModel(form._replace(sites=sites), arrays, outline, valid_labels)


def unused_conditions(model: ResolvedModel) -> list[str]:
    """A warning of conditions that NumPyro ignores: on a misspelt name, or on a deterministic site."""
    outline = model.outline
    wrapped: Any = model.form.model
    unused: list[str] = []
    while isinstance(wrapped, Messenger):
        if isinstance(wrapped, handlers.condition):
            unused += [name for name in wrapped.data or () if name not in outline.fixed | outline.observed]
        wrapped = wrapped.fn
    if not unused:
        return []
    return [f"The condition on {some(unused)} has no effect, since the model samples only {some(outline.free, 20)}."]


def outline_at(start: Mapping[str, Any], data: Any, form: Form) -> Outline:
    """The model's sites at a start. Parameters that it leaves out are at their prior's median."""
    return jax.tree.map(np.asarray, _outline(dict(start), data, form._replace(sites=())))


@kernel(static="form", effort="high")
def _outline(start: dict[str, Array], data: Any, form: Form) -> Outline:
    substituted = set()

    def fill(site: Site) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        if site["value"] is not None:
            substituted.add(site["name"])
            return None
        if site["fn"].support.is_discrete:
            raise InputError(f"{site['name']} is discrete, and only continuous sites can be sampled. Sum it out.")
        return _shaped(start[site["name"]], site) if site["name"] in start else init_to_median(site)

    trace = form.trace(data, fill)
    valued = {name: site for name, site in trace.items() if site["type"] in ("sample", "deterministic")}
    empty = {name: jnp.zeros((0, *jnp.shape(site["value"]))) for name, site in valued.items()}
    sampled = {name: site for name, site in valued.items() if site["type"] == "sample"}
    factors = {name: empty[name] for name, site in sampled.items() if _is_factor(site["fn"])}
    free = {name: site for name, site in sampled.items() if not site["is_observed"] and name not in substituted}
    given = {name: site for name, site in sampled.items() if name not in free and name not in factors}
    observed = _informative({name: site for name, site in given.items() if name not in substituted}, free, data, form)
    return Outline(
        free={name: dist.biject_to(site["fn"].support).inv(site["value"]) for name, site in free.items()},
        fixed={name: site["value"] for name, site in given.items() if name not in observed},
        observed={name: jnp.broadcast_to(site["value"], full_shape(site)) for name, site in observed.items()},
        present={name: jnp.broadcast_to(_present(site["fn"]), point_shape(site)) for name, site in observed.items()},
        empty=empty,
        factors=factors,
    )


def _shaped(value: Array, site: Site) -> Array:
    """One number stands for every element. Within a scan, NumPyro itself takes each step's part."""
    shape = site["fn"].shape(site["kwargs"]["sample_shape"])
    if "_scan_current_index" in site["infer"] and jnp.ndim(value) > len(shape):
        return value
    try:
        return jnp.broadcast_to(value, shape)
    except ValueError:
        raise InputError(f"`starts` gives {site['name']} the shape {jnp.shape(value)}, but it is {shape}.") from None


def _informative(given: dict[str, Site], free: dict[str, Site], data: Any, form: Form) -> dict[str, Site]:
    """The sites whose density depends on a parameter. Any other, such as a prior that is conditioned, is no data."""
    if all(isinstance(site["fn"], Observations) for site in given.values()):
        return given

    def densities(values: dict[str, Array]) -> dict[str, Array]:
        trace = form.trace(data, lambda site: values.get(site["name"]))
        return {name: log_density_of(trace[name]) for name in given}

    sources = eval_provenance(densities, values={name: site["value"] for name, site in free.items()})
    return {name: site for name, site in given.items() if sources[name]}


def _is_factor(fn: dist.Distribution) -> bool:
    return isinstance(fn, dist.Unit) or (hasattr(fn, "base_dist") and _is_factor(fn.base_dist))


def _present(fn: dist.Distribution) -> Any:
    if isinstance(fn, Observations):
        return fn.present
    if isinstance(fn, dist.MaskedDistribution):
        return fn._mask & _present(fn.base_dist)
    if isinstance(fn, dist.ExpandedDistribution):
        return _present(fn.base_dist)
    if isinstance(fn, dist.Independent):
        inner = jnp.broadcast_to(_present(fn.base_dist), fn.base_dist.batch_shape)
        return inner.reshape(*fn.batch_shape, -1).any(axis=-1)
    return True


def point_shape(site: Site) -> tuple[int, ...]:
    """A point is what has one density: a number, or a whole event of a multivariate distribution."""
    shape = jnp.shape(site["value"])
    return jnp.broadcast_shapes(site["fn"].batch_shape, shape[: max(len(shape) - site["fn"].event_dim, 0)])


def full_shape(site: Site) -> tuple[int, ...]:
    return point_shape(site) + site["fn"].event_shape


def log_density_of(site: Site) -> Array:
    """By point, as it counts in the posterior."""
    density = site["fn"].log_prob(site["value"])
    return jnp.broadcast_to(density if site["scale"] is None else site["scale"] * density, point_shape(site))
