"""Fed funds and SOFR futures: 100 less the overnight rate over a period. There is no convexity adjustment."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike

from jaxrates.instruments.book import Discounts, RatesSeen
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.future import contracts_held, contracts_of
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers

_PER_POINT = {"ZQ": 4167.0, "SR1": 4167.0, "SR3": 2500.0}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class RateFutures:
    """By position. Its value is `offset`, less `size` times the interest on 1 over its period.

    `times` has the periods' starts and then their ends, and `so_far` is the log growth that is already fixed. Interest
    is averaged unless it is `compounded`.
    """

    times: Any
    so_far: Any
    compounded: Any
    size: Any
    offset: Any
    curve: str = field(metadata={"static": True})
    is_costly: ClassVar[bool] = False

    def values(self, discounts: Discounts) -> Array:
        at_start, at_end = discounts[self.curve].reshape(2, -1)
        growth = self.so_far + jnp.log(at_start / at_end)
        return self.offset - self.size * jnp.where(self.compounded, jnp.expm1(growth), growth)

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> Self:
        return self

    def aged(self, seen: RatesSeen, today: Discounts) -> tuple[Self, Array]:
        at_start, at_end = jnp.interp(self.times, seen.times, seen.integrals).reshape(2, -1)
        left = jnp.maximum(self.times - seen.years, 0.0)
        return replace(self, times=left, so_far=self.so_far + at_end - at_start), jnp.zeros_like(left)


def resolve_rate_futures(terms: pd.DataFrame, market: Market) -> Modelled:
    contracts, (name, curve) = contracts_of(terms, market), market.for_swaps
    first, after_last = (day_numbers([contract.period for contract in contracts]) - market.today).T
    start, end = first / DAYS_PER_YEAR, after_last / DAYS_PER_YEAR
    so_far, compounded = np.log(growth_so_far(start, end, market)), np.array([one.root == "SR3" for one in contracts])
    growth = so_far + np.log(curve(np.maximum(start, 0.0)) / curve(end))
    interest, years = np.where(compounded, np.expm1(growth), growth), (after_last - first) / 360
    each = 100 * np.array([_PER_POINT[contract.root] for contract in contracts])
    quantity = contracts_held(terms, each, 1 - interest / years)
    size = quantity * each / years
    block = RateFutures(
        times=np.concatenate([by_position(np.maximum(start, 0.0)), by_position(end)]),
        so_far=by_position(so_far),
        compounded=by_position(compounded),
        size=by_position(size),
        offset=by_position(terms["market_value"].fillna(0.0).to_numpy() + size * interest),
        curve=name,
    )
    return Modelled(
        block,
        pd.DataFrame(
            {"face": quantity, "price": 100 * (1 - interest / years), "lot": each / years, "life": end}, terms.index
        ),
    )
