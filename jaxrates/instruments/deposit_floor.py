"""The floor on a deposit's rate, as a strip of floorlets on the one-month rate, by Bachelier's formula.

A month's rate is max(coupon + beta (r - r0), floor). What that adds to the rate without a floor is the positive part of
floor - coupon - beta (r - r0), which is normal if r is.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.instruments.block import GOVERNMENT, BlockState, RatePath
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.volatility import RateVolatility
from jaxrates.numerics.batching import padded
from jaxrates.numerics.gaussian import bachelier
from jaxrates.numerics.pytrees import AnyArray, pytree

_MONTH = 1 / 12
# In months. Distant floorlets differ little from their neighbours, so each period's are valued as one.
_EDGES = np.concatenate([np.arange(12), np.arange(12, 60, 3), np.arange(60, 120, 6), np.arange(120, 361, 12)])
_INSTANT = 1e-6  # years
_MOST_UNTABULATED = 16


@pytree
@dataclass(frozen=True, eq=False)
class DepositFloors:
    """The deposits are the first of its positions.

    Attributes:
        times: The edges of the periods.
        balance_years: Per unit of face: the balance, integrated over what is left of each period.
        shortfall: What the floor would add to the rate if the one-month rate were zero.
        relative: The volatility of the one-month rate, as a multiple of the state's.
    """

    times: Float[AnyArray, " node"]
    balance_years: Float[AnyArray, "deposit period"]
    shortfall: Float[AnyArray, " deposit"]
    beta: Float[AnyArray, " deposit"]
    relative: Float[AnyArray, " period"]
    face: Float[AnyArray, " position"]
    curve: ClassVar[str] = GOVERNMENT

    @property
    def is_costly(self) -> bool:
        return len(self.beta) > _MOST_UNTABULATED

    def values(self, state: BlockState) -> Array:
        integrals = -jnp.log(state.discount)
        length = _lengths(self.times)
        month = jnp.minimum(length, _MONTH)
        # Means over a period's months. Each is paid at its end, and its mean rate has the variance of a third of it.
        discount = jnp.exp(-integrals[:-1] - jnp.diff(integrals) * (1 + month / length) / 2)
        deviation = state.volatility * self.relative * jnp.sqrt(self.times[:-1] + length / 2 - month / 6)
        floorlets = bachelier(self._gain(integrals, length), jnp.abs(self.beta)[:, None] * deviation[None])
        return self._by_position((self.balance_years * floorlets) @ discount)

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "DepositFloors":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["DepositFloors", Array]:
        """The part of each period that has passed pays on the path's mean short rate in it."""
        passed = jnp.minimum(self.times, path.horizon)
        share = jnp.diff(passed) / _lengths(self.times)
        paid = jnp.minimum((passed[:-1] + passed[1:] + _MONTH) / 2, passed[1:])
        payoffs = jnp.maximum(self._gain(path.integral_at(passed), _lengths(passed)), 0.0)
        cash = self._by_position((self.balance_years * payoffs) @ (share * path.growth(paid, paid)))
        later = replace(self, times=path.years_left(self.times), balance_years=self.balance_years * (1 - share)[None])
        return later, cash

    def _gain(self, integrals: Array, length: Array) -> Array:
        """[deposit, period]: the floor less the rate that would be paid without it."""
        monthly_rate = jnp.expm1(jnp.diff(integrals) / length * _MONTH) / _MONTH
        return self.shortfall[:, None] - self.beta[:, None] * monthly_rate[None]

    def _by_position(self, by_deposit: Array) -> Array:
        return self.face * jnp.pad(by_deposit, (0, len(self.face) - len(by_deposit)))


def _lengths(edges: AnyArray) -> Array:
    return jnp.maximum(jnp.diff(edges), _INSTANT)


def build_floors(
    opening: np.ndarray, shortfall: np.ndarray, beta: np.ndarray, face: np.ndarray, volatility: RateVolatility
) -> DepositFloors:
    """`opening` [deposit, month] is the share of each balance that is left, over 30 years."""
    times = _EDGES / 12
    middles = (times[:-1] + times[1:]) / 2
    faces = by_position(face)
    spare = min(len(padded(face, 2)), len(faces)) - len(face)
    return DepositFloors(
        times=times,
        balance_years=np.pad(np.add.reduceat(opening, _EDGES[:-1], axis=1) / 12, ((0, spare), (0, 0))),
        shortfall=np.pad(shortfall, (0, spare)),
        beta=np.pad(beta, (0, spare)),
        relative=volatility.relative(middles, np.full(len(middles), _MONTH)),
        face=faces,
    )
