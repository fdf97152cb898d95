"""Dates, calendars and gaps as fixed-shape arrays, for every date at once. Days are counted from 1970."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.market.dates import day_numbers
from jaxrates.market.holidays import is_business_day
from jaxrates.market.meetings import Meetings
from jaxrates.policy.estimate import Strip

CONTRACTS = 8
SLOTS = 8
NEVER = 1e6  # days to the meeting in an empty slot
_LATE_IN_MONTH = 0.25
_STALEST_FIXING = 5


class Overnight(NamedTuple):
    """By calendar day from `origin`: the rate in force, the same without month-end spikes, and its fixing date."""

    origin: int
    actual: np.ndarray
    clean: np.ndarray
    fixed_on: np.ndarray

    def on(self, days: np.ndarray) -> np.ndarray:
        """The clean rate; NaN where there is none."""
        rows = days.astype(np.int64) - self.origin
        return np.where(
            (rows >= 0) & (rows < len(self.clean)), self.clean[np.clip(rows, 0, len(self.clean) - 1)], np.nan
        )

    def mean(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The mean of the actual rate from `first` up to `stop`; NaN if a day is missing."""
        totals = np.concatenate([[0], np.cumsum(np.nan_to_num(self.actual))])
        gaps = np.concatenate([[0], np.cumsum(np.isnan(self.actual))])
        low = first - self.origin
        high = stop - self.origin
        return np.where(gaps[high] == gaps[low], (totals[high] - totals[low]) / (high - low), np.nan)


def overnight_rates(rates: pd.Series, days: np.ndarray, meetings: Meetings, clean_month_ends: bool) -> Overnight:
    """The overnight rate from two months before the first of `days` to a year after the last.

    As in Harju (2024), cleaning replaces a month's last fixing with the one before, unless it follows a decision.
    """
    calendar = np.arange(days[0] - 70, days[-1] + 400)
    as_dates = calendar.astype("datetime64[D]")
    published = pd.Series(rates.to_numpy(), day_numbers(rates.index)).reindex(calendar).to_numpy(float)
    is_open = is_business_day(as_dates)
    published = np.where(is_open, published, np.nan)
    clean = published.copy()
    if clean_month_ends:
        business = np.flatnonzero(is_open)
        ends = np.flatnonzero(np.diff(as_dates[business].astype("datetime64[M]")).astype(int)[1:]) + 1
        last = business[ends]
        before = business[ends - 1]
        decision_days = day_numbers(meetings.held())
        after_a_decision = np.searchsorted(decision_days, calendar[last]) > np.searchsorted(
            decision_days, calendar[before]
        )
        spiky = ~after_a_decision & ~np.isnan(published[last] + published[before])
        clean[last[spiky]] = published[before[spiky]]
    latest = np.maximum.accumulate(np.where(np.isnan(published), 0, np.arange(len(calendar))))
    fresh = np.arange(len(calendar)) - latest <= _STALEST_FIXING
    actual = np.where(fresh, published[latest], np.nan)
    clean = np.where(fresh, clean[latest], np.nan)
    return Overnight(int(calendar[0]), actual, clean, calendar[latest])


def month_edges(days: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """[date, offset]: the first day of the month so many months from each date's."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    table = day_numbers(np.arange(months[0] + offsets[0], months[-1] + offsets[-1] + 1).astype("datetime64[M]"))
    return table[(months - months[0])[:, None] + (offsets - offsets[0])]


def contract_rates(prices: pd.DataFrame, days: np.ndarray, count: int = CONTRACTS + 1) -> np.ndarray:
    """[date, month]: rates of this month's contract and those after it. `prices` has a column per month number."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    table = prices.reindex(columns=range(months[0], months[-1] + count)).to_numpy()
    return 1 - np.take_along_axis(table, (months - months[0])[:, None] + np.arange(count), 1) / 100


def meeting_slots(meetings: Meetings, days: np.ndarray, since: np.ndarray, until: np.ndarray, slots: int) -> np.ndarray:
    """[date, slot]: days to each meeting that the date sees from `since` up to `until`, in order; then `NEVER`."""
    dates = day_numbers(meetings.kinds.index)
    nearby = np.searchsorted(dates, since)[:, None] + np.arange(slots + 6)
    rows = np.minimum(nearby, len(dates) - 1)
    is_visible = meetings.visible(days.astype("datetime64[D]"), rows)
    wanted = is_visible & (nearby < len(dates)) & (dates[rows] < until[:, None])
    return np.sort(np.where(wanted, dates[rows] - days[:, None], NEVER), axis=1)[:, :slots]


def resolve_strips(
    rates: np.ndarray, days: np.ndarray, overnight: Overnight, meetings: Meetings, guess: np.ndarray
) -> tuple[Strip, np.ndarray]:
    """Each date's least-squares problem, and its days to each meeting. `guess` is a start rate for want of a fixing."""
    edges = month_edges(days, np.arange(CONTRACTS + 2))
    ends = edges[:, 1:]
    lengths = np.diff(edges, axis=1)
    meeting_days = meeting_slots(meetings, days, days, edges[:, CONTRACTS], SLOTS)
    in_force = (ends - 1 - days[:, None])[:, :, None] - meeting_days[:, None, :]
    share_after = np.clip(in_force / lengths[:, :, None], 0, 1)

    rates = np.where(ends - 1 <= day_numbers(meetings.known_through), rates[:, : CONTRACTS + 1], np.nan)
    # The paper has eight contracts. A ninth is used only to pin down a decision in the eighth month's last days.
    late = ((share_after[:, -2] < _LATE_IN_MONTH) & (meeting_days < NEVER)).any(axis=1)
    ninth_is_quiet = meeting_slots(meetings, days, edges[:, -2], edges[:, -1], 1)[:, 0] == NEVER
    rates[:, -1] = np.where(late & ninth_is_quiet, rates[:, -1], np.nan)

    decision_days = day_numbers(meetings.held())
    last_decision = np.concatenate([[-1], decision_days])[np.searchsorted(decision_days, days)]
    start = overnight.on(days)
    start_known = ~np.isnan(start) & (overnight.fixed_on[days - overnight.origin] > last_decision)
    month_to_date = np.where(start_known, overnight.mean(edges[:, 0], days + 1), np.nan)
    # Without its fixings, this month's contract is usable only if the rate has not been changed this month.
    rates[:, 0] = np.where(np.isnan(month_to_date) & (last_decision >= edges[:, 0]), np.nan, rates[:, 0])
    share_fixed = np.zeros(rates.shape)
    fixed_mean = np.zeros(rates.shape)
    share_fixed[:, 0] = np.where(np.isnan(month_to_date), 0, (days + 1 - edges[:, 0]) / lengths[:, 0])
    fixed_mean[:, 0] = np.nan_to_num(month_to_date)
    nearest = np.nan_to_num(rates[np.arange(len(days)), np.isnan(rates).argmin(axis=1)])
    start = np.where(start_known, start, np.where(np.isnan(guess), nearest, guess))
    return Strip(rates, share_after, share_fixed, fixed_mean, start, start_known), meeting_days
