"""The default forecast: a random walk with a drift that is shrunk toward zero, and bands that adapt to their misses.

Every step uses the months up to its origin alone, so one pass gives the forecasts from all origins.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxrates.dynamics.model import MONTH
from jaxrates.forecast.resolve import Months, Walk

MISS_RATE = 0.1
# Half-lives, in months.
_TREND = 3
_RECENT = 6
_ERRORS = 36
_LONG_RUN = 60
_LONG_RUN_SHARE = 0.15
# The ridge penalty on each coefficient: a prior deviation of 0.2 around zero.
_PENALTY = 25.0
_BURN_IN = 12
_MOST_FREEDOM = 8
# For the logarithm of the bands' width.
_LEARNING_RATE = 0.05
_WIDEST = np.log(1.5)
# No band is narrower than that of an earlier one of these horizons.
_MILESTONES = np.array([1, 3, 6, 12, 24, 60])
# Rates that were pegged have no volatility to divide by.
_LEAST_DEVIATION = 1e-5


def shrinkage_bands(
    history: Months, walk: Walk, months: np.ndarray, years: np.ndarray, *, has_drift: bool = True
) -> np.ndarray:
    """[origin, horizon, maturity, 3]: the 5th, 50th and 95th percentiles."""
    yields = history.yields(years)
    squares = _monthly_squares(yields)
    recent = _recent_mean(squares, _RECENT)
    variance = (1 - _LONG_RUN_SHARE) * recent + _LONG_RUN_SHARE * _ewma(squares, _LONG_RUN)
    trend = _ewma(np.nan_to_num(yields - _lagged(yields, 1)), _TREND)
    bands = {}
    least_width = np.zeros_like(yields)
    for ahead in np.union1d(months, _MILESTONES[months.max() > _MILESTONES]):
        median = yields
        forwards = _forward_yields(history, ahead, years)
        if has_drift:
            signals = np.stack([ahead * trend, forwards - yields], axis=-1)
            median = yields + _drift(yields, signals, np.sqrt(ahead * variance) + _LEAST_DEVIATION, ahead)
        # A bill that is pegged today is less sure a year on, and its forward shows it.
        monthly = np.maximum(recent, _recent_mean(_monthly_squares(forwards), _RECENT))
        width = np.maximum(_half_width(yields - _lagged(median, ahead), ahead * monthly, ahead), least_width)
        least_width = width if ahead in _MILESTONES else least_width
        bands[ahead] = np.stack([median - width, median, median + width], axis=-1)[walk.origins]
    return np.stack([bands[ahead] for ahead in months], axis=1)


def _monthly_squares(table: np.ndarray) -> np.ndarray:
    """Squared changes. One across a gap is shared among its months."""
    numbers = np.where(np.isnan(table), np.nan, np.arange(len(table))[:, None])
    last_value = _lagged(pd.DataFrame(table).ffill().to_numpy(), 1)
    last_number = _lagged(pd.DataFrame(numbers).ffill().to_numpy(), 1)
    return (table - last_value) ** 2 / (numbers - last_number)


def _recent_mean(squares: np.ndarray, half_life: float) -> np.ndarray:
    """An EWMA of the squares, in which a missing month counts as no calmer than the long-run mean."""
    observed_share = _ewma(np.isfinite(squares).astype(float), half_life)
    recent = _ewma(squares, half_life)
    return observed_share * recent + (1 - observed_share) * np.maximum(
        recent, pd.DataFrame(squares).expanding().mean().to_numpy()
    )


def _lagged(table: np.ndarray, months: int) -> np.ndarray:
    return np.concatenate([np.full((months, *table.shape[1:]), np.nan), table])[: len(table)]


def _ewma(table: np.ndarray, half_life: float) -> np.ndarray:
    return pd.DataFrame(table).ewm(halflife=half_life).mean().to_numpy()


def _forward_yields(history: Months, ahead: int, years: np.ndarray) -> np.ndarray:
    """What the expectations hypothesis predicts. Outside the quotes, yields are held flat."""
    start = ahead * MONTH
    later = history.yields(years + start, extended=True) * (years + start)
    return (later - history.yields(np.array([start]), extended=True) * start) / years


def _drift(yields: np.ndarray, signals: np.ndarray, scale: np.ndarray, ahead: int) -> np.ndarray:
    """A ridge regression of each yield's change on its signals, in units of its volatility at the time.

        drift = signals . (X'X / ahead + _PENALTY I)^-1 X'y / ahead,   for the past signals X and changes y

    It has no intercept, so that past decades of falling rates are not expected to go on. Dividing by `ahead` makes
    overlapping changes count as one.
    """
    design = _lagged(signals / scale[..., None], ahead)
    target = (yields - _lagged(yields, ahead)) / _lagged(scale, ahead)
    is_used = np.isfinite(target) & np.isfinite(design).all(axis=-1)
    is_used &= is_used.cumsum(axis=0) > _BURN_IN
    design = np.where(is_used[..., None], design, 0.0)
    gram = (design[..., None] * design[..., None, :]).cumsum(axis=0) / ahead + _PENALTY * np.eye(design.shape[-1])
    moments = (design * np.where(is_used, target, 0.0)[..., None]).cumsum(axis=0) / ahead
    return (np.linalg.solve(gram, moments[..., None])[..., 0] * signals).sum(axis=-1)


def _half_width(errors: np.ndarray, recent_variance: np.ndarray, ahead: int) -> np.ndarray:
    """Half of each band, scaled by adaptive conformal inference (Gibbs and Candes, 2021).

        width = t quantile sqrt((past squared errors + recent_variance) / 2) exp(log_scale)
        log_scale rises by rate (1 - MISS_RATE) after a miss, and falls by rate MISS_RATE after a hit

    Their rule updates the nominal level; this one updates the width. `errors` are dated when they became known, and
    show any trend that monthly changes would miss. The quantile has a degree of freedom for each past error that does
    not overlap another.
    """
    past = _recent_mean(errors**2, _ERRORS)
    deviation = np.sqrt(np.where(np.isnan(past), recent_variance, (past + recent_variance) / 2)) + _LEAST_DEVIATION
    freedom = np.minimum(2 + np.isfinite(errors).cumsum(axis=0) / ahead, _MOST_FREEDOM)
    width = stdtrit(freedom, 1 - MISS_RATE / 2) * deviation
    log_scale = np.zeros(errors.shape[1])
    # Beyond a year, one run of hits or misses would otherwise count too many times.
    rate = _LEARNING_RATE * min(1, 12 / ahead)
    for month in range(ahead, len(errors)):
        excess = np.abs(errors[month]) - width[month - ahead]
        updated = np.minimum(log_scale + rate * ((excess > 0) - MISS_RATE), _WIDEST)
        # What was learned before a gap may no longer narrow a band.
        log_scale = np.where(np.isnan(excess), np.maximum(log_scale, 0.0), updated)
        width[month] *= np.exp(log_scale)
    return width
