import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from jaxrates.curves import FlatForwardCurve
from jaxrates.hjm import ExponentialVolatility, resolve_swaptions, simulate_paths, swaption, swaption_vols
from jaxrates.hjm.model import antithetic_shocks
from jaxrates.hjm.swaptions.model import normal_vol
from tests.browser import assert_renders
from tests.helpers import check_kernel

pytestmark = pytest.mark.slow

FLAT = FlatForwardCurve(np.arange(2.0), np.array([0, 0.04]))


def hull_white(size, reversion):
    return ExponentialVolatility(jnp.reshape(size, (1, 1)), np.ones(2), jnp.reshape(reversion, 1), np.arange(2.0), 0.25)


@pytest.fixture(scope="module")
def files(data):
    return data / "swaps/sofr_2026-05-02.csv", data / "swaps/swaption_vols_2026-05-02.csv"


@pytest.fixture(scope="module")
def curves(files):
    return jr.fit_curves(jr.read_yields(files[0], kind="ois"))


@pytest.fixture(scope="module")
def bloomberg(curves, files):
    return jr.calibrate_hjm(curves, files[1])


@pytest.mark.parametrize(("expiry", "tenor"), [(1, 5), (10, 10), (30, 30)])
def test_the_formula_matches_jamshidians_under_hull_white(expiry, tenor):
    peer = ql.HullWhite(
        ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed())), 0.02, 0.01
    )
    ends = expiry + np.arange(1.0, tenor + 1)
    coupon = np.expm1(0.04)
    amounts = coupon + (ends == ends[-1])
    rate = ql.Brent().solve(
        lambda r: amounts @ [peer.discountBond(expiry, end, r) for end in ends] - 1, 1e-13, 0.04, 0.01
    )
    puts = [peer.discountBondOption(ql.Option.Put, peer.discountBond(expiry, end, rate), expiry, end) for end in ends]
    expected = normal_vol(amounts @ puts / (np.exp(-0.04 * ends).sum() * 365.25 / 360), 0.0, expiry)
    volatility_by_formula = swaption_vols(hull_white(0.01, 0.02), FLAT, resolve_swaptions(expiry, tenor))
    assert volatility_by_formula.item() == pytest.approx(expected, abs=5e-5 if tenor == 30 else 5e-6)


def test_the_formula_is_differentiable():
    swaptions = resolve_swaptions("3M,5Y", "18M,10Y")
    check_kernel(
        lambda x: swaption_vols(hull_white(x[0], x[1]), FLAT._replace(integrals=jnp.pad(x[2:], (1, 0))), swaptions),
        [0.01, 0.1, 0.04],
    )


def test_bachelier_is_inverted_away_from_the_money():
    price = ql.bachelierBlackFormula(ql.Option.Call, 0.05, 0.04, 0.009 * np.sqrt(3))
    assert normal_vol(price, -0.01, 3) == pytest.approx(0.009)


def test_bloombergs_matrix(bloomberg):
    assert bloomberg.fit[["status", "quotes"]].to_numpy().tolist() == [["ok", 228]]
    assert bloomberg.fit["rmse_bp"].item() < 1.5
    assert "are assumed" in bloomberg.warnings[0]
    receiver = jr.price_option(bloomberg.model, "receiver", 1, tenor=5, paths=2000)
    assert receiver.forward_rate == pytest.approx(0.03766225, abs=1e-5)
    assert 1e5 * receiver.price * 0.00888 / receiver.normal_vol == pytest.approx(155_364, rel=2e-3)


@pytest.mark.exhaustive
def test_simulating_the_saved_model_reprices_every_swaption_of_a_year_or_more(bloomberg, tmp_path):
    bloomberg.model.save(tmp_path / "model.json")
    model = jr.HjmModel.load(tmp_path)
    formula = bloomberg.fitted.iloc[0].loc[1.0:]

    @jax.jit
    def yearly(pairs):
        shocks = antithetic_shocks(jax.random.PRNGKey(0), pairs, 120, 3, float)
        accrued, _, curves = simulate_paths(model.volatility, model.forwards, shocks, lambda curve: curve[3:120:4])
        return jnp.exp(-accrued[3::4]), jnp.exp(-curves[3::4])

    today = np.exp(-np.cumsum(model.forwards) / 4)[3::4]
    totals = pd.Series(0.0, formula.index)
    annuities = pd.Series([today[int(e) : int(e + n)].sum() * 365.25 / 360 for e, n in formula.index], formula.index)
    for chunk in range(200):
        discounts, bonds = map(np.asarray, yearly(200 * chunk + np.arange(200)))
        for (expiry, tenor), annuity in annuities.items():
            row = int(expiry) - 1
            count = int(tenor)
            amounts = swaption(tenor, (today[row] - today[row + count]) / annuity).amounts / 100
            totals[expiry, tenor] += np.mean(discounts[row] * np.maximum(1 - amounts @ bonds[row, :count], 0)) / 200
    simulated = totals / annuities * np.sqrt(2 * np.pi / formula.index.get_level_values("expiry"))
    assert (simulated - formula).abs().max() < 2e-4


def test_vega_by_quote_is_what_calibrating_again_gives(curves, bloomberg):
    def price(model):
        return jr.price_option(model, "receiver", 1, tenor=5, paths=2000)

    bump = np.random.default_rng(0).uniform(0, 0.1, 228)
    quotes = bloomberg.vols.assign(market_bp=bloomberg.vols["market_bp"] + bump)
    before = price(bloomberg.model)
    after = price(jr.calibrate_hjm(curves, quotes).model)
    assert before.quote_vega @ bump == pytest.approx(after.price - before.price, rel=0.01)


def test_the_past_holds_the_correlations_where_the_quotes_do_not_speak(curves, bloomberg):
    few = jr.calibrate_hjm(curves, bloomberg.vols.query("tenor == 10"))
    assert few.fit["correlation_rmse"].item() < 0.03 < bloomberg.fit["correlation_rmse"].item()


@pytest.mark.exhaustive
def test_a_year_in_one_call_and_no_look_ahead(data):
    swaps = jr.fit_curves(jr.read_yields(data / "swaps/sofr_swaps.xlsx", kind="ois"))
    vols = jr.read_swaption_vols(data / "swaps/swaption_vols_2024.csv.gz")
    fit = jr.calibrate_hjm(swaps, vols).fit
    assert (fit["status"] == "ok").sum() == 246
    assert fit["rmse_bp"].median() < 1.5
    early = jr.calibrate_hjm(swaps.between(end="2024-03-01"), vols).fit
    assert early["status"].iloc[-1] == "no curve on this date"
    np.testing.assert_allclose(early["rmse_bp"][:"2024-03-01"], fit["rmse_bp"][:"2024-03-01"], rtol=1e-4)


def test_the_commands(run, files, tmp_path):
    run("hjm", "calibrate", files[0], "--kind", "ois", "--vols", files[1], "--out", tmp_path)
    vols = pd.read_csv(tmp_path / "vols.csv")
    assert list(vols) == ["date", "expiry", "tenor", "market_bp", "model_bp"]
    assert vols.iloc[0, :4].tolist() == ["2026-05-02", pytest.approx(1 / 12), 1, 69.5]
    assert_renders((tmp_path / "calibration.html").read_text(encoding="utf-8"), tmp_path, charts=2)
    run("hjm", "price", tmp_path, "payer", "--expiry", "12M", "--tenor", 5, "--out", tmp_path)
    price = pd.read_csv(tmp_path / "price.csv", index_col="measure")["value"]
    assert price["normal_vol_bp"] == pytest.approx(vols.query("expiry == 1 and tenor == 5")["model_bp"].item(), abs=2)
    assert pd.read_csv(tmp_path / "vega.csv")["vega"].sum() == pytest.approx(
        price["price"] / price["normal_vol_bp"], rel=0.03
    )
    assert "--tenor" in run("hjm", "price", tmp_path, "payer", "--expiry", 1, code=2).stderr
    assert "--strike" in run("hjm", "price", tmp_path, "cap", "--expiry", 1, code=2).stderr
    assert "no curve then" in run("hjm", "calibrate", "--vols", files[1], code=2).stderr
