"""Scenarios from moves in zero yields.

Moves are [scenario, curve, node], in decimals. The curves are those with quotes of their own: the government's and
then the swap curve if the book has one, for the home currency and then for each other. Given moves for the first alone,
all follow it. Real yields follow by beta.
"""

from typing import Any

import jax
import numpy as np

from jaxrates.instruments.block import GOVERNMENT, SWAP
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.pytrees import namespace
from jaxrates.valuation.book import Book, after_falls, following
from jaxrates.valuation.state import CurveKey, MarketState


def quoted_curves(book: Book) -> list[CurveKey]:
    currencies = (code for code in book.currencies if code not in book.layout.flat)
    keys = (CurveKey(code, curve) for code in currencies for curve in (GOVERNMENT, SWAP))
    return [key for key in keys if key in book.state.discounts]


def leading_curve(book: Book, key: CurveKey) -> int:
    """The index in `quoted_curves` of this curve, or of the one that it follows."""
    quoted = quoted_curves(book)
    return next(
        (quoted.index(candidate) for candidate in (key, key._replace(curve=GOVERNMENT)) if candidate in quoted), 0
    )


def _by_key(book: Book, table: Any) -> dict[CurveKey, Any]:
    return {key: table[..., row, :] for row, key in enumerate(quoted_curves(book)[: table.shape[-2]])}


def after_moves(book: Book, moves: Any) -> MarketState:
    """The state after these moves in zero yields. Within a kernel, `moves` are one scenario's."""
    return after_falls(book, _by_key(book, moves * book.times[None]))


def on_discounts(book: Book, discounts: Any) -> MarketState:
    """The state with these discount factors [..., curve, node] on the quoted curves."""
    arrays = namespace(discounts)
    falls = {key: arrays.log(book.state.discounts[key] / table) for key, table in _by_key(book, discounts).items()}
    return after_falls(book, falls)


def first_order(book: Book, moves: np.ndarray) -> MarketState:
    """The changes in the state, to first order in the moves."""
    falls = following(book, _by_key(book, moves * book.times))
    changes = {key: -fall * book.state.discounts[key] for key, fall in falls.items()}
    return only_discounts(book, changes)


def only_discounts(book: Book, changes: dict[Any, np.ndarray]) -> MarketState:
    """A change of state in which only the discount factors move."""
    count = len(changes[book.layout.key(GOVERNMENT)])
    return MarketState(changes, *(np.zeros((count, *np.shape(part))) for part in book.state[1:]))


def today(book: Book) -> MarketState:
    """The one scenario in which nothing moves."""
    return jax.tree.map(lambda part: np.asarray(part)[None], book.state)


def todays_yields(book: Book) -> np.ndarray:
    """[curve, node]: the zero yields."""
    return -np.log([book.state.discounts[key] for key in quoted_curves(book)]) / np.maximum(book.times, 1e-12)


def key_rate_moves(book: Book, keys: np.ndarray) -> np.ndarray:
    """A scenario for each key rate, in which it rises by 1 on every curve."""
    return triangles(book.times, keys).T[:, None]
