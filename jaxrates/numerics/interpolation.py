"""Linear interpolation as weights, so that it can be applied in either direction."""

import numpy as np


def _neighbours(times: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The knots either side of each time, and the weight of the later one."""
    position = np.interp(times, knots, np.arange(len(knots)))
    below = position.astype(int)
    return below, np.minimum(below + 1, len(knots) - 1), position - below


def triangles(times: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """[time, knot]: each knot's weight fades to its neighbours and is flat past the ends, so every row sums to 1."""
    below, above, share = _neighbours(times, knots)
    weights = np.zeros((len(times), len(knots)))
    rows = np.arange(len(times))
    weights[rows, above] = share
    weights[rows, below] += 1 - share
    return weights


def share_out(times: np.ndarray, amounts: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """`amounts @ triangles(times, knots)` without the matrix. Within the knots it keeps the sum and the mean time."""
    below, above, share = _neighbours(times, knots)
    return np.bincount(below, amounts * (1 - share), len(knots)) + np.bincount(above, amounts * share, len(knots))
