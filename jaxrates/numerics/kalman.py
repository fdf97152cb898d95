"""The Kalman filter and smoother for a few states seen through many series, any of which may be missing."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.linalg import linear_recursion, sweep


class StateSpace(NamedTuple):
    """state' = drift + transition @ state + shock, and series = offset + loadings @ state + independent noise.

    Attributes:
        drift: By state.
        transition: [state, state].
        shock_covariance: [state, state].
        offset: By series.
        loadings: [series, state].
        noise_variance: By series.
        prior_mean: Of the first state, before anything is seen.
        prior_covariance: Of the same.
    """

    drift: Float[Array, " state"]
    transition: Float[Array, "state state"]
    shock_covariance: Float[Array, "state state"]
    offset: Float[Array, " series"]
    loadings: Float[Array, "series state"]
    noise_variance: Float[Array, " series"]
    prior_mean: Float[Array, " state"]
    prior_covariance: Float[Array, "state state"]


class Filtered(NamedTuple):
    """Each period's log density given the earlier ones, and the state given the periods up to it."""

    log_densities: Float[Array, " time"]
    means: Float[Array, "time state"]
    covariances: Float[Array, "time state state"]


def _product(left: Array | np.ndarray, right: Array | np.ndarray) -> Array:
    """At this size, XLA fuses a sum of outer products but calls a library for a matrix product."""
    return sum(left[:, k : k + 1] * right[k : k + 1] for k in range(len(right)))  # type: ignore[return-value]


def kalman_filter(
    system: StateSpace, series: Float[ArrayLike, "time series"], *, settled: int | None = None
) -> Filtered:
    """Each state given the periods up to it, and the likelihood.

    With a prior variance equal to the noise variance, the mean moves half-way to the observation.

    Args:
        system: The model.
        series: [time, series], with NaN for gaps.
        settled: The period from which the gain is held, which makes a step much cheaper. That is right if the same
            series are present from then on, and have been for long enough that the gain has stopped changing.

    Returns:
        Each period's `log_densities` given the earlier ones, and the state's `means` and `covariances`.
    """
    present = ~jnp.isnan(series)
    precision = jnp.where(present, 1 / system.noise_variance[None], 0.0)
    gaps = jnp.where(present, series, 0.0) - system.offset[None]
    loadings = system.loadings
    information = (precision @ (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)).reshape(
        -1, *system.transition.shape
    )

    def step(state: tuple[Array, Array], seen: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        (mean, covariance), (pull, added) = state, seen
        before, spread = sweep(covariance)
        updated, sharpness = sweep(before + added)
        surprise = pull - _product(added, mean)
        move = _product(updated, surprise)
        ahead = (
            system.drift[:, None] + _product(system.transition, mean + move),
            _product(_product(system.transition, updated), system.transition.T) + system.shock_covariance,
        )
        return ahead, (mean[:, 0], surprise[:, 0], move[:, 0], updated, spread * sharpness)

    start = (system.prior_mean[:, None], system.prior_covariance)
    pulls = (precision * gaps) @ loadings
    last, found = jax.lax.scan(step, start, (pulls[:settled, :, None], information[:settled]))
    if settled is not None and settled < len(pulls):
        later = _at_a_held_gain(system, *last, pulls[settled:], information[settled])
        found = tuple(map(jnp.concatenate, zip(found, later, strict=True)))
    predicted, surprises, moves, covariances, ratios = found
    squares = (precision * (gaps - predicted @ loadings.T) ** 2).sum(axis=1) - (surprises * moves).sum(axis=1)
    noise = jnp.where(present, jnp.log(2 * jnp.pi * system.noise_variance)[None], 0.0).sum(axis=1)
    return Filtered(-(noise + jnp.log(ratios) + squares) / 2, predicted + moves, covariances)


def _at_a_held_gain(
    system: StateSpace, mean: Array, covariance: Array, pulls: Array, added: Array
) -> tuple[Array, ...]:
    """What the filter's steps give, from this prediction on."""
    before, spread = sweep(covariance)
    updated, sharpness = sweep(before + added)
    fresh = system.drift[None] + pulls[:-1] @ (system.transition @ updated).T
    predicted = linear_recursion((system.transition @ updated @ before).T, jnp.concatenate([mean.T, fresh]))
    surprises = pulls - predicted @ added
    held = (jnp.broadcast_to(part, (len(pulls), *part.shape)) for part in (updated, spread * sharpness))
    return predicted, surprises, surprises @ updated, *held


def kalman_smoother(
    system: StateSpace, series: Float[ArrayLike, "time series"]
) -> tuple[Float[Array, "time state"], Float[Array, "time state state"]]:
    """Each state given all the periods (Rauch, Tung and Striebel).

    Args:
        system: The model.
        series: [time, series], with NaN for gaps.

    Returns:
        The means [time, state] and the covariances [time, state, state].
    """
    _, means, covariances = kalman_filter(system, series)
    transition = system.transition

    def step(later: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        ahead = transition @ now[1] @ transition.T + system.shock_covariance
        gain = now[1] @ transition.T @ sweep(ahead)[0]
        smoothed = (
            now[0] + gain @ (later[0] - system.drift - transition @ now[0]),
            now[1] + gain @ (later[1] - ahead) @ gain.T,
        )
        return smoothed, smoothed

    earlier = jax.lax.scan(step, (means[-1], covariances[-1]), (means[:-1], covariances[:-1]), reverse=True)[1]
    return jnp.concatenate([earlier[0], means[-1:]]), jnp.concatenate([earlier[1], covariances[-1:]])
