"""Quotes that look like bad ticks, which are flagged and never changed, and zeros that stand for no quote."""

import itertools
from functools import reduce

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.market.dates import iso, regular_steps, span_text, typical_spacing
from jaxrates.market.tenors import tenor_label

_SMALLEST_SPIKE = 0.0025
_SPIKE_IN_TYPICAL_MOVES = 10
_SHORTEST_STALE_RUN = 10
# A quote is stale only if its neighbours moved this much meanwhile; near zero, rates really do stand still.
_MOVE_ELSEWHERE = 0.001
_NEAR_ZERO = 0.0025
_SHORT_HISTORY = 10
_KINK = 0.015


def find_suspects(quotes: pd.DataFrame) -> pd.DataFrame:
    """A row for each one-day spike, and for the start of each stale run: `date`, `maturity`, `quote`, `problem`."""
    suspects = []
    values = quotes.to_numpy()
    spacing = typical_spacing(quotes.index)
    for column, maturity in enumerate(quotes.columns):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        adjacent = [other for other in (column - 1, column + 1) if 0 <= other < values.shape[1]]
        series = values[rows, column]
        neighbours = values[:, adjacent][rows]
        problems = _spikes(series, neighbours, regular_steps(quotes.index[rows], spacing)) | _stale_runs(
            series, neighbours
        )
        problems = _breaks(series, neighbours) | problems
        if len(series) <= _SHORT_HISTORY:
            problems = _kinks(values[rows], quotes.columns.to_numpy(float), column) | problems
        suspects += [(quotes.index[rows[row]], maturity, series[row], problem) for row, problem in problems.items()]
    return pd.DataFrame(sorted(suspects), columns=["date", "maturity", "quote", "problem"])


def _spikes(series: np.ndarray, neighbours: np.ndarray, regular: np.ndarray) -> dict[int, str]:
    """Moves that reverse at once, are far larger than usual at the time, and are not shared by the neighbours."""
    if len(series) < 5:
        return {}
    moves = np.where(regular, np.diff(series), 0.0)
    size = np.where(moves[:-1] * moves[1:] < 0, np.minimum(np.abs(moves[:-1]), np.abs(moves[1:])), 0.0)
    spikes = {}
    for row in np.flatnonzero(size > _SMALLEST_SPIKE):
        typical = np.median(np.abs(np.delete(moves, [row, row + 1])[max(row - 15, 0) : row + 15]))
        alongside = (neighbours[row + 1] - (neighbours[row] + neighbours[row + 2]) / 2) * np.sign(moves[row])
        shared = np.nan_to_num(alongside) > size[row] / 3
        # A whole row that jumps by points and comes back is a bad row, not a market move.
        if size[row] > _SPIKE_IN_TYPICAL_MOVES * typical and (not shared.any() or size[row] > max(0.01, 25 * typical)):
            spikes[int(row) + 1] = f"a spike of {moves[row] * 1e4:+.0f} bp that reverses at once"
    return spikes


def _breaks(series: np.ndarray, neighbours: np.ndarray) -> dict[int, str]:
    """Faults that need no reversal to show: a change of units, and a leap on the last date."""
    breaks = {}
    sizes = np.sort(np.abs([series[:-1], series[1:]]), axis=0)
    for row in np.flatnonzero((sizes[1] > 0.015) & (sizes[1] > 30 * sizes[0])):
        breaks[int(row) + 1] = "over thirty times larger or smaller than the date before"
    if len(series) > _SHORT_HISTORY:
        move = series[-1] - series[-2]
        typical = np.median(np.abs(np.diff(series[-32:-1])))
        shared = np.nan_to_num((neighbours[-1] - neighbours[-2]) * np.sign(move)) > abs(move) / 3
        if abs(move) > max(_SMALLEST_SPIKE, _SPIKE_IN_TYPICAL_MOVES * typical) and not shared.any():
            breaks.setdefault(len(series) - 1, f"a lone move of {move * 1e4:+.0f} bp on its last date")
    return breaks


def _kinks(curves: np.ndarray, maturities: np.ndarray, column: int) -> dict[int, str]:
    """Quotes far above or below the two nearest of the same date, for when there is too little history to judge by.

    Bills can really do that, and the longest quote is compared only with others at the flat end of the curve.
    """
    kinks = {}
    for row, curve in enumerate(curves if maturities[column] >= 1 else ()):
        quoted = np.flatnonzero(~np.isnan(curve))
        shorter = quoted[quoted < column]
        longer = quoted[quoted > column]
        nearest = np.append(shorter[-1:], longer[:1]) if len(longer) else shorter[maturities[shorter] >= 5][-2:]
        gaps = curve[column] - curve[nearest]
        if len(gaps) == 2 and ((gaps > _KINK).all() or (gaps < -_KINK).all()):
            kinks[row] = f"{1e4 * np.abs(gaps).min():.0f} bp or more from the tenors beside it"
    return kinks


def _stale_runs(series: np.ndarray, neighbours: np.ndarray) -> dict[int, str]:
    edges = np.concatenate([[0], np.flatnonzero(np.diff(series) != 0) + 1, [len(series)]])
    runs = {}
    for run in np.flatnonzero(np.diff(edges) >= _SHORTEST_STALE_RUN):
        start = edges[run]
        end = edges[run + 1]
        ranges = np.nan_to_num(np.ptp(neighbours[start:end], axis=0))
        # Neighbours that stand exactly still as well are a frozen feed.
        if abs(series[start]) > _NEAR_ZERO and (ranges.max(initial=0) > _MOVE_ELSEWHERE or not ranges.any()):
            runs[int(start)] = f"stale: unchanged for {end - start} dates"
    return runs


def suspect_warnings(suspects: pd.DataFrame) -> list[str]:
    if suspects.empty:
        return []
    latest = (
        f"{tenor_label(row.maturity)} on {iso(row.date)} at {100 * row.quote:.4g}% ({row.problem})"
        for row in suspects[::-1].itertuples()
    )
    return [f"{count(len(suspects), 'likely bad tick')}, used unchanged: {some(latest)}."]


def zeros_for_gaps(quotes: pd.DataFrame) -> pd.DataFrame:
    """The zeros that the nearest other quotes, by date and by maturity, neither come close to nor cross.

    A run of zeros down a column, or a whole row of them, stands or falls together.
    """
    zero = quotes == 0
    if not zero.any(axis=None):
        return zero
    others = quotes.mask(zero)
    earlier = others.ffill()
    later = others.bfill()
    shorter = others.ffill(axis=1)
    longer = others.bfill(axis=1)
    nearest = reduce(np.fmin, (side.abs() for side in (earlier, later, shorter, longer)))
    crossed = (earlier * later < 0) | (shorter * longer < 0)
    # With nothing else to go on, a curve may rise from zero by a point a year.
    years_on = (0 * others + quotes.columns).bfill(axis=1) - quotes.columns
    rises = earlier.isna() & later.isna() & shorter.isna() & (longer.abs() <= 0.01 * years_on + 1e-12)
    gaps = zero & (nearest > _NEAR_ZERO) & ~crossed & ~rises
    gaps |= zero.mul(gaps.any(axis=1) & others.isna().all(axis=1), axis=0)
    runs = others.notna().cumsum()
    return zero & gaps.apply(lambda column: column.groupby(runs[column.name]).transform("any"))


def unit_warnings(quotes: pd.DataFrame) -> list[str]:
    """A warning for each column that is about a hundredth of the maturity beside it."""
    medians = quotes.median()
    warnings = []
    for shorter, longer in itertools.pairwise(medians.index):
        low, high = sorted((shorter, longer), key=medians.get)
        if longer <= 5 * shorter and medians[high] > 0.015 and 0.6 < 100 * medians[low] / medians[high] < 1.6:
            warnings.append(
                f"The {tenor_label(low)} yields are about a hundredth of the {tenor_label(high)}. Check their units."
            )
    return warnings


def gap_warning(gaps: pd.DataFrame) -> str:
    spans = (f"{tenor_label(years)}, {span_text(gaps.index[gaps[years]])}" for years in gaps if gaps[years].any())
    return (
        f"{count(gaps.to_numpy().sum(), 'zero')} taken as missing, being far from the quotes around: {some(spans)}. "
        "For a yield that really is zero there, write 0.0001."
    )
