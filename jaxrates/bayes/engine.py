"""From a NumPyro model and its data to a posterior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, TypeVar

import jax
import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special

from jaxrates.bayes.density import Form, laplace, prior_ranks, site_values, unconstrained
from jaxrates.bayes.posterior import RAW, Posterior, doubts
from jaxrates.bayes.samplers import run_nuts, run_svi
from jaxrates.display.progress import advance, progress
from jaxrates.display.text import some
from jaxrates.errors import ConvergenceWarning, InputError, ModelWarning, carries_warnings, one_of, warn
from jaxrates.numerics.batching import map_rows, random_key, require_float64

_CHECKED = (0.5, 0.9, 0.99)
_AT_BOUND = 1e-3
Priors = TypeVar("Priors")


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A model and its inputs. It is called as `model(**data, **options)`; other data of that shape compile nothing.

    Attributes:
        model: A NumPyro model.
        data: Its arguments that are arrays or pytrees, by name.
        options: Hashable arguments that decide the model's form.
        starts: Values of its sites to search for the mode from. Sites left out start at their prior's median.
        labels: For a site, the names along each of its axes.
        name: Of the model, for titles.
        source: Where the data came from.
        warnings: About the data or the point fit.
        check: From the posterior to any signs that the model does not suit the data.
    """

    model: Callable[..., None]
    data: Mapping[str, Any]
    options: Mapping[str, Any] = field(default_factory=dict)
    starts: Sequence[Mapping[str, Any]] = ({},)
    labels: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)
    name: str = "custom"
    source: str = "the data"
    warnings: tuple[str, ...] = ()
    check: Callable[[Posterior], Sequence[str]] | None = None


def _checks(sites: dict[str, np.ndarray]) -> pd.DataFrame:
    """The share of observations inside the model's own predictive intervals."""
    errors = sites["_errors"].reshape(len(sites["_errors"]), -1)
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    ranks = (scipy.special.stdtr(sites["dof"][:, None], errors) if "dof" in sites else scipy.special.ndtr(errors)).mean(
        axis=0
    )
    inside = [100 * np.mean(np.abs(2 * ranks - 1) <= level) for level in _CHECKED]
    return pd.DataFrame(
        {"observed_pct": inside}, pd.Index([round(100 * level) for level in _CHECKED], name="interval_pct")
    )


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
    method, key = one_of("method", method, ("nuts", "svi")), random_key(seed)
    if draws < 10 or not 1 <= chains <= 256 or warmup < 20 or not 0.5 <= target_accept < 1:
        raise InputError(
            "Sampling needs 10 draws, 20 warm-up steps, 1 to 256 chains, and an acceptance from 0.5 to under 1."
        )
    data, form = jax.tree.map(np.asarray, dict(problem.data)), Form(problem.model, tuple(problem.options.items()))
    starts = [jax.tree.map(np.asarray, unconstrained(dict(start), data, form)) for start in problem.starts]
    form = form._replace(sites=tuple((name, value.shape) for name, value in starts[0].items()))
    frame = laplace([np.concatenate([value.ravel() for value in start.values()]) for start in starts], data, form)
    if method == "nuts":
        tell = progress or advance
        whitened, diverging = run_nuts(frame, data, form, key, (chains, warmup, draws), target_accept, tell)
    else:
        mean, root = map(np.asarray, run_svi(key, frame, data, form))
        whitened = mean + np.asarray(jax.random.normal(jax.random.fold_in(key, 1), (chains, draws, len(mean)))) @ root.T
        diverging = np.zeros((chains, draws), bool)
    flat = (frame[0] + whitened @ frame[1].T).reshape(chains * draws, -1)
    values = map_rows(partial(site_values, form=form, names=None), flat, data, chunk=100, threads=True)
    hidden = map_rows(
        partial(site_values, form=form, names=("_errors", "dof")), flat[:: -(-len(flat) // 50)], data, chunk=50
    )
    found = Posterior(
        name=problem.name,
        method=method,
        source=problem.source,
        draws={name: value.reshape(chains, draws, *value.shape[1:]) for name, value in values.items() if value.size},
        diverging=diverging,
        labels={name: [list(axis) for axis in axes] for name, axes in problem.labels.items()},
        tables={"checks": _checks(hidden)} if "_errors" in hidden else {},
    )
    signs = [
        *(problem.check(found) if problem.check else ()),
        *_at_bounds(prior_ranks(np.median(flat, axis=0), data, form), found),
    ]
    found = replace(
        found, details=_record(problem, method, seed, warmup, target_accept) | {"suspect_data": bool(signs)}
    )
    warn(ConvergenceWarning, *doubts(found))
    warn(ModelWarning, *signs, *problem.warnings)
    return found


def chosen_priors(given: Any, default: Priors) -> Priors:
    """From None, a named tuple like `default`, or a mapping that overrides some of its fields."""
    if given is None or isinstance(given, type(default)):
        return given or default
    if not isinstance(given, Mapping):
        raise InputError(f"priors takes {type(default).__name__}(...) or a dict; got {given!r}.")
    fields = default._fields  # type: ignore[attr-defined]
    changes = {one_of("A prior's name", name, fields): float(value) for name, value in given.items()}
    return default._replace(**changes)  # type: ignore[attr-defined]


def _record(problem: Problem, method: str, seed: int, warmup: int, target_accept: float) -> dict[str, Any]:
    """What it takes to repeat the run."""
    settings = {"seed": seed} | ({"warmup": warmup, "target_accept": target_accept} if method == "nuts" else {})
    priors: Any = getattr(problem.data.get("priors"), "_asdict", dict)()
    return {"sampling": settings, "priors": jax.tree.map(lambda value: np.asarray(value).tolist(), priors)}


def _at_bounds(ranks: dict[str, Any], found: Posterior) -> list[str]:
    """A scale that has gone to zero, or a persistence to one, converges well and is still wrong."""
    names = [
        name.removeprefix(RAW)
        for site, rank in ranks.items()
        for name, share in zip(found.element_names(site), np.ravel(rank), strict=True)
        if share < _AT_BOUND
    ]
    return (
        [
            f"Pressed against the bound of its range, where the prior gives under 1 chance in {1 / _AT_BOUND:,.0f}: "
            f"{some(names)}. The model may not suit these data; try a longer sample."
        ]
        if names
        else []
    )
