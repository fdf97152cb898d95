"""Fitted factors, and what can be asked of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.curve import Curve
from jaxrates.curves.history import Curves, with_breaks
from jaxrates.curves.steps import comparable
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, one_of
from jaxrates.factors.estimate import Matrix, factor_model
from jaxrates.factors.model import FactorModel, factor_scores
from jaxrates.factors.responses import ImpulseResponses, fit_responses
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.dates import DateLike, period_name, regular_steps, span_text, typical_spacing, within
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.exposures import Exposures, measure_exposures
from jaxrates.valuation.followers import warn_of_one_curve
from jaxrates.valuation.market_data import valuation_curve
from jaxrates.valuation.resolve import resolve_on_curve

if TYPE_CHECKING:
    from jaxrates.hedge.bonds import Instrument
    from jaxrates.hedge.model import HedgeMethod
    from jaxrates.hedge.result import Hedge


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Factors(Result):
    """The result of `fit_factors`.

    Attributes:
        changes: What was analysed, by date and maturity (or series).
        loadings: The move in each yield, in decimals, when a factor rises one standard deviation.
        scores: Each period's factors, in standard deviations.
        explained: Cumulative percent of variance explained by the first 1, 2, ... components, before rotation.
        model: The same as a pytree, for `jaxrates.factors`.
        matrix: Which matrix the components are of.
        source: Where the data came from.
        curves: The history behind the changes; None for a plain panel.
        notes: How gaps were handled.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    changes: pd.DataFrame
    loadings: pd.DataFrame
    scores: pd.DataFrame
    explained: pd.Series
    model: FactorModel
    matrix: Matrix
    source: str
    curves: Curves | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def standardised_loadings(self) -> pd.DataFrame:
        """Loadings on changes scaled to unit variance, which are the ones that Bliss plots."""
        return self.loadings.div(np.asarray(self.model.deviation), axis=0)

    @carries_warnings
    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> "Factors":
        """The same analysis of a part of the sample.

        Args:
            start: The first date on which a change may end.
            end: The last.

        Returns:
            The factors of those changes.
        """
        from jaxrates.factors.fit import fit_changes  # which builds this class

        changes = self.changes.iloc[within(self._dates(), start, end)]
        curves = None if self.curves is None else self.curves.between(end=changes.index[-1])
        return fit_changes(changes, len(self.explained), self.matrix, self.source, curves)

    def periods(self, spans: Iterable[tuple[DateLike | None, DateLike | None]]) -> pd.DataFrame:
        """The variance explained in sub-periods, as in Bliss's Table 1.

        Args:
            spans: Pairs of start and end dates.

        Returns:
            Cumulative percent, by period and number of factors.
        """
        fits = [self.between(start, end) for start, end in spans]
        return pd.DataFrame({span_text(fit.changes.index): fit.explained for fit in fits}).T.rename_axis("period")

    def rolling(self, window: int = 24) -> pd.DataFrame:
        """The variance explained through time (Bliss, Chart 1).

        Series with gaps are left out if enough remain; otherwise the periods with gaps are.

        Args:
            window: Periods in each run.

        Returns:
            Cumulative percent, by the date that ends each run and by number of factors.
        """
        count = len(self.explained)
        unbroken = self.changes.dropna(axis=1)
        complete = unbroken if unbroken.shape[1] > 2 * count else self.changes.dropna()
        if not count < window <= len(complete):
            raise InputError(f"The window must be {count + 1} to {len(complete)} periods; got {window}.")
        windows = np.lib.stride_tricks.sliding_window_view(complete.to_numpy(), window, axis=0)
        shares = map_rows(partial(_explained, count=count, matrix=self.matrix), windows, chunk=128)
        return pd.DataFrame(100 * shares, complete.index[window - 1 :], self.explained.index)

    def split(self, before: Curve, after: Curve) -> pd.DataFrame:
        """One move of the curve, split among the factors (Bliss, Chart 4).

        Args:
            before: The earlier curve.
            after: The later one.

        Returns:
            Decimals by maturity: a column for each factor, the sample's `drift` and a `residual`, which sum to
            `change`. The factor scores are in `.attrs["scores"]`.
        """
        maturities = self._maturities()
        before, after = comparable(before, after)
        change = after.zero(maturities) - before.zero(maturities)
        scores = map_rows(scores_by_row, change[None], self.model, chunk=512)[0]
        parts = (self.loadings * scores).assign(drift=np.asarray(self.model.mean))
        parts = parts.assign(residual=change - parts.sum(axis=1), change=change)
        parts.attrs["scores"] = dict(zip(self.loadings.columns, scores.tolist(), strict=True))
        return parts

    @carries_warnings
    def responses(
        self, lags: int = 6, horizon: int = 12, *, draws: int = 2000, level: float = 0.95, seed: int = 0
    ) -> ImpulseResponses:
        """Fit a VAR to the scores, and trace how a shock to each factor moves the others.

        Args:
            lags: Of the VAR, in periods.
            horizon: Periods to follow each shock for.
            draws: From the posterior, for the Sims-Zha bands.
            level: The probability within a band.
            seed: For the random numbers. The same seed gives the same result.

        Returns:
            The coefficients, and the responses with their bands, in standard deviations.
        """
        index = self.scores.index
        is_dated = isinstance(index, pd.DatetimeIndex)
        regular = regular_steps(index, typical_spacing(index)) if is_dated else np.ones(0, bool)
        breaks = np.flatnonzero(~regular) + 1
        return fit_responses(
            self.scores, breaks, self.source, lags=lags, horizon=horizon, draws=draws, level=level, seed=seed
        )

    @carries_warnings
    def exposures(self, portfolio: Portfolio, curve: Curve | None = None) -> Exposures:
        """A portfolio's risk, with its exposure to each of these factors.

        Args:
            portfolio: From `read_portfolio`.
            curve: To value it on. The default is that of the holdings' date, or else the last.

        Returns:
            As from `Curve.exposures`, with `factor_exposures` filled in.
        """
        resolved = resolve_on_curve(portfolio, valuation_curve(self._history(), portfolio, curve))
        risk = measure_exposures(resolved)
        warn_of_one_curve(resolved, "The exposure to each factor", holds_fx=False)
        by_factor = -resolved.key_rate_dv01(self._maturities()).to_numpy() / BASIS_POINT @ self.loadings.to_numpy()
        exposures = pd.Series(by_factor, self.loadings.columns, name="exposure")
        return replace(risk, factor_exposures=exposures, factor_basis=self._basis())

    @carries_warnings
    def hedge(
        self,
        portfolio: Portfolio,
        curve: Curve | None = None,
        using: Tenors | Portfolio | None = None,
        *,
        method: "HedgeMethod | None" = None,
        window: int = 60,
        instrument: "Instrument" = "zero",
        **options: Any,
    ) -> "Hedge":
        """`fit_hedge` on the history behind these factors, which give the factor exposures and the `factor` hedge.

        The other methods use no factors. The backtest may not know later data, so it estimates them month by month.

        Args:
            portfolio: From `read_portfolio`.
            curve: To hedge on. The default is that of the holdings' date, or else the last.
            using: Tenors, futures or a portfolio to trade. This and the rest are as for `fit_hedge`.
            method: Which hedge to choose.
            window: Monthly changes to estimate from.
            instrument: What the tenors are.
            **options: Any other keyword of `fit_hedge`.

        Returns:
            The trades, with the risk that they leave.
        """
        from jaxrates.hedge.fit import fit_hedge  # a floor above

        return fit_hedge(
            portfolio,
            self._history(),
            curve,
            using,
            method=method,
            window=window,
            instrument=instrument,
            matrix=self.matrix,
            loadings=self.loadings,
            **options,
        )

    def summary(self) -> str:
        """The variance explained and the loadings, as text."""
        explained = self.explained.to_frame("cumulative %").rename_axis("components")
        if self.curves is None:
            loadings = text.table("Loadings", self.loadings, ".4g")
        else:
            title = f"Loadings: bp per standard deviation of a factor over a {self._period()}"
            loadings = text.table(title, (self.loadings / BASIS_POINT).rename(tenor_label).rename_axis("tenor"), ".1f")
        return text.sections(repr(self), text.table("Variance explained", explained, ".1f"), loadings, *self.notes)

    def plot(self, what: Literal["loadings", "scores", "rolling"] = "loadings") -> figures.Figure:
        """A chart of the factors.

        Args:
            what: Their loadings, their scores through time, or the variance that they explain over rolling windows.

        Returns:
            A Plotly figure.
        """
        draw = partial(figures.figure, source=self.source)
        what = one_of("what", what, ("loadings", "scores", "rolling"))
        if what == "rolling":
            shares = self.rolling().rename(columns=lambda count: text.count(count, "factor"))
            title = f"Variance explained over rolling 24-{self._period()} windows"
            return draw(figures.lines(_plottable(shares)), title=title, x="End of window", y="Cumulative share (%)")
        if what == "scores":
            grid = {name: figures.lines(_plottable(self.scores[[name]]), width=1) for name in self.scores}
            return figures.panels(
                grid, columns=1, title="Factor history", x="Date", y="Standard deviations", source=self.source
            )
        if self.curves is None:
            return draw(
                figures.bars(self.loadings), title="Factor loadings", x="Series", y="Move per standard deviation"
            )
        return draw(
            figures.lines(self.loadings / BASIS_POINT, mode="lines+markers"),
            title="How each factor moves the curve",
            x="Maturity (years)",
            y=f"bp per standard deviation over a {self._period()}",
        )

    def __repr__(self) -> str:
        return f"Factors of {self.source}: {self.matrix} matrix of {self._basis()}"

    def _basis(self) -> str:
        index = self.changes.index
        span = f", {span_text(index)}" if isinstance(index, pd.DatetimeIndex) else ""
        return f"{len(index):,} one-{self._period()} changes{span}"

    def _period(self) -> str:
        index = self.changes.index
        return period_name(typical_spacing(index)) if isinstance(index, pd.DatetimeIndex) else "period"

    def _dates(self) -> pd.DatetimeIndex:
        if not isinstance(self.changes.index, pd.DatetimeIndex):
            raise InputError("Sub-periods need a panel indexed by date.")
        return self.changes.index

    def _history(self) -> Curves:
        if self.curves is None:
            raise InputError("These factors are of a plain panel. For exposures and hedges, fit them to curves.")
        return self.curves

    def _maturities(self) -> np.ndarray:
        self._history()
        return self.loadings.index.to_numpy(float)


def _plottable(history: pd.DataFrame) -> pd.DataFrame:
    return with_breaks(history) if isinstance(history.index, pd.DatetimeIndex) else history


@kernel(effort="low")
def scores_by_row(changes: Array, model: FactorModel) -> Array:
    return jax.vmap(factor_scores, (None, 0))(model, changes)


@kernel(static=("count", "matrix"), effort="low")
def _explained(windows: Array, count: int, matrix: Matrix) -> Array:
    def of_window(changes: Array) -> Array:
        return factor_model(changes.T, count=count, matrix=matrix, by_maturity=False).explained

    return jax.vmap(of_window)(windows)
