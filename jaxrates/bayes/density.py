"""A NumPyro model as a density on one flat, unconstrained vector."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import ExpandedDistribution
from numpyro.infer.util import constrain_fn, potential_energy

from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray


class Form(NamedTuple):
    """All that a compilation depends on. `sites` are the names and shapes of the unconstrained parameters."""

    model: Callable[..., None]
    options: tuple[tuple[str, Any], ...]
    sites: tuple[tuple[str, tuple[int, ...]], ...] = ()

    def arguments(self, flat: Array, data: Any) -> tuple[Any, ...]:
        """What NumPyro's `potential_energy` and `constrain_fn` take."""
        unravel = ravel_pytree({name: jnp.zeros(shape) for name, shape in self.sites})[1]
        return self.model, (), {**data, **dict(self.options)}, unravel(flat)

    def trace(self, data: Any, fill: Callable[[dict[str, Any]], Any], key: Any = 0) -> dict[str, Any]:
        """The model's sites. Each takes the value that `fill` gives it, unless that is None."""
        model = handlers.substitute(handlers.seed(self.model, key), substitute_fn=fill)
        return handlers.trace(model).get_trace(**data, **dict(self.options))

    def flatten(self, values: Mapping[str, Any]) -> np.ndarray:
        return np.concatenate([np.ravel(values[name]) for name, _ in self.sites])

    @property
    def element_sites(self) -> list[str]:
        """The site of each element of the flat vector."""
        return [name for name, shape in self.sites for _ in np.ndindex(shape)]


class Whitening(NamedTuple):
    """The sampler's coordinates: it moves `u`, and the parameters are `centre + root @ u`. A 1-D root is diagonal."""

    centre: AnyArray
    root: AnyArray

    def parameters(self, u: AnyArray) -> AnyArray:
        return self.centre + (u * self.root if self.root.ndim == 1 else (self.root @ u.T).T)


@kernel(static="form", effort="high")
@jax.value_and_grad
def _potential(flat: Array, data: Any, form: Form) -> Array:
    return potential_energy(*form.arguments(flat, data))


def potential(flat: np.ndarray, data: Any, form: Form) -> tuple[float, np.ndarray]:
    """Minus the log density, and its gradient. Where either is not finite they are infinity and zeros."""
    value, gradient = jax.tree.map(np.asarray, _potential(flat, data, form))
    if np.isfinite(value) and np.isfinite(gradient).all():
        return float(value), gradient
    return np.inf, np.zeros_like(flat)


def potential_in(whitening: Whitening, data: Any, form: Form) -> Callable[[Array], Array]:
    return lambda u: potential_energy(*form.arguments(whitening.parameters(u), data))


@kernel(static=("form", "names"), effort="high")
def site_values(rows: Array, data: Any, form: Form, names: tuple[str, ...] | None) -> dict[str, Array]:
    """Constrained values by site. The default is every parameter, and each deterministic site with no leading `_`."""

    def is_wanted(name: str) -> bool:
        return name in names if names else name[0] != "_" or name in dict(form.sites)

    def one_draw(flat: Array) -> dict[str, Array]:
        sites = constrain_fn(*form.arguments(flat, data), return_deterministic=True)
        return {name: value for name, value in sites.items() if is_wanted(name)}

    return jax.lax.map(one_draw, rows)


@kernel(static="form", effort="high")
def prior_ranks(flat: Array, data: Any, form: Form) -> dict[str, Array]:
    """For each bounded site whose prior has a CDF: the prior's chance of being nearer than this to a bound."""
    model, _, inputs, free = form.arguments(flat, data)
    values = constrain_fn(model, (), inputs, free)
    ranks = {}
    for name, site in handlers.trace(handlers.substitute(model, values)).get_trace(**inputs).items():
        if name in free and hasattr(site["fn"].support, "lower_bound"):
            prior = site["fn"].base_dist if isinstance(site["fn"], ExpandedDistribution) else site["fn"]
            with contextlib.suppress(NotImplementedError):
                below = prior.cdf(site["value"])
                ranks[name] = jnp.minimum(below, 1 - below) if hasattr(prior.support, "upper_bound") else below
    return ranks
