"""Walk each VaR forward, and test its breaches."""

import contextlib
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import bdtr, chdtrc, ndtri, xlogy

from jaxrates.errors import InputError, quietly
from jaxrates.hjm.volatility import STEP
from jaxrates.keywords import keyword
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.others import Observed
from jaxrates.risk.past import PastMoves
from jaxrates.risk.var import (
    METHODS,
    fewest_scenarios,
    hjm_loadings,
    hjm_model,
    rescaling,
    segment_shares,
    tail_weights,
)
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.scenarios import after_moves
from jaxrates.valuation.state import MarketState

_CHUNK = 128
_FEWEST = 20
_REFIT_YEARS = 5
_LIGHT_DAYS = 250


@kernel(static="window")
def _past_gains(
    rows: tuple[Array, MarketState, Array], netted: NettedBook, moves: Array, others: Array, window: int
) -> Array:
    """[day, kind, step]: each day's portfolio under the steps before it, from its state and its equivalent flows.

    The days are consecutive. The kinds are filtered, as they were, and to first order. `others` is what the factors
    beside the curves gained in each step.
    """
    days, starts, present = rows
    recent = jax.lax.dynamic_slice_in_dim(moves, days[0] - window, window + len(days))
    scenarios = jax.vmap(after_moves, (None, 0))(netted.book, recent)
    linear = -jnp.einsum("dcn,scn->ds", present * netted.times[None, None], recent)
    own_window = (days - days[0])[:, None] + jnp.arange(window)[None]
    beside = jax.lax.dynamic_slice_in_dim(others, days[0] - window, window + len(days))[None]
    full, first_order = (
        jnp.take_along_axis(gains + beside, own_window, axis=1)
        for gains in (netted.gains_from_each(starts, scenarios), linear)
    )
    return jnp.stack([full * rescaling(full), full, first_order], axis=1)


def _hjm_deviations(past: PastMoves, days: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Refitted every few years on the curves until then. Over one step the model is normal, so no paths are needed."""
    steps = past.history.government
    found = np.full(len(days), np.nan)
    block = (steps.before.dates[days] - steps.before.dates[0]).days.to_numpy() // (365 * _REFIT_YEARS)
    for number in np.unique(block[block > 0]):
        inside = block == number
        with contextlib.suppress(InputError), quietly():
            model = hjm_model(past.curves.between(end=steps.before.dates[days[inside][0]]))
            coefficients, caps, pivots, _ = map(np.asarray, model.volatility)
            levels = steps.only(days[inside]).before.forward(STEP * (pivots + 1)).to_numpy()
            sizes = map_rows(hjm_loadings, levels, coefficients, caps, chunk=512)
            exposure = STEP * present[inside] @ segment_shares(model, past.netted.times)
            found[inside] = np.linalg.norm(np.einsum("ds,dsf->df", exposure, sizes), axis=1)
    return found * np.sqrt(past.years_per_step * past.horizon)


def steps_needed(window: int, horizon: int) -> int:
    return window + _FEWEST * horizon


def walk_forward(past: PastMoves, window: int, level: float, others: Observed | None = None) -> pd.DataFrame:
    """By date: the `gain` over the horizon that ends then, and each method's VaR for it. Horizons do not overlap."""
    netted = past.netted
    horizon = past.horizon
    count = len(past.history.dates)
    if count < steps_needed(window, horizon):
        raise InputError(
            f"A backtest needs {steps_needed(window, horizon)} changes of the curve and there are {count}. Give a "
            f"longer history or a shorter {keyword('window')}."
        )
    to_start, moves = past.history.moves(netted.book)
    every_day = np.arange(window, count - horizon + 1)
    starts = after_moves(netted.book, to_start[every_day])
    flows = netted.equivalent_flows(starts)
    scaled = padded(np.pad(np.sqrt(horizon) * moves, ((0, _CHUNK), (0, 0), (0, 0))), 1024)
    beside = np.zeros(len(scaled))
    if others is not None:
        beside[:count] = others.responses.total(others.scale * others.moves, netted.times, np.sqrt(horizon) * moves)
    compute = partial(_past_gains, window=window)
    rows = (every_day, starts, flows.by_curve)
    gains = map_rows(compute, rows, *jax.device_put((netted, scaled, beside)), chunk=_CHUNK, threads=True)
    days = every_day[::horizon]
    gains = gains[::horizon]

    by_rank = -np.sort(gains[:, :2]) @ tail_weights(window, level)[0]
    by_rank[:] = by_rank if window >= fewest_scenarios(level) else np.nan
    seen = gains[:, 2].std(axis=1, ddof=1)
    of_hjm = np.nan if past.history.foreign else _hjm_deviations(past, days, flows.present[::horizon])
    deviations = np.column_stack([seen, np.maximum(of_hjm, seen)])
    found = pd.DataFrame(
        np.hstack([by_rank, ndtri(level) * deviations]), past.history.dates[days + horizon - 1], METHODS
    )
    moved = _over_horizon(moves, days, horizon)
    before, after = (netted.gains(after_moves(netted.book, to)) for to in (to_start[days], to_start[days] + moved))
    gain = after - before
    if others is not None:
        gain = gain + others.responses.total(_over_horizon(others.moves, days, horizon), netted.times, moved)
    return found.dropna(axis=1, how="all").assign(gain=gain)


def _over_horizon(moves: np.ndarray, days: np.ndarray, horizon: int) -> np.ndarray:
    return reduce(np.add, (moves[days + ahead] for ahead in range(horizon)))


def _log_likelihood(hits: float, trials: float, chance: float | None = None) -> float:
    chance = hits / max(trials, 1) if chance is None else chance
    return xlogy(hits, chance) + xlogy(trials - hits, 1 - chance)


def breach_tests(breached: np.ndarray, level: float) -> dict[str, object]:
    """Kupiec's test of the rate, Christoffersen's of independence, and Basel's traffic light on the last 250 days."""
    days = len(breached)
    hits = int(breached.sum())
    recent = breached[-_LIGHT_DAYS:]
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
