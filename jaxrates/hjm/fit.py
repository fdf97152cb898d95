"""From a history of curves to an HJM model."""

import numpy as np

from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, one_of, warn
from jaxrates.hjm.estimate import NEARLY_COLLINEAR
from jaxrates.hjm.parameters import HjmModel, curve_facts
from jaxrates.hjm.resolve import STEP, choose_pivots, forward_changes
from jaxrates.hjm.result import VOLATILITIES, HjmFit
from jaxrates.hjm.suite import calibrate
from jaxrates.market.tenors import Tenors, tenor_label, tenor_list


def fit_hjm(
    curves: Curves, factors: int | None = None, *, volatility: str = "cubic", order: Tenors | None = None
) -> HjmFit:
    """Fit a multi-factor HJM model to overlapping 91-day changes in the quarterly forwards.

    Args:
        curves: The history, daily, weekly or monthly.
        factors: How many of `order` to use; by default all.
        volatility: `cubic` in each factor's own forward, or `constant`.
        order: The maturities of the forwards behind the factors. The default is the paper's for Japan, and otherwise
            up to eight of 6M, 10, 2, 5, 1, 30, 20, 40, 7 and 3 years.
    """
    volatility = one_of("volatility", volatility, VOLATILITIES)
    data = forward_changes(curves)
    pivots = choose_pivots(curves, data.changes.shape[1], order)
    if factors is not None and not 1 <= factors <= len(pivots):
        raise InputError(
            f"These curves support 1 to {len(pivots)} factors ({tenor_list(STEP * (pivots + 1))}); got {factors}. "
            "Name others with --order."
        )
    pivots = pivots[:factors]
    fit = calibrate(data, pivots, volatility == "cubic")
    kept, curve = np.asarray(fit.volatility.pivots), curves.last
    messages = []
    if len(dropped := np.setdiff1d(pivots, kept)):
        messages.append(f"Left out, being exact mixes of the earlier factors: {tenor_list(STEP * (dropped + 1))}.")
    for pivot, share in zip(kept, fit.own_share, strict=True):
        if share <= NEARLY_COLLINEAR:
            messages.append(
                f"The {tenor_label(STEP * (pivot + 1))} factor is nearly collinear: only {share:.2%} of its forward's "
                "variance is its own, so its volatility is held constant."
            )
    if len(kept) >= min(len(curves.panel.maturities), 6):
        messages.append(
            f"With {len(kept)} factors on {len(curves.panel.maturities)} quotes, an in-sample R2 near 1 proves little. "
            "Test the model on later dates (--holdout)."
        )
    model = HjmModel(
        volatility=fit.volatility,
        prices_of_risk=np.nanmean(fit.shocks, axis=0),
        forwards=curve.forward(STEP * np.arange(1, len(fit.rmse) + 2)),
        date=curve.date,
        source=curves.panel.source,
        **curve_facts(curve),
    )
    return HjmFit(
        model=model,
        volatility=volatility,
        warnings=warn(messages),
        _data=data,
        _order=pivots[np.isin(pivots, kept)],
        _chosen=fit,
    )
