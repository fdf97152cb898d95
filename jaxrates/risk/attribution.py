"""Carry and roll-down, and the attribution of a period's P&L to its sources."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import discounts_at
from jaxrates.curves.steps import comparable, like_for_like
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, one_of, warn
from jaxrates.factors.fit import fit_factors
from jaxrates.instruments.block import GOVERNMENT, REAL
from jaxrates.instruments.market import Market
from jaxrates.keywords import assumption
from jaxrates.market.dates import DateLike, iso
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.ageing import (
    after_shapes,
    age_book,
    carry_and_roll_down,
    curves_in,
    government_curves,
    has_swap_curves,
    paths_since,
    quoted_discounts,
    sequential_gains,
    state_from_discounts,
    static_curve_paths,
    values_on,
)
from jaxrates.risk.curve_move import SHAPES, curve_move
from jaxrates.risk.translation import currency_labels, fixed_rates, on_flat_curves, spot_rates, with_both_legs
from jaxrates.valuation.book import Book, real_curves
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import CURRENCY, INFLATION, SPREADS, VOLATILITY
from jaxrates.valuation.nonrate.exposure import moving_exposure
from jaxrates.valuation.nonrate.moves import measured_moves
from jaxrates.valuation.nonrate.notes import NAMES, how_to_give, listed
from jaxrates.valuation.nonrate.states import after_source, with_exchange_rates
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import today

_HORIZONS = {"1M": 1 / 12, "3M": 0.25, "1Y": 1.0}
CurveSplit = Literal["factors", "shape"]
# By source, a gain for each slot of a book.
Parts = dict[str, np.ndarray]


def _values(resolved: ResolvedBook) -> np.ndarray:
    return resolved.measures["value"].reindex(range(resolved.book.layout.slots), fill_value=0.0).to_numpy()


def carry_and_roll(resolved: ResolvedBook) -> pd.DataFrame:
    """Carry and roll-down by horizon, if the curves stay as they are."""
    book = resolved.book
    market = resolved.market
    values = _values(resolved)

    def at_horizon(years: float) -> dict[str, float]:
        parts = carry_and_roll_down(market, values, *age_book(book, static_curve_paths(book, market, years)))
        return {name: gains.sum() for name, gains in parts.items()}

    return pd.DataFrame({name: at_horizon(years) for name, years in _HORIZONS.items()}).T.rename_axis("horizon")


class _PeriodMove(NamedTuple):
    """The book at the period's end, and its `quoted_discounts` on the starting and the ending curves.

    `ends` has each currency's two government curves, refitted to the tenors that both dates have.
    """

    later: Book
    unmoved: np.ndarray
    at_end: np.ndarray
    ends: dict[str, tuple[Curve, Curve]]


@dataclass(frozen=True, eq=False)
class Attribution:
    """A period's P&L by slot. The curves' part is split on demand, by factors or by shape."""

    now: ResolvedBook
    move: _PeriodMove
    from_time: Parts
    from_nonrate: Parts
    pnl: np.ndarray

    def total(self, curve: CurveSplit) -> pd.Series:
        """By source. The `curve`'s part is split by its principal `factors`, or by its `shape`."""
        gains = {source: by_slot.sum() for source, by_slot in self._parts(curve).items()}
        return pd.Series(gains, name="gain").rename_axis("source")

    def by_currency(self, curve: CurveSplit) -> pd.DataFrame:
        """The same in columns, with the largest gain or loss first."""
        table = pd.DataFrame(self._parts(curve))[: len(self.now.terms)].groupby(currency_labels(self.now)).sum()
        return table.sort_values("total", key=abs, ascending=False, kind="stable").rename_axis(columns="source")

    def _parts(self, curve: CurveSplit) -> Parts:
        from_curves = self._shapes if one_of("curve", curve, get_args(CurveSplit)) == "shape" else self._factors
        parts = self.from_time | from_curves | self.from_nonrate
        return parts | {"residual": self.pnl - sum(parts.values()), "total": self.pnl}

    @cached_property
    def _shapes(self) -> Parts:
        later, unmoved, at_end, ends = self.move
        moved = after_shapes(later, {code: curve_move(*pair) for code, pair in ends.items()}, unmoved, at_end)
        return dict(zip(SHAPES, np.diff(values_on(later, unmoved, *moved), axis=0), strict=True))

    @cached_property
    def _factors(self) -> Parts:
        """The curves' part by principal component, fitted in each currency separately."""
        later, unmoved, _, ends = self.move
        times = np.asarray(later.times)
        moved: dict[str, np.ndarray] = {}
        for code, curves in government_curves(later, self.now.data).items():
            try:
                factors = fit_factors(curves.monthly())
            except InputError:  # too short a history: the curve's move stays in the residual
                if len(ends) > 1:
                    warn(CoverageWarning, f"The {code} curves have no factors, so their move is in the residual.")
                continue
            rises = factors.split(*ends[code])[factors.loadings.columns]
            shifts = (triangles(times, rises.index.to_numpy()) @ rises.to_numpy()).T
            for name, shift in zip(rises, shifts, strict=True):
                moved.setdefault(name, unmoved.copy())[curves_in(later, code)] *= np.exp(-shift * times)
        base, *values = values_on(later, unmoved, *moved.values())
        return {name: value - base for name, value in zip(moved, values, strict=True)}


def gain_since(now: ResolvedBook, start: DateLike) -> Attribution:
    """The P&L of today's positions since `start`. Anything but the home curves moves only if it has a history."""
    then = _at_the_start(now, start)
    later, cash = age_book(then.book, paths_since(then.book, then.market, now.data))
    move = _move_between(then.market, now.market, later, list(government_curves(later, now.data)))

    at_constant_swap_spread = move.unmoved.copy()
    for rows in (curves_in(later, code) for code in move.ends):
        at_constant_swap_spread[rows] = move.unmoved[rows] * move.at_end[rows[0]] / move.unmoved[rows[0]]
    before_swaps, end_values = values_on(later, at_constant_swap_spread, move.at_end)
    from_swaps = {"swap_spread": end_values - before_swaps} if has_swap_curves(later) else {}
    nonrate = _nonrate_gains(now, then, move, end_values)
    if flat := list(on_flat_curves(now)):
        warn(
            CoverageWarning,
            f"The gain since {iso(then.market.date)} LEAVES OUT the move of yields in {some(flat, 8)}, for want of "
            f"curves, and their carry is on a flat one. Give them with {assumption('foreign')}.",
        )
    return Attribution(
        now=now,
        move=move,
        from_time=carry_and_roll_down(then.market, _values(then), later, cash),
        from_nonrate=from_swaps | nonrate,
        pnl=end_values + cash - _values(then) + sum(nonrate.values()),
    )


def _at_the_start(now: ResolvedBook, start: DateLike) -> ResolvedBook:
    """Today's positions on the starting curves, with today's spreads and exchange rates."""
    first = now.data.curves.at(start)
    if first.date >= now.market.date:
        raise InputError(f"The period must start before {iso(now.market.date)}.")
    portfolio = now.portfolio
    if now.currencies_at_risk or now.market.foreign:
        rates = fixed_rates(spot_rates(now.market), f"the rates of {iso(now.market.date)}")
        portfolio = replace(portfolio, assumptions=portfolio.assumptions._replace(fx=rates))
    like = replace(now, terms=with_both_legs(now))
    then = resolve_portfolio(portfolio, now.data, comparable(first, now.curve)[0], like=like)
    if then.volatility is not None:
        warn(AssumptionWarning, *(f"On {iso(first.date)}: {doubt}" for doubt in then.volatility.warnings))
    return then


def _move_between(start: Market, end: Market, later: Book, currencies: list[str]) -> _PeriodMove:
    times = np.asarray(later.times)
    unmoved = quoted_discounts(later, start)
    at_end = quoted_discounts(later, end)
    ends = {code: comparable(start.of(code).curves[GOVERNMENT], end.of(code).curves[GOVERNMENT]) for code in currencies}
    for code, (before, after) in ends.items():
        government = curves_in(later, code)[0]
        at_end[government] = discounts_at(after.shape, times) * (
            unmoved[government] / discounts_at(before.shape, times)
        )
    return _PeriodMove(later, unmoved, at_end, ends)


def _nonrate_gains(now: ResolvedBook, then: ResolvedBook, move: _PeriodMove, end_values: np.ndarray) -> Parts:
    """The P&L from each non-rate source that has a history.

    `then` already has today's spreads and exchange rates, so those are moved back to the start and the sign reversed.
    Inflation and volatility are moved forward on the aged book.
    """
    if (exposure := moving_exposure(now)) is None:
        return {}
    curves = now.data.curves
    later = move.later
    rows = curves.dates.get_indexer([then.market.date, now.market.date])
    measured = measured_moves(now, like_for_like(curves, rows[:1], rows[1:]))
    measured = measured if len(measured) else np.full((1, len(exposure.sources)), np.nan)
    moves = {source: measured[:, exposure.sources == source] for source in exposure.market_sources}
    is_known = {source: _is_known(now, later, source, source_moves) for source, source_moves in moves.items()}
    _warn_of_missing_histories(is_known, then.market.date, bool(now.market.foreign))
    moving = [source for source, known in is_known.items() if known.any()]

    state = today(then.book)
    backward = {}
    if SPREADS in moving:
        backward[SPREADS] = state = after_source(then.book, state, SPREADS, -moves[SPREADS])
    if CURRENCY in moving:
        backward[CURRENCY] = with_exchange_rates(now, state, -np.nan_to_num(moves[CURRENCY]))

    state = state_from_discounts(later, move.at_end)
    forward = {}
    if INFLATION in moving:
        real = {
            key: state.discounts[key] * _breakeven_growth(then.market, now.market, key.currency, later.times)
            for key in real_curves(later)
            if is_known[INFLATION][key.currency]
        }
        forward[INFLATION] = state = state._replace(discounts=state.discounts | real)
    if VOLATILITY in moving:
        forward[VOLATILITY] = after_source(later, state, VOLATILITY, moves[VOLATILITY])
    gains = sequential_gains(later, end_values, forward)
    if backward:
        # By the same arithmetic as the moved values, so that what a source does not touch gains exactly nothing.
        at_start = revalue(then.book, today(then.book))[0]
        gains |= {source: -gain for source, gain in sequential_gains(then.book, at_start, backward).items()}
    return {source: gains[source] for source in moving if source in gains}


def _is_known(now: ResolvedBook, later: Book, source: str, moves: np.ndarray) -> pd.Series:
    """Whether its history has both ends of the period: by currency, if each has a history of its own."""
    is_measured = ~np.isnan(moves[0])
    if source == CURRENCY:
        return pd.Series(is_measured, now.currencies_at_risk)
    if source == INFLATION:
        has_real_curve = {code: REAL in market.curves for code, market in now.market.foreign.items()}
        return pd.Series(
            {key.currency: has_real_curve.get(key.currency, is_measured.all()) for key in real_curves(later)}
        )
    return pd.Series([is_measured.all()], [""])


def _warn_of_missing_histories(is_known: dict[str, pd.Series], start: pd.Timestamp, has_currencies: bool) -> None:
    missing = {source: known.index[~known] for source, known in is_known.items() if not known.all()}
    names = [
        NAMES[source] + (f" ({some(codes, 8)})" if has_currencies and any(codes) else "")
        for source, codes in missing.items()
    ]
    if missing:
        warn(
            CoverageWarning,
            f"The gain since {iso(start)} LEAVES OUT {listed(names)}, for want of a history on both dates. "
            f"{how_to_give(list(missing))}",
        )


def _breakeven_growth(start: Market, end: Market, currency: str, times: np.ndarray) -> np.ndarray:
    """The factor on real discounts from the move in breakevens, at every node and not just the VaR's maturities.

    growth = (nominal_start / nominal_end)^real_beta / (real_start / real_end)
    """
    first = start.of(currency)
    last = end.of(currency)
    nominal = first.government(times) / last.government(times)
    real = first.real(times) / last.real(times)
    return nominal**end.choices.real_beta / real
