"""The repricing gap: principal by when it is repaid or has its rate set again, if rates follow today's forwards."""

import numpy as np
import pandas as pd

from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.valuation.resolved import ResolvedBook

WITHIN_A_YEAR = "6M to 1Y"
NEVER = "never"
# Each bucket's end, in years.
_BUCKETS = {
    "up to 1M": 1 / 12,
    "1M to 3M": 0.25,
    "3M to 6M": 0.5,
    WITHIN_A_YEAR: 1,
    "1Y to 2Y": 2,
    "2Y to 3Y": 3,
    "3Y to 5Y": 5,
    "5Y to 10Y": 10,
    "10Y to 15Y": 15,
    "over 15Y": np.finfo(float).max,
    NEVER: np.inf,
}
# So that settlement lags and weekends do not push a five-year swap beyond five years.
_GRACE_YEARS = 7 / DAYS_PER_YEAR


def repricing_amounts(resolved: ResolvedBook) -> pd.DataFrame:
    """Each `amount` that reprices: its `row` of the book, the `years` until then, and whether its term `is_assumed`."""
    parts = [pd.DataFrame({"row": np.zeros(0, int), "years": 0.0, "amount": 0.0, "is_assumed": False})]
    for kind, positions, is_included in resolved.held():
        if kind.repricing is not None:
            row, years, amount, is_assumed = kind.repricing(positions, positions.market)
            columns = {
                "row": positions.terms.index.to_numpy()[row],
                "years": years,
                "amount": amount,
                "is_assumed": np.broadcast_to(is_assumed, len(is_included))[row],
            }
            parts.append(pd.DataFrame(columns)[is_included[row] & (amount != 0)])
    return pd.concat(parts, ignore_index=True)


def gap_table(resolved: ResolvedBook, amounts: pd.DataFrame) -> pd.DataFrame:
    """The gap by time bucket, from `repricing_amounts`. The sign of its balance makes a position asset or liability."""
    row = amounts["row"].to_numpy()
    is_derivative = resolved.is_derivative.to_numpy()[row]
    is_liability = np.bincount(row, amounts["amount"])[row] < 0
    bucket = np.searchsorted(list(_BUCKETS.values()), amounts["years"] - _GRACE_YEARS)
    sides = {
        "assets": ~is_derivative & ~is_liability,
        "liabilities": ~is_derivative & is_liability,
        "derivatives": is_derivative,
    }
    table = pd.DataFrame(
        {side: np.bincount(bucket[rows], amounts["amount"][rows], len(_BUCKETS)) for side, rows in sides.items()},
        pd.Index(list(_BUCKETS), name="bucket"),
        dtype=float,
    )
    gap = table.sum(axis=1)
    return table.assign(gap=gap, cumulative_gap=gap.cumsum())
