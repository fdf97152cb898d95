"""Overnight interest that has already accrued."""

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.instruments.market import SHORT_YEARS, DiscountCurve, Market
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers, iso, span_text
from jaxrates.market.futures import Fixings, daily_rates

_STALEST_FIXING_DAYS = 5
_USUAL_GAP = 0.002


def short_rate(curve: DiscountCurve, basis: int = 360) -> float:
    """Over the next month, as simple interest."""
    return (1 / curve(np.array([SHORT_YEARS]))[0] - 1) / SHORT_YEARS * basis / DAYS_PER_YEAR


def compounded(fixings: Fixings, start: np.ndarray, end: np.ndarray, market: Market, basis: int = 360) -> np.ndarray:
    """Interest on 1 between times in the past, compounded at each fixing."""
    rates = daily_rates(fixings)[: market.date - pd.Timedelta(days=1)]
    days = day_numbers(rates.index) - market.today
    earliest = round(start.min() * DAYS_PER_YEAR)
    if rates.empty or days[0] > earliest or days[-1] < -_STALEST_FIXING_DAYS:
        raise InputError(
            f"The portfolio needs fixings from {iso(market.date + pd.Timedelta(days=earliest))} to {iso(market.date)}, "
            f"and {fixings.source} runs {span_text(fixings.table.index)}. Give a file that covers them."
        )
    latest = rates.iloc[-1]
    short = short_rate(market.swap, basis)
    if abs(latest - short) > max(_USUAL_GAP, 2 * abs(100 * latest - short)):
        raise InputError(
            f"{fixings.source} ends at {100 * latest:g}%, and the curve starts at {100 * short:.2f}%. Its rates seem "
            "to be in decimals: write them in percent, or head their column 'rate (decimal)'."
        )
    days = np.append(days, 0)
    log_index = np.append(0.0, np.cumsum(np.log1p(rates.to_numpy() * np.diff(days) / basis)))
    at_start, at_end = (np.interp(years * DAYS_PER_YEAR, days, log_index) for years in (start, end))
    return np.expm1(at_end - at_start)


def growth_so_far(start: np.ndarray, end: np.ndarray, market: Market, basis: int = 360) -> np.ndarray:
    """What 1 has become by today in periods between these times: by the fixings, or else at today's short rate."""
    start = np.minimum(start, 0.0)
    end = np.minimum(end, 0.0)
    if market.fixings is not None and start.min(initial=0) < 0:
        return 1 + compounded(market.fixings, start, end, market, basis)
    return np.exp(short_rate(market.swap, basis) * (end - start) * DAYS_PER_YEAR / basis)
