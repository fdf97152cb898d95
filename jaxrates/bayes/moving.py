"""Volatility that moves, for the factor model. Each factor's variance, and the noise's, follows its own GARCH(1,1).

They are driven by the changes seen, so the likelihood needs no latent states.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jaxtyping import Array

from jaxrates.bayes.observations import Explanation, observe
from jaxrates.bayes.tails import draw_errors, log_density, sample_persistence
from jaxrates.numerics.garch import decaying_sum
from jaxrates.numerics.linalg import sweep


def observe_moving(changes: Array, drift: Array, loadings: Array, noise: Array, dof: Array | None, priors: Any) -> None:
    """`changes` are [period, maturity]."""
    persistence, share = sample_persistence(priors)
    response = numpyro.deterministic("response", persistence * share)
    size, count = loadings.shape
    weighted = loadings / noise[:, None]
    error, sharpness = sweep(weighted.T @ weighted)

    def split(gaps: Array) -> tuple[Array, Array]:
        """The factors' scores, and the sum of squares that they leave."""
        scaled = gaps / noise[None]
        scores = scaled @ weighted @ error
        return scores, ((scaled - scores @ weighted.T) ** 2).sum(axis=1)

    def news(scores: Array, left: Array) -> Array:
        """What a period adds to the next one's multiples of the long-run variances."""
        # Each of these has a mean of one in the long run.
        squares = jnp.column_stack([scores**2 / (1 + jnp.diagonal(error))[None], left / (size - count)])
        return 1 - persistence + response * (squares if dof is None else squares * (dof - 2) / dof)

    def explain(seen: Array) -> Explanation:
        gaps = seen - drift[None]
        scores, left = split(gaps)
        added = jnp.concatenate([jnp.ones((1, count + 1)), news(scores, left)])
        multiples = decaying_sum(added.T, persistence - response).T
        of_factors = multiples[:-1, :count]
        of_noise = multiples[:-1, count]

        # The scores and what they leave are independent, so only the scores' small covariance is inverted.
        inverse, spread = jax.vmap(sweep)(
            of_factors[:, None] * jnp.eye(count)[None] + of_noise[:, None, None] * error[None]
        )
        distance = (scores[:, :, None] * inverse * scores[:, None]).sum(axis=(1, 2)) + left / of_noise
        log_determinant = jnp.log(spread * sharpness * of_noise ** (size - count)) + 2 * jnp.log(noise).sum()
        common = (loadings[None] * of_factors[:, None]) @ loadings.T
        covariances = common + of_noise[:, None, None] * jnp.diag(noise**2)[None]
        sites = {
            "raw_next_loadings": loadings * jnp.sqrt(multiples[-1:, :count]),
            "raw_next_noise": noise * jnp.sqrt(multiples[-1, count]),
            "_covariances": covariances,
        }
        errors = gaps / jnp.sqrt(jnp.diagonal(covariances, axis1=1, axis2=2))
        return Explanation(log_density(distance, log_determinant, size, dof), errors, sites)

    def step(multiples: Array, errors: Array) -> tuple[Array, Array]:
        scales = jnp.sqrt(multiples)
        gap = loadings @ (scales[:count] * errors[:count]) + scales[count] * noise * errors[count:]
        return news(*split(gap[None]))[0] + (persistence - response) * multiples, drift + gap

    def simulate(key: Array) -> Array:
        return jax.lax.scan(step, jnp.ones(count + 1), draw_errors(key, len(changes), count + size, dof))[1]

    observe("changes", changes, explain, simulate)
