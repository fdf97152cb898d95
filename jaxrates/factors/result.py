"""Fitted factors, and what can be asked of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.curve import Curve
from jaxrates.curves.exposures import Exposures, book_of
from jaxrates.curves.history import Curves, valuation_curve, with_breaks
from jaxrates.curves.steps import comparable
from jaxrates.display import figures, text
from jaxrates.errors import InputError, one_of
from jaxrates.factors.estimate import factor_model
from jaxrates.factors.hedge.fit import fit_hedge
from jaxrates.factors.hedge.result import Hedge
from jaxrates.factors.model import FactorModel, factor_scores
from jaxrates.factors.responses import ImpulseResponses, fit_responses
from jaxrates.market.dates import DateLike, period_name, regular_steps, span_text, typical_spacing, within
from jaxrates.market.portfolio import Portfolio
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Factors:
    """The result of `fit_factors`.

    Attributes:
        changes: What was analysed, by date and maturity (or series).
        loadings: The move in each yield, in decimals, when a factor rises one standard deviation.
        scores: Each period's factors, in standard deviations.
        explained: Cumulative percent of variance explained by the first 1, 2, ... components, before rotation.
        model: The same as a pytree, for `jaxrates.factors`.
        curves: The history behind the changes; None for a plain panel.
    """

    changes: pd.DataFrame
    loadings: pd.DataFrame
    scores: pd.DataFrame
    explained: pd.Series
    model: FactorModel
    matrix: str
    source: str
    curves: Curves | None = None
    notes: tuple[str, ...] = ()

    @property
    def standardised_loadings(self) -> pd.DataFrame:
        """Loadings on changes scaled to unit variance, which are the ones that Bliss plots."""
        return self.loadings.div(np.asarray(self.model.deviation), axis=0)

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> "Factors":
        """The same analysis of the changes that end from `start` to `end` inclusive."""
        from jaxrates.factors.fit import fit_changes  # which builds this class

        changes = self.changes.iloc[within(self._dates(), start, end)]
        curves = None if self.curves is None else self.curves.between(end=changes.index[-1])
        return fit_changes(changes, len(self.explained), self.matrix, self.source, curves)

    def periods(self, spans: Iterable[tuple[DateLike | None, DateLike | None]]) -> pd.DataFrame:
        """`explained` for each (start, end), as in Bliss's Table 1."""
        fits = [self.between(start, end) for start, end in spans]
        return pd.DataFrame({span_text(fit.changes.index): fit.explained for fit in fits}).T.rename_axis("period")

    def rolling(self, window: int = 24) -> pd.DataFrame:
        """`explained` over each run of `window` periods, dated at its end (Bliss, Chart 1).

        Series with gaps are left out if enough remain; otherwise the periods with gaps are.
        """
        count, unbroken = len(self.explained), self.changes.dropna(axis=1)
        complete = unbroken if unbroken.shape[1] > 2 * count else self.changes.dropna()
        if not count < window <= len(complete):
            raise InputError(f"The window must be {count + 1} to {len(complete)} periods; got {window}.")
        windows = np.lib.stride_tricks.sliding_window_view(complete.to_numpy(), window, axis=0)
        shares = map_rows(partial(_explained, count=count, matrix=self.matrix), windows, chunk=128)
        return pd.DataFrame(100 * shares, complete.index[window - 1 :], self.explained.index)

    def split(self, before: Curve, after: Curve) -> pd.DataFrame:
        """One move of the curve as the sample's `drift`, a part for each factor, and a `residual` (Chart 4).

        The parts sum to `change`, in decimals by maturity. The factor scores are in `.attrs["scores"]`.
        """
        maturities = self._maturities()
        before, after = comparable(before, after)
        change = after.zero(maturities) - before.zero(maturities)
        scores = map_rows(scores_by_row, change[None], self.model, chunk=512)[0]
        parts = (self.loadings * scores).assign(drift=np.asarray(self.model.mean))
        parts = parts.assign(residual=change - parts.sum(axis=1), change=change)
        parts.attrs["scores"] = dict(zip(self.loadings.columns, scores.tolist(), strict=True))
        return parts

    def responses(
        self, lags: int = 6, horizon: int = 12, *, draws: int = 2000, level: float = 0.95, seed: int = 0
    ) -> ImpulseResponses:
        """A VAR of the scores, with impulse responses and Sims-Zha bands from `draws` posterior draws."""
        index = self.scores.index
        regular = (
            regular_steps(index, typical_spacing(index)) if isinstance(index, pd.DatetimeIndex) else np.ones(0, bool)
        )
        breaks = np.flatnonzero(~regular) + 1
        return fit_responses(
            self.scores, breaks, self.source, lags=lags, horizon=horizon, draws=draws, level=level, seed=seed
        )

    def exposures(self, portfolio: Portfolio, curve: Curve | None = None) -> Exposures:
        """`curve.exposures`, with the exposure to each of these factors.

        The curve defaults to that of the holdings' date, or else the last.
        """
        risk = valuation_curve(self._history(), portfolio, curve).exposures(portfolio)
        by_factor = -book_of(risk).key_rate_dv01(self._maturities()).to_numpy() / BASIS_POINT @ self.loadings.to_numpy()
        return replace(risk, factor_exposures=pd.Series(by_factor, self.loadings.columns, name="exposure"))

    def hedge(
        self,
        portfolio: Portfolio,
        curve: Curve | None = None,
        using: Tenors | Portfolio | None = None,
        *,
        method: str | None = None,
        window: int = 60,
        instrument: str = "zero",
        **options: Any,
    ) -> Hedge:
        """`fit_hedge` on the history behind these factors, which give the factor exposures and the `factor` hedge.

        The other methods use no factors. The backtest may not know later data, so it estimates them month by month.
        """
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
        explained = self.explained.to_frame("cumulative %").rename_axis("components")
        if self.curves is None:
            loadings = text.table("Loadings", self.loadings, ".4g")
        else:
            title = f"Loadings: bp per standard deviation of a factor over a {self._period()}"
            loadings = text.table(title, (self.loadings / BASIS_POINT).rename(tenor_label).rename_axis("tenor"), ".1f")
        return text.sections(repr(self), text.table("Variance explained", explained, ".1f"), loadings, *self.notes)

    def plot(self, what: str = "loadings") -> figures.Figure:
        """`loadings`, `scores`, or the `rolling` explanatory power."""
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
        index = self.changes.index
        span = f", {span_text(index)}" if isinstance(index, pd.DatetimeIndex) else ""
        return f"Factors of {self.source}: {self.matrix} matrix of {len(index):,} one-{self._period()} changes{span}"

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
def _explained(windows: Array, count: int, matrix: str) -> Array:
    return jax.vmap(lambda window: factor_model(window.T, count=count, matrix=matrix, by_maturity=False).explained)(
        windows
    )
