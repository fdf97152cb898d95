import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import signal, stats

import jaxrates as jr
from experiments.posterior_coverage import coverage, ranks
from jaxrates import bayes
from jaxrates.bayes.factors import next_covariance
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
    posterior = bayes.sample(PROBLEM, method=method)
    np.testing.assert_allclose(
        posterior.table.loc[["mean", "chance"], ["mean", "sd"]], [[1.5, 0.5], [0.375, 0.1614]], atol=0.04
    )
    assert posterior.converged == (method == "nuts")


def test_a_short_run_says_so_and_is_seeded():
    with pytest.warns(jr.JaxratesWarning, match="NOT CONVERGED"):
        posterior = bayes.sample(PROBLEM, draws=20)
    assert "NOT CONVERGED" in posterior.summary()
    np.testing.assert_array_equal(posterior.draws["mean"], bayes.sample(PROBLEM).draws["mean"][:, :20])


def test_the_densities_match_scipy():
    x, scale = np.array([1.0, -2]), np.array([[2, 0.5], [0.5, 1]])
    parts = (x @ np.linalg.solve(scale, x), np.linalg.slogdet(scale)[1], 2.0)
    assert log_density(*parts, 4.0) == pytest.approx(stats.multivariate_t(shape=scale, df=4).logpdf(x))
    assert log_density(*parts, None) == pytest.approx(stats.multivariate_normal(cov=scale).logpdf(x))


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["garch", "policy"])
def test_intervals_cover_simulated_truths(name):
    assert 75 <= coverage(ranks(name, 8)) <= 99


def test_factors_agree_with_the_point_fit_and_survive_saving(run, treasury, tmp_path):
    run("bayes", "factors", "--portfolio", "ladder", "--out", tmp_path)
    assert list(pd.read_csv(tmp_path / "posterior.csv"))[:5] == ["parameter", "mean", "sd", "r_hat", "ess"]
    posterior, point = bayes.Posterior.load(tmp_path), jr.fit_factors(treasury.monthly())
    assert posterior.converged and posterior.details["sampling"]["tuning"] == "mode"
    assert posterior.to_json() == (tmp_path / "posterior.json").read_text()
    np.testing.assert_allclose(posterior.interval("loadings_bp")["median"], 1e4 * point.loadings.stack(), atol=4)
    assert posterior.tables["hedge_face"].eval("low < best < high").all()
    assert posterior.details["sampling"]["seed"] == 0 and posterior.details["priors"] == bayes.FactorPriors()._asdict()
    shown = posterior.summary()
    assert shown.index("60 months") < shown.index("Hedge face") < shown.index("Converged") < shown.index("Parameters")
    assert "raw_" not in shown + (tmp_path / "posterior.csv").read_text()
    assert_renders((tmp_path / "posterior.html").read_text(), tmp_path, charts=2)


@pytest.mark.exhaustive
def test_hjm_draws_feed_the_simulator(run, tmp_path):
    run("bayes", "hjm", "--factors", 2, *SHORT, "--out", tmp_path)
    models = bayes.hjm_models(bayes.Posterior.load(tmp_path))
    assert 50 < 1e4 * np.median([model.loadings.iloc[0, 0] for model in models[:20]]) < 150
    assert jr.simulate_hjm(models, 4000, 2).largest_miss < 4
    simulated = run("hjm", "simulate", tmp_path, "--paths", 4000, "--years", 2, "--out", tmp_path / "fans")
    assert "posterior draws" in simulated.stdout and "NOT CONVERGED" in simulated.stderr
    assert "NOT CONVERGED" in (tmp_path / "fans/fans.html").read_text()
    run("hjm", "price", tmp_path, "cap", "--expiry", 2, "--strike", 4, "--paths", 500, "--out", tmp_path / "cap")
    price = pd.read_csv(tmp_path / "cap/price.csv", index_col=0)["value"]
    assert price["price_low"] < price["price"] < price["price_high"]


@pytest.mark.exhaustive
def test_the_affine_band_holds_the_point_fit(treasury):
    curves = treasury.monthly().between("2015")
    with pytest.warns(jr.ModelWarning, match="only 10 years") as issued:
        posterior = bayes.sample(bayes.affine_problem(curves, 1), chains=1, draws=200, warmup=100)
    assert sum("only 10 years" in str(one.message) for one in issued) == 1
    assert posterior.details["sampling"]["tuning"] == "mode"
    band = posterior.tables["term_premium_10y_pct"]
    point = 100 * jr.fit_affine(curves, "kalman", factors=1).term_premium(10)[10]
    assert point.between(band["low"], band["high"]).all()
    assert any("only 10 years" in message for message in posterior.warnings)


def test_bad_input(run, write):
    assert "must be one of" in run("bayes", "factors", "--prior", "nois=3", code=2).output
    assert "100 returns" in run("bayes", "garch", "--returns", write("r\n0.1\n-0.2\n"), code=2).output
    with pytest.raises(jr.InputError, match="damaged"):
        bayes.Posterior.load(write('{"format": "jaxrates.posterior", "version": 1}'))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_diagnostics_are_arvizs():
    import arviz

    random = np.random.default_rng(0)
    chains = signal.lfilter([1], [1, -0.7], random.standard_t(4, (4, 800, 3)), axis=1)
    chains[0, :, 1] += 1
    chains[1, :, 2] *= 2
    posterior = bayes.Posterior(
        name="", method="nuts", source="", draws={"x": chains}, diverging=np.zeros((4, 800), bool)
    )
    np.testing.assert_allclose(posterior.table["r_hat"], arviz.rhat(posterior.to_arviz())["x"], rtol=1e-3)
    np.testing.assert_allclose(posterior.table["ess"], arviz.ess(posterior.to_arviz())["x"], rtol=0.03)


def test_a_parameter_at_its_bound_is_reported():
    def still(seen):
        numpyro.sample("seen", dist.Normal(0.0, numpyro.sample("scale", dist.LogNormal(0.0, 1.0))), obs=seen)

    with pytest.warns(jr.JaxratesWarning, match="bound of its range.*scale"):
        bayes.sample(bayes.Problem(model=still, data={"seen": np.zeros(20)}))


@pytest.mark.exhaustive
def test_quiet_weeks_do_not_collapse_the_policy_model(data):
    path = jr.fit_policy(
        jr.read_futures(data / "policy/zq"), jr.read_fixings(data / "policy/DFF.csv"), start="2021-01-01"
    )
    posterior = bayes.sample_policy(jr.study_policy(path), priors={"dof": 8}, chains=2)
    assert posterior.table.loc["scale_bp[overnight]", "low"] > 0.005 and posterior.details["priors"]["dof"] == 8
    assert posterior.tables["next_week_bp"].loc[90, "p99"] < 50


def test_moving_volatility_has_the_density_of_its_covariances():
    random, priors = np.random.default_rng(0), bayes.FactorPriors()
    changes = 10 * random.normal(size=(30, 6))

    def traced(seen):
        model = numpyro.handlers.trace(numpyro.handlers.seed(bayes.factor_posterior_model, 1))
        sites = model.get_trace(seen, np.eye(6, 3), priors, fat_tails=True, moving=True)
        return {name: np.asarray(site["value"]) for name, site in sites.items()}

    sites, earlier = traced(changes), traced(changes[:-1])
    expected = [
        stats.multivariate_t(sites["drift_bp"], scale, sites["dof"]).logpdf(row)
        for scale, row in zip(sites["_covariances"], changes, strict=True)
    ]
    np.testing.assert_allclose(sites["_log_densities"], expected)
    # Each covariance is the forecast that the earlier changes alone give.
    np.testing.assert_allclose(
        next_covariance({name: value[None] for name, value in earlier.items()})[0], sites["_covariances"][-1]
    )


def test_the_hedges_intervals_are_around_its_own_trades(run, tmp_path):
    run("hedge", "--portfolio", "ladder", "--using", "ZT,ZF,ZN,ZB,UB", "--posterior", "--out", tmp_path)
    trades, left = (pd.read_csv(tmp_path / name, index_col=0) for name in ("hedge.csv", "risk_left.csv"))
    assert trades.eval("face_low < face < face_high").all() and left.eval("risk_low < risk < risk_high").all()


def test_a_longer_window_is_surer_and_a_rule_without_estimates_is_certain(treasury):
    short, long = (
        jr.fit_hedge(jr.read_portfolio("ladder"), treasury, window=months, posterior=True) for months in (24, 240)
    )
    widths = [hedge.alternatives.eval("face_high - face_low").groupby("method").sum() for hedge in (short, long)]
    assert widths[0]["min-variance"] > widths[1]["min-variance"] and widths[0]["key-rate"] < 1e-3


@pytest.mark.exhaustive
def test_the_predictive_var_lies_among_the_others(treasury):
    risk = jr.measure_risk(jr.read_portfolio("ladder"), treasury, posterior=True)
    assert [message for message in risk.warnings if "NOT CONVERGED" in message] == []
    losses = risk.var
    posterior = losses.loc["posterior"]
    assert posterior["var_low"] < posterior["var"] < posterior["var_high"] < posterior["expected_shortfall"]
    assert losses["var"].min() < posterior["var"] < losses["var"].max()
