"""NUTS and SVI for any NumPyro model, in coordinates where the posterior is near a standard normal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import scipy.optimize
import scipy.special
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer import init_to_median
from numpyro.infer.hmc import hmc
from numpyro.infer.util import constrain_fn, potential_energy

from jaxrates.bayes.posterior import Posterior, doubts
from jaxrates.errors import InputError, JaxratesError, one_of, warn
from jaxrates.numerics.batching import map_rows, random_key, require_float64, take

_BLOCK = 50
_SVI_STEPS, _SVI_PARTICLES = 400, 4
_CHECKED = (0.5, 0.9, 0.99)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A model and its inputs. It is called as `model(**data, **options)`; other data of that shape compile nothing.

    Attributes:
        options: Hashable arguments that decide the model's form.
        starts: Values of its sites to search for the mode from. Sites left out start at their prior's median.
        labels: For a site, the names along each of its axes.
    """

    model: Callable[..., None]
    data: Mapping[str, Any]
    options: Mapping[str, Any] = field(default_factory=dict)
    starts: Sequence[Mapping[str, Any]] = ({},)
    labels: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)
    name: str = "custom"
    source: str = "the data"


class _Form(NamedTuple):
    """What a compilation depends on. `sites` are the names and shapes of the unconstrained parameters."""

    model: Callable[..., None]
    options: tuple[tuple[str, Any], ...]
    sites: tuple[tuple[str, tuple[int, ...]], ...] = ()

    def arguments(self, flat: Array, data: Any) -> tuple[Any, ...]:
        unravel = ravel_pytree({name: jnp.zeros(shape) for name, shape in self.sites})[1]
        return self.model, (), {**data, **dict(self.options)}, unravel(flat)


@partial(jax.jit, static_argnames="form")
def _unconstrained(start: Any, data: Any, form: _Form) -> dict[str, Array]:
    filled = handlers.substitute(handlers.seed(form.model, 0), substitute_fn=init_to_median)
    trace = handlers.trace(handlers.substitute(filled, start)).get_trace(**data, **dict(form.options))
    return {
        name: biject_to(site["fn"].support).inv(site["value"])
        for name, site in trace.items()
        if site["type"] == "sample" and not site["is_observed"]
    }


@partial(jax.jit, static_argnames="form")
@jax.value_and_grad
def _energy(flat: Array, data: Any, form: _Form) -> Array:
    return potential_energy(*form.arguments(flat, data))


@partial(jax.jit, static_argnames=("form", "names"))
def _values(rows: Array, data: Any, form: _Form, names: tuple[str, ...] | None) -> dict[str, Array]:
    def one_draw(flat: Array) -> dict[str, Array]:
        sites = constrain_fn(*form.arguments(flat, data), return_deterministic=True)
        return {name: value for name, value in sites.items() if (name in names if names else name[0] != "_")}

    return jax.lax.map(one_draw, rows)


def _laplace(starts: list[np.ndarray], data: Any, form: _Form) -> tuple[np.ndarray, np.ndarray]:
    """The best mode, and a square root of the covariance there. Differences of the gradient spare a compilation."""

    def energy(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = jax.tree.map(np.asarray, _energy(x, data, form))
        return (float(value), slope) if np.isfinite(value + slope.sum()) else (1e100, np.zeros_like(x))

    def root_at(x: np.ndarray, steps: np.ndarray) -> np.ndarray:
        hessian = np.array([energy(x + step)[1] - energy(x - step)[1] for step in steps.T]) @ steps / 2
        scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-12
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2 / np.outer(scale, scale))
        return steps @ (vectors / scale[:, None] / np.sqrt(np.maximum(np.abs(values), 1e-9)))

    def descend(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        def whitened(u: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = energy(x + root @ u)
            return value, slope @ root

        root = root_at(x, 1e-5 * np.eye(len(x)))
        for _ in range(8):
            found = scipy.optimize.minimize(whitened, 0 * x, jac=True, method="L-BFGS-B", options={"maxiter": 60})
            x = x + root @ found.x
            root = root_at(x, 1e-5 * np.eye(len(x)))
            if np.linalg.norm(found.x) < 0.3:
                break
        return found.fun, x, root

    runs = [descend(start) for start in starts if energy(start)[0] < 1e100]
    if not runs:
        raise JaxratesError("The model has no finite density at its starting point. Check the data and the priors.")
    return min(runs, key=lambda run: run[0])[1:]


def _whitened(frame: tuple[Array, Array], data: Any, form: _Form) -> Callable[[Array], Array]:
    return lambda u: potential_energy(*form.arguments(frame[0] + frame[1] @ u, data))


@partial(jax.jit, static_argnames=("form", "warmup"))
def _advance(rows: Any, frame: Any, data: Any, target: Array, form: _Form, warmup: int) -> Any:
    """One chain's next block of draws. A chain is a key and a position at first, and its sampler's state after that."""
    initial, step = hmc(_whitened(frame, data, form), algo="NUTS")

    def begin(key: Array, position: Array) -> Any:
        return initial(position, warmup, step_size=0.3, target_accept_prob=target, max_tree_depth=8, rng_key=key)

    def draw(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state = step(state)
        return state, (state.z, state.diverging)

    key, position, state = take(rows, 0)
    fresh = begin(key, position)
    if state is not None:
        fresh = jax.tree.map(lambda old, new: jnp.where(state.i > 0, old, new), state, fresh)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], jax.lax.scan(draw, fresh, length=_BLOCK))


def _nuts(
    frame: Any, data: Any, form: _Form, key: Array, sizes: tuple[int, int, int], target: float, tell: Any
) -> tuple[np.ndarray, np.ndarray]:
    chains, warmup, draws = sizes
    keys, kernel = np.asarray(jax.random.split(key, chains)), partial(_advance, form=form, warmup=warmup)
    positions = np.asarray(jax.random.normal(key, (chains, len(frame[0])))) / 2
    shapes = jax.eval_shape(kernel, (keys, positions, None), frame, data, target)[0]
    state, blocks = jax.tree.map(lambda leaf: np.zeros((chains, *leaf.shape[1:]), leaf.dtype), shapes), []
    for done in range(0, warmup + draws, _BLOCK):
        # The first block compiles, which one thread should do alone.
        state, block = map_rows(kernel, (keys, positions, state), frame, data, target, chunk=1, threads=done > 0)
        blocks.append(block)
        tell(min(done + _BLOCK, warmup + draws), warmup + draws)
    whitened, diverging = (
        np.concatenate(parts, axis=1)[:, warmup : warmup + draws] for parts in zip(*blocks, strict=True)
    )
    return whitened, diverging


@partial(jax.jit, static_argnames="form")
def _svi(key: Array, frame: Any, data: Any, form: _Form) -> tuple[Array, Array]:
    """The mean and Cholesky factor of the full-rank Gaussian that maximises the evidence lower bound."""
    energy, size = _whitened(frame, data, form), len(frame[0])
    optimiser = optax.chain(optax.clip(30.0), optax.adam(optax.cosine_decay_schedule(0.03, _SVI_STEPS)))

    def root(free: Array) -> Array:
        return jnp.tril(free, -1) / np.sqrt(size) + jnp.diag(jnp.exp(jnp.diagonal(free)))

    def loss(guide: Any, noise: Array) -> Array:
        draws, fixed = noise @ root(guide[1]).T + guide[0][None], jax.lax.stop_gradient(guide)
        # With the guide's own density held fixed, the gradient has no noise at the optimum (Roeder and others, 2017).
        scores = jax.scipy.linalg.solve_triangular(root(fixed[1]), (draws - fixed[0][None]).T, lower=True)
        return (jax.lax.map(energy, draws) - (scores**2).sum(axis=0) / 2).mean()

    def step(state: Any, noise: Array) -> tuple[Any, None]:
        slope = jax.tree.map(jnp.nan_to_num, jax.grad(loss)(state[0], jnp.concatenate([noise, -noise])))
        updates, moments = optimiser.update(slope, state[1])
        return (optax.apply_updates(state[0], updates), moments), None

    guide, noise = (
        (jnp.zeros(size), jnp.zeros((size, size))),
        jax.random.normal(key, (_SVI_STEPS, _SVI_PARTICLES // 2, size)),
    )
    mean, free = jax.lax.scan(step, (guide, optimiser.init(guide)), noise)[0][0]
    return mean, root(free)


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


def sample(
    problem: Problem,
    *,
    method: str = "nuts",
    draws: int = 1000,
    chains: int = 4,
    warmup: int = 300,
    target_accept: float = 0.9,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Posterior:
    """Sample a model. Every `sample_*` function takes these options too.

    Args:
        method: `nuts`, or `svi` for a quick Gaussian approximation.
        draws: Kept from each chain, after `warmup`.
        target_accept: Raise it toward 1 if there are divergences.
        progress: Called with the steps done in each chain, and their total.
    """
    require_float64()
    method, key = one_of("--method", method, ("nuts", "svi")), random_key(seed)
    if draws < 10 or not 1 <= chains <= 256 or warmup < 20 or not 0.5 <= target_accept < 1:
        raise InputError(
            "Sampling needs 10 draws, 20 warm-up steps, 1 to 256 chains, and an acceptance from 0.5 to under 1."
        )
    data, form = jax.tree.map(np.asarray, dict(problem.data)), _Form(problem.model, tuple(problem.options.items()))
    starts = [jax.tree.map(np.asarray, _unconstrained(dict(start), data, form)) for start in problem.starts]
    form = form._replace(sites=tuple((name, value.shape) for name, value in starts[0].items()))
    frame = _laplace([np.concatenate([value.ravel() for value in start.values()]) for start in starts], data, form)
    if method == "nuts":
        tell = progress or (lambda done, total: None)
        whitened, diverging = _nuts(frame, data, form, key, (chains, warmup, draws), target_accept, tell)
    else:
        mean, root = map(np.asarray, _svi(key, frame, data, form))
        whitened = mean + np.asarray(jax.random.normal(jax.random.fold_in(key, 1), (chains, draws, len(mean)))) @ root.T
        diverging = np.zeros((chains, draws), bool)
    flat = (frame[0] + whitened @ frame[1].T).reshape(chains * draws, -1)
    values = map_rows(partial(_values, form=form, names=None), flat, data, chunk=100, threads=True)
    hidden = map_rows(
        partial(_values, form=form, names=("_errors", "dof")), flat[:: -(-len(flat) // 50)], data, chunk=50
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
    return replace(found, warnings=warn(doubts(found)))


def pointwise(problem: Problem, posterior: Posterior, count: int = 200) -> np.ndarray:
    """The log predictive density of each observation in `problem`, which may hold data that `posterior` never saw."""
    form = _Form(problem.model, tuple(problem.options.items()))
    densities = np.asarray(_log_densities(posterior.thinned(count), dict(problem.data), form))
    return scipy.special.logsumexp(densities, axis=0) - np.log(len(densities))


@partial(jax.jit, static_argnames="form")
def _log_densities(draws: Any, data: Any, form: _Form) -> Array:
    def one_draw(values: Any) -> Array:
        model = handlers.substitute(form.model, values)
        return handlers.trace(model).get_trace(**data, **dict(form.options))["_log_densities"]["value"]

    return jax.lax.map(one_draw, draws)
