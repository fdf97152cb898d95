"""The affine model's Kalman likelihood and its gradient, against statsmodels and numba."""

from collections.abc import Iterator

import jax
import numba
import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.affine import AffineModel
from jaxrates.affine.anchored import Anchoring
from jaxrates.affine.estimate import starting_speeds, unpack
from jaxrates.affine.resolve import anchored_sample
from jaxrates.affine.searches import observed
from jaxrates.dynamics.filtering import filter_observed

SIZE = 3
MONTH = 1 / 12


@numba.njit
def system(point: np.ndarray, anchors: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Our model's matrices, for complex parameters, so that both peers can differentiate by complex steps."""
    size = len(anchors)
    dynamics = point[size + 1 :]
    mu = dynamics[:size] / 100
    phi = dynamics[size : size + size**2].copy()
    shocks = dynamics[size + size**2 : -1]
    sigma = np.diag(np.exp(shocks[:size]))
    spreads = np.eye(size, dtype=point.dtype)
    for place, (row, column) in enumerate(zip(*np.tril_indices(size, -1))):  # noqa: B905
        sigma[row, column] = shocks[size + place] / 100
    spreads[1:, 0] = -1
    decay = np.exp(-point[:size] * MONTH)
    loadings = np.zeros((max(rows.max(), anchors.max()) + 2, size), point.dtype)
    for step in range(len(loadings) - 1):
        for k in range(size):
            loadings[step + 1, k] = loadings[step, k] * decay[k] + MONTH * (loadings[step, k - 1] if k else -1)
    years = MONTH * np.arange(1, len(loadings))
    slopes = -loadings[1:] / years.reshape(-1, 1)
    back = np.linalg.inv(spreads @ slopes[anchors])
    exposures = loadings[:-1] @ (back @ sigma)
    increments = loadings[:-1, -1] * point[size] * MONTH / 100 + (exposures * exposures).sum(axis=1) / 2
    design = slopes[rows] @ back
    offsets = -np.cumsum(increments) / years
    return design, offsets[rows] - design @ (spreads @ offsets[anchors]), phi.reshape(size, size), mu, sigma @ sigma.T


def layout_of(anchoring: Anchoring) -> tuple[np.ndarray, np.ndarray]:
    return np.array(anchoring.anchors) - 1, np.array(anchoring.maturities) - 1


class AffineStateSpace(MLEModel):
    def __init__(self, yields: np.ndarray, anchoring: Anchoring, *, compiled: bool) -> None:
        size = len(anchoring.anchors)
        super().__init__(yields, k_states=size, k_posdef=size, tolerance=0)
        self.system = system if compiled else system.py_func
        self.layout = layout_of(anchoring)
        self["selection"] = np.eye(size)
        self.initialize_known(0.05 * np.eye(size)[0], 0.05**2 * np.eye(size))

    def update(self, params: np.ndarray, **options: object) -> None:
        params = super().update(params, **options)
        names = ("design", "obs_intercept", "transition", "state_intercept", "state_cov")
        for name, matrix in zip(names, self.system(params + 0j, *self.layout), strict=True):
            self[name] = matrix if np.iscomplexobj(params) else matrix.real
        self["obs_cov"] = np.exp(2 * params[-1]) * np.eye(self.k_endog)


@numba.njit(fastmath={"reassoc", "contract", "arcp", "nsz", "afn"})  # all but those that rule out gaps
def log_likelihood_with_numba(matrices: tuple[np.ndarray, ...], noise: complex, yields: np.ndarray) -> complex:
    """One yield at a time, which needs no inverse (Koopman and Durbin, 2000)."""
    design, intercept, phi, mu, shocks = matrices
    mean = np.array([0.05 + 0j, 0, 0])
    covariance = 0.05**2 * np.eye(SIZE, dtype=design.dtype)
    total = 0j
    gain = np.empty_like(mean)
    half = np.empty_like(covariance)
    for observed_yields in yields:
        determinant = 1 + 0j
        for k in range(len(observed_yields)):
            if np.isnan(observed_yields[k]):
                continue
            error = observed_yields[k] - intercept[k]
            variance = noise
            gain[:] = 0
            for i in range(SIZE):
                for j in range(SIZE):
                    gain[i] += covariance[i, j] * design[k, j]
                error = error - design[k, i] * mean[i]
                variance = variance + design[k, i] * gain[i]
            precision = 1 / variance
            total = total + error * error * precision
            determinant = determinant * 2 * np.pi * variance
            for i in range(SIZE):
                mean[i] += gain[i] * precision * error
                for j in range(SIZE):
                    covariance[i, j] -= gain[i] * precision * gain[j]
        total += np.log(determinant)
        gain[:] = mean
        half[:] = 0
        for i, j, k in np.ndindex(SIZE, SIZE, SIZE):
            half[i, j] += phi[i, k] * covariance[k, j]
        mean[:] = mu
        covariance[:] = shocks
        for i, j in np.ndindex(SIZE, SIZE):
            mean[i] += phi[i, j] * gain[j]
            for k in range(SIZE):
                covariance[i, j] += half[i, k] * phi[j, k]
    return -total / 2


@numba.njit(parallel=True)
def with_numba(point: np.ndarray, yields: np.ndarray, anchors: np.ndarray, rows: np.ndarray) -> tuple:
    likelihoods = np.empty(len(point), np.complex128)
    steps = 1e-30j * np.eye(len(point))
    for k in numba.prange(len(point)):
        moved = point + steps[k]
        likelihoods[k] = log_likelihood_with_numba(system(moved, anchors, rows), np.exp(2 * moved[-1]), yields)
    return likelihoods[0].real, 1e30 * likelihoods.imag


def pack(pricing: np.ndarray, model: AffineModel, noise: float) -> np.ndarray:
    """The one vector that `unpack` and both peers take."""
    below = np.asarray(model.sigma)[np.tril_indices(len(model.mu), -1)]
    dynamics = [100 * model.mu, model.phi.ravel(), np.log(np.diagonal(model.sigma)), 100 * below]
    return np.concatenate([pricing, *dynamics, [np.log(noise)]])


def log_likelihood(parameters: jax.Array, yields: jax.Array, anchoring: Anchoring) -> jax.Array:
    return filter_observed(*unpack(parameters, anchoring), yields, anchoring.observed).log_densities.sum()


def kalman(scale: int) -> Iterator[Row]:
    anchoring, sample, factors, yields = anchored_sample(jr.fit_curves(), 1, SIZE, None)
    weights = np.ones(len(sample.slots))
    model, search = observed(factors.to_numpy(), yields.to_numpy(), weights, anchoring, starting_speeds(SIZE))
    point = pack(search.point, model, 0.001)
    series = np.tile(yields.to_numpy(), (scale, 1)).copy()
    ours = jax.jit(jax.value_and_grad(log_likelihood), static_argnums=2)
    peer = AffineStateSpace(series, anchoring, compiled=True)

    def check(*answers: tuple[float, np.ndarray]) -> str:
        gaps = [np.abs(mine - theirs).max() / np.abs(theirs).max() for mine, theirs in zip(*answers, strict=True)]
        return agree(gaps, 1e-6, "largest relative gap:")

    yield from race(
        f"Kalman likelihood and gradient, {len(series):,} months",
        lambda: jax.block_until_ready(ours(point, series, anchoring)),
        Peer("statsmodels loglike and score", lambda: (peer.loglike(point), peer.score(point)), check, warm_up=True),
        Peer("numba", lambda: with_numba(point, series, *layout_of(anchoring)), check, warm_up=True),
        rounds=11,
    )
