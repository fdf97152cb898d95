"""What time alone earns, and where a period's gain came from."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.history import Curves
from jaxrates.curves.steps import comparable, like_for_like
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, one_of, warn
from jaxrates.factors.fit import fit_factors
from jaxrates.instruments.block import GOVERNMENT, REAL
from jaxrates.instruments.market import SHORT_YEARS, Market, forward_yields
from jaxrates.market.dates import DateLike, iso
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.curve_move import SHAPES, curve_move
from jaxrates.risk.passage import after_path, path_since, quoted_discounts, rate_path, time_value, worth
from jaxrates.valuation.book import Book
from jaxrates.valuation.market_data import market_on
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import INFLATION, SPREADS, VOLATILITY
from jaxrates.valuation.nonrate.exposure import moving_exposure
from jaxrates.valuation.nonrate.moves import measured_moves
from jaxrates.valuation.nonrate.notes import how_to_give, in_words
from jaxrates.valuation.nonrate.states import after_source, with_breakevens
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import on_discounts, today

_HORIZONS = {"1M": 1 / 12, "3M": 0.25, "1Y": 1.0}
CurveSplit = Literal["factors", "shape"]


def _time_value(resolved: ResolvedBook, later: Book, cash: np.ndarray) -> dict[str, float]:
    values = resolved.measures["value"].reindex(range(len(cash)), fill_value=0.0).to_numpy()
    return {name: gains.sum() for name, gains in time_value(resolved.market, values, later, cash).items()}


def carry_and_roll(resolved: ResolvedBook) -> pd.DataFrame:
    """By horizon."""
    market = resolved.market
    short_rate = -np.log(market.government(np.array([SHORT_YEARS]))) / SHORT_YEARS
    yields = forward_yields(market.government, np.zeros(1))
    paths = {name: rate_path(market, np.array([years]), short_rate, yields) for name, years in _HORIZONS.items()}
    rows = {name: _time_value(resolved, *after_path(resolved.book, path)) for name, path in paths.items()}
    return pd.DataFrame(rows).T.rename_axis("horizon")


def attribute_gain(now: ResolvedBook, start: DateLike, curve: CurveSplit = "factors") -> pd.Series:
    """Since that date, for today's positions. A factor beside the curves moves only if its history has both ends.

    The `curve`'s part is split by its principal `factors`, or by its `shape`: parallel, twist and the rest.
    """
    split = one_of("curve", curve, get_args(CurveSplit))
    curves = now.data.curves
    first = curves.at(start).date
    if first >= now.market.date:
        raise InputError(f"The period must start before {iso(now.market.date)}.")
    before, after = comparable(curves.at(first), now.curve)
    then = resolve_portfolio(now.portfolio, now.data, before, like=now)
    if then.volatility is not None:
        warn(AssumptionWarning, *(f"On {iso(first)}: {doubt}" for doubt in then.volatility.warnings))

    later, cash = after_path(then.book, path_since(then.market, curves))
    parts = _time_value(then, later, cash)
    unmoved = quoted_discounts(later, then.market)
    at_end = quoted_discounts(later, market_on(now.data, after, now.market.choices))
    if split == "shape":
        moved = curve_move(before, after).discounts(np.asarray(later.times), unmoved, at_end)
        parts |= dict(zip(SHAPES, np.diff(worth(later, unmoved, *moved).sum(axis=1)), strict=True))
    else:
        parts |= _from_factors(curves, before, after, later, unmoved)
    spread_held, final = worth(later, unmoved * at_end[0] / unmoved[0], at_end).sum(axis=1)
    parts |= {"swap_spread": final - spread_held} if then.has_swap_curve else {}
    others = _from_other_factors(now, then, later, at_end, final)
    parts |= others
    total = final + cash.sum() - then.measures["value"].sum() + sum(others.values())
    gains = {**parts, "residual": total - sum(parts.values()), "total": total}
    return pd.Series(gains, name="gain").rename_axis("source")


def _from_other_factors(
    now: ResolvedBook, then: ResolvedBook, later: Book, at_end: np.ndarray, final: float
) -> dict[str, float]:
    """`then` has today's spreads, so theirs is the gain from the start's to those. The others move `later` on."""
    if (exposure := moving_exposure(now)) is None:
        return {}
    curves = now.data.curves
    rows = curves.dates.get_indexer([then.market.date, now.market.date])
    moves = measured_moves(now, like_for_like(curves, rows[:1], rows[1:]))
    sources = exposure.market_sources
    moving = [source for source in sources if len(moves) and not np.isnan(moves[:, exposure.sources == source]).any()]
    if held := [source for source in sources if source not in moving]:
        warn(
            CoverageWarning,
            f"The gain since {iso(then.market.date)} LEAVES OUT {in_words(held)}, for want of a history on both dates. "
            f"{how_to_give(held)}",
        )
    gains = {}
    if SPREADS in moving:
        at_first = after_source(then.book, today(then.book), SPREADS, -moves[:, exposure.sources == SPREADS])
        gains[SPREADS] = then.measures["value"].sum() - revalue(then.book, at_first).sum()
    state = on_discounts(later, at_end[None])
    if INFLATION in moving:
        state = with_breakevens(later, state, _breakeven_rises(then.market, now.market, np.asarray(later.times))[None])
        gains[INFLATION] = revalue(later, state).sum() - final
    if VOLATILITY in moving:
        state = after_source(later, state, VOLATILITY, moves[:, exposure.sources == VOLATILITY])
        gains[VOLATILITY] = revalue(later, state).sum() - final - gains.get(INFLATION, 0.0)
    return gains


def _breakeven_rises(start: Market, end: Market, times: np.ndarray) -> np.ndarray:
    """At each of these times, and not only at the maturities that a VaR takes them at."""
    nominal, real = (np.log(start.discount(curve, times) / end.discount(curve, times)) for curve in (GOVERNMENT, REAL))
    return (end.choices.real_beta * nominal - real) / np.maximum(times, 1e-12)


def _from_factors(curves: Curves, before: Curve, after: Curve, later: Book, unmoved: np.ndarray) -> dict[str, float]:
    try:
        factors = fit_factors(curves.monthly())
    except InputError:  # too short a history: the curve's move stays in the residual
        return {}
    moves = factors.split(before, after)[factors.loadings.columns]
    shifts = (triangles(np.asarray(later.times), moves.index.to_numpy()) @ moves.to_numpy()).T
    base, *moved = worth(later, unmoved, *unmoved * np.exp(-shifts * later.times)[:, None]).sum(axis=1)
    return {name: value - base for name, value in zip(moves, moved, strict=True)}
