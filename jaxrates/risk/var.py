"""Value at risk and expected shortfall, each as a sum over payments, so that any grouping of them adds up."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import ndtri

from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.errors import InputError
from jaxrates.factors.estimate import factor_model
from jaxrates.hjm.fit import fit_hjm
from jaxrates.hjm.model import integral_change, loading
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.resolve import STEP
from jaxrates.market.dates import DAYS_PER_YEAR, regular_steps, typical_spacing
from jaxrates.market.portfolio import CashFlows
from jaxrates.numerics.batching import random_key
from jaxrates.numerics.garch import decaying_sum

METHODS = ("filtered", "historical", "gaussian", "hjm")
_DECAY, _SEED_STEPS = 0.94, 30
_TRADING_DAYS = 250
_PATHS, _HJM_FACTORS = 20_000, 3


class PastMoves(NamedTuple):
    """The portfolio's payments held at fixed times, over each usable step between two curves.

    `values` [step, payment] are at the step's start, `growth` is their relative change over it, and `key_changes` the
    move at the key maturities. `hats` [payment, key] spreads a key's move to the payments.
    """

    curves: Curves
    steps: np.ndarray
    flows: CashFlows
    values: np.ndarray
    growth: np.ndarray
    key_changes: np.ndarray
    hats: np.ndarray
    years_per_step: float


def hat_weights(times: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(times, keys, corner) for corner in np.eye(len(keys))])


def _moves(curves: Curves, steps: np.ndarray, times: np.ndarray, zero: np.ndarray) -> np.ndarray:
    """Beyond the longest quote a yield moves as that one does. An extrapolated curve swings more than any market."""
    moves, longest = zero[steps + 1] - zero[steps], quoted_range(curves)[1]
    reach = np.minimum(longest[steps], longest[steps + 1])
    ends, which = np.unique(reach, return_inverse=True)
    at_ends = curves.zero(ends).to_numpy() if len(ends) else zero
    return np.where(times > reach[:, None], (at_ends[steps + 1, which] - at_ends[steps, which])[:, None], moves)


def past_moves(curves: Curves, flows: CashFlows) -> PastMoves:
    """A step is left out if it spans a hole, or if a tenor comes or goes, which moves the curve by itself."""
    curves = take_curves(curves, good_rows(curves))
    if len(curves.dates) < 3:
        raise InputError("Value at risk needs a history of curves.")
    times, quoted = np.asarray(flows.times), curves.panel.quotes.notna().to_numpy()
    spacing = typical_spacing(curves.dates)
    usable = regular_steps(curves.dates, spacing)
    same = (quoted[1:] == quoted[:-1]).all(axis=1)
    steps = np.flatnonzero(usable & same if same.mean() > 0.9 else usable)
    quotes = curves.last.quotes.index
    keys = key_maturities(quotes[0], min(quotes[-1], max(10, 1.5 * times.max())))
    zero, at_keys = np.split(curves.zero(np.concatenate([times, keys])).to_numpy(), [len(times)], axis=1)
    return PastMoves(
        curves=curves,
        steps=steps,
        flows=flows,
        values=flows.amounts * np.exp(-zero[steps] * times),
        growth=np.expm1(-_moves(curves, steps, times, zero) * times),
        key_changes=_moves(curves, steps, keys, at_keys),
        hats=hat_weights(times, keys),
        years_per_step=1 / _TRADING_DAYS if spacing < 2 else round(spacing) / DAYS_PER_YEAR,
    )


@jax.jit
def rescaling(gains: Array) -> Array:
    """For gains [..., step]: the volatility expected next over that before each step (Hull and White, 1998)."""
    seed = (gains[..., :_SEED_STEPS] ** 2).mean(axis=-1, keepdims=True)
    variance = decaying_sum(jnp.concatenate([seed, (1 - _DECAY) * gains**2], axis=-1), _DECAY)
    # After a spell with no move at all, the next tick would otherwise count as an enormous one.
    variance = jnp.maximum(variance, 1e-2 * (gains**2).mean(axis=-1, keepdims=True) + 1e-300)
    return jnp.sqrt(variance[..., -1:] / variance[..., :-1])


def fewest_scenarios(level: float) -> int:
    """With fewer, even the worst of them is not that far into the tail."""
    return round(1 / (1 - level)) - 1


def tail_weights(count: int, level: float) -> np.ndarray:
    """[2, rank], from the worst up: VaR, which a new draw exceeds 1 - level of the time, and the mean of that tail."""
    rank, ranks = max((count + 1) * (1 - level), 1.0), np.arange(1, count + 1)
    tail = np.clip(count * (1 - level) - ranks + 1, 0, 1)
    return np.array([np.maximum(1 - np.abs(ranks - rank), 0), tail / tail.sum()])


def from_scenarios(growth: np.ndarray, values: np.ndarray, level: float) -> np.ndarray:
    """[2, payment]: the loss in VaR and in expected shortfall, per unit of each payment's value."""
    return -tail_weights(len(growth), level) @ growth[np.argsort(growth @ values)]


@partial(jax.jit, static_argnames="count")
def key_covariance(changes: Array, count: int) -> Array:
    model = factor_model(changes, count=count, matrix="covariance", by_maturity=False)
    return model.loadings @ model.loadings.T + jnp.diag(model.noise_variance)


def gaussian(history: PastMoves, values: np.ndarray, window: int, level: float) -> np.ndarray:
    slopes = np.asarray(history.flows.times)[:, None] * history.hats
    covariance = np.asarray(key_covariance(history.key_changes[-window:], min(3, slopes.shape[1])))
    exposure, z = values @ slopes, ndtri(level)
    marginal = slopes @ covariance @ exposure / np.sqrt(max(exposure @ covariance @ exposure, 1e-300))
    return np.outer([z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - level)], marginal)


def hjm_model(curves: Curves) -> HjmModel:
    if len(curves.dates) < 3:
        raise InputError("An HJM model needs a history of curves.")
    return fit_hjm(curves.monthly(), min(_HJM_FACTORS, len(curves.panel.maturities))).model


def segment_shares(model: HjmModel, times: np.ndarray) -> np.ndarray:
    """[payment, segment]: how many steps of each forward lie before the payment. A later one moves as the longest
    yield.
    """
    count = len(model.forwards) - 1
    return np.clip(times[:, None] / STEP - np.arange(count), 0, 1) * np.maximum(times / STEP / count, 1)[:, None]


@jax.jit
def hjm_loadings(levels: Array, coefficients: Array, caps: Array) -> Array:
    """[..., segment, factor] from the pivots' forwards [..., factor]."""
    return jnp.vectorize(
        lambda level: loading(jnp.moveaxis(coefficients, 1, 0), caps, level[None]), signature="(f)->(s,f)"
    )(levels)


@jax.jit
def _hjm_growth(key: Array, bond_loadings: Array) -> Array:
    half = jax.random.normal(key, (len(bond_loadings), _PATHS // 2, 1))
    sizes, shocks = jnp.broadcast_arrays(bond_loadings[:, None], jnp.concatenate([half, -half], axis=1))
    return jnp.expm1(-integral_change(sizes, shocks, STEP))


def hjm_scenarios(model: HjmModel, history: PastMoves, seed: int) -> np.ndarray:
    """[path, payment]: one step of the model, shortened to the history's own."""
    sizes = segment_shares(model, np.asarray(history.flows.times)) @ model.loadings.to_numpy()
    return np.asarray(_hjm_growth(random_key(seed), sizes.T * np.sqrt(history.years_per_step / STEP)))


def step_dates(history: PastMoves) -> pd.DatetimeIndex:
    return history.curves.dates[history.steps + 1]
