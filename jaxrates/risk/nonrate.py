"""Scenarios of the non-rate factors (spreads, inflation and the like), paired with the curves' scenarios."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import CoverageWarning, warn
from jaxrates.keywords import either
from jaxrates.numerics.gaussian import LONG_RATE_YEARS
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.past import PastMoves
from jaxrates.valuation.history import covered_stretch
from jaxrates.valuation.nonrate.assumed import CURRENCY, ISSUERS, SPREADS
from jaxrates.valuation.nonrate.exposure import Exposure
from jaxrates.valuation.nonrate.moves import Moves, fill_assumed_moves, measured_moves, ten_year_changes, to_the_horizon
from jaxrates.valuation.nonrate.notes import NAMES, listed
from jaxrates.valuation.nonrate.responses import Responses
from jaxrates.valuation.resolved import ResolvedBook

RATES = "rates"
_SCENARIOS = 40_000


class NonRateMoves(NamedTuple):
    """The factors' moves over the horizon, and the 10-year yield's change in each step."""

    moves: Moves
    ten_year: np.ndarray


def nonrate_moves(resolved: ResolvedBook, past: PastMoves) -> NonRateMoves:
    steps = past.history.government
    ten_year = ten_year_changes(steps)
    moves = fill_assumed_moves(resolved, measured_moves(resolved, steps), ten_year, past.days_per_step, past.horizon)
    return NonRateMoves(moves, np.sqrt(past.horizon) * ten_year)


class NonRateDraws(NamedTuple):
    """Draws for each curve scenario: the `gains` [scenario, draw] by source, and the factors' `rises`.

    For a filtered VaR, `unscaled` is the part that is added after the rescaling.
    """

    gains: dict[str, np.ndarray]
    rises: np.ndarray
    exposure: Exposure
    unscaled: "NonRateDraws | None" = None


class NonRateModel(NamedTuple):
    """Draws the non-rate factors. Its methods take the curves' moves [scenario, curve, time] at `times`."""

    responses: Responses
    moves: Moves
    ten_year: np.ndarray
    seed: int

    def draw_with_history(self, times: np.ndarray, curve_moves: np.ndarray, filtered: bool) -> NonRateDraws:
        """Each historical step keeps its measured moves, with many draws of the assumed ones."""
        exposure = self.responses.exposure
        is_random = self.moves.is_assumed[:, exposure.by_position.any(axis=0)].any()
        draws_per_step = -(-_SCENARIOS // len(curve_moves)) if is_random else 1
        residuals = self.moves.residuals(draws_per_step, self.seed)
        if not filtered:
            return self._valued(self.moves.drawn(residuals), times, curve_moves)
        moves, unscaled_size = self.moves.for_filtering()
        drawn = moves.drawn(residuals)
        to_rescale = self._valued(drawn, times, curve_moves)
        total = self._valued(drawn + unscaled_size * residuals, times, curve_moves)
        unscaled = {source: gains - to_rescale.gains[source] for source, gains in total.gains.items()}
        return to_rescale._replace(unscaled=NonRateDraws(unscaled, total.rises - to_rescale.rises, exposure))

    def draw_with_model(self, times: np.ndarray, curve_moves: np.ndarray) -> NonRateDraws:
        """For simulated curves: the window's regression on the 10-year yield, plus its residuals in rotation."""
        centred = self.ten_year - self.ten_year.mean()
        slope = centred @ self.moves.known / (centred @ centred or 1.0)
        draws_per_step = -(-len(curve_moves) // len(centred))
        fitted = self.moves.known.mean(axis=0) + np.outer(centred, slope)
        residuals = self.moves.drawn(self.moves.residuals(draws_per_step, self.seed)) - fitted[:, None]
        residuals = residuals.swapaxes(0, 1).reshape(-1, len(slope))[: len(curve_moves)]
        ten_year = curve_moves[:, 0] @ triangles(np.array([LONG_RATE_YEARS]), times)[0]
        return self._valued((np.outer(ten_year, slope) + residuals)[:, None], times, curve_moves)

    def _valued(self, moves: np.ndarray, times: np.ndarray, curve_moves: np.ndarray) -> NonRateDraws:
        gains = self.responses.gains(moves, times, curve_moves)
        return NonRateDraws(gains, self.responses.rises(moves), self.responses.exposure)


class NonRateHistory(NamedTuple):
    """Historical `moves` [step, factor], zero where unknown. `scale` takes a step's move to the horizon."""

    responses: Responses
    moves: np.ndarray
    scale: np.ndarray


def observed_history(
    resolved: ResolvedBook, responses: Responses, past: PastMoves, needed: int
) -> tuple[PastMoves, NonRateHistory]:
    """For a backtest: the sources with at least `needed` steps of history, on the period that they all cover."""
    exposure = responses.exposure
    measured = measured_moves(resolved, past.history.government)
    first = 0
    stop = len(measured)
    untested = []
    names = np.array([NAMES[source] for source in exposure.sources], object)
    names[exposure.sources == CURRENCY] = [f"{code}'s exchange rate" for code in resolved.currencies_at_risk]
    for name in pd.unique(names[np.isin(exposure.sources, exposure.at_risk)]):
        is_covered = ~np.isnan(measured[first:stop, names == name]).any(axis=1)
        if (stretch := covered_stretch(is_covered, needed)) is not None:
            stop = first + stretch.stop
            first += stretch.start
        else:
            measured[:, names == name] = 0.0
            untested += [name] if name != NAMES[ISSUERS] or _issuers_matter(exposure) else []
    if untested:
        warn(
            CoverageWarning,
            f"The backtest leaves {listed(untested)} out of both the VaR and the gains, for want of {needed:,} steps "
            f"of history. To test the whole VaR on real returns, use {either('`check_returns`', 'the check command')}.",
        )
    scale = to_the_horizon(resolved, past.days_per_step, past.horizon)
    observed = NonRateHistory(responses, np.nan_to_num(measured[first:stop]), scale)
    return past._replace(history=past.history.only(slice(first, stop))), observed


def _issuers_matter(exposure: Exposure) -> bool:
    """Whether issuer risk adds over 1% to spread risk: sqrt(1 + 0.14^2) = 1.01. In a broad fund it does not."""
    issuers = exposure.total[exposure.sources == ISSUERS].sum()
    spreads = exposure.total[exposure.sources == SPREADS].sum()
    return bool(abs(issuers) > 0.14 * abs(spreads))
