"""From swaption quotes and curves to a model for each date."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxrates.curves.curve import refuse_real
from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.shapes import Shape
from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, ModelWarning, carries_warnings, warn
from jaxrates.hjm.swaptions.estimate import (
    DECAYS,
    KNOTS,
    Day,
    Grid,
    Parameters,
    correlation_errors,
    model_vols,
    residuals,
    starting_parameters,
    volatility_of,
)
from jaxrates.hjm.swaptions.model import Swaptions, knot_covariances, par_bonds
from jaxrates.hjm.swaptions.resolve import curve_rows, past_correlations, resolve_swaptions
from jaxrates.hjm.swaptions.result import HjmCalibration
from jaxrates.hjm.volatility import ExponentialVolatility
from jaxrates.io.readers.swaption_vols import read_swaption_vols
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso, span_text, to_date
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.swaps import index_of
from jaxrates.market.swaption_vols import SwaptionVols
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.calibration_result import reached_minimum
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray
from jaxrates.numerics.solvers import with_implicit_gradient
from jaxrates.numerics.status import NAMES_AND_MESSAGES

# A date's quotes, curve and correlations; and the swaptions, their distinct expiries and each one's place among those.
MarketRow = tuple[AnyArray, Shape, AnyArray]
Shared = tuple[Swaptions, Array, Array]
_POOR_FIT_BP = 5


@progress("Calibrating")
@carries_warnings
def calibrate_hjm(curves: Curves, vols: Any, factors: int = 3, *, date: DateLike | None = None) -> HjmCalibration:
    """Fit a Gaussian HJM model to at-the-money swaptions, on every date that has quotes.

    Args:
        curves: Swap curves, for the forward rates and annuities. Their past gives the correlations that the model keeps
            where the quotes do not speak.
        vols: `SwaptionVols`, or a file or table that needs no options.
        factors: 1 to 5.
        date: The only date to fit, or the date of quotes that have none. By default those are of the last curve.

    Returns:
        Each date's fit and status, and the `model` of the last.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> made_up = io.StringIO("expiry,2Y,5Y,10Y\\n1Y,115,106,98\\n5Y,100,95,90\\n10Y,88,84,80")
        >>> fit = jr.calibrate_hjm(curves, made_up)
        >>> fit.fit["status"].tolist()
        ['ok']
    """
    if not 1 <= factors <= len(DECAYS):
        raise InputError(f"The number of factors must be 1 to {len(DECAYS)}; got {factors}.")
    refuse_real(curves.panel.real, curves.panel.source)
    vols = vols if isinstance(vols, SwaptionVols) else read_swaption_vols(vols)
    quoted = _on_dates(vols, curves, date)
    rows = curve_rows(curves, quoted.index)
    if (rows < 0).all():
        raise InputError(
            f"{vols.source} is of {span_text(quoted.index)}, and {curves.panel.source} has no curve then: it covers "
            f"{span_text(curves.dates)}. Give curves of those dates."
        )
    quotes = quoted[rows >= 0].dropna(axis=1, how="all")
    used = take_curves(curves, rows[rows >= 0])
    index = curves.panel.index or index_of(curves.panel.currency)
    swaptions = resolve_swaptions(
        quotes.columns.get_level_values("expiry"), quotes.columns.get_level_values("tenor"), index
    )
    correlations, assumed = past_correlations(curves, quotes.index)
    days = (quotes.to_numpy(), used.shapes, correlations)
    chunk = 1 if len(quotes) < 32 else 2
    shared = jax.device_put((swaptions, *np.unique(swaptions.expiries, return_inverse=True)))
    # Each solve is one small system, too small for LAPACK to share out, so threads are safe.
    day_fits = map_rows(partial(_fit_dates, factors=factors), days, shared, chunk=chunk, threads=True)

    model_table = pd.DataFrame(day_fits.vols, quotes.index, quotes.columns).where(quotes.notna())
    errors = (model_table - quotes) / BASIS_POINT
    fit = pd.DataFrame(
        {
            "status": [NAMES_AND_MESSAGES[code][0] for code in day_fits.status],
            "rmse_bp": (errors**2).mean(axis=1) ** 0.5,
            "max_error_bp": errors.abs().max(axis=1),
            "correlation_rmse": (pd.DataFrame(day_fits.correlations, quotes.index) ** 2).mean(axis=1) ** 0.5,
            "quotes": quotes.count(axis=1),
            "steps": day_fits.steps,
        }
    )
    fit = fit.reindex(quoted.index).fillna({"status": "no curve on this date"})
    if (fit["status"] != "ok").all():
        raise InputError(f"No date in {vols.source} could be fitted: {fit['status'].iloc[-1]}. Try fewer factors.")
    _warn_about(fit, curves, assumed, (swaptions.expiries + swaptions.times[:, -1]).max())
    return HjmCalibration(
        fit=fit,
        market=quotes,
        fitted=model_table,
        source=vols.source,
        _curves=used,
        _volatilities=day_fits.volatility,
        _slopes=partial(_slopes_on, days, day_fits.parameters, shared, factors),
    )


def _on_dates(vols: SwaptionVols, curves: Curves, date: DateLike | None) -> pd.DataFrame:
    table = vols.table
    if table.index.hasnans:
        return table.set_axis(
            pd.DatetimeIndex([curves.dates[good_rows(curves)[-1]] if date is None else to_date(date)], name="date")
        )
    if date is None:
        return table
    day = to_date(date, last_day=True)
    recent = table.loc[day - pd.Timedelta(days=7) : day]
    if recent.empty:
        raise InputError(
            f"{vols.source} has no quotes on or just before {iso(day)}: it covers {span_text(table.index)}."
        )
    return recent.iloc[-1:]


def _warn_about(fit: pd.DataFrame, curves: Curves, assumed: int, reach: float) -> None:
    failed = fit["status"][fit["status"] != "ok"]
    if len(failed):
        reasons = some((f"{iso(day)} ({why})" for day, why in failed.items()), 2)
        warn(CoverageWarning, f"No model on {count(len(failed), 'date')}: {reasons}.")
    if (poor := (fit["rmse_bp"] > _POOR_FIT_BP).sum()) > 0:
        warn(
            ModelWarning,
            f"The model misses the quotes by over {_POOR_FIT_BP} bp (RMSE) on {count(poor, 'date')}, and most on "
            f"{iso(fit['rmse_bp'].idxmax())}. Check that they are normal volatilities, with expiries down the side.",
        )
    if assumed:
        warn(
            AssumptionWarning,
            f"On {count(assumed, 'date')}, {curves.panel.source} has too little history for correlations, so those of "
            "the bundled US Treasury yields are assumed.",
        )
    if reach > 1.5 * (longest := curves.panel.maturities[-1]):
        warn(
            CoverageWarning,
            f"The swaps run to {tenor_label(reach)}, and {curves.panel.source} stops at {tenor_label(longest)}. Their "
            "strikes and prices rest on an extrapolated curve.",
        )
    if curves.panel.index is None:
        warn(
            AssumptionWarning,
            f"The swap curve is taken from {curves.panel.source}. For swap rates, use {keyword('kind', 'ois')}.",
        )


class _DayFit(NamedTuple):
    """`correlations` are the model's less those of the past."""

    parameters: Parameters
    steps: Array
    status: Array
    volatility: ExponentialVolatility
    vols: Array
    correlations: Array


def resolved_day(row: MarketRow, shared: Shared) -> tuple[Day, Grid]:
    vols, shape, correlations = row
    swaptions, expiries, places = shared
    decays = jnp.asarray(DECAYS)
    grid = Grid(swaptions.expiries, places, knot_covariances(decays, jnp.asarray(KNOTS), expiries))
    return Day(vols, par_bonds(shape, swaptions, decays), correlations), grid


def _fit_day(row: MarketRow, shared: Shared, factors: int) -> _DayFit:
    day, grid = resolved_day(row, shared)
    search = calibrate(
        lambda trial: residuals(trial, day, grid, factors), starting_parameters(factors), tolerance=1e-10
    )
    return _DayFit(
        parameters=search.parameters,
        steps=search.steps,
        # The prices are what is used, and they are settled even where a factor's size is best at zero.
        status=jnp.where(reached_minimum(search), 0, search._code),
        volatility=volatility_of(search.parameters, factors),
        vols=model_vols(search.parameters, day, grid, factors),
        correlations=correlation_errors(search.parameters, day, factors),
    )


@kernel(static="factors")
def _fit_dates(rows: MarketRow, shared: Shared, factors: int) -> _DayFit:
    """One date after another: under `vmap`, each would wait for the slowest."""
    return jax.lax.map(lambda row: _fit_day(row, shared, factors), rows)


@kernel(static="factors")
def _slopes(row: MarketRow, optimum: Parameters, shared: Shared, factors: int) -> tuple[Any, Any]:
    """The derivatives of the weights and scales in each quote, by the implicit function theorem.

        d optimum / d vols = -(the loss's Hessian)^-1 d(its gradient) / d vols

    It starts from the known optimum, so that the search is not compiled a second time.
    """
    day, grid = resolved_day(row, shared)
    best, unflatten = ravel_pytree(optimum)

    def calibrated_fields(vols: Array) -> tuple[Any, Any]:
        def loss(trial: Array) -> Array:
            return jnp.sum(jnp.nan_to_num(residuals(unflatten(trial), day._replace(vols=vols), grid, factors)) ** 2)

        volatility = volatility_of(unflatten(with_implicit_gradient(jax.grad(loss), best)), factors)
        return volatility.weights, volatility.scales

    return jax.jacrev(calibrated_fields)(day.vols)


def _slopes_on(days: MarketRow, optima: Parameters, shared: Shared, factors: int, row: int) -> tuple[Any, Any]:
    return _slopes(take(days, row), take(optima, row), shared, factors=factors)
