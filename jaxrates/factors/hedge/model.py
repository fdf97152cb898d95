"""Every method's hedge on one date, and what it leaves when the curve then moves."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.factors.estimate import factor_model
from jaxrates.factors.hedge.estimate import (
    Limits,
    best_weights,
    matching_weights,
    weighted_covariance,
)
from jaxrates.instruments.book import Book
from jaxrates.instruments.measures import equivalent_values, size_of

METHODS = ("macaulay", "factor", "min-variance", "key-rate")
HALF_YEARS = 128
_MOST_FOR_LAST_FACTOR = 3.0  # times the gross position without it


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Tools:
    """What is traded, per unit of face or per contract. `notional` is that of a swap or a future, and zero for a bond.

    If they are issued `at_par` on each date, the book holds each one with no coupon, and then with a coupon of 100%.
    They are `funded` if all are bonds, so that a hedge can match the portfolio's value too.
    """

    book: Book
    notional: Any
    at_par: bool = field(metadata={"static": True})
    funded: bool = field(metadata={"static": True})

    def coupons(self, discount: Array) -> Array:
        """What puts each at par on this curve; zero if they are taken as they are."""
        principal, annuity = self._legs(discount)
        return (float(self.funded) - principal) / annuity if self.at_par else annuity

    def prices(self, discount: Array, coupons: Array) -> Array:
        principal, annuity = self._legs(discount)
        return principal + coupons * annuity

    def _legs(self, discount: Array) -> tuple[Array, Array]:
        values = self.book.values(self.book.linked(discount))
        if not self.at_par:
            return values, jnp.zeros_like(values)
        principal, with_coupons = values.reshape(2, -1)
        return principal, with_coupons - principal


class HedgeProblem(NamedTuple):
    """Everything on one axis of `times`: `HALF_YEARS` half-years for the Macaulay pair, the book's, then the tools'.

    `triangles` spreads a move at the factors' maturities to those times, `shown_triangles` one at the key rates, and
    `bond_triangles` one at the hedge bonds' maturities. `given_loadings` [maturity, factor] are a user's own.
    """

    times: Any
    book: Book
    tools: Tools
    triangles: Any
    shown_triangles: Any
    bond_triangles: Any
    given_loadings: Any
    changes: Any
    key_changes: Any
    limits: Limits | None


class HedgeDate(NamedTuple):
    """Zero yields on the day and their move over the next period, each past change's weight, and the longest quote.

    With `takes_given` the factors are the problem's own, and not those of the window. If `is_traded`, the tools are
    that day's own futures: `traded_risk` [tool, half-year] is the derivative of their prices in the zero yields, and
    `traded_gains` are what they really made.
    """

    zero: Any
    move: Any
    window: Any
    longest: Any
    takes_given: Any
    is_traded: Any
    traded_risk: Any
    traded_gains: Any


class HedgeOutcome(NamedTuple):
    """Rows of `faces`, `error` and `gross` are no hedge, then `METHODS`.

    The bonds are the Macaulay pair, then the chosen ones. `key_rates` are the derivatives of their prices, and
    `covariance` is of the gains of the portfolio and then of each. `sizes` are their values or notionals.
    """

    pair: Any
    coupons: Any
    prices: Any
    key_rates: Any
    faces: Any
    sizes: Any
    covariance: Any
    error: Any
    gross: Any
    size: Any
    factor_exposures: Any
    curvature_unmatched: Any


def hedge_on_date(date: HedgeDate, problem: HedgeProblem, matrix: str) -> HedgeOutcome:
    """Every hedge from the changes in the window, and what each leaves when the curve then moves."""
    times, book, tools = problem.times, problem.book, problem.tools

    def discounts(zero: Array) -> list[Array]:
        return jnp.split(jnp.exp(-zero * times), [HALF_YEARS, HALF_YEARS + len(book.times)])

    _, at_book, at_tools = discounts(date.zero)
    present, coupons = equivalent_values(book, at_book), tools.coupons(at_tools)
    pair = _macaulay_pair(present @ book.times / present.sum(), date.longest)

    def values(zero: Array) -> Array:
        """Of the portfolio, the pair and the chosen bonds."""
        at_half_years, at_book, at_tools = discounts(zero)
        return jnp.concatenate([book.value(at_book)[None], at_half_years[pair], tools.prices(at_tools, coupons)])

    everything, gradients = values(date.zero), jax.jacrev(values)(date.zero)
    traded_risk = jnp.pad(date.traded_risk, ((0, 0), (0, len(times) - HALF_YEARS)))
    gradients = gradients.at[3:].set(jnp.where(date.is_traded, traded_risk, gradients[3:]))
    prices, count = everything[1:], problem.given_loadings.shape[1]
    model = factor_model(problem.key_changes, date.window, count=count, matrix=matrix)
    shifts = (problem.triangles @ jnp.where(date.takes_given, problem.given_loadings, model.loadings)).T
    by_factor = shifts @ gradients.T
    # Four bonds match value and three factors, as in the paper. Fewer match the first factors, and cash the value.
    bonds, notional = len(coupons), jnp.pad(tools.notional, (2, 0))
    sizes = jnp.where(notional > 0, notional, jnp.abs(prices))
    matched = jnp.concatenate([everything[None], by_factor]) if bonds > count and tools.funded else by_factor[:bonds]
    every_factor = matching_weights(matched[:, 0], matched[:, 3:])
    all_but_last = matching_weights(matched[:-1, 0], matched[:-1, 3:]) if bonds > count else every_factor
    # In some windows the bonds can hardly tell the last factor from the others, and matching it takes huge trades.
    gave_up = jnp.abs(every_factor) @ sizes[2:] > _MOST_FOR_LAST_FACTOR * jnp.abs(all_but_last) @ sizes[2:]
    by_duration = jnp.stack([everything, gradients.sum(axis=1)])
    by_key_rate = problem.bond_triangles.T @ gradients.T
    covariance = weighted_covariance(problem.changes @ gradients.T, date.window)
    faces = jnp.stack(
        [
            jnp.zeros(2 + bonds),
            jnp.pad(matching_weights(by_duration[:, 0], by_duration[:, 1:3]), (0, bonds)),
            jnp.pad(jnp.where(gave_up, all_but_last, every_factor), (2, 0)),
            jnp.pad(best_weights(without_pair(covariance), sizes[2:], problem.limits), (2, 0)),
            jnp.pad(matching_weights(by_key_rate[:, 0], by_key_rate[:, 3:]), (2, 0)),
        ]
    )

    moved = values(date.zero + date.move) - everything
    moved = moved.at[3:].set(jnp.where(date.is_traded, date.traded_gains, moved[3:]))
    costs = jnp.zeros_like(sizes) if problem.limits is None else sizes * jnp.pad(problem.limits.cost, (2, 0))
    return HedgeOutcome(
        pair=times[pair],
        coupons=jnp.pad(coupons, (2, 0)),
        prices=prices,
        key_rates=gradients[1:] @ problem.shown_triangles,
        faces=faces,
        sizes=sizes,
        covariance=covariance,
        error=moved[0] + faces @ moved[1:] - jnp.abs(faces) @ costs,
        gross=jnp.abs(faces) @ sizes,
        size=size_of(present),
        factor_exposures=by_factor[:, 0],
        curvature_unmatched=gave_up,
    )


def without_pair(covariance: Any) -> Any:
    kept = np.delete(np.arange(len(covariance)), [1, 2])
    return covariance[kept][:, kept]


def _macaulay_pair(duration: Array, longest: Array) -> Array:
    """The half-years either side of the duration. Where no bond has that duration, the two ends of the curve."""
    last = jnp.clip(jnp.floor(2 * longest), 2, HALF_YEARS)
    below = jnp.clip(jnp.floor(2 * duration), 1, last - 1)
    on_the_curve = (duration >= 0) & (2 * duration <= last + 1)
    return jnp.where(on_the_curve, jnp.stack([below, below + 1]), jnp.stack([1.0, last])).astype(int) - 1
