"""Below the first screen, each table and sentence holds the figures that the library gives for the same book."""

import io
import re

import pytest

import jaxrates as jr
from jaxrates.hedge.result import METHOD_NAMES
from jaxrates.report.risk import METHODS
from tests.report.pages import number, plain, rows, section
from tests.report.test_first_screen import FUND, FUTURES


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2017").monthly()


@pytest.fixture(scope="module")
def fund():
    return jr.read_portfolio(io.StringIO(FUND))


@pytest.fixture(scope="module")
def hedge(fund, curves):
    return jr.fit_hedge(fund, curves, using=FUTURES)


@pytest.fixture(scope="module")
def page(curves, hedge):
    return jr.build_report(curves, hedge).html


def column(page, caption, name):
    return {label: number(row[name]) for label, row in rows(page, caption).items()}


def test_losses_in_money_and_in_percent(page, fund, curves):
    risk = jr.measure_risk(fund, curves)
    value = risk.exposures.value
    var = risk.var["var"].rename(METHODS)
    assert column(page, "Loss over", "VaR") == pytest.approx(var.to_dict(), abs=0.5)
    assert column(page, "Loss over", "% of value") == pytest.approx((100 * var / value).to_dict(), abs=0.005)
    for caption, gains in [("Shocks, with Basel", risk.shocks), ("If the market moved", risk.episodes["change"])]:
        assert list(column(page, caption, "Gain").values()) == pytest.approx(gains.tolist(), abs=0.5)
        assert list(column(page, caption, "% of value").values()) == pytest.approx(list(100 * gains / value), abs=0.005)


def test_what_each_hedge_leaves(page, hedge):
    risk = hedge.risk.rename(METHOD_NAMES)
    assert column(page, "What each hedge leaves", "Total risk a month") == pytest.approx(risk.to_dict(), abs=0.5)
    tested = hedge.backtest.loc["min-variance"]
    total = tested["rmse_bp"] / tested["unhedged_bp"]
    rates = tested["rates_rmse_bp"] / tested["rates_unhedged_bp"]
    assert rates < total < 0.5
    assert f"left {total:.0%} of the total risk, and {rates:.0%} of the rate risk" in plain(section(page, "hedge"))


def test_three_bonds_have_the_portfolios_value_and_their_own_prices(page, hedge, curves):
    values, faces = (column(page, "The portfolio as three bonds", name) for name in ("Market value", "Face"))
    assert sum(values.values()) == pytest.approx(hedge.exposures.value, abs=2)
    assert values["10Y"] / faces["10Y"] == pytest.approx(curves.last.discount(10), rel=1e-6)


def test_the_ten_year_yield_is_split_into_parts_that_add_up(page, curves):
    sentence = re.search(r"10-year zero yield is (.*?) that the model", plain(section(page, "models")))[1]
    whole, expected, premium, unfitted = map(float, re.findall(r"-?\d+\.\d+", sentence))
    assert whole == round(100 * curves.last.zero(10), 2)
    assert premium == round(100 * jr.fit_affine(curves, long_sample=True).term_premium(10).iloc[-1, 0], 2)
    assert expected + premium + unfitted == pytest.approx(whole, abs=0.02)
