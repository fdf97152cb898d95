import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import simpson
from scipy.interpolate import make_interp_spline

import jaxrates as jr
from jaxrates.curves import discount_factor, flat_forward_curve, forward_rate, quote_schedule, smooth_curve, zero_rate
from tests.helpers import PAR, TENORS, check_kernel, panel

BUILDERS = pytest.mark.parametrize("build", [smooth_curve, flat_forward_curve])


@BUILDERS
def test_a_bill_is_simple_interest_and_a_bond_pays_coupons(build):
    assert discount_factor(build(np.array([0.04]), quote_schedule("3M")), 0.25) == pytest.approx(0.990099, abs=5e-7)
    assert discount_factor(build(np.array([0.04, 0.05]), quote_schedule("6M,1Y")), 1.0) == pytest.approx(
        0.951698, abs=5e-7
    )


@BUILDERS
@pytest.mark.slow
def test_gradients_in_the_quotes(build):
    schedule = quote_schedule(TENORS)
    check_kernel(lambda quotes: zero_rate(build(quotes, schedule), np.array([0.1, 1.5, 15, 30, 40])), PAR, atol=1e-6)


@pytest.mark.slow
def test_second_derivatives_in_the_quotes():
    schedule = quote_schedule("1Y,5Y,10Y")
    gradient = jax.grad(lambda quotes: discount_factor(smooth_curve(quotes, schedule), 8.0))
    check_kernel(gradient, [0.03, 0.035, 0.04], rtol=1e-5)


def test_the_smooth_curve_is_scipys_quintic_spline():
    curve = smooth_curve(PAR, quote_schedule(TENORS, "zero"))
    ends = ([(3, 0.0), (4, 0.0)], [(2, 0.0), (4, 0.0)])
    spline = make_interp_spline(np.r_[0, TENORS], np.r_[0, PAR * TENORS], k=5, bc_type=ends)
    years = np.linspace(0, 30, 301)
    np.testing.assert_allclose(curve.integral(years), spline(years), atol=1e-11)
    np.testing.assert_allclose(forward_rate(curve, years), spline(years, 1), atol=1e-11)
    np.testing.assert_allclose(forward_rate(curve, np.array([35.0, 80.0])), (spline(30) - spline(20)) / 10, atol=1e-11)


def test_no_other_curve_through_the_quotes_is_smoother():
    curve = smooth_curve(PAR, quote_schedule(TENORS, "zero"))
    years = np.linspace(0, 30, 24_001)

    @jax.jit
    def bends(candidate):
        return jax.vmap(jax.grad(jax.grad(lambda t: forward_rate(candidate, t))))(years)

    least = simpson(bends(curve) ** 2, x=years)
    for knot in range(len(TENORS) + 1):
        for nudge in (-1e-3, 1e-3):
            assert (
                simpson(bends(curve._replace(forwards=curve.forwards.at[knot].add(nudge * (1 + knot)))) ** 2, x=years)
                > least
            )


def test_flat_forwards_match_quantlib():
    today = ql.Date(15, 1, 2020)
    basis = ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    helpers = []
    for years, coupon in zip(TENORS, PAR, strict=True):
        end = today + ql.Period(round(12 * years), ql.Months)
        dates = ql.MakeSchedule(today, end, ql.Period(6, ql.Months), backwards=True)
        helpers.append(ql.FixedRateBondHelper(ql.makeQuoteHandle(100.0), 0, 100.0, dates, [coupon], basis))
    theirs = ql.PiecewiseFlatForward(today, helpers, basis)
    years = np.linspace(0.1, 30, 50)
    ours = discount_factor(flat_forward_curve(PAR, quote_schedule(TENORS)), years)
    np.testing.assert_allclose(ours, [theirs.discount(t) for t in years], atol=1e-10)


def test_every_bundled_quote_reprices_by_plain_arithmetic(treasury):
    assert (treasury.status == "ok").all()
    coupons = treasury.discount(np.arange(1, 61) / 2).to_numpy()
    for maturity, quotes in treasury.panel.quotes.items():
        last = treasury.discount(maturity).to_numpy()[:, 0]
        annuity = maturity * last if maturity <= 0.5 else coupons[:, : round(2 * maturity)].sum(axis=1) / 2
        assert ((1 - last) / annuity - quotes).abs().max() < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smooth", "flat-forward"])
def test_gaps_give_the_curve_of_the_quotes_that_are_there(method):
    random = np.random.default_rng(3)
    rows = np.where(random.random((40, len(TENORS))) < 0.4, np.nan, PAR)
    rows[0] = PAR
    rows[1] = np.where(TENORS == 5, PAR, np.nan)
    curves = jr.fit_curves(panel(rows), method)
    years = np.array([0, 0.1, 1.7, 12, 30, 45])
    assert (curves.status == "ok").all()
    for row in (1, 7, 23):
        present = ~np.isnan(rows[row])
        build = smooth_curve if method == "smooth" else flat_forward_curve
        alone = build(rows[row, present], quote_schedule(TENORS[present]))
        np.testing.assert_allclose(curves.zero(years).iloc[row], zero_rate(alone, years), atol=1e-10)


def test_negative_rates_are_not_clamped():
    curves = jr.fit_curves(panel(PAR - 0.055))
    assert (curves.discount().to_numpy() > 1).all()
    assert curves.fit["max_error_bp"].max() < 1e-6


@pytest.mark.parametrize("level", [0.0, 0.18, 0.45])
def test_a_flat_par_curve_is_flat(level):
    zero = jr.fit_curves(panel([level] * 9, TENORS[1:])).zero().to_numpy()
    np.testing.assert_allclose(zero, 2 * np.log1p(level / 2), atol=1e-8)


@pytest.mark.parametrize(("compounding", "expected"), [("continuous", PAR), ("annual", np.log1p(PAR))])
def test_zero_yields_pass_through(compounding, expected):
    curves = jr.fit_curves(panel(PAR, kind="zero", compounding=compounding))
    np.testing.assert_allclose(curves.zero(TENORS).iloc[0], expected, atol=1e-15)


def test_annual_coupons():
    curve = jr.fit_curves(panel([0.04, 0.05], [1, 2], compounding="annual")).last
    assert curve.discount("2Y") == pytest.approx((1 - 0.05 / 1.04) / 1.05)


@pytest.mark.parametrize("method", ["smooth", "flat-forward"])
def test_an_impossible_date_names_its_tenor_and_the_rest_go_on(method):
    impossible = np.where(TENORS == 20, 0.40, PAR)
    with pytest.warns(jr.JaxratesWarning, match="No curve on 1 date: 2020-01-02"):
        curves = jr.fit_curves(panel([PAR, impossible, PAR]), method)
    assert curves.status.iloc[[0, 2]].tolist() == ["ok", "ok"]
    assert "20Y" in curves.status.iloc[1]
    assert curves.zero().iloc[1].isna().all()
    with pytest.raises(jr.InputError, match="20Y"):
        curves.at("2020-01-02")
    assert jnp.isnan(smooth_curve(impossible, quote_schedule(TENORS)).integrals).all()


def test_japans_whole_history_fits(data):
    curves = jr.fit_curves(data / "japan/jgbcme_all.csv")
    assert (curves.status == "ok").all()
    assert curves.fit["max_error_bp"].max() < 1e-6
    assert curves.at("2016-07-06").discount("10Y") > 1


@BUILDERS
def test_flat_par_yields_with_continuous_coupons_are_the_zero_yields(build):
    curve = build(np.full(3, 0.05), quote_schedule("9M,5Y,30Y", compounding="continuous"))
    np.testing.assert_allclose(zero_rate(curve, np.array([0.5, 3, 20])), 0.05, atol=1e-9)
