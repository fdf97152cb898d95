import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import jaxrates as jr
from experiments.benchmarks.affine import with_pyacm
from experiments.benchmarks.kalman import AffineStateSpace, log_likelihood, pack
from jaxrates.affine import (
    AffineModel,
    expected_short_rates,
    model_yields,
    price_coefficients,
    simulate_factors,
    term_premia,
)
from jaxrates.affine.anchored import Anchoring, anchored_model
from jaxrates.affine.model import flatten
from tests.helpers import check_kernel

pytestmark = pytest.mark.slow

PRICING = jnp.array([0.03, 0.7, 0.15])
MU = jnp.array([0.0012, 0.0004])
PHI = jnp.array([[0.96, 0.05], [0.0, 0.92]])
SIGMA = jnp.array([[0.003, 0], [-0.001, 0.002]])


def simulated(months, length, noise):
    anchoring = Anchoring(
        months / 12, (3 // months, 60 // months), tuple(n // months for n in (3, 6, 12, 24, 36, 60, 84, 120))
    )
    truth = anchored_model(PRICING, MU, PHI, SIGMA, anchoring)
    random = np.random.default_rng(0)
    factors = simulate_factors(truth, np.array([0.035, 0.005]), random.normal(size=(length, 2)))
    yields = np.asarray(model_yields(truth, factors, anchoring.steps))[
        :, np.array(anchoring.maturities) - 1
    ] + noise * random.normal(size=(length, 8))
    dates = pd.date_range("1900-03-31", periods=length, freq=f"{months}ME")
    return truth, anchoring, pd.DataFrame(yields, dates, anchoring.period * np.array(anchoring.maturities))


def curves_of(table):
    return jr.fit_curves(jr.read_yields(table, kind="zero", units="decimal"))


def test_a_random_walk_by_hand():
    identity = jnp.ones((1, 1))
    model = AffineModel(
        0 * identity[0],
        identity,
        0.01 * identity,
        -0.2 * identity[0],
        0 * identity,
        0 * identity[0, 0],
        identity[0],
        1.0,
    )
    constants, loadings = price_coefficients(model, 3)
    np.testing.assert_allclose(loadings[:, 0], [0, -1, -2, -3])
    np.testing.assert_allclose(constants, [0, 0, -0.002 + 0.00005, -0.006 + 0.00025])
    np.testing.assert_allclose(term_premia(model, 0.03 * identity, 3)[0], [0, 0.001, 0.002], atol=1e-16)
    np.testing.assert_allclose(expected_short_rates(model, 0.03 * identity, 3), 0.03)


def test_prices_are_the_mean_of_the_pricing_kernel():
    model = simulated(3, 5, 0)[0]
    start = np.array([0.05, 0.01])
    shocks = np.random.default_rng(1).normal(size=(100_000, 8, 2))
    paths = np.insert(jax.vmap(simulate_factors, (None, None, 0))(model, start, shocks), 0, start, axis=1)[:, :-1]
    prices = np.asarray(model.l0) + paths @ np.asarray(model.l1).T
    kernel = np.exp(np.sum(-paths[..., 0] / 4 - (prices * (prices / 2 + shocks)).sum(axis=2), axis=1))
    assert np.exp(-2 * model_yields(model, start[None], 8)[0, -1]) == pytest.approx(
        kernel.mean(), abs=4 * kernel.std() / 316
    )
    np.testing.assert_allclose(expected_short_rates(model, start[None], 8)[0], paths[..., 0].mean(axis=0), atol=1e-4)
    check_kernel(lambda l1: model_yields(model._replace(l1=l1), start[None], 20), model.l1)


@pytest.mark.parametrize(("method", "months", "noise"), [("observed", 3, 0.0), ("kalman", 1, 0.0005)])
def test_recovers_a_simulated_model(method, months, noise):
    truth, _, table = simulated(months, 500, noise)
    if method == "kalman":
        table = table.drop(table.index[100:110])
        table.iloc[:50, -1] = np.nan
    fit = jr.fit_affine(curves_of(table), method, factors=2)
    true = pd.Series(np.asarray(flatten(truth))).drop([7, 16, 17, 18] if method == "observed" else [7])
    scores = (fit.parameters["estimate"].to_numpy() - true.to_numpy()) / fit.parameters["std_error"].to_numpy()
    assert np.abs(scores).max() < 3.5
    assert 0.4 < scores.std() < 1.8
    assert fit.fit["rmse_bp"].max() < 1e4 * noise + 0.2


@pytest.mark.parametrize("count", [1, 2, 3])
def test_observed_factors_are_priced_exactly(treasury, count):
    fit = jr.fit_affine(treasury, "observed", factors=count)
    assert fit.fit["rmse_bp"][[0.25, 5.0, 2.0][:count]].max() < 1e-7
    if count == 2:
        theirs = sm.OLS(fit.factors.iloc[1:, 0].to_numpy(), sm.add_constant(fit.factors.iloc[:-1].to_numpy())).fit(
            cov_type="HAC", cov_kwds={"maxlags": 8}
        )
        np.testing.assert_allclose(
            fit.parameters.loc[["mu[1]", "phi[1,1]", "phi[1,2]"]],
            np.column_stack([theirs.params, theirs.bse]),
            rtol=1e-6,
        )
        assert fit.simulate(2, 400, "3M").xs(2.0, level="years").mean().item() == pytest.approx(
            fit.expected_short_rate(2).iloc[-1, 0], abs=0.002
        )


def test_the_likelihood_matches_statsmodels():
    truth, anchoring, table = simulated(1, 60, 0.0005)
    yields = table.mask(np.random.default_rng(0).random(table.shape) < 0.2).to_numpy()
    parameters = pack(PRICING, truth, 0.0005)
    peer = AffineStateSpace(yields, anchoring, compiled=False)
    value, gradient = jax.jit(jax.value_and_grad(log_likelihood), static_argnums=2)(parameters, yields, anchoring)
    assert value == pytest.approx(peer.loglike(np.asarray(parameters)), rel=1e-10)
    np.testing.assert_allclose(gradient, peer.score(np.asarray(parameters)), rtol=1e-6)


def test_acm_matches_pyacm_and_warns_of_a_short_sample(treasury):
    with pytest.warns(jr.JaxratesWarning, match="only 35 years long"):
        fit = jr.fit_affine(treasury)
    theirs = with_pyacm(fit.yields.set_axis(range(1, 121), axis=1))
    np.testing.assert_allclose(fit.term_premium([2, 10]).loc[fit.yields.index], theirs[[24, 120]], atol=5e-5)
    assert len(fit.term_premium()) == len(treasury.dates)


def test_the_real_time_premium_uses_only_the_past(treasury):
    known = jr.fit_affine(treasury.between(end="2005")).real_time()
    np.testing.assert_allclose(
        known.loc["2003-06-30"], jr.fit_affine(treasury.between(end="2003-06")).term_premium().iloc[-1], atol=1e-9
    )


def test_the_new_york_feds_premium_within_a_basis_point(run, data, tmp_path):
    run(
        "premium",
        data / "us_zero/zero_monthly_1961_2025.csv",
        "--kind",
        "zero",
        "--fed-funds",
        data / "policy/FEDFUNDS.csv",
        "--out",
        tmp_path,
    )
    gaps = (
        pd.read_csv(tmp_path / "term_premium.csv")["10"] - pd.read_csv(data / "us_zero/ACMTermPremium.csv")["ACMTP10"]
    )
    assert 100 * (gaps**2).mean() ** 0.5 < 1


def test_histories_that_cannot_support_it(run):
    assert "needs 36 months" in run("premium", "--start", "2023", code=2).stderr
    assert "out to about 10Y" in run("premium", "--tenors", "3M,6M,1Y,2Y,5Y", code=2).stderr


def test_the_long_sample_premium_is_near_the_new_york_feds(run, data, tmp_path):
    run("premium", "--long-sample", "--out", tmp_path)
    ours = pd.read_csv(tmp_path / "term_premium.csv", index_col=0, parse_dates=True)["10"]
    published = pd.read_csv(data / "us_zero/ACMTermPremium.csv", index_col=0, parse_dates=True)["ACMTP10"]
    gaps = 100 * (ours.resample("ME").last() - published.resample("ME").last()).dropna()
    assert len(gaps) > 400
    assert (gaps**2).mean() ** 0.5 < 35
    assert (gaps["2015":] ** 2).mean() ** 0.5 < 15
    japan = run("premium", data / "japan/jgbcme_all.csv", "--start", "2025", "--long-sample", code=2)
    assert "nominal US Treasury" in japan.output
