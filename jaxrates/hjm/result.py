"""The suite of HJM models for a history of curves, and the evidence on each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import one_of
from jaxrates.hjm.estimate import segment_covariances
from jaxrates.hjm.likelihood import bucket_likelihood, bucket_sample
from jaxrates.hjm.parameters import HjmModel, pivot_names
from jaxrates.hjm.real_world import level_of
from jaxrates.hjm.resolve import ForwardChanges, forward_changes
from jaxrates.hjm.scores import forecast_scores, residual_rmse
from jaxrates.hjm.suite import PAPER_FORMS, PaperFit, fit_paper
from jaxrates.hjm.volatility import STEP
from jaxrates.market.dates import iso, span_text
from jaxrates.numerics.calibration_result import Calibration
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.regression import long_run_covariance

FORMS = ("not significant", "constant", "cubic, zero at zero", "cubic")
_SUITE = (1, 2, 3, 6)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HjmFit(Result):
    """The result of `fit_hjm`. `suite`, `coefficients` and `plot` are of the paper's forms, whichever model was asked
    for.

    Attributes:
        model: The model asked for, to simulate or save.
        volatility: Its form: `smooth`, `cubic`, `constant` or `own`.
        calibration: For a volatility of your own, the search, with its standard errors.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    model: HjmModel
    volatility: str
    calibration: Calibration | None = None
    warnings: tuple[str, ...] = ()
    _data: ForwardChanges = field(repr=False)
    _pivots: np.ndarray = field(repr=False)
    _paper: PaperFit | None = field(default=None, repr=False)
    _noise: np.ndarray | None = field(default=None, repr=False)

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self.model.source

    @cached_property
    def shocks(self) -> pd.DataFrame:
        """Each factor's risk-neutral shock over the 91 days from each date; NaN outside its regime."""
        if self._paper is not None:
            values = self._paper.shocks
        else:
            no_price = np.zeros(len(self.model.factor_names))
            values = np.asarray(
                bucket_likelihood(self.model.volatility, bucket_sample(self._data, 1), self._noise, no_price).shocks
            )
        return pd.DataFrame(values, self._data.dates, self.model.factor_names)

    @cached_property
    def factors(self) -> pd.DataFrame:
        """By factor: its dates, the share of its forward's variance that is its own, and its price of risk.

        The price of risk is the mean shock per quarter, with a Newey-West standard error.
        """
        shocks = self.shocks
        centred = (shocks - shocks.mean()).fillna(0.0).to_numpy()
        long_run_variance = np.diag(kernel(long_run_covariance, static="lags")(centred, self._data.lags))
        columns = {
            "since": shocks.notna().idxmax(),
            "dates": shocks.count(),
            "own_share": self._own_share(),
            "price_of_risk": shocks.mean(),
            "std_error": np.sqrt(long_run_variance) / shocks.count(),
        }
        return pd.DataFrame(columns).rename_axis("factor")

    @cached_property
    def suite(self) -> pd.DataFrame:
        """Exhibits VII and VIII: `adj_r2` and `rmse` by number of `factors`, `volatility` and `quarter`.

        As in the paper, `rmse` is of the rate per quarter, a fourth of the annual one. It is in decimals.
        """
        tables = {}
        for size in [*(size for size in _SUITE if size < len(self._order)), len(self._order)]:
            for form in PAPER_FORMS[: 1 + PAPER_FORMS.index(self._paper_form)]:
                fit = self._suite_fit(size, form)
                quarters = pd.RangeIndex(1, len(fit.rmse) + 1, name="quarter")
                tables[size, form] = pd.DataFrame({"adj_r2": fit.adjusted_r2, "rmse": fit.rmse * STEP}, quarters)
        return pd.concat(tables, names=["factors", "volatility"])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """By `quarter` and `factor`: b0 to b3 with Newey-West errors, the `cap`, and the `form` significant at 5%
        (Exhibit IX). The errors take the shocks as given."""
        fit = self._paper_fit
        count = len(self._order)
        estimates = np.transpose(fit.volatility.coefficients, (0, 2, 1))
        covariances = _coefficient_covariances(fit, self._data.lags)
        errors = np.sqrt(np.abs(np.einsum("sfaa->sfa", covariances)))
        form = _significant_forms(estimates, errors, covariances)
        index = pd.MultiIndex.from_product(
            [range(1, len(estimates) + 1), pivot_names(fit.volatility)], names=["quarter", "factor"]
        )
        names = [f"b{power}{kind}" for kind in ("", "_std_error") for power in range(4)]
        table = pd.DataFrame(np.concatenate([estimates, errors], axis=2).reshape(-1, 8), index, names)
        return table.assign(cap=np.ravel(fit.volatility.caps), form=form.ravel())[fit.is_free[:, 0, :count].ravel()]

    def validate(self, curves: Curves) -> pd.DataFrame:
        """Test the paper's two forms, and the model itself, on later data.

        Args:
            curves: A history that goes on after this fit's last date. The 91-day changes that start after it are used.

        Returns:
            A row for each form. `log_score` is the mean log density of a forward's change, and `joint_log_score` that
            of the factors' own forwards together; higher is better. `coverage` is the share within the 90% interval.
        """
        later = forward_changes(curves.between(self.model.date + pd.Timedelta(days=1)), len(self._paper_fit.rmse))
        rows = {}
        pivot_columns = np.asarray(self._paper_fit.volatility.pivots) - 1
        for form in PAPER_FORMS:
            fit = self._suite_fit(len(self._order), form)
            rows[form] = forecast_scores(
                later, fit.volatility, np.nanmean(fit.shocks, axis=0), None, fit.rmse, pivot_columns
            )
        if self._paper is None:
            model = self.model
            rmse = residual_rmse(self._data, model.volatility, self.shocks.to_numpy())
            rows[self.volatility] = forecast_scores(
                later, model.volatility, model.prices_of_risk, model.reversion, rmse, pivot_columns
            )
        return pd.DataFrame(rows).T.rename_axis("volatility")

    def summary(self) -> str:
        """The factors, and how well each of the paper's forms fits, as text."""
        factors = self.factors.assign(since=self.factors["since"].map(iso), own_share=100 * self.factors["own_share"])
        reversion = self.model.reversion
        fits = self.suite.groupby(["factors", "volatility"]).agg({"adj_r2": ["min", "mean"], "rmse": "max"})
        fits = (fits * [1, 1, 100]).set_axis(["least adj. R2", "mean adj. R2", "largest RMSE %"], axis=1)
        return text.sections(
            repr(self),
            reversion
            and (
                f"On real-world paths the 10-year yield reverts to {level_of(reversion.anchor):.2%}, closing half the "
                f"gap in {reversion.half_life:.1f} years."
            ),
            self.calibration and self.calibration.summary(),
            text.table(
                "Factors",
                factors.rename(columns={"own_share": "own share %"}),
                {"dates": ",", **dict.fromkeys(["own share %", "price_of_risk", "std_error"], ".2f")},
            ),
            text.table(
                "The paper's forms: in-sample fit over the quarterly forwards (RMSE per quarter)",
                fits.set_axis([f"{n} {form}" for n, form in fits.index]),
                ".4f",
            ),
        )

    def plot(self, what: Literal["adj_r2", "rmse", "forms"] = "adj_r2") -> figures.Figure:
        """A chart of the paper's suite of models.

        Args:
            what: Adjusted R squared or RMSE by maturity, or which forms of volatility are significant where.

        Returns:
            A Plotly figure.
        """
        layout: dict[str, Any] = {"x": "Maturity of the forward (years)", "source": self.model.source}
        if (what := one_of("what", what, ("adj_r2", "rmse", "forms"))) == "forms":
            cells = self.coefficients.reset_index()
            dots = []
            for form, colour in zip(FORMS[1:], figures.COLOURS[2::-1], strict=True):
                part = cells[cells["form"] == form]
                dots.append(
                    {"type": "scatter", "mode": "markers", "name": form, "marker": {"color": colour, "size": 6}}
                    | {"x": STEP * (part["quarter"].to_numpy() + 1), "y": part["factor"].tolist()}
                )
            order: dict[str, Any] = {
                "yaxis_categoryorder": "array",
                "yaxis_categoryarray": pivot_names(self._paper_fit.volatility),
                "hovermode": "closest",
            }
            return figures.figure(dots, title="Which volatility is significant where", y="Factor", **layout, **order)
        table = self.suite[what].xs(self._paper_form, level="volatility").unstack("factors")
        if what == "rmse":
            table = 100 * table
        table = table.rename(
            index=lambda quarter: STEP * (quarter + 1), columns=lambda size: text.count(size, "factor")
        )
        name = "RMSE (% per quarter)" if what == "rmse" else "Adjusted R squared"
        return figures.figure(
            figures.lines(table), title=f"Fit of 91-day changes, {self._paper_form} volatility", y=name, **layout
        )

    def __repr__(self) -> str:
        changes = f"{len(self._data.dates):,} overlapping 91-day changes starting {span_text(self._data.dates)}"
        factors = text.count(len(self.model.factor_names), "factor")
        return f"HJM fit to {self.model.source}: {factors}, {self.volatility} volatility, {changes}"

    @property
    def _paper_form(self) -> str:
        return self.volatility if self.volatility in PAPER_FORMS else "cubic"

    @cached_property
    def _paper_fit(self) -> PaperFit:
        return self._paper or fit_paper(self._data, self._pivots, True)

    @property
    def _order(self) -> np.ndarray:
        return self._pivots[np.isin(self._pivots, self._paper_fit.volatility.pivots)]

    def _suite_fit(self, size: int, form: str) -> PaperFit:
        is_chosen = (size, form) == (len(self._order), self._paper_form)
        return self._paper_fit if is_chosen else fit_paper(self._data, self._order[:size], form == "cubic")

    def _own_share(self) -> np.ndarray | float:
        if self._paper is not None:
            return self._paper.own_share
        if self.volatility == "own":
            return np.nan
        squares = self.model.loadings.to_numpy()[self.model.volatility.pivots - 1] ** 2
        return np.diagonal(squares) / squares.sum(axis=1)


def _coefficient_covariances(fit: PaperFit, lags: int) -> np.ndarray:
    """[segment, factor, power, power]: the Newey-West covariance of each cubic's coefficients."""
    segments, powers, padded_count = fit.is_free.shape
    count = len(fit.own_share)
    coefficients = np.pad(fit.volatility.coefficients, ((0, 0), (0, 0), (0, padded_count - count)))

    def given(shocks: np.ndarray) -> np.ndarray:
        return segment_covariances(fit.sample, shocks, coefficients, fit.is_free, fit.time_order, lags)

    joint = np.where(fit.is_constant[:, None, None], given(fit.constant_shocks), given(fit.padded_shocks))
    return np.einsum("safbf->sfab", joint.reshape(segments, powers, padded_count, powers, padded_count))[:, :count]


def _significant_forms(estimates: np.ndarray, errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """[segment, factor]: one of `FORMS`, by a t test of b0 and a Wald test of b1 to b3, each at 5%."""
    from scipy.stats import chi2

    errors = np.where(errors > 0, errors, np.inf)
    t_values = estimates / errors
    correlation = covariances / errors[..., None] / errors[..., None, :]
    precision = np.linalg.pinv(correlation[..., 1:, 1:], 1e-10)
    wald = np.einsum("sfa,sfab,sfb->sf", t_values[..., 1:], precision, t_values[..., 1:])
    return np.array(FORMS)[(np.abs(t_values[..., 0]) > 1.96) + 2 * (chi2.sf(wald, 3) < 0.05)]
