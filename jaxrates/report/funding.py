"""The assets against the liabilities."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.market.tenors import tenor_label
from jaxrates.report.elements import Element, Section, Tile, in_words, table
from jaxrates.report.measures import brief
from jaxrates.report.panels import panel
from jaxrates.report.risk import episode_name
from jaxrates.risk.funding import FORMATS, TITLES, YEAR, Funding
from jaxrates.valuation.nonrate.assumed import episodes
from jaxrates.valuation.nonrate.notes import MEASURED

_ANCHOR = "funding"
_TENORS_SHOWN = 7


def funding_tiles(funding: Funding) -> Iterator[Tile]:
    sides = funding.sides
    at_risk = funding.at_risk.query("source == 'total'").droplevel("source")["surplus_at_risk"]

    def against(measure: str, sign: int = 1) -> str:
        assets, liabilities, _ = sign * sides[measure] + 0.0
        return f"{brief(assets)} against {brief(liabilities)}"

    yield Tile("Funding ratio", f"{funding.funding_ratio_pct:.1f}%", f"assets of {against('value')}", _ANCHOR)
    name, remark = (
        ("Surplus", "assets less liabilities") if funding.surplus >= 0 else ("Deficit", "liabilities less assets")
    )
    yield Tile(name, brief(abs(funding.surplus)), remark, _ANCHOR)
    ratios = {
        "Hedge ratio": (funding.hedge_ratio_pct, f"DV01 of {against('dv01')}"),
        "Inflation hedge ratio": (funding.inflation_hedge_ratio_pct, f"{against('inflation_dv01', -1)} a bp"),
    }
    for label, (ratio, remark) in ratios.items():
        if np.isfinite(ratio):
            yield Tile(label, f"{ratio:z.1f}%", remark, _ANCHOR)
    label = f"Surplus at risk, {100 * funding.level:g}%"
    if YEAR in at_risk:
        sooner = "".join(f"{brief(loss)} over {span}" for span, loss in at_risk.drop(YEAR).items())
        yield Tile(label, brief(at_risk[YEAR]), sooner, _ANCHOR, f"over {YEAR}")
    else:
        yield Tile(label, "none", "the history is too short", _ANCHOR)
    ratio = funding.scenarios["funding_ratio_pct"]
    yield Tile("Worst scenario", f"{ratio.min():.1f}%", _scenario_name(ratio.idxmin()), _ANCHOR, "funded after it")


def funding_panels(funding: Funding) -> Iterator[Element]:
    # A panel would add up the rest as others, which ratios cannot be.
    largest = funding.key_rates.nlargest(_TENORS_SHOWN, "liabilities").sort_index()
    ratios = largest["hedge_ratio_pct"].dropna().rename(tenor_label).rename_axis("Tenor")
    if len(ratios):
        yield panel("Hedge ratio by key rate", ratios, "%", ",.0f")
    sources = _by_source(funding).drop("total", errors="ignore")
    if len(sources) > 1:
        names = [in_words(name) + ("" if how == MEASURED else f" ({how})") for name, how in sources["basis"].items()]
        yield panel("A year's risk by source", sources["surplus_at_risk"].set_axis(names).rename_axis("Source"), "Loss")


def funding_section(funding: Funding) -> Section:
    def shown(title: str, rows: pd.DataFrame, name: str, lead: str | None = None) -> Element:
        formats = {_titled(column): style for column, style in FORMATS.items()}
        cells = rows.rename(columns=_titled).rename_axis(name)
        return table(title, cells, formats, wide=True, bars=None if lead is None else rows[lead])

    sources = _by_source(funding).rename(in_words)
    key_rates = funding.key_rates.rename(tenor_label)
    at_risk = f"Surplus at risk over {YEAR}, at {100 * funding.level:g}%"
    elements = [
        Element("text", funding.basis),
        shown("Each side", funding.sides.rename(in_words), "Side"),
        shown("DV01 by key rate", key_rates[key_rates.iloc[:, :3].any(axis=1)], "Tenor", "surplus"),
        *([shown(at_risk, sources, "Source", "surplus_at_risk")] if len(sources) else []),
        shown("The change on each side", funding.scenarios.rename(_scenario_name), "Scenario", "surplus"),
        Element("note", "The sections below are of the surplus: the assets less the liabilities."),
    ]
    return Section("Funding", elements, _ANCHOR)


def _by_source(funding: Funding) -> pd.DataFrame:
    return funding.at_risk.query("horizon == @YEAR").droplevel("horizon")


def _titled(column: str) -> str:
    words = TITLES.get(column, column)
    return words[0].upper() + words[1:]


def _scenario_name(name: str) -> str:
    return episode_name(name) if name in episodes() else in_words(name)
