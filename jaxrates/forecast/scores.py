"""How forecasts turned out, beside a random walk."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from jaxrates.dynamics.model import MONTH
from jaxrates.market.tenors import tenor_label

# A frequency tells of the long-run variance only if its period is this many horizons or more.
_HORIZONS_A_PERIOD = 3
_LEAST_COVERAGE = 75
_MOST_ERROR = 1.2
_NO_ERROR_BP = 0.01


def diebold_mariano(differences: np.ndarray, overlap: int) -> float:
    """The two-sided p-value that two forecasts' losses have the same mean; NaN if there are too few to tell.

        t = mean(differences) / sqrt(long-run variance / count),   with 2 ordinates degrees of freedom

    The long-run variance is the mean of the lowest periodogram ordinates, and the statistic is then Student's
    (Coroneo and Iacone, 2020). The usual normal test rejects far too often on overlapping forecasts.
    """
    count = len(differences)
    ordinates = min(int(count ** (1 / 3)), count // (_HORIZONS_A_PERIOD * overlap))
    if ordinates < 1 or not np.ptp(differences) > 0:
        return np.nan
    variance = np.mean(np.abs(np.fft.rfft(differences)[1 : ordinates + 1]) ** 2) / count
    return float(2 * stdtr(2 * ordinates, -abs(differences.mean()) / np.sqrt(variance / count)))


def score(walk: pd.DataFrame) -> pd.DataFrame:
    """By horizon and maturity, from forecasts with their `outcome`, and the yield at the `start`."""
    columns = walk[["low", "median", "high", "start", "outcome"]].to_numpy().T

    def score_cell(horizon: float, rows: np.ndarray) -> dict[str, float]:
        low, median, high, start, outcome = columns[:, rows]
        squared_errors = (outcome - median) ** 2
        random_walk_squares = (outcome - start) ** 2
        has_errors = max(squared_errors.mean(), random_walk_squares.mean()) > (_NO_ERROR_BP / 1e4) ** 2
        return {
            "rmse_bp": 1e4 * np.sqrt(squared_errors.mean()),
            "random_walk_bp": 1e4 * np.sqrt(random_walk_squares.mean()),
            "coverage_pct": 100 * np.mean((low <= outcome) & (outcome <= high)),
            "width_bp": 1e4 * np.mean(high - low),
            "diebold_mariano_p": diebold_mariano(squared_errors - random_walk_squares, round(horizon / MONTH))
            if has_errors
            else np.nan,
            "forecasts": len(rows),
        }

    cells = walk.groupby(["horizon", "maturity"]).indices
    scores = {cell: score_cell(cell[0], cells[cell]) for cell in sorted(cells)}
    return pd.DataFrame.from_dict(scores, "index").rename_axis(["horizon", "maturity"])


def backtest_warnings(scores: pd.DataFrame) -> list[str]:
    """Warnings of the worst coverage and the worst error, if they are bad."""

    def cell(place: tuple[float, float]) -> str:
        return f"the {tenor_label(place[1])} yield {tenor_label(place[0])} ahead"

    coverage = scores["coverage_pct"]
    ratios = scores["rmse_bp"] / scores["random_walk_bp"].clip(lower=_NO_ERROR_BP)
    messages = []
    if (narrow := coverage < _LEAST_COVERAGE).any():
        messages.append(
            f"{narrow.sum()} of the {len(coverage)} bands held under {_LEAST_COVERAGE}% of the time, and not 90%. "
            f"That for {cell(coverage.idxmin())} held {coverage.min():.0f}%."
        )
    if (poor := ratios > _MOST_ERROR).any():
        messages.append(
            f"{poor.sum()} of the {len(coverage)} forecasts erred over {_MOST_ERROR} times as much as a random walk. "
            f"That of {cell(ratios.idxmax())} erred {ratios.max():.2f} times as much."
        )
    return messages
