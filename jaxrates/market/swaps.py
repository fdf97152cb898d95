"""The conventions of overnight index swaps, and their dates. Both legs pay once a year, with any short period first."""

from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from jaxrates.errors import one_of
from jaxrates.market.dates import add_months, by_day
from jaxrates.market.holidays import business_calendar

OvernightIndex = Literal[
    "sofr",
    "estr",
    "sonia",
    "tona",
    "saron",
    "corra",
    "aonia",
    "nziona",
    "swestr",
    "nowa",
    "destr",
    "zaronia",
    "act360",
    "act365",
]
# Among the currencies that have no convention here, those whose overnight rate accrues over 365 days.
_OVER_365 = ("HKD", "HUF", "IDR", "ILS", "INR", "KRW", "PLN", "RUB", "SAR", "SGD", "THB", "TRY")


class Convention(NamedTuple):
    """A swap market's conventions. Lags are in business days, and interest accrues by actual days over `basis`.

    One with no `currency` stands in for any that we lack, and closes only at weekends. `assumed` is what we have not
    confirmed.
    """

    currency: str | None
    spot_lag: int
    payment_lag: int
    basis: int
    assumed: str = ""

    def add_business_days(self, days: np.ndarray, business_days: int) -> np.ndarray:
        """The dates so many business days later."""
        return by_day(_offset, days, self.currency, business_days, "backward" if business_days else "forward")

    def adjusted(self, days: np.ndarray) -> np.ndarray:
        """The dates rolled to business days, by modified following."""
        return by_day(_offset, days, self.currency, 0, "modifiedfollowing")

    def at_month_end(self, days: np.ndarray) -> np.ndarray:
        """The dates, with a month's last business day and any day after it moved to the month's last day."""

        return by_day(_to_month_end, days, self.currency)

    def add_months(self, days: np.ndarray, months: np.ndarray) -> np.ndarray:
        """Unadjusted dates so many months later, by the end-of-month rule."""
        return add_months(self.at_month_end(days), months)

    def ends(self, starts: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Unadjusted end dates, for tenors of whole months or else of days. The arguments broadcast."""
        by_days = starts + np.round(365 * years).astype("timedelta64[D]")
        return np.where(in_months(years), self.add_months(starts, np.round(12 * years).astype(int)), by_days)


def _offset(days: np.ndarray, currency: str | None, business_days: int, roll: Any) -> np.ndarray:
    return np.busday_offset(days, business_days, roll, busdaycal=business_calendar(currency))


def _to_month_end(days: np.ndarray, currency: str | None) -> np.ndarray:
    month = days.astype("datetime64[M]")
    last_day = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    return np.where(_offset(days, currency, 1, "backward") > last_day, last_day, days)


CONVENTIONS: dict[str, Convention] = {
    "sofr": Convention("USD", 2, 2, 360),
    "estr": Convention("EUR", 2, 1, 360),
    "sonia": Convention("GBP", 0, 0, 365),
    "tona": Convention("JPY", 2, 2, 365),
    "saron": Convention("CHF", 2, 2, 360, "lags"),
    "corra": Convention("CAD", 1, 1, 365, "lags"),
    "aonia": Convention("AUD", 1, 2, 365),
    "nziona": Convention("NZD", 2, 2, 365, "lags"),
    "swestr": Convention("SEK", 2, 2, 360, "lags"),
    "nowa": Convention("NOK", 2, 2, 365, "lags and day count"),
    "destr": Convention("DKK", 2, 2, 360, "lags"),
    "zaronia": Convention("ZAR", 0, 2, 365, "lags"),
    "act360": Convention(None, 2, 2, 360, "conventions"),
    "act365": Convention(None, 2, 2, 365, "conventions"),
}


def index_name(name: str) -> OvernightIndex:
    """The index's key in `CONVENTIONS`."""
    return one_of("index", name.replace("€", "e"), get_args(OvernightIndex))


def index_of(currency: str | None) -> OvernightIndex:
    """The currency's overnight index, or else a stand-in. With no currency, it is SOFR."""
    indices = (name for name in get_args(OvernightIndex) if CONVENTIONS[name].currency == (currency or "USD"))
    return next(indices, "act365" if currency in _OVER_365 else "act360")


def assumed_conventions(index: OvernightIndex, currency: str | None) -> tuple[str, ...]:
    """A warning of the conventions that are assumed for swaps on this index, if any are."""
    convention = CONVENTIONS[index]
    if not convention.assumed:
        return ()
    swaps = f"{named} swaps" if (named := currency or convention.currency) else "these swaps"
    holidays = "" if convention.currency else ", with no holidays but weekends"
    return (
        f"The {convention.assumed} of {swaps} are assumed: they start on T+{convention.spot_lag}, accrue by "
        f"actual/{convention.basis} and pay on T+{convention.payment_lag} after each period{holidays}.",
    )


def in_months(years: np.ndarray) -> np.ndarray:
    return (np.abs(12 * years - np.round(12 * years)) < 1e-6) & (years > 0)
