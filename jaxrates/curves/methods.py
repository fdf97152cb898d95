"""The ways to turn a row of quotes into a curve, and the loop that applies one to a whole history."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxrates.curves.bootstrap import bootstrap, flat_forward_curve, knot_maps, quote_by_quote, smooth_curve
from jaxrates.curves.own_shape import own_fit
from jaxrates.curves.quotes import Schedule, is_bill, keep_quotes, on_dates, quoted_yields
from jaxrates.curves.shapes import Shape, flat_forward_through, smoothest_through
from jaxrates.curves.smith_wilson import smith_wilson_curve
from jaxrates.curves.svensson import svensson_fit
from jaxrates.numerics.batching import equal_rows, map_groups, map_rows, take
from jaxrates.numerics.kernels import kernel

OWN = "own"
FEWEST_QUOTES = {"smooth": 1, "flat-forward": 1, "svensson": 6, "nelson-siegel": 4, "smith-wilson": 1}
EXACT_METHODS = {"smooth": smoothest_through, "flat-forward": flat_forward_through}
# What a method needs beside its name: Smith-Wilson its ultimate rate, and the user's own shape its starting values.
Setting = Any


class Fitted(NamedTuple):
    """By date. `errors` are fitted less quoted yields. `converged` is None for exact methods, where they show it."""

    shapes: Any
    errors: Any
    converged: Any


def curve_from_quotes(quotes: Array, schedule: Schedule, method: str, setting: Setting = None) -> Shape:
    if method in EXACT_METHODS:
        return (smooth_curve if method == "smooth" else flat_forward_curve)(quotes, schedule)
    return _search(quotes, schedule, method, setting)[0]


def _search(quotes: Array, schedule: Schedule, method: str, setting: Setting) -> tuple[Shape, Any]:
    if method == "smith-wilson":
        return smith_wilson_curve(quotes, schedule, setting), None
    if method == OWN:
        return own_fit(quotes, schedule, setting)
    return svensson_fit(quotes, schedule, nelson_siegel=method == "nelson-siegel")


_knot_maps = kernel(knot_maps, static=("through", "most_bonds"))


def _fit_chunk(quotes: Array, schedule: Schedule, setting: Setting, method: str) -> Fitted:
    if method in EXACT_METHODS:
        return Fitted(*bootstrap(quotes, schedule, setting), None)
    curves, converged = jax.vmap(partial(_search, schedule=schedule, method=method, setting=setting))(quotes)
    return Fitted(curves, jax.vmap(quoted_yields, (0, None))(curves, schedule) - quotes, converged)


# The exact methods repay a harder compilation. The searches already take long to compile.
_exact_chunk = kernel(_fit_chunk, static="method", effort="high")
_searched_chunk = kernel(_fit_chunk, static="method")


@kernel(static="method")
def _fit_swaps(dates: tuple[Array, Array, Array, Array], shared: Schedule, setting: Setting, method: str) -> Fitted:
    def one_date(quotes: Array, columns: Array, maturities: Array, times: Array) -> Fitted:
        schedule = keep_quotes(replace(shared, maturities=maturities, times=times), columns)
        if method == "flat-forward":
            return Fitted(*quote_by_quote(quotes, schedule), None)
        shared_by_dates = knot_maps(schedule, EXACT_METHODS[method]) if method in EXACT_METHODS else setting
        return take(_fit_chunk(quotes[None], schedule, shared_by_dates, method), 0)

    return jax.vmap(one_date)(*dates)


def quoted_first(present: np.ndarray) -> np.ndarray:
    """The columns that hold a quote, then the last of them again to fill the row."""
    columns = np.flatnonzero(present)
    return np.pad(columns, (0, len(present) - len(columns)), "edge")


def fit_rows(quotes: np.ndarray, schedule: Schedule, method: str, setting: Setting = None) -> Fitted:
    """Stacked curves for a table with NaN for gaps. Every row needs a quote.

    Dates with the same gaps are fitted together. Gaps move to the end of the row, so all share a compilation.
    """
    present = ~np.isnan(quotes)
    patterns = [(rows, quoted_first(present[rows[0]])) for rows in equal_rows(present)]
    order = np.empty(quotes.shape, int)
    for rows, columns in patterns:
        order[rows] = columns
    packed = np.take_along_axis(quotes, order, axis=1)
    if schedule.maturities.ndim == 2:
        dates = (packed, order, schedule.maturities, schedule.times)
        compute, exact = partial(_fit_swaps, method=method), method == "flat-forward"
        found = map_rows(compute, dates, on_dates(schedule, 0), setting, chunk=64 if exact else 8, threads=exact)
    else:
        schedules = [(rows, keep_quotes(schedule, columns)) for rows, columns in patterns]
        if method in EXACT_METHODS:
            bonds = int(np.count_nonzero(~is_bill(schedule)))
            groups = [(rows, (own, _knot_maps(own, EXACT_METHODS[method], bonds))) for rows, own in schedules]
            chunk = 512 if bonds <= 16 or schedule.kind == "zero" else 128 if bonds <= 40 else 16
            found = map_groups(partial(_exact_chunk, method=method), packed, groups, chunk=chunk, threads=True)
        else:
            groups = [(rows, (own, setting)) for rows, own in schedules]
            threads = setting is None  # the others call LAPACK on a batch
            found = map_groups(partial(_searched_chunk, method=method), packed, groups, chunk=16, threads=threads)

    errors = np.full_like(quotes, np.nan)
    errors[present] = found.errors[np.arange(quotes.shape[1]) < present.sum(axis=1, keepdims=True)]
    return found._replace(errors=errors)
