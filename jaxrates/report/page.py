"""Sections gathered into one page that needs no network."""

import html
import os
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup

from jaxrates import __version__
from jaxrates.affine.spanning import fit_spanning
from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.display.figures import Figure
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, quietly
from jaxrates.hedge.result import Hedge
from jaxrates.io.output import write_files
from jaxrates.market.dates import iso
from jaxrates.numerics.batching import meanwhile
from jaxrates.policy.result import PolicyPath
from jaxrates.report.answer import answer, futures_elements, headline, risks
from jaxrates.report.check import check_elements
from jaxrates.report.elements import Element, Section, chart
from jaxrates.report.holdings import positions_section, reconciliation_section
from jaxrates.report.market import curve_section, factor_elements, quality_section
from jaxrates.report.outlook import outlook_elements
from jaxrates.report.policy import policy_elements
from jaxrates.report.posterior import fan_band, posterior_sections, premium_band
from jaxrates.report.premium import premium_elements, spanning_elements
from jaxrates.report.risk import loss_elements, measured
from jaxrates.risk.losses import Losses
from jaxrates.valuation.exposures import behind
from jaxrates.valuation.market_data import MarketData, as_market_data
from jaxrates.valuation.value import valuation_of

if TYPE_CHECKING:
    from jaxrates.bayes import Posterior


@dataclass(frozen=True, repr=False)
class Report(Result):
    """A finished page. A notebook shows it in a frame.

    Attributes:
        html: The whole of it, with its scripts, so that it needs no network.
        source: Where its data came from.
        warnings: Those of the results on it.
    """

    html: str
    _summary: str
    source: str = ""
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """The page's opening lines, as text."""
        return self._summary

    def __repr__(self) -> str:
        return f"Page of {self._summary.splitlines()[0]}"

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(self.html)}" style="width: 100%; height: 50em; border: 0"></iframe>'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page.

        Args:
            path: The file to write. It is replaced whole, or not at all.
        """
        write_files(Path(path).parent, {Path(path).name: self.html})


@progress("Building the report")
@carries_warnings
def build_report(
    curves: Curves | MarketData,
    hedge: Hedge,
    *,
    policy: PolicyPath | None = None,
    posterior: bool = False,
    seed: int = 0,
) -> Report:
    """One page on a portfolio: its value, its hedge and its risk, then the market behind them.

    A section that the data cannot support says why, and the rest goes on. If the portfolio's workbook has a NAV
    history, the page sets it beside the returns that the holdings predict.

    Args:
        curves: The history, or the `MarketData` that holds it. Nothing after the hedge's date is used. The portfolio
            is valued as it was for the hedge.
        hedge: From `fit_hedge`.
        policy: From `fit_policy`, to add the Fed's expected path and the meeting odds.
        posterior: Add a predictive VaR, and bands on the term premium and the fan.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        The page, to `save` or to show in a notebook.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves()
        >>> report = jr.build_report(curves, jr.fit_hedge(jr.read_portfolio("ladder"), curves))
        >>> report.save("report.html")
    """
    risk = hedge.exposures
    resolved = behind(risk)
    known = as_market_data(curves).curves.between(end=risk.date)
    losses = Losses(resolved, known, seed=seed)
    measure = partial(measured, losses, posterior)
    pending_risk = measure if posterior else meanwhile(measure)  # NumPyro keeps one stack of handlers for all threads
    pending_spanning = meanwhile(quietly()(lambda: fit_spanning(known.monthly())))
    valuation = valuation_of(resolved, risk.warnings)
    futures = futures_elements(replace(resolved.data, curves=known), hedge, seed)
    opening = (
        [reconciliation_section(valuation, resolved), answer(hedge, futures)]
        if valuation.has_figures_to_match
        else [answer(hedge, futures)]
    )
    portfolio = [risks(risk), positions_section(valuation, resolved)]
    market = [
        curve_section(known),
        _if_possible("What moves the curve", lambda: factor_elements(known)),
        _if_possible("The term premium", lambda: premium_elements(known)),
        *([_if_possible("How sure the term premium is", lambda: premium_band(known, seed))] if posterior else []),
        _if_possible("The portfolio as three bonds", lambda: spanning_elements(pending_spanning(), resolved)),
        _if_possible("Where rates may go", lambda: outlook_elements(known)),
        *([_if_possible("How sure the fan is", lambda: fan_band(known, seed))] if posterior else []),
        *([Section("What the futures expect of the Fed", policy_elements(policy, known))] if policy else []),
    ]
    lost = _if_possible("How much could be lost", lambda: loss_elements(pending_risk(), resolved))
    if risk.portfolio.returns is not None:
        opening.append(_if_possible("Against the fund's own NAV", lambda: check_elements(losses, known, hedge)))
    sections = [*opening, *portfolio, lost, *market]
    sections = [*_each_warning_once(sections, said_later=known.warnings), quality_section(known)]
    coverage = resolved.coverage_text
    sources = {"Portfolio": f"{risk.portfolio.source}; {coverage}", "Yields": risk.source}
    page = render(f"Interest-rate risk on {iso(risk.date)}", sources, sections)
    return Report(page, text.sections(f"{risk!r}\n{coverage}", textwrap.fill(headline(hedge), 100)), risk.source)


def build_page(*figures: Figure, title: str, warnings: Sequence[str] = ()) -> Report:
    """Any results' plots on one page that needs no network.

    Args:
        *figures: From `plot()`.
        title: Of the page.
        warnings: To show above the plots.

    Returns:
        The page, to `save` or to show in a notebook.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> jr.build_page(curves.plot(), curves.last.plot(), title="US curves").save("curves.html")
    """
    sources = dict.fromkeys(html.unescape(figure.layout.title.subtitle.text or "") for figure in figures)
    elements = [chart(type(figure)(figure), wide=len(figures) == 1 or bool(figure.layout.height)) for figure in figures]
    cautions = [Element("warning", message) for message in warnings]
    source = "; ".join(filter(None, sources))
    page = render(title, {"Data": source}, [Section("Charts", [*cautions, *elements])])
    return Report(page, title, source, tuple(warnings))


def posterior_page(found: "Posterior") -> Report:
    page = render(f"Posterior of the {found.name} model", {"Data": found.source}, posterior_sections(found))
    return Report(page, repr(found), found.source, found.warnings)


def _each_warning_once(sections: Sequence[Section], said_later: Sequence[str]) -> Iterator[Section]:
    """Results carry their inputs' warnings, so several sections may have the same one."""
    said: set[object] = set(said_later)
    for section in sections:
        kept = [part for part in section.elements if part.kind != "warning" or part.content not in said]
        said.update(part.content for part in kept if part.kind == "warning")
        yield Section(section.title, kept)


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
