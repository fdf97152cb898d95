"""Forecast yields from the last date, and from every earlier one for a backtest."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.dynamics.model import MONTH, DynamicModel
from jaxrates.errors import ConvergenceWarning, CoverageWarning, InputError, ModelWarning, carries_warnings, warn
from jaxrates.forecast import diebold_li
from jaxrates.forecast.catalogue import NAMES, ModelName, Specification, model_name
from jaxrates.forecast.fit import FEWEST_MONTHS, estimate, fit_dynamics
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.origins import LEVELS, NOT_FINITE, origins_of, sample_of, simulated_bands
from jaxrates.forecast.resolve import Months, Walk, month_ends, quoted_maturities, whole_months
from jaxrates.forecast.result import Forecast
from jaxrates.forecast.scores import doubts, score
from jaxrates.forecast.shrinkage import shrinkage_bands
from jaxrates.hjm.forecast import forecast_quantiles
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso, span_text, to_date
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import checked_seed
from jaxrates.numerics.status import Status

Forecaster = Literal["shrinkage", "random-walk", "diebold-li", "hjm"]
_HORIZONS = np.array([1, 3, 6, 12, 24])
_FEWEST_FOR_SHRINKAGE = 23
_TRAINING_MONTHS = 120
_FEWEST_IN_A_YEAR = 10
_FEWEST_HORIZONS = 8
# In decimals, outside all of a yield's history.
_FAR_OUTSIDE = 0.01
_SHORTEST_MONTH_DAYS = 24

# From the walk, the horizons in months and the maturities to [origin, horizon, maturity, 3].
Bands = Callable[[Walk, np.ndarray, np.ndarray], np.ndarray]


class _Method(NamedTuple):
    """`longest` is the longest maturity that is forecast by default."""

    name: str
    bands: Bands
    longest: float = np.inf
    horizons: np.ndarray = _HORIZONS


@progress("Forecasting")
@carries_warnings
def forecast_yields(
    curves: Curves,
    model: Forecaster | ModelName | DynamicModel | DynamicFit = "shrinkage",
    *,
    horizons: Tenors | None = None,
    maturities: Tenors | None = None,
    backtest: bool = False,
    backtest_from: DateLike | None = None,
    paths: int = 2000,
    seed: int = 0,
) -> Forecast:
    """Forecast zero yields from the last date, with 90% bands.

    Args:
        curves: The history. Month-ends are taken from it.
        model: `shrinkage`, which stays near a random walk and is the safest; `random-walk`; `diebold-li`; `hjm`; or
            anything that `fit_dynamics` takes or returns.
        horizons: Whole months, or for `hjm` whole quarters. Such as `"6M,1Y"`, or numbers of years. The default is 1,
            3, 6, 12 and 24 months.
        maturities: Such as `"2Y,10Y"`, or numbers of years. The default is the key rates that the model is fitted to.
        backtest: Also forecast from each earlier month, on the curves known then, and score that beside a random walk.
            A model that needs a search is refitted each December.
        backtest_from: The first such month. The default is ten years in, or half-way through a shorter history.
        paths: For the bands of a model that is simulated.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        The median and the band by horizon and maturity, and any backtest.

    Examples:
        >>> import jaxrates as jr
        >>> forecast = jr.forecast_yields(jr.fit_curves().monthly())
        >>> forecast.table.loc[1.0, 10.0].round(2).tolist()
        [0.01, 0.04, 0.06]
    """
    if isinstance(model, str):
        model = model_name(model, ["shrinkage", "random-walk", "diebold-li", *NAMES, "hjm"])  # type: ignore[assignment]
    fewest = _FEWEST_FOR_SHRINKAGE if model in ("shrinkage", "random-walk") else FEWEST_MONTHS
    history = month_ends(curves, fewest)
    months = None if horizons is None else whole_months(horizons, "horizons")
    years = None if maturities is None else quoted_maturities(history, maturities, today=True)
    earlier = _earlier_origins(history, fewest, backtest_from) if backtest or backtest_from else np.zeros(0, int)

    fit = _fit_of(model, history)
    method = _method(model, fit, history, paths, checked_seed(seed))
    months = method.horizons if months is None else months
    years = _usual_maturities(history, method.longest) if years is None else years
    if years[-1] > method.longest and fit is not None:
        warn(
            ModelWarning,
            f"The {fit.name} is fitted out to {tenor_label(method.longest)}, and extrapolated beyond that.",
        )
    _warn_of_the_history(history, months)

    last = history.count - 1
    walk = Walk(np.append(earlier, last), np.append(_last_decembers(history, earlier, fewest), last))
    table = _as_table(history, walk.origins, months, years, method.bands(walk, months, years))
    latest = _latest(table, history, method.name)
    yields = pd.DataFrame(history.yields(years)[history.numbers], history.dates, pd.Index(years, name="maturity"))
    _warn_of_extremes(latest, yields)
    tested = _tested(table, method.name) if len(earlier) else None
    scores = None if tested is None else _scores(tested, history, len(latest))
    return Forecast(
        model=method.name,
        table=latest,
        yields=yields,
        backtest=scores,
        walk=tested,
        fit=fit,
        source=curves.source,
        _learns_from_misses=model in ("shrinkage", "random-walk"),
    )


def _fit_of(model: Any, history: Months) -> DynamicFit | None:
    if not isinstance(model, DynamicFit):
        return None if isinstance(model, str) and model not in NAMES else fit_dynamics(history.curves, model)
    fitted, given = (one.yields(model.rates.columns.to_numpy()) for one in (model._history, history))
    if not model.states.index.equals(history.dates) or not np.allclose(fitted, given, 0, 1e-9, equal_nan=True):
        raise InputError(
            f"That model was fitted to other curves: {model.source}, {span_text(model.states.index)}. Give the same "
            "curves; or give `fit.model`, to start a new fit from it."
        )
    return model


def _method(model: Any, fit: DynamicFit | None, history: Months, paths: int, seed: int) -> _Method:
    if fit is not None:
        return _Method(fit.name, partial(_dynamic_bands, fit, history, paths, seed), max(fit.rates.columns))
    return {
        "shrinkage": _Method("shrinkage model", partial(shrinkage_bands, history)),
        "random-walk": _Method("random walk", partial(shrinkage_bands, history, has_drift=False)),
        "diebold-li": _Method("Diebold-Li model", partial(diebold_li.diebold_li_bands, history), diebold_li.LONGEST),
        "hjm": _Method("HJM model", partial(_hjm_bands, history, paths, seed), horizons=_HORIZONS[1:]),
    }[model]


def _usual_maturities(history: Months, longest: float) -> np.ndarray:
    years = history.usual_maturities(longest)
    is_quoted = np.isfinite(history.yields(years)[-1])
    if not is_quoted.any():
        raise InputError(
            f"{iso(history.dates[-1])} has too few quotes to forecast from. Choose an earlier {keyword('end')}."
        )
    if not is_quoted.all():
        missing = text.some(map(tenor_label, years[~is_quoted]))
        warn(CoverageWarning, f"There is no forecast at {missing}, which {iso(history.dates[-1])} does not quote.")
    return years[is_quoted]


def _warn_of_the_history(history: Months, months: np.ndarray) -> None:
    if (seen := (history.numbers >= history.count - 12).sum()) < _FEWEST_IN_A_YEAR:
        warn(
            CoverageWarning,
            f"Only {seen} of the last 12 months have a curve, so the forecasts know little of how yields have moved "
            "lately. The bands may be far too narrow.",
        )
    if (spans := len(history.numbers) / months[-1]) < _FEWEST_HORIZONS:
        warn(
            ModelWarning,
            f"The history is only {spans:.1f} times as long as the {tenor_label(months[-1] * MONTH)} horizon, so it "
            "says little of how far yields can move in that time. The longer bands may be far too narrow.",
        )


def _earlier_origins(history: Months, fewest: int, first: DateLike | None) -> np.ndarray:
    rows = np.arange(fewest, len(history.numbers) - 1)
    if not len(rows):
        raise InputError(
            f"A backtest of this model needs more than {fewest + 2} months of curves. Use a longer history."
        )
    if first is None:
        return history.numbers[rows[rows >= min(_TRAINING_MONTHS, len(history.numbers) // 2) - 1]]
    row = history.dates.searchsorted(to_date(first))
    if row not in rows:
        raise InputError(
            f"{keyword('backtest_from')} must be within {span_text(history.dates[rows])}, to leave curves to fit "
            f"before it and to score after; got {first}."
        )
    return history.numbers[row:-1]


def _last_decembers(history: Months, origins: np.ndarray, fewest: int) -> np.ndarray:
    """Or the first month with enough history, if that is later."""
    december = origins - (history.dates[0].month + origins) % 12
    known = history.numbers.searchsorted(december, "right") - 1
    return history.numbers[np.maximum(known, fewest)]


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
            found = estimate(specification, sample.rates, last)
            members = walk.origins[:-1][walk.fitted_to[:-1] == last]
            origins.append(origins_of(found.model, found.noise, sample, members, last))
            if found.status > Status.LEVELS_OFF:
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


def _as_table(
    history: Months, origins: np.ndarray, months: np.ndarray, years: np.ndarray, bands: np.ndarray
) -> pd.DataFrame:
    """By origin, horizon and maturity: the band, with the yield at the `start` and its `outcome`."""
    yields = np.pad(history.yields(years), ((0, months[-1]), (0, 0)), constant_values=np.nan)
    dates = history.dates[history.numbers.searchsorted(origins)]
    index = pd.MultiIndex.from_product([dates, months / 12, years], names=["date", "horizon", "maturity"])
    table = pd.DataFrame(bands.reshape(-1, 3), index, ["low", "median", "high"])
    start = np.repeat(yields[origins, None], len(months), axis=1)
    if (history.dates[-1] - history.dates[-2]).days < _SHORTEST_MONTH_DAYS:
        yields[history.count - 1] = np.nan  # an unfinished month is no outcome
    return table.assign(start=start.ravel(), outcome=yields[origins[:, None] + months].ravel())


def _latest(table: pd.DataFrame, history: Months, name: str) -> pd.DataFrame:
    latest = table.loc[history.dates[-1], ["low", "median", "high"]]
    is_known = np.isfinite(latest).all(axis=1)
    if not is_known.any():
        raise InputError(f"The {name} gives no forecast from these curves. Use a longer history, or a shorter horizon.")
    if not is_known.all():
        cells = (f"{tenor_label(maturity)} in {tenor_label(ahead)}" for ahead, maturity in latest.index[~is_known])
        warn(CoverageWarning, f"The {name} has too little history to forecast the yields at {text.some(cells)}.")
    return latest[is_known]


def _warn_of_extremes(latest: pd.DataFrame, yields: pd.DataFrame) -> None:
    medians = latest["median"].unstack()
    outside = np.maximum(yields.min() - medians, medians - yields.max()).stack()
    if outside.max() > _FAR_OUTSIDE:
        ahead, maturity = outside.idxmax()
        warn(
            ModelWarning,
            f"The median for the {tenor_label(maturity)} yield in {tenor_label(ahead)}, "
            f"{100 * medians.loc[ahead, maturity]:.2f}%, is far outside all of its history. Do not rely on it.",
        )


def _tested(table: pd.DataFrame, name: str) -> pd.DataFrame:
    scorable = table.dropna(subset=["start", "outcome"])
    tested = scorable.dropna()
    if lacking := len(scorable) - len(tested):
        warn(
            CoverageWarning,
            f"The backtest leaves out {lacking:,} of its {len(scorable):,} forecasts, for which the {name} had too "
            "little history at the time.",
        )
    return tested


def _scores(walk: pd.DataFrame, history: Months, cells: int) -> pd.DataFrame:
    if walk.empty:
        raise InputError(f"No forecast's horizon ends by {iso(history.dates[-1])}, so there is nothing to score.")
    scores = score(walk)
    if len(scores) < cells:
        warn(CoverageWarning, f"The history is too short to score {cells - len(scores)} of the {cells} forecasts.")
    warn(ModelWarning, *doubts(scores))
    return scores
