"""Every method's hedge on one date, and what it leaves when the curve then moves."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array

from jaxrates.factors.weights import matching_weights, weighted_covariance
from jaxrates.hedge.estimate import Limits, best_weights
from jaxrates.numerics.batching import take
from jaxrates.numerics.pytrees import pytree, static
from jaxrates.valuation.book import Book
from jaxrates.valuation.scenarios import after_moves

HedgeMethod = Literal["macaulay", "factor", "min-variance", "key-rate", "total-risk"]
METHODS: tuple[HedgeMethod, ...] = get_args(HedgeMethod)
ROWS = ("unhedged", *METHODS)
# These minimise a variance, within any limits: that from rates, and that of the whole.
OPTIMISED = ("min-variance", "total-risk")
# Along the bonds' axis come the two zeros of the Macaulay hedge, and then the instruments that were chosen.
PAIR = slice(None, 2)
CHOSEN = slice(2, None)
HALF_YEARS = 128
_MOST_FOR_LAST_FACTOR = 3.0  # times the gross position without it


@pytree
@dataclass(frozen=True, eq=False)
class Tools:
    """What is traded, per unit of face or per contract. `notional` is that of a swap or a future, and zero for a bond.

    If they are issued `at_par` on each date, the book holds each one with no coupon, and then with a coupon of 100%.
    They are `funded` if all are bonds, so that a hedge can match the portfolio's value too. If they are `sampled` from
    a list, their weights are left to the host.

    Its methods take the moves from today's zero yields, one curve after another.
    """

    book: Book
    notional: Any
    at_par: bool = static()
    funded: bool = static()
    sampled: bool = static()

    def coupons(self, moves: Array) -> Array:
        """What puts each at par on this curve; zero if they are taken as they are."""
        principal, annuity = self._legs(moves)
        return (float(self.funded) - principal) / annuity if self.at_par else annuity

    def prices(self, moves: Array, coupons: Array) -> Array:
        principal, annuity = self._legs(moves)
        return principal + coupons * annuity

    def _legs(self, moves: Array) -> tuple[Array, Array]:
        values = self.book.layout.values(after_moves(self.book, moves.reshape(-1, len(self.book.times))))
        if not self.at_par:
            return values, jnp.zeros_like(values)
        principal, with_coupons = values.reshape(2, -1)
        return principal, with_coupons - principal


class OtherRisks(NamedTuple):
    """By past change, for the portfolio and then each bond: the `gains` from the factors beside the curves, the
    `residual` covariance of those that are only assumed, and the `level` of rates that they may move with.
    """

    level: Any
    gains: Any
    residual: Any


class HedgeProblem(NamedTuple):
    """Everything on one axis of `times`: `HALF_YEARS` half-years for the Macaulay pair, then the tools' by curve.

    `triangles` spreads a move at the factors' maturities to those times, `shown_triangles` one at the key rates, and
    `bond_triangles` one at the hedge bonds' maturities. `changes` are the past moves in the zero yields.
    """

    times: Any
    tools: Tools
    triangles: Any
    shown_triangles: Any
    bond_triangles: Any
    changes: Any
    limits: Limits | None
    others: OtherRisks | None


class Risks(NamedTuple):
    """All that a hedge needs to know of an asset on one date. So one compilation serves every portfolio.

    `gain` is revalued over the next period. The rest are first-order gains: in a parallel rise of 1, in a rise at each
    of the factors' maturities and each of the hedge bonds', and in each past change.
    """

    value: Any
    gain: Any
    parallel: Any
    by_key: Any
    by_bond: Any
    past: Any


class HedgeDate(NamedTuple):
    """Zero yields on the day and their move over the next period, each past change's weight, and the longest quote.

    At the tools' times, the yields are measured from those of the hedge date.

    `size` is the portfolio's, and `loadings` [maturity, factor] are those of the window or the user's own. If
    `is_traded`, the tools are that day's own futures: `traded_risk` [tool, half-year] is the derivative of their prices
    in the zero yields, and `traded_gains` are what they really made.
    """

    zero: Any
    move: Any
    window: Any
    longest: Any
    portfolio: Risks
    size: Any
    loadings: Any
    is_traded: Any
    traded_risk: Any
    traded_gains: Any


class HedgeOutcome(NamedTuple):
    """Rows of `faces`, `error` and `gross` are `ROWS`.

    The bonds are the Macaulay pair, then the chosen ones. `key_rates` are the derivatives of their prices, and
    `covariance` is of the gains of the portfolio and then of each, from rates; `total_covariance` is from all
    sources. `sizes` are their values or notionals, `gains` what each makes next, and `error` is from rates.
    `by_bond` is that of `Risks`, for the portfolio and then the chosen ones.
    """

    pair: Any
    coupons: Any
    prices: Any
    key_rates: Any
    by_bond: Any
    faces: Any
    sizes: Any
    gains: Any
    covariance: Any
    total_covariance: Any
    error: Any
    gross: Any
    size: Any
    loadings: Any
    curvature_unmatched: Any


def hedge_on_date(date: HedgeDate, problem: HedgeProblem) -> HedgeOutcome:
    """Every hedge from the changes in the window, and what each leaves when the curve then moves."""
    times = problem.times
    tools = problem.tools
    coupons = tools.coupons(date.zero[HALF_YEARS:])
    pair = _macaulay_pair(-date.portfolio.parallel / date.portfolio.value, date.longest)

    def values(zero: Array) -> Array:
        """Of the pair and the chosen bonds."""
        return jnp.concatenate([jnp.exp(-zero * times)[pair], tools.prices(zero[HALF_YEARS:], coupons)])

    prices = values(date.zero)
    gradients = jax.jacrev(values)(date.zero)
    gains = values(date.zero + date.move) - prices
    traded_risk = jnp.pad(date.traded_risk, ((0, 0), (0, len(times) - HALF_YEARS)))
    gradients = gradients.at[CHOSEN].set(jnp.where(date.is_traded, traded_risk, gradients[CHOSEN]))
    gains = gains.at[CHOSEN].set(jnp.where(date.is_traded, date.traded_gains, gains[CHOSEN]))
    bonds = risks_of(prices, gains, gradients, problem.triangles, problem.bond_triangles, problem.changes)
    held = date.portfolio
    chosen = take(bonds, CHOSEN)
    notional = after_pair(tools.notional)
    sizes = jnp.where(notional > 0, notional, jnp.abs(prices))
    past = jnp.vstack([held.past, bonds.past]).T
    covariance = weighted_covariance(past, date.window)

    def least_variance(covariance: Array) -> Array:
        return after_pair(best_weights(without_pair(covariance), sizes[CHOSEN], problem.limits))

    def every_hedge() -> tuple[Array, Array]:
        if problem.others is None:
            of_rates = of_total = least_variance(covariance)
        else:
            of_rates, of_total = jax.lax.map(least_variance, jnp.stack([covariance, total_covariance]))
        factor_hedge, gave_up = _factor_hedge(held, chosen, date.loadings, sizes[CHOSEN], tools.funded)
        by_duration = matching_weights(*(jnp.stack([part.value, part.parallel]) for part in (held, take(bonds, PAIR))))
        # A date at a time: two large batched decompositions at once can each wait for the other's threads for ever.
        by_key_rate = sequential_vmap(matching_weights)(held.by_bond, chosen.by_bond.T)
        by_row = {
            "unhedged": jnp.zeros_like(prices),
            "macaulay": jnp.pad(by_duration, (0, len(coupons))),
            "factor": after_pair(factor_hedge),
            "min-variance": of_rates,
            "total-risk": of_total,
            "key-rate": after_pair(by_key_rate),
        }
        return jnp.stack([by_row[row] for row in ROWS]), gave_up

    total_covariance = covariance if problem.others is None else _total_covariance(past, problem.others, date.window)
    faces, gave_up = (jnp.zeros((len(ROWS), len(prices))), jnp.zeros((), bool)) if tools.sampled else every_hedge()
    costs = jnp.zeros_like(sizes) if problem.limits is None else sizes * after_pair(problem.limits.cost)
    return HedgeOutcome(
        pair=times[pair],
        coupons=after_pair(coupons),
        prices=prices,
        key_rates=gradients @ problem.shown_triangles,
        by_bond=jnp.vstack([held.by_bond, chosen.by_bond]),
        faces=faces,
        sizes=sizes,
        gains=gains,
        covariance=covariance,
        total_covariance=total_covariance,
        error=date.portfolio.gain + faces @ gains - jnp.abs(faces) @ costs,
        gross=jnp.abs(faces) @ sizes,
        size=date.size,
        loadings=date.loadings,
        curvature_unmatched=gave_up,
    )


def _total_covariance(from_rates: Array, others: OtherRisks, window: Array) -> Array:
    """The other factors move with the level of rates, and with no other shape of the curve.

    Sixty months would show chance correlations with its slope and curvature too, and a hedge would trade on them.
    """
    moments = weighted_covariance(jnp.column_stack([others.level, others.gains]), window)
    with_rates = jnp.outer(others.level, moments[0, 1:] / jnp.maximum(moments[0, 0], 1e-300))
    assumed = jnp.tensordot(window, others.residual, 1) / jnp.maximum(window.sum(), 1e-300)
    apart = weighted_covariance(others.gains - with_rates, window)
    return weighted_covariance(from_rates + with_rates, window) + apart + assumed


def risks_of(values: Any, gains: Any, gradients: Any, triangles: Any, bond_triangles: Any, changes: Any) -> Risks:
    """From `gradients` [row, time] in the zero yields, as NumPy or JAX arrays. The rest are as in `HedgeProblem`."""
    return Risks(
        values, gains, gradients.sum(axis=1), gradients @ triangles, gradients @ bond_triangles, gradients @ changes.T
    )


def _factor_hedge(held: Risks, chosen: Risks, loadings: Array, sizes: Array, funded: bool) -> tuple[Array, Array]:
    """The trades, and whether they leave the last factor unmatched.

    Four bonds match value and three factors, as in the paper. Fewer match the first factors, and cash the value.
    """
    has_spare = len(sizes) > loadings.shape[1]

    def measures(risks: Risks) -> Array:
        by_factor = (risks.by_key @ loadings).T
        return jnp.concatenate([risks.value[None], by_factor]) if has_spare and funded else by_factor[: len(sizes)]

    wanted = measures(held)
    offered = measures(chosen)
    every_factor = matching_weights(wanted, offered)
    all_but_last = matching_weights(wanted[:-1], offered[:-1]) if has_spare else every_factor
    # In some windows the bonds can hardly tell the last factor from the others, and matching it takes huge trades.
    gave_up = jnp.abs(every_factor) @ sizes > _MOST_FOR_LAST_FACTOR * jnp.abs(all_but_last) @ sizes
    return jnp.where(gave_up, all_but_last, every_factor), gave_up


def after_pair(values: Any, fill: float = 0.0) -> Any:
    """A NumPy or JAX array by chosen instrument, as one by bond."""
    return (jnp if isinstance(values, jax.Array) else np).pad(values, (2, 0), constant_values=fill)


def without_pair(covariance: Any) -> Any:
    """Of the portfolio and the chosen instruments."""
    kept = np.delete(np.arange(len(covariance)), [1, 2])
    return covariance[kept][:, kept]


def _macaulay_pair(duration: Array, longest: Array) -> Array:
    """The half-years either side of the duration. Where no bond has that duration, the two ends of the curve."""
    last = jnp.clip(jnp.floor(2 * longest), 2, HALF_YEARS)
    below = jnp.clip(jnp.floor(2 * duration), 1, last - 1)
    on_the_curve = (duration >= 0) & (2 * duration <= last + 1)
    return jnp.where(on_the_curve, jnp.stack([below, below + 1]), jnp.stack([1.0, last])).astype(int) - 1
