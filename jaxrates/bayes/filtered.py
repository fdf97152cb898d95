"""A history of rates as the observed site of any dynamic term-structure model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.dynamics.filtering import filter_observed, prediction_errors
from jaxrates.dynamics.model import Observed, simulate_states


def observe_rates(name: str, model: Any, noise: Array, rates: Array, observed: Observed) -> None:
    """Add the filter's likelihood of `rates` [month, maturity]."""

    def likelihood(history: Array) -> Likelihood:
        filtered = filter_observed(model, noise, history, observed)
        return Likelihood(filtered.log_densities, prediction_errors(model, noise, history, filtered, observed))

    def simulate(key: Array) -> Array:
        mean, covariance = model.first_state()
        normals = jax.random.normal(key, (len(rates), len(mean) + rates.shape[1]))
        shocks, errors = jnp.split(normals, [len(mean)], axis=1)
        values, vectors = jnp.linalg.eigh(covariance)
        first = mean + vectors @ (jnp.sqrt(jnp.maximum(values, 0.0)) * shocks[0])
        states = jnp.vstack([first, simulate_states(model, first, shocks[1:])])
        return jax.vmap(partial(observed.rates, model))(states) + noise * errors

    observe(name, rates, likelihood, simulate)


def delta_method(function: Callable[[Array], Array], means: Array, covariances: Array) -> tuple[Array, Array]:
    """By month, a function of the state at its mean, and its deviation: sqrt(gradient' covariance gradient)."""
    values, gradients = jax.vmap(jax.value_and_grad(function))(means)
    return values, jnp.sqrt(jnp.abs(jnp.einsum("ti,tij,tj->t", gradients, covariances, gradients)))
