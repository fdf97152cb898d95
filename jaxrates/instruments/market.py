"""What positions are resolved against: one date's market, and the user's choice of models."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import discounts_at
from jaxrates.instruments.block import GOVERNMENT, PATH_TENORS, REAL, SWAP
from jaxrates.instruments.volatility import GivenVolatility, RateVolatility, rate_volatility
from jaxrates.market.dates import day_numbers
from jaxrates.market.futures import Fixings
from jaxrates.market.panel import YieldPanel
from jaxrates.market.swaps import CONVENTIONS, Convention, OvernightIndex, index_of
from jaxrates.numerics.gaussian import LONG_RATE_YEARS, forward_yield

# From years to discount factors.
DiscountCurve = Callable[[np.ndarray], np.ndarray]
# A curve's short rate is its yield over this long.
SHORT_YEARS = 1 / 12


@runtime_checkable
class PrepaymentModel(Protocol):
    """A pytree of numbers, such as `Prepayment`."""

    def speed(self, incentive: Any, age: Any, survived: Any) -> Any:
        """The share of the balance that is prepaid in one month."""


class Default(float):
    """A number that the user did not give."""


class ModelChoices(NamedTuple):
    """`Portfolio.assuming` describes them."""

    real_beta: float = Default(1.0)
    breakeven: float = Default(0.02)
    prepayment: PrepaymentModel | None = None
    mortgage_rate: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """One currency's. `valuation.market_data.market_on` makes one, and `valuation.currencies` adds the `foreign` ones.

    Attributes:
        currency: That of the positions valued in it; empty if nothing says.
        base_currency: That of the results, and of the positions' sizes.
        date: Of the valuation. A foreign curve may be of an earlier day.
        curves: By name: the government's, and the swap and real ones if they were given.
        past_yields: The government's quotes, up to the date.
        fx: What one unit of its currency is worth in the base currency; NaN if that is not known.
        is_flat: Whether its curve is a flat stand-in.
    """

    currency: str
    base_currency: str
    date: pd.Timestamp
    curves: dict[str, Curve]
    past_yields: YieldPanel
    given_volatility: GivenVolatility | None
    choices: ModelChoices
    fixings: Fixings | None = None
    basket: pd.DataFrame | None = None
    fx: float = 1.0
    is_flat: bool = False
    foreign: Mapping[str, "Market"] = field(default_factory=dict)

    @property
    def today(self) -> int:
        return int(day_numbers(self.date))

    @property
    def currencies(self) -> tuple[str, ...]:
        """Its own, and then the foreign ones."""
        return (self.currency, *self.foreign)

    def of(self, currency: str) -> "Market":
        """One of `currencies`."""
        return self if currency in ("", self.currency) else self.foreign[currency]

    def discount(self, curve: str, years: np.ndarray) -> np.ndarray:
        """On the government curve, if that one was not given."""
        return discounts_at(self.curves.get(curve, self.curves[GOVERNMENT]).shape, years)

    def government(self, years: np.ndarray) -> np.ndarray:
        return self.discount(GOVERNMENT, years)

    def swap(self, years: np.ndarray) -> np.ndarray:
        return self.discount(SWAP, years)

    def real(self, years: np.ndarray) -> np.ndarray:
        return self.discount(REAL, years)

    def short_rate(self, curve: str) -> float:
        return float(-np.log(self.discount(curve, np.array([SHORT_YEARS]))[0]) / SHORT_YEARS)

    @property
    def curve_for_swaps(self) -> str:
        """The one that overnight rates are projected from."""
        return SWAP if SWAP in self.curves else GOVERNMENT

    @property
    def has_swap_rates(self) -> bool:
        """Whether there is a swap curve, or the first curve is itself one."""
        return SWAP in self.curves or self.curves[GOVERNMENT].panel.index is not None

    @property
    def swap_index(self) -> OvernightIndex:
        stated = (self.curves[name].panel.index for name in (self.curve_for_swaps, GOVERNMENT))
        return next(filter(None, stated), index_of(self.currency))

    @property
    def swap_convention(self) -> Convention:
        return CONVENTIONS[self.swap_index]

    @cached_property
    def volatility(self) -> RateVolatility:
        return rate_volatility(self.given_volatility, self.date, self.past_yields.quotes)

    @property
    def ten_year_yield(self) -> float:
        return float(forward_yield(*self.government(np.array([0.0, LONG_RATE_YEARS]))))


def forward_yields(curve: DiscountCurve, times: np.ndarray) -> np.ndarray:
    """[time, tenor]: what the curve implies for each of `PATH_TENORS` at these times."""
    later = curve((times[:, None] + PATH_TENORS).ravel()).reshape(len(times), -1)
    return forward_yield(curve(times)[:, None], later, PATH_TENORS)
