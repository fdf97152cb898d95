"""Value at risk and expected shortfall, each as a weighted sum of scenarios, so that positions' parts add up."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import ndtri

from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import Curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.errors import InputError
from jaxrates.factors.estimate import factor_model
from jaxrates.hjm.fit import fit_hjm
from jaxrates.hjm.model import integral_change, loading
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.resolve import STEP
from jaxrates.instruments.book import GOVERNMENT, Book
from jaxrates.instruments.measures import equivalents, gains_if_yields_move, position_values, values_and_slopes
from jaxrates.market.dates import DAYS_PER_YEAR, typical_spacing
from jaxrates.numerics.batching import random_key
from jaxrates.numerics.garch import decaying_sum
from jaxrates.numerics.interpolation import triangles

METHODS = ("filtered", "historical", "gaussian", "hjm")
_DECAY, _SEED_STEPS = 0.94, 30
_TRADING_DAYS = 250
_PATHS, _HJM_FACTORS = 20_000, 3


class PastMoves(NamedTuple):
    """A netted book held at fixed times, and the steps of the history that it is run through.

    `triangles` [node, key] spreads a move at the `keys` to the book's nodes.
    """

    steps: Steps
    book: Book
    keys: np.ndarray
    triangles: np.ndarray
    years_per_step: float

    def latest(self, count: int) -> "PastMoves":
        return self._replace(steps=self.steps.only(slice(-count, None)))

    def at_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """[step, node]: the zero yields at the start, and their moves."""
        return _zero_and_moves(self.steps, self.book.times)

    def at_keys(self) -> np.ndarray:
        return _zero_and_moves(self.steps, self.keys)[1]


class Loss(NamedTuple):
    """VaR and expected shortfall, as `weights` [2, move] on the gains from `moves` [move, node] in discount factors.

    The gains are revalued in full, unless `first_order`.
    """

    weights: np.ndarray
    moves: np.ndarray
    first_order: bool = False

    def by_position(self, book: Book, times: np.ndarray) -> np.ndarray:
        """[2, position] for any book on the same curve. `times` are the nodes of `moves`."""
        moves = np.column_stack([np.interp(book.times, times, move) for move in self.moves])
        if self.first_order:
            return self.weights @ values_and_slopes(book, moves)[:, 1:].T
        discount = book.today[GOVERNMENT][:, None]
        values = position_values(book, np.hstack([discount, discount + moves]))
        return self.weights @ (values[:, 1:] - values[:, :1]).T


def _zero_and_moves(steps: Steps, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Beyond the longest quote a yield moves as that one does. An extrapolated curve swings more than any market."""
    ends, which = np.unique(steps.reach, return_inverse=True)
    zero, moves = steps.zero(np.concatenate([times, ends]))
    at_reach = moves[np.arange(len(which)), len(times) + which]
    return zero[:, : len(times)], np.where(times > steps.reach[:, None], at_reach[:, None], moves[:, : len(times)])


def past_moves(curves: Curves, book: Book) -> PastMoves:
    """A step is left out if it spans a hole, or if a tenor comes or goes, which moves the curve by itself."""
    steps = usable_steps(curves)
    if len(steps.curves.dates) < 3:
        raise InputError("Value at risk needs a history of curves.")
    quoted, spacing = steps.curves.panel.quotes.notna().to_numpy(), typical_spacing(steps.curves.dates)
    same = (quoted[1:] == quoted[:-1]).all(axis=1)
    quotes = steps.curves.last.quotes.index
    keys = key_maturities(quotes[0], min(quotes[-1], max(10, 1.5 * book.times[-1])))
    return PastMoves(
        steps=steps.only(same[steps.starts]) if same.mean() > 0.9 else steps,
        book=book,
        keys=keys,
        triangles=triangles(book.times, keys),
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


def from_scenarios(book: Book, moves: np.ndarray, level: float, filtered: bool = False) -> Loss:
    """From `moves` [scenario, node] in the zero yields. If `filtered`, the gains are rescaled."""
    gains = gains_if_yields_move(book, moves)
    scale = np.asarray(rescaling(gains)) if filtered else np.ones(len(gains))
    weights = tail_weights(len(gains), level)
    tail = np.argsort(gains * scale)[: np.flatnonzero(weights.any(axis=0))[-1] + 1]
    return Loss(-weights[:, : len(tail)] * scale[tail], book.today[GOVERNMENT] * np.expm1(-moves[tail] * book.times))


@partial(jax.jit, static_argnames="count")
def key_covariance(changes: Array, count: int) -> Array:
    model = factor_model(changes, count=count, matrix="covariance", by_maturity=False)
    return model.loadings @ model.loadings.T + jnp.diag(model.noise_variance)


def gaussian(history: PastMoves, level: float) -> Loss:
    discount, slopes = history.book.today[GOVERNMENT], history.book.times[:, None] * history.triangles
    covariance = np.asarray(key_covariance(history.at_keys(), min(3, slopes.shape[1])))
    exposure, z = equivalents(history.book, discount[None])[0] @ slopes, ndtri(level)
    # The move that costs one standard deviation, and is the likeliest to.
    worst = slopes @ covariance @ exposure / np.sqrt(max(exposure @ covariance @ exposure, 1e-300))
    multiples = np.array([[z], [np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - level)]])
    return Loss(-multiples, -(discount * worst)[None], first_order=True)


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
def _hjm_moves(key: Array, bond_loadings: Array, times: Array) -> Array:
    half = jax.random.normal(key, (len(bond_loadings), _PATHS // 2, 1))
    sizes, shocks = jnp.broadcast_arrays(bond_loadings[:, None], jnp.concatenate([half, -half], axis=1))
    return integral_change(sizes, shocks, STEP) / jnp.maximum(times, 1e-300)[None]


def hjm_scenarios(model: HjmModel, history: PastMoves, seed: int) -> np.ndarray:
    """[path, node]: the moves in zero yields over one step of the model, shortened to the history's own."""
    sizes = segment_shares(model, history.book.times) @ model.loadings.to_numpy()
    shortened = sizes.T * np.sqrt(history.years_per_step / STEP)
    return np.asarray(_hjm_moves(random_key(seed), shortened, history.book.times))
