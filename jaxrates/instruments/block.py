"""A block is some positions of one kind as a pytree: a pure function of one curve, spreads and volatility."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.gaussian import LONG_RATE_YEARS
from jaxrates.numerics.kernels import Effort
from jaxrates.numerics.pytrees import AnyArray

GOVERNMENT = "government"
REAL = "real"
SWAP = "swap"
# The zero yields, in years, that a path follows.
PATH_TENORS = np.array([0.25, 1, 2, 3, 5, 7, LONG_RATE_YEARS, 15, 20, 30, 50])


class BlockState(NamedTuple):
    """The market as one block sees it.

    Attributes:
        discount: On its own curve, at its own `times`.
        spread_multiples: Of the credit indices' spreads: one for each, or one for all.
        volatility: The 10-year rate's normal volatility, in decimals a year.
    """

    discount: Float[AnyArray, " node"]
    spread_multiples: Float[ArrayLike, "*index"] = 1.0
    volatility: Float[ArrayLike, ""] = 0.0


class RatePath(NamedTuple):
    """What rates did while time passed.

    Attributes:
        times: From zero to the horizon.
        integrals: Of the short rate, up to each.
        yield_shocks: How far each of `PATH_TENORS` stood above the first day's forward for it.
        reinvested: 1 if cash received earns the short rate too, and 0 if it earns nothing.
        is_random: 1 if the steps between `times` are draws from a model, and otherwise 0.
        price_index: What is paid for each 1 that falls due at a block's nodes. It is 1 but on the real curve.
    """

    times: Float[AnyArray, " time"]
    integrals: Float[AnyArray, " time"]
    yield_shocks: Float[AnyArray, "time tenor"]
    reinvested: Float[ArrayLike, ""]
    is_random: Float[ArrayLike, ""] = 0.0
    price_index: Float[ArrayLike, "*node"] = 1.0

    @property
    def horizon(self) -> Any:
        return self.times[-1]

    def ten_year_shock(self, years: ArrayLike) -> Array:
        """What calls and prepayments follow."""
        return jnp.interp(years, self.times, self.yield_shocks[:, PATH_TENORS.tolist().index(LONG_RATE_YEARS)])

    def yield_shock(self, years: Array, tenors: Array) -> Array:
        """For each pair. Part of a random step has the root of that part of its move, which keeps the variance."""
        times = jnp.asarray(self.times)
        shocks = jnp.asarray(self.yield_shocks)
        step = jnp.clip(jnp.searchsorted(times, years) - 1, 0, len(times) - 2)
        part = jnp.clip((years - times[step]) / jnp.maximum(times[step + 1] - times[step], 1e-9), 0, 1)
        part = jnp.where(jnp.greater(self.is_random, 0), jnp.sqrt(part), part)[:, None]
        curves = shocks[step] + part * (shocks[step + 1] - shocks[step])
        return jax.vmap(jnp.interp, (0, None, 0))(tenors, jnp.asarray(PATH_TENORS, tenors.dtype), curves)

    def integral_at(self, years: ArrayLike) -> Array:
        return jnp.interp(years, self.times, self.integrals)

    def growth(self, start: ArrayLike, paid: ArrayLike) -> Array:
        """What 1 becomes by the horizon, if it earns the short rate from `start` and is `paid` out as cash."""
        at_payment = self.integral_at(paid)
        return jnp.exp(at_payment - self.integral_at(start) + self.reinvested * (self.integrals[-1] - at_payment))

    def years_left(self, years: ArrayLike) -> Array:
        return jnp.maximum(years - self.horizon, 0.0)


@runtime_checkable
class Block(Protocol):
    """Its value may be any differentiable function of its state."""

    @property
    def times(self) -> Any:
        """Years to each node at which it needs a discount factor."""

    @property
    def curve(self) -> str:
        """`REAL` if what it pays is indexed to inflation, `SWAP` if it is valued on a swap curve, or `GOVERNMENT`."""

    @property
    def is_costly(self) -> bool:
        """Whether it takes a lattice or a simulation to value, so that many scenarios call for a table."""

    def values(self, state: BlockState) -> Array:
        """By position."""

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Block":
        """With its spreads higher by `spreads`, and held over semiannual yields that are higher by `yields`."""

    def aged(self, path: RatePath, today: BlockState) -> tuple["Block", Array]:
        """What is left at the path's end, on the same nodes; and the cash that each position has paid."""


def moved_spreads(spread: Any, loadings: Any, multiples: ArrayLike) -> Array:
    """Each is higher by its `loadings` [schedule, index] times the proportional rise in the indices."""
    return spread + (loadings * (jnp.atleast_1d(multiples) - 1)[None]).sum(axis=1)


def half_year_growth(discount: Any, years: Any) -> Any:
    """1 plus half the semiannually compounded zero yield; 1 at time zero. It takes NumPy or JAX arrays."""
    return discount ** (-0.5 / (years + (years == 0).astype(years.dtype)))


def spread_discount(spread: Any, growth: Any, years: Any) -> Array:
    """What a Z-spread multiplies a discount factor by: ((growth + spread / 2) / growth) ** (-2 years)."""
    return jnp.exp(-2 * years * jnp.log1p(spread / (2 * growth)))


def effort_for(*blocks: Block, least: Effort = "low") -> Effort:
    """For a kernel that values these once. An ordinary portfolio takes far longer to compile than to value.

    A block may have a `needs_high_effort`, if it runs so much faster that way as to repay the wait.
    """
    if any(getattr(block, "needs_high_effort", False) for block in blocks):
        return "high"
    is_small = sum(np.size(leaf) for leaf in jax.tree.leaves(blocks)) < 2e6
    return least if is_small and not any(block.is_costly for block in blocks) else "usual"
