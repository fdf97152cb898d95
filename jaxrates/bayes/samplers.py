"""NUTS and SVI in whitened coordinates."""

from functools import partial
from typing import Any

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

from jaxrates.bayes.density import Form, whitened_energy
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel

_BLOCK = 50
_SVI_STEPS, _SVI_PARTICLES = 1000, 4


@kernel(static=("form", "warmup"), effort="high")
def _advance(rows: Any, frame: Any, data: Any, target: Array, form: Form, warmup: int) -> Any:
    """One chain's next block of draws. A chain is a key and a position at first, and its sampler's state after that."""
    initial, step = hmc(whitened_energy(frame, data, form), algo="NUTS")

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


def run_nuts(
    frame: Any, data: Any, form: Form, key: Array, sizes: tuple[int, int, int], target: float, tell: Any
) -> tuple[np.ndarray, np.ndarray]:
    chains, warmup, draws = sizes
    keys, compute = np.asarray(jax.random.split(key, chains)), partial(_advance, form=form, warmup=warmup)
    positions = np.asarray(jax.random.normal(key, (chains, len(frame[0])))) / 2
    shapes = jax.eval_shape(compute, (keys, positions, None), frame, data, target)[0]
    state, blocks = jax.tree.map(lambda leaf: np.zeros((chains, *leaf.shape[1:]), leaf.dtype), shapes), []
    for done in range(0, warmup + draws, _BLOCK):
        state, block = map_rows(compute, (keys, positions, state), frame, data, target, chunk=1, threads=True)
        blocks.append(block)
        tell(min(done + _BLOCK, warmup + draws), warmup + draws)
    whitened, diverging = (
        np.concatenate(parts, axis=1)[:, warmup : warmup + draws] for parts in zip(*blocks, strict=True)
    )
    return whitened, diverging


@kernel(static="form", effort="high")
def run_svi(key: Array, frame: Any, data: Any, form: Form) -> tuple[Array, Array]:
    """The mean and Cholesky factor of the full-rank Gaussian that maximises the evidence lower bound."""
    energy, size = whitened_energy(frame, data, form), len(frame[0])

    def model() -> None:
        position = numpyro.sample("position", dist.Normal().expand([size]).to_event().mask(False))
        numpyro.factor("density", -numpyro.handlers.block(energy)(position))

    guide = AutoMultivariateNormal(model, init_loc_fn=init_to_feasible, init_scale=1.0)
    optimiser = optax.chain(optax.clip(30.0), optax.adam(optax.cosine_decay_schedule(0.1 / np.sqrt(size), _SVI_STEPS)))
    svi = SVI(model, guide, optimiser, Trace_ELBO(_SVI_PARTICLES, vectorize_particles=False))
    state = jax.lax.scan(lambda state, _: svi.stable_update(state), svi.init(key), length=_SVI_STEPS)[0]
    fitted = guide.get_posterior(svi.get_params(state))
    return fitted.loc, fitted.scale_tril
