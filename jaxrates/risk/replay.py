"""Today's book through a past episode."""

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows
from jaxrates.curves.steps import Steps, like_for_like
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, warn
from jaxrates.market.dates import LONG_WEEKEND_DAYS, DateLike, span_text, to_date, typical_spacing
from jaxrates.risk.episodes import episode_moves, named_episode
from jaxrates.valuation.followers import warn_of_followers
from jaxrates.valuation.history import History, beside, on_shared_dates, swap_history
from jaxrates.valuation.nonrate.assumed import breakeven_years, episodes
from jaxrates.valuation.nonrate.exposure import Exposure
from jaxrates.valuation.nonrate.moves import measured_moves
from jaxrates.valuation.nonrate.notes import how_to_give, in_words
from jaxrates.valuation.nonrate.responses import Responses
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves

_GRID = (48, 1024)


def replay_episode(resolved: ResolvedBook, responses: Responses | None, start: DateLike, end: DateLike) -> pd.Series:
    """By date, the gain if today's market moved at once as it did from `start`."""
    curves = resolved.data.curves
    period = curves.between(start, end)
    swaps = swap_history(resolved.data, resolved.book)
    history = _from_first_date(on_shared_dates(period, swaps), swaps)
    if swaps is not None and len(history.dates) < 2:
        warn(CoverageWarning, "The swap rates do not cover the period to replay, so the swap spread is held constant.")
        history = _from_first_date(period, None)
    if len(history.dates) < 2:
        raise InputError(f"A replay needs two curves from {start} to {end}.")

    asked = pd.DatetimeIndex([to_date(start), to_date(end, last_day=True)])
    fitted = period.dates[good_rows(period)]
    if (abs(fitted[[0, -1]] - asked).days > LONG_WEEKEND_DAYS + typical_spacing(curves.dates)).any():
        warn(CoverageWarning, f"The curves cover only {span_text(fitted)} of the period to replay.")
    if not history.dates[[0, -1]].equals(fitted[[0, -1]]) and history.swaps is not None:
        warn(CoverageWarning, f"The swap rates cover only {span_text(history.dates)} of the period to replay.")
    netted = resolved.netted(_GRID)
    history = history.abroad(resolved.data, netted.book)
    warn_of_followers(resolved, history, "the replay")
    moves = history.moves(netted.book)[1]
    gains = netted.gains(after_moves(netted.book, moves))
    if responses is not None:
        nonrate = _nonrate_moves(resolved, responses.exposure, history.government)
        gains = gains + responses.total(nonrate, netted.times, moves)
    return pd.Series(gains, history.dates, name="change")


def _nonrate_moves(resolved: ResolvedBook, exposure: Exposure, steps: Steps) -> np.ndarray:
    """Cumulative moves [date, factor], carried forward over gaps.

    A factor with no history moves only if the period is one of the named episodes.
    """
    measured = pd.DataFrame(measured_moves(resolved, steps), steps.dates)
    moves = measured.ffill().fillna(0.0).to_numpy(copy=True)
    last_known = measured.notna()[::-1].idxmax()
    is_lacking = measured.iloc[1:].isna().all().to_numpy()
    is_short = ~is_lacking & ((steps.dates[-1] - last_known).dt.days > LONG_WEEKEND_DAYS).to_numpy()
    lacking = [source for source in exposure.market_sources if is_lacking[exposure.sources == source].any()]
    short = [source for source in exposure.market_sources if is_short[exposure.sources == source].any()]
    if short:
        warn(
            CoverageWarning, f"The history of {in_words(short)} ends before the replay does, which holds it from then."
        )
    name = named_episode(steps.dates[0], steps.dates[-1])
    if lacking and name is not None:
        elapsed = (steps.dates - steps.dates[0]) / (steps.dates[-1] - steps.dates[0])
        total_moves = episode_moves(resolved, episodes()[name], steps.zero(breakeven_years())[1][-1])
        moves[:, is_lacking] = np.outer(elapsed, total_moves[is_lacking])
        warn(
            AssumptionWarning,
            f"In the replay, the moves in {in_words(lacking)} are those shipped for {name}, taken to build up evenly.",
        )
    elif lacking:
        warn(
            CoverageWarning,
            f"The replay LEAVES OUT {in_words(lacking)}, for want of a history that covers it; the named episodes "
            f"include them. {how_to_give(lacking)}",
        )
    return moves


def _from_first_date(period: Curves, swaps: Curves | None) -> History:
    rows = good_rows(period)
    return beside(like_for_like(period, np.full(len(rows), rows[0]), rows), swaps)
