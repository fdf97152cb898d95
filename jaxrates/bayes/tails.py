"""What the models share: Gaussian or Student-t errors, and the prior on how long volatility persists."""

from typing import Any, Literal, get_args

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike

from jaxrates.errors import one_of

Errors = Literal["gaussian", "student-t"]


def has_fat_tails(errors: str) -> bool:
    return one_of("errors", errors, get_args(Errors)) == "student-t"


def sample_dof(least: float, mean: ArrayLike) -> Array:
    """Degrees of freedom, with a gamma prior above `least`."""
    return numpyro.deterministic("dof", least + numpyro.sample("raw_dof", dist.Gamma(2.0, 2 / (mean - least))))


def log_density(distance: Array, log_determinant: ArrayLike, size: Any, dof: Array | None) -> Array:
    """Of `size` variables, from their squared Mahalanobis distance. No `dof` means Gaussian."""
    if dof is None:
        return -(size * jnp.log(2 * jnp.pi) + log_determinant + distance) / 2
    constant = gammaln((dof + size) / 2) - gammaln(dof / 2) - size * jnp.log(dof * jnp.pi) / 2
    return constant - log_determinant / 2 - (dof + size) * jnp.log1p(distance / dof) / 2


def observe(log_densities: Array, errors: Array) -> None:
    """Add the likelihood. `errors` are the observations over their predicted scale, or NaN, for the checks."""
    numpyro.deterministic("_errors", errors)
    numpyro.factor("likelihood", numpyro.deterministic("_log_densities", log_densities).sum())


def sample_persistence(priors: Any) -> tuple[Array, Array]:
    """A GARCH process's alpha + beta, and alpha's share of that."""
    persistence = numpyro.sample("persistence", dist.Beta(priors.persistence, 1.0))
    return persistence, numpyro.sample("raw_share", dist.Beta(1.5, priors.smoothness))
