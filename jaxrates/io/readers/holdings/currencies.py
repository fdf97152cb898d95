"""One curve values one currency, so a file of several must be narrowed to one."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import InputError
from jaxrates.io.readers.holdings.columns import Columns

_SIGNS = {"£": "GBP", "€": "EUR"}


def in_one_currency(
    columns: Columns, positions: pd.DataFrame, asked: str | None
) -> tuple[pd.DataFrame, str | None, list[str]]:
    """The positions kept, their currency if it is known, and warnings."""
    name, own = columns.table.sheet.name, _currencies(columns)
    value, face = positions["market_value"], positions["face"]
    # Foreign cash that the file has already converted has no rate risk in any currency.
    converted = positions["kind"].isin(["cash", "forward", "equity"]) & value.notna() & (value != face)
    gross = value.fillna(face).abs()
    held = gross.groupby(own.where(~converted & (own != ""))).sum().sort_values(ascending=False)
    listed = (f"{code} {amount / held.sum():.0%}" for code, amount in held.items())
    listing = some(listed if value.notna().any() else held.index, 12)
    if asked is None and len(held) > 1:
        raise InputError(
            f"{name} mixes currencies ({listing}), and one curve values one currency. Choose one with --currency "
            f"{held.index[0]}, and give its yields."
        )
    currency = asked.strip().upper() if asked is not None else next(iter(held.index), None)
    if asked is not None and currency not in set(own):
        raise InputError(
            f"{name} has no position in {currency}: "
            + (f"it holds {listing}." if len(held) else "it names no currency.")
        )

    doubts, kept = [], (own.isin([currency, ""]) | (asked is None)).to_numpy(bool)
    if not kept.all():
        share = f", {gross[~kept].sum() / gross.sum():.1%} of the value," if value.notna().any() else ""
        doubts.append(
            f"Only {currency} is read: {count((~kept).sum(), 'position')} in other currencies{share} dropped."
        )
    base = columns.texts("base currency").str.upper()
    foreign = kept & ((base != "") & (base != own) & (own == currency) & value.notna()).to_numpy(bool)
    if foreign.any():
        positions = positions.assign(face=face.mask(foreign, face * _base_per_unit(columns, positions, foreign)))
        doubts.append(f"The positions are in {currency}, but amounts are in {base[foreign].iloc[0]} as in the file.")
    return positions[kept].reset_index(drop=True), currency, doubts


def _currencies(columns: Columns) -> pd.Series:
    """By row. Without a column, a sign in the header of the amounts says it."""
    sign = re.search("|".join(_SIGNS), columns.header("face"))
    texts = columns.texts("currency").str.upper()
    return texts if "currency" in columns.found or not sign else texts + _SIGNS[sign[0]]


def _base_per_unit(columns: Columns, positions: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """An exchange rate is local per base, unless only the other way round gives believable prices."""
    rate, prices = columns.numbers("fx"), positions["price"]
    if np.isnan(rate[rows]).all():
        if prices[rows].isna().all():
            raise InputError(
                f"{columns.table.sheet.name} has faces and market values in different currencies. Add a column of FX "
                "rates or of prices."
            )
        return np.ones(len(rate))
    as_it_stands = 100 * positions["market_value"] / positions["face"] / prices.fillna(100.0)
    misses = [np.abs(np.log((as_it_stands * rate**power)[rows].abs())).median() for power in (1, -1)]
    benefit_of_doubt = 0.0 if prices[rows].notna().any() else 0.4
    return rate if misses[1] < misses[0] - benefit_of_doubt else 1 / rate
