"""What time alone earns, and where a period's gain came from."""

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import comparable, like_for_like
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, warn
from jaxrates.factors.fit import fit_factors
from jaxrates.factors.result import Factors
from jaxrates.instruments.block import GOVERNMENT, PATH_TENORS, REAL, RatePath
from jaxrates.instruments.market import SHORT_YEARS, Market, forward_yields
from jaxrates.market.dates import DAYS_PER_YEAR, DateLike, iso
from jaxrates.numerics.batching import padded
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.ageing import aged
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
from jaxrates.valuation.scenarios import on_discounts, quoted_curves, today

_HORIZONS = {"1M": 1 / 12, "3M": 0.25, "1Y": 1.0}
_aged = kernel(aged)


def _passage(
    resolved: ResolvedBook, years: np.ndarray, short_rates: np.ndarray, yields: np.ndarray
) -> tuple[Book, float]:
    """The book after these steps in time, and the cash paid, which earns nothing.

    Each step has its short rate, and the yields of `PATH_TENORS` at its end.
    """
    times, integrals = (np.append(0.0, np.cumsum(part)) for part in (years, years * short_rates))
    shocks = np.pad(yields - forward_yields(resolved.market.government, times[1:]), ((1, 0), (0, 0)))
    rows = padded(np.arange(len(times)), 2, len(times) - 1)
    path = RatePath(times[rows], integrals[rows], shocks[rows], reinvested=0.0)
    book, cash = jax.tree.map(np.asarray, _aged(resolved.book, path))
    return book, float(cash.sum())


def _discounts(book: Book, market: Market) -> np.ndarray:
    """[curve, node]: this market's, at the book's times."""
    return np.array([market.discount(curve, np.asarray(book.times)) for curve in quoted_curves(book)])


def _worth(book: Book, *discounts: np.ndarray) -> np.ndarray:
    return revalue(book, on_discounts(book, np.array(discounts))).sum(axis=1)


def _time_value(resolved: ResolvedBook, later: Book, cash: float) -> dict[str, float]:
    """Carry is the gain if each payment keeps its yield; roll-down the rest, if the curve keeps its shape."""
    same_yields = revalue(later, today(later)).sum()
    same_curve = _worth(later, _discounts(later, resolved.market))[0]
    return {"carry": same_yields + cash - resolved.measures["value"].sum(), "roll_down": same_curve - same_yields}


def carry_and_roll(resolved: ResolvedBook) -> pd.DataFrame:
    """By horizon."""
    short_rate = -np.log(resolved.market.government(np.array([SHORT_YEARS]))) / SHORT_YEARS
    yields = forward_yields(resolved.market.government, np.zeros(1))
    rows = {
        name: _time_value(resolved, *_passage(resolved, np.array([years]), short_rate, yields))
        for name, years in _HORIZONS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("horizon")


def attribute_gain(now: ResolvedBook, start: DateLike) -> pd.Series:
    """Since that date, for today's positions. A factor beside the curves moves only if its history has both ends."""
    curves = now.data.curves
    first = curves.at(start).date
    if first >= now.market.date:
        raise InputError(f"The period must start before {iso(now.market.date)}.")
    period = curves.between(first)
    period = take_curves(period, good_rows(period))
    before, after = comparable(curves.at(first), now.curve)
    then = resolve_portfolio(now.portfolio, now.data, before, like=now)
    if then.volatility is not None:
        warn(AssumptionWarning, *(f"On {iso(first)}: {doubt}" for doubt in then.volatility.warnings))

    steps = np.diff(period.dates).astype("timedelta64[D]").astype(float) / DAYS_PER_YEAR
    rates = period.zero([SHORT_YEARS, *PATH_TENORS]).to_numpy()
    later, cash = _passage(then, steps, rates[:-1, 0], rates[1:, 1:])
    parts = _time_value(then, later, cash)
    unmoved = _discounts(later, then.market)
    if (factors := _factors_of(curves)) is not None:
        moves = factors.split(before, after)[factors.loadings.columns]
        shifts = (triangles(np.asarray(later.times), moves.index.to_numpy()) @ moves.to_numpy()).T
        base, *moved = _worth(later, unmoved, *unmoved * np.exp(-shifts * later.times)[:, None])
        parts |= {name: value - base for name, value in zip(moves, moved, strict=True)}
    at_end = _discounts(later, market_on(now.data, after, now.market.choices))
    spread_held, final = _worth(later, unmoved * at_end[0] / unmoved[0], at_end)
    parts |= {"swap_spread": final - spread_held} if then.has_swap_curve else {}
    others = _from_other_factors(now, then, later, at_end, final)
    parts |= others
    total = final + cash - then.measures["value"].sum() + sum(others.values())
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
            f"Give one with {how_to_give(held)}.",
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


def _factors_of(curves: Curves) -> Factors | None:
    try:
        return fit_factors(curves.monthly())
    except InputError:  # too short a history: the curve's move stays in the residual
        return None
