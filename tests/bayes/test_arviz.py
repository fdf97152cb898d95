"""A user's own model through to ArviZ, and what saving keeps."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.contrib.control_flow import scan
from scipy import stats

import jaxrates as jr
from jaxrates import bayes

pytestmark = [pytest.mark.usefixtures("standard_promotion"), pytest.mark.filterwarnings("ignore::FutureWarning")]
SEEN = np.random.default_rng(0).normal(1.0, 1.0, 20)


def normal_mean(seen, noise):
    mean = numpyro.sample("mean", dist.Normal(0.0, 2.0))
    numpyro.sample("seen", dist.Normal(mean, noise), obs=seen)


def with_noise(noise):
    return bayes.Problem(model=normal_mean, data={"seen": SEEN, "noise": noise})


def predictive(seen):
    """Of one more observation, at a noise of one."""
    variance = 1 / (1 / 4 + len(seen))
    return stats.norm(variance * seen.sum(), np.sqrt(1 + variance))


def given(**draws):
    """One chain of chosen draws."""
    diverging = np.zeros((1, len(next(iter(draws.values())))), bool)
    chain = {site: np.asarray(value)[None] for site, value in draws.items()}
    return bayes.Posterior(name="", method="nuts", source="", draws=chain, diverging=diverging)


@pytest.mark.slow
def test_loo_is_the_exact_leave_one_out_and_ranks_the_true_model_first():
    import arviz

    true, wide = (bayes.sample(with_noise(noise)).to_arviz() for noise in (1.0, 3.0))
    exact = [predictive(np.delete(SEEN, point)).logpdf(SEEN[point]) for point in range(len(SEEN))]
    loo = arviz.loo(true, pointwise=True)
    np.testing.assert_allclose(loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i, exact, atol=0.03)
    assert list(arviz.compare({"wide": wide, "true": true}).index) == ["true", "wide"]
    assert arviz.bfmi(true) is not None

    # Twice the Hamiltonian of one Gaussian parameter is a constant plus a chi-square of two degrees of freedom.
    assert float(true.sample_stats["energy"].var()) == pytest.approx(1, abs=0.25)
    np.testing.assert_array_equal(true.observed_data["seen"], SEEN)
    assert stats.kstest(true.posterior_predictive["seen"].values[..., 0].ravel(), predictive(SEEN).cdf).pvalue > 1e-3
    assert stats.kstest(true.prior_predictive["seen"].values[0, :, 0], predictive(SEEN[:0]).cdf).pvalue > 1e-3
    noise = true.prior_predictive["seen"].values - true.prior["mean"].values[..., None]
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3


@pytest.mark.slow
def test_a_saved_posterior_keeps_its_energy_and_takes_its_problem_back(tmp_path):
    posterior = bayes.sample(with_noise(1.0))
    posterior.save(tmp_path / "posterior.json")
    for copy in (bayes.Posterior.load(tmp_path), pickle.loads(pickle.dumps(posterior))):
        with pytest.warns(jr.CoverageWarning, match="Give its `Problem`"):
            np.testing.assert_array_equal(copy.to_arviz().sample_stats["energy"], posterior.energy)
        with pytest.raises(jr.InputError, match="Give its `Problem`"):
            copy.log_likelihood()
    with pytest.warns(jr.ModelWarning) as issued:
        same, other = (copy.log_likelihood(with_noise(noise))["seen"] for noise in (1.0, 1.01))
    assert ["another model, other data" in str(one.message) for one in issued] == [True]
    np.testing.assert_array_equal(same, posterior.log_likelihood()["seen"])
    np.testing.assert_allclose(other, stats.norm.logpdf(SEEN, posterior.draws["mean"][..., None], 1.01))
    assert posterior.to_arviz(predictive=7).posterior_predictive["seen"].shape == (4, 7, 20)
    assert not hasattr(posterior.to_arviz(predictive=0), "prior")


@pytest.mark.slow
def test_a_local_model_with_a_hidden_parameter_pickles_and_is_safe_from_later_edits():
    def local(seen):
        numpyro.sample(
            "seen", dist.Normal(numpyro.deterministic("mean", 2 * numpyro.sample("_z", dist.Normal()))), obs=seen
        )

    seen = SEEN.copy()
    posterior = bayes.sample(bayes.Problem(model=local, data={"seen": seen}), method="svi")
    seen[:] = 0
    assert list(pickle.loads(pickle.dumps(posterior)).draws) == ["mean"] and posterior.energy is None
    np.testing.assert_allclose(
        posterior.log_likelihood()["seen"], stats.norm.logpdf(SEEN, posterior.draws["mean"][..., None])
    )


def test_a_file_may_lack_the_energy_but_not_part_of_it(write):
    old = bayes.Posterior.load(Path(__file__).parents[1] / "released/posterior_1.json")
    assert old.energy is None and "Parameters" in old.summary()
    saved = json.loads(old.to_json())
    assert saved["version"] == 1 and bayes.Posterior.load(write(old.to_json())).to_json() == old.to_json()
    with pytest.raises(jr.InputError, match="damaged"):
        bayes.Posterior.load(write(json.dumps(saved | {"energy": [[1.0]]})))


def test_masked_points_are_left_out_and_weights_are_kept():
    table = np.array([[1.0, np.nan], [2.0, 3.0]])

    def gappy(seen):
        mean = numpyro.sample("mean", dist.Normal())
        with handlers.mask(mask=seen == seen), handlers.scale(scale=0.5):
            numpyro.sample("seen", dist.Normal(mean, 0.01), obs=seen)

    problem = bayes.Problem(model=gappy, data={"seen": table}, labels={"seen": [["May", "June"], ["2Y", "5Y"]]})
    means = np.linspace(1, 3, 8)
    exported = given(mean=means).to_arviz(problem)
    assert exported.observed_data["seen"].to_series().to_dict() == {"May 2Y": 1, "June 2Y": 2, "June 5Y": 3}
    np.testing.assert_allclose(
        exported.log_likelihood["seen"][0], stats.norm.logpdf([1, 2, 3], means[:, None], 0.01) / 2
    )
    np.testing.assert_allclose(exported.posterior_predictive["seen"][0], np.tile(means, (3, 1)).T, atol=0.05)


def test_a_conditioned_prior_is_no_observation_and_stays_fixed():
    def two(seen):
        mean, noise = numpyro.sample("mean", dist.Normal()), numpyro.sample("noise", dist.LogNormal())
        numpyro.sample("seen", dist.Normal(mean, noise), obs=seen)

    problem = bayes.Problem(model=handlers.condition(two, {"noise": 1e-3}), data={"seen": SEEN})
    drawn = problem.prior_predictive(50)
    assert set(drawn) == {"mean", "seen"}
    assert np.std(drawn["seen"] - drawn["mean"][:, None]) == pytest.approx(1e-3, rel=0.1)


@pytest.mark.slow
def test_a_scan_is_simulated_along_its_own_path():
    def autoregression(seen):
        slope = numpyro.sample("slope", dist.Uniform(0.0, 1.0))
        scan(lambda last, now: (numpyro.sample("seen", dist.Normal(slope * last), obs=now), None), 0.0, seen)

    problem, posterior = bayes.Problem(model=autoregression, data={"seen": SEEN}), given(slope=np.full(200, 0.9))
    expected = stats.norm.logpdf(SEEN, 0.9 * np.append(0, SEEN[:-1]))
    np.testing.assert_allclose(posterior.log_likelihood(problem)["seen"][0, 0], expected)
    paths = posterior.posterior_predictive(problem=problem)["seen"]
    assert stats.kstest((paths[:, 1:] - 0.9 * paths[:, :-1]).ravel(), "norm").pvalue > 1e-3


@pytest.mark.slow
def test_what_cannot_be_drawn_or_told_apart_is_left_out_with_a_warning():
    def flat(seen):
        mean = numpyro.sample("mean", dist.ImproperUniform(dist.constraints.real, (), ()))
        numpyro.factor("penalty", -(mean**2))
        numpyro.sample("seen", dist.Normal(mean), obs=seen)

    problem = bayes.Problem(model=flat, data={"seen": 1.5})
    with pytest.warns(jr.CoverageWarning) as issued:
        exported = given(mean=np.zeros(8)).to_arviz(problem)
    messages = " ".join(str(one.message) for one in issued)
    assert "log likelihood: penalty" in messages and "no prior draws. mean cannot be drawn" in messages
    assert exported.log_likelihood["seen"].shape == exported.posterior_predictive["seen"].shape == (1, 8, 1)
    with pytest.raises(jr.InputError, match="no draws of mean"):
        given(other=np.zeros(8)).log_likelihood(problem)


def test_the_summary_gives_each_elements_place_in_words():
    random = np.random.default_rng(0)
    posterior = given(
        scale=random.normal(size=40), theta=random.normal(size=(40, 3)), phi=random.normal(size=(40, 2, 2))
    )
    rows = {line.split("  ")[1]: line for line in posterior.summary().splitlines() if line.startswith("  ")}
    assert "element" in rows["parameter"] and " 2nd " in rows["theta[2]"] and " 2nd, 1st " in rows["phi[2 1]"]
    assert "element" not in posterior.table and posterior.table.loc["theta[2]", "mean"] == pytest.approx(
        posterior.draws["theta"][..., 1].mean()
    )
    assert "element" not in replace(posterior, draws={"scale": posterior.draws["scale"]}).summary()
