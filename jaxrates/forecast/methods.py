"""Each kind of model as one function, from a walk of origins to its bands."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.errors import ConvergenceWarning, InputError, warn
from jaxrates.forecast import diebold_li
from jaxrates.forecast.catalogue import NAMES, Specification
from jaxrates.forecast.fit import estimate, fit_dynamics
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.origins import LEVELS, NOT_FINITE, origins_of, sample_of, simulated_bands
from jaxrates.forecast.resolve import Months, Walk
from jaxrates.forecast.shrinkage import shrinkage_bands
from jaxrates.hjm.forecast import forecast_quantiles
from jaxrates.market.dates import iso, span_text
from jaxrates.numerics.status import Status

# From the walk, the horizons in months and the maturities to [origin, horizon, maturity, 3].
Bands = Callable[[Walk, np.ndarray, np.ndarray], np.ndarray]
_HORIZONS = np.array([1, 3, 6, 12, 24])


class Method(NamedTuple):
    """A way to forecast. `longest` is the longest maturity that is forecast by default."""

    name: str
    bands: Bands
    longest: float = np.inf
    horizons: np.ndarray = _HORIZONS


def dynamic_fit(model: Any, history: Months) -> DynamicFit | None:
    """The fit of a dynamic model to this history; None for a model of another kind."""
    if not isinstance(model, DynamicFit):
        return None if isinstance(model, str) and model not in NAMES else fit_dynamics(history.curves, model)
    years = model.rates.columns.to_numpy()
    fitted = model._history.yields(years)
    given = history.yields(years)
    if not model.states.index.equals(history.dates) or not np.allclose(fitted, given, 0, 1e-9, equal_nan=True):
        raise InputError(
            f"That model was fitted to other curves: {model.source}, {span_text(model.states.index)}. Give the same "
            "curves; or give `fit.model`, to start a new fit from it."
        )
    return model


def method_for(model: Any, fit: DynamicFit | None, history: Months, paths: int, seed: int) -> Method:
    if fit is not None:
        return Method(fit.name, partial(_dynamic_bands, fit, history, paths, seed), max(fit.rates.columns))
    return {
        "shrinkage": Method("shrinkage model", partial(shrinkage_bands, history)),
        "random-walk": Method("random walk", partial(shrinkage_bands, history, has_drift=False)),
        "diebold-li": Method("Diebold-Li model", partial(diebold_li.diebold_li_bands, history), diebold_li.LONGEST),
        "hjm": Method("HJM model", partial(_hjm_bands, history, paths, seed), horizons=_HORIZONS[1:]),
    }[model]


def _dynamic_bands(
    fit: DynamicFit, history: Months, paths: int, seed: int, walk: Walk, months: np.ndarray, years: np.ndarray
) -> np.ndarray:
    specification: Specification = fit._specification
    sample = sample_of(history, specification.observed, years)
    origins = []
    unfinished = []
    fits = np.unique(walk.fitted_to[:-1])
    with progress("Refitting") as advance:
        for done, last in enumerate(fits, 1):
            best = estimate(specification, sample.rates, last)
            members = walk.origins[:-1][walk.fitted_to[:-1] == last]
            origins.append(origins_of(best.model, best.noise, sample, members, last))
            if best.status > Status.LEVELS_OFF:
                unfinished.append(history.dates[history.numbers == last][0].year)
            advance(done, len(fits))
    if unfinished:
        warn(
            ConvergenceWarning,
            f"{len(unfinished)} of the backtest's {len(fits)} fits ended short of a confirmed maximum "
            f"({text.some(unfinished)}). Their best points are used, as they would have been then.",
        )
    origins.append(origins_of(fit.model, fit.noise, sample, walk.origins[-1:], fit._last_fitted))
    bands = simulated_bands(jax.tree.map(lambda *parts: np.concatenate(parts), *origins), months, years, paths, seed)
    if (failed := ~np.isfinite(bands).all(axis=(1, 2, 3))).any():
        raise InputError(f"From {iso(history.dates[history.numbers == walk.origins[failed][0]][0])}, {NOT_FINITE}")
    return bands


def _hjm_bands(history: Months, paths: int, seed: int, walk: Walk, months: np.ndarray, years: np.ndarray) -> np.ndarray:
    origins, fitted_to = map(history.numbers.searchsorted, walk)
    return forecast_quantiles(history.curves, origins, fitted_to, months / 12, years, LEVELS, paths=paths, seed=seed)
