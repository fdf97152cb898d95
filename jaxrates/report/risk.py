"""The risk in detail: value at risk and where it comes from, then episodes and shocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.display import figures
from jaxrates.display.text import Format, money, money_in
from jaxrates.market.dates import span_text
from jaxrates.market.tenors import tenor_label
from jaxrates.report.currencies import currency_elements, currency_shock_elements
from jaxrates.report.elements import Element, Section, chart, in_words, table
from jaxrates.report.measures import Measures, per_net_value
from jaxrates.report.panels import ranked_table
from jaxrates.risk.basel import SCENARIOS
from jaxrates.risk.episodes import shown_episodes
from jaxrates.risk.result import Risk
from jaxrates.risk.surprises import shown_surprises
from jaxrates.valuation.by_currency import home_only
from jaxrates.valuation.exposures import Exposures, resolved_book_of

METHODS = {
    "filtered": "Past moves, at today's volatility",
    "historical": "Past moves as they were",
    "gaussian": "Normal, with past covariances",
    "hjm": "HJM simulation",
    "dynamic": "Dynamic model",
    "posterior": "Posterior, with moving volatility",
}
_COLUMNS = {
    "var": "VaR",
    "expected_shortfall": "Expected shortfall",
    "shortfall_975": "Shortfall at 97.5%",
    "var_low": "VaR, 90% from",
    "var_high": "to",
    "var_alone": "VaR of it alone",
    "basis": "Its moves are",
}
_PERCENT = "% of value"
_SHARE = "% of VaR"
# Contributions that offset each other by more than this many times their sum make no sense as shares of it.
_MOST_OFFSET = 2.0


def episode_name(name: object) -> str:
    return in_words(name).replace("-", " ")


def money_table(
    title: str, rows: pd.DataFrame, lead: str, per_value: float, wide: bool = False, **more: str
) -> Element:
    """Its `lead` column comes first, with bars, and is given as a share of the value too where that means something."""
    shown = rows[[lead, *rows.columns.drop(lead)]]
    if np.isfinite(per_value):
        shown.insert(1, _PERCENT, 100 * abs(per_value) * rows[lead])
    formats: dict[str, Format] = {**dict.fromkeys(rows, money_in(rows)), _PERCENT: ".2f"}
    return table(title, shown, formats, wide=wide, bars=rows[lead], **more)


def risk_section(book: Measures, more: list[Element]) -> Section:
    """`more` stand beside the key rates."""
    exposures = book.risk.exposures
    elements = [
        *_var_elements(book),
        *_contributions(book),
        _key_rates(exposures),
        *more,
        *currency_elements(exposures),
    ]
    if np.isfinite(book.per_value):
        others = (
            f"Macaulay duration is {exposures.macaulay_duration:z.2f} years, and convexity {exposures.convexity:z.0f}."
        )
        elements.append(Element("note", f"Durations are effective, for a shift in semiannual yields. {others}"))
    return Section("Risk", elements, "risk")


def _var_elements(book: Measures) -> Iterator[Element]:
    risk = book.risk
    if np.isnan(book.var):
        yield Element("note", f"The {risk.method} VaR needs a longer history.")
    if len(risk.var):
        losses = risk.var.drop(columns="level").join(risk.shortfall_975)
        losses = losses.rename(index=METHODS, columns=_COLUMNS).rename_axis("Method")
        title = f"Loss over {risk.span}, at {100 * risk.level:g}%"
        yield money_table(title, losses, "VaR", book.per_value, wide=True, highlight=METHODS[risk.method])
    if len(risk.sources) > 1:
        sources = risk.sources.rename(index=in_words, columns=_COLUMNS).rename_axis("Source")
        yield money_table("VaR by source", sources, "VaR", book.per_value, wide=True)


def _contributions(book: Measures) -> Iterator[Element]:
    measure = book.ranked_by
    for name, rows in book.groups.items():
        shown = rows
        if measure == "VaR" and rows["VaR"].abs().sum() < _MOST_OFFSET * book.var:
            shown = pd.concat([(100 * rows["VaR"] / book.var).rename(_SHARE), rows], axis=1)
        formats: dict[str, Format] = {**dict.fromkeys(shown, money), "Duration contribution": ".2f", _SHARE: ".1f"}
        yield ranked_table(f"Risk by {name}", shown, measure, formats)
    yield Element("note", f"Each column adds up to the whole book's. A {measure} below zero offsets the others.")


def key_rate_rows(exposures: Exposures) -> pd.DataFrame:
    """Without the tenors that bear no risk."""
    columns = {
        "Key-rate DV01": exposures.key_rate_dv01,
        "Duration": exposures.key_rate_durations if np.isfinite(per_net_value(exposures)) else None,
        f"Par DV01{home_only(resolved_book_of(exposures))}": exposures.par_dv01,
        "Swap spread DV01": exposures.swap_spread_dv01,
    }
    rows = pd.concat(columns, axis=1).sort_index()
    return rows[rows.abs().max(axis=1) > 1e-9 * exposures.size].rename(tenor_label).rename_axis("Tenor")


def _key_rates(exposures: Exposures) -> Element:
    rows = key_rate_rows(exposures)
    formats: dict[str, Format] = {**dict.fromkeys(rows, money), "Duration": ".2f"}
    return table("Loss if one zero yield, or one par yield, rises 1 bp", rows, formats, bars=rows["Key-rate DV01"])


def carry_element(risk: Risk) -> Element:
    carry = risk.carry.rename(columns=in_words).rename_axis("Over")
    return table("If the curve stays as it is, before funding", carry, money_in(carry))


def stress_section(book: Measures) -> Section:
    risk = book.risk
    per_value = book.per_value
    episodes = shown_episodes(risk.episodes).rename(index=episode_name, columns=in_words).rename_axis("Episode")
    episodes = episodes.rename(columns={"Change": "Gain"})
    shocks = risk.shocks.rename(scenario_name).rename_axis("Scenario").to_frame("Gain")
    elements = [
        money_table("If the market moved at once as it did in", episodes, "Gain", per_value, wide=True),
        money_table(f"Shocks, with Basel sizes for {risk.basel}", shocks, "Gain", per_value),
        *_surprise_elements(risk),
        *currency_shock_elements(risk.currency_shocks),
    ]
    if risk.surprises is not None:
        elements.append(Element("note", " ".join(risk.surprise_basis.splitlines())))
    return Section("Episodes and shocks", elements, "stress")


def scenario_name(name: str) -> str:
    """A user's own keeps its spelling."""
    return in_words(name) if name in (*SCENARIOS, "base") else name


def _surprise_elements(risk: Risk) -> list[Element]:
    if risk.surprises is None:
        return []
    title = f"If the Fed surprised by {risk.surprises['size_bp'].iloc[0]:g} bp"
    names = {"change": "Gain", "standard error": "Standard error"}
    shown = shown_surprises(risk.surprises).rename(index=in_words, columns=names).rename_axis("Surprise")
    return [table(title, shown, money)]


def replay_elements(book: Measures, path: pd.Series) -> list[Element]:
    def amount(gain: float) -> str:
        return money(gain) + ("" if np.isnan(book.per_value) else f" ({gain * abs(book.per_value):z.2%} of value)")

    lead = (
        f"Through the market's moves of {span_text(path.index)}, today's value changes by {amount(path.iloc[-1])} "
        f"at the end, and by {amount(path.min())} at the worst, on {path.idxmin():%Y-%m-%d}."
    )
    lines = figures.lines(path.to_frame("Gain"))
    figure = figures.figure(lines, title="Gain since the replay's first day", x="Date", y="Gain", height=320)
    return [Element("text", lead), chart(figure, wide=True)]


def attribution_elements(book: Measures, gains: pd.Series) -> list[Element]:
    rows = gains.rename(in_words).rename_axis("Source").to_frame("Gain")
    title = "On today's positions, by source"
    return [money_table(title, rows, "Gain", book.per_value, wide=True, highlight="Total")]


def backtest_elements(risk: Risk) -> list[Element]:
    names = {
        "days": f"{risk.period.capitalize()}s",
        "breaches": "Breaches",
        "breach_pct": "Breached (%)",
        "kupiec_p": "Kupiec's p",
        "christoffersen_p": "Christoffersen's p",
        "traffic_light": "Traffic light",
    }
    tests = risk.backtest[list(names)].rename(index=METHODS, columns=names).rename_axis("Method")
    formats = dict(zip(names.values(), (",", ",", ".2f", ".3f", ".3f", ""), strict=True))
    title = f"Each VaR walked forward; {100 * (1 - risk.level):.3g}% should be breached"
    return [
        table(title, tests, formats, wide=True, highlight=METHODS[risk.method]),
        chart(risk.plot("backtest"), wide=True),
        Element("note", "Only moves with a history are tested. What is assumed is in neither the gains nor this VaR."),
    ]
