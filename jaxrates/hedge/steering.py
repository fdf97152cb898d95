"""Each method's hedge of the gap to a target, brought to the target's DV01 exactly."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.hedge.bonds import HedgeBonds, unit_measures
from jaxrates.hedge.constrained import Terms, constrained_weights
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.model import CHOSEN, OPTIMISED, PAIR, ROWS, HedgeDate, HedgeOutcome, after_pair, without_pair
from jaxrates.hedge.sampling import Sampling
from jaxrates.hedge.target import Target, zero_dv01
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.batching import take

# Judgement: over a month, each key rate also moves on its own by this much. A fitted curve is so smooth that without
# it, offsetting misses at neighbouring key rates would look free.
_KEY_RATE_DEVIATION = 5 * BASIS_POINT


def bond_measures(bonds: HedgeBonds, today: HedgeOutcome) -> pd.DataFrame:
    """For a unit of each of the pair and the chosen instruments, the same as `Target.measures`."""
    pair = pd.DataFrame({"effective_dv01": zero_dv01(today.pair, today.prices[PAIR])[1], "credit_dv01": 0.0})
    table = pd.concat([pair, unit_measures(bonds, today.coupons[CHOSEN])], ignore_index=True)
    return table.assign(dv01=-BASIS_POINT * today.key_rates.sum(axis=1))


class Steering(NamedTuple):
    """On the hedge date, the trades' DV01 is to be `wanted` in the target's own measure, of which a unit of each bond
    has `dv01`. On a past date they cancel the gap's DV01 there.

    `prior` is added to every covariance, as is a move of `key_rate_variance` at each instrument's maturity.
    """

    dv01: np.ndarray
    wanted: float
    is_matched: bool
    limits: Limits | None
    prior: np.ndarray | float
    key_rate_variance: float
    budget: float
    optimised: tuple[str, ...]

    def best_of_each(self, today: HedgeOutcome, covariance: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """As `trades.best_of_each`, at the target's DV01."""
        units = np.zeros(allowed.shape)
        covariance = self._with_prior(covariance, today.by_bond)
        for choice, traded in zip(units, allowed, strict=True):
            sizes, prices, dv01 = (part[CHOSEN][traded] for part in (today.sizes, today.prices, self.dv01))
            kept = np.append(True, traded)
            terms = Terms(sizes, prices, dv01, self.wanted)
            choice[traded] = constrained_weights(covariance[np.ix_(kept, kept)], terms, take(self.limits, traded))
        return units

    def steered(self, outcomes: HedgeOutcome, dates: HedgeDate, present: slice) -> HedgeOutcome:
        """The `present` rows are of the hedge date."""
        dv01 = -BASIS_POINT * outcomes.key_rates.sum(axis=2) * self.is_matched
        wanted = BASIS_POINT * dates.portfolio.parallel * self.is_matched
        # At past prices the target costs more or less than today, and the budget goes with it.
        budgets = np.maximum(self.budget - dates.portfolio.value, 0.0)
        dv01[present] = self.dv01
        wanted[present] = self.wanted
        budgets[present] = self.budget

        # A rule's purchases grow and its sales shrink in one proportion, or the other way about.
        each = outcomes.faces * dv01[:, None]
        gross = np.abs(each).sum(axis=2)
        stretch = (wanted[:, None] - each.sum(axis=2)) / np.where(gross > 0, gross, np.inf)
        faces = outcomes.faces * (1 + stretch[..., None] * np.sign(each))
        for method in self.optimised:
            covariances = outcomes.total_covariance if method == "total-risk" else outcomes.covariance
            for row, covariance in enumerate(covariances):
                sizes, prices, own_dv01 = (part[row, CHOSEN] for part in (outcomes.sizes, outcomes.prices, dv01))
                terms = Terms(sizes, prices, own_dv01, wanted[row], budgets[row])
                covariance = self._with_prior(without_pair(covariance), outcomes.by_bond[row])
                units = constrained_weights(covariance, terms, self.limits)
                faces[row, ROWS.index(method)] = after_pair(units)
        # With no gap to close, what is left is rounding error.
        faces[np.abs(faces) * outcomes.sizes[:, None] < 1e-9 * dates.size[:, None, None]] = 0.0
        traded = np.abs(faces) * outcomes.sizes[:, None]
        costs = 0.0 if self.limits is None else traded @ after_pair(self.limits.cost)
        error = dates.portfolio.gain[:, None] + (faces * outcomes.gains[:, None]).sum(axis=2) - costs
        return outcomes._replace(faces=faces, error=error, gross=traded.sum(axis=2))

    def _with_prior(self, covariance: np.ndarray, by_bond: np.ndarray) -> np.ndarray:
        return covariance + self.prior + self.key_rate_variance * by_bond @ by_bond.T


def steering_to(
    target: Target,
    bonds: HedgeBonds,
    today: HedgeOutcome,
    limits: Limits | None,
    sampling: Sampling | None,
    methods: list[str],
    months: float,
) -> Steering:
    """`months` is the length of the sample's steps."""
    matched = target.matched
    return Steering(
        dv01=np.zeros(len(today.sizes)) if matched is None else bond_measures(bonds, today)[matched].to_numpy(),
        wanted=0.0 if matched is None else -float(target.measures[matched]),
        is_matched=matched is not None,
        limits=limits,
        prior=0.0 if sampling is None else months * sampling.covariance,
        key_rate_variance=months * _KEY_RATE_DEVIATION**2 if target.is_relative and sampling is None else 0.0,
        budget=np.inf if sampling is None else sampling.budget,
        optimised=tuple(method for method in OPTIMISED if method in methods),
    )
