"""The default model, and a volatility of one's own."""

import json
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import jaxrates as jr
from jaxrates.hjm import Cap, bucket_sample, forward_changes, hjm_loss, option_price, simulate_paths, swaption
from jaxrates.hjm.volatility import loadings_on
from tests.helpers import check_kernel, panel


class Fading(NamedTuple):
    size: float
    speed: float

    def loading(self, maturity, time, forward):
        return self.size * jnp.exp(-self.speed * maturity)


TRUTH = Fading(0.008, 0.15)
START = Fading(0.01, 0.05)


@pytest.fixture(scope="module")
def default(treasury):
    return jr.fit_hjm(treasury).model


@pytest.fixture(scope="module")
def simulated():
    """A hundred years of quarters under `TRUTH`, as ten separate histories."""
    shocks = np.random.default_rng(0).normal(size=(40, 1, 10))
    years = np.arange(1, 21) / 4
    integrals = simulate_paths(TRUTH, np.full(60, 0.04), jnp.asarray(shocks), lambda curve: curve[:20])[2]
    frames = [
        pd.DataFrame(
            integrals[..., path] / years[None], pd.date_range(f"{1900 + 11 * path}", periods=40, freq="91D"), years
        )
        for path in range(10)
    ]
    return jr.fit_curves(jr.read_yields(pd.concat(frames), kind="zero", units="decimal"), "flat-forward")


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["real-world", "risk-neutral"])
def test_the_default_fans_are_plausible_after_thirty_years(default, measure):
    scenarios = jr.simulate_hjm(default, 6000, 30, measure=measure)
    low, high = scenarios.quantiles.loc[(30.0, 10.0), ["p1", "p99"]]
    assert low > -0.015
    assert 0.07 < high < 0.17
    assert scenarios.negative.loc[30.0, 0.25] < 0.15 if measure == "real-world" else scenarios.largest_miss < 4
    assert not scenarios.warnings


@pytest.mark.parametrize("rate", [0.025, 0.06])
def test_real_world_paths_revert_to_the_long_run_rate(treasury, rate):
    model = jr.fit_hjm(treasury, long_run_rate=rate).model
    scenarios = jr.simulate_hjm(model, 1000, 30, measure="real-world")
    assert scenarios.quantiles.loc[(30.0, 10.0), "p50"] == pytest.approx(rate, abs=0.005)


@pytest.mark.slow
def test_japans_loadings_are_smooth_even_from_wiggly_curves(data):
    model = jr.fit_hjm(jr.fit_curves(jr.read_yields(data / "japan/jgbcme_all.csv")).monthly()).model
    sizes = np.asarray(loadings_on(model.volatility, np.full(160, 0.05)))
    assert np.abs(np.diff(np.linalg.norm(sizes, axis=1))[3:]).max() < 0.001
    assert np.linalg.norm(sizes, axis=1).max() < 0.02
    [only] = jr.simulate_hjm(model, 1000, 30, measure="real-world").warnings
    assert only.startswith("Spurious wiggles")


def test_implausible_fans_say_so(treasury):
    wild = jr.HjmModel.constant(np.full(119, 0.015), treasury.last)
    with pytest.warns(jr.JaxratesWarning, match="implausible.*below.*above"):
        assert jr.simulate_hjm(wild, 1000, 30).warnings
    assert not jr.simulate_hjm(wild, 1000, 1).warnings


def test_the_default_model_is_saved_whole(default, tmp_path, write):
    default.save(tmp_path / "model.json")
    runs = [jr.simulate_hjm(model, 64, 30, measure="real-world") for model in (default, jr.HjmModel.load(tmp_path))]
    pd.testing.assert_frame_equal(runs[0].quantiles, runs[1].quantiles, check_exact=True)
    saved = json.loads(default.to_json())
    assert saved["version"] == 3
    with pytest.raises(jr.InputError, match="lacks 'half_life'"):
        jr.HjmModel.load(write(json.dumps({key: value for key, value in saved.items() if key != "half_life"})))


def test_the_tables_fast_path_is_their_own_loading_method(default):
    class Wrapped(NamedTuple):
        table: object

        def loading(self, *place):
            return self.table.loading(*place)

    forwards = np.linspace(-0.01, 0.04, len(default.forwards))
    for table in (default.volatility, jr.hjm.Volatility(*default.volatility)):
        np.testing.assert_allclose(loadings_on(Wrapped(table), forwards), loadings_on(table, forwards), rtol=1e-13)


def test_the_loss_is_a_multivariate_normal(simulated):
    sample = bucket_sample(forward_changes(simulated))
    sizes = TRUTH.size * np.exp(-TRUTH.speed * np.arange(1, 20) / 4)
    mean = sizes * (np.cumsum(sizes) - sizes / 2) / 16 + 0.2 * sizes / 2
    covariance = np.outer(*[sizes @ sample.shares] * 2) / 4 + 1e-6 * np.eye(sample.shares.shape[1])
    expected = -multivariate_normal.logpdf(sample.changes, mean @ sample.shares, covariance).sum()
    assert hjm_loss(TRUTH, sample, 0.001, 0.2) == pytest.approx(expected, rel=1e-10)
    check_kernel(lambda values: hjm_loss(Fading(*values), sample, 0.001), [0.01, 0.1], step=1e-7, rtol=1e-5)


@pytest.mark.slow
def test_a_volatility_of_ones_own_is_recovered_and_used(simulated):
    fit = jr.fit_hjm(simulated, volatility=START)
    assert fit.calibration.converged
    assert abs(fit.model.volatility.size - TRUTH.size) < 3 * fit.calibration.std_errors["volatility"].size < 0.001
    assert fit.model.volatility.speed == pytest.approx(TRUTH.speed, rel=0.02)
    assert fit.shocks.std().item() == pytest.approx(1, abs=0.02)
    assert jr.simulate_hjm(fit.model, 1000, 2, maturities=1).largest_miss < 4
    option = jr.price_option(fit.model, "payer", 1, tenor=2, paths=1000)
    assert 100 * option.vega == pytest.approx(option.price, rel=0.02)
    with pytest.raises(jr.InputError, match="is code"):
        fit.model.to_json()


@pytest.mark.slow
def test_a_volatility_of_ones_own_has_a_posterior(simulated, standard_promotion):
    posterior = jr.bayes.sample_hjm(simulated, volatility=START, draws=100, warmup=100, chains=1)
    models = jr.bayes.hjm_models(posterior, 50, volatility=START)
    np.testing.assert_allclose(np.mean([model.volatility for model in models], axis=0), TRUTH, rtol=0.1)
    with pytest.raises(jr.InputError, match="your own volatility"):
        jr.bayes.hjm_models(posterior)


@pytest.mark.parametrize("option", [Cap(0.04), swaption(2, 0.04)], ids=["cap", "swaption"])
def test_option_prices_are_differentiable_in_the_curve_and_the_volatility(option):
    shocks = np.random.default_rng(0).normal(size=(4, 1, 50))

    def price(values):
        return option_price(Fading(values[0], values[1]), jnp.full(12, values[2]), option, shocks)

    check_kernel(jax.jit(price), [0.01, 0.1, 0.04], step=1e-8, rtol=1e-5, atol=1e-6)


def test_what_is_no_volatility_is_refused(treasury):
    curve = jr.fit_curves(panel([0.03] * 10)).last
    for given, message in [(Fading, "method loading"), (Fading(np.nan, 0.1), "finite number")]:
        with pytest.raises(jr.InputError, match=message):
            jr.HjmModel.assuming(given, curve)
    for options, message in [
        ({"volatility": "cubic", "long_run_rate": 0.04}, "does not revert"),
        ({"long_run_rate": 4}, "0.04"),
    ]:
        with pytest.raises(jr.InputError, match=message):
            jr.fit_hjm(treasury, **options)
