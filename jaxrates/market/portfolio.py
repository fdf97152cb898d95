"""Positions, and the cash flows they resolve to on a valuation date."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxrates.errors import InputError
from jaxrates.market.dates import DAYS_PER_YEAR, DateLike, add_months, iso, to_date


class CashFlows(NamedTuple):
    """Amounts due at times in years from the valuation date."""

    times: Float[Array | np.ndarray, " flow"]
    amounts: Float[Array | np.ndarray, " flow"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Portfolio:
    """Fixed-coupon bonds and single payments, as `read_portfolio` returns them.

    Attributes:
        positions: A row per position: `name`; `date` or `years` to maturity (the other is missing); `coupon` in
            decimals a year; `frequency`; `face`, negative if short. A single payment is a bond with no coupon.
        source: The file or example that it came from.
        notes: How it was read.
    """

    positions: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()

    def cash_flows(self, date: DateLike) -> CashFlows:
        """Everything due after `date`, netted by day. A maturity given as a tenor counts from `date`."""
        _, times, amounts = position_flows(self, to_date(date))
        if not len(times):
            raise InputError(
                f"Every position in {self.source} has matured by {iso(to_date(date))}. Value it on an earlier --date."
            )
        distinct, slot = np.unique(times.round(10), return_inverse=True)
        return CashFlows(distinct, np.bincount(slot, amounts))

    def summary(self) -> str:
        return "\n".join([repr(self), *self.notes])

    def __repr__(self) -> str:
        face = self.positions["face"]
        return (
            f"{self.source}: {len(face):,} {'position' if len(face) == 1 else 'positions'}, "
            f"face {face[face > 0].sum():,.0f} long and {abs(face[face < 0].sum()):,.0f} short"
        )


def position_flows(portfolio: Portfolio, date: pd.Timestamp) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each payment after `date`: the row of its position, its time in years and its amount."""
    table = portfolio.positions
    today = np.datetime64(date, "D")
    dated = table["date"].notna().to_numpy()
    maturity = np.where(dated, table["date"].to_numpy("datetime64[D]"), today)
    years = np.where(dated, (maturity - today).astype(float) / DAYS_PER_YEAR, table["years"].to_numpy(float))
    frequency, coupon, face = (table[name].to_numpy() for name in ("frequency", "coupon", "face"))

    # One more coupon than can be left; those already paid are dropped below.
    counts = np.where(coupon != 0, np.ceil(np.maximum(years, 0) * frequency) + 1, 1).astype(int)
    row = np.repeat(np.arange(len(table)), counts)
    back = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    paid_on = add_months(maturity[row], -back * (12 // frequency[row]))
    times = np.where(dated[row], (paid_on - today).astype(float) / DAYS_PER_YEAR, years[row] - back / frequency[row])
    amounts = face[row] * (coupon[row] / frequency[row] + (back == 0))
    # Zero years is cash in hand, whereas a payment dated today has been made.
    due = (times > 1e-9) | (~dated[row] & (back == 0))
    return row[due], times[due], amounts[due]


def on_a_grid(flows: CashFlows, per_year: int, above: int) -> CashFlows:
    """More than `above` payments are shared between the points of a grid, which keeps their sum and mean time."""
    if len(flows.times) <= above:
        return flows
    below, fraction = np.divmod(np.asarray(flows.times) * per_year, 1)
    points, slot = np.unique(np.concatenate([below, below + 1]), return_inverse=True)
    shares = np.concatenate([1 - fraction, fraction])
    return CashFlows(points / per_year, np.bincount(slot, shares * np.tile(flows.amounts, 2)))
