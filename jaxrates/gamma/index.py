"""One price for a group of firms."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError, carries_warnings
from jaxrates.io.readers.series import read_series
from jaxrates.market.prices import Prices


@carries_warnings
def price_index(members: Prices, market_values: Any = None, name: str = "index") -> Prices:
    """One price for a group of firms.

    A member counts on the days when it has a price, a price the day before, and a market value.

    Args:
        members: Their prices.
        market_values: A file or table with a column per member, by date; each row holds until the next. The previous
            day's values are the weights. Without them, the weights are equal.
        name: Of the index.

    Returns:
        One series that starts near 100.

    Examples:
        >>> import jaxrates as jr
        >>> index = jr.price_index(jr.simulate_prices(2)[["asset", "market"]])
        >>> index.table["index"].iloc[0].round().item()
        100.0
    """
    closes = members.daily()
    base = closes.shift()
    days = members.table.index.normalize()
    base.iloc[0] = members.table[days == days[0]].bfill().iloc[0]
    weights = (closes.notna() & base.notna()).astype(float)
    if market_values is not None:
        values = read_series(market_values)
        if missing := [member for member in closes if member not in values]:
            raise InputError(f"The market values have no column for {some(missing)}.")
        if (values[closes.columns] < 0).any(axis=None):
            raise InputError("A market value is negative.")
        rows = values.index.searchsorted(closes.index) - 1
        weights *= np.where(rows[:, None] >= 0, values[closes.columns].fillna(0.0).to_numpy()[rows], 0.0)
    total = weights.sum(axis=1)
    if not total.any():
        raise InputError("No member has both a price and an earlier market value on any day.")
    weights = weights.div(total.where(total > 0), axis=0).fillna(0.0)
    row = closes.index.get_indexer(days)
    growth = np.zeros(len(days))
    traded = np.zeros(len(days), bool)
    for member, prices in members.table.items():
        weight = weights[member].to_numpy()[row]
        # Before its first trade a member stands at that trade's price, so no overnight move falls inside the day.
        filled = prices.groupby(row).ffill().groupby(row).bfill().to_numpy()
        growth += np.where(weight > 0, weight * filled / base[member].to_numpy()[row], 0.0)
        traded |= (weight > 0) & prices.notna().to_numpy()
    daily = pd.Series(growth).groupby(row).last().replace(0.0, 1.0)
    level = 100 * daily.cumprod().shift(fill_value=1.0).to_numpy()[row] * growth
    weighting = "equally weighted" if market_values is None else "weighted by market value"
    return Prices(
        table=pd.DataFrame({name: level}, members.table.index)[traded],
        intraday=members.intraday,
        source=f"{members.source} ({weighting})",
    )
