"""Intervals for a hedge, by the Bayesian bootstrap (Rubin, 1981).

A draw gives the window's changes random weights, and the hedge is solved again. So the posterior is of the very rule,
window, instruments and limits that gave the point estimate, and assumes nothing about the distribution of the changes.
"""

from typing import NamedTuple

import numpy as np

from jaxrates.hedge.model import OPTIMISED
from jaxrates.hedge.solve import Solution

_DRAWS = 1024
_ENDS = (0.05, 0.95)


class Intervals(NamedTuple):
    """The low and the high end of 90% intervals, on the first axis."""

    units: np.ndarray
    risk: np.ndarray


def hedge_intervals(solution: Solution, seed: int) -> dict[str, Intervals]:
    """By method."""
    count = solution.sample.changes
    weights = count * np.random.default_rng(seed).dirichlet(np.ones(count), _DRAWS)
    bootstrap = solution.rule.reweighted(solution.hedge_date, weights)
    jackknife = solution.rule.reweighted(solution.hedge_date, 1 - np.eye(count))
    variance = solution.risk_model.variance
    limits = solution.limits
    intervals = {}
    for method, position in solution.positions.items():
        # A position that is not estimated is the same in every draw.
        draws = bootstrap.get(method, position.units[None])
        ends = _unit_interval(draws, jackknife.get(method, draws))
        if limits is not None and method in OPTIMISED:
            ends = np.clip(ends, -limits.most_sold, limits.most_bought)
        # Rounding to whole lots may have taken a trade just outside.
        ends = np.array([np.minimum(ends[0], position.units), np.maximum(ends[1], position.units)])

        # Corrected for in-sample bias by the bootstrap's estimate of optimism (Efron, 1983): the variance of each
        # draw's hedge on the original sample, less that on the draw it was fitted to.
        refitted = position.holding(draws)
        optimism = max(np.mean(variance(refitted) - variance(refitted, weights)), 0.0)
        in_sample = variance(position, weights)
        risk = np.sqrt(in_sample * (1 + optimism / max(in_sample.mean(), 1e-300)))
        intervals[method] = Intervals(ends, np.quantile(risk, _ENDS))
    return intervals


def _unit_interval(bootstrap: np.ndarray, jackknife: np.ndarray) -> np.ndarray:
    """In a short window a few outliers make the draws too narrow, so they are widened to the jackknife's spread."""
    standard_error = np.sqrt(len(jackknife) - 1) * jackknife.std(axis=0)
    low, median, high = np.quantile(bootstrap, [_ENDS[0], 0.5, _ENDS[1]], axis=0)
    stretch = np.maximum(standard_error / np.maximum(bootstrap.std(axis=0), 1e-300), 1.0)
    return median + stretch * (np.array([low, high]) - median)
