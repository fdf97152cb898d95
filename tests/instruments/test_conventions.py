"""Coupons, accrued interest, prices, yields and spreads, against QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from jaxrates.market.daycount import DAY_COUNTS, year_fraction

TODAY = "2024-09-24"
# Maturity, frequency, accrual start and first coupon.
SCHEDULES = {
    "regular": ("2034-08-15", 2, None, None),
    "annual": ("2031-01-20", 1, None, None),
    "quarterly": ("2027-11-02", 4, None, None),
    "month-end": ("2029-11-30", 2, None, None),
    "last period": ("2024-12-15", 2, None, None),
    "short first": ("2030-06-15", 2, "2024-08-07", None),
    "long first": ("2030-04-15", 2, "2024-08-07", "2025-04-15"),
    "long first, well under way": ("2030-02-15", 2, "2024-06-20", "2025-02-15"),
    "short last": ("2030-02-01", 2, "2024-06-15", "2024-12-15"),
}


def day(text):
    return ql.DateParser.parseISO(text)


def counter(name):
    return {
        "actual/actual": lambda: ql.ActualActual(ql.ActualActual.ISMA),
        "30/360": lambda: ql.Thirty360(ql.Thirty360.USA),
        "30e/360": lambda: ql.Thirty360(ql.Thirty360.European),
        "actual/360": ql.Actual360,
        "actual/365": ql.Actual365Fixed,
    }[name]()


def their_bond(maturity, frequency, start, first, day_count, coupon=0.05):
    ql.Settings.instance().evaluationDate = day(TODAY)
    rule = ql.DateGeneration.Forward if maturity == "2030-02-01" else ql.DateGeneration.Backward
    dates = (day(start or "2020-01-01"), day(maturity), ql.Period(12 // frequency, ql.Months))
    rolls = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, rule, True, day(first) if first else ql.Date())
    return ql.FixedRateBond(0, 100.0, ql.Schedule(*dates, *rolls), [coupon], counter(day_count))


@pytest.fixture(scope="module")
def table():
    rows = [(name, *terms, day_count) for name, terms in SCHEDULES.items() for day_count in DAY_COUNTS]
    columns = ["name", "maturity", "frequency", "accrual date", "first coupon", "day count"]
    return pd.DataFrame(rows, columns=columns).assign(coupon=5.0, face=100, price=97.25)


def bonds_of(table):
    terms = table[["maturity", "frequency", "accrual date", "first coupon", "day count"]].astype(object)
    return [their_bond(*row) for row in terms.where(terms.notna(), None).to_numpy()]


def test_payments(table):
    for row, bond in enumerate(bonds_of(table)):
        times, amounts = jr.read_portfolio(table[row : row + 1]).cash_flows(TODAY)
        due = pd.Series(
            [flow.amount() for flow in bond.cashflows()], [flow.date() - day(TODAY) for flow in bond.cashflows()]
        )
        due = due[due.index > 0].groupby(level=0).sum()
        np.testing.assert_allclose(times * 365.25, due.index, atol=1e-6)
        np.testing.assert_allclose(amounts, due, atol=1e-12, err_msg=str(table.iloc[row]))


def test_accrued_interest_prices_and_yields(table, treasury):
    ours = jr.value_portfolio(jr.read_portfolio(table), treasury).positions
    theirs = bonds_of(table)
    accrued = [bond.accruedAmount() for bond in theirs]
    price = ql.BondPrice(97.25, ql.BondPrice.Clean)
    yields = [
        bond.bondYield(price, bond.dayCounter(), ql.Compounded, frequency, day(TODAY), 1e-13)
        for bond, frequency in zip(theirs, table["frequency"], strict=True)
    ]
    np.testing.assert_allclose(ours["accrued"], accrued, atol=1e-12)
    np.testing.assert_allclose(ours["clean_price"], 97.25, atol=1e-9)
    np.testing.assert_allclose(ours["dirty_price"], 97.25 + np.array(accrued), atol=1e-9)
    np.testing.assert_allclose(ours["yield"], yields, atol=1e-9)


@pytest.mark.parametrize("name", DAY_COUNTS[1:])
def test_day_counts_around_month_ends(name):
    days = pd.to_datetime(
        ["2023-01-30", "2023-01-31", "2023-02-28", "2023-03-31", "2024-02-28", "2024-02-29", "2024-08-31", "2025-02-28"]
    )
    pairs = [(start, end) for start in days for end in days if start < end]
    start, end = (np.array(side, "datetime64[D]").astype(float) for side in zip(*pairs, strict=True))
    ours = year_fraction(np.full(len(pairs), DAY_COUNTS.index(name)), start, end, np.full(len(pairs), 365.0))
    np.testing.assert_allclose(ours, [counter(name).yearFraction(*map(ql.Date.from_date, pair)) for pair in pairs])


def test_a_regular_30_360_coupon_is_half_the_rate_even_at_the_end_of_february():
    book = pd.DataFrame({"maturity": ["2025-08-31"], "coupon": 6, "face": 100, "day count": "30/360"})
    np.testing.assert_allclose(jr.read_portfolio(book).cash_flows(TODAY).amounts, [3, 103])


def test_spread_and_effective_duration_are_semiannual(treasury):
    dates, factors = treasury.last.discount_nodes()
    curve = ql.DiscountCurve([ql.Date.from_date(date) for date in dates], factors, ql.Actual36525())
    bond, convention = (
        their_bond("2046-02-01", 2, None, None, "actual/actual"),
        (ql.Actual36525(), ql.Compounded, ql.Semiannual),
    )
    book = jr.read_portfolio(pd.DataFrame({"maturity": ["2046-02-01"], "coupon": 5, "face": 100, "price": 71.5}))
    ours = jr.value_portfolio(book, treasury).positions.iloc[0]

    def dirty(spread):
        handle = ql.YieldTermStructureHandle(curve)
        spreaded = ql.ZeroSpreadedTermStructure(handle, ql.makeQuoteHandle(spread), *convention[1:])
        bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(spreaded)))
        return bond.dirtyPrice()

    spread = ours["spread_bp"] / 1e4
    assert dirty(spread) == pytest.approx(ours["value"], rel=1e-9)
    slope = (dirty(spread - 1e-6) - dirty(spread + 1e-6)) / 2e-6
    assert ours["effective_duration"] == pytest.approx(slope / ours["value"], rel=1e-7)
    assert ours["spread_dv01"] == pytest.approx(slope / 1e4, rel=1e-7)


def test_a_floater_with_its_current_fixing(treasury):
    today = ql.Settings.instance().evaluationDate = day(TODAY)
    dates, factors = treasury.last.discount_nodes()
    curve = ql.YieldTermStructureHandle(
        ql.DiscountCurve([ql.Date.from_date(date) for date in dates], factors, ql.Actual365Fixed())
    )
    calendar, quarter = ql.NullCalendar(), ql.Period(3, ql.Months)
    index = ql.IborIndex("term", quarter, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, ql.Actual360(), curve)
    index.addFixing(day("2024-08-15"), 0.051, True)
    schedule = ql.Schedule(
        day("2024-08-15"),
        day("2029-05-15"),
        quarter,
        calendar,
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        False,
    )
    bond = ql.FloatingRateBond(0, 100.0, schedule, index, ql.Actual360(), ql.Unadjusted, 0, spreads=[0.008])
    bond.setPricingEngine(ql.DiscountingBondEngine(curve))
    row = {"kind": ["floater"], "maturity": "2029-05-15", "coupon": 5.9, "margin": 80, "face": 100}
    ours = jr.value_portfolio(jr.read_portfolio(pd.DataFrame(row)), treasury).positions.iloc[0]
    assert [ours["value"], ours["accrued"]] == pytest.approx([bond.dirtyPrice(), bond.accruedAmount(today)], abs=1e-8)
    assert 0.1 < ours["effective_duration"] < 0.3
