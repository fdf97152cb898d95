"""The volatility that options are valued with: Gaussian HJM loadings, and the normal volatility of each rate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.keywords import assumption, either
from jaxrates.market.dates import DAYS_PER_YEAR, iso, span_text
from jaxrates.market.swaption_vols import SwaptionVols
from jaxrates.numerics.gaussian import LONG_RATE_YEARS, QUARTER, GaussianModel, shock_exposures
from jaxrates.numerics.interpolation import triangles

GivenVolatility = float | SwaptionVols | GaussianModel
QUARTERS = 160
SEGMENTS = 320
_EXPIRIES = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30, 40])
_TENORS = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30, 40])
LONGEST_YEARS = min(_EXPIRIES[-1], _TENORS[-1])
_HISTORY = pd.Timedelta(days=5 * 365)
_FEWEST_CHANGES = 24
_FACTORS = 3
_WITHOUT_HISTORY = 0.009
_LEAST = 1e-9


class RateVolatility(NamedTuple):
    """`level` is the normal volatility of the 10-year rate over a year. The arrays are multiples of it.

    Attributes:
        loadings: [quarter, segment, factor]. Segment 0 is the forward that starts one quarter ahead.
        table: By `_EXPIRIES` and `_TENORS`: of swap rates if `is_quoted`, and otherwise of zero yields.
    """

    level: float
    loadings: np.ndarray
    table: np.ndarray
    is_quoted: bool
    source: str
    warnings: tuple[str, ...] = ()

    def relative(self, expiries: np.ndarray, tenors: np.ndarray) -> np.ndarray:
        """The table at these pairs."""
        return ((triangles(expiries, _EXPIRIES) @ self.table) * triangles(tenors, _TENORS)).sum(axis=1)

    def __str__(self) -> str:
        return f"{1e4 * self.level:.0f} bp a year for the 10-year rate, {self.source}"


def rate_volatility(given: GivenVolatility | None, date: pd.Timestamp, past_yields: pd.DataFrame) -> RateVolatility:
    """From what was given, or else from the yields up to the date."""
    if given is None:
        return _from_history(past_yields, date)
    if isinstance(given, SwaptionVols):
        return _from_quotes(given, date, _from_history(past_yields, date))
    if isinstance(given, GaussianModel):
        return _from_loadings(given.frozen_loadings(QUARTER, QUARTERS, SEGMENTS), f"from the {given!r}")
    doubt = f"A normal volatility of {1e4 * given:g} bp a year is next to none. Markets quote about 50 to 150."
    return _flat(float(given), "as given for every rate")._replace(warnings=(doubt,) if 0 < given < 5e-4 else ())


def _flat(level: float, source: str) -> RateVolatility:
    table = np.ones((len(_EXPIRIES), len(_TENORS)))
    return RateVolatility(max(level, _LEAST), np.ones((QUARTERS, SEGMENTS, 1)), table, True, source)


def _from_loadings(loadings: np.ndarray, source: str) -> RateVolatility:
    tenors = np.round(_TENORS / QUARTER).astype(int)
    variances = [
        (shock_exposures(loadings, round(years / QUARTER), tenors) ** 2).sum(axis=(1, 2)) for years in _EXPIRIES
    ]
    table = np.sqrt(np.array(variances) / _EXPIRIES[:, None])
    level = _level(table)
    return RateVolatility(level, loadings / level, table / level, False, source) if level else _flat(0.0, source)


def _level(table: np.ndarray) -> float:
    return float(table[_EXPIRIES == 1, _TENORS == LONG_RATE_YEARS][0])


def _from_history(past_yields: pd.DataFrame, date: pd.Timestamp) -> RateVolatility:
    """The leading principal components of changes a week or more apart."""
    recent = past_yields.loc[date - _HISTORY : date, past_yields.columns >= QUARTER]
    weekly = recent.groupby(recent.index.to_period("W")).tail(1)
    if len(weekly) > _FEWEST_CHANGES:
        years = weekly.index.to_series().diff().dt.days / DAYS_PER_YEAR
        changes = weekly.diff().div(np.sqrt(years), axis=0)
        changes = changes.loc[:, changes.count() >= _FEWEST_CHANGES]
        if not changes.empty:
            values, vectors = np.linalg.eigh(changes.cov().fillna(0.0))
            by_tenor = (vectors * np.sqrt(np.maximum(values, 0)))[:, -_FACTORS:]
            ends = QUARTER * np.arange(SEGMENTS + 1)
            of_bonds = ends[:, None] * (triangles(ends, changes.columns.to_numpy(float)) @ by_tenor)
            loadings = np.tile(np.diff(of_bonds, axis=0) / QUARTER, (QUARTERS, 1, 1))
            return _from_loadings(loadings, f"from the history of yields, {span_text(weekly.index)}")
    doubt = (
        f"There is too little history for a volatility, so options are valued at an assumed {1e4 * _WITHOUT_HISTORY:g} "
        f"bp a year. Give {either(assumption('volatility'), '--vols, --model or --normal-vol')}."
    )
    return _flat(_WITHOUT_HISTORY, "assumed")._replace(warnings=(doubt,))


def _from_quotes(vols: SwaptionVols, date: pd.Timestamp, past: RateVolatility) -> RateVolatility:
    """The past's loadings, for paths, are scaled to the quotes on the 10-year rate."""
    rows = vols.table if vols.table.index.hasnans else vols.table.loc[date - pd.Timedelta(days=7) : date]
    if rows.empty:
        raise InputError(
            f"{vols.source} has no quotes on or just before {iso(date)}: it covers {span_text(vols.table.index)}."
        )
    matrix = rows.iloc[-1].dropna().unstack("tenor").sort_index().sort_index(axis=1)
    for axis in (0, 1):
        matrix = matrix.interpolate("index", axis=axis, limit_direction="both")
    by_expiry, by_tenor = (
        triangles(wanted, quoted.to_numpy(float))
        for wanted, quoted in ((_EXPIRIES, matrix.index), (_TENORS, matrix.columns))
    )
    table = by_expiry @ matrix.to_numpy() @ by_tenor.T
    level = _level(table)
    cells = ((_EXPIRIES >= 1) & (_EXPIRIES <= 10), _TENORS.tolist().index(LONG_RATE_YEARS))
    scale = np.mean(table[cells] / level / past.table[cells])
    return RateVolatility(level, scale * past.loadings, table / level, True, f"from the quotes in {vols.source}")
