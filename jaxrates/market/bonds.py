"""Quoted prices of individual bills, notes and bonds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import count
from jaxrates.market.coupons import coupon_periods
from jaxrates.market.dates import day_numbers, span_text
from jaxrates.market.terms import complete_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BondPrices(Result):
    """Prices per 100 of face, as `read_bond_prices` returns them.

    Attributes:
        issues: A row per date and issue: `date`, `name`, `maturity`, `coupon` in decimals, `frequency`, the clean
            `price`, `accrued` interest, and a `status` that is empty unless the issue cannot be used.
        source: Where the data came from.
        notes: How each file was read.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    issues: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        dates = pd.DatetimeIndex(self.issues["date"].unique())
        return f"{self.source}: {count(len(self.issues), 'price')} on {count(len(dates), 'date')} ({span_text(dates)})"


def coupon_schedule(issues: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times and amounts [issue, payment] per 100 of face, latest first and zero-filled; and accrued interest.

    Interest accrues by actual days in the coupon period, to the quote date. An issue whose `accrued` interest
    is negative trades without its next coupon.
    """
    terms = complete_terms(issues[["coupon", "frequency"]].assign(date=issues["maturity"], years=np.nan))
    periods = coupon_periods(terms, day_numbers(issues["date"]))
    coupon = 100 * issues["coupon"].to_numpy()
    counts = np.bincount(periods.bond, minlength=len(issues))
    from_last = np.cumsum(counts)[periods.bond] - 1 - np.arange(len(periods.bond))
    times, amounts = np.zeros((2, len(issues), counts.max(initial=1)))
    times[periods.bond, from_last] = periods.paid
    ex_dividend = (issues["accrued"] < 0).to_numpy() if "accrued" in issues else np.zeros(len(issues), bool)
    paid = ~(ex_dividend[periods.bond] & (from_last == counts[periods.bond] - 1))
    amounts[periods.bond, from_last] = coupon[periods.bond] * periods.fraction * paid + 100 * (from_last == 0)
    return times, amounts, coupon * np.bincount(periods.bond, periods.elapsed, len(issues))
