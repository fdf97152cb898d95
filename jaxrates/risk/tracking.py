"""Tracking error: ex ante from the holdings, and ex post from two funds' NAVs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxrates.errors import InputError
from jaxrates.market.dates import period_name, typical_spacing
from jaxrates.risk.losses import FEWEST_STEPS, Losses
from jaxrates.valuation.benchmark import BENCHMARK
from jaxrates.valuation.followers import warn_of_followers
from jaxrates.valuation.nonrate.assumed import TRADING_DAYS_A_MONTH, statistics
from jaxrates.valuation.nonrate.exposure import Exposure
from jaxrates.valuation.nonrate.moves import trading_days
from jaxrates.valuation.nonrate.notes import ASSUMED, basis_of, measured_shares, warn_of_moves
from jaxrates.valuation.resolved import ResolvedBook

# As long as a hedge's window.
_MONTHS = 60
_REALISED_MONTHS = 36
_FEWEST_REALISED = 12


class Tracking(NamedTuple):
    """The annual tracking error in money, as `deviation`, and each position's contribution.

    `sources` has each source's contribution (`part`), its stand-alone risk (`alone`) and its `basis`. The `basis` field
    describes the sample.
    """

    deviation: float
    by_position: np.ndarray
    sources: pd.DataFrame
    basis: str


def predicted_tracking(active: ResolvedBook) -> Tracking:
    """The delta-normal monthly standard deviation of the book less its benchmark, times sqrt(12).

    Spreads trend within a month, so a day's risk times the root of 250 would fall short.
    """
    try:
        losses = _monthly_losses(active)
        loss = losses.loss("gaussian")
    except InputError:
        loss = None
    if loss is None:
        sources = pd.DataFrame(columns=["part", "alone", "basis"]).rename_axis("source")
        reason = f"There is no tracking error: it needs {FEWEST_STEPS} changes of the curve."
        return Tracking(np.nan, np.full(len(active.terms), np.nan), sources, reason)
    past = losses.recent
    shares = {}
    warn_of_followers(active, past.history, "the tracking error")
    if losses.exposure is not None:
        warn_of_moves(active, losses.exposure, *losses.nonrate_moves)
        shares = measured_shares(losses.exposure, losses.nonrate_moves.moves.is_assumed)

    def annualised(loss_at: Callable[[float], np.ndarray]) -> float:
        return float(loss_at(ndtr(1.0))[0] * np.sqrt(round(1 / (past.years_per_step * past.horizon))))

    deviation = annualised(loss.at)
    rows = {
        source: (share * deviation, annualised(alone), basis_of(shares.get(source, 1.0)))
        for source, (share, alone) in loss.sources.items()
    }
    dates = past.history.dates
    tracking = Tracking(
        deviation=deviation,
        by_position=deviation * loss.shares(active.book)[: len(active.terms)],
        sources=pd.DataFrame.from_dict(rows, "index", columns=["part", "alone", "basis"]).rename_axis("source"),
        basis=f"The tracking error is one standard deviation a year, from the last {len(dates)} "
        f"{period_name(typical_spacing(dates))}s' moves.",
    )
    return tracking if losses.exposure is None else _with_sectors(tracking, active.terms, losses.exposure)


def _with_sectors(tracking: Tracking, terms: pd.DataFrame, exposure: Exposure) -> Tracking:
    """Add sector risk: each sector's log spread strays from the indices, independently of the others.

    Its variance is that of investment grade and high yield about their mean. An index's moves already include its
    sectors', so this matters only against another book.
    """
    sectors = terms["sector"].astype(str)
    spread_exposures = pd.Series(exposure.to_own_spread)
    spread_exposures = spread_exposures.where(sectors != "", 0.0)
    if not spread_exposures.ne(0).groupby(terms["book"] == BENCHMARK).any().all():  # one side has none to compare
        return tracking
    shipped = statistics(TRADING_DAYS_A_MONTH)
    investment_grade, high_yield = shipped.deviation[1:3]
    variance = (
        12 * (investment_grade**2 + high_yield**2 - 2 * investment_grade * high_yield * shipped.correlation[1, 2]) / 2
    )
    added_variance = variance * (spread_exposures * spread_exposures.groupby(sectors).transform("sum")).to_numpy()
    alone = np.sqrt(max(added_variance.sum(), 0.0))
    deviation = np.hypot(tracking.deviation, alone)
    if not deviation:
        return tracking
    dilution = tracking.deviation / deviation
    sources = tracking.sources.assign(part=dilution * tracking.sources["part"])
    sources.loc["sectors"] = (alone**2 / deviation, alone, ASSUMED)
    return Tracking(deviation, dilution * tracking.by_position + added_variance / deviation, sources, tracking.basis)


def _monthly_losses(active: ResolvedBook) -> Losses:
    """Monthly steps; or, with too few months, shorter steps scaled to a month."""
    curves = active.data.curves
    if len(curves.dates) < 2 or len(curves.monthly().dates) > FEWEST_STEPS:
        return Losses(active, curves, monthly=True, asked_window=_MONTHS)
    steps = max(round(TRADING_DAYS_A_MONTH / trading_days(typical_spacing(curves.dates))), 1)
    return Losses(active, curves, horizon=steps)


def realised_tracking(fund: pd.Series | None, benchmark: pd.Series | None, until: pd.Timestamp) -> tuple[float, int]:
    """The annualised tracking error in decimals over the three years to `until`, and the number of months.

    It uses overlapping monthly returns, since the choice of one starting day can move the figure by a fifth.
    """
    if fund is None or benchmark is None:
        return np.nan, 0
    levels = pd.concat([(1 + returns).cumprod() for returns in (fund, benchmark)], axis=1, join="inner")
    levels = levels.loc[until - pd.DateOffset(months=_REALISED_MONTHS) : until]
    if len(levels) < 2:
        return np.nan, 0
    days = trading_days(typical_spacing(levels.index))
    months = round((len(levels) - 1) * days / TRADING_DAYS_A_MONTH)
    if months < _FEWEST_REALISED:
        return np.nan, 0
    steps = max(round(TRADING_DAYS_A_MONTH / days), 1)
    returns = levels.pct_change(steps)
    monthly = (returns.iloc[:, 0] - returns.iloc[:, 1]).std() * np.sqrt(TRADING_DAYS_A_MONTH / (steps * days))
    return float(np.sqrt(12) * monthly), months
