"""An option's simulated payoffs and their pathwise derivatives, for one chunk of paths."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.hjm.model import antithetic_shocks
from jaxrates.hjm.payoffs import BondOption, Cap, discounted_payoffs, forward_value
from jaxrates.hjm.volatility import scaled, step_of
from jaxrates.numerics.kernels import kernel


class PathwiseSums(NamedTuple):
    """Over antithetic pairs: the payoffs and their squares, and the payoffs' pathwise derivatives."""

    payoffs: Float[Array, ""]
    squares: Float[Array, ""]
    by_key_rate: Float[Array, " key"]
    by_scale: Float[Array, ""]
    by_field: dict[str, Array]


@kernel(static=("steps", "factors", "calibrated"))
def pathwise_sums(
    pairs: Array,
    is_counted: Array,
    key: Array,
    volatility: Any,
    forwards: Array,
    key_triangles: Array,
    option: Cap | BondOption,
    by_parity: Array,
    steps: int,
    factors: int,
    calibrated: tuple[str, ...],
) -> PathwiseSums:
    """One chunk's sums, with derivatives in the key rates, a scale on the volatility and its `calibrated` fields.

    With `by_parity` the option is a put, and the call that is wanted is that plus `forward_value`.
    """
    step = step_of(volatility)
    shocks = antithetic_shocks(key, pairs, steps, factors, forwards.dtype)
    years = step * jnp.arange(len(forwards) + 1.0)

    def total(shifts: Array, scale: Array, fields: dict[str, Array]) -> tuple[Array, Array]:
        moved = forwards + jnp.diff(key_triangles @ shifts * years) / step
        trial = scaled(volatility._replace(**fields) if fields else volatility, scale)
        payoffs = discounted_payoffs(trial, moved, option, shocks)
        if isinstance(option, BondOption):
            payoffs += by_parity * forward_value(moved, step, steps, option)
        by_pair = payoffs.reshape(2, -1).mean(axis=0) * is_counted
        return by_pair.sum(), by_pair

    base_case = (jnp.zeros_like(key_triangles[0]), 1.0, {name: getattr(volatility, name) for name in calibrated})
    slopes, by_pair = jax.grad(total, (0, 1, 2), has_aux=True)(*base_case)
    return PathwiseSums(by_pair.sum(), (by_pair**2).sum(), *slopes)
