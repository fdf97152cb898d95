"""One curve values one currency, so a file of several must have a main one, or be narrowed to one."""

import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.holdings.reader.positions import Holdings
from jaxrates.instruments.proxy import stated_values
from jaxrates.keywords import keyword
from jaxrates.market.terms import CURRENCY_FREE


def in_one_currency(holdings: Holdings, asked: str | None) -> tuple[pd.DataFrame, str | None]:
    """The positions kept, and their currency if it is known.

    A fund that is mostly in the currency that it reports in keeps its other rows, and a valuation leaves them out.
    """
    positions, fund, source = holdings.positions, holdings.fund_currency, holdings.columns.source
    own = positions["currency"]
    value = stated_values(positions)
    # Foreign cash that the file has already converted has no rate risk in any currency.
    is_converted = (
        positions["kind"].isin(CURRENCY_FREE)
        & positions["market_value"].notna()
        & ((fund != "") | (value != positions["face"]))
    )
    gross = value.fillna(positions["face"]).abs()
    held = gross.groupby(own.where(~is_converted & (own != ""))).sum().sort_values(ascending=False)
    listing = some((f"{code} {amount / held.sum():.0%}" for code, amount in held.items()) if fund else held.index, 12)
    if asked is None and len(held) > 1 and not held.get(fund, 0) > held.sum() / 2:
        raise InputError(
            f"{source} mixes currencies ({listing}), and one curve values one currency. Choose one with "
            f"{keyword('currency', held.index[0])}, and give its yields."
        )
    currency = asked.strip().upper() if asked is not None else next(iter(held.index), None)
    if asked is not None and currency not in set(own):
        raise InputError(
            f"{source} has no position in {currency}: "
            + (f"it holds {listing}." if len(held) else "it names no currency.")
        )

    kept = own.isin([currency, ""]) | (asked is None)
    if not kept.all():
        share = f", {gross[~kept].sum() / gross.sum():.1%} of the value," if fund else ""
        warn(
            DataWarning,
            f"Only {currency} is read: {count((~kept).sum(), 'position')} in other currencies{share} dropped.",
        )
    if fund and currency not in (fund, None):
        warn(DataWarning, f"The positions are in {currency}, but amounts are in {fund} as in the file.")
    return positions[kept].reset_index(drop=True), currency
