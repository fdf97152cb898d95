"""Seconds per 100 effective draws of the slowest parameter, against NumPyro's own NUTS on the same model.

The peer has a dense mass matrix, starts at one of our draws, and has the longer warm-up that it needs in order to mix.
Times include warm-up and our search for the mode, but not compilation.
"""

from collections.abc import Iterator

import jax
import numpy as np
from numpyro.infer import NUTS, init_to_value

import jaxrates as jr
from experiments.benchmarks.affine import monthly_curves
from experiments.benchmarks.harness import Row, agree, peak_mb, timed
from jaxrates import bayes

_DRAWS = 1000
_PEER_WARMUP = 1000


def compare(name: str, problem: bayes.Problem) -> Row:
    # Without the model's own tables, which the peer does not make.
    problem = bayes.Problem(model=problem.model, data=problem.data, options=problem.options, starts=problem.starts)
    first = timed(lambda: bayes.sample(problem, chains=1, draws=_DRAWS))[1]
    ours, seconds = timed(lambda: bayes.sample(problem, chains=1, draws=_DRAWS))
    start = init_to_value(values={site: value[0, -1] for site, value in ours.draws.items()})
    kernel = NUTS(problem.model, dense_mass=True, init_strategy=start)
    inputs = {**problem.data, **problem.options}
    state = kernel.init(jax.random.key(0), _PEER_WARMUP, model_kwargs=inputs)

    def step(state: object, _: None) -> tuple:
        state = kernel.sample(state, (), inputs)
        return state, state.z

    run = jax.jit(lambda state: jax.lax.scan(step, state, length=_PEER_WARMUP + _DRAWS)[1]).lower(state).compile()
    draws, peer_seconds = timed(lambda: jax.block_until_ready(run(state)))
    draws = {site: np.asarray(value)[None, _PEER_WARMUP:] for site, value in draws.items()}
    theirs = bayes.Posterior(name=name, method="nuts", source="", draws=draws, diverging=ours.diverging)
    mine = ours.table["ess"].min()
    other = theirs.table["ess"].min()
    drifts = ours.draws["drift_bp"]
    gap = np.abs(draws["drift_bp"].mean(axis=1) - drifts.mean(axis=1)) / drifts.std(axis=1)
    check = f"least ESS {mine:.0f} and {other:.0f}; {agree(gap.max(), 0.5, 'gap in mean drifts, in deviations,')}"
    case = f"Posterior of {name}, per 100 effective draws"
    return Row(
        case, "NumPyro's NUTS", 100 * seconds / mine, 100 * peer_seconds / other, first - seconds, peak_mb(), check
    )


def bayes_factors(scale: int) -> Iterator[Row]:
    """The whole history by month, or its last 4,160 days."""
    curves = jr.fit_curves()
    problem = bayes.factor_problem(curves.monthly() if scale == 1 else curves.between(curves.dates[-416 * scale]))
    yield compare(f"factors, {len(problem.data['changes']):,} changes", problem)


def bayes_affine(scale: int) -> Iterator[Row]:
    """The larger size repeats the months."""
    problem = bayes.affine_problem(monthly_curves(scale))
    yield compare(f"affine, {len(problem.data['yields']):,} months", problem)
