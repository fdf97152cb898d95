"""Running sums along chains, in which each row names the `earlier` one that it continues, or -1 if it is the first."""

from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrates.numerics.pytrees import AnyArray

# Rows that are equally far along their chains, and the row that each continues.
Level = tuple[np.ndarray, np.ndarray]


def running_sums(values: Float[AnyArray, " row"], earlier: Int[AnyArray, " row"]) -> Float[Array, " row"]:
    """By pointer jumping: each round doubles the length of chain that a row has summed."""

    def double(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        sums, link = state
        is_linked = link >= 0
        return sums + jnp.where(is_linked, sums[link], 0.0), jnp.where(is_linked, link[link], link)

    return jax.lax.fori_loop(0, len(earlier).bit_length(), double, (values, jnp.asarray(earlier)))[0]


def chain_levels(earlier: np.ndarray) -> list[Level]:
    """The order in which the host can add rows up, a whole level at a time."""
    depth = (earlier >= 0).astype(np.int32)
    link = np.where(earlier >= 0, earlier, np.arange(len(earlier)))
    while (further := depth[link]).any():
        depth += further
        link = link[link]
    rows = np.argsort(depth.astype(np.min_scalar_type(depth.max(initial=0))), kind="stable")
    edges = np.cumsum(np.bincount(depth))
    return [(rows[start:end], earlier[rows[start:end]]) for start, end in pairwise(edges)]


def accumulate(table: np.ndarray, levels: list[Level]) -> np.ndarray:
    """`running_sums` in NumPy, and in place."""
    for rows, earlier in levels:
        table[rows] = table.take(rows, axis=0) + table.take(earlier, axis=0)
    return table


def accumulate_back(table: np.ndarray, levels: list[Level]) -> np.ndarray:
    """The transpose of `accumulate`: each row gains all those that continue it."""
    for rows, earlier in reversed(levels):
        np.add.at(table, earlier, table[rows])
    return table
