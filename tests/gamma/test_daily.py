from pathlib import Path

import arch
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import jaxrates as jr
from jaxrates.gamma import dcc_log_densities, garch_log_densities, garch_variance
from jaxrates.numerics.garch_search import GARCH_STARTS, dcc_estimate, garch_estimate, garch_local_model
from tests.helpers import check_kernel


@pytest.fixture(scope="module")
def dow():
    return pd.read_csv(Path(__file__).parents[1] / "fixtures/dji30ret_5.csv.gz")


@pytest.fixture(scope="module")
def closes():
    return jr.read_prices(jr.simulate_prices(900, np.repeat([-1.5, 0.5], 450)).daily())


@pytest.mark.slow
def test_kernels():
    np.testing.assert_allclose(
        garch_variance(np.array([0, 0.1, 0.2, 0.7]), np.array([1.0, -3]), np.ones(2)), [4.6, 3.52]
    )
    shocks = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)))
    check_kernel(lambda p: garch_log_densities(p, shocks[0].to_numpy(), np.ones(30)), [0.1, 0.1, 0.2, 0.7])
    z = jnp.asarray(shocks.T)
    target = jnp.asarray(shocks.cov())
    check_kernel(lambda p: dcc_log_densities(p, z, target, np.ones(30)), [0.05, 0.9])
    q = shocks.cov().to_numpy()
    expected = []
    for row in shocks.to_numpy():
        r = q / np.sqrt(np.outer(np.diag(q), np.diag(q)))
        expected.append((row @ row - row @ np.linalg.solve(r, row) - np.linalg.slogdet(r)[1]) / 2)
        q = 0.05 * shocks.cov().to_numpy() + 0.05 * np.outer(row, row) + 0.9 * q
    np.testing.assert_allclose(dcc_log_densities(np.array([0.05, 0.9]), z, target, np.ones(30)), expected)


def padded_series(returns):
    return jnp.pad(jnp.asarray(returns), (0, 24)), jnp.pad(jnp.ones(len(returns)), (0, 24))


def test_the_closed_form_gradient_and_hessian_match_autodiff(dow):
    series = padded_series(dow["AXP"].to_numpy()[:200])
    point = jnp.array([0.4, 0.2, 0.15, 0.7])

    def loss(parameters):
        return -garch_log_densities(parameters, *series).sum()

    expected = jax.jit(lambda at: (*jax.value_and_grad(loss)(at), jax.hessian(loss)(at)))(point)
    for ours, theirs in zip(jax.jit(garch_local_model)(point, *series), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


@pytest.mark.slow
def test_newtons_method_finds_the_peak_that_calibrate_does(dow):
    series = padded_series(dow["AXP"].to_numpy())
    random = np.random.default_rng(0)
    common = 0.6 + 0.3 * np.sin(np.arange(2000) / 50)
    first, independent = random.normal(size=(2, 2000))
    shocks = jnp.array([first, common * first + np.sqrt(1 - common**2) * independent])
    for estimate, arguments in (
        (garch_estimate, (*series, 1.0, GARCH_STARTS)),
        (dcc_estimate, (shocks, jnp.cov(shocks), jnp.ones(2000))),
    ):
        compiled = jax.jit(estimate, static_argnames="thorough")
        quick, thorough = (compiled(*arguments, thorough=choice) for choice in (False, True))
        assert quick.converged
        np.testing.assert_allclose(quick.parameters, thorough.parameters, rtol=1e-5)
        np.testing.assert_allclose(quick.log_likelihood, thorough.log_likelihood, atol=1e-7)


@pytest.mark.slow
def test_a_series_with_no_clear_peak_still_gets_its_best_fit(dow):
    growing = np.random.default_rng(0).normal(size=len(dow)) * np.exp(np.linspace(0, 5, len(dow)))
    fit = jr.fit_garch(pd.DataFrame({"usual": dow["AXP"], "growing": growing}), max_persistence=0.999).estimates
    assert fit["converged"].all()
    assert fit.loc["growing", ["alpha", "beta"]].sum() == pytest.approx(0.999, abs=1e-6)
    assert fit.loc["usual", ["alpha", "beta"]].sum() < 0.998


def test_the_published_benchmark(data):
    fit = jr.fit_garch(pd.read_csv(data / "daily_prices/dem2gbp.csv.gz")).parameters
    np.testing.assert_allclose(fit["estimate"], [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=5e-5)
    np.testing.assert_allclose(fit["std_error"], [0.00846212, 0.00285271, 0.0265228, 0.0335527], rtol=5e-5)


def test_garch_matches_arch_in_any_unit(dow):
    returns = dow["AXP"]
    fit = jr.fit_garch(pd.DataFrame({"percent": returns, "decimal": returns / 100, "short": returns[300:]}))
    peer = arch.arch_model(returns).fit(disp="off", backcast=returns.var(ddof=0), tol=1e-12)
    np.testing.assert_allclose(fit.parameters.loc["percent"]["estimate"], peer.params, atol=2e-4)
    np.testing.assert_allclose(fit.parameters.loc["percent"]["robust_error"], peer.std_err, rtol=0.01)
    percent, decimal = fit.estimates.iloc[:2, :5].to_numpy(float)
    np.testing.assert_allclose(percent, decimal * [100, 1e4, 1, 1, 1] - [0, 0, 0, 0, 1000 * np.log(100)], rtol=1e-6)
    np.testing.assert_allclose(fit.volatility["short"][300:], jr.fit_garch(returns[300:]).volatility["AXP"])


@pytest.mark.slow
def test_dcc_matches_rmgarch_from_its_start_and_beats_it_from_ours(dow):
    theirs = jr.fit_dcc(dow, max_persistence=0.999, start=(0.02, 0.97))
    assert (theirs.a, theirs.b) == (pytest.approx(0.01084, abs=5e-5), pytest.approx(0.7869, abs=1e-3))
    assert theirs.log_likelihood == pytest.approx(-10111.299, abs=0.1)
    assert jr.fit_dcc(dow, max_persistence=0.999).log_likelihood > theirs.log_likelihood


def test_rolling_matches_statsmodels_and_uses_only_the_past(closes):
    fit = jr.fit_gamma(closes["asset"], closes["market"], closes["treasury"], level=0.95)
    returns = np.log(closes.table).diff()[100:604]
    peer = sm.OLS(returns["asset"], sm.add_constant(returns[["treasury", "market"]])).fit(cov_type="HC0")
    np.testing.assert_allclose(
        fit.table().loc[returns.index[-1], ["gamma", "low", "high"]].astype(float),
        [peer.params["treasury"], *peer.conf_int().loc["treasury"]],
    )


@pytest.mark.slow
def test_dynamic_gamma_follows_a_change(closes):
    net, ratio = (
        jr.fit_gamma(closes["asset"], closes["market"], closes["treasury"], "dcc", net=net) for net in (True, False)
    )
    # DCC reverts toward the sample's average, -0.5, so it goes most of the way to each true value.
    assert -1.5 < net.gamma["asset"][200:450].mean() < -1
    assert 0 < net.gamma["asset"][650:].mean() < 0.6
    # The market falls when Treasuries rise, and only the net gamma takes that out.
    assert (ratio.gamma - net.gamma).mean(axis=None) == pytest.approx(-1.1 * 0.35 * 0.009 / 0.0035, abs=0.3)
    assert (net.low < net.high)[1:].all(axis=None)
    assert 0 < net.parameters.loc[("asset", "a"), "std_error"] < 0.05


def test_splits_and_shifted_dates_are_flagged(closes):
    asset = closes.table["asset"]
    for changed, message in (
        (asset.where(asset.index < "2009", asset / 4), "-75% on 2009-01-01"),
        (asset.shift(), "out of step"),
    ):
        with pytest.warns(jr.JaxratesWarning, match=message):
            jr.fit_gamma(changed, closes["market"], closes["treasury"])
