"""The page of `risk`: what was asked of one book's risk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.errors import carries_warnings
from jaxrates.market.dates import DateLike, iso, to_date
from jaxrates.report.book_page import book_page, risk_sections
from jaxrates.report.change import change_section
from jaxrates.report.elements import Element, Section, cautions
from jaxrates.report.exposures import history_factors, model_sections
from jaxrates.report.measures import Measures
from jaxrates.report.result import Report
from jaxrates.report.risk import attribution_elements, backtest_elements, carry_element, replay_elements
from jaxrates.risk.change.result import ValueChange
from jaxrates.risk.result import Risk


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

    extras = asked()
    return risk_page(
        risk,
        replay=extras.replay,
        attribution=extras.attribution,
        since=since,
        backtest=backtest,
        income=income,
        change=change,
        warnings=extras.warnings,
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
    sections = risk_sections(book, [*history_factors(book), carry_element(risk)], income)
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
    return book_page(book, sections, model_sections(risk), rest, change=change)
