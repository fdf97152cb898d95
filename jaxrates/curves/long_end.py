"""The parameters of Solvency II's two extrapolations: the user's, or else those of EIOPA's workbook."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.smith_wilson import Ultimate
from jaxrates.curves.smoothing_point import SMOOTHING_POINT, Smoothing
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, DataWarning, InputError, one_of, warn
from jaxrates.keywords import either, keyword
from jaxrates.market.panel import YieldPanel
from jaxrates.market.tenors import tenor_label, tenor_list, to_years

_METHOD_OPTIONS = {
    "smith-wilson": ("last_liquid", "convergence_point"),
    SMOOTHING_POINT: ("smoothing_point", "llfr_weights", "alpha"),
}
_ALPHA = 0.11
_KRONA_ALPHA = 0.4
_MAX_CONVERGENCE_POINT = 200  # years


class LongEnd(NamedTuple):
    """The extrapolation options, as given to `fit_curves`."""

    ufr: float | None
    last_liquid: float | None
    convergence_point: float | None
    smoothing_point: float | None
    llfr_weights: Mapping[Any, float] | None
    alpha: float | None


def chosen_method(name: str, given: LongEnd) -> str:
    """An option of one of the two methods chooses it. The ultimate rate alone chooses Smith-Wilson."""
    chosen_by = {
        method: option
        for method, options in _METHOD_OPTIONS.items()
        for option in options
        if getattr(given, option) is not None
    }
    if len(chosen_by) > 1:
        uses = " and ".join(f"{keyword(option)} is for the {method} method" for method, option in chosen_by.items())
        raise InputError(f"{uses}. Give the options of only one.")
    if chosen_by:
        [(method, option)] = chosen_by.items()
        return one_of("method", name or method, [method], f"With {keyword(option)}")
    if given.ufr is None:
        return name
    return one_of("method", name or "smith-wilson", _METHOD_OPTIONS, "With an ultimate forward rate")


def smith_wilson_setting(panel: YieldPanel, given: LongEnd) -> tuple[YieldPanel, Ultimate]:
    """The liquid quotes, and the parameters that extrapolate them."""
    rate = _ultimate_rate(panel, given.ufr, "Smith-Wilson")
    last_liquid = given.last_liquid
    if last_liquid is None:
        last_liquid = _published(panel, "last_liquid") or panel.maturities[-1]
    _require_within_quotes(panel, last_liquid, keyword("last_liquid"))
    point = given.convergence_point
    if point is None:
        point = _convergence_point(panel, last_liquid)
    if not last_liquid < point <= _MAX_CONVERGENCE_POINT:
        raise InputError(
            f"{keyword('convergence_point')} is in years from today, so it must be after the last liquid point, "
            f"{last_liquid:g}, and at most {_MAX_CONVERGENCE_POINT}; got {point:g}. EIOPA's workbook gives the years "
            "between the two: add them."
        )
    return _up_to(panel, last_liquid), Ultimate(rate, float(point))


def smoothing_setting(panel: YieldPanel, given: LongEnd) -> tuple[YieldPanel, Smoothing]:
    """The quotes that the method uses, and the parameters that extrapolate them."""
    rate = _ultimate_rate(panel, given.ufr, "The smoothing-point method")
    weights = _default_weights(panel, given) if given.llfr_weights is None else _checked_weights(given)
    maturities = weights.index.to_numpy(float)
    for years in maturities:
        if years < 1 or np.abs(panel.maturities - years).min() > 1e-3:
            raise InputError(
                f"The first smoothing point, and each maturity in {keyword('llfr_weights')}, must be quoted and at "
                f"least a year. {tenor_label(years)} is not: the quotes are {tenor_list(panel.maturities)}."
            )
    if panel.extrapolation is not None and maturities[-1] > (liquid := panel.extrapolation["last_liquid"].min()):
        warn(
            DataWarning,
            f"Beyond {liquid:g} years, the rates in {panel.source} are Smith-Wilson's and not the market's. So this is "
            "not the last liquid forward rate that EIOPA would find. Give swap rates for that.",
        )
    return _up_to(panel, maturities[-1] + 1e-3), Smoothing(maturities, weights.to_numpy(), _alpha(panel, given), rate)


def _published(panel: YieldPanel, name: str, option: str | None = None) -> Any:
    """What EIOPA's workbooks say for the panel's dates; None for other files."""
    if panel.extrapolation is None:
        return None
    values = panel.extrapolation[name].reindex(panel.dates).unique()
    if len(values) > 1:
        raise InputError(
            f"The files of {panel.source} do not all give the same {name.replace('_', ' ')}: {some(map(str, values))}. "
            f"Fit their dates separately, or choose one with {keyword(option or name)}."
        )
    return None if pd.isna(values[0]) else values[0]


def _ultimate_rate(panel: YieldPanel, ufr: float | None, method: str) -> float:
    example = either("`ufr=0.033`", "--ufr 3.3")
    ufr = _published(panel, "ufr") if ufr is None else ufr
    if ufr is None or not -0.02 <= ufr <= 0.2:
        raise InputError(f"{method} needs an ultimate forward rate of -2% to 20%, such as {example}.")
    if 0 < ufr < 0.001:
        warn(DataWarning, f"The ultimate forward rate is only {100 * ufr:g}%. For 3.3%, write {example}.")
    return float(np.log1p(ufr))


def _convergence_point(panel: YieldPanel, last_liquid: float) -> float:
    """40 years after the last liquid point, and no sooner than year 60; unless the workbook allows fewer years."""
    period = None
    if panel.extrapolation is not None and panel.extrapolation["convergence_period"].min() < 40:
        period = _published(panel, "convergence_period", "convergence_point")
    return last_liquid + period if period else max(last_liquid + 40, 60)


def _require_within_quotes(panel: YieldPanel, years: float, name: str) -> None:
    if not panel.maturities[0] <= years <= panel.maturities[-1]:
        raise InputError(f"{name} must be within the quotes, {tenor_list(panel.maturities)}; got {years:g}.")


def _up_to(panel: YieldPanel, years: float) -> YieldPanel:
    return panel.select(tenors=panel.maturities[panel.maturities <= years + 1e-9])


def _default_weights(panel: YieldPanel, given: LongEnd) -> pd.Series:
    """All the weight on the first smoothing point, as EIOPA has it where no later maturity is liquid."""
    point = given.smoothing_point
    if point is None:
        point = _published(panel, "last_liquid", "smoothing_point")
        if point is None:
            raise InputError(
                f"The smoothing-point method needs its first smoothing point, such as {keyword('smoothing_point', 20)}."
            )
        warn(
            AssumptionWarning,
            f"The first smoothing point is assumed to be the workbook's last liquid point, {point:g} years. EIOPA sets "
            f"the two separately ({keyword('smoothing_point')}).",
        )
    _require_within_quotes(panel, point, keyword("smoothing_point"))
    if panel.maturities[-1] > point + 1e-3:
        warn(
            AssumptionWarning,
            f"The last liquid forward rate is assumed to be that of year {point:g} alone, and longer quotes are not "
            f"used. EIOPA also weights any that are liquid: give its weights with {keyword('llfr_weights')}.",
        )
    return pd.Series([1.0], [float(point)])


def _checked_weights(given: LongEnd) -> pd.Series:
    name = keyword("llfr_weights")
    example = either("`{20: 0.6, 30: 0.4}`", "20Y=60,30Y=40")
    try:
        pairs = dict(given.llfr_weights)  # type: ignore[arg-type]
        weights = pd.Series(list(pairs.values()), to_years(list(pairs)), float).sort_index()
    except (TypeError, ValueError):
        raise InputError(f"{name} takes a weight for each maturity, like {example}.") from None
    if weights.index.has_duplicates or not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        raise InputError(
            f"{name} must name each maturity once, with weights of zero or more that add up to 100%, like {example}. "
            f"These add up to {100 * weights.sum():g}%."
        )
    weights = weights[weights > 0]
    if given.smoothing_point not in (None, weights.index[0]):
        raise InputError(
            f"The first maturity with a weight in {name} is the first smoothing point. That is {weights.index[0]:g} "
            f"years, and {keyword('smoothing_point')} is {given.smoothing_point:g}."
        )
    return weights


def _alpha(panel: YieldPanel, given: LongEnd) -> float:
    if given.alpha is not None:
        if not 0 < given.alpha <= 1:
            raise InputError(f"{keyword('alpha')} must be above 0 and at most 1, like 0.11; got {given.alpha:g}.")
        return float(given.alpha)
    country = _published(panel, "country", "alpha")
    if country is None and panel.currency is None:
        warn(
            AssumptionWarning,
            f"The speed of convergence is assumed to be {_ALPHA:g}, as for every currency but the Swedish krona, whose "
            f"is {_KRONA_ALPHA:g} ({keyword('alpha')}).",
        )
    return _KRONA_ALPHA if country == "SE" or (country is None and panel.currency == "SEK") else _ALPHA
