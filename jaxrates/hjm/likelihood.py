"""The likelihood of a history under any volatility.

It looks at the mean forward between key maturities. That depends on the yields at those maturities alone, and so not
on how a curve wiggles between its quotes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.hjm.model import curve_change
from jaxrates.hjm.resolve import ForwardChanges
from jaxrates.hjm.volatility import STEP, VolatilityFunction, loadings_on
from jaxrates.market.dates import day_numbers
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import inverse_and_det
from jaxrates.numerics.pytrees import AnyArray

_EDGES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30, 40])
LEAST_NOISE = 1e-4


class BucketSample(NamedTuple):
    """A history as `hjm_loss` takes it, from `bucket_sample`.

    Attributes:
        forwards: [date, quarter]: the curve at the start of each change, in decimals.
        changes: [date, bucket]: over 91 days, in decimals; NaN beyond the quotes.
        shares: [segment, bucket]: what averages the segments' forwards into the buckets'.
    """

    forwards: Float[AnyArray, "date quarter"]
    changes: Float[AnyArray, "date bucket"]
    shares: Float[AnyArray, "segment bucket"]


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
    bucket = np.searchsorted(_EDGES[0.85 * (starts[-1] + STEP) > _EDGES], starts, "right")[:, None]
    members = bucket == np.unique(bucket)
    shares = members / members.sum(axis=0)
    changes = np.where(~history.covered[rows] @ members, np.nan, history.changes[rows] @ shares)
    return BucketSample(history.forwards[rows], changes, shares)


def spaced_rows(history: ForwardChanges, days_apart: int) -> list[int]:
    """The rows of dates that are at least so many days apart. Months are uneven, so two days short will do."""
    days = day_numbers(history.dates)
    rows = [0]
    while (following := int(np.searchsorted(days, days[rows[-1]] + max(days_apart - 2, 1)))) < len(days):
        rows.append(following)
    return rows


class BucketLikelihood(NamedTuple):
    """By date: the log density of the changes, the shocks' posterior mean, and the standardised errors."""

    log_densities: Float[Array, " date"]
    shocks: Float[Array, "date factor"]
    errors: Float[Array, "date bucket"]


@kernel
def bucket_likelihood(
    volatility: VolatilityFunction, sample: BucketSample, noise: Array, prices_of_risk: Array
) -> BucketLikelihood:
    """The buckets' changes as a Gaussian factor model, with the mean from `curve_change` at the prices of risk.

        changes ~ N(mean, exposures exposures' + diag(noise^2)),   exposures = sqrt(STEP) shares' loadings

    By Woodbury's identity only a matrix of the factors' size is inverted. Van Deventer (2017) has no likelihood.
    """

    def one_date(forwards: Array, changes: Array) -> BucketLikelihood:
        loadings = loadings_on(volatility, forwards)
        is_observed = jnp.where(jnp.isnan(changes), 0.0, 1.0)
        exposures = np.sqrt(STEP) * sample.shares.T @ loadings
        errors = changes - curve_change(loadings, prices_of_risk) @ sample.shares
        scaled_errors = jnp.nan_to_num(errors) / noise
        scaled_exposures = (is_observed / noise)[:, None] * exposures
        shock_covariance, determinant = inverse_and_det(
            jnp.eye(len(prices_of_risk)) + scaled_exposures.T @ scaled_exposures
        )
        score = scaled_errors @ scaled_exposures
        mahalanobis = scaled_errors @ scaled_errors - score @ shock_covariance @ score
        return BucketLikelihood(
            log_densities=-(mahalanobis + jnp.log(determinant) + is_observed @ jnp.log(2 * np.pi * noise**2)) / 2,
            shocks=prices_of_risk + shock_covariance @ score,
            errors=errors / jnp.sqrt((exposures**2).sum(axis=1) + noise**2),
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
    noise = jnp.broadcast_to(noise, sample.changes.shape[1:])
    prices_of_risk = jnp.broadcast_to(prices_of_risk, factors)
    return -bucket_likelihood(volatility, sample, noise, prices_of_risk).log_densities.sum()
