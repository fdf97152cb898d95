"""Gamma by date and asset."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.market.dates import span_text

SMOOTHING_DAYS = 42
_MAX_CHARTS = 12


class _OnDemand:
    """A field for a table, which may be given as a function that makes it. That is called when the field is read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, result: object, table: pd.DataFrame | Callable[[], pd.DataFrame] | None) -> None:
        vars(result)[self._name] = table

    def __get__(self, result: object, owner: type) -> pd.DataFrame | None:
        if result is None:  # as `dataclass` asks for the default
            return None
        if callable(make := vars(result)[self._name]):
            vars(result)[self._name] = make()
        return vars(result)[self._name]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Gamma(Result):
    """The result of `fit_gamma`: an asset's return per unit of the Treasury's, given the market's.

    A negative gamma means that the asset gains when rates rise. Tables have a row per date and a column per asset.

    Attributes:
        gamma: The estimate.
        low: The lower end of its interval.
        high: The upper end.
        status: `ok`, or why the day was left out.
        method: How it was estimated, in words.
        level: The coverage of the intervals, in decimals.
        source: Where the data came from.
        treasury_volatility: For minute prices, the Treasury's realized volatility each day.
        statistics: For minute prices, the paper's Table 2: five-minute returns, in basis points. It is made when
            first read, and until then the result holds on to the prices.
        votes: For the paper's interval, its Table 3: the days on which each block size was steadiest.
        parameters: For DCC, by asset.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    gamma: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    status: pd.DataFrame
    method: str
    level: float
    source: str
    treasury_volatility: pd.Series | None = None
    statistics: _OnDemand = _OnDemand()
    votes: pd.DataFrame | None = None
    parameters: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()

    @property
    def significant(self) -> pd.DataFrame:
        """Whether the interval excludes zero. False on a day left out."""
        return (self.low > 0) | (self.high < 0)

    def smoothed(self, days: int = SMOOTHING_DAYS) -> "Gamma":
        """Trailing means of gamma and of each edge, as in the paper's Figure 3. The band is still a single day's.

        Args:
            days: In each mean.

        Returns:
            The smoothed result.
        """
        if not 1 <= days <= self.gamma.count().max():
            raise InputError(f"Smoothing over {days} days needs that many, and there are {self.gamma.count().max()}.")

        def mean(table: pd.DataFrame) -> pd.DataFrame:
            return table.apply(lambda series: series.dropna().rolling(days).mean().reindex(table.index))

        return replace(
            self,
            gamma=mean(self.gamma),
            low=mean(self.low),
            high=mean(self.high),
            method=f"{self.method}, {days}-day mean",
            statistics=vars(self)["statistics"],
        )

    def table(self) -> pd.DataFrame:
        """A row per date and asset that has an estimate."""
        parts = {"gamma": self.gamma, "low": self.low, "high": self.high, "significant": self.significant}
        rows = pd.DataFrame({name: part.stack(future_stack=True) for name, part in parts.items()})
        return rows.dropna(subset="gamma").rename_axis(["date", "asset"]).reset_index("asset")[[*parts, "asset"]]

    def summary(self) -> str:
        """Each asset's mean and latest gamma, as text."""
        days = self.gamma.count()
        overview = pd.DataFrame(
            {
                "days": days,
                "mean": self.gamma.mean(),
                "significant %": 100 * self.significant.sum() / days,
                **{name: getattr(self, name).ffill().iloc[-1] for name in ("gamma", "low", "high")},
            }
        ).rename(columns={"gamma": "latest"})
        reasons = pd.Series(self.status.to_numpy().ravel()).value_counts().drop("ok", errors="ignore")
        left_out = "Days left out: " + ", ".join(f"{reason} {number:,}" for reason, number in reasons.items())
        formats = {**dict.fromkeys(overview, ".2f"), "days": ",d", "significant %": ".0f"}
        return text.sections(
            text.table(repr(self), overview, formats),
            left_out if len(reasons) else None,
            "A negative gamma means that the asset gains when Treasury prices fall, as rates rise.",
        )

    def plot(self) -> figures.Figure:
        """Gamma and its interval, for each of the first dozen assets."""
        charts = {}
        for asset in self.gamma.columns[:_MAX_CHARTS]:
            gamma, low, high = (part[asset][self.gamma[asset].notna()] for part in (self.gamma, self.low, self.high))
            charts[asset] = [
                *figures.band(low, high, f"{100 * self.level:g}% interval"),
                *figures.lines(gamma.to_frame(), "lines" if len(gamma) > 60 else "lines+markers", width=1.1),
            ]
        title = f"Gamma ({self.method})"
        if len(charts) == 1:
            return figures.figure(*charts.values(), title=title, x="Date", y="Gamma", source=self.source)
        return figures.panels(charts, columns=2, title=title, x="Date", y="Gamma", source=self.source)

    def __getstate__(self) -> dict[str, Any]:
        """With every table made, so that a pickle holds no prices."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        dates = span_text(self.gamma.dropna(how="all").index)
        return f"Gamma ({self.method}) with {100 * self.level:g}% intervals, from {self.source}, {dates}"


def by_day(estimates: np.ndarray, status: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The four tables of a `Gamma`, from [asset, day, 3]: gamma and the ends of its interval."""
    status = status.mask((status == "ok") & np.isnan(estimates).any(axis=2).T, "no separate Treasury move")
    gamma, low, high = (pd.DataFrame(part, status.index, status.columns).where(status == "ok") for part in estimates.T)
    return {"gamma": gamma, "low": low, "high": high, "status": status}
