"""Caps, floors and swaptions, by Bachelier's formula. A caplet is a swaption on one period."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxrates.instruments.block import BlockState, RatePath
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.income import HeldRows, RateOutlook
from jaxrates.instruments.kind import SWAP_TERMS, Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import growth_so_far
from jaxrates.instruments.swap import has_end, is_paid_off, swap_assumptions
from jaxrates.instruments.swap_periods import SwapPeriods, swap_periods
from jaxrates.market.coupons import years_to_start
from jaxrates.market.indices import is_term_rate
from jaxrates.market.swaps import Convention
from jaxrates.numerics.batching import padded_coarsely
from jaxrates.numerics.gaussian import bachelier
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.pytrees import AnyArray, pytree, static

_FEW_PERIODS = 64
_MANY_PERIODS = 512
_INSTANT = 1e-6  # years
_LONGEST_SWAP_PERIOD = 1.5  # years


@pytree
@dataclass(frozen=True, eq=False)
class RateOptions:
    """Options to enter a swap of one period or more.

    Attributes:
        start, end, paid: A period's nodes.
        grown, fraction: What 1 has become in it so far, and its share of a year.
        expiry: Years until an option's rate starts to be set. A term rate or a swap rate is set all at once.
        length: Of a caplet's whole period, in years.
        is_compounded: Whether it is a caplet on the overnight rate, which is not known until its period ends.
        period: An option's first.
        unseen: Once time has passed, the years of variance that fell within the steps of a random path.
        relative: The volatility of an option's rate, as a multiple of the state's.
        sign: 1 to pay the strike, -1 to receive it, and 0 for padding or once it has expired.
        notional: As a multiple of its position's face.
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
    length: Float[AnyArray, " option"]
    is_compounded: Bool[AnyArray, " option"]
    period: Int[AnyArray, " option"]
    unseen: Float[AnyArray, " option"]
    strike: Float[AnyArray, " option"]
    relative: Float[AnyArray, " option"]
    position: Int[AnyArray, " option"]
    sign: Float[AnyArray, " option"]
    is_caplet: Bool[AnyArray, " option"]
    notional: Float[AnyArray, " option"]
    face: Float[AnyArray, " position"]
    unexplained: Float[AnyArray, " position"]
    curve: str = static()
    is_costly: bool = static()

    def values(self, state: BlockState) -> Array:
        return self._by_position(self.prices(state)) + self.unexplained

    def prices(self, state: BlockState) -> Array:
        """By option, per unit of notional, in Bachelier's (1900) normal model.

        price = annuity (m N(m / deviation) + deviation n(m / deviation)), where m = sign (rate - strike).
        """
        annuity, rate = self.forwards(state.discount)
        deviation = state.volatility * self.relative * jnp.sqrt(self._variance_years() + self.unseen)
        return annuity * bachelier(self.sign * (rate - self.strike), deviation)

    def _variance_years(self) -> Array:
        """A shock moves a compounded rate by the share of its period still to come.

        That share's square integrates to T + d/3 before the period, and to remaining^3 / (3 d^2) within it.
        """
        return self.expiry + jnp.where(self.is_compounded, self.length * self._share_after(0.0) ** 3 / 3, 0.0)

    def _share_after(self, years: ArrayLike) -> Array:
        """Of each caplet's period."""
        return jnp.clip((self._years_to(self.end) - years) / self.length, 0, 1)

    def _years_to(self, node: AnyArray) -> Array:
        """By option, from the nodes of its first period."""
        return jnp.asarray(self.times)[node][self.period]

    def forwards(self, discount: AnyArray, shock: Callable[[Array], Array] | None = None) -> tuple[Array, Array]:
        """Each option's annuity and forward rate. A `shock` moves each period's yields, by years from the expiry."""

        def at(node: Any) -> Array:
            if shock is None:
                return jnp.asarray(discount)[node]
            beyond = jnp.asarray(self.times)[node] - jnp.asarray(self.expiry)[self.option]
            return jnp.asarray(discount)[node] * jnp.exp(-shock(beyond) * beyond)

        at_start = at(self.start)
        at_end = at(self.end)
        at_payment = at(self.paid)
        floating_interest = self.grown * at_start / at_end - 1
        annuity = jax.ops.segment_sum(self.fraction * at_payment, self.option, len(self.expiry))
        floating = jax.ops.segment_sum(floating_interest * at_payment, self.option, len(self.expiry))
        return annuity, floating / jnp.where(annuity > 0, annuity, 1.0)

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "RateOptions":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["RateOptions", Array]:
        """A compounded caplet accrues along the path until it is paid. Other options settle in cash at expiry."""
        later = replace(
            self,
            times=path.years_left(self.times),
            expiry=path.years_left(self.expiry),
            grown=self._grown_on(path),
        )
        # A random path holds the short rate still within each step. What that leaves out is kept as time value.
        seen = jnp.diff(path.times) @ jax.vmap(self._share_after)(path.times[1:]) ** 2
        unseen = jnp.maximum(self._variance_years() - later._variance_years() - seen, 0.0)
        later = replace(later, unseen=self.unseen + jnp.where(self.is_compounded, path.is_random * unseen, 0.0))

        due = jnp.where(self.is_compounded, self._years_to(self.paid), self.expiry)
        is_settled = jnp.where(self.is_compounded, due <= path.horizon, due < path.horizon)
        in_arrears = later.prices(today._replace(discount=jnp.ones_like(later.times)))
        payoffs = jnp.where(self.is_compounded, in_arrears, self._payoffs_at_expiry(path, today))
        cash = self._by_position(jnp.where(is_settled, payoffs * path.growth(due, due), 0.0))
        return replace(later, sign=jnp.where(is_settled, 0.0, self.sign)), cash

    def caplet_payments(self, path: RatePath, today: BlockState) -> Array:
        """By position, for the part of each period that falls within the path."""

        def accrued(grown: AnyArray, years: ArrayLike) -> Array:
            at_strike = self.strike * jnp.asarray(self.fraction)[self.period] * (1 - self._share_after(years))
            return jnp.maximum(self.sign * (jnp.asarray(grown)[self.period] - 1 - at_strike), 0.0)

        in_arrears = accrued(self._grown_on(path), path.horizon) - accrued(self.grown, 0.0)
        in_advance = self._payoffs_at_expiry(path, today) * (self._share_after(0.0) - self._share_after(path.horizon))
        return self._by_position(jnp.where(self.is_caplet, jnp.where(self.is_compounded, in_arrears, in_advance), 0.0))

    def _grown_on(self, path: RatePath) -> Array:
        """What 1 has become in each period by the path's end."""
        integrals = path.integral_at(self.times)
        return self.grown * jnp.exp(integrals[self.end] - integrals[self.start])

    def _payoffs_at_expiry(self, path: RatePath, today: BlockState) -> Array:
        """By option, per unit of face, on the path's curve of that day."""
        discount = jnp.asarray(today.discount)
        expiry = jnp.asarray(self.expiry)[self.option]
        annuity, rate = self.forwards(
            discount, lambda tenors: jnp.where(expiry > 0, path.yield_shock(expiry, tenors), 0.0)
        )
        return annuity / discount[self.start][self.period] * jnp.maximum(self.sign * (rate - self.strike), 0.0)

    def _by_position(self, by_option: Array) -> Array:
        return self.face * jax.ops.segment_sum(self.sign**2 * self.notional * by_option, self.position, len(self.face))


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_swaption = terms["kind"] == "swaption"
    expiry = years_to_start(terms, market.today)
    lacks = {
        "where an option has no notional or maturity": terms["face"].isna() | ~has_end(terms),
        "where a cap or floor has no strike": ~is_swaption & terms["coupon"].isna(),
        "where a swaption has no start (its expiry)": is_swaption & np.isnan(expiry),
        "where a swaption has expired": is_swaption & (expiry < 0),
        "where a swaption is not marked as payer or receiver": is_swaption & (terms["option"] == ""),
    }
    return first_problems(lacks)


def option_block(
    periods: SwapPeriods, option: np.ndarray, options: pd.DataFrame, face: np.ndarray, market: Market, curve: str
) -> tuple[RateOptions, np.ndarray, np.ndarray]:
    """The block, and each option's annuity and forward rate. One with no strike is at the money.

    `option` is each period's row of `options`, whose columns are `expiry`, `strike`, `sign`, `notional`, `is_caplet`
    and `is_compounded`.
    """
    volatility = market.volatility
    first = np.flatnonzero(np.diff(option, prepend=-1))
    expiry = options["expiry"].to_numpy()
    node, nodes = pd.factorize(np.maximum([periods.start, periods.end, periods.paid], 0.0).ravel())

    # Nodes, periods and options share a length while they are few, so that there are few shapes to compile for.
    least = _FEW_PERIODS if max(len(nodes), len(option)) < _FEW_PERIODS else _MANY_PERIODS

    def filled(values: np.ndarray, fill: float | int = 0) -> np.ndarray:
        """With room for one more option, which takes the periods of padding."""
        return padded_coarsely(np.append(values, np.array(fill, values.dtype)), least, fill)

    start, end, paid = map(filled, node.reshape(3, -1))
    length = np.maximum(periods.end - periods.start, _INSTANT)[first]
    block = RateOptions(
        times=filled(nodes, nodes.max()),
        start=start,
        end=end,
        paid=paid,
        grown=filled(growth_so_far(periods.start, periods.end, market, market.swap_convention.basis), 1),
        fraction=filled(periods.fraction),
        option=filled(option, len(first)),
        length=filled(length, 1),
        period=filled(first),
        unseen=filled(np.zeros(len(first))),
        relative=filled(np.zeros(len(first))),
        position=filled(periods.swap[first]),
        face=by_position(face),
        unexplained=by_position(np.zeros(len(face))),
        curve=curve,
        is_costly=False,
        **{name: filled(options[name].to_numpy()) for name in options},
    )
    discount = market.discount(curve, block.times)
    annuity, rate = (np.asarray(part)[: len(first)] for part in kernel(RateOptions.forwards)(block, discount))
    # The whole period, even if it is under way: the variance allows for the part that has passed.
    tenors = periods.end - periods.start[first][option]
    if volatility.is_quoted:
        relative = volatility.relative(expiry, tenors[np.append(first[1:], len(option)) - 1])
        # Quotes are of rates that compound yearly, and a simple rate over several years moves by more.
        relative *= (1 + rate * length) ** np.where(length > _LONGEST_SWAP_PERIOD, 1 - 1 / length, 0.0)
    else:
        # The swap's fixed leg and principal, as zero-coupon bonds that move together.
        flows = rate[option] * periods.fraction + (np.diff(option, append=len(first)) > 0)
        moves = flows * discount[end[: len(option)]] * tenors * volatility.relative(expiry[option], tenors)
        relative = np.bincount(option, moves) / annuity
    strike = np.where(np.isnan(block.strike), filled(rate), block.strike)
    return replace(block, relative=filled(relative), strike=strike), annuity, rate


def resolve_rate_options(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """A swaption with no strike is at the money. A caplet is on the overnight rate, unless `index` is a term rate."""
    is_swaption = (terms["kind"] == "swaption").to_numpy()
    periods = _periods(terms, is_swaption, market.today, market.swap_convention)
    option = np.cumsum(~is_swaption[periods.swap] | (np.diff(periods.swap, prepend=-1) > 0)) - 1
    first = np.flatnonzero(np.diff(option, prepend=-1))
    position = periods.swap[first]
    begins = np.maximum(periods.start[first], 0.0)
    pays = (terms["kind"] == "cap") | (is_swaption & (terms["option"] == "payer"))
    options = {
        "expiry": np.where(is_swaption[position], years_to_start(terms, market.today)[position], begins),
        "strike": terms["coupon"].to_numpy(float)[position],
        "sign": np.where(pays, 1.0, -1.0)[position],
        "notional": 1.0,
        "is_caplet": ~is_swaption[position],
        "is_compounded": (~is_swaption & ~is_term_rate(terms["index"]))[position],
    }
    face = terms["face"].to_numpy(float)
    block, annuity, rate = option_block(periods, option, pd.DataFrame(options), face, market, market.curve_for_swaps)
    if terms["market_value"].notna().any():
        today = BlockState(market.swap(block.times), volatility=market.volatility.level)
        worth = np.asarray(kernel(RateOptions.values)(block, today))[: len(terms)]
        stated = np.sign(terms["face"]) * terms["market_value"].abs()
        block = replace(block, unexplained=by_position((stated - worth).fillna(0.0).to_numpy()))
    facts = {
        "face": face,
        "par_rate": np.bincount(position, annuity * rate) / np.bincount(position, annuity),
        "life": pd.Series(periods.end).groupby(periods.swap).max().clip(lower=0.0).to_numpy(),
    }
    running = len(np.unique(periods.swap[periods.start < 0]))
    return [ResolvedRows(block, pd.DataFrame(facts, terms.index), swap_assumptions(market, running))]


def _periods(terms: pd.DataFrame, is_swaption: np.ndarray, today: int, convention: Convention) -> SwapPeriods:
    """A swaption's swap starts spot from its expiry."""
    start = terms["start"].to_numpy("datetime64[D]", copy=True)
    dated = is_swaption & ~np.isnat(start)
    start[dated] = convention.add_business_days(start[dated], convention.spot_lag)
    return swap_periods(terms.assign(start=start.astype("datetime64[s]")), today, convention)


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """What caps and floors pay. A swaption earns nothing."""
    paid = kernel(RateOptions.caplet_payments)(held.block, outlook.path(held.block.curve), held.today)
    return np.asarray(paid)[: len(held.terms)]


CAP = Kind(
    "cap",
    resolve_rate_options,
    terms=(*SWAP_TERMS, "index"),
    market_data=("swap_curves", "fixings", "volatility"),
    is_derivative=True,
    usual_frequency=4,
    problems=_problems,
    matured=is_paid_off,
    income=_income,
)
FLOOR = CAP._replace(name="floor")
SWAPTION = CAP._replace(
    name="swaption", terms=(*SWAP_TERMS, "option"), market_data=("swap_curves", "volatility"), usual_frequency=1
)
