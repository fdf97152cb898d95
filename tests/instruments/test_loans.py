"""Loans beside QuantLib's amortising bonds and caps, and beside schedules worked out a payment at a time."""

import dataclasses
import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from jaxrates.instruments.loan import payments
from tests.helpers import panel

TODAY, MATURITY = (ql.Date.from_date(datetime.date(year, 1, 1)) for year in (2020, 2027))
RATE, SWAP_RATE, VOLATILITY = 0.04, 0.045, 0.01


def flat(rate, **options):
    return jr.fit_curves(panel(np.full((1, 10), rate), kind="zero", **options))


@pytest.fixture(scope="module")
def market():
    ql.Settings.instance().evaluationDate = TODAY
    return jr.MarketData(flat(RATE), volatility=VOLATILITY)


def loans(*rows):
    usual = {"kind": "loan", "maturity": "2027-01-01", "coupon": 6, "face": 100, "amortisation": "level pay"}
    return jr.read_portfolio(pd.DataFrame([usual | row for row in rows]))


def values(held, market, shift=0.0):
    book = jr.resolve_book(held, market)
    discounts = {key: table * np.exp(-shift * book.times) for key, table in book.state.discounts.items()}
    return np.asarray(book.values(book.state._replace(discounts=discounts)))


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual36525()))


def schedule(months):
    rules = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    return ql.Schedule(TODAY, MATURITY, ql.Period(months, ql.Months), *rules)


def level(years, rate=0.06):
    """QuantLib's balances before each of the 84 payments."""
    return list(ql.sinkingNotionals(ql.Period(years, ql.Years), ql.Monthly, rate, 100.0))[:84]


def fixed_bond(notionals, rate=RATE):
    bond = ql.AmortizingFixedRateBond(0, notionals, schedule(1), [0.06], ql.Thirty360(ql.Thirty360.BondBasis))
    bond.setPricingEngine(ql.DiscountingBondEngine(curve(rate)))
    return bond.NPV()


def by_hand(payment, cpr=0.0):
    balances = [100.0]
    for _ in range(83):
        balances.append(balances[-1] * 1.005 - payment)
    return [balance * (1 - cpr) ** (month / 12) for month, balance in enumerate(balances) if balance > 0]


def test_fixed_loans_are_quantlibs_amortising_bonds(market):
    to_balloon = (100 - 40 * 1.005**-84) * 0.005 / (1 - 1.005**-84)
    cases = [
        ({}, level(7)),
        ({"amortisation": "25Y"}, level(25)),
        ({"amortisation": "bullet"}, [100.0]),
        ({"amortisation": "equal principal"}, list(100 - np.arange(84) / 0.84)),
        ({"balloon": 40}, by_hand(to_balloon)),
        ({"instalment": 0.9, "cpr": 12}, by_hand(0.9, 0.12)),
        ({"instalment": 2.5}, [*by_hand(2.5), 0.0]),
        ({"interest only end": "2022-01-01"}, [100.0] * 24 + level(5)[:60]),
        (
            {"sink schedule": "2019-01-01@20;2023-01-01@20;2025-01-01@40", "frequency": 12},
            [100] * 36 + [75] * 24 + [25],
        ),
    ]
    held = loans(*(row for row, _ in cases))
    for shift in (0.0, 0.02):
        expected = [fixed_bond(notionals, RATE + shift) for _, notionals in cases]
        np.testing.assert_allclose(values(held, market, shift), expected, rtol=1e-10)


def term_index(months, rate):
    index = ql.IborIndex(
        "term", ql.Period(months, ql.Months), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False,
        ql.Actual360(), curve(rate),
    )  # fmt: skip
    index.addFixing(TODAY, 0.045, True)
    return index


FLOATING = {"amortisation": "equal principal", "frequency": 4, "day count": "actual/360", "margin": 150}
NOTIONALS = list(100 - np.arange(28) / 0.28)


def floating_bond(projected, discounted):
    index = term_index(3, projected)
    bond = ql.AmortizingFloatingRateBond(0, NOTIONALS, schedule(3), index, ql.Actual360(), spreads=[0.015])
    bond.setPricingEngine(ql.DiscountingBondEngine(curve(discounted)))
    return bond.NPV()


def test_floating_loans_are_quantlibs_on_the_curve_of_their_index(market):
    both = dataclasses.replace(market, swaps=flat(SWAP_RATE))
    held = loans(FLOATING | {"index": "3M LIBOR"}, FLOATING | {"index": "3M Term SOFR"})
    for shift in (0.0, 0.02):
        expected = [floating_bond(rate + shift, RATE + shift) for rate in (RATE, SWAP_RATE)]
        np.testing.assert_allclose(values(held, both, shift), expected, rtol=1e-10)


def test_limits_are_quantlibs_caps_and_floors(market, write):
    quotes = write("expiry,tenor,vol (bp)\n" + "".join(f"{e},{t},100\n" for e in ("1M", "10Y") for t in ("3M", "10Y")))
    quoted = dataclasses.replace(market, volatility=jr.read_swaption_vols(quotes))
    held = loans(FLOATING, FLOATING | {"cap": 7}, FLOATING | {"floor": 5})
    for shift in (0.0, 0.02):
        leg = ql.IborLeg(NOTIONALS, schedule(3), term_index(3, RATE + shift))[1:]
        rules = (ql.NullCalendar(), ql.Unadjusted, VOLATILITY, ql.Actual36525(), ql.Normal)
        quote = ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(TODAY, *rules))
        options = ql.Cap(leg, [0.055]), ql.Floor(leg, [0.035])
        for option in options:
            option.setPricingEngine(ql.BachelierCapFloorEngine(curve(RATE + shift), quote))
        plain, capped, floored = values(held, quoted, shift)
        assert [plain - capped, floored - plain] == pytest.approx([option.NPV() for option in options], rel=1e-8)


def test_a_loan_is_fixed_until_its_reset_and_then_worth_par(market):
    row = {"amortisation": "30Y", "reset": "2025-01-01", "margin": 0, "day count": "actual/360"}
    repaid_then = {"amortisation": "30Y", "maturity": "2025-01-01", "day count": "actual/360"}
    for shift in (0.0, 0.02):
        adjustable, fixed = values(loans(row, repaid_then), market, shift)
        assert adjustable == pytest.approx(fixed, rel=1e-12)


@pytest.mark.parametrize("interval", ["daily", "1M", "1Y"])
def test_a_cap_at_the_floor_fixes_the_rate(market, interval):
    pinned = {"margin": 100, "cap": 6, "floor": 6, "reset frequency": interval, "reset": "2021-01-01"}
    for price in ({}, {"price": 92}):
        held = loans(pinned | price, price)
        np.testing.assert_allclose(*values(held, market), rtol=1e-4)
        # A year's caplet is paid at its end, and the loan's interest along the way.
        np.testing.assert_allclose(*values(held, market, 0.02), rtol=3e-3)


def test_a_price_is_met_with_the_options_in_it(market):
    assert values(loans(FLOATING | {"cap": 6.5, "floor": 5, "price": 95}), market) == pytest.approx([95], rel=1e-9)


def test_a_limit_on_each_reset_binds_less_than_that_limit_for_life(market):
    row = {"margin": 200, "reset frequency": "1Y", "reset": "2021-01-01"}
    held = loans(row, row | {"periodic cap": 1}, row | {"cap": 7, "floor": 5})
    free, stepped, for_life = values(held, market, 0.03)
    assert free > stepped + 1 > for_life + 2


def test_prime_is_over_the_short_rate_and_a_margin_follows_from_the_rate(market):
    short = 12 * np.expm1(RATE / 12) * 360 / 365.25
    for kind in ("loan", "floater"):
        row = {"kind": kind, "amortisation": "bullet", "coupon": 100 * short + 3.7, "frequency": 12}
        held = loans(
            row | {"index": "Prime", "margin": 50}, row | {"index": "Prime"}, row | {"index": "EFFR", "margin": 370}
        )
        found = values(held, market)
        np.testing.assert_allclose(found, found[2], rtol=1e-12)
        assert any("Prime is assumed" in text for text in jr.value_portfolio(held, market).warnings)


def test_a_large_book_merges_payments_and_keeps_its_figures(market, monkeypatch):
    kinds = [
        {},
        {"margin": 200, "reset": "2023-01-01", "reset frequency": "6M"},
        {"index": "Prime", "cap": 9, "floor": 4},
    ]
    prices = [{"cpr": 8}, {"price": 90}]
    held = loans(*({"maturity": "2049-06-15"} | kind | price for kind, price in itertools.product(kinds, prices)))
    exact = [values(held, market, shift) for shift in (0.0, 0.02)]
    monkeypatch.setattr(payments, "_MOST_PAYMENTS", 700)
    assert any("merged" in text for text in jr.value_portfolio(held, market).warnings)
    np.testing.assert_allclose([values(held, market, shift) for shift in (0.0, 0.02)], exact, atol=0.05)


@pytest.mark.slow
def test_income_and_the_gap_follow_repayments_and_resets(market):
    def risk(row):
        return jr.measure_risk(loans(row), market)

    amortising = risk({})
    repaid = 100 - np.array(level(7)[:13])
    assert amortising.income["income"]["base"] == pytest.approx(6)
    assert amortising.income["change"]["parallel_up"] == pytest.approx(0.02 * repaid[:12].mean(), rel=0.02)
    assert amortising.gap["cumulative_gap"][["6M to 1Y", "never"]].tolist() == pytest.approx([repaid[12], 100])

    floored = risk({"index": "Prime", "amortisation": "bullet", "floor": 5.5, "day count": "actual/360"})
    assert floored.income["change"][["parallel_up", "parallel_down"]].tolist() == pytest.approx([2, -0.5], abs=0.03)
    assert floored.gap["assets"]["up to 1M"] == 100
    adjustable = risk({"amortisation": "bullet", "reset": "2022-06-01", "margin": 200})
    assert not adjustable.income["change"].any() and adjustable.gap["assets"]["2Y to 3Y"] == 100


@pytest.mark.slow
def test_a_loans_paydown_is_no_trade():
    curves = jr.fit_curves(panel(np.full((140, 10), RATE), kind="zero"))

    def tape(date, face):
        return loans({"name": "Auto", "face": face, "as of": date})

    scheduled = jr.explain_change(tape("2020-01-01", 100), tape("2020-07-01", level(7)[6]), curves).total
    assert scheduled["principal_paid"] == pytest.approx(level(7)[6] - 100)
    # The times of payments are rounded to ten decimals.
    assert abs(scheduled[["trading", "residual"]]).max() < 1e-7 and "prepayment" not in scheduled
    faster = jr.explain_change(tape("2020-01-01", 100), tape("2020-07-01", 90), curves).total
    assert faster["principal_paid"] == pytest.approx(-10) and abs(faster["trading"]) < 1e-9
