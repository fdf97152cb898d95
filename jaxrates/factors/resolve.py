"""Changes in zero yields, where the history supports them."""

import numpy as np
import pandas as pd

from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import Curves, quoted_range
from jaxrates.curves.steps import usable_steps

_COVERAGE = 2 / 3


def covered_maturities(curves: Curves, least: int) -> np.ndarray:
    """The usual key maturities that lie within the quotes on most dates; the quoted ones, if those are too few."""
    shortest, longest = quoted_range(curves)
    low = np.quantile(shortest, _COVERAGE, method="higher")
    high = np.quantile(longest, 1 - _COVERAGE, method="lower")
    keys = key_maturities(low, high)
    quoted = curves.panel.maturities
    keys = keys[np.isin(keys, quoted)] if curves.wiggly else keys
    return keys if len(keys) >= least else quoted[(quoted >= low) & (quoted <= high)]


def yield_changes(curves: Curves, maturities: np.ndarray, *, extrapolate: bool) -> pd.DataFrame:
    """Changes over one period, dated at its end. Unless `extrapolate`, NaN outside the range of the quotes,
    and between them too if the curves wiggle."""
    steps = usable_steps(curves)
    changes = pd.DataFrame(steps.zero(maturities)[1], steps.dates, pd.Index(maturities, name="maturity"))
    if extrapolate:
        return changes
    shortest, longest = quoted_range(steps.after)
    changes = changes.where((maturities >= shortest[:, None] - 1e-9) & (maturities <= longest[:, None] + 1e-9))
    return changes.where(steps.after.panel.quotes.reindex(columns=maturities).notna()) if curves.wiggly else changes
