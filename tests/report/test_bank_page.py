"""A bank's page leads with economic value, income, the two tests and the gap."""

import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.report.page import tables_of
from tests.report.pages import headings, number, plain, rows, section, tiles

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
SHEET = {
    "name": ["Reserves", "Notes", "Savings"],
    "kind": ["cash", "bond", "deposit"],
    "maturity": ["", "10Y", ""],
    "coupon": [None, 4, 0.25],
    "face": [200_000, 800_000, -900_000],
    "beta": [None, None, 0.4],
    "runoff": [None, None, 30],
}


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2021-06-01")


@pytest.fixture(scope="module")
def bank():
    return jr.read_portfolio(pd.DataFrame(SHEET))


def test_the_first_screen_has_the_tests_and_then_the_gap(bank, curves):
    risk = jr.measure_risk(bank, curves, tier1=1e5)
    page = jr.build_risk_report(risk).html
    shown, first = tiles(page), section(page, "overview")
    assert list(shown)[:5] == [
        "Economic value (EVE)",
        "Net interest income (NII)",
        "EVE test",
        "NII test",
        "One-year gap",
    ]
    assert number(shown["Net interest income (NII)"][0]) == round(risk.income.loc["base", "income"])
    assert [shown["EVE test"][0], shown["NII test"][0]] == ["OUTLIER", "Passes"]
    assert f"{-risk.shocks['parallel_up'] / 1e3:.1f}% of Tier 1" in shown["EVE test"][1]
    assert number(shown["One-year gap"][0]) == pytest.approx(200_000 - 900_000 * (0.4 + 0.6 * 0.3))
    assert number(rows(first, "Repricing gap")["5Y to 10Y"]["Gap"]) == round(risk.gap.loc["5Y to 10Y", "gap"])
    assert headings(page)[0] == "Income and repricing" and "one-month rate: Reserves." in plain(page)


def test_without_capital_it_gives_the_losses_and_no_verdict(bank, curves):
    shown = tiles(jr.build_risk_report(jr.measure_risk(bank, curves)).html)
    assert "EVE test" not in shown and "tier1" in shown["Worst EVE loss"][1]


def test_a_verdict_says_what_it_leaves_out(curves):
    sheet = pd.concat([pd.DataFrame(SHEET), pd.DataFrame([{"name": "Leases", "kind": "other", "face": 500_000}])])
    risk = jr.measure_risk(jr.read_portfolio(sheet), curves, tier1=1e5)
    assert "LEFT OUT" in tiles(jr.build_risk_report(risk).html)["NII test"][1]


@pytest.mark.slow
def test_the_report_takes_capital_and_the_shocks_of_the_tests(bank, curves):
    hedge = jr.fit_hedge(bank, curves)
    tests = {"tier1": 1e5, "basel": (600.0, 300.0, 225.0), "eu_floor": True}
    report = jr.build_report(curves, hedge, **tests)
    assert "OUTLIER" in report.summary() and "(600/300/225 bp), with the EU's floor" in plain(report.html)
    pd.testing.assert_frame_equal(tables_of(report)["outliers"], jr.measure_risk(bank, curves, **tests).outliers)
    with pytest.raises(jr.InputError, match="positive amount"):
        jr.build_report(curves, hedge, tier1=0)
