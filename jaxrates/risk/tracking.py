"""Tracking error: the one that the holdings predict, and the one that two funds' NAVs had."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxrates.errors import InputError
from jaxrates.market.dates import LONG_WEEKEND_DAYS, period_name, typical_spacing
from jaxrates.risk.losses import FEWEST_STEPS, Losses
from jaxrates.valuation.nonrate.assumed import TRADING_DAYS_A_MONTH
from jaxrates.valuation.nonrate.moves import trading_days
from jaxrates.valuation.nonrate.notes import basis_of, measured_shares, warn_of_moves
from jaxrates.valuation.resolved import ResolvedBook

# As long as a hedge's window.
_MONTHS = 60
_REALISED_MONTHS, _FEWEST_REALISED = 36, 12


class Tracking(NamedTuple):
    """In money a year: the standard `deviation`, and its parts `by_position`.

    `sources` has each one's `part`, what it would be `alone`, and its `basis`. `basis` is the sample in words.
    """

    deviation: float
    by_position: np.ndarray
    sources: pd.DataFrame
    basis: str


def predicted_tracking(active: ResolvedBook) -> Tracking:
    """The deviation of the book less its benchmark over a month, to first order, times the root of 12.

    Spreads trend within a month, so a day's risk times the root of 250 would fall short.
    """
    try:
        losses = _monthly_losses(active)
        loss = losses.by_method(["gaussian"])[0].get("gaussian")
    except InputError:
        loss = None
    if loss is None:
        sources = pd.DataFrame(columns=["part", "alone", "basis"]).rename_axis("source")
        lacking = f"There is no tracking error: it needs {FEWEST_STEPS} changes of the curve."
        return Tracking(np.nan, np.full(len(active.terms), np.nan), sources, lacking)
    past, shares = losses.recent, {}
    if losses.exposure is not None:
        warn_of_moves(active, losses.exposure, *losses.other_moves)
        shares = measured_shares(losses.exposure, losses.other_moves.moves.is_assumed)

    def a_year(loss_at: Callable[[float], np.ndarray]) -> float:
        return float(loss_at(ndtr(1.0))[0] * np.sqrt(round(1 / (past.years_per_step * past.horizon))))

    deviation = a_year(loss.at)
    rows = {
        source: (share * deviation, a_year(alone), basis_of(shares.get(source, 1.0)))
        for source, (share, alone) in loss.sources.items()
    }
    dates = past.history.dates
    return Tracking(
        deviation=deviation,
        by_position=deviation * loss.shares(active.book)[: len(active.terms)],
        sources=pd.DataFrame.from_dict(rows, "index", columns=["part", "alone", "basis"]).rename_axis("source"),
        basis=f"The tracking error is one standard deviation a year, from the last {len(dates)} "
        f"{period_name(typical_spacing(dates))}s' moves.",
    )


def _monthly_losses(active: ResolvedBook) -> Losses:
    """With too few months, shorter steps are scaled to one."""
    curves = active.data.curves
    if len(curves.dates) < 2 or len(curves.monthly().dates) > FEWEST_STEPS:
        return Losses(active, curves, monthly=True, asked_window=_MONTHS)
    steps = max(round(TRADING_DAYS_A_MONTH / trading_days(typical_spacing(curves.dates))), 1)
    return Losses(active, curves, horizon=steps)


def realised_tracking(fund: pd.Series | None, benchmark: pd.Series | None, until: pd.Timestamp) -> tuple[float, int]:
    """In decimals a year, from the returns of up to 36 whole months by that date; and how many there were."""
    if fund is None or benchmark is None:
        return np.nan, 0
    levels = pd.concat([(1 + returns).cumprod() for returns in (fund, benchmark)], axis=1, join="inner").loc[:until]
    ends = levels.groupby(levels.index.to_period("M")).tail(1)
    ends = ends[ends.index.days_in_month - ends.index.day <= LONG_WEEKEND_DAYS].to_period("M")
    months = pd.period_range(end=until, periods=_REALISED_MONTHS + 2, freq="M")
    returns = ends.reindex(months).pct_change(fill_method=None).dropna()[-_REALISED_MONTHS:]
    if len(returns) < _FEWEST_REALISED:
        return np.nan, 0
    return float(np.sqrt(12) * (returns.iloc[:, 0] - returns.iloc[:, 1]).std()), len(returns)
