"""Callable and putable bonds under Hull and White's model, which is one-factor HJM with exponential loadings."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.instruments.block import GOVERNMENT, BlockState, RatePath, moved_spreads, spread_discount
from jaxrates.instruments.callable.lanes import Lanes
from jaxrates.instruments.callable.lattice import Steps, grid, lattice_values, roll_back
from jaxrates.numerics.gaussian import LONG_RATE_YEARS, bond_loading
from jaxrates.numerics.precision import positive_floor
from jaxrates.numerics.pytrees import AnyArray, namespace, pytree

_MANY_STEPS = 8192


@pytree
@dataclass(frozen=True, eq=False)
class Callables:
    """Each bond is a column of steps in order of time. Padding repeats its last date, and pays nothing.

    Attributes:
        node, payment: A step's date, and what is paid then whatever is decided, per unit of face.
        right, strike: 1 if the holder may put the bond then, -1 if the issuer may call it; and at what dirty price.
        lanes: The steps that the lattice takes: each bond's, from its first right on.
        growth: The half-year growth that spreads are added to.
        loadings: How far each spread rises if a credit index doubles.
        relative: The volatility of a bond's short rate, as a multiple of the state's.
        numeraire: Years to the zero-coupon bond in which a bond's values are measured.
    """

    times: Float[AnyArray, " node"]
    growth: Float[AnyArray, " node"]
    node: Int[AnyArray, "step bond"]
    payment: Float[AnyArray, "step bond"]
    right: Float[AnyArray, "step bond"]
    strike: Float[AnyArray, "step bond"]
    lanes: Lanes
    spread: Float[AnyArray, " bond"]
    loadings: Float[AnyArray, "bond factor"]
    face: Float[AnyArray, " bond"]
    relative: Float[AnyArray, " bond"]
    numeraire: Float[AnyArray, " bond"]
    reversion: Float[AnyArray | float, ""]
    curve: ClassVar[str] = GOVERNMENT
    is_costly: ClassVar[bool] = True

    @property
    def schedule(self) -> Any:
        """Each bond has a spread of its own."""
        return np.arange(len(self.spread))

    @property
    def needs_high_effort(self) -> bool:
        """Only then are the lattice's exponentials taken several at a time, which halves its cost."""
        return self.lanes.bond.size > _MANY_STEPS

    def values(self, state: BlockState) -> Array:
        """Payments before a bond's first call or put are discounted, and the rest rolled back through the lattice."""
        present = self._present(state)
        is_on_lattice = self.lanes.unpacked(jnp.ones(self.lanes.bond.shape), present.shape) > 0
        certain = jnp.where(is_on_lattice, 0.0, self.payment * present).sum(axis=0)
        return self.face * (certain + lattice_values(len(self.spread), self._steps(present, state), self.lanes))

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "Callables":
        return replace(self, growth=self.growth + yields / 2, spread=self.spread + spreads)

    def aged(self, path: RatePath, today: BlockState) -> tuple["Callables", Array]:
        years = jnp.asarray(self.times)[self.node]
        is_past = years <= path.horizon
        before, after = self._alive(path, today)
        paid = (before * self.payment + (before - after) * self.strike) * path.growth(years, years)
        later = replace(
            self,
            times=path.years_left(self.times),
            numeraire=path.years_left(self.numeraire),
            payment=jnp.where(is_past, 0.0, self.payment),
            right=jnp.where(is_past, 0.0, self.right),
            face=self.face * after[-1],
        )
        return later, jnp.where(is_past, paid, 0.0).sum(axis=0) * self.face

    def outstanding(self, path: RatePath, today: BlockState) -> Array:
        """[time, bond]: 1 at each of the path's times if it has not been called or put, and otherwise 0."""
        years = jnp.asarray(self.times)[self.node]
        after = self._alive(path, today)[1]
        return jax.vmap(lambda time: jnp.where(years <= time, after, 1.0).min(axis=0))(path.times)

    def _alive(self, path: RatePath, today: BlockState) -> tuple[Array, Array]:
        """Before and after each step, with each right used as the lattice advises on this path."""
        years = jnp.asarray(self.times)[self.node]
        gains = roll_back(self._steps(self._present(today), today), self.lanes)[1]
        on_long_rate = (
            jnp.exp(-self.reversion * years) * bond_loading(self.reversion, LONG_RATE_YEARS) / LONG_RATE_YEARS
        )
        deviation = self._deviation(years, today)
        # The lattice is centred on the numeraire's measure, in which rates are lower.
        centre = -bond_loading(self.reversion, self.numeraire)[None] * deviation
        factor = path.ten_year_shock(years) / positive_floor(deviation * on_long_rate) - centre
        at_factor = jnp.vectorize(lambda at, row: jnp.interp(at, grid().nodes, row), signature="(),(n)->()")
        gain = self.lanes.unpacked(at_factor(self.lanes.packed(factor), gains), years.shape)
        after = jnp.cumprod(jnp.where((self.right != 0) & (gain > 0) & (years <= path.horizon), 0.0, 1.0), axis=0)
        return jnp.concatenate([jnp.ones_like(after[:1]), after[:-1]]), after

    def _deviation(self, years: Array, state: BlockState) -> Array:
        """Of the factor in Hagan's linear Gaussian form, in which it has no drift."""
        return (state.volatility * self.relative)[None] * jnp.sqrt(bond_loading(-2 * self.reversion, years))

    def _present(self, state: BlockState) -> Array:
        """By step and bond, the value of 1 paid then, at the bond's spread."""
        years, growth, discount = (jnp.asarray(part)[self.node] for part in (self.times, self.growth, state.discount))
        spread = moved_spreads(self.spread, self.loadings, state.spread_multiples)
        return discount * spread_discount(spread[None], growth, years)

    def _steps(self, present: Array, state: BlockState) -> Steps:
        years = jnp.asarray(self.times)[self.node]
        volatility = (state.volatility * self.relative)[None]
        exposure = volatility * zero_exposure(self.reversion, years, years, self.numeraire[None])
        variance = bond_loading(-2 * self.reversion, years)
        following = jnp.concatenate([variance[1:], variance[-1:]])
        correlation = jnp.sqrt(variance / positive_floor(following))
        return Steps(*map(self.lanes.packed, (present, exposure, correlation, self.payment, self.right, self.strike)))


def zero_exposure(reversion: Any, years: Any, maturity: Any, numeraire: Any) -> Any:
    """How far a zero's log price, over the numeraire's, falls for one deviation of the factor after these `years`.

    It is (H(maturity) - H(numeraire)) sqrt(zeta(years)) per unit of volatility, written so that nothing cancels.
    """
    xp = namespace(reversion, years)
    loading = xp.exp(reversion * (years - numeraire)) * bond_loading(reversion, maturity - numeraire)
    return loading * xp.sqrt(bond_loading(2 * reversion, years))
