import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from jaxrates.affine import StateSpace, kalman_filter, kalman_smoother
from tests.helpers import check_kernel

RANDOM = np.random.default_rng(0)
SYSTEM = StateSpace(
    *map(
        jnp.asarray,
        (
            [0.1, -0.2],
            [[0.9, 0.1], [-0.2, 0.6]],
            [[1, 0.3], [0.3, 0.5]],
            [1.0, 2, 3],
            RANDOM.normal(size=(3, 2)),
            [0.1, 0.2, 0.3],
            [0.5, 0],
            [[2, 0.1], [0.1, 1]],
        ),
    )
)
SERIES = np.where(RANDOM.random((7, 3)) < 0.3, np.nan, RANDOM.normal(size=(7, 3)))
SERIES[3] = np.nan


def test_the_gain_is_a_half_at_a_basis_point():
    one = jnp.ones((1, 1))
    system = StateSpace(0 * one[0], one, 1e-8 * one, 0 * one[0], one, 1e-8 * one[0], 0 * one[0], 1e-8 * one)
    assert kalman_filter(system, np.array([[1e-4]])).means[0, 0] == pytest.approx(0.5e-4, rel=1e-14)


def test_matches_a_dense_gaussian():
    drift, transition, shocks, offset, loadings, noise, mean, prior = map(np.asarray, SYSTEM)
    spread = np.block([[np.linalg.matrix_power(transition, t - s) * (s <= t) for s in range(7)] for t in range(7)])
    means = spread @ np.concatenate([mean, *[drift] * 6])
    states = spread @ (np.kron(np.diag([1, *[0] * 6]), prior) + np.kron(np.diag([0, *[1] * 6]), shocks)) @ spread.T
    seen = ~np.isnan(SERIES.ravel())
    design = np.kron(np.eye(7), loadings)[seen]
    gaps, covariance = (
        (SERIES - offset).ravel()[seen] - design @ means,
        design @ states @ design.T + np.diag(np.tile(noise, 7)[seen]),
    )
    gain = states @ design.T @ np.linalg.inv(covariance)
    assert kalman_filter(SYSTEM, SERIES).log_densities.sum() == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(gaps), rel=1e-12
    )
    smoothed, uncertainty = kalman_smoother(SYSTEM, SERIES)
    np.testing.assert_allclose(smoothed.ravel(), means + gain @ gaps, atol=1e-12)
    np.testing.assert_allclose(
        np.einsum("tii->ti", uncertainty).ravel(), np.diag(states - gain @ design @ states), atol=1e-12
    )


def test_gradients():
    check_kernel(
        lambda matrix: kalman_filter(SYSTEM._replace(transition=matrix), SERIES).log_densities, SYSTEM.transition
    )


def test_a_held_gain_changes_nothing_once_it_has_settled():
    series = np.vstack([SERIES, np.where([True, False, True], RANDOM.normal(size=(90, 3)), np.nan)])
    for held, exact in zip(kalman_filter(SYSTEM, series, settled=50), kalman_filter(SYSTEM, series), strict=True):
        np.testing.assert_allclose(held, exact, atol=1e-10)
