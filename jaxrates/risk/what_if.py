"""Pre-trade analysis: the first of several books alone, and then all of them together."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.holdings.books import only_book
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.risk.active import ActiveRisk
from jaxrates.risk.losses import Losses
from jaxrates.valuation.resolve import resolve_portfolio

_IN_YEARS = ("duration", "spread_duration", "active_duration")


def first_book_alone(losses: Losses) -> Losses:
    """The first book, less any liabilities, in the same market and with the same VaR settings."""
    combined = losses.resolved
    first = only_book(combined.portfolio, next(iter(combined.portfolio.books)))
    if combined.is_owed.any():
        liabilities = combined.portfolio.positions[combined.is_owed.to_numpy()]
        first = replace(first, positions=pd.concat([first.positions, liabilities], ignore_index=True))
    return replace(
        losses, resolved=resolve_portfolio(first, combined.data, combined.curve, may_be_empty=True), _cache={}
    )


def what_if_figures(
    losses: Losses, method: str, keys: np.ndarray, episodes: pd.DataFrame, active: ActiveRisk | None
) -> dict[str, float]:
    """One column of `Risk.what_if`. `keys` are the key rates' maturities."""
    resolved = losses.resolved
    total = resolved.measures.sum()
    years_per_dv01 = np.nan if resolved.side_durations else resolved.per_value / BASIS_POINT
    figures = {
        "value": total["value"],
        "duration": total["effective_dv01"] * years_per_dv01,
        "spread_duration": resolved.credit_dv01.sum() * years_per_dv01,
        "dv01": total["dv01"],
        **resolved.key_rate_dv01(keys).rename(tenor_label).add_prefix("dv01_"),
    }
    if (loss := losses.loss(method)) is not None:
        figures["var"], figures["expected_shortfall"] = loss.at(losses.level)
    figures |= dict(episodes["change"])
    if active is not None:
        figures |= dict(active.measures[["tracking_error_bp", "active_duration"]])
    return figures


def shown_what_if(table: pd.DataFrame) -> pd.DataFrame:
    """`Risk.what_if` formatted for display, without the rows that are zero before and after."""
    table = table[table[["before", "after"]].fillna(0.0).abs().max(axis=1) > 5e-3]
    rows = {name: [_shown(str(name), figure, row.abs().max()) for figure in row] for name, row in table.iterrows()}
    shown = pd.DataFrame.from_dict(rows, "index", columns=table.columns).rename_axis("measure")
    return shown.rename(lambda name: name.replace("_", " ").replace("dv01", "DV01").replace("var", "VaR"))


def _shown(name: str, figure: float, largest: float) -> str:
    if np.isnan(figure):
        return "-"
    if name in _IN_YEARS or name.endswith("_bp"):
        return f"{figure:z,.{2 if name in _IN_YEARS else 0}f}"
    return text.money(figure, largest)
