"""How sure a hedge is, by the Bayesian bootstrap (Rubin, 1981).

A draw gives the window's changes random weights, and the hedge is made again. So the posterior is of the very rule,
window, instruments and limits that gave the point answer, and assumes nothing about the shape of the changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.model import CHOSEN, OPTIMISED, ROWS, HedgeDate, HedgeOutcome
from jaxrates.hedge.trades import variances

_DRAWS = 1024
_ENDS = (0.05, 0.95)


class HedgeIntervals(NamedTuple):
    """90% intervals, by the rows of `HedgeOutcome.faces`: `faces` is [2, row, bond] and `risk` [2, row]."""

    faces: np.ndarray
    risk: np.ndarray


def hedge_intervals(
    hedges_on: Callable[[HedgeDate], HedgeOutcome],
    date: HedgeDate,
    today: HedgeOutcome,
    limits: Limits | None,
    seed: int,
) -> HedgeIntervals:
    """`today` is the hedge as traded, in whole lots."""
    inside = date.window > 0

    def weighted(weights: np.ndarray) -> HedgeOutcome:
        dates = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (len(weights), *np.shape(leaf))), date)
        windows = np.zeros(dates.window.shape)
        windows[:, inside] = weights
        return hedges_on(dates._replace(window=windows))

    count = inside.sum()
    drawn = weighted(count * np.random.default_rng(seed).dirichlet(np.ones(count), _DRAWS))
    left = np.array([variances(covariance, today.faces) for covariance in drawn.total_covariance])
    # A hedge looks better on the changes that it was fitted to. The draws' own hedges show by how much (Efron, 1983).
    optimism = np.mean(
        [
            variances(today.total_covariance, faces) - variances(covariance, faces)
            for covariance, faces in zip(drawn.total_covariance, drawn.faces, strict=True)
        ],
        axis=0,
    )
    risk = np.sqrt(left * (1 + np.maximum(optimism, 0) / np.maximum(left.mean(axis=0), 1e-300)))

    # In a short window a few wild months make the draws too narrow, so they are widened to the jackknife's spread.
    jackknife = np.sqrt(count - 1) * weighted(1 - np.eye(count)).faces.std(axis=0)
    low, median, high = np.quantile(drawn.faces, [_ENDS[0], 0.5, _ENDS[1]], axis=0)
    stretch = np.maximum(jackknife / np.maximum(drawn.faces.std(axis=0), 1e-300), 1.0)
    ends = median + stretch * (np.array([low, high]) - median)
    if limits is not None:
        best = [ROWS.index(method) for method in OPTIMISED]
        ends[:, best, CHOSEN] = np.clip(ends[:, best, CHOSEN], -limits.most_sold, limits.most_bought)
    # Rounding to whole lots may have taken a trade just outside.
    faces = np.array([np.minimum(ends[0], today.faces), np.maximum(ends[1], today.faces)])
    return HedgeIntervals(faces, np.quantile(risk, _ENDS, axis=0))
