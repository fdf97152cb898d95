"""What changed: between two files of one fund, and with the books that were added to the first."""

import numpy as np
import pandas as pd

from jaxrates.display.text import Format, money, some
from jaxrates.market.dates import iso
from jaxrates.report.elements import Element, Section, Tile, cautions, in_words, table
from jaxrates.report.measures import brief, per_net_value
from jaxrates.report.panels import ranked_table
from jaxrates.risk.change.result import ValueChange, main_sources
from jaxrates.risk.change.split import FLOWS
from jaxrates.risk.contributors import position_labels
from jaxrates.risk.result import Risk
from jaxrates.risk.what_if import shown_what_if

_GAIN = "Gain without trading"
_WHOLE = "Change in value"
_KEY_FIGURES = ("value", "duration", "spread_duration", "dv01", "var", "tracking_error_bp", "active_duration")


def change_tile(change: ValueChange, has_base: bool) -> Tile:
    in_bp = f"{change.return_bp:z,.0f} bp" if has_base and np.isfinite(change.return_bp) else ""
    return Tile(f"Gain since {iso(change.start)}", brief(change.gain), "without trading", "change", in_bp)


def change_section(change: ValueChange, has_base: bool) -> Section:
    def with_subtotal(amounts: pd.Series) -> pd.Series:
        earned = amounts[sources]
        flows = amounts[amounts.index.isin(FLOWS)]
        ends = pd.Series({_GAIN: earned.sum(min_count=1)}), pd.Series({_WHOLE: amounts["total"]})
        return pd.concat([earned, ends[0], flows, ends[1]]).rename(in_words)

    def by_source(rows: pd.DataFrame) -> pd.DataFrame:
        parts = main_sources(rows).rename(columns=str.capitalize)
        shown = pd.DataFrame({"Gain": parts.pop("Gain"), **parts, "Trading": rows["trading"]})
        return shown.sort_values("Gain", key=abs, ascending=False, kind="stable")

    sources = [source for source in change.total.index if source not in (*FLOWS, "total")]
    steps = pd.DataFrame({"Money": with_subtotal(change.total), "bp": with_subtotal(change.bp) if has_base else np.nan})
    steps = steps.dropna(axis=1, how="all").rename_axis("Source")
    formats: dict[str, Format] = {"Money": money, "bp": ",.1f"}
    # Payments and trading can dwarf the gain, so they get no bar.
    bars = steps["Money"].where(np.arange(len(steps)) <= len(sources))
    lead = (
        f"The value went from {money(change.earlier_value)} on {iso(change.start)} to {money(change.later_value)} on "
        f"{iso(change.end)}. {change.curve_move}"
    )
    held = change.positions.reset_index()
    names = position_labels(held["name"], held["coupon"], held["maturity"].dt.strftime("%Y-%m"))
    groups = {
        "currency": change.by("currency"),
        "sector": change.by("sector"),
        "position": held.set_axis(names).rename_axis("position"),
    }
    elements = [
        Element("text", lead),
        *cautions(change.warnings),
        table("By source", steps, formats, wide=True, highlight=_GAIN, bars=bars),
        *(
            ranked_table(f"By {name}", by_source(rows).rename_axis(in_words(str(rows.index.name))), "Gain", money)
            for name, rows in groups.items()
            if len(rows) > 1
        ),
    ]
    return Section("What changed", elements, "change")


def _before_and_after(risk: Risk, figures: pd.DataFrame) -> pd.DataFrame:
    if np.isnan(per_net_value(risk.exposures)):
        figures = figures.drop(["duration", "spread_duration"], errors="ignore")
    return shown_what_if(figures).rename(index=in_words, columns=in_words).rename_axis("Measure")


def what_if_panel(risk: Risk, what_if: pd.DataFrame) -> Element:
    figures = what_if.loc[what_if.index.isin(_KEY_FIGURES), ["before", "after"]]
    shown = _before_and_after(risk, figures)
    for name, label in (("value", "Value"), ("dv01", "DV01"), ("var", "VaR")):
        if label in shown.index:
            shown.loc[label] = figures.loc[name].map(brief).to_numpy()
    return table(f"Adding {some(list(risk.exposures.portfolio.books)[1:], 1)}", shown, "")


def what_if_section(risk: Risk, what_if: pd.DataFrame) -> Section:
    first, *added = risk.exposures.portfolio.books
    title = f"{first}, before and after adding {some(added)}"
    elements = [
        table(title, _before_and_after(risk, what_if), "", wide=True),
        Element("note", "Every other figure on this page is of all the books together."),
    ]
    return Section("Before and after", elements, "what-if")
