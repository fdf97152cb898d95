"""A fit's expectations anchored to survey forecasts: on the whole sample, and month by month in real time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.estimate import MONTHS
from jaxrates.affine.model import AffineModel, risk_neutral, term_premia, without_risk_prices
from jaxrates.affine.resolve import on_calendar
from jaxrates.affine.result import AffineFit
from jaxrates.affine.searches import Refit
from jaxrates.affine.survey_likelihood import (
    Forecasts,
    anchor_dynamics,
    anchored_covariance,
    forecast_errors,
)
from jaxrates.affine.survey_sample import (
    FEWEST_LONG,
    LONG_YEARS,
    as_forecasts,
    bands,
    is_long,
    month_slots,
    padded,
    usable,
)
from jaxrates.curves.history import Curves
from jaxrates.display.text import count
from jaxrates.errors import AssumptionWarning, ConvergenceWarning, CoverageWarning, InputError, ModelWarning, warn
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso, span_text
from jaxrates.market.surveys import Surveys
from jaxrates.numerics.batching import take
from jaxrates.numerics.kernels import kernel

_FEWEST_SURVEYS = 12
_POOR_FIT_BP = 60
_SHORT_YEARS = 15


def check_market(curves: Curves, surveys: Surveys) -> None:
    panel = curves.panel
    if panel.real:
        raise InputError(f"{keyword('surveys')} takes forecasts of a nominal rate, and {panel.source} has real yields.")
    if surveys.currency and panel.currency not in (None, surveys.currency):
        raise InputError(
            f"{surveys.source} forecasts {surveys.currency} rates, and {panel.source} is in {panel.currency}. Give a "
            "survey of that market, as a table of date, start, end and forecast."
        )
    if surveys.currency and (panel.currency is None or panel.index):
        warn(
            AssumptionWarning,
            f"The surveys forecast the US Treasury bill rate, which is taken to be the 3-month rate of {panel.source}.",
        )


def anchor(fit: AffineFit, surveys: Surveys, refit: Refit | None = None) -> AffineFit:
    """The same factors and yields, with mu and phi estimated on the surveys too. The model must be monthly.

    `refit` allows a real-time premium.
    """
    months = fit.yields.index
    rows = usable(surveys.table, fit.factors.index, months)
    if (overlap := rows["date"].nunique()) < _FEWEST_SURVEYS:
        raise InputError(
            f"{keyword('surveys')} needs {_FEWEST_SURVEYS} surveys of periods still to come within the curves' "
            f"history, {span_text(months)}. {surveys.source} runs from "
            f"{span_text(pd.DatetimeIndex(surveys.table['date']))}, and gives {overlap}."
        )
    forecasts = as_forecasts(rows, fit.factors, months[0])
    _check_levels(fit, rows, forecasts, surveys.source)
    history = _history(fit)
    anchored = jax.tree.map(np.asarray, anchor_dynamics(fit.model, *history, forecasts))
    if not anchored.converged:
        warn(ConvergenceWarning, f"The fit to the surveys did not settle. Try fewer {keyword('factors')}.")
    rows = rows.assign(
        fitted=bands(rows).any(axis=1),
        error=1e4 * np.asarray(forecast_errors(anchored.model, forecasts))[: len(rows)],
        unanchored=1e4 * np.asarray(forecast_errors(fit.model, forecasts))[: len(rows)],
    )
    warn(ModelWarning, *_survey_warnings(rows[rows["fitted"]], months))
    return replace(
        fit,
        model=anchored.model,
        source=f"{fit.source} and {surveys.source}",
        log_likelihood=None,
        survey_fit=_by_horizon(rows),
        _covariance=partial(_covariance, fit.model, fit._covariance, *history, forecasts, anchored.shift),
        _real_time=partial(_real_time_premia, fit, rows, forecasts, refit) if refit else None,
    )


def _covariance(model: AffineModel, unanchored_covariance: Callable[[], Array], *problem: object) -> Array:
    return anchored_covariance(model, unanchored_covariance(), *problem)


def _history(fit: AffineFit) -> tuple[np.ndarray, np.ndarray]:
    """The factors on an unbroken calendar of months, and which months have them."""
    months = fit.yields.index
    slots = month_slots(months, months[0])
    return on_calendar(fit.factors.loc[months].to_numpy(), slots, 0.0), on_calendar(np.ones(len(slots)), slots, 0.0)


def _check_levels(fit: AffineFit, rows: pd.DataFrame, forecasts: Forecasts, source: str) -> None:
    """Forecasts differ from the market's by a premium, which is seldom over a point, plus half a point a year ahead."""
    mu, phi = risk_neutral(fit.model)
    market = without_risk_prices(fit.model)._replace(mu=mu, phi=phi)
    gaps = 100 * np.abs(np.asarray(forecast_errors(market, forecasts)))[: len(rows)]
    excess = gaps / (1 + (rows["start"] + rows["end"]) / 4)
    if not excess.median() <= 1:
        raise InputError(
            f"The forecasts in {source} are typically {np.median(gaps):.1f} percentage points from these curves' "
            "forward rates, so they cannot be of this market's 3-month rate. Check the market and the units."
        )


def _survey_warnings(fitted: pd.DataFrame, months: pd.DatetimeIndex) -> list[str]:
    messages = []
    long = fitted[is_long(fitted)]
    anchors = pd.DatetimeIndex((long if len(long) >= FEWEST_LONG else fitted)["date"])
    covered = anchors[-1] - anchors[0]
    if len(long) < FEWEST_LONG:
        messages.append(
            f"The surveys have {count(len(long), 'forecast')} of {LONG_YEARS} years or more within this history, too "
            "few to anchor the level of a long premium, which still rests on the sample's average short rate. Add long "
            "forecasts, such as the Philadelphia Fed's BILL10."
        )
    elif covered.days < 365 * _SHORT_YEARS:
        messages.append(
            f"The long forecasts span only {span_text(anchors)}, too few years to show how long-run "
            "expectations move with yields. Use a longer history."
        )
    if covered < 0.4 * (months[-1] - months[0]):
        messages.append(
            f"The surveys anchor only {span_text(anchors)}, of a history from {span_text(months)}. On other dates the "
            "premium is an extrapolation."
        )
    rmse_by_band = (fitted["error"] ** 2).groupby(bands(fitted).argmax(axis=1)).mean() ** 0.5
    if rmse_by_band.max() > _POOR_FIT_BP:
        worst = fitted.loc[fitted["error"].abs().idxmax()]
        messages.append(
            f"The model misses some survey horizons by {rmse_by_band.max():.0f} bp (RMSE), and {worst['horizon']} of "
            f"{iso(worst['date'])} by {abs(worst['error']):.0f} bp. Check that the forecasts are of this market's "
            "3-month rate."
        )
    return messages


def _by_horizon(rows: pd.DataFrame) -> pd.DataFrame:
    def rmse(errors: pd.Series) -> float:
        return (errors**2).mean() ** 0.5

    table = rows.groupby("horizon").agg(
        start=("start", "mean"),
        end=("end", "mean"),
        forecasts=("fitted", "size"),
        fitted=("fitted", "sum"),
        mean_bp=("error", "mean"),
        rmse_bp=("error", rmse),
        without_surveys_bp=("unanchored", rmse),
    )
    return table.sort_values("end")


def _real_time_premia(
    fit: AffineFit, rows: pd.DataFrame, forecasts: Forecasts, refit: Refit, least_years: float
) -> pd.DataFrame:
    """Each month's premia from the data known then. A survey counts from the next month, when it is published."""
    months = fit.yields.index
    slots = month_slots(months, months[0])
    published = {month: rows[forecasts.slots[: len(rows)] < slot] for month, slot in enumerate(slots)}
    chosen = [
        month
        for month, earlier in published.items()
        if month >= max(12 * least_years, 60) and earlier["date"].nunique() >= _FEWEST_SURVEYS
    ]
    if not chosen:
        raise InputError(
            f"The real-time premium needs over {max(least_years, 5):g} years of history, and {_FEWEST_SURVEYS} earlier "
            "surveys."
        )
    factors, present = _history(fit)
    weights = present * (np.arange(len(present)) <= slots[chosen, None])
    models, searches = refit(weights)
    premia = np.full((len(chosen), MONTHS), np.nan)
    for row, month in enumerate(chosen):
        # The rows are in order of date, so those known come first.
        earlier = forecasts._replace(bands=padded(bands(published[month]), len(forecasts.bands)))
        anchored = anchor_dynamics(take(models, row), factors, weights[row], earlier)
        if anchored.converged and searches.converged[row]:
            premia[row] = _premia(anchored.model, factors[slots[month]])
    if failed := int(np.isnan(premia[:, -1]).sum()):
        warn(CoverageWarning, f"{count(failed, 'real-time fit')} did not settle, and are left blank.")
    if early := [month for month in chosen if is_long(published[month]).sum() < FEWEST_LONG]:
        warn(
            ModelWarning,
            f"Up to {iso(months[early[-1]])} the real-time premium has too few long forecasts to anchor its level.",
        )
    return pd.DataFrame(premia, months[chosen])


@kernel(effort="low")
def _premia(model: AffineModel, factors: Array) -> Array:
    return term_premia(model, factors[None], MONTHS)[0]
