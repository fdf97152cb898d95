"""The rule that solves the hedges on any dates: today, each month of the backtest, or a posterior's draws."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.factors.estimate import Matrix, factor_model
from jaxrates.hedge.dv01_constraint import Dv01Constraint
from jaxrates.hedge.estimate import Limits, best_weights
from jaxrates.hedge.model import HedgeDate, HedgeOutcome, HedgeProblem, hedge_on_date
from jaxrates.hedge.resolve import MOST_KEYS
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.numerics.kernels import kernel


class Rule(NamedTuple):
    """Loadings are estimated from `key_changes` [step, maturity], unless `factors` has the user's own for the hedge
    date. `latest` are the steps in that date's window, and the only ones that an outcome's `risks.past` keeps.
    """

    problem: HedgeProblem
    key_changes: np.ndarray
    factors: pd.DataFrame
    matrix: Matrix
    latest: slice
    constraint: Dv01Constraint | None

    def hedges_on(self, dates: HedgeDate, today: slice) -> HedgeOutcome:
        """The rows `today`, which include the first, are of the hedge date."""
        estimate = partial(_loadings, count=self.factors.shape[1], matrix=self.matrix)
        loadings = map_rows(estimate, dates.window, self.key_changes, chunk=32)
        if self.factors.notna().all(axis=None):
            loadings[today] = self.factors.to_numpy(float)
        dates = dates._replace(loadings=padded(loadings, MOST_KEYS, axis=1))
        outcomes = map_rows(_hedge_dates, dates, self.problem, chunk=32, finish=self._trimmed)
        return outcomes if self.constraint is None else self.constraint.imposed(outcomes, dates, today)

    def reweighted(self, date: HedgeDate, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Each method's units on the hedge date, for each row of weights on the steps of its window."""
        dates = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (len(weights), *np.shape(leaf))), date)
        windows = np.zeros(dates.window.shape)
        windows[:, self.latest] = weights
        return self.hedges_on(dates._replace(window=windows), slice(None)).units

    def subset_hedges(
        self, date: HedgeDate, outcome: HedgeOutcome, covariance: np.ndarray, allowed: np.ndarray
    ) -> np.ndarray:
        """[subset, instrument]: the minimum-variance hedge in only the instruments that are `allowed` in each."""
        if self.constraint is not None:
            return self.constraint.subset_hedges(date, outcome, covariance, allowed)
        mask = np.column_stack([np.ones(len(allowed)), allowed])
        masked = covariance * mask[:, :, None] * mask[:, None]
        return np.asarray(_best_weights_of_each(masked, outcome.sizes, self.problem.limits)) * allowed

    def _trimmed(self, outcomes: HedgeOutcome) -> HedgeOutcome:
        return outcomes._replace(risks=outcomes.risks._replace(past=outcomes.risks.past[..., self.latest]))


@kernel(static=("count", "matrix"), effort="low")
def _loadings(windows: Array, changes: Array, count: int, matrix: Matrix) -> Array:
    return jax.vmap(lambda window: factor_model(changes, window, count=count, matrix=matrix).loadings)(windows)


@kernel(effort="low")
def _hedge_dates(dates: HedgeDate, problem: HedgeProblem) -> HedgeOutcome:
    return jax.vmap(hedge_on_date, (0, None))(dates, problem)


@kernel(effort="low")
def _best_weights_of_each(covariances: Array, sizes: Array, limits: Limits | None) -> Array:
    return jax.vmap(best_weights, (0, None, None))(covariances, sizes, limits)
