"""The book against its benchmark."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.display.text import Format, money
from jaxrates.market.tenors import tenor_label
from jaxrates.report.elements import Element, Section, Tile, in_words, table
from jaxrates.report.panels import by_key_rate, panel, ranked_table
from jaxrates.report.risk import episode_name
from jaxrates.risk.active import ActiveRisk

_ANCHOR = "benchmark"
_PART = "Tracking error (bp)"
_COLUMNS = {
    "tracking_error_bp": _PART,
    "alone_bp": "Alone (bp)",
    "basis": "Its moves are",
    "weight_pct": "Weight (%)",
    "benchmark_weight_pct": "Benchmark (%)",
    "active_weight_pct": "Active (%)",
    "active_duration": "Active duration",
    "active_spread_duration": "Active spread duration",
    "dv01": "Book",
    "benchmark_dv01": "Benchmark",
    "active_dv01": "Active",
}
_FORMATS: dict[str, Format] = {
    **dict.fromkeys(_COLUMNS.values(), ".2f"),
    **dict.fromkeys((_PART, "Alone (bp)"), ",.1f"),
    **dict.fromkeys(("Book", "Benchmark", "Active"), money),
}


def active_tiles(active: ActiveRisk) -> list[Tile]:
    measures = active.measures
    error = active.tracking_error_bp
    tracking = Tile("Tracking error", "none", "the history is too short", _ANCHOR)
    if np.isfinite(error):
        realised = measures.get("realised_tracking_error_bp")
        remark = "" if realised is None else f"{realised:,.0f} bp in the NAVs"
        tracking = Tile("Tracking error", f"{error:,.0f} bp", remark, _ANCHOR, "predicted, a year")
    sides = f"against {measures['benchmark_duration']:.2f}"
    spread = measures["active_spread_duration"]
    remark = f"active spread duration {spread:+z.2f}" if spread else ""
    return [tracking, Tile("Active duration", f"{measures['active_duration']:+z.2f} years", remark, _ANCHOR, sides)]


def _groups(active: ActiveRisk) -> dict[str, pd.DataFrame]:
    tables = {"sector": active.by("sector"), "issuer": active.by("issuer")}
    return {name: rows.rename_axis(name.capitalize()) for name, rows in tables.items() if len(rows) > 1}


def active_panels(active: ActiveRisk) -> Iterator[Element]:
    yield panel("Active duration by key rate", by_key_rate(active.key_rates["active_duration"]), "Years", ".2f")
    if np.isfinite(active.tracking_error_bp):
        for name, rows in _groups(active).items():
            yield panel(f"Tracking error by {name}", rows["tracking_error_bp"], "bp", ",.1f")


def active_section(active: ActiveRisk) -> Section:
    key_rates = active.key_rates.rename(index=tenor_label, columns=_COLUMNS).rename_axis("Tenor")
    sources = active.sources.rename(index=in_words, columns=_COLUMNS).rename_axis("Source")
    episodes = active.episodes.rename(episode_name).rename_axis("Episode").to_frame("Return (%)")
    groups = {name: rows.rename(columns=_COLUMNS).dropna(axis=1, how="all") for name, rows in _groups(active).items()}
    lead = _PART if np.isfinite(active.tracking_error_bp) else "Active duration"
    elements = [
        Element("text", f"The benchmark, {active.benchmark.source}, is scaled to the book's value. {active.basis}"),
        table("DV01 by key rate: lost if it rises 1 bp", key_rates, _FORMATS, bars=key_rates["Active"]),
        *([table("Tracking error by source", sources, _FORMATS, bars=sources[_PART])] if len(sources) else []),
        table("Less the benchmark's, in past episodes", episodes, ".2f", bars=episodes["Return (%)"]),
        *(ranked_table(f"Active risk by {name}", rows, lead, _FORMATS) for name, rows in groups.items()),
    ]
    return Section("Against the benchmark", elements, _ANCHOR)
