"""The shadow-rate model's extended Kalman filter, against a NumPy loop and numba.

statsmodels has only linear filters, so the familiar peer is the loop that people write.
"""

import math
from collections.abc import Iterator

import jax
import numba
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.special import ndtr

from experiments.benchmarks.affine import monthly_curves
from experiments.benchmarks.harness import Peer, Row, agree, race
from experiments.benchmarks.kalman import MONTH, SIZE
from jaxrates.dynamics.filtering import filter_observed
from jaxrates.forecast.catalogue import specify
from jaxrates.forecast.resolve import month_ends
from jaxrates.numerics.kernels import kernel

FIRST_MEAN = np.array([0.05, 0.0, 0.0])
FIRST_COVARIANCE = np.diag([0.1, 0.1, 0.1 * MONTH]) ** 2
BUMP = 1e-9


@numba.njit
def system(point: np.ndarray, months: np.ndarray) -> tuple:
    """From the fields of `ShadowRate` end to end, and then the noise."""
    bound, drift, slow, fast = point[:4]
    sigma = np.zeros((SIZE, SIZE))
    sigma[0, :1] = point[16:17]
    sigma[1, :2] = point[17:19]
    sigma[2] = point[19:22]
    loadings = np.empty((months[-1] + 1, SIZE))
    loadings[0] = 1.0, 1.0, 0.0
    for month in range(months[-1]):
        first, second, third = loadings[month]
        loadings[month + 1] = slow * first, fast * second, fast * third + second
    exposures = loadings @ sigma
    offsets = np.empty(len(months))
    deviations = np.empty(len(months))
    for k, month in enumerate(months):
        convexity = MONTH * (exposures[:month].sum(axis=0) ** 2).sum() / 2
        offsets[k] = drift * loadings[:month, 0].sum() - convexity - bound
        deviations[k] = np.sqrt((exposures[:month] ** 2).sum())
    phi = point[7:16].copy().reshape(SIZE, SIZE)
    return bound, offsets, loadings[months], deviations, point[4:7], phi, sigma @ sigma.T, point[-1] ** 2


def with_numpy(point: np.ndarray, forwards: np.ndarray, months: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood and the filtered states."""
    bound, offsets, loadings, deviations, mu, phi, shocks, noise = system(point, months)
    mean = FIRST_MEAN
    covariance = FIRST_COVARIANCE
    total = 0.0
    means = []
    for rates in forwards:
        known = ~np.isnan(rates)
        distance = (offsets + loadings @ mean) / deviations
        above = ndtr(distance)
        expected = bound + deviations * (distance * above + np.exp(-(distance**2) / 2) / np.sqrt(2 * np.pi))
        error = (rates - expected)[known]
        design = (above[:, None] * loadings)[known]
        variance = design @ covariance @ design.T + noise * np.eye(len(error))
        precision = np.linalg.inv(variance)
        gain = covariance @ design.T @ precision
        total -= (np.linalg.slogdet(2 * np.pi * variance)[1] + error @ precision @ error) / 2
        means.append(mean + gain @ error)
        mean = mu + phi @ means[-1]
        covariance = phi @ (covariance - gain @ variance @ gain.T) @ phi.T + shocks
    return total, np.array(means)


@numba.njit(fastmath={"reassoc", "contract", "arcp", "nsz", "afn"})  # all but those that rule out gaps
def with_numba(point: np.ndarray, forwards: np.ndarray, months: np.ndarray) -> tuple[float, np.ndarray]:
    """The same, one rate at a time, which needs no inverse."""
    bound, offsets, loadings, deviations, mu, phi, shocks, noise = system(point, months)
    mean = FIRST_MEAN.copy()
    covariance = FIRST_COVARIANCE.copy()
    total = 0.0
    means = np.empty((len(forwards), SIZE))
    gain = np.empty(SIZE)
    half = np.empty((SIZE, SIZE))
    for t in range(len(forwards)):
        determinant = 1.0
        for i in range(SIZE):
            means[t, i] = mean[i]
        for k in range(len(months)):
            if np.isnan(forwards[t, k]):
                continue
            gap = offsets[k]
            shift = 0.0
            variance = noise
            for i in range(SIZE):
                gap += loadings[k, i] * mean[i]
                shift += loadings[k, i] * (means[t, i] - mean[i])
            distance = gap / deviations[k] * 0.5**0.5
            above = (1 + math.erf(distance)) / 2
            option = deviations[k] * math.exp(-(distance**2)) * (2 * np.pi) ** -0.5
            error = forwards[t, k] - bound - above * (gap + shift) - option
            for i in range(SIZE):
                gain[i] = 0.0
                for j in range(SIZE):
                    gain[i] += covariance[i, j] * above * loadings[k, j]
                variance += above * loadings[k, i] * gain[i]
            total += error**2 / variance
            determinant *= 2 * np.pi * variance
            for i in range(SIZE):
                means[t, i] += gain[i] / variance * error
                for j in range(SIZE):
                    covariance[i, j] -= gain[i] / variance * gain[j]
        total += math.log(determinant)
        for i, j in np.ndindex(SIZE, SIZE):
            half[i, j] = phi[i, 0] * covariance[0, j] + phi[i, 1] * covariance[1, j] + phi[i, 2] * covariance[2, j]
        for i in range(SIZE):
            mean[i] = mu[i] + phi[i, 0] * means[t, 0] + phi[i, 1] * means[t, 1] + phi[i, 2] * means[t, 2]
            for j in range(SIZE):
                covariance[i, j] = (
                    shocks[i, j] + half[i, 0] * phi[j, 0] + half[i, 1] * phi[j, 1] + half[i, 2] * phi[j, 2]
                )
    return -total / 2, means


@numba.njit(parallel=True)
def _each_with_numba(points: np.ndarray, forwards: np.ndarray, months: np.ndarray) -> np.ndarray:
    likelihoods = np.empty(len(points))
    for k in numba.prange(len(points)):
        likelihoods[k] = with_numba(points[k], forwards, months)[0]
    return likelihoods


def shadow(scale: int) -> Iterator[Row]:
    """At the fit's starting values. The peers' gradients are by forward differences."""
    history = month_ends(monthly_curves(scale), 0)
    specification = specify(history, "shadow")
    observed = specification.observed
    forwards = history.rates(observed)[: history.count]
    months = np.round(np.array(observed.years) / MONTH).astype(int)
    flat, unflatten = ravel_pytree((specification.searches(forwards)[0].start, 0.001))
    point = np.array(flat)
    bumped = point + BUMP * np.eye(len(point) + 1, len(point), -1)

    def filtered(parameters: jax.Array, rates: jax.Array) -> tuple[jax.Array, jax.Array]:
        log_densities, means, _ = filter_observed(*unflatten(parameters), rates, observed)
        return log_densities.sum(), means

    @kernel
    def gradient(parameters: jax.Array, rates: jax.Array) -> jax.Array:
        return jax.grad(lambda moved: filtered(moved, rates)[0])(parameters)

    def same_states(ours: tuple, theirs: tuple) -> str:
        likelihood = agree(ours[0] / theirs[0] - 1, 1e-9, "relative gap in log likelihood:")
        return f"{likelihood}; {agree(ours[1] - theirs[1], 1e-9, 'in the states:')}"

    def same_gradient(ours: jax.Array, likelihoods: np.ndarray) -> str:
        theirs = np.subtract(likelihoods[1:], likelihoods[0]) / BUMP
        return agree((ours - theirs) / np.abs(theirs).max(), 1e-3, "largest gap, over the largest slope:")

    compiled = kernel(filtered)
    yield from race(
        f"Shadow-rate filter, {len(forwards):,} months",
        lambda: jax.block_until_ready(compiled(point, forwards)),
        Peer("NumPy loop", lambda: with_numpy(point, forwards, months), same_states, warm_up=True),
        Peer("numba", lambda: with_numba(point, forwards, months), same_states, warm_up=True),
    )
    yield from race(
        f"Shadow-rate likelihood's gradient, {len(forwards):,} months",
        lambda: jax.block_until_ready(gradient(point, forwards)),
        Peer("NumPy loop", lambda: [with_numpy(trial, forwards, months)[0] for trial in bumped], same_gradient),
        Peer("numba", lambda: _each_with_numba(bumped, forwards, months), same_gradient, warm_up=True),
    )
