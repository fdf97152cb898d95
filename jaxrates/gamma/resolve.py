"""Intraday prices on a grid of trading minutes, and which days can be trusted."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.gamma.model import MINUTES
from jaxrates.keywords import keyword
from jaxrates.market.prices import Prices

_DAY = 1440
_EDGE_MINUTES = 30
_BAR_SAMPLE = 20_000


class Roles(NamedTuple):
    """The prices that gamma is estimated from."""

    assets: Prices
    treasury: Prices
    market: Prices
    controls: Prices | None

    @property
    def given(self) -> list[Prices]:
        return [part for part in self if part is not None]

    @property
    def regressors(self) -> list[Prices]:
        """The Treasury, the market, and any controls."""
        return self.given[1:]

    @property
    def source(self) -> str:
        return ", ".join(dict.fromkeys(part.source for part in self.given))


class Grid(NamedTuple):
    """Log prices [day, minute] by the previous tick, NaN before a day's first; and which days are complete."""

    log_prices: np.ndarray
    is_complete: np.ndarray
    is_half_day: np.ndarray


def trading_minutes(hours: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)\s*", hours)
    first = 60 * int(match[1]) + int(match[2]) if match else 0
    last = 60 * int(match[3]) + int(match[4]) if match else 0
    if not first + 120 <= last < _DAY:
        raise InputError(
            f"{keyword('hours')} must span two hours or more within a day, like 09:30-16:00; got {hours!r}."
        )
    return first, last


def _minutes(times: pd.DatetimeIndex) -> np.ndarray:
    """Minutes since 1970, rounded up: a tick is known at the next whole minute."""
    return -(-times.to_numpy("datetime64[ms]").view(np.int64) // 60_000)


def bar_minutes(prices: pd.Series) -> int:
    """The length of the bars in minutes. It must be 1 or 5, since only those divide five-minute returns."""
    first = prices.iloc[:_BAR_SAMPLE]
    minutes = _distinct(_minutes((prices.dropna() if first.hasnans else first).index[:_BAR_SAMPLE]))
    gaps = np.diff(minutes)[np.diff(minutes // _DAY) == 0]
    divisors = [size for size in (2, 3, 5, 10, 15, 30, 60) if len(gaps) > 20 and np.mean(gaps % size == 0) > 0.98]
    bar = max(divisors, default=1)
    if MINUTES % bar:
        raise InputError(
            f"{prices.name} has {bar}-minute bars. Realized gamma needs bars of one or five minutes, or finer."
        )
    return bar


def coarsened(log_prices: np.ndarray, bar: int) -> np.ndarray:
    """Resample the prices to bars of `bar` minutes. Stale prices beside fresh ones would pull gamma to zero."""
    return log_prices if bar == 1 else log_prices[..., np.arange(log_prices.shape[-1]) // bar * bar]


def days_of(times: pd.DatetimeIndex) -> np.ndarray:
    return _distinct(times.to_numpy("datetime64[D]"))


def _distinct(times: np.ndarray) -> np.ndarray:
    """`np.unique`, with no sort if they are in order."""
    first_of_runs = np.append(times[:1], times[1:][times[1:] != times[:-1]])
    return first_of_runs if (first_of_runs[1:] > first_of_runs[:-1]).all() else np.unique(first_of_runs)


def on_grids(prices: pd.DataFrame, days: np.ndarray, hours: tuple[int, int]) -> Iterator[Grid]:
    """Yield each column's grid. The columns share their times, which are placed on the grid only once."""
    width = hours[1] - hours[0] + 1
    size = len(days) * width
    cells = _cells(prices.index, days, hours)
    for _, series in prices.items():
        values = series.to_numpy()
        is_gap = np.isnan(values)
        grid = np.full(size + 1, np.nan)
        grid[np.where(is_gap, size, cells) if is_gap.any() else cells] = values
        yield _filled(np.log(grid[:size], out=grid[:size]).reshape(-1, width))


def _cells(times: pd.DatetimeIndex, days: np.ndarray, hours: tuple[int, int]) -> np.ndarray:
    """Each time's place in the flattened grid. One that has none goes to a spare cell at the end."""
    width = hours[1] - hours[0] + 1
    spare = len(days) * width
    minutes = _minutes(times)
    day = minutes // _DAY
    clock = np.arange(_DAY)
    column = np.where((clock > hours[0] - MINUTES) & (clock <= hours[1]), np.maximum(clock - hours[0], 0), spare)
    first = day.min(initial=days[0].astype(int))
    row = pd.Index(days.astype(np.int64)).get_indexer(np.arange(first, day.max(initial=first) + 1))
    row_start = np.where(row < 0, spare, row * width)
    return np.minimum(row_start[day - first] + column[minutes - day * _DAY], spare)


def _filled(grid: np.ndarray) -> Grid:
    """Fill forward. A complete day has trades in half its five-minute spans, and in its first and last half hour."""
    width = grid.shape[1]
    traded = ~np.isnan(grid)
    end = 1 + (width - 1) // MINUTES * MINUTES
    spans = np.any([traded[:, 1 + minute : end : MINUTES] for minute in range(MINUTES)], axis=0)
    opens = traded[:, : _EDGE_MINUTES + 1].any(axis=1)
    closes = traded[:, -_EDGE_MINUTES:].any(axis=1)
    morning = spans[:, : spans.shape[1] // 2].mean(axis=1)
    afternoon = spans[:, -spans.shape[1] // 3 :].mean(axis=1)
    is_half_day = (morning > 0.9) & (afternoon < 0.4)
    gappy = np.flatnonzero(~traded.all(axis=1))
    latest = np.maximum.accumulate(np.where(traded[gappy], np.arange(width, dtype=np.int16), np.int16(0)), axis=1)
    grid[gappy] = grid.take(width * gappy[:, None] + latest)
    return Grid(grid, opens & closes & (spans.mean(axis=1) >= 0.5) & ~is_half_day, is_half_day)


def in_step(grids: list[Grid], bar: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Which days are complete for every series, and each one's log prices [day, minute] on those."""
    is_complete = np.all([grid.is_complete for grid in grids], axis=0)
    return is_complete, [coarsened(grid.log_prices[is_complete], bar) for grid in grids]


def minute_grid(*prices: Prices, hours: str = "09:30-16:00") -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Intraday prices as the array that `fit_gamma` works from, for `filtered_returns`.

    Args:
        prices: From `read_prices`: the asset, the Treasury, the market, and then any controls.
        hours: Trading hours on the exchange's clock.

    Returns:
        The days on which every series trades throughout; and log prices [series, minute, day] by the previous tick,
        which are NaN before a day's first.
    """
    if not prices or not all(part.intraday for part in prices):
        raise InputError("A minute grid needs intraday prices for every series.")
    series = [column for part in prices for _, column in part.table.items()]
    days = days_of(series[0].index)
    grids = [grid for part in prices for grid in on_grids(part.table, days, trading_minutes(hours))]
    is_complete, logs = in_step(grids, max(map(bar_minutes, series)))
    return pd.DatetimeIndex(days[is_complete], name="date"), np.stack(logs).swapaxes(1, 2)


def coverage_text(prices: pd.Series) -> str:
    """When a series trades, for a message about why no day can be used."""
    minutes = pd.Series(_minutes(prices.dropna().index))
    if minutes.empty:
        return f"{prices.name} has no prices"
    daily = (minutes % _DAY).groupby(minutes // _DAY).agg(["min", "max", "size"])
    first, last, size = daily.median().astype(int)
    start, end = daily.index[[0, -1]].to_numpy().astype("datetime64[D]")
    return (
        f"{prices.name} runs from {start} to {end}, usually {size} prices a day from {first // 60}:{first % 60:02} to "
        f"{last // 60}:{last % 60:02}"
    )


def apparent_lag(series: np.ndarray, market: np.ndarray) -> int:
    """By how many minutes one grid of log prices clearly trails another, or 0."""
    # Signs, so that one jump cannot decide it.
    series_signs = np.sign(np.nan_to_num(np.diff(series[-250:], axis=1)))
    market_signs = np.sign(np.nan_to_num(np.diff(market[-250:], axis=1)))
    length = 2 * series_signs.shape[1]
    cross_spectrum = (np.fft.rfft(series_signs, length) * np.fft.rfft(market_signs, length).conj()).sum(axis=0)
    cross_correlation = np.abs(np.fft.irfft(cross_spectrum))
    lag = int(cross_correlation.argmax())
    if cross_correlation[lag] <= max(2 * cross_correlation[0], 5 * np.sqrt(np.count_nonzero(series_signs))):
        return 0
    return lag if lag < length / 2 else lag - length
