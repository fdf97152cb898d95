"""Realized gamma: each day's, from its own minute prices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.gamma import intervals
from jaxrates.gamma.model import MINUTES
from jaxrates.gamma.resolve import (
    Roles,
    apparent_lag,
    bar_minutes,
    coarsened,
    coverage_text,
    days_of,
    in_step,
    on_grids,
)
from jaxrates.gamma.result import Gamma, by_day
from jaxrates.keywords import keyword
from jaxrates.market.prices import Prices


def from_minutes(
    roles: Roles,
    interval: str,
    level: float,
    hours: tuple[int, int],
    block_pct: float | None,
    report_progress: Callable[[int, int], None],
) -> Gamma:
    """One asset at a time, so that memory does not grow with their number."""
    assets = roles.assets.table
    regressors = [series for part in roles.regressors for _, series in part.table.items()]
    days = days_of(assets.index)
    dates = pd.DatetimeIndex(days, name="date")
    regressor_grids = [grid for part in roles.regressors for grid in on_grids(part.table, days, hours)]
    treasury, market, *_ = regressor_grids
    regressor_bar = max(map(bar_minutes, regressors))
    estimates = np.full((assets.shape[1], len(days), 3), np.nan)
    status = {}
    votes = {}
    used = []
    bars = []
    for column, ((name, prices), grid) in enumerate(zip(assets.items(), on_grids(assets, days, hours), strict=True)):
        bars.append(max(regressor_bar, bar_minutes(prices)))
        is_usable, logs = in_step([grid, *regressor_grids], bars[-1])
        used.append(is_usable)
        absent = np.isnan(grid.log_prices[:, -1])
        status[name] = np.select([is_usable, absent, market.is_half_day], ["ok", "no prices", "half day"], "thin")
        if is_usable.any():
            asset_logs, _, market_logs, *_ = logs
            estimates[column, is_usable], votes[name] = _estimates(logs, interval, level, block_pct)
            _warn_of_lag(name, apparent_lag(asset_logs, market_logs), roles.market)
        report_progress(column + 1, assets.shape[1])
    if not np.any(used):
        coverage = "; ".join(coverage_text(series) for series in (assets.iloc[:, 0], *regressors))
        raise InputError(
            f"No day has enough prices of all the series within trading hours: {coverage}. If the clocks are wrong, "
            f"set {keyword('timezone')} or {keyword('hours')}."
        )
    regressors_complete = np.all([grid.is_complete for grid in regressor_grids], axis=0)
    for series, grid in zip(regressors, regressor_grids, strict=True):
        used.append(regressors_complete)
        bars.append(1)
        lag = apparent_lag(*(coarsened(part.log_prices[regressors_complete], regressor_bar) for part in (grid, market)))
        _warn_of_lag(series.name, lag, roles.market)
    treasury_returns = np.diff(treasury.log_prices[:, ::MINUTES])
    tables = [part.table.copy(deep=False) for part in roles.given]
    return Gamma(
        **by_day(estimates, pd.DataFrame(status, dates)),
        method=f"realized, {'calibrated' if interval == 'calibrated' else 'subsampled'}",
        level=level,
        source=roles.source,
        treasury_volatility=pd.Series(np.sqrt(np.nansum(treasury_returns**2, axis=1)), dates).where(
            regressors_complete
        ),
        statistics=partial(_statistics, tables, days, hours, used, bars),
        votes=pd.concat(votes, names=["asset"]) if interval == "paper" and block_pct is None else None,
    )


def _estimates(
    log_prices: intervals.LogPrices, interval: str, level: float, block_pct: float | None
) -> tuple[np.ndarray, pd.DataFrame | None]:
    """[day, 3], and any vote on the block size."""
    if interval == "calibrated":
        return intervals.calibrated(log_prices, level), None
    if block_pct is None:
        return intervals.by_vote(log_prices, level)
    return intervals.subsampled(log_prices, level, [intervals.block_size(log_prices, block_pct)])[:, 0], None


def _warn_of_lag(name: object, minutes: int, market: Prices) -> None:
    if minutes:
        side = "behind" if minutes > 0 else "ahead of"
        warn(
            DataWarning,
            f"{name} seems to run {abs(minutes)} min {side} {market.table.columns[0]}, which pulls gamma toward zero. "
            "Check each file's time zone, and whether its bars are stamped at the start or the end.",
        )


def _statistics(
    tables: list[pd.DataFrame], days: np.ndarray, hours: tuple[int, int], used: list[np.ndarray], bars: list[int]
) -> pd.DataFrame:
    """Describe each column's returns on the days `used` for it. The grids are rebuilt, to save keeping them all."""
    grids = (grid for table in tables for grid in on_grids(table, days, hours))
    names = [name for table in tables for name in table]
    rows = {
        name: _describe(coarsened(grid.log_prices[is_used], bar), pd.DatetimeIndex(days[is_used]))
        for name, grid, is_used, bar in zip(names, grids, used, bars, strict=True)
        if is_used.any()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")


def _describe(log_prices: np.ndarray, dates: pd.DatetimeIndex) -> dict[str, Any]:
    returns = pd.Series(1e4 * (log_prices[:, MINUTES:] - log_prices[:, :-MINUTES]).ravel()).dropna()
    lower, median, upper = np.percentile(returns, [25, 50, 75])
    return {
        "first_date": dates[0],
        "days": len(dates),
        "returns": len(returns),
        "zeros": int((returns == 0).sum()),
        "mean_bp": returns.mean(),
        "median_bp": median,
        "sd_bp": returns.std(),
        "p25_bp": lower,
        "p75_bp": upper,
        "skewness": returns.skew(),
        "kurtosis": returns.kurt() + 3,
    }
