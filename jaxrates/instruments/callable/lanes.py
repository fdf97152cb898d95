"""Bonds' steps laid end to end in a few lanes, so that a lattice can take many bonds at once with little padding."""

import heapq
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxrates.numerics.batching import padded_coarsely, padded_snugly
from jaxrates.numerics.pytrees import AnyArray

_FEW_LANES = 8
_MANY_LANES = 32
_LEAST_ROWS = 64


class Lanes(NamedTuple):
    """Where each entry comes from in a table by step and bond. Padding names a bond beyond the last."""

    step: Int[AnyArray, "row lane"]
    bond: Int[AnyArray, "row lane"]

    @property
    def is_first(self) -> Bool[Array, "row lane"]:
        """Of its bond's steps."""
        return jnp.diff(self.bond, axis=0, prepend=-1) != 0

    @property
    def is_last(self) -> Bool[Array, "row lane"]:
        return jnp.diff(self.bond, axis=0, append=-1) != 0

    def packed(self, table: Float[AnyArray, "step bond"]) -> Float[Array, "row lane"]:
        return jnp.asarray(table).at[self.step, self.bond].get(mode="fill", fill_value=0.0)

    def unpacked(self, entries: Float[Array, "row lane"], shape: tuple[int, ...]) -> Float[Array, "step bond"]:
        """With zero for a step that is in no lane."""
        return jnp.zeros(shape, entries.dtype).at[self.step, self.bond].set(entries, mode="drop")

    def by_bond(self, entries: Float[Array, "row lane"], bonds: int) -> Float[Array, " bond"]:
        return jax.ops.segment_sum(entries.ravel(), self.bond.ravel(), bonds)


def lanes_for(step: np.ndarray, bond: np.ndarray, bonds: int) -> Lanes:
    """For these steps, in order of bond and time. The longest bonds go first, each to the lane with most room."""
    lengths = np.bincount(bond, minlength=bonds)
    width = _MANY_LANES if len(bond) > _MANY_LANES * _LEAST_ROWS else _FEW_LANES
    ends = [(0, lane) for lane in range(width)]
    starts = np.zeros((bonds, 2), int)
    for one in np.argsort(-lengths, kind="stable"):
        row, lane = ends[0]
        starts[one] = heapq.heapreplace(ends, (row + int(lengths[one]), lane))

    pad = padded_snugly if width == _MANY_LANES else padded_coarsely
    shape = (len(pad(np.zeros(max(ends)[0] + 1), _LEAST_ROWS)), width)
    place = (starts[bond, 0] + np.arange(len(bond)) - np.searchsorted(bond, bond), starts[bond, 1])
    lanes = Lanes(np.zeros(shape, int), np.full(shape, bonds))
    lanes.step[place] = step
    lanes.bond[place] = bond
    return lanes
