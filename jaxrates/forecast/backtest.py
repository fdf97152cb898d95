"""A walk-forward backtest: its origins, when its models are refitted, and its forecasts beside their outcomes."""

import numpy as np
import pandas as pd

from jaxrates.errors import CoverageWarning, InputError, ModelWarning, warn
from jaxrates.forecast.resolve import Months
from jaxrates.forecast.scores import backtest_warnings, score
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso, span_text, to_date

_TRAINING_MONTHS = 120
_SHORTEST_MONTH_DAYS = 24


def earlier_origins(history: Months, fewest: int, first: DateLike | None) -> np.ndarray:
    """The months that a backtest forecasts from, each with at least `fewest` before it."""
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


def refit_months(history: Months, origins: np.ndarray, fewest: int) -> np.ndarray:
    """The month of each origin's fit: the last December, or the first with enough history if that is later."""
    december = origins - (history.dates[0].month + origins) % 12
    known = history.numbers.searchsorted(december, "right") - 1
    return history.numbers[np.maximum(known, fewest)]


def forecast_table(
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


def scorable_rows(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The forecasts that have an outcome, with a warning of any that the model could not make."""
    scorable = table.dropna(subset=["start", "outcome"])
    tested = scorable.dropna()
    if lacking := len(scorable) - len(tested):
        warn(
            CoverageWarning,
            f"The backtest leaves out {lacking:,} of its {len(scorable):,} forecasts, for which the {name} had too "
            "little history at the time.",
        )
    return tested


def backtest_scores(walk: pd.DataFrame, history: Months, cells: int) -> pd.DataFrame:
    if walk.empty:
        raise InputError(f"No forecast's horizon ends by {iso(history.dates[-1])}, so there is nothing to score.")
    scores = score(walk)
    if len(scores) < cells:
        warn(CoverageWarning, f"The history is too short to score {cells - len(scores)} of the {cells} forecasts.")
    warn(ModelWarning, *backtest_warnings(scores))
    return scores
