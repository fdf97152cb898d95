"""Dynamic Nelson-Siegel (Diebold, Rudebusch and Aruoba, 2006), and its arbitrage-free form.

The state is the level, slope and curvature. Each reverts at its own speed, and their shocks are correlated:

    dx = (drift - reversion x) dt + volatility dW
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.dynamics.model import MONTH, lower_triangle
from jaxrates.numerics.pytrees import namespace

# Gauss-Legendre's rule on the interval from 0 to 1.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2


def nelson_siegel_loadings(decay: Any, years: np.ndarray) -> Any:
    """[*years, factor]"""
    arrays = namespace(decay)
    scaled = decay * years.astype(arrays.result_type(decay))
    slope = -arrays.expm1(-scaled) / scaled
    return arrays.stack([arrays.ones_like(slope), slope, slope - arrays.exp(-scaled)], axis=-1)


class NelsonSiegel(NamedTuple):
    """Yields are the factors times Nelson and Siegel's loadings.

    Attributes:
        decay: Of the loadings, a year.
        reversion: By factor, a year.
        drift: By factor, in decimals a year.
        volatility: The six entries of a lower triangle, row by row, in decimals per square root of a year.
    """

    decay: Any
    reversion: Any
    drift: Any
    volatility: Any

    def first_state(self) -> tuple[Array, Array]:
        """Vague: a flat curve at 5%, give or take 5."""
        return jnp.array([0.05, 0.0, 0.0]), 0.05**2 * jnp.eye(3)

    def step(self, state: Array, shocks: Array) -> Array:
        """One real-world month. Its drift and shock arrive at its middle.

        Args:
            state: The three factors, in decimals.
            shocks: Three standard normals.

        Returns:
            The factors a month later.
        """
        kept = jnp.exp(-self.reversion * MONTH / 2)
        return kept * (kept * state + self.drift * MONTH + lower_triangle(self.volatility, 3) @ shocks * MONTH**0.5)

    def yields(self, state: Array, years: np.ndarray) -> Array:
        """Zero yields.

        Args:
            state: The three factors, in decimals.
            years: A NumPy array of maturities.

        Returns:
            A continuously compounded decimal for each maturity.
        """
        return nelson_siegel_loadings(jnp.asarray(self.decay), years) @ state


class ArbitrageFreeNelsonSiegel(NelsonSiegel):
    """Christensen, Diebold and Rudebusch (2011): the same, less the convexity that rules out arbitrage.

    A zero of maturity u has the volatility u L(u) volatility, for loadings L. The yield is lower by half the mean of
    its square, over the zero's life.

    Attributes:
        decay: Of the loadings, a year.
        reversion: By factor, a year, in the real world.
        drift: By factor, in decimals a year.
        volatility: As for `NelsonSiegel`. Here it also sets the convexity.
    """

    def yields(self, state: Array, years: np.ndarray) -> Array:
        """Zero yields, less their convexity.

        Args:
            state: The three factors, in decimals.
            years: A NumPy array of maturities.

        Returns:
            A continuously compounded decimal for each maturity.
        """
        lives = np.outer(years, _NODES)
        exposures = nelson_siegel_loadings(jnp.asarray(self.decay), lives) @ lower_triangle(self.volatility, 3)
        weights = (lives**2 * _WEIGHTS).astype(exposures.dtype)
        return super().yields(state, years) - ((exposures**2).sum(axis=2) * weights).sum(axis=1) / 2
