import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from experiments import forecasts
from jaxrates.curves.history import take_curves
from jaxrates.forecast.diebold_li import diebold_li_factors
from jaxrates.forecast.resolve import month_ends
from jaxrates.forecast.scores import diebold_mariano
from tests.helpers import TENORS, panel

BAND = ["low", "median", "high"]


@pytest.fixture(scope="module")
def monthly(treasury):
    return treasury.monthly()


def zero_curves(rows):
    return jr.fit_curves(panel(rows, kind="zero", freq="ME", start="1950-01-31", compounding="continuous"))


def assert_safe(curves):
    scores = jr.forecast_yields(curves, backtest=True).backtest.loc[1.0]
    assert scores["coverage_pct"].between(75, 97).all()
    assert (scores["rmse_bp"] < 1.2 * scores["random_walk_bp"]).all()


def test_the_default_is_safe_on_the_bundled_history(monthly):
    assert_safe(monthly)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["japan/jgbcme_all.csv", "currencies/EUR_zero_ecb.csv", "currencies/GBP_zero_boe.csv"])
def test_the_default_is_safe_on_other_countries_curves(data, name):
    assert_safe(jr.fit_curves(data / name))


def test_diebold_and_lis_figures(data):
    curves = forecasts.fama_bliss()
    means = 100 * diebold_li_factors(month_ends(curves.between("1985"), 1)).mean(axis=0)
    np.testing.assert_allclose(means, forecasts.PAPER_MEANS, atol=0.005)
    np.testing.assert_allclose(forecasts.diebold_li_errors(curves), forecasts.PAPER_ERRORS, atol=0.005)


@pytest.mark.parametrize(
    "model",
    [
        "shrinkage",
        "random-walk",
        "diebold-li",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("nelson-siegel", "hjm")),
    ],
)
def test_a_backtests_forecast_is_the_one_that_was_made_then(monthly, model):
    options = {"horizons": "3M,1Y", "maturities": "1Y,10Y", "paths": 256}
    walk = jr.forecast_yields(monthly.between(end="2000"), model, backtest_from="1997-11", **options).walk
    then = jr.forecast_yields(monthly.between(end="1998-12"), model, **options)
    np.testing.assert_allclose(walk.loc["1998-12-31", BAND], then.table, atol=1e-7)
    row = walk.loc["1998-12-31"].loc[1.0, 10.0]
    assert [row["start"], row["outcome"]] == pytest.approx(
        [monthly.at(day).zero(10) for day in ("1998-12-31", "1999-12-31")]
    )


def test_on_a_simulated_random_walk_the_bands_are_its_own():
    level = 0.08 + 0.001 * np.random.default_rng(0).normal(size=(800, 1)).cumsum(axis=0)
    scores = jr.forecast_yields(
        zero_curves(level + 0 * TENORS), horizons="1M,3M,1Y", maturities=5, backtest=True
    ).backtest
    np.testing.assert_allclose(scores["rmse_bp"], scores["random_walk_bp"], rtol=0.03)
    np.testing.assert_allclose(scores["coverage_pct"], 90, atol=3)
    np.testing.assert_allclose(scores["width_bp"], 2 * 1.645 * 10 * np.sqrt([1, 3, 12]), rtol=0.2)


def test_a_simulated_trend_is_learned():
    changes = pd.Series(np.random.default_rng(0).normal(size=600)).ewm(alpha=0.2).mean().to_numpy()
    curves = zero_curves(0.1 + 0.002 * changes.cumsum()[:, None] + 0 * TENORS)
    row = jr.forecast_yields(curves, horizons="1M", maturities=5, backtest=True).backtest.iloc[0]
    assert row["rmse_bp"] < 0.85 * row["random_walk_bp"] and row["diebold_mariano_p"] < 0.01


@pytest.mark.parametrize(("count", "overlap"), [(60, 1), (120, 12), (300, 24)])
def test_diebold_mariano_keeps_its_size_on_overlapping_errors(count, overlap):
    walks = np.random.default_rng(0).normal(size=(2000, count + overlap, 2)).cumsum(axis=1)
    differences = np.diff((walks[:, overlap:] - walks[:, :-overlap]) ** 2, axis=2)[..., 0]
    assert 0.02 < np.mean([diebold_mariano(sample, overlap) < 0.05 for sample in differences]) < 0.08
    assert np.isnan(diebold_mariano(differences[0, : 2 * overlap], overlap))


def test_a_hole_in_the_history_stays_a_hole(monthly):
    holed = take_curves(monthly, np.flatnonzero(monthly.dates.year != 2010))
    walk = jr.forecast_yields(holed, horizons=1, maturities=10, backtest=True).walk.droplevel([1, 2])
    assert walk["2009":"2010"].empty
    assert walk.loc["2008-06-30", "outcome"] == pytest.approx(monthly.at("2009-06-30").zero(10))


def test_a_tenor_that_was_not_quoted_is_not_scored(monthly):
    walk = jr.forecast_yields(monthly, horizons="1M", maturities=30, backtest=True).walk.droplevel([1, 2])
    assert walk.loc["2002-03":"2005"].empty and len(walk.loc["2007"]) == 12


@pytest.mark.parametrize("months_kept", [(), (3, 9)])
def test_calm_before_a_gap_does_not_narrow_the_band(monthly, months_kept):
    def forecast(curves):
        result = jr.forecast_yields(curves, horizons="1M,1Y", maturities=2)
        return result.table["high"] - result.table["low"], result.warnings

    full_history = monthly.between(end="2023-06")
    dates = full_history.dates
    width, warnings = forecast(
        take_curves(
            full_history, np.flatnonzero((dates < "2021-07") | dates.month.isin(months_kept) | (dates == dates[-1]))
        )
    )
    assert (width > 0.55 * forecast(full_history)[0]).all() and "of the last 12 months have a curve" in warnings[0]


def test_a_band_does_not_narrow_with_the_horizon(monthly):
    table = jr.forecast_yields(monthly, horizons="1M,6M,1Y,2Y,5Y,10Y").table
    assert ((table["high"] - table["low"]).unstack().diff().dropna() > -1e-12).all(axis=None)
    pd.testing.assert_frame_equal(jr.forecast_yields(monthly, horizons="5Y").table, table.loc[[5.0]])


def test_an_unfinished_month_is_not_scored(treasury):
    walk = jr.forecast_yields(treasury.between(end="2024-09-03"), horizons="1M", backtest=True).walk
    assert walk.index[-1][0] == pd.Timestamp("2024-07-31")


def test_quarterly_curves_are_named(monthly):
    with pytest.raises(jr.InputError, match="a curve for every month"):
        jr.forecast_yields(take_curves(monthly, np.arange(2, 400, 3)))


def test_doubts_are_said(monthly):
    wild = jr.forecast_yields(monthly.between("2018", "2023-06"), "diebold-li", maturities=2)
    assert "far outside all of its history" in wild.warnings[-1]
    assert "far too narrow" in jr.forecast_yields(monthly.between("2021")).warnings[0]
    forecast = jr.forecast_yields(monthly.between("2009"), "diebold-li", backtest=True)
    assert any("held under 75%" in message for message in forecast.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "arima"}, "must be one of shrinkage"),
        ({"model": 3}, "lacks first_state, step, yields"),
        ({"horizons": "10D"}, "whole months"),
        ({"maturities": "50Y"}, "no yield at 50Y.*from 1M to 30Y"),
        ({"backtest_from": "1990-06"}, "must be within 1991-12-31 to"),
        ({"backtest_from": "2024-03", "horizons": 1}, "nothing to score"),
    ],
)
def test_bad_arguments_are_named(monthly, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.forecast_yields(monthly, **options)


def test_the_command_writes_the_contracts_tables(run, tmp_path, monthly):
    printed = run("forecast", "--backtest", "--out", tmp_path).stdout
    table, scores = (pd.read_csv(tmp_path / name) for name in ("forecast.csv", "backtest.csv"))
    assert list(table) == ["horizon", "maturity", *BAND]
    assert list(scores)[:5] == ["horizon", "maturity", "rmse_bp", "random_walk_bp", "coverage_pct"]
    np.testing.assert_allclose(table[BAND], 100 * jr.forecast_yields(monthly).table, atol=1e-5)
    changes = 1e4 * monthly.zero(10).diff(12).loc["2000-12":].to_numpy()
    naive = scores.set_index(["horizon", "maturity"]).loc[(1, 10), "random_walk_bp"]
    assert naive == pytest.approx(np.sqrt(np.mean(changes**2)), rel=1e-6)
    assert "Diebold and Mariano" in printed and (tmp_path / "forecast.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit_bp"), [("nelson-siegel", 12), ("afns", 12), ("affine", 12), ("shadow", 20)])
def test_each_named_model_is_its_own_and_follows_the_yields(monthly, name, limit_bp):
    curves = monthly.between("2005")
    fit = jr.fit_dynamics(curves, name)
    kinds = {"nelson-siegel": "NelsonSiegel", "afns": "ArbitrageFreeNelsonSiegel", "affine": "LatentAffine"}
    assert type(fit.model).__name__ == kinds.get(name, "ShadowRate")
    fitted = fit.fitted("2Y,4Y,10Y")
    errors = fitted - curves.zero("2Y,4Y,10Y").loc[fitted.index]
    assert 1e4 * np.sqrt((errors**2).mean()).max() < limit_bp
