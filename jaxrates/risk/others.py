"""Scenarios of the factors beside the curves, paired with those of the curves."""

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
from jaxrates.valuation.nonrate.moves import Moves, completed, measured_moves, ten_year_changes, to_the_horizon
from jaxrates.valuation.nonrate.notes import NAMES, listed
from jaxrates.valuation.nonrate.responses import Responses
from jaxrates.valuation.resolved import ResolvedBook

RATES = "rates"
_SCENARIOS = 40_000


class OtherMoves(NamedTuple):
    """Over the horizon, with the change in the 10-year yield in each step."""

    moves: Moves
    ten_year: np.ndarray


def other_moves(resolved: ResolvedBook, past: PastMoves) -> OtherMoves:
    steps = past.history.government
    ten_year = ten_year_changes(steps)
    moves = completed(resolved, measured_moves(resolved, steps), ten_year, past.days_per_step, past.horizon)
    return OtherMoves(moves, np.sqrt(past.horizon) * ten_year)


class Drawn(NamedTuple):
    """For each scenario of the curves, some draws: `gains` [scenario, draw] by source, and the `rises` behind them.

    For a filtered VaR, `unscaled` is what is added to them once they have been rescaled.
    """

    gains: dict[str, np.ndarray]
    rises: np.ndarray
    exposure: Exposure
    unscaled: "Drawn | None" = None


class Others(NamedTuple):
    """Its methods take the curves' moves [scenario, curve, time] at these `times`."""

    responses: Responses
    moves: Moves
    ten_year: np.ndarray
    seed: int

    def beside_history(self, times: np.ndarray, curve_moves: np.ndarray, filtered: bool) -> Drawn:
        """Each of the window's steps keeps its own moves, with many draws of what is assumed."""
        exposure = self.responses.exposure
        is_random = self.moves.is_assumed[:, exposure.by_position.any(axis=0)].any()
        each = -(-_SCENARIOS // len(curve_moves)) if is_random else 1
        residuals = self.moves.residuals(each, self.seed)
        if not filtered:
            return self._valued(self.moves.drawn(residuals), times, curve_moves)
        moves, added = self.moves.for_filtering()
        drawn = moves.drawn(residuals)
        part, whole = (self._valued(one, times, curve_moves) for one in (drawn, drawn + added * residuals))
        rest = {source: gains - part.gains[source] for source, gains in whole.gains.items()}
        return part._replace(unscaled=Drawn(rest, whole.rises - part.rises, exposure))

    def beside_model(self, times: np.ndarray, curve_moves: np.ndarray) -> Drawn:
        """For curves that a model drew: the window's regression on the 10-year yield, and its residuals in turn."""
        centred = self.ten_year - self.ten_year.mean()
        slope = centred @ self.moves.known / (centred @ centred or 1.0)
        each = -(-len(curve_moves) // len(centred))
        fitted = self.moves.known.mean(axis=0) + np.outer(centred, slope)
        residuals = self.moves.drawn(self.moves.residuals(each, self.seed)) - fitted[:, None]
        residuals = residuals.swapaxes(0, 1).reshape(-1, len(slope))[: len(curve_moves)]
        ten_year = curve_moves[:, 0] @ triangles(np.array([LONG_RATE_YEARS]), times)[0]
        return self._valued((np.outer(ten_year, slope) + residuals)[:, None], times, curve_moves)

    def _valued(self, moves: np.ndarray, times: np.ndarray, curve_moves: np.ndarray) -> Drawn:
        gains = self.responses.gains(moves, times, curve_moves)
        return Drawn(gains, self.responses.rises(moves), self.responses.exposure)


class Observed(NamedTuple):
    """`moves` [step, factor] as they happened, and zero where that is not known. `scale` takes one to the horizon."""

    responses: Responses
    moves: np.ndarray
    scale: np.ndarray


def observed_history(
    resolved: ResolvedBook, responses: Responses, past: PastMoves, needed: int
) -> tuple[PastMoves, Observed]:
    """For a backtest: the sources whose histories have the `needed` steps, and the stretch that they all cover."""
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
            first, stop = first + stretch.start, first + stretch.stop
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
    observed = Observed(responses, np.nan_to_num(measured[first:stop]), scale)
    return past._replace(history=past.history.only(slice(first, stop))), observed


def _issuers_matter(exposure: Exposure) -> bool:
    """They never have a history, and in a fund of hundreds they add under a hundredth to the risk."""
    issuers, spreads = (exposure.total[exposure.sources == source].sum() for source in (ISSUERS, SPREADS))
    return bool(abs(issuers) > 0.14 * abs(spreads))
