"""Gaussian term structures, as the options in a book and the HJM models both use them.

The formulas are those of Brigo and Mercurio, Interest Rate Models (2006), section 3.3.
"""

from typing import Any, Protocol, runtime_checkable

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf
from jaxtyping import Array

from jaxrates.numerics.pytrees import namespace

QUARTER = 0.25
LONG_RATE_YEARS = 10


@runtime_checkable
class GaussianModel(Protocol):
    """What options can take their volatility from, such as an `HjmModel`."""

    def frozen_loadings(self, step: float, steps: int, segments: int) -> np.ndarray:
        """[time, segment, factor], in decimals per square root of a year."""


def bond_loading(reversion: Any, years: Any) -> Any:
    """Hull and White's B(t) = (1 - exp(-a t)) / a: how far a zero's log price falls when the short rate rises by 1.

    At twice the reversion, it is the short rate's variance after t years, per unit of its variance a year.
    """
    return -namespace(reversion, years).expm1(-reversion * years) / reversion


def zero_yield_volatility(reversion: Any, expiries: np.ndarray, tenors: np.ndarray) -> np.ndarray:
    """A zero yield's normal volatility until the expiry, as a multiple of the short rate's.

    B(reversion, tenor) / tenor sqrt(B(2 reversion, expiry) / expiry)
    """
    return bond_loading(reversion, tenors) / tenors * np.sqrt(bond_loading(2 * reversion, expiries) / expiries)


def forward_yield(discount: Any, later_discount: Any, tenor: Any = LONG_RATE_YEARS) -> Any:
    """The zero yield that two discount factors, `tenor` years apart, imply for the earlier one's date."""
    return namespace(discount, later_discount).log(discount / later_discount) / tenor


def shock_exposures(loadings: np.ndarray, expiry: int, tenors: np.ndarray) -> np.ndarray:
    """[tenor, quarter, factor]: how far each earlier shock has moved a zero yield by the expiry, all in quarters."""
    first_segment = expiry - 1 - np.arange(expiry)
    spans = ((first_segment[:, None] + np.arange(tenor))[..., None] for tenor in tenors)
    return np.sqrt(QUARTER) * np.array([np.take_along_axis(loadings[:expiry], span, 1).mean(axis=1) for span in spans])


def bachelier(gain: Array, deviation: Array) -> Array:
    """The mean of a normal variable's positive part (Bachelier, 1900).

    gain N(z) + deviation n(z),    z = gain / deviation
    """
    deviation = jnp.maximum(deviation, 1e-12)
    erf_argument = gain / deviation * 0.5**0.5
    return gain * (1 + erf(erf_argument)) / 2 + deviation * jnp.exp(-(erf_argument**2)) * (2 * np.pi) ** -0.5
