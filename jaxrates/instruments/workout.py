"""The early repayment that a file's own duration or yield to worst implies, for a bond whose calls it does not show."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxrates.instruments.spreads import faces_and_prices
from jaxrates.market.coupons import coupon_periods, years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.terms import has_matured, is_priced

WORKOUT_TERMS = ("workout", "redemption", "duration_to_maturity")
# Publishers' conventions alone move a duration, a yield and the price that it implies by less than these.
_YEARS = 0.1
_SHARE = 0.04
_YIELD = 0.0015
_PRICE = 0.003
_CREDIBLE_YIELDS = (-0.05, 2.0)
_CREDIBLE_REDEMPTIONS = (0.05, 1.5)
# A column is in another unit if its usual yield is this far from ours, or its usual duration this share of ours.
_SAME_UNITS = 0.02
_OTHER_UNIT = 0.02
_HALVINGS = 32


class _Bonds:
    """Per unit of face, at a flat semiannual yield, if repaid after some years."""

    def __init__(self, terms: pd.DataFrame, today: int) -> None:
        self._periods = coupon_periods(terms, today)
        self._coupon = terms["coupon"].to_numpy(float)
        self.maturity = years_to_maturity(terms, today)
        self._to_maturity = self._periods.until(self.maturity)
        self.dirty = faces_and_prices(terms, self._coupon * self._sum(self._periods.elapsed))[1]

    def redemption(self, yields: np.ndarray, years: np.ndarray) -> np.ndarray:
        """What must be repaid then for the price to have that yield."""
        coupons, _ = self._coupons(yields, years)
        return (self.dirty - coupons) * (1 + yields / 2) ** (2 * years)

    def duration(self, yields: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Modified, with that redemption."""
        coupons, timed = self._coupons(yields, years)
        return (timed + years * (self.dirty - coupons)) / self.dirty / (1 + yields / 2)

    def _coupons(self, yields: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their present value, and the same weighted by time."""
        periods = self._to_maturity if years is self.maturity else self._periods.until(years)
        growth = np.broadcast_to(np.log1p(yields / 2), years.shape)
        present = periods.fraction * np.exp(-2 * periods.paid * growth[periods.bond])
        return self._coupon * self._sum(present), self._coupon * self._sum(present * periods.paid)

    def _sum(self, by_period: np.ndarray) -> np.ndarray:
        return np.bincount(self._periods.bond, by_period, len(self._coupon))


def implied_workouts(terms: pd.DataFrame, today: int) -> pd.DataFrame:
    """`WORKOUT_TERMS` for the bonds that have one, on the day that the file's figures are of.

    The `workout` is a day number. The `redemption` per unit of face gives the file's yield to worst, or failing that
    the yield to maturity. It is not always par: a hybrid is worth less than that when its coupon resets.
    """
    says = (terms["duration"] > 0) | terms["yield_to_worst"].notna()
    terms = terms[(terms["kind"] == "bond") & says & is_priced(terms) & ~has_matured(terms, today)]
    if terms.empty:
        return pd.DataFrame(columns=WORKOUT_TERMS, dtype=float)
    bonds = _Bonds(terms, today)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return _workouts(bonds, terms, today)


def _workouts(bonds: _Bonds, terms: pd.DataFrame, today: int) -> pd.DataFrame:
    maturity = bonds.maturity
    stated = terms["duration"].where(terms["duration"] > 0).to_numpy(float)
    to_maturity = _bisect(lambda yields: bonds.redemption(yields, maturity) - 1, *_CREDIBLE_YIELDS)
    to_worst = terms["yield_to_worst"]
    to_worst = to_worst.where(to_worst.between(*_CREDIBLE_YIELDS) & (to_worst != 0))
    if not (to_worst - to_maturity).abs().median() < _SAME_UNITS:
        to_worst *= np.nan
    yields = np.where(to_worst.isna(), to_maturity, to_worst)

    full_duration = bonds.duration(to_maturity, maturity)
    if pd.Series(stated / full_duration).median() < _OTHER_UNIT:
        stated = np.full(len(stated), np.nan)
    by_duration = stated < full_duration - np.maximum(_YEARS, _SHARE * full_duration)
    by_yield = (
        np.isnan(stated)
        & (yields < np.fmin(to_maturity, terms["yield_to_maturity"].to_numpy(float)) - _YIELD)
        & (bonds.redemption(yields, maturity) < 1 - _PRICE)
        & (bonds.redemption(yields, 0 * maturity) > 1)
    )

    rows = by_duration | by_yield
    if not rows.any():
        return pd.DataFrame(columns=WORKOUT_TERMS, dtype=float)
    found = _repaid_early(terms[rows], today, yields[rows], np.where(by_duration, stated, np.nan)[rows])
    return found.assign(duration_to_maturity=pd.Series(full_duration, terms.index)[found.index])


def _repaid_early(terms: pd.DataFrame, today: int, yields: np.ndarray, durations: np.ndarray) -> pd.DataFrame:
    """The date that gives each bond its duration; or where that is NaN, its yield if it is repaid at par."""
    bonds = _Bonds(terms, today)

    def beyond_the_workout(years: np.ndarray) -> np.ndarray:
        by_yield = 1 - bonds.redemption(yields, years)
        return np.where(np.isnan(durations), by_yield, bonds.duration(yields, years) - durations)

    days = np.maximum(np.round(DAYS_PER_YEAR * _bisect(beyond_the_workout, 0.0, bonds.maturity)), 1)
    redemption = bonds.redemption(yields, days / DAYS_PER_YEAR)
    found = pd.DataFrame({"workout": today + days, "redemption": redemption}, terms.index)
    is_earlier = days < DAYS_PER_YEAR * bonds.maturity - 1
    return found[is_earlier & found["redemption"].between(*_CREDIBLE_REDEMPTIONS)]


def _bisect(rising: Callable[[np.ndarray], np.ndarray], low: float, high: float | np.ndarray) -> np.ndarray:
    """Each row's root, or the end of the range that is nearest to it."""
    below = np.asarray(low)
    above = np.asarray(high)
    for _ in range(_HALVINGS):
        middle = (below + above) / 2
        is_past = rising(middle) > 0
        below = np.where(is_past, below, middle)
        above = np.where(is_past, middle, above)
    return (below + above) / 2


def repayments(terms: pd.DataFrame, today: int) -> tuple[np.ndarray, np.ndarray] | None:
    """By row, the years until it is repaid and the amount per unit of face. None if no row has a workout to come."""
    if "workout" not in terms or not (is_early := (terms["workout"] > today).to_numpy()).any():
        return None
    years = np.where(is_early, (terms["workout"] - today) / DAYS_PER_YEAR, years_to_maturity(terms, today))
    return years, np.where(is_early, terms["redemption"], 1.0)
