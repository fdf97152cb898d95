"""Value at risk and expected shortfall from scenarios of the market, and each position's and source's share."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import ndtri

from jaxrates.cache.entries import remembered
from jaxrates.curves.history import Curves
from jaxrates.errors import InputError
from jaxrates.hjm.fit import fit_hjm
from jaxrates.hjm.model import integral_change
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.volatility import STEP, loading
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.numerics.batching import random_key
from jaxrates.numerics.garch import DECAY, decaying_sum
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.others import RATES, Drawn, Others
from jaxrates.risk.past import PastMoves
from jaxrates.valuation.book import Book
from jaxrates.valuation.measures import differentiate, revalue
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.scenarios import after_moves, first_order, only_discounts
from jaxrates.valuation.state import CurveKey
from jaxrates.valuation.tabulated import Tabulated

VarMethod = Literal["filtered", "historical", "gaussian", "hjm"]
METHODS: tuple[VarMethod, ...] = get_args(VarMethod)
_SEED_STEPS = 30
_SCENARIOS_AT_ONCE = 1024
_PATHS = 20_000
_HJM_FACTORS = 3
_RESIDUAL_SHAPES = 24
_SHARED_TAIL = 0.1
_FEWEST_IN_TAIL = 10
_MERGED_SCENARIOS = 6


class Loss(NamedTuple):
    """VaR and expected shortfall by level, and how to share them among positions.

    A position's share is its part of the sum of `weights` times the gains from `changes` [scenario, node] in each
    curve's discount factors at these `times`. Those gains are revalued in full, unless `is_first_order`. `others` is
    its part from the factors beside the curves, with the same weights.

    `sources` has each one's share of the whole, and the loss by level from it alone.
    """

    at: Callable[[float], np.ndarray]
    times: np.ndarray
    weights: np.ndarray
    changes: dict[CurveKey, np.ndarray]
    sources: Mapping[str, tuple[float, Callable[[float], np.ndarray]]]
    others: np.ndarray | None
    is_first_order: bool = False

    def shares(self, book: Book) -> np.ndarray:
        """By position, for the book before it was netted. They sum to 1, unless there is no risk."""
        at_nodes = {
            key: np.array([np.interp(book.times, self.times, change) for change in table])
            for key, table in self.changes.items()
        }
        today = book.state.discounts
        home = book.layout.key(GOVERNMENT)
        # A currency with no curve may have been netted into the home one, which it follows.
        at_nodes |= {key: at_nodes[home] * today[key] / today[home] for key in today.keys() - at_nodes.keys()}
        changes = only_discounts(book, at_nodes)
        if self.is_first_order:
            parts = self.weights @ differentiate(book, changes)[1:]
        else:
            states = jax.tree.map(lambda now, change: np.concatenate([[now], now + change]), book.state, changes)
            parts = revalue(book, states, np.append(-self.weights.sum(), self.weights)[None])[0]
        if self.others is not None:
            parts[: len(self.others)] += self.others
        return _as_shares(parts)


def _as_shares(parts: np.ndarray) -> np.ndarray:
    return parts / parts.sum() + 0.0 if parts.sum() else 0 * parts


@kernel(effort="low")
def rescaling(gains: Array) -> Array:
    """Filtered historical simulation (Hull and White, 1998): for gains [..., step], today's EWMA volatility over each
    step's.
    """
    seed = (gains[..., :_SEED_STEPS] ** 2).mean(axis=-1, keepdims=True)
    variance = decaying_sum(jnp.concatenate([seed, (1 - DECAY) * gains**2], axis=-1), DECAY)
    # After a spell with no move at all, the next tick would otherwise count as an enormous one.
    variance = jnp.maximum(variance, 1e-2 * (gains**2).mean(axis=-1, keepdims=True) + 1e-300)
    return jnp.sqrt(variance[..., -1:] / variance[..., :-1])


def fewest_scenarios(level: float) -> int:
    """With fewer, even the worst of them is not that far into the tail."""
    return round(1 / (1 - level)) - 1


def tail_weights(count: int, level: float) -> np.ndarray:
    """[2, rank], from the worst up: VaR, which a new draw exceeds 1 - level of the time, and the mean of that tail."""
    rank = max((count + 1) * (1 - level), 1.0)
    ranks = np.arange(1, count + 1)
    tail = np.clip(count * (1 - level) - ranks + 1, 0, 1)
    return np.array([np.maximum(1 - np.abs(ranks - rank), 0), tail / tail.sum()])


def from_scenarios(netted: NettedBook, moves: np.ndarray, others: Drawn | None = None, filtered: bool = False) -> Loss:
    """Each of the curves' `moves` is revalued in full, and paired with its draws of the `others`. If `filtered`, the
    gains are rescaled.

    The VaR itself is one or two scenarios, which would give shares that leap from day to day. So a position's or a
    source's share is its beta to the whole over the worst tenth of them, with weights that fade out at the edge.
    """
    chunks = np.split(moves, range(_SCENARIOS_AT_ONCE, len(moves), _SCENARIOS_AT_ONCE))
    on_rates = np.concatenate([netted.gains(after_moves(netted.book, chunk)) for chunk in chunks])
    by_source = {RATES: on_rates[:, None]} | ({} if others is None else others.gains)
    unscaled = {} if others is None or others.unscaled is None else others.unscaled.gains
    scale = scale_to_today(reduce(np.add, by_source.values())) if filtered else 1.0
    parts = {source: scale * own + unscaled.get(source, 0.0) for source, own in by_source.items()}
    gains = reduce(np.add, parts.values())
    order = np.argsort(gains, axis=None)
    tail = order[: max(round(_SHARED_TAIL * len(order)), _FEWEST_IN_TAIL)]
    weights = np.zeros(gains.shape)
    weights.flat[tail] = np.linspace(1, 0, len(tail), endpoint=False) * gains.flat[tail]

    def alone(source: str) -> Callable[[float], np.ndarray]:
        own = by_source[source]
        return tail_losses((scale_to_today(own) if filtered else 1.0) * own + unscaled.get(source, 0.0))

    shares = _as_shares(np.array([(weights * own).sum() for own in parts.values()]))
    sources = {source: (share, alone(source)) for source, share in zip(parts, shares, strict=True)}
    by_position = None if others is None else _by_position(others, weights, scale)
    steps = np.unique(tail // gains.shape[1])
    by_step = (weights * scale).sum(axis=1)[steps]
    today = netted.book.state.discounts
    changes = {key: table - today[key] for key, table in after_moves(netted.book, moves[steps]).discounts.items()}
    if any(isinstance(part.block, Tabulated) for part in netted.book.layout.parts):
        government = netted.book.layout.key(GOVERNMENT)
        by_step, means = _merged(by_step, (changes[government] / today[government]).mean(axis=1))
        changes = {key: means @ table for key, table in changes.items()}
    return Loss(tail_losses(gains), netted.times, by_step, changes, sources, by_position)


def _by_position(others: Drawn, weights: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    rises = np.tensordot(weights * scale, others.rises, 2)
    if others.unscaled is not None:
        rises += np.tensordot(weights, others.unscaled.rises, 2)
    return others.exposure.by_position @ rises


def scale_to_today(gains: np.ndarray) -> np.ndarray:
    """For gains [step, draw]. A step's size is that of all its draws, so measured and assumed steps scale alike."""
    return np.asarray(rescaling(np.sqrt((gains**2).mean(axis=1))))[:, None]


def tail_losses(gains: np.ndarray) -> Callable[[float], np.ndarray]:
    """By level, the VaR and the shortfall of gains [step, draw]."""
    return partial(_tail_losses, np.sort(gains, axis=None), len(gains))


def _tail_losses(ranked: np.ndarray, steps: int, level: float) -> np.ndarray:
    """Draws say no more about the history's tail than its steps do, so the VaR is ranked as one of those."""
    places = np.ceil(np.arange(1, steps + 1) * len(ranked) / (steps + 1)).astype(int) - 1
    return -np.array([tail_weights(steps, level)[0] @ ranked[places], tail_weights(len(ranked), level)[1] @ ranked])


def _merged(weights: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few means of scenarios of like level, for positions that are costly to revalue. Linear ones keep their shares.

    Returns each mean's weight, and the [mean, scenario] matrix that takes them.
    """
    order = np.argsort(levels)
    sides = (order[np.sign(weights[order]) == sign] for sign in (-1, 1))
    groups = [group for side in sides for group in np.array_split(side, _MERGED_SCENARIOS) if len(group)] or [order]
    members = np.array([weights * np.isin(np.arange(len(weights)), group) for group in groups])
    sums = members.sum(axis=1)
    return sums, members / np.where(sums == 0, 1, sums)[:, None]


def _normal_losses(deviation: float, level: float) -> np.ndarray:
    z = ndtri(level)
    return deviation * np.array([z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - level)])


def gaussian(netted: NettedBook, moves: np.ndarray, others: Others | None = None) -> Loss:
    """Normal first-order gains, with the whole covariance of the moves. A few factors would miss a butterfly's risk."""
    centred = (moves - moves.mean(axis=0)) / np.sqrt(len(moves) - 1)
    by_source = {RATES: -np.tensordot(centred, netted.todays_flows.by_curve * netted.times, 2)}
    if others is not None:
        shocks = others.moves.covariance_root()
        exposure = others.responses.exposure
        by_source[RATES] = np.pad(by_source[RATES], (0, len(shocks) - len(moves)))
        by_source |= {source: shocks @ (exposure.total * (exposure.sources == source)) for source in exposure.at_risk}
    gains = reduce(np.add, by_source.values())
    shares = _as_shares(np.array([own @ gains for own in by_source.values()]))
    return Loss(
        at=partial(_normal_losses, float(np.linalg.norm(gains))),
        times=netted.times,
        weights=np.ones(1),
        changes=first_order(netted.book, np.tensordot(gains[: len(moves)], centred, 1)[None]).discounts,
        sources={
            source: (share, partial(_normal_losses, float(np.linalg.norm(own))))
            for (source, own), share in zip(by_source.items(), shares, strict=True)
        },
        others=None if others is None else exposure.by_position @ (gains @ shocks),
        is_first_order=True,
    )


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
def _drawn_moves(key: Array, bond_loadings: Array, unexplained: Array, times: Array) -> Array:
    """The model's step is affine in its shocks, so all the paths are one matrix product."""

    def yield_change(shocks: Array) -> Array:
        at_each_node = jnp.broadcast_to(shocks[:, None], bond_loadings.shape)
        return integral_change(bond_loadings, at_each_node, STEP) / jnp.maximum(times, 1e-300)

    no_shocks = jnp.zeros(len(bond_loadings))
    loadings = jnp.vstack([jax.jacfwd(yield_change)(no_shocks).T, unexplained, yield_change(no_shocks)])
    half = jax.random.normal(key, (len(loadings) - 1, _PATHS // 2))
    draws = jnp.vstack([jnp.hstack([half, -half]), jnp.ones(_PATHS)])
    return draws.T @ loadings


def hjm_moves(model: HjmModel, past: PastMoves, by_curve: np.ndarray, seed: int) -> np.ndarray:
    """Moves in zero yields over one step of the model, shortened to the horizon.

    A few factors fitted to quarterly moves miss much of a day's variance, and most of a butterfly's. So where the
    portfolio has varied more than the model allows, the rest is added as normal draws shaped like the past moves,
    which are `by_curve`.
    """
    moves = by_curve.reshape(len(by_curve), -1)
    times = np.tile(past.netted.times, by_curve.shape[1])
    sizes = segment_shares(model, times) @ model.loadings.to_numpy()
    shortened = sizes.T * np.sqrt(past.horizon * past.years_per_step / STEP)
    present = past.netted.todays_flows.by_curve.ravel()
    modelled = STEP**3 * ((shortened @ present) ** 2).sum()
    seen = (moves @ (present * times)).var(ddof=1)
    missing = max(1 - modelled / seen, 0.0) if seen > 0 else 0.0
    _, lengths, shapes = np.linalg.svd(moves - moves.mean(axis=0), full_matrices=False)
    unexplained = np.sqrt(missing / (len(moves) - 1)) * (lengths[:, None] * shapes)[:_RESIDUAL_SHAPES]
    return np.asarray(_drawn_moves(random_key(seed), shortened, unexplained, times)).reshape(-1, *by_curve.shape[1:])
