"""A `Risk` as text and as charts."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.display import figures, text
from jaxrates.risk.contributors import largest, maturity_labels, position_labels
from jaxrates.risk.episodes import shown_episodes
from jaxrates.risk.shocks import BY_CURRENCY, largest_currencies
from jaxrates.risk.surprises import shown_surprises
from jaxrates.risk.views import PER_BASIS_POINT
from jaxrates.risk.what_if import shown_what_if
from jaxrates.valuation.by_currency import base_code, shown_currencies
from jaxrates.valuation.exposures import headline_facts, resolved_book_of
from jaxrates.valuation.resolved import LIABILITIES

if TYPE_CHECKING:
    from jaxrates.risk.result import Risk

_OUTLIER_FORMATS: dict[str, text.Format] = {"loss": text.money, "tier1_pct": ".1f", "limit_pct": ".0f"}
_MOST_SHOWN = 16


def risk_summary(risk: "Risk", var: pd.DataFrame, views: pd.DataFrame, notes: list[str]) -> str:
    """`var` and `views` are the rows to show, which may leave out those that need a fitted model."""
    resolved = resolved_book_of(risk.exposures)
    return text.sections(
        None if risk.funding is None else risk.funding.summary(),
        text.facts(repr(risk), headline_facts(resolved)),
        *shown_currencies(resolved, risk.exposures.key_rate_dv01.index.to_numpy()),
        *_shown_books(risk.books, risk.what_if),
        *_shown_var(risk, var),
        *_shown_contributors(risk.by("sector"), risk.positions, resolved.terms),
        "\n".join(risk.assumed),
        None if risk.active is None else risk.active.summary(),
        *_shown_scenarios(risk),
        text.table("If the curve stays as it is", risk.carry, text.money),
        *_shown_views(views, resolved.data.curves),
        "\n".join(notes),
    )


def _shown_var(risk: "Risk", var: pd.DataFrame) -> Iterator[str]:
    if len(var):
        yield text.table(f"Loss over {risk.span} at {100 * risk.level:g}%", var, text.money)
    if "var_low" in var:
        yield "var_low and var_high are the 90% interval of the posterior VaR."
    if len(risk.sources) > 1:
        yield text.table(f"The {risk.method} VaR by source", risk.sources, text.money)


def _shown_scenarios(risk: "Risk") -> Iterator[str]:
    yield text.table("If the market moved as it did in", shown_episodes(risk.episodes), text.money)
    yield text.table(_shocks_title(risk), risk.shocks.to_frame(), text.money)
    if risk.currency_shocks is not None:
        yield text.table(BY_CURRENCY, largest_currencies(risk.currency_shocks), text.money)
    if risk.tier1 is not None:
        capital = text.money(risk.tier1) + base_code(resolved_book_of(risk.exposures))
        yield text.table(f"Outlier tests, on Tier 1 capital of {capital}", risk.outliers, _OUTLIER_FORMATS)
    if risk.surprises is not None:
        title = f"If the Fed surprised by {risk.surprises['size_bp'].max():g} bp"
        yield text.table(title, shown_surprises(risk.surprises), text.money)
    yield risk.surprise_basis


def _shown_books(books: pd.DataFrame | None, what_if: pd.DataFrame | None) -> list[str]:
    """The tables for several books; none for a single one."""
    if books is None or what_if is None:
        return []
    by_book = books[["value", "dv01", "var"]].dropna(axis=1).rename(columns={"dv01": "DV01", "var": "part of the VaR"})
    title = f"{books.index[0]} before and after adding {text.some(books.index[1:].drop(LIABILITIES, errors='ignore'))}"
    return [text.table(title, shown_what_if(what_if)), text.table("By book", by_book, text.money)]


def _shown_contributors(sectors: pd.DataFrame, positions: pd.DataFrame, terms: pd.DataFrame) -> Iterator[str]:
    """The largest sectors and positions by contribution to VaR, or by DV01 if there is no VaR."""
    measure = "var" if "var" in positions else "dv01"
    names = pd.Index(position_labels(terms["name"], terms["coupon"], maturity_labels(terms)), name="position")
    ranked = positions.set_axis(names).sort_values(measure, key=abs, ascending=False, kind="stable")
    for title, table in (("sectors", sectors), ("positions", ranked)):
        if len(table) > 1:
            shown = largest(table[list(dict.fromkeys(["value", "dv01", measure]))])
            shown = shown.rename(columns={"dv01": "DV01", "var": "part of the VaR"})
            yield text.table(f"The {title} with the most risk", shown, text.money)


def _shown_views(views: pd.DataFrame, curves: Curves) -> Iterator[str]:
    """A table for each view. As in a hedge's summary, risk by tenor is a DV01, and factors name their sample."""
    for view, rows in views.groupby("view", sort=False):
        if len(rows) > _MOST_SHOWN or view in ("quote", "swap quote"):
            continue
        exposures = rows["exposure"].droplevel(0).rename_axis(None)
        meaning = rows["meaning"].iloc[0]
        if meaning == PER_BASIS_POINT:
            yield text.table(f"By {view}: lost if it rises 1 bp", -exposures.to_frame("DV01"), text.money)
        else:
            sample = f", over all months since {curves.dates[0]:%Y-%m}" if view == "factor" else ""
            yield text.table(f"By {view}: {meaning}{sample}", exposures.to_frame(), text.money)


def _shocks_title(risk: "Risk") -> str:
    return f"Shocks, with Basel sizes for {risk.basel}"


def shocks_figure(risk: "Risk") -> figures.Figure:
    bars = figures.bars(risk.shocks.to_frame("Change in value"))
    return figures.figure(bars, title=_shocks_title(risk), x="Scenario", y="Change in value", source=risk.source)


def backtest_figure(risk: "Risk") -> figures.Figure:
    gain = risk.walk["gain"]
    limit = -risk.walk.reindex(columns=[risk.method])[risk.method]
    lines = figures.lines(pd.DataFrame({"Gain": gain, f"VaR ({risk.method})": limit}), width=0.7)
    breaches = figures.points(gain[gain < limit], "Breach")
    title = f"The gain over {risk.span} against its {100 * risk.level:g}% VaR"
    return figures.figure([*lines, breaches], title=title, x="Date", y="Gain", source=risk.source)
