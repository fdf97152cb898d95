"""Quoting conventions, as pure JAX functions in decimals and years."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

Compounding = Literal["continuous", "annual", "semiannual", "quarterly", "simple"]
PERIODS_PER_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4}
BASIS_POINT = 1e-4


def to_continuous(rate: ArrayLike, years: ArrayLike, compounding: Compounding) -> Array:
    """A rate with continuous compounding: log(1 + rate * period) / period.

    The period is that of compounding, or `years` for simple interest. 5% semiannual is 4.939% continuous.
    """
    if compounding == "continuous":
        return jnp.asarray(rate)
    period = years if compounding == "simple" else 1 / PERIODS_PER_YEAR[compounding]
    return jnp.log1p(jnp.multiply(rate, period)) / period


def from_continuous(rate: ArrayLike, years: ArrayLike, compounding: Compounding) -> Array:
    """The inverse of `to_continuous`: (exp(rate * period) - 1) / period."""
    if compounding == "continuous":
        return jnp.asarray(rate)
    period = years if compounding == "simple" else 1 / PERIODS_PER_YEAR[compounding]
    return jnp.expm1(jnp.multiply(rate, period)) / period


def par_coupon(integral: ArrayLike, annuity: ArrayLike) -> Array:
    """The coupon that prices a bond at par: (1 - exp(-integral)) / annuity.

    `integral` is that of the forward rate to maturity, and `annuity` the value of 1 a year.
    """
    return -jnp.expm1(jnp.negative(integral)) / annuity


def bill_price(discount_rate: ArrayLike, days: ArrayLike) -> Array:
    """The price of a bill that is quoted on a discount basis: 7.93% with 20 days left is 99.559444.

    Args:
        discount_rate: In decimals, on a 360-day year.
        days: To maturity.

    Returns:
        The price per 100.
    """
    return 100 * (1 - jnp.multiply(discount_rate, days) / 360)


def bond_equivalent_yield(price: ArrayLike, days: ArrayLike) -> Array:
    """The Treasury's investment rate for a bill.

    Interest is simple up to half a year. Beyond it, half a year's interest is reinvested for the rest. A price of
    92.265 with 364 days left yields 8.237%.

    Args:
        price: Per 100.
        days: To maturity.

    Returns:
        The yield in decimals, on a 365-day year.
    """
    gain = 100 / jnp.asarray(price, float) - 1
    years = jnp.asarray(days, float) / 365
    # The root of (1 + y/2)(1 + y * reinvested) = 1 + gain, in a form that also holds when reinvested is zero.
    reinvested = jnp.maximum(years - 0.5, 0.0)
    return 2 * gain / (years + jnp.sqrt(years**2 + 2 * reinvested * gain))


def svensson_loadings(time_constant: ArrayLike, years: ArrayLike) -> tuple[Array, Array]:
    """The zero yield's loadings on the slope and the hump (Nelson and Siegel, 1987).

    slope = (1 - exp(-years / time_constant)) / (years / time_constant)
    hump = slope - exp(-years / time_constant)
    """
    scaled = jnp.divide(years, time_constant)
    safe = jnp.where(scaled > 0, scaled, 1.0)
    slope = jnp.where(scaled > 0, -jnp.expm1(-safe) / safe, 1 - scaled / 2)
    return slope, slope - jnp.exp(-scaled)


def svensson_yield(betas: Array, decays: Array, years: ArrayLike) -> Array:
    """The continuously compounded zero yield of Svensson (1994). Nelson-Siegel is the case betas[3] = 0.

    betas[0] + betas[1] * slope(decays[0]) + betas[2] * hump(decays[0]) + betas[3] * hump(decays[1])
    """
    slope, hump = svensson_loadings(decays[0], years)
    return betas[0] + betas[1] * slope + betas[2] * hump + betas[3] * svensson_loadings(decays[1], years)[1]
