"""The normal distribution in plain arithmetic. On a CPU, JAX's `erfc` takes longer than the rest of a lattice."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

_SCALE = 4.0
_FURTHEST = 8.0
_DEGREE = 12


def _mills_ratio(u: np.ndarray) -> np.ndarray:
    """The tail beyond z over the density there, which is nearly a polynomial in u = (scale - z) / (scale + z)."""
    return np.sqrt(np.pi / 2) * erfcx(_SCALE * (1 - u) / (1 + u) / np.sqrt(2))


_FITTED = Chebyshev.interpolate(_mills_ratio, _DEGREE, ((_SCALE - _FURTHEST) / (_SCALE + _FURTHEST), 1))
_COEFFICIENTS = _FITTED.convert(kind=Polynomial).coef[::-1]


def normal_density(z: Array) -> Array:
    return jnp.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


@jax.custom_jvp
def normal_cdf(z: Array) -> Array:
    """Within 1e-12. Its derivatives are exact."""
    u = (_SCALE - jnp.abs(z)) / (_SCALE + jnp.abs(z))
    ratio = jnp.zeros_like(z)
    for coefficient in _COEFFICIENTS.tolist():
        ratio = ratio * u + coefficient
    tail = normal_density(z) * ratio
    return jnp.where(z < 0, tail, 1 - tail)


normal_cdf.defjvps(lambda change, _, z: change * normal_density(z))
