from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.special import ndtr

import jaxrates as jr
from jaxrates.instruments.block import BlockState
from jaxrates.instruments.callable.normal import normal_cdf
from tests.helpers import panel

TODAY = "2026-05-05"
PAR = {
    "3M": 3.995,
    "6M": 3.991,
    "1Y": 4.016,
    "2Y": 4.008,
    "3Y": 3.976,
    "4Y": 3.98,
    "5Y": 4.007,
    "7Y": 4.092,
    "10Y": 4.226,
}
KNOWN = {"maturity": "2032-04-15", "coupon": 10, "calls": "2028-04-15@105;2029-04-15@102.5;2030-04-15@100"}


@pytest.fixture(scope="module")
def curves():
    return jr.fit_curves(jr.read_yields(pd.DataFrame([{"date": TODAY, **PAR}]), kind="par"))


def valued(rows, curves, volatility=0.0089, date=None):
    table = pd.DataFrame([{"face": 100, "day count": "30/360", **row} for row in rows])
    return jr.value_portfolio(jr.read_portfolio(table).assuming(volatility=volatility), curves, date).positions


def on_tree(row, curve, reversion, volatility, spread=0.0):
    def day(text):
        return ql.Date(text, "%Y-%m-%d")

    ql.Settings.instance().evaluationDate = today = day(TODAY)
    days = np.arange(0, 37_000, 10)
    years = days[1:] / 365.25
    discounts = [1.0, *(curve.discount(years) ** (-0.5 / years) + spread / 2) ** (-2 * years)]
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve([today + int(n) for n in days], discounts, ql.Actual36525()))
    dates = ql.MakeSchedule(
        day(row["maturity"]) - ql.Period("110Y"), day(row["maturity"]), ql.Period("6M"), backwards=True
    )
    rights = ql.CallabilitySchedule()
    for column, kind in (("calls", ql.Callability.Call), ("puts", ql.Callability.Put)):
        listed = {day(entry[:10]): float(entry[11:]) for entry in row.get(column, "").split(";") if entry}
        later = [date for date in dates if listed and min(listed) < date < dates[len(dates) - 1]]
        for date in sorted({*listed, *(later if column == "calls" and not row.get("call type") else [])}):
            price = listed[max(start for start in listed if start <= date)]
            rights.append(ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), kind, date))
    basis = ql.Thirty360(ql.Thirty360.BondBasis)
    bond = ql.CallableFixedRateBond(0, 100, dates, [row["coupon"] / 100], basis, ql.Unadjusted, 100, dates[0], rights)
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, reversion, volatility), 1000))
    return bond.cleanPrice()


def test_bloombergs_case(curves):
    found = valued([KNOWN | {"price": 103.3975}], curves).iloc[0]
    assert found["kind"] == "callable" and found["clean_price"] == pytest.approx(103.3975)
    assert found["spread_bp"] == pytest.approx(477.1, abs=6)  # Bloomberg's, which is lognormal
    assert found["effective_duration"] == pytest.approx(3.36, abs=0.02)  # QuantLib's, under the same model
    assert found["convexity"] < 0 and found["vega"] < 0
    assert 100 * found["yield"] == pytest.approx(9.242, abs=5e-4)
    to_first = valued([KNOWN | {"price": 103.3975, "calls": "2028-04-15@105", "maturity": "2032-04-15"}], curves)
    assert to_first["yield_to_worst"].iloc[0] == pytest.approx(found["yield"])  # 10.404 to that call
    assert 100 * found["yield_to_worst"] == pytest.approx(8.955, abs=0.01)  # to the call at par


@pytest.mark.parametrize("reversion", [1e-6, 0.05])
@pytest.mark.slow
def test_prices_match_quantlibs_tree(curves, reversion):
    rows = [
        KNOWN,
        {"maturity": "2036-02-15", "coupon": 4.5, "calls": "2027-02-15@100"},
        {"maturity": "2056-02-15", "coupon": 5, "calls": "2031-02-15@102;2036-02-15@100"},
        {"maturity": "2033-08-01", "coupon": 4.1, "calls": "2026-11-20@100", "call type": "European"},
        {"maturity": "2034-11-15", "coupon": 4, "calls": "2028-09-01@101"},
        {"maturity": "2041-06-01", "coupon": 3.75, "puts": "2031-06-01@100"},
        {"maturity": "2036-06-01", "coupon": 4.25, "calls": "2029-06-01@102", "puts": "2031-06-01@99"},
    ]
    model = jr.HjmModel.constant(0.01 * np.exp(-reversion * np.arange(1, 240) / 4), curves.last)
    expected = [on_tree(row, curves.last, reversion, 0.01) for row in rows]
    np.testing.assert_allclose(valued(rows, curves, model)["clean_price"], expected, atol=0.02)


CENTURIES = [
    {"maturity": "2126-02-15", "coupon": 5, "calls": "2031-02-15@100", "price": 100},
    {"maturity": "2099-12-15", "coupon": 1, "calls": "2036-12-15@100", "price": 25},
    {"maturity": "2126-02-15", "coupon": 12, "calls": "2031-02-15@100", "price": 125},
    {"maturity": "2126-02-15", "coupon": 7, "calls": "2031-02-15@100", "price": 15},
    {"maturity": "2126-02-15", "coupon": 4, "calls": "2125-08-15@100", "price": 85},
]


@pytest.mark.parametrize("reversion", [1e-6, 0.05, 0.25])
@pytest.mark.slow
def test_a_century_bonds_spread_is_within_two_basis_points_of_quantlibs(curves, reversion):
    model = jr.HjmModel.constant(0.01 * np.exp(-reversion * np.arange(1, 480) / 4), curves.last)
    found = valued(CENTURIES, curves, model)
    on_trees = [
        on_tree(row, curves.last, reversion, 0.01, spread / 1e4)
        for row, spread in zip(CENTURIES, found["spread_bp"], strict=True)
    ]
    assert ((on_trees - found["clean_price"]).abs() / found["spread_dv01"]).max() < 2


@pytest.mark.parametrize("volatility", [0.005, 0.015])
def test_a_very_long_callable_has_a_spread_below_its_bullets(curves, volatility):
    rows = [*CENTURIES, CENTURIES[3] | {"price": 0.5}]
    found = valued(rows, curves, volatility)
    bullets = valued([row | {"calls": ""} for row in rows], curves)
    np.testing.assert_allclose(found["clean_price"], [row["price"] for row in rows])
    assert (found["spread_bp"] < bullets["spread_bp"] + 0.1).all() and (found["dv01"] > 0).all()


@pytest.mark.parametrize(("coupon", "is_called"), [(9, True), (5, False)])
def test_a_century_bond_is_called_on_a_path_only_if_that_pays(curves, coupon, is_called):
    def income(calls):
        row = {"maturity": "2126-02-15", "coupon": coupon, "face": 100, "calls": calls}
        book = jr.read_portfolio(pd.DataFrame([row])).assuming(volatility=0.009)
        return jr.measure_risk(book, curves).income.loc["base", "income"]

    assert (income("2026-08-15@100") < income("") - 0.1) == is_called


def test_a_bond_priced_far_above_a_call_at_notice_has_the_spread_to_that_call(curves):
    """Uncalled, it would be worth 1e14 times as much at that spread, so no price may come of a difference from that."""
    row = {"maturity": "2068-02-15", "coupon": 12, "calls": "2020-02-15@100", "price": 107.5}
    with pytest.warns(jr.JaxratesWarning, match="extreme spread"):
        found = valued([row], curves).iloc[0]
    years, repaid = 30 / 365.25, 100 + 12 * 109 / 181 / 2
    growth = (repaid / found["value"]) ** (0.5 / years)
    assert found["spread_bp"] == pytest.approx(2e4 * (growth - curves.last.discount([years])[0] ** (-0.5 / years)))


def test_a_call_days_away_matches_the_closed_form(curves):
    """A zero-coupon bond under Ho and Lee's model is lognormal. A tree needs thousands of steps for this."""
    expiry, maturity = 3 / 365.25, (pd.Timestamp("2036-05-05") - pd.Timestamp(TODAY)).days / 365.25
    near, far = curves.last.discount([expiry, maturity])
    strike, deviation = round(100 * far / near, 2), 0.0089 * (maturity - expiry) * np.sqrt(expiry)
    call = ql.blackFormula(ql.Option.Call, strike, 100 * far / near, deviation, near)
    row = {"maturity": "2036-05-05", "coupon": 0, "calls": f"2026-05-08@{strike}", "call type": "European"}
    assert valued([row], curves)["value"].iloc[0] == pytest.approx(100 * far - call, abs=1e-4)


def test_the_normal_distribution_is_scipys():
    z = np.append(np.linspace(-12, 12, 2401), [-1e10, 1e10])
    np.testing.assert_allclose(jax.jit(normal_cdf)(z), ndtr(z), rtol=0, atol=1e-12)


@pytest.fixture(scope="module")
def crowd(curves):
    """More bonds than lanes, with calls and puts; and last, one whose only right has lapsed."""
    rows = [
        {"maturity": f"{2030 + n}-0{1 + n % 9}-15", "coupon": 3 + n / 8, "puts" if n % 3 else "calls": "2028-04-15@100"}
        for n in range(20)
    ]
    rows += [KNOWN, KNOWN | {"calls": "2025-04-15@100", "call type": "European"}]
    table = pd.DataFrame(rows).assign(face=100)
    book = jr.resolve_book(jr.read_portfolio(table).assuming(volatility=0.0089), curves)
    return rows, book.layout.parts[0].block, book.layout.block_state(book.layout.parts[0], book.state)


@pytest.mark.slow
def test_a_bond_is_worth_the_same_whatever_shares_its_lane(crowd, curves):
    rows, block, state = crowd
    values = jax.jit(type(block).values)
    together = np.asarray(values(block, state))[: len(rows)]
    for bond in (0, 4, 19, 20):
        alone = valued([rows[bond] | {"day count": None}], curves)
        assert together[bond] == pytest.approx(alone["value"].iloc[0], rel=1e-12)
    bullet = valued([KNOWN | {"calls": "", "day count": None}], curves)
    assert together[-1] == pytest.approx(bullet["value"].iloc[0], rel=1e-9)  # its dates are rounded

    is_broken = np.arange(len(block.spread)) % 2 == 0
    beside_failures = values(replace(block, spread=np.where(is_broken, np.nan, block.spread)), state)
    np.testing.assert_array_equal(beside_failures[1 : len(rows) : 2], together[1::2])


@pytest.mark.slow
def test_each_bonds_first_and_second_derivatives_match_differences(crowd):
    _, block, state = crowd

    def values(move):
        tilt = move[0] * np.sqrt(block.times) * block.times
        moved = BlockState(state.discount * jax.numpy.exp(-tilt), volatility=state.volatility + move[1])
        return replace(block, strike=block.strike + move[2]).values(moved)

    def differences(function):
        return np.stack([(function(step) - function(-step)) / 2e-7 for step in 1e-7 * np.eye(3)], axis=-1)

    slopes = jax.jit(jax.jacfwd(values))
    np.testing.assert_allclose(slopes(np.zeros(3)), differences(jax.jit(values)), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(jax.jit(jax.hessian(values))(np.zeros(3)), differences(slopes), rtol=1e-4, atol=1e-2)


def test_vega_is_the_derivative(curves):
    rows = [KNOWN | {"coupon": 5}]
    low, now, high = (valued(rows, curves, level).iloc[0] for level in (0.00889, 0.0089, 0.00891))
    assert now["vega"] == pytest.approx(5 * (high["value"] - low["value"]), rel=1e-5)


@pytest.mark.parametrize("calls", ["2028-04-15@101", "2027-10-12@101", "2027-10-19@101", "2025-01-15@101"])
def test_the_spread_does_not_jump_across_a_coupon_date(calls):
    quotes = panel(np.full((8, 10), 0.04), kind="zero")
    days = pd.date_range("2026-10-11", periods=8)
    flat = jr.fit_curves(replace(quotes, quotes=quotes.quotes.set_axis(days)))
    row = {"maturity": "2032-04-15", "coupon": 6, "calls": calls, "price": 100.25}
    spreads = [valued([row], flat, date=day)["spread_bp"].iloc[0] for day in days]
    assert np.abs(np.diff(spreads)).max() < 0.5


def test_a_schedule_is_read_in_any_spelling(write):
    text = 'maturity;coupon;face;call schedule\n25.04.2032;4,5;100;"01.04.2028 @ 102,5 | 01.04.2030"\n'
    assert jr.read_portfolio(write(text)).positions["calls"][0] == "2028-04-01@102.5;2030-04-01@100"
    apart = "maturity,coupon,face,next call date,call price\n04/25/2032,4.5,100,04/01/2028,101\n"
    assert jr.read_portfolio(write(apart)).positions["calls"][0] == "2028-04-01@101"
    for bad, cause in (("soon@100", "is not a call"), ("2028-04-01@1.02", "per 100")):
        with pytest.raises(jr.InputError, match=cause):
            jr.read_portfolio(write(f"maturity,coupon,face,calls\n2032-04-15,4,100,{bad}\n"))


def test_a_callable_without_dates_is_not_taken_for_a_bullet(curves):
    with pytest.warns(jr.JaxratesWarning, match="no call dates"):
        found = valued([KNOWN, {"kind": "callable", "maturity": "10Y", "coupon": 5}], curves)
    assert found["treatment"].tolist() == ["modelled", "left_out"]
