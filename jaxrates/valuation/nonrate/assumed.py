"""The shipped figures that stand in for a history. `experiments/assumed_risk.py` makes them."""

import json
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.nonrate.currency import fx_dof

SOURCES = ("spreads", "issuers", "inflation", "volatility", "growth", "currency")
SPREADS, ISSUERS, INFLATION, VOLATILITY, GROWTH, CURRENCY = SOURCES
TRADING_DAYS_A_MONTH = 21
# Judgement: an issuer's spread strays from its index by as much as the index itself moves, in logs over a month.
ISSUER_DEVIATION = 0.10


class Statistics(NamedTuple):
    """Of changes over one horizon: in the 10-year yield, each index's log spread, each breakeven, and log volatility.

    `dof` are the degrees of freedom of Student's t, by source.
    """

    deviation: np.ndarray
    correlation: np.ndarray
    dof: dict[str, float]


class Episode(NamedTuple):
    """The change in US zero yields by maturity, and the `moves` of all the series but the first in `Statistics`.

    `equities` is the log of the S&P 500's total return.
    """

    name: str
    start: pd.Timestamp
    end: pd.Timestamp
    zero_yields: pd.Series
    moves: np.ndarray
    equities: float


@cache
def _shipped() -> dict[str, Any]:
    return json.loads((bundled.DATA / "assumed_risk.json").read_text(encoding="utf-8"))


def assumed_source() -> str:
    return str(_shipped()["source"])


def usual_levels() -> pd.Series:
    """Each shipped index's median spread."""
    return pd.Series(_shipped()["indices"])


def breakeven_years() -> np.ndarray:
    return np.array(_shipped()["breakeven_years"])


def statistics(days: float) -> Statistics:
    """The statistics over this many trading days, interpolated in log time.

    Beyond the longest horizon that was estimated, variance grows in proportion to time.
    """
    horizons = _shipped()["horizons"]
    known = np.array([horizon["days"] for horizon in horizons], float)
    [weights] = triangles(np.log([days]), np.log(known))

    def interpolated(values: list[Any]) -> Any:
        return np.tensordot(weights, values, 1)

    per_root_day = np.exp(
        interpolated([np.log(horizon["deviation"]) - np.log(horizon["days"]) / 2 for horizon in horizons])
    )
    dof = {
        source: float(interpolated([horizon["dof"][source] for horizon in horizons])) for source in horizons[0]["dof"]
    }
    correlation = interpolated([horizon["correlation"] for horizon in horizons])
    return Statistics(np.sqrt(days) * per_root_day, correlation, dof | {ISSUERS: dof[SPREADS], CURRENCY: fx_dof()})


def elasticities() -> dict[str, float]:
    """By source, the elasticity of its volatility to the recent volatility of the 10-year yield."""
    by_source = _shipped()["turbulence"]
    # Growth assets and currencies keep the volatility that they are assumed to have.
    return dict(by_source) | {ISSUERS: by_source[SPREADS], GROWTH: 0.0, CURRENCY: 0.0}


def episodes() -> dict[str, Episode]:
    return {
        name: Episode(
            name=name,
            start=pd.Timestamp(episode["start"]),
            end=pd.Timestamp(episode["end"]),
            zero_yields=pd.Series(episode["zero_yields"], _shipped()["curve_years"]),
            moves=np.array(episode["moves"]),
            equities=episode["equities"],
        )
        for name, episode in _shipped()["episodes"].items()
    }
