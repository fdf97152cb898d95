"""Realized gamma against statsmodels, GARCH against arch, and DCC against pymgarch. All prices are simulated."""

from collections.abc import Iterator
from dataclasses import replace

import arch
import numpy as np
import pandas as pd
import pymgarch
from statsmodels.regression.rolling import RollingOLS

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race
from jaxrates.gamma.intervals import subsampled

DAYS, BLOCK = 3900, 96


def one_day(log_prices: np.ndarray) -> np.ndarray:
    columns = []
    for returns in log_prices[:, 5:] - log_prices[:, :-5]:
        now, before = returns[1:] - returns[1:].mean(), returns[:-1] - returns[:-1].mean()
        columns.append(now - now @ before / (before @ before) * before)
    asset, design = columns[0], np.column_stack([*columns[1:], np.ones(len(columns[0]))])
    gamma = np.linalg.lstsq(design, asset)[0][0]
    blocks = RollingOLS(asset, design, BLOCK).fit(params_only=True).params[BLOCK - 1 :, 0]
    tails = np.quantile(blocks - gamma, [0.95, 0.05], method="inverted_cdf")
    return np.array([gamma, *(gamma - np.sqrt(BLOCK / len(asset)) * tails)])


def log_prices(table: pd.DataFrame) -> np.ndarray:
    return np.ascontiguousarray(np.log(table.to_numpy()).reshape(-1, 391, 3).transpose(0, 2, 1))


def gamma(scale: int) -> Iterator[Row]:
    logs = np.tile(log_prices(jr.simulate_prices(DAYS).table), (scale, 1, 1))
    step = 20 * scale
    result = race(
        lambda: subsampled(logs, 0.9, [BLOCK])[:, 0],
        lambda: [one_day(day) for day in logs[::step]],
        peer_share=1 / step,
    )
    check = agree(np.abs(result.ours[::step] - result.theirs).max(), 1e-8, "largest gap:")
    yield result.row(f"Realized gamma, subsampled, {len(logs):,} days", "statsmodels RollingOLS by day", check)


def firms(scale: int) -> Iterator[Row]:
    """The whole of `fit_gamma`, from prices to tables, for its memory."""
    if scale > 1:
        return
    prices, random = jr.simulate_prices(DAYS), np.random.default_rng(1)
    values = np.empty((50, len(prices.table)))
    for row in values:
        row[:] = prices.table["asset"] * np.exp(np.cumsum(random.normal(0, 3e-4, len(row))))
    many = replace(prices, table=pd.DataFrame(values.T, prices.table.index, copy=False))
    logs = log_prices(prices.table.assign(asset=values[0]))[::20]
    result = race(
        lambda: jr.fit_gamma(many, prices["market"], prices["treasury"], interval="paper", block_pct=25),
        lambda: np.array([one_day(day) for day in logs]),
        peer_share=1 / 20 / 50,
        rounds=1,
    )
    check = agree(np.abs(result.ours.low[0][::20] - result.theirs[:, 1]).max(), 1e-8, "largest gap:")
    yield result.row(f"Realized gamma from prices, 50 firms, {DAYS:,} days", "statsmodels RollingOLS by day", check)


def garch_returns(series: int, days: int) -> pd.DataFrame:
    """In percent, with fat tails and a correlation that drifts."""
    random = np.random.default_rng(0)
    common = (0.6 + 0.25 * np.sin(np.arange(days) / 150))[:, None]
    shocks = common * random.standard_t(6, (days, 1)) + np.sqrt(1 - common**2) * random.standard_t(6, (days, series))
    variance, returns = np.full(series, 2.0), shocks / np.sqrt(1.5)
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.03 + 0.085 * row**2 + 0.9 * variance
    return pd.DataFrame(returns + 0.05).add_prefix("firm ")


def garch(scale: int) -> Iterator[Row]:
    returns = garch_returns(14 * scale, 9000)
    result = race(
        lambda: jr.fit_garch(returns).estimates,
        lambda: [arch.arch_model(one).fit(disp="off", backcast=one.var()).params for _, one in returns.items()],
    )
    check = agree(np.abs(result.ours.iloc[:, :4].to_numpy(float) - result.theirs).max(), 1e-3, "largest gap:")
    yield result.row(f"GARCH, {returns.shape[1]} series of 9,000 days", "arch", check)


def dcc(scale: int) -> Iterator[Row]:
    returns = garch_returns(3, 2000 * scale)
    result = race(lambda: jr.fit_dcc(returns), lambda: pymgarch.DCC().fit(returns, compute_se=False).params, rounds=1)
    gap = max(abs(result.ours.a - result.theirs["alpha"]), abs(result.ours.b - result.theirs["beta"]))
    yield result.row(
        f"DCC, 3 series of {len(returns):,} days", "pymgarch without numba", agree(gap, 2e-3, "gap in a or b:")
    )
