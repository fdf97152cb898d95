"""From a history of curves to an HJM model."""

from typing import Any

import jax
import numpy as np

from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, one_of, warn
from jaxrates.hjm.estimate import NEARLY_COLLINEAR
from jaxrates.hjm.likelihood import bucket_sample, spaced_rows
from jaxrates.hjm.own import fit_own
from jaxrates.hjm.parameters import HjmModel, curve_facts
from jaxrates.hjm.real_world import reverting
from jaxrates.hjm.resolve import ForwardChanges, choose_pivots, forward_changes
from jaxrates.hjm.result import HjmFit
from jaxrates.hjm.smooth import fit_smooth
from jaxrates.hjm.suite import PAPER_FORMS, fit_paper
from jaxrates.hjm.volatility import STEP, VolatilityFunction
from jaxrates.market.dates import typical_spacing
from jaxrates.market.tenors import Tenors, tenor_label, tenor_list
from jaxrates.numerics.batching import require_float64

# Changes over 91 days that start closer together than this say almost the same thing.
_DAYS_APART = 28


@progress("Fitting the HJM model")
def fit_hjm(
    curves: Curves,
    factors: int | None = None,
    *,
    volatility: str | VolatilityFunction = "smooth",
    order: Tenors | None = None,
    long_run_rate: float | None = None,
) -> HjmFit:
    """Fit a multi-factor HJM model to overlapping 91-day changes in the quarterly forwards.

    Args:
        curves: The history, daily, weekly or monthly.
        factors: How many of `order` to use; by default all.
        volatility: `smooth`, for scenarios over decades. The paper's `cubic` in each factor's own forward, or its
            `constant`. Or a `jaxrates.hjm.VolatilityFunction` of your own at its starting values, every number of
            which is then fitted by maximum likelihood.
        order: The maturities of the forwards behind the factors. The default is the paper's for Japan, and otherwise
            up to eight of 6M, 10, 2, 5, 1, 30, 20, 40, 7 and 3 years.
        long_run_rate: The 10-year zero yield, in decimals, that real-world paths revert to; by default the sample's
            mean. The paper's forms do not revert.

    Returns:
        The `model`, with the evidence on it and on the paper's forms.
    """
    require_float64()
    form = one_of("volatility", volatility, ("smooth", *PAPER_FORMS)) if isinstance(volatility, str) else "own"
    if form == "own" and (factors is not None or order is not None):
        raise InputError("A volatility of your own has its own factors, so leave out `factors` and `order`.")
    if long_run_rate is not None and form in PAPER_FORMS:
        raise InputError(f"--long-run-rate does not apply: the paper's {form} model does not revert. Leave it out.")
    if long_run_rate is not None and not -0.02 <= long_run_rate <= 0.3:
        raise InputError("The long-run rate must be -2% to 30%, such as --long-run-rate 4 (in Python, 0.04).")
    data = forward_changes(curves)
    pivots = choose_pivots(curves, data.changes.shape[1], order)
    if factors is not None and not 1 <= factors <= len(pivots):
        raise InputError(
            f"These curves support 1 to {len(pivots)} factors ({tenor_list(STEP * (pivots + 1))}); got {factors}. "
            "Name others with --order."
        )
    pivots, curve = pivots[:factors], curves.last
    if form in PAPER_FORMS:
        dynamics, evidence, messages = _paper(data, pivots, form, len(curves.panel.maturities))
    else:
        dynamics, evidence, messages = _reverting(data, pivots, None if form == "smooth" else volatility, long_run_rate)
    if form != "own" and len(dropped := np.setdiff1d(pivots, dynamics["volatility"].pivots)):
        messages.insert(0, f"Left out, being exact mixes of the earlier factors: {tenor_list(STEP * (dropped + 1))}.")
    model = HjmModel(
        **dynamics,
        forwards=curve.forward(STEP * np.arange(1, data.forwards.shape[1] + 1)),
        date=curve.date,
        source=curves.panel.source,
        **curve_facts(curve),
    )
    return HjmFit(model=model, volatility=form, warnings=warn(messages), _data=data, _pivots=pivots, **evidence)


# The model's fields, the result's fields, and any warnings.
_Parts = tuple[dict[str, Any], dict[str, Any], list[str]]


def _paper(data: ForwardChanges, pivots: np.ndarray, form: str, quotes: int) -> _Parts:
    fit = fit_paper(data, pivots, form == "cubic")
    kept = np.asarray(fit.volatility.pivots)
    messages = [
        f"The {tenor_label(STEP * (pivot + 1))} factor is nearly collinear: only {share:.2%} of its forward's "
        "variance is its own, so its volatility is held constant."
        for pivot, share in zip(kept, fit.own_share, strict=True)
        if share <= NEARLY_COLLINEAR
    ]
    if len(kept) >= min(quotes, 6):
        messages.append(
            f"With {len(kept)} factors on {quotes} quotes, an in-sample R2 near 1 proves little. "
            "Test the model on later dates (--holdout)."
        )
    return {"volatility": fit.volatility, "prices_of_risk": np.nanmean(fit.shocks, axis=0)}, {"_paper": fit}, messages


def _reverting(data: ForwardChanges, pivots: np.ndarray, own: Any, long_run_rate: float | None) -> _Parts:
    sample, dates = bucket_sample(data, _DAYS_APART), data.dates[spaced_rows(data, _DAYS_APART)]
    overlap, calibration, messages = max(91 / typical_spacing(dates), 1), None, []
    volatility: VolatilityFunction
    if own is None:
        volatility, noise = fit_smooth(sample, pivots, overlap)
    else:
        calibration, noise = fit_own(own, sample, overlap)
        volatility = jax.tree.map(np.asarray, calibration.parameters["volatility"])
        if not calibration.converged:
            messages.append("The search for your volatility's parameters did not converge. Try other starting values.")
    prices, reversion = reverting(volatility, sample, dates, long_run_rate)
    dynamics = {"volatility": volatility, "prices_of_risk": prices, "reversion": reversion}
    return dynamics, {"calibration": calibration, "_noise": noise}, messages
