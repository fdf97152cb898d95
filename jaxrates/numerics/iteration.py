"""Loop helpers that the searches share, and the one place that imports jaxopt."""

import importlib
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

EPSILON = 2.0**-52
Tree = TypeVar("Tree")


class SearchResult(NamedTuple):
    """`point` has the lowest loss that the search saw, and `first_loss` is the loss at its start."""

    point: Float[Array, " n"]
    steps: Int[Array, ""]
    first_loss: Float[Array, ""]


class Iterate(NamedTuple):
    """What one step of a library's solver returns."""

    point: Any
    solver_state: Any
    should_continue: Bool[Array, ""]


class _Loop(NamedTuple):
    last: Iterate
    steps: Int[Array, ""]


def jaxopt() -> Any:
    """The module, imported on first use because that is slow."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        return importlib.import_module("jaxopt")


def iterate(
    update: Callable[[Any, Any], Iterate], point: Any, solver_state: Any, max_steps: Array
) -> tuple[Any, Any, Array]:
    """Apply `update` until it stops. Returns the last point, the last solver state and the number of steps."""
    last, steps = jax.lax.while_loop(
        lambda loop: loop.last.should_continue & (loop.steps < max_steps),
        lambda loop: _Loop(update(loop.last.point, loop.last.solver_state), loop.steps + 1),
        _Loop(Iterate(point, solver_state, jnp.asarray(True)), jnp.zeros((), int)),
    )
    return last.point, last.solver_state, steps


def bisect(is_above_root: Callable[[Array], Array], lower: float, upper: float, steps: int) -> tuple[Array, Array]:
    """The bracket that jaxopt's bisection leaves. If the range holds no root, the bracket keeps the nearer end."""
    solver = jaxopt().Bisection(lambda x: jnp.where(is_above_root(x), 1.0, -1.0), lower, upper, check_bracket=False)
    # jaxopt would take the direction from the ends, which fails if they do not bracket a root.
    start = solver.init_state()._replace(sign=1.0)
    end = jax.lax.fori_loop(0, steps, lambda _, state: solver.update(None, state).state, start)
    return end.low, end.high


def either(condition: ArrayLike, if_true: Tree, if_false: Tree) -> Tree:
    """`jnp.where` on each leaf of two pytrees. The condition is one flag, or has the leaves' last axes."""

    def choose(true_leaf: Array, false_leaf: Array) -> Array:
        return jnp.where(jnp.broadcast_to(condition, jnp.shape(true_leaf)), true_leaf, false_leaf)

    return jax.tree.map(choose, if_true, if_false)
