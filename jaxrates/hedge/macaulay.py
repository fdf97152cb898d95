"""The Macaulay hedge: two zeros of its own that cancel the portfolio's value and duration. It needs no history."""

import numpy as np
import pandas as pd

from jaxrates.hedge.dv01_constraint import Dv01Constraint
from jaxrates.hedge.model import HedgeDate
from jaxrates.hedge.position import Position, Walk, empty_position
from jaxrates.hedge.zeros import HALF_YEARS, Zeros, zero_measures
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import take


def macaulay_hedge(
    dates: HedgeDate, zeros: Zeros, window: slice, constraint: Dv01Constraint | None, instrument_count: int
) -> tuple[Position, Walk]:
    """On the first of the `dates`, and in the backtest over the rest. With x the value bought of each zero:

    x_short + x_long = -value,   years_short x_short + years_long x_long = -duration value = parallel
    """
    portfolio = dates.portfolio
    with np.errstate(divide="ignore", invalid="ignore"):
        years = _maturities(-portfolio.parallel / portfolio.value, zeros.longest_quote)
    risks = zeros.risks(years)
    short_years, long_years = years.T
    long_value = (portfolio.parallel + short_years * portfolio.value) / (long_years - short_years)
    units = np.column_stack([-portfolio.value - long_value, long_value]) / risks.value

    today = take(risks._replace(past=risks.past[..., window]), 0)
    terms = pd.DataFrame(
        {"maturity": years[0], "coupon": 0.0, "lot": np.nan, "cost": 0.0, **zero_measures(years[0], today.value)},
        [f"{tenor_label(maturity)} zero" for maturity in years[0]],
    )
    if constraint is not None:
        units = constraint.rescaled(units, risks, risks.value, terms, dates, slice(1))
    position = empty_position(terms, today, today.value, np.zeros((2, instrument_count))).holding(units[0])
    return position, position.walk(units[1:], risks.gain[1:], risks.value[1:])


def _maturities(duration: np.ndarray, longest_quote: np.ndarray) -> np.ndarray:
    """[date, 2]: the half-years either side of the duration. Where no bond has that duration, the ends of the curve."""
    last = np.clip(np.floor(2 * longest_quote) / 2, 1, HALF_YEARS[-1])
    below = np.clip(np.floor(2 * duration) / 2, 0.5, last - 0.5)
    is_on_curve = (duration >= 0) & (duration <= last + 0.5)
    return np.column_stack([np.where(is_on_curve, below, 0.5), np.where(is_on_curve, below + 0.5, last)])
