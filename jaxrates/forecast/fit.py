"""Fit a dynamic model to a history of curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.dynamics.estimate import Estimate, best_estimate
from jaxrates.dynamics.model import DynamicModel
from jaxrates.errors import ConvergenceWarning, InputError, ModelWarning, carries_warnings, warn
from jaxrates.forecast.catalogue import ModelName, Specification, specify
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.resolve import Months, month_ends, until
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.precision import require_float64
from jaxrates.numerics.status import NAMES_AND_MESSAGES, Status

FEWEST_MONTHS = 59
_POOR_FIT_BP = 30
# A month's growth beyond this doubles a shock within ten years.
_EXPLOSIVE = 1.006


@progress("Fitting the dynamic model")
@carries_warnings
def fit_dynamics(
    curves: Curves,
    model: ModelName | DynamicModel = "nelson-siegel",
    *,
    maturities: Tenors | None = None,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    fixed: Sequence[str] = (),
) -> DynamicFit:
    """Fit a dynamic term-structure model by maximum likelihood, through the Kalman filter or the extended one.

    Args:
        curves: The history, of five years or more. Month-ends are taken from it.
        model: `nelson-siegel`; `afns`, its arbitrage-free form; `affine`; or `shadow`. Or a
            `jaxrates.dynamics.DynamicModel` of your own, at its starting values.
        maturities: The zero yields to fit. The default is the key rates that are quoted, which for the three
            arbitrage-free models stop at 10 years. `shadow` fits the one-month forwards that start there.
        bounds: For your own model, a lower and an upper bound by field, like `{"speed": (0, None)}`.
        fixed: For your own model, the fields that keep their starting values.

    Returns:
        The parameters with standard errors, the filtered states, and scenarios for any book.

    Examples:
        >>> import jaxrates as jr
        >>> fit = jr.fit_dynamics(jr.fit_curves().monthly(), "nelson-siegel")
        >>> fit.parameters.loc["decay"].round(3).tolist()
        [0.456, 0.007]
    """
    history = month_ends(curves, FEWEST_MONTHS)
    return fit_specified(history, specify(history, model, maturities, bounds, fixed))


def fit_specified(history: Months, specification: Specification, last_month: int | None = None) -> DynamicFit:
    """The parameters come from the months up to `last_month`, and the states from all."""
    last_month = history.count - 1 if last_month is None else last_month
    best = estimate(specification, history.rates(specification.observed), last_month)
    if not np.isfinite(best.log_likelihood):
        raise InputError(
            f"The likelihood of the {specification.name} is not finite at its start. Check the starting values, and "
            "that the first state's covariance is one."
        )
    fit = DynamicFit(
        name=specification.name,
        model=best.model,
        noise=float(best.noise),
        log_likelihood=float(best.log_likelihood),
        status=NAMES_AND_MESSAGES[Status(int(best.status))][0],
        source=history.curves.source,
        _std_errors=best.std_errors,
        _specification=specification,
        _history=history,
        _last_fitted=last_month,
    )
    _warn_of_the_fit(fit, Status(int(best.status)))
    return fit


def estimate(specification: Specification, rates: np.ndarray, last_month: int) -> Estimate:
    require_float64()
    known = until(rates, last_month)
    return best_estimate(specification.searches(known), known, specification.observed)


def _warn_of_the_fit(fit: DynamicFit, status: Status) -> None:
    if status > Status.LEVELS_OFF:
        warn(
            ConvergenceWarning,
            f"The search for the {fit.name} ended as `{fit.status}`, short of a confirmed maximum. Its figures are "
            "those of the best point seen, with no standard errors.",
        )
    elif status != Status.OK:
        unidentified = fit.parameters.index[np.isinf(fit.parameters["std_error"])]
        warn(
            ModelWarning,
            f"These curves do not place {text.some(unidentified)} in the {fit.name}: other values fit as well.",
        )
    rmse_bp = fit.fit["rmse_bp"]
    if rmse_bp.max() > _POOR_FIT_BP:
        warn(
            ModelWarning,
            f"The {fit.name} misses the {tenor_label(rmse_bp.idxmax())} rate by {rmse_bp.max():.0f} bp (RMSE).",
        )
    if fit.persistence > _EXPLOSIVE:
        warn(
            ModelWarning,
            f"In the {fit.name} a shock grows by {fit.persistence**12 - 1:.0%} a year, so forecasts run away.",
        )
