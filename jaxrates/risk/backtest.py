"""Walk each VaR forward, and test its breaches."""

import contextlib
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import bdtr, chdtrc, ndtri, xlogy

from jaxrates.curves.history import take_curves
from jaxrates.errors import InputError, quietly
from jaxrates.hjm.resolve import STEP
from jaxrates.instruments.book import Book
from jaxrates.instruments.measures import equivalents, gains_from_each, revalue
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.risk.var import (
    METHODS,
    PastMoves,
    fewest_scenarios,
    hjm_loadings,
    hjm_model,
    key_covariance,
    rescaling,
    segment_shares,
    tail_weights,
)

_CHUNK, _FEWEST = 128, 20
_REFIT_YEARS, _LIGHT_DAYS = 5, 250


@partial(jax.jit, static_argnames="window")
def _past_gains(rows: tuple[Array, Array], book: Book, growth: Array, window: int) -> Array:
    """[day, filtered or not, step]: each day's portfolio under the steps before it. The days are consecutive."""
    days, discounts = rows
    gains = gains_from_each(book, discounts, jax.lax.dynamic_slice_in_dim(growth, days[0] - window, window + len(days)))
    gains = jnp.take_along_axis(gains, (days - days[0])[:, None] + jnp.arange(window)[None], axis=1)
    return jnp.stack([gains * rescaling(gains), gains], axis=1)


@partial(jax.jit, static_argnames=("window", "count"))
def _deviations(rows: tuple[Array, Array], changes: Array, window: int, count: int) -> Array:
    def one_day(row: tuple[Array, Array]) -> Array:
        covariance = key_covariance(jax.lax.dynamic_slice_in_dim(changes, row[0] - window, window), count)
        return jnp.sqrt(row[1] @ covariance @ row[1])

    return jax.lax.map(one_day, rows)


def _hjm_deviations(history: PastMoves, days: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Refitted every few years on the curves until then. Over one step the model is normal, so no paths are needed."""
    curves, starts, found = history.steps.curves, history.steps.starts[days], np.full(len(days), np.nan)
    block = (curves.dates[starts] - curves.dates[0]).days.to_numpy() // (365 * _REFIT_YEARS)
    for number in np.unique(block[block > 0]):
        inside = block == number
        with contextlib.suppress(InputError), quietly():
            model = hjm_model(take_curves(curves, np.arange(starts[inside][0] + 1)))
            coefficients, caps, pivots, _ = map(np.asarray, model.volatility)
            levels = take_curves(curves, starts[inside]).forward(STEP * (pivots + 1)).to_numpy()
            sizes = map_rows(hjm_loadings, levels, coefficients, caps, chunk=512)
            exposure = STEP * present[inside] @ segment_shares(model, history.book.times)
            found[inside] = np.linalg.norm(np.einsum("ds,dsf->df", exposure, sizes), axis=1)
    return found * np.sqrt(history.years_per_step)


def walk_forward(history: PastMoves, window: int, level: float) -> pd.DataFrame:
    """By date: the `gain` since the date before, and each method's VaR for it."""
    days = np.arange(window, len(history.steps.starts))
    if len(days) < _FEWEST:
        raise InputError(
            f"A backtest needs {window + _FEWEST} changes of the curve and there are {len(history.steps.starts)}. "
            "Give a longer history or a shorter --window."
        )
    book, weights = history.book, tail_weights(window, level)[0]
    discounts, growth = (np.exp(-yields * book.times) for yields in history.at_nodes())
    discounts = discounts[days]
    by_rank = map_rows(
        partial(_past_gains, window=window),
        (days, discounts),
        *jax.device_put((book, padded(np.pad(growth, ((0, _CHUNK), (0, 0)), constant_values=1), 1024, 1))),
        chunk=_CHUNK,
        threads=True,
        finish=lambda gains: -np.sort(gains) @ weights,
    )
    present = equivalents(book, discounts)
    exposures = (present * book.times) @ history.triangles
    kernel = partial(_deviations, window=window, count=min(3, exposures.shape[1]))
    normal = map_rows(kernel, (days, exposures), padded(history.at_keys(), 1024), chunk=_CHUNK, threads=True)
    by_rank[:] = by_rank if window >= fewest_scenarios(level) else np.nan
    deviations = np.column_stack([normal, _hjm_deviations(history, days, present)])
    found = pd.DataFrame(np.hstack([by_rank, ndtri(level) * deviations]), history.steps.dates[days], METHODS)
    gain = revalue(book, discounts * growth[days]) - revalue(book, discounts)
    return found.dropna(axis=1, how="all").assign(gain=gain)


def _log_likelihood(hits: float, trials: float, chance: float | None = None) -> float:
    chance = hits / max(trials, 1) if chance is None else chance
    return xlogy(hits, chance) + xlogy(trials - hits, 1 - chance)


def breach_tests(breached: np.ndarray, level: float) -> dict[str, object]:
    """Kupiec's test of the rate, Christoffersen's of independence, and Basel's traffic light on the last 250 days."""
    days, hits, recent = len(breached), int(breached.sum()), breached[-_LIGHT_DAYS:]
    rate = 2 * (_log_likelihood(hits, days) - _log_likelihood(hits, days, 1 - level))
    after = [breached[1:][breached[:-1] == state] for state in (False, True)]
    clustering = 2 * (
        sum(_log_likelihood(part.sum(), len(part)) for part in after) - _log_likelihood(breached[1:].sum(), days - 1)
    )
    chance = bdtr(recent.sum(), len(recent), 1 - level)
    return {
        "level": level,
        "days": days,
        "breaches": hits,
        "kupiec_p": chdtrc(1, max(rate, 0)),
        "christoffersen_p": chdtrc(1, max(clustering, 0)),
        "breach_pct": 100 * hits / days,
        "traffic_light": "green" if chance < 0.95 else "yellow" if chance < 0.9999 else "red",
    }
