"""The earlier holdings on the later date, had nobody traded and no spread moved. Figures are by position."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrates.instruments.block import Block, RatePath
from jaxrates.instruments.callable.model import Callables
from jaxrates.instruments.kind import kinds_using
from jaxrates.instruments.mortgage.model import Pools
from jaxrates.market.coupons import coupon_periods
from jaxrates.market.terms import has_matured
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.ageing import (
    after_shapes,
    age_book,
    carry_and_roll_down,
    has_swap_curves,
    paths_since,
    quoted_discounts,
    sequential_gains,
    state_from_discounts,
)
from jaxrates.risk.change.pair import Pair, safe_divide
from jaxrates.risk.curve_move import SHAPES
from jaxrates.valuation.book import Book, only_parts, real_curves
from jaxrates.valuation.layout import Part
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.state import MarketState

_outstanding = kernel(Pools.outstanding)


class AgedHoldings(NamedTuple):
    """The earlier holdings aged to the later date.

    Attributes:
        gains: By source. They add up to `value` and `cash`, less the model's value at the start.
        value: On the later market. A linker on real yields has had no inflation.
        cash: Paid, or owed and no longer in the price.
        left: The share of the face that the models leave outstanding.
        is_overdue: Whether the model would have called or put it, and yet the later file holds it.
    """

    gains: dict[str, np.ndarray]
    value: np.ndarray
    cash: np.ndarray
    left: np.ndarray
    is_overdue: np.ndarray


def age_holdings(pair: Pair) -> AgedHoldings:
    earlier = pair.earlier
    start = pair.earlier.resolved.market
    end = pair.end
    paths = paths_since(earlier.resolved.book, start, pair.later.resolved.data)
    book, cash = age_book(_without_unused_rights(pair, paths), paths)
    gains = carry_and_roll_down(start, earlier.model_values, book, cash)
    value = earlier.model_values + sum(gains.values()) - cash

    # A file's spread is over semiannual yields, so it is those that it is held over as they move.
    parallel = {code: move.parallel for code, move in pair.moves.items()}
    book = with_blocks(book, lambda part: part.block.shifted(parallel.get(part.currency, 0.0), 0.0))
    at_end = quoted_discounts(book, end)
    steps = after_shapes(book, pair.moves, quoted_discounts(book, start), at_end)
    states = {shape: state_from_discounts(book, step) for shape, step in zip(SHAPES, steps, strict=True)}
    state = state_from_discounts(book, at_end)
    if has_swap_curves(book):
        states["swap_spread"] = state
    if indexed := [key for key in real_curves(book) if key.currency in pair.moves]:
        real = {key: end.of(key.currency).real(np.asarray(book.times))[None] for key in indexed}
        states["inflation"] = state = state._replace(discounts=state.discounts | real)
    moved = sequential_gains(book, value, states)
    gains |= moved
    value = value + sum(moved.values())
    if earlier.resolved.volatility is not None:
        gains["volatility"] = _at_later_volatilities(pair, book, state) - value
        value = value + gains["volatility"]

    row_count = len(earlier.terms)
    pool_payments, outstanding = _pools_at_month_end(pair, cash)
    receivable = pool_payments[:row_count] + _ex_dividend(pair)
    is_running = (value[:row_count] != 0) | (earlier.terms["kind"] == "future")
    face = earlier.facts["face"].abs()
    return AgedHoldings(
        gains={source: earlier.total(gain) for source, gain in gains.items()},
        value=earlier.total(value[:row_count] - receivable),
        cash=earlier.total(cash[:row_count] + receivable),
        left=safe_divide(earlier.total(face * outstanding[:row_count] * is_running), earlier.total(face), 1.0),
        is_overdue=_is_exercised(pair, paths) & pair.later.is_held,
    )


def with_blocks(book: Book, changed: Callable[[Part], Block]) -> Book:
    parts = tuple(replace(part, block=changed(part)) for part in book.layout.parts)
    return replace(book, layout=replace(book.layout, parts=parts))


def _at_later_volatilities(pair: Pair, book: Book, state: MarketState) -> np.ndarray:
    """Values by slot, with each currency's options at that currency's later volatility."""
    earners = pair.earlier.resolved.earners
    with_options = {earner.market.currency for earner in earners if earner.kind.name in kinds_using("volatility")}
    levels = [pair.end.of(code).volatility.level if code in with_options else 0.0 for code in book.currencies]
    book = replace(book, layout=replace(book.layout, relative_volatilities=np.array(levels)))
    return revalue(book, state._replace(volatility=np.ones(1)))[0]


def _without_unused_rights(pair: Pair, paths: dict[str, RatePath]) -> Book:
    """The earlier book without the period's calls and puts on bonds that the later file still holds."""
    is_still_held = pair.later.is_held[pair.earlier.position]

    def changed(part: Part) -> Block:
        block = part.block
        if not isinstance(block, Callables):
            return block
        is_unused = (block.times[block.node] <= paths[part.currency].horizon) & is_still_held[part.positions][None]
        return replace(block, right=np.where(is_unused, 0.0, block.right))

    return with_blocks(pair.earlier.resolved.book, changed)


def _is_exercised(pair: Pair, paths: dict[str, RatePath]) -> np.ndarray:
    """By position: whether the model calls or puts it on these paths."""
    earlier = pair.earlier
    callables = only_parts(earlier.resolved.book, lambda block: isinstance(block, Callables))
    faces = np.zeros(callables.layout.slots)
    for part in age_book(callables, paths)[0].layout.parts if callables.layout.parts else ():
        np.add.at(faces, part.positions, np.abs(part.block.face))  # type: ignore[attr-defined]
    return earlier.of_kind("callable") & (earlier.total(faces) == 0)


def _pools_at_month_end(pair: Pair, cash: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By slot: what pools still have to pay this month, and the share of the balance that is then left.

    From the first of a month, a pool's price leaves out that month's payment.
    """
    receivable = np.zeros(len(cash))
    outstanding = np.ones(len(cash))
    pools = only_parts(pair.earlier.resolved.book, lambda block: isinstance(block, Pools))
    if not pools.layout.parts:
        return receivable, outstanding
    later = pair.later.resolved
    days = later.market.date.days_in_month - later.market.date.day
    paths = paths_since(pools, pair.earlier.resolved.market, later.data, days + 0.5)
    by_month_end = age_book(pools, paths)[1]
    for part in pools.layout.parts:
        is_position = part.block.face != 0  # type: ignore[attr-defined]
        slots = part.positions[is_position]
        receivable[slots] = (by_month_end - cash)[slots]
        today = pools.layout.block_state(part, pools.state)
        outstanding[slots] = np.asarray(_outstanding(part.block, paths[part.currency], today))[-1, is_position]
    return receivable, outstanding


def _ex_dividend(pair: Pair) -> np.ndarray:
    """By row: a coupon that is still to be paid, and that has left the price since the earlier date."""
    earlier = pair.earlier
    end = pair.later.resolved.market.today
    rows = np.flatnonzero((earlier.terms["ex_dividend"] > 0) & ~has_matured(earlier.terms, end) & earlier.is_valued)
    receivable = np.zeros(len(earlier.terms))
    if len(rows):
        terms = earlier.terms.iloc[rows]
        before = coupon_periods(terms, earlier.resolved.market.today)
        after = coupon_periods(terms, end)
        forgone_at_start = np.bincount(before.bond, before.forgone * (before.paid > pair.years + 1e-9), len(rows))
        forgone = np.bincount(after.bond, np.broadcast_to(after.forgone, len(after.bond)), len(rows)) - forgone_at_start
        receivable[rows] = forgone * terms["coupon"] * earlier.facts["face"].iloc[rows]
    return receivable
