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
    """Nelson and Siegel's (1987) loadings [*years, factor].

    level = 1,    slope = (1 - exp(-decay years)) / (decay years),    curvature = slope - exp(-decay years)
    """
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
        """A diffuse prior: a flat curve at 5%, with a deviation of 5 points in each factor."""
        return jnp.array([0.05, 0.0, 0.0]), 0.05**2 * jnp.eye(3)

    def step(self, state: Array, shocks: Array) -> Array:
        """One real-world month. Its drift and shock arrive at its middle.

        Args:
            state: The three factors, in decimals.
            shocks: Three standard normals.

        Returns:
            The factors a month later.
        """
        half_month_decay = jnp.exp(-self.reversion * MONTH / 2)
        diffusion = lower_triangle(self.volatility, 3) @ shocks * MONTH**0.5
        return half_month_decay * (half_month_decay * state + self.drift * MONTH + diffusion)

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
        remaining_years = np.outer(years, _NODES)
        exposures = nelson_siegel_loadings(jnp.asarray(self.decay), remaining_years) @ lower_triangle(
            self.volatility, 3
        )
        weights = (remaining_years**2 * _WEIGHTS).astype(exposures.dtype)
        return super().yields(state, years) - ((exposures**2).sum(axis=2) * weights).sum(axis=1) / 2
