"""Each built-in model's likelihoods and simulations, against twins in NumPy and SciPy.

A twin goes from one draw and a history to each period's predictive distribution, given the earlier periods.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro import handlers
from scipy import stats
from scipy.interpolate import CubicSpline

import jaxrates as jr
from jaxrates import bayes
from jaxrates.affine import model_yields
from jaxrates.affine.estimate import unpack
from jaxrates.bayes.policy import Weeks, weeks_problem

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("standard_promotion"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]
RETURNS = pd.Series(np.random.default_rng(0).standard_t(5, 150), name="simulated")


class Forecast(NamedTuple):
    """Gaussian, or with `dof` a Student-t of this scale matrix."""

    mean: np.ndarray
    scale: np.ndarray
    dof: float | None = None

    def log_density(self, row):
        seen = ~np.isnan(row)
        mean, scale = self.mean[seen], self.scale[np.ix_(seen, seen)]
        family = stats.multivariate_t(mean, scale, self.dof) if self.dof else stats.multivariate_normal(mean, scale)
        return family.logpdf(row[seen])

    def ranks(self, row):
        """Independent and uniform if the row came from this forecast: each element's rank, given those before it."""
        seen = ~np.isnan(row)
        errors = np.linalg.solve(np.linalg.cholesky(self.scale[np.ix_(seen, seen)]), (row - self.mean)[seen])
        if not self.dof:
            return stats.norm.cdf(errors)
        dof = self.dof + np.arange(len(errors))
        return stats.t.cdf(errors * np.sqrt(dof / (self.dof + np.cumsum(errors**2) - errors**2)), dof)


def garch_twin(draw, history, problem):
    mu, omega, alpha, beta = (draw[name] for name in ("mu", "omega", "alpha", "beta"))
    variance, dof = omega + (alpha + beta) * np.mean((problem.data["returns"] - mu) ** 2), draw.get("dof")
    for (value,) in history:
        yield Forecast(np.array([mu]), np.array([[variance * (1 - 2 / dof if dof else 1)]]), dof)
        variance = omega + alpha * (value - mu) ** 2 + beta * variance


def factor_twin(draw, history, problem):
    loadings, noise, drift, dof = draw["loadings_bp"], draw["noise_bp"], draw["drift_bp"], draw.get("dof")
    if "response" in draw:
        # Variances move in the triangular factors, of which those shown are a rotation.
        size = len(noise)
        triangle = np.eye(size, 3)
        triangle[np.tril_indices(size, -1, 3)] = draw["raw_rest"]
        loadings = bayes.factors.shapes(size) @ (triangle * draw["raw_own"])
    weighted, multiples = loadings / noise[:, None], np.ones(4)
    for row in history:
        yield Forecast(drift, loadings * multiples[:3] @ loadings.T + multiples[3] * np.diag(noise**2), dof)
        if "response" in draw:
            scores, left = np.linalg.lstsq(weighted, (row - drift) / noise)[:2]
            usual = np.append(1 + np.diag(np.linalg.inv(weighted.T @ weighted)), len(noise) - 3)
            squares = np.append(scores**2, left) / usual * (1 - 2 / dof if dof else 1)
            multiples = 1 + draw["persistence"] * (multiples - 1) + draw["response"] * (squares - multiples)


def quarterly_moments(volatilities, prices):
    """Of the forwards, from [segment, factor]. The drift makes each bond's discounted price a martingale."""
    loadings = volatilities / 2
    convexity = ((np.cumsum(loadings, axis=0) / 4) ** 2).sum(axis=1) / 2
    return 4 * np.diff(convexity, prepend=0) + loadings @ prices, loadings


def hjm_twin(draw, history, problem):
    segments, pivots = map(np.array, problem.options["knots"])
    spline = CubicSpline(np.log(segments + 1), draw["loadings_bp"] / 1e4, bc_type="natural")
    noise = np.full(len(segments), 0.5)
    noise[~np.isin(segments, pivots)] = draw["noise_bp"]

    def multiple(levels):
        share = np.clip(levels / problem.data["caps"], 0, 1)
        return 1 + (draw["rise"] * share ** np.array([[1], [2], [3]])).sum(axis=0)

    for levels in problem.data["levels"]:
        volatilities = (
            spline(np.log(np.arange(2, segments[-1] + 2))) * multiple(levels) / multiple(problem.data["typical"])
        )
        mean, loadings = (1e4 * part[segments - 1] for part in quarterly_moments(volatilities, draw["price_of_risk"]))
        yield Forecast(mean, loadings @ loadings.T + np.diag(noise**2))


class Decaying(NamedTuple):
    size: float
    speed: float

    def loading(self, maturity, time, forward):
        return jnp.array([self.size * jnp.exp(-self.speed * maturity) * (1 + 10 * forward(maturity))])


def own_twin(draw, history, problem):
    shares = problem.data["sample"].shares
    for forwards in problem.data["sample"].forwards:
        years = np.arange(1, len(forwards)) / 4
        volatilities = draw["volatility.size"] * np.exp(-draw["volatility.speed"] * years) * (1 + 10 * forwards[1:])
        mean, loadings = (
            1e4 * shares.T @ part for part in quarterly_moments(volatilities[:, None], draw["price_of_risk"])
        )
        yield Forecast(mean, loadings @ loadings.T + np.diag((1 + draw["noise_bp"]) ** 2))


def affine_twin(draw, history, problem):
    """The textbook's Kalman filter, with a gain that is never held."""
    layout = problem.options["layout"]
    size, columns = len(layout.anchors), np.array(layout.maturities) - 1
    model = unpack(jnp.asarray(draw["raw_parameters"]), layout)[0].affine
    corners = np.asarray(model_yields(model, jnp.eye(size + 1, size, -1), layout.steps))[:, columns]
    offset, loadings = corners[0], (corners[1:] - corners[0]).T
    sigma = np.diag(draw["shock_bp"] / 1e4)
    sigma[np.tril_indices(size, -1)] = draw["cross_shock_bp"] / 1e4
    mean, covariance = 0.05 * np.eye(size)[0], 0.05**2 * np.eye(size)
    for row in history:
        scale = loadings @ covariance @ loadings.T + (draw["noise_bp"] / 1e4) ** 2 * np.eye(len(row))
        forecast, seen = Forecast(offset + loadings @ mean, scale), ~np.isnan(row)
        if seen.any():
            yield forecast
        gain = covariance @ loadings[seen].T @ np.linalg.inv(scale[np.ix_(seen, seen)])
        mean = draw["drift_bp"] / 1e4 + draw["phi"] @ (mean + gain @ (row - forecast.mean)[seen])
        covariance = draw["phi"] @ (covariance - gain @ loadings[seen] @ covariance) @ draw["phi"].T + sigma @ sigma.T


class Week(NamedTuple):
    ordinary: Forecast
    hazard: float
    wide: float

    def log_density(self, row):
        if not row[5]:
            return np.log(1 - self.hazard) + self.ordinary.log_density(row[:5])
        overnight = stats.t.logpdf(row[0], self.ordinary.dof, 0, np.sqrt(self.ordinary.scale[0, 0]))
        return np.log(self.hazard) + overnight + stats.norm.logpdf(row[1:5], 0, self.wide).sum()

    def ranks(self, row):
        """The flag's is a random one within the range that it stands for."""
        ranks = self.ordinary.ranks(row[:5])
        within = np.random.default_rng(int(1e9 * ranks[0])).random()
        if not row[5]:
            return np.append(ranks, self.hazard + within * (1 - self.hazard))
        return np.concatenate([ranks[:1], stats.norm.cdf(row[1:5], 0, self.wide), [within * self.hazard]])


def policy_twin(draw, history, problem):
    correlation = np.eye(5) + draw["correlation"] + draw["correlation"].T
    for known in problem.data["known"]:
        scales = np.hypot(draw["scale_bp"] * np.exp(known @ draw["effect"]), 0.4)
        ordinary = Forecast(np.zeros(5), correlation * np.outer(scales, scales), draw["dof"])
        yield Week(ordinary, draw["hazard"], draw["unscheduled_bp"])


def policy(curves):
    """On simulated weeks, with unscheduled decisions made common."""
    random, days = np.random.default_rng(0), 18000 + 7 * np.arange(60)
    surprises, known, unscheduled = random.normal(size=(60, 5)), random.normal(size=(60, 5, 4)), random.random(60) < 0.2
    weeks = Weeks(days, days + 7, None, surprises, known, 1.0 * unscheduled, None)
    priors = bayes.PolicyPriors(weeks_between_unscheduled=dist.Uniform(3.0, 6.0), dof=dist.Uniform(2.0, 5.0))
    return weeks_problem(weeks, priors, "simulated")


def affine(curves):
    """Two months are missing whole, and a third has lost a maturity."""
    problem = bayes.affine_problem(
        curves, 2, priors={"persistence": dist.Uniform(0.8, 0.9), "persistence_spread": 0.02}
    )
    yields = problem.data["yields"].copy()
    yields[[10, 11]] = yields[20, -1] = np.nan
    return replace(problem, data={**problem.data, "yields": yields})


FAT = {"errors": "student-t", "priors": {"dof": 5}}
CASES = {
    "garch": (lambda _: bayes.garch_problem(RETURNS, **FAT), garch_twin),
    "Gaussian garch": (lambda _: bayes.garch_problem(RETURNS, errors="gaussian"), garch_twin),
    "factors": (lambda curves: bayes.factor_problem(curves, **FAT), factor_twin),
    "moving factors": (lambda curves: bayes.factor_problem(curves, volatility="moving", **FAT), factor_twin),
    "hjm": (lambda curves: bayes.hjm_problem(curves, 2), hjm_twin),
    "own hjm": (
        lambda curves: bayes.hjm_problem(curves, volatility=Decaying(0.01, 0.03), priors={"own_spread": 0.3}),
        own_twin,
    ),
    "affine": (affine, affine_twin),
    "policy": (policy, policy_twin),
}


@pytest.mark.parametrize("name", CASES)
def test_likelihoods_and_simulations_follow_the_twin(name, treasury):
    """The 30-year bond was not quoted from 2002 to 2006, which leaves gaps."""
    make, twin = CASES[name]
    problem = make(treasury.monthly().between("2003", "2012"))
    prior = problem.prior_predictive(30)
    [site] = [site for site in ("returns", "changes", "yields", "weeks") if site in prior]
    from_prior = prior.pop(site)
    chain = {site: value[None] for site, value in prior.items()}
    posterior = bayes.Posterior(name=name, method="nuts", source="", draws=chain, diverging=np.zeros((1, 30), bool))
    exported = posterior.to_arviz(problem)
    seen, densities = exported.observed_data[site].values, exported.log_likelihood[site].values[0]
    periods = np.isin(problem.labels[site][0], exported.observed_data[f"{site}_0"])
    assert (~periods).sum() == (2 if name == "affine" else 0)
    assert np.isnan(seen).any() == (name in ("hjm", "own hjm", "affine"))

    def with_forecasts(number, history):
        rows = history.reshape(len(history), -1)
        whole = np.full((len(periods), rows.shape[1]), np.nan)
        whole[periods] = rows
        return zip(twin({site: value[number] for site, value in prior.items()}, whole, problem), rows, strict=True)

    for number in range(3):
        expected = [forecast.log_density(row) for forecast, row in with_forecasts(number, seen)]
        np.testing.assert_allclose(densities[number], expected, rtol=1e-7)
    for simulated in (from_prior, exported.posterior_predictive[site].values[0]):
        assert (np.isnan(simulated) == np.isnan(seen)).all()
        ranks = [one.ranks(row) for pair in enumerate(simulated) for one, row in with_forecasts(*pair)]
        for part in (np.concatenate(ranks), [row[0] for row in ranks], [row[-1] for row in ranks]):
            assert stats.kstest(part, "uniform").pvalue > 1e-3


@pytest.mark.exhaustive
def test_loo_prefers_fat_tails_for_fat_tailed_returns():
    import arviz

    returns = pd.Series(np.random.default_rng(1).standard_t(3, 600), name="simulated")
    runs = {
        errors: bayes.sample_garch(returns, errors=errors, draws=300, chains=2) for errors in ("gaussian", "student-t")
    }
    assert {run.details["sampling"]["tuning"] for run in runs.values()} == {"mode"}
    ranking = arviz.compare({errors: run.to_arviz(predictive=0) for errors, run in runs.items()})
    assert list(ranking.index) == ["student-t", "gaussian"]


def test_one_site_is_fixed_and_another_given_a_new_prior_and_the_tables_follow():
    problem = bayes.garch_problem(RETURNS, errors="gaussian", priors={"persistence": dist.Uniform(0.1, 0.2)})
    model = handlers.reparam(problem.model, {"mu": lambda name, prior, seen: (dist.Normal(3.0, 1e-3), seen)})
    model = handlers.substitute(handlers.condition(model, {"omega": 9.0}), {"raw_share": 0.0625})
    posterior = bayes.sample(replace(problem, model=model), draws=200, chains=1)
    draws = posterior.thinned()
    assert draws["mu"].mean() == pytest.approx(3, abs=0.01) and (draws["omega"] == 9).all()
    assert 0.1 < draws["persistence"].min() < draws["persistence"].max() < 0.2
    np.testing.assert_allclose(draws["alpha"], draws["persistence"] / 16)
    assert posterior.tables["volatility_pct"]["median"].between(3.1, 3.5).all()
    assert list(posterior.log_likelihood()) == ["returns"]
    assert posterior.details["priors"]["persistence"] == "Uniform(low=0.1, high=0.2)"

    other = replace(problem, model=model, data={**problem.data, "returns": -problem.data["returns"]})
    with pytest.warns(jr.CoverageWarning, match="its returns changed"):
        assert list(bayes.sample(other, draws=200, chains=1).tables) == ["checks"]


def test_the_models_take_plain_tuples(treasury):
    curves = treasury.monthly().between("2003", "2012")
    for problem, option in ((affine(curves), "layout"), (bayes.hjm_problem(curves, 2), "knots")):
        plain = replace(problem, options={**problem.options, option: tuple(problem.options[option])})
        np.testing.assert_equal(plain.prior_predictive(3), problem.prior_predictive(3))
    for layout in ((3, 24), (1 / 12, (3,), (3, 12))):
        with pytest.raises(jr.InputError, match="`layout`"):
            bayes.affine_posterior_model(np.zeros((30, 5)), bayes.AffinePriors(), layout)
