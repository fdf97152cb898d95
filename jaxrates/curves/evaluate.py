"""Evaluate stacked curves on the host, whatever the number of dates and times."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array
from scipy.sparse import csr_array

from jaxrates.curves.shapes import FlatForwardCurve, discount_factor, zero_rate
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.precision import require_float64

_TIMES_AT_ONCE = 128
_DISCOUNTS_AT_ONCE = 4096


@kernel(effort="high")
def _zero_rates(rows: tuple[Any, Array]) -> Array:
    return jax.vmap(zero_rate)(*rows)


def zero_table(shapes: Any, years: np.ndarray) -> np.ndarray:
    """Zero yields [date, time]. A row of work is one date and a block of times, so one compilation serves any table."""
    dates = len(jax.tree.leaves(shapes)[0])
    if not dates * len(years):
        return np.empty((dates, len(years)))
    blocks = np.pad(years.astype(float), (0, -len(years) % _TIMES_AT_ONCE), constant_values=1.0)
    blocks = blocks.reshape(-1, _TIMES_AT_ONCE)

    def curves_and_times(rows: np.ndarray) -> tuple[Any, np.ndarray]:
        date, block = np.divmod(rows, len(blocks))
        return take(shapes, date), blocks[block]

    found = map_rows(_zero_rates, np.arange(dates * len(blocks)), chunk=512, threads=True, prepare=curves_and_times)
    return np.ascontiguousarray(found.reshape(dates, -1)[:, : len(years)])


@kernel
def _discounts(years: Array, shape: Any) -> Array:
    return discount_factor(shape, years)


def discounts_at(shape: Any, years: np.ndarray) -> np.ndarray:
    """One curve's discount factors, at any number of times."""
    require_float64()
    if isinstance(shape, FlatForwardCurve):
        left, share = _segments(np.asarray(shape.knots), years)
        integrals = np.asarray(shape.integrals)
        return np.exp(-integrals[left] - share * np.diff(integrals)[left])
    padded = np.append(years.astype(float), np.ones(-len(years) % _DISCOUNTS_AT_ONCE))
    return map_rows(_discounts, padded, shape, chunk=_DISCOUNTS_AT_ONCE)[: len(years)]


def flat_forward_weights(knots: np.ndarray, years: np.ndarray) -> csr_array:
    """[time, knot]: from a flat-forward curve's integrals at its knots to those at these times."""
    left, share = _segments(knots, years)
    weights, columns = np.column_stack([1 - share, share]), np.column_stack([left, left + 1])
    return csr_array((weights.ravel(), columns.ravel(), 2 * np.arange(len(years) + 1)), (len(years), len(knots)))


def _segments(knots: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The knot before each time, and the share of the way to the next. Past the last knot that is over 1."""
    left = np.searchsorted(knots[1:-1], np.minimum(years, knots[-1]))
    return left, (years - knots[left]) / np.diff(knots)[left]


@kernel
def _own_discounts(rows: tuple[Any, Array]) -> Array:
    return jax.vmap(discount_factor)(*rows)


def own_discounts(shapes: Any, years: np.ndarray) -> np.ndarray:
    """Discount factors [date, time], where each date has times of its own."""
    return map_rows(_own_discounts, (shapes, years), chunk=128)


def quarterly_grid(longest: float) -> np.ndarray:
    """0.25, 0.5, ... up to the longest maturity; just that maturity if it is under a quarter."""
    return np.arange(1, int(longest * 4 + 1e-9) + 1) / 4 if longest >= 0.25 else np.array([longest])


def forward_table(shapes: Any, years: np.ndarray, period: float) -> np.ndarray:
    """Continuously compounded forwards [date, time] for the `period` that ends at each time."""
    starts = np.maximum(years - period, 0.0)
    # At time zero there is no period behind, so the first instant stands in for it.
    ends = np.maximum(years, 1e-9)
    times, slot = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    at_start, at_end = np.split((zero_table(shapes, times) * times)[:, slot], 2, axis=1)
    return (at_end - at_start) / (ends - starts)
