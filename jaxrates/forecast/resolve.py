"""A history of curves as rates on an unbroken calendar of months."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.affine.resolve import on_calendar, period_ends
from jaxrates.curves.curve import key_maturities
from jaxrates.curves.fit import fit_curves
from jaxrates.curves.history import Curves, quoted_range
from jaxrates.curves.methods import OWN
from jaxrates.dynamics.model import MONTH, Observed
from jaxrates.errors import InputError, quietly
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso
from jaxrates.market.tenors import Tenors, tenor_label, to_years

SHORTEST = 0.25
_LONGEST_HORIZON = 30
# A bond that is quoted a little short of a maturity, such as at 9.9 years, still tells of it.
_SLACK = 1.02
_PARAMETRIC = ("svensson", "nelson-siegel", "published", OWN)


@dataclass(frozen=True, eq=False)
class Months:
    """The last curve of each month. A month's number counts from the first, and holes keep their numbers."""

    curves: Curves
    numbers: np.ndarray

    @property
    def count(self) -> int:
        return int(self.numbers[-1]) + 1

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.curves.dates.rename("date")

    def usual_maturities(self, longest: float = np.inf) -> np.ndarray:
        """The key rates that the last year's curves have mostly quoted."""
        low, high = (np.median(ends[-12:]) for ends in quoted_range(self.curves))
        return key_maturities(max(low / _SLACK, SHORTEST), min(high * _SLACK, longest))

    def yields(self, years: np.ndarray, *, extended: bool = False) -> np.ndarray:
        """[month, maturity]: zero yields, NaN in a hole. Outside a date's quotes they are NaN, or `extended` flat."""
        low, high = (ends[:, None] for ends in quoted_range(self.curves))
        table = self.curves.zero(years).to_numpy()
        for is_outside, end in ((years * _SLACK < low, low), (years > high * _SLACK, high)):
            table = np.where(is_outside, self._zero_at(end[:, 0]) if extended else np.nan, table)
        return on_calendar(table, self.numbers)[: self.count]

    def _zero_at(self, years: np.ndarray) -> np.ndarray:
        """[date, 1]: each curve's yield at a maturity of its own."""
        distinct, which = np.unique(years, return_inverse=True)
        return self.curves.zero(distinct).to_numpy()[np.arange(len(years)), which, None]

    def rates(self, observed: Observed) -> np.ndarray:
        """[month, maturity]: the yields or forwards that a model is fitted to, padded with empty months."""
        years = np.array(observed.years)
        table = self.yields(years)[self.numbers]
        if observed.method == "forwards":
            start = self.parametric.zero(years).to_numpy() * years
            end = self.parametric.zero(years + MONTH).to_numpy() * (years + MONTH)
            is_known = np.isfinite(table) & (self.parametric.status.to_numpy() == "ok")[:, None]
            table = np.where(is_known, (end - start) / MONTH, np.nan)
        return on_calendar(table, self.numbers)

    @cached_property
    def parametric(self) -> Curves:
        """The curves in a parametric form. One through every quote turns noise into swings of its forwards."""
        if self.curves.method in _PARAMETRIC:
            return self.curves
        with quietly():
            return fit_curves(self.curves.panel, "nelson-siegel")


class Walk(NamedTuple):
    """Month numbers: of each forecast's origin, and of the last that its model may be fitted to."""

    origins: np.ndarray
    fitted_to: np.ndarray


def month_ends(curves: Curves, fewest: int) -> Months:
    return Months(*period_ends(curves, 1, 0.0, fewest))


def until(rates: np.ndarray, month: int) -> np.ndarray:
    """The rates with the months after `month` emptied, so that their shape stays."""
    return np.where(np.arange(len(rates))[:, None] <= month, rates, np.nan)


def whole_months(horizons: Tenors, name: str) -> np.ndarray:
    months = np.unique(to_years(horizons)) / MONTH
    if (np.abs(months - months.round()) > 0.01).any() or months[0] < 0.5 or months[-1] > _LONGEST_HORIZON / MONTH:
        raise InputError(
            f"{keyword(name)} takes whole months, from 1M to {_LONGEST_HORIZON}Y. A bare number is years; got "
            f"{horizons!r}."
        )
    return np.unique(months.round().astype(int))


def quoted_maturities(history: Months, maturities: Tenors, *, today: bool) -> np.ndarray:
    """The maturities that the user named, which the curves must cover `today`, or else at some time."""
    years = np.unique(to_years(maturities))
    if years[0] < MONTH - 1e-9:
        raise InputError(f"{keyword('maturities')} must be a month or more; got {tenor_label(years[0])}.")
    known = np.isfinite(history.yields(years)[-1 if today else 0 :]).any(axis=0)
    if not known.all():
        low, high = (tenor_label(ends[-1]) for ends in quoted_range(history.curves))
        raise InputError(
            f"{history.curves.source} has no yield at {tenor_label(years[~known][0])}: on {iso(history.dates[-1])} it "
            f"runs from {low} to {high}. Choose other {keyword('maturities')}."
        )
    return years


def cross_section(loadings: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """[month, factor]: each month's least-squares factors, or NaN if it has too few rates."""
    present = np.isfinite(rates)
    factors = (np.linalg.pinv(present[:, :, None] * loadings) @ np.nan_to_num(rates)[:, :, None])[:, :, 0]
    return np.where(present.sum(axis=1, keepdims=True) >= loadings.shape[1], factors, np.nan)
