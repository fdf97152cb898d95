"""A book's P&L under any number of non-rate moves, interpolated from a few full revaluations.

The book is revalued at a row of moves in each source. What is interpolated is the gain per unit of the move, which
changes slowly and is the exact derivative at zero. A position that follows two factors is split between them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.flows import Flows
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.interpolation import share_out, triangles
from jaxrates.valuation.book import Book, only_parts, real_curves
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import (
    CURRENCY,
    GROWTH,
    INFLATION,
    ISSUERS,
    SPREADS,
    VOLATILITY,
    breakeven_years,
)
from jaxrates.valuation.nonrate.credit import index_weights
from jaxrates.valuation.nonrate.exposure import Exposure
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import leading_curve
from jaxrates.valuation.state import CurveKey

# Rises in breakevens, and proportional rises in the rest. Larger moves are cut to these.
_RISES = {
    SPREADS: np.array([-0.9, -0.35, 0, 0.5, 1.25, 2.25, 4, 9]),
    VOLATILITY: np.array([-0.7, 0, 0.5, 2]),
    GROWTH: np.array([-1.0, 9]),
    CURRENCY: np.array([-1.0, 9]),
    INFLATION: np.arange(-20, 21) / 400,
}
# Years. A gain falls due at these, so that it too is discounted on the scenario's curve.
_KNOTS = np.array([0, 0.5, 1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30, 40, 50, 65, 80, 110])


class _Response(NamedTuple):
    """The response to one factor: `slopes` [rise, knot] is the present value of the gain per unit of each of `rises`.

    It is discounted on the quoted `curve` of that number, whose moves count times the `rate_beta`.
    """

    rises: np.ndarray
    slopes: np.ndarray
    rate_beta: float = 1.0
    curve: int = 0


@dataclass(frozen=True, eq=False)
class Responses:
    """`by_factor` has the factors of `exposure` that move the book."""

    exposure: Exposure
    by_factor: dict[int, _Response]

    def gains(self, moves: np.ndarray, times: np.ndarray, curve_moves: np.ndarray) -> dict[str, np.ndarray]:
        """By source, the P&L [step, draw] that `moves` [step, draw, factor] add to `curve_moves` [step, curve, time].

        gain = rise * sum over knots of slopes(rise) exp(-rate_beta curve_move knot)
        """
        falls = curve_moves @ triangles(_KNOTS, times).T * _KNOTS
        rises = self.rises(moves)
        gains = {source: np.zeros(moves.shape[:2]) for source in self.exposure.at_risk}
        for factor, response in self.by_factor.items():
            rise = rises[..., factor]
            curve_falls = falls[:, response.curve if response.curve < falls.shape[1] else 0]
            slopes = np.exp(-response.rate_beta * curve_falls) @ response.slopes.T
            weights = triangles(rise.ravel(), response.rises).reshape(*rise.shape, -1)
            gains[self.exposure.sources[factor]] += rise * np.einsum("sdr,sr->sd", weights, slopes)
        return gains

    def total(self, moves: np.ndarray, times: np.ndarray, curve_moves: np.ndarray) -> np.ndarray:
        """`gains` summed over the sources, by step, for one draw of `moves` [step, factor]."""
        return np.sum(list(self.gains(moves[:, None], times, curve_moves).values()), axis=0)[:, 0]

    def rises(self, moves: np.ndarray) -> np.ndarray:
        """The moves in the units that a gain is most nearly linear in."""
        rises = np.array(moves)
        for source, grid in _RISES.items():
            of_source = rises[..., self.exposure.sources == source]
            of_source = of_source if source == INFLATION else np.expm1(np.minimum(of_source, 10.0))
            rises[..., self.exposure.sources == source] = np.clip(of_source, grid[0], grid[-1])
        return rises


def responses_of(resolved: ResolvedBook, exposure: Exposure) -> Responses:
    makers = {
        SPREADS: _to_spreads,
        INFLATION: _to_inflation,
        VOLATILITY: _to_volatility,
        GROWTH: _in_proportion,
        ISSUERS: _in_proportion,
        CURRENCY: _to_currencies,
    }
    by_factor: dict[int, _Response] = {}
    for source in exposure.at_risk:
        factors = np.flatnonzero(exposure.sources == source)
        by_factor |= dict(zip(factors, makers[source](resolved, exposure.by_position[:, factors]), strict=True))
    return Responses(exposure, by_factor)


def _slopes(book: Book, field: str, rises: np.ndarray, at_zero: np.ndarray) -> np.ndarray:
    """The gain per unit rise [rise, position], with that field of the state higher by each proportion."""
    scenarios = jax.tree.map(lambda part: np.repeat(np.asarray(part)[None], len(rises), axis=0), book.state)
    moved = np.multiply.outer(1 + rises, getattr(book.state, field))
    values = revalue(book, scenarios._replace(**{field: moved}))[:, : len(at_zero)]
    gains = values - values[rises == 0]
    return np.divide(gains, rises[:, None], out=np.tile(at_zero, (len(rises), 1)), where=rises[:, None] != 0)


def _to_spreads(resolved: ResolvedBook, exposures: np.ndarray) -> list[_Response]:
    book = only_parts(resolved.book, lambda block: np.any(getattr(block, "loadings", 0)))
    slopes = _slopes(book, "spreads", _RISES[SPREADS], exposures.sum(axis=1))
    by_knot = triangles(_years_to_spread_gains(resolved.measures), _KNOTS)
    weights = index_weights(resolved.facts["credit_level"], resolved.indices)
    return [_Response(_RISES[SPREADS], (slopes * weight) @ by_knot) for weight in weights.T]


def _years_to_spread_gains(measures: pd.DataFrame) -> np.ndarray:
    """When each position's spread P&L falls due: at convexity over duration for a bond, and halfway for a floater."""
    value = BASIS_POINT * measures["value"].where(measures["value"] != 0)
    duration = (measures["dv01"] / value).clip(lower=0)
    later = (BASIS_POINT * measures["money_convexity"] / measures["dv01"].where(duration > 0)).clip(
        duration, 2 * duration
    )
    return np.fmax(later, measures["spread_dv01"] / value / 2).fillna(0.0).to_numpy()


def _to_inflation(resolved: ResolvedBook, exposures: np.ndarray) -> list[_Response]:
    netted = resolved.total
    rises = _RISES[INFLATION]
    times = netted.times
    present = sum(netted.amounts[key] * netted.book.state.discounts[key] for key in real_curves(netted.book))
    growth = [np.expm1(rise * times) / rise if rise else times for rise in rises]
    return [
        _Response(
            rises,
            np.array([share_out(times, weight * present * per_unit, _KNOTS) for per_unit in growth]),
            resolved.market.choices.real_beta,
        )
        for weight in triangles(times, breakeven_years()).T
    ]


def _to_volatility(resolved: ResolvedBook, exposures: np.ndarray) -> list[_Response]:
    book = only_parts(resolved.book, lambda block: not isinstance(block, Flows))
    slopes = _slopes(book, "volatility", _RISES[VOLATILITY], exposures[:, 0]).sum(axis=1)
    return [_Response(_RISES[VOLATILITY], np.outer(slopes, _KNOTS == 0))]


def _to_currencies(resolved: ResolvedBook, exposures: np.ndarray) -> list[_Response]:
    """All that is held in a currency gains with it, at what it is worth once its own curve has moved."""

    def response(currency: str) -> _Response:
        present = resolved.flows_in(currency)
        curve = leading_curve(resolved.book, CurveKey(currency, GOVERNMENT))
        return _Response(np.zeros(1), share_out(resolved.total.times, present, _KNOTS)[None], curve=curve)

    return list(map(response, resolved.currencies_at_risk))


def _in_proportion(resolved: ResolvedBook, exposures: np.ndarray) -> list[_Response]:
    return [_Response(np.zeros(1), np.outer(exposures.sum(), _KNOTS == 0))]
