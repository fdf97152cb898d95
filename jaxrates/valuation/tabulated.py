"""A lookup table in place of a costly block, for consumers that run thousands of scenarios.

The block is revalued in full on a grid of parallel shifts, with its equivalent cash flows at each. A scenario is split
into its nearest parallel shift, which carries the options' convexity, and a remainder that those cash flows value.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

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
        value, slope, cash, earned: By shift: the value, cash included, and its derivative; that cash; and the
            integrated short rate that it was rolled at.
        present: The present values of the equivalent cash flows.
        path_integral: The integrated short rate of the path that it was aged along.
    """

    times: Float[AnyArray, " knot"]
    shifts: Float[AnyArray, " shift"]
    base: Float[AnyArray, " knot"]
    direction: Float[AnyArray, " knot"]
    value: Float[AnyArray, " shift"]
    slope: Float[AnyArray, " shift"]
    cash: Float[AnyArray, " shift"]
    earned: Float[AnyArray, " shift"]
    present: Float[AnyArray, "shift knot"]
    path_integral: Float[ArrayLike, ""]
    curve: ClassVar[str] = GOVERNMENT
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        """Cubic Hermite interpolation in the parallel shift, plus the equivalent flows' gain in the remainder.

        shift = direction @ falls, where falls = log(base / discount)
        value = hermite(shift) + present(shift) @ (exp(shift times - falls) - 1) + interest on the cash
        """
        falls = jnp.log(self.base / state.discount)
        shifts = jnp.asarray(self.shifts)
        shift = jnp.clip(self.direction @ falls, shifts[0], shifts[-1])
        below = (shifts[1:-1] <= shift).sum()
        width = shifts[below + 1] - shifts[below]
        share = (shift - shifts[below]) / width

        def ends(table: Any) -> tuple[Array, Array]:
            return jnp.asarray(table)[below], jnp.asarray(table)[below + 1]

        def blend(table: Any) -> Array:
            lower, upper = ends(table)
            return (1 - share) * lower + share * upper

        lower_value, upper_value = ends(self.value)
        lower_slope, upper_slope = ends(self.slope)
        hermite = (1 - share) * (width * lower_slope - (upper_value - lower_value)) - share * (
            width * upper_slope - (upper_value - lower_value)
        )
        non_parallel = blend(self.present) @ jnp.expm1(shift * self.times - falls)
        # On average the cash came in halfway to the horizon.
        rolled = blend(self.cash) * jnp.expm1((self.path_integral - blend(self.earned)) / 2)
        return (blend(self.value) + share * (1 - share) * hermite + non_parallel + rolled)[None]

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Tabulated":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["Tabulated", Array]:
        later = replace(self, times=path.years_left(self.times), path_integral=path.integrals[-1])
        return later, jnp.zeros_like(self.times[:1])


class _Revaluations(NamedTuple):
    """By shift, as in `Tabulated`."""

    value: Float[AnyArray, " shift"]
    slope: Float[AnyArray, " shift"]
    cash: Float[AnyArray, " shift"]
    earned: Float[AnyArray, " shift"]
    present: Float[AnyArray, "shift knot"]


def tabulated(block: Block, today: BlockState, curve: DiscountCurve, horizon: float = 0.0) -> Tabulated:
    """For a `horizon` in years, each shift builds up evenly on the way there, and cash earns the short rate."""
    times = np.linspace(0, horizon, _PATH_STEPS + 1)
    unmoved = np.zeros((len(times), len(PATH_TENORS)))
    forwards = RatePath(times, -np.log(curve(times)), unmoved, reinvested=1.0) if horizon else None
    shared = jax.device_put((block, today, forwards))
    revalued = kernel(_revalued, effort=effort_for(block, least="usual"))
    table = map_rows(revalued, _SHIFTS, *shared, chunk=1, threads=True)

    # Each forward counts by how much the exposure to it changes from shift to shift, beyond what discounting explains.
    flows = table.present * np.exp(np.outer(_SHIFTS, _KNOTS))
    beyond = np.cumsum(np.diff(flows, axis=0)[:, :0:-1], axis=1)[:, ::-1]
    weights = np.abs(beyond[2:-3]).sum(axis=0) + 1e-9 * np.abs(table.present).sum() + 1e-300
    direction = -np.diff(weights, prepend=0.0, append=0.0) / (weights @ np.diff(_KNOTS))
    base = curve(horizon + _KNOTS) / curve(np.array([horizon]))
    return Tabulated(horizon + _KNOTS, _SHIFTS, base, direction, **table._asdict(), path_integral=0.0)


def _revalued(shifts: Array, block: Block, today: BlockState, forwards: RatePath | None) -> _Revaluations:
    """The table's row for one shift. `present` is minus the value's gradient in the falls in log discount factors."""

    def total_value(shift: Array, falls: Array) -> tuple[Array, tuple[Array, Array]]:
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

    (value, (cash, earned)), (slope, by_knot) = jax.value_and_grad(total_value, (0, 1), has_aux=True)(
        shifts[0], 0 * _KNOTS
    )
    return _Revaluations(value[None], slope[None], cash[None], earned[None], -by_knot[None])
