"""Every method's hedge on one date, and what it leaves when the curve then moves."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.curves.discounting import discounted
from jaxrates.factors.estimate import factor_model
from jaxrates.factors.hedge.estimate import matching_weights, min_variance_weights
from jaxrates.market.portfolio import CashFlows

METHODS = ("macaulay", "factor", "min-variance")
HALF_YEARS = 128
_MOST_FOR_LAST_FACTOR = 3.0  # times the gross position without it


class HedgeProblem(NamedTuple):
    """Everything on one axis of times, which starts with `HALF_YEARS` half-years for the Macaulay pair.

    A hedge bond pays `fixed`, plus `accrual` times the coupon that prices it at par.
    """

    times: Array
    portfolio: Array
    fixed: Array
    accrual: Array
    key_maturities: Array
    changes: Array
    key_changes: Array


class HedgeDate(NamedTuple):
    """Zero yields on the day and a period later, the weight of each past change, and the longest quote."""

    zero: Array
    next_zero: Array
    window: Array
    longest: Array


class HedgeOutcome(NamedTuple):
    """Rows of `faces`, `risk`, `error` and `gross` are no hedge, then `METHODS`.

    The bonds are the Macaulay pair, then the chosen ones.
    """

    pair: Array
    coupons: Array
    prices: Array
    slopes: Array
    faces: Array
    risk: Array
    error: Array
    gross: Array
    size: Array
    factor_exposures: Array
    curvature_unmatched: Array


def hedge_on_date(date: HedgeDate, problem: HedgeProblem, matrix: str) -> HedgeOutcome:
    """All three hedges from the changes in the window, and what each leaves when the curve then moves."""
    times = problem.times

    def value_and_gradient(amounts: Array) -> tuple[Array, Array]:
        return jax.value_and_grad(lambda zero: discounted(CashFlows(times, amounts), zero))(date.zero)

    def values(rows: Array, zero: Array) -> Array:
        return jax.vmap(lambda amounts: discounted(CashFlows(times, amounts), zero))(rows)

    annuities = values(problem.accrual, date.zero)
    coupons = jnp.where(annuities > 0, (1 - values(problem.fixed, date.zero)) / jnp.maximum(annuities, 1e-300), 0.0)
    value, gradient = value_and_gradient(problem.portfolio)
    pair = _macaulay_pair(-gradient.sum() / value, date.longest)
    rows = jnp.concatenate([jax.nn.one_hot(pair, len(times)), problem.fixed + coupons[:, None] * problem.accrual])
    prices, gradients = jax.vmap(value_and_gradient)(rows)
    gradients = jnp.concatenate([gradient[None], gradients])
    everything = jnp.concatenate([value[None], prices])

    count = min(3, len(problem.key_maturities))
    model = factor_model(problem.key_changes, date.window, count=count, matrix=matrix)
    shifts = jax.vmap(lambda loading: jnp.interp(times, problem.key_maturities, loading), 1)(model.loadings)
    by_factor = shifts @ gradients.T
    # Four bonds match value and three factors, as in the paper. Fewer match the first factors, and cash the value.
    bonds = len(problem.fixed)
    matched = jnp.concatenate([everything[None], by_factor]) if bonds > count else by_factor[:bonds]
    every_factor = matching_weights(matched[:, 0], matched[:, 3:])
    all_but_last = matching_weights(matched[:-1, 0], matched[:-1, 3:]) if bonds > count else every_factor
    # In some windows the bonds can hardly tell the last factor from the others, and matching it takes huge trades.
    gave_up = jnp.abs(every_factor) @ prices[2:] > _MOST_FOR_LAST_FACTOR * jnp.abs(all_but_last) @ prices[2:]
    by_duration = jnp.stack([everything, gradients.sum(axis=1)])
    gains = problem.changes @ gradients.T
    faces = jnp.stack(
        [
            jnp.zeros(2 + bonds),
            jnp.pad(matching_weights(by_duration[:, 0], by_duration[:, 1:3]), (0, bonds)),
            jnp.pad(jnp.where(gave_up, all_but_last, every_factor), (2, 0)),
            jnp.pad(min_variance_weights(gains[:, 0], gains[:, 3:], date.window), (2, 0)),
        ]
    )

    left = gains[:, :1] + gains[:, 1:] @ faces.T
    periods = date.window.sum()
    risk = jnp.sqrt(date.window @ (left - (date.window @ left / periods)[None]) ** 2 / (periods - 1))
    moved = values(jnp.concatenate([problem.portfolio[None], rows]), date.next_zero) - everything
    present = problem.portfolio * jnp.exp(-date.zero * times)
    size = jnp.maximum(jnp.maximum(present, 0).sum(), jnp.maximum(-present, 0).sum())
    return HedgeOutcome(
        pair=times[pair],
        coupons=jnp.pad(coupons, (2, 0)),
        prices=prices,
        slopes=gradients[1:].sum(axis=1),
        faces=faces,
        risk=risk,
        error=moved[0] + faces @ moved[1:],
        gross=jnp.abs(faces) @ jnp.abs(prices),
        size=size,
        factor_exposures=by_factor[:, 0],
        curvature_unmatched=gave_up,
    )


def _macaulay_pair(duration: Array, longest: Array) -> Array:
    """The half-years either side of the duration. Where no bond has that duration, the two ends of the curve."""
    last = jnp.clip(jnp.floor(2 * longest), 2, HALF_YEARS)
    below = jnp.clip(jnp.floor(2 * duration), 1, last - 1)
    on_the_curve = (duration >= 0) & (2 * duration <= last + 1)
    return jnp.where(on_the_curve, jnp.stack([below, below + 1]), jnp.stack([1.0, last])).astype(int) - 1
