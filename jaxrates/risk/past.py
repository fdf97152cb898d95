"""The historical steps behind a value at risk, and how many of them the swap rates cover."""

from typing import NamedTuple

import numpy as np

from jaxrates.curves.history import Curves, good_rows
from jaxrates.curves.steps import usable_steps
from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.market.dates import DAYS_PER_YEAR, typical_spacing
from jaxrates.valuation.history import NEARLY_ALL, History, beside, borrowed_spread_moves
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.nonrate.moves import trading_days

_TRADING_DAYS = 250


class SwapCoverage(NamedTuple):
    """How well the swap rates cover the VaR's window.

    Attributes:
        steps: In the window.
        covered: Those of them that the swap rates have too.
        ever_covered: The same over the whole history.
        changes: Between consecutive dates that the two histories share, up to a window's worth.
    """

    steps: int
    covered: int
    ever_covered: int
    changes: int

    @property
    def is_sparse(self) -> bool:
        return self.covered < NEARLY_ALL * self.steps

    @property
    def warnings(self) -> list[str]:
        if not self.is_sparse:
            shrinks = f"The VaR rests on the {self.ever_covered} steps that the swap rates have too, not {self.steps}."
            return [shrinks] if self.ever_covered < self.steps else []
        have = f"The swap rates have only {self.covered} of the {self.steps} steps in the VaR's window."
        if not self.changes:
            return [f"{have} The swap spread is held constant: its risk is not in the VaR."]
        return [
            f"{have} The swap spread's moves are made up from its {count(self.changes, 'change')} between the dates "
            "that both have, scaled by the root of time. That understates its risk if it partly reverses within days, "
            "as real spreads do. A backtest holds it constant."
        ]

    @property
    def notes(self) -> list[str]:
        skipped = f"The VaR skips {count(self.steps - self.covered, 'step')} that the swap rates lack."
        return [skipped] if self.covered < self.steps and not self.is_sparse else []


def swap_coverage(curves: Curves, swaps: Curves, window: int) -> SwapCoverage:
    is_shared = curves.dates[good_rows(curves)].isin(swaps.dates[good_rows(swaps)])
    is_covered = is_shared[:-1] & is_shared[1:]
    return SwapCoverage(
        steps=len(is_covered[-window:]),
        covered=int(is_covered[-window:].sum()),
        ever_covered=int(is_covered.sum()),
        changes=int(np.clip(is_shared.sum() - 1, 0, window)),
    )


class PastMoves(NamedTuple):
    """A netted book held at fixed times, and the steps of the history that it is run through.

    Attributes:
        horizon: In steps. Each move is scaled by its square root.
        sparse_swaps: Swap curves that have too few of the steps to be in the `history`.
    """

    curves: Curves
    history: History
    netted: NettedBook
    years_per_step: float
    horizon: int
    sparse_swaps: Curves | None

    @property
    def days_per_step(self) -> float:
        """In trading days."""
        return trading_days(typical_spacing(self.history.dates))

    def latest(self, steps: int) -> "PastMoves":
        return self._replace(history=self.history.only(slice(-steps, None)))

    def moves(self) -> np.ndarray:
        """Zero-yield moves scaled to the horizon, laid out as in `valuation.scenarios`."""
        moves = np.sqrt(self.horizon) * self.history.moves(self.netted.book)[1]
        if self.sparse_swaps is not None:
            spread = borrowed_spread_moves(self.history.government, self.curves, self.sparse_swaps, self.netted.times)
            moves[:, 1] += 0.0 if spread is None else np.sqrt(self.horizon) * spread
        return moves


def past_moves(
    curves: Curves, data: MarketData, netted: NettedBook, swaps: Curves | None, is_sparse: bool, horizon: int
) -> PastMoves:
    """The steps of `curves`, with the swap and foreign curves aligned to them."""
    history = beside(usable_steps(curves), None if is_sparse else swaps).abroad(data, netted.book)
    if len(history.dates) < 2:
        raise InputError("Value at risk needs a history of curves.")
    spacing = typical_spacing(history.dates)
    years_per_step = 1 / _TRADING_DAYS if spacing < 2 else round(spacing) / DAYS_PER_YEAR
    return PastMoves(curves, history, netted, years_per_step, horizon, swaps if is_sparse else None)
