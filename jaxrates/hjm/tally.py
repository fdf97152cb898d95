"""Running totals of simulated paths, in memory that does not grow with their number."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.hjm.scenarios import QUANTILES

_BIN, _LOWEST, _BINS = 1e-4, -1.0, 30_000


class Grid(NamedTuple):
    """The `times` simulated, with today's `discounts` to them; and the `maturities` recorded, with today's `yields`."""

    times: np.ndarray
    discounts: np.ndarray
    maturities: np.ndarray
    yields: np.ndarray


class MartingaleTally:
    """How far each pair's mean discount factor is from today's curve."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._pairs = grid, 0
        self._gaps, self._squares = np.zeros((2, len(grid.times)))

    def add(self, discounts: np.ndarray) -> None:
        """Of [time, path], each path beside its mirror image."""
        gaps = (discounts[:, ::2] + discounts[:, 1::2]) / 2 - self._grid.discounts[:, None]
        self._gaps += gaps.sum(axis=1)
        self._squares += (gaps**2).sum(axis=1)
        self._pairs += gaps.shape[1]

    def table(self) -> pd.DataFrame:
        mean, today = self._gaps / self._pairs, self._grid.discounts
        errors = np.sqrt(np.maximum(self._squares / self._pairs - mean**2, 0) / (self._pairs - 1))
        columns = {"curve_discount": today, "simulated_discount": today + mean, "std_error": errors}
        return pd.DataFrame(columns, pd.Index(self._grid.times, name="maturity"))


class FanTally:
    """Counts of the recorded yields, in bins of a basis point."""

    def __init__(self, grid: Grid) -> None:
        shape, self._grid = (len(grid.times), len(grid.maturities)), grid
        self._counts = np.zeros((*shape, _BINS), np.int32)
        self._least, self._most = np.full(shape, np.inf), np.full(shape, -np.inf)

    def add(self, yields: np.ndarray) -> None:
        """Of [time, maturity, path]."""
        self._least = np.minimum(self._least, yields.min(axis=-1))
        self._most = np.maximum(self._most, yields.max(axis=-1))
        bins = np.clip((yields - _LOWEST) / _BIN, 0, _BINS - 1).astype(np.int64)
        bins += _BINS * np.arange(self._least.size).reshape(*self._least.shape, 1)
        np.add.at(self._counts.reshape(-1), bins.ravel(), np.int32(1))

    def share_negative(self) -> pd.DataFrame:
        shares = self._counts[..., : round(-_LOWEST / _BIN)].sum(axis=-1) / self._counts.sum(axis=-1)
        times, maturities = pd.Index(self._grid.times, name="years"), pd.Index(self._grid.maturities, name="maturity")
        return pd.DataFrame(shares, times, maturities)

    def quantiles(self) -> pd.DataFrame:
        """Today's yields come first."""
        found = []
        for counts in self._counts.reshape(-1, _BINS):
            totals = np.cumsum(counts)
            ranks = np.array(QUANTILES) * totals[-1]
            bins = np.searchsorted(totals, ranks)
            found.append(_LOWEST + _BIN * (bins + 1 - (totals[bins] - ranks) / counts[bins]))
        later = np.clip(found, self._least.reshape(-1, 1), self._most.reshape(-1, 1))
        today = self._grid.yields[:, None].repeat(len(QUANTILES), axis=1)
        index = pd.MultiIndex.from_product(
            [[0.0, *self._grid.times], self._grid.maturities], names=["years", "maturity"]
        )
        return pd.DataFrame(np.vstack([today, later]), index, [f"p{100 * level:g}" for level in QUANTILES])
