"""Solvers for batches of many small systems, where they beat the libraries; the benchmarks say by how much.

Any other fit goes through `calibrate`. Gradients come from a solution's own conditions, not through the steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.numerics.linalg import eliminate, ridge_table

VectorMap = Callable[[Array], Array]


class Solution(NamedTuple):
    point: Array
    loss: Array
    converged: Array


def direction(jacobian: Float[Array, "n n batch"], error: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    """A Newton step, from a Jacobian given column by column. It need only point the right way, so it is in float32."""
    return eliminate(jacobian.astype(jnp.float32), error[None].astype(jnp.float32))[0].astype(error.dtype)


def newton(
    residual: VectorMap,
    guess: Float[Array, "n batch"],
    *,
    tolerance: float,
    longest_step: float,
    max_steps: int = 40,
    step: Callable[[Array, Array], Array] | None = None,
) -> Float[Array, "n batch"]:
    """Roots of a batch of independent, nearly triangular systems. The caller checks the residual.

    A system stops moving once it has converged, so its root does not depend on the others in the batch. `step` may give
    a better move than Newton's, from a point and its residual. It affects neither the root nor its gradient.
    """
    size, batch = guess.shape
    identity = jnp.broadcast_to(jnp.eye(size)[:, :, None], (size, size, batch))

    def unfinished(error: Array) -> Array:
        return jnp.abs(error).max(axis=0, keepdims=True) > tolerance

    def iterate(function: VectorMap, start: Array) -> Array:
        def by_autodiff(x: Array, error: Array) -> Array:
            return direction(jax.vmap(lambda tangent: jax.jvp(function, (x,), (tangent,))[1])(identity), error)

        def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            x, error, steps = state
            move = jnp.clip((step or by_autodiff)(x, error), -longest_step, longest_step)
            x = jnp.where(unfinished(error), x - move, x)
            return x, function(x), steps + 1

        state = (start, function(start), jnp.asarray(0))
        return jax.lax.while_loop(lambda s: unfinished(s[1]).any() & (s[2] < max_steps), advance, state)[0]

    def solve_tangent(linear: VectorMap, target: Array) -> Array:
        return (eliminate(jax.vmap(linear)(identity), identity) * target[:, None]).sum(axis=0)

    return jax.lax.custom_root(residual, guess, iterate, solve_tangent)


class _Marquardt(NamedTuple):
    """`trial` is the next point to try. The rest is of the best so far."""

    trial: Float[Array, "n *batch"]
    point: Float[Array, "n *batch"]
    slopes_and_error: Float[Array, "n+1 row *batch"]
    loss: Float[Array, " *batch"]
    damping: Float[Array, " *batch"]


def levenberg_marquardt(
    residual: VectorMap,
    guess: Float[Array, "n *batch"],
    lower: Float[Array, ""],
    upper: Float[Array, ""],
    *,
    steps: int | Array,
    tolerance: float,
) -> Solution:
    """A local least-squares minimum of a few parameters within bounds. Any later axes are independent problems.

    It has converged if its next step promises to take less than `tolerance` off the length of the residual.
    The number of steps is fixed: in a batch the slowest problem would set it anyway.
    """
    size, *batch = guess.shape
    rows = jax.eval_shape(residual, guess).shape[0]
    identity = jnp.broadcast_to(jnp.expand_dims(jnp.eye(size), range(2, 1 + guess.ndim)), (size, *guess.shape))

    def step(_: Array, last: _Marquardt) -> _Marquardt:
        error, slopes = jax.vmap(lambda way: jax.jvp(residual, (last.trial,), (way,)), out_axes=(None, 0))(identity)
        loss = jnp.sum(error**2, axis=0)
        better = loss < last.loss
        point = jnp.where(better[None], last.trial, last.point)
        both = jnp.where(better[None, None], jnp.concatenate([slopes, error[None]]), last.slopes_and_error)
        loss = jnp.where(better, loss, last.loss)
        damping = last.damping * jnp.where(better, 0.4, 3.0)
        downhill = -(both[:-1] * both[-1:]).sum(axis=1)
        free = ~(((point <= lower) & (downhill < 0)) | ((point >= upper) & (downhill > 0)))
        brake = damping * jnp.sqrt(loss) + 1e-100
        move = ridge_table(jnp.where(free[:, None], both[:-1], 0.0), both[-1], brake)[-1, rows:] / brake[None]
        return _Marquardt(jnp.clip(point + move, lower, upper), point, both, loss, damping)

    start = _Marquardt(guess, guess, jnp.zeros((size + 1, rows, *batch)), jnp.full(batch, jnp.inf), jnp.ones(batch))
    trial, best, both, loss, _ = jax.lax.fori_loop(0, steps, step, start)
    promised = both[-1] + (both[:-1] * (trial - best)[:, None]).sum(axis=0)
    return Solution(best, loss, jnp.sqrt(loss) - jnp.linalg.norm(promised, axis=0) < tolerance)


def damped_newton(
    local_model: Callable[[Array], tuple[Array, Array, Array]],
    guess: Float[Array, " n"],
    *,
    tolerance: float,
    max_steps: int,
    feasible: VectorMap = lambda x: x,
) -> Solution:
    """A local minimum. It has converged if the steps stopped because they promised less than `tolerance`.

    `local_model` gives the loss, its gradient and a Hessian or a stand-in for one. A step that does not lower the
    loss is tried again shorter, and `feasible` pulls each one back within any bounds.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        trial, x, loss, gradient, hessian, damping, _, steps = state
        found = local_model(trial)
        better = (found[0] < loss) & jnp.isfinite(found[2]).all()
        x, loss, gradient, hessian = (
            jnp.where(better, new, old) for new, old in zip((trial, *found), (x, loss, gradient, hessian), strict=True)
        )
        damping = jnp.maximum(damping * jnp.where(better, 0.2, 8.0), 1e-12)
        curvature = jnp.abs(jnp.diagonal(hessian))
        system = hessian + jnp.diag(damping * (curvature + 1e-9 * curvature.max()) + 1e-300)
        # Where the damped Hessian is not yet positive definite this is NaN, which counts as a failed step.
        move = -jax.scipy.linalg.cho_solve(jax.scipy.linalg.cho_factor(system), gradient)
        return feasible(x + move), x, loss, gradient, hessian, damping, -gradient @ move < tolerance, steps + 1

    size = len(guess)
    start: tuple[Array, ...] = (
        guess,
        guess,
        jnp.asarray(jnp.inf),
        jnp.ones(size),
        jnp.eye(size),
        jnp.asarray(1e-2),
        jnp.asarray(False),
        jnp.asarray(0),
    )
    _, best, loss, _, _, _, done, _ = jax.lax.while_loop(lambda state: ~state[6] & (state[7] < max_steps), step, start)
    return Solution(best, loss, done & jnp.isfinite(loss))


def tangent_solution(linear: VectorMap, target: Array) -> Array:
    """For `custom_root`. A parameter that nothing depends on stays where it is."""
    matrix = jax.jacfwd(linear)(jnp.zeros(target.shape, target.dtype))
    return jnp.linalg.solve(matrix + jnp.diag(jnp.where((matrix == 0).all(axis=0), 1.0, 0.0)), target)


def with_implicit_gradient(conditions: VectorMap, solution: Float[Array, " n"]) -> Float[Array, " n"]:
    """`solution`, made differentiable in whatever `conditions` closes over, given that the conditions are zero."""
    return jax.lax.custom_root(conditions, jax.lax.stop_gradient(solution), lambda _, found: found, tangent_solution)
