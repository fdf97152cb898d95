"""A stand-in for a costly block, for the consumers that run thousands of scenarios.

The block is revalued in full at each of a row of parallel shifts, with its equivalent cash flows there. A scenario is
the nearest parallel shift, which carries the options' convexity, plus a rest that those cash flows value.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.instruments.block import GOVERNMENT, PATH_TENORS, Block, BlockState, RatePath, effort_for
from jaxrates.instruments.market import DiscountCurve
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray, pytree

_SHIFTS = np.array([-6, -4, -3, -2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2, 3, 4.5, 7]) / 100
_KNOTS = np.concatenate(
    [[0, 1 / 12], np.arange(0.25, 3, 0.25), np.arange(3, 10, 0.5), np.arange(10, 30), np.arange(30, 115, 5)]
)
_PATH_STEPS = 48


@pytree
@dataclass(frozen=True, eq=False)
class Tabulated:
    """One position. If it was made for a horizon, its values hold only once it has been aged that far.

    Attributes:
        base: The discount factors, at the horizon, that the shifts are from.
        direction: Weights on the falls in log discount factors, which give the nearest shift.
        worth, slope, cash, earned: By shift: the value, cash included, and its derivative; that cash; and the
            integrated short rate that it was rolled at.
        present: The present values of the equivalent cash flows.
        path_integral: The integrated short rate of the path that it was aged along.
    """

    times: Float[AnyArray, " knot"]
    shifts: Float[AnyArray, " shift"]
    base: Float[AnyArray, " knot"]
    direction: Float[AnyArray, " knot"]
    worth: Float[AnyArray, " shift"]
    slope: Float[AnyArray, " shift"]
    cash: Float[AnyArray, " shift"]
    earned: Float[AnyArray, " shift"]
    present: Float[AnyArray, "shift knot"]
    path_integral: Float[ArrayLike, ""]
    curve: ClassVar[str] = GOVERNMENT
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        falls = jnp.log(self.base / state.discount)
        shifts = jnp.asarray(self.shifts)
        shift = jnp.clip(self.direction @ falls, shifts[0], shifts[-1])
        below = (shifts[1:-1] <= shift).sum()
        gap = shifts[below + 1] - shifts[below]
        share = (shift - shifts[below]) / gap

        def ends(table: Any) -> tuple[Array, Array]:
            return jnp.asarray(table)[below], jnp.asarray(table)[below + 1]

        def blend(table: Any) -> Array:
            return (1 - share) * ends(table)[0] + share * ends(table)[1]

        (first, last) = ends(self.worth)
        (opening, closing) = ends(self.slope)
        bend = (1 - share) * (gap * opening - (last - first)) - share * (gap * closing - (last - first))
        rest = blend(self.present) @ jnp.expm1(shift * self.times - falls)
        # On average the cash came in halfway to the horizon.
        rolled = blend(self.cash) * jnp.expm1((self.path_integral - blend(self.earned)) / 2)
        return (blend(self.worth) + share * (1 - share) * bend + rest + rolled)[None]

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Tabulated":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["Tabulated", Array]:
        later = replace(self, times=path.years_left(self.times), path_integral=path.integrals[-1])
        return later, jnp.zeros_like(self.times[:1])


def tabulated(block: Block, today: BlockState, curve: DiscountCurve, horizon: float = 0.0) -> Tabulated:
    """For a `horizon` in years, each shift builds up evenly on the way there, and cash earns the short rate."""
    times = np.linspace(0, horizon, _PATH_STEPS + 1)
    unmoved = np.zeros((len(times), len(PATH_TENORS)))
    forwards = RatePath(times, -np.log(curve(times)), unmoved, reinvested=1.0) if horizon else None
    shared = jax.device_put((block, today, forwards))
    revalued = kernel(_revalued, effort=effort_for(block, least="usual"))
    worth, slope, cash, earned, present = map_rows(revalued, _SHIFTS, *shared, chunk=1, threads=True)

    # Each forward counts by how much the exposure to it changes from shift to shift, beyond what discounting explains.
    flows = present * np.exp(np.outer(_SHIFTS, _KNOTS))
    beyond = np.cumsum(np.diff(flows, axis=0)[:, :0:-1], axis=1)[:, ::-1]
    weights = np.abs(beyond[2:-3]).sum(axis=0) + 1e-9 * np.abs(present).sum() + 1e-300
    direction = -np.diff(weights, prepend=0.0, append=0.0) / (weights @ np.diff(_KNOTS))
    base = curve(horizon + _KNOTS) / curve(np.array([horizon]))
    return Tabulated(horizon + _KNOTS, _SHIFTS, base, direction, worth, slope, cash, earned, present, 0.0)


def _revalued(shifts: Array, block: Block, today: BlockState, forwards: RatePath | None) -> tuple[Array, ...]:
    def worth(shift: Array, falls: Array) -> tuple[Array, tuple[Array, Array]]:
        later = block
        discount = today.discount
        cash = jnp.zeros(())
        earned = jnp.zeros(())
        if forwards is not None:
            shocks = shift * forwards.times / forwards.horizon
            path = forwards._replace(
                integrals=forwards.integrals + shocks * forwards.times / 2,
                yield_shocks=forwards.yield_shocks + shocks[:, None],
            )
            later, paid = block.aged(path, today)
            discount = jnp.where(later.times > 0, today.discount * jnp.exp(forwards.integrals[-1]), 1.0)
            cash = paid.sum()
            earned = path.integrals[-1]
        moved = discount * jnp.exp(-shift * later.times - jnp.interp(later.times, _KNOTS, falls))
        return later.values(today._replace(discount=moved)).sum() + cash, (cash, earned)

    (value, (cash, earned)), (slope, by_knot) = jax.value_and_grad(worth, (0, 1), has_aux=True)(shifts[0], 0 * _KNOTS)
    return tuple(part[None] for part in (value, slope, cash, earned, -by_knot))
