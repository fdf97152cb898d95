"""The long-run curve, and how fast a history has reverted to it."""

import numpy as np
import pandas as pd
from jaxtyping import ArrayLike

from jaxrates.hjm.likelihood import BucketSample
from jaxrates.hjm.reversion import LEVEL_YEARS, Reversion, pulling_prices
from jaxrates.hjm.smooth import through_buckets
from jaxrates.hjm.volatility import STEP, VolatilityFunction
from jaxrates.numerics.kernels import kernel

# In years. A few decades say little about slow reversion, so the estimate is kept within these.
_HALF_LIVES = (2.0, 10.0)


def level_of(forwards: ArrayLike) -> np.ndarray:
    """The 10-year zero yield of quarterly forwards on the last axis, or the longest yield of a shorter curve."""
    return np.asarray(forwards)[..., : round(LEVEL_YEARS / STEP)].mean(axis=-1)


def reverting(
    volatility: VolatilityFunction, sample: BucketSample, dates: pd.DatetimeIndex, rate: float | None
) -> tuple[np.ndarray, Reversion]:
    """The prices of risk at the long-run curve, and the pull toward it. `rate` is its level; by default the mean."""
    levels, shape = pd.Series(level_of(sample.forwards), dates), _usual_shape(sample)
    reversion = Reversion(
        shape - level_of(shape) + (levels.mean() if rate is None else rate),
        float(np.clip(_half_life(levels), *_HALF_LIVES)),
    )
    prices = kernel(pulling_prices, effort="low")(volatility, reversion, np.asarray(reversion.anchor)[:, None], 0.0)
    return np.asarray(prices)[:, 0], reversion


def _usual_shape(sample: BucketSample) -> np.ndarray:
    """From the mean gap between neighbouring buckets, so that one with a shorter history does not bend it."""
    levels = pd.DataFrame(sample.forwards[:, 1:] @ sample.shares).where(~np.isnan(sample.changes))
    return through_buckets(sample, levels.diff(axis=1).mean().fillna(0.0).cumsum(), np.arange(sample.forwards.shape[1]))


def _half_life(series: pd.Series) -> float:
    """From the correlation a year apart, with Kendall's correction for a short sample."""
    later = series.reindex(series.index + pd.Timedelta(days=365), method="nearest", tolerance=pd.Timedelta(days=31))
    pairs = pd.DataFrame({"now": series.to_numpy(), "later": later.to_numpy()})
    persistence, years = pairs.corr(min_periods=12).iloc[0, 1], (series.index[-1] - series.index[0]).days / 365
    persistence += (1 + 3 * persistence) / years
    return float(np.log(0.5) / np.log(max(persistence, 0.01))) if persistence < 1 else np.inf
