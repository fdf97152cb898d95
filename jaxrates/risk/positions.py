"""Value and key-rate risk of every position, for books of any size."""

from typing import Literal

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities, quote_map, resolve_on, swap_quote_map
from jaxrates.curves.par_risk import quote_losses
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, names_wrong_types, one_of
from jaxrates.instruments.book import GOVERNMENT
from jaxrates.instruments.measures import key_rate_moves, values_and_slopes
from jaxrates.instruments.result import ResolvedBook
from jaxrates.market.portfolio import Portfolio
from jaxrates.market.tenors import Tenors, tenor_label, to_years


@progress("Valuing the positions")
@names_wrong_types
def position_risk(
    portfolio: Portfolio,
    curve: Curve,
    key_rates: Tenors | None = None,
    *,
    by: Literal["key-rate", "quote"] = "key-rate",
) -> pd.DataFrame:
    """Value and risk for every position, however many there are.

    Args:
        portfolio: From `read_portfolio`.
        curve: One date's curve, such as `curves.last` or `curves.at(date)`.
        key_rates: The maturities to split the risk by. The default is the usual ones that the curve reaches.
        by: `key-rate`, or `quote` for the curve's own quotes, and then those of any swap curve.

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
    resolved = resolve_on(curve, portfolio)
    resolved.issue_warnings()
    if one_of("by", by, ("key-rate", "quote")) == "key-rate":
        keys = key_maturities(0, curve.quotes.index[-1]) if key_rates is None else np.unique(to_years(key_rates))
        return key_rate_table(resolved, keys)
    own, book = quote_map(curve), resolved.book
    if own is None or key_rates is not None:
        raise InputError("Risk by quote takes no key rates, and needs a curve that was fitted to quotes.")
    moves, names = [], []
    for prefix, refit, on_swap_curve in (("", own, False), ("swap_", swap_quote_map(portfolio, curve.date), True)):
        if refit is not None:
            discount = book.today[GOVERNMENT] * (book.on_swap_curve == on_swap_curve)
            moves.append(discount[:, None] * quote_losses(refit, book.times))
            names += [f"{prefix}dv01_{tenor_label(years)}" for years in refit.quotes.index]
    return _table(resolved, np.hstack(moves), names)


def key_rate_table(resolved: ResolvedBook, keys: np.ndarray) -> pd.DataFrame:
    return _table(resolved, key_rate_moves(resolved.book, keys), [f"dv01_{tenor_label(years)}" for years in keys])


def _table(resolved: ResolvedBook, moves: np.ndarray, names: list[str]) -> pd.DataFrame:
    parallel = key_rate_moves(resolved.book, np.ones(1))
    table = values_and_slopes(resolved.book, np.hstack([parallel, moves]))[: len(resolved.terms)]
    return pd.DataFrame(table, pd.Index(resolved.terms["name"]), ["value", "dv01", *names], copy=False)
