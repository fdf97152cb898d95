"""What time alone earns, and where a period's gain came from."""

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import market_of, resolve_on
from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import comparable
from jaxrates.factors.result import Factors
from jaxrates.instruments.book import GOVERNMENT, SWAP, Book, RatesSeen
from jaxrates.instruments.kind import Market, long_forwards
from jaxrates.instruments.measures import position_values
from jaxrates.instruments.result import ResolvedBook
from jaxrates.instruments.volatility import LONG_RATE_YEARS
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.numerics.batching import padded
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kernels import kernel

_SHORT_YEARS = 1 / 12
_aged = kernel(Book.aged)


def _passage(
    resolved: ResolvedBook, years: np.ndarray, short_rates: np.ndarray, long_rates: np.ndarray
) -> tuple[Book, float]:
    """The book after these steps in time, and the cash paid, which earns nothing.

    Each step has its short rate, and the 10-year yield at its end.
    """
    times, integrals = (np.append(0.0, np.cumsum(part)) for part in (years, years * short_rates))
    surprises = np.append(0.0, long_rates - long_forwards(resolved.market.government, times[1:]))
    times, integrals, surprises = (padded(part, 2, part[-1]) for part in (times, integrals, surprises))
    seen = RatesSeen(times, integrals, 0.0, surprises)
    book, cash = _aged(resolved.book, seen)
    return jax.tree.map(np.asarray, book), float(cash)


def _worth(book: Book, *discounts: np.ndarray) -> np.ndarray:
    return position_values(book, np.column_stack(discounts)).sum(axis=0)


def _discounts(book: Book, market: Market, spread_of: Market | None = None) -> np.ndarray:
    """The government discount factors that put the book on this market's curves, or on another's swap spread."""
    government, other = market.government(book.times), spread_of or market
    if other.swap is None:
        return government
    spread = other.swap(book.times) / other.government(book.times) * book.today[GOVERNMENT] / book.today[SWAP]
    return government * np.where(book.on_swap_curve, spread, 1.0)


def _time_value(resolved: ResolvedBook, later: Book, cash: float) -> dict[str, float]:
    """Carry is the gain if each payment keeps its yield; roll-down the rest, if the curve keeps its shape."""
    same_yields, same_curve = _worth(later, later.today[GOVERNMENT], _discounts(later, resolved.market))
    return {"carry": same_yields + cash - resolved.measures["value"].sum(), "roll_down": same_curve - same_yields}


def carry_and_roll(resolved: ResolvedBook, years: float) -> dict[str, float]:
    short_rate = -np.log(resolved.market.government(np.array([_SHORT_YEARS]))) / _SHORT_YEARS
    later, cash = _passage(resolved, np.array([years]), short_rate, np.array([resolved.market.long_rate]))
    return _time_value(resolved, later, cash)


def split_gain(now: ResolvedBook, period: Curves, factors: Factors | None) -> pd.Series:
    """Over the curves of `period`, for today's positions at today's spreads."""
    period = take_curves(period, good_rows(period))
    before, after = comparable(period.at(period.dates[0]), period.last)
    then = resolve_on(before, now.portfolio, like=now)
    steps = np.diff(period.dates).astype("timedelta64[D]").astype(float) / DAYS_PER_YEAR
    rates = period.zero([_SHORT_YEARS, LONG_RATE_YEARS]).to_numpy()
    later, cash = _passage(then, steps, rates[:-1, 0], rates[1:, 1])
    parts, times = _time_value(then, later, cash), later.times
    unmoved, at_end = _discounts(later, then.market), market_of(after, now.portfolio.assumptions)
    if factors is not None:
        moves = factors.split(before, after)[factors.loadings.columns]
        shifts = (triangles(times, moves.index.to_numpy()) @ moves.to_numpy()).T
        base, *moved = _worth(later, unmoved, *unmoved * np.exp(-shifts * times))
        parts |= {name: value - base for name, value in zip(moves, moved, strict=True)}
    spread_held, final = _worth(later, _discounts(later, at_end, then.market), _discounts(later, at_end))
    parts |= {"swap_spread": final - spread_held} if later.on_swap_curve.any() else {}
    total = final + cash - then.measures["value"].sum()
    gains = {**parts, "residual": total - sum(parts.values()), "total": total}
    return pd.Series(gains, name="gain").rename_axis("source")
