"""From a NumPyro model and its data to a posterior."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import jax
import numpy as np
import pandas as pd
import scipy.special

from jaxrates.bayes.convergence import RAW, convergence_failures, mode_notes
from jaxrates.bayes.density import Whitening, potential, prior_ranks, site_values
from jaxrates.bayes.inference_data import split_chains
from jaxrates.bayes.mode import Mode, find_modes, laplace_failure, significant_modes
from jaxrates.bayes.outline import ResolvedModel, unused_conditions
from jaxrates.bayes.posterior import Posterior
from jaxrates.bayes.priors import recorded
from jaxrates.bayes.problem import Problem
from jaxrates.bayes.samplers import Adaptation, Chains, run_nuts, run_svi
from jaxrates.bayes.starts import Start, checked_starts, jittered_starts, usable_starts
from jaxrates.display.progress import advance, progress
from jaxrates.display.text import some
from jaxrates.errors import (
    ConvergenceWarning,
    CoverageWarning,
    InputError,
    ModelWarning,
    carries_warnings,
    one_of,
    warn,
)
from jaxrates.numerics.batching import map_rows, random_key
from jaxrates.numerics.precision import require_float64

Tuning = Literal["auto", "mode", "numpyro"]
_COVERAGE_LEVELS = (0.5, 0.9, 0.99)
_AT_BOUND = 1e-3
_DRAWS_FOR_SCALES = 100
_RANDOM_STARTS = 6


def _coverage(sites: dict[str, np.ndarray]) -> pd.DataFrame:
    """The share of observations inside the model's own predictive intervals."""
    errors = sites["_errors"].reshape(len(sites["_errors"]), -1)
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    by_draw = scipy.special.stdtr(sites["dof"][:, None], errors) if "dof" in sites else scipy.special.ndtr(errors)
    ranks = by_draw.mean(axis=0)
    inside = [100 * np.mean(np.abs(2 * ranks - 1) <= level) for level in _COVERAGE_LEVELS]
    levels = pd.Index([round(100 * level) for level in _COVERAGE_LEVELS], name="interval_pct")
    return pd.DataFrame({"observed_pct": inside}, levels)


@progress("Sampling")
@carries_warnings
def sample(
    problem: Problem,
    *,
    method: Literal["nuts", "svi"] = "nuts",
    draws: int = 1000,
    chains: int = 4,
    warmup: int = 300,
    target_accept: float = 0.9,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    tuning: Tuning = "auto",
) -> Posterior:
    """Sample a model. Every `sample_*` function takes these options too.

    Args:
        problem: The model and its inputs.
        method: `nuts`, or `svi` for a quick Gaussian approximation.
        draws: Kept from each chain.
        chains: How many.
        warmup: Steps of each chain that tune the sampler and are dropped.
        target_accept: Raise it toward 1 if there are divergences.
        seed: For the random numbers. The same seed gives the same result.
        progress: Called with the steps done in each chain, and their total.
        tuning: `mode` rescales the parameters by the curvature at the posterior's mode, which is fast. `numpyro` leaves
            the scales to NumPyro's own warm-up. `auto` is `mode` unless the mode is no guide, and then it says so.

    Returns:
        The draws, with their diagnostics.

    Examples:
        >>> import numpy as np, numpyro, numpyro.distributions as dist
        >>> import jaxrates as jr
        >>> def model(seen):
        ...     mean = numpyro.sample("mean", dist.Normal(0.0, 10.0))
        ...     numpyro.sample("seen", dist.Normal(mean, 0.1), obs=seen)
        >>> posterior = jr.bayes.sample(jr.bayes.Problem(model=model, data={"seen": np.array([1.9, 2.1])}))
        >>> posterior.parameters.loc["mean", "mean"].round(1).item()
        2.0
    """
    require_float64()
    method = one_of("method", method, ("nuts", "svi"))
    key = random_key(seed)
    if draws < 10 or not 1 <= chains <= 256 or warmup < 20 or not 0.5 <= target_accept < 1:
        raise InputError(
            "Sampling needs 10 draws, 20 warm-up steps, 1 to 256 chains, and an acceptance from 0.5 to under 1."
        )
    tuning = one_of("tuning", tuning, get_args(Tuning))
    given = checked_starts(problem.starts)
    model = problem._resolved(given[0])
    warn(ModelWarning, *unused_conditions(model))
    starts = usable_starts(given, model)
    size = len(starts[0].position)
    nuts = partial(run_nuts, model, key=key, target=target_accept, report_progress=progress or advance)

    modes, fault = ([], None) if tuning == "numpyro" else _modes(model, starts, jax.random.fold_in(key, 3))
    if len(modes) > 1:
        starts = [Start(mode.whitening.centre, np.ones(size, bool)) for mode in modes]
    if tuning == "auto":
        tuning = "numpyro" if fault else "mode"
    if tuning == "mode":
        whitening = modes[0].whitening
        positions = np.asarray(jax.random.normal(key, (chains, size))) / 2
        adaptation = Adaptation(warmup, step_size=0.3, max_tree_depth=8)
    else:
        whitening = Whitening(np.zeros(size), np.ones(size))
        positions = jittered_starts(starts, model, jax.random.fold_in(key, 2), chains)
        adaptation = Adaptation(warmup)

    if method == "nuts":
        run = nuts(whitening, positions, adaptation=adaptation, draws=draws)
    else:
        if tuning == "numpyro":
            pilot = nuts(whitening, positions, adaptation=adaptation, draws=_DRAWS_FOR_SCALES).positions
            whitening = Whitening(pilot.mean(axis=(0, 1)), pilot.std(axis=(0, 1)))
        run = run_svi(model, whitening, key, chains, draws)

    flat = whitening.parameters(run.positions.reshape(-1, size))
    warms_up = method == "nuts" or tuning == "numpyro"
    settings = {"seed": seed, "tuning": tuning}
    settings |= {"warmup": warmup, "target_accept": target_accept} if warms_up else {}
    details: dict[str, Any] = {"sampling": settings, "priors": recorded(problem.data.get("priors"))}
    details |= {"mode_fault": fault} if fault else {}
    posterior = _with_warnings(_posterior(problem, model, method, run, flat, details), problem, model, flat)
    return _with_tables(posterior, problem)


def _modes(model: ResolvedModel, starts: list[Start], key: jax.Array) -> tuple[list[Mode], str | None]:
    """The significant modes, and any reason not to scale the sampler by the first. With no start, several are tried."""
    density = partial(potential, data=model.data, form=model.form)
    modes = find_modes(density, [start.position for start in starts])
    if fault := laplace_failure(density, modes[0].whitening, model.form.element_sites):
        return modes[:1], fault
    if not any(start.is_given.any() for start in starts):
        modes += find_modes(density, list(jittered_starts(starts, model, key, _RANDOM_STARTS)))
    modes = significant_modes(density, modes, model.form.element_sites)
    return modes, f"there are at least {len(modes)} modes, far apart" if len(modes) > 1 else None


def _posterior(
    problem: Problem, model: ResolvedModel, method: str, run: Chains, flat: np.ndarray, details: dict[str, Any]
) -> Posterior:
    form = model.form
    data = model.data
    outline = model.outline
    values = map_rows(partial(site_values, form=form, names=None), flat, data, chunk=100, threads=True)
    if problem._answers:
        # The tables, and `hjm_models`, need a parameter that the user has fixed like any other.
        values |= {name: np.repeat(value[None], len(flat), axis=0) for name, value in outline.fixed.items()}
    values = split_chains(values, len(run.diverging))
    shown = {name: value for name, value in values.items() if name[0] != "_" and value.size}
    thinned = flat[:: -(-len(flat) // 50)]
    errors = map_rows(partial(site_values, form=form, names=("_errors", "dof")), thinned, data, chunk=50)
    first_potential = potential(flat[0], data, form)[0]
    return Posterior(
        name=problem.name,
        method=method,
        source=problem.source,
        draws=shown,
        diverging=run.diverging,
        energy=run.energy,
        labels={name: [list(axis) for axis in axes] for name, axes in model.labels.items() if name in shown},
        tables={"checks": _coverage(errors)} if "_errors" in errors else {},
        details=details | ({"first_log_density": -first_potential} if np.isfinite(first_potential) else {}),
        _model=model,
        _hidden={name: value for name, value in values.items() if name not in shown},
    )


def _with_warnings(posterior: Posterior, problem: Problem, model: ResolvedModel, flat: np.ndarray) -> Posterior:
    """Issue the warnings. The data are suspected only where the sampler is not."""
    at_bounds = _at_bounds(prior_ranks(np.median(flat, axis=0), model.data, model.form), posterior)
    mode_guided = posterior.details["sampling"]["tuning"] == "mode" and "mode_fault" not in posterior.details
    trusted = mode_guided or posterior.converged
    misfit_warnings = list(problem.check(posterior)) if problem.check else []
    if at_bounds:
        cause = "The model may not suit these data; try a longer sample." if trusted else "The sampler may be stuck."
        misfit_warnings.append(
            f"Pressed against the bound of its range, where the prior gives under 1 chance in {1 / _AT_BOUND:,.0f}: "
            f"{some(at_bounds)}. {cause}"
        )
    posterior = replace(posterior, details={**posterior.details, "suspect_data": bool(misfit_warnings) and trusted})
    warn(ConvergenceWarning, *mode_notes(posterior), *convergence_failures(posterior))
    warn(ModelWarning, *misfit_warnings, *(message for message in problem.warnings if message not in problem._issued))
    return posterior


def _at_bounds(ranks: dict[str, Any], posterior: Posterior) -> list[str]:
    """Parameters at the bound of their prior. A scale of zero or a persistence of one converges, and is still wrong."""
    return [
        name.removeprefix(RAW)
        for site, rank in ranks.items()
        if site in posterior.draws
        for name, share in zip(posterior.element_names(site), np.ravel(rank), strict=True)
        if share < _AT_BOUND
    ]


def _with_tables(posterior: Posterior, problem: Problem) -> Posterior:
    """Add a built-in model's tables. If that cannot be done it warns, so that a long run is not lost."""
    if problem._answers is None:
        return posterior
    changed = [name for name, value in problem._answers.data.items() if problem.data.get(name) is not value]
    if changed:
        reason = f"its {some(changed)} changed after it was made. Make the problem again from the new inputs"
    else:
        try:
            return problem._answers.add(posterior)
        except KeyError as missing:
            reason = f"they need the site {missing}"
    warn(CoverageWarning, f"The {problem.name} model's own results are left out, because {reason}.")
    return posterior
