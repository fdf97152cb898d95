import jax
import jax.numpy as jnp
import numpy as np
from statsmodels.tsa.api import VAR

from jaxrates.numerics.autoregression import draw_var, fit_var, impulse_responses
from tests.helpers import check_kernel

SLOPES = np.array([[0.5, 0.2], [-0.1, 0.3]])


def simulate(length):
    series = np.random.default_rng(1).normal(size=(length, 2)) @ [[1, 0.4], [0, 1]]
    for time in range(1, length):
        series[time] += SLOPES @ series[time - 1]
    return jnp.asarray(series)


def fit(series, lags):
    return fit_var(series, lags, jnp.ones(len(series), bool))


def test_matches_statsmodels():
    series = simulate(200)
    ours = fit(series, 3)
    theirs = VAR(np.asarray(series)).fit(3)
    np.testing.assert_allclose(ours.coefficients, theirs.params, atol=1e-12)
    np.testing.assert_allclose(impulse_responses(ours, 8), theirs.irf(8).orth_irfs, atol=1e-12)


def test_recovers_the_truth():
    np.testing.assert_allclose(fit(simulate(20_000), 1).coefficients[1:].T, SLOPES, atol=0.02)


def test_posterior_draws_have_the_normal_inverse_wishart_moments():
    series = simulate(60)
    var = fit(series, 1)
    draws = jax.vmap(lambda key: draw_var(key, var))(jax.random.split(jax.random.key(0), 40_000))
    inflation = var.degrees_of_freedom / (var.degrees_of_freedom - 3)
    np.testing.assert_allclose(draws.noise_covariance.mean(0), inflation * var.noise_covariance, rtol=0.01)
    errors = VAR(np.asarray(series)).fit(1).stderr
    np.testing.assert_allclose(draws.coefficients.std(0), errors * np.sqrt(inflation), rtol=0.02)


def test_no_lag_reaches_across_an_unusable_period():
    series = simulate(100)
    usable = jnp.arange(100) < 60
    np.testing.assert_allclose(fit_var(series, 2, usable).coefficients, fit(series[:60], 2).coefficients, atol=1e-12)


def test_gradients():
    check_kernel(lambda series: impulse_responses(fit(series, 1), 2), simulate(15))
