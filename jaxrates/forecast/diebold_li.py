"""Diebold and Li's (2006) two steps: Nelson-Siegel factors by least squares, then a direct AR(1) forecast of each."""

import numpy as np
from scipy.special import ndtri

from jaxrates.dynamics.model import MONTH
from jaxrates.dynamics.nelson_siegel import nelson_siegel_loadings
from jaxrates.errors import InputError
from jaxrates.forecast.resolve import SHORTEST, Months, Walk, cross_section
from jaxrates.forecast.shrinkage import MISS_RATE

DECAY = 0.0609 / MONTH  # their lambda, which is per month
LONGEST = 10
_FEWEST_PAIRS = 24


def diebold_li_factors(history: Months, longest: float = LONGEST) -> np.ndarray:
    """[month, factor], from the zero yields at the quoted maturities."""
    quoted = history.curves.panel.maturities
    years = quoted[(quoted >= SHORTEST - 1e-9) & (quoted <= longest + 1e-9)]
    if (years <= LONGEST).sum() <= 3:
        raise InputError(
            f"Diebold and Li's model needs four maturities from 3 months to 10 years, and {history.curves.source} has "
            f"{(years <= LONGEST).sum()}."
        )
    return cross_section(nelson_siegel_loadings(DECAY, years), history.yields(years))


def diebold_li_bands(history: Months, walk: Walk, months: np.ndarray, years: np.ndarray) -> np.ndarray:
    """[origin, horizon, maturity, 3]. Each origin has its own regressions, and normal bands from their errors."""
    factors = diebold_li_factors(history, max(LONGEST, years.max()))
    loadings = nelson_siegel_loadings(DECAY, years)
    yields = history.yields(years)
    return np.stack([_bands(factors, yields, loadings, walk.origins, ahead) for ahead in months], axis=1)


def _bands(
    factors: np.ndarray, yields: np.ndarray, loadings: np.ndarray, origins: np.ndarray, ahead: int
) -> np.ndarray:
    """The bands for one horizon, from a direct regression of each factor on itself `ahead` months earlier.

        factor[t + ahead] = intercept + slope factor[t] + error
        median = loadings (intercept + slope factor[origin])

    Every origin's regressions and errors follow from running sums, so the work is linear in the history.
    """

    def mean(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """By origin, over the pairs of months that had ended by then. NaN if there are too few."""
        return total(np.where(counted, values, 0.0)) / pairs(counted)

    def total(values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.concatenate([np.zeros((ahead, *values.shape[1:])), values]), axis=0)[origins]

    def pairs(counted: np.ndarray) -> np.ndarray:
        count = total(counted)
        return np.where(count >= _FEWEST_PAIRS, count, np.nan)

    before = factors[:-ahead]
    after = factors[ahead:]
    is_pair = np.isfinite(before + after).all(axis=1, keepdims=True)
    mean_before = mean(before, is_pair)
    mean_after = mean(after, is_pair)
    variance = np.maximum(mean(before**2, is_pair) - mean_before**2, 1e-20)
    slope = (mean(before * after, is_pair) - mean_before * mean_after) / variance
    intercept = mean_after - slope * mean_before
    median = (intercept + slope * factors[origins]) @ loadings.T

    # A yield's error is a weighted sum of these terms: [pair, maturity, term].
    outcomes = yields[ahead:, :, None]
    terms = np.dstack([outcomes, np.ones_like(outcomes), before[:, None].repeat(len(loadings), axis=1)])
    weights = np.dstack([-np.ones_like(median), intercept @ loadings.T, slope[:, None] * loadings])
    counted = is_pair & np.isfinite(yields[ahead:])
    terms[~counted] = 0.0
    squares = np.einsum("omi,omij,omj->om", weights, total(terms[..., None] * terms[..., None, :]), weights)
    width = ndtri(1 - MISS_RATE / 2) * np.sqrt(np.maximum(squares, 0.0) / (pairs(counted) - 2))
    return np.stack([median - width, median, median + width], axis=-1)
