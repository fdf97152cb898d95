import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import jaxrates as jr
from experiments.posterior_coverage import coverage
from jaxrates import bayes
from jaxrates.bayes.tails import log_density
from tests.browser import assert_renders

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("standard_promotion")]
SHORT = ("--chains", 2, "--draws", 100, "--warmup", 100)


def conjugate(seen):
    mean = numpyro.sample("mean", dist.Normal(0.0, 1.0))
    numpyro.sample("chance", dist.Beta(3.0, 5.0))
    numpyro.sample("seen", dist.Normal(mean, 1.0), obs=seen)


PROBLEM = bayes.Problem(model=conjugate, data={"seen": np.array([1.0, 2, 3])})


@pytest.mark.parametrize("method", ["nuts", "svi"])
def test_a_users_model_with_a_known_posterior(method):
    found = bayes.sample(PROBLEM, method=method)
    np.testing.assert_allclose(
        found.table.loc[["mean", "chance"], ["mean", "sd"]], [[1.5, 0.5], [0.375, 0.1614]], atol=0.04
    )
    assert found.converged == (method == "nuts")


def test_a_short_run_says_so_and_is_seeded():
    with pytest.warns(jr.JaxratesWarning, match="NOT CONVERGED"):
        found = bayes.sample(PROBLEM, draws=20)
    assert "NOT CONVERGED" in found.summary()
    np.testing.assert_array_equal(found.draws["mean"], bayes.sample(PROBLEM).draws["mean"][:, :20])


def test_the_densities_match_scipy():
    x, scale = np.array([1.0, -2]), np.array([[2, 0.5], [0.5, 1]])
    parts = (x @ np.linalg.solve(scale, x), np.linalg.slogdet(scale)[1], 2.0)
    assert log_density(*parts, 4.0) == pytest.approx(stats.multivariate_t(shape=scale, df=4).logpdf(x))
    assert log_density(*parts, None) == pytest.approx(stats.multivariate_normal(cov=scale).logpdf(x))


@pytest.mark.parametrize("name", ["garch", "policy"])
def test_intervals_cover_simulated_truths(name):
    assert 75 <= coverage(name, 8) <= 99


def test_factors_agree_with_the_point_fit_and_survive_saving(run, treasury, tmp_path):
    run("bayes", "factors", "--portfolio", "ladder", "--out", tmp_path)
    assert list(pd.read_csv(tmp_path / "posterior.csv"))[:5] == ["parameter", "mean", "sd", "r_hat", "ess"]
    found, point = bayes.Posterior.load(tmp_path), jr.fit_factors(treasury.monthly())
    assert found.converged
    assert found.to_json() == (tmp_path / "posterior.json").read_text()
    np.testing.assert_allclose(found.interval("loadings_bp")["median"], 1e4 * point.loadings.stack(), atol=4)
    assert found.tables["hedge_face"].eval("low < best < high").all()
    assert_renders((tmp_path / "posterior.html").read_text(), tmp_path, charts=2)


def test_hjm_draws_feed_the_simulator(run, tmp_path):
    run("bayes", "hjm", "--factors", 2, *SHORT, "--out", tmp_path)
    models = bayes.hjm_models(bayes.Posterior.load(tmp_path))
    assert 50 < 1e4 * np.median([model.loadings.iloc[0, 0] for model in models[:20]]) < 150
    assert jr.simulate_hjm(models, 4000, 2).largest_miss < 4
    assert "posterior draws" in run("hjm", "simulate", tmp_path, "--paths", 4000, "--years", 2).stdout


def test_the_affine_band_holds_the_point_fit(treasury):
    curves = treasury.monthly().between("2015")
    band = bayes.sample_affine(curves, 1, chains=1, draws=200, warmup=100).tables["term_premium_10y_pct"]
    point = 100 * jr.fit_affine(curves, "kalman", factors=1).term_premium(10)[10]
    assert point.between(band["low"], band["high"]).all()


def test_bad_input(run, write):
    assert "must be one of" in run("bayes", "factors", "--prior", "nois=3", code=2).output
    assert "100 returns" in run("bayes", "garch", "--returns", write("r\n0.1\n-0.2\n"), code=2).output
    with pytest.raises(jr.InputError, match="damaged"):
        bayes.Posterior.load(write('{"format": "jaxrates.posterior", "version": 1}'))
