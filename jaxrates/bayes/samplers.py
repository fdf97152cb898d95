"""NUTS and SVI, in the coordinates of a frame."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import optax
from jaxtyping import Array
from numpyro.infer import SVI, Trace_ELBO, init_to_feasible
from numpyro.infer.autoguide import AutoMultivariateNormal
from numpyro.infer.hmc import hmc

from jaxrates.bayes.density import Form, Frame, potential_in
from jaxrates.bayes.outline import ResolvedModel
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel

_BLOCK = 50
_SVI_STEPS = 1000
_SVI_PARTICLES = 4


class Adaptation(NamedTuple):
    """How NUTS begins. The defaults are NumPyro's own."""

    warmup: int
    step_size: float = 1.0
    max_tree_depth: int = 10


class Chains(NamedTuple):
    """Each is [chain, draw, ...]. `energy` is the Hamiltonian, which only NUTS has."""

    positions: Any
    diverging: Any
    energy: Any


@kernel(static=("form", "adaptation"), effort="high")
def _advance(rows: Any, frame: Frame, data: Any, target: Array, form: Form, adaptation: Adaptation) -> Any:
    """One chain's next block of draws. A chain is a key and a position at first, and its sampler's state after that."""
    initial, step = hmc(potential_in(frame, data, form), algo="NUTS")
    warmup, step_size, depth = adaptation

    def begin(key: Array, position: Array) -> Any:
        return initial(position, warmup, step_size, target_accept_prob=target, max_tree_depth=depth, rng_key=key)

    def draw(state: Any, _: None) -> tuple[Any, Chains]:
        state = step(state)
        return state, Chains(state.z, state.diverging, state.energy)

    key, position, state = take(rows, 0)
    fresh = begin(key, position)
    if state is not None:
        fresh = jax.tree.map(lambda old, new: jnp.where(state.i > 0, old, new), state, fresh)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], jax.lax.scan(draw, fresh, length=_BLOCK))


def run_nuts(
    model: ResolvedModel,
    frame: Frame,
    positions: np.ndarray,
    key: Array,
    adaptation: Adaptation,
    draws: int,
    target: float,
    tell: Callable[[int, int], None],
) -> Chains:
    """A chain from each of `positions`."""
    chains = len(positions)
    warmup = adaptation.warmup
    data = model.data
    keys = np.asarray(jax.random.split(key, chains))
    compute = partial(_advance, form=model.form, adaptation=adaptation)
    shapes = jax.eval_shape(compute, (keys, positions, None), frame, data, target)[0]
    state = jax.tree.map(lambda leaf: np.zeros((chains, *leaf.shape[1:]), leaf.dtype), shapes)
    blocks = []
    for done in range(0, warmup + draws, _BLOCK):
        state, block = map_rows(compute, (keys, positions, state), frame, data, target, chunk=1, threads=True)
        blocks.append(block)
        tell(min(done + _BLOCK, warmup + draws), warmup + draws)
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, warmup : warmup + draws], *blocks)


def run_svi(model: ResolvedModel, frame: Frame, key: Array, chains: int, draws: int) -> Chains:
    mean, root = map(np.asarray, _fit_gaussian(key, frame, model.data, model.form))
    shocks = np.asarray(jax.random.normal(jax.random.fold_in(key, 1), (chains, draws, len(mean))))
    return Chains(mean + shocks @ root.T, np.zeros((chains, draws), bool), None)


@kernel(static="form", effort="high")
def _fit_gaussian(key: Array, frame: Frame, data: Any, form: Form) -> tuple[Array, Array]:
    """The mean and Cholesky factor of the full-rank Gaussian that maximises the evidence lower bound."""
    energy = potential_in(frame, data, form)
    size = len(frame.centre)

    def model() -> None:
        position = numpyro.sample("position", dist.Normal().expand([size]).to_event().mask(False))
        numpyro.factor("density", -numpyro.handlers.block(energy)(position))

    guide = AutoMultivariateNormal(model, init_loc_fn=init_to_feasible, init_scale=1.0)
    optimiser = optax.chain(optax.clip(30.0), optax.adam(optax.cosine_decay_schedule(0.1 / np.sqrt(size), _SVI_STEPS)))
    svi = SVI(model, guide, optimiser, Trace_ELBO(_SVI_PARTICLES, vectorize_particles=False))
    state = jax.lax.scan(lambda state, _: svi.stable_update(state), svi.init(key), length=_SVI_STEPS)[0]
    fitted = guide.get_posterior(svi.get_params(state))
    return fitted.loc, fitted.scale_tril
