"""Least variance at a given DV01, within limits and a budget.

`estimate.best_weights` takes bounds alone, and its coordinate descent would crawl along a constraint that ties the
instruments together. So these are solved on the host, by an active set.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from jaxrates.hedge.estimate import Limits

# A miss in DV01 counts as it would in a move of this many bp, so it is as small as the limits allow.
MISS_WEIGHT = 1e5
# As shares: of each instrument's own risk, to settle ties; and of the largest trade, below which one is rounding error.
_RIDGE = 1e-5
_DUST = 1e-6


class Terms(NamedTuple):
    """By instrument: its value or notional, its price and its DV01. The trades' DV01 is to be `wanted`."""

    sizes: np.ndarray
    prices: np.ndarray
    dv01: np.ndarray
    wanted: float
    budget: float = np.inf


def constrained_weights(covariance: np.ndarray, terms: Terms, limits: Limits | None) -> np.ndarray:
    """Units of each instrument. `covariance` is of what is hedged and then of each, and costs count as they do in
    `best_weights`.
    """
    count = len(terms.sizes)
    deviations = np.sqrt(np.maximum(np.diagonal(covariance), 1e-300))
    correlation = covariance / np.outer(deviations, deviations)
    root = np.linalg.cholesky(correlation + _RIDGE**2 * np.eye(count + 1)).T * deviations
    # In these units each instrument has about the same risk.
    units = 1 / np.maximum(deviations[1:], 1e-8 * terms.sizes)
    design = np.vstack([MISS_WEIGHT * terms.dv01, root[:, 1:]]) * units
    aim = np.append(MISS_WEIGHT * terms.wanted, -root[:, 0])
    if limits is None:
        return np.linalg.lstsq(design, aim, rcond=1e-10)[0] * units

    # Purchases and sales are unknowns of their own.
    most = np.concatenate([limits.most_bought, limits.most_sold]) / np.tile(units, 2)
    sides = np.vstack([np.eye(count), -np.eye(count)])[most > 0]
    most = most[most > 0]
    each = np.eye(len(sides))
    if not len(sides):
        return np.zeros(count)
    friction = np.abs(sides) @ (units * terms.sizes * (limits.cost + limits.penalty))
    spent = sides @ (units * terms.prices) + np.abs(sides) @ (units * terms.sizes * limits.cost)
    rows = np.vstack([-each, each, spent])
    ceilings = np.concatenate([np.zeros(len(most)), most, [terms.budget]])
    design = np.vstack([design @ sides.T, friction, _RIDGE * each])
    binding = np.isfinite(ceilings)
    # Aiming far out of reach would cost the solution its digits.
    aim[0] = np.sign(aim[0]) * min(abs(aim[0]), _reach(np.sign(aim[0]) * design[0], most, spent, terms.budget))
    found = _least_squares_below(design, np.pad(aim, (0, 1 + len(most))), rows[binding], ceilings[binding])
    found = np.clip(found, 0, most)
    found = np.where(found > _DUST * np.linalg.norm(root[:, 0]), found, 0.0)
    if spent @ found > terms.budget:
        found *= terms.budget / (spent @ found)
    return np.clip(found @ sides * units, -limits.most_sold, limits.most_bought)


def _reach(gains: np.ndarray, most: np.ndarray, spent: np.ndarray, budget: float) -> float:
    """The most that can be gained within the bounds. A budget, which is for purchases, goes first to the best value."""
    gains, most, spent = (part[gains > 0] for part in (gains, most, spent))
    if np.isinf(budget):
        return float(gains @ most)
    order = np.argsort(spent / gains)
    paid = np.minimum(np.cumsum((most * spent)[order]), budget)
    return float(np.diff(paid, prepend=0.0) @ (gains / spent)[order])


def _least_squares_below(design: np.ndarray, aim: np.ndarray, rows: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
    """The x with the least |design x - aim| and rows x <= ceilings, which are zero or more.

    It is a least-distance problem, whose dual is non-negative least squares (Lawson and Hanson's LSI and LDP).
    """
    from scipy.optimize import nnls  # slow to import, and most hedges have no limits

    scale = np.linalg.norm(aim) or 1.0
    rotation, triangle = np.linalg.qr(design)
    free = rotation.T @ aim / scale
    normals = solve_triangular(triangle, rows.T, trans="T")
    dual = -np.vstack([normals, ceilings / scale - free @ normals])
    dual /= np.linalg.norm(dual, axis=0)
    last = np.eye(len(dual))[-1]
    residual = dual @ nnls(dual, last, maxiter=50 * len(rows))[0] - last
    return scale * solve_triangular(triangle, free - residual[:-1] / residual[-1])
