"""The past curves behind a hedge, as the arrays that its kernel takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.market.dates import period_name, regular_steps, typical_spacing

FURTHEST_EXTRAPOLATION = 1.5  # times the longest quote
FEWEST_MONTHS = 24
_DAILY_WINDOW = 250


class HedgeSample(NamedTuple):
    """Past curves, which steps between them may be used, and how many of the latest make the window."""

    curves: Curves | None
    usable: np.ndarray
    window: int
    period: str


def hedge_sample(curves: Curves, date: pd.Timestamp, reach: float, window: int) -> HedgeSample:
    good = good_rows(curves)
    good = good[curves.dates[good] <= date]
    if len(good) < 2:
        return HedgeSample(None, np.zeros(0, bool), window, "month")

    def usable(history: Curves, spacing: float) -> np.ndarray:
        long_enough = FURTHEST_EXTRAPOLATION * quoted_range(history)[1] >= reach
        return regular_steps(history.dates, spacing) & long_enough[1:] & long_enough[:-1]

    known = take_curves(curves, good)
    spacing = typical_spacing(known.dates)
    monthly = known.monthly()
    months = usable(monthly, 30.5)
    if months.sum() >= min(window, FEWEST_MONTHS) or period_name(spacing) == "month":
        return HedgeSample(monthly, months, window, "month")
    return HedgeSample(known, usable(known, spacing), _DAILY_WINDOW if spacing < 25 else window, period_name(spacing))
