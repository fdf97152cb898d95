"""What the futures did from the close before each FOMC decision to the close after it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.market.dates import day_numbers, iso
from jaxrates.market.holidays import is_business_day
from jaxrates.market.meetings import Meetings
from jaxrates.policy.stale import doubtful_contracts, repeated_strip

# The changes that a path surprise is made from. The quarters stand in for the three Eurodollar contracts of
# Gürkaynak, Sack and Swanson (2005).
QUARTERS = {"months_3_5": (3, 4, 5), "months_6_8": (6, 7, 8), "months_9_11": (9, 10, 11)}
CHANGES = ("target", "next_meeting", *QUARTERS)
_MONTHS = 12
_LAST_DAYS = 7
_AFTER_THE_CLOSE = (pd.Timestamp("1998-10-15"),)


class _UnmeasuredError(Exception):
    """Its message says why a change cannot be measured."""


def decision_changes(prices: pd.DataFrame, meetings: Meetings, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """By decision from `first` to `last`: `scheduled`, the closes `before` and `after`, `CHANGES` in bp, and a `note`.

    `prices` has a column per month number. What cannot be measured is NaN, and the note says why.
    """
    days = _trading_days(prices.index)
    rates = 100 * (100 - prices.reindex(days[days <= last]))
    kinds = meetings.kinds[first:last]
    kinds = kinds[kinds != "cancelled"]
    dates = pd.DatetimeIndex(kinds.index, name="date")
    table = pd.DataFrame({"scheduled": kinds.to_numpy() == "scheduled"}, dates)
    table["before"] = days[days.searchsorted(dates) - 1]
    table["after"] = days[days.searchsorted(dates) + dates.isin(_AFTER_THE_CLOSE)]
    changes = np.full((len(dates), len(CHANGES)), np.nan)
    notes = []
    for row, (date, before, after) in enumerate(table[["before", "after"]].itertuples()):
        try:
            changes[row], note = _Window(rates, meetings, date, before, after).measure()
        except _UnmeasuredError as reason:
            note = f"not measured: {reason}"
        notes.append(note)
    table[list(CHANGES)] = changes.round(8) + 0.0  # a difference of two prices has rounding noise, and may be -0
    return table.assign(note=pd.Series(notes, dates, object))


def _trading_days(quoted: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The calendar's trading days, so that a hole in a file shows, and a price carried over a weekend does not."""
    margin = pd.Timedelta(days=10)
    days = pd.date_range(quoted[0] - margin, quoted[-1] + margin, unit="s")
    plain = days.to_numpy("datetime64[D]")
    return days[is_business_day(plain, bond_market=True) | (is_business_day(plain) & days.isin(quoted))]


class _Window:
    """One decision. Contracts are counted in months from the decision's, and rates are in bp."""

    def __init__(
        self, rates: pd.DataFrame, meetings: Meetings, date: pd.Timestamp, before: pd.Timestamp, after: pd.Timestamp
    ) -> None:
        if lacking := [iso(day) for day in (before, after) if day not in rates.index or rates.loc[day].isna().all()]:
            raise _UnmeasuredError(f"no prices on {' or '.join(lacking)}")
        self._date = date
        self._months = np.datetime64(date, "M") + np.arange(_MONTHS + 1).astype("timedelta64[M]")
        history = rates.loc[:after].reindex(columns=self._months[:-1].astype(np.int64))
        if repeat := repeated_strip(rates, history, before, after):
            raise _UnmeasuredError(f"stale prices, since those of {iso(repeat)} repeat the day before's")
        # The calendar of the day before, which includes any meeting that this decision cancelled.
        was_scheduled = meetings.visible(np.array([before], "datetime64[D]"))[0]
        self._others = meetings.kinds.index[was_scheduled & (meetings.kinds.index > date)]
        self._change = (history.loc[after] - history.loc[before]).to_numpy()
        shares = np.column_stack([self._share_after(day) for day in (date, *self._others[:_MONTHS])])
        # Beyond the calendar, contracts move with meetings that we do not know, and so check nothing.
        is_on_calendar = day_numbers(self._months[1:]) - 1 <= day_numbers(meetings.known_through)
        self._faults = doubtful_contracts(history * np.where(is_on_calendar, 1.0, np.nan), shares)
        self._faults[np.isnan(self._change)] = "no price"

    def measure(self) -> tuple[list[float], str]:
        """The `CHANGES`, and a note on them. The target surprise is Kuttner's (2001).

        target = the change in the month's futures rate, times D / (D - d), for a decision on day d of D
        """
        month = self._contract_for(self._date)
        target = self._mean([month]) / self._share_after(self._date)[month]
        notes = [
            f"the target's contract also covers the meeting due on {iso(day)}"
            for day in self._others[:2]
            if self._share_after(day)[month] > 0
        ]
        try:
            later = [*map(self._mean, QUARTERS.values())]
            later.insert(0, self._next_meeting(target))
        except _UnmeasuredError as reason:
            later = [np.nan] * (len(CHANGES) - 1)
            notes.append(f"path not measured: {reason}")
        return [target, *later], "; ".join(notes)

    def _next_meeting(self, target: float) -> float:
        """The change in the rate expected after the first meeting of a later month: Gürkaynak, Sack and Swanson's mp2.

            mp2 = (the change in that month's futures rate - (1 - share) target) / share

        share is the part of that month after its meeting.
        """
        later = self._others[self._others >= self._months[1]]
        if later.empty or later[0] >= self._months[-2]:
            raise _UnmeasuredError("the calendar lacks the next meeting")
        month = self._contract_for(later[0])
        share = self._share_after(later[0])[month]
        return (self._mean([month]) - (1 - share) * target) / share

    def _contract_for(self, day: pd.Timestamp) -> int:
        """The decision's month; or the next if it comes late, when scaling up its own would magnify noise."""
        is_late = day.days_in_month - day.day < _LAST_DAYS
        return int((np.datetime64(day, "M") - self._months[0]).astype(int)) + is_late

    def _share_after(self, day: pd.Timestamp) -> np.ndarray:
        """By contract: the share of its month that comes after that day."""
        edges = day_numbers(self._months)
        return np.clip((edges[1:] - 1 - day_numbers(day)) / np.diff(edges), 0, 1)

    def _mean(self, months: Sequence[int]) -> float:
        if faults := [f"{self._faults[month]} for {self._months[month]}" for month in months if self._faults[month]]:
            raise _UnmeasuredError(some(faults))
        return float(self._change[list(months)].mean())
