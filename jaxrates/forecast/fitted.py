"""A fitted dynamic model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.history import with_breaks
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.dynamics.estimate import NOISE, fields_of
from jaxrates.dynamics.model import Observed
from jaxrates.errors import names_wrong_types
from jaxrates.forecast.catalogue import Specification
from jaxrates.forecast.origins import FilteredFit, filtered, origins_of, sample_of
from jaxrates.forecast.resolve import Months, whole_months
from jaxrates.forecast.scenarios import Outlook, horizon_values, instant_scenarios
from jaxrates.market.dates import iso, span_text
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.numerics.calibration_result import parameter_table
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.book import Book
from jaxrates.valuation.state import MarketState


@kernel(effort="low")
def _transition(model: Any, state: jax.Array) -> jax.Array:
    """The Jacobian of the next state in this one, with no shocks."""
    return jax.jacfwd(model.step)(state, 0 * state)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicFit(Result):
    """The result of `fit_dynamics`. Rates are decimals.

    Attributes:
        name: Of the model.
        model: The model at the estimates.
        noise: The deviation of the error in each rate.
        log_likelihood: Of the rates in decimals.
        status: How the search ended, as in a `Calibration`.
        source: Where the curves came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    name: str
    model: Any
    noise: float
    log_likelihood: float
    status: str
    source: str
    warnings: tuple[str, ...] = ()
    _std_errors: dict[str, np.ndarray] = field(repr=False)
    _specification: Specification = field(repr=False)
    _history: Months = field(repr=False)
    _last_fitted: int = field(repr=False)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each `estimate` with its `std_error`, which is NaN on a bound. An array's entries count from 0, by rows."""
        values = fields_of(self.model) | {NOISE: self.noise}
        names = [name for name in values if name in self._std_errors]
        rows = [
            pd.DataFrame(
                {
                    "estimate": parameter_table({name: values[name]}, 1).iloc[0],
                    "std_error": np.ravel(self._std_errors[name]),
                }
            )
            for name in names
        ]
        return pd.concat(rows).rename_axis("parameter")

    @cached_property
    def rates(self) -> pd.DataFrame:
        """What was fitted, by month-end and maturity."""
        observed = self._specification.observed
        return self._by_maturity(self._history.rates(observed), observed)

    @cached_property
    def states(self) -> pd.DataFrame:
        """By month-end, as filtered from the curves up to then. The parameters come from the whole sample."""
        means = self._filtered.means[self._history.numbers]
        names = self._specification.states or [f"state_{number + 1}" for number in range(means.shape[1])]
        return pd.DataFrame(means, self._history.dates, list(names))

    @cached_property
    def fit(self) -> pd.DataFrame:
        """The mean and root mean square of the fitted less the actual rate, by maturity, in basis points."""
        errors = 1e4 * (self._by_maturity(self._filtered.rates, self._specification.observed) - self.rates)
        return pd.DataFrame({"mean_bp": errors.mean(), "rmse_bp": (errors**2).mean() ** 0.5})

    @cached_property
    def persistence(self) -> float:
        """The share of the slowest shock that lasts a month, at the last state."""
        transition = np.asarray(_transition(self.model, self.states.to_numpy()[-1]))
        return float(np.abs(np.linalg.eigvals(transition)).max()) if np.isfinite(transition).all() else np.nan

    @names_wrong_types
    def fitted(self, maturities: Tenors | None = None) -> pd.DataFrame:
        """The model's zero yields at the filtered states.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years. The default is those that were fitted.

        Returns:
            Continuously compounded decimals, by month-end and maturity.
        """
        observed = self._specification.observed
        shown = Observed(observed.years if maturities is None else tuple(np.maximum(to_years(maturities), 1e-6)))
        return self._by_maturity(
            filtered(self.model, self.noise, self._history.rates(observed), observed, shown).rates, shown
        )

    @names_wrong_types
    def scenarios(self, book: Book, horizon: str | float = "1M", *, paths: int = 2000, seed: int = 0) -> MarketState:
        """Real-world moves of the curve over a horizon, each applied to a book at once, as for a value at risk.

        The swap spread, credit spreads and volatility stay as they are, and real yields follow by their beta.

        Args:
            book: From `resolve_book`, on the last date of the curves.
            horizon: Whole months, like `"3M"`; or a number of years.
            paths: How many.
            seed: For the random numbers. The same seed gives the same result.

        Returns:
            The book's state with a leading axis of paths, for `book.value`.
        """
        return instant_scenarios(self._outlook, book, int(whole_months(horizon, "horizon")[-1]), paths, seed)

    @names_wrong_types
    def horizon_values(
        self, book: Book, horizon: str | float = "1Y", *, paths: int = 2000, seed: int = 0
    ) -> np.ndarray:
        """Each position after real-world paths: what is still due, plus what it has paid, rolled at the short rate.

        Args:
            book: From `resolve_book`, on the last date of the curves.
            horizon: Whole months, like `"3M"`; or a number of years.
            paths: How many.
            seed: For the random numbers. With the same seed, `scenarios` ends on the same curves.

        Returns:
            [path, position], in money at the horizon.
        """
        return horizon_values(self._outlook, book, int(whole_months(horizon, "horizon")[-1]), paths, seed)

    def summary(self) -> str:
        """How well it fits, and its parameters, as text."""
        return text.sections(
            text.facts(repr(self), self._facts()),
            text.table("Fitted less actual", self.fit.rename(tenor_label), ".1f"),
            text.table("Parameters", self.parameters, ".4g"),
        )

    def plot(self) -> figures.Figure:
        """The filtered states through time.

        Returns:
            A Plotly figure.
        """
        lines = figures.lines(with_breaks(self.states), width=1.3)
        return figures.figure(lines, title=f"The states of the {self.name}", x="Date", y="State", source=self.source)

    def __repr__(self) -> str:
        return f"The {self.name}, from {self.source}, {span_text(self._history.dates)}"

    def _facts(self) -> dict[str, str]:
        facts = {"Log likelihood": f"{self.log_likelihood:,.1f} ({self.status})", "Noise": f"{1e4 * self.noise:.1f} bp"}
        fitted_to = self._history.dates[self._history.numbers <= self._last_fitted][-1]
        return facts | ({"Estimated up to": iso(fitted_to)} if fitted_to < self._history.dates[-1] else {})

    @cached_property
    def _filtered(self) -> FilteredFit:
        observed = self._specification.observed
        return filtered(self.model, self.noise, self._history.rates(observed), observed, observed)

    @cached_property
    def _outlook(self) -> Outlook:
        observed = self._specification.observed
        sample = sample_of(self._history, observed, np.array(observed.years))
        origin = origins_of(self.model, self.noise, sample, np.array([self._history.count - 1]), self._last_fitted)
        return Outlook(origin, sample.years, self._history.curves.last)

    def _by_maturity(self, table: np.ndarray, shown: Observed) -> pd.DataFrame:
        return pd.DataFrame(table[self._history.numbers], self._history.dates, pd.Index(shown.years, name="maturity"))
