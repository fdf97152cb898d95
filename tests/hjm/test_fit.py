import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import jaxrates as jr
from jaxrates.hjm import Volatility, loading, simulate_paths
from jaxrates.hjm.audit import normality_p_values
from jaxrates.numerics.regression import ols, sandwich
from tests.browser import assert_renders
from tests.helpers import check_kernel

SEGMENTS = 11
DECAY = np.exp(-np.arange(SEGMENTS) / 8)
# The second factor leaves the first's own forward alone, as Gram-Schmidt would have it.
TRUTH = Volatility(
    np.stack([np.outer(DECAY, [0.001, 0.04, 0, 0]), np.outer(1 - DECAY, [0.001, 0, 0, 0])], axis=2),
    np.full((SEGMENTS, 2), 1.0),
    np.array([1, SEGMENTS]),
    0.25,
)


@pytest.fixture(scope="module")
def simulated():
    """Forty separate histories of five years, a step every 91 days, laid end to end with a year between."""
    random = np.random.default_rng(0)
    frames = []
    years = np.arange(1, SEGMENTS + 2) / 4
    observe = jax.jit(lambda start, shocks: simulate_paths(TRUTH, start, shocks, lambda integrals: integrals[:, 0])[2])
    for number, level in enumerate(np.linspace(0, 0.08, 40)):
        integrals = observe(np.full(SEGMENTS + 1, level), random.normal([[-0.3], [0.0]], size=(20, 2, 1)))
        frames.append(
            pd.DataFrame(
                np.asarray(integrals) / years,
                pd.date_range(f"{1802 + 6 * number}", periods=20, freq="91D", unit="s"),
                years,
            )
        )
    return jr.fit_curves(jr.read_yields(pd.concat(frames), kind="zero", units="decimal"))


@pytest.fixture(scope="module")
def japan(data):
    return jr.fit_curves(jr.read_yields(data / "japan/jgbcme_all.csv", tenors="1,2,5,9,20,30,40"))


@pytest.mark.slow
def test_recovers_a_simulated_model(simulated):
    fit = jr.fit_hjm(simulated, order="6M,3Y", volatility="cubic")
    for level in (0.01, 0.04, 0.07):
        estimated, true = (
            loading(np.moveaxis(part.coefficients, 1, 0), part.caps, level) for part in (fit.model.volatility, TRUTH)
        )
        np.testing.assert_allclose(estimated, true, rtol=0.12, atol=1e-4)
    assert (np.abs(fit.factors["price_of_risk"] - [-0.3, 0]) < 3 * fit.factors["std_error"]).all()
    assert fit.suite.loc[(2, "cubic"), "adj_r2"].min() > 0.999
    assert fit.suite.loc[(1, "cubic"), "adj_r2"].iloc[-1] < 0.8
    assert (fit.coefficients.xs("6M", level="factor")["form"] == "cubic").all()


@pytest.mark.slow
def test_a_factor_that_adds_nothing_is_left_out():
    shifts = 0.03 + np.cumsum(np.random.default_rng(1).normal(0, 0.001, 60))
    frame = pd.DataFrame(np.outer(shifts, [1, 1, 1]), pd.date_range("2010", periods=60, freq="ME"), [1.0, 2, 5])
    curves = jr.fit_curves(jr.read_yields(frame, kind="zero", units="decimal"))
    for volatility in ("smooth", "cubic"):
        with pytest.warns(jr.JaxratesWarning, match="exact mixes"):
            assert jr.fit_hjm(curves, volatility=volatility).model.factor_names == ["6M"]


def test_regression_and_newey_west_match_statsmodels():
    random = np.random.default_rng(0)
    design = sm.add_constant(random.normal(size=(80, 2)))
    target = np.convolve(random.normal(size=83), np.ones(4), "valid")

    def covariance(values):
        fit = ols(design, values)
        return sandwich(fit.inverse_gram, design * fit.residuals[:, None], 5)

    theirs = sm.OLS(target, design).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    np.testing.assert_allclose(ols(design, target).coefficients, theirs.params, rtol=1e-11)
    np.testing.assert_allclose(covariance(jnp.asarray(target)), theirs.cov_params(), rtol=1e-10)
    check_kernel(covariance, target)


def test_normality_tests_have_the_right_size_and_some_power():
    random = np.random.default_rng(0)
    p_values = np.array([normality_p_values(random.normal(size=200)) for _ in range(300)])
    assert all(stats.kstest(column, "uniform").pvalue > 0.01 for column in p_values.T)
    assert max(normality_p_values(random.lognormal(size=200))) < 1e-6


def test_japans_audit(japan):
    audit = jr.audit_curves(japan.between(end="2016"))
    np.testing.assert_allclose(audit.components.iloc[:6], [66.9, 81.3, 88.4, 94.7, 97.7, 99.2], atol=1)
    assert audit.regimes["start"].dt.strftime("%F").tolist() == ["1974-09-24", "1986-12-01", "1999-09-02", "2007-11-06"]
    first = audit.volatility_by_sign.iloc[0]
    assert first["positive_volatility"] > 5 * first["negative_volatility"]
    assert audit.shifts["twist"] == pytest.approx(78, abs=1)
    assert not audit.verdicts["holds"].any()


@pytest.mark.slow
def test_japans_fit(japan):
    fit = jr.fit_hjm(japan.between(end="2016"), volatility="constant")
    assert fit.model.factor_names == ["6M", "9Y", "2Y", "5Y", "1Y", "30Y", "20Y", "40Y"]
    assert fit.suite.loc[(8, "constant"), "rmse"].max() < 0.0002
    assert (fit.model.loadings.loc[:9, ["30Y", "20Y"]] == 0).all(axis=None)
    assert (fit.model.loadings.loc[:30, "40Y"] == 0).all()
    assert any("1Y factor is nearly collinear" in message for message in fit.warnings)
    later = fit.validate(japan)
    assert later["coverage"].between(0.85, 0.99).all()
    assert later.loc["cubic", "log_score"] > later.loc["constant", "log_score"]


@pytest.mark.slow
def test_later_data_cannot_change_a_fit_or_its_test(treasury):
    full_history = treasury.monthly()
    cut = jr.fit_curves(jr.read_yields(end="2015")).monthly()
    tests = [
        jr.fit_hjm(curves.between(end="2009"), 2).validate(curves.between(end="2015")) for curves in (full_history, cut)
    ]
    pd.testing.assert_frame_equal(*tests, rtol=1e-6)


@pytest.mark.slow
def test_the_commands(run, tmp_path):
    run("hjm", "fit", "--start", "2019", "--factors", "2", "--holdout", "2022-12-31", "--out", tmp_path)
    assert list(pd.read_csv(tmp_path / "fit.csv")) == ["factors", "volatility", "quarter", "adj_r2", "rmse_pct"]
    assert list(pd.read_csv(tmp_path / "components.csv")) == ["component", "cumulative_pct"]
    assert_renders((tmp_path / "hjm.html").read_text(encoding="utf-8"), tmp_path, charts=5)
    options = ("--paths", "500", "--years", "2", "--portfolio", "ladder", "--scenarios", "csv", "--date", "2020-03-09")
    assert "Martingale test" in run("hjm", "simulate", tmp_path / "model.json", *options, "--out", tmp_path).stdout
    assert list(pd.read_csv(tmp_path / "martingale.csv")) == [
        "maturity",
        "curve_discount",
        "simulated_discount",
        "std_error",
    ]
    assert pd.read_csv(tmp_path / "quantiles.csv").query("years == 0 and maturity == 10")[
        "p50"
    ].item() == pytest.approx(0.54, abs=0.02)
    assert len(pd.read_csv(tmp_path / "scenarios.csv")) == 9 * len(pd.read_csv(tmp_path / "values.csv")) == 4500
    assert (
        "standard error"
        in run("hjm", "price", tmp_path, "cap", "--expiry", "1", "--strike", "4", "--paths", "200").stdout
    )
    assert "longer history" in run("hjm", "fit", "--start", "2024", code=2).stderr
    assert "multiple of 0.25" in run("hjm", "simulate", tmp_path, "--years", "1.1", code=2).stderr


@pytest.mark.slow
def test_each_segment_keeps_the_better_form_of_volatility(treasury):
    fit = jr.fit_hjm(treasury.monthly(), factors=6, volatility="cubic")
    best, constant = (fit.suite.loc[(6, form), "adj_r2"] for form in ("cubic", "constant"))
    assert (best >= constant - 1e-3).all()
    assert (best > constant).any()
    kept_constant = ~np.asarray(fit.model.volatility.coefficients)[:, 1:].any(axis=(1, 2))
    assert kept_constant.any()
    np.testing.assert_array_equal(best[kept_constant], constant[kept_constant])
