"""Historical steps of the market, as moves for any book. `valuation.scenarios` gives their layout."""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import Steps, like_for_like
from jaxrates.instruments.block import GOVERNMENT, SWAP
from jaxrates.valuation.alignment import AlignedSteps, aligned_steps
from jaxrates.valuation.book import Book, uses_curve
from jaxrates.valuation.market_data import MarketData, foreign_data
from jaxrates.valuation.scenarios import quoted_curves, todays_yields
from jaxrates.valuation.state import CurveKey

_FEWEST_DATES = 100
_FEWEST_SHARED = 24
# Of a window's steps. Two markets' holidays cost a few in a hundred.
NEARLY_ALL = 0.9


class History(NamedTuple):
    """The government curve's steps, and the swap curve's between the same dates. Without those the spread is held.

    A `foreign` curve follows the one that leads it in any step that it does not cover.
    """

    government: Steps
    swaps: Steps | None = None
    foreign: Mapping[CurveKey, AlignedSteps] = MappingProxyType({})

    @property
    def dates(self) -> pd.DatetimeIndex:
        """When each step ends."""
        return self.government.dates

    def only(self, chosen: np.ndarray | slice) -> "History":
        swaps = None if self.swaps is None else self.swaps.only(chosen)
        return History(
            self.government.only(chosen), swaps, {key: aligned.only(chosen) for key, aligned in self.foreign.items()}
        )

    def abroad(self, data: MarketData, book: Book) -> "History":
        """The same history, with the steps of the book's foreign curves added."""
        foreign = foreign_data(data)
        histories = {
            key: foreign[key.currency].curves if key.curve == GOVERNMENT else foreign[key.currency].swaps
            for key in quoted_curves(book)
            if key.currency != book.currencies[0]
        }
        return self._replace(
            foreign={key: aligned_steps(curves, self.government) for key, curves in histories.items() if curves}
        )

    def moves(self, book: Book, carry: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """From today's curves to each step's start, and over the step. For `carry`, see `Steps.with_carry`."""
        read = Steps.with_carry if carry else Steps.zero
        keys = quoted_curves(book)
        home = book.layout.key
        today = dict(zip(keys, todays_yields(book), strict=True))

        def from_today(key: CurveKey, steps: Steps) -> np.ndarray:
            start, change = read(steps, book.times)
            return np.stack([start - today[key], change])

        tables = {home(GOVERNMENT): from_today(home(GOVERNMENT), self.government)}
        for key in keys[1:]:
            followed = tables.get(key._replace(curve=GOVERNMENT), tables[home(GOVERNMENT)])
            if key == home(SWAP) and self.swaps is not None:
                tables[key] = from_today(key, self.swaps)
            elif key in self.foreign:
                tables[key] = self.foreign[key].filled(partial(from_today, key), followed)
            else:
                tables[key] = followed
        starts, changes = np.stack(list(tables.values()), axis=2)
        return starts, changes


def swap_history(data: MarketData, book: Book) -> Curves | None:
    """The swap curves, if the book is valued on them and there are enough to measure risk by."""
    return data.swaps if uses_curve(book, SWAP) and not too_few_swap_dates(data, book) else None


def too_few_swap_dates(data: MarketData, book: Book) -> list[str]:
    """A warning if the book is valued on swap curves whose history is too short to measure risk by."""
    if data.swaps is None or not uses_curve(book, SWAP):
        return []
    dates = data.swaps.dates[good_rows(data.swaps)]
    shared = int(dates.isin(data.curves.dates[data.curves.status == "ok"]).sum())
    if len(dates) >= _FEWEST_DATES and shared >= _FEWEST_SHARED:
        return []
    return [
        f"The swap spread is held constant, so its risk is in no VaR, replay or hedge. Measuring it takes swap rates "
        f"on {_FEWEST_DATES} dates, {_FEWEST_SHARED} of them dates of the government curves too; these have "
        f"{len(dates):,} and {shared:,}."
    ]


def beside(steps: Steps, swaps: Curves | None) -> History:
    """Pair the steps with the swap curves', keeping only those that both have."""
    if swaps is None:
        return History(steps)
    good = good_rows(swaps)
    starts = swaps.dates[good].get_indexer(steps.before.dates)
    ends = swaps.dates[good].get_indexer(steps.after.dates)
    known = (starts >= 0) & (ends >= 0)
    swap_steps = like_for_like(swaps, good[starts[known]], good[ends[known]])
    return History(steps.only(steps.dates.isin(swap_steps.dates)), swap_steps)


def covered_stretch(is_covered: np.ndarray, needed: int) -> slice | None:
    """The slice from the first covered step to the last, if nearly all of it and at least `needed` are covered."""
    covered = np.flatnonzero(is_covered)
    if len(covered) < needed or len(covered) < NEARLY_ALL * (covered[-1] + 1 - covered[0]):
        return None
    return slice(covered[0], covered[-1] + 1)


def on_shared_dates(curves: Curves, *others: Curves | None) -> Curves:
    """The fitted dates that the others have fitted too; all fitted dates, if they share none."""
    rows = good_rows(curves)
    shared = rows
    for other in filter(None, others):
        shared = shared[curves.dates[shared].isin(other.dates[good_rows(other)])]
    return take_curves(curves, shared if len(shared) else rows)


def borrowed_spread_moves(steps: Steps, curves: Curves, swaps: Curves, times: np.ndarray) -> np.ndarray | None:
    """Swap-spread moves [step, node] for steps that sparse swap rates do not all cover. None if they cover none.

    A covered step keeps its own move. The others cycle through the changes between consecutive shared dates, each
    divided by the square root of its length in steps. That keeps a random walk's variance, but loses the correlation
    with rates.
    """
    shared = on_shared_dates(curves, swaps)
    rows = np.arange(len(shared.dates))[-len(steps.dates) - 1 :]
    paired = beside(like_for_like(shared, rows[:-1], rows[1:]), swaps)
    if paired.swaps is None or not len(paired.dates):
        return None
    first, last = (curves.dates.get_indexer(ends.dates) for ends in paired.government)
    one_step = (paired.swaps.zero(times)[1] - paired.government.zero(times)[1]) / np.sqrt(last - first)[:, None]
    matching = np.where(last - first == 1, np.arange(len(last)), -1)
    matching = pd.Series(matching, paired.dates).reindex(steps.dates, fill_value=-1).to_numpy()
    return one_step[np.where(matching >= 0, matching, np.arange(-len(matching), 0) % len(one_step))]
