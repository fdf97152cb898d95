"""The pages of `forecast` and `shadow`."""

from typing import TYPE_CHECKING

from jaxrates.forecast.result import SCORE_FORMATS, Forecast, backtest_verdict, band_basis, shown_bands, shown_scores
from jaxrates.forecast.shadow import CAUTION, ShadowFit
from jaxrates.report.elements import Element, Section, chart, table
from jaxrates.report.render import render

if TYPE_CHECKING:
    from jaxrates.bayes import Posterior


def forecast_page(forecast: Forecast) -> str:
    cautions = [Element("warning", message) for message in forecast.warnings]
    outlook = [chart(forecast.plot(), wide=True), table(*shown_bands(forecast), "", wide=True)]
    sections = [Section("Forecasts", [*cautions, *outlook, Element("note", band_basis(forecast))])]
    if forecast.backtest is not None and forecast.walk is not None:
        scores = table(*shown_scores(forecast, forecast.backtest, forecast.walk), SCORE_FORMATS, wide=True)
        sections.append(Section("Backtest", [Element("text", backtest_verdict(forecast.backtest)), scores]))
    return render(f"Yield forecasts by the {forecast.model}", {"Data": forecast.source}, sections)


def shadow_page(fit: ShadowFit, posterior: "Posterior | None") -> str:
    cautions = [Element("warning", message) for message in (posterior or fit).warnings]
    elements = [*cautions, Element("text", CAUTION), chart(fit.plot(), wide=True)]
    if posterior is not None:
        elements += [Element("text", posterior.details["lead"]), chart(posterior.plot(), wide=True)]
    return render("The shadow short rate", {"Data": fit.source}, [Section("Wu and Xia's model", elements)])
