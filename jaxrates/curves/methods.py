"""The ways to turn a row of quotes into a curve, and the loop that applies one to a whole history."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxrates.curves.bootstrap import bootstrap, flat_forward_curve, quote_by_quote, smooth_curve
from jaxrates.curves.quotes import Schedule, keep_quotes, on_dates, quoted_yields
from jaxrates.curves.shapes import Shape, flat_forward_through, smoothest_through
from jaxrates.curves.smith_wilson import Ultimate, smith_wilson_curve
from jaxrates.curves.svensson import svensson_curve
from jaxrates.numerics.batching import equal_rows, map_groups, map_rows, take

FEWEST_QUOTES = {"smooth": 1, "flat-forward": 1, "svensson": 6, "nelson-siegel": 4, "smith-wilson": 1}
EXACT_METHODS = {"smooth": smoothest_through, "flat-forward": flat_forward_through}


def curve_from_quotes(quotes: Array, schedule: Schedule, method: str, ultimate: Ultimate | None = None) -> Shape:
    if ultimate is not None:
        return smith_wilson_curve(quotes, schedule, ultimate)
    if method in EXACT_METHODS:
        return (smooth_curve if method == "smooth" else flat_forward_curve)(quotes, schedule)
    return svensson_curve(quotes, schedule, nelson_siegel=method == "nelson-siegel")


@partial(jax.jit, static_argnames="method")
def _fit_chunk(quotes: Array, schedule: Schedule, ultimate: Ultimate | None, method: str) -> tuple[Any, Array]:
    if method in EXACT_METHODS:
        return bootstrap(quotes, schedule, EXACT_METHODS[method])
    curves = jax.vmap(partial(curve_from_quotes, schedule=schedule, method=method, ultimate=ultimate))(quotes)
    return curves, jax.vmap(quoted_yields, (0, None))(curves, schedule) - quotes


@partial(jax.jit, static_argnames="method")
def _fit_swaps(dates: tuple[Array, Array, Array, Array], shared: Schedule, method: str) -> tuple[Any, Array]:
    def one_date(quotes: Array, columns: Array, maturities: Array, times: Array) -> tuple[Any, Array]:
        schedule = keep_quotes(replace(shared, maturities=maturities, times=times), columns)
        if method == "flat-forward":
            return quote_by_quote(quotes, schedule)
        return take(_fit_chunk(quotes[None], schedule, None, method), 0)

    return jax.vmap(one_date)(*dates)


def quoted_first(present: np.ndarray) -> np.ndarray:
    """The columns that hold a quote, then the last of them again to fill the row."""
    columns = np.flatnonzero(present)
    return np.pad(columns, (0, len(present) - len(columns)), "edge")


def fit_rows(
    quotes: np.ndarray, schedule: Schedule, method: str, ultimate: Ultimate | None = None
) -> tuple[Any, np.ndarray]:
    """Stacked curves and their yield errors for a table with NaN for gaps. Every row needs a quote.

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
        kernel, exact = partial(_fit_swaps, method=method), method == "flat-forward"
        curves, packed_errors = map_rows(kernel, dates, on_dates(schedule, 0), chunk=64 if exact else 8, threads=exact)
    else:
        groups = [(rows, (keep_quotes(schedule, columns), ultimate)) for rows, columns in patterns]
        chunk = 128 if method in EXACT_METHODS and (quotes.shape[1] <= 40 or schedule.kind == "zero") else 16
        threads = ultimate is None  # Smith-Wilson calls LAPACK on a batch
        curves, packed_errors = map_groups(
            partial(_fit_chunk, method=method), packed, groups, chunk=chunk, threads=threads
        )

    errors = np.full_like(quotes, np.nan)
    errors[present] = packed_errors[np.arange(quotes.shape[1]) < present.sum(axis=1, keepdims=True)]
    return curves, errors
