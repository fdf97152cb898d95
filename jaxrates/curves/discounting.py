"""The value of fixed payments on a curve."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.shapes import Shape, zero_rate


class CashFlows(NamedTuple):
    """Payments of fixed amounts.

    Attributes:
        times: Years from the valuation date.
        amounts: In money; negative if they are paid out.
    """

    times: Float[Array | np.ndarray, " flow"]
    amounts: Float[Array | np.ndarray, " flow"]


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
