"""A model of the user's, from its fit to its posterior and a book's risk. The curves are simulated from it."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxrates as jr
from tests import every_kind
from tests.helpers import TENORS, bonds, panel

NOISE = 2e-5


class Level(NamedTuple):
    """A flat curve that reverts to a mean."""

    persistence: float
    mean: float
    shock: float

    def first_state(self):
        return jnp.array([0.05]), jnp.array([[0.01]])

    def step(self, state, shocks):
        return self.mean + self.persistence * (state - self.mean) + self.shock * shocks

    def yields(self, state, years):
        return jnp.full(len(years), state[0])


TRUTH = Level(0.9, 0.05, 0.002)
START = Level(0.5, 0.03, 0.01)


@pytest.fixture(scope="module")
def curves():
    random = np.random.default_rng(0)
    levels = np.asarray(jr.dynamics.simulate_states(TRUTH, np.array([0.05]), random.normal(size=(380, 1))))
    rows = levels + NOISE * random.normal(size=(380, len(TENORS)))
    return jr.fit_curves(panel(rows, kind="zero", freq="ME", start="1993-01-31", compounding="continuous"))


@pytest.fixture(scope="module")
def fit(curves):
    return jr.fit_dynamics(curves, START, maturities=TENORS, bounds={"shock": (0, None)})


def level_after(fit, months):
    """Its normal distribution."""
    persistence, mean, shock = map(float, fit.model)
    kept = persistence**months
    today = fit.states.iloc[-1, 0]
    return stats.norm(mean + kept * (today - mean), shock * np.sqrt((1 - kept**2) / (1 - persistence**2)))


@pytest.mark.slow
def test_the_truth_is_recovered_with_an_autoregressions_errors(fit):
    table = fit.parameters
    assert fit.status == "ok" and not fit.warnings
    assert (abs(table["estimate"] - [*TRUTH, NOISE]) < 3 * table["std_error"]).all()
    persistence, _, shock = table["estimate"].iloc[:3]
    expected = np.array([np.sqrt(1 - persistence**2), shock / (1 - persistence), shock / np.sqrt(2)]) / np.sqrt(379)
    np.testing.assert_allclose(table["std_error"].iloc[:3], expected, rtol=0.03)


@pytest.mark.slow
def test_the_forecast_is_the_models_own(curves, fit):
    forecast = jr.forecast_yields(curves, fit, horizons="1M,2Y", maturities=5, paths=20_000)
    expected = [level_after(fit, months).ppf([0.05, 0.5, 0.95]) for months in (1, 24)]
    np.testing.assert_allclose(forecast.table, expected, atol=2e-4)
    with pytest.raises(jr.InputError, match="Give the same curves"):
        jr.forecast_yields(curves.between(end="2020"), fit)


@pytest.mark.slow
def test_a_fit_is_not_taken_for_that_of_other_curves_of_the_same_dates(curves, fit):
    doubled = jr.fit_curves(dataclasses.replace(curves.panel, quotes=2 * curves.panel.quotes))
    with pytest.raises(jr.InputError, match="fitted to other curves"):
        jr.forecast_yields(doubled, fit)
    assert "from the model's last" in jr.measure_risk(bonds(("10Y", 0, 100)), doubled, dynamics=fit).warnings[-1]


@pytest.mark.slow
def test_paths_that_fail_are_named(curves, fit):
    class Rooted(Level):
        def step(self, state, shocks):
            return state + jnp.sqrt(state) * shocks

    with pytest.raises(jr.InputError, match="From 2024-08-31, some of the model's paths are not finite"):
        jr.forecast_yields(curves, dataclasses.replace(fit, model=Rooted(*fit.model)))


@pytest.mark.slow
def test_a_zeros_scenarios_and_horizon_value_follow_the_level(curves, fit):
    book = jr.resolve_book(bonds(("10Y", 0, 100)), curves)
    years = float(book.times[-1])
    today = fit.states.iloc[-1, 0]
    moved = book.value(fit.scenarios(book, "1Y", paths=4000))
    levels = today - np.log(moved / book.value(book.state)) / years
    assert stats.kstest(levels, level_after(fit, 12).cdf).statistic < 0.03
    later = fit.horizon_values(book, "1Y", paths=4000)[:, 0]
    np.testing.assert_allclose(later, 100 * np.exp(-levels * (years - 1)), rtol=2e-3)


@pytest.mark.slow
def test_what_is_paid_earns_the_paths_short_rate(curves, fit):
    book = jr.resolve_book(bonds(("1M", 0, 100)), curves)
    mean_rate = np.mean([level_after(fit, months).mean() for months in range(1, 24)])
    assert fit.horizon_values(book, "2Y", paths=400).mean() == pytest.approx(
        100 * np.exp(mean_rate * 23 / 12), rel=3e-4
    )


@pytest.mark.slow
def test_its_var_is_a_row_of_the_risk(curves, fit):
    zero = bonds(("10Y", 0, 100))
    risk = jr.measure_risk(zero, curves, dynamics=fit, horizon=4)
    expected = risk.exposures.value * -np.expm1(-10 * 2 * float(fit.model.shock) * stats.norm.ppf(0.99))
    assert "dynamic" in risk.summary() and risk.var.loc["dynamic", "var"] == pytest.approx(expected, rel=0.04)
    with pytest.raises(jr.InputError, match="ends on 2024-08-31, and the valuation is on 2020-12-31"):
        jr.measure_risk(zero, curves, "2020-12-31", dynamics=fit)


@pytest.mark.slow
def test_every_kind_of_position_has_a_horizon_value(curves, fit):
    book = jr.resolve_book(every_kind.portfolio(*every_kind.ROWS), curves)
    today = np.asarray(book.values(book.state))
    later = fit.horizon_values(book, "1M", paths=16)
    np.testing.assert_allclose(later.mean(axis=0), today, atol=0.02 * np.abs(today).max())


@pytest.mark.slow
def test_the_posterior_agrees_with_the_fit_and_heeds_a_prior(fit, standard_promotion):
    posterior = jr.bayes.sample_dynamics(fit, priors={"mean": dist.Normal(0.06, 1e-5)}, draws=400, chains=2)
    assert posterior.parameters.loc["mean", "mean"] == pytest.approx(0.06, abs=1e-5)
    assert posterior.parameters.loc["persistence", "mean"] > fit.model.persistence + 0.03
    estimate, error = fit.parameters.loc["noise"]
    assert posterior.parameters.loc["noise", ["mean", "sd"]].tolist() == pytest.approx([estimate, error], abs=error / 4)
    np.testing.assert_allclose(posterior.tables["checks"]["observed_pct"], [50, 90, 99], atol=5)
    band = posterior.tables["yields_in_a_year_pct"].loc["10Y"]
    assert band["low"] < 100 * fit.states.iloc[-1, 0] < band["high"] and "one month's data" in posterior.warnings[0]


@pytest.mark.slow
def test_a_field_that_does_nothing_is_named(curves):
    class Idle(Level):
        def step(self, state, shocks):
            return state + self.shock * shocks

    fit = jr.fit_dynamics(curves, Idle(*START), fixed=["persistence"])
    assert fit.status == "not identified" and "do not place mean" in fit.warnings[0]
    with pytest.raises(jr.InputError, match="`mean`, so it needs a prior"):
        jr.bayes.sample_dynamics(fit)


def changed(**methods):
    return type("Changed", (Level,), methods)(*START)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Level, {}, "the class itself"),
        (START, {"fixed": ["speed"]}, "must be one of persistence, mean, shock"),
        (START, {"bounds": {"shock": 0}}, "takes a pair"),
        (START, {"bounds": {"shock": (1, 0)}}, "must be below its upper bound"),
        (changed(first_state=lambda _: (0.05, 0.01)), {}, "a mean .state. and a covariance"),
        (changed(yields=lambda _, state, years: state), {}, r"`yields` must return the shape \(11,\)"),
        (changed(yields=lambda _, state, years: np.exp(state[0]) * years), {}, "`yields` must be pure JAX"),
        (changed(step=lambda _, state, shocks: jnp.log(shocks)), {}, "`step` is not finite"),
        (changed(step=lambda _, state, shocks: state + shocks[1]), {}, "1 number.*as many shocks"),
        ("afns", {"maturities": "2Y,10Y"}, "needs more maturities"),
        ("afns", {"fixed": ["decay"]}, "a model that you start yourself"),
    ],
)
def test_a_slip_is_named_before_any_search(curves, model, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.fit_dynamics(curves, model, **options)
