"""The default volatility: smooth in maturity, fading as a forward nears zero, and flat once it is well above."""

import itertools

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.hjm.estimate import COLLINEAR
from jaxrates.hjm.likelihood import LEAST_NOISE, BucketSample
from jaxrates.hjm.volatility import STEP, OwnLevelVolatility

_FLOORS = np.geomspace(0.1, 1, 11)
_CAPS = np.geomspace(0.005, 0.05, 15)
# The priors on the floor and cap decide for a sample that never came near zero. A central bank can pin the
# next few forwards at zero, and hardly the later ones. These were chosen with the US, Japan and Europe in view.
_PRIOR_SHORT = (0.15, 0.025)
_PRIOR_LONG = (0.25, 0.01)
# In years: the forwards that each pair is fitted to. Longer ones have seldom been near zero but for a bad quote.
_SHORT = (0, 2)
_LONG = (3, 10)
# The forwards at which each pair holds. Between them it is interpolated.
_PAIRS_AT = (1, 4)
# Beyond this many years a forward's volatility must fall by this share a year, as that of swaptions does.
_LONG_END = 10
_FADING = 0.02


def fit_smooth(sample: BucketSample, pivots: np.ndarray, overlap: float) -> tuple[OwnLevelVolatility, np.ndarray]:
    """The volatility, and the residual deviation of each bucket. A factor that adds nothing is left out.

        sigma[k](f) = loadings[k] (floor[k] + (1 - floor[k]) clip(f / cap[k], 0, 1)),   for segment k's own forward f

    The loadings are principal components of the buckets' changes over that scale. The paper's cubic differs in taking f
    from each factor's pivot, and in fitting every segment separately.
    """
    levels = sample.forwards[:, 1:] @ sample.shares
    centres = STEP * (np.arange(1, len(sample.shares) + 1) @ sample.shares + 0.5)
    pairs = []
    for (start, end), prior in ((_SHORT, _PRIOR_SHORT), (_LONG, _PRIOR_LONG)):
        inside = (start < centres) & (centres < end)
        pairs.append(_level_dependence(sample.changes[:, inside], levels[:, inside], overlap, *prior))
    segments = np.arange(1, len(sample.shares) + 1)
    floors_at_ends, caps_at_ends = np.transpose(pairs)
    floors = np.interp(STEP * segments, _PAIRS_AT, floors_at_ends)
    caps = np.interp(STEP * segments, _PAIRS_AT, caps_at_ends)
    scale = _scale(levels, floors @ sample.shares, caps @ sample.shares)
    covariance = pd.DataFrame(sample.changes / scale).cov(min_periods=8).fillna(0.0).to_numpy() / STEP
    deviations = np.sqrt(np.diagonal(covariance))
    if not deviations[0] > 1e-9:
        raise InputError("The first factor's forward never moves, so there is no volatility to fit.")
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.maximum(np.outer(deviations, deviations), 1e-300))
    # Buckets fade differently, so once scaled they can seem to have factors that the changes themselves lack.
    unscaled = np.linalg.eigvalsh(pd.DataFrame(sample.changes).corr(min_periods=8).fillna(0.0).to_numpy())
    rank = min((spectrum > 1e3 * COLLINEAR).sum() for spectrum in (eigenvalues, unscaled))
    leading = np.argsort(-eigenvalues)[: min(len(pivots), rank)]
    by_bucket = (
        (_long_end_damping(deviations, centres) * deviations)[:, None]
        * eigenvectors[:, leading]
        * np.sqrt(eigenvalues[leading])
    )
    pivots = pivots[: len(leading)]
    loadings = _rotated_to_pivots(through_buckets(sample, by_bucket, segments), pivots)
    coefficients = loadings[:, None] * np.column_stack([floors, (1 - floors) / caps, 0 * caps, 0 * caps])[..., None]
    residual_variance = np.maximum(deviations**2 - (by_bucket**2).sum(axis=1), 0)
    noise = np.maximum(np.sqrt(STEP * residual_variance) * scale.mean(axis=0), LEAST_NOISE)
    return OwnLevelVolatility(coefficients, np.full(loadings.shape, caps[:, None]), pivots, STEP), noise


def through_buckets(sample: BucketSample, values: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """A curve in log maturity through values at the buckets' centres. It never overshoots them, and ends flat."""
    from scipy.interpolate import PchipInterpolator

    centres = np.log(np.arange(1, len(sample.shares) + 1) @ sample.shares + 0.5)
    return PchipInterpolator(centres, values)(np.clip(np.log(segments + 0.5), centres[0], centres[-1]))


def _long_end_damping(deviations: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A factor on each bucket's volatility. Much of a long forward's move is quote noise, which would compound."""
    last = np.flatnonzero(centres < _LONG_END)[-1]
    ceiling = deviations[last] * np.exp(-_FADING * (centres - centres[last]))
    return np.where(centres > _LONG_END, np.minimum(ceiling / np.maximum(deviations, 1e-300), 1), 1.0)


def _scale(levels: np.ndarray, floor: np.ndarray | float, cap: np.ndarray | float) -> np.ndarray:
    return floor + (1 - floor) * np.clip(levels / cap, 0, 1)


def _level_dependence(
    changes: np.ndarray, levels: np.ndarray, overlap: float, prior_floor: float, prior_cap: float
) -> tuple[float, float]:
    """The posterior mode of these buckets' floor and cap. The likelihood has kinks, so a grid serves best."""
    is_observed = ~np.isnan(changes)
    counts = is_observed.sum(axis=0)
    centred = np.nan_to_num(changes - pd.DataFrame(changes).mean().to_numpy())

    def loss(floor: float, cap: float) -> float:
        scale = _scale(levels, floor, cap)
        squares = ((centred / scale) ** 2).sum(axis=0) + 1e-300
        minus_log_likelihood = np.log(scale[is_observed]).sum() + counts @ np.log(squares) / 2
        return float(minus_log_likelihood / overlap + np.log(floor / prior_floor) ** 2 + np.log(cap / prior_cap) ** 2)

    return min(itertools.product(_FLOORS, _CAPS), key=lambda pair: loss(*pair))


def _rotated_to_pivots(loadings: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """Loadings of the same covariance, rotated so that their rows at the pivots are a Cholesky factor."""
    rotated = loadings @ np.linalg.qr(loadings[pivots - 1].T)[0]
    return rotated * np.where(np.diagonal(rotated[pivots - 1]) < 0, -1, 1)
