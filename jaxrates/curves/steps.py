"""Changes from one curve to another, measured like for like.

When a tenor comes or goes, the fitted curve jumps although the market has not. So a change is always taken between
curves fitted to the tenors that both dates have.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import discounts_by_date, zero_table
from jaxrates.curves.fit import fit_panel
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.errors import InputError
from jaxrates.market.dates import DAYS_PER_YEAR, iso, regular_steps, typical_spacing


class Steps(NamedTuple):
    """Pairs of curves, row by row."""

    before: Curves
    after: Curves

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date on which each step ends."""
        return self.after.dates

    @property
    def reach(self) -> np.ndarray:
        """The longest maturity that both ends quote."""
        return np.minimum(quoted_range(self.before)[1], quoted_range(self.after)[1])

    def only(self, chosen: np.ndarray | slice) -> "Steps":
        rows = np.arange(len(self.dates))[chosen]
        return Steps(take_curves(self.before, rows), take_curves(self.after, rows))

    def zero(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[step, time]: the zero yields at the start, and their change."""
        if not len(self.dates):
            return np.zeros((0, len(years))), np.zeros((0, len(years)))
        before = zero_table(self.before.shapes, years)
        return before, zero_table(self.after.shapes, years) - before

    def with_carry(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like `zero`, with the change that gives each payment's excess return over the step. That includes its carry
        and roll-down, less the cost of funding it at the first curve's rate.
        """
        before, _ = self.zero(years)
        if not len(self.dates):
            return before, before
        elapsed = (self.after.dates - self.before.dates).days.to_numpy()[:, None] / DAYS_PER_YEAR
        end_discounts = discounts_by_date(self.after.shapes, np.maximum(years - elapsed, 0.0))
        funding_discounts = discounts_by_date(self.before.shapes, elapsed)
        implied_zero = -np.log(end_discounts * funding_discounts) / np.maximum(years, elapsed)
        return before, np.where(years > elapsed, implied_zero - before, 0.0)


def like_for_like(curves: Curves, starts: np.ndarray, ends: np.ndarray) -> Steps:
    """The steps between these fitted rows. A pair is dropped if its shared tenors are too few to fit."""
    quoted = curves.panel.quotes.notna().to_numpy()
    shared = quoted[starts] & quoted[ends]
    overlaps = shared.any(axis=1)
    before = _on_tenors(take_curves(curves, starts[overlaps]), shared[overlaps])
    after = _on_tenors(take_curves(curves, ends[overlaps]), shared[overlaps])
    return Steps(before, after).only((before.status.to_numpy() == "ok") & (after.status.to_numpy() == "ok"))


def usable_steps(curves: Curves, spacing: float | None = None) -> Steps:
    """The steps between consecutive fitted curves that are about `spacing` days apart; by default, the usual gap."""
    rows = good_rows(curves)
    regular = regular_steps(curves.dates[rows], spacing or typical_spacing(curves.dates[rows]))
    return like_for_like(curves, rows[:-1][regular], rows[1:][regular])


def comparable(*pair: Curve) -> tuple[Curve, Curve]:
    """Two single curves, each on the tenors that both have."""
    shared = pair[0].quotes.index.intersection(pair[1].quotes.index)

    def refitted(curve: Curve) -> Curve:
        if len(shared) == len(curve.quotes) or curve.method == "published":
            return curve
        if shared.empty:
            raise InputError(f"The curves of {iso(pair[0].date)} and {iso(pair[1].date)} have no tenor in common.")
        panel = replace(curve.panel, quotes=curve.panel.quotes.where(curve.panel.quotes.columns.isin(shared)[None]))
        return fit_panel(panel, _refitting_method(curve.method), curve.setting).last

    return refitted(pair[0]), refitted(pair[1])


def _refitting_method(method: str) -> str:
    """Fama-Bliss curves come with their zero yields on a grid, through which flat forwards are the nearest thing."""
    return "flat-forward" if method == "fama-bliss" else method


def _on_tenors(curves: Curves, wanted: np.ndarray) -> Curves:
    """Keep only the `wanted` quotes, and refit the dates that had others."""
    rows = np.flatnonzero((curves.panel.quotes.notna().to_numpy() != wanted).any(axis=1))
    trimmed = replace(curves, panel=replace(curves.panel, quotes=curves.panel.quotes.where(wanted)))
    if not len(rows) or curves.method == "published":  # a published formula does not depend on our tenors
        return trimmed
    method = _refitting_method(curves.method)
    refitted = fit_panel(take_curves(trimmed, rows).panel, method, curves.setting)
    status = curves.status.copy()
    models = curves.models.copy()
    status.iloc[rows] = refitted.status.to_numpy()
    if method == curves.method:
        models.iloc[rows] = refitted.models.to_numpy()

    def merged(table: np.ndarray, refitted_rows: np.ndarray) -> np.ndarray:
        table, refitted_rows = _equally_wide(table, refitted_rows)
        table[rows] = refitted_rows
        return table

    return replace(trimmed, shapes=jax.tree.map(merged, curves.shapes, refitted.shapes), status=status, models=models)


def _equally_wide(*tables: np.ndarray) -> list[Any]:
    """Copy the tables, padding the one with fewer knots by repeating its last."""
    if tables[0].shape[1:] == tables[1].shape[1:]:
        return [table.copy() for table in tables]
    width = max(table.shape[1] for table in tables)
    return [np.pad(table, ((0, 0), (0, width - table.shape[1])), "edge") for table in tables]
