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
    """By instrument: its value or notional, its price and its DV01. The trades' DV01 is to be `required`."""

    sizes: np.ndarray
    prices: np.ndarray
    dv01: np.ndarray
    required: float
    budget: float = np.inf


def constrained_weights(covariance: np.ndarray, terms: Terms, limits: Limits | None) -> np.ndarray:
    """Units of each instrument. `covariance` is of what is hedged and then of each, and costs count as they do in
    `best_weights`.

        minimise  [1, units] @ covariance @ [1, units] + (MISS_WEIGHT (units @ dv01 - required))^2 + friction^2
        subject to  the limits, and units @ prices + costs <= budget
    """
    count = len(terms.sizes)
    deviations = np.sqrt(np.maximum(np.diagonal(covariance), 1e-300))
    correlation = covariance / np.outer(deviations, deviations)
    root = np.linalg.cholesky(correlation + _RIDGE**2 * np.eye(count + 1)).T * deviations
    # At this scale each instrument has about the same risk.
    scale = 1 / np.maximum(deviations[1:], 1e-8 * terms.sizes)
    design = np.vstack([MISS_WEIGHT * terms.dv01, root[:, 1:]]) * scale
    response = np.append(MISS_WEIGHT * terms.required, -root[:, 0])
    if limits is None:
        return np.linalg.lstsq(design, response, rcond=1e-10)[0] * scale

    # Purchases and sales are unknowns of their own.
    upper = np.concatenate([limits.most_bought, limits.most_sold]) / np.tile(scale, 2)
    sides = np.vstack([np.eye(count), -np.eye(count)])[upper > 0]
    upper = upper[upper > 0]
    if not len(sides):
        return np.zeros(count)
    identity = np.eye(len(sides))
    friction = np.abs(sides) @ (scale * terms.sizes * (limits.cost + limits.penalty))
    spent = sides @ (scale * terms.prices) + np.abs(sides) @ (scale * terms.sizes * limits.cost)
    rows = np.vstack([-identity, identity, spent])
    ceilings = np.concatenate([np.zeros(len(upper)), upper, [terms.budget]])
    design = np.vstack([design @ sides.T, friction, _RIDGE * identity])
    is_finite = np.isfinite(ceilings)
    # Aiming far out of reach would cost the solution its digits.
    response[0] = np.sign(response[0]) * min(
        abs(response[0]), _most_attainable(np.sign(response[0]) * design[0], upper, spent, terms.budget)
    )
    solution = _inequality_least_squares(
        design, np.pad(response, (0, 1 + len(upper))), rows[is_finite], ceilings[is_finite]
    )
    solution = np.clip(solution, 0, upper)
    solution = np.where(solution > _DUST * np.linalg.norm(root[:, 0]), solution, 0.0)
    if spent @ solution > terms.budget:
        solution *= terms.budget / (spent @ solution)
    return np.clip(solution @ sides * scale, -limits.most_sold, limits.most_bought)


def _most_attainable(gains: np.ndarray, upper: np.ndarray, spent: np.ndarray, budget: float) -> float:
    """The most that can be gained within the bounds. A budget, which is for purchases, goes first to the best value."""
    upper = upper[gains > 0]
    spent = spent[gains > 0]
    gains = gains[gains > 0]
    if np.isinf(budget):
        return float(gains @ upper)
    order = np.argsort(spent / gains)
    paid = np.minimum(np.cumsum((upper * spent)[order]), budget)
    return float(np.diff(paid, prepend=0.0) @ (gains / spent)[order])


def _inequality_least_squares(
    design: np.ndarray, response: np.ndarray, rows: np.ndarray, ceilings: np.ndarray
) -> np.ndarray:
    """The x with the least |design x - aim| and rows x <= ceilings, which are zero or more.

    It is a least-distance problem, whose dual is non-negative least squares (Lawson and Hanson's LSI and LDP).
    """
    from scipy.optimize import nnls  # slow to import, and most hedges have no limits

    scale = np.linalg.norm(response) or 1.0
    q, r = np.linalg.qr(design)
    unconstrained = q.T @ response / scale
    normals = solve_triangular(r, rows.T, trans="T")
    dual = -np.vstack([normals, ceilings / scale - unconstrained @ normals])
    dual /= np.linalg.norm(dual, axis=0)
    last = np.eye(len(dual))[-1]
    residual = dual @ nnls(dual, last, maxiter=50 * len(rows))[0] - last
    return scale * solve_triangular(r, unconstrained - residual[:-1] / residual[-1])
