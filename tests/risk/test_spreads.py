"""Spreads, issuers, inflation and volatility in each measure of risk. Every book and history here is made up."""

import dataclasses
import types

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxrates as jr
from jaxrates.holdings.issuers import issuers
from jaxrates.valuation.nonrate.assumed import statistics
from tests.every_kind import indices
from tests.helpers import panel

slow = pytest.mark.slow


def held(*rows):
    """10-year zeros, priced at a spread in bp over a flat 4%."""
    table = pd.DataFrame(
        [{"name": "ACME", "maturity": "10Y", "coupon": 0, "face": 100, "bp": 400, **row} for row in rows]
    )
    return jr.read_portfolio(table.assign(price=100 * zero(table["bp"])).drop(columns="bp"))


def zero(spread_bp):
    return (1.02 + spread_bp / 2e4) ** -20


@pytest.fixture(scope="module")
def still():
    """600 days of a flat curve at 4%, compounded twice a year, that end in April 2022."""
    curves = jr.fit_curves(panel(np.full((600, 10), 2 * np.log(1.02)), kind="zero"))
    return dataclasses.replace(curves, warnings=(), panel=dataclasses.replace(curves.panel, warnings=()))


@pytest.fixture(scope="module")
def market(still):
    return jr.MarketData(still, spreads=indices(still))


@pytest.fixture(scope="module")
def recent(treasury):
    return treasury.between("2019")


@pytest.mark.parametrize(
    ("row", "level"),
    [
        ({}, 400),
        ({"bp": 3000}, 2000),
        ({"name": "US TREASURY N/B", "bp": 60}, 0),
        ({"name": "91282CJY8", "bp": 60}, 0),
        ({"name": "Note", "sector": "Treasury", "bp": 60}, 0),
        ({"name": "TURKEY", "sector": "Treasury", "bp": 350}, 350),
        ({"name": "CALIFORNIA ST GO", "bp": -80}, 100),
        ({"name": "GO DADDY OPERATING CO", "bp": 90}, 90),
        ({"name": "TREASURY WINE ESTATES", "bp": 150}, 150),
        ({"name": "T 4 1/4 08/15/44", "bp": 5}, 0),
        ({"name": "T 4.35 03/01/29", "bp": 110}, 110),
        ({"name": "ARGENTINA REPUBLIC OF GOVERNMENT", "bp": 1500}, 1500),
        ({"name": "NEW YORK ST DORM AUTH REVS", "bp": -80}, 100),
        ({"sector": "Municipal", "bp": 160}, 160),
    ],
)
def test_the_level_that_a_spread_moves_with(still, row, level):
    assert jr.value_portfolio(held(row), still).positions["credit_bp"].tolist() == pytest.approx([level])


def test_a_spread_follows_the_indices_either_side_of_it(market):
    book = jr.resolve_book(held({"bp": 50}, {"bp": 200}, {"bp": 400}, {"name": "UST", "bp": 10}), market)
    assert book.indices == ("IG", "HY")
    values = book.values(book.state._replace(spreads=np.array([1.5, 2.0])))
    np.testing.assert_allclose(values, 100 * zero(np.array([75, 350, 800, 10])))


def test_historical_var_and_replay_by_hand(market):
    """A row of loans has no issuer risk, so nothing is drawn."""
    risk = jr.measure_risk(held({"name": "Loans"}), market, method="historical", level=1 - 5 / 501)
    index = market.spreads.table["HY"]
    gains = 100 * (zero(400 * (index / index.shift())[-500:]) - zero(400))
    assert risk.sources.loc["spreads", "var"] == pytest.approx(-np.sort(gains)[4], rel=2e-3)
    assert risk.sources["basis"].to_dict() == {"rates": "measured", "spreads": "measured"}
    path = risk.replay("2020-06-01", "2021-12-31")
    expected = 100 * (zero(400 * index[path.index] / index["2020-06-01"]) - zero(400))
    np.testing.assert_allclose(path, expected, rtol=0.01, atol=1e-9)
    assert risk.warnings == ()


def test_the_assumed_var_is_students_t(still):
    risk = jr.measure_risk(held({"name": "Loans", "bp": 451}), still, method="historical")
    day = statistics(1)
    deviation, dof = day.deviation[2] * np.sqrt(1 - day.correlation[0, 2] ** 2), day.dof["spreads"]
    widening = np.exp(deviation * np.sqrt((dof - 2) / dof) * stats.t.ppf(0.99, dof))
    assert risk.sources["var"].sum() == pytest.approx(100 * (zero(451) - zero(451 * widening)), rel=0.04)
    assert risk.sources.loc["spreads", "basis"] == "assumed" and "are assumed" in risk.warnings[0]


def test_four_bonds_are_riskier_than_an_index(market):
    def alone(names):
        risk = jr.measure_risk(
            held(*({"name": name, "face": 100 / len(names)} for name in names)), market, method="gaussian"
        )
        return risk.sources["var_alone"]

    one = alone(["ACME INC 5.1% 03/15/2031", "ACME CORP 4 1/2 2029 144A", "Acme (new)", "ACME 5 05/01/2055"])
    four, many = (alone([f"Firm {number}" for number in range(count)]) for count in (4, 64))
    exposure = 100 * zero(400) * 10 / 1.04 * 0.04
    assert one["issuers"] == pytest.approx(stats.norm.ppf(0.99) * exposure * 0.1 / np.sqrt(21))
    assert [four["issuers"], many["issuers"]] == pytest.approx([one["issuers"] / 2, one["issuers"] / 8])
    assert four["spreads"] == pytest.approx(one["spreads"])


@pytest.mark.parametrize("method", ["filtered", "gaussian", pytest.param("hjm", marks=slow)])
def test_parts_add_up_and_a_treasury_bears_no_spread(recent, method):
    risk = jr.measure_risk(held({}, {"name": "UST", "bp": 0}, {"name": "BETA", "face": -40}), recent, method=method)
    whole = risk.sources["var"].sum()
    assert whole == pytest.approx(risk.positions["var"].sum()) == pytest.approx(risk.var.loc[method, "var"])
    assert list(risk.sources.index) == ["rates", "spreads", "issuers"]
    assert risk.positions["var"].iloc[2] < 0


def test_a_positions_part_is_the_derivative_of_the_whole_in_its_size(recent):
    def risk(face):
        book = held({"face": face}, {"name": "BETA", "bp": 120}, {"name": "L", "kind": "linker", "bp": -200})
        return jr.measure_risk(book, recent, method="gaussian")

    slope = (risk(100.1).sources["var"].sum() - risk(99.9).sources["var"].sum()) / 0.2
    assert risk(100).positions["var"].iloc[0] == pytest.approx(100 * slope, rel=1e-5)


def test_a_speck_of_credit_leaves_the_var_of_a_short_window(recent):
    treasury = {"name": "UST", "bp": 0, "face": 1e8}
    for options in ({"level": 0.995, "window": 250}, {"monthly": True, "level": 0.98, "method": "historical"}):
        without, with_it = (jr.measure_risk(held(*rows), recent, **options) for rows in ([treasury], [treasury, {}]))
        parts = ["var", "expected_shortfall"]
        np.testing.assert_allclose(with_it.sources[parts].sum(), without.sources[parts].sum(), rtol=1e-4)


def test_issuers_add_to_the_var_in_a_crisis_and_do_not_dilute_it(market):
    table = market.spreads.table.copy()
    table.iloc[-10:] *= np.exp(0.12 * np.arange(1, 11))[:, None]
    crisis = dataclasses.replace(market, spreads=dataclasses.replace(market.spreads, table=table))
    loans, bond = (jr.measure_risk(held({"name": name}), crisis).sources["var"] for name in ("Loans", "ACME"))
    assert 0.99 < bond.sum() / loans.sum() < 1.15 and bond["spreads"] > 5 * bond["issuers"] > 0


def test_a_treasury_that_is_taken_as_credit_is_said_to_be(still):
    risk = jr.measure_risk(held({"name": "T 4 1/4 08/15/34", "bp": 35}), still)
    assert "named like governments" in risk.warnings[-1]


def test_whose_bond_it_is():
    names = {
        "Acme Corp. Sr Unsec Notes 6.000% due 2030": "ACME",
        "ACME CO SR UNSECURED 01/30 6": "ACME",
        "US037833AK68": "037833",
        "XS2010028343": "XS2010028343",
        "3M CO 2.875 10/15/27": "3M",
        "line 5": "LINE 5",
    }
    assert issuers(pd.DataFrame({"name": list(names), "issuer": ""})).tolist() == list(names.values())


def test_rates_only_holds_the_rest_and_says_so(recent):
    risk = jr.measure_risk(held({}).assuming(rates_only=True), recent)
    assert list(risk.sources.index) == ["rates"] and risk.episodes["change"].equals(risk.episodes["rates"])
    assert risk.sources["var"].sum() == pytest.approx(
        jr.measure_risk(held({}), recent).sources.loc["rates", "var_alone"]
    )
    assert "Only rates move here, and not credit spreads" in risk.summary()


def test_a_short_or_weekly_history_is_made_up_by_the_assumed_model(still, market):
    def with_rows(rows):
        spreads = dataclasses.replace(market.spreads, table=market.spreads.table.iloc[rows])
        return jr.measure_risk(held({"name": "Loans"}), jr.MarketData(still, spreads=spreads))

    whole, short, weekly = with_rows(slice(None)), with_rows(slice(-101, None)), with_rows(slice(4, None, 5))
    assert "has 100 of the window's 500 steps" in short.warnings[0]
    assert [risk.sources.loc["spreads", "basis"] for risk in (short, weekly)] == ["partly assumed", "assumed"]
    # The earlier steps are scaled to today's volatility like any others, and not counted twice.
    assert short.sources["var"].sum() == pytest.approx(whole.sources["var"].sum(), rel=0.2)


def test_a_yield_given_as_a_spread_is_doubted(recent):
    spreads = jr.read_spreads((100 * recent.panel.quotes[7.0] + 1).rename("corporates"))
    risk = jr.measure_risk(held({}), jr.MarketData(recent, spreads=spreads))
    assert any("as a yield does" in message for message in risk.warnings)


def test_a_proxy_keeps_its_spread_risk(still):
    rows = {"name": ["CLO A", "CMBS B"], "kind": "securitised", "maturity": "10Y", "market value": 100}
    book = jr.read_portfolio(pd.DataFrame(rows | {"duration": [0.1, 6], "yield to worst": [5.7, None]}))
    positions = jr.value_portfolio(book, still).positions
    assert positions["credit_bp"].tolist() == pytest.approx([170, 127])
    assert positions["spread_dv01"].tolist() == pytest.approx([0.03, 0.06])
    assert positions["effective_duration"].tolist() == pytest.approx([0.1, 6])
    assert sum("Proxies (1 position" in one or "127 bp" in one for one in jr.measure_risk(book, still).warnings) == 2


def test_a_loan_fund_has_no_maturity_and_still_bears_its_spread(still):
    rows = pd.DataFrame({"name": ["LOAN FUND"], "kind": "other", "market value": 100, "duration": 0.2, "yield": 9})
    position = jr.value_portfolio(jr.read_portfolio(rows), still).positions.iloc[0]
    assert [position["spread_dv01"], position["credit_bp"]] == pytest.approx([0.03, 500])


def test_what_has_no_spread_risk_is_listed(still):
    rows = pd.DataFrame({"name": ["ACME", "CITY", "UST"], "maturity": "10Y", "coupon": 0, "face": 100})
    risk = jr.measure_risk(jr.read_portfolio(rows.assign(price=[None, 100 * zero(-90), None])), still)
    assert "yield less than governments" in risk.warnings[-1]
    assert "With no price, these are taken as governments and have no spread risk: 1 position" in risk.assumed[-1]


def test_own_shocks_move_spreads_and_inflation(still):
    book = held({}, {"name": "UST", "bp": 0}, {"name": "TIPS", "kind": "linker", "bp": -200})
    shocks = {"wider": {"spread": 700}, "inflation": {"inflation": 100}, "both": {"10Y": -100, "spread": 700}}
    changes = jr.measure_risk(book, still, shocks=shocks).shocks
    assert changes["wider"] == pytest.approx(100 * (zero(1100) - zero(400)))
    assert changes["inflation"] == pytest.approx(100 * zero(-200) * np.expm1(0.1))
    before = zero(np.array([400, 0, -200])).sum()
    assert changes["both"] == pytest.approx(100 * (zero(np.array([1100, 0, -200])).sum() * np.exp(0.1) - before))
    idle = jr.measure_risk(book, still, shocks={"jumpy": {"volatility": 20}})
    assert "to which no position is exposed" in idle.warnings[-1]


def test_episodes_need_no_history(recent):
    book = held({"bp": 451})
    alone, whole = (jr.measure_risk(book, curves).episodes for curves in (recent.between("2024-09-24"), recent))
    assert list(alone.index) == ["lehman-2008", "taper-2013", "covid-2020", "hikes-2022"]
    assert alone["shipped"].tolist() == ["rates, spreads"] * 4 and whole["shipped"].tolist()[2:] == ["spreads"] * 2
    np.testing.assert_allclose(alone["change"], whole["change"], rtol=2e-3)
    covid = whole.loc["covid-2020"]
    assert covid["change"] == pytest.approx(covid["rates"] + covid["spreads"]) and covid["rates"] > 0 > covid["change"]


def test_an_episode_and_its_replay_take_the_history_that_was_given(recent):
    spreads = indices(recent)
    risk = jr.measure_risk(held({"bp": 700}), jr.MarketData(recent, spreads=spreads))
    covid, index = risk.episodes.loc["covid-2020"], spreads.table["HY"]
    assert covid["shipped"] == "" and np.sign(covid["spreads"]) == np.sign(index["2020-02-20"] - index["2020-03-23"])
    assert risk.replay("2020-02-20", "2020-03-23").iloc[-1] == pytest.approx(covid["change"], rel=0.01)


def test_without_a_history_only_a_named_episode_has_spreads(recent):
    risk = jr.measure_risk(held({}), recent)
    with pytest.warns(jr.AssumptionWarning, match="those shipped for covid-2020"):
        path = risk.replay("2020-02-20", "2020-03-23")
    assert path.iloc[-1] == pytest.approx(risk.episodes.loc["covid-2020", "change"], rel=0.02)
    for call in (lambda: risk.replay("2020-02", "2020-06"), lambda: risk.attribute("2024-06-28")):
        with pytest.warns(jr.CoverageWarning, match="LEAVES OUT credit spreads"):
            call()


def test_a_periods_gain_has_the_spreads_move(market):
    rows = pd.DataFrame({"name": ["ACME"], "maturity": "2032-04-19", "coupon": 0, "face": 100, "price": 40})
    book, index = jr.read_portfolio(rows), market.spreads.table["HY"]
    risk = jr.measure_risk(book, market)
    spread = jr.value_portfolio(book, market).positions["spread_bp"].iloc[0] * index["2021-10-19"] / index.iloc[-1]
    years = (pd.Timestamp("2032-04-19") - pd.Timestamp("2021-10-19")).days / 365.25
    gains = risk.attribute("2021-10-19")
    assert gains["total"] == pytest.approx(40 - 100 * (1.02 + spread / 2e4) ** (-2 * years))
    assert gains.drop("total").sum() == pytest.approx(gains["total"]) and abs(gains["residual"]) < 1e-8


@slow
def test_the_backtest_has_the_measured_moves_and_names_the_rest(still, market):
    risk = jr.measure_risk(held({"name": "Loans"}), market, window=200, method="historical")
    index = market.spreads.table["HY"]
    expected = 100 * (zero(400 * index / index.shift()) - zero(400))
    np.testing.assert_allclose(risk.walk["gain"], expected[risk.walk.index], rtol=3e-3)
    before = np.sort(expected[-201:-1])
    assert risk.walk["historical"].iloc[-1] == pytest.approx(-0.99 * before[1] - 0.01 * before[2], rel=3e-3)
    with pytest.warns(jr.CoverageWarning, match="leaves credit spreads and issuers out of both"):
        assert len(jr.measure_risk(held({}), still, window=200).walk) == 399


def indexed_liabilities():
    return held({"name": "UST", "bp": 0}, {"name": "Pensions", "kind": "linker", "bp": 0, "face": -100})


def test_indexed_liabilities_against_nominal_bonds_are_not_riskless(recent):
    risk = jr.measure_risk(indexed_liabilities(), recent, horizon=250, method="gaussian")
    dv01 = 1e-4 * 10 * 100 * zero(0)
    assert risk.exposures.inflation_dv01 == pytest.approx(dv01) and risk.exposures.dv01 == pytest.approx(0, abs=1e-12)
    assert 1 < risk.sources.loc["inflation", "var"] / (stats.norm.ppf(0.99) * 50 * dv01) < 1.5


def test_inflation_by_its_own_history(recent):
    breakeven = pd.Series(0.02 + np.random.default_rng(0).normal(0, 3e-4, len(recent.dates)).cumsum(), recent.dates)
    real = jr.read_yields(
        recent.zero([5, 10, 30]).sub(breakeven, axis=0), kind="zero", units="decimal", tenor_unit="years"
    )
    market = jr.MarketData(recent, real=jr.fit_curves(real, "flat-forward"))
    risk = jr.measure_risk(indexed_liabilities(), market, method="gaussian")
    expected = stats.norm.ppf(0.99) * 1e4 * breakeven.diff()[-500:].std() * risk.exposures.inflation_dv01
    assert risk.sources.loc["inflation", ["var", "basis"]].tolist() == [pytest.approx(expected, rel=1e-3), "measured"]
    rise = breakeven.iloc[-1] - breakeven["2024-06-28"]
    assert risk.attribute("2024-06-28")["inflation"] == pytest.approx(
        -1e4 * rise * risk.exposures.inflation_dv01, rel=0.1
    )


@slow
def test_volatility_by_its_own_history_and_in_a_shock(still):
    level = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.02, 600).cumsum()), still.dates)
    vols = jr.read_swaption_vols(
        pd.DataFrame({"date": level.index, "expiry": "1Y", "tenor": "10Y", "normal_vol_bp": level.array})
    )
    rows = {"kind": ["swaption"], "start": "1Y", "maturity": "10Y", "coupon": 4, "face": 100, "option": "payer"}
    book = jr.read_portfolio(pd.DataFrame(rows))
    market = jr.MarketData(still, volatility=vols)
    risk = jr.measure_risk(book, market, method="historical", level=1 - 5 / 501, shocks={"calm": {"volatility": -20}})

    def gain(volatility_bp):
        return (
            jr.value_portfolio(book.assuming(volatility=volatility_bp / 1e4), still).totals["value"]
            - risk.exposures.value
        )

    fifth = np.sort((level / level.shift())[-500:])[4]
    assert risk.sources.loc["volatility", "var"] == pytest.approx(-gain(level.iloc[-1] * fifth), rel=2e-3)
    since = risk.attribute("2022-04-18")["volatility"]
    assert since == pytest.approx(-gain(level["2022-04-18"]), rel=0.01)
    assert risk.shocks["calm"] == pytest.approx(gain(level.iloc[-1] - 20), rel=1e-6)


def test_a_simulation_says_first_what_stands_still(still):
    model = jr.HjmModel.constant(np.full((59, 1), 0.01), still.last)
    scenarios = jr.simulate_hjm(model, 256, 1, portfolio=held({}))
    assert scenarios.summary().split("\n\n")[1].startswith("Only rates move here, and not credit spreads")
    assert "understate" in scenarios.warnings[0]


@slow
def test_the_posterior_var_has_every_source(recent, monkeypatch):
    """Sampling takes minutes, so normal draws stand in for the curve's posterior."""

    def predict_changes(changes, source, seed):
        moves = np.random.default_rng(seed).multivariate_normal(0 * changes.mean(), changes.cov(), 20_000)
        return types.SimpleNamespace(moves=moves, loss_ratios=lambda *_: np.array([0.8, 1.25]))

    monkeypatch.setattr("jaxrates.bayes.predictive.predict_changes", predict_changes)
    risk = jr.measure_risk(held({"name": "Loans"}), recent, posterior=True, method="historical")
    posterior = risk.var.loc["posterior"]
    assert posterior["var"] == pytest.approx(risk.sources["var"].sum(), rel=0.07)
    assert posterior["var"] > 1.15 * risk.sources.loc["rates", "var_alone"]
    assert 0.8 < posterior["var_low"] / posterior["var"] < 1 < posterior["var_high"] / posterior["var"] < 1.25


@slow
def test_the_command_writes_sources_and_episodes(run, write, tmp_path):
    book = write("name,maturity,coupon,face,price\nACME,10Y,8,1000000,100\n")
    run("risk", "--start", "2022", "--portfolio", book, "--out", tmp_path)
    episodes = pd.read_csv(tmp_path / "episodes.csv")
    assert episodes.iloc[2, :3].tolist() == ["covid-2020", "2020-02-20", "2020-03-23"] and episodes["change"][2] < -2e5
    assert pd.read_csv(tmp_path / "sources.csv")["source"].tolist() == ["rates", "spreads", "issuers"]
    run("risk", "--start", "2022", "--portfolio", book, "--out", tmp_path, "--rates-only")
    assert pd.read_csv(tmp_path / "episodes.csv")["change"][2] > 0
