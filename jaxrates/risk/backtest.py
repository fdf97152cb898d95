"""VaR backtests: each method's out-of-sample VaR, and tests of its breaches."""

import contextlib
from functools import partial, reduce
from typing import NamedTuple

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
from jaxrates.risk.nonrate import NonRateHistory
from jaxrates.risk.past import PastMoves
from jaxrates.risk.var import (
    METHODS,
    fewest_scenarios,
    hjm_loadings,
    hjm_model,
    segment_shares,
    tail_weights,
    volatility_ratios,
)
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.scenarios import after_moves
from jaxrates.valuation.state import MarketState

_CHUNK = 128
_FEWEST_PERIODS = 20
_REFIT_YEARS = 5
_LIGHT_DAYS = 250


class _Days(NamedTuple):
    """Consecutive days: each one's step number, its market, and the book's equivalent flows [day, curve, node]."""

    number: Array | np.ndarray
    state: MarketState
    present_values: Array | np.ndarray


class _WindowGains(NamedTuple):
    """P&Ls [day, step] under the window of steps before each day."""

    filtered: Array | np.ndarray
    historical: Array | np.ndarray
    first_order: Array | np.ndarray


@kernel(static="window")
def _past_gains(days: _Days, netted: NettedBook, moves: Array, nonrate_gains: Array, window: int) -> _WindowGains:
    """Each day's book under the `window` of historical steps before it. `nonrate_gains` are by step.

    historical[d, s] = value(state[d] moved by moves[s]) - value(state[d]) + nonrate_gains[s]
    first_order[d, s] = -sum(present_values[d] * netted.times * moves[s]) + nonrate_gains[s]
    """
    first_step = days.number[0] - window
    step_count = window + len(days.number)
    recent = jax.lax.dynamic_slice_in_dim(moves, first_step, step_count)
    scenarios = jax.vmap(after_moves, (None, 0))(netted.book, recent)
    linear = -jnp.einsum("dcn,scn->ds", days.present_values * netted.times[None, None], recent)
    windows = (days.number - days.number[0])[:, None] + jnp.arange(window)[None]
    nonrate = jax.lax.dynamic_slice_in_dim(nonrate_gains, first_step, step_count)[None]
    historical = jnp.take_along_axis(netted.gains_from_each(days.state, scenarios) + nonrate, windows, axis=1)
    first_order = jnp.take_along_axis(linear + nonrate, windows, axis=1)
    return _WindowGains(historical * volatility_ratios(historical), historical, first_order)


def _hjm_deviations(past: PastMoves, days: np.ndarray, present_values: np.ndarray) -> np.ndarray:
    """The HJM P&L's standard deviation by day, refitted every few years on earlier curves alone.

    Over one step the model is normal, so no paths are needed.
    """
    steps = past.history.government
    deviations = np.full(len(days), np.nan)
    block = (steps.before.dates[days] - steps.before.dates[0]).days.to_numpy() // (365 * _REFIT_YEARS)
    for number in np.unique(block[block > 0]):
        in_block = block == number
        with contextlib.suppress(InputError), quietly():
            model = hjm_model(past.curves.between(end=steps.before.dates[days[in_block][0]]))
            coefficients, caps, pivots, _ = map(np.asarray, model.volatility)
            levels = steps.only(days[in_block]).before.forward(STEP * (pivots + 1)).to_numpy()
            loadings = map_rows(hjm_loadings, levels, coefficients, caps, chunk=512)
            exposure = STEP * present_values[in_block] @ segment_shares(model, past.netted.times)
            deviations[in_block] = np.linalg.norm(np.einsum("ds,dsf->df", exposure, loadings), axis=1)
    return deviations * np.sqrt(past.years_per_step * past.horizon)


def steps_needed(window: int, horizon: int) -> int:
    return window + _FEWEST_PERIODS * horizon


def walk_forward(past: PastMoves, window: int, level: float, nonrate: NonRateHistory | None = None) -> pd.DataFrame:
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
    nonrate_gains = np.zeros(len(scaled))
    if nonrate is not None:
        nonrate_gains[:count] = nonrate.responses.total(
            nonrate.scale * nonrate.moves, netted.times, np.sqrt(horizon) * moves
        )
    compute = partial(_past_gains, window=window)
    rows = _Days(every_day, starts, flows.by_curve)
    gains = map_rows(compute, rows, *jax.device_put((netted, scaled, nonrate_gains)), chunk=_CHUNK, threads=True)
    days = every_day[::horizon]

    simulated = np.stack([gains.filtered[::horizon], gains.historical[::horizon]], axis=1)
    empirical_var = -np.sort(simulated) @ tail_weights(window, level)[0]
    if window < fewest_scenarios(level):
        empirical_var[:] = np.nan
    sample_deviation = gains.first_order[::horizon].std(axis=1, ddof=1)
    hjm_deviation = np.nan if past.history.foreign else _hjm_deviations(past, days, flows.present[::horizon])
    deviations = np.column_stack([sample_deviation, np.maximum(hjm_deviation, sample_deviation)])
    var = pd.DataFrame(
        np.hstack([empirical_var, ndtri(level) * deviations]), past.history.dates[days + horizon - 1], METHODS
    )
    horizon_moves = _over_horizon(moves, days, horizon)
    before = netted.gains(after_moves(netted.book, to_start[days]))
    after = netted.gains(after_moves(netted.book, to_start[days] + horizon_moves))
    gain = after - before
    if nonrate is not None:
        gain = gain + nonrate.responses.total(_over_horizon(nonrate.moves, days, horizon), netted.times, horizon_moves)
    return var.dropna(axis=1, how="all").assign(gain=gain)


def _over_horizon(moves: np.ndarray, days: np.ndarray, horizon: int) -> np.ndarray:
    return reduce(np.add, (moves[days + ahead] for ahead in range(horizon)))


def _log_likelihood(hits: float, trials: float, probability: float | None = None) -> float:
    """Of Bernoulli trials; by default at the observed rate, which maximises it."""
    probability = hits / max(trials, 1) if probability is None else probability
    return xlogy(hits, probability) + xlogy(trials - hits, 1 - probability)


def breach_tests(breached: np.ndarray, level: float) -> dict[str, object]:
    """Kupiec's (1995) test of the breach rate, Christoffersen's (1998) of independence, and Basel's traffic light.

    Both are likelihood ratios, chi-squared with one degree of freedom. The light is on the last 250 days.
    """
    days = len(breached)
    hits = int(breached.sum())
    recent = breached[-_LIGHT_DAYS:]
    kupiec_ratio = 2 * (_log_likelihood(hits, days) - _log_likelihood(hits, days, 1 - level))
    by_previous_day = [breached[1:][breached[:-1] == state] for state in (False, True)]
    christoffersen_ratio = 2 * (
        sum(_log_likelihood(outcomes.sum(), len(outcomes)) for outcomes in by_previous_day)
        - _log_likelihood(breached[1:].sum(), days - 1)
    )
    cumulative = bdtr(recent.sum(), len(recent), 1 - level)
    return {
        "level": level,
        "days": days,
        "breaches": hits,
        "kupiec_p": chdtrc(1, max(kupiec_ratio, 0)),
        "christoffersen_p": chdtrc(1, max(christoffersen_ratio, 0)),
        "breach_pct": 100 * hits / days,
        "traffic_light": "green" if cumulative < 0.95 else "yellow" if cumulative < 0.9999 else "red",
    }
