"""One curve values one currency, so a file of several must be narrowed to one."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import InputError
from jaxrates.holdings.columns import Columns
from jaxrates.keywords import keyword

_CODES = """AED ARS AUD BRL CAD CHF CLP CNH CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PEN PHP
    PLN RON RUB SAR SEK SGD THB TRY TWD USD ZAR""".split()  # noqa: SIM905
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
            f"{name} mixes currencies ({listing}), and one curve values one currency. Choose one with "
            f"{keyword('currency', held.index[0])}, and give its yields."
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
    base = _base_currencies(columns, own, positions)
    foreign = kept & ((base != "") & (base != own) & (own == currency) & value.notna()).to_numpy(bool)
    if foreign.any():
        positions = positions.assign(face=face.mask(foreign, face * _base_per_unit(columns, positions, foreign)))
        doubts.append(f"The positions are in {currency}, but amounts are in {base[foreign].iloc[0]} as in the file.")
    return positions[kept].reset_index(drop=True), currency, doubts


def _currencies(columns: Columns) -> pd.Series:
    """By row: from their column, under whatever header; failing that, from a sign in the header of the amounts."""
    if "currency" in columns.found:
        return columns.texts("currency").str.upper()
    for texts in map(columns.table.texts, range(columns.table.width)):
        if texts.isin(_CODES).any() and texts.isin([*_CODES, ""]).all():
            return texts.astype(object)
    sign = re.search("|".join(_SIGNS), columns.header("face"))
    return columns.texts("currency") + (_SIGNS[sign[0]] if sign else "")


def _base_currencies(columns: Columns, own: pd.Series, positions: pd.DataFrame) -> pd.Series:
    """What the market values are in; empty if nothing says that it differs from the position's own currency."""
    base = columns.texts("base currency").str.upper()
    if "base currency" in columns.found:
        return base
    if named := set(re.findall("[a-z]+", columns.header("market value"))) & {code.lower() for code in _CODES}:
        return base + named.pop().upper()
    misses = (
        np.log((positions["market_value"] / positions["face"]).where(lambda price: price > 0)).groupby(own).median()
    )
    if re.search("local|market|markt", columns.header("currency")) and misses.count() > 1:
        # A local currency implies a common one. If the fund holds any of that, its prices are the ones near par.
        return base + (misses.abs().idxmin() if misses.abs().min() < 0.1 else "the fund's currency")
    return base


def _base_per_unit(columns: Columns, positions: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """An exchange rate is local per base, unless only the other way round gives believable prices."""
    rate, prices = columns.numbers("fx"), positions["price"]
    if np.isnan(rate[rows]).all():
        return rate  # so the faces are dropped, and follow from the prices or the curve
    as_it_stands = 100 * positions["market_value"] / positions["face"] / prices.fillna(100.0)
    misses = [np.abs(np.log((as_it_stands * rate**power)[rows].abs())).median() for power in (1, -1)]
    benefit_of_doubt = 0.0 if prices[rows].notna().any() else 0.4
    return rate if misses[1] < misses[0] - benefit_of_doubt else 1 / rate
