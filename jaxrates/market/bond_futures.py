"""The CME's rules for Treasury futures: what can be delivered, when, and at what conversion factor."""

from typing import NamedTuple

import numpy as np

from jaxrates.market.holidays import business_calendar


class BondFuture(NamedTuple):
    """A contract's face, and its deliverable range in whole months from the start of the delivery month.

    The conversion factor rounds a bond's remaining term down to a multiple of `step` months.
    """

    face: float
    shortest: int
    longest: int
    longest_at_issue: int
    step: int


BOND_FUTURES = {
    "ZT": BondFuture(200_000, 21, 24, 63, 1),
    "Z3N": BondFuture(200_000, 33, 36, 85, 1),
    "ZF": BondFuture(100_000, 50, 63, 63, 1),
    "ZN": BondFuture(100_000, 78, 95, 121, 3),
    "TN": BondFuture(100_000, 113, 120, 121, 3),
    "ZB": BondFuture(100_000, 180, 299, 1200, 3),
    "TWE": BondFuture(100_000, 230, 238, 1200, 3),
    "UB": BondFuture(100_000, 300, 1200, 1200, 3),
}
_NOTIONAL_YIELD = 0.06
# For three contracts the CME left out the bond that stood alone before the years without a 30-year issue.
_EXCLUDED_MATURITY = np.datetime64("2031-02-15")
_EXCLUDED_FROM = np.datetime64("2015-06")


def delivery_days(root: str, month: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
    """The first and last delivery days. The short notes' delivery runs three business days into the next month."""
    calendar = business_calendar("USD")
    first = np.busday_offset(month, 0, "forward", busdaycal=calendar)
    following = np.busday_offset(month + np.timedelta64(1, "M"), 0, "forward", busdaycal=calendar)
    return first, np.busday_offset(following, 2 if BOND_FUTURES[root].step == 1 else -1, busdaycal=calendar)


def _months_left(month: np.datetime64, maturities: np.ndarray) -> np.ndarray:
    return (maturities.astype("datetime64[M]") - month).astype(int)


def is_deliverable(root: str, month: np.datetime64, issues: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    """Which bonds the contract can deliver. One with an issue date of NaT is taken to have had a short enough term."""
    rules = BOND_FUTURES[root]
    months_left = _months_left(month, maturities)
    too_long = (maturities - issues) / np.timedelta64(1, "D") > rules.longest_at_issue * 365.25 / 12
    excluded = (maturities == _EXCLUDED_MATURITY) & (month >= _EXCLUDED_FROM) & (root == "ZB")
    return (months_left >= rules.shortest) & (months_left <= rules.longest) & ~too_long & ~excluded


def conversion_factors(root: str, month: np.datetime64, coupons: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    """The CME's factors: the clean price per 1 at a yield y of 6%, to four places.

    With the rounded term as `half_years` and odd `months`, and principal = (1 + y/2)^-half_years:

        at_next_coupon = coupon/2 + principal + coupon/y * (1 - principal)
        factor = at_next_coupon / (1 + y/2)^(months/6) - coupon/2 * (6 - months)/6

    A 4.25% note of 2026-12-31 has 0.9713 for ZTH25.
    """
    step = BOND_FUTURES[root].step
    half_years, months = np.divmod(_months_left(month, maturities) // step * step, 6)
    principal = (1 + _NOTIONAL_YIELD / 2) ** -half_years.astype(float)
    at_next_coupon = coupons / 2 + principal + coupons / _NOTIONAL_YIELD * (1 - principal)
    return np.round(at_next_coupon / (1 + _NOTIONAL_YIELD / 2) ** (months / 6) - coupons / 2 * (6 - months) / 6, 4)
