"""The value of fixed payments on a curve."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.shapes import Shape, zero_rate
from jaxrates.market.portfolio import CashFlows


def present_value(curve: Shape, flows: CashFlows, shift: ArrayLike = 0.0) -> Float[Array, ""]:
    """The value of fixed payments.

    100 due in ten years on a flat 3% curve is worth 74.08, and 74.01 with a shift of one basis point.

    Args:
        curve: Any curve as a pytree, such as `Curve.shape`.
        flows: Times in years, and amounts.
        shift: Added to the zero yields, in decimals: one number, or one for each payment.

    Returns:
        Their present value, in the units of the amounts.
    """
    return jnp.sum(flows.amounts * jnp.exp(-(zero_rate(curve, flows.times) + shift) * flows.times))
