import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.curves import discount_factor, forward_rate, zero_rate
from tests.helpers import PAR, TENORS, bonds, check_kernel, panel


@pytest.fixture(scope="module")
def flat_forward():
    return jr.fit_curves(method="flat-forward")


@pytest.mark.parametrize(("date", "percent"), [("1999-09-14", 3.13), ("2023-05-24", 3.34)])
def test_the_forward_beyond_the_quotes_is_the_last_segments_mean(treasury, date, percent):
    curve = treasury.at(date)
    before, last = curve.quotes.index[-2:]
    mean = np.log(curve.discount(before) / curve.discount(last)) / (last - before)
    np.testing.assert_allclose(curve.forward([31, 50, 100]), mean)
    assert 100 * mean == pytest.approx(percent, abs=0.005)


def test_a_50_year_payment_is_valued_as_flat_forwards_value_it(treasury, flat_forward):
    smooth, flat = (curves.between("2021").discount(50)[50] for curves in (treasury, flat_forward))
    assert (smooth / flat).mean() == pytest.approx(1, abs=0.02)


def test_smith_wilson_gives_eiopas_euro_curve(data):
    sheet = pd.read_excel(next((data / "insurers").glob("*.xlsx")), "RFR_spot_no_VA", header=None, engine="calamine")
    published = sheet.iloc[10:160, sheet.iloc[1].tolist().index("Euro")].to_numpy(float)
    quotes = panel(published[:30], np.arange(1, 31), "zero", compounding="annual")
    curves = jr.fit_curves(quotes, ufr=0.0345, last_liquid=20)
    annual = np.expm1(curves.last.zero(np.arange(1, 151)))
    assert curves.parameters["alpha"].iloc[0] == pytest.approx(0.120, abs=0.001)
    np.testing.assert_allclose(annual, published, atol=2e-5)


def test_smith_wilson_by_plain_numpy():
    curve = jr.fit_curves(panel(PAR, kind="zero"), ufr=0.033).last
    alpha = float(curve.shape.speed)
    rate = np.log(1.033)
    years = np.array([0.7, 12, 45, 120])

    def wilson(t, u):
        early = np.minimum.outer(t, u)
        late = np.maximum.outer(t, u)
        return np.exp(-rate * (early + late)) * (alpha * early - np.exp(-alpha * late) * np.sinh(alpha * early))

    weights = np.linalg.solve(wilson(TENORS, TENORS), np.exp(-PAR * TENORS) - np.exp(-rate * TENORS))
    np.testing.assert_allclose(curve.discount(years), np.exp(-rate * years) + wilson(years, TENORS) @ weights)
    assert abs(forward_rate(curve.shape, 70.0) - rate) == pytest.approx(1e-4, rel=1e-4)


@pytest.mark.slow
def test_smith_wilson_reprices_par_quotes_and_is_differentiable_in_them():
    curves = jr.fit_curves(panel(PAR), ufr=0.033, last_liquid=20)
    assert curves.fit["max_error_bp"].max() < 1e-6
    curve = curves.last
    check_kernel(lambda quotes: zero_rate(curve.from_quotes(quotes), 50.0), PAR[:-1], step=1e-5, rtol=2e-4, atol=1e-6)
    assert curve.exposures(bonds(("50Y", 0, 1))).value == pytest.approx(float(discount_factor(curve.shape, 50.0)))


@pytest.mark.slow
def test_the_ultimate_rate_reaches_every_command_that_fits_curves(run, tmp_path):
    quotes = ("--start", "2024-09", "--ufr", 3.3, "--last-liquid", 20)
    run("curves", *quotes, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "forward.csv")["150"].iloc[-1] == pytest.approx(100 * np.log(1.033), abs=1e-4)
    run("curves", *quotes, "--to", 60, "--out", tmp_path)
    run("value", *quotes, "--portfolio", "-", "--out", tmp_path, stdin="maturity,coupon,face\n60Y,0,1\n")
    zero = pd.read_csv(tmp_path / "zero.csv").iloc[-1, -1]
    assert pd.read_csv(tmp_path / "positions.csv")["value"][0] == pytest.approx(np.exp(-0.6 * zero), rel=1e-5)
    assert "needs an ultimate forward rate" in run("curves", "--last-liquid", 20, code=2).output
    assert "smith-wilson" in run("curves", "--ufr", 3.3, "--method", "svensson", code=2).output


def test_an_ultimate_rate_divided_by_100_twice_is_warned_of():
    with pytest.warns(jr.DataWarning, match=r"only 0.033%. For 3.3%, write `ufr=0.033`"):
        jr.fit_curves(panel([PAR]), ufr=0.00033)


def test_a_tenor_that_ends_is_no_move_of_the_market(treasury):
    """The 30-year quote ends on 2002-02-19, when the 20-year rose 3 bp."""
    bond = bonds(("30Y", 5.5, 100))
    measured = jr.measure_risk(bond, treasury, "2002-02-19")
    replayed = measured.replay("2002-02-15", "2002-02-19").iloc[-1]
    split = measured.attribute("2002-02-15")
    assert -0.01 * measured.exposures.value < min(replayed, split["total"]) < 0
    assert split.abs().max() < 2 * abs(replayed)
    months = jr.fit_hedge(bond, treasury, using="5Y,20Y").errors["unhedged"]
    same_tenors = jr.fit_curves(jr.read_yields(start="2002-01-31", end="2002-02-28", tenors="1M,3M,6M,1,2,3,5,7,10,20"))
    before, after = (same_tenors.at(date).exposures(bond).value for date in ("2002-01-31", "2002-02-28"))
    assert months["2002-02-28"] == pytest.approx(1e4 * (after / before - 1), abs=0.01)


@pytest.mark.parametrize("years", [1.5, 4, 8, 15, 25])
def test_par_risk_is_local(treasury, years):
    risk = treasury.last.exposures(bonds((years, 4, 1e6)))
    assert risk.par_dv01.abs().sum() <= 1.3 * risk.par_dv01.sum()
    assert risk.par_dv01.sum() == pytest.approx(risk.quote_dv01.sum(), rel=0.01)
    assert "par yield" in risk.summary()


def test_par_risk_is_a_refit_of_flat_forwards():
    def value(quotes):
        return jr.fit_curves(panel(quotes), "flat-forward").last.exposures(bonds(("13Y", 2, 1e6)))

    bumps = 1e-6 * np.eye(len(PAR))[[5, 7, 8]]
    expected = [50 * (value(PAR - bump).value - value(PAR + bump).value) for bump in bumps]
    np.testing.assert_allclose(value(PAR).par_dv01[[5.0, 10.0, 20.0]], expected, rtol=1e-5)


@pytest.mark.slow
def test_svenssons_risk_by_quote_says_when_it_is_unstable(recwarn):
    curves = jr.fit_curves(jr.read_yields(start="2023", end="2023"), "svensson").monthly()
    warned = []
    for date in curves.dates:
        recwarn.clear()
        assert curves.at(date).exposures(bonds(("15Y", 4, 1e6))).quote_dv01 is not None
        warned.append(any("unstable" in str(caught.message) for caught in recwarn))
    assert 0 < sum(warned) < len(warned)
