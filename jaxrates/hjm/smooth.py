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
# The floor and cap for a sample that cannot say, such as one that never came near zero. A central bank can pin the
# next few forwards at zero, and hardly the later ones. These were chosen with the US, Japan and Europe in view.
_USUAL_SHORT = (0.15, 0.025)
_USUAL_LONG = (0.25, 0.01)
# In years: the forwards that each pair is fitted to. Longer ones have seldom been near zero but for a bad quote.
_SHORT = (0, 2)
_LONG = (3, 10)
# The forwards at which each pair holds. Between them it is interpolated.
_PAIRS_AT = (1, 4)
# Beyond this many years a forward's volatility must fall by this share a year, as that of swaptions does.
_LONG_END = 10
_FADING = 0.02


def fit_smooth(sample: BucketSample, pivots: np.ndarray, overlap: float) -> tuple[OwnLevelVolatility, np.ndarray]:
    """With the deviation that the factors leave in each bucket. A factor that adds nothing is left out."""
    levels = sample.forwards[:, 1:] @ sample.shares
    centres = STEP * (np.arange(1, len(sample.shares) + 1) @ sample.shares + 0.5)
    pairs = []
    for (start, end), usual in ((_SHORT, _USUAL_SHORT), (_LONG, _USUAL_LONG)):
        inside = (start < centres) & (centres < end)
        pairs.append(_level_dependence(sample.changes[:, inside], levels[:, inside], overlap, *usual))
    segments = np.arange(1, len(sample.shares) + 1)
    floors, caps = (np.interp(STEP * segments, _PAIRS_AT, ends) for ends in np.transpose(pairs))
    scale = _scale(levels, floors @ sample.shares, caps @ sample.shares)
    covariance = pd.DataFrame(sample.changes / scale).cov(min_periods=8).fillna(0.0).to_numpy() / STEP
    deviations = np.sqrt(np.diagonal(covariance))
    if not deviations[0] > 1e-9:
        raise InputError("The first factor's forward never moves, so there is no volatility to fit.")
    values, vectors = np.linalg.eigh(covariance / np.maximum(np.outer(deviations, deviations), 1e-300))
    # Buckets fade differently, so once scaled they can seem to have factors that the changes themselves lack.
    unscaled = np.linalg.eigvalsh(pd.DataFrame(sample.changes).corr(min_periods=8).fillna(0.0).to_numpy())
    rank = min((spectrum > 1e3 * COLLINEAR).sum() for spectrum in (values, unscaled))
    leading = np.argsort(-values)[: min(len(pivots), rank)]
    by_bucket = (
        (_long_end_damping(deviations, centres) * deviations)[:, None] * vectors[:, leading] * np.sqrt(values[leading])
    )
    pivots = pivots[: len(leading)]
    sizes = _led_by_pivots(through_buckets(sample, by_bucket, segments), pivots)
    coefficients = sizes[:, None] * np.column_stack([floors, (1 - floors) / caps, 0 * caps, 0 * caps])[..., None]
    left = np.sqrt(STEP * np.maximum(deviations**2 - (by_bucket**2).sum(axis=1), 0)) * scale.mean(axis=0)
    return OwnLevelVolatility(coefficients, np.full(sizes.shape, caps[:, None]), pivots, STEP), np.maximum(
        left, LEAST_NOISE
    )


def through_buckets(sample: BucketSample, values: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """A curve in log maturity through values at the buckets' centres. It never overshoots them, and ends flat."""
    from scipy.interpolate import PchipInterpolator

    centres = np.log(np.arange(1, len(sample.shares) + 1) @ sample.shares + 0.5)
    return PchipInterpolator(centres, values)(np.clip(np.log(segments + 0.5), centres[0], centres[-1]))


def _long_end_damping(deviations: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Much of a long forward's move is noise between two quotes. Left in, it compounds over decades."""
    last = np.flatnonzero(centres < _LONG_END)[-1]
    most = deviations[last] * np.exp(-_FADING * (centres - centres[last]))
    return np.where(centres > _LONG_END, np.minimum(most / np.maximum(deviations, 1e-300), 1), 1.0)


def _scale(levels: np.ndarray, floor: np.ndarray | float, cap: np.ndarray | float) -> np.ndarray:
    return floor + (1 - floor) * np.clip(levels / cap, 0, 1)


def _level_dependence(
    changes: np.ndarray, levels: np.ndarray, overlap: float, usual_floor: float, usual_cap: float
) -> tuple[float, float]:
    """The likeliest floor and cap, shared by these buckets. The likelihood has kinks, so a grid serves best."""
    seen = ~np.isnan(changes)
    counts = seen.sum(axis=0)
    centred = np.nan_to_num(changes - pd.DataFrame(changes).mean().to_numpy())

    def loss(floor: float, cap: float) -> float:
        scale = _scale(levels, floor, cap)
        squares = ((centred / scale) ** 2).sum(axis=0) + 1e-300
        misfit = np.log(scale[seen]).sum() + counts @ np.log(squares) / 2
        return float(misfit / overlap + np.log(floor / usual_floor) ** 2 + np.log(cap / usual_cap) ** 2)

    return min(itertools.product(_FLOORS, _CAPS), key=lambda pair: loss(*pair))


def _led_by_pivots(sizes: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """The same covariance, turned so that each factor raises its own forward and leaves the earlier factors' alone."""
    turned = sizes @ np.linalg.qr(sizes[pivots - 1].T)[0]
    return turned * np.where(np.diagonal(turned[pivots - 1]) < 0, -1, 1)
