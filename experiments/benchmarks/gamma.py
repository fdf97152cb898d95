"""Realized gamma against statsmodels and NumPy. The prices are simulated."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.regression.rolling import RollingOLS

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.gamma.intervals import subsampled

DAYS = 3900
BLOCK = 96
_ROLLING = "statsmodels RollingOLS by day"
_SUMS = "NumPy cumulative sums"


def one_day(log_prices: np.ndarray) -> np.ndarray:
    columns = []
    for returns in log_prices[:, 5:] - log_prices[:, :-5]:
        now = returns[1:] - returns[1:].mean()
        before = returns[:-1] - returns[:-1].mean()
        columns.append(now - now @ before / (before @ before) * before)
    asset = columns[0]
    design = np.column_stack([*columns[1:], np.ones(len(columns[0]))])
    gamma = np.linalg.lstsq(design, asset)[0][0]
    blocks = RollingOLS(asset, design, BLOCK).fit(params_only=True).params[BLOCK - 1 :, 0]
    tails = np.quantile(blocks - gamma, [0.95, 0.05], method="inverted_cdf")
    return np.array([gamma, *(gamma - np.sqrt(BLOCK / len(asset)) * tails)])


def log_prices(table: pd.DataFrame) -> np.ndarray:
    return np.ascontiguousarray(np.log(table.to_numpy()).reshape(-1, 391, 3).transpose(0, 2, 1))


def by_running_sums(log_prices: np.ndarray) -> np.ndarray:
    """The same for some days at once. Each block's moments are differences of cumulative sums."""
    returns = log_prices[..., 5:] - log_prices[..., :-5]
    now, before = (part - part.mean(axis=2, keepdims=True) for part in (returns[..., 1:], returns[..., :-1]))
    y, x, m = (now - ((now * before).sum(2) / (before**2).sum(2))[..., None] * before).transpose(1, 0, 2)
    sums = np.zeros((8, len(y), y.shape[1] + 1))
    np.cumsum([y, x, m, y * x, y * m, x * x, x * m, m * m], axis=2, out=sums[..., 1:])

    def slope(size: int, y: np.ndarray, x: np.ndarray, m: np.ndarray, *products: np.ndarray) -> np.ndarray:
        pairs = ((y, x), (y, m), (x, x), (x, m), (m, m))
        yx, ym, xx, xm, mm = (total - a * b / size for total, (a, b) in zip(products, pairs, strict=True))
        return (yx * mm - ym * xm) / (xx * mm - xm * xm)

    gamma = slope(y.shape[1], *sums[..., -1:])
    blocks = np.sort(slope(BLOCK, *sums[..., BLOCK:] - sums[..., :-BLOCK]))
    tails = blocks[:, np.ceil(blocks.shape[1] * np.array([0.95, 0.05])).astype(int) - 1] - gamma
    return np.hstack([gamma, gamma - np.sqrt(BLOCK / y.shape[1]) * tails])


def with_numpy(logs: np.ndarray) -> np.ndarray:
    """In chunks that fit the cache."""
    return np.concatenate([by_running_sums(logs[first : first + 32]) for first in range(0, len(logs), 32)])


def gamma(scale: int) -> Iterator[Row]:
    logs = np.tile(log_prices(jr.simulate_prices(DAYS).table), (scale, 1, 1))
    step = 20 * scale
    yield from race(
        f"Realized gamma, subsampled, {len(logs):,} days",
        lambda: subsampled(list(logs.swapaxes(0, 1)), 0.9, [BLOCK])[:, 0],
        Peer(_ROLLING, lambda: list(map(one_day, logs[::step])), lambda a, b: agree(a[::step] - b, 1e-8), 1 / step),
        Peer(_SUMS, lambda: with_numpy(logs), lambda ours, theirs: agree(ours - theirs, 1e-8)),
        rounds=9,
    )


def firms(scale: int) -> Iterator[Row]:
    """The whole of `fit_gamma`, from prices to tables. The peers start from one firm's ready grid."""
    prices = jr.simulate_prices(DAYS)
    random = np.random.default_rng(1)
    count = 10 * scale
    values = np.empty((count, len(prices.table)))
    for row in values:
        row[:] = prices.table["asset"] * np.exp(np.cumsum(random.normal(0, 3e-4, len(row))))
    many = replace(prices, table=pd.DataFrame(values.T, prices.table.index, copy=False))
    logs = log_prices(prices.table.assign(asset=values[0]))

    def check(ours: jr.Gamma, theirs: np.ndarray) -> str:
        return agree(ours.low[0][:: DAYS // len(theirs)] - theirs[:, 1], 1e-8)

    yield from race(
        f"Realized gamma from prices, {count} firms, {DAYS:,} days",
        lambda: jr.fit_gamma(many, prices["market"], prices["treasury"], interval="paper", block_pct=25),
        Peer(_ROLLING, lambda: np.array([one_day(day) for day in logs[::20]]), check, 1 / 20 / count),
        Peer(_SUMS, lambda: with_numpy(logs), check, 1 / count),
    )
