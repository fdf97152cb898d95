"""Curve fitting against QuantLib and nelson_siegel_svensson."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace

import jax
import jax.numpy as jnp
import numba
import numpy as np
import pandas as pd
import QuantLib as ql
from nelson_siegel_svensson.calibrate import calibrate_nss_ols

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.curves.quotes import quote_schedule
from jaxrates.curves.shapes import smoothest_through
from jaxrates.curves.svensson import RIDGE
from jaxrates.numerics.batching import equal_rows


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
    today = ql.Date(15, 1, 2020)
    basis = ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    par = ql.makeQuoteHandle(100.0)
    half_year = ql.Period(6, ql.Months)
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

    def near_quantlib(ours: jr.Curves, theirs: list[float]) -> str:
        gaps = 1e4 * (ours.zero(10).to_numpy()[sample, 0] + np.log(theirs) / 10)
        return agree(gaps, 2, "largest gap in the 10-year zero, which they interpolate differently, in bp:")

    quotes = panel.quotes.to_numpy()
    splines = list(_splines(panel))

    def same_knots(ours: jr.Curves, theirs: list[np.ndarray]) -> str:
        gaps = (
            ours.shapes.integrals[rows, 1 : len(integrals.T) + 1] - integrals
            for (rows, *_), integrals in zip(splines, theirs, strict=True)
        )
        return agree([np.abs(gap).max() for gap in gaps], 1e-11)

    yield from race(
        f"Smooth curves, {len(panel.dates):,} dates",
        lambda: jr.fit_curves(panel),
        Peer("QuantLib PiecewiseLogCubicDiscount", quantlib, near_quantlib, len(sample) / len(panel.dates)),
        Peer(
            "batched NumPy",
            lambda: [newton(quotes[rows][:, columns], *matrices) for rows, columns, *matrices in splines],
            same_knots,
        ),
        rounds=9,
    )


def _splines(panel: jr.YieldPanel) -> Iterator[tuple[np.ndarray, ...]]:
    """For each pattern of gaps: its rows and columns, and the matrices of our own spline. The peer gets them free."""
    present = panel.quotes.notna().to_numpy()
    for rows in equal_rows(present):
        schedule = quote_schedule(panel.maturities[present[rows[0]]])
        knots = jnp.asarray(schedule.maturities)
        weights = jax.jit(jax.jacfwd(lambda at, s: smoothest_through(s.maturities, at).integral(s.times)))(
            knots, schedule
        )
        yield rows, present[rows[0]], schedule.maturities, schedule.accrual, np.asarray(weights)


def newton(par: np.ndarray, years: np.ndarray, accrual: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Minus the log discount at each knot, on every date at once."""
    size = len(years)
    integrals = 2 * np.log1p(par / 2) * years
    through_coupons = (accrual.T[:, :, None] * weights[:, None]).reshape(-1, size**2)
    while True:
        at_coupons = np.exp(-integrals @ weights.T)
        at_ends = np.exp(-integrals)
        errors = par * (at_coupons @ accrual.T) + at_ends - 1
        if np.abs(errors).max() < 1e-13:
            return integrals
        slopes = (at_coupons @ through_coupons).reshape(-1, size, size)
        slopes *= par[:, :, None]
        slopes[:, range(size), range(size)] += at_ends
        integrals += np.linalg.solve(slopes, errors[..., None])[..., 0]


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
        years = panel.maturities[~np.isnan(percent)]
        percent = percent[~np.isnan(percent)]
        try:
            return 100 * np.sqrt(np.mean((calibrate_nss_ols(years, percent)[0](years) - percent) ** 2))
        except (np.linalg.LinAlgError, ValueError, AssertionError):
            return np.nan

    def peer() -> np.ndarray:
        with _quiet():
            return np.array([rmse_bp(row) for row in 100 * panel.quotes.to_numpy()[sample]])

    def rmse_of(ours: jr.Curves) -> np.ndarray:
        return ((ours.errors * 1e4) ** 2).mean(axis=1).to_numpy()[sample] ** 0.5

    def no_worse(ours: jr.Curves, theirs: np.ndarray) -> str:
        worse = agree(
            100 * np.mean(rmse_of(ours) > theirs + 0.001), 1, "percent of dates with RMSE over 0.001 bp worse:"
        )
        return f"{worse}; failed dates {(ours.status != 'ok').sum()} (peer {np.isnan(theirs).mean():.1%})"

    def as_good(ours: jr.Curves, theirs: np.ndarray) -> str:
        """Both search a grid of decays, and each finds a deeper valley than the other on some dates."""
        mine = rmse_of(ours)
        shares = f"we are worse on {np.mean(mine > theirs + 0.001):.1%}, better on {np.mean(mine < theirs - 0.001):.1%}"
        return f"{agree(mine.mean() / theirs.mean(), 1.01, 'mean RMSE over the peer:')}; {shares}"

    share = len(sample) / len(panel.dates)
    percent = 100 * panel.quotes.to_numpy()[sample]
    yield from race(
        f"Svensson fits, {len(panel.dates):,} dates",
        lambda: jr.fit_curves(panel, "svensson"),
        Peer("nelson_siegel_svensson", peer, no_worse, share),
        Peer("numba", lambda: 100 * svensson_rmse(percent, panel.maturities), as_good, share, warm_up=True),
    )


@numba.njit(fastmath=True)
def _squares(years: np.ndarray, rates: np.ndarray, first: float, second: float, table: np.ndarray) -> float:
    """What the best betas leave at these log decays, by Gram-Schmidt in `table`. The ridge is ours."""
    size = len(years)
    table[:] = 0.0
    for k in range(size):
        first_scaled = years[k] * np.exp(-first)
        second_scaled = years[k] * np.exp(-second)
        near = np.exp(-first_scaled)
        far = np.exp(-second_scaled)
        table[0, k] = 1.0
        table[1, k] = (1 - near) / first_scaled
        table[4, k] = rates[k]
        table[2, k] = table[1, k] - near
        table[3, k] = (1 - far) / second_scaled - far
    for i in range(4):
        table[i, size + i] = RIDGE
    for i in range(4):
        length = _dot(table[i], table[i])
        for j in range(i + 1, 5):
            overlap = _dot(table[i], table[j]) / length
            for k in range(size + 4):
                table[j, k] -= overlap * table[i, k]
    return _dot(table[4], table[4])


@numba.njit(fastmath=True)
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@numba.njit
def _least_squares(years: np.ndarray, rates: np.ndarray) -> float:
    """A grid of decays within our bounds, then a pattern search from the best of them."""
    low = np.log(years[0] / 3)
    high = np.log(5 * years[-1])
    table = np.empty((5, len(years) + 4))
    best = np.inf
    x = (low + high) / 2
    y = (low + high) / 2
    step = (high - low) / 24
    reach = 12
    for _ in range(100):
        before = best
        x0 = x
        y0 = y
        for i in range(-reach, reach + 1):
            for j in range(-reach, reach + 1):
                trial_x = min(max(x0 + i * step, low), high)
                trial_y = min(max(y0 + j * step, low), high)
                trial = _squares(years, rates, trial_x, trial_y, table)
                if trial < best:
                    best = trial
                    x = trial_x
                    y = trial_y
        step = step / 2 if best == before else step
        reach = 1
        if step < 1e-3:
            break
    return best


@numba.njit(parallel=True)
def svensson_rmse(quotes: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    rmse = np.empty(len(quotes))
    for date in numba.prange(len(quotes)):
        known = ~np.isnan(quotes[date])
        rmse[date] = np.sqrt(_least_squares(maturities[known], quotes[date][known]) / known.sum())
    return rmse
