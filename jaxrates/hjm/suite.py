"""One model of van Deventer's (2017) suite, with constant or cubic volatility, from the forward changes."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import ArrayLike

from jaxrates.errors import InputError
from jaxrates.hjm.estimate import COLLINEAR, NEARLY_COLLINEAR, Shocks, extract_shocks, fit_segments
from jaxrates.hjm.resolve import MOST_REGIMES, ForwardChanges, SegmentSample, segment_sample
from jaxrates.hjm.volatility import STEP, Volatility
from jaxrates.numerics.batching import padded
from jaxrates.numerics.precision import require_float64

PAPER_FORMS = ("constant", "cubic")
# In adjusted R². Closer than this the forms fit alike, and the cubic stays: it forecasts Japan's low rates better.
_TIE = 1e-3


class PaperFit(NamedTuple):
    """Factors are in order of regime. `shocks` [date, factor] are in time order, and NaN where they do not exist.

    `sample`, `padded_shocks` and `time_order` are in the kernels' layout, with the factors padded. The segments that
    `is_constant` marks were fitted to `constant_shocks`.
    """

    volatility: Volatility
    shocks: np.ndarray
    own_share: np.ndarray
    is_free: np.ndarray
    rmse: np.ndarray
    adjusted_r2: np.ndarray
    sample: SegmentSample
    padded_shocks: np.ndarray
    time_order: np.ndarray
    constant_shocks: np.ndarray
    is_constant: np.ndarray


def fit_paper(data: ForwardChanges, pivots: np.ndarray, cubic: bool) -> PaperFit:
    """With `cubic`, each segment keeps whichever of cubic and constant volatility fits it better, as in the paper."""
    constant_fit = _one_form(data, pivots, False)
    if not cubic:
        return constant_fit
    cubic_fit = _one_form(data, pivots, True)
    is_constant = constant_fit.adjusted_r2 > cubic_fit.adjusted_r2 + _TIE
    coefficients = np.where(
        is_constant[:, None, None], constant_fit.volatility.coefficients, cubic_fit.volatility.coefficients
    )
    return cubic_fit._replace(
        volatility=cubic_fit.volatility._replace(coefficients=coefficients),
        is_free=np.where(is_constant[:, None, None], constant_fit.is_free, cubic_fit.is_free),
        rmse=np.where(is_constant, constant_fit.rmse, cubic_fit.rmse),
        adjusted_r2=np.where(is_constant, constant_fit.adjusted_r2, cubic_fit.adjusted_r2),
        constant_shocks=constant_fit.padded_shocks,
        is_constant=is_constant,
    )


def _one_form(data: ForwardChanges, pivots: np.ndarray, cubic: bool) -> PaperFit:
    """The fit with one form for all segments. A factor that the earlier ones explain completely is left out."""
    require_float64()
    sample, time_order = segment_sample(data, pivots)
    count = len(pivots)
    regime = np.asarray(sample.regime)
    ordered_pivots = np.asarray(sample.pivots)[:count]
    in_own_regime = (regime[ordered_pivots - 1], np.arange(count))

    def by_regime(drift: ArrayLike, is_cubic: bool) -> Shocks:
        regimes = [extract_shocks(sample, first, drift, is_cubic) for first in np.unique(regime, return_index=True)[1]]
        return jax.tree.map(lambda *parts: padded(np.stack(parts), MOST_REGIMES), *regimes)

    shocks = by_regime(np.zeros(sample.levels.shape), False)
    redundant = ordered_pivots[~(shocks.own_share[in_own_regime] > COLLINEAR)]
    if len(redundant) and redundant[0] == pivots[0]:
        raise InputError("The first factor's forward never moves, so there is no volatility to fit.")
    if len(redundant):
        return _one_form(data, pivots[pivots != redundant[0]], cubic)
    # The shocks need the drift and the drift needs the loadings, but the drift is small, so a linear fit supplies it.
    shocks = by_regime(fit_segments(sample, shocks, False).pivot_drift, cubic)
    fits = jax.tree.map(np.asarray, fit_segments(sample, shocks, cubic))

    rows = np.asarray(sample.rows)
    changes = np.asarray(sample.changes)
    shares = np.asarray(shocks.own_share)[regime]
    is_free = np.stack([shares > COLLINEAR, *[cubic & (shares > NEARLY_COLLINEAR)] * 3], axis=1)
    variance = np.array([changes[k, :size].var(ddof=1) for k, size in enumerate(rows)])
    residual_variance = fits.squared_errors / np.maximum(rows - is_free.sum(axis=(1, 2)), 1)
    dates = time_order[: len(data.dates)]
    values = np.asarray(shocks.values)[in_own_regime][:, dates].T
    return PaperFit(
        volatility=Volatility(fits.coefficients[..., :count], np.asarray(sample.caps)[:, :count], ordered_pivots, STEP),
        shocks=np.where(values != 0, values, np.nan),
        own_share=np.asarray(shocks.own_share)[in_own_regime],
        is_free=is_free,
        rmse=np.sqrt(residual_variance),
        adjusted_r2=1 - residual_variance / np.where(variance > 0, variance, np.nan),
        sample=sample,
        padded_shocks=np.asarray(shocks.values),
        time_order=time_order,
        constant_shocks=np.asarray(shocks.values),
        is_constant=np.full(len(rows), not cubic),
    )
