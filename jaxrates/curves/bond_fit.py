"""Choose the bonds that a Fama-Bliss curve can trust, and bootstrap every date."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.evaluate import quarterly_grid, zero_table
from jaxrates.curves.fama_bliss import fama_bliss_curve, flat_rate
from jaxrates.curves.history import Curves, assemble
from jaxrates.curves.shapes import FlatForwardCurve, discount_factor
from jaxrates.display.text import count, some
from jaxrates.errors import CoverageWarning, InputError, warn
from jaxrates.market.bonds import BondPrices, coupon_schedule
from jaxrates.market.dates import DAYS_PER_YEAR, iso
from jaxrates.market.panel import YieldPanel
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.numerics.kernels import kernel

_OUTLIER_GAP = 0.002
_NEIGHBOURS = 3
_SHORTEST_DAYS = 7  # over fewer, the last digit of a price moves the yield by many basis points
_DATES_AT_ONCE = 256


@kernel
def _yields(bonds: tuple[Array, Array, Array]) -> Array:
    return jax.vmap(flat_rate)(*bonds)


@kernel
def _bootstraps(dates: tuple[Array, Array, Array]) -> FlatForwardCurve:
    return jax.vmap(fama_bliss_curve)(*dates)


@kernel
def _model_yields(bonds: tuple[FlatForwardCurve, Array, Array]) -> Array:
    def model_yield(curve: FlatForwardCurve, times: Array, amounts: Array) -> Array:
        return flat_rate(times, amounts, amounts @ discount_factor(curve, times))

    return jax.vmap(model_yield)(*bonds)


def fit_bond_prices(prices: BondPrices) -> Curves:
    issues = prices.issues
    day, dates = pd.factorize(issues["date"], sort=True)
    width = len(padded(np.zeros(np.bincount(day).max()), 32))
    parts = [_fit_dates(part, width) for _, part in issues.groupby(day // _DATES_AT_ONCE)]
    shapes = jax.tree.map(lambda *leaves: np.concatenate(leaves), *(shape for shape, _ in parts))
    bonds = pd.concat([table for _, table in parts])

    longest = shapes.knots[:, -1]
    ok = np.isfinite(shapes.integrals).all(axis=1)
    if not ok.any():
        raise InputError(f"No date in {prices.source} has a usable bond: {some(bonds['status'].unique())}.")
    years = np.unique(np.append(min(1 / 12, longest[ok].min()), quarterly_grid(longest[ok].max())))
    zero = np.where(years <= longest[:, None], zero_table(shapes, years), np.nan)
    tally = "; ".join(f"{number:,} {reason}" for reason, number in bonds["status"].value_counts().items())
    panel = YieldPanel(
        quotes=pd.DataFrame(zero, pd.DatetimeIndex(dates, name="date"), pd.Index(years, name="maturity")),
        kind="zero",
        compounding="continuous",
        source=prices.source,
        notes=(*prices.notes, tally),
    )
    # Each used bond's error is filed under the nearest maturity of the grid.
    used = (bonds["status"] == "used").to_numpy()
    errors = np.where(np.isnan(zero), np.nan, 0.0)
    nearest = np.searchsorted(years, (bonds["maturity"] - bonds["date"]).dt.days[used] / DAYS_PER_YEAR, "right") - 1
    np.fmax.at(errors, (day[used], np.maximum(nearest, 0)), bonds["error"].abs().to_numpy()[used])
    status = np.where(ok, "ok", "no usable bond").astype(object)
    curves = assemble(panel, "fama-bliss", shapes, errors, status, np.full(len(dates), "fama-bliss"))
    if not ok.all():
        warn(CoverageWarning, f"No usable bond on {count(int((~ok).sum()), 'date')}: {some(map(iso, dates[~ok]))}.")
    return replace(curves, bonds=bonds)


def _fit_dates(issues: pd.DataFrame, width: int) -> tuple[Any, pd.DataFrame]:
    times, amounts, *_ = coupon_schedule(issues)
    times = padded(times, 64, axis=1)
    amounts = padded(amounts, 64, axis=1)
    bonds = (times, amounts, (issues["price"] + issues["accrued"]).to_numpy())
    yields = map_rows(_yields, bonds, chunk=512)
    day = pd.factorize(issues["date"], sort=True)[0]
    by_day = [np.flatnonzero(day == number) for number in range(day.max() + 1)]
    status = issues["status"].to_numpy(object, copy=True)
    status[(status == "") & np.isnan(yields)] = "no yield gives its price"
    for rows in by_day:
        status[rows] = _screen(issues.iloc[rows], yields[rows], status[rows])

    # A bond that spoils the curve is dropped and the date bootstrapped again, until none does.
    while True:
        chosen = [rows[status[rows] == ""] for rows in by_day]
        slots = np.array(
            [np.pad(rows, (0, width - len(rows)), "edge") if len(rows) else np.zeros(width, int) for rows in chosen]
        )
        shapes = map_rows(_bootstraps, tuple(part[slots] for part in bonds), chunk=8)
        rejected = {
            rows[position]: reason
            for rows, knots, integrals in zip(chosen, *shapes, strict=True)
            for position, reason in _rejected_bonds(integrals[1 : len(rows) + 1] / knots[1 : len(rows) + 1]).items()
        }
        if not rejected:
            break
        status[list(rejected)] = list(rejected.values())
    shapes.integrals[[not len(rows) for rows in chosen]] = np.nan
    fitted = map_rows(_model_yields, (jax.tree.map(lambda leaf: leaf[day], shapes), times, amounts), chunk=512)
    return shapes, issues.assign(
        status=np.where(status == "", "used", status), **{"yield": yields, "error": fitted - yields}
    )


def _screen(issues: pd.DataFrame, yields: np.ndarray, status: np.ndarray) -> np.ndarray:
    """One date's filters, in order. The issues are sorted by maturity."""
    status = status.copy()
    days = (issues["maturity"] - issues["date"]).dt.days.to_numpy()
    is_bill = (issues["coupon"] == 0).to_numpy() & (days <= 366)
    status[(status == "") & (days < _SHORTEST_DAYS)] = "within a week of maturity"
    bills = days[(status == "") & is_bill]
    if len(bills) >= _NEIGHBOURS:
        status[(status == "") & ~is_bill & (days <= bills.max())] = "a note where bills are used"
    rows = np.flatnonzero(status == "")
    status[rows[_yield_outliers(days[rows], yields[rows])]] = "yield out of line with its neighbours"
    # Of the issues that mature together, the one nearest par has the least tax and coupon effect.
    rows = np.flatnonzero(status == "")
    rows = rows[np.lexsort((np.abs(issues["price"].to_numpy()[rows] - 100), days[rows]))]
    status[rows[1:][np.diff(days[rows]) == 0]] = "another issue matures that day"
    return status


def _yield_outliers(days: np.ndarray, yields: np.ndarray) -> np.ndarray:
    """Flag the yields over 20 bp above, or below, the medians of both their shorter and their longer neighbours.

    Neighbours count only if they are near enough for the curve's own shape not to explain the gap.
    """
    flagged = np.zeros(len(days), bool)
    for row in range(len(days)):
        near = np.abs(days - days[row]) <= max(100, 0.2 * days[row])
        sides = [yields[:row][near[:row]][-_NEIGHBOURS:], yields[row + 1 :][near[row + 1 :]][:_NEIGHBOURS]]
        gaps = [yields[row] - np.median(side) for side in sides if len(side)]
        # With neighbours on one side only, a slope is no evidence, so it takes a much larger gap.
        limit = _OUTLIER_GAP * (1 if len(gaps) == 2 else 5)
        flagged[row] = sum(map(len, sides)) >= 2 and (min(gaps) > limit or max(gaps) < -limit)
    return flagged


def _rejected_bonds(zero: np.ndarray) -> dict[int, str]:
    """The first bond that no forward rate prices; failing that, the worst whose zero yield jumps and reverses."""
    if np.isnan(zero).any():
        return {int(np.isnan(zero).argmax()): "no forward rate gives its price"}
    moves = np.diff(zero)
    reversal = np.where(moves[:-1] * moves[1:] < 0, np.minimum(np.abs(moves[:-1]), np.abs(moves[1:])), 0.0)
    if len(zero) < 20 or reversal.max() <= _OUTLIER_GAP:  # among few bonds, a reversal is the curve's hump
        return {}
    return {int(reversal.argmax()) + 1: "its zero yield jumps and reverses"}
