"""A bank's page: the economic value of equity, net interest income, the two outlier tests and the repricing gap."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrates.display.text import money, money_in
from jaxrates.instruments.deposit import DEPOSIT
from jaxrates.keywords import keyword
from jaxrates.report.elements import Element, Section, Tile, in_words, table
from jaxrates.report.measures import Measures, brief, rounded_like
from jaxrates.report.risk import scenario_name
from jaxrates.risk.basel import SCENARIOS
from jaxrates.risk.gap import NEVER, WITHIN_A_YEAR
from jaxrates.risk.income import worst_losses
from jaxrates.risk.result import Risk, tested_shocks
from jaxrates.valuation.treatments import LEFT_OUT

_ANCHOR = "bank"
_INCOME = {"income": "Income", "change": "Change, at once", "ramp_change": "Change, as a ramp"}
_TESTS = {"outlier": "Outlier", "tier1_pct": "% of Tier 1", "limit_pct": "Limit", "loss": "Loss", "scenario": "Worst"}
_METHOD = (
    "Rates follow the forwards of each shocked curve, and a ramp reaches the shock evenly over the twelve months. What "
    "is repaid is replaced for the same repricing term. The gap is of principal, if rates follow today's forwards: a "
    "deposit's beta reprices at once, and the rest as it runs off."
)


def is_bank(book: Measures) -> bool:
    """Whether it was given Tier 1 capital, or owes deposits."""
    owed = book.resolved.measures["value"] < 0
    return book.risk.tier1 is not None or bool((owed & (book.resolved.terms["kind"] == DEPOSIT.name)).any())


def bank_tiles(risk: Risk) -> list[Tile]:
    value_test, income_test = (_test_tile(risk, test) for test in worst_losses(tested_shocks(risk), risk.income).index)
    gap = risk.gap["cumulative_gap"][WITHIN_A_YEAR]
    assets = risk.gap["assets"].sum()
    sooner = f"more {'assets' if gap > 0 else 'liabilities'} reprice within a year" if gap else ""
    return [
        Tile("Economic value (EVE)", brief(risk.exposures.value), "assets less liabilities", _ANCHOR),
        Tile("Net interest income (NII)", brief(risk.income["income"]["base"]), "over twelve months", _ANCHOR),
        value_test,
        income_test,
        Tile("One-year gap", brief(gap), sooner, _ANCHOR, f"{gap / assets:z.1%} of assets" if assets else ""),
    ]


def _test_tile(risk: Risk, test: str) -> Tile:
    worst = worst_losses(tested_shocks(risk), risk.income).loc[test]
    name = "EVE" if test == "economic value" else "NII"
    how = f"in {in_words(worst['scenario']).lower()}" if worst["loss"] else "in any shock tested"
    if left_out := risk.exposures.coverage[LEFT_OUT]:
        how += f", with {left_out:.1f}% of the value LEFT OUT"
    if risk.outliers is None:
        return Tile(f"Worst {name} loss", brief(worst["loss"]), f"{how}; the test needs {keyword('tier1')}", _ANCHOR)
    result = risk.outliers.loc[test]
    share = f"{result['tier1_pct']:.1f}% of Tier 1"
    remark = f"limit {result['limit_pct']:.0f}%; {brief(worst['loss']) if worst['loss'] else 'nothing'} lost {how}"
    return Tile(f"{name} test", "OUTLIER" if result["outlier"] else "Passes", remark, _ANCHOR, share)


def bank_panels(risk: Risk) -> Iterator[Element]:
    def panel(title: str, amounts: pd.Series, heading: str) -> Element:
        return table(title, amounts.to_frame(heading), rounded_like(amounts), bars=amounts)

    for name, changes in {"EVE": risk.shocks, "NII": risk.income["change"]}.items():
        yield panel(f"{name} by shock", changes[list(SCENARIOS)].rename(in_words).rename_axis("Shock"), "Change")
    gap = _gap_rows(risk)
    yield panel("Repricing gap", gap["Gap"], "Gap")
    yield panel("Cumulative gap", gap["Cumulative gap"], "Gap")


def _gap_rows(risk: Risk) -> pd.DataFrame:
    rows = risk.gap if risk.gap.drop(columns="cumulative_gap").loc[NEVER].any() else risk.gap.drop(NEVER)
    return rows.rename(index=in_words, columns=in_words).rename_axis("Reprices")


def bank_section(risk: Risk) -> Section:
    income = risk.income.rename(index=scenario_name, columns=_INCOME).rename_axis("Scenario")
    title = "Net interest income over twelve months, on a constant balance sheet"
    gap = _gap_rows(risk)[["Gap", "Cumulative gap", "Assets", "Liabilities", "Derivatives"]]
    elements = [
        *_test_elements(risk),
        table(title, income, money_in(income), wide=True, bars=income[_INCOME["change"]]),
        table("Repricing gap", gap, money_in(gap), wide=True, bars=gap["Gap"]),
        Element("note", "\n".join([_METHOD, *risk.income_notes])),
    ]
    return Section("Income and repricing", elements, _ANCHOR)


def _test_elements(risk: Risk) -> list[Element]:
    if (tests := risk.outliers) is None:
        return []
    tests = tests.assign(scenario=tests["scenario"].map(in_words), outlier=np.where(tests["outlier"], "YES", "no"))
    tests = tests[list(_TESTS)].rename(index=in_words, columns=_TESTS).rename_axis("Test")
    title = f"Outlier tests, on Tier 1 capital of {money(risk.tier1 or 0.0)} and Basel sizes for {risk.basel}"
    return [table(title, tests, {"Loss": money, "% of Tier 1": ".1f", "Limit": ".0f"}, wide=True)]
