"""One book's VaR by each method, computed when first asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import InputError
from jaxrates.hjm.parameters import HjmModel
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import period_name, typical_spacing
from jaxrates.risk.nonrate import RATES, NonRateModel, NonRateMoves, nonrate_moves
from jaxrates.risk.past import PastMoves, SwapCoverage, past_moves, swap_coverage
from jaxrates.risk.var import Loss, fewest_scenarios, gaussian, hjm_model, hjm_moves, scenario_loss, simulated_loss
from jaxrates.valuation.by_currency import currency_key_rates
from jaxrates.valuation.followers import following_home
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.nonrate.exposure import Exposure, moving_exposure
from jaxrates.valuation.nonrate.notes import basis_of, measured_shares
from jaxrates.valuation.nonrate.responses import Responses, responses_of
from jaxrates.valuation.resolved import ResolvedBook

FEWEST_STEPS = 30
_GRID = (12, 512)
_SHORT_FOR_HJM = pd.Timedelta(days=3 * 365)


def check_level(level: float) -> None:
    if not 0.5 < level < 1:
        raise InputError(
            f"{keyword('level')} must be between 50% and 100%, written like {either('`level=0.99`', '--level 99')}."
        )


@dataclass(frozen=True, eq=False)
class Losses:
    """`curves` are the history up to the book's date. The other fields are as for `measure_risk`."""

    resolved: ResolvedBook
    curves: Curves
    monthly: bool = False
    asked_window: int | None = None
    horizon: int = 1
    level: float = 0.99
    seed: int = 0
    _cache: dict[str, Loss | str] = field(default_factory=dict)

    @cached_property
    def window(self) -> int:
        return self.asked_window or (120 if self.monthly or typical_spacing(self.curves.dates) > 25 else 500)

    @cached_property
    def past(self) -> PastMoves:
        netted = self.resolved.netted(_GRID)
        is_sparse = self.swap_coverage.is_sparse
        return past_moves(self._sampled_curves, self.resolved.data, netted, self._swaps, is_sparse, self.horizon)

    @cached_property
    def recent(self) -> PastMoves:
        """The steps in the VaR's window."""
        return self.past.latest(self.window)

    @cached_property
    def responses(self) -> Responses | None:
        """None if only rates move."""
        return None if self.exposure is None else responses_of(self.resolved, self.exposure)

    @cached_property
    def exposure(self) -> Exposure | None:
        return moving_exposure(self.resolved)

    @cached_property
    def nonrate_moves(self) -> NonRateMoves:
        """The non-rate factors' moves over the window."""
        return nonrate_moves(self.resolved, self.recent)

    @cached_property
    def nonrate(self) -> NonRateModel | None:
        return None if self.responses is None else NonRateModel(self.responses, *self.nonrate_moves, self.seed)

    @cached_property
    def hjm(self) -> HjmModel:
        return hjm_model(self.curves)

    @cached_property
    def swap_coverage(self) -> SwapCoverage:
        if self._swaps is None:
            return SwapCoverage(0, 0, 0, 0)
        return swap_coverage(self._sampled_curves, self._swaps, self.window)

    def by_method(self, methods: Iterable[str]) -> tuple[dict[str, Loss], list[str]]:
        """The losses that the data allow, by method, and notes on those that they do not."""
        losses = {}
        notes = self.swap_coverage.notes
        for method in methods:
            if method not in self._cache:
                try:
                    self._cache[method] = self._compute(method)
                except InputError as problem:
                    self._cache[method] = f"No {method} VaR: {problem}"
            if isinstance(outcome := self._cache[method], str):
                notes.append(outcome)
            else:
                losses[method] = outcome
        if "hjm" in losses and self.curves.dates[-1] - self.curves.dates[0] < _SHORT_FOR_HJM:
            notes.append(
                "The hjm VaR is rough: on under three years of curves its fit is unstable, and a change in the "
                "quotes' last digit can move it by 5%."
            )
        return losses, notes

    def loss(self, method: str) -> Loss | None:
        """None if the data do not allow this method."""
        return self.by_method([method])[0].get(method)

    def by_source(self, loss: Loss | None) -> pd.DataFrame:
        """As in `Risk.sources`."""
        rows = {}
        if loss is not None:
            exposure = self.exposure
            shares = {} if exposure is None else measured_shares(exposure, self.nonrate_moves.moves.is_assumed)
            if followers := following_home(self.resolved, self.recent.history):
                # The share of the gross DV01 whose curves have a history.
                dv01 = currency_key_rates(self.resolved, np.ones(1)).abs().sum(axis=1)
                assumed = (dv01 * pd.Series(followers)).sum() / len(self.recent.history.dates)
                shares[RATES] = 1 - assumed / (dv01.sum() or 1.0)
            rows = {
                source: (*share * loss.at(self.level), alone(self.level)[0], basis_of(shares.get(source, 1.0)))
                for source, (share, alone) in loss.sources.items()
            }
        columns = ["var", "expected_shortfall", "var_alone", "basis"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("source")

    @property
    def period(self) -> str:
        return "month" if self.monthly else period_name(typical_spacing(self.curves.dates))

    @property
    def span(self) -> str:
        return f"one {self.period}" if self.horizon == 1 else f"{self.horizon} {self.period}s"

    @cached_property
    def _sampled_curves(self) -> Curves:
        return self.curves.monthly() if self.monthly else self.curves

    @cached_property
    def _swaps(self) -> Curves | None:
        return swap_history(self.resolved.data, self.resolved.book)

    @cached_property
    def _moves(self) -> np.ndarray:
        return self.recent.moves()

    def _compute(self, method: str) -> Loss:
        past = self.recent
        needed = FEWEST_STEPS if method in ("gaussian", "hjm") else max(FEWEST_STEPS, fewest_scenarios(self.level))
        if len(past.history.dates) < needed:
            raise InputError(f"It needs {needed} changes of the curve, and has {len(past.history.dates)}.")
        if method == "gaussian":
            return gaussian(past.netted, self._moves, self.nonrate)
        if method == "hjm" and past.history.foreign:
            raise InputError("The model is of one currency's curve, and this book is on several.")
        if method == "hjm":
            moves = hjm_moves(self.hjm, past, self._moves, self.seed)
            return simulated_loss(past.netted, moves, self.nonrate)
        filtered = method == "filtered"
        drawn = self.nonrate and self.nonrate.draw_with_history(past.netted.times, self._moves, filtered)
        return scenario_loss(past.netted, self._moves, drawn, filtered)
