"""The long-run curve, how fast a history has reverted to it, and how far its shocks have carried on."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from jaxrates.hjm.likelihood import BucketSample, bucket_sample, spaced_rows
from jaxrates.hjm.model import curve_change
from jaxrates.hjm.momentum import DECAY, QUARTERS, Momentum, fit_response
from jaxrates.hjm.resolve import ForwardChanges
from jaxrates.hjm.reversion import LEVEL_YEARS, Reversion, reverting_prices_of_risk
from jaxrates.hjm.smooth import through_buckets
from jaxrates.hjm.volatility import STEP, VolatilityFunction, loadings_on
from jaxrates.market.dates import typical_spacing
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel

# In years. A few decades say little about slow reversion, so the estimate is kept within these.
_HALF_LIVES = (2.0, 10.0)
# The yields that momentum is fitted to, from 3 months to 10 years.
_YIELD_QUARTERS = np.array([1, 2, 4, 8, 12, 20, 28, 39])


def level_of(forwards: ArrayLike) -> np.ndarray | float:
    """The 10-year zero yield of quarterly forwards on the last axis, or the longest yield of a shorter curve."""
    return np.asarray(forwards)[..., : round(LEVEL_YEARS / STEP)].mean(axis=-1)


def fit_reversion(
    volatility: VolatilityFunction, history: ForwardChanges, days_apart: int, rate: float | None
) -> tuple[np.ndarray, Reversion]:
    """The prices of risk at the long-run curve, and the reversion to it. `rate` is its level, or else the mean."""
    rows = spaced_rows(history, days_apart)
    levels = pd.Series(level_of(history.forwards[rows]), history.dates[rows])
    shape = _mean_shape(bucket_sample(history, days_apart))
    anchor = shape - level_of(shape) + (levels.mean() if rate is None else rate)
    reversion = Reversion(anchor, float(np.clip(_half_life(levels), *_HALF_LIVES)))

    ends = _YIELD_QUARTERS[history.changes.shape[1] >= _YIELD_QUARTERS]
    shares = (np.arange(history.changes.shape[1])[:, None] < ends) / ends
    curves = np.vstack([anchor, history.forwards])
    prices, expected, loadings = map_rows(_next_quarter, curves, volatility, reversion, shares, chunk=256)
    surprises = np.where(history.reach[:, None] >= ends, history.changes @ shares - expected[1:], np.nan)
    years = _whole_years(history.dates, rows)
    overlap = max(365 / typical_spacing(history.dates[rows]), 1)
    response = fit_response(surprises[years].sum(axis=1), loadings[1:][years], loadings[0], overlap)
    return prices[0], reversion._replace(momentum=Momentum(response, DECAY, prices[0]))


@kernel(effort="low")
def _next_quarter(
    curves: Float[Array, "date maturity"], volatility: VolatilityFunction, reversion: Reversion, shares: Array
) -> tuple[Array, Array, Array]:
    """By date: the prices of risk, each yield's expected change from its forward, and its move for a unit shock."""
    prices = reverting_prices_of_risk(volatility, reversion, curves.T, 0.0).T
    loadings = jax.vmap(loadings_on, (None, 0))(volatility, curves)
    return prices, jax.vmap(curve_change)(loadings, prices) @ shares, STEP**0.5 * shares.T @ loadings


def _whole_years(dates: pd.DatetimeIndex, starts: list[int]) -> np.ndarray:
    """[year, quarter]: the rows of changes that follow each other for a year, from each start that has them all."""
    quarters = [dates[starts] + pd.Timedelta(days=91 * quarter) for quarter in range(QUARTERS)]
    rows = np.column_stack([dates.get_indexer(days, "nearest", tolerance=pd.Timedelta(days=10)) for days in quarters])
    return rows[(rows >= 0).all(axis=1)]


def _mean_shape(sample: BucketSample) -> np.ndarray:
    """The mean curve up to a constant, from the mean gaps between buckets, so that a short history does not bend it."""
    levels = pd.DataFrame(sample.forwards[:, 1:] @ sample.shares).where(~np.isnan(sample.changes))
    shape = through_buckets(
        sample, levels.diff(axis=1).mean().fillna(0.0).cumsum(), np.arange(1, len(sample.shares) + 1)
    )
    # The first forward is in no bucket, and the next one has a term premium over it too.
    return np.append(shape[0] - np.mean(sample.forwards[:, 1] - sample.forwards[:, 0]), shape)


def _half_life(series: pd.Series) -> float:
    """The half-life from the autocorrelation rho at a year, plus Kendall's (1954) bias of (1 + 3 rho) / years."""
    later = series.reindex(series.index + pd.Timedelta(days=365), method="nearest", tolerance=pd.Timedelta(days=31))
    pairs = pd.DataFrame({"now": series.to_numpy(), "later": later.to_numpy()})
    persistence = pairs.corr(min_periods=12).iloc[0, 1]
    years = (series.index[-1] - series.index[0]).days / 365
    persistence += (1 + 3 * persistence) / years
    return float(np.log(0.5) / np.log(max(persistence, 0.01))) if persistence < 1 else np.inf
