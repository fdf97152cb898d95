"""The first of several books, beside all of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.holdings.books import only_book
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.risk.losses import Losses
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import LIABILITIES, ResolvedBook

_IN_YEARS = ("duration", "spread_duration", "active_duration")


def first_book_alone(losses: Losses) -> Losses:
    """In the same market, by the same method."""
    whole = losses.resolved
    first = only_book(whole.portfolio, next(iter(whole.portfolio.books)))
    if whole.is_owed.any():
        owed = whole.portfolio.positions[whole.is_owed.to_numpy()]
        first = replace(first, positions=pd.concat([first.positions, owed], ignore_index=True))
    return replace(losses, resolved=resolve_portfolio(first, whole.data, whole.curve, may_be_empty=True), _known={})


def sensitivities_of(resolved: ResolvedBook, keys: np.ndarray) -> dict[str, float]:
    total = resolved.measures.sum()
    credit = resolved.credit_dv01.sum()
    in_years = np.nan if resolved.side_durations else resolved.per_value / BASIS_POINT
    return {
        "value": total["value"],
        "duration": total["effective_dv01"] * in_years,
        "spread_duration": credit * in_years,
        "dv01": total["dv01"],
        **resolved.key_rate_dv01(keys).rename(tenor_label).add_prefix("dv01_"),
    }


def shown_books(books: pd.DataFrame | None, what_if: pd.DataFrame | None) -> list[str]:
    """As tables of text; none for a single book."""
    if books is None or what_if is None:
        return []
    by_book = books[["value", "dv01", "var"]].dropna(axis=1).rename(columns={"dv01": "DV01", "var": "part of the VaR"})
    title = f"{books.index[0]} before and after adding {text.some(books.index[1:].drop(LIABILITIES, errors='ignore'))}"
    return [text.table(title, shown_what_if(what_if)), text.table("By book", by_book, text.money)]


def shown_what_if(table: pd.DataFrame) -> pd.DataFrame:
    """For people: as text, and without the rows that are zero on both sides."""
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
