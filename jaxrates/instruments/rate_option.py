"""Caps, floors and swaptions, by Bachelier's formula. A caplet is a swaption on one period."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import erf
from jaxtyping import Array, ArrayLike

from jaxrates.instruments.book import Discounts, RatesSeen
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.kind import Market, Modelled, first_problems
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.instruments.swap import SwapPeriods, swap_doubts, swap_periods
from jaxrates.market.coupons import years_to_maturity, years_to_start
from jaxrates.market.swaps import Convention
from jaxrates.numerics.batching import padded_snugly
from jaxrates.numerics.kernels import kernel

_LEAST_PERIODS = 32


def bachelier(gain: Array, deviation: Array) -> Array:
    """The mean of a normal variable's positive part."""
    deviation = jnp.maximum(deviation, 1e-12)
    distance = gain / deviation * 0.5**0.5
    return gain * (1 + erf(distance)) / 2 + deviation * jnp.exp(-(distance**2)) * (2 * np.pi) ** -0.5


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class RateOptions:
    """Options to enter a swap of one period or more.

    Attributes:
        start, end, paid: By period: its nodes.
        grown, fraction, option: By period: what 1 has become in it so far, its share of a year, and its option.
        expiry, strike, relative, position: By option. `relative` is its rate's volatility over `volatility`.
        sign: By option: 1 to pay the strike, -1 to receive it, and 0 for padding or once it has expired.
        is_caplet: By option.
        face, unexplained: By position. The second is what the file's value exceeds the model's by.
    """

    times: Any
    start: Any
    end: Any
    paid: Any
    grown: Any
    fraction: Any
    option: Any
    expiry: Any
    strike: Any
    relative: Any
    position: Any
    sign: Any
    is_caplet: Any
    face: Any
    unexplained: Any
    volatility: Any
    curve: str = field(metadata={"static": True})
    is_costly: ClassVar[bool] = False

    def values(self, discounts: Discounts) -> Array:
        annuity, rate = self.forwards(discounts[self.curve])
        deviation = self.volatility * self.relative * jnp.sqrt(self.expiry)
        return self._by_position(annuity * bachelier(self.sign * (rate - self.strike), deviation)) + self.unexplained

    def forwards(self, discount: Array, surprises: Array | None = None) -> tuple[Array, Array]:
        """Each option's annuity and forward rate; with `surprises`, on a curve that much higher after its expiry."""

        def at(node: Any) -> Array:
            if surprises is None:
                return jnp.asarray(discount)[node]
            beyond = jnp.asarray(self.times)[node] - jnp.asarray(self.expiry)[self.option]
            return jnp.asarray(discount)[node] * jnp.exp(-surprises[self.option] * beyond)

        at_start, at_end, at_payment = at(self.start), at(self.end), at(self.paid)
        annuity, floating = (
            jax.ops.segment_sum(part * at_payment, self.option, len(self.expiry))
            for part in (self.fraction, self.grown * at_start / at_end - 1)
        )
        return annuity, floating / jnp.where(annuity > 0, annuity, 1.0)

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> Self:
        return self

    def aged(self, seen: RatesSeen, today: Discounts) -> tuple[Self, Array]:
        """An option that expires is settled in cash that day."""
        paid = self.payoffs(seen, today) * seen.growth(self.expiry, self.expiry)
        later = replace(
            self,
            times=jnp.maximum(self.times - seen.years, 0.0),
            expiry=jnp.maximum(self.expiry - seen.years, 0.0),
            sign=jnp.where(self.expiry < seen.years, 0.0, self.sign),
        )
        return later, self._by_position(paid)

    def payoffs(self, seen: RatesSeen, today: Discounts) -> Array:
        """By option, per unit of face, as of its expiry; 0 if that is still to come.

        A caplet is set by the short rate seen in its period, and a swaption by the long rate.
        """
        discount, times = jnp.asarray(today[self.curve]), jnp.asarray(self.times)
        first = jax.ops.segment_min(jnp.arange(len(self.option)), self.option, len(self.expiry))
        start, end = (jnp.asarray(node)[jnp.minimum(first, len(self.option) - 1)] for node in (self.start, self.end))
        spans = jnp.maximum(times[end] - times[start], 1e-6)
        since = jnp.minimum(times[start], seen.years - 1e-3)
        until = jnp.clip(times[end], since + 1e-3, seen.years)
        short = (jnp.interp(until, seen.times, seen.integrals) - jnp.interp(since, seen.times, seen.integrals)) / (
            until - since
        )
        surprise = jnp.where(
            self.is_caplet, short - jnp.log(discount[start] / discount[end]) / spans, seen.surprise(self.expiry)
        )
        annuity, rate = self.forwards(discount, jnp.where(self.expiry > 0, surprise, 0.0))
        gain = self.sign * (rate - self.strike)
        return jnp.where(self.expiry < seen.years, annuity / discount[start] * jnp.maximum(gain, 0.0), 0.0)

    def _by_position(self, by_option: Array) -> Array:
        return self.face * jax.ops.segment_sum(self.sign**2 * by_option, self.position, len(self.face))


def rate_option_problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_swaption, expiry = terms["kind"] == "swaption", years_to_start(terms, market.today)
    lacks = {
        "an option has no notional or maturity": terms["face"].isna() | ~(years_to_maturity(terms, market.today) > 0),
        "a cap or floor has no strike": ~is_swaption & terms["coupon"].isna(),
        "a swaption has no start (its expiry)": is_swaption & np.isnan(expiry),
        "a swaption has expired": is_swaption & (expiry < 0),
        "a swaption is not marked as payer or receiver": is_swaption & (terms["option"] == ""),
    }
    return first_problems(lacks)


def resolve_rate_options(terms: pd.DataFrame, market: Market) -> Modelled:
    """A swaption with no strike is at the money. Each caplet is set when its period starts."""
    convention, (name, curve) = market.swap_convention, market.for_swaps
    is_swaption, volatility = (terms["kind"] == "swaption").to_numpy(), market.needed_volatility
    periods = _periods(terms, is_swaption, market.today, convention)
    option = np.cumsum(~is_swaption[periods.swap] | (np.diff(periods.swap, prepend=-1) > 0)) - 1
    first = np.flatnonzero(np.diff(option, prepend=-1))
    position, begins = periods.swap[first], np.maximum(periods.start[first], 0.0)
    expiry = np.where(is_swaption[position], years_to_start(terms, market.today)[position], begins)
    node, nodes = pd.factorize(np.maximum([periods.start, periods.end, periods.paid], 0.0).ravel())

    def filled(values: np.ndarray, fill: float = 0) -> np.ndarray:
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
        relative=None,
        position=filled(position),
        sign=filled(np.where(pays, 1.0, -1.0)[position]),
        is_caplet=filled(~is_swaption[position]),
        face=by_position(terms["face"].to_numpy(float)),
        unexplained=by_position(np.zeros(len(terms))),
        volatility=volatility.level,
        curve=name,
    )
    discount = curve(block.times)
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
        worth = np.asarray(kernel(RateOptions.values)(block, {name: discount}))[: len(terms)]
        stated = np.sign(terms["face"]) * terms["market_value"].abs()
        block = replace(block, unexplained=by_position((stated - worth).fillna(0.0).to_numpy()))
    facts = {
        "face": terms["face"].to_numpy(float),
        "par_rate": np.bincount(position, annuity * rate) / np.bincount(position, annuity),
        "life": pd.Series(periods.end).groupby(periods.swap).max().to_numpy(),
    }
    running = len(np.unique(periods.swap[periods.start < 0]))
    return Modelled(block, pd.DataFrame(facts, terms.index), swap_doubts(market, running))


def _periods(terms: pd.DataFrame, is_swaption: np.ndarray, today: int, convention: Convention) -> SwapPeriods:
    """A swaption's swap starts spot from its expiry."""
    start = terms["start"].to_numpy("datetime64[D]", copy=True)
    dated = is_swaption & ~np.isnat(start)
    start[dated] = convention.later(start[dated], convention.spot_lag)
    return swap_periods(terms.assign(start=start.astype("datetime64[s]")), today, convention)
