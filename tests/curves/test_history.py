import warnings

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from jaxrates.curves import present_value, zero_rate
from jaxrates.curves.diagnostics import count_humps, smoothness
from jaxrates.curves.evaluate import zero_table
from tests.helpers import PAR, TENORS, bonds, panel


def test_smoothness_and_humps_by_hand():
    assert smoothness(np.array([[0.01, 0.02, 0.04, 0.03, np.nan]])) == pytest.approx([1 + 9])
    rows = np.array([[1, 2, 3, 4, 5], [1, 3, 3, 2, np.nan], [1, 3, 2, 4, 3], [2, 2, 2, 2, 2]])
    assert count_humps(rows).tolist() == [0, 1, 3, 0]
    assert count_humps(np.array([[0, 5, 4.5, 8, 2.0]]), swing=1).tolist() == [1]


@pytest.mark.slow
def test_wiggles_are_flagged_for_all_of_japans_tenors_only(data):
    file = data / "japan/jgbcme_all.csv"
    with pytest.warns(jr.JaxratesWarning, match="wiggles.*`tenors`"):
        every = jr.fit_curves(jr.read_yields(file, end="2016"))
    on_the_run = jr.fit_curves(jr.read_yields(file, end="2016", tenors="1,2,5,9,20,30,40"))
    assert not on_the_run.warnings
    assert every.fit["smoothness"].median() > 50 * on_the_run.fit["smoothness"].median()


def test_the_bundled_history_names_itself_and_raises_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        curves = jr.fit_curves()
    assert len(curves.dates) == 8690
    for result in (curves, curves.last, jr.fit_factors(curves.monthly()), curves.last.exposures(bonds(("5Y", 4, 100)))):
        assert "bundled US Treasury history (ends 2024-09-24)" in result.summary()
        assert "bundled" in result.plot().layout.title.subtitle.text


def test_quarterly_forwards_compound_to_the_zero_yields(treasury):
    curves = treasury.monthly()
    forward = curves.forward()
    zero = curves.zero()
    np.testing.assert_allclose(forward.cumsum(axis=1) / (4 * forward.columns.to_numpy()), zero, atol=1e-13)
    assert zero.loc["2004", 20.25].isna().all()  # the 30-year bond was not issued then
    assert curves.zero("30Y").notna().all(axis=None)


def test_choosing_dates(treasury):
    assert str(treasury.at("2024-09-22").date.date()) == "2024-09-20"
    assert len(treasury.between("2020", "2020-03").monthly().dates) == 3
    for outside in ("1989-12-29", "2025-06-30"):
        with pytest.raises(jr.InputError, match="1990-01-02 to 2024-09-24"):
            treasury.at(outside)


def test_stacked_shapes_go_through_vmap(treasury):
    curves = treasury.between("2024")
    np.testing.assert_allclose(
        jax.vmap(lambda shape: zero_rate(shape, 7.0))(curves.shapes), curves.zero(7)[7.0], rtol=1e-13
    )


@pytest.mark.parametrize(("dates", "times"), [(1, 1000), (200, 300), (600, 1), (3, 0)])
def test_a_table_of_any_shape_holds_each_curves_own_yields(treasury, dates, times):
    shapes = jax.tree.map(lambda leaf: leaf[-dates:], treasury.shapes)
    years = np.linspace(0.1, 35, times)
    expected = jax.jit(jax.vmap(zero_rate, (0, None)))(shapes, years)
    np.testing.assert_allclose(zero_table(shapes, years), expected, rtol=1e-12, strict=True)


def test_quantlib_takes_the_exported_nodes(treasury):
    curve = treasury.last
    dates, factors = curve.discount_nodes()
    theirs = ql.DiscountCurve([ql.Date.from_date(date) for date in dates], factors, ql.Actual365Fixed())
    assert (dates[0], factors[0]) == (curve.date.date(), 1.0)
    assert 100 * theirs.discount(ql.Date(15, 8, 2037)) == pytest.approx(
        curve.exposures(bonds(("2037-08-15", 0, 100))).value
    )


def test_a_zero_coupon_bond_by_hand():
    risk = jr.fit_curves(panel([0.03] * 10, kind="zero")).last.exposures(bonds(("10Y", 0, 100)))
    value = 100 * np.exp(-0.3)
    assert [risk.value, risk.dv01, risk.macaulay_duration, risk.convexity] == pytest.approx(
        [value, value / 1000, 10, 100]
    )
    assert risk.key_rate_durations[10.0] == pytest.approx(10)


def test_key_rates_sum_to_dv01_even_beyond_the_last(treasury):
    with pytest.warns(jr.JaxratesWarning, match="after the longest quote"):
        risk = treasury.last.exposures(bonds(("50Y", 3, 100), ("1M", 0, 50), ("8.5Y", 5, -70)))
    assert risk.key_rate_dv01.sum() == pytest.approx(risk.dv01, rel=1e-12)


def test_a_par_bond_is_exposed_to_its_own_quote_alone():
    risk = jr.fit_curves(panel(PAR)).last.exposures(bonds(("10Y", 3.74, 100)))
    assert risk.value == pytest.approx(100, abs=1e-9)
    assert risk.quote_dv01[10.0] == pytest.approx(0.083, abs=1e-3)
    assert risk.quote_dv01.drop(10.0).abs().max() < 1e-10


def test_risk_by_quote_matches_bump_and_refit():
    book = jr.read_portfolio("ladder")
    bumps = 1e-6 * np.eye(len(TENORS))
    curves = jr.fit_curves(panel(np.vstack([PAR, PAR + bumps, PAR - bumps])))
    up, down = np.split(np.array([curves.at(date).exposures(book).value for date in curves.dates[1:]]), 2)
    curve = curves.at(curves.dates[0])
    np.testing.assert_allclose(curve.exposures(book).quote_dv01, (down - up) * 50, rtol=1e-5, atol=1e-4)
    gradient = jax.grad(lambda quotes: present_value(curve.from_quotes(quotes), book.cash_flows(curve.date)))(PAR)
    np.testing.assert_allclose(-1e-4 * gradient, curve.exposures(book).quote_dv01, rtol=1e-9)


def test_a_book_worth_nothing_gets_money_exposures(treasury):
    curve = treasury.last
    risk = curve.exposures(bonds(("10Y", 0, 100 / curve.discount(10)), ("2Y", 0, -100 / curve.discount(2))))
    assert risk.dv01 == pytest.approx(0.08)
    assert np.isnan(risk.macaulay_duration)
    assert not np.isinf(risk.measures).any()
    asset_duration, liability_duration = (years * curve.discount(years) ** (1 / (2 * years)) for years in (10, 2))
    assert (
        f"{asset_duration:.2f} years for the assets and {liability_duration:.2f} years for the liabilities"
        in risk.summary()
    )


def test_matured_positions_are_named(treasury):
    with pytest.warns(jr.JaxratesWarning, match="matured by 2024-09-24: row 1"):
        treasury.last.exposures(bonds(("2020-01-15", 2, 100), ("5Y", 2, 100)))
    with pytest.raises(jr.InputError, match="Every position"):
        treasury.last.exposures(bonds(("2020-01-15", 2, 100)))


def test_a_tenor_that_arrives_later_changes_no_digit_of_an_earlier_curve(treasury):
    earlier = jr.fit_curves(jr.read_yields(end="2015"))
    assert len(earlier.panel.maturities) < len(treasury.panel.maturities)
    # In JAX 0.12, the order of a sum depends on the width of its array.
    rounding = 0 if jax.__version_info__ < (0, 11) else 2e-15
    pd.testing.assert_frame_equal(earlier.zero(), treasury.between(end="2015").zero(), rtol=0, atol=rounding)


def test_bills_alone_on_some_dates_or_on_all():
    quotes = pd.DataFrame({"1M": 5.0, "3M": 4.0, "2Y": [4.5, np.nan]}, pd.to_datetime(["2024-01-02", "2024-01-03"]))
    for table in (quotes, quotes[["1M", "3M"]]):
        curves = jr.fit_curves(jr.read_yields(table, kind="par"))
        np.testing.assert_allclose(curves.discount(0.25), 1 / 1.01, rtol=1e-14)
