"""The hedges in a given set of instruments, on one date."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float

from jaxrates.factors.weights import matching_weights, weighted_covariance
from jaxrates.hedge.estimate import Limits, NonRateRisks, best_weights, covariance_with_nonrate
from jaxrates.numerics.pytrees import AnyArray, pytree, static
from jaxrates.valuation.book import Book
from jaxrates.valuation.scenarios import after_moves

HedgeMethod = Literal["macaulay", "factor", "min-variance", "key-rate", "total-risk"]
METHODS: tuple[HedgeMethod, ...] = get_args(HedgeMethod)
# These minimise a variance, within any limits: that from rates, and that from all sources.
OPTIMISED = ("min-variance", "total-risk")
_MOST_FOR_LAST_FACTOR = 3.0  # times the gross position without it


@pytree
@dataclass(frozen=True, eq=False)
class Pricer:
    """Prices the hedge instruments per unit of face or per contract, given `shifts` from today's zero yields.

    Attributes:
        book: The instruments. If `at_par`, it holds each one with no coupon, and then with a coupon of 100%.
        notional: Of a swap or a future; zero for a bond.
        at_par: They are issued at par on each date.
        funded: All are bonds, so that a hedge can match the portfolio's value too.
        sampled: They were sampled from a long list, and their weights are solved on the host.
    """

    book: Book
    notional: Float[AnyArray, " instrument"]
    at_par: bool = static()
    funded: bool = static()
    sampled: bool = static()

    def coupons(self, shifts: Array) -> Array:
        """Par coupons: (par - principal) / annuity. Zero for instruments that have coupons of their own."""
        principal, annuity = self._legs(shifts)
        return (float(self.funded) - principal) / annuity if self.at_par else annuity

    def prices(self, shifts: Array, coupons: Array) -> Array:
        principal, annuity = self._legs(shifts)
        return principal + coupons * annuity

    def at_coupons(self, by_position: AnyArray, coupons: AnyArray) -> AnyArray:
        """[instrument, measure], from any linear measures of the positions in `book`."""
        if not self.at_par:
            return by_position
        principal, with_coupons = by_position.reshape(2, len(coupons), by_position.shape[1])
        return principal + coupons[:, None] * (with_coupons - principal)

    def _legs(self, shifts: Array) -> tuple[Array, Array]:
        values = self.book.layout.values(after_moves(self.book, shifts.reshape(-1, len(self.book.times))))
        if not self.at_par:
            return values, jnp.zeros_like(values)
        principal, with_coupons = values.reshape(2, -1)
        return principal, with_coupons - principal


class Risks(NamedTuple):
    """All that a hedge needs to know of an asset, so that one compilation serves every portfolio.

    `gain` is revalued in full over the next period. The later fields are first-order gains: in a parallel rise of 1,
    and then in each of the `Scenarios` of the same name.
    """

    value: Float[AnyArray, "*asset"]
    gain: Float[AnyArray, "*asset"]
    parallel: Float[AnyArray, "*asset"]
    key_rates: Float[AnyArray, "*asset key"]
    factor_keys: Float[AnyArray, "*asset factor_key"]
    hedge_keys: Float[AnyArray, "*asset hedge_key"]
    past: Float[AnyArray, "*asset step"]


class Scenarios(NamedTuple):
    """Moves in the zero yields at some times.

    The first three are key-rate shifts of 1: at the key rates that are reported, at the factors' maturities, and at
    the hedge instruments' maturities. `past` are the historical changes.
    """

    key_rates: Float[AnyArray, "time key"]
    factor_keys: Float[AnyArray, "time factor_key"]
    hedge_keys: Float[AnyArray, "time hedge_key"]
    past: Float[AnyArray, "time step"]

    def risks(self, value: AnyArray, gain: AnyArray, gradients: AnyArray) -> Risks:
        """`gradients` [..., time] are the derivatives of the value in the zero yields."""
        return Risks(value, gain, gradients.sum(axis=-1), *(gradients @ moves for moves in self))


class HedgeProblem(NamedTuple):
    """What all the dates share. The `scenarios` are at the pricer's times, one curve after another."""

    pricer: Pricer
    scenarios: Scenarios
    limits: Limits | None
    nonrate: NonRateRisks | None


class HedgeDate(NamedTuple):
    """What differs from date to date.

    Attributes:
        shift: That day's zero yields less the hedge date's.
        move: Their change over the next period.
        window: The weight of each past change.
        portfolio: What is hedged.
        size: The portfolio's.
        is_traded: The instruments are that day's own futures, and `traded` replaces their modelled risks and gains.
        traded: None unless the backtest is on real futures prices.
        loadings: Those of the window, or the user's own.
    """

    shift: Float[AnyArray, " time"]
    move: Float[AnyArray, " time"]
    window: Float[AnyArray, " step"]
    portfolio: Risks
    size: Float[AnyArray, ""]
    is_traded: Bool[AnyArray, ""]
    traded: Risks | None
    loadings: Float[AnyArray, "factor_key factor"] = None


class HedgeOutcome(NamedTuple):
    """The `units` that each method trades, and the instruments' terms and risks per unit.

    `sizes` are values or notionals. The covariances are of the gains of the portfolio and then each instrument: from
    rates, and from all sources.
    """

    units: dict[str, Float[AnyArray, " instrument"]]
    risks: Risks
    coupons: Float[AnyArray, " instrument"]
    sizes: Float[AnyArray, " instrument"]
    covariance: Float[AnyArray, "asset asset"]
    total_covariance: Float[AnyArray, "asset asset"]
    loadings: Float[AnyArray, "factor_key factor"]
    curvature_unmatched: Bool[AnyArray, ""]

    def covariance_for(self, method: str) -> AnyArray:
        return self.total_covariance if method == "total-risk" else self.covariance


def hedge_on_date(date: HedgeDate, problem: HedgeProblem) -> HedgeOutcome:
    """Price the instruments on the date's curve, and solve each method on the changes in its window.

    The key-rate hedge solves portfolio.hedge_keys + units @ risks.hedge_keys = 0, with key rates as in Ho (1992).
    """
    pricer = problem.pricer
    portfolio = date.portfolio
    coupons = pricer.coupons(date.shift)
    prices = pricer.prices(date.shift, coupons)
    gains = pricer.prices(date.shift + date.move, coupons) - prices
    risks = problem.scenarios.risks(prices, gains, jax.jacrev(pricer.prices)(date.shift, coupons))
    if date.traded is not None:
        traded = date.traded._replace(value=prices)
        risks = jax.tree.map(lambda real, modelled: jnp.where(date.is_traded, real, modelled), traded, risks)
    sizes = jnp.where(pricer.notional > 0, pricer.notional, jnp.abs(prices))
    rate_gains = jnp.vstack([portfolio.past, risks.past]).T
    covariance = weighted_covariance(rate_gains, date.window)
    total_covariance = covariance_with_nonrate(rate_gains, problem.nonrate, date.window)

    units = {}
    curvature_unmatched = jnp.zeros((), bool)
    if not pricer.sampled:
        units["factor"], curvature_unmatched = _factor_hedge(portfolio, risks, date.loadings, sizes, pricer.funded)
        # A date at a time: two large batched decompositions at once can each wait for the other's threads for ever.
        units["key-rate"] = sequential_vmap(matching_weights)(portfolio.hedge_keys, risks.hedge_keys.T)
        if problem.nonrate is None:
            units["min-variance"] = units["total-risk"] = best_weights(covariance, sizes, problem.limits)
        else:
            units["min-variance"], units["total-risk"] = jax.lax.map(
                lambda matrix: best_weights(matrix, sizes, problem.limits), jnp.stack([covariance, total_covariance])
            )
    return HedgeOutcome(units, risks, coupons, sizes, covariance, total_covariance, date.loadings, curvature_unmatched)


def _factor_hedge(
    portfolio: Risks, instruments: Risks, loadings: Array, sizes: Array, funded: bool
) -> tuple[Array, Array]:
    """The units that match factor durations (Bliss, 1997), and whether they leave the last factor unmatched.

        (portfolio.factor_keys + units @ instruments.factor_keys) @ loadings = 0

    Four bonds match the value too, as in the paper. Fewer match the first factors, and cash makes up the value.
    """
    has_spare = len(sizes) > loadings.shape[1]

    def measures(risks: Risks) -> Array:
        by_factor = (risks.factor_keys @ loadings).T
        return jnp.concatenate([risks.value[None], by_factor]) if has_spare and funded else by_factor[: len(sizes)]

    to_cancel = measures(portfolio)
    per_unit = measures(instruments)
    every_factor = matching_weights(to_cancel, per_unit)
    all_but_last = matching_weights(to_cancel[:-1], per_unit[:-1]) if has_spare else every_factor
    # In some windows the bonds can hardly tell the last factor from the others, and matching it takes huge trades.
    drops_last = jnp.abs(every_factor) @ sizes > _MOST_FOR_LAST_FACTOR * jnp.abs(all_but_last) @ sizes
    return jnp.where(drops_last, all_but_last, every_factor), drops_last
