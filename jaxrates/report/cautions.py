"""Warnings: those that put the figures in doubt, and the section that lists them all."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from jaxrates.display.text import money, some
from jaxrates.market.dates import LONG_WEEKEND_DAYS, iso
from jaxrates.report.elements import Element, Section, cautions
from jaxrates.risk.result import Risk
from jaxrates.valuation.exposures import resolved_book_of
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import LEFT_OUT, PROXY

# In percent of gross value. A proxy has the file's duration, so more of them can be borne.
_MUCH_LEFT_OUT = 1.0
_MUCH_PROXIED = 25.0


def grave_doubts(resolved: ResolvedBook) -> list[str]:
    """What must be read before any figure. Each has a longer warning, with its remedy."""
    portfolio = resolved.portfolio
    market = resolved.market
    coverage = resolved.coverage
    basis = "the positions are" if resolved.is_counted else f"the {resolved.coverage_basis} is"
    whose = "their" if resolved.is_counted else "its"
    doubts = []
    if coverage[LEFT_OUT] >= _MUCH_LEFT_OUT:
        doubts.append(f"{coverage[LEFT_OUT]:.1f}% of {basis} left out of every figure.")
    if resolved.curve.panel.currency not in (None, market.currency):
        doubts.append(f"{market.currency} positions are valued on a {resolved.curve.panel.currency} curve.")
    dates = sorted(set(filter(None, portfolio.books.values() or [portfolio.date])))
    if stale := [iso(date) for date in dates if abs((date - market.date).days) > LONG_WEEKEND_DAYS]:
        doubts.append(f"Holdings of {some(stale)} are valued on {iso(market.date)}.")
    if coverage[PROXY] >= _MUCH_PROXIED:
        doubts.append(f"{coverage[PROXY]:.1f}% of {basis} only proxied by {whose} duration.")
    return doubts


def in_order(warnings: Iterable[str], resolved: ResolvedBook, is_grave: bool) -> list[str]:
    """Those about the risk figures, then the holdings', then the curves'. With a grave doubt, the holdings' lead."""
    of_curves = resolved.data.curves.warnings
    of_holdings = resolved.warnings
    return sorted(dict.fromkeys(warnings), key=lambda one: (one in of_curves, (one in of_holdings) != is_grave))


def warnings_in(sections: Iterable[Section]) -> list[str]:
    return [str(part.content) for section in sections for part in section.elements if part.kind == "warning"]


def without(said: Iterable[str], sections: Iterable[Section]) -> list[Section]:
    """Results carry their inputs' warnings, so several sections may have the same one. Only the first keeps it."""
    known = set(said)
    trimmed = []
    for section in sections:
        kept = [part for part in section.elements if part.kind != "warning" or part.content not in known]
        known.update(warnings_in([section]))
        trimmed.append(replace(section, elements=kept))
    return trimmed


def warnings_section(warnings: Sequence[str], risk: Risk) -> list[Section]:
    """None if there is nothing to say."""
    resolved = resolved_book_of(risk.exposures)
    notes = [note for note in risk.assumed if note not in warnings]
    if resolved.volatility is not None:
        notes.append(
            f"Options are valued at a volatility of {resolved.volatility}. If it rose 1 bp, the value would change by "
            f"{money(resolved.vegas.sum())}."
        )
    elements = [*cautions(warnings), *([Element("list", notes)] if notes else [])]
    return [Section("Warnings and assumptions", elements, "warnings")] if elements else []
