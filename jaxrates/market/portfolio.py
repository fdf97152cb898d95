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
        paid, face = payment_schedules(self, to_date(date)), self.positions["face"]
        interest, principal = (np.bincount(paid.of_position, part) for part in (face * self.positions["coupon"], face))
        times, amounts = (
            paid.times,
            (interest / paid.frequency)[paid.schedule] + principal[paid.schedule] * paid.is_last,
        )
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


class Schedules(NamedTuple):
    """Positions that pay on the same days share a schedule. The last three have an entry per payment."""

    of_position: np.ndarray
    frequency: np.ndarray
    schedule: np.ndarray
    times: np.ndarray
    is_last: np.ndarray


def payment_schedules(portfolio: Portfolio, date: pd.Timestamp) -> Schedules:
    table, today = portfolio.positions, np.datetime64(date, "D")
    dated = table["date"].notna().to_numpy()
    days = np.where(dated, table["date"].to_numpy("datetime64[D]"), today) - today
    years = np.where(dated, days.astype(float) / DAYS_PER_YEAR, table["years"].to_numpy(float))
    frequency, pays = table["frequency"].to_numpy(), table["coupon"].to_numpy() != 0
    of_position = pd.factorize(64 * pd.factorize(years)[0] + 4 * frequency + 2 * dated + pays)[0]
    first = np.zeros(of_position.max(initial=-1) + 1, int)
    first[of_position] = np.arange(len(table))
    dated, maturity, years, frequency, pays = (part[first] for part in (dated, today + days, years, frequency, pays))

    # One more coupon than can be left; those already paid are dropped below.
    counts = np.where(pays, np.ceil(np.maximum(years, 0) * frequency) + 1, 1).astype(int)
    row, back = _numbered(counts)
    paid_on = add_months(maturity[row], -back * (12 // frequency[row]))
    times = np.where(dated[row], (paid_on - today).astype(float) / DAYS_PER_YEAR, years[row] - back / frequency[row])
    # Zero years is cash in hand, whereas a payment dated today has been made.
    due = (times > 1e-9) | (~dated[row] & (back == 0))
    return Schedules(of_position, frequency, row[due], times[due], back[due] == 0)


def _numbered(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths: each item's run, and its place in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def position_flows(portfolio: Portfolio, date: pd.Timestamp) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each payment after `date`: the row of its position, its time in years and its amount."""
    paid = payment_schedules(portfolio, date)
    counts = np.bincount(paid.schedule, minlength=len(paid.frequency))
    row, place = _numbered(counts[paid.of_position])
    payment = (np.cumsum(counts) - counts)[paid.of_position][row] + place
    frequency, coupon, face = (portfolio.positions[name].to_numpy()[row] for name in ("frequency", "coupon", "face"))
    return row, paid.times[payment], face * (coupon / frequency + paid.is_last[payment])


def on_a_grid(flows: CashFlows, per_year: int, above: int) -> CashFlows:
    """More than `above` payments are shared between the points of a grid, which keeps their sum and mean time."""
    if len(flows.times) <= above:
        return flows
    below, fraction = np.divmod(np.asarray(flows.times) * per_year, 1)
    points, slot = np.unique(np.concatenate([below, below + 1]), return_inverse=True)
    shares = np.concatenate([1 - fraction, fraction])
    return CashFlows(points / per_year, np.bincount(slot, shares * np.tile(flows.amounts, 2)))
