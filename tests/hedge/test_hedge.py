import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.factors import matching_weights, min_variance_weights
from tests.helpers import bonds, check_kernel

BLISS = [[("20Y", 8, 100)], [("1Y", 8, 100), ("20Y", 8, 100)], [("1Y", 0, 100), ("20Y", 0, 100), ("10Y", 0, -100)]]


def hedged(positions, trades):
    return bonds(*positions, *((row.maturity, 100 * row.coupon, row.face) for row in trades.itertuples()))


def test_tables_a_and_b(data):
    curves = jr.fit_curves(data / "us_zero/GSW_CurveParam.xls")
    for positions, duration, percent in zip(BLISS, [10.88, 6.31, 1.36], [-7.00, -4.09, 0.14], strict=True):
        before, after = (curves.at(date).exposures(bonds(*positions)) for date in ("1996-02-15", "1996-03-15"))
        assert before.macaulay_duration == pytest.approx(duration, abs=0.005)
        assert 100 * (after.value / before.value - 1) == pytest.approx(percent, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("positions", BLISS[:2])
def test_the_default_hedge_cuts_the_macaulay_error_by_85_percent(treasury, positions):
    hedge = jr.fit_factors(treasury.monthly()).hedge(bonds(*positions), treasury.last, using=["1Y", "5Y", "10Y", "20Y"])
    rmse = hedge.backtest["rmse_bp"]
    assert hedge.method == "min-variance"
    assert rmse["min-variance"] <= 0.15 * rmse["macaulay"]
    assert rmse["factor"] < 0.6 * rmse["macaulay"]
    assert "gross" in hedge.summary()
    assert "backtest RMSE" in hedge.summary()


def test_a_backtested_month_by_plain_numpy(treasury):
    hedge = jr.fit_hedge(bonds(*BLISS[0]), treasury, using="1Y,5Y,10Y,20Y")
    times = np.arange(1, 41) / 2
    zero = treasury.monthly().zero(times).loc[:"2016-11"].to_numpy()
    flows = 4 + 100 * (times == 20)
    tools = np.array([times == years for years in (1, 5, 10, 20)], float)
    prices, changes = np.exp(-zero * times), np.diff(zero[-62:-1], axis=0)
    gains = (changes - changes.mean(axis=0)) * times * prices[-2]
    faces = np.linalg.lstsq(gains @ tools.T, gains @ flows)[0]
    error = (flows - faces @ tools) @ (prices[-1] - prices[-2]) / (flows @ prices[-2])
    assert hedge.errors.loc["2016-11-30", "min-variance"] == pytest.approx(1e4 * error, rel=1e-8)


def test_later_data_changes_nothing(treasury):
    book = jr.read_portfolio("ladder")
    whole = jr.fit_hedge(book, treasury)
    dated, cut = (
        jr.fit_hedge(book, treasury, "2010-06-30"),
        jr.fit_hedge(book, jr.fit_curves(jr.read_yields(end="2010-06"))),
    )
    pd.testing.assert_frame_equal(dated.alternatives, cut.alternatives, rtol=1e-7)
    pd.testing.assert_frame_equal(whole.errors.loc[:"2010-06"], cut.errors, rtol=1e-6, atol=1e-6)


def test_the_macaulay_hedge_is_the_adjacent_pair_that_matches_value_and_duration(treasury):
    hedge = jr.fit_hedge(bonds(*BLISS[1]), treasury, method="macaulay")
    below, above = hedge.trades["maturity"]
    assert below <= hedge.exposures.macaulay_duration < above == below + 0.5
    left = treasury.last.exposures(hedged(BLISS[1], hedge.trades))
    assert [left.value, left.dv01] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("instrument", ["zero", "par"])
def test_the_factor_hedge_cancels_value_and_all_three_factors(treasury, instrument):
    hedge = jr.fit_hedge(bonds(*BLISS[0]), treasury, method="factor", instrument=instrument)
    window = jr.fit_factors(treasury.monthly().between("2019-09"), maturities="3M,6M,1,2,3,5,7,10,15,20")
    left = window.exposures(hedged(BLISS[0], hedge.trades))
    assert [left.value, *left.factor_exposures] == pytest.approx([0] * 4, abs=1e-7)
    np.testing.assert_allclose(hedge.exposures.factor_exposures, window.exposures(bonds(*BLISS[0])).factor_exposures)
    np.testing.assert_allclose(hedge.exposures.key_rate_dv01 + hedge.key_rate_dv01, left.key_rate_dv01, atol=1e-10)
    if instrument == "par":
        np.testing.assert_allclose(hedge.trades["coupon"], treasury.last.quotes[[1.0, 5.0, 10.0, 20.0]], atol=1e-12)


def test_curvature_is_given_up_where_matching_it_takes_huge_trades(treasury):
    with pytest.warns(jr.JaxratesWarning, match="Curvature is left unmatched"):
        assert jr.fit_hedge(bonds(*BLISS[0]), treasury, "2014-02-28", method="factor").gross < 2


def test_a_book_of_the_hedge_bonds_is_sold_outright(treasury):
    listed = bonds(("2031-05-15", 4.25, 1), ("2044-08-15", 3.125, 1))
    hedge = jr.fit_hedge(bonds(("2031-05-15", 4.25, 300), ("2044-08-15", 3.125, -80)), treasury, using=listed)
    np.testing.assert_allclose(hedge.trades["face"], [-300, 80], rtol=1e-9)
    assert hedge.backtest.loc["min-variance", "rmse_bp"] < 1e-6


def test_a_book_worth_nothing_is_hedged(treasury):
    curve = treasury.last
    hedge = jr.fit_hedge(bonds(("7Y", 0, 100 / curve.discount(7)), ("2Y", 0, -100 / curve.discount(2))), treasury)
    assert np.isfinite(hedge.comparison.to_numpy()).all()
    assert hedge.comparison["gross"].max() < 3
    assert hedge.risk["min-variance"] < 0.2 * hedge.risk["unhedged"]


def test_a_hedge_that_the_backtest_does_not_favour_says_so(treasury):
    with pytest.warns(jr.JaxratesWarning, match="Macaulay-matched hedge did better"):
        jr.fit_hedge(bonds(("7Y", 5, 100)), treasury, using="1Y,5Y,10Y,20Y")


@pytest.mark.parametrize("years", [2, 3, 7, 15])
def test_the_default_tenors_beat_a_duration_match_for_a_lone_bond(treasury, years):
    rmse = jr.fit_hedge(bonds((years, 5, 100)), treasury).backtest["rmse_bp"]
    assert rmse["min-variance"] < 0.25 * rmse["macaulay"]


def test_the_key_rate_hedge_cancels_each_key_rate(treasury):
    hedge = jr.fit_hedge(bonds(*BLISS[0]), treasury, using="2Y,7Y,20Y", method="key-rate")
    left = treasury.last.exposures(hedged(BLISS[0], hedge.trades), "2Y,7Y,20Y")
    np.testing.assert_allclose(left.key_rate_dv01, 0, atol=1e-10)


@pytest.mark.parametrize("start", ["1995", "2015"])
def test_fitted_factors_hedge_themselves(treasury, start):
    factors = jr.fit_factors(treasury.monthly().between(start))
    hedge = factors.hedge(bonds(*BLISS[0]), method="factor")
    np.testing.assert_allclose(hedge.exposures.factor_exposures, factors.exposures(bonds(*BLISS[0])).factor_exposures)
    left = factors.exposures(hedged(BLISS[0], hedge.trades)).factor_exposures
    np.testing.assert_allclose(left[["level", "slope"]], 0, atol=1e-7)


def test_short_histories(treasury):
    book = jr.read_portfolio("ladder")
    one_year = jr.fit_hedge(book, treasury.between("2024"))
    assert (one_year.period, one_year.method, one_year.backtest) == ("day", "min-variance", None)
    assert "needs 72 monthly changes" in one_year.summary()
    assert jr.fit_hedge(book, treasury.between("2024-09-24")).method == "macaulay"
    with pytest.raises(jr.InputError, match="needs 10 past changes"):
        jr.fit_hedge(book, treasury.between("2024-09-20"), method="factor")
    with pytest.raises(jr.InputError, match="far beyond the longest quote"):
        jr.fit_hedge(book, treasury, using="5Y,50Y")


def test_thousands_of_payments_hedge_like_their_sum(treasury):
    times = np.random.default_rng(0).uniform(0.1, 20, 6000)
    whole, *halves = (
        jr.fit_hedge(jr.read_portfolio(pd.DataFrame({"years": part, "amount": 1.0})), treasury.between("2017")).trades[
            "face"
        ]
        for part in (times, times[:3000], times[3000:])
    )
    np.testing.assert_allclose(whole, sum(halves), rtol=1e-4)


@pytest.mark.slow
def test_weight_kernels():
    np.testing.assert_allclose(
        matching_weights(jnp.array([1.0, 6.0]), jnp.array([[1.0, 1.0], [2.0, 10.0]])), [-0.5, -0.5]
    )
    gains = np.random.default_rng(0).normal(size=(8, 3))
    check_kernel(lambda table: min_variance_weights(table[:, 0], table[:, 1:], jnp.ones(8)), gains)
    check_kernel(lambda table: matching_weights(table[:, 0], table[:, 1:]), gains[:2])
