"""Meeting probabilities for every date."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.market.dates import day_numbers
from jaxrates.market.futures import target_width
from jaxrates.market.meetings import Meetings
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel
from jaxrates.policy.estimate import RATE_STEP, fedwatch_moves, move_probabilities
from jaxrates.policy.resolve import NEVER, Overnight, contract_rates, meeting_slots, month_edges


@kernel
def _moves(months: tuple[Array, ...]) -> Array:
    return jax.vmap(fedwatch_moves)(*months)


@kernel
def _probabilities(moves: Array) -> tuple[Array, Array]:
    return jax.vmap(move_probabilities)(moves)


def meeting_odds(
    prices: pd.DataFrame,
    overnight: Overnight,
    meetings: Meetings,
    jumps: np.ndarray,
    low: np.ndarray,
) -> pd.DataFrame:
    """A row per date, meeting and target range, for every meeting that the contracts reach.

    The fitted `jumps` stand in where a month has two meetings and so no rule. `prices` may begin earlier
    than the other arguments, to give the final price of the month before.
    """
    final_prices = prices.ffill().iloc[-1]
    prices = prices.iloc[-len(low) :]
    days = day_numbers(prices.index)
    months = prices.index.to_numpy("datetime64[M]").astype(np.int64)
    last_quoted = np.where(prices.notna(), prices.columns.to_numpy(), 0).max(axis=1)
    last_known = np.datetime64(meetings.known_through, "M").astype(np.int64)
    # In whole years, so that strips of similar length share a compilation.
    count = 12 * (max((np.minimum(last_quoted, last_known) - months).max(), 0) // 12 + 1)
    edges = month_edges(days, np.arange(-1, count + 1))
    decisions = days[:, None] + meeting_slots(meetings, days, edges[:, 0], edges[:, -1], count + 4)
    in_month = (decisions[:, None] >= edges[:, :-1, None]) & (decisions[:, None] < edges[:, 1:, None])
    share_before = (np.where(in_month, decisions[:, None], 0).max(axis=2) - edges[:, :-1] + 1) / np.diff(edges, axis=1)

    # Last month's rate is its contract's final price, or else the mean of its fixings.
    final_rate = 1 - final_prices.reindex(months - 1).to_numpy() / 100
    previous = np.where(np.isnan(final_rate), overnight.mean(edges[:, 0], edges[:, 1]), final_rate)
    rates = np.column_stack([previous, contract_rates(prices, days, count)])
    rates = np.where(edges[:, 1:] - 1 <= day_numbers(meetings.known_through), rates, np.nan)
    by_month = map_rows(_moves, (rates, in_month.any(axis=2), np.maximum(share_before, 0)), chunk=1024)

    jumps = np.pad(jumps, ((0, 0), (0, count - jumps.shape[1])), constant_values=np.nan)
    meeting_days = meeting_slots(meetings, days, days, edges[:, -1], count)
    month = ((days[:, None] + meeting_days)[:, :, None] >= edges[:, None, 1:-1]).sum(axis=2)
    shares_a_month = np.take_along_axis(in_month.sum(axis=2), month, 1) > 1
    moves = np.where(
        meeting_days < NEVER, np.where(shares_a_month, jumps, np.take_along_axis(by_month, month, 1)), np.nan
    )
    fewest, chances = map_rows(_probabilities, moves, chunk=1024)

    row, slot, extra = np.nonzero((chances > 1e-12) & np.isfinite(low)[:, None, None])
    # The range cannot fall below zero, so any chance of that is a chance of the lowest range.
    lower_bp = np.maximum(np.round(1e4 * (low[row] + RATE_STEP * (fewest[row, slot] + extra)), 6), 0)
    meeting_dates = (days[row] + meeting_days[row, slot].astype(np.int64)).astype("datetime64[D]")
    table = pd.DataFrame(
        {
            "date": prices.index[row],
            "meeting": meeting_dates.astype("datetime64[s]"),
            "low": lower_bp / 1e4,
            "high": (lower_bp + 1e4 * target_width(days[row])) / 1e4,
            "probability": chances[row, slot, extra],
        }
    )
    return table.groupby(["date", "meeting", "low", "high"], as_index=False).sum()
