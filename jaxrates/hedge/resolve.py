"""The past curves behind a hedge, as the arrays that its kernel takes.

By date, they have the hedge date and then the start of each month of the backtest.
"""

from typing import NamedTuple

import numpy as np

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.history import Curves
from jaxrates.curves.steps import Steps
from jaxrates.hedge.backtest import Backtest
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.model import HedgeDate, Risks, Scenarios
from jaxrates.hedge.zeros import HALF_YEARS, Zeros
from jaxrates.numerics.batching import padded, take
from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.book import Book
from jaxrates.valuation.history import beside
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves, quoted_curves

# Fewer are padded to these, so that they share a compilation.
MOST_KEYS = 16
PADDED_STEPS = 512
_GRID = (128, 4096)


class HedgeHistory(NamedTuple):
    """The past `steps`, of which each hedge is estimated on `window`; and the maturities of the `Scenarios`."""

    steps: Steps
    window: int
    backtest: Backtest
    key_rates: np.ndarray
    factor_keys: np.ndarray
    hedge_keys: np.ndarray

    @property
    def latest(self) -> slice:
        """The steps in the hedge date's window."""
        return slice(max(len(self.steps.dates) - self.window, 0), len(self.steps.dates))

    def portfolio_risks(self, holdings: ResolvedBook, swaps: Curves | None) -> tuple[Risks, np.ndarray]:
        """With its size, by date. `swaps` is its history of swap curves."""
        netted = holdings.netted(_GRID)
        shifts, moves, changes = self._curve_moves(netted.book, swaps)
        flows = netted.equivalent_flows(after_moves(netted.book, shifts))
        values = flows.present.sum(axis=1)
        later = values[0] + netted.gains(after_moves(netted.book, shifts + moves))
        times = _flat_times(netted.book)
        scenarios = self._scenarios(times, _flat(changes))
        return scenarios.risks(values, later - values, -_flat(flows.by_curve) * times), flows.size

    def option_risk(self, holdings: ResolvedBook, swaps: Curves | None) -> float:
        """Over the window's moves, the standard deviation of the book's gain less that of its equivalent flows."""
        if not len(self.steps.dates) or not holdings.measures["vega"].any():
            return 0.0
        netted = holdings.netted(_GRID)
        changes = beside(self.steps, swaps).moves(netted.book)[1][self.latest]
        flows = netted.todays_flows.by_curve
        of_flows = (flows * np.expm1(-changes * netted.times)).sum(axis=(1, 2))
        return float(np.std(netted.gains(after_moves(netted.book, changes)) - of_flows))

    def zeros(self, curve: Curve) -> Zeros:
        tested = self.backtest.tested
        starts, changes = self.steps.zero(HALF_YEARS)
        moves = self.steps.only(tested).with_carry(HALF_YEARS)[1] if self.backtest.carry else changes[tested]
        return Zeros(
            yields=np.concatenate([zero_table(take(curve.shape, None), HALF_YEARS), starts[tested]]),
            moves=_after_hedge_date(moves),
            longest_quote=np.append(curve.quotes.index[-1], self.steps.reach[tested]),
            scenarios=self._scenarios(HALF_YEARS, changes),
        )

    def dates(
        self, instruments: HedgeInstruments, portfolio: Risks, size: np.ndarray, zeros: Zeros
    ) -> tuple[HedgeDate, Scenarios]:
        """The dates, as yet without loadings, and the scenarios at the instruments' times."""
        backtest = self.backtest
        book = instruments.pricer.book
        shifts, moves, changes = map(_flat, self._curve_moves(book, instruments.swaps))
        scenarios = self._scenarios(_flat_times(book), changes)
        traded = None
        if backtest.futures_gains is not None and backtest.futures_risk is not None:
            gains = _after_hedge_date(backtest.futures_gains)
            traded = zeros.scenarios.risks(np.zeros_like(gains), gains, _after_hedge_date(backtest.futures_risk))
        # Step number n is hedged knowing only the `window` steps before it; the hedge date knows them all.
        known = np.append(len(self.steps.dates), backtest.tested)[:, None]
        step = np.arange(scenarios.past.shape[1])
        windows = ((step < known) & (step >= known - self.window)).astype(float)
        is_traded = (np.arange(len(known)) > 0) & (traded is not None)
        return HedgeDate(shifts, moves, windows, portfolio, size, is_traded, traded), scenarios

    def _curve_moves(self, book: Book, swaps: Curves | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By date, the shift from today's zero yields and their next move; and every past change."""
        tested = self.backtest.tested
        history = beside(self.steps, swaps)
        shifts, changes = history.moves(book)
        moves = history.only(tested).moves(book, carry=True)[1] if self.backtest.carry else changes[tested]
        return _after_hedge_date(shifts[tested]), _after_hedge_date(moves), changes

    def _scenarios(self, times: np.ndarray, changes: np.ndarray) -> Scenarios:
        return Scenarios(
            key_rates=padded(triangles(times, self.key_rates), MOST_KEYS, axis=1),
            factor_keys=padded(triangles(times, self.factor_keys), MOST_KEYS, axis=1),
            hedge_keys=triangles(times, self.hedge_keys),
            past=padded(changes, PADDED_STEPS).T,
        )


def _after_hedge_date(by_month: np.ndarray) -> np.ndarray:
    return np.insert(by_month, 0, 0.0, axis=0)


def _flat(table: np.ndarray) -> np.ndarray:
    """[row, curve, time] as one curve after another."""
    return table.reshape(len(table), table.shape[1] * table.shape[2])


def _flat_times(book: Book) -> np.ndarray:
    return np.tile(book.times, len(quoted_curves(book)))
