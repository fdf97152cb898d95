"""Evaluate stacked curves on the host, whatever the number of dates and times."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxrates.curves.shapes import Spline, discount_factor, zero_rate
from jaxrates.curves.splines import spline_values
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.precision import require_float64

_TIMES_AT_ONCE = 128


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

    zero = map_rows(_zero_rates, np.arange(dates * len(blocks)), chunk=512, threads=True, prepare=curves_and_times)
    return np.ascontiguousarray(zero.reshape(dates, -1)[:, : len(years)])


def _spline_integrals(curves: Spline, years: np.ndarray) -> np.ndarray:
    """[..., time]: `integral` of one curve or of a stack of them, in NumPy."""
    knots, *derivatives = map(np.asarray, curves)
    return spline_values(knots, derivatives, years)


@kernel
def _discounts(years: Array, shape: Any) -> Array:
    return discount_factor(shape, years)


def discounts_at(shape: Any, years: np.ndarray) -> np.ndarray:
    """One curve's discount factors, at any number of times."""
    require_float64()
    if isinstance(shape, Spline):
        return np.exp(-_spline_integrals(shape, years))
    return map_rows(_discounts, years.astype(float), shape, chunk=4096)


@kernel
def _discounts_by_date(rows: tuple[Any, Array]) -> Array:
    return jax.vmap(discount_factor)(*rows)


def discounts_by_date(shapes: Any, years: np.ndarray) -> np.ndarray:
    """Discount factors [date, time], where each date has times of its own."""
    return map_rows(_discounts_by_date, (shapes, years), chunk=128)


def quarterly_grid(longest: float) -> np.ndarray:
    """0.25, 0.5, ... up to the longest maturity; just that maturity if it is under a quarter."""
    return np.arange(1, int(longest * 4 + 1e-9) + 1) / 4 if longest >= 0.25 else np.array([longest])


def sample_forwards(shapes: Any, years: np.ndarray) -> np.ndarray:
    """`forward_table` on a `quarterly_grid`, for a few hundred curves."""
    if not isinstance(shapes, Spline):
        return forward_table(shapes, years, 0.25)
    return np.diff(_spline_integrals(shapes, years), prepend=0.0) / np.diff(years, prepend=0.0)


def forward_table(shapes: Any, years: np.ndarray, period: float) -> np.ndarray:
    """Continuously compounded forwards [date, time] for the `period` that ends at each time."""
    starts = np.maximum(years - period, 0.0)
    # At time zero there is no period behind, so the first instant stands in for it.
    ends = np.maximum(years, 1e-9)
    times, columns = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    at_start, at_end = np.split((zero_table(shapes, times) * times)[:, columns], 2, axis=1)
    return (at_end - at_start) / (ends - starts)
