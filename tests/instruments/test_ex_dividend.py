"""Bonds whose next coupon goes to the seller, as a gilt's does for its last seven business days."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from tests.helpers import panel, with_terms

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")


def gilts(*rows, ex_dividend=7.0):
    book = jr.read_portfolio(pd.DataFrame([{"coupon": 4, "face": 100} | row for row in rows]))
    return with_terms(book, ex_dividend=ex_dividend).assuming(volatility=0.009)


@pytest.fixture(scope="module")
def flat():
    days = pd.date_range("2024-08-01", "2024-09-30")
    quotes = panel(np.full((len(days), 10), 0.04), kind="zero")
    return jr.fit_curves(replace(quotes, quotes=quotes.quotes.set_axis(days)))


def test_accrued_interest_is_negative(treasury):
    book = gilts({"maturity": "2025-09-30", "face": 1e6, "price": 99.9})
    found = jr.value_portfolio(book, treasury).positions.iloc[0]
    assert found["accrued"] == pytest.approx(-0.065574, abs=5e-7)
    assert found["value"] == pytest.approx(998_344, abs=0.5)


@pytest.mark.parametrize("maturity", ["2034-09-02", "2034-09-01"])
def test_accrued_interest_and_yields_match_quantlib(flat, maturity):
    """Across the bank holiday of 26 August, to a Monday and to a Sunday. QuantLib counts to the first day without."""
    england = ql.UnitedKingdom()
    basis = ql.ActualActual(ql.ActualActual.ISMA)
    end = ql.DateParser.parseISO(maturity)
    schedule = ql.MakeSchedule(end - ql.Period("20Y"), end, ql.Period("6M"), backwards=True)
    bond = ql.FixedRateBond(
        0, 100, schedule, [0.04], basis, ql.Unadjusted, exCouponPeriod=ql.Period("6D"), exCouponCalendar=england
    )
    for day in pd.bdate_range("2024-08-20", "2024-09-03").drop("2024-08-26"):
        ql.Settings.instance().evaluationDate = today = ql.Date.from_date(day)
        price = ql.BondPrice(97.0, ql.BondPrice.Clean)
        expected = [bond.accruedAmount(today), bond.bondYield(price, basis, ql.Compounded, 2, today, 1e-12)]
        found = jr.value_portfolio(gilts({"maturity": maturity, "price": 97}), flat, day).positions.iloc[0]
        assert [found["accrued"], found["yield"]] == pytest.approx(expected, abs=1e-9), day


@pytest.mark.parametrize(
    "terms",
    [
        {"kind": "bond"},
        {"kind": "linker"},
        {"kind": "floater", "margin": 0, "frequency": 2, "day count": "actual/actual"},
        {"kind": "callable", "calls": "2026-09-30@100"},
        {"kind": "bond", "accrual date": "2024-01-15", "first coupon": "2024-09-30"},
    ],
)
def test_every_kind_loses_the_coupon_and_no_more(flat, terms):
    book = gilts(*[{"maturity": "2030-09-30"} | terms] * 2, ex_dividend=[0.0, 7.0])
    found = jr.value_portfolio(book, flat, "2024-09-24").positions
    coupon = found["accrued"].iloc[0] + 2 * 6 / 183
    assert found["accrued"].iloc[1] == pytest.approx(-2 * 6 / 183)
    rate = 0.02 if terms["kind"] == "linker" else 0.04
    assert -np.diff(found["value"])[0] == pytest.approx(coupon * np.exp(-rate * 6 / 365.25), abs=5e-5)


def test_a_call_before_the_coupon_pays_negative_accrued_interest(flat):
    row = {"maturity": "2030-09-30", "coupon": 12, "calls": "2024-09-27@100", "call type": "European"}
    found = jr.value_portfolio(gilts(row), flat, "2024-09-24").positions.iloc[0]
    assert found["value"] == pytest.approx((100 - 6 * 3 / 183) * np.exp(-0.04 * 3 / 365.25))
    assert found["yield_to_worst"] == pytest.approx(2 * np.expm1(0.04 * 183 / 365.25), abs=1e-6)


def test_the_last_coupon_stays_with_the_principal(flat):
    found = jr.value_portfolio(gilts({"maturity": "2024-09-30"}), flat, "2024-09-24").positions.iloc[0]
    assert found["value"] == pytest.approx(102 * np.exp(-0.04 * 6 / 365.25))


@pytest.mark.parametrize(
    ("start", "end"), [("2024-09-02", "2024-09-24"), ("2024-09-02", "2024-09-30"), ("2024-09-24", "2024-09-30")]
)
def test_no_coupon_is_lost_or_counted_twice(flat, start, end):
    """In a still market the bond earns the curve's rate, into, across and out of the days without its coupon."""
    book = gilts({"maturity": "2030-09-30"})
    first = jr.measure_risk(book, flat, start)
    years = (pd.Timestamp(end) - pd.Timestamp(start)).days / 365.25
    gain = jr.measure_risk(book, flat, end).attribute(start)["total"]
    assert gain == pytest.approx(first.exposures.value * np.expm1(0.04 * years))
    assert first.carry.loc["1M"].sum() == pytest.approx(first.exposures.value * np.expm1(0.04 / 12), abs=1e-3)
