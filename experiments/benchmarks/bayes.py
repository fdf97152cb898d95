"""Seconds per 100 effective draws of the slowest parameter, against the textbook model that samples its latent states.

Both have the same priors and start. The sizes are ten years of the bundled history and the whole of it. Times include
warm-up but not compilation.
"""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import NUTS, init_to_value

import jaxrates as jr
from experiments.benchmarks.harness import Row, peak_mb, timed
from jaxrates import bayes
from jaxrates.affine.anchored import Anchoring, state_space
from jaxrates.affine.estimate import unpack
from jaxrates.bayes.affine import affine_parameters, affine_problem
from jaxrates.bayes.factors import factor_parameters, factor_problem

SIZES = {"chains": 1, "warmup": 200, "draws": 300}


def textbook_factors(changes: np.ndarray, reference: np.ndarray, priors: bayes.FactorPriors, fat_tails: bool) -> None:
    loadings, noise, drift = factor_parameters(changes.shape[1], priors)
    scores = numpyro.sample("states", dist.Normal().expand([len(changes), 3]))
    numpyro.sample("changes", dist.Normal(drift + scores @ loadings.T, noise), obs=changes)


def textbook_affine(yields: np.ndarray, priors: bayes.AffinePriors, layout: Anchoring) -> None:
    """The states are centred, which suits yields that pin them down closely."""
    system = state_space(*unpack(affine_parameters(3, priors), layout), layout.maturities)
    states = numpyro.sample("states", dist.ImproperUniform(dist.constraints.real, (), (len(yields), 3))) / 100
    first = dist.MultivariateNormal(system.prior_mean, system.prior_covariance).log_prob(states[0])
    shocks = states[1:] - system.drift - states[:-1] @ system.transition.T
    numpyro.factor("dynamics", first + dist.MultivariateNormal(0.0, system.shock_covariance).log_prob(shocks).sum())
    numpyro.sample(
        "yields", dist.Normal(system.offset + states @ system.loadings.T, jnp.sqrt(system.noise_variance)), obs=yields
    )


def compare(name: str, problem: bayes.Problem, textbook: Callable, states: np.ndarray) -> Row:
    first = timed(lambda: bayes.sample(problem, **SIZES))[1]
    ours, seconds = timed(lambda: bayes.sample(problem, **SIZES))
    start = {site: value[0, -1] for site, value in ours.draws.items()} | {"states": states}
    kernel, inputs = NUTS(textbook, init_strategy=init_to_value(values=start)), {**problem.data, **problem.options}
    state = kernel.init(jax.random.key(0), SIZES["warmup"], model_kwargs=inputs)

    def step(state: object, _: None) -> tuple:
        state = kernel.sample(state, (), inputs)
        return state, {site: value for site, value in state.z.items() if site != "states"}

    run = (
        jax.jit(lambda state: jax.lax.scan(step, state, length=SIZES["warmup"] + SIZES["draws"])[1])
        .lower(state)
        .compile()
    )
    draws, peer_seconds = timed(lambda: jax.block_until_ready(run(state)))
    draws = {site: np.asarray(value)[None, SIZES["warmup"] :] for site, value in draws.items()}
    theirs = bayes.Posterior(name=name, method="nuts", source="", draws=draws, diverging=ours.diverging)
    mine, other = ours.table["ess"].min(), theirs.table["ess"].min()
    gap = np.abs(draws["drift_bp"].mean(axis=1) - ours.draws["drift_bp"].mean(axis=1)) / ours.draws["drift_bp"].std(
        axis=1
    )
    check = f"least ESS {mine:.0f} and {other:.0f}; mean drifts within {gap.max():.2f} posterior deviations"
    case, peer = f"Posterior of {name}, per 100 effective draws", "NumPyro with the states sampled"
    return Row(case, peer, 100 * seconds / mine, 100 * peer_seconds / other, first - seconds, peak_mb(), check)


def history(scale: int, start: str) -> jr.Curves:
    return jr.fit_curves().monthly().between(start if scale == 1 else None)


def bayes_factors(scale: int) -> Iterator[Row]:
    fit = jr.fit_factors(history(scale, "2014-09"))
    problem = factor_problem(fit, "gaussian", bayes.FactorPriors())
    months = len(problem.data["changes"])
    yield compare(f"factors, {months} months", problem, textbook_factors, np.zeros((months, 3)))


def bayes_affine(scale: int) -> Iterator[Row]:
    curves = history(scale, "2014-10")
    problem = affine_problem(curves, 3, bayes.AffinePriors())[0]
    states = 100 * curves.zero([0.25, 5, 2]).to_numpy() @ problem.options["layout"].spreads.T
    yield compare(f"affine, {len(states)} months", problem, textbook_affine, states)
