"""Sections gathered into one page that needs no network."""

import html
import os
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup

from jaxrates import __version__
from jaxrates.affine.spanning import fit_spanning
from jaxrates.curves.exposures import book_of
from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.display.figures import Figure
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, quietly
from jaxrates.factors.hedge.result import Hedge
from jaxrates.io.output import write_files
from jaxrates.market.dates import iso
from jaxrates.numerics.batching import meanwhile
from jaxrates.policy.result import PolicyPath
from jaxrates.report.answer import answer, futures_elements, headline, risks
from jaxrates.report.elements import Element, Section, chart
from jaxrates.report.holdings import positions_section, reconciliation_section
from jaxrates.report.market import curve_section, factor_elements, quality_section
from jaxrates.report.outlook import outlook_elements
from jaxrates.report.policy import policy_elements
from jaxrates.report.posterior import fan_band, posterior_sections, premium_band
from jaxrates.report.premium import premium_elements, spanning_elements
from jaxrates.report.risk import loss_elements, measured
from jaxrates.risk.valuation import valuation_of

if TYPE_CHECKING:
    from jaxrates.bayes import Posterior


@dataclass(frozen=True, repr=False)
class Report:
    """A finished page."""

    html: str
    _summary: str

    def summary(self) -> str:
        return self._summary

    def save(self, path: str | os.PathLike[str]) -> None:
        write_files(Path(path).parent, {Path(path).name: self.html})


@progress("Building the report")
def build_report(
    curves: Curves, hedge: Hedge, *, policy: PolicyPath | None = None, posterior: bool = False, seed: int = 0
) -> Report:
    """The reconciliation to the file and the hedge, then the curves, factors and data behind them, to the hedge's date.

    `policy` adds the path and odds from Fed funds futures. A section that the data cannot support says why, and the
    rest goes on. `posterior` adds a predictive VaR and bands on the term premium and the fan, drawn from `seed`.
    """
    risk = hedge.exposures
    known = curves.between(end=risk.date)
    losses = partial(measured, known, risk.portfolio.assuming(date=risk.date), posterior, seed)
    pending_losses = losses if posterior else meanwhile(losses)  # NumPyro keeps one stack of handlers for all threads
    pending_spanning = meanwhile(quietly()(lambda: fit_spanning(known.monthly())))
    valuation = valuation_of(book_of(risk), risk.source, risk.warnings)
    futures = futures_elements(known, hedge, seed)
    opening = (
        [reconciliation_section(valuation, risk), answer(hedge, futures, valuation.warnings)]
        if valuation.has_figures_to_match
        else [answer(hedge, futures)]
    )
    portfolio = [*opening, risks(risk), positions_section(valuation, risk)]
    market = [
        curve_section(known),
        _if_possible("What moves the curve", lambda: factor_elements(known)),
        _if_possible("The term premium", lambda: premium_elements(known)),
        *([_if_possible("How sure the term premium is", lambda: premium_band(known, seed))] if posterior else []),
        _if_possible("The portfolio as three bonds", lambda: spanning_elements(pending_spanning(), book_of(risk))),
        _if_possible("Where rates may go", lambda: outlook_elements(known)),
        *([_if_possible("How sure the fan is", lambda: fan_band(known, seed))] if posterior else []),
        *([Section("What the futures expect of the Fed", policy_elements(policy, known))] if policy else []),
        quality_section(known),
    ]
    sections = [*portfolio, _if_possible("How much could be lost", lambda: loss_elements(pending_losses())), *market]
    coverage = book_of(risk).coverage_text
    sources = {"Portfolio": f"{risk.portfolio.source}; {coverage}", "Yields": risk.source}
    page = render(f"Interest-rate risk on {iso(risk.date)}", sources, sections)
    return Report(page, text.sections(f"{risk!r}\n{coverage}", textwrap.fill(headline(hedge), 100)))


def build_page(*figures: Figure, title: str, warnings: Sequence[str] = ()) -> Report:
    """Any results' plots on one page that needs no network, below the `warnings` that go with them."""
    sources = dict.fromkeys(html.unescape(figure.layout.title.subtitle.text or "") for figure in figures)
    elements = [chart(type(figure)(figure), wide=len(figures) == 1 or bool(figure.layout.height)) for figure in figures]
    cautions = [Element("warning", message) for message in warnings]
    return Report(
        render(title, {"Data": "; ".join(filter(None, sources))}, [Section("Charts", [*cautions, *elements])]), title
    )


def posterior_page(found: "Posterior") -> Report:
    return Report(
        render(f"Posterior of the {found.name} model", {"Data": found.source}, posterior_sections(found)), repr(found)
    )


def _if_possible(title: str, build: Callable[[], Sequence[Element]]) -> Section:
    try:
        with quietly():
            return Section(title, build())
    except InputError as problem:
        return Section(title, [Element("note", f"Left out. {problem}")])


def render(title: str, sources: dict[str, str], sections: Sequence[Section]) -> str:
    from plotly.offline import get_plotlyjs

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return templates.get_template("page.html").render(
        title=title, sources=sources, sections=sections, plotly=Markup(get_plotlyjs()), version=__version__
    )
