"""The ways to turn a row of quotes into a curve, and the loop that applies one to a whole history."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.cache.entries import remembered
from jaxrates.curves.bootstrap import (
    Interpolation,
    KnotMaps,
    Unknowns,
    bootstrap,
    flat_forward_curve,
    knot_maps,
    reprices,
    smooth_curve,
    without_bills,
)
from jaxrates.curves.own_shape import own_fit, parameter_count
from jaxrates.curves.quotes import Schedule, is_bill, keep_quotes, on_dates, quote_errors, quoted_yields
from jaxrates.curves.shapes import FlatForwardCurve, Shape, flat_forward_through, smoothest_through
from jaxrates.curves.smith_wilson import smith_wilson_curve
from jaxrates.curves.smoothing_point import SMOOTHING_POINT, smoothing_point_curve
from jaxrates.curves.svensson import svensson_fit, svensson_fits
from jaxrates.curves.swap_bootstrap import quote_by_quote
from jaxrates.numerics.batching import equal_rows, map_groups, map_rows, take
from jaxrates.numerics.failures import nan_derivative_unless, nan_unless
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.precision import require_float64
from jaxrates.numerics.pytrees import AnyArray

OWN = "own"
FEWEST_QUOTES = {
    "smooth": 1,
    "flat-forward": 1,
    "svensson": 6,
    "nelson-siegel": 4,
    "smith-wilson": 1,
    SMOOTHING_POINT: 1,
}
EXACT_METHODS = {"smooth": smoothest_through, "flat-forward": flat_forward_through}
# What a method needs beside its name: an `Ultimate`, a `Smoothing`, or the user's own shape's starting values.
Setting = Any


class Fitted(NamedTuple):
    """By date. `errors` are fitted less quoted yields. `converged` is None for the exact methods."""

    shapes: Any
    errors: Float[AnyArray, "date quote"]
    converged: Any


def curve_from_quotes(quotes: Array, schedule: Schedule, method: str, setting: Setting = None) -> Shape:
    if method == SMOOTHING_POINT:
        return smoothing_point_curve(flat_forward_curve(quotes, schedule), setting)
    if method in EXACT_METHODS:
        return (smooth_curve if method == "smooth" else flat_forward_curve)(quotes, schedule)
    return _search(quotes, schedule, method, setting)[0]


@kernel(static="method")
def curve_with_gaps(quotes: Array, schedule: Schedule, method: str, setting: Setting) -> Shape:
    """`curve_from_quotes` with NaN for gaps, which may differ under `vmap`. They move to the end, as in `fit_rows`."""
    present = ~jnp.isnan(quotes)
    count = present.sum()
    columns = jnp.argsort(~present, stable=True)[jnp.minimum(jnp.arange(len(quotes)), count - 1)]
    quotes = quotes[columns]
    schedule = keep_quotes(schedule, columns)
    if method in (*EXACT_METHODS, SMOOTHING_POINT):
        return curve_from_quotes(quotes, schedule, method, setting)
    require_float64(f"Fitting a curve by the {method} method")
    curve, converged = _search(quotes, schedule, method, setting, one_hump=count < FEWEST_QUOTES["svensson"])
    errors = quote_errors(curve, quotes, schedule)
    if converged is None:
        return nan_unless(reprices(errors), curve)
    fewest = parameter_count(setting) if method == OWN else FEWEST_QUOTES["nelson-siegel"]
    return nan_unless((count >= fewest) & jnp.isfinite(errors).all(), nan_derivative_unless(converged, curve))


def _search(
    quotes: Array, schedule: Schedule, method: str, setting: Setting, one_hump: ArrayLike = False
) -> tuple[Shape, Any]:
    if method == "smith-wilson":
        return smith_wilson_curve(quotes, schedule, setting), None
    if method == OWN:
        return own_fit(quotes, schedule, setting)
    return svensson_fit(quotes, schedule, method == "nelson-siegel", one_hump)


@kernel(static="through")
def _with_maps(columns: Array, schedule: Schedule, unknowns: Unknowns, through: Interpolation) -> tuple[Any, ...]:
    """What `_exact_chunk` shares between dates. All of it comes back on the device, so that it is sent only once."""
    return columns, schedule, knot_maps(schedule, through), unknowns


@kernel(effort="high")
def _exact_chunk(quotes: Array, columns: Array, schedule: Schedule, maps: KnotMaps, unknowns: Unknowns) -> Fitted:
    """The schedule is that of the `columns`. The quotes and the errors have their gaps in place."""
    curves, errors = bootstrap(quotes[:, columns], schedule, maps, unknowns)
    positions = (columns[None] < jnp.arange(len(columns))[:, None]).sum(axis=1)
    return Fitted(curves, errors[:, positions] + 0 * quotes, None)


@kernel(static="method")
def _searched_chunk(quotes: Array, schedule: Schedule, setting: Setting, method: str) -> Fitted:
    curves: Shape
    if setting is None:
        curves, converged = svensson_fits(quotes, schedule, method == "nelson-siegel")
    else:
        curves, converged = jax.vmap(partial(_search, schedule=schedule, method=method, setting=setting))(quotes)
    return Fitted(curves, jax.vmap(quoted_yields, (0, None))(curves, schedule) - quotes, converged)


@kernel(static="method")
def _fit_swaps(dates: tuple[Array, Array, Array, Array], shared: Schedule, setting: Setting, method: str) -> Fitted:
    def one_date(quotes: Array, columns: Array, maturities: Array, times: Array) -> Fitted:
        schedule = keep_quotes(replace(shared, maturities=maturities, times=times), columns)
        if method in EXACT_METHODS:
            curves, errors = bootstrap(quotes[None], schedule, knot_maps(schedule, EXACT_METHODS[method]))
            return take(Fitted(curves, errors, None), 0)
        return take(_searched_chunk(quotes[None], schedule, setting, method), 0)

    return jax.vmap(one_date)(*dates)


@kernel(effort="low")
def _smoothed_chunk(markets: Any, setting: Setting) -> Shape:
    return jax.vmap(smoothing_point_curve, (0, None))(markets, setting)


def quoted_first(present: np.ndarray) -> np.ndarray:
    """The columns that hold a quote, then the last of them again to fill the row."""
    columns = np.flatnonzero(present)
    return np.pad(columns, (0, len(present) - len(columns)), "edge")


@remembered
def fit_rows(quotes: np.ndarray, schedule: Schedule, method: str, setting: Setting = None) -> Fitted:
    """Stacked curves for a table with NaN for gaps. Every row needs a quote.

    Dates with the same gaps are fitted together. Gaps move to the end of the row, so all share a compilation.
    """
    if method == SMOOTHING_POINT:  # the errors are those of the market's curve, which it leaves at that point
        market = fit_rows(quotes, schedule, "flat-forward")
        return market._replace(shapes=map_rows(_smoothed_chunk, market.shapes, setting, chunk=512))
    present = ~np.isnan(quotes)
    patterns = [(rows, quoted_first(present[rows[0]])) for rows in equal_rows(present)]
    if schedule.maturities.ndim == 1 and method in EXACT_METHODS:
        return _fit_exact_patterns(quotes, patterns, schedule, EXACT_METHODS[method])
    order = np.empty(quotes.shape, int)
    for rows, columns in patterns:
        order[rows] = columns
    if method == "flat-forward":
        return _fit_swaps_exactly(quotes, order, schedule)
    packed = np.take_along_axis(quotes, order, axis=1)
    if schedule.maturities.ndim == 2:
        dates = (packed, order, schedule.maturities, schedule.times)
        fitted = map_rows(partial(_fit_swaps, method=method), dates, on_dates(schedule, 0), setting, chunk=8)
    else:
        schedules = [(rows, keep_quotes(schedule, columns)) for rows, columns in patterns]
        fitted = _fit_patterns(packed, schedules, method, setting)

    errors = np.full_like(quotes, np.nan)
    errors[present] = fitted.errors[np.arange(quotes.shape[1]) < present.sum(axis=1, keepdims=True)]
    return fitted._replace(errors=errors)


def _fit_swaps_exactly(quotes: np.ndarray, order: np.ndarray, schedule: Schedule) -> Fitted:
    """`order` has each date's `quoted_first`."""
    dates = (quotes, schedule.maturities, schedule.times)
    integrals, errors = map_rows(quote_by_quote, dates, schedule.accrual, chunk=128, threads=True)

    def at_knots(table: np.ndarray) -> Any:
        return np.pad(np.take_along_axis(table, order, axis=1), ((0, 0), (1, 0)))

    return Fitted(FlatForwardCurve(at_knots(schedule.maturities), at_knots(integrals)), errors, None)


def _fit_exact_patterns(
    quotes: np.ndarray, patterns: list[tuple[np.ndarray, np.ndarray]], full: Schedule, through: Interpolation
) -> Fitted:
    """Each pattern is its rows and its `quoted_first`."""

    def shared(columns: np.ndarray) -> tuple[Any, ...]:
        subset = keep_quotes(full, columns)
        return _with_maps(columns, subset, without_bills(full, subset), through)

    bonds = np.count_nonzero(~is_bill(full))
    if bonds <= 16 or full.kind == "zero":
        chunk = 512
    elif bonds <= 40:
        chunk = 128
    else:
        chunk = 16
    groups = [(rows, shared(columns)) for rows, columns in patterns]
    return map_groups(_exact_chunk, quotes, groups, chunk=chunk, threads=True)


def _fit_patterns(
    packed: np.ndarray, patterns: list[tuple[np.ndarray, Schedule]], method: str, setting: Setting
) -> Fitted:
    """Each pattern is its rows, and the schedule of the quotes that they have."""
    compute = partial(_searched_chunk, method=method)
    threads = setting is None  # the others call LAPACK on a batch
    searches = [(rows, (schedule, setting)) for rows, schedule in patterns]
    return map_groups(compute, packed, searches, chunk=32 if threads else 16, threads=threads)
