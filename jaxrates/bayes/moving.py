"""Volatility that moves, for the factor model. Each factor's variance, and the noise's, follows its own GARCH(1,1).

They are driven by the changes seen, so the likelihood needs no latent states.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jaxtyping import Array

from jaxrates.bayes.tails import log_density, observe, sample_persistence
from jaxrates.numerics.garch import decaying_sum
from jaxrates.numerics.linalg import sweep


def observe_moving(gaps: Array, loadings: Array, noise: Array, dof: Array | None, priors: Any) -> None:
    """`gaps` [period, maturity] are the changes less their mean."""
    persistence, share = sample_persistence(priors)
    response = numpyro.deterministic("response", persistence * share)

    (size, count), scaled, weighted = loadings.shape, gaps / noise[None], loadings / noise[:, None]
    error, sharpness = sweep(weighted.T @ weighted)
    scores = scaled @ weighted @ error
    left = ((scaled - scores @ weighted.T) ** 2).sum(axis=1)

    # Each of these has a mean of one in the long run.
    squares = jnp.column_stack([scores**2 / (1 + jnp.diagonal(error))[None], left / (size - count)])
    squares = squares if dof is None else squares * (dof - 2) / dof
    news = jnp.concatenate([jnp.ones((1, count + 1)), 1 - persistence + response * squares])
    multiples = decaying_sum(news.T, persistence - response).T
    numpyro.deterministic("raw_next_loadings", loadings * jnp.sqrt(multiples[-1:, :count]))
    numpyro.deterministic("raw_next_noise", noise * jnp.sqrt(multiples[-1, count]))

    # The scores and what they leave are independent, so only the scores' small covariance is inverted.
    of_factors, of_noise = multiples[:-1, :count], multiples[:-1, count]
    inverse, spread = jax.vmap(sweep)(
        of_factors[:, None] * jnp.eye(count)[None] + of_noise[:, None, None] * error[None]
    )
    distance = (scores[:, :, None] * inverse * scores[:, None]).sum(axis=(1, 2)) + left / of_noise
    log_determinant = jnp.log(spread * sharpness * of_noise ** (size - count)) + 2 * jnp.log(noise).sum()
    covariances = (loadings[None] * of_factors[:, None]) @ loadings.T + of_noise[:, None, None] * jnp.diag(noise**2)[
        None
    ]
    variances = jnp.diagonal(numpyro.deterministic("_covariances", covariances), axis1=1, axis2=2)
    observe(log_density(distance, log_determinant, size, dof), gaps / jnp.sqrt(variances))
