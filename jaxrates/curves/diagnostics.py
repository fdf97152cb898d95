"""How smooth a curve is (van Deventer, 2017, section I and Table IV). NaN marks the end of a curve."""

import numpy as np
import pandas as pd

from jaxrates.keywords import keyword
from jaxrates.market.dates import span_text

# Forwards that turn this often from one year out to this maturity are showing noise. The Treasury's all but never do.
_TOO_MANY_TURNS = {10: 6, np.inf: 7}
_VISIBLE_SWING = 0.001
_WORRYING_SHARE = 0.02


def smoothness(forwards: np.ndarray) -> np.ndarray:
    """Sum of squared second differences of each row of quarterly forwards, in squared percentage points."""
    return np.nansum((100 * np.diff(forwards, 2, axis=1)) ** 2, axis=1)


def count_humps(rates: np.ndarray, swing: float = 1e-10) -> np.ndarray:
    """Local maxima plus minima in each row. A turn counts once the curve has come back by more than `swing`."""
    rates = _turning_points(rates)
    turns = np.zeros(len(rates), int)
    direction = np.zeros(len(rates))
    extreme = rates[:, 0]
    for column in np.ascontiguousarray(rates.T[1:]):
        move = column - extreme
        turned = (np.abs(move) > swing) & (move * direction <= 0)
        turns += turned & (direction != 0)
        direction = np.where(turned, np.sign(move), direction)
        extreme = np.where(move * direction > 0, column, extreme)
    return turns


def _turning_points(rates: np.ndarray) -> np.ndarray:
    """Keep each row's ends and local extremes, and pad it with NaN."""
    moves = np.diff(rates, axis=1)
    is_kept = ~np.isnan(rates)
    is_kept[:, 0] = True
    is_kept[:, 1:-1] &= ~(moves[:, :-1] * moves[:, 1:] > 0)
    counts = is_kept.sum(axis=1)
    points = np.full((len(rates), counts.max(initial=1)), np.nan)
    points[np.arange(points.shape[1]) < counts[:, None]] = rates[is_kept]
    return points


def wiggle_warnings(forwards: np.ndarray, dates: pd.DatetimeIndex, years: np.ndarray) -> list[str]:
    """Closely spaced quotes from someone else's curve fit force an exact curve to swing between them."""
    if years[-1] <= 1:
        return []
    turns_too_often = [
        count_humps(forwards[:, (years >= 1) & (years <= end)], _VISIBLE_SWING) >= limit
        for end, limit in _TOO_MANY_TURNS.items()
    ]
    wiggly = np.any(turns_too_often, axis=0)
    if wiggly.mean() < _WORRYING_SHARE:
        return []
    return [
        f"Spurious wiggles: on about {wiggly.mean():.0%} of dates ({span_text(dates[wiggly])}) the forward "
        f"curve turns six times or more, ranging from {100 * np.nanmin(forwards[wiggly]):.1f}% to "
        f"{100 * np.nanmax(forwards[wiggly]):.1f}%, so rates between the quotes are unreliable. The tenors are "
        f"probably closer together than the quotes are accurate. Keep the on-the-run ones with {keyword('tenors')} "
        "(for Japan, 1Y,2Y,5Y,9Y,20Y,30Y,40Y), or fit a Svensson curve."
    ]
