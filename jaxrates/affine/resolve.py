"""Curves as the fixed-shape samples that the estimators take."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.affine.anchored import Anchoring
from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.errors import InputError
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.keywords import keyword
from jaxrates.market.dates import span_text
from jaxrates.market.futures import Fixings
from jaxrates.market.tenors import Tenors, tenor_label, to_years

_FUNDS_FROM = "1982"
ANCHOR_YEARS = (0.25, 5, 2, 10, 1)
_CALENDAR_BLOCK = 64


def on_calendar(values: np.ndarray, slots: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """`values` in rows `slots` of an unbroken calendar, padded so that similar histories share a compilation."""
    length = _CALENDAR_BLOCK * (slots[-1] // _CALENDAR_BLOCK + 1)
    table = np.full((length, *values.shape[1:]), fill)
    table[slots] = values
    return table


class PeriodSample(NamedTuple):
    """The last curve of each period. `slots` place them on an unbroken calendar, so that holes stay holes."""

    curves: Curves
    slots: np.ndarray

    def spread(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        return on_calendar(values, self.slots, fill)

    @property
    def weights(self) -> np.ndarray:
        return self.spread(np.ones(len(self.slots)), 0.0)


def period_ends(curves: Curves, months: int, reach: float, fewest: int) -> PeriodSample:
    """The period-ends of the curves that come near `reach` years. An unfinished last quarter is left out."""
    rows = good_rows(curves)
    rows = rows[quoted_range(curves)[1][rows] >= 0.69 * reach]
    if not len(rows):
        raise InputError(
            f"This model needs yields out to about {tenor_label(reach)}, and {curves.panel.source} stops short of that."
        )
    monthly = take_curves(curves, rows).monthly()
    month_numbers = monthly.dates.to_numpy("datetime64[M]").astype(int)
    # The months in step with the file's own, which for most files are those that end a calendar quarter.
    phase = months - 1 if (month_numbers % months == months - 1).any() else month_numbers[-1] % months
    chosen = np.flatnonzero(month_numbers % months == phase)
    if (steps := int((np.diff(month_numbers[chosen]) == months).sum())) < fewest:
        unit = "months" if months == 1 else "quarters"
        is_sparse = len(month_numbers) > 1 and np.median(np.diff(month_numbers)) > months
        remedy = f"It takes a curve for every {unit[:-1]}" if is_sparse else "Use a longer history"
        raise InputError(
            f"This model needs {fewest} {unit} of curves; {span_text(curves.dates)} gives {steps}. {remedy}."
        )
    return PeriodSample(take_curves(monthly, chosen), (month_numbers[chosen] - month_numbers[chosen[0]]) // months)


def every_date(curves: Curves, sample: PeriodSample) -> Curves:
    """The curves that reach as far as any in the sample."""
    rows = good_rows(curves)
    return take_curves(curves, rows[quoted_range(curves)[1][rows] >= quoted_range(sample.curves)[1].min()])


def quoted_zero(curves: Curves, years: np.ndarray) -> np.ndarray:
    """Zero yields, NaN beyond each date's longest quote."""
    return np.where(years <= quoted_range(curves)[1][:, None] + 1e-9, curves.zero(years).to_numpy(), np.nan)


def early_short_rate(one_month: pd.Series, fed_funds: Any) -> pd.Series:
    """Before 1982 fitted curves say little at one month, so the yield there is predicted from the Fed funds rate."""
    fixings = fed_funds if isinstance(fed_funds, Fixings) else read_fixings(fed_funds)
    monthly_means = fixings.rates.groupby(fixings.rates.index.to_period("M")).mean()
    funds = monthly_means.reindex(one_month.index.to_period("M")).to_numpy()
    early = one_month.index < _FUNDS_FROM
    if not early.any():
        return one_month
    later = ~early & ~np.isnan(funds)
    if later.sum() < 24 or np.isnan(funds[early]).any():
        raise InputError(
            f"{keyword('fed_funds')} needs {fixings.source} to cover every month before 1982, and both files two "
            "years after it."
        )
    return one_month.where(~early, np.polyval(np.polyfit(funds[later], one_month[later], 1), funds))


def anchored_sample(
    curves: Curves, months: int, count: int, maturities: Tenors | None, anchor_years: tuple[float, ...] = ANCHOR_YEARS
) -> tuple[Anchoring, PeriodSample, pd.DataFrame, pd.DataFrame]:
    """The anchoring, the sample, its anchors as the short rate and spreads, and the yields to fit."""
    anchors = np.array(anchor_years[:count])
    sample = period_ends(curves, months, max(anchors.max(), 1), 60 // months)
    if maturities is None:
        years = key_maturities(0.25, min(10, np.median(quoted_range(sample.curves)[1])))
    else:
        years = np.unique(to_years(maturities))
    steps = years * 12 / months
    if (np.abs(steps - steps.round()) > 1e-9).any() or steps.min() < 1 or len(years) <= count:
        raise InputError(
            f"The maturities must be whole multiples of {months} months, and more than the {count} factors."
        )
    anchoring = Anchoring(
        months / 12, tuple(round(12 * anchor / months) for anchor in anchors), tuple(map(round, steps))
    )
    names = ["short_rate", *(f"spread_{tenor_label(anchor)}" for anchor in anchors[1:])]
    factors = (sample.curves.zero(anchors) @ anchoring.spreads.T).set_axis(names, axis=1)
    yields = pd.DataFrame(quoted_zero(sample.curves, years), factors.index, pd.Index(years, name="maturity"))
    return anchoring, sample, factors, yields
