from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from experiments.surveys import rmse_bp
from jaxrates.affine import model_yields, simulate_factors, term_premia
from jaxrates.affine.anchored import Anchoring, anchored_model
from jaxrates.affine.model import flatten
from jaxrates.affine.survey_likelihood import forecast_errors
from jaxrates.affine.survey_sample import as_forecasts, bands, usable
from tests.helpers import check_kernel

MONTHS = np.array([3, 6, 12, 24, 36, 60, 84, 120])
HORIZONS = {(3, 9): 0.0015, (9, 15): 0.0025, (24, 36): 0.003, (0, 120): 0.003}


@pytest.fixture(scope="module")
def truth():
    dynamics = ([0.03, 0.7, 0.15], [0.0001, 0.0005], [[0.99, 0.02], [0.0, 0.96]], [[0.002, 0], [-0.001, 0.002]])
    return anchored_model(*map(jnp.array, dynamics), Anchoring(1 / 12, (3, 120), tuple(MONTHS)))


def expected_bill(truth, factors):
    """[date, months ahead], by stepping the factors on."""
    constant, *ends = np.asarray(model_yields(truth, np.eye(3, 2, -1), 3))[:, 2]
    path = [factors]
    for _ in range(120):
        path.append(np.asarray(truth.mu) + path[-1] @ np.asarray(truth.phi).T)
    return (constant + np.array(path) @ (np.array(ends) - constant)).T


def simulate(truth, seed=0, noise=1.0):
    """Twenty years of factors, yields and quarterly surveys, whose errors persist."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("1990-01-31", periods=240, freq="ME")
    factors = np.asarray(simulate_factors(truth, np.array([0.06, 0.01]), random.normal(size=(240, 2))))
    yields = pd.DataFrame(np.asarray(model_yields(truth, factors, 120))[:, MONTHS - 1], dates, MONTHS / 12)
    expected = expected_bill(truth, factors[::3])
    parts = []
    for (start, end), size in HORIZONS.items():
        errors = noise * size * np.convolve(random.normal(size=82), [0.8, 0.5, 0.33], "valid")
        average = np.trapezoid(expected[:, start : end + 1]) / (end - start)
        columns = {"date": dates[::3], "start": f"{start}M", "end": f"{end}M", "forecast": 100 * (average + errors)}
        parts.append(pd.DataFrame(columns))
    return pd.DataFrame(factors, dates), yields, pd.concat(parts, ignore_index=True)


def curves_of(yields):
    return jr.fit_curves(jr.read_yields(yields, kind="zero", units="decimal"))


@pytest.fixture(scope="module")
def world(truth):
    factors, yields, surveys = simulate(truth)
    return factors, curves_of(yields), surveys


def test_the_models_forecasts_are_averages_of_its_expected_bill_yield(truth):
    factors, _, surveys = simulate(truth, noise=0)
    rows = usable(jr.read_surveys(surveys).table, factors.index, factors.index)
    forecasts = as_forecasts(rows, factors, factors.index[0])
    assert len(rows) == 320
    # Horizons are rounded to whole days.
    np.testing.assert_allclose(forecast_errors(truth, forecasts)[:320], 0, atol=5e-5)
    check_kernel(lambda phi: forecast_errors(truth._replace(phi=phi), forecasts)[:8], truth.phi)


def test_three_forecasts_of_each_survey_are_fitted():
    names = ["TBILL2", "TBILL3", "TBILL4", "TBILL5", "TBILL6", "TBILLA", "TBILLB", "TBILLC", "TBILLD", "BILL10"]
    table = pd.DataFrame([[year, quarter] for year in range(2010, 2016) for quarter in range(1, 5)])
    table = table.set_axis(["YEAR", "QUARTER"], axis=1).assign(**dict.fromkeys(names, 3.0))
    table["BILL10"] = table["BILL10"].where(table["QUARTER"] == 1)
    dates = pd.date_range("2009", "2017", freq="ME")
    for given, furthest in ((table, "BILL10"), (table.drop(columns="BILL10"), "TBILLD")):
        rows = usable(jr.read_surveys(given).table, dates, dates)
        assert [set(rows["horizon"][band > 0]) for band in bands(rows).T] == [{"TBILL4"}, {"TBILL6"}, {furthest}]
        assert not {"TBILL2", "TBILLA"} & set(rows["horizon"])


@pytest.mark.slow
def test_recovers_a_simulated_premium_that_history_alone_misses(truth):
    scores = []
    misses = []
    held_out = []
    for seed in range(12):
        factors, yields, surveys = simulate(truth, seed)
        fit = jr.fit_affine(curves_of(yields), factors=2, surveys=surveys)
        premium = np.asarray(term_premia(truth, factors.to_numpy(), 120))[:, -1]
        misses.append(1e4 * ((fit.term_premium(10)[10] - premium) ** 2).mean() ** 0.5)
        true = np.delete(np.asarray(flatten(truth)), 7)  # sigma is triangular
        scores.append((fit.parameters["estimate"] - true) / fit.parameters["std_error"])
        held_out.append(fit.survey_fit.loc["2Y to 3Y"])
    check = pd.DataFrame(held_out).mean()
    assert check["fitted"] == 0
    assert check["rmse_bp"] == pytest.approx(1e4 * HORIZONS[24, 36], abs=5)
    assert check["without_surveys_bp"] > 1.5 * check["rmse_bp"]
    assert np.mean(misses) < 10
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("method", ["acm", "kalman"])
def test_another_method_keeps_its_yields_and_changes_its_expectations(truth, world, method):
    factors, curves, surveys = world
    noise = 1e-4 * np.random.default_rng(0).normal(size=(240, len(MONTHS)))
    curves = curves_of(curves.zero(MONTHS / 12) + noise)
    plain, fit = (jr.fit_affine(curves, method, factors=2, surveys=given) for given in (None, surveys))
    premium = np.asarray(term_premia(truth, factors.to_numpy(), 120))[:, -1]
    before, after = (1e4 * ((result.term_premium(10)[10] - premium) ** 2).mean() ** 0.5 for result in (plain, fit))
    assert fit.method == method
    assert after < 15 < before
    np.testing.assert_allclose(fit.fitted(), plain.fitted(), atol=1e-10)
    assert "surveys=" in plain.warnings[-1] and not fit.warnings
    assert np.isfinite(fit.parameters["std_error"]).all()
    with pytest.raises(jr.InputError, match="Leave out `method`"):
        fit.real_time()


@pytest.mark.slow
def test_the_real_time_premium_uses_no_later_curve_and_no_survey_of_its_own_month(world):
    _, curves, surveys = world
    known = jr.fit_affine(curves, factors=2, surveys=surveys).real_time(least_years=18)
    then = jr.fit_affine(curves.between(end="2008-07"), factors=2, surveys=surveys[surveys["date"] < "2008-07"])
    np.testing.assert_allclose(known.loc["2008-07-31"], then.term_premium().iloc[-1], atol=1e-6)
    revised = surveys.assign(forecast=surveys["forecast"] + (surveys["date"] >= "2008-07"))
    moved = (jr.fit_affine(curves, factors=2, surveys=revised).real_time(least_years=18) - known).abs().max(axis=1)
    assert moved[:"2008-07"].max() < 1e-12 < 1e-5 < moved["2008-08":].min()


@pytest.mark.slow
def test_surveys_that_cannot_anchor_the_premium(world):
    _, curves, surveys = world

    def fit(given, **options):
        return jr.fit_affine(curves, factors=2, surveys=given, **options)

    assert "too few to anchor" in fit(surveys[surveys["end"] != "120M"]).warnings[0]
    assert "extrapolation" in fit(surveys[surveys["date"] > "2005"]).warnings[-1]
    slip = surveys.assign(forecast=surveys["forecast"] + 20 * (surveys.index == 4))
    assert "3M to 9M of 1991-01-31" in fit(slip).warnings[0]
    with pytest.raises(jr.InputError, match="needs 12 surveys.*gives 4"):
        fit(surveys[surveys["date"] > "2009"])
    with pytest.raises(jr.InputError, match="gives 0"):
        fit(surveys.assign(date=surveys["date"] + pd.DateOffset(years=30)))
    with pytest.raises(jr.InputError, match="Check the market and the units"):
        fit(surveys.assign(forecast=surveys["forecast"] / 100))
    with pytest.raises(jr.InputError, match="Give one"):
        fit(surveys, long_sample=True)


def test_curves_of_another_market_are_refused(world):
    _, curves, surveys = world
    american = replace(jr.read_surveys(surveys), currency="USD")
    for label, cause in (({"currency": "JPY"}, "is in JPY"), ({"real": True}, "real yields")):
        with pytest.raises(jr.InputError, match=cause):
            jr.fit_affine(replace(curves, panel=replace(curves.panel, **label)), surveys=american)


@pytest.mark.slow
@pytest.mark.parametrize("history", [[], ["us_zero/GSW_CurveParam.xls"]])
def test_the_premium_is_within_25_bp_of_kim_and_wrights(run, data, tmp_path, history):
    flags = [part for file in data.glob("expectations/mean_*") for part in ("--surveys", file)]
    result = run("premium", *(data / file for file in history), *flags, "--out", tmp_path)
    premium = pd.read_csv(tmp_path / "term_premium.csv", index_col=0, parse_dates=True)["10"]
    assert len(premium) > 8000
    assert rmse_bp(premium / 100) < 25
    assert "Warning" not in result.stderr
    horizons = pd.read_csv(tmp_path / "survey_fit.csv", index_col=0)
    assert (horizons["rmse_bp"] < horizons["without_surveys_bp"]).all()
