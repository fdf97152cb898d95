"""What every page on a book has: its first screen, its risk sections and its warnings."""

from collections.abc import Sequence

from jaxrates.market.dates import iso
from jaxrates.report.active import active_section
from jaxrates.report.bank import bank_section, is_bank
from jaxrates.report.cautions import grave_doubts, in_order, warnings_in, warnings_section, without
from jaxrates.report.change import what_if_section
from jaxrates.report.elements import Element, Section
from jaxrates.report.funding import funding_section
from jaxrates.report.hedge import Trade
from jaxrates.report.measures import Measures
from jaxrates.report.overview import overview_of
from jaxrates.report.render import render
from jaxrates.report.result import Report
from jaxrates.report.risk import risk_section, stress_section
from jaxrates.risk.change.result import ValueChange
from jaxrates.valuation.by_currency import base_code, foreign_sources


def risk_sections(book: Measures, beside_key_rates: list[Element], income: bool = False) -> list[Section]:
    risk = book.risk
    return [
        *([] if risk.funding is None else [funding_section(risk.funding)]),
        *([] if risk.what_if is None else [what_if_section(risk, risk.what_if)]),
        *([] if risk.active is None else [active_section(risk.active)]),
        *([bank_section(risk)] if income or is_bank(book) else []),
        risk_section(book, beside_key_rates),
        stress_section(book),
    ]


def book_page(
    book: Measures,
    sections: Sequence[Section],
    models: Sequence[Section],
    warnings: Sequence[str],
    trade: Trade | None = None,
    change: ValueChange | None = None,
) -> Report:
    """A section keeps the warnings that are its own, and they are listed with the book's too."""
    resolved = book.resolved
    exposures = book.risk.exposures
    portfolio = exposures.portfolio
    grave = grave_doubts(resolved)
    of_book = [*resolved.warnings, *book.risk.warnings, *warnings, *resolved.data.curves.warnings]
    sections = without(of_book, sections)
    listed = in_order([*of_book, *warnings_in(sections)], resolved, bool(grave))
    overview = overview_of(book, trade, change, grave, listed)
    is_dated = portfolio.date or portfolio.assumptions.date
    sources = {"Holdings": f"{'' if is_dated else 'undated; '}{resolved.coverage_text}", "Yields": exposures.source}
    sources |= foreign_sources(resolved)
    if book.risk.active is not None:
        sources["Benchmark"] = book.risk.active.benchmark.source
    title = f"{portfolio.source}: risk on {iso(exposures.date)}"
    title += f", in{code}" if (code := base_code(resolved)) else ""
    sections += warnings_section(listed, book.risk)
    page = render(title, sources, sections, overview, without(listed, models))
    return Report(page, overview.summary(f"{exposures!r}\n{resolved.coverage_text}"), exposures.source, tuple(listed))
