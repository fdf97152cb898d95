"""What `Portfolio.assuming` passes on, and the checks that it shares with `MarketData`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import InputError
from jaxrates.instruments.market import Default, ModelChoices, PrepaymentModel
from jaxrates.instruments.volatility import GivenVolatility
from jaxrates.keywords import either, keyword
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.market.futures import Fixings
from jaxrates.market.spreads import Spreads
from jaxrates.market.swaption_vols import SwaptionVols
from jaxrates.numerics.gaussian import GaussianModel


class _Type(NamedTuple):
    """What an argument must be an instance of, and how an error describes that."""

    classes: Any
    description: str

    def admits(self, value: Any) -> bool:
        return isinstance(value, self.classes) and not isinstance(value, type)


class _Range(NamedTuple):
    """An argument's limits. In an error, the example fills the braces in the `description`."""

    low: float
    high: float
    description: str
    python_example: str
    command_example: str

    def admits(self, value: Any) -> bool:
        return isinstance(value, Real) and self.low <= float(value) <= self.high


_DEFAULT = ModelChoices()
_REAL_CURVES = _Type(Curves, "fitted curves, such as fit_curves(read_yields('real.csv'))")
_SWAP_CURVES = _Type(Curves, "fitted curves, such as fit_curves(read_yields('sofr.csv', kind='ois'))")
_ARGUMENT_TYPES = {
    **dict.fromkeys(("real", "real_yields"), _REAL_CURVES),
    **dict.fromkeys(("swaps", "swap_curves"), _SWAP_CURVES),
    "basket": _Type(pd.DataFrame, "the result of read_basket"),
    "spreads": _Type(Spreads, "the result of read_spreads"),
    "foreign": _Type(Mapping, "curves by currency, such as {'EUR': fit_curves(read_yields('ecb.csv'))}"),
    "fx": _Type(ExchangeRates, "the result of read_fx"),
    "base_currency": _Type(str, "a currency's code, such as 'EUR'"),
    "fixings": _Type(Fixings, "the result of read_fixings"),
    "volatility": _Type(
        (Real, SwaptionVols, GaussianModel), "a number, the result of read_swaption_vols, or an HjmModel"
    ),
    "prepayment": _Type(PrepaymentModel, "a pytree with a method speed(incentive, age, survived), like Psa(150)"),
}


class GrowthAssumptions(NamedTuple):
    """Assumptions for equities and other growth assets. `experiments/assumed_risk.py` prints the evidence.

    They all move as one.

    Attributes:
        excess_return: Expected over cash, in decimals a year. The default is a judgement.
        volatility: Of the log return, in decimals a year. The default is the S&P 500's.
        correlation: With changes in the 10-year yield. Its sign has changed over the years, so the default is none.
        spread_correlation: With changes in the log of investment-grade spreads. The default is the S&P 500's.
    """

    excess_return: float = Default(0.035)
    volatility: float = Default(0.17)
    correlation: float = Default(0.0)
    spread_correlation: float = Default(-0.6)

    def __str__(self) -> str:
        return (
            f"a return of {100 * self.excess_return:g}% a year over cash, a volatility of {100 * self.volatility:g}%, "
            f"and correlations of {self.correlation:g} with the 10-year yield and {self.spread_correlation:g} with "
            "credit spreads"
        )


_GROWTH = GrowthAssumptions()
_GROWTH_RANGES = {
    "growth_return": _Range(-0.2, 0.2, "from -20% to 20% a year over cash, written like {}", "0.035", "3.5"),
    "growth_volatility": _Range(0.01, 1.0, "from 1% to 100% a year, written like {}", "0.17", "17"),
    "growth_correlation": _Range(-0.95, 0.95, "from -0.95 to 0.95, like {}", "0.2", "0.2"),
    "growth_spread_correlation": _Range(-0.95, 0.95, "from -0.95 to 0.95, like {}", "-0.6", "-0.6"),
}


class Assumptions(NamedTuple):
    """The arguments of `Portfolio.assuming`. A valuation turns them into its `MarketData` and its `ModelChoices`."""

    real_yields: Curves | None = None
    fixings: Fixings | None = None
    real_beta: float = _DEFAULT.real_beta
    breakeven: float = _DEFAULT.breakeven
    date: pd.Timestamp | None = None
    swap_curves: Curves | None = None
    basket: pd.DataFrame | None = None
    volatility: GivenVolatility | None = None
    prepayment: PrepaymentModel | None = None
    mortgage_rate: float | None = None
    spreads: Spreads | None = None
    rates_only: bool | None = None
    to_maturity: bool | None = None
    growth_return: float = _GROWTH.excess_return
    growth_volatility: float = _GROWTH.volatility
    growth_correlation: float = _GROWTH.correlation
    growth_spread_correlation: float = _GROWTH.spread_correlation
    foreign: Mapping[str, Any] | None = None
    fx: ExchangeRates | None = None
    base_currency: str | None = None

    @property
    def growth(self) -> GrowthAssumptions:
        return GrowthAssumptions(
            self.growth_return, self.growth_volatility, self.growth_correlation, self.growth_spread_correlation
        )

    @property
    def choices(self) -> ModelChoices:
        return ModelChoices(self.real_beta, self.breakeven, self.prepayment, self.mortgage_rate)

    def over(self, others: "Assumptions") -> "Assumptions":
        """These assumptions, with the others' wherever these were not given."""
        pairs = zip(self, others, strict=True)
        return Assumptions._make(
            fallback if value is None or isinstance(value, Default) else value for value, fallback in pairs
        )


def check_arguments(**given: Any) -> None:
    """Check the arguments of `assuming` or of `MarketData`, by name. None stands for one that was left out."""
    given = {name: value for name, value in given.items() if value is not None}
    if mistyped := [
        name for name, expected in _ARGUMENT_TYPES.items() if name in given and not expected.admits(given[name])
    ]:
        raise InputError(f"{mistyped[0]} takes {_ARGUMENT_TYPES[mistyped[0]].description}.")
    for name, curves in given.items():
        if _ARGUMENT_TYPES.get(name) is _SWAP_CURVES and curves.panel.real:
            raise InputError(f"{name} takes swap rates, and {curves.source} holds real yields.")
        if _ARGUMENT_TYPES.get(name) is _REAL_CURVES and curves.panel.index:
            raise InputError(f"{name} takes real yields, and {curves.source} holds swap rates.")
    if not 0 <= (beta := given.get("real_beta", 0)) <= 2:
        raise InputError(f"The real beta must be from 0 to 2; got {beta:g}.")
    if not -0.1 <= (breakeven := given.get("breakeven", 0)) <= 0.5:
        raise InputError(f"Breakeven inflation must be from -10% to 50% a year; got {100 * breakeven:g}%.")
    if not -0.05 <= (rate := given.get("mortgage_rate", 0)) <= 0.5:
        raise InputError(f"The mortgage rate must be from -5% to 50%; got {100 * rate:g}%.")
    if outside := [name for name, limits in _GROWTH_RANGES.items() if name in given and not limits.admits(given[name])]:
        limits = _GROWTH_RANGES[outside[0]]
        example = either(limits.python_example, limits.command_example)
        raise InputError(f"{keyword(outside[0])} must be {limits.description.format(example)}.")
    if isinstance(volatility := given.get("volatility"), Real) and not 0 <= float(volatility) <= 0.05:
        raise InputError(
            f"A normal volatility must be from 0 to 500 bp a year; got {1e4 * float(volatility):g} bp. For 90 bp, "
            f"write {either('`volatility=0.009`', '--normal-vol 90')}."
        )
