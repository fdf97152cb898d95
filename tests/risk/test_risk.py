import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.risk import basel_shifts
from jaxrates.risk.backtest import breach_tests
from tests.browser import assert_renders
from tests.helpers import bonds, check_kernel, panel


@pytest.fixture(scope="module")
def ladder(treasury):
    return jr.measure_risk(jr.read_portfolio("ladder"), treasury)


@pytest.fixture(scope="module")
def flat():
    return jr.fit_curves(panel(np.full((2, 10), 0.03), kind="zero", freq="YS"))


def test_basel_shifts():
    np.testing.assert_allclose(
        basel_shifts(np.full(3, 100.0), np.array([3.5]))[:, 0], [100, -100, 41.7, -41.7, 25.4, -1.6], atol=0.05
    )
    check_kernel(lambda sizes: basel_shifts(sizes, np.array([0.5, 7.0])), [2.0, 3.0, 2.25])


def test_shocks_revalue_in_full(flat, write):
    own = write("Scenario;2Y;20Y\n=twist;10,5;100,5\n")
    found = jr.measure_risk(bonds(("10Y", 0, 100)), flat, shocks=own, basel="100,50,50")
    assert found.shocks["parallel_up"] == pytest.approx(100 * (np.exp(-0.4) - np.exp(-0.3)))
    assert found.shocks["=twist"] == pytest.approx(100 * (np.exp(-0.3505) - np.exp(-0.3)))
    assert "No filtered VaR" in found.summary()
    with pytest.raises(jr.InputError, match="three sizes"):
        jr.measure_risk(bonds(("10Y", 0, 100)), flat, basel="100,50")


def test_a_flat_still_curve_earns_only_carry(flat):
    found = jr.measure_risk(bonds(("10Y", 0, 100)), flat)
    np.testing.assert_allclose(found.carry.loc["1Y"], [100 * (np.exp(-0.27) - np.exp(-0.3)), 0], atol=1e-9)
    split = found.attribute("2020-01-01")
    assert split["carry"] == pytest.approx(split["total"])


def test_factors_explain_most_of_a_years_gain(ladder):
    split = ladder.attribute("2021-09-24")
    assert abs(split["residual"]) < 0.1 * split[["level", "slope", "curvature"]].abs().sum()


def test_a_move_of_one_factor_is_attributed_to_it(treasury):
    """Real month-ends, and a day later the same curve with one standard deviation of slope added."""
    zero = treasury.monthly().between("2007", "2024-07").zero("3M,6M,1,2,3,5,7,10,15,20,30")
    slope = jr.fit_factors(jr.fit_curves(jr.read_yields(zero, kind="zero", units="decimal"))).loadings["slope"]
    zero.loc[pd.Timestamp("2024-08-01")] = zero.iloc[-1] + slope
    found = jr.measure_risk(
        bonds(("2044-07-31", 0, 100)), jr.fit_curves(jr.read_yields(zero, kind="zero", units="decimal"))
    )
    split = found.attribute("2024-07-31")
    expected = 100 * np.exp(-20 * zero[20].iloc[-2]) * np.expm1(-20 * slope[20])
    assert split["slope"] == pytest.approx(expected, rel=0.02)
    assert split[["level", "curvature", "residual"]].abs().max() < 0.03 * abs(expected)


@pytest.mark.slow
def test_every_view_agrees_with_the_valuation(ladder):
    views, risk = ladder.views["exposure"], ladder.exposures
    assert not ladder.notes
    assert views["key rate"].sum() == pytest.approx(-risk.dv01)
    assert views["spanning bond"].sum() == pytest.approx(risk.value)
    # A lasting move 45 days from now misses the first 45 days of every payment.
    assert views["FOMC meeting", "2024-11-07"] == pytest.approx(-25 * risk.dv01 + 0.0025 * risk.value * 45 / 365.25)
    modelled = np.linalg.norm(views["HJM factor"]) * 2.326 * np.sqrt(4 / 250)
    assert ladder.var.loc["hjm", "var"] == pytest.approx(max(modelled, ladder.var.loc["gaussian", "var"]), rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["filtered", "historical", "gaussian", "hjm"])
def test_positions_add_up(treasury, method):
    dated = bonds(*[(f"{2025 + n % 29}-{1 + n % 12:02}-{1 + n % 27:02}", n % 7, 100 - n) for n in range(150)])
    found = jr.measure_risk(dated, treasury, method=method)
    totals = found.positions.sum()
    np.testing.assert_allclose(totals[["value", "dv01"]], [found.exposures.value, found.exposures.dv01])
    np.testing.assert_allclose(totals["dv01_3M":], found.exposures.key_rate_dv01, atol=1e-9)
    np.testing.assert_allclose(totals[["var", "expected_shortfall"]], found.var.iloc[0, 1:])
    assert 0 < totals["var"] < totals["expected_shortfall"]


def test_historical_var_and_replay_by_hand(treasury):
    found, yields = jr.measure_risk(bonds(("10Y", 0, 100)), treasury, window=299), treasury.zero(10)[10]
    gains = found.exposures.value * np.expm1(-10 * yields.diff()[-299:])
    assert found.var.loc["historical", "var"] == pytest.approx(-np.sort(gains)[2])
    move = yields["2022-10-18"] - yields["2022-01-03"]
    assert found.replay("2022-01-03", "2022-10-18").iloc[-1] == pytest.approx(
        found.exposures.value * np.expm1(-10 * move)
    )


@pytest.mark.slow
def test_the_default_var_passes_its_backtest(ladder, treasury):
    for found in (ladder, jr.measure_risk(bonds(("1Y", 8, 100), ("20Y", 8, 100)), treasury)):
        assert 0.8 <= found.backtest["breach_pct"].iloc[0] <= 1.2
        assert found.backtest["kupiec_p"].iloc[0] > 0.05


def test_the_backtest_repeats_what_was_known_the_day_before(ladder, treasury):
    then = jr.measure_risk(jr.read_portfolio("ladder"), treasury, "2008-09-12")
    np.testing.assert_allclose(ladder.walk.loc["2008-09-15"][:3], then.var["var"][:3], rtol=1e-7)
    pd.testing.assert_frame_equal(then.walk, ladder.walk[:"2008-09-12"], rtol=1e-7)


def test_breach_tests():
    spread, bunched = np.arange(250) % 50 == 7, np.arange(250) < 10
    assert breach_tests(spread, 0.99)["kupiec_p"] == pytest.approx(0.1619, abs=1e-4)
    assert [breach_tests(np.arange(250) < n, 0.99)["traffic_light"] for n in (4, 5, 9, 10)] == [
        "green",
        "yellow",
        "yellow",
        "red",
    ]
    assert breach_tests(bunched, 0.99)["christoffersen_p"] < 1e-6 < 0.5 < breach_tests(spread, 0.99)["christoffersen_p"]


@pytest.mark.slow
def test_the_command(run, tmp_path):
    run("risk", "--portfolio", "ladder", "--backtest", "--since", "2024-01-02", "--out", tmp_path)
    shocks, tests = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("shocks", "backtest"))
    assert list(shocks) == ["scenario", "change"]
    assert list(shocks["scenario"]) == [
        "parallel_up",
        "parallel_down",
        "short_up",
        "short_down",
        "steepener",
        "flattener",
    ]
    assert list(tests)[:5] == ["method", "level", "days", "breaches", "kupiec_p"]
    assert tests["method"][0] == "filtered"
    assert_renders((tmp_path / "risk.html").read_text(encoding="utf-8"), tmp_path)


def test_the_backtest_is_scored_on_our_own_valuations(treasury):
    short = bonds(("50Y", 0, -100))
    found = jr.measure_risk(short, treasury)
    values = -100 * treasury.between("2018").discount(50)[50]
    np.testing.assert_allclose(found.walk["gain"][-400:], values.diff()[-400:], atol=1e-6)
    assert 0.8 < found.backtest.loc["filtered", "breach_pct"] < 1.3


@pytest.mark.parametrize(
    "legs",
    [[("2Y", 0, -112), ("5Y", 0, 100), ("10Y", 0, -30)], [("2Y", 0, 370), ("10Y", 0, -100)]],
    ids=["butterfly", "steepener"],
)
def test_no_method_misses_a_spread_trades_risk(treasury, legs):
    breaches = jr.measure_risk(bonds(*legs), treasury).backtest["breach_pct"]
    assert len(breaches) == 4
    assert breaches.max() < 2.5


@pytest.mark.slow
def test_contributions_are_steady_from_day_to_day(treasury):
    insurer = jr.read_portfolio("insurer")
    parts = pd.DataFrame([jr.measure_risk(insurer, treasury, day).positions["var"] for day in treasury.dates[-6:]])
    shares = parts.div(parts.sum(axis=1), axis=0)
    assert ((shares.max() - shares.min()) < 0.15 * shares.abs().max()).all()


def test_ten_days_and_basels_shortfall(ladder, treasury):
    longer = jr.measure_risk(jr.read_portfolio("ladder"), treasury, horizon=10)
    np.testing.assert_allclose(longer.var["var"], np.sqrt(10) * ladder.var["var"], rtol=0.02)
    assert longer.walk["gain"].iloc[0] == pytest.approx(ladder.walk["gain"][:10].sum(), rel=0.02)
    assert len(longer.walk) == len(ladder.walk) // 10
    assert ladder.shortfall_975["gaussian"] / ladder.var.loc["gaussian", "var"] == pytest.approx(2.3378 / 2.3263, 1e-4)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("chf", "175/250/200"), ("CHF-2016", "100/150/100"), ("INR", "325/475/225"), ("TRY", "400/500/300")],
)
def test_basel_sizes(flat, name, sizes):
    assert sizes in jr.measure_risk(bonds(("10Y", 0, 100)), flat, basel=name).basel


@pytest.mark.parametrize(("rate", "floored"), [(0.03, 0.01), (0.0, -0.012), (-0.015, -0.015)])
def test_the_eus_floor(rate, floored):
    curves = jr.fit_curves(panel(np.full((2, 10), rate), kind="zero"))
    shocks = jr.measure_risk(bonds(("10Y", 0, 100)), curves, basel="EUR-2016", eu_floor=True).shocks
    assert shocks["parallel_down"] == pytest.approx(100 * (np.exp(-10 * floored) - np.exp(-10 * rate)), abs=1e-9)


def test_a_monthly_horizon_leaves_other_dates_alone(ladder, treasury):
    monthly = jr.measure_risk(jr.read_portfolio("ladder"), treasury, monthly=True)
    pd.testing.assert_series_equal(monthly.attribute("2024-05-15"), ladder.attribute("2024-05-15"))
    assert monthly.var.loc["gaussian", "var"] > 3 * ladder.var.loc["gaussian", "var"]


def test_the_hjm_var_of_a_short_history_is_called_rough(treasury, ladder):
    short = jr.measure_risk(jr.read_portfolio("ladder"), treasury.between("2022-01-01"))
    assert any("hjm VaR is rough" in note for note in short.notes)
    assert not any("rough" in note for note in ladder.notes)
