"""The posterior of any dynamic term-structure model, with its states integrated out by the filter."""

from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxrates.bayes.convergence import RAW
from jaxrates.bayes.engine import sample
from jaxrates.bayes.filtered import delta_method, observe_rates
from jaxrates.bayes.posterior import Posterior, with_answers
from jaxrates.bayes.priors import described, prior_of
from jaxrates.bayes.problem import Problem, answered, built_in
from jaxrates.bayes.tables import credible_interval
from jaxrates.display.text import some
from jaxrates.dynamics.estimate import NOISE, fields_of, with_fields
from jaxrates.dynamics.filtering import filter_observed
from jaxrates.dynamics.model import Observed
from jaxrates.dynamics.paths import Draws, Origin, simulated_yields
from jaxrates.errors import AssumptionWarning, InputError, carries_warnings, warn
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.origins import draws_for
from jaxrates.forecast.resolve import until
from jaxrates.market.dates import iso
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import rescaled_inverse
from jaxrates.numerics.pytrees import AnyArray

_DRAWS_FOR_BANDS = 1000
_PATHS_A_DRAW = 4
# One distribution for a field; or one for each of its entries, whose bounds may differ.
Prior: TypeAlias = dist.Distribution | tuple[dist.Distribution, ...]


def _model(rates: Array, estimate: Any, distributions: Mapping[str, Prior], observed: Observed) -> None:
    shapes = {name: jnp.shape(leaf) for name, leaf in fields_of(estimate).items()}

    def draw(name: str, prior: Prior) -> Array:
        if isinstance(prior, dist.Distribution):
            return numpyro.sample(name, prior)
        entries = [numpyro.sample(_entry(name, place), entry_prior) for place, entry_prior in enumerate(prior)]
        return numpyro.deterministic(name, jnp.stack(entries).reshape(shapes[name]))

    drawn = {name: draw(name, prior) for name, prior in distributions.items()}
    observe_rates("rates", with_fields(estimate, drawn), drawn[NOISE], rates, observed)


def _entry(name: str, place: int) -> str:
    return f"{RAW}{name}_{place + 1}"


@built_in
def dynamics_problem(fit: DynamicFit, *, priors: Mapping[str, Any] | None = None) -> Problem:
    """What `sample_dynamics` samples, to change or to draw from first.

    Args:
        fit: From `fit_dynamics` or `fit_shadow_rate`.
        priors: A NumPyro distribution for any of the model's fields, or for `noise`.

    Returns:
        The problem. It observes `rates` [month, maturity], in decimals.
    """
    history = fit._history
    observed = fit._specification.observed
    padded = history.rates(observed)
    rates = padded[: fit._last_fitted + 1]
    search = fit._specification.searches(until(padded, fit._last_fitted))[0]
    estimates = {name: np.asarray((fields_of(fit.model) | {NOISE: fit.noise})[name]) for name in search.lower}
    given = _checked_priors(priors, estimates)
    if unidentified := [name for name in estimates if name not in given and np.isinf(fit._std_errors[name]).any()]:
        raise InputError(f"The curves do not place `{unidentified[0]}`, so it needs a prior of your own in `priors`.")

    distributions: dict[str, Prior] = dict(given)
    start = {name: estimates[name] for name, prior in given.items() if np.all(prior.support(estimates[name]))}
    if assumed := {name: value for name, value in estimates.items() if name not in given}:
        deviations = _unit_deviations(assumed, fit.model, estimates[NOISE], rates, observed)
        for name, centre in assumed.items():
            bounds = (search.lower[name], search.upper[name])
            distributions[name], interior_start = _truncated_normal_prior(
                name, centre, np.asarray(deviations[name]), *bounds
            )
            start |= interior_start
        warn(
            AssumptionWarning,
            f"The priors of {some(assumed, 8)} are centred on their estimates, with the weight of one month's data.",
        )
    calendar = pd.period_range(history.dates[0], periods=len(rates), freq="M")
    problem = Problem(
        model=_model,
        data={"rates": rates, "estimate": fit.model, "distributions": distributions},
        options={"observed": observed},
        starts=start,
        labels={"rates": [list(calendar.astype(str)), [tenor_label(years) for years in observed.years]]},
        name=fit.name.removesuffix(" model"),
        source=fit.source,
    )
    return answered(problem, partial(_with_bands, fit=fit, distributions=distributions))


@carries_warnings
def sample_dynamics(fit: DynamicFit, *, priors: Mapping[str, Any] | None = None, **sampling: Any) -> Posterior:
    """The posterior of a dynamic model, one of ours or your own.

    Args:
        fit: From `fit_dynamics` or `fit_shadow_rate`. The sampler starts at its estimates.
        priors: A NumPyro distribution for any of the model's fields, or for `noise`. Each of the rest is normal within
            its bounds, around the estimate, and as wide as one month of curves would leave it.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior, with 90% intervals in the tables `yields_in_a_year_pct` and, if the model has a `shadow_rate`
        method, `shadow_rate_pct`.

    Examples:
        >>> import jaxrates as jr
        >>> fit = jr.fit_dynamics(jr.fit_curves().monthly(), "nelson-siegel")
        >>> list(jr.bayes.sample_dynamics(fit, method="svi").tables)
        ['yields_in_a_year_pct', 'checks']
    """
    return sample(dynamics_problem(fit, priors=priors), **sampling)


def _checked_priors(priors: Any, estimates: dict[str, np.ndarray]) -> dict[str, dist.Distribution]:
    if not isinstance(priors or {}, Mapping):
        raise InputError(f"`priors` takes a dict of NumPyro distributions by field; got {priors!r}.")
    for name, prior in (priors or {}).items():
        if name not in estimates:
            raise InputError(f"The model estimates no `{name}`. It has {some(estimates, len(estimates))}.")
        if not isinstance(prior, dist.Distribution) or prior.support.is_discrete:
            raise InputError(f"The prior {name} takes a continuous NumPyro distribution; got {described(prior)}.")
    named = SimpleNamespace(**(priors or {}))
    return {name: prior_of(named, name, dist.Delta, estimates[name].shape) for name in priors or {}}


@kernel(static="observed")
def _unit_deviations(point: dict[str, Array], model: Any, noise: Array, rates: Array, observed: Observed) -> Any:
    """Kass and Wasserman's unit information, from the months' scores. Unlike a Hessian, it exists on a bound.

    deviations = sqrt(diagonal((scores' scores / months)^-1))
    """
    flat, unflatten = ravel_pytree(point)

    def log_densities(moved: Array) -> Array:
        trial = unflatten(moved)
        return filter_observed(with_fields(model, trial), trial.get(NOISE, noise), rates, observed).log_densities

    scores = jax.jacfwd(log_densities)(flat)
    return unflatten(jnp.sqrt(jnp.diagonal(rescaled_inverse(scores.T @ scores / len(scores)))))


def _truncated_normal_prior(
    name: str, centre: np.ndarray, deviation: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[Prior, dict[str, np.ndarray]]:
    """The prior, and a start for each of its sites that is clear of the bounds."""
    if not np.isfinite(deviation).all():
        raise InputError(f"The curves do not place `{name}`, so it needs a prior of your own in `priors`.")
    if np.isinf([lower, upper]).all():
        return dist.Normal(centre, deviation), {name: centre}
    margin = np.minimum(deviation, upper - lower) / 100
    interior_start = np.clip(centre, lower + margin, upper - margin)
    entries = tuple(
        dist.TruncatedNormal(mean, scale, low=low if low > -np.inf else None, high=high if high < np.inf else None)
        for mean, scale, low, high in zip(*map(np.ravel, (centre, deviation, lower, upper)), strict=True)
    )
    if not centre.ndim:
        return entries[0], {name: interior_start}
    return entries, {_entry(name, place): value for place, value in enumerate(interior_start.ravel())}


class _Draw(NamedTuple):
    """The model's parameters by field, and the standard normals of its paths."""

    parameters: dict[str, AnyArray]
    shocks: Draws


@kernel(static="observed", effort="high")
def _predictions(draws: _Draw, origin: Origin, rates: Array, last: Array, observed: Observed) -> dict[str, Array]:
    """By draw, the yields in a year and any shadow rates. Each draws the states too, since they are uncertain."""

    def one_draw(draw: _Draw) -> dict[str, Array]:
        model = with_fields(origin.model, draw.parameters)
        _, means, covariances = filter_observed(model, draw.parameters[NOISE], rates, observed)
        values, vectors = jnp.linalg.eigh(covariances[last])
        today = origin._replace(model=model, state=means[last], state_root=vectors * jnp.sqrt(jnp.abs(values))[None])
        predictions = {"yields": simulated_yields(today, draw.shocks, (12,), observed.years)[:, 0]}
        if hasattr(model, "shadow_rate"):
            rate, deviation = delta_method(model.shadow_rate, means, covariances)
            predictions["shadow_rate"] = rate + draw.shocks.start[0, 0] * deviation
        return predictions

    return jax.lax.map(one_draw, draws)


def _with_bands(posterior: Posterior, fit: DynamicFit, distributions: Mapping[str, Prior]) -> Posterior:
    history = fit._history
    observed = fit._specification.observed
    thinned = posterior.thinned(_DRAWS_FOR_BANDS)
    drawn = {name: thinned[name] for name in distributions}
    count = len(drawn[NOISE])
    shocks = draws_for(fit._outlook.origin, _PATHS_A_DRAW * count, 12, posterior.details["sampling"]["seed"])
    shocks = jax.tree.map(lambda table: table.reshape(_PATHS_A_DRAW, count, *table.shape[1:]).swapaxes(0, 1), shocks)
    shared = (take(fit._outlook.origin, 0), history.rates(observed), np.array(history.count - 1))
    results = map_rows(partial(_predictions, observed=observed), _Draw(drawn, shocks), *shared, chunk=50, threads=True)

    maturities = pd.Index(map(tenor_label, observed.years), name="maturity")
    tables = {
        "yields_in_a_year_pct": credible_interval(100 * results["yields"].reshape(-1, len(maturities)), maturities)
    }
    details = {"priors": {name: described(prior) for name, prior in distributions.items()}}
    if "shadow_rate" not in results:
        return with_answers(posterior, tables, plot="yields_in_a_year_pct", **details)
    shadow = credible_interval(100 * results["shadow_rate"][:, history.numbers], history.dates)
    median, low, high = shadow.loc[shadow["median"].idxmin()]
    lead = (
        f"The shadow rate is lowest on {iso(shadow['median'].idxmin())}, at {median:.2f}% (90% interval: {low:.2f} to "
        f"{high:.2f}). The interval takes this model to be true."
    )
    return with_answers(posterior, {"shadow_rate_pct": shadow, **tables}, plot="shadow_rate_pct", lead=lead, **details)
