"""Assets against liabilities: the funding ratio, the hedge ratios, surplus at risk, and the overlay."""

import io
import types
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import jaxrates as jr
from jaxrates.holdings.liabilities import read_liabilities
from tests.every_kind import indices
from tests.helpers import bonds, panel

FIXTURES = Path(__file__).parents[1] / "fixtures/liabilities"
YEARS = np.arange(1, 41)
AMOUNTS = 1e7 * np.exp(-((YEARS - 10) ** 2) / 300)
ASSETS = """name,kind,maturity,coupon,face,market value
Global equities,equity,,,,80000000
Bonds,bond,10Y,4,70000000,
"""
pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.errors.JaxratesWarning")


def owed(years=YEARS, amounts=AMOUNTS, **options):
    return read_liabilities(pd.DataFrame({"Year": years, "Amount": amounts}), **options)


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2019")


@pytest.fixture(scope="module")
def assets():
    return jr.read_portfolio(io.StringIO(ASSETS))


@pytest.fixture(scope="module")
def risk(assets, curves):
    return jr.measure_risk(assets, curves, liabilities=owed(indexed=True))


def test_a_flat_curve_gives_the_figures_by_hand():
    flat = jr.fit_curves(panel(np.full(10, 0.04), kind="zero", compounding="semiannual"))
    funding = jr.measure_risk(bonds(("10Y", 0, 1.5e8)), flat, liabilities=owed(spread=0.005)).funding
    present, held = AMOUNTS * 1.0225 ** (-2 * YEARS), 1.5e8 * 1.02**-20
    assert funding.measures[["assets", "liabilities"]].tolist() == pytest.approx([held, present.sum()])
    assert funding.funding_ratio_pct == pytest.approx(100 * held / present.sum())
    assert funding.hedge_ratio_pct == pytest.approx(100 * 10 * held / (YEARS @ present))
    assert funding.sides.loc["liabilities", "effective_duration"] == pytest.approx(
        YEARS @ present / present.sum() / 1.0225
    )
    after = funding.scenarios.loc["parallel_down", "funding_ratio_pct"]
    assert after == pytest.approx(100 * held * np.exp(0.2) / (present @ np.exp(0.02 * YEARS)))
    assert funding.at_risk.empty and "There is no surplus at risk" in funding.summary()


def test_the_spread_is_not_credit(curves):
    market = jr.MarketData(curves, spreads=indices(curves))
    risk = jr.measure_risk(bonds(("10Y", 0, 1.5e8)), market, liabilities=owed(spread=0.01))
    assert (risk.exposures.credit_dv01, list(risk.sources.index)) == (0, ["rates"])
    assert risk.episodes["change"].equals(risk.episodes["rates"])


def test_a_matching_linker_hedges_rates_and_inflation(curves):
    linker = jr.read_portfolio(io.StringIO("kind,maturity,coupon,face\nlinker,20Y,0,600"))
    funding = jr.measure_risk(linker, curves, liabilities=owed([20], [1000], indexed=True)).funding
    ratios = [funding.funding_ratio_pct, funding.hedge_ratio_pct, funding.inflation_hedge_ratio_pct]
    assert ratios == pytest.approx([60] * 3)
    assert funding.key_rates["hedge_ratio_pct"].dropna().to_dict() == pytest.approx({20: 60})
    assert funding.scenarios["funding_ratio_pct"].to_numpy() == pytest.approx(60)


def test_indexed_payments_are_discounted_on_real_yields(curves):
    real = jr.fit_curves(panel(np.full(10, 0.015), kind="zero", compounding="continuous", start="2024-09-24"))
    market = jr.MarketData(curves, real=real)
    measures = jr.measure_risk(bonds(("10Y", 0, 1.5e8)), market, liabilities=owed(indexed=True)).funding.measures
    present = AMOUNTS * np.exp(-0.015 * YEARS)
    assert measures[["liabilities", "inflation_dv01"]].tolist() == pytest.approx(
        [present.sum(), 1e-4 * YEARS @ present]
    )


@pytest.mark.parametrize("real_yield", [None, 0.015])
def test_an_allocation_hedges_inflation_with_its_linkers_and_only_its_credit_has_a_spread(curves, real_yield):
    rows = "Asset class,Value,Duration|Index-linked gilts,300,20|LDI funds,100,40|Corporate bonds,200,7|Gold,50,"
    allocation = jr.read_portfolio(io.StringIO(rows.replace("|", "\n")))
    if real_yield:
        real = panel(np.full(10, real_yield), kind="zero", compounding="continuous", start="2024-09-24")
        allocation = allocation.assuming(real_yields=jr.fit_curves(real))
    valued = jr.value_portfolio(allocation, curves).positions
    assert valued["value"].tolist() == pytest.approx([300, 100, 200, 0])
    assert valued["effective_duration"][:3].tolist() == pytest.approx([20, 40, 7], rel=1e-3)
    assert valued["credit_bp"].gt(0).tolist() == [False, False, True, False]
    risk = jr.measure_risk(allocation, curves, liabilities=owed([20], [1000], indexed=True))
    # A continuous DV01 is larger by half the yield, which is at most 2% here.
    assert risk.funding.measures["assets_inflation_dv01"] == pytest.approx(-300 * 20e-4 * 1.015, rel=0.01)
    said = " ".join(risk.warnings)
    assert f"would be {650 / risk.funding.measures['liabilities']:.1%} with the assets that are left out" in said
    assert "hedge no inflation: LDI funds." in said


def test_a_years_risk_is_the_normal_quantile_revalued(curves):
    cash = jr.read_portfolio(io.StringIO("name,kind,market value\nCash,cash,400"))
    measures = jr.measure_risk(cash, curves, liabilities=owed([20], [1000])).funding.measures
    deviation = np.sqrt(12) * curves.monthly().zero([20.0]).diff().std().item()
    expected = measures["liabilities"] * np.expm1(20 * ndtri(0.99) * deviation)
    assert measures["surplus_at_risk_1y"] == pytest.approx(expected, rel=0.04)


def test_the_rest_of_the_risk_is_of_the_surplus(risk):
    funding = risk.funding
    assert funding.measures["surplus_at_risk"] == risk.var.loc["filtered", "var"]
    assert funding.scenarios["surplus"].tolist() == pytest.approx([*risk.shocks, *risk.episodes["change"]])
    year = funding.at_risk.loc["one year"]
    assert list(year.index) == ["rates", "inflation", "growth", "total"]
    assert year.loc["growth", "alone"] == pytest.approx(8e7 * -np.expm1(-2.65 * 0.17), rel=0.08)  # Student's t
    assert "assets and" in risk.summary().split("Effective duration")[1].splitlines()[0]


def test_the_insurers_summaries_give_each_sides_duration(curves):
    insurer = jr.read_portfolio("insurer")
    exposures = curves.last.exposures(insurer)
    assert exposures.effective_duration == pytest.approx(-10.82, abs=0.01)
    for result in (exposures, jr.value_portfolio(insurer, curves), jr.measure_risk(insurer, curves)):
        summary = result.summary()
        assert "years for the liabilities" in summary
        assert not any(
            f"{years:.2f}" in summary for years in (exposures.effective_duration, exposures.macaulay_duration)
        )


def test_a_trade_list_is_set_beside_the_surplus(assets, curves, risk):
    both = jr.combine_portfolios(assets, bonds(("30Y", 0, 1e7)))
    what_if = jr.measure_risk(both, curves, liabilities=owed(indexed=True)).what_if
    assert what_if.loc[["value", "dv01"], "before"].tolist() == pytest.approx(
        [risk.exposures.value, risk.exposures.dv01]
    )


def test_a_shock_moves_growth_assets_by_a_percentage(assets, curves):
    shocks = {"crash": {"10Y": -100, "equity": -30}, "rally": {"10Y": -100}}
    scenarios = jr.measure_risk(assets, curves, liabilities=owed(), shocks=shocks).funding.scenarios
    gap = scenarios.loc["crash"] - scenarios.loc["rally"]
    assert gap[["assets", "liabilities"]].tolist() == pytest.approx([-0.3 * 8e7, 0], abs=1)
    for unclear in (-0.3, -3000):
        with pytest.raises(jr.InputError, match="write -30"):
            jr.measure_risk(assets, curves, shocks={"crash": {"equity": unclear}})


def test_next_to_no_equity_is_no_source_of_risk(curves):
    fund = jr.read_portfolio(io.StringIO(ASSETS.replace("80000000", "0.26")))
    assert list(jr.measure_risk(fund, curves).sources.index) == ["rates"]


def test_a_benefits_value_gives_its_spread():
    flat = jr.fit_curves(panel(np.full(10, 0.04), kind="zero", compounding="semiannual"))
    value = -1000 * 1.025**-40
    rows = (
        f"kind,maturity,face,market value|benefit,20Y,-1000,{value}|indexed benefit,20Y,-1000,-700|benefit,5Y,-10,-9000"
    )
    positions = jr.value_portfolio(jr.read_portfolio(io.StringIO(rows.replace("|", "\n"))), flat).positions
    assert positions["value"].tolist() == pytest.approx([value, -700, 0])
    assert positions["spread_bp"].iloc[0] == pytest.approx(100)


def test_two_sides_that_do_not_fit_are_named(assets, curves):
    with pytest.warns(jr.DataWarning, match="thousands or millions"):
        jr.measure_risk(assets, curves, liabilities=owed(amounts=AMOUNTS / 1e3))
    with pytest.warns(jr.DataWarning, match="counted twice"):
        jr.measure_risk(jr.read_portfolio("insurer"), curves, liabilities=owed())
    with pytest.raises(jr.InputError, match="is not owed"):
        jr.measure_risk(assets, curves, liabilities=jr.read_portfolio("ladder"))
    with pytest.raises(jr.InputError, match="is owed after"):
        jr.measure_risk(assets, curves, liabilities=owed([2020, 2021], [5, 5]))
    with pytest.raises(jr.InputError, match="exchange rate"):
        jr.measure_risk(replace(assets, currency="USD"), curves, liabilities=replace(owed(), currency="GBP"))


@pytest.mark.slow
def test_the_overlay_reaches_the_ratio_at_each_key_rate(assets, curves, risk):
    with pytest.warns(jr.CoverageWarning, match="inflation"):
        hedge = jr.fit_hedge(assets, curves, liabilities=owed(indexed=True), hedge_ratio=0.7, window=36)
    sides = risk.funding.key_rates
    misses = (sides["assets"] + hedge.key_rate_dv01 - 0.7 * sides["liabilities"]).loc[3:]
    assert (misses.abs() < 100 * misses.index).all()  # the DV01 of a round million of notional
    assert hedge.before_after.loc["hedge_ratio_pct"].tolist() == pytest.approx(
        [risk.funding.hedge_ratio_pct, 70, 70], abs=0.1
    )
    assert hedge.before_after.loc["inflation_dv01", "after"] == pytest.approx(risk.exposures.inflation_dv01)
    assert not hedge.trades["value"].any()
    # The risk is the surplus's, and not that of the gap to the target.
    whole = jr.fit_hedge(assets, curves, liabilities=owed(indexed=True), window=36)
    assert hedge.risk["unhedged"] == pytest.approx(whole.risk["unhedged"])
    assert hedge.rate_risk[hedge.method] > 5 * whole.rate_risk[whole.method]


@pytest.mark.slow
def test_the_posteriors_are_of_the_surplus(assets, curves, monkeypatch):
    """Sampling takes minutes, so normal draws stand in for the curve's posterior, and give the Gaussian VaR."""

    def predict_changes(changes, source, seed):
        moves = np.random.default_rng(seed).multivariate_normal(0 * changes.mean(), changes.cov(), 20_000)
        return types.SimpleNamespace(moves=moves, loss_ratios=lambda *_: np.array([0.8, 1.25]))

    monkeypatch.setattr("jaxrates.bayes.predictive.predict_changes", predict_changes)
    var = jr.measure_risk(assets.assuming(rates_only=True), curves, liabilities=owed(), posterior=True).var["var"]
    assert var["posterior"] == pytest.approx(var["gaussian"], rel=0.07)
    hedge = jr.fit_hedge(assets, curves, liabilities=owed(), hedge_ratio=0.7, window=36, posterior=True)
    # A key-rate hedge owes nothing to the window, so every draw gives the same trades, to within round notionals.
    assert (hedge.trades[["face_low", "face_high"]].sub(hedge.trades["face"], axis=0).abs() < 1e6).all(axis=None)


@pytest.mark.slow
def test_the_commands(run, write, tmp_path):
    given = ["--start", "2021", "-p", write(ASSETS), "--liabilities", FIXTURES / "indexed.csv"]
    run(
        "risk", *given, "--liability-spread", 50, "--breakeven", 2.5, "--growth-volatility", 12, "-o", tmp_path / "risk"
    )
    funding = pd.read_csv(tmp_path / "risk/funding.csv", index_col="measure")["value"]
    assert funding["funding_ratio_pct"] == pytest.approx(100 * funding["assets"] / funding["liabilities"])
    assert 0 < funding["hedge_ratio_pct"] < 100 and funding["inflation_dv01"] > 0
    assert "swap" in run("hedge", *given, "--hedge-ratio", 70).stdout
    assert "Funding ratio" in run("report", *given, "-o", tmp_path / "report").stdout.splitlines()[2]
    assert "no --liabilities" in run("risk", "--liability-spread", 50, code=2).stderr


@pytest.mark.slow
def test_the_real_scheme_is_worth_its_payments_on_the_gilt_curve(data):
    gilts = jr.fit_curves(jr.read_yields(data / "currencies/GBP_zero_boe.csv", compounding="continuous", start="2015"))
    scheme = read_liabilities(data / "pension/uss_2020_cashflows.csv")
    funding = jr.measure_risk(bonds(("20Y", 0, 7e10)), gilts, liabilities=scheme).funding
    amounts = 1e9 * pd.read_csv(data / "pension/uss_2020_cashflows.csv").iloc[:, 1].to_numpy()
    discounts = gilts.at("2020-03-31").discount(np.arange(len(amounts)) + 0.5)
    assert funding.measures["liabilities"] == pytest.approx(amounts @ np.asarray(discounts), rel=1e-4)
