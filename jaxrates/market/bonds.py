"""Quoted prices of individual bills, notes and bonds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.market.dates import DAYS_PER_YEAR, add_months, span_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BondPrices:
    """Prices per 100 of face, as `read_bond_prices` returns them.

    Attributes:
        issues: A row per date and issue: `date`, `name`, `maturity`, `coupon` in decimals, `frequency`, the clean
            `price`, `accrued` interest, and a `status` that is empty unless the issue cannot be used.
    """

    issues: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        return "\n".join([repr(self), *self.notes])

    def __repr__(self) -> str:
        dates = pd.DatetimeIndex(self.issues["date"].unique())
        return f"{self.source}: {count(len(self.issues), 'price')} on {count(len(dates), 'date')} ({span_text(dates)})"


def coupon_schedule(issues: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times and amounts [issue, payment] per 100 of face, latest first and zero-filled; and accrued interest.

    Interest accrues by actual days in the coupon period, to the quote date.
    """
    today, maturity = (issues[name].to_numpy("datetime64[D]")[:, None] for name in ("date", "maturity"))
    frequency = issues["frequency"].to_numpy()[:, None]
    coupon = 100 * issues["coupon"].to_numpy()[:, None] / frequency
    back = np.arange(int(((maturity - today).astype(float) / 365 * frequency).max(initial=0)) + 3)[None]
    days = (add_months(maturity, -back * (12 // frequency)) - today).astype(float)
    left = np.maximum((days > 0).sum(axis=1, keepdims=True), 1)
    following, previous = np.take_along_axis(days, left - 1, 1), np.take_along_axis(days, left, 1)
    amounts = np.where(days > 0, coupon + 100 * (back == 0), 0.0)
    return np.maximum(days, 0) / DAYS_PER_YEAR, amounts, (coupon * previous / (previous - following))[:, 0]
