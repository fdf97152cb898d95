"""The three estimators behind one function."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxrates.affine.long_sample import apply_long_sample
from jaxrates.affine.model import AffineModel
from jaxrates.affine.regressions import USELESS_BP, fit_by_regressions
from jaxrates.affine.result import AffineFit
from jaxrates.affine.searches import fit_latent, fit_observed
from jaxrates.affine.surveys import anchor, check_market
from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, ModelWarning, carries_warnings, one_of, warn
from jaxrates.io.readers.surveys import read_surveys
from jaxrates.keywords import either, keyword
from jaxrates.market.surveys import Surveys
from jaxrates.market.tenors import Tenors
from jaxrates.numerics.precision import require_float64

_SHORT_SAMPLE_YEARS = 40
POOR_FIT_BP = 10


class _Default(str):
    """A default that can be told from the same word given by the caller."""


_ACM: Any = _Default("acm")


@progress("Fitting the affine model")
@carries_warnings
def fit_affine(
    curves: Curves,
    method: Literal["acm", "observed", "kalman"] = _ACM,
    *,
    factors: int | None = None,
    maturities: Tenors | None = None,
    fed_funds: Any = None,
    long_sample: bool = False,
    surveys: Any = None,
) -> AffineFit:
    """Fit a Gaussian affine model, for term premia and expected short rates.

    Args:
        curves: The history. Month-ends or quarter-ends are taken from it.
        method: `acm`, Adrian, Crump and Moench's regressions (five factors by default); `observed`, Piazzesi and
            Schneider's quarterly model of the short rate and spreads (two); or `kalman`, maximum likelihood with latent
            factors (three). With `surveys` the default is `observed`, which is then monthly and has three.
        factors: How many.
        maturities: For `observed` and `kalman`, the yields to fit; by default the key rates to 10 years.
        fed_funds: For `acm`, the Fed funds rate (as for `read_fixings`), to stand in for the 1-month yield before 1982.
        long_sample: For US Treasury curves, estimate nothing, and apply the ACM dynamics that ship with jaxrates. They
            come from yields since 1961, which pins down the level of the premium.
        surveys: Forecasts of the 3-month rate, from `read_surveys` or as its files. Expected rates are then fitted to
            them as well as to history, and the fitted yields stay as they are.

    Returns:
        The model, which splits each yield into expected short rates and a term premium.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> fit = jr.fit_affine(curves, long_sample=True)
        >>> round(fit.term_premium("10Y").iloc[-1, 0].item(), 4)
        0.0002
    """
    require_float64()
    if long_sample and surveys is not None:
        raise InputError(
            f"{keyword('long_sample')} and {keyword('surveys')} are two ways to set the level of the premium. Give one."
        )
    if long_sample:
        if method.lower() != "acm" or any(given is not None for given in (factors, maturities, fed_funds)):
            raise InputError(
                f"{keyword('long_sample')} applies a saved model, so it takes no {keyword('method')}, "
                f"{keyword('factors')} or {keyword('fed_funds')}."
            )
        return apply_long_sample(curves)
    defaults: dict[Any, int] = {"acm": 5, "observed": 2, "kalman": 3}
    if surveys is not None:
        surveys = surveys if isinstance(surveys, Surveys) else read_surveys(surveys)
        check_market(curves, surveys)
        method = "observed" if method is _ACM else method
        defaults["observed"] = 3
    method = one_of("method", method, defaults)
    count = defaults[method] if factors is None else factors
    if not 1 <= count <= min(5, len(curves.panel.maturities)):
        raise InputError(
            f"The number of factors must be 1 to 5, and at most the {len(curves.panel.maturities)} tenors quoted; got "
            f"{count}."
        )
    if (method == "acm" and maturities is not None) or (method != "acm" and fed_funds is not None):
        raise InputError(f"{keyword('fed_funds')} is for the acm method alone, and `maturities` for the other two.")
    refit = None
    if method == "acm":
        fit = fit_by_regressions(curves, count, fed_funds)
        _check_pricing_errors(fit, count)
    elif method == "kalman":
        fit = fit_latent(curves, count, maturities)
    else:
        fit, refit = fit_observed(curves, count, maturities, monthly=surveys is not None)
    if surveys is None:
        warn(ModelWarning, *sample_warnings(fit.yields.index, fit.model))
        return fit
    fit = anchor(fit, surveys, refit)
    warn(ModelWarning, *_nonstationarity_warnings(fit.model))
    return fit


def _check_pricing_errors(fit: AffineFit, count: int) -> None:
    if (worst := largest_rmse_bp(fit)) <= POOR_FIT_BP:
        return
    problem = (
        f"The model misses some yields by {worst:.3g} bp (RMSE): its last factor follows noise in these curves. "
        f"Try {keyword('factors', max(count - 1, 1))}."
    )
    if not worst <= USELESS_BP and count > 1:
        raise InputError(problem)
    warn(ModelWarning, problem if count > 1 else f"One factor misses some yields by {worst:.0f} bp (RMSE).")


def sample_warnings(dates: pd.DatetimeIndex, model: AffineModel) -> list[str]:
    messages = []
    if (years := (dates[-1] - dates[0]).days / 365.25) < _SHORT_SAMPLE_YEARS:
        messages.append(
            "The level of a term premium depends on the sample's average short rate, and this sample is only "
            f"{years:.0f} years long. Its changes are more reliable than its level. Anchor it to long forecasts of the "
            f"short rate with {either('`fit_affine(curves, surveys=...)`', '`premium --surveys FILE`')}; or for US "
            f"Treasuries, use {either('`fit_affine(curves, long_sample=True)`', '`premium --long-sample`')}."
        )
    return messages + _nonstationarity_warnings(model)


def _nonstationarity_warnings(model: AffineModel) -> list[str]:
    if np.abs(np.linalg.eigvals(model.phi)).max() < 1:
        return []
    return [
        "The fitted factors do not revert to a mean, so expected rates and premia at long maturities are unreliable."
    ]


def largest_rmse_bp(fit: AffineFit) -> float:
    """The largest RMSE from a year out. ACM's regressions price returns, and do not aim at the shortest yields."""
    return float(fit.fit["rmse_bp"].loc[1.0:].max(skipna=False))
