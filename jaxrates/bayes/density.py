"""A NumPyro model as a density on one flat vector, and the coordinates that make it near a standard normal."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
import scipy.special
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import ExpandedDistribution, biject_to
from numpyro.infer import init_to_median
from numpyro.infer.util import constrain_fn, potential_energy

from jaxrates.errors import JaxratesError
from jaxrates.numerics.kernels import kernel


class Form(NamedTuple):
    """What a compilation depends on. `sites` are the names and shapes of the unconstrained parameters."""

    model: Callable[..., None]
    options: tuple[tuple[str, Any], ...]
    sites: tuple[tuple[str, tuple[int, ...]], ...] = ()

    def arguments(self, flat: Array, data: Any) -> tuple[Any, ...]:
        unravel = ravel_pytree({name: jnp.zeros(shape) for name, shape in self.sites})[1]
        return self.model, (), {**data, **dict(self.options)}, unravel(flat)


@kernel(static="form", effort="high")
def unconstrained(start: Any, data: Any, form: Form) -> dict[str, Array]:
    filled = handlers.substitute(handlers.seed(form.model, 0), substitute_fn=init_to_median)
    trace = handlers.trace(handlers.substitute(filled, start)).get_trace(**data, **dict(form.options))
    return {
        name: biject_to(site["fn"].support).inv(site["value"])
        for name, site in trace.items()
        if site["type"] == "sample" and not site["is_observed"]
    }


@kernel(static="form", effort="high")
@jax.value_and_grad
def _energy(flat: Array, data: Any, form: Form) -> Array:
    return potential_energy(*form.arguments(flat, data))


@kernel(static=("form", "names"), effort="high")
def site_values(rows: Array, data: Any, form: Form, names: tuple[str, ...] | None) -> dict[str, Array]:
    def one_draw(flat: Array) -> dict[str, Array]:
        sites = constrain_fn(*form.arguments(flat, data), return_deterministic=True)
        return {name: value for name, value in sites.items() if (name in names if names else name[0] != "_")}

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


def laplace(starts: list[np.ndarray], data: Any, form: Form) -> tuple[np.ndarray, np.ndarray]:
    """The best mode, and a square root of the covariance there. Differences of the gradient spare a compilation."""

    def energy(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = jax.tree.map(np.asarray, _energy(x, data, form))
        return (float(value), slope) if np.isfinite(value + slope.sum()) else (1e100, np.zeros_like(x))

    def root_at(x: np.ndarray, steps: np.ndarray) -> np.ndarray:
        hessian = np.array([energy(x + step)[1] - energy(x - step)[1] for step in steps.T]) @ steps / 2
        scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-12
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2 / np.outer(scale, scale))
        return steps @ (vectors / scale[:, None] / np.sqrt(np.maximum(np.abs(values), 1e-9)))

    def descend(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        def whitened(u: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = energy(x + root @ u)
            return value, slope @ root

        root = root_at(x, 1e-5 * np.eye(len(x)))
        for _ in range(8):
            found = scipy.optimize.minimize(whitened, 0 * x, jac=True, method="L-BFGS-B", options={"maxiter": 60})
            x = x + root @ found.x
            root = root_at(x, 1e-5 * np.eye(len(x)))
            if np.linalg.norm(found.x) < 0.3:
                break
        return found.fun, x, root

    runs = [descend(start) for start in starts if energy(start)[0] < 1e100]
    if not runs:
        raise JaxratesError("The model has no finite density at its starting point. Check the data and the priors.")
    return min(runs, key=lambda run: run[0])[1:]


def whitened_energy(frame: tuple[Array, Array], data: Any, form: Form) -> Callable[[Array], Array]:
    return lambda u: potential_energy(*form.arguments(frame[0] + frame[1] @ u, data))
