"""Models whose factors are the short rate and spreads over it: the paper's estimator, and maximum likelihood.

Pricing those factors exactly leaves N + 1 free numbers in the risk-neutral dynamics (Joslin, Singleton and Zhu,
2011): N speeds of mean reversion and one drift. Searching over just these makes the model identified.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.affine.model import AffineModel, model_yields, with_risk_neutral, yield_coefficients
from jaxrates.numerics.kalman import StateSpace, kalman_filter
from jaxrates.numerics.solvers import levenberg_marquardt, with_implicit_gradient
from jaxrates.numerics.var import fit_var

_PRIOR_DEVIATION = 0.05


class Layout(NamedTuple):
    """Static: the period in years, and in periods the maturities of the factors' yields and of those fitted."""

    period: float
    anchors: tuple[int, ...]
    maturities: tuple[int, ...]

    @property
    def steps(self) -> int:
        return max(*self.anchors, *self.maturities)

    @property
    def spreads(self) -> np.ndarray:
        """From the anchors' yields to the first of them and the others' spreads over it."""
        matrix = np.eye(len(self.anchors))
        matrix[1:, 0] = -1
        return matrix


def anchored_model(pricing: Float[Array, " free"], mu: Array, phi: Array, sigma: Array, layout: Layout) -> AffineModel:
    """The model with these dynamics that prices its own factors. `pricing` is the speeds a year, then the drift."""
    size, period, rows = len(mu), layout.period, np.array(layout.anchors) - 1
    # A chain of hidden states, each pulling on the one before, which stays regular when two speeds meet.
    transition = jnp.diag(jnp.exp(-pricing[:-1] * period)) + period * jnp.eye(size, k=1)
    drift, first, nothing = (
        jnp.zeros(size).at[-1].set(pricing[-1] * period / 100),
        jnp.eye(size)[0],
        jnp.zeros((size, size)),
    )
    hidden = AffineModel(drift, transition, nothing, nothing[0], nothing, jnp.zeros(()), first, period)
    rotation = layout.spreads @ yield_coefficients(hidden, max(layout.anchors))[1][rows]
    back = jnp.linalg.inv(rotation)
    shift = layout.spreads @ yield_coefficients(hidden._replace(sigma=back @ sigma), max(layout.anchors))[0][rows]
    risk_neutral = rotation @ transition @ back
    model = AffineModel(mu, phi, sigma, nothing[0], nothing, -back[0] @ shift, back[0], period)
    return with_risk_neutral(model, rotation @ drift + shift - risk_neutral @ shift, risk_neutral)


def starting_speeds(size: int) -> np.ndarray:
    """A few well-separated guesses at `pricing`."""
    return np.array(
        [
            [*(slow * np.geomspace(1, ratio, size)), 0.0]
            for slow, ratio in ((0.01, 50), (0.05, 40), (0.1, 5), (0.003, 400))
        ]
    )


def fit_observed(
    factors: Float[ArrayLike, "date factor"],
    yields: Float[ArrayLike, "date maturity"],
    weights: Float[ArrayLike, " date"],
    layout: Layout,
    starts: ArrayLike,
) -> tuple[AffineModel, Array]:
    """A VAR of the observed factors, then prices of risk by least squares on the other yields; and its `pricing`.

    NaN yields, and dates of weight zero, are left out. The result is differentiable in the weights.
    """
    factors, weights = jnp.asarray(factors), jnp.asarray(weights)
    var = fit_var(factors, 1, weights)
    dynamics = (var.coefficients[0], var.coefficients[1:].T, jnp.linalg.cholesky(var.noise_covariance))
    counted = jnp.where(jnp.isnan(yields), 0.0, weights[:, None])
    factors, yields = jnp.nan_to_num(factors), jnp.nan_to_num(yields)

    def errors(pricing: Array, dynamics: tuple[Array, Array, Array]) -> Array:
        fitted = model_yields(anchored_model(pricing, *dynamics, layout), factors, layout.steps)
        return 100 * (fitted[:, np.array(layout.maturities) - 1] - yields)

    fixed, root = jax.lax.stop_gradient((dynamics, jnp.sqrt(counted)))

    def descend(start: Array) -> tuple[Array, Array]:
        return levenberg_marquardt(
            lambda p: (root * errors(p, fixed)).ravel(), start, jnp.array(-1.0), jnp.array(20.0), steps=40
        )

    found, losses = jax.lax.map(descend, jnp.asarray(starts))
    pricing = with_implicit_gradient(
        jax.grad(lambda p: jnp.sum(counted * errors(p, dynamics) ** 2)), found[jnp.nanargmin(losses)]
    )
    return anchored_model(pricing, *dynamics, layout), pricing


def pack(pricing: Array, model: AffineModel, noise: ArrayLike) -> Float[Array, " parameter"]:
    """The latent model's parameters as one vector, in percent where they are rates and in logs where positive."""
    size = len(model.mu)
    return jnp.concatenate(
        [
            pricing,
            100 * model.mu,
            model.phi.ravel(),
            jnp.log(jnp.diagonal(model.sigma)),
            100 * model.sigma[np.tril_indices(size, -1)],
            jnp.log(noise)[None],
        ]
    )


def unpack(parameters: Float[Array, " parameter"], layout: Layout) -> tuple[AffineModel, Array]:
    """The model, and the standard deviation of the noise in each yield."""
    size = len(layout.anchors)
    pricing, mu, phi, diagonal, below, noise = jnp.split(
        parameters, np.cumsum([size + 1, size, size**2, size, size * (size - 1) // 2])
    )
    sigma = jnp.diag(jnp.exp(diagonal)).at[np.tril_indices(size, -1)].set(below / 100)
    return anchored_model(pricing, mu / 100, phi.reshape(size, size), sigma, layout), jnp.exp(noise[0])


def state_space(model: AffineModel, noise: ArrayLike, layout: Layout) -> StateSpace:
    """Every yield is seen with noise. The first state's prior is vague: a short rate of 5% and flat, give or take 5."""
    rows, size = np.array(layout.maturities) - 1, len(model.mu)
    offset, loadings = (part[rows] for part in yield_coefficients(model, layout.steps))
    prior = (0.05 * jnp.eye(size)[0], _PRIOR_DEVIATION**2 * jnp.eye(size))
    return StateSpace(
        model.mu, model.phi, model.sigma @ model.sigma.T, offset, loadings, jnp.full(len(rows), noise) ** 2, *prior
    )


def log_likelihood(
    parameters: Float[Array, " parameter"], yields: Float[ArrayLike, "date maturity"], layout: Layout
) -> Float[Array, ""]:
    return kalman_filter(state_space(*unpack(parameters, layout), layout), yields).log_densities.sum()
