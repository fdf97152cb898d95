"""Every method's hedge on one date, and what it leaves when the curve then moves."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.factors.estimate import factor_model
from jaxrates.factors.hedge.estimate import matching_weights, min_variance_weights
from jaxrates.instruments.book import Book
from jaxrates.instruments.measures import equivalent_values, size_of
from jaxrates.market.rates import par_coupon

METHODS = ("macaulay", "factor", "min-variance", "key-rate")
HALF_YEARS = 128
_MOST_FOR_LAST_FACTOR = 3.0  # times the gross position without it


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Tools:
    """The hedge bonds, per unit of face.

    If they are issued `at_par` on each date, the book holds each one with no coupon, and then with a coupon of 100%.
    """

    book: Book
    at_par: bool = field(metadata={"static": True})

    def coupons(self, discount: Array) -> Array:
        """What puts each at par on this curve; zero if they are taken as they are."""
        principal, annuity = self._legs(discount)
        return par_coupon(-jnp.log(principal), annuity) if self.at_par else annuity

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


class HedgeDate(NamedTuple):
    """Zero yields on the day and their move over the next period, each past change's weight, and the longest quote.

    With `takes_given` the factors are the problem's own, and not those of the window.
    """

    zero: Any
    move: Any
    window: Any
    longest: Any
    takes_given: Any


class HedgeOutcome(NamedTuple):
    """Rows of `faces`, `risk`, `error` and `gross` are no hedge, then `METHODS`.

    The bonds are the Macaulay pair, then the chosen ones. `key_rates` are the derivatives of their prices.
    """

    pair: Array
    coupons: Array
    prices: Array
    key_rates: Array
    faces: Array
    risk: Array
    error: Array
    gross: Array
    size: Array
    factor_exposures: Array
    curvature_unmatched: Array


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
    prices, count = everything[1:], problem.given_loadings.shape[1]
    model = factor_model(problem.key_changes, date.window, count=count, matrix=matrix)
    shifts = (problem.triangles @ jnp.where(date.takes_given, problem.given_loadings, model.loadings)).T
    by_factor = shifts @ gradients.T
    # Four bonds match value and three factors, as in the paper. Fewer match the first factors, and cash the value.
    bonds = len(coupons)
    matched = jnp.concatenate([everything[None], by_factor]) if bonds > count else by_factor[:bonds]
    every_factor = matching_weights(matched[:, 0], matched[:, 3:])
    all_but_last = matching_weights(matched[:-1, 0], matched[:-1, 3:]) if bonds > count else every_factor
    # In some windows the bonds can hardly tell the last factor from the others, and matching it takes huge trades.
    gave_up = jnp.abs(every_factor) @ prices[2:] > _MOST_FOR_LAST_FACTOR * jnp.abs(all_but_last) @ prices[2:]
    by_duration = jnp.stack([everything, gradients.sum(axis=1)])
    by_key_rate = problem.bond_triangles.T @ gradients.T
    gains = problem.changes @ gradients.T
    faces = jnp.stack(
        [
            jnp.zeros(2 + bonds),
            jnp.pad(matching_weights(by_duration[:, 0], by_duration[:, 1:3]), (0, bonds)),
            jnp.pad(jnp.where(gave_up, all_but_last, every_factor), (2, 0)),
            jnp.pad(min_variance_weights(gains[:, 0], gains[:, 3:], date.window), (2, 0)),
            jnp.pad(matching_weights(by_key_rate[:, 0], by_key_rate[:, 3:]), (2, 0)),
        ]
    )

    left = gains[:, :1] + gains[:, 1:] @ faces.T
    periods = date.window.sum()
    risk = jnp.sqrt(date.window @ (left - (date.window @ left / periods)[None]) ** 2 / (periods - 1))
    moved = values(date.zero + date.move) - everything
    return HedgeOutcome(
        pair=times[pair],
        coupons=jnp.pad(coupons, (2, 0)),
        prices=prices,
        key_rates=gradients[1:] @ problem.shown_triangles,
        faces=faces,
        risk=risk,
        error=moved[0] + faces @ moved[1:],
        gross=jnp.abs(faces) @ jnp.abs(prices),
        size=size_of(present),
        factor_exposures=by_factor[:, 0],
        curvature_unmatched=gave_up,
    )


def _macaulay_pair(duration: Array, longest: Array) -> Array:
    """The half-years either side of the duration. Where no bond has that duration, the two ends of the curve."""
    last = jnp.clip(jnp.floor(2 * longest), 2, HALF_YEARS)
    below = jnp.clip(jnp.floor(2 * duration), 1, last - 1)
    on_the_curve = (duration >= 0) & (2 * duration <= last + 1)
    return jnp.where(on_the_curve, jnp.stack([below, below + 1]), jnp.stack([1.0, last])).astype(int) - 1
