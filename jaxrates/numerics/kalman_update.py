"""One period's measurement update in the Kalman filter, for noise of any variance from zero up.

With y = d + Z x + noise of variances H, and a predicted covariance P:

    F = Z P Z' + H,    K = P Z' F^-1,    A = I - K Z,    filtered covariance = A P A' + K H K'

The series are taken one at a time (Koopman and Durbin, 2000), so no matrix is inverted. The state's error is kept as
weights [A, K] on its independent sources, the prediction's error and each noise. Every variance is then a sum of
squares, and never the small difference of two large terms.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


class Update(NamedTuple):
    """The part of the update that does not depend on the observed values. F^-1 = W' diag(precision) W."""

    prior_weight: Float[Array, "state state"]  # A
    gain: Float[Array, "state series"]  # K
    covariance: Float[Array, "state state"]  # filtered
    whitening: Float[Array, "series series"]  # W: each series' error, less what the earlier series predict of it
    whitened_loadings: Float[Array, "series state"]  # W Z
    precision: Float[Array, " series"]  # 0 for a series that is missing or redundant
    redundant: Bool[Array, " series"]  # present, with no noise, and already known exactly
    log_normaliser: Float[Array, ""]  # -log det(2 pi F) / 2
    inverse_diagonal: Float[Array, " series"]  # of F^-1
    information: Float[Array, "state state"]  # Z' F^-1 Z


def product(left: Array, right: Array) -> Array:
    """`left @ right`, over any leading axes. At a state's size XLA fuses this sum, but calls a library for `@`."""
    terms = [left[..., :, k : k + 1] * right[..., k : k + 1, :] for k in range(left.shape[-1])]
    return sum(terms[1:], terms[0])


def sandwich(outer: Array, inner: Array) -> Array:
    """`outer @ inner @ outer.T`."""
    return product(product(outer, inner), outer.mT)


def measurement_update(
    predicted: Float[Array, "state state"],
    loadings: Float[Array, "series state"],
    noise_variance: Float[Array, " series"],
    present: Bool[Array, " series"],
) -> Update:
    count, size = loadings.shape
    epsilon = jnp.finfo(predicted.dtype).eps.item()
    sources = jnp.arange(size + count)
    # Beside the series' own prior variance, a variance below this is rounding error.
    negligible = epsilon**1.5 * (loadings**2 * jnp.diagonal(predicted)[None]).sum(axis=1)

    def source_covariances(weights: Array) -> Array:
        """Each row's covariance with each source."""
        return jnp.hstack([product(weights[:, :size], predicted), weights[:, size:] * noise_variance[None]])

    def observe(weights: Array, series: tuple[Array, ...]) -> tuple[Array, Any]:
        index, loading, is_present, is_exact, floor = series
        innovation = product(loading[None], weights) - (sources == size + index).astype(weights.dtype)[None]
        covariances = source_covariances(innovation)
        variance = (innovation * covariances).sum()
        rounding = floor + 100 * epsilon * (innovation[0, :size] ** 2 * jnp.diagonal(predicted)).sum()
        is_informative = is_present & ~(is_exact & (jnp.abs(variance) <= rounding))
        precision = jnp.where(is_informative, 1 / jnp.where(is_informative, variance, 1.0), 0.0)
        gain = (weights * covariances).sum(axis=1, keepdims=True) * precision
        return weights - gain * innovation, (innovation[0], precision)

    by_series = (jnp.arange(count), loadings, present, noise_variance <= negligible, negligible)
    start = jnp.eye(size, size + count, dtype=predicted.dtype)
    weights, (innovations, precision) = jax.lax.scan(observe, start, by_series)
    whitening = -innovations[:, size:]
    whitened_loadings = innovations[:, :size]
    return Update(
        prior_weight=weights[:, :size],
        gain=weights[:, size:],
        covariance=(source_covariances(weights)[:, None] * weights[None]).sum(axis=2),
        whitening=whitening,
        whitened_loadings=whitened_loadings,
        precision=precision,
        redundant=present & (precision == 0),
        log_normaliser=jnp.log(jnp.where(precision != 0, precision / (2 * jnp.pi), 1.0)).sum() / 2,
        inverse_diagonal=(precision[:, None] * whitening**2).sum(axis=0),
        information=(precision[:, None, None] * whitened_loadings[:, :, None] * whitened_loadings[:, None]).sum(axis=0),
    )


def log_density(update: Update, innovations: Array, sizes: Array) -> Array:
    """log_normaliser - sum(precision innovations^2) / 2. `sizes` are those of the numbers behind the innovations.

    A redundant series adds nothing if it agrees with the others, and is impossible if not.
    """
    disagrees = jnp.abs(innovations) > jnp.finfo(sizes.dtype).eps.item() ** 0.75 * sizes.max()
    squares = jnp.where(update.redundant & disagrees, jnp.inf, update.precision * innovations**2)
    return update.log_normaliser - squares.sum() / 2
