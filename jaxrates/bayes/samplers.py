"""NUTS and SVI in whitened coordinates."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array
from numpyro.infer.hmc import hmc

from jaxrates.bayes.density import Form, whitened_energy
from jaxrates.numerics.batching import map_rows, take

_BLOCK = 50
_SVI_STEPS, _SVI_PARTICLES = 400, 4


@partial(jax.jit, static_argnames=("form", "warmup"))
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
def run_svi(key: Array, frame: Any, data: Any, form: Form) -> tuple[Array, Array]:
    """The mean and Cholesky factor of the full-rank Gaussian that maximises the evidence lower bound."""
    energy, size = whitened_energy(frame, data, form), len(frame[0])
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
