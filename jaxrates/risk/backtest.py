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
    step_dates,
    tail_weights,
)

_CHUNK, _FEWEST = 128, 20
_REFIT_YEARS, _LIGHT_DAYS = 5, 250


@partial(jax.jit, static_argnames="window")
def _past_gains(rows: tuple[Array, Array], growth: Array, window: int) -> Array:
    """[day, filtered or not, step]: each day's portfolio under the steps before it. The days are consecutive."""
    days, values = rows
    gains = values @ jax.lax.dynamic_slice_in_dim(growth, days[0] - window, window + len(days)).T
    gains = jnp.take_along_axis(gains, (days - days[0])[:, None] + jnp.arange(window)[None], axis=1)
    return jnp.stack([gains * rescaling(gains), gains], axis=1)


@partial(jax.jit, static_argnames=("window", "count"))
def _deviations(rows: tuple[Array, Array], changes: Array, window: int, count: int) -> Array:
    def one_day(row: tuple[Array, Array]) -> Array:
        covariance = key_covariance(jax.lax.dynamic_slice_in_dim(changes, row[0] - window, window), count)
        return jnp.sqrt(row[1] @ covariance @ row[1])

    return jax.lax.map(one_day, rows)


def _hjm_deviations(history: PastMoves, days: np.ndarray) -> np.ndarray:
    """Refitted every few years on the curves until then. Over one step the model is normal, so no paths are needed."""
    starts, found = history.steps[days], np.full(len(days), np.nan)
    block = (history.curves.dates[starts] - history.curves.dates[0]).days.to_numpy() // (365 * _REFIT_YEARS)
    for number in np.unique(block[block > 0]):
        inside = block == number
        with contextlib.suppress(InputError), quietly():
            model = hjm_model(take_curves(history.curves, np.arange(starts[inside][0] + 1)))
            coefficients, caps, pivots, _ = map(np.asarray, model.volatility)
            levels = take_curves(history.curves, starts[inside]).forward(STEP * (pivots + 1)).to_numpy()
            sizes = map_rows(hjm_loadings, levels, coefficients, caps, chunk=512)
            exposure = STEP * history.values[days[inside]] @ segment_shares(model, np.asarray(history.flows.times))
            found[inside] = np.linalg.norm(np.einsum("ds,dsf->df", exposure, sizes), axis=1)
    return found * np.sqrt(history.years_per_step)


def walk_forward(history: PastMoves, window: int, level: float) -> pd.DataFrame:
    """By date: the `gain` since the date before, and each method's VaR for it."""
    days = np.arange(window, len(history.steps))
    if len(days) < _FEWEST:
        raise InputError(
            f"A backtest needs {window + _FEWEST} changes of the curve and there are {len(history.steps)}. Give a "
            "longer history or a shorter --window."
        )
    values, weights = history.values[days], tail_weights(window, level)[0]
    growth = padded(np.pad(history.growth, ((0, _CHUNK), (0, 0))), 1024)
    by_rank = map_rows(
        partial(_past_gains, window=window),
        (days, values),
        jax.device_put(growth),
        chunk=_CHUNK,
        threads=True,
        finish=lambda gains: -np.sort(gains) @ weights,
    )
    exposures = (values * history.flows.times) @ history.hats
    kernel = partial(_deviations, window=window, count=min(3, exposures.shape[1]))
    normal = map_rows(kernel, (days, exposures), padded(history.key_changes, 1024), chunk=_CHUNK, threads=True)
    by_rank[:] = by_rank if window >= fewest_scenarios(level) else np.nan
    table = np.column_stack([by_rank, ndtri(level) * normal, ndtri(level) * _hjm_deviations(history, days)])
    found = pd.DataFrame(table, step_dates(history)[days], METHODS).dropna(axis=1, how="all")
    return found.assign(gain=(values * history.growth[days]).sum(axis=1))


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
