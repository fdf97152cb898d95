import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.curves import forward_rate, zero_rate
from tests.helpers import PAR, TENORS, bonds, check_kernel, panel

# The example of EIOPA's demonstration workbook of 19 May 2026, as given with its results in the README of Open Source
# Modelling's EIOPA_constant_forward_methodology. The swaps are annual, and the credit risk adjustment is 10 bp.
SWAP_YEARS = [*range(1, 14), 15, 20, 25, 30, 40, 50]
SWAP_RATES = [2.176, 2.2621, 2.3795, 2.48, 2.569, 2.651, 2.732, 2.8, 2.8631, 2.927, 2.979, 3.027, 3.0779, 3.143]
SWAP_RATES += [3.233, 3.25, 3.2431, 3.206, 3.131]
WEIGHTS = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}


def eiopa_file(folder, day="20221231", ufr=3.45):
    """Made-up rates in the workbook's layout: rising to 3% at ten years, and level from there."""
    codes = [f"{code}_31_12_2022_SWP_LLP_10_EXT_{period}_UFR_{ufr}" for code, period in (("NO", 50), ("SE", 10))]
    rates = [f"{year},{0.02 + min(year, 10) / 1e3},{0.02 + min(year, 10) / 1e3}" for year in range(1, 31)]
    path = folder / f"EIOPA_RFR_{day}.csv"
    path.write_text("\n".join(["Main menu,Norway,Sweden", ",".join(["", *codes]), "LLP,10,10", *rates]))
    return path


@pytest.fixture(scope="module")
def workbook(data):
    return next((data / "insurers").glob("*.xlsx"))


def test_sweden_converges_by_year_20(workbook):
    quotes = jr.read_yields(workbook, sheet="RFR_spot_no_VA", columns="Sweden")
    curves = jr.fit_curves(quotes, "smith-wilson")
    assert curves.setting.years == 20
    assert curves.parameters["alpha"].iloc[0] == pytest.approx(0.366, abs=0.002)
    assert curves.last.discount(30) == pytest.approx((1 + quotes.quotes[30.0].iloc[0]) ** -30, rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sheet", ["RFR_spot_no_VA", "RFR_spot_with_VA"])
def test_every_country_has_its_published_alpha_and_long_rates(workbook, sheet):
    table = pd.read_excel(workbook, sheet, header=None, engine="calamine").iloc[:, 2:]
    assert table.shape[1] == 53
    for _, column in table.items():
        quotes = jr.read_yields(workbook, sheet=sheet, columns=column[1])
        curves = jr.fit_curves(quotes, "smith-wilson")
        assert curves.setting.years == column[4] + column[5]
        np.testing.assert_allclose(np.expm1(curves.zero(quotes.maturities)), quotes.quotes, atol=1.1e-4)
        # The rates are rounded to 0.1 bp, and alpha hangs on the last few. EIOPA's lies within what that allows.
        liquid = curves.panel.quotes.iloc[0].to_numpy()
        rounding = 5e-6 * (-1) ** np.arange(len(liquid))
        extremes = panel([liquid - rounding, liquid + rounding], curves.panel.maturities, "zero", compounding="annual")
        alphas = jr.fit_curves(extremes, ufr=column[6] / 100, convergence_point=curves.setting.years).parameters
        assert alphas["alpha"].min() - 1e-6 <= column[7] <= alphas["alpha"].max() + 1e-6, column[1]


def test_a_shocked_curve_is_said_to_be_no_smith_wilson_curve(workbook):
    with pytest.warns(jr.DataWarning, match="shocked curves are not Smith-Wilson"):
        jr.fit_curves(jr.read_yields(workbook, sheet="Spot_NO_VA_shock_UP", columns="Sweden"), "smith-wilson")


@pytest.mark.parametrize(
    ("country", "options", "ufr", "last_liquid", "point"),
    [
        ("Sweden", {"ufr": 0.03}, 0.03, 10, 20),
        ("Sweden", {"convergence_point": 35}, 0.0345, 10, 35),
        ("Sweden", {"last_liquid": 10.5}, 0.0345, 10, 20.5),
        ("Norway", {"last_liquid": 10.5}, 0.0345, 10, 60),
    ],
)
def test_the_workbook_gives_what_the_user_does_not(tmp_path, country, options, ufr, last_liquid, point):
    curve = jr.fit_curves(jr.read_yields(eiopa_file(tmp_path), columns=country), **options).last
    assert curve.quotes.index[-1] == last_liquid
    assert abs(forward_rate(curve.shape, point) - np.log1p(ufr)) == pytest.approx(1e-4, rel=1e-4)


def test_workbooks_that_disagree_are_not_fitted_as_one(tmp_path):
    quotes = jr.read_yields(eiopa_file(tmp_path), eiopa_file(tmp_path, "20240131", 3.3), columns="Sweden")
    with pytest.raises(jr.InputError, match=r"same ufr: 0.0345, 0.033"):
        jr.fit_curves(quotes, "smith-wilson")
    later = jr.fit_curves(quotes.select(start="2024"), last_liquid=10)
    assert later.setting.rate == pytest.approx(np.log(1.033))


def test_a_convergence_point_out_of_reach_is_no_curve():
    with pytest.raises(jr.InputError, match=r"no alpha up to 1.05 .* by year 30.5"):
        jr.fit_curves(panel(PAR, kind="zero"), ufr=0.06, convergence_point=30.5)


def test_the_2027_method_gives_eiopas_example():
    swaps = panel(np.array(SWAP_RATES) / 100 - 0.001, SWAP_YEARS, compounding="annual")
    curves = jr.fit_curves(swaps, ufr=0.033, llfr_weights=WEIGHTS, alpha=0.11)
    assert curves.parameters["llfr"].iloc[0] == pytest.approx(0.03224887127830391, abs=1e-12)
    annual = np.expm1(curves.last.zero([1, 20, 50, 60, 150])).round(5)
    assert annual.tolist() == [0.02076, 0.03209, 0.0326, 0.03266, 0.03287]
    assert curves.fit["max_error_bp"].max() < 1e-6


def test_the_2027_method_by_hand():
    curve = jr.fit_curves(panel(PAR, kind="zero"), ufr=0.033, llfr_weights={"10Y": 0.7, "30Y": 0.3}, alpha=0.2).last
    zero = dict(zip(TENORS, PAR, strict=True))
    ufr = np.log(1.033)
    beyond = np.array([0.5, 10, 90])
    llfr = 0.7 * (10 * zero[10] - 7 * zero[7]) / 3 + 0.3 * (30 * zero[30] - 10 * zero[10]) / 20
    forwards = ufr + (llfr - ufr) * (1 - np.exp(-0.2 * beyond)) / (0.2 * beyond)
    np.testing.assert_allclose(curve.zero(10 + beyond), (10 * zero[10] + beyond * forwards) / (10 + beyond))
    np.testing.assert_allclose(curve.zero(TENORS[:8]), PAR[:8])


@pytest.mark.slow
def test_the_2027_curve_is_differentiable_and_values_a_book():
    curve = jr.fit_curves(panel(PAR), ufr=0.033, llfr_weights={20: 0.6, 30: 0.4}, alpha=0.11).last
    check_kernel(lambda quotes: zero_rate(curve.from_quotes(quotes), np.array([5.0, 20.0, 50.0])), PAR)
    risk = curve.exposures(bonds(("50Y", 0, 1)))
    assert risk.value == pytest.approx(curve.discount(50))
    assert risk.quote_dv01[30.0] > 0


def test_the_krona_has_its_own_speed_and_what_is_assumed_is_said(tmp_path):
    with pytest.warns(jr.AssumptionWarning):
        fits = [
            jr.fit_curves(jr.read_yields(eiopa_file(tmp_path), columns=country), "smoothing-point")
            for country in ("Sweden", "Norway")
        ]
    assert [fit.setting.speed for fit in fits] == [0.4, 0.11]
    assert "assumed to be the workbook's last liquid point, 10 years" in fits[0].warnings[0]
    with pytest.warns(jr.DataWarning, match="Smith-Wilson's and not the market's"):
        jr.fit_curves(jr.read_yields(eiopa_file(tmp_path), columns="Sweden"), llfr_weights={10: 0.5, 20: 0.5})
    with pytest.warns(jr.AssumptionWarning, match="assumed to be 0.11"):
        jr.fit_curves(panel(PAR, kind="zero"), ufr=0.033, smoothing_point=30)


def test_a_date_without_a_weighted_quote_has_no_curve():
    quotes = panel([PAR, [*PAR[:-1], np.nan]], kind="zero")
    with pytest.warns(jr.CoverageWarning, match="needs a 30Y quote"):
        curves = jr.fit_curves(quotes, ufr=0.033, llfr_weights={20: 0.6, 30: 0.4}, alpha=0.11)
    assert curves.zero(40)[40].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"last_liquid": 10, "convergence_point": 10}, "after the last liquid point"),
        ({"convergence_point": np.nan}, "after the last liquid point"),
        ({"last_liquid": 20, "alpha": 0.11}, "options of only one"),
        ({"method": "smith-wilson", "smoothing_point": 20}, "smoothing-point"),
        ({"method": "smoothing-point"}, "needs its first smoothing point"),
        ({"smoothing_point": 30, "alpha": 11}, "like 0.11"),
        ({"llfr_weights": {20: 60, 30: 40}}, "add up to 10000%"),
        ({"llfr_weights": {20: 0.5, 25: 0.5}}, "25Y is not"),
        ({"llfr_weights": [0.5, 0.5]}, "a weight for each maturity"),
        ({"llfr_weights": {20: 0.5, 30: 0.5}, "smoothing_point": 10}, "That is 20 years"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.fit_curves(panel(PAR), ufr=0.033, **options)


@pytest.mark.slow
def test_the_commands_take_both_methods(run, tmp_path):
    file = eiopa_file(tmp_path)
    out = tmp_path / "out"
    assert "by year 20;" in run("curves", file, "--columns", "Sweden", "--ufr", 3.45).output
    assert "by year 25;" in run("curves", file, "--columns", "Sweden", "--convergence-point", 25).output
    quotes = ("--start", "2024-09", "--ufr", 3.3, "--alpha", 0.2)
    assert "20Y 60%, 30Y 40%" in run("curves", *quotes, "--llfr-weights", "20Y=60,30Y=40", "--out", out).output
    assert pd.read_csv(out / "forward.csv")["150"].iloc[-1] == pytest.approx(100 * np.log(1.033), abs=1e-4)
    assert pd.read_csv(out / "parameters.csv")["llfr"].between(3, 5).all()
    assert "like 20Y=60" in run("curves", *quotes, "--llfr-weights", "60,40", code=2).output
