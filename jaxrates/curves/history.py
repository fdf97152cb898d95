"""A fitted curve for every date."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.diagnostics import count_humps, smoothness
from jaxrates.curves.evaluate import discounts_by_date, forward_table, quarterly_grid, zero_table
from jaxrates.curves.methods import OWN, Setting
from jaxrates.curves.quotes import schedule_of, swap_ends
from jaxrates.curves.shapes import Shape, SmithWilsonCurve, SmoothingPointCurve, SvenssonCurve
from jaxrates.curves.smith_wilson import Ultimate
from jaxrates.curves.smoothing_point import SMOOTHING_POINT, Smoothing
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import DataWarning, InputError, carries_warnings, names_wrong_types, warn
from jaxrates.keywords import keyword
from jaxrates.market.dates import DAYS_PER_YEAR, DateLike, iso, month_ends, span_text, to_date, typical_spacing, within
from jaxrates.market.panel import SVENSSON_COLUMNS, YieldPanel, take_dates
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.numerics.batching import take
from jaxrates.numerics.calibration_result import parameter_table

POOR_FIT = "poor fit"  # such a curve is kept for inspection, and nothing uses it
METHOD_NAMES = {
    "smooth": "maximum-smoothness forwards",
    "flat-forward": "flat forwards",
    "svensson": "Svensson",
    "nelson-siegel": "Nelson-Siegel",
    "smith-wilson": "Smith-Wilson",
    SMOOTHING_POINT: "flat forwards to a first smoothing point",
    OWN: "a shape of your own",
    "published": "the published Svensson parameters",
    "fama-bliss": "unsmoothed Fama-Bliss",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curves(Result):
    """The result of `fit_curves`. Rates are decimals, continuously compounded; maturities are years.

    Attributes:
        panel: The quotes.
        method: How they were fitted.
        shapes: The curves as one pytree with dates on the leading axis, ready for `jax.vmap`. NaN on failed dates.
        errors: Fitted less quoted yield, in decimals.
        status: `ok`, or why the date has no usable curve.
        models: The model used on each date, which for Svensson may be Nelson-Siegel.
        bonds: For Fama-Bliss, every issue with its `status`, `yield` and yield `error`. `panel` then holds the
            bootstrapped zero yields.
        wiggly: Whether the curves swing too much to be trusted between the quoted maturities.
        warnings: What deserves a look, here or in anything that this was made from.
        setting: For Smith-Wilson, the forward `rate` that the curves come within 1 bp of, and by how many `years`. For
            `smoothing-point`, the `maturities` and `weights` of the last liquid forward rate, the `speed` and the
            `ultimate` rate. For a shape of your own, its starting values.
    """

    panel: YieldPanel
    method: str
    shapes: Any
    errors: pd.DataFrame
    status: pd.Series
    models: pd.Series
    bonds: pd.DataFrame | None = None
    wiggly: bool = False
    warnings: tuple[str, ...] = ()
    setting: Setting = None

    @property
    def source(self) -> str:
        """Where the quotes came from."""
        return self.panel.source

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every date, whether or not it could be fitted."""
        return self.panel.dates

    @property
    def last(self) -> Curve:
        """The latest curve that was fitted."""
        return self.at(self.dates[good_rows(self)[-1]])

    @carries_warnings
    def at(self, date: DateLike) -> Curve:
        """One date's curve.

        Args:
            date: Over a weekend or a holiday, or within a monthly file's month, the curve before it is taken.

        Returns:
            That curve.
        """
        day = to_date(date, last_day=True)
        row = int(self.dates.searchsorted(day, "right")) - 1
        if row < 0 or (day - self.dates[row]).days > max(7, typical_spacing(self.dates)):
            raise InputError(
                f"There is no curve on or just before {iso(day)}: {self.panel.source} covers "
                f"{span_text(self.dates)}. Choose another {keyword('date')}, or give a yield file that covers it."
            )
        if self.status.iloc[row] != "ok":
            raise InputError(
                f"There is no curve on {iso(self.dates[row])}: {self.status.iloc[row]}. Choose another "
                f"{keyword('date')}."
            )
        method = self.models.iloc[row] if self.method == "svensson" else self.method
        counts = self.panel.quotes.iloc[max(row - 20, 0) : row + 1].count(axis=1)
        if counts.iloc[-1] < 2 / 3 * counts.median():
            warn(
                DataWarning,
                f"{iso(self.dates[row])} has only {counts.iloc[-1]} of the usual {counts.median():.0f} quotes, so its "
                f"curve is largely guesswork. Consider an earlier {keyword('date')}.",
            )
        return Curve(
            panel=take_dates(self.panel, np.array([row])),
            method=method,
            shape=take(self.shapes, row),
            setting=self.setting,
            history=self,
        )

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> "Curves":
        """A part of the history.

        Args:
            start: The first date to keep. `2020` or `2020-03` means its first day.
            end: The last date to keep. `2020` or `2020-03` means its last day.

        Returns:
            The curves of those dates.
        """
        return take_curves(self, within(self.dates, start, end))

    def monthly(self) -> "Curves":
        """The last fitted date of each month."""
        good = good_rows(self)
        return take_curves(self, good[month_ends(self.dates[good])])

    @names_wrong_types
    def zero(self, maturities: Tenors | None = None) -> pd.DataFrame:
        """Zero yields.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years. These are extrapolated beyond the longest quote. The
                default is every quarter, with NaN beyond each date's longest quote.

        Returns:
            Continuously compounded decimals, by date and maturity.
        """
        years = self._grid(maturities)
        return self._table(zero_table(self.shapes, years), years, trim=maturities is None)

    @names_wrong_types
    def forward(self, maturities: Tenors | None = None) -> pd.DataFrame:
        """The forward rate for the quarter that ends at each maturity.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years. These are extrapolated beyond the longest quote. The
                default is every quarter, with NaN beyond each date's longest quote.

        Returns:
            Continuously compounded decimals, by date and maturity.
        """
        years = self._grid(maturities)
        return self._table(forward_table(self.shapes, years, 0.25), years, trim=maturities is None)

    @names_wrong_types
    def discount(self, maturities: Tenors | None = None) -> pd.DataFrame:
        """Discount factors.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years. These are extrapolated beyond the longest quote. The
                default is every quarter, with NaN beyond each date's longest quote.

        Returns:
            The value of 1, by date and maturity.
        """
        zero = self.zero(maturities)
        return np.exp(-zero * zero.columns.to_numpy())

    @cached_property
    def fit(self) -> pd.DataFrame:
        """By date: status, model, yield errors in bp, smoothness, and humps of the zero and forward curves."""
        errors = self.errors.abs() * 1e4
        forwards = self.forward().to_numpy()
        statistics = {
            "max_error_bp": errors.max(axis=1),
            "rmse_bp": (errors**2).mean(axis=1) ** 0.5,
            "smoothness": smoothness(forwards),
            "humps": count_humps(self.zero().to_numpy()),
            "forward_humps": count_humps(forwards),
        }
        table = pd.DataFrame(statistics, self.dates).where(errors.notna().any(axis=1))
        return pd.concat([self.status, table, self.models], axis=1)

    @property
    def parameters(self) -> pd.DataFrame | None:
        """Svensson's betas in decimals and decay times in years; Smith-Wilson's `alpha`; the smoothing-point method's
        `alpha` and last liquid forward rate, `llfr`; or your own. Otherwise None.
        """
        if self.method == OWN:
            return parameter_table(self.shapes, len(self.dates)).set_axis(self.dates)
        if isinstance(self.shapes, SmithWilsonCurve):
            return pd.DataFrame({"alpha": self.shapes.speed}, self.dates)
        if isinstance(self.shapes, SmoothingPointCurve):
            return pd.DataFrame({"alpha": self.shapes.speed, "llfr": self.shapes.liquid_forward}, self.dates)
        if not isinstance(self.shapes, SvenssonCurve):
            return None
        table = pd.DataFrame(np.hstack([self.shapes.betas, self.shapes.decays]), self.dates, SVENSSON_COLUMNS)
        return table.assign(tau2=table["tau2"].where(self.models == "svensson"))

    @property
    def swap_discounts(self) -> pd.DataFrame | None:
        """For swap quotes, a row for each: its `date`, `tenor` in years, `end` date and the `discount` factor there."""
        if self.panel.index is None:
            return None
        times = swap_ends(schedule_of(self.panel))
        row, column = np.nonzero(self.errors.notna().to_numpy())
        days = np.round(times[row, column] * DAYS_PER_YEAR).astype("timedelta64[D]")
        table = {"date": self.dates[row], "tenor": self.panel.maturities[column], "end": self.dates[row] + days}
        return pd.DataFrame(table).assign(discount=discounts_by_date(self.shapes, times)[row, column])

    def summary(self) -> str:
        """How well the dates were fitted, and the last curve, as text."""
        fit = self.fit
        quality = {
            "Dates fitted": f"{(self.status == 'ok').sum():,} of {len(fit):,}",
            "Yield error": f"largest {fit['max_error_bp'].max():.2g} bp, mean RMSE {fit['rmse_bp'].mean():.2g} bp",
            "Smoothness": f"median {fit['smoothness'].median():.3g} (squared percentage points; lower is smoother)",
            "Humps": f"at most one in the zero curve on {(fit['humps'].dropna() <= 1).mean():.0%} of dates",
        }
        if isinstance(self.setting, Ultimate):
            quality["Ultimate forward"] = (
                f"{np.expm1(self.setting.rate):.2%}, reached within 1 bp by year {self.setting.years:g}; "
                f"alpha {self.last.shape.speed:.4f} on the last date"
            )
        if isinstance(self.setting, Smoothing):
            weights = pd.Series(self.setting.weights, self.setting.maturities)
            shares = ", ".join(f"{tenor_label(years)} {100 * weight:g}%" for years, weight in weights.items())
            quality["Ultimate forward"] = (
                f"{np.expm1(self.setting.ultimate):.2%}, approached from year {weights.index[0]:g} with an alpha of "
                f"{self.setting.speed:g}"
            )
            quality["Last liquid forward"] = f"{self.last.shape.liquid_forward:.3%} on the last date, from {shares}"
        if self.bonds is not None:
            quality["Issues"] = self.panel.notes[-1]
        return text.sections(
            text.facts(repr(self), quality), self.last.summary() if (self.status == "ok").any() else None
        )

    def plot(self, maturities: Tenors | None = None) -> figures.Figure:
        """Zero yields through time.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years. The default is 3 months and 2, 10 and 30 years.

        Returns:
            A Plotly figure.
        """
        longest = self.panel.maturities[-1]
        usual = [years for years in (0.25, 2, 10, 30) if self.panel.maturities[0] <= years <= longest] or [longest]
        years = to_years(usual if maturities is None else maturities)
        zero = self._table(zero_table(self.shapes, years), years, trim=True).rename(columns=tenor_label)
        return figures.figure(
            figures.lines(with_breaks(zero * 100), width=1.2),
            title="Zero yields through time",
            x="Date",
            y="Zero yield (% a year)",
            source=self.panel.source,
        )

    def __repr__(self) -> str:
        return f"Curves by {METHOD_NAMES[self.method]} from {self.panel.source}, {span_text(self.dates)}"

    def _grid(self, maturities: Tenors | None) -> np.ndarray:
        return quarterly_grid(self.panel.maturities[-1]) if maturities is None else to_years(maturities)

    def _table(self, values: np.ndarray, years: np.ndarray, *, trim: bool) -> pd.DataFrame:
        if trim:
            values = np.where(years <= quoted_range(self)[1][:, None] + 1e-9, values, np.nan)
        return pd.DataFrame(values, self.dates, pd.Index(years, name="maturity"))


def assemble(
    panel: YieldPanel, method: str, shapes: Any, errors: np.ndarray, status: np.ndarray, models: np.ndarray
) -> Curves:
    """Build the result. Failed dates' shapes and errors are set to NaN in place, unless they are only poor fits."""
    failed = [row for row in np.flatnonzero(status != "ok") if not status[row].startswith(POOR_FIT)]
    for leaf in jax.tree.leaves((shapes, errors)):
        leaf[failed] = np.nan
    return Curves(
        panel=panel,
        method=method,
        shapes=shapes,
        errors=pd.DataFrame(errors, panel.dates, panel.quotes.columns),
        status=pd.Series(status, panel.dates, object, "status"),
        models=pd.Series(models, panel.dates, object, "model"),
    )


def with_breaks(history: pd.DataFrame) -> pd.DataFrame:
    """Add an empty row in each long gap, so that a plotted line does not bridge it."""
    days = history.index.to_series().diff().dt.days
    after_gap = history.index[days > 30 + 2 * typical_spacing(history.index)]
    return history.reindex(history.index.union(after_gap - pd.Timedelta(days=1)))


def history_of(curve: Curve) -> Curves:
    """The history that the curve was taken from, or else one of its date alone."""
    if curve.history is not None:
        return curve.history
    shapes = jax.tree.map(lambda leaf: np.array(leaf)[None], curve.shape)
    errors = np.full(curve.panel.quotes.shape, np.nan)
    single_date = assemble(curve.panel, curve.method, shapes, errors, np.array(["ok"]), np.array([curve.method]))
    return replace(single_date, setting=curve.setting)


def implied_curve(
    shape: Shape, date: pd.Timestamp, years: np.ndarray, source: str, currency: str | None, real: bool = False
) -> Curve:
    """A model's own curve, with its zero yields at these maturities standing in for quotes."""
    zero = zero_table(jax.tree.map(lambda leaf: np.asarray(leaf)[None], shape), years)
    quotes = pd.DataFrame(zero, pd.DatetimeIndex([date]), years)
    panel = YieldPanel(
        quotes=quotes, kind="zero", compounding="continuous", source=source, currency=currency, real=real
    )
    return Curve(panel=panel, method="published", shape=shape)


def good_rows(curves: Curves) -> np.ndarray:
    rows = np.flatnonzero(curves.status.to_numpy() == "ok")
    if not len(rows):
        raise InputError(f"No date from {span_text(curves.dates)} has a curve: {curves.status.iloc[0]}.")
    return rows


def quoted_range(curves: Curves) -> tuple[np.ndarray, np.ndarray]:
    """Each date's shortest and longest quoted maturity."""
    present = curves.panel.quotes.notna().to_numpy()
    maturities = curves.panel.maturities
    return maturities[present.argmax(axis=1)], maturities[::-1][present[:, ::-1].argmax(axis=1)]


def take_curves(curves: Curves, rows: np.ndarray) -> Curves:
    return replace(
        curves,
        panel=take_dates(curves.panel, rows),
        shapes=take(curves.shapes, rows),
        errors=curves.errors.iloc[rows],
        status=curves.status.iloc[rows],
        models=curves.models.iloc[rows],
        bonds=None if curves.bonds is None else curves.bonds[curves.bonds["date"].isin(curves.dates[rows])],
    )
