"""What the models share: Gaussian or Student-t errors, and the prior on how long volatility persists."""

from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike

from jaxrates.bayes.priors import prior_of
from jaxrates.errors import one_of

Errors = Literal["gaussian", "student-t"]


def has_fat_tails(errors: str) -> bool:
    return one_of("errors", errors, get_args(Errors)) == "student-t"


def sample_dof(least: float, priors: Any) -> Array:
    """Degrees of freedom. A number is the mean of a gamma prior above `least`."""
    prior = prior_of(priors, "dof", lambda mean: dist.Gamma(2.0, 2 / (mean - least)))
    if isinstance(priors.dof, dist.Distribution):
        return numpyro.sample("dof", prior)
    return numpyro.deterministic("dof", least + numpyro.sample("raw_dof", prior))


def log_density(distance: Array, log_determinant: ArrayLike, size: int | Array, dof: Array | None) -> Array:
    """The multivariate t's in `size` variables, from their squared Mahalanobis distance. No `dof` means Gaussian.

    density = constant determinant^(-1/2) (1 + distance / dof)^(-(dof + size) / 2)
    """
    if dof is None:
        return -(size * jnp.log(2 * jnp.pi) + log_determinant + distance) / 2
    constant = gammaln((dof + size) / 2) - gammaln(dof / 2) - size * jnp.log(dof * jnp.pi) / 2
    return constant - log_determinant / 2 - (dof + size) * jnp.log1p(distance / dof) / 2


def draw_errors(key: Array, periods: int, size: int, dof: Array | None) -> Array:
    """[period, size]: standard normal, or jointly Student-t within a period with a scale of one."""
    normal_key, mixing_key = jax.random.split(key)
    normal = jax.random.normal(normal_key, (periods, size))
    return normal if dof is None else normal / jnp.sqrt(jax.random.chisquare(mixing_key, dof, (periods, 1)) / dof)


def draw_changes(key: Array, mean: Array, loadings: Array, noise: Array) -> Array:
    """Gaussian, around `mean` [period, series], with `loadings` [period, series, factor] on unit shocks."""
    periods, size, count = loadings.shape
    shocks, errors = jnp.split(draw_errors(key, periods, count + size, None), [count], axis=1)
    return mean + (loadings * shocks[:, None]).sum(axis=2) + noise[None] * errors


def sample_persistence(priors: Any) -> tuple[Array, Array]:
    """A GARCH process's alpha + beta, and alpha's share of that."""
    persistence = numpyro.sample(
        "persistence", prior_of(priors, "persistence", lambda concentration: dist.Beta(concentration, 1.0))
    )
    share = numpyro.sample(
        "raw_share", prior_of(priors, "smoothness", lambda concentration: dist.Beta(1.5, concentration))
    )
    return persistence, share
