"""What gamma is: a ratio of conditional moments of filtered returns.

The series come in the order asset, Treasury, market, then any other regressors.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.failures import nan_unless

MINUTES = 5
Moments = dict[tuple[int, int], Array]


def filtered_returns(log_prices: Float[ArrayLike, "series minute *day"]) -> Float[Array, "series step *day"]:
    """Five-minute returns at every minute, less each series' own AR(1) fit.

        return[t] = constant + slope return[t - 1] + filtered[t]    (Brunetti et al., 2023, section 2.1.1)

    Args:
        log_prices: [series, minute, day], from `minute_grid`: the asset, the Treasury, the market, then any controls.

    Returns:
        [series, step, day] in decimals; NaN until all the series have a price.
    """
    log_prices = jnp.asarray(log_prices)
    returns = log_prices[:, MINUTES:] - log_prices[:, :-MINUTES]
    known = ~jnp.isnan(sum(returns[:, 1:] + returns[:, :-1]))
    size = jnp.maximum(jnp.where(known, 1.0, 0.0).sum(axis=0), 1.0)

    def mean(values: Array) -> Array:
        return (values.sum(axis=0) / size)[None]

    def filtered(series: Array) -> Array:
        now = jnp.where(known, series[1:], 0.0)
        before = jnp.where(known, series[:-1], 0.0)
        # A steady drift leaves only rounding as variance, which counts as none.
        variance = mean(before**2) - mean(before) ** 2
        slope = safe_ratio(mean(now * before) - mean(now) * mean(before), variance, 1e-12 * mean(before**2))
        return nan_unless(known, now - mean(now) - slope * (before - mean(before)))

    # Under `vmap`, XLA would work out `known` and the filter afresh for every sum that uses them.
    return jax.lax.map(filtered, returns)


def safe_ratio(numerator: Array, denominator: Array, floor: ArrayLike = 0.0) -> Array:
    """The ratio, or zero where the denominator is at most `floor`. That drops a regressor that does not move."""
    return jnp.where(denominator > floor, numerator / jnp.where(denominator > floor, denominator, 1.0), 0.0)


def net_of_last(moments: Moments, floor: ArrayLike = 0.0) -> Moments:
    """An upper triangle of covariances, conditional on its last variable."""
    last = max(j for _, j in moments)
    slopes = [safe_ratio(moments[i, last], moments[last, last], floor) for i in range(last)]
    return {(i, j): value - slopes[i] * moments[j, last] for (i, j), value in moments.items() if j < last}


def conditional_gamma(moments: Moments, floor: ArrayLike = 0.0) -> Array:
    """The asset's covariance with the Treasury over the Treasury's variance, both given the other variables.

    This is equation 4 of Brunetti, Foley-Fisher and Verani (2023).
    """
    while (2, 2) in moments:
        moments = net_of_last(moments, floor)
    treasury_moves = moments[1, 1] > floor
    return nan_unless(treasury_moves, moments[0, 1] / jnp.where(treasury_moves, moments[1, 1], 1.0))
