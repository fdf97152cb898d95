"""Value at risk and expected shortfall from market scenarios, allocated to positions and to sources of risk."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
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
from jaxrates.risk.nonrate import RATES, NonRateDraws, NonRateModel
from jaxrates.risk.past import PastMoves
from jaxrates.valuation.book import Book
from jaxrates.valuation.measures import differentiate, revalue
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.scenarios import after_moves, first_order, only_discounts
from jaxrates.valuation.state import CurveKey
from jaxrates.valuation.tabulated import Tabulated

VarMethod = Literal["filtered", "historical", "gaussian", "hjm"]
METHODS: tuple[VarMethod, ...] = get_args(VarMethod)
_EWMA_START_STEPS = 30
_SCENARIOS_AT_ONCE = 1024
_PATHS = 20_000
_HJM_FACTORS = 3
_RESIDUAL_COMPONENTS = 24
_ALLOCATION_TAIL = 0.1
_FEWEST_IN_TAIL = 10
_MERGED_SCENARIOS = 6


class Loss(NamedTuple):
    """VaR and expected shortfall by confidence level, and what is needed to allocate them to positions.

    A position's contribution is sum(weights * its P&L in each scenario), plus its entry in `nonrate_contributions`.

    Attributes:
        at: From a confidence level to [VaR, expected shortfall].
        times: Of the nodes, in years.
        weights: By scenario.
        changes: By curve, the change in its discount factors [scenario, node].
        sources: By source, its share of the total and its stand-alone loss by level.
        nonrate_contributions: By position, from the non-rate factors under the same weights.
        is_first_order: Whether the P&L is taken to first order, and not by full revaluation.
    """

    at: Callable[[float], np.ndarray]
    times: np.ndarray
    weights: np.ndarray
    changes: dict[CurveKey, np.ndarray]
    sources: Mapping[str, tuple[float, Callable[[float], np.ndarray]]]
    nonrate_contributions: np.ndarray | None
    is_first_order: bool = False

    def shares(self, book: Book) -> np.ndarray:
        """Each position's share of the risk, in the book before netting. They sum to 1, unless there is no risk."""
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
            contributions = self.weights @ differentiate(book, changes)[1:]
        else:
            states = jax.tree.map(lambda now, change: np.concatenate([[now], now + change]), book.state, changes)
            contributions = revalue(book, states, np.append(-self.weights.sum(), self.weights)[None])[0]
        if self.nonrate_contributions is not None:
            contributions[: len(self.nonrate_contributions)] += self.nonrate_contributions
        return _as_shares(contributions)


def _as_shares(contributions: np.ndarray) -> np.ndarray:
    return contributions / contributions.sum() + 0.0 if contributions.sum() else 0 * contributions


@kernel(effort="low")
def volatility_ratios(gains: Float[Array, "*series step"]) -> Float[Array, "*series step"]:
    """Filtered historical simulation: scale each past P&L by today's EWMA volatility over that day's.

    variance[t + 1] = DECAY variance[t] + (1 - DECAY) gains[t]^2
    ratio[t] = sqrt(variance[today] / variance[t])

    Hull and White (1998).
    """
    initial_variance = (gains[..., :_EWMA_START_STEPS] ** 2).mean(axis=-1, keepdims=True)
    variance = decaying_sum(jnp.concatenate([initial_variance, (1 - DECAY) * gains**2], axis=-1), DECAY)
    # Without a floor, the first tick after a run of unchanged quotes would be scaled up enormously.
    variance = jnp.maximum(variance, 1e-2 * (gains**2).mean(axis=-1, keepdims=True) + 1e-300)
    return jnp.sqrt(variance[..., -1:] / variance[..., :-1])


def fewest_scenarios(level: float) -> int:
    """The smallest sample whose worst scenario reaches the `level` quantile."""
    return round(1 / (1 - level)) - 1


def tail_weights(count: int, level: float) -> np.ndarray:
    """Weights [2, rank] on P&Ls sorted from the worst, for the VaR and for the expected shortfall.

    The VaR is interpolated at rank (count + 1)(1 - level), which a new draw exceeds with probability 1 - level. The
    shortfall is the mean of the worst count (1 - level).
    """
    rank = max((count + 1) * (1 - level), 1.0)
    ranks = np.arange(1, count + 1)
    tail = np.clip(count * (1 - level) - ranks + 1, 0, 1)
    return np.array([np.maximum(1 - np.abs(ranks - rank), 0), tail / tail.sum()])


def scenario_loss(
    netted: NettedBook, moves: np.ndarray, nonrate: NonRateDraws | None = None, filtered: bool = False
) -> Loss:
    """VaR by full revaluation under each of the curves' `moves`, paired with its draws of the `nonrate` factors.

    If `filtered`, the P&Ls are rescaled to today's volatility. The VaR rests on one or two scenarios, so allocating by
    those would be unstable. A position's or source's share is instead its beta to the total over the worst tenth of the
    scenarios, with weights that taper linearly to zero.
    """
    chunks = np.split(moves, range(_SCENARIOS_AT_ONCE, len(moves), _SCENARIOS_AT_ONCE))
    rate_gains = np.concatenate([netted.gains(after_moves(netted.book, chunk)) for chunk in chunks])
    by_source = {RATES: rate_gains[:, None]} | ({} if nonrate is None else nonrate.gains)
    unscaled = {} if nonrate is None or nonrate.unscaled is None else nonrate.unscaled.gains
    scale = scale_to_today(reduce(np.add, by_source.values())) if filtered else 1.0
    scaled = {source: scale * pnl + unscaled.get(source, 0.0) for source, pnl in by_source.items()}
    gains = reduce(np.add, scaled.values())
    order = np.argsort(gains, axis=None)
    tail = order[: max(round(_ALLOCATION_TAIL * len(order)), _FEWEST_IN_TAIL)]
    weights = np.zeros(gains.shape)
    weights.flat[tail] = np.linspace(1, 0, len(tail), endpoint=False) * gains.flat[tail]

    def stand_alone(source: str) -> Callable[[float], np.ndarray]:
        pnl = by_source[source]
        return tail_losses((scale_to_today(pnl) if filtered else 1.0) * pnl + unscaled.get(source, 0.0))

    shares = _as_shares(np.array([(weights * pnl).sum() for pnl in scaled.values()]))
    sources = {source: (share, stand_alone(source)) for source, share in zip(scaled, shares, strict=True)}
    by_position = None if nonrate is None else _by_position(nonrate, weights, scale)
    tail_steps = np.unique(tail // gains.shape[1])
    step_weights = (weights * scale).sum(axis=1)[tail_steps]
    today = netted.book.state.discounts
    changes = {key: table - today[key] for key, table in after_moves(netted.book, moves[tail_steps]).discounts.items()}
    if any(isinstance(part.block, Tabulated) for part in netted.book.layout.parts):
        government = netted.book.layout.key(GOVERNMENT)
        step_weights, averaging = _merged(step_weights, (changes[government] / today[government]).mean(axis=1))
        changes = {key: averaging @ table for key, table in changes.items()}
    return Loss(tail_losses(gains), netted.times, step_weights, changes, sources, by_position)


def simulated_loss(netted: NettedBook, moves: np.ndarray, nonrate: NonRateModel | None) -> Loss:
    """`scenario_loss` for curve moves that a model drew, with the non-rate factors drawn to go with them."""
    return scenario_loss(netted, moves, nonrate and nonrate.draw_with_model(netted.times, moves))


def _by_position(nonrate: NonRateDraws, weights: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    rises = np.tensordot(weights * scale, nonrate.rises, 2)
    if nonrate.unscaled is not None:
        rises += np.tensordot(weights, nonrate.unscaled.rises, 2)
    return nonrate.exposure.by_position @ rises


def scale_to_today(gains: np.ndarray) -> np.ndarray:
    """`volatility_ratios` for gains [step, draw], from each step's RMS, so measured and assumed steps scale alike."""
    return np.asarray(volatility_ratios(np.sqrt((gains**2).mean(axis=1))))[:, None]


def tail_losses(gains: np.ndarray) -> Callable[[float], np.ndarray]:
    """From gains [step, draw], a function from the confidence level to [VaR, expected shortfall]."""
    return partial(_tail_losses, np.sort(gains, axis=None), len(gains))


def _tail_losses(ranked: np.ndarray, steps: int, level: float) -> np.ndarray:
    """Extra draws add no information about the historical tail, so the VaR is ranked among `steps` quantiles."""
    quantile_ranks = np.ceil(np.arange(1, steps + 1) * len(ranked) / (steps + 1)).astype(int) - 1
    var_weights, _ = tail_weights(steps, level)
    _, shortfall_weights = tail_weights(len(ranked), level)
    return -np.array([var_weights @ ranked[quantile_ranks], shortfall_weights @ ranked])


def _merged(weights: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average scenarios of similar level into a few, for positions that are costly to revalue.

    Returns each mean's weight, and the [mean, scenario] matrix that takes them.
    """
    order = np.argsort(levels)
    sides = (order[np.sign(weights[order]) == sign] for sign in (-1, 1))
    groups = [group for side in sides for group in np.array_split(side, _MERGED_SCENARIOS) if len(group)] or [order]
    members = np.array([weights * np.isin(np.arange(len(weights)), group) for group in groups])
    sums = members.sum(axis=1)
    return sums, members / np.where(sums == 0, 1, sums)[:, None]


def _normal_losses(deviation: float, level: float) -> np.ndarray:
    """VaR = deviation z, and expected shortfall = deviation pdf(z) / (1 - level), where z is the normal quantile."""
    z = ndtri(level)
    return deviation * np.array([z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - level)])


def gaussian(netted: NettedBook, moves: np.ndarray, nonrate: NonRateModel | None = None) -> Loss:
    """Delta-normal VaR, on the full covariance of the moves: a few factors would miss a butterfly's risk.

    `gains` has one entry for each row of the covariance's square root, so its norm is the P&L's standard deviation.
    """
    centred = (moves - moves.mean(axis=0)) / np.sqrt(len(moves) - 1)
    by_source = {RATES: -np.tensordot(centred, netted.todays_flows.by_curve * netted.times, 2)}
    if nonrate is not None:
        shocks = nonrate.moves.covariance_root()
        exposure = nonrate.responses.exposure
        by_source[RATES] = np.pad(by_source[RATES], (0, len(shocks) - len(moves)))
        by_source |= {source: shocks @ (exposure.total * (exposure.sources == source)) for source in exposure.at_risk}
    gains = reduce(np.add, by_source.values())
    shares = _as_shares(np.array([pnl @ gains for pnl in by_source.values()]))
    return Loss(
        at=partial(_normal_losses, float(np.linalg.norm(gains))),
        times=netted.times,
        weights=np.ones(1),
        changes=first_order(netted.book, np.tensordot(gains[: len(moves)], centred, 1)[None]).discounts,
        sources={
            source: (share, partial(_normal_losses, float(np.linalg.norm(pnl))))
            for (source, pnl), share in zip(by_source.items(), shares, strict=True)
        },
        nonrate_contributions=None if nonrate is None else exposure.by_position @ (gains @ shocks),
        is_first_order=True,
    )


@remembered
def hjm_model(curves: Curves) -> HjmModel:
    if len(curves.dates) < 3:
        raise InputError("An HJM model needs a history of curves.")
    return fit_hjm(curves.monthly(), min(_HJM_FACTORS, len(curves.panel.maturities)), volatility="cubic").model


def segment_shares(model: HjmModel, times: np.ndarray) -> np.ndarray:
    """[payment, segment]: the share of each quarterly forward that lies before the payment.

    A payment beyond the last segment moves as the longest yield does.
    """
    count = len(model.forwards) - 1
    return np.clip(times[:, None] / STEP - np.arange(count), 0, 1) * np.maximum(times / STEP / count, 1)[:, None]


@kernel
def hjm_loadings(levels: Array, coefficients: Array, caps: Array) -> Array:
    """Forward-rate volatilities [..., segment, factor], from the pivot forwards [..., factor]. See `loading`."""
    return jnp.vectorize(
        lambda level: loading(jnp.moveaxis(coefficients, 1, 0), caps, level[None]), signature="(f)->(s,f)"
    )(levels)


@kernel(effort="low")
def _drawn_moves(key: Array, bond_loadings: Array, residual_loadings: Array, times: Array) -> Array:
    """Antithetic draws of zero-yield changes. They are affine in the shocks, so all paths are one matrix product.

    moves = drift + shocks @ d(yield_change)/d(shocks) + residual shocks @ residual_loadings
    """

    def yield_change(shocks: Array) -> Array:
        at_each_node = jnp.broadcast_to(shocks[:, None], bond_loadings.shape)
        return integral_change(bond_loadings, at_each_node, STEP) / jnp.maximum(times, 1e-300)

    no_shocks = jnp.zeros(len(bond_loadings))
    loadings = jnp.vstack([jax.jacfwd(yield_change)(no_shocks).T, residual_loadings, yield_change(no_shocks)])
    normals = jax.random.normal(key, (len(loadings) - 1, _PATHS // 2))
    draws = jnp.vstack([jnp.hstack([normals, -normals]), jnp.ones(_PATHS)])
    return draws.T @ loadings


def hjm_moves(model: HjmModel, past: PastMoves, by_curve: np.ndarray, seed: int) -> np.ndarray:
    """Zero-yield moves over one step of the model, with its variance scaled to the horizon.

    A few factors fitted to quarterly moves miss much of a day's variance, and most of a butterfly's. Where the book's
    historical variance exceeds the model's, the shortfall is added as normal draws on the principal components of the
    historical moves, `by_curve`.
    """
    moves = by_curve.reshape(len(by_curve), -1)
    times = np.tile(past.netted.times, by_curve.shape[1])
    bond_loadings = segment_shares(model, times) @ model.loadings.to_numpy()
    horizon_loadings = bond_loadings.T * np.sqrt(past.horizon * past.years_per_step / STEP)
    present_values = past.netted.todays_flows.by_curve.ravel()
    model_variance = STEP**3 * ((horizon_loadings @ present_values) ** 2).sum()
    historical_variance = (moves @ (present_values * times)).var(ddof=1)
    missing_share = max(1 - model_variance / historical_variance, 0.0) if historical_variance > 0 else 0.0
    _, singular_values, components = np.linalg.svd(moves - moves.mean(axis=0), full_matrices=False)
    leading = (singular_values[:, None] * components)[:_RESIDUAL_COMPONENTS]
    residual_loadings = np.sqrt(missing_share / (len(moves) - 1)) * leading
    drawn = _drawn_moves(random_key(seed), horizon_loadings, residual_loadings, times)
    return np.asarray(drawn).reshape(-1, *by_curve.shape[1:])
