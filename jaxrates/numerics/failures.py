"""Failures that reach derivatives. `jnp.where(ok, x, nan)` has a gradient of zero, which reads as no risk."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

Tree = TypeVar("Tree")


def nan_unless(ok: ArrayLike, values: Tree) -> Tree:
    """The values where `ok`; elsewhere NaN, with NaN derivatives in both modes.

    `ok` is one flag, or has the shape of every leaf. A failed value that the caller leaves out, as `nansum` does,
    spoils no gradient.
    """
    return jax.tree.map(lambda leaf: _or_else(ok, leaf, jnp.nan) if _is_float(leaf) else leaf, values)


def nan_derivative_unless(ok: ArrayLike, values: Tree) -> Tree:
    """Like `nan_unless`, but the values stay: for the best point of a search that did not converge."""
    return jax.tree.map(lambda leaf: _or_else(ok, leaf, leaf) if _is_float(leaf) else leaf, values)


def _is_float(leaf: ArrayLike) -> bool:
    return jnp.issubdtype(jnp.result_type(leaf), jnp.floating)


@jax.custom_jvp
def _or_else(ok: ArrayLike, value: ArrayLike, fallback: ArrayLike) -> Array:
    return jnp.where(ok, value, fallback)


@_or_else.defjvp
def _or_else_jvp(primals: tuple[Array, Array, Array], tangents: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    ok = primals[0]
    # Multiplying by NaN would also spoil a cotangent of zero. Solving the identity lets us choose the transpose.
    tangent = jax.lax.custom_linear_solve(
        lambda x: x,
        tangents[1],
        solve=lambda _, tangent: jnp.where(ok, tangent, jnp.nan),
        transpose_solve=lambda _, cotangent: jnp.where(ok | (cotangent == 0), cotangent, jnp.nan),
    )
    return _or_else(*primals), tangent
