"""The dynamic models that have a name, and where the search for each begins."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from jaxrates.affine.anchored import Anchoring
from jaxrates.affine.searches import latent_searches
from jaxrates.dynamics.estimate import Search, positive_diagonal, search_from
from jaxrates.dynamics.model import MONTH, Observed
from jaxrates.dynamics.nelson_siegel import ArbitrageFreeNelsonSiegel, NelsonSiegel, nelson_siegel_loadings
from jaxrates.dynamics.shadow import ShadowRate, forward_loadings
from jaxrates.errors import InputError, one_of
from jaxrates.forecast.own import own_search
from jaxrates.forecast.resolve import Months, cross_section, quoted_maturities
from jaxrates.keywords import keyword
from jaxrates.market.tenors import Tenors, tenor_label

ModelName = Literal["nelson-siegel", "afns", "shadow", "affine"]
NAMES: tuple[ModelName, ...] = get_args(ModelName)
SYNONYMS = {"dns": "nelson-siegel", "arbitrage-free": "afns", "wu-xia": "shadow"}
# The arbitrage-free models price a few decades of convexity poorly, and their papers stop here.
_LONGEST_PRICED = 10
_WU_XIA_YEARS = np.array([0.25, 0.5, 1, 2, 5, 7, 10])
_ANCHOR_MONTHS = (3, 60, 24)
_FIRST_DECAY = 0.6
_FIRST_EIGENVALUES = np.array([0.997, 0.95])
_FEWEST_PAIRS = 24


class Specification(NamedTuple):
    """A model to fit. `searches` maps the rates so far to the starts, so that a backtest's use no later data."""

    name: str
    observed: Observed
    searches: Callable[[np.ndarray], list[Search]]
    states: tuple[str, ...] = ()


def model_name(given: str, choices: Sequence[str] = NAMES, name: str = "model") -> str:
    spelled = given.lower().replace("_", "-")
    return one_of(name, SYNONYMS.get(spelled, spelled), choices)


def specify(
    history: Months,
    model: Any,
    maturities: Tenors | None = None,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    fixed: Sequence[str] = (),
) -> Specification:
    """The specification for these arguments of `fit_dynamics`."""
    chosen = None if maturities is None else quoted_maturities(history, maturities, today=False)
    if not isinstance(model, str):
        observed = Observed(tuple(history.usual_maturities() if chosen is None else chosen))
        search = own_search(model, observed, bounds, fixed)
        return Specification(f"{type(model).__name__} model", observed, partial(_as_given, search))
    if bounds or fixed:
        raise InputError(
            "`bounds` and `fixed` are for a model that you start yourself, such as an earlier `fit.model`."
        )
    return _SPECIFIERS[model_name(model)](history, chosen)


def shadow_specification(history: Months, years: np.ndarray | None, lower_bound: float | None = None) -> Specification:
    if years is None:
        years = np.intersect1d(_WU_XIA_YEARS, history.usual_maturities())
    months = _in_months(_enough(years, factors=3))
    searches = partial(_shadow_searches, months, lower_bound)
    return Specification("shadow-rate model", Observed(tuple(months * MONTH), "forwards"), searches)


def _nelson_siegel_specification(
    name: str, kind: type[NelsonSiegel], longest: float, history: Months, years: np.ndarray | None
) -> Specification:
    states = ("level", "slope", "curvature")
    years = _enough(history.usual_maturities(longest) if years is None else years, len(states))
    return Specification(name, Observed(tuple(years)), partial(_nelson_siegel_searches, kind, years), states)


def _affine_specification(history: Months, years: np.ndarray | None) -> Specification:
    states = ("short_rate", "spread_5Y", "spread_2Y")
    years = _enough(history.usual_maturities(_LONGEST_PRICED) if years is None else years, len(states))
    anchoring = Anchoring(MONTH, _ANCHOR_MONTHS, tuple(map(int, _in_months(years))))
    return Specification("affine model", anchoring.observed, partial(_affine_searches, anchoring), states)


# Each takes the history, and the maturities that were chosen or None.
_SPECIFIERS: dict[str, Callable[[Months, np.ndarray | None], Specification]] = {
    "nelson-siegel": partial(_nelson_siegel_specification, "dynamic Nelson-Siegel model", NelsonSiegel, np.inf),
    "afns": partial(
        _nelson_siegel_specification, "arbitrage-free Nelson-Siegel model", ArbitrageFreeNelsonSiegel, _LONGEST_PRICED
    ),
    "shadow": shadow_specification,
    "affine": _affine_specification,
}


def _enough(years: np.ndarray, factors: int) -> np.ndarray:
    if len(years) <= factors:
        raise InputError(
            f"A model of {factors} factors needs more maturities than that, and has only "
            f"{', '.join(map(tenor_label, years))}. Give curves with more, or name them in {keyword('maturities')}."
        )
    return years


def _in_months(years: np.ndarray) -> np.ndarray:
    months = years / MONTH
    if (np.abs(months - months.round()) > 0.01).any():
        raise InputError(f"For this model, {keyword('maturities')} must be whole months.")
    return months.round().astype(int)


def _as_given(search: Search, rates: np.ndarray) -> list[Search]:
    return [search]


def _autoregression(factors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A VAR's intercept, its transition, and the entries of its shocks' lower triangle.

    `fit_var` inverts the normal equations, which are singular for curves that move in fewer ways than there are
    factors. `lstsq` still gives those a finite start.
    """
    count = factors.shape[1]
    is_pair = np.isfinite(factors[:-1] + factors[1:]).all(axis=1)
    if is_pair.sum() < _FEWEST_PAIRS:
        raise InputError(f"Only {is_pair.sum()} pairs of months have {count} of this model's maturities.")
    design = np.column_stack([np.ones(is_pair.sum()), factors[:-1][is_pair]])
    coefficients = np.linalg.lstsq(design, factors[1:][is_pair])[0]
    covariance = np.cov((factors[1:][is_pair] - design @ coefficients).T) + 1e-12 * np.eye(count)
    return coefficients[0], coefficients[1:].T, np.linalg.cholesky(covariance)[np.tril_indices(count)]


def _nelson_siegel_searches(kind: type[NelsonSiegel], years: np.ndarray, rates: np.ndarray) -> list[Search]:
    factors = cross_section(nelson_siegel_loadings(_FIRST_DECAY, years), rates)
    _, _, sigma = _autoregression(factors)
    reversion = np.array([0.1, 0.3, 0.6])
    start = kind(_FIRST_DECAY, reversion, reversion * np.nanmean(factors, axis=0), sigma / MONTH**0.5)
    return [search_from(start, {"decay": (0.02, 6.0), "reversion": (0.0, None), "volatility": positive_diagonal(3)})]


def _affine_searches(anchoring: Anchoring, rates: np.ndarray) -> list[Search]:
    """The anchors may not be quoted, so for a start they are read from Nelson-Siegel curves."""
    factors = cross_section(nelson_siegel_loadings(_FIRST_DECAY, np.array(anchoring.observed.years)), rates)
    anchors = factors @ nelson_siegel_loadings(_FIRST_DECAY, MONTH * np.array(anchoring.anchors)).T
    return latent_searches(anchors @ anchoring.spreads.T, rates, anchoring)


def _shadow_searches(months: np.ndarray, lower_bound: float | None, rates: np.ndarray) -> list[Search]:
    dynamics = _autoregression(cross_section(np.asarray(forward_loadings(_FIRST_EIGENVALUES, months)), rates))
    start = ShadowRate(
        min(np.nanmin(rates), 0.0) if lower_bound is None else lower_bound, 0.0, _FIRST_EIGENVALUES, *dynamics
    )
    bounds = {"eigenvalues": (0.5, 1.01), "sigma": positive_diagonal(3)}
    return [search_from(start, bounds, () if lower_bound is None else ("lower_bound",))]
