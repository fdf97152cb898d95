"""The past changes of the curve that a hedge is estimated on, and the methods that they allow."""

from typing import NamedTuple

import pandas as pd

from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.errors import CoverageWarning, InputError, one_of, warn
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.model import METHODS, OPTIMISED
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso, period_name, span_text, typical_spacing
from jaxrates.valuation.history import beside, on_shared_dates
from jaxrates.valuation.nonrate.assumed import TRADING_DAYS_A_MONTH
from jaxrates.valuation.nonrate.moves import trading_days

FURTHEST_EXTRAPOLATION = 1.5  # times the longest quote
FEWEST_MONTHS = 24
FEWEST_CHANGES = 10
_DAILY_WINDOW = 250


class HedgeSample(NamedTuple):
    """The steps that may be used, and how many of the latest make the window."""

    steps: Steps
    window: int
    period: str

    @property
    def changes(self) -> int:
        """How many there are in the window."""
        return min(len(self.steps.dates), self.window)

    @property
    def periods_a_year(self) -> float:
        if self.period == "month" or self.changes < 2:
            return 12.0
        return 12 * TRADING_DAYS_A_MONTH / trading_days(typical_spacing(self.steps.dates))

    @property
    def basis(self) -> str:
        span = f", {span_text(self.steps.dates[-self.changes :])}" if self.changes else ""
        return f"{self.changes} one-{self.period} changes of the curve{span}"


def hedge_sample(curves: Curves, date: pd.Timestamp, reach: float, window: int, swaps: list[Curves]) -> HedgeSample:
    """The steps up to `date` whose curves extend to `reach` years, and that each history of `swaps` has too."""
    good = good_rows(curves)
    good = good[curves.dates[good] <= date]
    if len(good) < 2:
        return HedgeSample(Steps(curves, curves).only(slice(0)), window, "month")

    def usable(history: Curves, spacing: float) -> Steps:
        steps = usable_steps(history, spacing)
        for swap_curves in swaps:
            steps = beside(steps, swap_curves).government
        return steps.only(FURTHEST_EXTRAPOLATION * steps.reach >= reach)

    known = on_shared_dates(take_curves(curves, good), *swaps)
    spacing = typical_spacing(known.dates)
    sample = HedgeSample(usable(known.monthly(), 30.5), window, "month")
    if sample.changes < min(window, FEWEST_MONTHS) and period_name(spacing) != "month":
        sample = HedgeSample(usable(known, spacing), _DAILY_WINDOW if spacing < 25 else window, period_name(spacing))
    if swaps and _is_poorer(sample, hedge_sample(curves, date, reach, window, [])):
        warn(CoverageWarning, f"The swap rates lack some of the curves' dates, so the hedge rests on {sample.basis}.")
    return sample


def _is_poorer(sample: HedgeSample, full_sample: HedgeSample) -> bool:
    """Whether the sample is shorter or older than the full one, by more than the odd holiday."""
    if sample.period != full_sample.period or sample.changes < full_sample.changes:
        return True
    return bool(sample.changes) and (full_sample.steps.dates[-1] - sample.steps.dates[-1]).days > 45


class Methods(NamedTuple):
    """The method `chosen`, all that are `usable`, and in words the `basis` of the estimates."""

    chosen: str
    usable: list[str]
    basis: str

    @property
    def has_history(self) -> bool:
        return any(method in self.usable for method in OPTIMISED)


def fewest_changes(instruments: HedgeInstruments, is_sampled: bool) -> int:
    """Sampled bonds have an assumed covariance beside the window's, so their number does not matter."""
    return FEWEST_CHANGES if is_sampled else max(FEWEST_CHANGES, len(instruments.table) + 3)


def only_optimised(methods: Methods, asked: str | None) -> Methods:
    """For bonds that are sampled from a list: one method, by default on all the risk that there is."""
    chosen = "total-risk" if asked is None and "total-risk" in methods.usable else methods.chosen
    if chosen not in OPTIMISED:
        cause = f"not for {keyword('method', chosen)}" if asked else f"and there are {methods.basis}"
        raise InputError(f"Choosing among a list of bonds is for the min-variance and total-risk hedges, {cause}.")
    return methods._replace(chosen=chosen, usable=[chosen])


def choose_methods(
    asked: str | None, sample: HedgeSample, fewest: int, has_factors: bool, has_others: bool, date: pd.Timestamp
) -> Methods:
    """`has_factors` is whether the curve has tenors enough for them, and `has_others` whether more than rates move."""
    changes = sample.changes
    has_history = sample.changes >= fewest
    is_possible = {"factor": has_history and has_factors, "min-variance": has_history}
    is_possible["total-risk"] = has_history and (has_others or (asked or "").lower() == "total-risk")
    usable: list[str] = [name for name in METHODS if is_possible.get(name, True)]
    chosen = one_of("method", asked or ("min-variance" if has_history else "macaulay"), METHODS)
    if chosen not in usable:
        tenors = " and three tenors" if chosen == "factor" else ""
        raise InputError(
            f"A {chosen} hedge needs {fewest} past changes of the curve{tenors}; there are {changes} up to "
            f"{iso(date)}. Give a longer history, or use {keyword('method', 'macaulay')}."
        )
    return Methods(chosen, usable, sample.basis if has_history else f"too few past changes ({changes}) to estimate it")
