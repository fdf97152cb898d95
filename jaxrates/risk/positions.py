"""Value and key-rate risk of every position, for books of any size."""

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities, resolve_on
from jaxrates.errors import warn
from jaxrates.instruments.measures import key_rate_moves, values_and_slopes
from jaxrates.instruments.result import ResolvedBook
from jaxrates.market.portfolio import Portfolio
from jaxrates.market.tenors import Tenors, tenor_label, to_years


def position_risk(portfolio: Portfolio, curve: Curve, key_rates: Tenors | None = None) -> pd.DataFrame:
    """By position: its `value`, its `dv01`, and that DV01 by key rate. A position left out has zeros."""
    keys = key_maturities(0, curve.quotes.index[-1]) if key_rates is None else np.unique(to_years(key_rates))
    resolved = resolve_on(curve, portfolio)
    warn(resolved.warnings)
    return key_rate_table(resolved, keys)


def key_rate_table(resolved: ResolvedBook, keys: np.ndarray) -> pd.DataFrame:
    moves = key_rate_moves(resolved.book, keys)
    table = values_and_slopes(resolved.book, np.column_stack([moves.sum(axis=1), moves]))[: len(resolved.terms)]
    names = ["value", "dv01", *(f"dv01_{tenor_label(years)}" for years in keys)]
    return pd.DataFrame(table, pd.Index(resolved.terms["name"]), names, copy=False)
