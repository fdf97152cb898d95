"""Shocks that carry on, and the forecasts that they widen."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxrates as jr
from jaxrates.hjm import Reversion, simulate_paths
from jaxrates.hjm.momentum import DECAY, Momentum, fit_response, trends
from jaxrates.hjm.real_world import _half_life
from tests.helpers import check_kernel


@pytest.fixture(scope="module")
def model(treasury):
    return jr.fit_hjm(treasury.monthly(), 3).model


def test_a_surprise_adds_a_hump_that_unwinds():
    momentum = Momentum(np.array([[0.5, 0.0], [0.1, 0.2]]), 0.8, np.array([0.3, -0.1]))
    shocks = np.tile(momentum.centre[:, None], (60, 1, 1))
    shocks[0, 0] += 1
    added = np.cumsum(trends(momentum, jnp.asarray(shocks))[..., 0], axis=0)
    lags = np.arange(60.0)
    np.testing.assert_allclose(added, np.outer(lags * 0.8 ** (lags - 1), [0.5, 0.1]), atol=1e-14)


def test_paths_are_differentiable_in_the_momentum(model):
    shocks = np.random.default_rng(0).normal(size=(4, 3, 5))

    def accrued(values):
        momentum = Momentum(values[0] * jnp.eye(3), values[1], model.prices_of_risk)
        reversion = model.reversion._replace(momentum=momentum)
        return simulate_paths(model.volatility, model.forwards, shocks, reversion=reversion)[0][-1].sum()

    check_kernel(jax.jit(accrued), [0.3, 0.8], step=1e-6, rtol=1e-5)


@pytest.mark.parametrize("truth", [(0.0, 0.0), (0.7, 0.1)])
def test_a_simulated_response_is_recovered(truth):
    loadings = np.array([[0.005, 0.0], [0.002, 0.004]])
    years = 3000
    shocks = np.random.default_rng(0).normal(size=(4, 2, years))
    moves = shocks + np.asarray(trends(Momentum(np.diag(truth), DECAY, np.zeros(2)), jnp.asarray(shocks)))
    response = fit_response(moves.sum(axis=0).T @ loadings.T, np.tile(loadings, (years, 4, 1, 1)), loadings, 1.0)
    np.testing.assert_allclose(response, np.diag(truth), atol=0.04)


def test_momentum_widens_the_year_but_not_the_quarter_nor_risk_neutral_paths(model):
    without = replace(model, reversion=Reversion(model.reversion.anchor, model.reversion.half_life))
    new, old = (jr.simulate_hjm(variant, 1000, 1, measure="real-world").quantiles for variant in (model, without))
    pd.testing.assert_frame_equal(new.loc[0.25], old.loc[0.25])
    widths = [fan.loc[(1.0, 0.25), "p95"] - fan.loc[(1.0, 0.25), "p5"] for fan in (new, old)]
    assert 1.25 < widths[0] / widths[1] < 1.8
    pd.testing.assert_frame_equal(*(jr.simulate_hjm(variant, 256, 1).martingale for variant in (model, without)))


def test_a_books_horizon_value_is_on_the_same_paths(model, tmp_path):
    zero = jr.read_portfolio(pd.DataFrame([{"face": 100, "coupon": 0, "maturity": "2027-09-24"}]))
    file = tmp_path / "paths.csv"
    scenarios = jr.simulate_hjm(model, 64, 2, measure="real-world", maturities=2, portfolio=zero, scenario_file=file)
    yields = pd.read_csv(file).query("years == 1").iloc[:, -1]
    np.testing.assert_allclose(scenarios.values, 100 * np.exp(-2 * yields / 100), rtol=5e-4)


@pytest.mark.parametrize("years", [2, 5])
def test_a_short_history_or_curve_has_a_finite_response(years):
    curves = jr.fit_curves(jr.read_yields(start=str(2024 - years), tenors="3M,1Y,2Y")).monthly()
    strengths = np.linalg.eigvalsh(jr.fit_hjm(curves).model.reversion.momentum.response)
    assert ((strengths > 0) & (strengths < 0.8)).all()


def test_version_3_needs_a_whole_and_stable_momentum(model, write):
    saved = json.loads(model.to_json())
    for changed, message in [
        ({key: value for key, value in saved.items() if key != "response"}, "lacks 'response'"),
        (saved | {"centre": [0.0]}, "centre must be finite"),
        (saved | {"decay": 1.5}, "decay must be"),
    ]:
        with pytest.raises(jr.InputError, match=message):
            jr.HjmModel.load(write(json.dumps(changed)))


def test_version_2_stays_version_2_with_the_real_world_paths_that_it_had():
    old = jr.HjmModel.load(Path(__file__).parents[1] / "released/hjm_2.json")
    assert old.reversion.momentum is None
    assert json.loads(old.to_json())["version"] == 2
    shocks = np.random.default_rng(0).normal(size=(8, len(old.prices_of_risk), 2))
    accrued = simulate_paths(old.volatility, old.forwards, shocks, reversion=old.reversion)[0]
    np.testing.assert_allclose(accrued[-1], [0.05402740891497723, 0.0683932487737955], rtol=1e-12)


def test_the_half_life_is_recovered_without_the_bias_of_a_short_sample():
    """Forty simulated years with a half-life of one. Uncorrected, a year's persistence would come out at 0.44."""
    months = pd.date_range("1980-01-31", periods=480, freq="ME")
    paths = lfilter([1], [1, -(0.5 ** (1 / 12))], np.random.default_rng(0).normal(size=(200, 600)))[:, -480:]
    half_lives = np.array([_half_life(pd.Series(path, months)) for path in paths])
    assert np.mean(0.5 ** (1 / half_lives)) == pytest.approx(0.5, abs=0.025)
