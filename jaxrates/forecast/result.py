"""Forecasts of yields, and how such forecasts have turned out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxrates.curves.history import with_breaks
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso, span_text
from jaxrates.market.tenors import Tenors, tenor_label, to_years

_SHOWN = (0.25, 2, 10, 30)
_PLOTTED_YEARS = 6
_SCORE_COLUMNS = {
    "rmse_bp": "RMSE bp",
    "random_walk_bp": "random walk",
    "diebold_mariano_p": "p-value",
    "coverage_pct": "% in band",
    "forecasts": "forecasts",
}
SCORE_FORMATS = dict.fromkeys(_SCORE_COLUMNS.values(), ".0f") | {"p-value": ".2f"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Result):
    """The result of `forecast_yields`. Rates are continuously compounded zero yields in decimals, and times are years.

    Attributes:
        model: Its name.
        table: By horizon and maturity: the `median`, and the 90% band from `low` to `high`.
        yields: The history, by month-end and maturity. The forecasts start from its last row.
        backtest: If it was asked for, by horizon and maturity: `rmse_bp` beside `random_walk_bp`; the bands'
            `coverage_pct` and mean `width_bp`; `diebold_mariano_p`, small if the two errors truly differ; and the
            number of `forecasts`, which overlap.
        walk: The backtest's forecasts by date, horizon and maturity, with the yield at the `start` and the `outcome`.
        fit: For a dynamic model, its fit to the whole history.
        source: Where the curves came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    model: str
    table: pd.DataFrame
    yields: pd.DataFrame
    backtest: pd.DataFrame | None
    walk: pd.DataFrame | None
    fit: DynamicFit | None
    source: str
    warnings: tuple[str, ...] = ()
    _learns_from_misses: bool = field(repr=False)

    def summary(self) -> str:
        """The forecasts of a few maturities, and any backtest, as text."""
        title, bands = shown_bands(self)
        parts = [repr(self), text.table(title, bands, prose=list(bands))]
        if self.backtest is None or self.walk is None:
            advice = f"To see how often they held, add {keyword('backtest', True)}."
            return text.sections(*parts, f"{band_basis(self)} {advice}")
        scores = text.table(*shown_scores(self, self.backtest, self.walk), SCORE_FORMATS)
        return text.sections(*parts, scores, backtest_verdict(self.backtest))

    def plot(self, maturities: Tenors | None = None) -> figures.Figure:
        """A fan chart: the last few years of each yield, and its forecast with the 90% band.

        Args:
            maturities: Of those that were forecast, such as `"2Y,10Y"`. The default is up to four of them.

        Returns:
            A Plotly figure.
        """
        years = self._shown() if maturities is None else list(to_years(maturities))
        if unknown := [maturity for maturity in years if maturity not in self.table.index.unique("maturity")]:
            raise InputError(f"There is no forecast of the {tenor_label(unknown[0])} yield.")
        today = self.yields.index[-1]
        recent = 100 * self.yields[today - pd.DateOffset(years=_PLOTTED_YEARS) :]

        def fan(maturity: float) -> list[figures.Trace]:
            ahead = 100 * self.table.xs(maturity, level="maturity")
            ahead.loc[0.0] = recent[maturity].iloc[-1]
            ahead = ahead.sort_index()
            ahead.index = pd.DatetimeIndex([today + pd.DateOffset(months=round(12 * time)) for time in ahead.index])
            return [
                *figures.band(ahead["low"], ahead["high"], "90% band"),
                *figures.lines(with_breaks(recent[maturity].to_frame("Yield")), color="#22292f", width=1.3),
                *figures.lines(ahead["median"].to_frame("Median")),
            ]

        grid = {f"{tenor_label(maturity)} zero yield": fan(maturity) for maturity in years}
        title = f"Forecasts by the {self.model} from {iso(today)}, with 90% bands"
        return figures.panels(grid, columns=min(len(grid), 2), title=title, x="Date", y="% a year", source=self.source)

    def __repr__(self) -> str:
        return f"Forecasts by the {self.model}, from {self.source}, {span_text(self.yields.index)}"

    def _shown(self) -> list[float]:
        years = self.table.index.unique("maturity").sort_values().to_numpy()
        if len(years) <= len(_SHOWN):
            return list(years)
        return list(np.unique([years[np.abs(years - wanted).argmin()] for wanted in _SHOWN]))


def shown_bands(forecast: Forecast) -> tuple[str, pd.DataFrame]:
    """A title and a table of the bands, for display."""
    years = forecast._shown()
    rows = 100 * forecast.table[forecast.table.index.isin(years, "maturity")]
    cells = rows.apply(lambda row: f"{row['median']:.2f} ({row['low']:.2f} to {row['high']:.2f})", axis=1)
    today = (100 * forecast.yields[years].iloc[[-1]]).map("{:.2f}".format).set_axis(["today"])
    table = pd.concat([today, cells.unstack().rename(tenor_label)]).rename(columns=tenor_label)
    return "Zero yields in percent: the median, and its 90% band", table.rename_axis("horizon")


def band_basis(forecast: Forecast) -> str:
    if forecast._learns_from_misses:
        return "The bands are sized on past errors."
    return "The bands take the fitted model to be true, and such bands are often too narrow."


def shown_scores(forecast: Forecast, scores: pd.DataFrame, walk: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    rows = scores[scores.index.isin(forecast._shown(), "maturity")][list(_SCORE_COLUMNS)].rename(columns=_SCORE_COLUMNS)
    names = [f"{tenor_label(maturity)} in {tenor_label(ahead)}" for ahead, maturity in rows.index]
    title = f"Backtest, from each month of {span_text(walk.index.unique('date'))}"
    return title, rows.set_axis(pd.Index(names, name="yield"))


def backtest_verdict(scores: pd.DataFrame) -> str:
    is_clear = scores["diebold_mariano_p"] < 0.05
    is_better = scores["rmse_bp"] < scores["random_walk_bp"]
    return (
        f"Of {text.count(len(scores), 'forecast')}, {is_better.sum()} erred less than a random walk. By Diebold "
        f"and Mariano's test at 5%, {(is_clear & is_better).sum()} did better and {(is_clear & ~is_better).sum()} "
        "worse."
    )
