"""The one observed site of a built-in model: a likelihood for each period, and a way to simulate them all."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jaxtyping import Array
from numpyro.distributions import Distribution, constraints


class Likelihood(NamedTuple):
    """A history's likelihood under one set of parameters.

    `log_densities` has each period's, given the earlier ones. `errors` are the observations over their predicted scale,
    or NaN, for the checks. `sites` are any further values to record.
    """

    log_densities: Array
    errors: Array
    sites: Mapping[str, Array] = {}


class Observations(Distribution):
    """Of data with the shape and gaps of `history`. Periods are its batch, though each may depend on the earlier."""

    # With no stand-in value to offer, a mask cannot put one into a recursion.
    support = constraints.dependent(is_discrete=False)

    def __init__(
        self, history: Array, likelihood: Callable[[Array], Likelihood], simulate: Callable[[Array], Array]
    ) -> None:
        self._missing = jnp.isnan(history)
        self._likelihood = likelihood
        self._simulate = simulate
        self._latest: tuple[Array, Likelihood] | None = None
        super().__init__(history.shape[:1], history.shape[1:], validate_args=False)

    @property
    def present(self) -> Array:
        """By period: whether anything was observed."""
        return ~self._missing.reshape(len(self._missing), -1).all(axis=1)

    def likelihood(self, value: Array) -> Likelihood:
        """Cached, so that the checks and the density trace the likelihood once between them."""
        if self._latest is None or self._latest[0] is not value:
            self._latest = value, self._likelihood(value)
        return self._latest[1]

    def log_prob(self, value: Array) -> Array:
        return self.likelihood(value).log_densities

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if sample_shape:
            keys = jax.random.split(key, sample_shape[0])
            return jax.vmap(lambda subkey: self.sample(subkey, sample_shape[1:]))(keys)
        return jnp.where(self._missing, jnp.nan, self._simulate(key))


def observe(
    name: str, history: Array, likelihood: Callable[[Array], Likelihood], simulate: Callable[[Array], Array]
) -> None:
    """Add the likelihood of `history` [period, ...]. `simulate` goes from a random key to another whole history."""
    observations = Observations(history, likelihood, simulate)
    evaluated = observations.likelihood(numpyro.sample(name, observations, obs=history))
    recorded = {"_errors": evaluated.errors, "_log_densities": evaluated.log_densities, **evaluated.sites}
    for site, value in recorded.items():
        numpyro.deterministic(site, value)
