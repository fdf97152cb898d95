"""What gamma is: a ratio of conditional moments of filtered returns.

The series come in the order asset, Treasury, market, then any other regressors.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

MINUTES = 5
Moments = dict[tuple[int, int], Array]


def filtered_returns(log_prices: Float[ArrayLike, "series minute *day"]) -> Float[Array, "series step *day"]:
    """Five-minute returns at every minute, less each series' own AR(1) fit. NaN until all have a price."""
    log_prices = jnp.asarray(log_prices)
    returns = log_prices[:, MINUTES:] - log_prices[:, :-MINUTES]
    known = ~jnp.isnan(sum(returns[:, 1:] + returns[:, :-1]))[None]
    size = jnp.maximum(jnp.where(known, 1.0, 0.0).sum(axis=1, keepdims=True), 1.0)

    def centred(values: Array) -> Array:
        return jnp.where(known, values - jnp.where(known, values, 0.0).sum(axis=1, keepdims=True) / size, 0.0)

    now, before = centred(returns[:, 1:]), centred(returns[:, :-1])
    slope = safe_ratio((now * before).sum(axis=1, keepdims=True), (before**2).sum(axis=1, keepdims=True))
    return jnp.where(known, now - slope * before, jnp.nan)


def safe_ratio(top: Array, bottom: Array, least: ArrayLike = 0.0) -> Array:
    """Zero for a regressor that does not move, which leaves it out."""
    return jnp.where(bottom > least, top / jnp.where(bottom > least, bottom, 1.0), 0.0)


def net_of_last(moments: Moments, least: ArrayLike = 0.0) -> Moments:
    """An upper triangle of covariances, conditional on its last variable."""
    last = max(j for _, j in moments)
    slopes = [safe_ratio(moments[i, last], moments[last, last], least) for i in range(last)]
    return {(i, j): value - slopes[i] * moments[j, last] for (i, j), value in moments.items() if j < last}


def conditional_gamma(moments: Moments, least: ArrayLike = 0.0) -> Array:
    """The asset's covariance with the Treasury over the Treasury's variance, both given the other variables."""
    while (2, 2) in moments:
        moments = net_of_last(moments, least)
    return jnp.where(moments[1, 1] > least, safe_ratio(moments[0, 1], moments[1, 1], least), jnp.nan)
