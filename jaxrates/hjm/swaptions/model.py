"""At-the-money normal volatilities under an `ExponentialVolatility`, without simulation.

A swaption is an option on a coupon bond. At the expiry, payment p has lost exposures[p] . X of its log forward value,
where X is normal, with an entry for each exponential. The price is Black's (1976) on the bond's mean exposure, less a
second-order term for how exposures differ among the payments. Van Deventer (2017) does not treat options.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrates.curves.shapes import Shape, discount_factor
from jaxrates.hjm.volatility import ExponentialVolatility
from jaxrates.numerics.gaussian import bachelier, bond_loading
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray


class Swaptions(NamedTuple):
    """Swaptions as arrays, from `resolve_swaptions`.

    Attributes:
        expiries: In years.
        times: [quote, payment]: years from the expiry to each fixed payment.
        accruals: Of those payments, in years; 0 for padding.
    """

    expiries: Float[AnyArray, " quote"]
    times: Float[AnyArray, "quote payment"]
    accruals: Float[AnyArray, "quote payment"]


class Bonds(NamedTuple):
    """What the formula needs of a curve, by quote.

    The mean and covariance are of a payment's exposure to each exponential, weighted by its value. The annuity is as
    of the expiry.
    """

    mean: Float[Array, "quote decay"]
    covariance: Float[Array, "quote decay decay"]
    annuity: Float[Array, " quote"]


def exposures(decays: Array, years: Array) -> Array:
    """[..., decay]: Hull and White's B = (1 - exp(-decay years)) / decay, a zero's exposure to each exponential."""
    return bond_loading(jnp.reshape(decays, (1,) * years.ndim + (-1,)), years[..., None])


def par_bonds(curve: Shape, swaptions: Swaptions, decays: Array) -> Bonds:
    """The moments of each swap's fixed leg and principal, which at the forward par rate are worth 1 at the expiry.

    annuity = sum of accruals discounts,   par_rate = (1 - the last discount) / annuity
    values = par_rate accruals discounts, plus the last discount on the last payment
    """
    expiries, times, accruals = map(jnp.asarray, swaptions)
    discounts = discount_factor(curve, expiries[:, None] + times) / discount_factor(curve, expiries)[:, None]
    annuity = (accruals * discounts).sum(axis=1)
    par_rate = (1 - discounts[:, -1]) / annuity
    values = (accruals * discounts * par_rate[:, None]).at[:, -1].add(discounts[:, -1])
    by_payment = exposures(decays, times)
    mean = jnp.einsum("qp,qpk->qk", values, by_payment)
    centred = by_payment - mean[:, None]
    return Bonds(mean, jnp.einsum("qp,qpk,qpl->qkl", values, centred, centred), annuity)


def knot_covariances(decays: Array, knots: Array, expiries: Array) -> Float[Array, "expiry knot decay decay"]:
    """What each knot's squared scale adds to the covariance of two unit exponentials k and l, by each expiry T.

        the integral from 0 to T of hat[knot](t) exp(-(decays[k] + decays[l]) (T - t)) dt

    The hat functions interpolate linearly between the knots, and the last stays at 1.
    """
    speed = (decays[:, None] + decays[None])[None, None]
    starts = jnp.minimum(knots[None], expiries[:, None])[..., None, None]
    remaining = expiries[:, None, None, None] - starts
    # The integrals, from each knot to the expiry, of a step up at that knot and of a ramp from it.
    steps = bond_loading(speed, remaining)
    ramps = (remaining - steps) / speed
    rises = -jnp.diff(ramps, axis=1) / jnp.diff(knots)[None, :, None, None]
    return -jnp.diff(jnp.concatenate([steps[:, :1], rises, 0 * steps[:, :1]], axis=1), axis=1)


def formula_vols(covariance: Float[Array, "quote decay decay"], bonds: Bonds, expiries: Array) -> Array:
    """Normal volatilities, from the covariance C of the exponentials at each quote's expiry.

        variance = mean' C mean
        dispersion = (C mean)' bonds.covariance (C mean) / variance
        sqrt(2 pi) price = sqrt(2 pi) (2 N(sqrt(variance) / 2) - 1) - sqrt(variance) exp(-variance / 8) dispersion / 4
        volatility = sqrt(2 pi) price / (annuity sqrt(expiry))

    The price is as of the expiry. The last line inverts Bachelier's formula at the money.
    """
    covariance_with_bond = (covariance * bonds.mean[:, None]).sum(axis=2)
    variance = (covariance_with_bond * bonds.mean).sum(axis=1)
    dispersion = (covariance_with_bond[:, :, None] * bonds.covariance * covariance_with_bond[:, None]).sum(
        axis=(1, 2)
    ) / variance
    black = np.sqrt(2 * np.pi) * jax.scipy.special.erf(jnp.sqrt(variance / 8))
    return (black - jnp.sqrt(variance) * jnp.exp(-variance / 8) * dispersion / 4) / bonds.annuity / jnp.sqrt(expiries)


def expiry_covariances(volatility: ExponentialVolatility, by_knot: Array) -> Array:
    """C[expiry] = (sum over knots of scales^2 by_knot) times weights' weights, entry by entry."""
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
    """Bachelier's implied volatility, from a price and a moneyness per unit of annuity. NaN if there is none."""
    from scipy.optimize import brentq

    def excess(deviation: float) -> float:
        return float(kernel(bachelier)(np.float64(moneyness), np.float64(deviation))) - price

    return float(brentq(excess, 1e-12, 100, xtol=1e-14) / np.sqrt(expiry)) if excess(1e-12) < 0 else np.nan
