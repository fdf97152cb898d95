"""At-the-money normal volatilities under an `ExponentialVolatility`, without simulation.

A swaption is an option on a coupon bond, which at the expiry is a sum of lognormal payments. Its price is Black's on
the bond's mean volatility, less a term for how that volatility differs from payment to payment.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrates.curves.shapes import Shape, discount_factor
from jaxrates.hjm.volatility import ExponentialVolatility
from jaxrates.numerics.gaussian import bachelier, bond_loading
from jaxrates.numerics.kernels import kernel


class Swaptions(NamedTuple):
    """Swaptions as arrays, from `resolve_swaptions`.

    Attributes:
        expiries: In years.
        times: [quote, payment]: years from the expiry to each fixed payment.
        accruals: Of those payments, in years; 0 for padding.
    """

    expiries: Any
    times: Any
    accruals: Any


class Bonds(NamedTuple):
    """What the formula needs of a curve, by quote.

    The mean and covariance are of a payment's exposure to each exponential, weighted by its value. The annuity is as
    of the expiry.
    """

    mean: Array
    covariance: Array
    annuity: Array


def exposures(decays: Array, years: Array) -> Array:
    """[..., decay]: how far the log price of a payment falls when the forwards rise by one exponential."""
    return bond_loading(jnp.reshape(decays, (1,) * years.ndim + (-1,)), years[..., None])


def par_bonds(curve: Shape, swaptions: Swaptions, decays: Array) -> Bonds:
    expiries, times, accruals = map(jnp.asarray, swaptions)
    discounts = discount_factor(curve, expiries[:, None] + times) / discount_factor(curve, expiries)[:, None]
    annuity = (accruals * discounts).sum(axis=1)
    values = (accruals * discounts * ((1 - discounts[:, -1]) / annuity)[:, None]).at[:, -1].add(discounts[:, -1])
    each = exposures(decays, times)
    mean = jnp.einsum("qp,qpk->qk", values, each)
    return Bonds(mean, jnp.einsum("qp,qpk,qpl->qkl", values, *[each - mean[:, None]] * 2), annuity)


def knot_covariances(decays: Array, knots: Array, expiries: Array) -> Float[Array, "expiry knot decay decay"]:
    """What each knot's squared scale adds to the covariance of two unit exponentials, by each expiry."""
    speed = (decays[:, None] + decays[None])[None, None]
    starts = jnp.minimum(knots[None], expiries[:, None])[..., None, None]
    left = expiries[:, None, None, None] - starts
    # The integrals, from each knot to the expiry, of a step up at that knot and of a ramp from it.
    steps = bond_loading(speed, left)
    ramps = (left - steps) / speed
    rises = -jnp.diff(ramps, axis=1) / jnp.diff(knots)[None, :, None, None]
    return -jnp.diff(jnp.concatenate([steps[:, :1], rises, 0 * steps[:, :1]], axis=1), axis=1)


def formula_vols(covariance: Float[Array, "quote decay decay"], bonds: Bonds, expiries: Array) -> Array:
    """From the covariance of the exponentials at each quote's expiry."""
    with_bond = (covariance * bonds.mean[:, None]).sum(axis=2)
    variance = (with_bond * bonds.mean).sum(axis=1)
    dispersion = (with_bond[:, :, None] * bonds.covariance * with_bond[:, None]).sum(axis=(1, 2)) / variance
    black = np.sqrt(2 * np.pi) * jax.scipy.special.erf(jnp.sqrt(variance / 8))
    return (black - jnp.sqrt(variance) * jnp.exp(-variance / 8) * dispersion / 4) / bonds.annuity / jnp.sqrt(expiries)


def expiry_covariances(volatility: ExponentialVolatility, by_knot: Array) -> Array:
    weights = jnp.asarray(volatility.weights)
    return jnp.einsum("n,enkl->ekl", jnp.square(volatility.scales), by_knot) * (weights.T @ weights)[None]


def swaption_vols(volatility: ExponentialVolatility, curve: Shape, swaptions: Swaptions) -> Float[Array, " quote"]:
    """The formula that `calibrate_hjm` fits, differentiable in the volatility and the curve.

    Args:
        volatility: A calibrated model's.
        curve: Such as `Curve.shape`.
        swaptions: From `resolve_swaptions`.

    Returns:
        Each swaption's at-the-money normal volatility, in decimals a year.
    """
    decays = jnp.asarray(volatility.decays)
    expiries = jnp.asarray(swaptions.expiries)
    covariance = expiry_covariances(volatility, knot_covariances(decays, jnp.asarray(volatility.times), expiries))
    return formula_vols(covariance, par_bonds(curve, swaptions, decays), expiries)


def normal_vol(price: float, moneyness: float, expiry: float | int) -> float:
    """Bachelier's, from a price and what exercise today would pay, both per unit of annuity. NaN if none gives it."""
    from scipy.optimize import brentq

    def excess(deviation: float) -> float:
        return float(kernel(bachelier)(np.float64(moneyness), np.float64(deviation))) - price

    return float(brentq(excess, 1e-12, 100, xtol=1e-14) / np.sqrt(expiry)) if excess(1e-12) < 0 else np.nan
