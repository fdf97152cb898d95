"""The days on which the overnight rates are published."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from jaxrates.cache.entries import remembered

_BONDS_TRADED = np.datetime64("2025-01-09")  # the day of mourning for President Carter


@cache
def _closed(year: int, bond_market: bool) -> list[Any]:
    import holidays

    federal = holidays.country_holidays("US", years=year, observed=False, categories=("government",), language="en_US")
    # Days off that a president grants to federal staff are not bank holidays.
    public = holidays.country_holidays("US", years=year, observed=False)
    # The Fed moves a Sunday holiday to Monday, and stays open before a Saturday one.
    days = [
        np.datetime64(day) + np.timedelta64(int(day.weekday() == 6), "D")
        for day, name in federal.items()
        if day in public or "Columbus" in name
    ]
    # The bond market also closes with the stock exchange: on Good Friday, and before some Saturday holidays.
    exchange = [np.datetime64(day) for day in holidays.financial_holidays("NYSE", years=year) if bond_market]
    return days + [day for day in exchange if day != _BONDS_TRADED]


def is_business_day(days: np.ndarray, *, bond_market: bool = False) -> np.ndarray:
    """Of the Federal Reserve, for EFFR; or of the bond market, for SOFR."""
    first, last = (1970 + int(day.astype("datetime64[Y]").astype(int)) for day in (days.min(), days.max()))
    return np.is_busday(days, holidays=[day for year in range(first, last + 1) for day in _closed(year, bond_market)])


@cache
def business_calendar(currency: str) -> np.busdaycalendar:
    """On which that currency's overnight rate is fixed and its swaps pay."""
    return np.busdaycalendar(holidays=_holidays(currency))


@remembered
def _holidays(currency: str) -> np.ndarray:
    import holidays

    years = range(1998, 2100)
    closed: dict[str, Callable[[], Iterable[Any]]] = {
        "USD": lambda: (day for year in years for day in _closed(year, True)),
        "EUR": lambda: holidays.financial_holidays("ECB", years=years),
        "GBP": lambda: holidays.country_holidays("GB", "ENG", years=years),
        "JPY": lambda: holidays.country_holidays("JP", years=years, categories=("public", "bank")),
    }
    return np.array(list(closed[currency]()), "datetime64[D]")
