"""Heath, Jarrow and Morton's (1992) dynamics in discrete time, exactly free of arbitrage on any grid.

The state is `integrals`: I[n] = -log P(n), the integrated forward rate to n = 1, 2, ... steps, with paths on the last
axis. Segment k is the forward from k to k + 1 steps. Segment 0 is already fixed, so volatility starts at segment 1.
With loadings sigma[k] by factor, and shocks e that are standard normal under the risk-neutral measure, a step is

    exposure[n] = step^1.5 (sigma[1] + ... + sigma[n-1])
    next I[n-1] = I[n] - I[1] + exposure[n] . e + |exposure[n]|^2 / 2

The last term is the HJM drift condition: it makes E[exp(-I[1]) next P(n-1)] equal to P(n). Van Deventer (2017) fits
such a model on quarterly segments, but prints only its volatility, and leaves these equations to a technical guide.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.hjm.momentum import trends
from jaxrates.hjm.reversion import Buckets, Reversion, extra_prices_of_risk
from jaxrates.hjm.volatility import STEP, VolatilityFunction, by_segment, step_of
from jaxrates.numerics.precision import of_one_type


def integral_change(
    bond_loadings: Float[Array, "factor *path"], shocks: Float[Array, "factor *path"], step: ArrayLike
) -> Float[Array, "*path"]:
    """One step's change in a bond's integrated forward, given the sum of the loadings of its segments.

    exposure . shocks + |exposure|^2 / 2,   exposure = step^1.5 bond_loadings
    """
    exposure = bond_loadings * jnp.power(step, 1.5)
    return functools.reduce(jnp.add, exposure * (shocks + exposure / 2))  # XLA fuses this, and not a `sum`


def forward_change(earlier_loadings: Array, loadings: Array, shocks: Array) -> Array:
    """A forward's change over a quarter, given the sum of the loadings of the shorter segments.

        sqrt(STEP) loadings . shocks + STEP^2 loadings . (earlier_loadings + loadings / 2)

    This is the discrete form of df = sigma . dW + sigma . (the integral of sigma to that maturity) dt. It is computed
    as the difference between the bonds that mature either side of the segment. Factors are on the first axis.
    """
    longer_bond = integral_change(earlier_loadings + loadings, shocks, STEP)
    shorter_bond = integral_change(earlier_loadings, shocks, STEP)
    return (longer_bond - shorter_bond) / STEP


def curve_change(loadings: Float[Array, "segment factor"], shocks: Float[Array, " factor"]) -> Float[Array, " segment"]:
    """`forward_change` for every segment of one curve."""
    sigma = loadings.T
    return forward_change(jnp.cumsum(sigma, axis=1) - sigma, sigma, jnp.broadcast_to(shocks[:, None], sigma.shape))


def integral_at(years: Array, integrals: Array, step: Array) -> Array:
    """-log P [years, path] from a curve's `integrals` [step, path]: linear between steps, and beyond the last."""
    integrals = jnp.concatenate([jnp.zeros_like(integrals[:1]), integrals])
    below = jnp.minimum(jnp.floor(years / step).astype(int), len(integrals) - 2)
    share = (years / step - below.astype(step.dtype))[:, None]
    return (1 - share) * integrals[below] + share * integrals[below + 1]


def _forwards(integrals: Array, step: ArrayLike) -> Array:
    return jnp.diff(integrals, axis=0, prepend=0.0) / step


def evolve(
    volatility: VolatilityFunction,
    integrals: Float[ArrayLike, "maturity path"],
    shocks: Float[ArrayLike, "factor path"],
    time: ArrayLike = 0.0,
) -> Float[Array, "maturity path"]:
    """Move the curve one step, with the drift that leaves it free of arbitrage (Heath, Jarrow and Morton, 1992).

        exposure[n] = step^1.5 (the sum of the loadings of segments 1 to n - 1)
        next integrals[n-1] = integrals[n] - integrals[1] + exposure[n] . shocks + |exposure[n]|^2 / 2

    Here n counts steps from 1. The forward that enters at the long end repeats the one before it.

    Args:
        volatility: A model's `volatility`, or your own.
        integrals: [maturity, path]: minus the log price of the zeros of 1, 2, ... steps.
        shocks: [factor, path], standard normal for a risk-neutral step.
        time: Years since the simulation began.

    Returns:
        The same `integrals` a step later.
    """
    volatility, integrals, shocks = of_one_type((volatility, jnp.asarray(integrals), jnp.asarray(shocks)))
    step = step_of(volatility)
    rows, loadings = by_segment(volatility, _forwards(integrals, step), jnp.asarray(time, integrals.dtype))

    def segment(bond_loadings: Array, inputs: tuple[Any, Array]) -> tuple[Array, Array]:
        row, integral = inputs
        bond_loadings = bond_loadings + loadings(row)
        return bond_loadings, integral - integrals[0] + integral_change(bond_loadings, shocks, step)

    _, next_integrals = jax.lax.scan(segment, jnp.zeros_like(shocks), (rows, integrals[1:]))
    return jnp.concatenate([next_integrals, (2 * next_integrals[-1] - next_integrals[-2])[None]])


def simulate_paths(
    volatility: VolatilityFunction,
    forwards: Float[ArrayLike, " maturity"],
    shocks: Float[ArrayLike, "time factor path"],
    observe: Callable[[Array], Any] = lambda integrals: (),
    reversion: Reversion | None = None,
) -> tuple[Float[Array, "time path"], Float[Array, "maturity path"], Any]:
    """Move the curve through many steps of `evolve`.

        accrued[t] = the sum of the first integral over the steps before t

    The money-market account is exp(accrued), so a payoff's price is the risk-neutral mean of exp(-accrued) times it.

    Args:
        volatility: A model's `volatility`, or your own.
        forwards: Today's continuously compounded forward for each step, in decimals.
        shocks: [time, factor, path]. Standard normal ones give risk-neutral paths. For real-world ones, add a model's
            `prices_of_risk`.
        observe: What to keep of each step's curve, which it gets as the `integrals` of `evolve`.
        reversion: For real-world paths, the model's own. It also carries the momentum of the shocks.

    Returns:
        The integrated short rate [time, path], the last curve's `integrals`, and what `observe` kept, by time.
    """
    return padded_paths(volatility, forwards, shocks, observe, reversion, None)


class _PathState(NamedTuple):
    """The curve, and the short rate integrated so far."""

    integrals: Float[Array, "maturity path"]
    accrued: Float[Array, " path"]


def padded_paths(
    volatility: VolatilityFunction,
    forwards: ArrayLike,
    shocks: ArrayLike,
    observe: Callable[[Array], Any],
    reversion: Reversion | None,
    buckets: Buckets | None,
) -> tuple[Array, Array, Any]:
    """`simulate_paths`. Given the `buckets` of a padded curve, its padding changes no path."""
    volatility, forwards, shocks, reversion = of_one_type((volatility, forwards, jnp.asarray(shocks), reversion))
    step = step_of(volatility)

    @jax.checkpoint
    def advance(state: _PathState, inputs: tuple[Array, Array, Array | None]) -> tuple[_PathState, tuple[Array, Any]]:
        time, shock, trend = inputs
        if reversion is not None:
            curve = _forwards(state.integrals, step)
            shock = shock + extra_prices_of_risk(volatility, reversion, curve, time, trend, buckets)
        integrals = evolve(volatility, state.integrals, shock, time)
        accrued = state.accrued + state.integrals[0]
        if buckets is not None:
            integrals = _ending_at(1 + buckets.widths.sum().astype(int), integrals)
        return _PathState(integrals, accrued), (accrued, observe(integrals))

    start = jnp.cumsum(jnp.asarray(forwards) * step)[:, None] + jnp.zeros_like(shocks[0, :1])
    times = step * jnp.arange(len(shocks), dtype=start.dtype)
    momentum = None if reversion is None else reversion.momentum
    inputs = (times, shocks, None if momentum is None else trends(momentum, shocks))
    last, (accrued, observed) = jax.lax.scan(advance, _PathState(start, jnp.zeros_like(start[0])), inputs)
    return accrued, last.integrals, observed


def _ending_at(count: Array, integrals: Array) -> Array:
    """The curve as `evolve` would leave one of `count` forwards, with its last forward repeated in the padding."""
    beyond = (jnp.arange(len(integrals)) - (count - 2)).astype(integrals.dtype)[:, None]
    last = integrals[count - 2][None]
    return jnp.where(beyond > 0, last + beyond * (last - integrals[count - 3][None]), integrals)


def pair_draws(
    key: Array, pairs: Int[Array, " pair"], steps: int, factors: int, dtype: DTypeLike
) -> Float[Array, "time factor pair"]:
    """Standard normal draws, which depend only on the key and the pair's number."""

    def draw(pair: Array) -> Array:
        return jax.random.normal(jax.random.fold_in(key, pair), (steps, factors), dtype)

    return jax.vmap(draw, out_axes=2)(pairs)


def antithetic_shocks(key: Array, pairs: Array, steps: int, factors: int, dtype: DTypeLike) -> Array:
    """[time, factor, path]: a path for each pair number, then their antithetic paths."""
    draws = pair_draws(key, pairs, steps, factors, dtype)
    return jnp.concatenate([draws, -draws], axis=2)
