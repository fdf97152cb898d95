import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import curve_fit

import jaxrates as jr
from tests.helpers import central_differences

YEARS = np.array([0.5, 1, 2, 3, 5, 7, 10, 20, 30])
START = {"level": 0.03, "gap": 0.01, "decay": 2.0}
TRUTH = np.array([[0.04, -0.02, 3.0], [0.02, 0.015, 1.5], [0.05, -0.01, 4.0]])


def shape(years, level, gap, decay):
    return level + gap * jnp.exp(-years / decay)


def residuals(parameters, yields):
    return shape(YEARS, **parameters) - yields


def table(by_name):
    return np.column_stack([by_name[name] for name in START])


@pytest.fixture(scope="module")
def yields():
    return np.array([shape(YEARS, *row) for row in TRUTH]) + np.random.default_rng(0).normal(0, 1e-4, (3, 9))


@pytest.mark.parametrize("solver", [None, "l-bfgs-b", optax.lbfgs()], ids=["marquardt", "l-bfgs-b", "optax"])
@pytest.mark.slow
def test_every_solver_matches_scipy_on_every_date(yields, solver):
    gappy = pd.DataFrame(yields).mask(np.eye(3, 9, dtype=bool))
    fit = jr.calibrate(residuals, START, gappy, lower={"level": None, "gap": None, "decay": 0.1}, solver=solver)
    assert fit.status.tolist() == ["ok"] * 3
    for row, quotes in gappy.iterrows():
        best, covariance = curve_fit(shape, YEARS[quotes.notna()], quotes.dropna(), TRUTH[row], xtol=1e-14, ftol=1e-14)
        np.testing.assert_allclose(table(fit.parameters)[row], best, rtol=1e-5)
        np.testing.assert_allclose(table(fit.std_errors)[row], np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert "3 of 3 fits converged" in fit.summary()


def test_a_likelihood_has_the_errors_of_its_hessian():
    random = np.random.default_rng(0)
    design = random.normal(size=(300, 2)) * [1, 1e-4]
    counts = random.poisson(np.exp(design @ [0.5, -3000])).astype(float)
    fit = jr.calibrate(lambda slopes: (jnp.exp(design @ slopes) - counts * (design @ slopes)).sum(), np.zeros(2))
    theirs = sm.Poisson(counts, design).fit(disp=False)
    assert fit.converged
    np.testing.assert_allclose([fit.parameters, fit.std_errors], [theirs.params, theirs.bse], rtol=1e-5)


@pytest.mark.parametrize("most", [None, 2.5], ids=["inside", "on a bound"])
@pytest.mark.slow
def test_gradients_in_the_data_in_both_modes(yields, most):
    def level(quotes):
        return jr.calibrate(residuals, START, quotes, upper={"level": None, "gap": None, "decay": most}).parameters[
            "level"
        ]

    expected = central_differences(level, yields[:1], 1e-5)
    for mode in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(mode(level)(yields[:1]), expected, atol=2e-4)
    if most:
        fit = jr.calibrate(residuals, START, yields[:1], upper={"level": None, "gap": None, "decay": most})
        assert (fit.parameters["decay"][0], fit.status[0], np.isnan(fit.std_errors["decay"][0])) == (most, "ok", True)


def test_gradients_in_what_the_objective_closes_over():
    def best(target):
        return jr.calibrate(lambda x, row: x**3 - target * row, 1.0, np.ones((2, 1))).parameters.sum()

    assert jax.grad(best)(8.0) == pytest.approx(2 / 12)


def test_a_bad_date_has_a_status_and_the_others_go_on(yields):
    spoilt = np.vstack([yields[:1], np.full((1, 9), np.nan), np.full((1, 9), np.inf)])
    assert jr.calibrate(residuals, START, spoilt).status.tolist() == ["ok", "no finite loss", "no finite loss"]
    assert jr.calibrate(residuals, START, yields, solver=optax.adam(0.01), max_steps=5).status[0] == "not converged"


def test_what_cannot_be_fitted_is_refused(yields):
    for options, message in [
        ({"data": (yields, yields[:2])}, "same leading axis"),
        ({"lower": {"decay": 0}}, "structure and shapes of start"),
        ({"solver": "newton"}, "`solver` must be one of"),
    ]:
        with pytest.raises(jr.InputError, match=message):
            jr.calibrate(residuals, START, **{"data": yields} | options)


def test_a_search_steps_back_from_where_the_objective_is_undefined():
    fit = jr.calibrate(lambda x, target: jnp.log(x) - target, 100.0, np.log([[0.001], [0.1], [5.0], [1e4]]))
    np.testing.assert_allclose(fit.parameters, [0.001, 0.1, 5, 1e4])
    assert fit.converged.all()


def test_the_policy_residuals_give_the_policy_path():
    prices = pd.DataFrame(
        {"date": "2026-07-14", "contract": ["ZQN26", "ZQQ26", "ZQU26"], "price": [96.3688, 96.2825, 96.2175]}
    )
    path = jr.fit_policy(jr.read_futures(prices), target="3.50-3.75")
    start = {"start": 0.036, "jumps": np.zeros(8)}
    fit = jr.calibrate(lambda trial, strip: jr.policy.strip_errors(**trial, strip=strip), start, path.strips)
    np.testing.assert_allclose(fit.parameters["jumps"][0, :2], path.curves.jumps[0, :2], atol=1e-6)


@pytest.mark.slow
def test_a_loop_over_new_functions_does_not_keep_them_all():
    def traced(target):
        def objective(level):
            return jnp.stack([level - target])

        jax.eval_shape(lambda: jr.calibrate(objective, 0.0))
        return weakref.ref(objective)

    first, *_ = [traced(target) for target in range(18)]
    gc.collect()
    assert first() is None


@pytest.mark.parametrize("under", [lambda fit: fit, jax.jit], ids=["plain", "jit"])
def test_a_change_in_what_the_objective_reads_is_noticed(under):
    read = {}

    def gaps(point):
        return point - read["scale"] * read["target"]

    for scale, target in [(1.0, [1.0, 2.0]), (1.0, [1.0, 3.0]), (1 + 1e-7, [1.0, 3.0])]:
        read.update(scale=scale, target=np.array(target))
        fitted = under(lambda start: jr.calibrate(gaps, start).parameters)(np.zeros(2))
        np.testing.assert_allclose(fitted, scale * np.array(target), rtol=1e-9)


def test_an_unchanged_objective_is_not_compiled_again():
    traces = []

    def gaps(point, observed):
        traces.append(None)
        return point - observed * YEARS[:2]

    jr.calibrate(gaps, np.zeros(2), np.ones((1, 2)))
    traces.clear()
    fit = jr.calibrate(gaps, np.ones(2), np.full((1, 2), 2.0))
    np.testing.assert_allclose(fit.parameters, [[1, 2]])
    assert len(traces) == 1  # to see that it is the same
