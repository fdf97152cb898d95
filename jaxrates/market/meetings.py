"""The FOMC's calendar, as it stood on any date."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.keywords import either
from jaxrates.market.dates import DateLike, day_numbers, iso, to_date

KINDS = ("scheduled", "unscheduled", "cancelled")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Meetings(Result):
    """Decision dates, as `fomc_calendar` returns them.

    Attributes:
        kinds: By date: `scheduled`, `unscheduled`, or `cancelled`, which stood until the unscheduled one before it.
        known_through: No meeting is missing up to this day.
        source: Where the data came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    kinds: pd.Series
    known_through: pd.Timestamp
    source: str = "the Federal Reserve's calendar"
    warnings: tuple[str, ...] = ()

    def as_of(self, date: DateLike) -> pd.DatetimeIndex:
        """The calendar as it stood on one day.

        Args:
            date: That day.

        Returns:
            The dates of the decisions from then on.
        """
        day = to_date(date)
        if not self.covers(np.array([day], "datetime64[D]"))[0]:
            raise InputError(self.limit_message(day))
        dates = self.kinds.index
        return dates[(dates >= day) & self.visible(np.array([day], "datetime64[D]"))[0]]

    def extend(self, dates: Iterable[DateLike] | pd.Series, known_through: DateLike | None = None) -> "Meetings":
        """A calendar with more decisions.

        Args:
            dates: Of scheduled decisions; or a series of kinds by date.
            known_through: The day up to which no meeting is missing; by default the end of the last meeting's month.

        Returns:
            The longer calendar.
        """
        if not isinstance(dates, pd.Series):
            dates = pd.Series("scheduled", pd.DatetimeIndex([to_date(date) for date in dates]), object)
        kinds = pd.concat([self.kinds, dates]).groupby(level=0).last()
        through = max(self.known_through, kinds.index[-1] + pd.offsets.MonthEnd(0))
        through = through if known_through is None else to_date(known_through, last_day=True)
        return replace(self, kinds=kinds, known_through=through, source="the Federal Reserve's calendar, extended")

    def visible(self, days: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Which meetings were on the calendar, or had been held, on each of many days.

        Args:
            days: As `datetime64[D]`.
            rows: The meetings to ask about, by row number: the same for all days, or [day, meeting].

        Returns:
            Booleans [day, meeting].
        """
        dates = self.kinds.index.to_numpy("datetime64[D]")
        kinds = self.kinds.to_numpy()
        surprises = np.concatenate([dates[:1], dates[kinds == "unscheduled"]])
        replaced = surprises[np.maximum(np.searchsorted(surprises, dates) - 1, 0)]
        withdrawn = np.where(dates - replaced < np.timedelta64(45, "D"), replaced, dates)
        since = np.where(kinds == "unscheduled", day_numbers(dates), -np.inf)
        until = np.where(kinds == "cancelled", day_numbers(withdrawn), np.inf)
        today = day_numbers(days)[:, None]
        return (today >= since[rows]) & (today < until[rows])

    def held(self) -> np.ndarray:
        """The days of the decisions that were not cancelled, as `datetime64[D]`."""
        return self.kinds.index.to_numpy("datetime64[D]")[self.kinds.to_numpy() != "cancelled"]

    def covers(self, days: np.ndarray) -> np.ndarray:
        """Whether the calendar reaches each day.

        Args:
            days: As `datetime64[D]`.

        Returns:
            A boolean for each.
        """
        first, last = self.kinds.index[[0, -1]].to_numpy("datetime64[D]")
        return (days >= first.astype("datetime64[Y]")) & (days <= last)

    def limit_message(self, day: pd.Timestamp) -> str:
        """Explain that a day is beyond the calendar.

        Args:
            day: That day.

        Returns:
            A sentence with the calendar's range, and how to extend it.
        """
        return (
            f"{iso(day)} is outside the FOMC calendar, which lists meetings from {iso(self.kinds.index[0])} to "
            f"{iso(self.kinds.index[-1])}. Add the decision dates with "
            f"{either('`fomc_calendar(more)`', '--meetings FILE')}."
        )

    def __repr__(self) -> str:
        return f"FOMC calendar of {len(self.kinds)} decisions, known through {iso(self.known_through)}"
