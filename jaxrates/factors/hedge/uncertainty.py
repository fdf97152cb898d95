"""How sure a hedge is, by the Bayesian bootstrap (Rubin, 1981).

A draw gives the window's changes random weights, and the hedge is made again. So the posterior is of the very rule,
window, instruments and limits that gave the point answer, and assumes nothing about the shape of the changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxrates.factors.hedge.model import HedgeDate, HedgeOutcome
from jaxrates.factors.hedge.trades import variances

_DRAWS, _ENDS = 1024, (0.05, 0.95)


class HedgeIntervals(NamedTuple):
    """90% intervals, by the rows of `HedgeOutcome.faces`: `faces` is [2, row, bond] and `risk` [2, row]."""

    faces: np.ndarray
    risk: np.ndarray


def hedge_intervals(
    hedges_on: Callable[[HedgeDate], HedgeOutcome], date: HedgeDate, today: HedgeOutcome, seed: int
) -> HedgeIntervals:
    inside, dates = date.window > 0, jax.tree.map(lambda leaf: np.broadcast_to(leaf, (_DRAWS, *np.shape(leaf))), date)
    weights = np.zeros(dates.window.shape)
    weights[:, inside] = inside.sum() * np.random.default_rng(seed).dirichlet(np.ones(inside.sum()), _DRAWS)
    drawn = hedges_on(dates._replace(window=weights))
    left = np.array([variances(covariance, today.faces) for covariance in drawn.covariance])
    # A hedge looks better on the changes that it was fitted to. The draws' own hedges show by how much (Efron, 1983).
    optimism = np.mean(
        [
            variances(today.covariance, faces) - variances(covariance, faces)
            for covariance, faces in zip(drawn.covariance, drawn.faces, strict=True)
        ],
        axis=0,
    )
    risk = np.sqrt(left * (1 + np.maximum(optimism, 0) / np.maximum(left.mean(axis=0), 1e-300)))
    # A future is traded whole, so its interval holds the rounded trade.
    low, high = np.quantile(drawn.faces, _ENDS, axis=0)
    return HedgeIntervals(
        np.array([np.minimum(low, today.faces), np.maximum(high, today.faces)]), np.quantile(risk, _ENDS, axis=0)
    )
