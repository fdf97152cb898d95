"""A floater's coupons come from the curve of its own index."""

import datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from tests.helpers import panel


def flat(rate):
    return jr.fit_curves(panel(np.full((1, 10), rate), kind="zero"))


@pytest.fixture(scope="module")
def market():
    return jr.MarketData(flat(0.04), swaps=flat(0.045))


def notes(*indices):
    rows = {"kind": "floater", "maturity": "2025-01-01", "margin": 100, "face": 100, "index": indices}
    return jr.read_portfolio(pd.DataFrame(rows))


def with_quantlib(government, swap):
    today = ql.Date.from_date(datetime.date(2020, 1, 1))
    ql.Settings.instance().evaluationDate = today
    discounting, projecting = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual36525())) for rate in (government, swap)
    )
    calendar, quarter = ql.NullCalendar(), ql.Period("3M")
    index = ql.IborIndex(
        "any", quarter, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, ql.Actual360(), projecting
    )
    schedule = ql.MakeSchedule(today, today + ql.Period("5Y"), quarter, calendar=calendar, convention=ql.Unadjusted)
    note = ql.FloatingRateBond(0, 100, schedule, index, ql.Actual360(), ql.Unadjusted, spreads=[0.01])
    note.setPricingEngine(ql.DiscountingBondEngine(discounting))
    return note.NPV()


def test_a_note_is_projected_on_swaps_and_discounted_like_a_bond(market):
    book = jr.resolve_book(notes("SOFR"), market)
    for government, swap, error in [
        (0.04, 0.045, 1e-9),
        (0.06, 0.065, 1e-9),
        (0.06, 0.045, 1e-9),
        (0.04, 0.047, 0.006),
    ]:
        state = book.state_on(flat(government).last.shape, swaps=flat(swap).last.shape)
        assert book.value(state) == pytest.approx(with_quantlib(government, swap), abs=error)


def test_other_indices_stay_on_the_government_curve_and_that_is_said(market):
    found = jr.value_portfolio(notes("3M Term SOFR", "TSFR3M", "13-week bill", ""), market)
    expected = [with_quantlib(0.04, swap) for swap in (0.045, 0.045, 0.04, 0.04)]
    assert found.positions["value"].tolist() == pytest.approx(expected)
    assert any("2 floaters whose index column does not say SOFR" in message for message in found.warnings)


def test_its_income_follows_the_swap_curve(market):
    income = jr.measure_risk(notes("SOFR"), market).income.loc["base", "income"]
    assert income == pytest.approx(1200 * np.expm1(0.045 / 12) + 365 / 360)
