"""Today's book through a past episode."""

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows
from jaxrates.curves.steps import like_for_like
from jaxrates.errors import CoverageWarning, InputError, warn
from jaxrates.market.dates import LONG_WEEKEND_DAYS, DateLike, span_text, to_date, typical_spacing
from jaxrates.valuation.history import History, beside, on_shared_dates, swap_history
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves

_GRID = (48, 1024)


def replay_episode(resolved: ResolvedBook, start: DateLike, end: DateLike) -> pd.Series:
    """By date, the gain if today's curves moved at once as they did from `start`."""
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
    gains = netted.gains(after_moves(netted.book, history.moves(netted.book)[1]))
    return pd.Series(gains, history.dates, name="change")


def _from_first_date(period: Curves, swaps: Curves | None) -> History:
    rows = good_rows(period)
    return beside(like_for_like(period, np.full(len(rows), rows[0]), rows), swaps)
