"""Caps, floors and swaptions, by Bachelier's formula. A caplet is a swaption on one period."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxrates.instruments.block import BlockState, RatePath
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.income import Held, RateOutlook
from jaxrates.instruments.kind import SWAP_TERMS, Kind, Modelled, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.instruments.swap import SwapPeriods, swap_doubts, swap_periods
from jaxrates.market.coupons import years_to_maturity, years_to_start
from jaxrates.market.swaps import Convention
from jaxrates.numerics.batching import padded_snugly
from jaxrates.numerics.gaussian import bachelier
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray, pytree, static

_LEAST_PERIODS = 32


@pytree
@dataclass(frozen=True, eq=False)
class RateOptions:
    """Options to enter a swap of one period or more.

    Attributes:
        start, end, paid: A period's nodes.
        grown, fraction: What 1 has become in it so far, and its share of a year.
        relative: The volatility of an option's rate, as a multiple of the state's.
        sign: 1 to pay the strike, -1 to receive it, and 0 for padding or once it has expired.
        unexplained: What the file's value exceeds the model's by.
    """

    times: Float[AnyArray, " node"]
    start: Int[AnyArray, " period"]
    end: Int[AnyArray, " period"]
    paid: Int[AnyArray, " period"]
    grown: Float[AnyArray, " period"]
    fraction: Float[AnyArray, " period"]
    option: Int[AnyArray, " period"]
    expiry: Float[AnyArray, " option"]
    strike: Float[AnyArray, " option"]
    relative: Float[AnyArray, " option"]
    position: Int[AnyArray, " option"]
    sign: Float[AnyArray, " option"]
    is_caplet: Bool[AnyArray, " option"]
    face: Float[AnyArray, " position"]
    unexplained: Float[AnyArray, " position"]
    curve: str = static()
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        annuity, rate = self.forwards(state.discount)
        deviation = state.volatility * self.relative * jnp.sqrt(self.expiry)
        return self._by_position(annuity * bachelier(self.sign * (rate - self.strike), deviation)) + self.unexplained

    def forwards(self, discount: AnyArray, shock: Callable[[Array], Array] | None = None) -> tuple[Array, Array]:
        """Each option's annuity and forward rate. A `shock` moves each period's yields, by years from the expiry."""

        def at(node: Any) -> Array:
            if shock is None:
                return jnp.asarray(discount)[node]
            beyond = jnp.asarray(self.times)[node] - jnp.asarray(self.expiry)[self.option]
            return jnp.asarray(discount)[node] * jnp.exp(-shock(beyond) * beyond)

        at_start, at_end, at_payment = at(self.start), at(self.end), at(self.paid)
        annuity, floating = (
            jax.ops.segment_sum(part * at_payment, self.option, len(self.expiry))
            for part in (self.fraction, self.grown * at_start / at_end - 1)
        )
        return annuity, floating / jnp.where(annuity > 0, annuity, 1.0)

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "RateOptions":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["RateOptions", Array]:
        """An option that expires is settled in cash that day."""
        paid = self.payoffs(path, today) * path.growth(self.expiry, self.expiry)
        later = replace(
            self,
            times=path.years_left(self.times),
            expiry=path.years_left(self.expiry),
            sign=jnp.where(self.expiry < path.horizon, 0.0, self.sign),
        )
        return later, self._by_position(paid)

    def payoffs(self, path: RatePath, today: BlockState) -> Array:
        """By option, per unit of face, as of its expiry; 0 if that is still to come.

        A caplet is set by the short rate seen in its period, and a swaption by the curve at its expiry.
        """
        discount, times = jnp.asarray(today.discount), jnp.asarray(self.times)
        first = jax.ops.segment_min(jnp.arange(len(self.option)), self.option, len(self.expiry))
        start, end = (jnp.asarray(node)[jnp.minimum(first, len(self.option) - 1)] for node in (self.start, self.end))
        spans = jnp.maximum(times[end] - times[start], 1e-6)
        since = jnp.minimum(times[start], path.horizon - 1e-3)
        until = jnp.clip(times[end], since + 1e-3, path.horizon)
        short = (path.integral_at(until) - path.integral_at(since)) / (until - since)
        short_shock = short - jnp.log(discount[start] / discount[end]) / spans
        expiry, is_caplet = (jnp.asarray(part)[self.option] for part in (self.expiry, self.is_caplet))

        def shock(tenors: Array) -> Array:
            moved = jnp.where(is_caplet, short_shock[self.option], path.yield_shock(expiry, tenors))
            return jnp.where(expiry > 0, moved, 0.0)

        annuity, rate = self.forwards(discount, shock)
        gain = self.sign * (rate - self.strike)
        return jnp.where(self.expiry < path.horizon, annuity / discount[start] * jnp.maximum(gain, 0.0), 0.0)

    def caplet_payments(self, path: RatePath, today: BlockState) -> Array:
        """By position, for the part of each period that falls within the path."""
        start, end = self.times[self.start], self.times[self.end]
        within = ((path.horizon - start) / (end - start + 1e-12)).clip(0, 1)
        shares = jax.ops.segment_sum(within, self.option, len(self.expiry))
        return self._by_position(jnp.where(self.is_caplet, self.payoffs(path, today) * shares, 0.0))

    def _by_position(self, by_option: Array) -> Array:
        return self.face * jax.ops.segment_sum(self.sign**2 * by_option, self.position, len(self.face))


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_swaption, expiry = terms["kind"] == "swaption", years_to_start(terms, market.today)
    lacks = {
        "where an option has no notional or maturity": terms["face"].isna()
        | ~(years_to_maturity(terms, market.today) > 0),
        "where a cap or floor has no strike": ~is_swaption & terms["coupon"].isna(),
        "where a swaption has no start (its expiry)": is_swaption & np.isnan(expiry),
        "where a swaption has expired": is_swaption & (expiry < 0),
        "where a swaption is not marked as payer or receiver": is_swaption & (terms["option"] == ""),
    }
    return first_problems(lacks)


def resolve_rate_options(terms: pd.DataFrame, market: Market) -> list[Modelled]:
    """A swaption with no strike is at the money. Each caplet is set when its period starts."""
    convention = market.swap_convention
    is_swaption, volatility = (terms["kind"] == "swaption").to_numpy(), market.volatility
    periods = _periods(terms, is_swaption, market.today, convention)
    option = np.cumsum(~is_swaption[periods.swap] | (np.diff(periods.swap, prepend=-1) > 0)) - 1
    first = np.flatnonzero(np.diff(option, prepend=-1))
    position, begins = periods.swap[first], np.maximum(periods.start[first], 0.0)
    expiry = np.where(is_swaption[position], years_to_start(terms, market.today)[position], begins)
    node, nodes = pd.factorize(np.maximum([periods.start, periods.end, periods.paid], 0.0).ravel())

    def filled(values: np.ndarray, fill: float | int = 0) -> np.ndarray:
        """With room for one more option, which takes the periods of padding."""
        return padded_snugly(np.append(values, np.array(fill, values.dtype)), _LEAST_PERIODS, fill)

    start, end, paid = map(filled, node.reshape(3, -1))
    pays = (terms["kind"] == "cap") | (is_swaption & (terms["option"] == "payer"))
    block = RateOptions(
        times=filled(nodes, nodes.max()),
        start=start,
        end=end,
        paid=paid,
        grown=filled(growth_so_far(periods.start, periods.end, market, convention.basis), 1),
        fraction=filled(periods.fraction),
        option=filled(option, len(first)),
        expiry=filled(expiry),
        strike=filled(terms["coupon"].to_numpy(float)[position]),
        relative=filled(np.zeros(len(first))),
        position=filled(position),
        sign=filled(np.where(pays, 1.0, -1.0)[position]),
        is_caplet=filled(~is_swaption[position]),
        face=by_position(terms["face"].to_numpy(float)),
        unexplained=by_position(np.zeros(len(terms))),
        curve=market.curve_for_swaps,
    )
    discount = market.swap(block.times)
    annuity, rate = (np.asarray(part)[: len(first)] for part in kernel(RateOptions.forwards)(block, discount))
    tenors = np.maximum(periods.end, 0.0) - begins[option]
    if volatility.is_quoted:
        relative = volatility.relative(expiry, tenors[np.append(first[1:], len(option)) - 1])
    else:
        # The swap's fixed leg and principal, as zero-coupon bonds that move together.
        flows = rate[option] * periods.fraction + (np.diff(option, append=len(first)) > 0)
        moves = flows * discount[end[: len(option)]] * tenors * volatility.relative(expiry[option], tenors)
        relative = np.bincount(option, moves) / annuity
    block = replace(
        block, relative=filled(relative), strike=np.where(np.isnan(block.strike), filled(rate), block.strike)
    )
    if terms["market_value"].notna().any():
        worth = np.asarray(kernel(RateOptions.values)(block, BlockState(discount, volatility=volatility.level)))[
            : len(terms)
        ]
        stated = np.sign(terms["face"]) * terms["market_value"].abs()
        block = replace(block, unexplained=by_position((stated - worth).fillna(0.0).to_numpy()))
    facts = {
        "face": terms["face"].to_numpy(float),
        "par_rate": np.bincount(position, annuity * rate) / np.bincount(position, annuity),
        "life": pd.Series(periods.end).groupby(periods.swap).max().to_numpy(),
    }
    running = len(np.unique(periods.swap[periods.start < 0]))
    return [Modelled(block, pd.DataFrame(facts, terms.index), swap_doubts(market, running))]


def _periods(terms: pd.DataFrame, is_swaption: np.ndarray, today: int, convention: Convention) -> SwapPeriods:
    """A swaption's swap starts spot from its expiry."""
    start = terms["start"].to_numpy("datetime64[D]", copy=True)
    dated = is_swaption & ~np.isnat(start)
    start[dated] = convention.later(start[dated], convention.spot_lag)
    return swap_periods(terms.assign(start=start.astype("datetime64[s]")), today, convention)


def _income(held: Held, outlook: RateOutlook) -> np.ndarray:
    """What caps and floors pay. A swaption earns nothing."""
    paid = kernel(RateOptions.caplet_payments)(held.block, outlook.path(held.block.curve), held.today)
    return np.asarray(paid)[: len(held.terms)]


CAP = Kind(
    "cap",
    resolve_rate_options,
    terms=SWAP_TERMS,
    market_data=("swap_curves", "fixings", "volatility"),
    is_derivative=True,
    usual_frequency=4,
    problems=_problems,
    income=_income,
)
FLOOR = CAP._replace(name="floor")
SWAPTION = CAP._replace(
    name="swaption", terms=(*SWAP_TERMS, "option"), market_data=("swap_curves", "volatility"), usual_frequency=1
)
