"""From a history of curves to an HJM model."""

from typing import Any, Literal

import jax
import numpy as np

from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import ConvergenceWarning, InputError, ModelWarning, carries_warnings, one_of, warn
from jaxrates.hjm.estimate import NEARLY_COLLINEAR
from jaxrates.hjm.likelihood import bucket_sample, spaced_rows
from jaxrates.hjm.own import fit_own
from jaxrates.hjm.parameters import HjmModel, curve_facts
from jaxrates.hjm.real_world import fit_reversion
from jaxrates.hjm.resolve import ForwardChanges, choose_pivots, forward_changes
from jaxrates.hjm.result import HjmFit
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.smooth import fit_smooth
from jaxrates.hjm.suite import PAPER_FORMS, fit_paper
from jaxrates.hjm.volatility import STEP, VolatilityFunction
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import typical_spacing
from jaxrates.market.tenors import Tenors, tenor_label, tenor_list
from jaxrates.numerics.precision import require_float64

# Changes over 91 days that start closer together than this say almost the same thing.
_DAYS_APART = 28


@progress("Fitting the HJM model")
@carries_warnings
def fit_hjm(
    curves: Curves,
    factors: int | None = None,
    *,
    volatility: Literal["smooth", "cubic", "constant"] | VolatilityFunction = "smooth",
    order: Tenors | None = None,
    long_run_rate: float | None = None,
) -> HjmFit:
    """Fit a multi-factor HJM model to overlapping 91-day changes in the quarterly forwards.

    Args:
        curves: The history, daily, weekly or monthly.
        factors: How many of `order` to use; by default all.
        volatility: `smooth`, for scenarios over decades. The paper's `cubic` in each factor's own forward, or its
            `constant`. Or a `jaxrates.hjm.VolatilityFunction` of your own at its starting values, every number of which
            is then fitted by maximum likelihood.
        order: The maturities of the forwards behind the factors. The default is the paper's for Japan, and otherwise up
            to eight of 6M, 10, 2, 5, 1, 30, 20, 40, 7 and 3 years.
        long_run_rate: The 10-year zero yield, in decimals, that real-world paths revert to; by default the sample's
            mean. The paper's forms do not revert.

    Returns:
        The `model`, with the evidence on it and on the paper's forms.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> fit = jr.fit_hjm(curves, 3)
        >>> fit.model.factor_names
        ['6M', '10Y', '2Y']
    """
    require_float64()
    form = one_of("volatility", volatility, ("smooth", *PAPER_FORMS)) if isinstance(volatility, str) else "own"
    if form == "own" and (factors is not None or order is not None):
        raise InputError("A volatility of your own has its own factors, so leave out `factors` and `order`.")
    if long_run_rate is not None and form in PAPER_FORMS:
        raise InputError(
            f"{keyword('long_run_rate')} does not apply: the paper's {form} model does not revert. Leave it out."
        )
    if long_run_rate is not None and not -0.02 <= long_run_rate <= 0.3:
        raise InputError(
            f"The long-run rate must be -2% to 30%, such as {either('`long_run_rate=0.04`', '--long-run-rate 4')}."
        )
    data = forward_changes(curves)
    pivots = choose_pivots(curves, data.changes.shape[1], order)
    if factors is not None and not 1 <= factors <= len(pivots):
        raise InputError(
            f"These curves support 1 to {len(pivots)} factors ({tenor_list(STEP * (pivots + 1))}); got {factors}. "
            f"Name others with {keyword('order')}."
        )
    pivots = pivots[:factors]
    if form in PAPER_FORMS:
        fit = _fit_paper_form(curves, data, pivots, form)
    else:
        fit = _fit_reverting_form(curves, data, pivots, None if form == "smooth" else volatility, long_run_rate)
    if form != "own" and len(dropped := np.setdiff1d(pivots, fit.model.volatility.pivots)):
        warn(ModelWarning, f"Left out, being exact mixes of the earlier factors: {tenor_list(STEP * (dropped + 1))}.")
    return fit


def _model(
    curves: Curves,
    data: ForwardChanges,
    volatility: Any,
    prices_of_risk: np.ndarray,
    reversion: Reversion | None = None,
) -> HjmModel:
    """The model, starting from the last curve."""
    curve = curves.last
    return HjmModel(
        volatility=volatility,
        prices_of_risk=prices_of_risk,
        reversion=reversion,
        forwards=curve.forward(STEP * np.arange(1, data.forwards.shape[1] + 1)),
        date=curve.date,
        source=curves.source,
        warnings=curve.warnings,
        **curve_facts(curve),
    )


def _fit_paper_form(curves: Curves, data: ForwardChanges, pivots: np.ndarray, form: str) -> HjmFit:
    fit = fit_paper(data, pivots, form == "cubic")
    quotes = len(curves.panel.maturities)
    kept = np.asarray(fit.volatility.pivots)
    for pivot, share in zip(kept, fit.own_share, strict=True):
        if share <= NEARLY_COLLINEAR:
            warn(
                ModelWarning,
                f"The {tenor_label(STEP * (pivot + 1))} factor is nearly collinear: only {share:.2%} of its forward's "
                "variance is its own, so its volatility is held constant.",
            )
    if len(kept) >= min(quotes, 6):
        warn(
            ModelWarning,
            f"With {len(kept)} factors on {quotes} quotes, an in-sample R2 near 1 proves little. "
            f"Test the model on later dates, with {either('`validate`', '--holdout')}.",
        )
    model = _model(curves, data, fit.volatility, np.nanmean(fit.shocks, axis=0))
    return HjmFit(model=model, volatility=form, _data=data, _pivots=pivots, _paper=fit)


def _fit_reverting_form(
    curves: Curves, data: ForwardChanges, pivots: np.ndarray, user_volatility: Any, long_run_rate: float | None
) -> HjmFit:
    sample = bucket_sample(data, _DAYS_APART)
    dates = data.dates[spaced_rows(data, _DAYS_APART)]
    overlap = max(91 / typical_spacing(dates), 1)
    calibration = None
    volatility: VolatilityFunction
    if user_volatility is None:
        volatility, noise = fit_smooth(sample, pivots, overlap)
    else:
        calibration, noise = fit_own(user_volatility, sample, overlap)
        volatility = jax.tree.map(np.asarray, calibration.parameters["volatility"])
        if calibration.status != "ok":
            warn(
                ConvergenceWarning, f"The fit of your volatility ended as `{calibration.status}`. {calibration.message}"
            )
    model = _model(curves, data, volatility, *fit_reversion(volatility, data, _DAYS_APART, long_run_rate))
    form = "smooth" if user_volatility is None else "own"
    return HjmFit(model=model, volatility=form, calibration=calibration, _data=data, _pivots=pivots, _noise=noise)
