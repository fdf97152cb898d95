"""Fed funds and SOFR futures: 100 less the overnight rate over a period. There is no convexity adjustment."""

from dataclasses import dataclass, replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrates.instruments.block import BlockState, RatePath
from jaxrates.instruments.contracts import contract_face, contracts_held, contracts_of
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.kind import ResolvedRows
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.keywords import assumption
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers
from jaxrates.numerics.pytrees import AnyArray, pytree, static


@pytree
@dataclass(frozen=True, eq=False)
class RateFutures:
    """A position's value is `offset`, less `size` times the interest on 1 over its period.

    `times` has the periods' starts and then their ends, and `so_far` is the log growth that is already fixed. Interest
    is averaged unless it is `compounded`.
    """

    times: Float[AnyArray, " node"]
    so_far: Float[AnyArray, " position"]
    compounded: Bool[AnyArray, " position"]
    size: Float[AnyArray, " position"]
    offset: Float[AnyArray, " position"]
    curve: str = static()
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        """growth = so_far + log(P(start) / P(end)). Compounded interest is exp(growth) - 1; averaged, it is growth."""
        at_start, at_end = jnp.asarray(state.discount).reshape(2, -1)
        growth = self.so_far + jnp.log(at_start / at_end)
        return self.offset - self.size * jnp.where(self.compounded, jnp.expm1(growth), growth)

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "RateFutures":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["RateFutures", Array]:
        at_start, at_end = path.integral_at(self.times).reshape(2, -1)
        left = path.years_left(self.times)
        return replace(self, times=left, so_far=self.so_far + at_end - at_start), jnp.zeros_like(self.size)


def resolve_rate_futures(terms: pd.DataFrame, market: Market) -> ResolvedRows:
    contracts = contracts_of(terms, market)
    first, after_last = (day_numbers([contract.period for contract in contracts]) - market.today).T
    start = first / DAYS_PER_YEAR
    end = after_last / DAYS_PER_YEAR
    so_far = np.log(growth_so_far(start, end, market))
    compounded = np.array([contract.root == "SR3" for contract in contracts])
    growth = so_far + np.log(market.swap(np.maximum(start, 0.0)) / market.swap(end))
    interest = np.where(compounded, np.expm1(growth), growth)
    years = (after_last - first) / 360
    contract_size = market.fx * np.array([contract_face(contract.root) for contract in contracts])
    quantity = contracts_held(terms, contract_size, 1 - interest / years)
    size = quantity * contract_size / years
    block = RateFutures(
        times=np.concatenate([by_position(np.maximum(start, 0.0)), by_position(end)]),
        so_far=by_position(so_far),
        compounded=by_position(compounded),
        size=by_position(size),
        offset=by_position(terms["market_value"].fillna(0.0).to_numpy() + size * interest),
        curve=market.curve_for_swaps,
    )
    facts = {"face": quantity, "price": 100 * (1 - interest / years), "lot": contract_size / years, "life": end}
    return ResolvedRows(block, pd.DataFrame(facts, terms.index), _assumed(market))


def _assumed(market: Market) -> tuple[str, ...]:
    if market.has_swap_rates:
        return ()
    return (
        "Short-rate futures are valued on the government curve. Its forwards carry the noise of the bill quotes, so "
        f"their daily risk may be overstated, even twice over. Give swap rates with {assumption('swap_curves')}.",
    )
