"""Quantiles from many origins at once."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from experiments.scenarios import walk_forward
from jaxrates.hjm.forecast import forecast_quantiles

HORIZONS = np.array([0.25, 2])
MATURITIES = np.array([0.25, 1.1, 5, 10])
LEVELS = np.array([0.05, 0.5, 0.95])


def forecast(curves, origins, fitted_to, horizons=HORIZONS, **options):
    arrays = (np.array(origins), np.array(fitted_to), horizons, MATURITIES, LEVELS)
    return forecast_quantiles(curves, *arrays, **{"paths": 1000} | options)


@pytest.fixture(scope="module")
def growing(treasury):
    """Quotes end at 5 years for the first 100 months, and at 10 after that."""
    quotes = treasury.monthly().panel.quotes.loc[:"2005", 0.25:10.0].copy()
    quotes.loc[: quotes.index[99], 7.0:] = np.nan
    return jr.fit_curves(jr.read_yields(quotes, kind="par", units="decimal"))


@pytest.fixture(scope="module")
def together(growing):
    return forecast(growing, [5, 90, 105, 180], [5, 84, 96, 170])


@pytest.mark.parametrize(("place", "origin", "last", "recorded"), [(1, 90, 84, [0, 2]), (3, 180, 170, [0, 2, 3])])
def test_each_origin_agrees_with_its_own_simulation(growing, together, place, origin, last, recorded, tmp_path):
    model = jr.fit_hjm(growing.between(end=growing.dates[last]), 3).model
    start = model.starting_from(growing.at(growing.dates[origin]))
    file = tmp_path / "paths.parquet"
    jr.simulate_hjm(start, 1000, 2, measure="real-world", maturities=MATURITIES[recorded], scenario_file=file)
    yields = pd.read_parquet(file).set_index("years").filter(like="zero_") / 100
    expected = [yields.loc[years].quantile(LEVELS).T for years in HORIZONS]
    np.testing.assert_allclose(together[place][:, recorded], expected, atol=1e-10)


def test_later_data_cannot_change_an_earlier_origin(growing, together):
    alone = forecast(growing.between(end=growing.dates[90]), [90], [84])
    np.testing.assert_allclose(alone[0], together[1], atol=1e-12)


def test_what_the_model_of_the_time_cannot_say_is_nan(growing, together):
    is_known = np.isfinite(together).all(axis=(1, 3))
    assert is_known.tolist() == [[False] * 4, [True, True, True, False], [True, True, True, False], [True] * 4]
    assert np.isnan(forecast(growing, [5], [3])).all()


def test_more_factors_than_the_curves_support_are_as_many_as_they_do(growing):
    most, beyond = (forecast(growing, [90], [84], HORIZONS[:1], factors=factors)[:, :, :3] for factors in (5, 8))
    np.testing.assert_allclose(beyond, most, atol=1e-10, equal_nan=False)


def test_bad_requests_are_refused(growing):
    for options, message in [
        ({"horizons": np.array([1 / 12])}, "multiple of 0.25"),
        ({"fitted_to": [91]}, "cannot be after"),
        ({"factors": 0}, "one factor"),
        ({"paths": 0}, "number of paths"),
    ]:
        with pytest.raises(jr.InputError, match=message):
            forecast(growing, **{"origins": [90], "fitted_to": [84]} | options)


@pytest.mark.slow
def test_the_one_year_bands_hold_out_of_sample(treasury):
    assert walk_forward(treasury).loc["12M", "held %"].between(75, 97).all()


def test_a_maturity_between_quarters_lies_between_theirs(growing):
    medians = forecast_quantiles(growing, np.array([90]), np.array([84]), HORIZONS, np.array([1, 1.1, 1.25]), LEVELS)
    before, between, after = np.moveaxis(medians[0, :, :, 1], 1, 0)
    assert ((between - before) * (after - between) > 0).all()
