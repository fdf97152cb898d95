"""The unsmoothed Fama-Bliss bootstrap: each longer bond adds one flat forward rate that prices it exactly."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.shapes import FlatForwardCurve, flat_forward_through
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.precision import by_precision, widened
from jaxrates.numerics.solvers import newton


def flat_rate(
    years: Float[Array, " flow"], amounts: Float[Array, " flow"], price: Float[Array, ""]
) -> Float[Array, ""]:
    """The continuously compounded rate at which sum(amounts exp(-rate years)) = price; NaN if there is none."""

    def error(rate: Array) -> Array:
        return jnp.log(jnp.sum(amounts * jnp.exp(-rate[0, 0] * years)) / price)[None, None]

    rate = newton(error, jnp.zeros((1, 1)), tolerance=by_precision(price, 1e-9, 1e-5), longest_step=1.0, max_steps=20)
    return nan_unless(jnp.abs(error(rate)) < by_precision(price, 1e-11, 1e-6), rate)[0, 0]


@widened
def fama_bliss_curve(
    times: Float[ArrayLike, "bond flow"], amounts: Float[ArrayLike, "bond flow"], prices: Float[ArrayLike, " bond"]
) -> FlatForwardCurve:
    """The curve that prices bonds of ascending maturity exactly.

    Each bond's forward solves, with I the integrated forward so far (Fama and Bliss, 1987):

        price = sum of amounts exp(-I(min(times, last knot)) - forward max(times - last knot, 0))

    A bond that matures with the one before it is skipped, so repeating the last is the way to pad.

    Args:
        times: [bond, payment], in years.
        amounts: [bond, payment], with zeros for padding.
        prices: In the units of the amounts, accrued interest included.

    Returns:
        Flat forwards, with a knot at each maturity. They are NaN from the first bond that no forward prices.
    """
    times, amounts, prices = map(jnp.asarray, (times, amounts, prices))
    maturities = times.max(axis=1)
    start = flat_forward_through(maturities, jnp.zeros_like(maturities))

    def extend(bond: Array, integrals: Array) -> Array:
        last_knot = start.knots[bond]
        known_integrals = start._replace(integrals=integrals).integral(jnp.minimum(times[bond], last_knot))
        width = maturities[bond] - last_knot
        years_past_knot = jnp.maximum(times[bond] - last_knot, 0.0)
        discounted = amounts[bond] * jnp.exp(-known_integrals)
        # Padding solves a harmless equation, so that no NaN reaches a gradient.
        years = jnp.where(width > 0, years_past_knot, 1.0)
        price = jnp.where(width > 0, prices[bond], discounted.sum())
        forward = flat_rate(years, discounted, price)
        return integrals.at[bond + 1].set(integrals[bond] + forward * width)

    return start._replace(integrals=jax.lax.fori_loop(0, len(prices), extend, start.integrals))
