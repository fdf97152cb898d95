"""Curve fitting against QuantLib and nelson_siegel_svensson."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import QuantLib as ql
from nelson_siegel_svensson.calibrate import calibrate_nss_ols

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race


def history(scale: int) -> jr.YieldPanel:
    """The bundled history, repeated end to end."""
    panel = jr.read_yields()
    quotes = pd.concat([panel.quotes] * scale)
    return replace(
        panel, quotes=quotes.set_axis(pd.date_range("1990-01-01", periods=len(quotes), unit="s", name="date"))
    )


def smooth(scale: int) -> Iterator[Row]:
    """Both sides build a curve that reprices the same par bonds. QuantLib's schedules are built once."""
    panel = history(scale)
    sample = np.arange(0, len(panel.dates), 20 * scale)
    today, basis = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    par, half_year = ql.makeQuoteHandle(100.0), ql.Period(6, ql.Months)
    ends = [today + ql.Period(round(12 * years), ql.Months) for years in panel.maturities]
    schedules = [ql.MakeSchedule(today, end, half_year, backwards=True) for end in ends]

    def quantlib() -> list[float]:
        factors = []
        for quotes in panel.quotes.to_numpy()[sample]:
            helpers = [
                ql.FixedRateBondHelper(par, 0, 100.0, schedule, [coupon], basis)
                for schedule, coupon in zip(schedules, quotes, strict=True)
                if not np.isnan(coupon)
            ]
            factors.append(ql.PiecewiseLogCubicDiscount(today, helpers, basis).discount(10.0))
        return factors

    result = race(lambda: jr.fit_curves(panel), quantlib, peer_share=len(sample) / len(panel.dates), rounds=9)
    gap = np.abs(result.ours.zero(10).to_numpy()[sample, 0] + np.log(result.theirs) / 10).max() * 1e4
    check = agree(gap, 2, "largest gap in the 10-year zero, which they interpolate differently, in bp:")
    yield result.row(f"smooth curves, {len(panel.dates):,} dates", "QuantLib PiecewiseLogCubicDiscount", check)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """LAPACK prints to the process's own output each time the peer fails."""
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere, warnings.catch_warnings():  # noqa: PTH123
        warnings.simplefilter("ignore")
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


def svensson(scale: int) -> Iterator[Row]:
    """The peer fits only zero yields, so both sides read the Treasury's quotes as such."""
    panel = replace(history(scale), kind="zero", compounding="continuous")
    sample = np.arange(0, len(panel.dates), 8 * scale)

    def rmse_bp(percent: np.ndarray) -> float:
        years, percent = panel.maturities[~np.isnan(percent)], percent[~np.isnan(percent)]
        try:
            return 100 * np.sqrt(np.mean((calibrate_nss_ols(years, percent)[0](years) - percent) ** 2))
        except (np.linalg.LinAlgError, ValueError, AssertionError):
            return np.nan

    def peer() -> np.ndarray:
        with _quiet():
            return np.array([rmse_bp(row) for row in 100 * panel.quotes.to_numpy()[sample]])

    result = race(lambda: jr.fit_curves(panel, "svensson"), peer, peer_share=len(sample) / len(panel.dates), rounds=3)
    ours = ((result.ours.errors * 1e4) ** 2).mean(axis=1).to_numpy()[sample] ** 0.5
    worse = agree(100 * np.mean(ours > result.theirs + 0.001), 1, "percent of dates with RMSE over 0.001 bp worse:")
    failed = f"failed dates {(result.ours.status != 'ok').sum()} (peer {np.isnan(result.theirs).mean():.1%})"
    means = f"mean RMSE {ours[~np.isnan(result.theirs)].mean():.2f} bp (peer {np.nanmean(result.theirs):.2f})"
    yield result.row(
        f"Svensson fits, {len(panel.dates):,} dates", "nelson_siegel_svensson", f"{worse}; {failed}; {means}"
    )
