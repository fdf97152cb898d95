"""The rule that makes every method's hedge on any dates: today, each month of the backtest, or a posterior's draws."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.factors.estimate import Matrix, factor_model
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.model import HedgeDate, HedgeOutcome, HedgeProblem, Risks, hedge_on_date
from jaxrates.hedge.others import OtherGains
from jaxrates.hedge.resolve import MOST_KEYS
from jaxrates.hedge.sample import HedgeSample, Methods
from jaxrates.hedge.sampling import Sampling
from jaxrates.hedge.steering import Steering, steering_to
from jaxrates.hedge.target import Target
from jaxrates.hedge.trades import best_of_each
from jaxrates.numerics.batching import map_rows, padded, take
from jaxrates.numerics.kernels import kernel


class Rule(NamedTuple):
    """With a `target` it hedges the gap. If the risk to report is still the book's, `own` is the problem for that.

    `own_risks` are the book's on the hedge date, where the gap is not made from it.
    """

    problem: HedgeProblem
    key_changes: np.ndarray
    factors: pd.DataFrame
    matrix: Matrix
    target: Target | None = None
    steering: Steering | None = None
    own: HedgeProblem | None = None
    own_risks: Risks | None = None

    def aimed(
        self,
        target: Target,
        others: OtherGains | None,
        today: HedgeDate,
        bonds: HedgeBonds,
        sampling: Sampling | None,
        methods: Methods,
        sample: HedgeSample,
    ) -> "Rule":
        """`others` are the gap's, and `today` is the hedge date as one row."""
        is_steered = target.matched is not None or sampling is not None
        # Steering keeps to the limits itself.
        problem = self.problem._replace(limits=None) if is_steered else self.problem
        rule = self._replace(
            problem=problem._replace(others=others and jax.device_put(others.for_kernel())),
            target=target,
            own=None if target.is_relative else problem,
        )
        if not is_steered:
            return rule
        first = take(rule.hedges_on(today), 0)
        months = 12 / sample.periods_a_year
        limits = jax.tree.map(np.asarray, self.problem.limits)
        return rule._replace(steering=steering_to(target, bonds, first, limits, sampling, methods.usable, months))

    @property
    def matched_dv01(self) -> np.ndarray | None:
        """Of the gap and then each bond, if the trades are to cancel it."""
        return None if self.steering is None else np.append(-self.steering.wanted, self.steering.dv01)

    def hedges_on(self, dates: HedgeDate, present: slice = slice(None)) -> HedgeOutcome:
        """The `present` rows are of the hedge date, on which the user's own loadings apply."""
        dates = dates if self.target is None else self.target.gap_on(dates, self.problem)
        outcomes = self._solved(self.problem, dates, present)
        return outcomes if self.steering is None else self.steering.steered(outcomes, dates, present)

    def as_reported(self, outcomes: HedgeOutcome, dates: HedgeDate) -> HedgeOutcome:
        """With the covariances of the risk to report, for rows that are all of the hedge date."""
        if self.own is None:
            return outcomes
        if self.own_risks is not None:
            rows = (np.broadcast_to(part, (len(dates.size), *np.shape(part))) for part in self.own_risks)
            dates = dates._replace(portfolio=Risks(*rows))
        own = self._solved(self.own, dates, slice(None))
        return outcomes._replace(covariance=own.covariance, total_covariance=own.total_covariance)

    def reported_on(self, dates: HedgeDate) -> HedgeOutcome:
        return self.as_reported(self.hedges_on(dates), dates)

    def best_of_each(self, today: HedgeOutcome, covariance: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        if self.steering is None:
            return best_of_each(self.problem.limits, today, covariance, allowed)
        return self.steering.best_of_each(today, covariance, allowed)

    def _solved(self, problem: HedgeProblem, dates: HedgeDate, present: slice) -> HedgeOutcome:
        estimate = partial(_loadings, count=self.factors.shape[1], matrix=self.matrix)
        loadings = map_rows(estimate, dates.window, self.key_changes, chunk=32)
        if self.factors.notna().all(axis=None):
            loadings[present] = self.factors.to_numpy(float)
        return map_rows(_hedge_dates, dates._replace(loadings=padded(loadings, MOST_KEYS, axis=1)), problem, chunk=32)


@kernel(static=("count", "matrix"), effort="low")
def _loadings(windows: Array, changes: Array, count: int, matrix: Matrix) -> Array:
    return jax.vmap(lambda window: factor_model(changes, window, count=count, matrix=matrix).loadings)(windows)


@kernel(effort="low")
def _hedge_dates(dates: HedgeDate, problem: HedgeProblem) -> HedgeOutcome:
    return jax.vmap(hedge_on_date, (0, None))(dates, problem)
