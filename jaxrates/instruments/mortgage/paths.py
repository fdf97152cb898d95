"""Fixed paths of a Gaussian HJM model, as departures from today's forwards. They serve for any curve."""

import math

import numpy as np
from scipy.special import ndtri

from jaxrates.cache.entries import remembered
from jaxrates.instruments.volatility import QUARTERS, RateVolatility
from jaxrates.numerics.gaussian import LONG_RATE_YEARS, QUARTER, shock_exposures
from jaxrates.numerics.interpolation import triangles

PATHS = 64
_NO_VARIANCE = 1e-7  # per unit of volatility


def draw_paths(volatility: RateVolatility, months: int, sets: int) -> np.ndarray:
    """[set, 2, month, path]: the 10-year yield and the integrated short rate, per unit of volatility."""
    # Whole decades, so that a pool's paths seldom depend on the longest pool beside it.
    quarters = min(40 * math.ceil(months / 120), QUARTERS)
    monthly = triangles(np.arange(months) / 3, np.arange(quarters + 1.0))
    return monthly @ _quarterly_paths(volatility.loadings, quarters, sets)


@remembered
def _quarterly_paths(loadings: np.ndarray, quarters: int, sets: int) -> np.ndarray:
    """Draws are Sobol points and their mirror images. The evenest coordinates go to the principal components that
    matter most, and each date's variance is matched, so a few dozen paths do the work of thousands.
    """
    exposures: np.ndarray = np.zeros((2, quarters + 1, quarters, loadings.shape[2]))
    for date in range(1, quarters + 1):
        tenors = np.array([round(LONG_RATE_YEARS / QUARTER), 1])
        exposures[:, date, :date] = shock_exposures(loadings, date, tenors)
    exposures[1] = QUARTER * (np.cumsum(exposures[1], axis=0) - exposures[1] / 2)
    exposures = exposures.reshape(2, quarters + 1, -1)
    # What is left of a pool fades over about ten years.
    fading = np.exp(-QUARTER * np.arange(quarters + 1) / 10)[:, None]
    of_long_rate = _principal_axes(fading * exposures[0])
    # Shocks that leave the 10-year yield alone still move the short rate.
    others = exposures[1] - exposures[1] @ of_long_rate @ of_long_rate.T
    axes = np.hstack([of_long_rate, _principal_axes(fading * others)])
    return np.array([_draw(exposures, axes, seed) for seed in range(sets)])


def _principal_axes(exposures: np.ndarray) -> np.ndarray:
    """[shock, axis], largest first. Axes with no variance are dropped, since rounding alone would choose them."""
    _, sizes, rows = np.linalg.svd(exposures, full_matrices=False)
    axes = rows[sizes > _NO_VARIANCE].T
    return axes * np.where(exposures.sum(axis=0) @ axes < 0, -1, 1)


def _draw(exposures: np.ndarray, axes: np.ndarray, seed: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(len(axes), seed=seed).random(PATHS // 2)[:, : axes.shape[1]]
    # The middle of each stratum, in the upper half for the first coordinate: its mirror image fills the lower.
    points = (np.floor(points * len(points)) + 0.5) / len(points)
    points[:, 0] = (1 + points[:, 0]) / 2
    half = exposures @ axes @ ndtri(points).T
    half *= np.sqrt((exposures**2).sum(axis=2) / np.maximum((half**2).mean(axis=2), 1e-300))[..., None]
    return np.concatenate([half, -half], axis=2)
