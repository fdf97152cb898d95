"""The expected policy path on every date."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike

from jaxrates.curves.history import Curves
from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, one_of
from jaxrates.io.yields.read import read_yields
from jaxrates.market.dates import DateLike, day_numbers, iso, span_text, to_date
from jaxrates.market.futures import target_text
from jaxrates.market.meetings import Meetings
from jaxrates.market.panel import YieldPanel
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel
from jaxrates.policy.decisions import decision_changes
from jaxrates.policy.estimate import Strip
from jaxrates.policy.model import step_rate, term_rate
from jaxrates.policy.odds import meeting_odds
from jaxrates.policy.resolve import CONTRACTS, Overnight, month_edges
from jaxrates.policy.surprises import PolicySurprises, surprises_of

TENORS = (30, 90, 180)


class StepCurves(NamedTuple):
    """By date: the arguments of the functions in `jaxrates.policy`. A jump that no contract reaches is NaN."""

    start: np.ndarray
    jumps: np.ndarray
    meeting_days: np.ndarray


@kernel
def _by_tenor(rows: tuple[Array, ...], tenors: Array) -> Array:
    def one_date(start: Array, jumps: Array, meeting_days: Array, horizon: Array) -> Array:
        return jax.vmap(lambda tenor: term_rate(start, jumps, meeting_days, tenor, horizon))(tenors)

    return jax.vmap(one_date)(*rows)


def rate_table(curves: StepCurves, tenors: ArrayLike, horizon: ArrayLike) -> np.ndarray:
    """Term rates [date, tenor], NaN past a meeting whose jump is unknown. `horizon` may vary by date."""
    tenors = np.asarray(tenors, float)
    horizon = np.broadcast_to(np.asarray(horizon, float), curves.start.shape)
    rows = (curves.start, np.nan_to_num(curves.jumps), curves.meeting_days, horizon)
    first_unknown = np.where(np.isnan(curves.jumps), curves.meeting_days, np.inf).min(axis=1)
    rates = map_rows(_by_tenor, rows, tenors, chunk=1024)
    return np.where(horizon[:, None] + tenors <= first_unknown[:, None], rates, np.nan)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicyPath(Result):
    """The result of `fit_policy`. Rates are decimals.

    Attributes:
        fit: By date: `status`, the `start` rate and whether it `start_is_fixing`, `target_low`, how many `contracts`
            were used, and their `rmse_bp`.
        curves: The step curves as arrays, ready for `jax.vmap`.
        meetings: The calendar used.
        source: Where the data came from.
        warnings: What deserves a look, here or in anything that this was made from.
        strips: What was fitted, as arrays with a leading axis of dates, for `jaxrates.policy.strip_errors`.
    """

    fit: pd.DataFrame
    curves: StepCurves
    meetings: Meetings
    source: str
    warnings: tuple[str, ...] = ()
    strips: Strip | None = None
    _identified: np.ndarray = field(repr=False)
    _sensitivity: np.ndarray = field(repr=False)
    _prices: pd.DataFrame = field(repr=False)
    _overnight: Overnight = field(repr=False)
    _is_sofr: bool = field(default=False, repr=False)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every date that has prices, whether or not it could be fitted."""
        return self.fit.index

    @cached_property
    def jumps(self) -> pd.DataFrame:
        """By `date` and `meeting`: the `jump`, the `rate` after it, and whether the contracts have `identified` it.

        `sensitivity` is how many bp the jump moves for 1 bp of error in the prices.
        """
        start, jumps, meeting_days = self.curves
        row, slot = np.nonzero(~np.isnan(jumps))
        meetings = self.dates[row] + meeting_days[row, slot].astype("timedelta64[D]")
        columns = {
            "jump": jumps,
            "rate": start[:, None] + np.nancumsum(jumps, axis=1),
            "identified": self._identified,
            "sensitivity": self._sensitivity,
        }
        index = pd.MultiIndex.from_arrays([self.dates[row], meetings], names=["date", "meeting"])
        return pd.DataFrame({name: values[row, slot] for name, values in columns.items()}, index)

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """By CME FedWatch's rule, not the jumps: `date`, `meeting`, the range's `low` and `high`, `probability`."""
        low = self.fit["target_low"].where(self.fit["status"] == "ok").to_numpy()
        return meeting_odds(self._prices, self._overnight, self.meetings, self.curves.jumps, low)

    def odds(self, date: DateLike | None = None) -> pd.DataFrame:
        """One date's odds, by CME FedWatch's rule.

        Args:
            date: The default is the last that was fitted.

        Returns:
            Probabilities from 0 to 1, with a row per meeting and a column per target range in percent. A meeting
            is listed only if every contract is quoted up to a later month with no meeting.
        """
        day = self.dates[row_of(self, date)]
        rows = self.probabilities[self.probabilities["date"] == day]
        table = rows.pivot_table("probability", "meeting", "low", fill_value=0.0).rename_axis(columns=None)
        return table.rename(columns=lambda low: target_text(low, day))

    def term_rates(self, days: Any = TENORS, horizon: int = 0) -> pd.DataFrame:
        """Term rates, compounded daily along each date's path.

        Args:
            days: The terms, in calendar days.
            horizon: Days until they start.

        Returns:
            Simple rates in decimals, by date and term; NaN where a term runs past the last meeting that the contracts
            reach.
        """
        tenors = np.atleast_1d(days)
        if tenors.min() < 1 or horizon < 0:
            raise InputError("Terms must be at least a day long, and the horizon zero or more.")
        return pd.DataFrame(rate_table(self.curves, tenors, horizon), self.dates, pd.Index(tenors, name="days"))

    @progress("Measuring surprises")
    @carries_warnings
    def surprises(self, yields: Any = None, date: DateLike | None = None) -> PolicySurprises:
        """Each decision's target and path surprise, and the yield curve's response to them. No fixings are needed.

        The target surprise is Kuttner's (2001), and the path that of Gürkaynak, Sack and Swanson (2005), both from
        closing prices. The path needs the decision month's contract and the next eleven.

        Args:
            yields: Daily dollar `Curves`, a `YieldPanel`, or what `read_yields` reads. The default is the bundled
                Treasury history.
            date: Use nothing after it.

        Returns:
            The surprises in bp, scheduled or not; and with a long enough history, the responses and their errors.
        """
        if not (yields is None or isinstance(yields, Curves | YieldPanel)):
            yields = read_yields(yields)
        last = self.dates[-1] if date is None else min(self.dates[-1], to_date(date, last_day=True))
        decisions = decision_changes(self._prices, self.meetings, self.dates[0], last)
        return surprises_of(decisions, yields, last, self.source, self._is_sofr)

    def summary(self, date: DateLike | None = None) -> str:
        """One date's expected jumps and odds.

        Args:
            date: The default is the last that was fitted.

        Returns:
            The tables, as text.
        """
        row = row_of(self, date)
        day = self.dates[row]
        fit = self.fit.iloc[row]
        known = "fixed" if fit["start_is_fixing"] else "estimated"
        facts = {
            "Dates fitted": f"{(self.fit['status'] == 'ok').sum():,} of {len(self.fit):,}",
            f"On {iso(day)}": f"overnight rate {100 * fit['start']:.2f}% ({known}), "
            f"target {target_text(fit['target_low'], day)}%",
            "Fit": f"{fit['contracts']} contracts, RMSE {fit['rmse_bp']:.2f} bp",
        }
        odds = self.odds(day)
        odds = 100 * odds.loc[:, odds.max() >= 0.0005].rename(iso)
        return text.sections(
            text.facts(repr(self), facts),
            text.table("Expected jumps, by least squares", jump_table(self, row)),
            text.table("Probability of each target range (%), by FedWatch's rule", odds, ".1f")
            if len(odds)
            else "No probabilities: FedWatch's rule needs every contract up to a month with no meeting.",
        )

    def plot(self, what: Literal["path", "odds"] = "path", date: DateLike | None = None) -> figures.Figure:
        """A chart of one date.

        Args:
            what: The implied path, or the odds by meeting.
            date: The default is the last that was fitted.

        Returns:
            A Plotly figure.
        """
        row = row_of(self, date)
        day = self.dates[row]
        if one_of("what", what, ("path", "odds")) == "odds":
            odds = self.odds(day)
            return figures.figure(
                figures.bars(
                    100 * odds.loc[:, odds.max() >= 0.005].rename(lambda meeting: f"{meeting.day} {meeting:%b %Y}")
                ),
                title=f"Odds of each target range (%) on {iso(day)}",
                x="Meeting",
                y="Probability (%)",
                source=self.source,
                barmode="stack",
                legend_traceorder="normal",
            )
        start, jumps, meeting_days = (part[row] for part in self.curves)
        last = month_edges(day_numbers([day]), np.array([CONTRACTS]))[0, 0] - day_numbers(day)
        ahead = np.arange(min(last, meeting_days[np.isnan(jumps)].min(initial=last) + 1))
        rates = np.asarray(kernel(step_rate)(start, np.nan_to_num(jumps), meeting_days, ahead.astype(float)))
        path = pd.DataFrame({"Implied overnight rate": 100 * rates}, pd.date_range(day, periods=len(ahead)))
        strip = 100 - self._prices.loc[day].dropna()
        strip = strip.set_axis(
            pd.DatetimeIndex(strip.index.to_numpy().astype("datetime64[M]") + np.timedelta64(14, "D"))
        )
        return figures.figure(
            [*figures.lines(path, shape="hv"), figures.points(strip[: path.index[-1]], "Futures: mean over the month")],
            title=f"The policy path implied on {iso(day)}",
            x="Date",
            y="Rate (% a year)",
            source=self.source,
        )

    def __repr__(self) -> str:
        return f"Policy path from {self.source}, {span_text(self.dates)}"


def row_of(path: PolicyPath, date: DateLike | None) -> int:
    """The last fitted date; or the one on, or within a week before, `date`."""
    good = np.flatnonzero((path.fit["status"] == "ok").to_numpy())
    if date is None:
        return int(good[-1])
    day = to_date(date, last_day=True)
    good = good[(path.dates[good] <= day) & (path.dates[good] >= day - pd.Timedelta(days=7))]
    if not len(good):
        raise InputError(
            f"There is no policy path on or just before {iso(day)}: the futures cover {span_text(path.dates)}."
        )
    return int(good[-1])


def jump_table(path: PolicyPath, row: int) -> pd.DataFrame:
    jumps = path.jumps[path.jumps.index.get_level_values("date") == path.dates[row]].droplevel("date")
    table = pd.DataFrame({"jump bp": 1e4 * jumps["jump"], "rate after %": 100 * jumps["rate"]})
    if not jumps["identified"].all():
        table["caution"] = np.where(jumps["identified"], "", "not separately identified")
    return table.rename(iso)
