"""Value at risk and expected shortfall from scenarios of the curve, and each position's share in them."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import ndtri

from jaxrates.cache.entries import remembered
from jaxrates.curves.history import Curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.errors import InputError
from jaxrates.hjm.fit import fit_hjm
from jaxrates.hjm.model import integral_change
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.volatility import STEP, loading
from jaxrates.instruments.book import GOVERNMENT, Book
from jaxrates.instruments.measures import (
    equivalents,
    gains_if_yields_move,
    values_and_slopes,
    weighted_gains,
)
from jaxrates.instruments.tabulated import Tabulated
from jaxrates.market.dates import DAYS_PER_YEAR, typical_spacing
from jaxrates.numerics.batching import random_key
from jaxrates.numerics.garch import decaying_sum
from jaxrates.numerics.kernels import kernel

VarMethod = Literal["filtered", "historical", "gaussian", "hjm"]
METHODS: tuple[VarMethod, ...] = get_args(VarMethod)
_DECAY, _SEED_STEPS = 0.94, 30
_TRADING_DAYS = 250
_PATHS, _HJM_FACTORS, _RESIDUAL_SHAPES = 20_000, 3, 24
_SHARED_TAIL, _FEWEST_IN_TAIL, _MERGED_SCENARIOS = 0.1, 10, 6


class PastMoves(NamedTuple):
    """A netted book held at fixed times, and the steps of the history that it is run through.

    A `horizon` of several steps scales each move by its square root.
    """

    curves: Curves
    steps: Steps
    book: Book
    years_per_step: float
    horizon: int

    def latest(self, count: int) -> "PastMoves":
        return self._replace(steps=self.steps.only(slice(-count, None)))

    def scenarios(self) -> np.ndarray:
        """[step, node]: moves in the zero yields."""
        return np.sqrt(self.horizon) * self.steps.at_nodes(self.book)[1]


class Loss(NamedTuple):
    """VaR and expected shortfall by level, and how to share them among positions.

    A position's share is its part of the sum of `weights` times the gains from `moves` [scenario, node] in the
    discount factors at the nodes of the `netted` book. Those gains are revalued in full, unless `first_order`.
    """

    at: Callable[[float], np.ndarray]
    netted: Book
    weights: np.ndarray
    moves: np.ndarray
    first_order: bool = False

    def shares(self, book: Book) -> np.ndarray:
        """By position, for any book on the same curve. They sum to 1, unless there is no risk."""
        moves = np.zeros((len(book.times), len(self.moves)))
        for side in np.unique(book.on_swap_curve):
            own, known = book.on_swap_curve == side, self.netted.on_swap_curve == side
            moves[own] = np.column_stack(
                [np.interp(book.times[own], self.netted.times[known], move[known]) for move in self.moves]
            )
        if self.first_order:
            parts = values_and_slopes(book, moves)[:, 1:] @ self.weights
        else:
            parts = weighted_gains(book, book.today[GOVERNMENT][:, None] + moves, self.weights)
        return parts / parts.sum() + 0.0 if parts.sum() else 0 * parts


def past_moves(curves: Curves, book: Book, horizon: int, swaps: Curves | None) -> PastMoves:
    steps = usable_steps(curves).beside(swaps)
    if len(steps.dates) < 2:
        raise InputError("Value at risk needs a history of curves.")
    spacing = typical_spacing(steps.dates)
    return PastMoves(curves, steps, book, 1 / _TRADING_DAYS if spacing < 2 else round(spacing) / DAYS_PER_YEAR, horizon)


@kernel(effort="low")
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


def from_scenarios(book: Book, moves: np.ndarray, filtered: bool = False) -> Loss:
    """From `moves` [scenario, node] in the zero yields. If `filtered`, the gains are rescaled.

    The VaR itself is one or two scenarios, which would give shares that leap from day to day. So a position's share is
    its beta to the whole over the worst tenth of them, with weights that fade out at the edge.
    """
    gains = gains_if_yields_move(book, moves)
    scale = np.asarray(rescaling(gains)) if filtered else np.ones(len(gains))
    order = np.argsort(gains * scale)
    ranked, tail = (gains * scale)[order], order[: max(round(_SHARED_TAIL * len(order)), _FEWEST_IN_TAIL)]
    fading = np.linspace(1, 0, len(tail), endpoint=False)
    weights, changes = fading * ranked[: len(tail)] * scale[tail], np.expm1(-moves[tail] * book.times)
    if any(isinstance(part.block, Tabulated) for part in book.parts):
        weights, changes = _merged(weights, changes)
    return Loss(partial(_tail_losses, ranked), book, weights, book.today[GOVERNMENT] * changes)


def _tail_losses(ranked: np.ndarray, level: float) -> np.ndarray:
    return -tail_weights(len(ranked), level) @ ranked


def _merged(weights: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few means of like scenarios, for positions that are costly to revalue. Linear ones get the same shares."""
    order = np.argsort(changes.mean(axis=1))
    sides = (order[np.sign(weights[order]) == sign] for sign in (-1, 1))
    groups = [group for side in sides for group in np.array_split(side, _MERGED_SCENARIOS) if len(group)] or [order]
    sums = np.array([weights[group].sum() for group in groups])
    return sums, np.array([weights[group] @ changes[group] for group in groups]) / np.where(sums == 0, 1, sums)[:, None]


def _normal_losses(deviation: float, level: float) -> np.ndarray:
    z = ndtri(level)
    return deviation * np.array([z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - level)])


def gaussian(book: Book, moves: np.ndarray) -> Loss:
    """Normal first-order gains, with the whole covariance of the moves. A few factors would miss a butterfly's risk."""
    changes = -book.today[GOVERNMENT] * book.times * (moves - moves.mean(axis=0))
    gains = changes @ (equivalents(book, book.today[GOVERNMENT][None])[0] / book.today[GOVERNMENT])
    losses = partial(_normal_losses, gains.std(ddof=1))
    return Loss(losses, book, np.ones(1), (gains @ changes)[None], first_order=True)


@remembered
def hjm_model(curves: Curves) -> HjmModel:
    if len(curves.dates) < 3:
        raise InputError("An HJM model needs a history of curves.")
    return fit_hjm(curves.monthly(), min(_HJM_FACTORS, len(curves.panel.maturities)), volatility="cubic").model


def segment_shares(model: HjmModel, times: np.ndarray) -> np.ndarray:
    """[payment, segment]: how many steps of each forward lie before the payment. A later one moves as the longest
    yield.
    """
    count = len(model.forwards) - 1
    return np.clip(times[:, None] / STEP - np.arange(count), 0, 1) * np.maximum(times / STEP / count, 1)[:, None]


@kernel
def hjm_loadings(levels: Array, coefficients: Array, caps: Array) -> Array:
    """[..., segment, factor] from the pivots' forwards [..., factor]."""
    return jnp.vectorize(
        lambda level: loading(jnp.moveaxis(coefficients, 1, 0), caps, level[None]), signature="(f)->(s,f)"
    )(levels)


@kernel(effort="low")
def _hjm_moves(key: Array, bond_loadings: Array, unexplained: Array, times: Array) -> Array:
    count = len(bond_loadings)
    half = jax.random.normal(key, (count + len(unexplained), _PATHS // 2, 1))
    draws = jnp.concatenate([half, -half], axis=1)
    sizes, shocks = jnp.broadcast_arrays(bond_loadings[:, None], draws[:count])
    return integral_change(sizes, shocks, STEP) / jnp.maximum(times, 1e-300)[None] + draws[count:, :, 0].T @ unexplained


def hjm_scenarios(model: HjmModel, history: PastMoves, seed: int) -> np.ndarray:
    """[path, node]: moves in zero yields over one step of the model, shortened to the horizon.

    A few factors fitted to quarterly moves miss much of a day's variance, and most of a butterfly's. So where the
    portfolio has varied more than the model allows, the rest is added as normal draws shaped like the past moves.
    """
    book, moves = history.book, history.scenarios()
    sizes = segment_shares(model, book.times) @ model.loadings.to_numpy()
    shortened = sizes.T * np.sqrt(history.horizon * history.years_per_step / STEP)
    present = equivalents(book, book.today[GOVERNMENT][None])[0]
    modelled, seen = STEP**3 * ((shortened @ present) ** 2).sum(), (moves @ (present * book.times)).var(ddof=1)
    missing = max(1 - modelled / seen, 0.0) if seen > 0 else 0.0
    _, lengths, shapes = np.linalg.svd(moves - moves.mean(axis=0), full_matrices=False)
    unexplained = np.sqrt(missing / (len(moves) - 1)) * (lengths[:, None] * shapes)[:_RESIDUAL_SHAPES]
    return np.asarray(_hjm_moves(random_key(seed), shortened, unexplained, book.times))
