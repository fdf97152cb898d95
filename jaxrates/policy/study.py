"""How much of the short end the futures explain: the tables of Harju (2024)."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, one_of
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.io.yields.read import read_yields
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import DateLike, day_numbers, span_text
from jaxrates.market.panel import YieldPanel, bills_as_par
from jaxrates.numerics.batching import take
from jaxrates.policy.periods import PREDICTORS, Periods, as_frame, common_jumps, decompose, predictions
from jaxrates.policy.result import TENORS, PolicyPath, StepCurves, row_of
from jaxrates.policy.volatility import PolicyRisk, volatility_breakdown

HORIZONS = (1, 5, 10)
_CELLS = ["tenor_days", "horizon_days"]
_PARTS = ["change", "risky", "unexplained", "residual", "target_rate", "level"]
_FEWEST_DATES = 60
_NEAR_DAYS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicyStudy(Result):
    """The result of `study_policy`. Its tables are in basis points, by tenor in days and horizon in business days.

    They use periods that do not overlap, from the date numbered `offset`.

    Attributes:
        path: The policy path that was studied.
        yields: The 1, 3 and 6-month yields on the dates studied, in decimals.
        offset: Which date the first period starts on.
        source: Where the yields came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    path: PolicyPath
    yields: pd.DataFrame
    offset: int
    source: str
    warnings: tuple[str, ...] = ()
    _rows: np.ndarray = field(repr=False)
    _periods: dict[int, Periods] = field(repr=False)

    @cached_property
    def decomposition(self) -> pd.DataFrame:
        """Each `change` as `predicted` + `target_rate` + `level` + `residual`, in decimals (section 5).

        `risky` is the change less the prediction, and `unexplained` is level plus residual.
        """
        table = pd.concat({horizon: as_frame(self._sample(horizon)) for horizon in HORIZONS}, names=["horizon_days"])
        return table.assign(risky=table["change"] - table["predicted"]).reorder_levels([*_CELLS, "date"]).sort_index()

    @cached_property
    def explained(self) -> pd.DataFrame:
        """Percent of variance that the futures explain; its range over the offsets; and with all offsets pooled."""

        def share(periods: Periods) -> np.ndarray:
            total = periods.change.var(axis=0)
            return 100 * (1 - periods.unexplained.var(axis=0) / np.where(total > 0, total, np.nan))

        tables = {}
        for horizon, periods in self._periods.items():
            shares = np.array([share(self._sample(horizon, offset)) for offset in range(horizon)])
            columns = {
                "explained_pct": shares[self.offset % horizon],
                "low_pct": shares.min(axis=0),
                "high_pct": shares.max(axis=0),
                "pooled_pct": share(periods),
            }
            tables[horizon] = pd.DataFrame(columns, TENORS)
        return pd.concat(tables, names=_CELLS[::-1]).swaplevel().sort_index()

    @cached_property
    def common_jump(self) -> pd.DataFrame:
        """The second estimator: a `start` rate and one `jump` for every meeting, from the yields alone."""
        estimates = common_jumps(self.yields.to_numpy(), self.path.curves.meeting_days[self._rows])
        return pd.DataFrame(estimates, self.yields.index, ["start", "jump"])

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The observed `change` in decimals beside four predictions: three benchmarks, then `futures` (section 3)."""
        tables = []
        for horizon in HORIZONS:
            sample = self._sample(horizon)
            curves = take(studied_curves(self), sample.position)
            yields = self.yields.to_numpy()[sample.position]
            predicted = predictions(curves, yields, sample.end - sample.start)
            columns = {name: changes.ravel() for name, changes in predicted.items()}
            tables.append(as_frame(sample)[["change", "first_meeting"]].assign(**columns))
        table = pd.concat(tables, keys=HORIZONS, names=["horizon_days"])
        return table.reorder_levels([*_CELLS, "date"]).sort_index().dropna()

    def prediction_deviations(self) -> pd.DataFrame:
        """Table 1: standard deviations of the changes and of each prediction."""
        return 1e4 * self.predictions[["change", *PREDICTORS]].groupby(_CELLS).std()

    def scores(self, periods: Literal["all", "near", "far"] = "all") -> pd.DataFrame:
        """Tables 2 to 4: how well each method predicts the change in yields.

        Args:
            periods: All of them, those that start within ten days of a meeting, or the others.

        Returns:
            Total absolute error over total absolute change, by tenor in days and horizon in business days. Under 1
            beats a forecast of no change.
        """
        near = self.predictions["first_meeting"] <= _NEAR_DAYS
        subsets = {"all": near | ~near, "near": near, "far": ~near}
        table = self.predictions[subsets[one_of("periods", periods, subsets)]]
        return _errors(table).groupby(_CELLS).sum().div(table["change"].abs().groupby(_CELLS).sum(), axis=0)

    def contest(self) -> pd.DataFrame:
        """Table 5: years `won` and `lost` by the futures on count of closer predictions, and those that a two-sided
        binomial test finds significant at 5%."""
        from scipy.stats import binom

        errors = _errors(self.predictions)
        years = [*_CELLS, errors.index.get_level_values("date").year]
        lead = errors[list(PREDICTORS[:-1])].sub(errors["futures"], axis=0).rename_axis(columns="benchmark")
        wins = (lead > 1e-14).groupby(years).sum().stack()
        losses = (lead < -1e-14).groupby(years).sum().stack()
        clear = 2 * binom.cdf(np.minimum(wins, losses), wins + losses, 0.5) < 0.05
        outcomes = {
            "won": wins > losses,
            "lost": wins < losses,
            "won_clearly": (wins > losses) & clear,
            "lost_clearly": (wins < losses) & clear,
        }
        return pd.DataFrame(outcomes).groupby([*_CELLS, "benchmark"], sort=False).sum()

    def errors_by_time_to_meeting(self) -> pd.DataFrame:
        """Image 3: standard deviations of the overnight rate's change through a meeting, and of the path's error."""
        start, jumps, meeting_days = studied_curves(self)
        decisions = day_numbers(self.yields.index)[:, None] + meeting_days
        change = self.path._overnight.on(decisions + 1) - start[:, None]
        table = pd.DataFrame({"change": change.ravel(), "error": (change - np.cumsum(jumps, axis=1)).ravel()})
        table["days"] = 10 + 20 * (meeting_days.ravel() // 20).astype(int)
        return 1e4 * table[table["days"] < 200].dropna().groupby("days").std()

    def deviations_by_time_to_meeting(self, split_year: int = 2020) -> pd.DataFrame:
        """Table 6: the volatility of weekly changes, by how long before the next decision (scheduled or not) the week
        began.

        Args:
            split_year: The first year of the later era.

        Returns:
            Standard deviations in bp, by era and tenor.
        """
        sample = self._sample(5)
        decision_days = np.append(day_numbers(self.path.meetings.held()), 10**6)
        ahead = decision_days[np.searchsorted(decision_days, sample.start)] - sample.start
        names = np.array(["holds a meeting", "within 2 weeks", "2 to 4 weeks", "over 4 weeks"])
        bucket = np.where(ahead < sample.end - sample.start, 0, 1 + (ahead > 14) + (ahead > 28))
        early = sample.start < day_numbers(np.datetime64(f"{split_year}-01-01"))
        era = np.where(early, f"before {split_year}", f"from {split_year}")
        table = (
            pd.DataFrame(1e4 * sample.change, columns=pd.Index(TENORS, name="tenor_days"))
            .groupby([era, names[bucket]])
            .std()
        )
        return table.stack().unstack(1).reindex(columns=names)

    def deviations(self, by: Literal["jump", "year"] | None = None) -> pd.DataFrame:
        """Tables 7 and 8: the volatility of each part of the changes.

        Args:
            by: Also split them by whether the period holds a meeting, or by year.

        Returns:
            Standard deviations in bp, by tenor in days and horizon in business days.
        """
        table = self.decomposition
        groups = {"jump": table["has_jump"], "year": table.index.get_level_values("date").year.rename("year")}
        split = [groups[one_of("by", by, groups)]] if by else []
        return 1e4 * table[_PARTS].groupby([*split, *_CELLS]).std()

    def correlations(self) -> pd.DataFrame:
        """Table 9: correlations between the target-rate, level and residual parts."""
        pairs = [("target_rate", "level"), ("target_rate", "residual"), ("level", "residual")]
        return self.decomposition.groupby(_CELLS).apply(
            lambda cell: pd.Series({f"{a}, {b}": cell[a].corr(cell[b]) for a, b in pairs})
        )

    def kurtosis(self) -> pd.DataFrame:
        """Table 10: excess kurtosis of the parts."""
        return self.decomposition[_PARTS].groupby(_CELLS).agg(pd.Series.kurt)

    def rolling_deviations(self, tenor_days: int = 90, window: int = 100) -> pd.DataFrame:
        """Image 4: the volatility of each part through time.

        Args:
            tenor_days: 30, 90 or 180.
            window: Weeks in each run.

        Returns:
            Standard deviations of weekly changes in bp, by date.
        """
        return 1e4 * self.decomposition.loc[(tenor_days, 5), _PARTS[:4]].rolling(window).std().dropna()

    @carries_warnings
    def risk(self, date: DateLike | None = None, horizon: int = 5, portfolio: Portfolio | None = None) -> PolicyRisk:
        """Table 11: the volatility of the days ahead, split by source.

        Args:
            date: The default is the portfolio's own, or else the last.
            horizon: In business days, 1 to 25.
            portfolio: Of bills up to six months. Without one, it is the volatility of each yield.

        Returns:
            What the overnight rate, each of four meetings, the level and the rest contribute.
        """
        if date is None and portfolio is not None:
            date = portfolio.assumptions.date or portfolio.date
        if not 1 <= horizon <= 25:
            raise InputError(f"The horizon must be 1 to 25 business days; got {horizon}.")
        row = row_of(self.path, date)
        return volatility_breakdown(self.path, row, periods_of(self, horizon), horizon, portfolio, self.source)

    def summary(self) -> str:
        """The share of variance that the futures explain, as text."""
        cells = self.explained.apply(lambda row: "{:z.0f} ({:z.0f} to {:z.0f})".format(*row), axis=1).unstack()
        cells[1] = self.explained["explained_pct"].xs(1, level=1).map("{:z.0f}".format)
        cells = cells.rename(
            index="{} days".format, columns=lambda days: f"over {text.count(days, 'day')}"
        ).rename_axis("tenor")
        return text.sections(
            text.table(f"{self!r}\nPercent of variance explained (range over sampling offsets)", cells)
        )

    def plot(self) -> figures.Figure:
        """Image 4, over 100 weeks or a third of the sample."""
        window = min(100, len(self._sample(5).start) // 3)
        names = {
            "change": "Change",
            "risky": "Less the prediction",
            "unexplained": "Less the target rate",
            "residual": "Less the level",
        }
        return figures.figure(
            figures.lines(self.rolling_deviations(90, window).rename(columns=names)),
            title=f"Weekly volatility of the 3-month yield, over {window} weeks",
            x="Date",
            y="Standard deviation (bp)",
            source=self.source,
        )

    def __repr__(self) -> str:
        return f"Short yields from {self.source} against the policy path, {span_text(self.yields.index)}"

    def _sample(self, horizon: int, offset: int | None = None) -> Periods:
        periods = self._periods[horizon]
        return take(periods, (periods.position - (self.offset if offset is None else offset)) % horizon == 0)


def studied_curves(study: PolicyStudy) -> StepCurves:
    """The policy path on each date of `study.yields`."""
    return take(study.path.curves, study._rows)


def periods_of(study: PolicyStudy, horizon: int) -> Periods:
    """Every period of so many business days, overlapping."""
    return study._periods.get(horizon) or decompose(study.path, study._rows, study.yields.to_numpy(), horizon)


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    return table[list(PREDICTORS)].sub(table["change"], axis=0).abs()


@progress("Studying the meetings")
@carries_warnings
def study_policy(path: PolicyPath, yields: Any = None, *, offset: int = 0) -> PolicyStudy:
    """Set the changes in 1, 3 and 6-month Treasury yields against the changes in the policy path.

    Args:
        path: From `fit_policy`, with fixings.
        yields: A `YieldPanel`, or what `read_yields` reads. The default is the bundled Treasury history.
        offset: Which date the first period starts on. The tables move with it, as `explained` shows.

    Returns:
        Harju's tables, and the breakdown of risk by meeting.

    Examples:
        >>> import pandas as pd
        >>> import jaxrates as jr
        >>> bills = jr.read_yields(start="2017", end="2019", tenors="1M,6M").quotes
        >>> months = pd.period_range("2017-01", "2020-12", freq="M").astype(str)
        >>> made_up = pd.DataFrame({month: 100 * (1 - bills[0.5]) for month in months})
        >>> fixings = pd.DataFrame({"rate": 100 * bills[1 / 12]})
        >>> study = jr.study_policy(jr.fit_policy(made_up, fixings))
        >>> study.explained.shape
        (9, 4)
    """
    if yields is None:
        yields = read_yields()
    panel = yields if isinstance(yields, YieldPanel) else read_yields(yields)
    short = bills_as_par(panel).quotes.reindex(columns=[1 / 12, 0.25, 0.5])
    if short.isna().all().any():
        raise InputError(
            f"The study needs 1, 3 and 6-month yields, and {panel.source} lacks some. Add them with "
            f"{keyword('yields')}."
        )
    short = short.reindex(path.dates).set_axis(pd.Index(TENORS, name="tenor_days"), axis=1)
    rows = np.flatnonzero(short.notna().all(axis=1) & path.fit["start_is_fixing"] & (path.fit["status"] == "ok"))
    shortage = InputError(
        f"The study needs a history: {_FEWEST_DATES} days with eight contracts, a fixing "
        f"({either('`fixings`', '--effr')}) and short yields ({keyword('yields')}). Days with a path, a fixing and "
        f"yields: {len(rows)}."
    )
    if len(rows) < _FEWEST_DATES or np.median(np.diff(day_numbers(path.dates[rows]))) > 2:
        raise shortage
    periods = {horizon: decompose(path, rows, short.to_numpy()[rows], horizon) for horizon in HORIZONS}
    if np.bincount(periods[10].position % 10, minlength=10).min() < 4:
        raise shortage
    return PolicyStudy(
        path=path, yields=short.iloc[rows], offset=offset, source=panel.source, _rows=rows, _periods=periods
    )
