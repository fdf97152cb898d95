"""Where each publisher keeps its files, and which of them a cache still needs."""

import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

from jaxrates.errors import InputError
from jaxrates.keywords import keyword

SOURCES = "treasury, jgb, gsw, ecb, effr or fred:ID"
_ECB_TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
_JGB = "https://www.mof.go.jp/english/policy/jgbs/reference/interest_rate"
_TREASURY = "https://home.treasury.gov/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv"


class Piece(NamedTuple):
    """One of a source's files. A copy fetched after `final_after` never changes again.

    All its dates must be in `year`, if it has one. One that `may_roll` can lose its oldest rows.
    """

    name: str
    url: str
    final_after: datetime.date = datetime.date.max
    may_be_empty: bool = False
    may_shrink: bool = False
    expected_from: datetime.date = datetime.date.max
    year: int | None = None
    may_roll: bool = False


def pieces(source: str, start: datetime.date | None, last_date: Callable[[str], datetime.date | None]) -> list[Piece]:
    """The files that make up a source. `last_date(name)` is the last date in that cached file, if there is one."""
    today = datetime.date.today()
    name, _, series = source.partition(":")
    name = name.lower()
    if start is not None and name != "treasury":
        raise InputError(f"{keyword('start')} does not apply: only the Treasury serves a year at a time. Leave it out.")
    if name == "fred" and re.fullmatch(r"[A-Za-z0-9_]{1,60}", series):
        return [
            Piece(
                f"{series.upper()}.csv",
                f"https://fred.stlouisfed.org/graph/fredgraph.csv?id={series.upper()}",
                may_roll=True,
            )
        ]
    if series or name not in ("treasury", "jgb", "gsw", "ecb", "effr"):
        raise InputError(f"{source!r} is not a source. Choose {SOURCES}, such as fred:DGS10.")
    if name == "treasury":
        return [
            Piece(
                f"daily-treasury-rates_{year}.csv",
                f"{_TREASURY}/{year}/all?type=daily_treasury_yield_curve&field_tdr_date_value={year}&page&_format=csv",
                final_after=datetime.date(year + 1, 1, 7),
                may_be_empty=True,
                expected_from=datetime.date(year, 1, 8),
                year=year,
            )
            for year in range(max(start.year if start else 0, 1990), today.year + 1)
        ]
    if name == "jgb":
        return [
            Piece("jgbcme_all.csv", f"{_JGB}/historical/jgbcme_all.csv"),
            Piece("jgbcme.csv", f"{_JGB}/jgbcme.csv", may_be_empty=True, may_shrink=True),
        ]
    if name == "gsw":
        return [Piece("feds200628.csv", "https://www.federalreserve.gov/data/yield-curve-tables/feds200628.csv")]

    # These two serve any range of dates, so the history is fetched once and a second file holds what came after.
    def address(first: datetime.date) -> str:
        if name == "effr":
            return (
                f"https://markets.newyorkfed.org/api/rates/unsecured/effr/search.json?startDate={first}&endDate={today}"
            )
        key = f"B.U2.EUR.4F.G_N_A.SV_C_YM.{'+'.join(f'SR_{tenor}' for tenor in _ECB_TENORS)}"
        return f"https://data-api.ecb.europa.eu/service/data/YC/{key}?format=csvdata&startPeriod={first}"

    suffix = "json" if name == "effr" else "csv"
    history = Piece(f"{name}.{suffix}", address(datetime.date(2000, 7, 3)), final_after=datetime.date.min)
    known = last_date(history.name)
    # The second file repeats the first's last day, so that it is never empty.
    return [history, *([Piece(f"{name}_recent.{suffix}", address(known))] if known else [])]
