"""Realised and predicted returns over the same periods, and how well they agree."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxrates.curves.steps import Steps
from jaxrates.gamma.estimate import robust_gamma
from jaxrates.market.dates import LONG_WEEKEND_DAYS, typical_spacing
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.check.predict import Predicted
from jaxrates.valuation.nonrate.moves import assumed_model
from jaxrates.valuation.resolved import ResolvedBook

HORIZONS = (1, 5, 21)
FEWEST_PERIODS = 20
_INTERVAL = 0.9


class Spans(NamedTuple):
    """Return periods. Each runs from step `first` of the history up to step `stop`, and has a `realised` return."""

    dates: pd.DatetimeIndex
    first: np.ndarray
    stop: np.ndarray
    realised: np.ndarray

    def only(self, chosen: np.ndarray) -> "Spans":
        return Spans(*(part[chosen] for part in self))

    def sums(self, by_step: np.ndarray) -> np.ndarray:
        totals = np.concatenate([np.zeros_like(by_step[:1], float), by_step.cumsum(axis=0)])
        return totals[self.stop] - totals[self.first]

    def compounded(self, by_step: np.ndarray) -> np.ndarray:
        return np.expm1(self.sums(np.log1p(by_step)))

    def joined(self, count: int) -> "Spans":
        """Overlapping periods, each of `count` consecutive ones."""
        ends = np.arange(count - 1, len(self.dates))
        starts = ends - (count - 1)
        gaps = np.append(0, np.cumsum(self.first[1:] != self.stop[:-1]))
        growth = np.append(0.0, np.log1p(self.realised).cumsum())
        runs = Spans(self.dates[ends], self.first[starts], self.stop[ends], np.expm1(growth[ends + 1] - growth[starts]))
        return runs.only(gaps[starts] == gaps[ends])


def shared_spans(returns: pd.Series, steps: Steps) -> Spans:
    """The periods between consecutive dates that the returns and the curves share, but for those with a gap."""
    days = steps.before.dates.union(steps.dates)
    slack = pd.Timedelta(days=LONG_WEEKEND_DAYS if typical_spacing(returns.index) > LONG_WEEKEND_DAYS else 0)
    day_rows = days.get_indexer(returns.index.as_unit(days.unit), "ffill", tolerance=slack)
    rows = np.flatnonzero(day_rows >= 0)
    starts = days[day_rows[rows[:-1]]]
    ends = days[day_rows[rows[1:]]]
    first = steps.before.dates.get_indexer(starts)
    last = steps.dates.get_indexer(ends)
    breaks = np.append(0, np.cumsum(steps.before.dates[1:] != steps.dates[:-1]))
    growth = np.log1p(returns.fillna(0.0)).cumsum().to_numpy()
    missing_count = returns.isna().cumsum().to_numpy()
    is_complete = (first >= 0) & (last >= first) & (breaks[first] == breaks[last]) & (np.diff(missing_count[rows]) == 0)
    spans = Spans(ends, first, last + 1, np.expm1(np.diff(growth[rows]))).only(is_complete)
    lengths = spans.stop - spans.first
    return spans.only(lengths <= 1.5 * np.median(lengths) + 2) if len(lengths) else spans


def agreement(resolved: ResolvedBook, predicted: Predicted, spans: Spans, days_per_step: float) -> pd.DataFrame:
    """As in `Check.table`, for each horizon that the returns' spacing and number allow."""
    period = days_per_step * np.median(spans.stop - spans.first)
    counts = {days: round(days / period) for days in HORIZONS if days > 0.8 * period} or {round(period): 1}
    runs = {days: spans.joined(count) for days, count in counts.items() if len(spans.dates) >= 3 * count}
    rows = {
        days: _scores(resolved, predicted, run, days, days_per_step) for days, run in runs.items() if len(run.dates) > 2
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("horizon_days")


def _scores(
    resolved: ResolvedBook, predicted: Predicted, spans: Spans, days: float, days_per_step: float
) -> dict[str, float]:
    realised = spans.realised
    hedge = spans.sums(predicted.hedge)
    total = spans.compounded(predicted.total)
    rates = spans.compounded(predicted.rates)
    expected, residual_variance = _assumed(resolved, predicted, spans, days, days_per_step)

    def deviation(returns: np.ndarray, more_variance: float = 0.0) -> float:
        return float(np.sqrt(returns.var(ddof=1) + more_variance) / BASIS_POINT)

    return {
        "r2": 1 - (realised - total).var() / realised.var(),
        "r2_rates_only": 1 - (realised - rates).var() / realised.var(),
        "realised_bp": deviation(realised),
        "predicted_bp": deviation(total + expected, residual_variance),
        "hedged_realised_bp": deviation(realised + hedge),
        "hedged_predicted_bp": deviation(total + expected + hedge, residual_variance),
    }


def _assumed(
    resolved: ResolvedBook, predicted: Predicted, spans: Spans, days: float, days_per_step: float
) -> tuple[np.ndarray, float]:
    """For the factors with no history: their expected return in each period given rates, and the residual variance."""
    moves = predicted.moves
    exposures = predicted.exposures
    if moves is None or exposures is None:
        return np.zeros(len(spans.dates)), 0.0
    model = assumed_model(resolved, days)
    step = assumed_model(resolved, days_per_step)
    slopes = np.divide(model.slope, step.slope, out=np.zeros(len(exposures)), where=step.slope != 0)
    expected = spans.sums(np.where(moves.is_assumed, moves.known, 0.0)) @ (slopes * exposures)
    sizes = np.sqrt(np.maximum(spans.sums(moves.residual_size**2), 0.0) / (spans.stop - spans.first)[:, None])
    return expected, float((((sizes * exposures) @ model.loadings) ** 2).sum(axis=1).mean())


def durations(
    resolved: ResolvedBook, predicted: Predicted, spans: Spans, model_duration: float, days_per_step: float
) -> pd.DataFrame:
    """As in `Check.durations`: implied duration = model duration * the slope of realised on predicted rate returns."""
    rates = spans.compounded(predicted.rates)
    total = spans.compounded(predicted.total)
    rows = {}
    if np.isfinite(model_duration) and rates.std() > 1e-9:
        period = days_per_step * np.median(spans.stop - spans.first)
        expected_total = total + _assumed(resolved, predicted, spans, period, days_per_step)[0]
        controls = {"others moving": (np.zeros(len(rates)), np.cov(expected_total, rates)[0, 1] / rates.var(ddof=1))}
        if predicted.moves is None or (total != rates).any():
            controls = {"others held": (total - rates, 1.0)} | ({} if predicted.moves is None else controls)
        for name, (control, model_gamma) in controls.items():
            gamma, error = np.asarray(kernel(robust_gamma, effort="low")(np.array([spans.realised, rates, control])))
            half_width = ndtri((1 + _INTERVAL) / 2) * error * abs(model_duration)
            rows[name] = (
                model_gamma * model_duration,
                gamma * model_duration,
                gamma * model_duration - half_width,
                gamma * model_duration + half_width,
            )
    return pd.DataFrame.from_dict(rows, "index", float, ["ours", "implied", "low", "high"]).rename_axis("duration")
