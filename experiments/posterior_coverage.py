"""How often 90% posterior intervals cover the truth, on small simulated data sets whose truth is drawn from the prior.

`python -m experiments.posterior_coverage [MODEL ...]`. The data come from simulators apart from the likelihoods.
"""

import sys
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pandas as pd
from numpyro.infer import Predictive

from experiments.common import show
from jaxrates import bayes
from jaxrates.affine import model_yields, simulate_factors
from jaxrates.affine.anchored import Anchoring
from jaxrates.affine.estimate import unpack
from jaxrates.bayes.factors import shapes
from jaxrates.bayes.hjm import Knots
from jaxrates.errors import quietly
from jaxrates.hjm import evolve

SETS = 100
Case = tuple[Callable, dict, dict, Callable]


def factors() -> Case:
    reference, priors = 10 * shapes(7)[:, :3], bayes.FactorPriors(loading_spread=0.4, noise_spread=0.3)

    def simulate(truth: dict, random: np.random.Generator) -> dict:
        moves = random.normal(size=(80, 3)) @ truth["loadings_bp"].T + truth["noise_bp"] * random.normal(size=(80, 7))
        return {"changes": truth["drift_bp"] + moves / np.sqrt(random.chisquare(truth["dof"], (80, 1)) / truth["dof"])}

    data = {"changes": np.zeros((80, 7)), "reference": reference, "priors": priors}
    return bayes.factor_posterior_model, data, {"fat_tails": True}, simulate


def garch() -> Case:
    def simulate(truth: dict, random: np.random.Generator) -> dict:
        dof, variance = truth["dof"], truth["omega"] / (1 - truth["persistence"])
        returns = random.standard_t(dof, 600) * np.sqrt((dof - 2) / dof)
        for day in range(len(returns)):
            returns[day] *= np.sqrt(variance)
            variance = truth["omega"] + truth["alpha"] * returns[day] ** 2 + truth["beta"] * variance
        return {"returns": truth["mu"] + returns}

    return bayes.garch_posterior_model, {"returns": np.ones(600), "priors": bayes.GarchPriors()}, {}, simulate


def policy() -> Case:
    known = np.random.default_rng(0).normal(size=(100, 5, 4)) * (np.arange(5) > 0)[:, None]

    def simulate(truth: dict, random: np.random.Generator) -> dict:
        shocks = random.normal(size=(100, 5)) @ truth["raw_correlation"].T
        shocks /= np.sqrt(random.chisquare(truth["dof"], (100, 1)) / truth["dof"])
        surprises, sudden = (
            shocks * truth["scale_bp"] * np.exp(known @ truth["effect"]),
            random.random(100) < truth["hazard"],
        )
        surprises[sudden, 1:] = random.normal(0, truth["unscheduled_bp"], (sudden.sum(), 4))
        return {"surprises": surprises, "unscheduled": 1.0 * sudden}

    data = {
        "surprises": np.zeros((100, 5)),
        "known": known,
        "unscheduled": np.zeros(100),
        "priors": bayes.PolicyPriors(),
    }
    return bayes.policy_posterior_model, data, {}, simulate


def hjm() -> Case:
    knots, caps, typical = Knots((1, 3, 7, 19, 39), (1, 39)), np.full(2, 0.06), np.full(2, 0.03)
    levels = np.random.default_rng(0).uniform(0, 0.06, (60, 2))
    forwards = np.array([np.interp(np.arange(40), knots.pivots, row) for row in levels]).T
    details = {**knots._asdict(), "caps": caps, "typical": typical, "forwards": forwards[:, 0], "date": "2020-01-01"}

    def simulate(truth: dict, random: np.random.Generator) -> dict:
        draws = {name: value[None, None] for name, value in truth.items()}
        one = bayes.Posterior(
            name="hjm", method="nuts", source="", draws=draws, diverging=np.zeros((1, 1)), details=details
        )
        model = bayes.hjm_models(one)[0]
        shocks = truth["price_of_risk"][:, None] + random.normal(size=(2, 60))
        later = (
            np.diff(jax.jit(evolve)(model.volatility, np.cumsum(forwards, axis=0) / 4, shocks), axis=0, prepend=0) * 4
        )
        noise = np.array([0.5, *truth["noise_bp"], 0.5]) * random.normal(size=(60, 5))
        return {"changes": 1e4 * (later[:-1] - forwards[1:])[np.array(knots.segments) - 1].T + noise}

    data = {
        "changes": np.zeros((60, 5)),
        "levels": levels,
        "caps": caps,
        "typical": typical,
        "priors": bayes.HjmPriors(),
    }
    return bayes.hjm_posterior_model, data, {"knots": knots}, simulate


def affine() -> Case:
    layout = Anchoring(1 / 12, (3, 24), (3, 6, 12, 24, 36))
    priors = bayes.AffinePriors(persistence=0.9, persistence_spread=0.03, scale_spread=0.4, noise_bp=4.0)

    @jax.jit
    def true_yields(parameters: np.ndarray, shocks: np.ndarray) -> jax.Array:
        model = unpack(parameters, layout)[0]
        first = np.array([0.05, 0]) + 0.05 * shocks[0]
        states = jax.numpy.vstack([first, simulate_factors(model, first, shocks[1:])])
        return model_yields(model, states, layout.steps)[:, np.array(layout.maturities) - 1]

    def simulate(truth: dict, random: np.random.Generator) -> dict:
        exact = np.asarray(true_yields(truth["raw_parameters"], random.normal(size=(40, 2))))
        return {"yields": exact + truth["noise_bp"] / 1e4 * random.normal(size=exact.shape)}

    return (
        bayes.affine_posterior_model,
        {"yields": np.zeros((40, 5)), "priors": priors},
        {"layout": layout},
        simulate,
    )


CASES = {case.__name__: case for case in (factors, garch, policy, hjm, affine)}


def coverage(name: str, sets: int = SETS) -> float:
    """The percent of all intervals that cover. The search for the mode starts at the truth, which also fixes signs."""
    model, data, options, simulate = CASES[name]()
    truths = jax.jit(partial(Predictive(model, num_samples=sets), **options))(jax.random.key(0), **data)
    truths = {site: np.asarray(value) for site, value in truths.items() if site[0] != "_" and value.size}
    covered = []
    for number in range(sets):
        truth = {site: value[number] for site, value in truths.items()}
        simulated = data | simulate(truth, np.random.default_rng(number))
        problem = bayes.Problem(model=model, data=simulated, options=options, starts=[truth])
        with quietly():
            found = bayes.sample(problem, chains=1, warmup=100, draws=200, target_accept=0.8, seed=number)
        for site, draws in found.thinned().items():
            low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
            covered += [] if site.startswith("raw_") else list(((low < truth[site]) & (truth[site] < high))[low < high])
    return 100 * np.mean(covered)


if __name__ == "__main__":
    table = pd.Series({name: coverage(name) for name in sys.argv[1:] or CASES}).to_frame("covered %")
    show(f"90% intervals over {SETS} simulated data sets", table, ".1f")
