"""One pricing function, and every sensitivity as a derivative of it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.shapes import Shape, zero_rate
from jaxrates.market.portfolio import CashFlows

BASIS_POINT = 1e-4


def discounted(flows: CashFlows, zero: ArrayLike) -> Float[Array, ""]:
    """The value of cash flows, given the zero yield at the time of each."""
    return jnp.sum(flows.amounts * jnp.exp(-jnp.multiply(zero, flows.times)))


def present_value(curve: Shape, flows: CashFlows, shift: ArrayLike = 0.0) -> Float[Array, ""]:
    """Value on `curve` with `shift` added to the zero yields: one number, or one for each cash flow.

    100 due in ten years on a flat 3% curve is worth 74.08, and 74.01 with a shift of one basis point.
    """
    return discounted(flows, zero_rate(curve, flows.times) + shift)


class Sensitivities(NamedTuple):
    """Value and its derivatives in zero yields: in parallel (first and second) and by key rate."""

    value: Array
    slope: Array
    curvature: Array
    key_rates: Array


@jax.jit
def sensitivities(curve: Shape, flows: CashFlows, key_maturities: Float[ArrayLike, " key"]) -> Sensitivities:
    """A key rate's shift fades linearly to its neighbours and is flat past the ends, so the shifts sum to parallel."""

    def in_parallel(shift: Array) -> Array:
        return present_value(curve, flows, shift)

    def by_key_rate(shifts: Array) -> Array:
        return present_value(curve, flows, jnp.interp(flows.times, key_maturities, shifts))

    value, key_rates = jax.value_and_grad(by_key_rate)(jnp.zeros_like(key_maturities))
    slope, curvature = jax.value_and_grad(jax.grad(in_parallel))(jnp.zeros(()))
    return Sensitivities(value, slope, curvature, key_rates)
