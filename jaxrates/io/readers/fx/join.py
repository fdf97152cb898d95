"""Pairs with any bases as one table, against a common currency."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.io.readers.fx.pairs import Pair
from jaxrates.market.dates import iso, span_text

# Fixings at different hours differ, but seldom by this much on a usual day; and never by the second.
_USUAL_GAP = 0.01
_IMPOSSIBLE_GAP = 0.05


class Rates(NamedTuple):
    """One pair's rates from one file, per unit of its base."""

    pair: Pair
    series: pd.Series
    file: str


def join_pairs(given: list[Rates]) -> pd.DataFrame:
    """Join the pairs as `ExchangeRates.table`. Of two routes to a rate, the shorter wins, and then the first."""
    undated = {quoted.series.index.hasnans: quoted.file for quoted in given}
    if len(undated) > 1:
        raise InputError(f"{undated[False]} has dates and {undated[True]} has none. Give that a column of dates too.")
    quotes: Counter[str] = Counter()
    for quoted in given:
        quotes.update(dict.fromkeys((quoted.pair.base, quoted.pair.quote), len(quoted.series)))
    common = quotes.most_common(1)[0][0]
    dates = pd.DatetimeIndex(
        np.unique(np.concatenate([quoted.series.index.to_numpy("datetime64[s]") for quoted in given]))
    )
    rates = [quoted.series.reindex(dates).to_numpy() for quoted in given]
    table = {code: np.full(len(dates), 1.0 if code == common else np.nan) for code in sorted(quotes)}

    # Each pass reaches the currencies that are one more pair away.
    for _ in quotes:
        known = dict(table)
        for quoted, rate in zip(given, rates, strict=True):
            base = quoted.pair.base
            quote = quoted.pair.quote
            table[quote] = np.where(np.isnan(table[quote]), known[base] * rate, table[quote])
            table[base] = np.where(np.isnan(table[base]), known[quote] / rate, table[base])
        if all(np.array_equal(table[code], known[code], equal_nan=True) for code in table):
            break
    joined = pd.DataFrame(table, dates.rename("date"))
    if unlinked := [code for code in joined if joined[code].isna().all()]:
        raise InputError(
            f"No pair links {some(unlinked)} to {common} on any date that they share. Add one, such as "
            f"{common}{unlinked[0]}."
        )
    for quoted in given:
        _check_agreement(quoted, joined)
    _warn_of_unlinked(given, joined, common)
    return joined[joined.count(axis=1) > 1]


def _check_agreement(quoted: Rates, joined: pd.DataFrame) -> None:
    cross = (joined[quoted.pair.quote] / joined[quoted.pair.base]).reindex(quoted.series.index)
    gaps = np.abs(np.log(quoted.series / cross)).to_numpy()
    if not (gaps > _USUAL_GAP).any():
        return
    worst = int(np.nanargmax(gaps))
    usual = np.nanmedian(gaps[gaps > 1e-9])
    day = quoted.series.index[worst]
    when = "" if pd.isna(day) else f" on {iso(day)}"
    clash = (
        f"{quoted.file} has {quoted.pair} at {quoted.series.iloc[worst]:g}{when}, and the other rates make it "
        f"{cross.iloc[worst]:g}"
    )
    if usual > _IMPOSSIBLE_GAP:
        raise InputError(f"{clash}. Check whether one of them is upside down, or leave one out.")
    if usual > _USUAL_GAP or gaps[worst] > _IMPOSSIBLE_GAP:
        warn(DataWarning, f"{clash}, which is used. Check whether one is upside down or a bad tick.")


def _warn_of_unlinked(given: list[Rates], joined: pd.DataFrame, common: str) -> None:
    lost = {
        str(quoted.pair): days
        for quoted in given
        if len(days := quoted.series.index[joined[quoted.pair.base].reindex(quoted.series.index).isna()])
    }
    if lost:
        days = pd.DatetimeIndex(np.unique(np.concatenate(list(lost.values()))))
        warn(
            DataWarning,
            f"{some(lost)}: left out on {count(len(days), 'date')} within {span_text(days)}, when no other rate links "
            f"them to {common}.",
        )
