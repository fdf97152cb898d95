"""All that a scenario can move."""

from typing import NamedTuple

from jaxtyping import ArrayLike, Float

from jaxrates.numerics.pytrees import AnyArray


class CurveKey(NamedTuple):
    """`currency` is empty if no file says it. `curve` is `government`, `swap` or `real`."""

    currency: str
    curve: str


class MarketState(NamedTuple):
    """The market as a `Book` sees it. Scenarios are one of these with a leading axis.

    Attributes:
        discounts: At the book's `times`, by currency and curve, such as `("USD", "government")`. `swap` and `real` are
            there if some position is valued on them. With no real yields, `real` is today's nominal curve.
        spreads: Multiples of today's spreads, for each of the book's credit `indices`. A position's spread follows
            those nearest its own level, and a government's follows none. A single multiple stands for all.
        volatility: The 10-year rate's normal volatility, in decimals a year; all others move in proportion. It is zero
            for a book with no options, and otherwise that of the first currency that has some.
        fx: Multiples of what each of the book's `currencies` is worth today in the currency of the results.
    """

    discounts: dict[CurveKey, Float[AnyArray, "*scenario node"]]
    spreads: Float[AnyArray, "*scenario factor"]
    volatility: Float[ArrayLike, "*scenario"]
    fx: Float[AnyArray, "*scenario currency"]
