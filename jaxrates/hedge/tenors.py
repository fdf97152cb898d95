"""Which tenors suit a book, when the user names none."""

import itertools

import numpy as np

from jaxrates.market.tenors import KEY_MATURITIES
from jaxrates.numerics.interpolation import share_out
from jaxrates.valuation.resolved import ResolvedBook

# Two yields are assumed to correlate by this for each doubling between their maturities, counted from a year early.
_CORRELATION = 0.9
_WORTH_A_FIFTH = 0.8  # what it must cut the remaining risk to
_WORTH_A_TRADE = 0.01  # of the gross DV01
_NEGLIGIBLE = 1e-4  # of the unhedged variance


def suited_tenors(times: np.ndarray, present_values: np.ndarray, quoted: np.ndarray) -> np.ndarray:
    """For these present values: the four tenors whose zeros leave the least risk, or five if that is clearly less.

    The covariance is assumed and not estimated, so the choice knows nothing of the history that it is backtested on.
    """
    keys = _quoted_keys(quoted)
    candidates = quoted if len(quoted) <= 4 or len(keys) < 4 else keys
    if len(candidates) <= 4:
        return candidates
    dv01 = times * present_values
    candidates = candidates[np.unique(np.linspace(0, len(candidates) - 1, 12).round().astype(int))]
    candidates = np.union1d(candidates, _dominant_maturity(times, dv01, quoted))
    grid = np.union1d(np.geomspace(0.02, 200, 120), candidates)
    dv01 = share_out(times, dv01, grid)
    covariance = assumed_correlation(grid)
    rows = np.searchsorted(grid, candidates)
    unhedged_variance = dv01 @ covariance @ dv01

    def best(count: int) -> tuple[float, np.ndarray]:
        sets = rows[np.array(list(itertools.combinations(range(len(rows)), count)))]
        with_portfolio = (covariance @ dv01)[sets]
        within = covariance[sets[:, :, None], sets[:, None]]
        residual = unhedged_variance - (
            with_portfolio * np.linalg.solve(within, with_portfolio[..., None])[..., 0]
        ).sum(axis=1)
        # Among sets that are as good, the most spread out can best tell the factors apart.
        ties = np.flatnonzero(residual <= residual.min() + 1e-9 * unhedged_variance)
        chosen = ties[np.linalg.det(within[ties]).argmax()]
        return residual[chosen], grid[sets[chosen]]

    residual_of_four, four = best(4)
    residual_of_five, five = best(5)
    needs_five = (
        residual_of_four > _NEGLIGIBLE * unhedged_variance and residual_of_five < _WORTH_A_FIFTH**2 * residual_of_four
    )
    return five if needs_five else four


def tracking_tenors(times: np.ndarray, present_values: np.ndarray, quoted: np.ndarray) -> np.ndarray:
    """For matching another portfolio, which is judged key rate by key rate: each one where the two differ."""
    keys = _quoted_keys(quoted)
    if len(keys) < 4:
        return quoted[np.unique(np.linspace(0, len(quoted) - 1, 8).round().astype(int))]
    dv01 = np.abs(share_out(times, times * present_values, keys))
    return keys[dv01 >= _WORTH_A_TRADE * dv01.sum()]


def _quoted_keys(quoted: np.ndarray) -> np.ndarray:
    return KEY_MATURITIES[(quoted[0] - 1e-9 <= KEY_MATURITIES) & (quoted[-1] + 1e-9 >= KEY_MATURITIES)]


def assumed_correlation(years: np.ndarray) -> np.ndarray:
    """Between the yields' changes at these maturities: _CORRELATION ^ |log2((1 + s) / (1 + t))|."""
    doublings = np.log2(1 + years)
    return _CORRELATION ** np.abs(doublings[:, None] - doublings)


def _dominant_maturity(times: np.ndarray, dv01: np.ndarray, quoted: np.ndarray) -> np.ndarray:
    """The half-year that holds most of the risk, if one does, as for a single bond. It need not be a key tenor."""
    gross = np.bincount(np.round(2 * times).astype(int), np.abs(dv01))
    years = np.flatnonzero(gross > gross.sum() / 2) / 2
    return years[(years >= quoted[0]) & (years <= quoted[-1])]


def bliss_tenors(resolved: ResolvedBook, quoted: np.ndarray) -> np.ndarray:
    """For matching value and three factors, which takes bonds all along the curve whatever the book holds.

    These are Bliss's four, with the 30-year if the portfolio needs it; on a shorter curve, four spread along it.
    """
    if len(quoted) <= 4:
        return quoted
    if quoted[-1] >= 20:
        return np.array([1.0, 5, 10, 20, *([30] if quoted[-1] >= 30 and resolved.book.times[-1] > 22 else [])])
    spread_out = quoted[-1] * np.array([0.1, 0.3, 0.55, 1])
    return np.unique(quoted[np.abs(quoted[:, None] - spread_out).argmin(axis=0)])
