"""The report: which sections it has, and in what order."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.affine.spanning import Spanning, fit_spanning
from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, carries_warnings, quietly
from jaxrates.hedge.result import Hedge
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.numerics.batching import in_background
from jaxrates.policy.result import PolicyPath
from jaxrates.report.book_page import book_page, risk_sections
from jaxrates.report.change import change_section
from jaxrates.report.check import check_elements
from jaxrates.report.elements import Element, Section
from jaxrates.report.exposures import hedge_factors
from jaxrates.report.hedge import hedge_section, trade_of
from jaxrates.report.holdings import positions_section, reconciliation_section
from jaxrates.report.market import curve_section, factor_elements, quality_section
from jaxrates.report.measures import Measures
from jaxrates.report.outlook import outlook_elements
from jaxrates.report.policy import policy_elements
from jaxrates.report.posterior import fan_band, premium_band
from jaxrates.report.premium import premium_elements, spanning_elements
from jaxrates.report.result import Report
from jaxrates.report.tables import main_tables
from jaxrates.report.tradable import Hedges, around
from jaxrates.risk.change.result import ValueChange
from jaxrates.risk.income import check_tier1
from jaxrates.risk.losses import Losses
from jaxrates.risk.measure import risk_of
from jaxrates.valuation.exposures import resolved_book_of
from jaxrates.valuation.market_data import MarketData, as_market_data
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.value import valuation_of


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
    hedge = hedges.lead
    resolved = resolved_book_of(hedges.lead.exposures)
    known = curves.between(end=hedge.exposures.date)
    losses = Losses(resolved, known, seed=seed)
    tests = {"tier1": tier1, "basel": basel, "eu_floor": eu_floor}
    measure = partial(_measured, losses, posterior, benchmark, replace(resolved.data, curves=curves), **tests)
    pending_book = (
        measure if posterior else in_background(measure)
    )  # NumPyro keeps one stack of handlers for all threads
    pending_spanning = in_background(quietly()(lambda: fit_spanning(known.monthly())))
    valuation = valuation_of(resolved)
    has_figures_to_match = valuation.has_figures_to_match
    trading = hedge_section(hedges)
    models = _market_sections(known, resolved, pending_spanning, policy, posterior, seed)
    book = pending_book()
    sections = risk_sections(book, hedge_factors(hedges.given or hedge))
    if change is not None:
        sections.append(change_section(change, np.isfinite(book.per_value)))
    sections += [trading, positions_section(valuation, book)]
    if has_figures_to_match:
        sections.append(reconciliation_section(valuation, book))
    if resolved.portfolio.returns is not None:
        sections.append(_if_possible("Against the fund's own NAV", lambda: check_elements(losses, known, hedge)))
    page = book_page(book, sections, models, hedge.warnings, trade=trade_of(hedge), change=change)
    return replace(page, _tables=main_tables(book, hedge, valuation))


def tables_of(report: Report) -> Mapping[str, pd.DataFrame]:
    """For a workbook, by the name of each sheet."""
    return report._tables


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
