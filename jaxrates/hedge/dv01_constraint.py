"""Each method's hedge of the gap to a target, brought to the target's DV01 exactly."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.hedge.bonds import HedgeInstruments, unit_measures
from jaxrates.hedge.constrained import Terms, constrained_weights
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.model import OPTIMISED, HedgeDate, HedgeOutcome, Risks
from jaxrates.hedge.sampling import Sampling
from jaxrates.hedge.target import Target
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.batching import take

# Judgement: over a month, each key rate also moves on its own by this much. A fitted curve is so smooth that without
# it, offsetting misses at neighbouring key rates would look free.
_KEY_RATE_DEVIATION = 5 * BASIS_POINT


class Dv01Constraint(NamedTuple):
    """On the hedge date the trades' DV01 is to be `required`. On a past date they cancel the gap's DV01 there.

    Attributes:
        measure: Which DV01, as in `Target.matched`. With None, only the limits and the budget bind.
        prior: Added to every covariance.
        key_rate_variance: Of an independent move at each instrument's maturity, which is added too.
        budget: The most to spend on the hedge date.
        optimised: The methods that are solved again under the constraint. The others are rescaled to meet it.
    """

    instruments: HedgeInstruments
    measure: str | None
    required: float
    limits: Limits | None
    prior: np.ndarray | float
    key_rate_variance: float
    budget: float
    optimised: tuple[str, ...]

    def unit_dv01(self, measures: pd.DataFrame) -> np.ndarray:
        return np.zeros(len(measures)) if self.measure is None else measures[self.measure].to_numpy()

    def imposed(self, outcomes: HedgeOutcome, dates: HedgeDate, today: slice) -> HedgeOutcome:
        """The rows `today`, which include the first, are of the hedge date."""
        risks = outcomes.risks
        measures = unit_measures(self.instruments, take(outcomes, 0))
        units = {
            method: self.rescaled(unconstrained, risks, outcomes.sizes, measures, dates, today)
            for method, unconstrained in outcomes.units.items()
        }
        unit_dv01, required = self._by_date(risks, measures, dates, today)
        # At past prices the target costs more or less than today, and the budget goes with it.
        budgets = np.maximum(self.budget - dates.portfolio.value, 0.0)
        budgets[today] = self.budget
        for method in self.optimised:
            optimal = np.zeros(outcomes.sizes.shape)
            for row, covariance in enumerate(outcomes.covariance_for(method)):
                terms = Terms(outcomes.sizes[row], risks.value[row], unit_dv01[row], required[row], budgets[row])
                covariance = self._with_prior(covariance, dates.portfolio.hedge_keys[row], risks.hedge_keys[row])
                optimal[row] = constrained_weights(covariance, terms, self.limits)
            units[method] = _without_dust(optimal, outcomes.sizes, dates)
        return outcomes._replace(units=units)

    def rescaled(
        self, units: np.ndarray, risks: Risks, sizes: np.ndarray, measures: pd.DataFrame, dates: HedgeDate, today: slice
    ) -> np.ndarray:
        """`units` [date, asset], with purchases grown and sales shrunk in one proportion, or the other way about.

        `measures` are per unit on the hedge date, with the columns of `Target.measures`.
        """
        unit_dv01, required = self._by_date(risks, measures, dates, today)
        dv01 = units * unit_dv01
        gross = np.abs(dv01).sum(axis=1)
        stretch = (required - dv01.sum(axis=1)) / np.where(gross > 0, gross, np.inf)
        return _without_dust(units * (1 + stretch[:, None] * np.sign(dv01)), sizes, dates)

    def subset_hedges(
        self, date: HedgeDate, outcome: HedgeOutcome, covariance: np.ndarray, allowed: np.ndarray
    ) -> np.ndarray:
        """As `Rule.subset_hedges`, at the required DV01."""
        unit_dv01 = self.unit_dv01(unit_measures(self.instruments, outcome))
        covariance = self._with_prior(covariance, date.portfolio.hedge_keys, outcome.risks.hedge_keys)
        units = np.zeros(allowed.shape)
        for row, subset in enumerate(allowed):
            terms = Terms(outcome.sizes[subset], outcome.risks.value[subset], unit_dv01[subset], self.required)
            assets = np.append(True, subset)
            limits = take(self.limits, subset)
            units[row, subset] = constrained_weights(covariance[np.ix_(assets, assets)], terms, limits)
        return units

    def _by_date(
        self, risks: Risks, measures: pd.DataFrame, dates: HedgeDate, today: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The DV01 of a unit of each asset, and the DV01 that the trades need."""
        scale = 0.0 if self.measure is None else BASIS_POINT
        unit_dv01 = -scale * risks.parallel
        unit_dv01[today] = self.unit_dv01(measures)
        required = scale * dates.portfolio.parallel
        required[today] = self.required
        return unit_dv01, required

    def _with_prior(self, covariance: np.ndarray, of_portfolio: np.ndarray, of_instruments: np.ndarray) -> np.ndarray:
        key_rates = np.vstack([of_portfolio, of_instruments])
        return covariance + self.prior + self.key_rate_variance * key_rates @ key_rates.T


def _without_dust(units: np.ndarray, sizes: np.ndarray, dates: HedgeDate) -> np.ndarray:
    """With no gap to close, what is left is rounding error."""
    return np.where(np.abs(units) * sizes < 1e-9 * dates.size[:, None], 0.0, units)


def dv01_constraint(
    target: Target | None,
    instruments: HedgeInstruments,
    limits: Limits | None,
    sampling: Sampling | None,
    methods: list[str],
    months_a_step: float,
) -> Dv01Constraint | None:
    """None if the kernel's own hedges stand."""
    if target is None or (target.matched is None and sampling is None):
        return None
    return Dv01Constraint(
        instruments=instruments,
        measure=target.matched,
        required=0.0 if target.matched is None else -float(target.measures[target.matched]),
        limits=limits,
        prior=0.0 if sampling is None else months_a_step * sampling.covariance,
        key_rate_variance=months_a_step * _KEY_RATE_DEVIATION**2 if target.is_relative and sampling is None else 0.0,
        budget=np.inf if sampling is None else sampling.budget,
        optimised=tuple(method for method in OPTIMISED if method in methods),
    )
