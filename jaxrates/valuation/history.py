"""Past steps of the market, as moves for any book. `valuation.scenarios` says how moves are laid out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import Steps, like_for_like
from jaxrates.instruments.block import SWAP
from jaxrates.valuation.book import Book, uses_curve
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.scenarios import todays_yields

_FEWEST_DATES, _FEWEST_SHARED = 100, 24
# Of a window's steps. Two markets' holidays cost a few in a hundred.
NEARLY_ALL = 0.9


class History(NamedTuple):
    """The government curve's steps, and the swap curve's between the same dates. Without those the spread is held."""

    government: Steps
    swaps: Steps | None = None

    @property
    def dates(self) -> pd.DatetimeIndex:
        """When each step ends."""
        return self.government.dates

    def only(self, chosen: np.ndarray | slice) -> "History":
        return History(self.government.only(chosen), None if self.swaps is None else self.swaps.only(chosen))

    def moves(self, book: Book, carry: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """From today's curves to each step's start, and over the step. For `carry`, see `Steps.with_carry`."""
        read = Steps.with_carry if carry else Steps.zero
        today = todays_yields(book)
        start, change = read(self.government, book.times)
        starts, changes = [start - today[0]], [change]
        if uses_curve(book, SWAP) and self.swaps is not None:
            start, change = read(self.swaps, book.times)
            starts.append(start - today[1])
            changes.append(change)
        shape = (len(start), *today.shape)
        return np.broadcast_to(np.stack(starts, axis=1), shape), np.broadcast_to(np.stack(changes, axis=1), shape)


def swap_history(data: MarketData, book: Book) -> Curves | None:
    """The swap curves, if the book is valued on them and there are enough to measure risk by."""
    return data.swaps if uses_curve(book, SWAP) and not too_few_swap_dates(data, book) else None


def too_few_swap_dates(data: MarketData, book: Book) -> list[str]:
    """A warning, if that is so and it matters to the book."""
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
    """Only the steps that these swap curves have too."""
    if swaps is None:
        return History(steps)
    good = good_rows(swaps)
    starts, ends = (swaps.dates[good].get_indexer(curves.dates) for curves in (steps.before, steps.after))
    known = (starts >= 0) & (ends >= 0)
    theirs = like_for_like(swaps, good[starts[known]], good[ends[known]])
    return History(steps.only(steps.dates.isin(theirs.dates)), theirs)


def on_shared_dates(curves: Curves, *others: Curves | None) -> Curves:
    """The fitted dates that the others have fitted too; all fitted dates, if they share none."""
    rows = shared = good_rows(curves)
    for other in filter(None, others):
        shared = shared[curves.dates[shared].isin(other.dates[good_rows(other)])]
    return take_curves(curves, shared if len(shared) else rows)


def borrowed_spread_moves(steps: Steps, curves: Curves, swaps: Curves, times: np.ndarray) -> np.ndarray | None:
    """[step, node]: moves in the swap spread for steps that the swap rates do not all have. None if they have none.

    A step that they have keeps its own move. The others take, in turn, each change between neighbouring shared dates
    over the root of its steps. That keeps the variance of a random walk, and loses its correlation with rates.
    """
    shared = on_shared_dates(curves, swaps)
    rows = np.arange(len(shared.dates))[-len(steps.dates) - 1 :]
    paired = beside(like_for_like(shared, rows[:-1], rows[1:]), swaps)
    if paired.swaps is None or not len(paired.dates):
        return None
    first, last = (curves.dates.get_indexer(ends.dates) for ends in paired.government)
    one_step = (paired.swaps.zero(times)[1] - paired.government.zero(times)[1]) / np.sqrt(last - first)[:, None]
    own = np.where(last - first == 1, np.arange(len(last)), -1)
    own = pd.Series(own, paired.dates).reindex(steps.dates, fill_value=-1).to_numpy()
    return one_step[np.where(own >= 0, own, np.arange(-len(own), 0) % len(one_step))]
