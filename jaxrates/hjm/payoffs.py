"""Option prices as pure functions of the volatility, the curve and the terms."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.hjm.model import integral_at, simulate_paths
from jaxrates.hjm.volatility import VolatilityFunction, step_of, with_kink_curvature
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.swaps import CONVENTIONS, OvernightIndex, index_name
from jaxrates.market.tenors import payment_times
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.kinks import positive_part


class Cap(NamedTuple):
    """A cap on the simple rate for one step, which is fixed after each step simulated and paid a step later.

    Attributes:
        strike: In decimals.
        sign: 1, or -1 for a floor.
    """

    strike: ArrayLike
    sign: ArrayLike = 1.0


class BondOption(NamedTuple):
    """An option on a bond, which expires at the last step simulated.

    Attributes:
        times: Of the bond's payments, in years after the expiry.
        amounts: Of those payments.
        strike: In the same units.
        sign: 1 to buy, or -1 to sell.
    """

    times: ArrayLike
    amounts: ArrayLike
    strike: ArrayLike
    sign: ArrayLike = 1.0


def fixed_leg(tenor: float | int, index: str) -> tuple[np.ndarray, np.ndarray]:
    """Years from the start to each annual payment, and its accrual. Lags of a day or two are left out."""
    times = payment_times(tenor, 1)
    return times, np.diff(times, prepend=0.0) * DAYS_PER_YEAR / CONVENTIONS[index_name(index)].basis


def swaption(tenor: float | int, strike: ArrayLike, payer: bool = True, index: OvernightIndex = "sofr") -> BondOption:
    """A European swaption on 100 of notional, for `option_price`.

    Args:
        tenor: The swap's length in years.
        strike: Its fixed rate, in decimals.
        payer: Whether the holder may pay that rate, or receive it.
        index: The overnight rate, such as `sofr`, `estr` or `sonia`, for the day count.

    Returns:
        The same right, as an option struck at par on a bond with that coupon: a put for a payer, or else a call.
    """
    times, accruals = fixed_leg(tenor, index)
    return BondOption(times, 100 * (strike * accruals + (times == tenor).astype(float)), 100.0, -1.0 if payer else 1.0)


def discounted_payoffs(
    volatility: VolatilityFunction, forwards: ArrayLike, option: Cap | BondOption, shocks: Array
) -> Float[Array, " path"]:
    """Each path's payoff, discounted by the money-market account.

        cap: 100 sum over t of max(sign (1 / P[t](1) - 1 - strike step), 0) P[t](1) exp(-accrued[t])
        bond option: max(sign (sum of amounts P[T](times) - strike), 0) exp(-accrued[T])

    P[t] is the path's discount curve after t steps, and T is the last step.
    """
    accrued, curve, first_integral = simulate_paths(volatility, forwards, shocks, lambda integrals: integrals[0])
    step = jnp.asarray(step_of(volatility), curve.dtype)
    if isinstance(option, Cap):
        caplets = positive_part(option.sign * (jnp.expm1(first_integral) - option.strike * step))
        return 100 * (caplets * jnp.exp(-accrued - first_integral)).sum(axis=0)
    price = option.amounts @ jnp.exp(-integral_at(jnp.asarray(option.times), curve, step))
    return positive_part(option.sign * (price - option.strike)) * jnp.exp(-accrued[-1])


def forward_value(forwards: Array, step: ArrayLike, steps: int, option: BondOption) -> Array:
    """Today's value of having to buy the bond at the strike after this many steps: a call less a put."""
    years = steps * step + jnp.pad(jnp.asarray(option.times), (1, 0))
    discounts = jnp.exp(-integral_at(years, jnp.cumsum(forwards * step)[:, None], jnp.asarray(step))[:, 0])
    return option.amounts @ discounts[1:] - option.strike * discounts[0]


def option_price(
    volatility: VolatilityFunction,
    forwards: Float[ArrayLike, " maturity"],
    option: Cap | BondOption,
    shocks: Float[ArrayLike, "time factor path"],
) -> Float[Array, ""]:
    """A price by simulation, differentiable in the volatility, the curve and the terms.

    First derivatives are pathwise. Second derivatives add the curvature at the strike, and at the kinks of a
    `Volatility`, from the density of paths there. At the money, 20,000 paths give a gamma within about 2%.
    Second derivatives in the volatility are noisier.

    Args:
        volatility: A model's, or your own.
        forwards: Today's continuously compounded forward for each step, out to the last payment.
        option: A `Cap`, a `BondOption` or a `swaption(...)`.
        shocks: Standard normal draws, one row for each step to the expiry. Keep them fixed while calibrating.

    Returns:
        The mean discounted payoff. A cap's is per 100 of notional. It is NaN if the forwards end over a step too soon.
    """
    shocks = jnp.asarray(shocks)
    price = discounted_payoffs(with_kink_curvature(volatility), forwards, option, shocks).mean()
    steps_after_expiry = 1.0 if isinstance(option, Cap) else jnp.max(jnp.asarray(option.times)) / step_of(volatility)
    is_covered = len(shocks) + steps_after_expiry <= len(jnp.asarray(forwards)) + 1
    return nan_unless(is_covered & jnp.isfinite(price), price)
