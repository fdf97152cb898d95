import jax
import numpy as np
import pandas as pd
import pytest
from nelson_siegel_svensson import NelsonSiegelSvenssonCurve
from scipy.optimize import least_squares

import jaxrates as jr
from jaxrates.curves import SvenssonCurve, forward_rate, quote_schedule, quoted_yields, svensson_curve, zero_rate
from tests.helpers import PAR, TENORS, central_differences, check_kernel, panel

pytestmark = pytest.mark.slow

TRUTH = np.array([0.045, -0.02, -0.03, 0.025, 1.2, 8.0])


def curve_of(parameters):
    return SvenssonCurve(parameters[:4], parameters[4:])


def test_the_feds_first_curve(write):
    file = write("Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2\n1961-06-14,3.917606,-1.277955,-1.949397,0,0.339218,-999.99\n")
    curves = jr.fit_curves(file)
    np.testing.assert_allclose(100 * curves.last.zero([1, 2]), [2.9825, 3.3771], atol=5e-5)
    assert curves.models.iloc[0] == "nelson-siegel"


def test_evaluation_matches_the_peer():
    peer = NelsonSiegelSvenssonCurve(*TRUTH)
    np.testing.assert_allclose(zero_rate(curve_of(TRUTH), TENORS), peer.zero(TENORS.copy()), rtol=1e-13)
    np.testing.assert_allclose(forward_rate(curve_of(TRUTH), TENORS), peer.forward(TENORS), rtol=1e-12)
    assert zero_rate(curve_of(TRUTH), 0.0) == pytest.approx(0.025)
    check_kernel(lambda parameters: zero_rate(curve_of(parameters), TENORS), TRUTH)


@pytest.mark.parametrize("kind", ["zero", "par"])
def test_recovers_simulated_curves_wherever_their_decays_are(kind):
    random = np.random.default_rng(5)
    truths = np.column_stack([TRUTH[:4] + random.normal(0, 0.004, (30, 4)), np.exp(random.uniform(-1, 3, (30, 2)))])
    truths[0] = TRUTH
    quotes = [quoted_yields(curve_of(truth), quote_schedule(TENORS, kind)) for truth in truths]
    curves = jr.fit_curves(panel(np.array(quotes), kind=kind), "svensson")
    assert curves.fit["rmse_bp"].max() < 0.1
    assert curves.fit["rmse_bp"].median() < 1e-4
    np.testing.assert_allclose(curves.parameters.iloc[0], TRUTH, rtol=1e-4)


def test_no_worse_than_many_starts_of_scipy(treasury):
    quotes = treasury.panel.quotes[list(TENORS)].dropna().iloc[::900].to_numpy()
    ours = jr.fit_curves(panel(quotes, kind="zero"), "svensson").fit["rmse_bp"]

    def errors(log_decays, row):
        slope = [(1 - np.exp(-TENORS / decay)) / (TENORS / decay) for decay in np.exp(log_decays)]
        humps = [part - np.exp(-TENORS / decay) for part, decay in zip(slope, np.exp(log_decays), strict=True)]
        design = np.column_stack([np.ones(len(TENORS)), slope[0], *humps])
        return 1e4 * (design @ np.linalg.lstsq(design, row)[0] - row)

    starts = [(first, second) for first in (-1, 0.5, 2) for second in (-0.5, 1, 2.5)]
    for row, rmse in zip(quotes, ours, strict=True):
        best = min(least_squares(errors, start, bounds=(-2.4, 3.5), args=(row,)).cost for start in starts)
        assert rmse <= np.sqrt(2 * best / len(TENORS)) + 0.01


def test_a_date_alone_gets_the_curve_that_it_gets_in_a_history(treasury):
    quotes = treasury.panel.quotes[list(TENORS)].dropna().iloc[::900].to_numpy()
    together = jr.fit_curves(panel(quotes), "svensson").zero(TENORS)
    alone = [zero_rate(svensson_curve(row, quote_schedule(TENORS)), TENORS) for row in quotes]
    np.testing.assert_allclose(together, alone, atol=1e-6)


def test_five_quotes_get_nelson_siegel_and_three_a_refusal():
    rows = np.array([np.where(np.arange(10) < count, PAR, np.nan) for count in (10, 5, 3)])
    with pytest.warns(jr.JaxratesWarning) as caught:
        curves = jr.fit_curves(panel(rows, kind="zero"), "svensson")
    assert any("Nelson-Siegel was fitted instead" in str(warning.message) for warning in caught)
    assert curves.models.tolist()[:2] == ["svensson", "nelson-siegel"]
    assert "fewer than the four quotes" in curves.status.iloc[2]
    assert curves.parameters.iloc[:2, :4].abs().max(axis=None) < 10


def test_equal_decays_are_reported_as_nelson_siegel():
    quotes = zero_rate(curve_of(np.array([0.045, -0.02, -0.03, 0.01, 2.0, 2.0])), TENORS)
    curves = jr.fit_curves(panel(np.array(quotes), kind="zero"), "svensson")
    assert curves.models.iloc[0] == "nelson-siegel"
    np.testing.assert_allclose(curves.parameters.iloc[0], [0.045, -0.02, -0.02, 0, 2, np.nan], atol=1e-6)


def test_the_fit_is_differentiable_in_its_quotes():
    schedule = quote_schedule(TENORS)
    quotes = np.asarray(quoted_yields(curve_of(TRUTH), schedule)) + 1e-4 * np.cos(np.arange(10) * 2.0)

    def fitted(moved):
        return zero_rate(svensson_curve(moved, schedule), np.array([4.0, 15.0]))

    np.testing.assert_allclose(jax.jacrev(fitted)(quotes), central_differences(fitted, quotes, 1e-5), atol=1e-3)


def test_the_feds_published_yields(data):
    file = data / "us_zero/feds200628_excerpt.csv"
    published = pd.read_csv(file, skiprows=9, index_col=0)[["SVENY01", "SVENY04", "SVENY07"]].dropna()
    np.testing.assert_allclose(100 * jr.fit_curves(file).zero([1, 4, 7]), published, atol=6e-5)


def test_a_fit_is_no_worse_than_a_level_and_a_slope_and_a_poor_one_is_not_ok():
    zigzag = np.array([[5.5, 7.5, 8.5, 7.5, 11.0, 7.0, 11.5], [5.6, 7.4, 8.4, 7.9, 10.8, 7.1, 11.7]]) / 100
    with pytest.warns(jr.JaxratesWarning, match="No curve on 2 dates"):
        curves = jr.fit_curves(panel(zigzag, [1, 3, 5, 10, 15, 20, 25]), "svensson")
    assert (curves.fit["rmse_bp"] <= [148, 141]).all()
    assert curves.status.str.startswith("poor fit").all()
    assert curves.zero().abs().max(axis=None) < 0.2
    with pytest.raises(jr.InputError, match="poor fit"):
        curves.at("2020-01-01")
