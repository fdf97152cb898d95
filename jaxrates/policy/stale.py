"""Futures prices that were carried forward or mistyped. Rates are in bp, by trading day and contract.

An unchanged price is no fault by itself: a decision that was foreseen moves nothing. It is stale when the other prices
show that it should have moved.
"""

import numpy as np
import pandas as pd

_UNCHANGED = 1e-6
_QUIET_MOVE = 1.5  # three ticks; in a market that moves no more in a usual day, whole strips do stand still
_USUAL_DAYS = 20
_WEEK = 5
_WEEKS_MOVE = 3.0
_NEAR_RESIDUAL = 0.75  # three of the front contract's ticks
_FAR_RESIDUAL = 2.0  # later contracts also price such things as the turn of the year
_OUTLYING_RESIDUAL = 10.0


def repeated_strip(
    rates: pd.DataFrame, used: pd.DataFrame, before: pd.Timestamp, after: pd.Timestamp
) -> pd.Timestamp | None:
    """Whichever of the two closes is a copy of the one before it. `used` has the year's contracts."""
    if (rates.loc[after] - rates.loc[before]).abs().max() < _UNCHANGED:
        return after
    moves = used.diff().abs().max(axis=1).dropna()
    for close in (before, after):
        if moves.get(close, np.inf) < _UNCHANGED:
            last_move = (moves[:close] > _UNCHANGED)[::-1].idxmax()
            if moves[:last_move].iloc[-_USUAL_DAYS:].median() > _QUIET_MOVE + _UNCHANGED:
                return close
    return None


def doubtful_contracts(history: pd.DataFrame, share_after: np.ndarray) -> np.ndarray:
    """By contract, its fault or an empty string.

    `history` ends with the two closes around a decision, and `share_after` is [contract, meeting], from that one.
    """
    changes = history.iloc[-3:].diff().to_numpy()[1:]
    residuals = np.array([_standardised_residuals(change, share_after) for change in changes])
    faults = np.full(len(share_after), "", object)
    faults[residuals[-1] > max(_OUTLYING_RESIDUAL, 0.9 * residuals[-1].max())] = "a price at odds with the others"
    # A second meeting in the decision's month could explain any price for it, so that is no excuse for standing still.
    is_kept = (share_after[0] == 0) | (np.arange(share_after.shape[1]) == 0)
    residuals[-1, 0] = _standardised_residuals(changes[-1], share_after[:, is_kept])[0]
    limit = np.where(np.arange(len(faults)) < 2, _NEAR_RESIDUAL, _FAR_RESIDUAL)
    faults[((np.abs(changes) < _UNCHANGED) & (residuals > limit)).any(axis=0)] = "a stale price"
    # A later month is the less certain, so it does not stand still for a week while an earlier one moves.
    week = history.iloc[-_WEEK - 1 :]
    ranges = (week.max() - week.min()).where(week.count() > _WEEK).to_numpy()
    faults[(ranges < _UNCHANGED) & (np.fmax.accumulate(ranges) >= _WEEKS_MOVE)] = "a stale price"
    return faults


def _standardised_residuals(change: np.ndarray, share_after: np.ndarray) -> np.ndarray:
    """The size of each standardised residual from jumps at the meetings; 0 where no other contract can check it."""
    is_quoted = ~np.isnan(change)
    design = np.where(is_quoted[:, None], share_after, 0.0)
    annihilator = np.eye(len(change)) - design @ np.linalg.pinv(design)
    residuals = annihilator @ np.nan_to_num(change)
    return np.abs(residuals) / np.sqrt(np.maximum(np.diag(annihilator), 1e-9))
