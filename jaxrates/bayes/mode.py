"""The posterior's mode, the coordinates that its curvature gives, and whether the Laplace approximation holds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize

from jaxrates.bayes.density import Whitening

Potential = Callable[[np.ndarray], tuple[float, np.ndarray]]
_ROUNDS = 8
_DIFFERENCE = 1e-5
_CEILING = 1e100  # a line search can back away from this, but not from infinity
_MOST_SHIFT = 4.0  # in standard deviations
_MOST_RATIO = 10.0
_LEAST_SHARE = 0.01


class Mode(NamedTuple):
    """`frame.root` is a square root of the Laplace approximation's covariance."""

    potential: float
    whitening: Whitening

    @property
    def log_mass(self) -> float:
        return float(np.linalg.slogdet(self.whitening.root)[1] - self.potential)


def find_modes(potential: Potential, starts: Sequence[np.ndarray]) -> list[Mode]:
    """The local mode from each start, the highest density first."""
    # A search that runs down a funnel overflows, which `laplace_failure` then reports.
    with np.errstate(all="ignore"):
        return sorted((_descend(potential, start) for start in starts), key=lambda mode: mode.potential)


def significant_modes(potential: Potential, modes: Sequence[Mode], element_sites: Sequence[str]) -> list[Mode]:
    """The distinct modes with a share of the mass, by Laplace's estimate. The first must pass `laplace_failure`."""
    distinct = [modes[0]]
    for mode in modes[1:]:
        gaps = [
            np.linalg.lstsq(known.whitening.root, mode.whitening.centre - known.whitening.centre)[0]
            for known in distinct
        ]
        if min(map(np.linalg.norm, gaps)) > _MOST_SHIFT and not laplace_failure(
            potential, mode.whitening, element_sites
        ):
            distinct.append(mode)
    distinct.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in distinct if mode.log_mass >= distinct[0].log_mass + np.log(_LEAST_SHARE)]


def _descend(potential: Potential, position: np.ndarray) -> Mode:
    """Rounds of L-BFGS, each in the coordinates that the curvature at its start gives."""

    def whitened(u: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = potential(position + root @ u)
        return min(value, _CEILING), gradient @ root

    root = _covariance_root(potential, position)
    for _ in range(_ROUNDS):
        search = scipy.optimize.minimize(whitened, 0 * position, jac=True, method="L-BFGS-B", options={"maxiter": 60})
        position = position + root @ search.x
        root = _covariance_root(potential, position)
        if np.linalg.norm(search.x) < 0.3:
            break
    return Mode(search.fun, Whitening(position, root))


def _covariance_root(potential: Potential, position: np.ndarray) -> np.ndarray:
    """A root of the inverse Hessian; zeros if that overflows. Finite differences spare a compilation."""
    steps = _DIFFERENCE * np.eye(len(position))
    hessian = np.array([potential(position + step)[1] - potential(position - step)[1] for step in steps]) @ steps / 2
    scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-12
    correlation = (hessian + hessian.T) / 2 / np.outer(scale, scale)
    if not np.isfinite(correlation).all():
        return np.zeros_like(steps)
    values, vectors = np.linalg.eigh(correlation)
    return steps @ (vectors / scale[:, None] / np.sqrt(np.maximum(np.abs(values), 1e-9)))


def laplace_failure(potential: Potential, whitening: Whitening, element_sites: Sequence[str]) -> str | None:
    """What shows that the posterior is far from its Laplace approximation, if anything does.

    It looks one standard deviation each way along every axis. A Gaussian's potential U rises there by a half, and its
    gradients cancel. What is left of them estimates the gap from the mode to the mean, which in whitened coordinates is
    -grad(trace(Hessian of U)) / 2 (Lindley, 1980). That gap is what marks a funnel, whose mode lies deep in its neck.
    """
    centre = whitening.centre
    root = whitening.root
    value, gradient = potential(centre)
    sides = [[potential(centre + sign * axis) for sign in (1, -1)] for axis in root.T]
    rises = np.array([[side[0] for side in pair] for pair in sides]) - value
    if not np.isfinite(rises).all():
        return "the density is zero or unbounded right beside it"
    with np.errstate(all="ignore"):
        skew = sum(up[1] + down[1] - 2 * gradient for up, down in sides)
        shifts = np.abs(root @ (root.T @ (gradient + skew / 2))) / np.linalg.norm(root, axis=1)
    ratios = rises.sum(axis=1)
    if rises.min() < 0:
        return "the density keeps rising beyond where the search for it stopped, as in a funnel"
    if shifts.max() > _MOST_SHIFT:
        return f"most of the probability lies far from it in {element_sites[shifts.argmax()]}, as in a funnel"
    if not 1 / _MOST_RATIO < ratios.min() <= ratios.max() < _MOST_RATIO:
        return "the density around it is nothing like a bell"
    return None
