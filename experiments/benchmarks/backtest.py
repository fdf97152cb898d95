"""Diebold and Li's forecasts out of sample, refitted each month, against statsmodels and NumPy.

The peers are handed the monthly yields and give the bands. Ours starts from the curves, and also scores the bands.
"""

from collections.abc import Iterator

import numpy as np
import statsmodels.api as sm
from scipy.special import ndtri

import jaxrates as jr
from experiments.benchmarks.affine import monthly_curves
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.forecast.resolve import month_ends

DECAY = 0.0609 * 12
HORIZONS = (1, 3, 6, 12, 24)
FIRST_ORIGIN = 119
EDGES = ndtri([0.05, 0.5, 0.95])


def loadings_at(years: np.ndarray) -> np.ndarray:
    slope = -np.expm1(-DECAY * years) / (DECAY * years)
    return np.column_stack([np.ones(len(years)), slope, slope - np.exp(-DECAY * years)])


def with_statsmodels(factors: np.ndarray, yields: np.ndarray, loadings: np.ndarray, origin: int) -> np.ndarray:
    """[horizon, maturity, 3]. statsmodels' recursive regressions give no errors of the yields, which the bands need."""
    bands = []
    for ahead in HORIZONS:
        before = factors[: origin + 1 - ahead]
        designs = (np.column_stack([np.ones(len(before)), factor]) for factor in before.T)
        fits = [
            sm.OLS(after, design).fit() for after, design in zip(factors[ahead : origin + 1].T, designs, strict=True)
        ]
        intercept, slope = np.transpose([fit.params for fit in fits])
        errors = yields[ahead : origin + 1] - (intercept + slope * before) @ loadings.T
        deviation = np.sqrt((errors**2).sum(axis=0) / (len(errors) - 2))
        bands.append((loadings @ (intercept + slope * factors[origin]))[:, None] + deviation[:, None] * EDGES)
    return np.array(bands)


def with_running_sums(factors: np.ndarray, yields: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """[origin, horizon, maturity, 3]. Every regression and its errors follow from cumulative sums of products."""
    bands = []
    for ahead in HORIZONS:
        x = factors[:-ahead]
        after = factors[ahead:]
        y = yields[ahead:]
        z = np.column_stack([np.ones(len(x)), x])
        products = (z[:, :, None] * z[:, None], y[:, :, None] * z[:, None], y * y, after, after * x)
        zz, yz, yy, total, cross = (np.cumsum(part, axis=0)[FIRST_ORIGIN - ahead :] for part in products)
        count = zz[:, :1, 0]
        sums = zz[:, 0, 1:]
        slope = (count * cross - sums * total) / (count * np.diagonal(zz, 0, 1, 2)[:, 1:] - sums**2)
        intercept = (total - slope * sums) / count
        weights = np.dstack([intercept @ loadings.T, slope[:, None] * loadings])
        deviation = np.sqrt((yy + (weights * (weights @ zz - 2 * yz)).sum(axis=2)) / (count - 2))
        median = (intercept + slope * factors[FIRST_ORIGIN:]) @ loadings.T
        bands.append(median[..., None] + deviation[..., None] * EDGES)
    return np.stack(bands, axis=1)


def backtest(scale: int) -> Iterator[Row]:
    curves = monthly_curves(scale)
    history = month_ends(curves, 0)
    quoted = curves.panel.maturities[(curves.panel.maturities > 0.24) & (curves.panel.maturities <= 10)]
    years = history.usual_maturities(10)
    fitted_yields = history.yields(quoted)
    yields = history.yields(years)
    origins = np.arange(FIRST_ORIGIN, len(yields))
    sample = origins[::scale]

    def inputs() -> tuple[np.ndarray, ...]:
        return fitted_yields @ np.linalg.pinv(loadings_at(quoted)).T, yields, loadings_at(years)

    def by_origin() -> np.ndarray:
        given = inputs()
        return np.array([with_statsmodels(*given, origin) for origin in sample])

    def check(ours: jr.Forecast, theirs: np.ndarray, rows: np.ndarray) -> str:
        """Of the forecasts whose every horizon has ended."""
        ended = rows[rows + HORIZONS[-1] < len(yields)]
        mine = ours.walk.loc[history.dates[ended], ["low", "median", "high"]].to_numpy()
        return agree(mine - theirs[: len(ended)].reshape(-1, 3), 1e-9, "largest gap in a band:")

    yield from race(
        f"Diebold-Li backtest, {len(origins):,} months",
        lambda: jr.forecast_yields(curves, "diebold-li", backtest=True),
        Peer(
            "statsmodels OLS by month", by_origin, lambda *answers: check(*answers, sample), len(sample) / len(origins)
        ),
        Peer("NumPy cumulative sums", lambda: with_running_sums(*inputs()), lambda *answers: check(*answers, origins)),
    )
