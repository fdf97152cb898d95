"""Ageing a book along a path of rates in each currency, and its carry and roll-down. Figures are by slot."""

from collections.abc import Mapping

import jax
import numpy as np

from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.instruments.block import GOVERNMENT, PATH_TENORS, SWAP, RatePath
from jaxrates.instruments.market import SHORT_YEARS, Market, forward_yields
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.numerics.batching import padded
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.curve_move import SHAPES, CurveMove
from jaxrates.valuation.ageing import aged
from jaxrates.valuation.book import Book
from jaxrates.valuation.market_data import MarketData, foreign_data
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.scenarios import on_discounts, quoted_curves, today
from jaxrates.valuation.state import CurveKey, MarketState

# In years. A payment that is dated on a period's last day has been made, however its time was rounded.
_INSTANT = 1e-9
_aged = kernel(aged)


def rate_path(start: Market, years: np.ndarray, short_rates: np.ndarray, yields: np.ndarray) -> RatePath:
    """A path from steps of `years`, each with its short rate and the `PATH_TENORS` yields at its end.

    Cash that is received earns nothing.
    """
    times = np.append(0.0, np.cumsum(years))
    integrals = np.append(0.0, np.cumsum(years * short_rates))
    shocks = np.pad(yields - forward_yields(start.government, times[1:]), ((1, 0), (0, 0)))
    rows = padded(np.arange(len(times)), 2, len(times) - 1)
    return RatePath(times[rows], integrals[rows], shocks[rows], reinvested=0.0)


def static_curve_paths(book: Book, market: Market, years: float) -> dict[str, RatePath]:
    """By currency, the path on which its curve stays as it is."""
    return {code: _static_curve_path(market.of(code), years) for code in currencies_held(book)}


def _static_curve_path(market: Market, years: float) -> RatePath:
    yields = forward_yields(market.government, np.zeros(1))
    return rate_path(market, np.array([years]), np.array([market.short_rate(GOVERNMENT)]), yields)


def paths_since(book: Book, start: Market, data: MarketData, extra_days: float = 0.0) -> dict[str, RatePath]:
    """By currency, the realised path from `start` to the last home curve, and then unchanged for `extra_days`.

    A flat curve stays as it is.
    """
    days = (data.curves.last.date - start.date).days + extra_days
    histories = government_curves(book, data)
    return {
        code: _path_along(histories[code], start.of(code), days)
        if code in histories
        else _static_curve_path(start.of(code), days / DAYS_PER_YEAR + _INSTANT)
        for code in currencies_held(book)
    }


def _path_along(curves: Curves, start: Market, days: float) -> RatePath:
    """The realised path. If the market was closed at either end, its last close is used."""
    period = curves.between(start.curves[GOVERNMENT].date)
    period = take_curves(period, good_rows(period))
    elapsed = np.maximum((period.dates - start.date).days.to_numpy(float), 0.0)
    years = np.diff(elapsed, append=days) / DAYS_PER_YEAR
    years[-1] += _INSTANT
    rates = period.zero([SHORT_YEARS, *PATH_TENORS]).to_numpy()
    return rate_path(start, years, rates[:, 0], np.vstack([rates[1:, 1:], rates[-1:, 1:]]))


def currencies_held(book: Book) -> list[str]:
    """The home currency, and any other that a position is valued in."""
    return [code for code in book.currencies if CurveKey(code, GOVERNMENT) in book.state.discounts]


def government_curves(book: Book, data: MarketData) -> dict[str, Curves]:
    """The curve history of each of the `currencies_held` that has one."""
    home, *others = currencies_held(book)
    foreign = foreign_data(data)
    return {home: data.curves} | {code: foreign[code].curves for code in others if code in foreign}


def age_book(book: Book, paths: Mapping[str, RatePath]) -> tuple[Book, np.ndarray]:
    """The book at the end of the paths, and the cash that it has paid."""
    foreign = dict(paths)
    return jax.tree.map(np.asarray, _aged(book, foreign.pop(book.currencies[0]), foreign))


def quoted_discounts(book: Book, market: Market) -> np.ndarray:
    """The market's discount factors [curve, node] at the book's times."""
    return np.array([market.of(code).discount(curve, np.asarray(book.times)) for code, curve in quoted_curves(book)])


def curves_in(book: Book, currency: str) -> np.ndarray:
    """The currency's rows in `quoted_discounts`, the government curve's first."""
    return np.flatnonzero([key.currency == currency for key in quoted_curves(book)])


def state_from_discounts(book: Book, *discounts: np.ndarray) -> MarketState:
    """Scenarios from each one's `quoted_discounts`. A flat stand-in curve has no history, so it does not move."""
    state = on_discounts(book, np.array(discounts))
    flat = {
        key: np.tile(table, (len(discounts), 1))
        for key, table in book.state.discounts.items()
        if key.currency in book.layout.flat
    }
    return state._replace(discounts=state.discounts | flat)


def values_on(book: Book, *discounts: np.ndarray) -> np.ndarray:
    """Values [scenario, slot] on each scenario's `quoted_discounts`."""
    return revalue(book, state_from_discounts(book, *discounts))


def sequential_gains(book: Book, values: np.ndarray, states: Mapping[str, MarketState]) -> dict[str, np.ndarray]:
    """The gain at each step of a sequential revaluation, from `values` through each of the states."""
    levels = [values, *(revalue(book, state)[0] for state in states.values())]
    return dict(zip(states, np.diff(levels, axis=0), strict=True))


def after_shapes(book: Book, moves: Mapping[str, CurveMove], start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Discount factors [shape, curve, node] after each of `SHAPES` in turn, on the way from `start` to `end`."""
    steps = np.empty((len(SHAPES), *start.shape))
    for code, move in moves.items():
        rows = curves_in(book, code)
        steps[:, rows] = move.discounts(np.asarray(book.times), start[rows], end[rows])
    return steps


def has_swap_curves(book: Book) -> bool:
    """Whether a position in any currency is valued on a swap curve."""
    return any(key.curve == SWAP for key in book.state.discounts)


def carry_and_roll_down(start: Market, values: np.ndarray, later: Book, cash: np.ndarray) -> dict[str, np.ndarray]:
    """Carry is the gain if each payment keeps its yield. Roll-down is the further gain if the curve is unchanged."""
    same_yields = revalue(later, today(later))[0]
    same_curve = values_on(later, quoted_discounts(later, start))[0]
    return {"carry": same_yields + cash - values, "roll_down": same_curve - same_yields}
