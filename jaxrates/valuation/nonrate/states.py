"""Full revaluation under a few scenarios that move the non-rate factors too."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.book import Book, real_curves, with_parts
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import CURRENCY, GROWTH, INFLATION, SPREADS, VOLATILITY, breakeven_years
from jaxrates.valuation.nonrate.exposure import Exposure
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.state import MarketState


def with_breakevens(book: Book, scenarios: MarketState, rises: np.ndarray) -> MarketState:
    """The scenarios with real yields lower by `rises` [scenario, node]."""
    real = {key: scenarios.discounts[key] * np.exp(rises * np.asarray(book.times)) for key in real_curves(book)}
    return scenarios._replace(discounts=scenarios.discounts | real)


def with_exchange_rates(resolved: ResolvedBook, scenarios: MarketState, moves: np.ndarray) -> MarketState:
    """The scenarios with the log rate of each of the `currencies_at_risk` higher by `moves` [scenario, currency]."""
    is_moved = np.equal.outer(resolved.currencies_at_risk, resolved.book.currencies)
    return scenarios._replace(fx=scenarios.fx * np.exp(moves @ is_moved))


def after_source(book: Book, scenarios: MarketState, source: str, moves: np.ndarray) -> MarketState:
    """The scenarios with that source's factors moved too, by `moves` [scenario, factor]."""
    if source == SPREADS:
        return scenarios._replace(spreads=scenarios.spreads * np.exp(moves))
    if source == VOLATILITY:
        return scenarios._replace(volatility=scenarios.volatility * np.exp(moves[:, 0]))
    return with_breakevens(book, scenarios, moves @ triangles(np.asarray(book.times), breakeven_years()).T)


def added_by_source(
    resolved: ResolvedBook, scenarios: MarketState, values: np.ndarray, moves: np.ndarray, exposure: Exposure
) -> dict[str, np.ndarray]:
    """What each source adds in turn to the book's `values` in these scenarios of the curves."""
    added = {}
    sources = exposure.sources
    moving = exposure.market_sources
    book = resolved.book
    for source in (source for source in (SPREADS, INFLATION, VOLATILITY) if source in moving):
        scenarios = after_source(book, scenarios, source, moves[:, sources == source])
        moved = revalue(book, scenarios).sum(axis=1)
        added[source] = moved - values
        values = moved
    if GROWTH in moving:  # they are worth the same on any curve, so the state need not hold their price
        added[GROWTH] = np.expm1(moves[:, sources == GROWTH]) @ exposure.total[sources == GROWTH]
    if CURRENCY in moving:
        scenarios = with_exchange_rates(resolved, scenarios, moves[:, sources == CURRENCY])
        added[CURRENCY] = revalue(book, scenarios).sum(axis=1) - values
    return added


def widening_alike(book: Book) -> Book:
    """The same book, in which a multiple of 1 + x adds x to every credit spread, whatever its level."""

    def with_unit_loadings(block: Any) -> Any:
        if not hasattr(block, "loadings"):
            return block
        levels = block.loadings.sum(axis=1, keepdims=True)
        return replace(block, loadings=block.loadings / np.where(levels > 0, levels, 1.0))

    return with_parts(book, (replace(part, block=with_unit_loadings(part.block)) for part in book.layout.parts))
