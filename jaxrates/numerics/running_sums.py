"""Running sums along chains, in which each row names the `earlier` one that it continues, or -1 if it is the first."""

from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrates.numerics.pytrees import AnyArray

# Rows that are equally far along their chains, and the row that each continues.
Level = tuple[np.ndarray, np.ndarray]


class _PartialSums(NamedTuple):
    """`link` is the first row in each chain that its sum does not yet include, or -1."""

    sums: Float[AnyArray, " row"]
    link: Int[Array, " row"]


def running_sums(values: Float[AnyArray, " row"], earlier: Int[AnyArray, " row"]) -> Float[Array, " row"]:
    """sums[row] = values[row] + sums[earlier[row]], by pointer jumping: each round doubles the length summed."""

    def double(_: Array, state: _PartialSums) -> _PartialSums:
        is_linked = state.link >= 0
        return _PartialSums(
            sums=state.sums + jnp.where(is_linked, state.sums[state.link], 0.0),
            link=jnp.where(is_linked, state.link[state.link], state.link),
        )

    return jax.lax.fori_loop(0, len(earlier).bit_length(), double, _PartialSums(values, jnp.asarray(earlier))).sums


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
