import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.hjm import numpy_paths
from jaxrates.hjm import Volatility, loading, simulate_paths
from tests.helpers import PAR, bonds, check_kernel, panel


@pytest.fixture(scope="module")
def flat():
    return jr.fit_curves(panel([0.03] * 10, kind="zero")).last


@pytest.fixture(scope="module")
def cubic():
    """Two assumed factors whose volatility rises with rates; the second's loadings change sign."""
    model = jr.HjmModel.constant(
        np.column_stack([np.full(47, 0.004), np.linspace(-0.003, 0.003, 47)]), jr.fit_curves(panel(PAR)).last
    )
    coefficients = model.volatility.coefficients[:, :1] * np.array([1, 60, -500, 2000])[:, None]
    volatility = Volatility(coefficients, np.full((47, 2), 0.06), np.array([1, 39]), 0.25)
    return replace(model, volatility=volatility, prices_of_risk=np.array([-0.2, 0.0]))


def test_the_floor_is_on_the_size_and_the_cap_on_the_level():
    np.testing.assert_allclose(
        loading([-0.001, -0.2, 0, 0], 0.05, np.array([-0.01, 0.02, 0.09])), [-0.001, -0.005, -0.011]
    )
    assert loading([0.001, -0.2, 0, 0], 0.05, 0.02) == 0.001


@pytest.mark.parametrize("step", [1.0, 0.25, 1 / 12])
def test_the_mean_discount_is_exact_on_any_grid(flat, step):
    steps = round(10 / step)
    model = jr.HjmModel.constant(np.full(steps, 0.01), flat, step)
    # The log discount is linear in the shocks, so its mean and variance, and the mean discount, are known exactly.
    shocks = jnp.asarray(np.hstack([np.zeros((steps, 1)), np.eye(steps)])[:, None])
    mean, *moved = simulate_paths(model.volatility, model.forwards, shocks)[0][-1]
    assert np.exp(-mean + np.sum((np.array(moved) - mean) ** 2) / 2) == pytest.approx(0.740818, abs=5e-7)
    last = jr.simulate_hjm(model, 4000, 10, maturities=1).martingale.iloc[-1]
    assert abs(last["simulated_discount"] - 0.740818) < 4 * last["std_error"] < 0.002


def test_zero_volatility_gives_todays_curve():
    curve = jr.fit_curves(panel(PAR)).last
    book = bonds(("2Y", 4, 100), ("20Y", 5, -30))
    scenarios = jr.simulate_hjm(jr.HjmModel.constant(np.zeros(119), curve), 4, 10, portfolio=book, horizon=3)
    np.testing.assert_allclose(
        scenarios.martingale["simulated_discount"], curve.discount(scenarios.martingale.index), rtol=1e-13
    )
    np.testing.assert_allclose(
        scenarios.quantiles.loc[(5.0, 10.0)], (15 * curve.zero(15) - 5 * curve.zero(5)) / 10, rtol=1e-12
    )
    np.testing.assert_allclose(scenarios.values, curve.exposures(book).value / curve.discount(3), rtol=1e-12)


def test_matches_numpy_and_is_differentiable(cubic):
    shocks = np.random.default_rng(0).normal(size=(12, 2, 5))
    accrued = simulate_paths(cubic.volatility, cubic.forwards, jnp.asarray(shocks))[0]
    np.testing.assert_allclose(np.exp(-accrued), numpy_paths(cubic, shocks), rtol=1e-12)
    check_kernel(
        lambda shift: simulate_paths(cubic.volatility, cubic.forwards + shift, jnp.asarray(shocks))[0][-1], 0.001
    )


def test_caps_and_floors_on_volatility_keep_the_martingale_and_leave_rates_free(cubic):
    scenarios = jr.simulate_hjm(cubic, 20_000, 10)
    assert scenarios.largest_miss < 4
    assert scenarios.quantiles.loc[(10.0, 0.25), "p1"] < 0 < 0.06 < scenarios.quantiles.loc[(10.0, 0.25), "p99"]
    real = jr.simulate_hjm(cubic, 2000, 10, measure="real-world")
    assert real.martingale is None
    assert real.quantiles.loc[(10.0, 0.25), "p50"] < scenarios.quantiles.loc[(10.0, 0.25), "p50"] - 0.01


@pytest.mark.parametrize("reversion", [1e-9, 0.1], ids=["Ho-Lee", "Hull-White"])
@pytest.mark.slow
def test_options_match_the_closed_forms(flat, reversion):
    edges = np.arange(41) / 4
    damping = np.sqrt(-np.expm1(-reversion / 2) / (reversion / 2))
    model = jr.HjmModel.constant(0.01 * damping * 4 * np.diff(-np.expm1(-reversion * edges) / reversion), flat)

    def closed_form(kind, rate=0.03, volatility=0.01):
        peer = ql.HullWhite(
            ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), rate, ql.Actual365Fixed())),
            reversion,
            volatility,
        )
        if kind in ("call", "put"):
            return 100 * peer.discountBondOption(ql.Option.Call if kind == "call" else ql.Option.Put, 0.8, 3.0, 10.0)
        side = ql.Option.Put if kind == "cap" else ql.Option.Call
        return 100 * sum(1.008 * peer.discountBondOption(side, 1 / 1.008, start, start + 0.25) for start in edges[1:12])

    for kind, strike in (("call", 80), ("put", 80), ("cap", 0.032), ("floor", 0.032)):
        ours = jr.price_option(model, kind, 3, strike, maturity=10, paths=20_000)
        assert abs(ours.price - closed_form(kind)) < 4 * ours.std_error < 0.05 * ours.price
        assert ours.dv01 == pytest.approx((closed_form(kind, 0.0299) - closed_form(kind, 0.0301)) / 2, rel=0.02)
        assert ours.vega == pytest.approx(
            (closed_form(kind, volatility=0.0101) - closed_form(kind, volatility=0.0099)) / 2, rel=0.04
        )


def test_paths_depend_on_the_seed_alone(cubic, tmp_path, monkeypatch):
    def paths(model, name, count, seed=7):
        scenarios = jr.simulate_hjm(model, count, 2, seed=seed, scenario_file=tmp_path / name)
        return scenarios, (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)

    cubic.save(tmp_path / "model.json")
    scenarios, many = paths(cubic, "many.parquet", 3000)
    pd.testing.assert_frame_equal(paths(jr.HjmModel.load(tmp_path), "again.parquet", 3000)[1], many, check_exact=True)
    monkeypatch.setattr("jaxrates.hjm.paths._PAIRS", 16)
    pd.testing.assert_frame_equal(paths(cubic, "few.csv", 100)[1], many[:900], rtol=1e-12)
    assert not paths(cubic, "other.csv", 100, seed=8)[1].equals(many[:900])
    assert list(many) == ["path", "years", "discount", "zero_3M", "zero_2Y", "zero_10Y"]
    exact = many.query("years == 2")["zero_10Y"].quantile([0.05, 0.5, 0.95])
    np.testing.assert_allclose(100 * scenarios.quantiles.loc[(2.0, 10.0), ["p5", "p50", "p95"]], exact, atol=0.01)


def test_single_precision(cubic):
    assert jr.simulate_hjm(cubic, 2000, 5, float32=True, portfolio=bonds(("9Y", 3, 100))).largest_miss < 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "Upgrade"),
        ({"format": "other"}, "not a saved"),
        ({"forwards": [0.01]}, "forwards must be"),
        ({"pivots": [1, 99]}, "out of range"),
    ],
)
def test_a_damaged_model_is_refused(cubic, write, change, message):
    with pytest.raises(jr.InputError, match=message):
        jr.HjmModel.load(write(json.dumps(json.loads(cubic.to_json()) | change)))


def test_a_version_1_file_opens(write):
    saved = """{"format": "jaxrates.hjm", "version": 1, "source": "a test", "date": "2024-01-02", "step": 0.25, "pivots": [1],
        "coefficients": [[[0.01], [0.1], [0], [0]], [[0.02], [0], [0], [0]]], "caps": [[0.05], [0.05]], "prices_of_risk": [0.1], "forwards": [0.03, 0.04, 0.05]}"""
    assert jr.HjmModel.load(write(saved)).loadings["6M"].tolist() == pytest.approx([0.014, 0.02])


def test_a_saved_model_keeps_its_currency_and_warns_of_another(write, tmp_path):
    yen = write("JGB par yields in percent (JPY)\ndate,1Y,2Y,5Y,10Y\n2024-12-30,0.43,0.6,0.74,1.11\n")
    jr.HjmModel.constant(np.full((39, 1), 0.003), jr.fit_curves(yen).last).save(tmp_path / "model.json")
    model = jr.HjmModel.load(tmp_path / "model.json")
    dollars = jr.read_portfolio(pd.DataFrame({"maturity": ["5Y"], "coupon": 4, "face": 100, "currency": "USD"}))
    simulation = jr.simulate_hjm(model, 100, 1, portfolio=dollars)
    assert model.currency == "JPY"
    assert any("in USD but the curve is in JPY" in text for text in simulation.warnings)
