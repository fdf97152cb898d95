"""Exposures to a model's factors. A factor's size and shape depend on its sample, so each title names that."""

import pandas as pd

from jaxrates.display.text import money
from jaxrates.hedge.result import Hedge
from jaxrates.market.dates import span_text
from jaxrates.report.elements import Element, Section, table
from jaxrates.report.measures import Measures, per_net_value
from jaxrates.report.risk import money_table
from jaxrates.risk.result import Risk
from jaxrates.valuation.by_currency import home_only

_FACTORS = {
    "level": "Level: all yields rise",
    "slope": "Slope: the curve steepens",
    "curvature": "Curvature: the middle rises",
}
_MODEL_VIEWS = ("HJM factor", "FOMC meeting", "spanning bond")


def hedge_factors(hedge: Hedge) -> list[Element]:
    gains = hedge.exposures.factor_exposures
    if gains is None:
        return []
    return [_factor_table(gains, str(hedge.exposures.factor_basis), per_net_value(hedge.exposures))]


def history_factors(book: Measures) -> list[Element]:
    views = book.risk.views
    if "factor" not in views.index:
        return []
    sample = f"the whole history: month-ends, {span_text(book.resolved.data.curves.monthly().dates)}"
    sample += home_only(book.resolved)
    return [_factor_table(views.loc["factor", "exposure"], sample, book.per_value)]


def _factor_table(gains: pd.Series, sample: str, per_value: float) -> Element:
    rows = gains.rename(lambda name: _FACTORS.get(name, str(name))).rename_axis("Factor").to_frame("Gain")
    return money_table(f"If a factor rises one standard deviation, from {sample}", rows, "Gain", per_value)


def model_sections(risk: Risk) -> list[Section]:
    """To be folded away."""
    elements = []
    for view in _MODEL_VIEWS:
        if view in risk.views.index:
            rows = risk.views.loc[view]
            shown = rows["exposure"].rename_axis(None).to_frame("Exposure")
            elements.append(table(f"By {view}: {rows['meaning'].iloc[0]}", shown, money, bars=shown["Exposure"]))
    sample = f"Models are fitted to the whole history, {risk.source}."
    return [Section("The book in each model's terms", [*elements, Element("note", "\n".join([sample, *risk.notes]))])]
