"""Forwards that a file lists with a row for each leg. The tables here are those of `forwards._as_listed`."""

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.columns import Columns

# A payment's value is within this of its amount at spot: a part for the day's moves, and a part a year for interest.
NOISE = 0.004
INTEREST = 0.08
# As shares of a leg: the most that a whole forward is worth, and that a file's legs fail to cancel by.
LARGEST_MARK = 0.5
LARGEST_NET = 0.15


def is_at_par(deals: pd.DataFrame) -> pd.Series:
    """Whether each is worth its face, less any interest."""
    return deals["ratio"].between(1 - deals["tolerance"], 1 + NOISE)


def are_legs(columns: Columns, deals: pd.DataFrame, fund: str, spots: pd.Series) -> pd.Series:
    """Which rows are single legs. A leg is worth about its amount and legs cancel; a whole forward is worth little."""
    is_single = deals["counter_face"].isna() & ~deals["has_amounts"] & deals["is_written_as_pair"]
    single = deals[is_single]
    value = single["value"]
    cancel = abs(value.sum()) < LARGEST_NET * value.abs().sum() and (single["ratio"] > 0).all()
    spot_error = np.abs(np.log((deals["ratio"] * deals["stated"].map(spots).astype(float)).where(deals["ratio"] > 0)))
    by_value = (is_at_par(deals) | (spot_error < LARGEST_NET)) | bool(cancel and is_at_par(single).any())

    # With no values, a leg has another in a second currency, the other way and on the same day.
    unvalued = single[value.isna() & (single["stated"] != "") & ~columns.is_filled("forward rate")[single.index]]
    days = unvalued.groupby(["day", "first", "second"])
    has_twin = (days["stated"].transform("nunique") > 1) & (days["face"].transform("min") < 0)
    has_twin &= days["face"].transform("max") > 0
    is_marked_as_leg = ("counter currency" in columns) & (deals["stated"] != "") & ~(deals["ratio"] <= 0)
    is_marked_as_leg &= ~(spot_error > LARGEST_MARK)
    return is_single & (by_value | is_marked_as_leg | has_twin.reindex(deals.index, fill_value=False))


def read_legs(legs: pd.DataFrame, fund: str, spots: pd.Series) -> pd.DataFrame:
    """Add each leg's exchange rate, which is its amount over its value, and the currency that this implies."""
    is_home = is_at_par(legs)
    # At most half of a day's legs are in the fund's currency. If more are at par, so is another currency.
    gross = legs["value"].abs().groupby(legs["day"])
    share = legs["value"].abs().where(is_home).groupby(legs["day"]).transform("sum") / gross.transform("sum")
    is_home &= (share < (1 + LARGEST_NET) / 2) | (gross.transform("size") == 1)
    currency = pd.Series("", legs.index, object)
    log_errors = np.abs(np.log(np.outer(legs["ratio"].where(legs["ratio"] > 0), spots)))
    fits = log_errors < (2 * NOISE + legs["tolerance"]).to_numpy()[:, None]
    for code, rows in zip(spots.index, (fits & (fits.sum(axis=1) == 1)[:, None]).T, strict=True):
        currency[rows] = code
    currency = currency.mask(legs["first"] == fund, legs["second"]).mask(legs["second"] == fund, legs["first"])
    currency = currency.mask(is_at_par(legs), "").mask(is_home, fund)
    # A file may put its own currency on every row.
    is_stated = (legs["stated"] != "") & ((legs["stated"] != fund) | ~(np.abs(legs["ratio"] - 1) > legs["tolerance"]))
    currency = currency.mask(is_stated, legs["stated"])
    return legs.assign(
        currency=currency,
        counter_currency="",
        fx=(1 / legs["ratio"]).fillna(legs["rate"]).where((currency != fund) & (fund != "")),
        fault=np.where(currency == "", "a leg in a currency that cannot be told", ""),
    )
