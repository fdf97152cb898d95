"""Wu and Xia's (2016) model of rates near a lower bound.

The short rate is the greater of the bound and a Gaussian shadow rate. With m the forward that there would be without
the bound, and s the risk-neutral deviation of the shadow rate by then, a one-month forward is close to

    bound + s g((m - bound) / s),    g(z) = z N(z) + n(z)
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.dynamics.model import MONTH, lower_triangle
from jaxrates.numerics.gaussian import bachelier


class ShadowRate(NamedTuple):
    """Three factors that move as x' = mu + phi x + sigma e. The shadow rate is the sum of the first two.

    The paper adds a constant to that, which runs away as the first eigenvalue nears 1. We give the first factor a
    risk-neutral drift instead (Joslin, Singleton and Zhu, 2011), which is the same model.

    Attributes:
        lower_bound: On the short rate, in decimals.
        pricing_drift: That drift, in decimals a month.
        eigenvalues: Two, of the monthly risk-neutral transition. The second is repeated.
        mu: By factor, in decimals a month.
        phi: [factor, factor].
        sigma: The six entries of a lower triangle, row by row, in decimals.
    """

    lower_bound: Any
    pricing_drift: Any
    eigenvalues: Any
    mu: Any
    phi: Any
    sigma: Any

    def first_state(self) -> tuple[Array, Array]:
        """A diffuse prior: a shadow rate of 5%, with the paper's variances."""
        return jnp.array([0.05, 0.0, 0.0]), jnp.diag(jnp.array([0.1, 0.1, 0.1 * MONTH]) ** 2)

    def step(self, state: Array, shocks: Array) -> Array:
        """One real-world month.

        Args:
            state: The three factors, in decimals.
            shocks: Three standard normals.

        Returns:
            The factors a month later.
        """
        return self.mu + self.phi @ state + lower_triangle(self.sigma, 3) @ shocks

    def shadow_rate(self, state: Any) -> Array:
        """The short rate that there would be without the bound.

        Args:
            state: The three factors, on the last axis.

        Returns:
            Decimals, with the state's other axes.
        """
        return state[..., 0] + state[..., 1]

    def forwards(self, state: Array, years: np.ndarray) -> Array:
        """One-month forward rates.

        Args:
            state: The three factors, in decimals.
            years: A NumPy array of their starts, in whole months.

        Returns:
            A continuously compounded decimal for each start.
        """
        months = np.round(years / MONTH).astype(int)
        loadings = forward_loadings(self.eigenvalues, np.arange(months.max() + 1))
        exposures = loadings @ lower_triangle(self.sigma, 3)
        is_earlier = (np.arange(months.max() + 1) < months[:, None]).astype(exposures.dtype)
        convexity = MONTH * ((is_earlier @ exposures) ** 2).sum(axis=1) / 2
        deviations = jnp.sqrt(is_earlier @ (exposures**2).sum(axis=1) + 1e-24)
        drift = self.pricing_drift * (is_earlier @ loadings[:, 0])
        shadow_forwards = drift + (loadings[months] * state[None]).sum(axis=1) - convexity
        return self.lower_bound + bachelier(shadow_forwards - self.lower_bound, deviations)

    def yields(self, state: Array, years: np.ndarray) -> Array:
        """Zero yields: the mean of the forwards up to each maturity.

        Args:
            state: The three factors, in decimals.
            years: A NumPy array of maturities.

        Returns:
            A continuously compounded decimal for each maturity.
        """
        starts = np.arange(np.ceil(years.max() / MONTH - 1e-9))
        shares = np.clip(years[:, None] / MONTH - starts, 0, 1) * MONTH / years[:, None]
        forwards = self.forwards(state, MONTH * starts)
        return shares.astype(forwards.dtype) @ forwards


def forward_loadings(eigenvalues: Any, months: np.ndarray) -> Array:
    """[month, factor]: with eigenvalues a and b, the shadow forward n months ahead loads a^n, b^n and n b^(n - 1)."""
    months = months.astype(eigenvalues.dtype)
    slow = jnp.exp(jnp.log(eigenvalues[0]) * months)
    fast = jnp.exp(jnp.log(eigenvalues[1]) * months)
    return jnp.stack([slow, fast, months * fast / eigenvalues[1]], axis=1)
