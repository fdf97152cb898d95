"""A fitted affine model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.model import (
    ESTIMATED,
    AffineModel,
    expected_short_rates,
    flatten,
    model_yields,
    simulate_factors,
    term_premia,
)
from jaxrates.curves.history import with_breaks
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso, span_text
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.numerics.batching import map_rows, random_key
from jaxrates.numerics.kernels import kernel

# From a model, its factors and a number of steps to [date, step].
Quantity = Callable[[AffineModel, Array, int], Array]
_YEARS = tuple(range(1, 11))
_METHOD_NAMES = {
    "acm": "Adrian, Crump and Moench's regressions",
    "long-sample": "ACM dynamics estimated on US yields from 1961 to 2025",
    "observed": "least squares on observed factors",
    "kalman": "maximum likelihood",
}


@kernel(static=("quantity", "steps"), effort="low")
def _evaluate(factors: Array, model: AffineModel, quantity: Quantity, steps: int) -> Array:
    return quantity(model, factors, steps)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AffineFit(Result):
    """The result of `fit_affine`. Rates are decimals a year, by date and maturity.

    Attributes:
        method: `acm`, `long-sample`, `observed` or `kalman`.
        model: The parameters as a pytree, for `jaxrates.affine`.
        factors: By date. For `acm`, and for `observed` with surveys, they are on every date of the history, from the
            monthly loadings; for `kalman` they are smoothed, and so use later data.
        yields: What was fitted.
        source: Where the curves came from.
        log_likelihood: For `kalman`, without surveys.
        warnings: What deserves a look, here or in anything that this was made from.
        survey_fit: With surveys, a row for each horizon: its mean `start` and `end` in years after the survey, how many
            `forecasts` there are and how many were `fitted`, the `mean_bp` and `rmse_bp` of the model's forecast less
            the survey's, and that RMSE `without_surveys_bp`.
    """

    method: str
    model: AffineModel
    factors: pd.DataFrame
    yields: pd.DataFrame
    source: str
    log_likelihood: float | None = None
    warnings: tuple[str, ...] = ()
    survey_fit: pd.DataFrame | None = None
    _covariance: Callable[[], Any] = field(repr=False)
    _real_time: Callable[[float], pd.DataFrame] | None = field(default=None, repr=False)

    def fitted(self, maturities: Tenors = _YEARS) -> pd.DataFrame:
        """The model's zero yields.

        Args:
            maturities: Whole periods of the model. Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Decimals a year, by date and maturity.
        """
        return self._table(model_yields, maturities)

    def term_premium(self, maturities: Tenors = _YEARS) -> pd.DataFrame:
        """The fitted yield less the yield if risk had no price.

        Args:
            maturities: Whole periods of the model. Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Decimals a year, by date and maturity.
        """
        return self._table(term_premia, maturities)

    def expected_short_rate(self, horizons: Tenors = _YEARS) -> pd.DataFrame:
        """The one-period rate that is expected later.

        Args:
            horizons: How far ahead, in whole periods of the model. Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Decimals a year, by date and horizon.
        """
        return self._table(expected_short_rates, horizons, first=0)

    def real_time(self, maturities: Tenors = _YEARS, least_years: float = 10) -> pd.DataFrame:
        """Each month-end's premium as it was known then, from a fit to the curves so far and earlier months' surveys.

        It is for `acm` without surveys, and leaves out the Fed funds rate; or for `observed` with them.

        Args:
            maturities: Whole months up to 10 years. Such as `"2Y,10Y"`, or numbers of years.
            least_years: Of history before the first estimate.

        Returns:
            Decimals a year, by date and maturity.
        """
        if self._real_time is None:
            raise InputError(
                f"The real-time premium is for the acm method without {keyword('long_sample')}, or with "
                f"{keyword('surveys')} for the observed method. Leave out {keyword('method')} to get either."
            )
        years, steps = self._steps(maturities, 1)
        if years.max() > 10:
            raise InputError("The real-time premium goes out to 10 years.")
        return self._real_time(least_years).iloc[:, steps - 1].set_axis(pd.Index(years, name="maturity"), axis=1)

    def simulate(self, years: float, paths: int = 1000, maturities: Tenors = _YEARS, seed: int = 0) -> pd.DataFrame:
        """Simulate real-world yields from the last date.

        Args:
            years: How far ahead.
            paths: How many.
            maturities: Whole periods of the model. Such as `"2Y,10Y"`, or numbers of years.
            seed: For the random numbers. The same seed gives the same result.

        Returns:
            Zero yields in decimals, by `path` and `years` ahead, with a column for each maturity.
        """
        maturity, steps = self._steps(maturities, 1)
        ahead = int(self._steps(years, 1)[1][0])
        shocks = jax.random.normal(random_key(seed), (paths, ahead, self.factors.shape[1]))
        states = jax.jit(jax.vmap(simulate_factors, (None, None, 0)))(
            self.model, self.factors.iloc[-1].to_numpy(), shocks
        )
        table = self._at(model_yields, np.reshape(states, (paths * ahead, -1)), steps - 1)
        index = pd.MultiIndex.from_product(
            [range(paths), self.model.period * np.arange(1, ahead + 1)], names=["path", "years"]
        )
        return pd.DataFrame(table, index, pd.Index(maturity, name="maturity"))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each `estimate` with its `std_error`, robust to dependence but for those from the Hessian of `kalman`."""
        names = [
            name + (f"[{','.join(str(place + 1) for place in index)}]" if index else "")
            for name in ESTIMATED
            for index in np.ndindex(np.shape(getattr(self.model, name)))
        ]
        errors = np.sqrt(np.abs(parameter_variances(self)))
        table = pd.DataFrame({"estimate": flatten(self.model), "std_error": errors}, pd.Index(names, name="parameter"))
        return table[table["std_error"] > 1e-11]  # the rest are fixed by the model's form

    @cached_property
    def fit(self) -> pd.DataFrame:
        """The mean and root mean square of the fitted less the actual yield, by maturity, in basis points."""
        errors = 1e4 * (self.fitted(self.yields.columns).loc[self.yields.index] - self.yields)
        return pd.DataFrame({"mean_bp": errors.mean(), "rmse_bp": (errors**2).mean() ** 0.5})

    def summary(self) -> str:
        """The last date's yields, split into expectations and premia, as text."""
        usual = [maturity for maturity in (1.0, 2.0, 5.0, 10.0) if maturity in self.yields.columns]
        years = usual or self.yields.columns
        fitted = 100 * self.fitted(years).iloc[-1]
        premium = 100 * self.term_premium(years).iloc[-1]
        latest = {
            "yield %": fitted,
            "expected %": fitted - premium,
            "premium %": premium,
            "fit RMSE bp": self.fit["rmse_bp"][years],
        }
        return text.sections(
            repr(self),
            text.table(f"On {iso(self.factors.index[-1])}", pd.DataFrame(latest).rename(tenor_label)),
            None if self.survey_fit is None else _survey_table(self.survey_fit),
        )

    def plot(self, maturity: str | float = 10) -> figures.Figure:
        """One yield through time, as expected short rates plus the premium.

        Args:
            maturity: In years, or like `"5Y"`.

        Returns:
            A Plotly figure.
        """
        fitted = 100 * self.fitted(maturity).iloc[:, 0].loc[self.yields.index]
        premium = 100 * self.term_premium(maturity).iloc[:, 0].loc[self.yields.index]
        parts = pd.DataFrame(
            {"Fitted yield": fitted, "Expected short rates": fitted - premium, "Term premium": premium}
        )
        title = f"The {tenor_label(to_years(maturity)[0])} yield and its term premium"
        return figures.figure(
            figures.lines(with_breaks(parts), width=1.3), title=title, x="Date", y="% a year", source=self.source
        )

    def __repr__(self) -> str:
        anchored = "" if self.survey_fit is None else ", anchored to surveys"
        return (
            f"{self.factors.shape[1]}-factor affine model by {_METHOD_NAMES[self.method]}{anchored}, from "
            f"{self.source}, {span_text(self.yields.index)}"
        )

    def _steps(self, maturities: Tenors, fewest: int) -> tuple[np.ndarray, np.ndarray]:
        years = to_years(maturities)
        steps = years / self.model.period
        if (np.abs(steps - steps.round()) > 1e-6).any() or steps.min() < fewest - 1e-6:
            raise InputError(
                f"This model's maturities are whole multiples of {tenor_label(float(np.asarray(self.model.period)))}."
            )
        return years, steps.round().astype(int)

    def _at(self, quantity: Quantity, factors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        compute = partial(_evaluate, quantity=quantity, steps=128 * (int(columns.max()) // 128 + 1))
        return map_rows(compute, factors, self.model, chunk=1024, finish=lambda table: table[:, columns])

    def _table(self, quantity: Quantity, maturities: Tenors, first: int = 1) -> pd.DataFrame:
        years, steps = self._steps(maturities, first)
        return pd.DataFrame(
            self._at(quantity, self.factors.to_numpy(), steps - first),
            self.factors.index,
            pd.Index(years, name="maturity"),
        )


def _survey_table(survey_fit: pd.DataFrame) -> str:
    names = {"mean_bp": "mean bp", "rmse_bp": "RMSE bp", "without_surveys_bp": "RMSE without surveys"}
    commonest = survey_fit.nlargest(10, "forecasts").sort_values("end")
    shown = commonest[["forecasts", "fitted", *names]].rename(columns=names)
    return text.table("The model's forecasts of the 3-month rate less the surveys'", shown, ".0f")


def parameter_variances(fit: AffineFit) -> np.ndarray:
    """The estimates' variances, in the order of `flatten`."""
    return np.diag(fit._covariance())
