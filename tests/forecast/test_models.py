"""The protocol's filter and the built-in models, against plain NumPy and closed forms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxrates.affine import affine_loss
from jaxrates.affine.anchored import Anchoring, LatentAffine
from jaxrates.bayes.filtered import delta_method
from jaxrates.dynamics import ArbitrageFreeNelsonSiegel, NelsonSiegel, filter_states, filtering, simulate_states
from jaxrates.forecast.catalogue import _autoregression
from tests.helpers import central_differences
from tests.pure_functions import NELSON_SIEGEL, SHADOW, normal

YEARS = np.array([0.25, 1, 3, 10])


class SquareRoot(NamedTuple):
    """Its shocks grow with the rate, and its yields bend in it."""

    speed: float

    def first_state(self):
        return jnp.array([0.04]), jnp.array([[1e-4]])

    def step(self, state, shocks):
        return state + self.speed * (0.04 - state) + 0.02 * jnp.sqrt(jnp.abs(state)) * shocks

    def yields(self, state, years):
        return state[0] + state[0] ** 2 * years


class Kinked(SquareRoot):
    """Linear at every state that is tried at first, and not below zero."""

    def step(self, state, shocks):
        return state + 0.003 * shocks

    def yields(self, state, years):
        return jnp.maximum(state[0], 0.0) + 0 * years


def textbook_filter(model, noise, table):
    """With a matrix inverse, and slopes by differences."""
    mean, covariance = map(np.asarray, model.first_state())
    yields = jax.jit(lambda state: model.yields(state, YEARS))
    step = jax.jit(model.step)
    densities = []
    means = []
    for row in table:
        is_observed = np.isfinite(row)
        slopes = central_differences(yields, mean)[is_observed]
        error = (row - np.asarray(yields(mean)))[is_observed]
        variance = slopes @ covariance @ slopes.T + noise**2 * np.eye(is_observed.sum())
        gain = covariance @ slopes.T @ np.linalg.inv(variance)
        densities.append(stats.multivariate_normal.logpdf(error, cov=variance) if is_observed.any() else 0.0)
        mean = mean + gain @ error
        covariance = covariance - gain @ slopes @ covariance
        means.append(mean)
        jacobian = central_differences(lambda point: step(*np.split(point, 2)), np.append(mean, 0 * mean))
        transition, impact = np.split(jacobian, 2, axis=1)
        mean = np.asarray(step(mean, 0 * mean))
        covariance = transition @ covariance @ transition.T + impact @ impact.T
    return densities, means


@pytest.mark.parametrize(
    ("model", "is_linear"),
    [
        (ArbitrageFreeNelsonSiegel(*NELSON_SIEGEL), True),
        (SHADOW, False),
        (SquareRoot(0.05), False),
        (Kinked(0.0), False),
    ],
    ids=lambda case: type(case).__name__,
)
def test_the_filter_is_the_textbooks_and_is_extended_only_where_it_must_be(model, is_linear, monkeypatch):
    table = 0.008 + 0.001 * YEARS + 0.002 * normal(20, 1).cumsum(axis=0) + 3e-4 * normal(20, 4, seed=1)
    table[3, 1] = table[7] = np.nan
    monkeypatch.delattr(filtering, "_extended_filter" if is_linear else "kalman_filter")
    filtered = jax.jit(lambda trial: filter_states(trial, 1e-3, table, YEARS))(model)
    densities, means = textbook_filter(model, 1e-3, table)
    np.testing.assert_allclose(filtered.log_densities, densities, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(filtered.means, means, atol=1e-8)


def test_the_affine_model_has_the_same_likelihood_through_the_protocol():
    anchoring = Anchoring(1 / 12, (3, 60), (3, 12, 36, 120))
    model = LatentAffine(
        np.array([0.03, 0.6, 0.1]), np.array([4e-4, 2e-4]), 0.97 * np.eye(2), np.array([3, -1, 2]) / 1e3, anchoring
    )
    table = 0.04 + 0.001 * YEARS + 0.002 * normal(20, 4)
    log_likelihood = jax.jit(lambda trial: filter_states(trial, 1e-3, table, YEARS).log_densities.sum())(model)
    assert float(log_likelihood) == pytest.approx(
        -float(jax.jit(lambda trial: affine_loss(trial.affine, 1e-3, table, anchoring.maturities))(model))
    )


def test_the_arbitrage_free_adjustment_is_the_published_closed_form():
    """Christensen, Diebold and Rudebusch (2011), for independent factors."""
    decay = 0.5975
    level, slope, curvature = (0.0051, 0.0110, 0.0264)
    years = np.array([0.25, 1, 5, 15, 30])
    once = np.exp(-decay * years)
    twice = np.exp(-2 * decay * years)
    expected = (
        level**2 * years**2 / 6
        + slope**2 * (1 / (2 * decay**2) - (1 - once) / (decay**3 * years) + (1 - twice) / (4 * decay**3 * years))
        + curvature**2
        * (1 / (2 * decay**2) + once / decay**2 - years * twice / (4 * decay) - 3 * twice / (4 * decay**2))
        + curvature**2 * (5 * (1 - twice) / 8 - 2 * (1 - once)) / (decay**3 * years)
    )
    model = ArbitrageFreeNelsonSiegel(decay, np.zeros(3), np.zeros(3), np.array([level, 0, slope, 0, 0, curvature]))
    np.testing.assert_allclose(model.yields(np.zeros(3), years), -expected, rtol=1e-8)


def test_nelson_siegels_factors_move_as_in_continuous_time():
    model = NelsonSiegel(*NELSON_SIEGEL)
    start = np.array([0.04, -0.01, 0.02])
    speeds = model.reversion
    last = jax.jit(lambda shocks: simulate_states(model, start, shocks)[-1])
    kept = np.exp(-2 * speeds)
    np.testing.assert_allclose(last(np.zeros((24, 3))), kept * start + (1 - kept) * model.drift / speeds, rtol=1e-4)
    exposures = central_differences(last, np.zeros((24, 3))).reshape(3, -1)
    root = np.zeros((3, 3))
    root[np.tril_indices(3)] = model.volatility
    speed_sums = speeds[:, None] + speeds
    np.testing.assert_allclose(
        exposures @ exposures.T, root @ root.T * (1 - np.exp(-2 * speed_sums)) / speed_sums, rtol=1e-3
    )


@pytest.mark.parametrize("shadow_rate", [-0.03, 0.0, 0.05])
def test_shadow_yields_are_those_of_simulated_risk_neutral_paths(shadow_rate):
    """The formula is an approximation, which Wu and Xia put within a few basis points."""
    start = np.array([0.04, shadow_rate - 0.04, 0.0])
    random = np.random.default_rng(0)
    slow, fast = SHADOW.eigenvalues
    transition = np.array([[slow, 0, 0], [0, fast, 1], [0, 0, fast]])
    sigma = np.zeros((3, 3))
    sigma[np.tril_indices(3)] = SHADOW.sigma
    states = np.tile(start, (40_000, 1))
    rates = []
    for _ in range(120):
        rates.append(np.maximum(states[:, 0] + states[:, 1], SHADOW.lower_bound))
        half = random.normal(size=(20_000, 3))
        states = [SHADOW.pricing_drift, 0, 0] + states @ transition.T + np.vstack([half, -half]) @ sigma.T
    prices = np.exp(-np.cumsum(rates, axis=0) / 12).mean(axis=1)[(12 * YEARS).astype(int) - 1]
    np.testing.assert_allclose(SHADOW.yields(start, YEARS), -np.log(prices) / YEARS, atol=4e-4)


def test_the_starting_autoregression_bears_curves_that_only_shift_in_parallel():
    level = 0.04 + 0.002 * np.random.default_rng(0).normal(size=500).cumsum()
    factors = np.column_stack([level, np.full(500, -0.02), np.full(500, 0.005)])
    _, transition, sigma = _autoregression(factors)
    assert transition[0, 0] == pytest.approx(np.polyfit(level[:-1], level[1:], 1)[0])
    assert sigma[0] == pytest.approx(0.002, rel=0.1)


def test_the_delta_method_is_exact_for_a_linear_function():
    covariance = np.array([[[4.0, 1.0], [1.0, 9.0]]])
    value, deviation = delta_method(
        lambda state: state[0] - 2 * state[1], jnp.array([[5.0, 1.0]]), jnp.asarray(covariance)
    )
    assert (value[0], deviation[0]) == pytest.approx((3, np.sqrt(4 - 2 * 2 * 1 + 4 * 9)))
