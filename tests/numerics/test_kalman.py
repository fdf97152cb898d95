import decimal
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree
from scipy.stats import multivariate_normal

import jaxrates as jr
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
    observed = ~np.isnan(SERIES.ravel())
    design = np.kron(np.eye(7), loadings)[observed]
    gaps = (SERIES - offset).ravel()[observed] - design @ means
    covariance = design @ states @ design.T + np.diag(np.tile(noise, 7)[observed])
    gain = states @ design.T @ np.linalg.inv(covariance)
    assert kalman_filter(SYSTEM, SERIES).log_densities.sum() == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(gaps), rel=1e-12
    )
    smoothed, uncertainty = kalman_smoother(SYSTEM, SERIES)
    np.testing.assert_allclose(smoothed.ravel(), means + gain @ gaps, atol=1e-12)
    np.testing.assert_allclose(
        np.einsum("tii->ti", uncertainty).ravel(), np.diag(states - gain @ design @ states), atol=1e-12
    )


def test_gradients_of_every_result_in_every_argument():
    flat, unflatten = ravel_pytree((SYSTEM, jnp.nan_to_num(SERIES)))

    def results(point):
        system, series = unflatten(point)
        return ravel_pytree(kalman_filter(system, jnp.where(np.isnan(SERIES), np.nan, series)))[0]

    check_kernel(results, flat)


def in_decimals(array):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(array, float))


def textbook_filter(system, series):
    """On arrays of `Decimal`, with so many digits that the plain formulae's cancellation does no harm."""
    drift, transition, shocks, offset, loadings, noise, mean, covariance = system
    total = Decimal(0)
    for observed in series:
        for place in np.flatnonzero(~np.isnan(observed)):
            error = Decimal(observed[place]) - offset[place] - loadings[place] @ mean
            spread = covariance @ loadings[place]
            variance = loadings[place] @ spread + noise[place]
            total -= ((Decimal(2 * np.pi) * variance).ln() + error**2 / variance) / 2
            mean = mean + spread * error / variance
            covariance = covariance - np.outer(spread, spread) / variance
        mean = drift + transition @ mean
        covariance = transition @ covariance @ transition.T + shocks
    return total


def exactly(system, series, direction=None):
    """The log likelihood, or with a direction also its first and second derivatives that way."""
    with decimal.localcontext(prec=200):
        system = [in_decimals(part) for part in system]
        middle = textbook_filter(system, series)
        if direction is None:
            return float(middle)
        step = Decimal("1e-50")
        up, down = (
            textbook_filter(
                [part + move * in_decimals(way) for part, way in zip(system, direction, strict=True)], series
            )
            for move in (step, -step)
        )
        return [float(middle), float((up - down) / (2 * step)), float((up - 2 * middle + down) / step**2)]


@jax.jit
def with_two_derivatives(system, series, direction):
    def along(distance):
        moved = jax.tree.map(lambda part, way: part + distance * way, system, direction)
        return kalman_filter(moved, series).log_densities.sum()

    (value, slope), (_, curvature) = jax.jvp(jax.value_and_grad(along), (0.0,), (1.0,))
    return jnp.stack([value, slope, curvature])


def walks(noise):
    zeros = np.zeros(2)
    one = np.eye(2)
    return StateSpace(zeros, one, 1e-5 * one, zeros, [[1, 1], [1, 0.5]], [noise, 1e-6], [0.05, 0], 1e-4 * one)


@pytest.mark.parametrize("noise", [1e-10, 1e-14, 1e-20, 1e-300, 0.0])
def test_the_likelihood_has_a_limit_as_one_noise_vanishes(noise):
    yields = [[0.05, 0.051], [0.052, 0.05], [0.049, 0.05]]
    assert float(kalman_filter(walks(noise), yields).log_densities.sum()) == pytest.approx(26.2057, abs=1e-4)


YEARS = np.array([0.25, 1, 2, 5, 10, 30])
SLOPE = -np.expm1(-0.6 * YEARS) / (0.6 * YEARS)
NELSON_SIEGEL = StateSpace(
    drift=np.array([4e-4, -2e-4, 0]),
    transition=np.diag([0.99, 0.95, 0.9]),
    shock_covariance=np.array([[9e-6, -4e-6, 0], [-4e-6, 16e-6, 0], [0, 0, 64e-6]]),
    offset=np.zeros(6),
    loadings=np.column_stack([np.ones(6), SLOPE, SLOPE - np.exp(-0.6 * YEARS)]),
    noise_variance=np.full(6, 1e-6),
    prior_mean=np.array([0.04, -0.01, 0]),
    prior_covariance=1e-3 * np.eye(3),
)
# Long enough for the gain to settle on both sides of the gaps.
YIELDS = 0.04 + 0.003 * RANDOM.normal(size=(60, 1)).cumsum(axis=0) + 0.001 * RANDOM.normal(size=(60, 6))
YIELDS[30, 1:] = YIELDS[31] = YIELDS[32:, 5] = np.nan


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"noise_variance": [1e-6, 1e-22, 1e-6, 1e-6, 1e-15, 1e-6]},
        {"noise_variance": [0, 1e-6, 0, 1e-6, 0, 1e-6]},
        {"noise_variance": [1e-12] * 6},
        {"prior_covariance": np.zeros((3, 3))},
        {"prior_covariance": np.zeros((3, 3)), "shock_covariance": np.zeros((3, 3))},
        {"shock_covariance": np.diag([9e-6, 0, 0]), "noise_variance": [1e-6, 0, 1e-6, 1e-6, 1e-6, 1e-6]},
    ],
    ids=["usual", "tiny noises", "exact yields", "all noises tiny", "known start", "no randomness", "one shock"],
)
def test_the_likelihood_and_two_derivatives_are_right_at_any_variance(changes):
    system = StateSpace(*(np.asarray(part, float) for part in NELSON_SIEGEL._replace(**changes)))
    direction = StateSpace(*(1e-3 * np.ones_like(part) for part in system))._replace(
        shock_covariance=1e-6 * np.eye(3), noise_variance=np.full(6, 1e-7), prior_covariance=1e-5 * np.eye(3)
    )
    expected = exactly(system, YIELDS, direction)
    np.testing.assert_allclose(with_two_derivatives(system, YIELDS, direction), expected, rtol=1e-7)
    assert float(kalman_filter(system, YIELDS).log_densities.sum()) == pytest.approx(expected[0], rel=1e-11)


def test_more_exact_yields_than_states_are_impossible_unless_they_agree():
    tiny = NELSON_SIEGEL._replace(noise_variance=np.full(6, 1e-20))
    assert float(kalman_filter(tiny, YIELDS).log_densities.sum()) == pytest.approx(exactly(tiny, YIELDS), rel=1e-7)

    exact = NELSON_SIEGEL._replace(noise_variance=np.zeros(6))
    assert kalman_filter(exact, YIELDS).log_densities.sum() == -np.inf
    assert np.isnan(jax.grad(lambda system: kalman_filter(system, YIELDS).log_densities.sum())(exact).drift).all()

    states = np.nan_to_num(YIELDS[:, :3])
    fitting = states @ exact.loadings.T
    filtered = kalman_filter(exact, fitting)
    np.testing.assert_allclose(filtered.means, states, atol=1e-12)
    first_three = np.where(np.arange(6) < 3, fitting, np.nan)
    assert float(filtered.log_densities.sum()) == pytest.approx(exactly(exact, first_three))


def test_the_smoother_keeps_a_known_start_and_exact_yields():
    system = NELSON_SIEGEL._replace(prior_covariance=np.zeros((3, 3)), noise_variance=[1e-6, 0, 1e-6, 1e-6, 0, 1e-6])
    yields = np.vstack([np.full((1, 6), np.nan), YIELDS[1:]])
    means, covariances = kalman_smoother(system, yields)
    np.testing.assert_array_equal(means[0], system.prior_mean)
    np.testing.assert_allclose((np.asarray(means) @ system.loadings.T)[1:30, [1, 4]], yields[1:30, [1, 4]], atol=1e-14)
    assert np.linalg.eigvalsh(covariances).min() > -1e-18


@pytest.mark.parametrize("name", ["noise_variance", "shock_covariance", "prior_covariance"])
def test_a_negative_variance_has_no_likelihood(name):
    system = NELSON_SIEGEL._replace(**{name: -1e-3 * getattr(NELSON_SIEGEL, name)})
    assert np.isnan(kalman_filter(system, YIELDS).log_densities.sum())


def test_a_table_is_filtered_as_its_numbers():
    table = pd.DataFrame(YIELDS, pd.date_range("2020-01", periods=60, freq="ME"), YEARS)
    expected = kalman_filter(NELSON_SIEGEL, YIELDS).log_densities
    for given in (table, table.convert_dtypes(), table.astype(object)):
        np.testing.assert_array_equal(kalman_filter(NELSON_SIEGEL, given, settled=5).log_densities, expected)
    for system, series, message in [
        (NELSON_SIEGEL, table.reset_index(names="date"), "Drop 'date'"),
        (NELSON_SIEGEL, table.T, "`series` must have the shape .6, 6., not .6, 60."),
        (NELSON_SIEGEL._replace(noise_variance=np.eye(6)), table, "`noise_variance` must have the shape .6,."),
    ]:
        with pytest.raises(jr.InputError, match=message):
            kalman_filter(system, series)
