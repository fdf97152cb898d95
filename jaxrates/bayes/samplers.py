"""NUTS and SVI, in whitened coordinates."""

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
from numpyro.infer.hmc import HMCState, hmc

from jaxrates.bayes.density import Form, Whitening, potential_in
from jaxrates.bayes.outline import ResolvedModel
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray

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

    positions: AnyArray
    diverging: AnyArray
    energy: AnyArray | None


class _Chain(NamedTuple):
    """Where a chain starts, and NumPyro's `state`, which is all zeros until its first step."""

    key: AnyArray
    position: AnyArray
    state: HMCState | None


@kernel(static=("form", "adaptation"), effort="high")
def _advance(rows: _Chain, whitening: Whitening, data: Any, target: Array, form: Form, adaptation: Adaptation) -> Any:
    """One chain's state after its next block of NUTS draws (Hoffman and Gelman, 2014), and those draws."""
    initialise, step = hmc(potential_in(whitening, data, form), algo="NUTS")

    def draw(state: HMCState, _: None) -> tuple[HMCState, Chains]:
        state = step(state)
        return state, Chains(state.z, state.diverging, state.energy)

    chain = take(rows, 0)
    state = initialise(
        chain.position,
        adaptation.warmup,
        adaptation.step_size,
        target_accept_prob=target,
        max_tree_depth=adaptation.max_tree_depth,
        rng_key=chain.key,
    )
    if chain.state is not None:
        state = jax.tree.map(lambda carried, fresh: jnp.where(chain.state.i > 0, carried, fresh), chain.state, state)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], jax.lax.scan(draw, state, length=_BLOCK))


def run_nuts(
    model: ResolvedModel,
    whitening: Whitening,
    positions: np.ndarray,
    key: Array,
    adaptation: Adaptation,
    draws: int,
    target: float,
    report_progress: Callable[[int, int], None],
) -> Chains:
    """A chain from each of `positions`."""
    chains = len(positions)
    warmup = adaptation.warmup
    data = model.data
    keys = np.asarray(jax.random.split(key, chains))
    compute = partial(_advance, form=model.form, adaptation=adaptation)
    shapes = jax.eval_shape(compute, _Chain(keys, positions, None), whitening, data, target)[0]
    state = jax.tree.map(lambda leaf: np.zeros((chains, *leaf.shape[1:]), leaf.dtype), shapes)
    blocks = []
    for done in range(0, warmup + draws, _BLOCK):
        rows = _Chain(keys, positions, state)
        state, block = map_rows(compute, rows, whitening, data, target, chunk=1, threads=True)
        blocks.append(block)
        report_progress(min(done + _BLOCK, warmup + draws), warmup + draws)
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, warmup : warmup + draws], *blocks)


def run_svi(model: ResolvedModel, whitening: Whitening, key: Array, chains: int, draws: int) -> Chains:
    mean, root = map(np.asarray, _fit_gaussian(key, whitening, model.data, model.form))
    shocks = np.asarray(jax.random.normal(jax.random.fold_in(key, 1), (chains, draws, len(mean))))
    return Chains(mean + shocks @ root.T, np.zeros((chains, draws), bool), None)


@kernel(static="form", effort="high")
def _fit_gaussian(key: Array, whitening: Whitening, data: Any, form: Form) -> tuple[Array, Array]:
    """The mean and Cholesky factor of the full-rank Gaussian that maximises the evidence lower bound."""
    energy = potential_in(whitening, data, form)
    size = len(whitening.centre)

    def model() -> None:
        position = numpyro.sample("position", dist.Normal().expand([size]).to_event().mask(False))
        numpyro.factor("density", -numpyro.handlers.block(energy)(position))

    guide = AutoMultivariateNormal(model, init_loc_fn=init_to_feasible, init_scale=1.0)
    optimiser = optax.chain(optax.clip(30.0), optax.adam(optax.cosine_decay_schedule(0.1 / np.sqrt(size), _SVI_STEPS)))
    svi = SVI(model, guide, optimiser, Trace_ELBO(_SVI_PARTICLES, vectorize_particles=False))
    state = jax.lax.scan(lambda state, _: svi.stable_update(state), svi.init(key), length=_SVI_STEPS)[0]
    fitted = guide.get_posterior(svi.get_params(state))
    return fitted.loc, fitted.scale_tril
