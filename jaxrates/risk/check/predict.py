"""What today's holdings, at fixed maturities, would have returned in each step of the market's history."""

from typing import NamedTuple

import numpy as np

from jaxrates.curves.steps import Steps
from jaxrates.hedge.result import Hedge, trade_gains
from jaxrates.risk.losses import Losses
from jaxrates.risk.var import scale_to_today, tail_losses
from jaxrates.valuation.followers import warn_of_followers
from jaxrates.valuation.history import NEARLY_ALL, History, beside, swap_history
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.moves import Moves, fill_assumed_moves, measured_moves, ten_year_changes
from jaxrates.valuation.scenarios import after_moves

_DRAWS = 16


class Predicted(NamedTuple):
    """By step, as shares of the value.

    Attributes:
        rates: With only the curves moving, in every currency.
        total: With every factor that has a history moving too.
        hedge: What the hedge's trades gain, to first order.
        moves, exposures: Of the non-rate factors, for the part that is assumed. None if only rates move.
    """

    steps: Steps
    rates: np.ndarray
    total: np.ndarray
    hedge: np.ndarray
    moves: Moves | None
    exposures: np.ndarray | None


def predict(losses: Losses, data: MarketData, steps: Steps, traded: Hedge) -> Predicted:
    """Each step starts from the curves and the spreads as they stood then. `data` may go beyond the book's date."""
    resolved = losses.resolved
    netted = losses.past.netted
    history = beside(steps, swap_history(data, resolved.book))
    history = history if len(history.dates) >= NEARLY_ALL * len(steps.dates) else History(steps)
    history = history.abroad(data, netted.book)
    warn_of_followers(resolved, history, "the check")
    steps = history.government
    value = resolved.measures["value"].sum()
    to_start, changes = history.moves(netted.book)
    before = value + netted.gains(after_moves(netted.book, to_start))
    after = value + netted.gains(after_moves(netted.book, to_start + changes))
    rates = after / before - 1
    hedge = trade_gains(traded, data, history) / value
    if (responses := losses.responses) is None:
        return Predicted(steps, rates, rates, hedge, None, None)

    measured = measured_moves(resolved, steps, data)
    known = np.nan_to_num(measured)
    at_end = known.cumsum(axis=0) - known[steps.dates <= resolved.market.date].sum(axis=0)
    closing = after + responses.total(at_end, netted.times, to_start + changes)
    total = closing / (before + responses.total(at_end - known, netted.times, to_start)) - 1
    moves = fill_assumed_moves(resolved, measured, ten_year_changes(steps), losses.past.days_per_step)
    total = total if known[:, responses.exposure.by_position.any(axis=0)].any() else rates
    return Predicted(steps, rates, total, hedge, moves, responses.exposure.total / value)


def rolling_var(predicted: Predicted, steps: np.ndarray, window: int, level: float, seed: int) -> np.ndarray:
    """The filtered VaR from the `window` before each of these steps, as a share of the value; NaN with fewer."""
    moves = predicted.moves
    exposures = predicted.exposures
    var = np.full(len(steps), np.nan)
    residuals = None if moves is None else moves.residuals(_DRAWS, seed) * exposures
    for place in np.flatnonzero(steps >= window):
        rows = slice(steps[place] - window, steps[place])
        gains = predicted.total[rows, None]
        unscaled = 0.0
        if moves is not None and residuals is not None:
            rescaled, unscaled_size = moves.only(rows).for_filtering()
            expected = (rescaled.known * moves.only(rows).is_assumed) @ exposures
            gains = gains + expected[:, None] + (residuals[rows] @ rescaled.residual_size[:, :, None])[..., 0]
            unscaled = residuals[rows] @ unscaled_size
        var[place] = tail_losses(scale_to_today(gains) * gains + unscaled)(level)[0]
    return var
