"""Value and key-rate risk of every position, for books of any size."""

from typing import Literal

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, quote_map
from jaxrates.curves.par_risk import quote_losses
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, names_wrong_types, one_of
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import GOVERNMENT, SWAP
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.valuation.exposures import chosen_key_rates
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.measures import differentiate
from jaxrates.valuation.resolve import resolve_on_curve, resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import first_order, key_rate_moves, quoted_curves


@progress("Valuing the positions")
@names_wrong_types
def position_risk(
    portfolio: Portfolio,
    curve: Curve | MarketData,
    key_rates: Tenors | None = None,
    *,
    by: Literal["key-rate", "quote"] = "key-rate",
) -> pd.DataFrame:
    """Value and risk for every position, however many there are.

    Args:
        portfolio: From `read_portfolio`.
        curve: One date's curve, such as `curves.last` or `curves.at(date)`. Or `MarketData`, which is taken on
            the holdings' own date, or else its last.
        key_rates: The maturities to split the risk by. The default is the usual ones that the curve reaches.
        by: `key-rate`, or `quote` for the curve's own quotes, and then those of any swap curve that is used.

    Returns:
        By position, in money: its `value`, its `dv01`, and what it loses when each rate rises 1 bp, as `dv01_2Y` or
        `swap_dv01_2Y`. A position left out has zeros.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> table = jr.position_risk(jr.read_portfolio("barbell"), curves.last, "2Y,10Y,30Y")
        >>> table["dv01"].round().tolist()
        [102.0, 1840.0]
    """
    resolved = (
        resolve_portfolio(portfolio, curve) if isinstance(curve, MarketData) else resolve_on_curve(portfolio, curve)
    )
    resolved.issue_warnings()
    if one_of("by", by, ("key-rate", "quote")) == "key-rate":
        return key_rate_table(resolved, chosen_key_rates(resolved.curve, key_rates))
    curves = resolved.market.curves
    in_use = (GOVERNMENT, SWAP) if resolved.has_swap_curve else (GOVERNMENT,)
    refits = {name: refit for name in in_use if (refit := quote_map(curves[name]))}
    if GOVERNMENT not in refits or key_rates is not None:
        raise InputError("Risk by quote takes no key rates, and needs a curve that was fitted to quotes.")
    times = resolved.book.times
    quoted = quoted_curves(resolved.book)
    moves = np.zeros((sum(len(refit.quotes) for refit in refits.values()), len(quoted), len(times)))
    names: list[str] = []
    for name, refit in refits.items():
        rows = slice(len(names), len(names) + len(refit.quotes))
        moves[rows, quoted.index(resolved.book.layout.key(name))] = quote_losses(refit, times).T / np.maximum(
            times, 1e-12
        )
        names += [f"{'swap_' if name == SWAP else ''}dv01_{tenor_label(years)}" for years in refit.quotes.index]
    return _table(resolved, moves, names, only_in=resolved.market.currency)


def key_rate_table(resolved: ResolvedBook, keys: np.ndarray) -> pd.DataFrame:
    moves = BASIS_POINT * key_rate_moves(resolved.book, keys)
    return _table(resolved, moves, [f"dv01_{tenor_label(years)}" for years in keys])


def _table(resolved: ResolvedBook, rises: np.ndarray, names: list[str], only_in: str | None = None) -> pd.DataFrame:
    """Value and DV01s by position: the first-order gain in a fall. The `rises` may apply `only_in` one currency."""
    falls = -np.concatenate([np.full_like(rises[:1], BASIS_POINT), rises])
    changes = first_order(resolved.book, falls)
    for key, table in changes.discounts.items():
        if only_in not in (None, key.currency):
            table[1:] = 0.0
    table = differentiate(resolved.book, changes).T[: len(resolved.terms)]
    return pd.DataFrame(table, pd.Index(resolved.terms["name"]), ["value", "dv01", *names], copy=False)
