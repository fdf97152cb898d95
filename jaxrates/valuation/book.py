"""The one valuation: a portfolio as a pure function of the market's state."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrates.curves.shapes import (
    FlatForwardCurve,
    Shape,
    SmithWilsonCurve,
    SmoothCurve,
    SmoothingPointCurve,
    SvenssonCurve,
)
from jaxrates.display import text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.instruments.block import GOVERNMENT, REAL, SWAP, Block
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray, namespace, pytree, static
from jaxrates.valuation.layout import Layout, Part
from jaxrates.valuation.state import CurveKey, MarketState


@kernel
def _values(layout: Layout, state: MarketState) -> Array:
    return nan_unless(jnp.greater_equal(state.volatility, 0), layout.values(state))


@pytree
@dataclass(frozen=True, eq=False, repr=False)
class Book(Result):
    """The result of `resolve_book`: a pytree whose methods work under `jit`, `grad`, `hessian` and `vmap`.

    Attributes:
        times: Years to each date on which it needs a discount factor, ascending from zero. The last is repeated, so
            that books of like size share a compilation.
        state: The market on its date.
        layout: Its positions as arrays. What is inside may change between releases.
        source: The portfolio, the date and the curves.
        warnings: What deserves a look, here or in anything that this was made from.
        indices: The names of the credit indices in the state's `spreads`, tightest first.
    """

    times: Float[AnyArray, " node"]
    state: MarketState
    layout: Layout
    source: str = static("")
    warnings: tuple[str, ...] = static(())
    indices: tuple[str, ...] = static(())

    @property
    def currencies(self) -> tuple[str, ...]:
        """Those of the state's `fx`. The first is that of the first curves, and is empty if no file says it."""
        return self.layout.currencies

    def values(self, state: MarketState) -> Float[Array, "*scenario position"]:
        """What each position is worth if the market moves at once to this state.

        Args:
            state: Made from this book's own, since the discount factors are at its `times`. For many scenarios, give
                any of its arrays a leading axis.

        Returns:
            Money with accrued interest, in the portfolio's order, after any axis of scenarios. A position that is left
            out is worth zero. A negative volatility gives NaN.
        """
        state, axes = _checked(state, self.state)
        if jax.tree.leaves(axes):
            return jax.vmap(_values, (None, axes))(self.layout, state)
        return _values(self.layout, state)

    def value(self, state: MarketState) -> Float[Array, "*scenario"]:
        """The sum of `values`. Its gradient holds the equivalent cash flows by curve, and the other exposures.

        Args:
            state: As for `values`.

        Returns:
            Money: one number, or one for each scenario.
        """
        return self.values(state).sum(axis=-1)

    def state_on(
        self,
        shape: Any,
        *,
        swaps: Any = None,
        real: Any = None,
        hold_swap_spread: bool = False,
        foreign: Mapping[str, Any] | None = None,
    ) -> MarketState:
        """The state if the government curve were this one. Spreads, volatility and exchange rates are today's.

        As in `Exposures.quote_dv01`, real yields follow by the real beta, and the swap curve stays where it is.

        Args:
            shape: One curve as a pytree, such as `Curve.shape` or the result of `Curve.from_quotes`.
            swaps: The swap curve, in the same form.
            real: The real curve, in the same form.
            hold_swap_spread: Move the swap curve with the government's, as DV01 and the shocks do.
            foreign: By currency's code, its government curve in the same form. Any other stays where it is.

        Returns:
            A state for `values`.
        """
        if swaps is not None and hold_swap_spread:
            raise InputError("Give either `swaps` or `hold_swap_spread`, since each says where the swap curve goes.")
        home = self.layout.key
        falls = {home(GOVERNMENT): _fall_to(self, "shape", home(GOVERNMENT), shape)}
        given = [("swaps", home(SWAP), swaps), ("real", home(REAL), real)]
        given += [("foreign", CurveKey(code, GOVERNMENT), curve) for code, curve in (foreign or {}).items()]
        falls |= {key: _fall_to(self, argument, key, curve) for argument, key, curve in given if curve is not None}
        fixed_curves = (GOVERNMENT,) if hold_swap_spread else (GOVERNMENT, SWAP)
        unmoved = {key: 0 * falls[home(GOVERNMENT)] for key in self.state.discounts if key.curve in fixed_curves}
        return after_falls(self, unmoved | falls)

    def summary(self) -> str:
        """Its size, its value and its curves, as text."""
        facts = {
            "Positions": f"{self.layout.slots:,}",
            "Value": text.money(float(self.value(self.state))),
            "Curves": ", ".join(" ".join(key).strip() for key in self.state.discounts),
        }
        return text.facts(repr(self), facts)

    def __repr__(self) -> str:
        return f"Book of {self.source}"


def discounts_on(book: Book, curve: str) -> Any:
    """Today's discount factors on that home-currency curve, at the book's nodes."""
    return book.state.discounts[book.layout.key(curve)]


def uses_curve(book: Book, curve: str) -> bool:
    """Whether the book has that curve in the home currency."""
    return book.layout.key(curve) in book.state.discounts


def real_curves(book: Book) -> list[CurveKey]:
    """The book's real curves, in every currency."""
    return [key for key in book.state.discounts if key.curve == REAL]


def only_parts(book: Book, is_wanted: Callable[[Block], Any]) -> Book:
    """The book with only the wanted blocks. The other positions are worth nothing in it."""
    return with_parts(book, (part for part in book.layout.parts if is_wanted(part.block)))


def with_parts(book: Book, parts: Iterable[Part]) -> Book:
    return replace(book, layout=replace(book.layout, parts=tuple(parts)))


def following(book: Book, changes: dict[CurveKey, Any]) -> dict[CurveKey, Any]:
    """Extend changes in log discount factors from some curves to every curve of the state.

    A swap curve follows its government's one for one, and a real curve by the real beta. A foreign government curve
    follows the home one.
    """

    def change(key: CurveKey) -> Any:
        if key in changes:
            return changes[key]
        government = changes.get(key._replace(curve=GOVERNMENT), changes[book.layout.key(GOVERNMENT)])
        return book.layout.real_beta * government if key.curve == REAL else government

    return {key: change(key) for key in book.state.discounts}


def after_falls(book: Book, falls: dict[CurveKey, Any]) -> MarketState:
    """The state after these falls in log discount factors; see `following`. NumPy arrays may have leading axes."""
    arrays = namespace(*falls.values())
    scenarios = falls[book.layout.key(GOVERNMENT)].shape[:-1]
    discounts = {key: arrays.exp(-fall) * book.state.discounts[key] for key, fall in following(book, falls).items()}
    others = (arrays.broadcast_to(part, scenarios + arrays.shape(part)) for part in book.state[1:])
    return MarketState(discounts, *others)


def _fall_to(book: Book, argument: str, key: CurveKey, shape: Any) -> Array:
    if key not in book.state.discounts:
        curve = key.currency if argument == "foreign" else key.curve
        raise InputError(f"`{argument}` does not apply: no position in this book is valued on a {curve} curve.")
    if not isinstance(shape, Shape):
        raise InputError(
            f"`{argument}` takes a curve as a pytree, such as `curve.shape`; got `{type(shape).__name__}`."
        )
    ours = (SmoothCurve, FlatForwardCurve, SvenssonCurve, SmithWilsonCurve, SmoothingPointCurve)
    if isinstance(shape, ours) and jnp.ndim(shape[0]) > 1:
        raise InputError(f"`{argument}` takes one curve. For many, use `jax.vmap(book.state_on)`.")
    return shape.integral(jnp.asarray(book.times)) + jnp.log(book.state.discounts[key])


def _checked(state: MarketState, today: MarketState) -> tuple[MarketState, MarketState]:
    """The state as arrays, and its axes for `vmap`. Unchecked, JAX would index a wrong shape in silence."""
    if not isinstance(state, MarketState):
        raise InputError(f"A book takes a `MarketState`, such as its own `state`; got `{type(state).__name__}`.")
    if state.discounts.keys() != today.discounts.keys():
        raise InputError(f"This book needs the curves {list(map(tuple, today.discounts))}; start from its own `state`.")

    def like_today(todays: Any, given: Any) -> Array:
        array = jnp.asarray(given, jnp.result_type(todays))
        if jnp.shape(todays) not in (array.shape, array.shape[1:]):
            raise InputError(
                f"This book's state has an array of shape {jnp.shape(todays)} where this one has {array.shape}. Start "
                "from its own `state`, and add at most one leading axis."
            )
        return array

    if jnp.shape(state.spreads)[-1:] == (1,):
        state = state._replace(spreads=jnp.repeat(jnp.asarray(state.spreads), len(today.spreads), axis=-1))
    state = jax.tree.map(
        like_today, today, state._replace(discounts={key: state.discounts[key] for key in today.discounts})
    )
    pairs = zip(jax.tree.leaves(today), jax.tree.leaves(state), strict=True)
    if len(counts := {len(given) for todays, given in pairs if given.ndim > jnp.ndim(todays)}) > 1:
        raise InputError(f"The state's arrays must have the same number of scenarios; got {sorted(counts)}.")
    return state, jax.tree.map(lambda todays, given: 0 if given.ndim > jnp.ndim(todays) else None, today, state)
