"""Models calibrated to swaptions, and how well they fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, take_curves
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings
from jaxrates.hjm.parameters import HjmModel, with_curve_source
from jaxrates.hjm.stored import QuoteSensitivity
from jaxrates.market.dates import DateLike, iso, span_text, to_date
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import take


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HjmCalibration(Result):
    """The result of `calibrate_hjm`.

    Attributes:
        fit: By date: `status`, the errors in bp, the RMSE against the past's correlations, `quotes` and `steps`.
        market: Normal volatilities in decimals, by date, with a column for each `expiry` and `tenor` in years.
        fitted: The model's.
        source: Where the quotes came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    fit: pd.DataFrame
    market: pd.DataFrame
    fitted: pd.DataFrame
    source: str
    warnings: tuple[str, ...] = ()
    _curves: Curves = field(repr=False)
    _volatilities: Any = field(repr=False)
    _slopes: Callable[[int], Any] = field(repr=False)

    @cached_property
    def model(self) -> HjmModel:
        """That of the last date that was fitted."""
        return self.model_on(self._last)

    @carries_warnings
    def model_on(self, date: DateLike) -> HjmModel:
        """One date's model, to price with, simulate or save.

        Args:
            date: One that has quotes.

        Returns:
            The model, which knows how it moves with each quote.
        """
        day = to_date(date)
        if (status := self.fit["status"].get(day, "there are no quotes")) != "ok":
            raise InputError(f"There is no model on {iso(day)}: {status}.")
        row = self.market.index.get_loc(day)
        quoted = self.market.loc[day].notna().to_numpy()
        curve = take_curves(self._curves, np.array([row])).last
        expiries, tenors = self.market.columns[quoted].to_frame().to_numpy().T
        model = HjmModel.assuming(take(self._volatilities, row), curve, np.ceil(max(*(expiries + tenors), 30)))
        by_quote = QuoteSensitivity(expiries, tenors, *(np.asarray(part)[..., quoted] for part in self._slopes(row)))
        return replace(model, source=self._sources, by_quote=by_quote)

    @property
    def vols(self) -> pd.DataFrame:
        """A row for each quote: `date`, `expiry`, `tenor`, `market_bp` and `model_bp`."""
        tables = {"market_bp": self.market, "model_bp": self.fitted}
        long = pd.DataFrame({name: table.unstack() / BASIS_POINT for name, table in tables.items()})
        return long.dropna(subset="market_bp").reorder_levels(["date", "expiry", "tenor"]).sort_index().reset_index()

    def summary(self) -> str:
        """The fit over all dates, and each quote's error on the last, as text."""
        good = self.fit[self.fit["status"] == "ok"]
        quotes = text.count(int(good["quotes"].iloc[-1]), "quote")
        facts = {"RMSE": f"{good['rmse_bp'].iloc[-1]:.2f} bp over {quotes} on {iso(self._last)}"}
        if len(self.fit) > 1:
            facts["All dates"] = (
                f"{len(good):,} of {len(self.fit):,} fitted, with a median RMSE of {good['rmse_bp'].median():.2f} bp "
                f"and at most {good['rmse_bp'].max():.2f}"
            )
        facts["Correlations"] = f"{good['correlation_rmse'].iloc[-1]:.2f} from those of the past (RMSE)"
        errors = ((self.fitted - self.market).loc[self._last] / BASIS_POINT).dropna().unstack("tenor")
        return text.sections(
            text.facts(repr(self), facts),
            text.table("Model less market, bp, by tenor", errors.rename(index=tenor_label, columns=tenor_label), ".1f"),
        )

    def plot(self) -> figures.Figure:
        """The last date's quotes as dots and the model as lines, for a few tenors."""
        market = self.market.loc[self._last].dropna().unstack("tenor") / BASIS_POINT
        fitted = self.fitted.loc[self._last].dropna().unstack("tenor") / BASIS_POINT
        shown = market.columns[np.unique(np.linspace(0, market.shape[1] - 1, 4).round().astype(int))]
        names = {tenor: f"{tenor_label(tenor)} swap" for tenor in shown}
        lines = figures.lines(fitted[shown].rename(columns=names), "lines")
        dots = figures.lines(market[shown].rename(columns=names), "markers")
        return figures.figure(
            [*({**line, "connectgaps": True} for line in lines), *({**dot, "showlegend": False} for dot in dots)],
            title=f"Quotes (dots) and the model (lines) on {iso(self._last)}",
            x="Expiry (years)",
            y="Normal volatility (bp a year)",
            source=self._sources,
        )

    def __repr__(self) -> str:
        factors = text.count(self._volatilities.weights.shape[1], "factor")
        return f"HJM model of {factors} calibrated to {self.source}, {span_text(self.fit.index)}"

    @property
    def _sources(self) -> str:
        return with_curve_source(self.source, self._curves.panel.source)

    @property
    def _last(self) -> pd.Timestamp:
        return self.fit.index[self.fit["status"] == "ok"][-1]
