"""Where the sampler starts, and what it does when the mode is no guide."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax import numpy as jnp
from scipy import stats

import jaxrates as jr
from jaxrates import bayes
from jaxrates.bayes.mode import find_modes, laplace_failure

pytestmark = pytest.mark.usefixtures("standard_promotion")
EFFECTS, ERRORS = np.array([[28.0, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]])


def fault_of(potential, start):
    whitening = find_modes(potential, [np.array(start)])[0].whitening
    return laplace_failure(potential, whitening, ["v", *"x" * (len(start) - 1)])


def funnel(deviation):
    """Neal's: v is normal, and each x is normal with the variance exp(v)."""

    def potential(z):
        v, x = z[0], z[1:]
        value = v**2 / deviation**2 / 2 + len(x) * v / 2 + x @ x * np.exp(-v) / 2
        return value, np.append(v / deviation**2 + len(x) / 2 - x @ x * np.exp(-v) / 2, x * np.exp(-v))

    return potential


def test_the_mode_of_a_gaussian_gives_its_covariance_and_is_a_guide():
    covariance, mean = np.array([[1e-6, 0.009], [0.009, 100]]), np.array([0.05, -3])

    def potential(z):
        gradient = np.linalg.solve(covariance, z - mean)
        return (z - mean) @ gradient / 2, gradient

    centre, root = find_modes(potential, [np.zeros(2)])[0].whitening
    np.testing.assert_allclose(centre, mean, rtol=1e-6)
    np.testing.assert_allclose(root @ root.T, covariance, rtol=1e-6)
    assert fault_of(potential, [0.0, 0.0]) is None


def test_a_funnel_is_no_guide_once_its_mode_is_far_from_its_mean():
    """With nine x the mode of v is 4.5 times its deviation, in deviations, below the mean."""
    assert fault_of(funnel(0.5), np.full(10, 0.3)) is None
    assert "far from it in v" in fault_of(funnel(3.0), np.full(10, 0.3))


@pytest.mark.parametrize(
    ("potential", "is_guide"),
    [
        (lambda z: (np.log1p(z @ z), 2 * z / (1 + z @ z)), True),
        (lambda z: (np.exp(z[0]) - z[0], np.exp(z) - 1), True),
        (lambda z: (z[0], np.ones(1)) if z[0] > 0 else (np.inf, np.zeros(1)), False),
        (lambda z: (abs(z[0]), np.sign(z)), False),
        (lambda z: (z[0] ** 4, 4 * z**3), False),
        (lambda z: (-z[0], -np.ones(1)), False),
    ],
    ids=["Cauchy", "log of an exponential", "boundary", "cusp", "flat top", "no peak"],
)
def test_skew_and_fat_tails_leave_the_mode_a_guide_and_other_shapes_do_not(potential, is_guide):
    assert (fault_of(potential, [0.7]) is None) == is_guide


def walking_volatility(changes):
    step = numpyro.sample("step", dist.HalfNormal(1.0))
    log_volatility = numpyro.sample("log_volatility", dist.GaussianRandomWalk(step, len(changes)))
    numpyro.sample("changes", dist.Normal(0.0, jnp.exp(log_volatility)), obs=changes)


def schools(effects):
    mean, spread = numpyro.sample("mean", dist.Normal(0.0, 5.0)), numpyro.sample("spread", dist.HalfCauchy(5.0))
    each = numpyro.sample("each", dist.Normal(mean, spread).expand([8]))
    numpyro.sample("effects", dist.Normal(each, ERRORS), obs=effects)


def neal():
    numpyro.sample("x", dist.Normal(0.0, jnp.exp(numpyro.sample("v", dist.Normal(0.0, 3.0)) / 2)).expand([9]))


def spike():
    numpyro.factor("spike", -jnp.log(jnp.abs(numpyro.sample("x", dist.Normal()))) / 2)


def serial_numbers(seen):
    numpyro.sample("seen", dist.Uniform(0.0, numpyro.sample("most", dist.Pareto(0.5, 2.0))), obs=seen)


def assert_blameless(posterior):
    assert not posterior.details["suspect_data"]
    assert "data" not in " ".join(posterior.warnings)


def fallen_back(model, **data):
    with pytest.warns(jr.ConvergenceWarning, match="mode is no guide.*NumPyro's own warm-up"):
        posterior = bayes.sample(bayes.Problem(model=model, data=data))
    assert posterior.details["sampling"]["tuning"] == "numpyro" and "mode is no guide" in posterior.summary()
    assert_blameless(posterior)
    return posterior


@pytest.mark.slow
def test_a_centred_volatility_has_the_step_that_plain_nuts_finds(treasury):
    changes = 400 * treasury.monthly().between("2015").zero([2.0])[2.0].diff().dropna().to_numpy()
    median, low, high = fallen_back(walking_volatility, changes=changes).interval("step").iloc[0]
    assert (median, low, high) == pytest.approx((0.35, 0.25, 0.47), abs=0.05)


@pytest.mark.slow
def test_eight_centred_schools_agree_with_quadrature():
    means, spreads = np.meshgrid(np.linspace(-20, 30, 251), np.arange(0.025, 60, 0.05))
    likelihood = stats.norm.pdf(EFFECTS, means[..., None], np.hypot(ERRORS, spreads[..., None])).prod(axis=2)
    weights = likelihood * stats.norm.pdf(means, 0, 5) * stats.halfcauchy.pdf(spreads, 0, 5)
    exact = [np.average(grid, weights=weights) for grid in (means, spreads)]
    table = fallen_back(schools, effects=EFFECTS).table.loc[["mean", "spread"]]
    assert (np.abs(table["mean"] - exact) < 4 * table["sd"] / np.sqrt(table["ess"])).all()
    approximate = bayes.sample(bayes.Problem(model=schools, data={"effects": EFFECTS}), method="svi").table
    assert (np.abs(approximate["mean"][table.index] - exact) < table["sd"]).all()


@pytest.mark.slow
def test_the_user_can_choose_either_way():
    problem = bayes.Problem(model=schools, data={"effects": EFFECTS})
    forced = bayes.sample(problem, tuning="mode", draws=100)
    assert "scaled to it all the same" in forced.summary() and "tuning='numpyro'" in forced.verdict
    assert_blameless(forced)
    chosen, automatic = (bayes.sample(problem, tuning=tuning, draws=100) for tuning in ("numpyro", "auto"))
    assert "no guide" not in chosen.summary()
    np.testing.assert_array_equal(chosen.draws["spread"], automatic.draws["spread"])


@pytest.mark.slow
def test_neals_funnel_is_sampled_around_its_mass_and_not_called_converged():
    posterior = fallen_back(neal)
    assert abs(posterior.table.loc["v", "mean"]) < 2  # the mode is at -40.5
    assert not posterior.converged and "non-centred" in posterior.verdict


@pytest.mark.slow
def test_an_unbounded_density():
    """x squared is a gamma of shape 1/4 and scale 2."""
    assert np.mean(fallen_back(spike).draws["x"] ** 2) == pytest.approx(0.5, abs=0.2)


@pytest.mark.slow
def test_a_mode_on_a_boundary():
    """A Pareto prior is conjugate, and its posterior starts at the largest number seen."""
    posterior = fallen_back(serial_numbers, seen=np.array([0.3, 1.2, 2.0, 0.7]))
    assert np.median(posterior.draws["most"]) == pytest.approx(stats.pareto(6, scale=2).median(), rel=0.03)


def spike_and_slab():
    parts = dist.Normal(np.array([0.0, 2.0]), np.array([0.01, 0.3]))
    numpyro.sample("a", dist.MixtureSameFamily(dist.Categorical(np.array([0.1, 0.9])), parts))


def either_root():
    numpyro.sample("square", dist.Normal(numpyro.sample("a", dist.Normal(0.3, 2.0)) ** 2, 0.1), obs=4.0)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "starts"), [(spike_and_slab, [{"a": 0.0}, {"a": 2.0}]), (either_root, {})])
def test_chains_that_keep_to_separate_modes_have_not_converged(model, starts):
    with pytest.warns(jr.ConvergenceWarning, match="at least 2 modes"):
        posterior = bayes.sample(bayes.Problem(model=model, data={}, starts=starts), draws=200)
    assert not posterior.converged
    assert 0.25 <= (posterior.draws["a"] > 0.5).mean() < 1


@pytest.mark.slow
def test_a_condition_that_does_nothing_is_named():
    model = numpyro.handlers.condition(either_root, {"b": 1.0})
    with pytest.warns(jr.ModelWarning, match="condition on b has no effect.*only a"):
        bayes.sample(bayes.Problem(model=model, data={}, starts={"a": 2.0}), draws=50)


def test_chains_that_never_moved_have_a_verdict():
    still = {"x": np.ones((2, 20))}
    posterior = bayes.Posterior(name="", method="nuts", source="", draws=still, diverging=np.ones((2, 20), bool))
    assert "never moved" in posterior.summary() and not posterior.converged


def two_wells(seen):
    """The sign of `root` cannot be seen, and no chain crosses from one to the other."""
    root = numpyro.sample("root", dist.Normal(0.0, 3.0).expand([2]))
    numpyro.sample("seen", dist.Normal(root**2, numpyro.sample("noise", dist.LogNormal(-3.0, 0.1))), obs=seen)


def wells(starts):
    return bayes.Problem(model=two_wells, data={"seen": np.array([4.0, 9.0])}, starts=starts)


@pytest.mark.slow
@pytest.mark.parametrize("tuning", ["mode", "numpyro"])
def test_one_dict_is_a_start_and_one_number_stands_for_each_element(tuning):
    for start, expected in (([-2.1, 2.9], [-2, 3]), (-2.5, [-2, -3])):
        posterior = bayes.sample(wells({"root": start}), tuning=tuning, draws=50)
        np.testing.assert_allclose(posterior.thinned()["root"].mean(axis=0), expected, atol=0.02)


@pytest.mark.slow
def test_a_start_that_is_partly_of_use_is_used_with_a_warning():
    with pytest.warns(jr.AssumptionWarning) as issued:
        posterior = bayes.sample(wells([{"noise": -1.0}, {"root": -2.5, "other": 1.0}]), draws=50)
    assert all(any(word in str(one.message) for one in issued) for word in ("noise outside", "names other"))
    assert (posterior.draws["root"] < 0).all()


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        ([], "takes a dict"),
        (1.0, "takes a dict"),
        ("root", "takes a dict"),
        ([1.0, 2.0], "takes a dict"),
        ({"root": "high"}, "give root a number"),
        ({"roots": 1.0}, "names roots.*It samples noise, root"),
        ({"root": np.ones(3)}, r"root the shape \(3,\), but it is \(2,\)"),
        ({"noise": -1.0}, "noise outside the prior's support"),
        ({"noise": np.nan}, "noise outside the prior's support"),
    ],
)
def test_a_bad_start_is_named(starts, message):
    with pytest.raises(jr.InputError, match=message):
        bayes.sample(wells(starts))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"model": two_wells, "data": {"seen": np.array([4.0, np.nan])}}, "no finite density for seen"),
        ({"model": two_wells, "data": {"seen": np.ones(2)}, "labels": {"root": [["a"]]}}, "`labels` gives root"),
        ({"model": two_wells, "data": {"seen": np.ones(2)}, "labels": {"root": [[1, 1]]}}, "the same name"),
        ({"model": two_wells, "data": {}, "options": {"seen": [4.0, 9.0]}}, "seen cannot be hashed"),
        ({"model": lambda: numpyro.sample("count", dist.Poisson(3.0)), "data": {}}, "count is discrete"),
        ({"model": lambda: None, "data": {}}, "no parameter"),
    ],
)
def test_a_problem_that_cannot_be_sampled_says_why(fields, message):
    with pytest.raises(jr.InputError, match=message):
        bayes.sample(bayes.Problem(**fields))


def test_tuning_is_a_choice(run):
    assert "--tuning must be one of auto, mode, numpyro" in run("bayes", "factors", "--tuning", "x", code=2).stderr
