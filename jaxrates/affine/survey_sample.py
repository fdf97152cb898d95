"""Surveys beside a history: which forecasts can be used, which are fitted, and their fixed-shape arrays."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.affine.survey_likelihood import Forecasts

LONG_YEARS = 5
FEWEST_LONG = 5
# The middles of the horizons, in years, at which the bands meet; and those that the first two bands aim for.
_BAND_EDGES = (0.75, 2.0)
_TARGETS = (0.5, 1.0)
_MOST_ELAPSED = 0.1
_WIDEST_GAP = np.timedelta64(35, "D")
_YEAR = pd.Timedelta(days=365.25)


def usable(table: pd.DataFrame, dates: pd.DatetimeIndex, months: pd.DatetimeIndex) -> pd.DataFrame:
    """The forecasts made between two nearby `dates`, in one of the `months`, of a period that had hardly begun.

    `start` and `end` become years after the survey.
    """
    rows = table[table["date"].between(dates[0], dates[-1])]
    before = dates[dates.searchsorted(rows["date"], "right") - 1]
    after = dates[dates.searchsorted(rows["date"])]
    rows = rows[(after - before <= _WIDEST_GAP) & rows["date"].dt.to_period("M").isin(months.to_period("M"))]
    start = (rows["start"] - rows["date"]) / _YEAR
    end = (rows["end"] - rows["date"] + pd.Timedelta(days=1)) / _YEAR
    return rows.assign(start=start, end=end)[-start <= _MOST_ELAPSED * (end - start)].reset_index(drop=True)


def is_long(rows: pd.DataFrame) -> pd.Series:
    return rows["end"].round() >= LONG_YEARS


def bands(rows: pd.DataFrame) -> np.ndarray:
    """[forecast, band]: 1 for each survey's forecasts nearest six months and a year ahead, and for its furthest.

    Neighbouring horizons share most of their error, so fitting them all would count it many times over. Where there are
    long forecasts, only they are in the last band.
    """
    middle = ((rows["start"] + rows["end"]) / 2).to_numpy()
    band = np.searchsorted(_BAND_EDGES, middle)
    distance = np.choose(band, [*(np.abs(middle - target) for target in _TARGETS), -middle])
    ranked = rows.assign(band=band, distance=distance).sort_values("distance", kind="stable")
    fitted = ~ranked.duplicated(["date", "band"]).reindex(rows.index)
    if is_long(rows).sum() >= FEWEST_LONG:
        fitted &= (band < len(_TARGETS)) | is_long(rows)
    return np.eye(len(_TARGETS) + 1)[band] * fitted.to_numpy()[:, None]


def month_slots(dates: pd.DatetimeIndex | pd.Series, first: pd.Timestamp) -> np.ndarray:
    return (dates.to_numpy().astype("datetime64[M]") - np.datetime64(first, "M")).astype(int)


def as_forecasts(rows: pd.DataFrame, factors: pd.DataFrame, first: pd.Timestamp) -> Forecasts:
    """The `usable` rows as arrays, padded to a standard shape. `first` is in the history's first month."""
    survey_days = rows["date"].to_numpy().astype("datetime64[D]").astype(int)
    curve_days = factors.index.to_numpy().astype("datetime64[D]").astype(int)
    return Forecasts(
        rates=padded(rows["forecast"].to_numpy()),
        factors=padded(np.column_stack([np.interp(survey_days, curve_days, factors[name]) for name in factors])),
        slots=padded(month_slots(rows["date"], first)),
        shares=padded(_shares(12 * rows["start"].to_numpy(), 12 * rows["end"].to_numpy())),
        bands=padded(bands(rows)),
    )


def padded(part: np.ndarray, length: int | None = None) -> Any:
    length = length or len(part) + -len(part) % 512
    return np.pad(part, [(0, length - len(part)), *[(0, 0)] * (part.ndim - 1)])


def _shares(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Each month's weight in the average from `start` to `end` months ahead, of a path that is straight between months.

    Any part that is already past counts at today's rate.
    """
    months = np.arange(128 * (int(end.max() + 1) // 128 + 1))

    def area(limit: np.ndarray) -> np.ndarray:
        offset = np.clip(np.maximum(limit, 0)[:, None] - months, -1, 1)
        return offset - offset * np.abs(offset) / 2

    shares = (area(end) - area(start)) / (end - start)[:, None]
    shares[:, 0] += 1 - shares.sum(axis=1)
    return shares
