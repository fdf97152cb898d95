"""The first screen: what the book is worth, what it could lose, where, and what to trade."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from jaxrates.display import text
from jaxrates.display.text import count
from jaxrates.market.rates import BASIS_POINT
from jaxrates.report.active import active_panels, active_tiles
from jaxrates.report.bank import bank_panels, bank_tiles, is_bank
from jaxrates.report.change import change_tile, what_if_panel
from jaxrates.report.currencies import currency_panels
from jaxrates.report.elements import Element, Tile, in_words
from jaxrates.report.funding import funding_panels, funding_tiles
from jaxrates.report.hedge import Trade
from jaxrates.report.measures import Measures, brief
from jaxrates.report.panels import by_key_rate, panel
from jaxrates.report.risk import METHODS, episode_name
from jaxrates.risk.change.result import ValueChange
from jaxrates.valuation.by_currency import base_code
from jaxrates.valuation.nonrate.notes import MEASURED

_PANELS = 4
_FIRST_CLAUSE = re.compile(r".{25,}?(?=, (?![A-Z]{3}\b)|\. |: (?!\d)| \(|\.?$)|.*", re.DOTALL)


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

    @property
    def digest(self) -> str:
        """The warnings' first clauses. Those that shout about what is left out come first."""
        ordered = sorted(self.warnings, key=lambda message: " OUT " not in message)
        return " · ".join(dict.fromkeys(_FIRST_CLAUSE.findall(message)[0] for message in ordered))

    def summary(self, heading: str) -> str:
        """The same figures, for a terminal."""
        facts = {tile.label: _in_a_line(tile) for tile in self.tiles}
        risks = {one.title: _largest_in(one) for one in self.panels}
        parts = [text.facts(heading, facts), "\n".join(self.grave), text.facts("Largest risks", risks)]
        if self.trade is not None:
            orders = {order.label: _in_a_line(order) for order in self.trade.orders}
            parts.append(text.facts(self.trade.title, orders) if orders else self.trade.title)
            parts.append(textwrap.fill(self.trade.effect, 100))
        return text.sections(*parts)


def _in_a_line(tile: Tile) -> str:
    return tile.value + (f", {tile.beside}" if tile.beside else "") + (f" ({tile.remark})" if tile.remark else "")


def _largest_in(shown: Element) -> str:
    """Without bars it has figures before and after."""
    rows = shown.content[1:]  # type: ignore[index]
    if not shown.bars:
        return "; ".join(f"{name} {before} to {after}" for name, before, after in rows)
    sizes = [abs(length) for _, length in shown.bars]
    ranked = [rows[place] for place in np.argsort(sizes, kind="stable")[::-1][:3] if sizes[place]]
    return "; ".join(f"{name}: {amount}" for name, amount in ranked) or "none"


def overview_of(
    book: Measures, trade: Trade | None, change: ValueChange | None, grave: Sequence[str], warnings: Sequence[str]
) -> Overview:
    tiles = [_value(book), *_durations(book), _var(book), _worst_episode(book)]
    if is_bank(book):
        tiles = [*bank_tiles(book.risk), _var(book)]
    if book.risk.funding is not None:
        tiles = list(funding_tiles(book.risk.funding))
    if book.risk.active is not None:
        tiles += active_tiles(book.risk.active)
    if change is not None:
        tiles.append(change_tile(change, np.isfinite(book.per_value)))
    return Overview(tiles, list(islice(_panels(book), _PANELS)), trade, grave, warnings)


def _value(book: Measures) -> Tile:
    exposures = book.risk.exposures
    remark = "with accrued interest"
    if book.resolved.is_counted:
        remark = "of derivatives, whose value says little of their risk"
    elif np.isnan(book.per_value):
        remark = f"net: long and short mostly cancel, in a book of {brief(book.resolved.gross_size)}"
    return Tile(
        "Value",
        brief(exposures.value) + base_code(book.resolved),
        remark,
        "risk",
        count(len(book.positions), "position"),
    )


def _durations(book: Measures) -> Iterator[Tile]:
    """In money alone if the value is no base for them."""
    exposures = book.risk.exposures
    link = "risk"
    dv01 = brief(exposures.dv01)
    credit = brief(exposures.credit_dv01)
    for_rates = "lost if rates rise 1 bp" if exposures.dv01 >= 0 else "negative: it gains if rates rise"
    for_spreads = "lost if credit spreads rise 1 bp" if exposures.credit_dv01 else "no credit spread is held"
    for_spreads = "negative: it gains if spreads rise" if exposures.credit_dv01 < 0 else for_spreads
    if np.isnan(book.per_value):
        yield Tile("DV01", dv01, for_rates, link)
        yield Tile("Credit DV01", credit, for_spreads, link)
    else:
        years = exposures.credit_dv01 / BASIS_POINT * book.per_value
        yield Tile("Duration", f"{exposures.effective_duration:z.2f} years", for_rates, link, f"DV01 {dv01}")
        in_money = f"credit DV01 {credit}" if years else ""
        yield Tile("Spread duration", f"{years:z.2f} years", for_spreads, link, in_money)
    if exposures.inflation_dv01:
        yield Tile("Inflation DV01", brief(exposures.inflation_dv01), "lost if breakevens rise 1 bp", link)


def _of_value(book: Measures, amount: float, decimals: int) -> str:
    return "" if np.isnan(book.per_value) else f"{amount * abs(book.per_value):z.{decimals}%} of value"


def _var(book: Measures) -> Tile:
    risk = book.risk
    label = f"VaR, {100 * risk.level:g}%, {risk.span}"
    if np.isnan(book.var):
        return Tile(label, "none", "the history is too short", "risk")
    how = METHODS[risk.method]
    return Tile(label, brief(book.var), how if how[1].isupper() else how.lower(), "risk", _of_value(book, book.var, 2))


def _worst_episode(book: Measures) -> Tile:
    changes = book.risk.episodes["change"]
    worst = changes.min()
    remark = episode_name(changes.idxmin()) + (": a gain, as in the others" if worst > 0 else "")
    return Tile("Worst episode", brief(worst), remark, "stress", _of_value(book, worst, 1))


def _panels(book: Measures) -> Iterator[Element]:
    """The most telling first."""
    risk = book.risk
    measure = book.ranked_by
    if risk.what_if is not None:
        yield what_if_panel(risk, risk.what_if)
    if is_bank(book):
        yield from bank_panels(risk)
    if risk.funding is not None:
        yield from funding_panels(risk.funding)
    elif len(risk.sources) > 1:
        names = [
            in_words(name) + ("" if how == MEASURED else f" ({how})") for name, how in risk.sources["basis"].items()
        ]
        yield panel("VaR by source", risk.sources["var"].set_axis(names).rename_axis("Source"), "VaR")
    if risk.active is not None:
        yield from active_panels(risk.active)
    yield from currency_panels(risk.exposures)
    yield panel("DV01 by key rate", by_key_rate(risk.exposures.key_rate_dv01), "DV01")
    for name, rows in book.groups.items():
        if name != "book" and (name != "kind" or "sector" not in book.groups):
            yield panel(f"{measure} by {name}", rows[measure], measure)
    yield panel("Past episodes", risk.episodes["change"].rename(episode_name).rename_axis("Episode"), "Gain")
