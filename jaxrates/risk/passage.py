"""A book as time passes along a path of rates, and what time alone earns it. Figures are by slot."""

import jax
import numpy as np

from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.instruments.block import PATH_TENORS, RatePath
from jaxrates.instruments.market import SHORT_YEARS, Market, forward_yields
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.numerics.batching import padded
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.ageing import aged
from jaxrates.valuation.book import Book
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.scenarios import on_discounts, quoted_curves, today

# In years. A payment that is dated on a period's last day has been made, however its time was rounded.
_INSTANT = 1e-9
_aged = kernel(aged)


def rate_path(start: Market, years: np.ndarray, short_rates: np.ndarray, yields: np.ndarray) -> RatePath:
    """Steps of so many `years`, each with its short rate, and the yields of `PATH_TENORS` at its end.

    Cash that is received earns nothing.
    """
    times, integrals = (np.append(0.0, np.cumsum(part)) for part in (years, years * short_rates))
    shocks = np.pad(yields - forward_yields(start.government, times[1:]), ((1, 0), (0, 0)))
    rows = padded(np.arange(len(times)), 2, len(times) - 1)
    return RatePath(times[rows], integrals[rows], shocks[rows], reinvested=0.0)


def path_since(start: Market, curves: Curves, extra_days: float = 0.0) -> RatePath:
    """What rates did from that market's date to the last of the curves, after which they stand for `extra_days`."""
    period = curves.between(start.date)
    period = take_curves(period, good_rows(period))
    days = np.append(np.diff(period.dates).astype("timedelta64[D]").astype(float), extra_days)
    years = days / DAYS_PER_YEAR
    years[-1] += _INSTANT
    rates = period.zero([SHORT_YEARS, *PATH_TENORS]).to_numpy()
    return rate_path(start, years, rates[:, 0], np.vstack([rates[1:, 1:], rates[-1:, 1:]]))


def after_path(book: Book, path: RatePath) -> tuple[Book, np.ndarray]:
    """What is left of the book, and the cash paid."""
    return jax.tree.map(np.asarray, _aged(book, path))


def quoted_discounts(book: Book, market: Market) -> np.ndarray:
    """[curve, node]: this market's, at the book's times."""
    return np.array([market.of(code).discount(curve, np.asarray(book.times)) for code, curve in quoted_curves(book)])


def worth(book: Book, *discounts: np.ndarray) -> np.ndarray:
    """[scenario, slot], from each scenario's `quoted_discounts`."""
    return revalue(book, on_discounts(book, np.array(discounts)))


def time_value(start: Market, values: np.ndarray, later: Book, cash: np.ndarray) -> dict[str, np.ndarray]:
    """Carry is the gain if each payment keeps its yield; roll-down the rest, if the curve keeps its shape."""
    same_yields = revalue(later, today(later))[0]
    same_curve = worth(later, quoted_discounts(later, start))[0]
    return {"carry": same_yields + cash - values, "roll_down": same_curve - same_yields}
