"""The suite of HJM models for a history of curves, and the evidence on each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.history import Curves
from jaxrates.display import figures, text
from jaxrates.errors import one_of
from jaxrates.hjm.estimate import forward_change, segment_covariances
from jaxrates.hjm.model import Volatility, loading
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.resolve import STEP, ForwardChanges, forward_changes
from jaxrates.hjm.suite import Calibration, calibrate
from jaxrates.market.dates import iso, span_text
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.regression import long_run_covariance

VOLATILITIES = ("constant", "cubic")
FORMS = ("not significant", "constant", "cubic, zero at zero", "cubic")
_SUITE = (1, 2, 3, 6)
_Z_90 = 1.6448536269514722


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HjmFit:
    """The result of `fit_hjm`.

    Attributes:
        model: The model asked for, to simulate or save.
        volatility: Its form.
    """

    model: HjmModel
    volatility: str
    warnings: tuple[str, ...] = ()
    _data: ForwardChanges = field(repr=False)
    _order: np.ndarray = field(repr=False)
    _chosen: Calibration = field(repr=False)

    @property
    def shocks(self) -> pd.DataFrame:
        """Each factor's risk-neutral shock over the 91 days from each date; NaN outside its regime."""
        return pd.DataFrame(self._chosen.shocks, self._data.dates, self.model.factor_names)

    @cached_property
    def factors(self) -> pd.DataFrame:
        """By factor: its dates, the share of its forward's variance that is its own, and its price of risk.

        The price of risk is the mean shock per quarter, with a Newey-West standard error.
        """
        shocks = self.shocks
        centred = (shocks - shocks.mean()).fillna(0.0).to_numpy()
        spread = np.diag(jax.jit(long_run_covariance, static_argnums=1)(centred, self._data.lags))
        columns = {
            "since": shocks.notna().idxmax(),
            "dates": shocks.count(),
            "own_share": self._chosen.own_share,
            "price_of_risk": shocks.mean(),
            "std_error": np.sqrt(spread) / shocks.count(),
        }
        return pd.DataFrame(columns).rename_axis("factor")

    @cached_property
    def suite(self) -> pd.DataFrame:
        """Exhibits VII and VIII: `adj_r2` and `rmse` by number of `factors`, `volatility` and `quarter`.

        As in the paper, `rmse` is of the rate per quarter, a fourth of the annual one. It is in decimals.
        """
        tables = {}
        for size in [*(size for size in _SUITE if size < len(self._order)), len(self._order)]:
            for form in VOLATILITIES[: 1 + VOLATILITIES.index(self.volatility)]:
                fit = self._calibration(size, form)
                quarters = pd.RangeIndex(1, len(fit.rmse) + 1, name="quarter")
                tables[size, form] = pd.DataFrame({"adj_r2": fit.adjusted_r2, "rmse": fit.rmse * STEP}, quarters)
        return pd.concat(tables, names=["factors", "volatility"])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """By `quarter` and `factor`: b0 to b3 with Newey-West errors, the `cap`, and the `form` significant at 5%
        (Exhibit IX). The errors take the shocks as given."""
        from scipy.stats import chi2

        fit, count = self._chosen, len(self.model.factor_names)
        values = np.pad(fit.volatility.coefficients, ((0, 0), (0, 0), (0, fit.free.shape[2] - count)))
        flat, shaped = (
            segment_covariances(fit.sample, shocks, values, fit.free, fit.in_time, self._data.lags)
            for shocks in (fit.constant_shocks, fit.padded_shocks)
        )
        found = np.where(fit.is_constant[:, None, None], flat, shaped)
        by_factor = np.einsum("safbf->sfab", np.asarray(found).reshape(len(values), *(fit.free.shape[1:] * 2)))[
            :, :count
        ]
        estimates, errors = values.transpose(0, 2, 1)[:, :count], np.sqrt(np.abs(np.einsum("sfaa->sfa", by_factor)))
        safe = np.where(errors > 0, errors, np.inf)
        scores, correlation = estimates / safe, by_factor / safe[..., None] / safe[..., None, :]
        wald = np.einsum(
            "sfa,sfab,sfb->sf", scores[..., 1:], np.linalg.pinv(correlation[..., 1:, 1:], 1e-10), scores[..., 1:]
        )
        form = np.array(FORMS)[(np.abs(scores[..., 0]) > 1.96) + 2 * (chi2.sf(wald, 3) < 0.05)]
        index = pd.MultiIndex.from_product(
            [range(1, len(values) + 1), self.model.factor_names], names=["quarter", "factor"]
        )
        names = [f"b{power}{kind}" for kind in ("", "_std_error") for power in range(4)]
        table = pd.DataFrame(np.concatenate([estimates, errors], axis=2).reshape(-1, 8), index, names)
        return table.assign(cap=np.ravel(fit.volatility.caps), form=form.ravel())[fit.free[:, 0, :count].ravel()]

    def validate(self, curves: Curves) -> pd.DataFrame:
        """Constant against cubic volatility on the 91-day changes that start after this fit's last date.

        `log_score` is the mean log density of a forward's change, and `joint_log_score` that of the factors' own
        forwards together; higher is better. `coverage` is the share within the 90% interval.
        """
        later = forward_changes(curves.between(self.model.date + pd.Timedelta(days=1)), len(self._chosen.rmse))
        rows = {}
        for form in VOLATILITIES:
            fit = self._calibration(len(self._order), form)
            shared = (fit.volatility, np.nanmean(fit.shocks, axis=0), fit.rmse)
            errors, deviations, joint = map_rows(_forecast_errors, (later.forwards, later.changes), *shared, chunk=256)
            scores = (errors / deviations)[later.covered]
            rows[form] = {
                "log_score": np.mean(-(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * deviations[later.covered])),
                "joint_log_score": pd.Series(joint[later.reach >= np.max(fit.volatility.pivots)]).mean(),
                "coverage": np.mean(np.abs(scores) < _Z_90),
                "dates": len(later.dates),
            }
        return pd.DataFrame(rows).T.rename_axis("volatility")

    def summary(self) -> str:
        factors = self.factors.assign(since=self.factors["since"].map(iso), own_share=100 * self.factors["own_share"])
        fits = self.suite.groupby(["factors", "volatility"]).agg({"adj_r2": ["min", "mean"], "rmse": "max"})
        fits = (fits * [1, 1, 100]).set_axis(["least adj. R2", "mean adj. R2", "largest RMSE %"], axis=1)
        return text.sections(
            repr(self),
            text.table(
                "Factors",
                factors.rename(columns={"own_share": "own share %"}),
                {"dates": ",", **dict.fromkeys(["own share %", "price_of_risk", "std_error"], ".2f")},
            ),
            text.table(
                "In-sample fit over the quarterly forwards (RMSE per quarter)",
                fits.set_axis([f"{n} {form}" for n, form in fits.index]),
                ".4f",
            ),
        )

    def plot(self, what: str = "adj_r2") -> figures.Figure:
        """The suite's `adj_r2` or `rmse` by maturity, or the `forms` of volatility that are significant."""
        layout: dict[str, Any] = {"x": "Maturity of the forward (years)", "source": self.model.source}
        if (what := one_of("what", what, ("adj_r2", "rmse", "forms"))) == "forms":
            cells = self.coefficients.reset_index()
            dots = [
                {"type": "scatter", "mode": "markers", "name": form, "marker": {"color": colour, "size": 6}}
                | {"x": STEP * (part["quarter"].to_numpy() + 1), "y": part["factor"].tolist()}
                for form, colour in zip(FORMS[1:], figures.COLOURS[2::-1], strict=True)
                for part in [cells[cells["form"] == form]]
            ]
            order: dict[str, Any] = {
                "yaxis_categoryorder": "array",
                "yaxis_categoryarray": self.model.factor_names,
                "hovermode": "closest",
            }
            return figures.figure(dots, title="Which volatility is significant where", y="Factor", **layout, **order)
        table = self.suite[what].xs(self.volatility, level="volatility").unstack("factors") * (
            100 if what == "rmse" else 1
        )
        table = table.rename(
            index=lambda quarter: STEP * (quarter + 1), columns=lambda size: text.count(size, "factor")
        )
        name = "RMSE (% per quarter)" if what == "rmse" else "Adjusted R squared"
        return figures.figure(
            figures.lines(table), title=f"Fit of 91-day changes, {self.volatility} volatility", y=name, **layout
        )

    def __repr__(self) -> str:
        changes = f"{len(self._data.dates):,} overlapping 91-day changes starting {span_text(self._data.dates)}"
        return (
            f"HJM fit to {self.model.source}: {text.count(len(self._order), 'factor')}, {self.volatility} volatility, "
            f"{changes}"
        )

    def _calibration(self, size: int, form: str) -> Calibration:
        is_chosen = (size, form) == (len(self._order), self.volatility)
        return self._chosen if is_chosen else calibrate(self._data, self._order[:size], form == "cubic")


@jax.jit
def _forecast_errors(
    rows: tuple[Array, Array], volatility: Volatility, prices: Array, rmse: Array
) -> tuple[Array, ...]:
    coefficients, own = jnp.moveaxis(volatility.coefficients, 1, 0), jnp.subtract(volatility.pivots, 1)

    def one_date(forwards: Array, changes: Array) -> Any:
        sizes = loading(coefficients, volatility.caps, forwards[volatility.pivots][None]).T
        errors = changes - forward_change(jnp.cumsum(sizes, axis=1) - sizes, sizes, prices[:, None] + 0 * sizes)
        covariance = STEP * sizes[:, own].T @ sizes[:, own] + jnp.diag(rmse[own] ** 2)
        joint = jax.scipy.stats.multivariate_normal.logpdf(errors[own], 0 * prices, covariance)
        return errors, jnp.sqrt(STEP * (sizes**2).sum(axis=0) + rmse**2), joint

    return jax.vmap(one_date)(*rows)
