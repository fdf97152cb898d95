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


def _year_of(day: np.datetime64) -> int:
    return 1970 + int(day.astype("datetime64[Y]").astype(int))


def is_business_day(days: np.ndarray, *, bond_market: bool = False) -> np.ndarray:
    """Whether each is a business day of the Federal Reserve, for EFFR; or of the bond market, for SOFR."""
    years = range(_year_of(days.min()), _year_of(days.max()) + 1)
    return np.is_busday(days, holidays=[day for year in years for day in _closed(year, bond_market)])


@cache
def business_calendar(currency: str | None) -> np.busdaycalendar:
    """The days on which a currency's overnight rate is fixed and its swaps pay. With None, all weekdays."""
    return np.busdaycalendar(holidays=_holidays(currency) if currency else [])


@remembered
def _holidays(currency: str) -> np.ndarray:
    import holidays

    years = range(1998, 2100)
    closed: dict[str, Callable[[], Iterable[Any]]] = {
        "USD": lambda: (day for year in years for day in _closed(year, True)),
        "EUR": lambda: holidays.financial_holidays("ECB", years=years),
        "GBP": lambda: holidays.country_holidays("GB", "ENG", years=years),
        "JPY": lambda: holidays.country_holidays("JP", years=years, categories=("public", "bank")),
        "CHF": lambda: [*holidays.country_holidays("CH", "ZH", years=years), *(f"{year}-01-02" for year in years)],
        "CAD": lambda: [
            *holidays.country_holidays("CA", "ON", years=years, categories=("public", "government")),
            *(np.busday_offset(f"{year}-08", 0, "forward", weekmask="Mon") for year in years),  # the Civic Holiday
        ],
        "AUD": lambda: holidays.country_holidays("AU", "NSW", years=years, categories=("public", "bank")),
        "NZD": lambda: holidays.country_holidays("NZ", "WGN", years=years),
        "SEK": lambda: holidays.country_holidays("SE", years=years, categories=("public", "de_facto")),
        "NOK": lambda: [*holidays.country_holidays("NO", years=years), *(f"{year}-12-24" for year in years)],
        "DKK": lambda: _danish_banks(years),
        "ZAR": lambda: holidays.country_holidays("ZA", years=years),
    }
    return np.array(list(closed[currency]()), "datetime64[D]")


def _danish_banks(years: range) -> list[Any]:
    """Public holidays, Constitution Day, Christmas and New Year's Eves, and since 2009 the day after Ascension."""
    import holidays

    public = holidays.country_holidays("DK", years=years, language="en_US")
    ascensions = [np.datetime64(day) for day in public.get_named("Ascension") if day.year >= 2009]
    fixed = [f"{year}-{day}" for year in years for day in ("06-05", "12-24", "12-31")]
    return [*public, *fixed, *(day + np.timedelta64(1, "D") for day in ascensions)]
