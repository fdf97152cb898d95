"""Which sections each page has, and in what order."""

import html
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxrates.affine.spanning import Spanning, fit_spanning
from jaxrates.curves.history import Curves
from jaxrates.display.figures import Figure
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, quietly
from jaxrates.hedge.result import Hedge
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.io.output import write_files
from jaxrates.market.dates import DateLike, iso, to_date
from jaxrates.numerics.batching import meanwhile
from jaxrates.policy.result import PolicyPath
from jaxrates.report.active import active_section
from jaxrates.report.bank import bank_section, is_bank
from jaxrates.report.cautions import grave_doubts, in_order, warnings_in, warnings_section, without
from jaxrates.report.change import change_section, what_if_section
from jaxrates.report.check import check_elements
from jaxrates.report.elements import Element, Section, cautions, chart
from jaxrates.report.exposures import hedge_factors, history_factors, model_sections
from jaxrates.report.funding import funding_section
from jaxrates.report.hedge import Trade, hedge_section, trade_of
from jaxrates.report.holdings import positions_section, reconciliation_section
from jaxrates.report.market import curve_section, factor_elements, quality_section
from jaxrates.report.measures import Measures
from jaxrates.report.outlook import outlook_elements
from jaxrates.report.overview import overview_of
from jaxrates.report.policy import policy_elements
from jaxrates.report.posterior import fan_band, posterior_sections, premium_band
from jaxrates.report.premium import premium_elements, spanning_elements
from jaxrates.report.render import render
from jaxrates.report.risk import (
    attribution_elements,
    backtest_elements,
    carry_element,
    replay_elements,
    risk_section,
    stress_section,
)
from jaxrates.report.tables import main_tables
from jaxrates.report.tradable import Hedges, around
from jaxrates.risk.change.result import ValueChange
from jaxrates.risk.income import check_tier1
from jaxrates.risk.losses import Losses
from jaxrates.risk.measure import risk_of
from jaxrates.risk.result import Risk
from jaxrates.valuation.exposures import behind
from jaxrates.valuation.market_data import MarketData, as_market_data
from jaxrates.valuation.resolved import ResolvedBook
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
    _tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, compare=False)

    def summary(self) -> str:
        """The figures of its first screen, as text."""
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
    benchmark: Portfolio | None = None,
    change: ValueChange | None = None,
    tier1: float | None = None,
    basel: str | Sequence[float] | None = None,
    eu_floor: bool = False,
) -> Report:
    """One page on a portfolio: its key figures and the trade to make, then the detail, then the market's models.

    A section that the data cannot support says why, and the rest goes on. If the portfolio's workbook has a NAV
    history, the page sets it beside the returns that the holdings predict.

    Args:
        curves: The history, or the `MarketData` that holds it. Nothing after the hedge's date is used. The portfolio
            is valued as it was for the hedge.
        hedge: From `fit_hedge`. If that was left to its default of zeros, which nobody can trade, and has no target
            or limit, the page leads with the same hedge in Treasury futures, or else in par bonds or swaps.
        policy: From `fit_policy`, to add the Fed's expected path and the meeting odds.
        posterior: Add a predictive VaR, and bands on the term premium and the fan.
        seed: For the random numbers. The same seed gives the same result.
        benchmark: Holdings, to add the tracking error and active risk against them.
        change: From `explain_change`, to add what changed since an earlier file of the same fund.
        tier1: A bank's Tier 1 capital, in the portfolio's currency, for the outlier tests. With it, or with deposits,
            the page leads with economic value, income and the repricing gap.
        basel: The sizes of Basel's shocks, as for `measure_risk`: a currency such as `EUR`, or three sizes in bp.
        eu_floor: Floor the rates under those shocks as the EU's outlier test does.

    Returns:
        The page, to `save` or to show in a notebook.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves()
        >>> report = jr.build_report(curves, jr.fit_hedge(jr.read_portfolio("ladder"), curves))
        >>> report.save("report.html")
    """
    check_tier1(tier1)
    histories = as_market_data(curves)
    hedges = around(hedge, histories.curves.between(end=hedge.exposures.date), seed)
    return report_page(histories.curves, hedges, policy, posterior, seed, benchmark, change, tier1, basel, eu_floor)


@progress("Building the report")
def report_page(
    curves: Curves,
    hedges: Hedges,
    policy: PolicyPath | None,
    posterior: bool,
    seed: int,
    benchmark: Portfolio | None,
    change: ValueChange | None,
    tier1: float | None,
    basel: str | Sequence[float] | None,
    eu_floor: bool,
) -> Report:
    """For hedges that are already chosen. The `curves` may go on to the date of the benchmark's prices."""
    hedge, resolved = hedges.lead, behind(hedges.lead.exposures)
    known = curves.between(end=hedge.exposures.date)
    losses = Losses(resolved, known, seed=seed)
    tests = {"tier1": tier1, "basel": basel, "eu_floor": eu_floor}
    measure = partial(_measured, losses, posterior, benchmark, replace(resolved.data, curves=curves), **tests)
    pending_book = measure if posterior else meanwhile(measure)  # NumPyro keeps one stack of handlers for all threads
    pending_spanning = meanwhile(quietly()(lambda: fit_spanning(known.monthly())))
    valuation = valuation_of(resolved)
    has_figures_to_match = valuation.has_figures_to_match
    trading = hedge_section(hedges)
    models = _market_sections(known, resolved, pending_spanning, policy, posterior, seed)
    book = pending_book()
    sections = _risk_sections(book, hedge_factors(hedges.given or hedge))
    if change is not None:
        sections.append(change_section(change, np.isfinite(book.per_value)))
    sections += [trading, positions_section(valuation, book)]
    if has_figures_to_match:
        sections.append(reconciliation_section(valuation, book))
    if resolved.portfolio.returns is not None:
        sections.append(_if_possible("Against the fund's own NAV", lambda: check_elements(losses, known, hedge)))
    page = _book_page(book, sections, models, hedge.warnings, trade=trade_of(hedge), change=change)
    return replace(page, _tables=main_tables(book, hedge, valuation))


def tables_of(report: Report) -> Mapping[str, pd.DataFrame]:
    """For a workbook, by the name of each sheet."""
    return report._tables


@progress("Building the page")
@carries_warnings
def build_risk_report(
    risk: Risk,
    *,
    replay: tuple[DateLike, DateLike] | None = None,
    since: DateLike | None = None,
    backtest: bool = False,
    income: bool = False,
    change: ValueChange | None = None,
) -> Report:
    """The risk sections of `build_report`'s page, at the level, horizon and method that were asked of `measure_risk`.

    Args:
        risk: From `measure_risk`.
        replay: Two past dates, to add `Risk.replay` between them.
        since: A past date, to add `Risk.attribute` from it, with the curve's part by shape.
        backtest: Add the backtest of each VaR.
        income: Add net interest income and the repricing gap. With Tier 1 capital or deposits they are there anyway.
        change: From `explain_change`, to add what changed since an earlier file of the same fund.

    Returns:
        The page, to `save` or to show in a notebook.

    Examples:
        >>> import jaxrates as jr
        >>> risk = jr.measure_risk(jr.read_portfolio("ladder"), jr.fit_curves(jr.read_yields(start="2015")))
        >>> jr.build_risk_report(risk, replay=("2022-01-03", "2022-10-24")).save("risk.html")
    """

    @carries_warnings
    def asked() -> _Asked:
        _ = risk.backtest if backtest else None
        return _Asked(
            None if replay is None else risk.replay(*replay), None if since is None else risk.attribute(since, "shape")
        )

    found = asked()
    return risk_page(
        risk,
        replay=found.replay,
        attribution=found.attribution,
        since=since,
        backtest=backtest,
        income=income,
        change=change,
        warnings=found.warnings,
    )


@dataclass(frozen=True)
class _Asked:
    replay: pd.Series | None
    attribution: pd.Series | None
    warnings: tuple[str, ...] = ()


def risk_page(
    risk: Risk,
    *,
    replay: pd.Series | None = None,
    attribution: pd.Series | None = None,
    since: DateLike | None = None,
    backtest: bool = False,
    income: bool = False,
    change: ValueChange | None = None,
    warnings: Sequence[str] = (),
) -> Report:
    """For figures that are already worked out. A Series carries no `warnings`, so they are given apart."""
    own: list[str] = []

    def section(title: str, subject: str, elements: Sequence[Element]) -> Section:
        about = [message for message in warnings if subject in message and message not in risk.warnings]
        own.extend(about)
        return Section(title, [*cautions(about), *elements])

    book = Measures(risk)
    sections = _risk_sections(book, [*history_factors(book), carry_element(risk)], income)
    if change is not None:
        sections.append(change_section(change, np.isfinite(book.per_value)))
    if replay is not None:
        sections.append(section("Replay", " replay", replay_elements(book, replay)))
    if attribution is not None:
        title = "Gain by source" if since is None else f"Gain since {iso(to_date(since))}"
        sections.append(section(title, "gain since", attribution_elements(book, attribution)))
    if backtest:
        sections.append(section("Backtest", " backtest", backtest_elements(risk)))
    rest = [
        message for message in warnings if message not in own and message not in (change.warnings if change else ())
    ]
    return _book_page(book, sections, model_sections(risk), rest, change=change)


def _risk_sections(book: Measures, beside_key_rates: list[Element], income: bool = False) -> list[Section]:
    risk = book.risk
    return [
        *([] if risk.funding is None else [funding_section(risk.funding)]),
        *([] if risk.what_if is None else [what_if_section(risk, risk.what_if)]),
        *([] if risk.active is None else [active_section(risk.active)]),
        *([bank_section(risk)] if income or is_bank(book) else []),
        risk_section(book, beside_key_rates),
        stress_section(book),
    ]


def _book_page(
    book: Measures,
    sections: Sequence[Section],
    models: Sequence[Section],
    warnings: Sequence[str],
    trade: Trade | None = None,
    change: ValueChange | None = None,
) -> Report:
    """A section keeps the warnings that are its own, and they are listed with the book's too."""
    resolved, exposures = book.resolved, book.risk.exposures
    portfolio, grave = exposures.portfolio, grave_doubts(resolved)
    of_book = [*resolved.warnings, *book.risk.warnings, *warnings, *resolved.data.curves.warnings]
    sections = without(of_book, sections)
    listed = in_order([*of_book, *warnings_in(sections)], resolved, bool(grave))
    overview = overview_of(book, trade, change, grave, listed)
    is_dated = portfolio.date or portfolio.assumptions.date
    sources = {"Holdings": f"{'' if is_dated else 'undated; '}{resolved.coverage_text}", "Yields": exposures.source}
    if book.risk.active is not None:
        sources["Benchmark"] = book.risk.active.benchmark.source
    title = f"{portfolio.source}: risk on {iso(exposures.date)}"
    sections += warnings_section(listed, book.risk)
    page = render(title, sources, sections, overview, without(listed, models))
    return Report(page, overview.summary(f"{exposures!r}\n{resolved.coverage_text}"), exposures.source, tuple(listed))


def _measured(
    losses: Losses, posterior: bool, benchmark: Portfolio | None, histories: MarketData, **tests: Any
) -> Measures:
    """With the parts that take the time already worked out."""
    with quietly():
        book = Measures(risk_of(losses, posterior=posterior, benchmark=benchmark, histories=histories, **tests))
        _ = book.groups, book.risk.episodes, book.risk.surprises, book.risk.what_if
    return book


def _market_sections(
    known: Curves,
    resolved: ResolvedBook,
    spanning: Callable[[], Spanning],
    policy: PolicyPath | None,
    posterior: bool,
    seed: int,
) -> list[Section]:
    return [
        curve_section(known),
        _if_possible("What moves the curve", lambda: factor_elements(known)),
        _if_possible("The term premium", lambda: premium_elements(known)),
        *([_if_possible("How sure the term premium is", lambda: premium_band(known, seed))] if posterior else []),
        _if_possible("The portfolio as three bonds", lambda: spanning_elements(spanning(), resolved)),
        _if_possible("Where rates may go", lambda: outlook_elements(known)),
        *([_if_possible("How sure the fan is", lambda: fan_band(known, seed))] if posterior else []),
        *([Section("What the futures expect of the Fed", policy_elements(policy, known))] if policy else []),
        quality_section(known),
    ]


def _if_possible(title: str, build: Callable[[], Sequence[Element]]) -> Section:
    try:
        with quietly():
            return Section(title, build())
    except InputError as problem:
        return Section(title, [Element("note", f"Left out. {problem}")])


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
    source = "; ".join(filter(None, sources))
    page = render(title, {"Data": source}, [Section("Charts", [*cautions(warnings), *elements])])
    return Report(page, title, source, tuple(warnings))


def posterior_page(found: "Posterior") -> Report:
    page = render(f"Posterior of the {found.name} model", {"Data": found.source}, posterior_sections(found))
    return Report(page, repr(found), found.source, found.warnings)
