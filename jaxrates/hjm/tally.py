"""Running totals of simulated paths, in memory that does not grow with their number."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.hjm.fund import Balances
from jaxrates.hjm.scenarios import QUANTILES

_BIN = 1e-4
_LOWEST = -1.0
_BINS = 30_000
_RELATIVE_BIN = 5e-4
_WIDEST = 30.0
_COLUMNS = [f"p{100 * level:g}" for level in QUANTILES]
_FUNDING = ["assets", "liabilities", "surplus", "funding_ratio_pct"]


class Grid(NamedTuple):
    """The `times` simulated, with today's `discounts` to them; and the `maturities` recorded, with today's `yields`."""

    times: np.ndarray
    discounts: np.ndarray
    maturities: np.ndarray
    yields: np.ndarray


class MartingaleTally:
    """How far each pair's mean discount factor is from today's curve."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._pairs = 0
        self._gaps = np.zeros(len(grid.times))
        self._squares = np.zeros(len(grid.times))

    def add(self, discounts: np.ndarray) -> None:
        """`discounts` are [time, path], with antithetic paths side by side."""
        gaps = (discounts[:, ::2] + discounts[:, 1::2]) / 2 - self._grid.discounts[:, None]
        self._gaps += gaps.sum(axis=1)
        self._squares += (gaps**2).sum(axis=1)
        self._pairs += gaps.shape[1]

    def table(self) -> pd.DataFrame:
        mean = self._gaps / self._pairs
        today = self._grid.discounts
        errors = np.sqrt(np.maximum(self._squares / self._pairs - mean**2, 0) / (self._pairs - 1))
        columns = {"curve_discount": today, "simulated_discount": today + mean, "std_error": errors}
        return pd.DataFrame(columns, pd.Index(self._grid.times, name="maturity"))


class Histograms:
    """One for each cell of a table, in equal bins from `lowest` up. Whatever lies beyond counts in the end bins."""

    def __init__(self, shape: tuple[int, ...], lowest: float, width: float, bins: int) -> None:
        self._lowest = lowest
        self._width = width
        self._bins = bins
        self._counts = np.zeros((*shape, bins), np.int32)
        self._least = np.full(shape, np.inf)
        self._most = np.full(shape, -np.inf)

    def add(self, values: np.ndarray) -> None:
        """`values` are [*shape, path]."""
        self._least = np.minimum(self._least, values.min(axis=-1))
        self._most = np.maximum(self._most, values.max(axis=-1))
        bins = np.clip((values - self._lowest) / self._width, 0, self._bins - 1).astype(np.int64)
        bins += self._bins * np.arange(self._least.size).reshape(*self._least.shape, 1)
        np.add.at(self._counts.reshape(-1), bins.ravel(), np.int32(1))

    def share_negative(self) -> np.ndarray:
        return self._counts[..., : round(-self._lowest / self._width)].sum(axis=-1) / self._counts.sum(axis=-1)

    def quantiles(self) -> np.ndarray:
        """The quantiles [*shape, quantile], interpolated within a bin."""
        quantiles = []
        for counts in self._counts.reshape(-1, self._bins):
            totals = np.cumsum(counts)
            ranks = np.array(QUANTILES) * totals[-1]
            bins = np.searchsorted(totals, ranks)
            quantiles.append(self._lowest + self._width * (bins + 1 - (totals[bins] - ranks) / counts[bins]))
        return np.clip(np.reshape(quantiles, (*self._least.shape, -1)), self._least[..., None], self._most[..., None])


class FanTally:
    """Counts of the recorded yields, in bins of a basis point."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._histograms = Histograms((len(grid.times), len(grid.maturities)), _LOWEST, _BIN, _BINS)

    def add(self, yields: np.ndarray) -> None:
        """`yields` are [time, maturity, path]."""
        self._histograms.add(yields)

    def share_negative(self) -> pd.DataFrame:
        times = pd.Index(self._grid.times, name="years")
        maturities = pd.Index(self._grid.maturities, name="maturity")
        return pd.DataFrame(self._histograms.share_negative(), times, maturities)

    def quantiles(self) -> pd.DataFrame:
        """Today's yields come first."""
        later = self._histograms.quantiles().reshape(-1, len(QUANTILES))
        today = self._grid.yields[:, None].repeat(len(QUANTILES), axis=1)
        index = pd.MultiIndex.from_product(
            [[0.0, *self._grid.times], self._grid.maturities], names=["years", "maturity"]
        )
        return pd.DataFrame(np.vstack([today, later]), index, _COLUMNS)


class FundingTally:
    """A fund's balances today and at each horizon.

    Money has no natural range, so the bins are even in its inverse hyperbolic sine, which is like a logarithm with a
    sign. They are narrowest at no money, and at a funding ratio of 100%.
    """

    def __init__(self, years: np.ndarray, assets: float, liabilities: float) -> None:
        self._years = pd.Index([0.0, *years], name="years")
        self._today = np.array([assets, liabilities, assets < (1 - 1e-9) * liabilities, assets < 0])
        self._centres = np.array([0.0, 0.0, 0.0, 100.0])[None, :, None]
        self._scales = np.array([*3 * [1e-6 * liabilities], 1.0])[None, :, None]
        shape = (len(self._years), len(_FUNDING))
        self._histograms = Histograms(shape, -_WIDEST, _RELATIVE_BIN, round(2 * _WIDEST / _RELATIVE_BIN))
        self._sums = np.zeros(shape)
        self._counts = np.zeros((len(self._years), 2))
        self._paths = 0
        self._is_owed = np.zeros(len(self._years), bool)

    def add(self, balances: Balances) -> None:
        """`balances` are [horizon, path]."""
        later = np.stack(balances)
        assets, liabilities, *events = np.insert(later, 0, self._today[:, None], axis=1)
        ratio = 100 * np.maximum(assets, 0.0) / np.where(liabilities > 0, liabilities, np.inf)
        values = np.stack([assets, liabilities, assets - liabilities, ratio], axis=1)
        self._histograms.add(np.arcsinh((values - self._centres) / self._scales))
        self._sums += values.sum(axis=-1)
        self._counts += np.sum(events, axis=-1).T
        self._paths += values.shape[-1]
        self._is_owed |= (liabilities > 0).any(axis=1)

    def quantiles(self) -> pd.DataFrame:
        quantiles = self._centres + self._scales * np.sinh(self._histograms.quantiles())
        table = np.concatenate([self._sums[..., None] / self._paths, quantiles], axis=-1)
        table[:, -1] = np.where(self._is_owed[:, None], table[:, -1].round(10) + 0.0, np.nan)
        index = pd.MultiIndex.from_product([self._years, _FUNDING], names=["years", "measure"])
        return pd.DataFrame(table.reshape(len(index), -1), index, ["mean", *_COLUMNS])

    def chances(self) -> pd.DataFrame:
        return pd.DataFrame(self._counts / self._paths, self._years, ["underfunded", "run_out"])
