"""When gamma is significant, and whether rate volatility drives it (the paper's Tables 4 and 5)."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display import text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, ModelWarning, carries_warnings, warn
from jaxrates.gamma.result import SMOOTHING_DAYS, Gamma
from jaxrates.io.readers.meetings import fomc_calendar
from jaxrates.io.readers.series import read_series
from jaxrates.market.meetings import Meetings
from jaxrates.numerics.batching import random_key
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.regression import ols, sandwich, spectral_covariance

_PAIRS = 15
_COMBINATIONS = 10_000
_PAIRED_LEVEL = 0.99
_VOLATILITY = "treasury_volatility_pct"
# Below this, a 5% test found over 15% of unrelated AR(1) series significant for real insurers; above it, 8%.
_FEWEST_INDEPENDENT = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GammaDrivers(Result):
    """The result of `explain_gamma`. Regressions give a `coefficient` with `hc`, `hac` and `newey_west` errors.

    The first stage and what follows it are None without minute prices and over 15 meetings.

    Attributes:
        asset: Whose gamma is explained.
        source: Where the data came from.
        data: The days used: `significant`, the regressors, and for minute prices the Treasury's volatility and `fomc`.
        probability: The linear probability model.
        first_stage: The Treasury's volatility on the regressors and on scheduled FOMC days.
        two_stage: The probability model with that volatility, instrumented by those days.
        first_stage_f: The instrument's F statistic, robust to heteroskedasticity.
        paired: FOMC days less 1 and 7 days before: the mean, and its 99% interval.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    asset: str
    source: str
    data: pd.DataFrame
    probability: pd.DataFrame
    first_stage: pd.DataFrame | None = None
    two_stage: pd.DataFrame | None = None
    first_stage_f: float | None = None
    paired: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """The regressions and the paired tests, as text."""
        parts = [repr(self), text.table("Linear probability model", self.probability, ".3f")]
        if self.two_stage is not None and self.paired is not None:
            paired = self.paired.set_axis([f"{name}, less {days} d before" for name, days in self.paired.index])
            parts += [
                text.table(f"Two-stage least squares; first-stage F {self.first_stage_f:.1f}", self.two_stage, ".3f"),
                text.table("FOMC days, with 99% intervals", paired, {**dict.fromkeys(paired, ".3f"), "pairs": "d"}),
            ]
        return text.sections(*parts)

    def __repr__(self) -> str:
        return (
            f"Gamma of {self.asset} is significant on {self.data['significant'].mean():.0%} of {len(self.data):,} "
            f"days, from {self.source}"
        )


@kernel(static="lags")
def _two_stage_least_squares(design: Array, instruments: Array, target: Array, lags: int) -> Array:
    """Two-stage least squares, which is ordinary least squares when the design is its own instrument.

    The columns are the coefficients, and then White's, Andrews' and Newey and West's standard errors.
    """
    fitted = design - ols(instruments, design).residuals
    coefficients, _, inverse = ols(fitted, target)
    scores = fitted * (target - design @ coefficients)[:, None]
    covariances = (
        sandwich(inverse, scores, 0),
        inverse @ spectral_covariance(scores)[0] @ inverse,
        sandwich(inverse, scores, lags),
    )
    return jnp.column_stack([coefficients, *(jnp.sqrt(jnp.diagonal(part)) for part in covariances)])


def _regress(data: pd.DataFrame, target: str, design: list[str], instruments: list[str], lags: int) -> pd.DataFrame:
    data = data.assign(constant=1.0)
    regressor_table = data[["constant", *design]].astype(float)
    instrument_table = data[["constant", *instruments]].astype(float)
    if (
        np.linalg.matrix_rank(instrument_table / (instrument_table.abs().max() + 1e-300), tol=1e-8)
        < instrument_table.shape[1]
    ):
        raise InputError(f"One of {text.some(instruments, 8)} is constant, or a combination of the others.")
    table = _two_stage_least_squares(
        regressor_table.to_numpy(), instrument_table.to_numpy(), data[target].to_numpy(float), lags
    )
    return pd.DataFrame(
        np.asarray(table), regressor_table.columns.rename("regressor"), ["coefficient", "hc", "hac", "newey_west"]
    )


def _effective_sample_size(first: pd.Series, second: pd.Series) -> float:
    """Bartlett's (1935) effective sample size for the correlation of two unrelated series.

    n / sum over lags of first's autocorrelation times second's
    """
    pair = np.array([first, second], float)
    spectra = np.abs(np.fft.rfft(pair - pair.mean(axis=1, keepdims=True), 2 * len(first))) ** 2
    covariances = np.fft.irfft(spectra)
    correlations = covariances / covariances[:, :1]
    return float(len(first) / (correlations[0] @ correlations[1]))


def _warn_if_spurious(data: pd.DataFrame, names: list[str], asset: str) -> None:
    sizes = {name: _effective_sample_size(data["significant"], data[name]) for name in names}
    if few := [f"{size:.0f} for {name}" for name, size in sizes.items() if size < _FEWEST_INDEPENDENT]:
        warn(
            ModelWarning,
            f"The significance of {asset}'s gamma and its regressors move so slowly that {len(data):,} days are worth "
            f"few independent observations: about {text.some(few, 8)}. The errors are then too small, and an "
            "unrelated series often looks significant.",
        )


def _paired_test(series: pd.Series, meetings: pd.DatetimeIndex, days: int, seed: int) -> dict[str, float]:
    """The mean of the series on meeting days less `days` before, with an interval by subsampling the pairs."""
    earlier = series.reindex(meetings - pd.Timedelta(days=days)).to_numpy()
    gaps = (series.reindex(meetings) - earlier).dropna().to_numpy()
    if len(gaps) <= _PAIRS:
        return {"pairs": len(gaps), "mean": np.nan, "low": np.nan, "high": np.nan}
    draws = np.asarray(jax.random.uniform(random_key(seed), (_COMBINATIONS, len(gaps))))
    means = gaps[np.argpartition(draws, _PAIRS, axis=1)[:, :_PAIRS]].mean(axis=1)
    # Without the finite-population factor, the interval would shrink to nothing as the pairs fall toward 15.
    errors = (means - gaps.mean()) * np.sqrt(_PAIRS / (len(gaps) - _PAIRS))
    low, high = gaps.mean() - np.quantile(errors, [(1 + _PAIRED_LEVEL) / 2, (1 - _PAIRED_LEVEL) / 2])
    return {"pairs": len(gaps), "mean": gaps.mean(), "low": low, "high": high}


@carries_warnings
def explain_gamma(
    gamma: Gamma,
    regressors: Any,
    asset: str | None = None,
    *,
    smoothing: int = SMOOTHING_DAYS,
    lags: int = 2 * SMOOTHING_DAYS,
    meetings: Meetings | None = None,
    seed: int = 0,
) -> GammaDrivers:
    """Regress whether an asset's smoothed gamma is significant on series of your choice, such as a term premium.

    Args:
        gamma: From `fit_gamma`.
        regressors: Files or tables for `read_series`. Each day takes their latest value within 35 days.
        asset: Which one, if there are several.
        smoothing: Days in the trailing mean of gamma.
        lags: For Newey and West's errors, in days.
        meetings: The FOMC calendar; by default `fomc_calendar()`.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        The regression; and for minute prices, the paper's tests of whether rate volatility is the cause.

    Examples:
        >>> import numpy as np
        >>> import jaxrates as jr
        >>> prices = jr.simulate_prices(300, gamma=np.linspace(0, -1, 300))
        >>> gamma = jr.fit_gamma(prices["asset"], prices["market"], prices["treasury"])
        >>> yields = 100 * jr.read_yields(tenors="10Y").quotes.set_axis(["ten_year"], axis=1)
        >>> jr.explain_gamma(gamma, yields).probability.index.tolist()
        ['constant', 'ten_year']
    """
    asset = gamma.gamma.columns[0] if asset is None and gamma.gamma.shape[1] == 1 else asset
    if asset not in gamma.gamma or lags < 0:
        raise InputError(f"Choose an asset among {text.some(gamma.gamma.columns, 12)}, and lags of 0 or more.")
    smooth = gamma.smoothed(smoothing)
    series = read_series(regressors)
    dates = smooth.gamma[asset].dropna().index
    names = list(series.columns)
    if taken := {"constant", "significant", "fomc", _VOLATILITY} & set(names):
        raise InputError(f"Rename the regressor {text.some(taken)}: that name is in use.")
    latest = {
        name: series[name].dropna().reindex(dates, method="ffill", tolerance=pd.Timedelta(days=35)) for name in names
    }
    data = pd.DataFrame({"significant": smooth.significant[asset][dates], **latest}).dropna()
    if len(data) < 10 * (len(names) + 1):
        raise InputError(f"The regressors cover only {len(data)} of the days that have a gamma.")
    if data["significant"].nunique() == 1:
        raise InputError(
            f"Gamma is significant on {'every' if data['significant'].all() else 'no'} day, so there is nothing to "
            "explain."
        )
    parts: dict[str, Any] = {"probability": _regress(data, "significant", names, names, lags)}
    _warn_if_spurious(data, names, str(asset))
    calendar = meetings or fomc_calendar()
    scheduled = calendar.kinds.index[calendar.kinds == "scheduled"]
    if gamma.treasury_volatility is not None and data.index.isin(scheduled).sum() > _PAIRS:
        data = data.assign(**{_VOLATILITY: 100 * gamma.treasury_volatility, "fomc": data.index.isin(scheduled)})
        covered = data[calendar.covers(data.index.to_numpy("datetime64[D]"))]
        instruments = [*names, "fomc"]
        first_stage = _regress(covered, _VOLATILITY, instruments, instruments, lags)
        tested = {"gamma": gamma.gamma[asset], _VOLATILITY: 100 * gamma.treasury_volatility}
        paired = {(name, days): _paired_test(tested[name], scheduled, days, seed) for name in tested for days in (1, 7)}
        parts |= {
            "first_stage": first_stage,
            "first_stage_f": float(first_stage.loc["fomc", "coefficient"] / first_stage.loc["fomc", "hc"]) ** 2,
            "two_stage": _regress(covered, "significant", [*names, _VOLATILITY], instruments, lags),
            "paired": pd.DataFrame.from_dict(paired, orient="index").rename_axis(["series", "days_before"]),
        }
    return GammaDrivers(asset=str(asset), source=gamma.source, data=data, **parts)
