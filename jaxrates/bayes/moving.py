"""Volatility that moves, for the factor model. Each factor's variance, and the noise's, follows its own GARCH(1,1).

They are driven by the changes seen, so the likelihood needs no latent states.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jaxtyping import Array

from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.bayes.tails import draw_errors, log_density, sample_persistence
from jaxrates.numerics.garch import decaying_sum
from jaxrates.numerics.linalg import inverse_and_det


def observe_moving(changes: Array, drift: Array, loadings: Array, noise: Array, dof: Array | None, priors: Any) -> None:
    """Add the likelihood of `changes` [period, maturity]. Each variance is a multiple of its long-run value:

    multiples[t + 1] = 1 - persistence + response squares[t] + (persistence - response) multiples[t]
    """
    persistence, share = sample_persistence(priors)
    response = numpyro.deterministic("response", persistence * share)
    size, count = loadings.shape
    scaled_loadings = loadings / noise[:, None]
    score_covariance, precision_determinant = inverse_and_det(scaled_loadings.T @ scaled_loadings)

    def project(deviations: Array) -> tuple[Array, Array]:
        """The factors' scores by generalised least squares, and the residual sum of squares."""
        scaled = deviations / noise[None]
        scores = scaled @ scaled_loadings @ score_covariance
        return scores, ((scaled - scores @ scaled_loadings.T) ** 2).sum(axis=1)

    def news(scores: Array, residual_squares: Array) -> Array:
        """What a period adds to the next one's multiples of the long-run variances."""
        # Each of these has a mean of one in the long run.
        squares = jnp.column_stack(
            [scores**2 / (1 + jnp.diagonal(score_covariance))[None], residual_squares / (size - count)]
        )
        return 1 - persistence + response * (squares if dof is None else squares * (dof - 2) / dof)

    def likelihood(history: Array) -> Likelihood:
        deviations = history - drift[None]
        scores, residual_squares = project(deviations)
        added = jnp.concatenate([jnp.ones((1, count + 1)), news(scores, residual_squares)])
        multiples = decaying_sum(added.T, persistence - response).T
        of_factors = multiples[:-1, :count]
        of_noise = multiples[:-1, count]

        # The scores and the residuals are independent, so only the scores' small covariance is inverted.
        inverse, determinant = jax.vmap(inverse_and_det)(
            of_factors[:, None] * jnp.eye(count)[None] + of_noise[:, None, None] * score_covariance[None]
        )
        distance = (scores[:, :, None] * inverse * scores[:, None]).sum(axis=(1, 2)) + residual_squares / of_noise
        log_determinant = jnp.log(determinant * precision_determinant * of_noise ** (size - count))
        log_determinant += 2 * jnp.log(noise).sum()
        common = (loadings[None] * of_factors[:, None]) @ loadings.T
        covariances = common + of_noise[:, None, None] * jnp.diag(noise**2)[None]
        sites = {
            "raw_next_loadings": loadings * jnp.sqrt(multiples[-1:, :count]),
            "raw_next_noise": noise * jnp.sqrt(multiples[-1, count]),
            "_covariances": covariances,
        }
        errors = deviations / jnp.sqrt(jnp.diagonal(covariances, axis1=1, axis2=2))
        return Likelihood(log_density(distance, log_determinant, size, dof), errors, sites)

    def step(multiples: Array, errors: Array) -> tuple[Array, Array]:
        scales = jnp.sqrt(multiples)
        deviation = loadings @ (scales[:count] * errors[:count]) + scales[count] * noise * errors[count:]
        return news(*project(deviation[None]))[0] + (persistence - response) * multiples, drift + deviation

    def simulate(key: Array) -> Array:
        return jax.lax.scan(step, jnp.ones(count + 1), draw_errors(key, len(changes), count + size, dof))[1]

    observe("changes", changes, likelihood, simulate)
