"""One model of the suite, from the forward changes."""

from typing import Any, NamedTuple

import jax
import numpy as np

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

    `sample`, `padded_shocks` and `in_time` are the kernels' own layout, with the factors padded. The segments that
    `is_constant` marks were fitted to `constant_shocks`.
    """

    volatility: Volatility
    shocks: np.ndarray
    own_share: np.ndarray
    free: np.ndarray
    rmse: np.ndarray
    adjusted_r2: np.ndarray
    sample: SegmentSample
    padded_shocks: np.ndarray
    in_time: np.ndarray
    constant_shocks: np.ndarray
    is_constant: np.ndarray


def fit_paper(data: ForwardChanges, pivots: np.ndarray, cubic: bool) -> PaperFit:
    """With `cubic`, each segment keeps whichever of cubic and constant volatility fits it better, as in the paper."""
    constant = _one_form(data, pivots, False)
    if not cubic:
        return constant
    shaped = _one_form(data, pivots, True)
    flat = constant.adjusted_r2 > shaped.adjusted_r2 + _TIE
    coefficients = np.where(flat[:, None, None], constant.volatility.coefficients, shaped.volatility.coefficients)
    return shaped._replace(
        volatility=shaped.volatility._replace(coefficients=coefficients),
        free=np.where(flat[:, None, None], constant.free, shaped.free),
        rmse=np.where(flat, constant.rmse, shaped.rmse),
        adjusted_r2=np.where(flat, constant.adjusted_r2, shaped.adjusted_r2),
        constant_shocks=constant.padded_shocks,
        is_constant=flat,
    )


def _one_form(data: ForwardChanges, pivots: np.ndarray, cubic: bool) -> PaperFit:
    """A factor that the earlier ones explain completely is left out."""
    require_float64()
    sample, in_time = segment_sample(data, pivots)
    count = len(pivots)
    regime = np.asarray(sample.regime)
    own = np.asarray(sample.pivots)[:count]
    at_home = (regime[own - 1], np.arange(count))

    def by_regime(drift: Any, shaped: bool) -> Shocks:
        found = [extract_shocks(sample, first, drift, shaped) for first in np.unique(regime, return_index=True)[1]]
        return jax.tree.map(lambda *parts: padded(np.stack(parts), MOST_REGIMES), *found)

    shocks = by_regime(np.zeros(sample.levels.shape), False)
    redundant = own[~(shocks.own_share[at_home] > COLLINEAR)]
    if len(redundant) and redundant[0] == pivots[0]:
        raise InputError("The first factor's forward never moves, so there is no volatility to fit.")
    if len(redundant):
        return _one_form(data, pivots[pivots != redundant[0]], cubic)
    # The shocks need the drift and the drift needs the loadings, but the drift is small, so a linear fit supplies it.
    shocks = by_regime(fit_segments(sample, shocks, False)[2], cubic)
    coefficients, squares, _ = map(np.asarray, fit_segments(sample, shocks, cubic))

    rows = np.asarray(sample.rows)
    changes = np.asarray(sample.changes)
    shares = np.asarray(shocks.own_share)[regime]
    free = np.stack([shares > COLLINEAR, *[cubic & (shares > NEARLY_COLLINEAR)] * 3], axis=1)
    variance = np.array([changes[k, :size].var(ddof=1) for k, size in enumerate(rows)])
    unexplained = squares / np.maximum(rows - free.sum(axis=(1, 2)), 1)
    dates = in_time[: len(data.dates)]
    values = np.asarray(shocks.values)[at_home][:, dates].T
    return PaperFit(
        volatility=Volatility(coefficients[..., :count], np.asarray(sample.caps)[:, :count], own, STEP),
        shocks=np.where(values != 0, values, np.nan),
        own_share=np.asarray(shocks.own_share)[at_home],
        free=free,
        rmse=np.sqrt(unexplained),
        adjusted_r2=1 - unexplained / np.where(variance > 0, variance, np.nan),
        sample=sample,
        padded_shocks=np.asarray(shocks.values),
        in_time=in_time,
        constant_shocks=np.asarray(shocks.values),
        is_constant=np.full(len(rows), not cubic),
    )
