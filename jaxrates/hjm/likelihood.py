"""The likelihood of a history under any volatility.

It looks at the mean forward between key maturities. That depends on the yields at those maturities alone, and so not
on how a curve wiggles between its quotes.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.hjm.model import curve_change
from jaxrates.hjm.resolve import ForwardChanges
from jaxrates.hjm.volatility import STEP, VolatilityFunction, loadings_on
from jaxrates.market.dates import day_numbers
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import sweep

_EDGES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30, 40])
LEAST_NOISE = 1e-4


class BucketSample(NamedTuple):
    """A history as `hjm_loss` takes it, from `bucket_sample`.

    Attributes:
        forwards: [date, quarter]: the curve at the start of each change, in decimals.
        changes: [date, bucket]: over 91 days, in decimals; NaN beyond the quotes.
        shares: [segment, bucket]: what averages the segments' forwards into the buckets'.
    """

    forwards: Any
    changes: Any
    shares: Any


def bucket_sample(history: ForwardChanges, days_apart: int = 91) -> BucketSample:
    """The arrays for `hjm_loss`.

    Args:
        history: From `forward_changes`.
        days_apart: The least gap between the dates that are kept. At 91 the changes do not overlap.

    Returns:
        The changes in the mean forward from 3M to 6M, 6M to 1Y and so on, to 2, 3, 5, 7, 10, 20, 30 and 40 years.
    """
    rows = spaced_rows(history, days_apart)
    starts = STEP * np.arange(1, history.changes.shape[1] + 1)
    inside = np.searchsorted(_EDGES[0.85 * (starts[-1] + STEP) > _EDGES], starts, "right")[:, None]
    members = inside == np.unique(inside)
    shares = members / members.sum(axis=0)
    changes = np.where(~history.covered[rows] @ members, np.nan, history.changes[rows] @ shares)
    return BucketSample(history.forwards[rows], changes, shares)


def spaced_rows(history: ForwardChanges, days_apart: int) -> list[int]:
    """Months are uneven, so two days short will do."""
    days = day_numbers(history.dates)
    rows = [0]
    while (following := int(np.searchsorted(days, days[rows[-1]] + max(days_apart - 2, 1)))) < len(days):
        rows.append(following)
    return rows


class Explained(NamedTuple):
    """By date: the log density of the changes, the likeliest shocks, and each change over its predicted deviation."""

    log_densities: Array
    shocks: Array
    errors: Array


@kernel
def explain(volatility: VolatilityFunction, sample: BucketSample, noise: Array, prices_of_risk: Array) -> Explained:
    def one_date(forwards: Array, changes: Array) -> Explained:
        loadings = loadings_on(volatility, forwards)
        seen = jnp.where(jnp.isnan(changes), 0.0, 1.0)
        sizes = np.sqrt(STEP) * sample.shares.T @ loadings
        surprises = changes - curve_change(loadings, prices_of_risk) @ sample.shares
        gaps = jnp.nan_to_num(surprises) / noise
        scaled = (seen / noise)[:, None] * sizes
        inverse, determinant = sweep(jnp.eye(len(prices_of_risk)) + scaled.T @ scaled)
        pull = gaps @ scaled
        distance = gaps @ gaps - pull @ inverse @ pull
        return Explained(
            -(distance + jnp.log(determinant) + seen @ jnp.log(2 * np.pi * noise**2)) / 2,
            prices_of_risk + inverse @ pull,
            surprises / jnp.sqrt((sizes**2).sum(axis=1) + noise**2),
        )

    return jax.vmap(one_date)(sample.forwards, sample.changes)


def hjm_loss(
    volatility: VolatilityFunction, sample: BucketSample, noise: ArrayLike, prices_of_risk: ArrayLike = 0.0
) -> Float[Array, ""]:
    """Minus the Gaussian log likelihood of a history, with the arbitrage-free drift inside. For `calibrate`.

    Args:
        volatility: A trial volatility.
        sample: From `bucket_sample`.
        noise: The deviation, in decimals over 91 days, of what the factors leave; one number, or one for each bucket.
        prices_of_risk: Each factor's mean shock per quarter.

    Returns:
        The sum over dates.
    """
    factors = jax.eval_shape(loadings_on, volatility, sample.forwards[0]).shape[1:]
    spread = (jnp.broadcast_to(noise, sample.changes.shape[1:]), jnp.broadcast_to(prices_of_risk, factors))
    return -explain(volatility, sample, *spread).log_densities.sum()
