"""A book in several currencies: what is held in each, and where on each curve its risk sits."""

from collections.abc import Iterator

import pandas as pd

from jaxrates.display.text import money
from jaxrates.report.elements import Element, in_words, table
from jaxrates.report.panels import panel
from jaxrates.risk.shocks import BY_CURRENCY, largest_currencies
from jaxrates.valuation.by_currency import CURRENCY_FORMATS, readable_currencies, readable_key_rates
from jaxrates.valuation.exposures import Exposures, resolved_book_of

# Of the gross figure. With less abroad, the first screen has more telling things to show.
_WORTH_A_PANEL = 0.02


def currency_panels(exposures: Exposures) -> Iterator[Element]:
    if exposures.currencies is None:
        return
    market = resolved_book_of(exposures).market
    currencies = exposures.currencies.rename_axis("Currency")
    net = currencies["net"].drop(market.base_currency, errors="ignore")
    if net.abs().sum() > _WORTH_A_PANEL * currencies["net"].abs().sum():
        yield panel("Net currency exposure", net.sort_values(key=abs, ascending=False), "Net")
    dv01 = currencies["dv01"].sort_values(key=abs, ascending=False)
    if dv01[1:].abs().sum() > _WORTH_A_PANEL * dv01.abs().sum():
        yield panel("DV01 by currency", dv01, "DV01")


def currency_elements(exposures: Exposures) -> Iterator[Element]:
    if exposures.currencies is None or exposures.currency_key_rates is None:
        return
    base = resolved_book_of(exposures).market.base_currency
    shown = readable_currencies(exposures.currencies).rename(columns=in_words).rename_axis("Currency")
    formats = {in_words(name): style for name, style in CURRENCY_FORMATS.items()}
    yield table(f"By currency, in {base}, at rates per {base}", shown, formats, wide=True, bars=shown["Net"])
    if len(key_rates := readable_key_rates(exposures.currency_key_rates)) > 1:
        yield table("DV01 by currency and key rate", key_rates.rename_axis("Currency"), money, wide=True)


def currency_shock_elements(shocks: pd.DataFrame | None) -> list[Element]:
    if shocks is None:
        return []
    shown = largest_currencies(shocks).rename(index=in_words, columns=in_words).rename_axis("Scenario")
    return [table(BY_CURRENCY, shown, money, wide=True, bars=shown["Aggregated"])]
