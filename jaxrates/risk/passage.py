"""A book as time passes along a path of rates in each currency, and what time alone earns it. Figures are by slot."""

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
    """Steps of so many `years`, each with its short rate, and the yields of `PATH_TENORS` at its end.

    Cash that is received earns nothing.
    """
    times, integrals = (np.append(0.0, np.cumsum(part)) for part in (years, years * short_rates))
    shocks = np.pad(yields - forward_yields(start.government, times[1:]), ((1, 0), (0, 0)))
    rows = padded(np.arange(len(times)), 2, len(times) - 1)
    return RatePath(times[rows], integrals[rows], shocks[rows], reinvested=0.0)


def paths_at_rest(book: Book, market: Market, years: float) -> dict[str, RatePath]:
    """By currency, if its curve stays as it is."""
    return {code: _at_rest(market.of(code), years) for code in currencies_held(book)}


def _at_rest(market: Market, years: float) -> RatePath:
    yields = forward_yields(market.government, np.zeros(1))
    return rate_path(market, np.array([years]), np.array([market.short_rate(GOVERNMENT)]), yields)


def paths_since(book: Book, start: Market, data: MarketData, extra_days: float = 0.0) -> dict[str, RatePath]:
    """By currency: what rates did from that market's date to the last home curve's, and then stood for `extra_days`.

    A flat curve stays as it is.
    """
    days = (data.curves.last.date - start.date).days + extra_days
    histories = government_curves(book, data)
    return {
        code: _path_along(histories[code], start.of(code), days)
        if code in histories
        else _at_rest(start.of(code), days / DAYS_PER_YEAR + _INSTANT)
        for code in currencies_held(book)
    }


def _path_along(curves: Curves, start: Market, days: float) -> RatePath:
    """Where its market was closed at either end, the last close stands."""
    period = curves.between(start.curves[GOVERNMENT].date)
    period = take_curves(period, good_rows(period))
    elapsed = np.maximum((period.dates - start.date).days.to_numpy(float), 0.0)
    years = np.diff(elapsed, append=days) / DAYS_PER_YEAR
    years[-1] += _INSTANT
    rates = period.zero([SHORT_YEARS, *PATH_TENORS]).to_numpy()
    return rate_path(start, years, rates[:, 0], np.vstack([rates[1:, 1:], rates[-1:, 1:]]))


def currencies_held(book: Book) -> list[str]:
    """The home one, and those that anything is valued in."""
    return [code for code in book.currencies if CurveKey(code, GOVERNMENT) in book.state.discounts]


def government_curves(book: Book, data: MarketData) -> dict[str, Curves]:
    """Of those `currencies_held` that have any."""
    home, *others = currencies_held(book)
    foreign = foreign_data(data)
    return {home: data.curves} | {code: foreign[code].curves for code in others if code in foreign}


def after_paths(book: Book, paths: Mapping[str, RatePath]) -> tuple[Book, np.ndarray]:
    """What is left of the book, and the cash paid."""
    foreign = dict(paths)
    return jax.tree.map(np.asarray, _aged(book, foreign.pop(book.currencies[0]), foreign))


def quoted_discounts(book: Book, market: Market) -> np.ndarray:
    """[curve, node]: this market's, at the book's times."""
    return np.array([market.of(code).discount(curve, np.asarray(book.times)) for code, curve in quoted_curves(book)])


def curves_in(book: Book, currency: str) -> np.ndarray:
    """Its places among the `quoted_discounts`, the government's first."""
    return np.flatnonzero([key.currency == currency for key in quoted_curves(book)])


def on_quoted(book: Book, *discounts: np.ndarray) -> MarketState:
    """From each scenario's `quoted_discounts`. How a flat curve moved is not known, so it stays as it is."""
    state = on_discounts(book, np.array(discounts))
    flat = {
        key: np.tile(table, (len(discounts), 1))
        for key, table in book.state.discounts.items()
        if key.currency in book.layout.flat
    }
    return state._replace(discounts=state.discounts | flat)


def worth(book: Book, *discounts: np.ndarray) -> np.ndarray:
    """[scenario, slot], from each scenario's `quoted_discounts`."""
    return revalue(book, on_quoted(book, *discounts))


def gains_in_turn(book: Book, values: np.ndarray, states: Mapping[str, MarketState]) -> dict[str, np.ndarray]:
    """From these `values` to each of the states, one after the other."""
    levels = [values, *(revalue(book, state)[0] for state in states.values())]
    return dict(zip(states, np.diff(levels, axis=0), strict=True))


def after_shapes(book: Book, moves: Mapping[str, CurveMove], start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """[shape, curve, node]: from one set of `quoted_discounts` towards another, by each currency's own move."""
    steps = np.empty((len(SHAPES), *start.shape))
    for code, move in moves.items():
        own = curves_in(book, code)
        steps[:, own] = move.discounts(np.asarray(book.times), start[own], end[own])
    return steps


def has_swap_curves(book: Book) -> bool:
    """In any currency."""
    return any(key.curve == SWAP for key in book.state.discounts)


def time_value(start: Market, values: np.ndarray, later: Book, cash: np.ndarray) -> dict[str, np.ndarray]:
    """Carry is the gain if each payment keeps its yield; roll-down the rest, if the curve keeps its shape."""
    same_yields = revalue(later, today(later))[0]
    same_curve = worth(later, quoted_discounts(later, start))[0]
    return {"carry": same_yields + cash - values, "roll_down": same_curve - same_yields}
