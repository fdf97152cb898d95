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
_DURATION_TOLERANCE = 0.1
_RELATIVE_DURATION_TOLERANCE = 0.04
_YIELD_TOLERANCE = 0.0015
_PRICE_TOLERANCE = 0.003
_CREDIBLE_YIELDS = (-0.05, 2.0)
_CREDIBLE_REDEMPTIONS = (0.05, 1.5)
# A column is in another unit if its median yield is this far from ours, or its median duration this share of ours.
_MAX_MEDIAN_YIELD_GAP = 0.02
_MIN_MEDIAN_DURATION_RATIO = 0.02
_ROOT_TOLERANCE = 1e-10


class _Bonds:
    """Bonds per unit of face, at flat semiannual yields, if each is repaid after some `years`.

    dirty = coupons + redemption (1 + yields / 2)^(-2 years),    where coupons is the present value of those paid
    """

    def __init__(self, terms: pd.DataFrame, today: int) -> None:
        self._periods = coupon_periods(terms, today)
        self._coupon = terms["coupon"].to_numpy(float)
        self.maturity = years_to_maturity(terms, today)
        self._to_maturity = self._periods.until(self.maturity)
        accrued = self._coupon * self._sum_by_bond(self._periods.elapsed)
        self.dirty = faces_and_prices(terms, accrued)[1]

    def yields_to_maturity(self) -> np.ndarray:
        def log_price_error(yields: np.ndarray) -> np.ndarray:
            coupons, _ = self._coupons(yields, self.maturity)
            return np.log(self.dirty / (coupons + (1 + yields / 2) ** (-2 * self.maturity)))

        lowest, highest = _CREDIBLE_YIELDS
        return _roots(log_price_error, lowest, np.full(len(self.dirty), highest))

    def redemption(self, yields: np.ndarray, years: np.ndarray) -> np.ndarray:
        """What must be repaid then for the price to have that yield."""
        coupons, _ = self._coupons(yields, years)
        return (self.dirty - coupons) * (1 + yields / 2) ** (2 * years)

    def duration(self, yields: np.ndarray, years: np.ndarray, min_principal: float = -np.inf) -> np.ndarray:
        """The modified duration with that redemption, whose present value is taken to be at least `min_principal`."""
        coupons, time_weighted = self._coupons(yields, years)
        principal = np.maximum(self.dirty - coupons, min_principal)
        return (time_weighted + years * principal) / self.dirty / (1 + yields / 2)

    def _coupons(self, yields: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coupons' present value, and the same weighted by time."""
        periods = self._to_maturity if years is self.maturity else self._periods.until(years)
        log_growth = np.log1p(yields / 2)
        present = periods.fraction * np.exp(-2 * periods.paid * log_growth[periods.bond])
        return self._coupon * self._sum_by_bond(present), self._coupon * self._sum_by_bond(present * periods.paid)

    def _sum_by_bond(self, by_period: np.ndarray) -> np.ndarray:
        return np.bincount(self._periods.bond, by_period, len(self._coupon))


def implied_workouts(terms: pd.DataFrame, today: int) -> pd.DataFrame:
    """`WORKOUT_TERMS` for the bonds that have a workout. `today` is the date of the file's figures.

    The `workout` is a day number. The `redemption` per unit of face gives the file's yield to worst, or failing that
    the yield to maturity. It is not always par: a hybrid is worth less than that when its coupon resets.
    """
    has_figures = (terms["duration"] > 0) | terms["yield_to_worst"].notna()
    terms = terms[(terms["kind"] == "bond") & has_figures & is_priced(terms) & ~has_matured(terms, today)]
    if terms.empty:
        return pd.DataFrame(columns=WORKOUT_TERMS, dtype=float)
    bonds = _Bonds(terms, today)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return _workouts(bonds, terms, today)


def _workouts(bonds: _Bonds, terms: pd.DataFrame, today: int) -> pd.DataFrame:
    maturity = bonds.maturity
    to_maturity = bonds.yields_to_maturity()
    to_worst = terms["yield_to_worst"]
    to_worst = to_worst.where(to_worst.between(*_CREDIBLE_YIELDS) & (to_worst != 0))
    if not (to_worst - to_maturity).abs().median() < _MAX_MEDIAN_YIELD_GAP:
        to_worst *= np.nan
    yields = np.where(to_worst.isna(), to_maturity, to_worst)

    file_duration = terms["duration"].where(terms["duration"] > 0).to_numpy(float)
    full_duration = bonds.duration(to_maturity, maturity)
    if pd.Series(file_duration / full_duration).median() < _MIN_MEDIAN_DURATION_RATIO:
        file_duration = np.full(len(file_duration), np.nan)
    tolerance = np.maximum(_DURATION_TOLERANCE, _RELATIVE_DURATION_TOLERANCE * full_duration)
    by_duration = file_duration < full_duration - tolerance
    by_yield = (
        np.isnan(file_duration)
        & (yields < np.fmin(to_maturity, terms["yield_to_maturity"].to_numpy(float)) - _YIELD_TOLERANCE)
        & (bonds.redemption(yields, maturity) < 1 - _PRICE_TOLERANCE)
        & (bonds.redemption(yields, 0 * maturity) > 1)
    )

    rows = by_duration | by_yield
    if not rows.any():
        return pd.DataFrame(columns=WORKOUT_TERMS, dtype=float)
    workouts = _repaid_early(terms[rows], today, yields[rows], np.where(by_duration, file_duration, np.nan)[rows])
    return workouts.assign(duration_to_maturity=pd.Series(full_duration, terms.index)[workouts.index])


def _repaid_early(terms: pd.DataFrame, today: int, yields: np.ndarray, durations: np.ndarray) -> pd.DataFrame:
    """The date that gives each bond its duration; or where that is NaN, its yield if it is repaid at par."""
    bonds = _Bonds(terms, today)

    def error(years: np.ndarray) -> np.ndarray:
        # A long bond's coupons alone can exceed its price. A negative redemption would then give a second root.
        duration_error = bonds.duration(yields, years, min_principal=0.0) - durations
        return np.where(np.isnan(durations), 1 - bonds.redemption(yields, years), duration_error)

    days = np.maximum(np.round(DAYS_PER_YEAR * _roots(error, 0.0, bonds.maturity)), 1)
    redemption = bonds.redemption(yields, days / DAYS_PER_YEAR)
    workouts = pd.DataFrame({"workout": today + days, "redemption": redemption}, terms.index)
    is_earlier = days < DAYS_PER_YEAR * bonds.maturity - 1
    return workouts[is_earlier & workouts["redemption"].between(*_CREDIBLE_REDEMPTIONS)]


def _roots(increasing: Callable[[np.ndarray], np.ndarray], lower: float, upper: np.ndarray) -> np.ndarray:
    """Each row's root, or the end of its range that is nearest to it."""
    from scipy.optimize.elementwise import find_root  # slow to import, and many files give no duration or worst yield

    def on_rows(trial: np.ndarray, rows: np.ndarray) -> np.ndarray:
        # scipy passes only the rows that have yet to converge.
        points = upper.copy()
        points[rows] = trial
        return increasing(points)[rows]

    search = find_root(on_rows, (lower, upper), args=(np.arange(len(upper)),), tolerances={"xatol": _ROOT_TOLERANCE})
    return np.where(search.success, search.x, np.where(search.f_bracket[0] > 0, lower, upper))


def repayments(terms: pd.DataFrame, today: int) -> tuple[np.ndarray, np.ndarray] | None:
    """By row, the years until it is repaid and the amount per unit of face. None if no row has a workout to come."""
    if "workout" not in terms:
        return None
    is_early = (terms["workout"] > today).to_numpy()
    if not is_early.any():
        return None
    years = np.where(is_early, (terms["workout"] - today) / DAYS_PER_YEAR, years_to_maturity(terms, today))
    return years, np.where(is_early, terms["redemption"], 1.0)
