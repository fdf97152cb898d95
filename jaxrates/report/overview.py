"""The first screen: what the book is worth, what it could lose, where, and what to trade."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.display.text import count, short_money
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.report.elements import Element, Tile, in_words, table
from jaxrates.report.hedge import Trade
from jaxrates.report.measures import Measures, bars_of, largest, rounded_like
from jaxrates.report.risk import METHODS, episode_name
from jaxrates.valuation.nonrate.notes import MEASURED

_PANELS, _ROWS = 4, 8


@dataclass(frozen=True)
class Overview:
    """`grave` are the reasons not to trust the figures, in few words. `warnings` are all that the page lists."""

    tiles: Sequence[Tile]
    panels: Sequence[Element]
    trade: Trade | None
    grave: Sequence[str]
    warnings: Sequence[str]

    @property
    def warning_count(self) -> str:
        return count(len(self.warnings), "warning")

    def summary(self, heading: str) -> str:
        """The same figures, for a terminal."""
        facts = {tile.label: f"{tile.value} ({tile.remark})" for tile in self.tiles}
        parts = [text.facts(heading, facts), " ".join(self.grave), text.facts("Largest risks", self._largest_risks())]
        if self.trade is not None:
            orders = (f"  {order.value} {order.label} ({order.remark})" for order in self.trade.orders)
            parts.append("\n".join([self.trade.title, *orders, textwrap.fill(self.trade.effect, 100)]))
        return text.sections(*parts)

    def _largest_risks(self) -> dict[str, str]:
        def first(panel: Element) -> str:
            rows = zip(panel.bars, panel.content[1:], strict=True)  # type: ignore[index]
            ranked = sorted((pair for pair in rows if pair[0][1]), key=lambda pair: -abs(pair[0][1]))
            return "; ".join(f"{name}: {amount}" for _, (name, amount) in ranked[:3]) or "none"

        return {panel.title: first(panel) for panel in self.panels}


def overview_of(book: Measures, trade: Trade | None, grave: Sequence[str], warnings: Sequence[str]) -> Overview:
    tiles = [_value(book), *_durations(book), _var(book), _worst_episode(book)]
    panels = [panel for panel, _ in zip(_panels(book), range(_PANELS), strict=False)]
    return Overview(tiles, panels, trade, grave, warnings)


def _value(book: Measures) -> Tile:
    exposures = book.risk.exposures
    positions = count(len(book.positions), "position")
    remark = f"{positions}, with accrued interest"
    if np.isnan(book.per_value):
        remark = f"net; long and short mostly cancel, in a book of {short_money(exposures.size)}"
    return Tile("Value", short_money(exposures.value), remark, "positions")


def _durations(book: Measures) -> Iterator[Tile]:
    """In money alone if the value is no base for them."""
    exposures, link = book.risk.exposures, "risk"
    dv01, credit = short_money(exposures.dv01), short_money(exposures.credit_dv01)
    if np.isnan(book.per_value):
        yield Tile("DV01", dv01, "lost if rates rise 1 bp", link)
        yield Tile("Credit DV01", credit, "lost if credit spreads rise 1 bp", link)
    else:
        years = exposures.credit_dv01 / BASIS_POINT * book.per_value
        remark = f"{credit} lost if credit spreads rise 1 bp" if exposures.credit_dv01 else "no credit spread is held"
        yield Tile(
            "Duration", f"{exposures.effective_duration:z.2f} years", f"DV01 {dv01}, lost if rates rise 1 bp", link
        )
        yield Tile("Spread duration", f"{years:z.2f} years", remark, link)
    if exposures.inflation_dv01:
        yield Tile("Inflation DV01", short_money(exposures.inflation_dv01), "lost if breakevens rise 1 bp", link)


def _of_value(book: Measures, amount: float, decimals: int) -> str:
    return "" if np.isnan(book.per_value) else f"{amount * abs(book.per_value):z.{decimals}%} of value; "


def _var(book: Measures) -> Tile:
    risk = book.risk
    label = f"VaR, {100 * risk.level:g}%, {risk.span}"
    if np.isnan(book.var):
        return Tile(label, "none", "the history is too short", "risk")
    return Tile(label, short_money(book.var), _of_value(book, book.var, 2) + METHODS[risk.method].lower(), "risk")


def _worst_episode(book: Measures) -> Tile:
    episodes = book.risk.episodes
    worst = episodes.loc[episodes["change"].idxmin()]
    when = f"{episode_name(worst.name)}, from {iso(worst['start'])}"
    return Tile("Worst episode", short_money(worst["change"]), _of_value(book, worst["change"], 1) + when, "stress")


def panel(title: str, amounts: pd.Series, heading: str, style: text.Format | None = None) -> Element:
    """The first few of `amounts`, with bars."""
    rows = largest(amounts.to_frame(heading), _ROWS)
    return table(title, rows, style or rounded_like(rows[heading]), bars=bars_of(rows[heading], len(amounts)))


def by_key_rate(amounts: pd.Series) -> pd.Series:
    """For a `panel`: the largest in order of maturity, and then the rest."""
    ranked = amounts[amounts.abs() >= 1e-9 * amounts.abs().max()].sort_values(key=abs, ascending=False)
    shown = len(ranked) if len(ranked) <= _ROWS else _ROWS - 1
    return pd.concat([ranked.iloc[:shown].sort_index(), ranked.iloc[shown:]]).rename(tenor_label).rename_axis("Tenor")


def _panels(book: Measures) -> Iterator[Element]:
    """The most telling first."""
    risk, measure = book.risk, book.ranked_by
    if len(risk.sources) > 1:
        names = [
            in_words(name) + ("" if how == MEASURED else f" ({how})") for name, how in risk.sources["basis"].items()
        ]
        yield panel("VaR by source", risk.sources["var"].set_axis(names).rename_axis("Source"), "VaR")
    yield panel("DV01 by key rate", by_key_rate(risk.exposures.key_rate_dv01), "Loss for +1 bp")
    for name, rows in book.groups.items():
        if name != "kind" or "sector" not in book.groups:
            yield panel(f"{measure} by {name}", rows[measure], measure)
    yield panel("Past episodes", risk.episodes["change"].rename(episode_name).rename_axis("Episode"), "Gain")
