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
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kalman import StateSpace
from jaxrates.numerics.pytrees import AnyArray, pytree, static

_PRIOR_DEVIATION = 0.05


class Anchoring(NamedTuple):
    """Static: the period in years, and in periods the maturities of the factors' yields and of those fitted."""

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
        """From the anchors' yields to the first of them and the others' spreads over it."""
        matrix = np.eye(len(self.anchors))
        matrix[1:, 0] = -1
        return matrix


def anchored_model(
    pricing: Float[Array, " free"], mu: Array, phi: Array, sigma: Array, anchoring: Anchoring
) -> AffineModel:
    """The model with these dynamics that prices its own factors. `pricing` is the speeds a year, then the drift."""
    size = len(mu)
    period = anchoring.period
    rows = np.array(anchoring.anchors) - 1
    # A chain of hidden states, each pulling on the one before, which stays regular when two speeds meet.
    transition = jnp.diag(jnp.exp(-pricing[:-1] * period)) + period * jnp.eye(size, k=1)
    drift = jnp.zeros(size).at[-1].set(pricing[-1] * period / 100)
    first = jnp.eye(size)[0]
    nothing = jnp.zeros((size, size))
    hidden = AffineModel(drift, transition, nothing, nothing[0], nothing, jnp.zeros(()), first, period)
    rotation = anchoring.spreads @ yield_coefficients(hidden, max(anchoring.anchors))[1][rows]
    back = jnp.linalg.inv(rotation)
    shift = anchoring.spreads @ yield_coefficients(hidden._replace(sigma=back @ sigma), max(anchoring.anchors))[0][rows]
    risk_neutral = rotation @ transition @ back
    model = AffineModel(mu, phi, sigma, nothing[0], nothing, -back[0] @ shift, back[0], period)
    return with_risk_neutral(model, rotation @ drift + shift - risk_neutral @ shift, risk_neutral)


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
        between = triangles(periods, steps)
        return between @ constants + (between @ loadings) @ state


def _vague_prior(size: int) -> tuple[Array, Array]:
    """A short rate of 5% and a flat curve, give or take 5."""
    return 0.05 * jnp.eye(size)[0], _PRIOR_DEVIATION**2 * jnp.eye(size)


def state_space(model: AffineModel, noise: ArrayLike, periods: Sequence[int]) -> StateSpace:
    """Every yield is seen with noise."""
    rows = np.array(periods) - 1
    size = len(model.mu)
    offset, loadings = (part[rows] for part in yield_coefficients(model, max(periods)))
    prior = _vague_prior(size)
    return StateSpace(
        model.mu, model.phi, model.sigma @ model.sigma.T, offset, loadings, jnp.full(len(rows), noise) ** 2, *prior
    )
