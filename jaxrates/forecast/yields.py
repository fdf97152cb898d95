"""The entry point for forecasts of yields, with its checks on the history and the result."""

from typing import Literal

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.dynamics.model import MONTH, DynamicModel
from jaxrates.errors import CoverageWarning, InputError, ModelWarning, carries_warnings, warn
from jaxrates.forecast.backtest import backtest_scores, earlier_origins, forecast_table, refit_months, scorable_rows
from jaxrates.forecast.catalogue import NAMES, ModelName, model_name
from jaxrates.forecast.fit import FEWEST_MONTHS
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.methods import dynamic_fit, method_for
from jaxrates.forecast.resolve import Months, Walk, month_ends, quoted_maturities, whole_months
from jaxrates.forecast.result import Forecast
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import checked_seed

Forecaster = Literal["shrinkage", "random-walk", "diebold-li", "hjm"]
_FEWEST_FOR_SHRINKAGE = 23
_FEWEST_IN_A_YEAR = 10
_FEWEST_HORIZONS = 8
# In decimals, outside all of a yield's history.
_FAR_OUTSIDE = 0.01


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
    earlier = earlier_origins(history, fewest, backtest_from) if backtest or backtest_from else np.zeros(0, int)

    fit = dynamic_fit(model, history)
    method = method_for(model, fit, history, paths, checked_seed(seed))
    months = method.horizons if months is None else months
    years = _usual_maturities(history, method.longest) if years is None else years
    if years[-1] > method.longest and fit is not None:
        warn(
            ModelWarning,
            f"The {fit.name} is fitted out to {tenor_label(method.longest)}, and extrapolated beyond that.",
        )
    _warn_of_the_history(history, months)

    last = history.count - 1
    walk = Walk(np.append(earlier, last), np.append(refit_months(history, earlier, fewest), last))
    table = forecast_table(history, walk.origins, months, years, method.bands(walk, months, years))
    latest = _latest(table, history, method.name)
    yields = pd.DataFrame(history.yields(years)[history.numbers], history.dates, pd.Index(years, name="maturity"))
    _warn_of_extremes(latest, yields)
    tested = scorable_rows(table, method.name) if len(earlier) else None
    scores = None if tested is None else backtest_scores(tested, history, len(latest))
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
    if (recent_months := (history.numbers >= history.count - 12).sum()) < _FEWEST_IN_A_YEAR:
        warn(
            CoverageWarning,
            f"Only {recent_months} of the last 12 months have a curve, so the forecasts know little of how yields "
            "have moved lately. The bands may be far too narrow.",
        )
    if (spans := len(history.numbers) / months[-1]) < _FEWEST_HORIZONS:
        warn(
            ModelWarning,
            f"The history is only {spans:.1f} times as long as the {tenor_label(months[-1] * MONTH)} horizon, so it "
            "says little of how far yields can move in that time. The longer bands may be far too narrow.",
        )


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
