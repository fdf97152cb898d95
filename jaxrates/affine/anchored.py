"""Models whose factors are the short rate and spreads over it.

Pricing those factors exactly leaves N + 1 free numbers in the risk-neutral dynamics (Joslin, Singleton and Zhu,
2011): N speeds of mean reversion and one drift. Searching over just these makes the model identified.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.affine.model import AffineModel, with_risk_neutral, yield_coefficients
from jaxrates.dynamics.model import Observed, lower_triangle
from jaxrates.numerics.batching import take
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kalman import StateSpace
from jaxrates.numerics.pytrees import AnyArray, pytree, static

_PRIOR_DEVIATION = 0.05


class Anchoring(NamedTuple):
    """Which yields are priced exactly, and which are fitted. It is static under `jit`.

    `period` is in years. `anchors`, the maturities behind the factors, and `maturities` are in periods.
    """

    period: float
    anchors: tuple[int, ...]
    maturities: tuple[int, ...]

    @property
    def steps(self) -> int:
        return max(*self.anchors, *self.maturities)

    @property
    def observed(self) -> Observed:
        return Observed(tuple(self.period * steps for steps in self.maturities))

    @property
    def spreads(self) -> np.ndarray:
        """The matrix that turns the anchors' yields into the short rate and the spreads over it."""
        matrix = np.eye(len(self.anchors))
        matrix[1:, 0] = -1
        return matrix


def anchored_model(
    pricing: Float[Array, " free"], mu: Array, phi: Array, sigma: Array, anchoring: Anchoring
) -> AffineModel:
    """The model with these real-world dynamics that prices its own factors (Joslin, Singleton and Zhu, 2011).

    `pricing` is the risk-neutral speeds a year, then the drift in percent. They define a canonical model of latent
    states x, whose first is the short rate. Its yields at the anchors give f = shift + rotation x, and so

        phi_q = rotation canonical_phi rotation^-1
        mu_q = rotation canonical_mu + shift - phi_q shift
        short rate = the first row of rotation^-1, times (f - shift)
    """
    size = len(mu)
    period = anchoring.period
    rows = np.array(anchoring.anchors) - 1
    steps = max(anchoring.anchors)
    # Bidiagonal, so that the rotation stays invertible when two speeds meet.
    canonical_phi = jnp.diag(jnp.exp(-pricing[:-1] * period)) + period * jnp.eye(size, k=1)
    canonical_mu = jnp.zeros(size).at[-1].set(pricing[-1] * period / 100)
    zeros = jnp.zeros((size, size))
    canonical = AffineModel(
        canonical_mu,
        canonical_phi,
        zeros,
        l0=zeros[0],
        l1=zeros,
        delta0=jnp.zeros(()),
        delta1=jnp.eye(size)[0],
        period=period,
    )
    _, loadings = yield_coefficients(canonical, steps)
    rotation = anchoring.spreads @ loadings[rows]
    inverse = jnp.linalg.inv(rotation)
    constants, _ = yield_coefficients(canonical._replace(sigma=inverse @ sigma), steps)
    shift = anchoring.spreads @ constants[rows]
    phi_q = rotation @ canonical_phi @ inverse
    mu_q = rotation @ canonical_mu + shift - phi_q @ shift
    model = canonical._replace(mu=mu, phi=phi, sigma=sigma, delta0=-inverse[0] @ shift, delta1=inverse[0])
    return with_risk_neutral(model, mu_q, phi_q)


@pytree
@dataclass(frozen=True, eq=False)
class LatentAffine:
    """An anchored model as a `DynamicModel`. `sigma` holds the entries of a lower triangle, row by row."""

    pricing: AnyArray
    mu: AnyArray
    phi: AnyArray
    sigma: AnyArray
    anchoring: Anchoring = static()  # noqa: RUF009

    @property
    def affine(self) -> AffineModel:
        return anchored_model(self.pricing, self.mu, self.phi, lower_triangle(self.sigma, len(self.mu)), self.anchoring)

    def first_state(self) -> tuple[Array, Array]:
        return _vague_prior(len(self.mu))

    def step(self, state: Array, shocks: Array) -> Array:
        return self.mu + self.phi @ state + lower_triangle(self.sigma, len(self.mu)) @ shocks

    def yields(self, state: Array, years: np.ndarray) -> Array:
        periods = years / self.anchoring.period
        steps = np.arange(1.0, max(np.ceil(periods.max() - 1e-9), 2) + 1)
        constants, loadings = yield_coefficients(self.affine, len(steps))
        interpolation = triangles(periods, steps)
        return interpolation @ constants + (interpolation @ loadings) @ state


def _vague_prior(size: int) -> tuple[Array, Array]:
    """The first state's mean and covariance: a flat curve at 5%, with a standard deviation of 5 points."""
    return 0.05 * jnp.eye(size)[0], _PRIOR_DEVIATION**2 * jnp.eye(size)


def state_space(model: AffineModel, noise: ArrayLike, periods: Sequence[int]) -> StateSpace:
    """The model for the Kalman filter, with the same measurement error in every yield.

    f[t] = mu + phi f[t-1] + sigma e[t]
    y[t] = constants + loadings f[t] + noise u[t]
    """
    rows = np.array(periods) - 1
    size = len(model.mu)
    constants, loadings = take(yield_coefficients(model, max(periods)), rows)
    variances = jnp.full(len(rows), noise) ** 2
    return StateSpace(
        model.mu, model.phi, model.sigma @ model.sigma.T, constants, loadings, variances, *_vague_prior(size)
    )
