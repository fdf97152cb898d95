import re
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from jaxrates.curves import discount_factor, flat_forward_curve, swap_schedule
from jaxrates.curves.curve import quote_map
from jaxrates.curves.evaluate import discounts_at
from jaxrates.curves.par_risk import quote_losses
from jaxrates.market.holidays import business_calendar
from jaxrates.market.swaps import CONVENTIONS
from tests.helpers import check_kernel, with_terms

TENORS = ["1W", "3M", "1Y", "18M", "2Y", "5Y", "10Y", "30Y"]
RATES = np.array([5.3, 5.25, 4.9, 4.6, 4.4, 4.1, 4.05, 3.8]) / 100
MARKETS = {
    "sofr": (ql.Sofr, 2, 2),
    "estr": (ql.Estr, 2, 1),
    "sonia": (ql.Sonia, 0, 0),
    "tona": (ql.Tonar, 2, 2),
}


def overnight(currency, calendar, days):
    return lambda *curve: ql.OvernightIndex("overnight", 0, currency, calendar, days, *curve)


FURTHER_MARKETS = {
    "saron": (ql.Saron, 2, 2),
    "corra": (ql.Corra, 1, 1),
    "aonia": (ql.Aonia, 1, 2),
    "nziona": (ql.Nzocr, 2, 2),
    "swestr": (ql.Swestr, 2, 2),
    "nowa": (overnight(ql.NOKCurrency(), ql.Norway(), ql.Actual365Fixed()), 2, 2),
    "destr": (ql.Destr, 2, 2),
    "zaronia": (ql.Zaronia, 0, 2),
    "act360": (overnight(ql.MXNCurrency(), ql.WeekendsOnly(), ql.Actual360()), 2, 2),
    "act365": (overnight(ql.PLNCurrency(), ql.WeekendsOnly(), ql.Actual365Fixed()), 2, 2),
}


def swap_curves(date, index="sofr", rates=RATES):
    table = pd.DataFrame([rates], [pd.Timestamp(date)], TENORS)
    return jr.fit_curves(jr.read_yields(table, kind="ois", units="decimal", index=index))


def swaps(*rows):
    return jr.read_portfolio(pd.DataFrame(rows, columns=["start", "maturity", "coupon", "face"]).assign(kind="swap"))


def quantlibs_curve(date, index):
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(pd.Timestamp(date))
    overnight, spot_lag, payment_lag = (MARKETS | FURTHER_MARKETS)[index]
    helpers = [
        ql.OISRateHelper(spot_lag, ql.Period(tenor), rate, overnight(), paymentLag=payment_lag)
        for tenor, rate in zip(TENORS, RATES, strict=True)
    ]
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve, helpers


@pytest.fixture(scope="module")
def history(data):
    return jr.fit_curves(jr.read_yields(data / "swaps/sofr_swaps.xlsx", kind="ois"))


def test_bloombergs_discount_factors(run, data, tmp_path):
    file = data / "swaps/sofr_2023-08-17.csv"
    run("curves", file, "--kind", "ois", "--date", "2023-08-17", "--out", tmp_path)
    ours, theirs = pd.read_csv(tmp_path / "discount.csv"), pd.read_csv(file)
    assert list(ours) == ["date", "tenor", "end", "discount"]
    assert ours["end"].tolist() == theirs["end"].tolist()
    np.testing.assert_allclose(ours["discount"], theirs["discount"], rtol=0, atol=1e-6)


def test_bloombergs_swaps(data):
    curves = jr.fit_curves(jr.read_yields(data / "swaps/sofr_2023-08-17.csv", kind="ois"))
    book = swaps(("2023-11-21", "2025-02-21", 5.4, 1e8))
    found = jr.value_portfolio(book, curves)
    assert not found.warnings
    assert found.totals["value"] == pytest.approx(456_604.90, abs=10)
    assert 100 * found.positions["par_rate"].iloc[0] == pytest.approx(5.016153, abs=1e-5)
    assert curves.last.exposures(book).quote_dv01.sum() == pytest.approx(11_879.44, abs=5)
    later = jr.fit_curves(jr.read_yields(data / "swaps/sofr_2026-05-02.csv", kind="ois"))
    forward = jr.value_portfolio(swaps(("1Y", "5Y", 3.77, 1e7)), later).positions
    assert 100 * forward["par_rate"].iloc[0] == pytest.approx(3.766225, abs=0.002)


@pytest.mark.parametrize("index", FURTHER_MARKETS)
def test_further_conventions_match_quantlib(index):
    curve, helpers = quantlibs_curve("2023-12-21", index)
    ours = swap_curves("2023-12-21", index).swap_discounts
    assert ours["end"].dt.date.tolist() == [helper.maturityDate().to_date() for helper in helpers]
    theirs = [curve.discount(helper.maturityDate()) for helper in helpers]
    np.testing.assert_allclose(ours["discount"], theirs, atol=1e-10)
    calendar = FURTHER_MARKETS[index][0]().fixingCalendar()
    days = np.arange("2012", "2060", dtype="datetime64[D]")
    closed = days[np.is_busday(days) & ~np.is_busday(days, busdaycal=business_calendar(CONVENTIONS[index].currency))]
    listed = {day.to_date() for day in calendar.holidayList(ql.Date(1, 1, 2012), ql.Date(31, 12, 2059))}
    assert listed <= set(closed.tolist())
    # QuantLib lacks a few days that were declared once: South Africa's elections, and Anzac Day's Monday in Sydney.
    assert len(closed) - len(listed) <= {"aonia": 3, "zaronia": 5}.get(index, 0)


@pytest.mark.parametrize(
    ("title", "days_a_year", "assumed"),
    [
        ("GBP", 365, None),
        ("AUD", 365, None),
        ("CAD", 365, "The lags of CAD swaps are assumed"),
        ("PLN", 365, "The conventions of PLN swaps are assumed.*actual/365.*no holidays but weekends"),
        ("MXN", 360, "The conventions of MXN swaps are assumed.*actual/360"),
    ],
)
def test_a_swap_has_its_currencys_conventions_or_says_that_they_are_assumed(write, title, days_a_year, assumed):
    file = write(f"{title} zero yields in percent\ndate,1Y,2Y,5Y\n2025-03-12,4,4,4\n")
    with pytest.warns(jr.JaxratesWarning):
        found = jr.value_portfolio(swaps(("2025-06-11", "2026-06-11", 4, 1e6)), jr.fit_curves(jr.read_yields(file)))
    assert found.positions["par_rate"].iloc[0] == pytest.approx(np.expm1(0.04 * 365 / 365.25) * days_a_year / 365)
    said = "\n".join([*found.assumed, *found.warnings])
    assert re.search(assumed, said) if assumed else "swaps are assumed" not in said


@pytest.mark.parametrize("date", ["2024-03-15", "2023-12-21", "2024-04-26", "2025-02-26"])
@pytest.mark.parametrize("index", MARKETS)
def test_every_convention_matches_quantlib(index, date):
    curve, helpers = quantlibs_curve(date, index)
    ours = swap_curves(date, index).swap_discounts
    assert ours["end"].dt.date.tolist() == [helper.maturityDate().to_date() for helper in helpers]
    np.testing.assert_allclose(
        ours["discount"], [curve.discount(helper.maturityDate()) for helper in helpers], atol=1e-10
    )


@pytest.mark.slow
def test_a_swap_curve_is_differentiable_in_its_quotes():
    schedule = swap_schedule(TENORS, "2024-03-15")
    check_kernel(lambda rates: discount_factor(flat_forward_curve(rates, schedule), np.array([0.7, 12.0])), RATES)


def test_a_history_with_gaps_has_the_curves_that_newtons_method_gives_each_date():
    random = np.random.default_rng(0)
    dates = pd.bdate_range("2024-03-01", periods=12)
    rates = np.where(random.random((12, 8)) < 0.3, np.nan, RATES + random.normal(0, 2e-4, (12, 8)))
    curves = jr.fit_curves(jr.read_yields(pd.DataFrame(rates, dates, TENORS), kind="ois", units="decimal"))
    assert (curves.errors.abs() < 1e-13).equals(curves.panel.quotes.notna())
    years = np.array([0.01, 0.7, 1.7, 8.0, 45.0])
    for date, quotes in zip(dates, rates, strict=True):
        curve = curves.at(date)
        np.testing.assert_allclose(curve.discount(years), discount_factor(curve.from_quotes(quotes), years), rtol=1e-11)


@pytest.mark.parametrize("date", ["2024-03-15", "2025-02-26"])
def test_a_quoted_swap_is_at_par_and_has_risk_to_its_own_quote_alone(date):
    book = swaps(*(("", tenor, 100 * rate, 1e8) for tenor, rate in zip(TENORS, RATES, strict=True)))
    table = jr.position_risk(book, swap_curves(date).last, by="quote")
    by_quote = table.iloc[:, 2:].to_numpy()
    np.testing.assert_allclose(table["value"], 0, atol=1e-3)
    np.testing.assert_allclose(by_quote, np.diag(np.diag(by_quote)), atol=1e-4)
    bumped = jr.value_portfolio(book, swap_curves(date, rates=RATES + 1e-7)).positions["value"]
    np.testing.assert_allclose(np.diag(by_quote), 1000 * (table["value"].to_numpy() - bumped), rtol=1e-4)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2022-11-15", "2029-11-15"),
        ("2023-03-14", "2026-03-14"),
        ("2025-06-18", "2032-09-18"),
        ("2023-03-14", "2024-03-14"),
    ],
)
@pytest.mark.parametrize("margin", [0.0, -0.0035])
def test_seasoned_and_forward_swaps_match_quantlib(start, end, margin):
    index = ql.Sofr(handle := ql.YieldTermStructureHandle(quantlibs_curve("2024-03-15", "sofr")[0]))
    calendar = index.fixingCalendar()
    days = [day for day in pd.bdate_range("2022-11-01", "2024-03-14") if calendar.isBusinessDay(ql.Date.from_date(day))]
    rates = np.linspace(3.8, 5.3, len(days))
    index.addFixings([ql.Date.from_date(day) for day in days], list(rates / 100), True)
    dates = (ql.DateParser.parseISO(day) for day in (start, end))
    schedule = ql.MakeSchedule(
        *dates, ql.Period("1Y"), calendar=calendar, convention=ql.ModifiedFollowing, backwards=True
    )
    theirs = ql.OvernightIndexedSwap(
        ql.Swap.Payer, 1e8, schedule, 0.04, ql.Actual360(), index, margin, 2, ql.Following, calendar
    )
    theirs.setPricingEngine(ql.DiscountingSwapEngine(handle))
    expected = [theirs.NPV(), theirs.fairRate()]
    index.clearFixings()
    book = swaps((start, end, 4, -1e8)).assuming(fixings=jr.read_fixings(pd.DataFrame({"date": days, "SOFR": rates})))
    ours = jr.value_portfolio(with_terms(book, margin=margin), swap_curves("2024-03-15")).positions
    np.testing.assert_allclose(ours[["value", "par_rate"]].iloc[0], expected, rtol=1e-7)


@pytest.mark.parametrize("method", ["flat-forward", "smooth"])
def test_the_hosts_reading_of_a_curve_with_a_gap_is_that_of_autodiff(method):
    panel = swap_curves("2024-03-15").panel
    curve = jr.fit_curves(replace(panel, quotes=panel.quotes * [1, 1, 1, np.nan, 1, 1, 1, 1]), method).last
    years = np.array([0.0, 0.01, 1.4, 7.0, 31.0, 60.0])
    np.testing.assert_allclose(discounts_at(curve.shape, years), discount_factor(curve.shape, years), rtol=1e-13)
    expected = jax.jacfwd(lambda quotes: curve.from_quotes(quotes).integral(years))(curve.quotes.to_numpy())
    np.testing.assert_allclose(1e4 * quote_losses(quote_map(curve), years), expected, atol=1e-8)


def test_a_margin_is_taken_from_the_receiver(treasury):
    book = with_terms(swaps(*[("2024-09-26", "2029-09-26", 4, 1e7)] * 2), margin=[np.nan, 0.01])
    found = jr.value_portfolio(book, treasury).positions
    assert found["value"].tolist() == pytest.approx([252_887, -204_660], abs=0.5)
    assert np.diff(found["par_rate"]) == pytest.approx(0.01)


@pytest.mark.parametrize(("index", "basis"), [("sofr", 360), ("sonia", 365)])
def test_a_margin_accrues_on_the_floating_legs_day_count(index, basis):
    """So it is worth, risks and earns what that much less on a fixed leg of that day count does."""
    curves = swap_curves("2024-03-15", index)

    def figures(**terms):
        risk = jr.measure_risk(with_terms(swaps(("", "5Y", 0, 1e7)), **terms), curves)
        return np.array([risk.exposures.value, risk.exposures.dv01, risk.income.loc["base", "income"]])

    np.testing.assert_allclose(
        figures(margin=0.01, day_count="30/360"), figures(coupon=-0.01, day_count=f"actual/{basis}")
    )


@pytest.mark.parametrize(
    ("index", "end", "last_day_owed", "paid"),
    [
        ("sofr", "2024-09-23", "2024-09-24", "2024-09-25"),
        ("sofr", "2024-09-21", "2024-09-24", "2024-09-25"),  # a Saturday
        ("sonia", "2024-09-21", "2024-09-22", "2024-09-23"),
        ("sonia", "2024-08-31", "2024-08-29", "2024-08-30"),  # it rolls back, to stay in its month
    ],
)
def test_a_swap_cap_or_floor_lasts_until_its_last_payment(index, end, last_day_owed, paid):
    rows = {"kind": ["swap", "cap", "floor", "cap"], "start": "2023-09-21", "maturity": [end] * 3 + ["2026-09-21"]}
    book = jr.read_portfolio(pd.DataFrame(rows).assign(coupon=1.0, face=1e7, frequency=4))
    book = with_terms(book, day_count="actual/360").assuming(volatility=0.01)
    owed = jr.value_portfolio(book, swap_curves(last_day_owed, index)).positions
    assert set(owed["treatment"]) == {"modelled"}
    swap, cap, floor = owed["value"].iloc[:3]
    assert swap < -5e4 and [cap, floor] == pytest.approx([-swap, 0], rel=1e-9)
    after = jr.value_portfolio(book, swap_curves(paid, index))
    assert after.positions["treatment"].tolist() == ["left_out"] * 3 + ["modelled"]
    assert any("having matured" in warning for warning in after.warnings)


def test_what_a_swap_has_to_assume_is_said(treasury):
    found = jr.value_portfolio(swaps(("2024-01-16", "2029-01-16", 4, 1e8)), treasury)
    assert ["swap_curves=" in found.warnings[0], "fixings=" in found.warnings[1]] == [True, True]
    others = pd.DataFrame({"name": ["CDX IG swap", "US CPI swap", "IRS"], "maturity": "5Y", "coupon": 1, "face": 1e6})
    assert jr.value_portfolio(jr.read_portfolio(others), treasury).positions["treatment"].tolist() == [
        "left_out",
        "left_out",
        "modelled",
    ]


@pytest.mark.slow
def test_a_history_is_its_days_and_serves_the_models(history):
    day = jr.fit_curves(history.panel.select(start="2020-03-16", end="2020-03-16"))
    np.testing.assert_allclose(history.at("2020-03-16").zero([0.3, 7, 45]), day.last.zero([0.3, 7, 45]), atol=1e-12)
    assert history.fit["max_error_bp"].max() < 1e-6
    assert jr.fit_factors(history.monthly()).explained.iloc[2] > 95
    assert jr.measure_risk(swaps(("", "10Y", 4, 1e8)), history).var["var"].between(7e5, 1.8e6).tolist() == [True] * 4


@pytest.mark.slow
def test_the_swap_spread_is_shown_and_is_in_the_var(history, treasury):
    """A bond and a paid swap of the same DV01 have no other risk."""
    rows = pd.DataFrame({"kind": ["bond", "swap"], "maturity": "10Y", "coupon": [3.74, 3.3], "face": [1e8, -0.975e8]})
    one_curve, two = (
        jr.measure_risk(jr.read_portfolio(rows).assuming(swap_curves=swaps), treasury) for swaps in (None, history)
    )
    spread_dv01 = two.exposures.swap_spread_dv01.sum()
    assert spread_dv01 == pytest.approx(two.positions["dv01"].iloc[1])
    assert two.exposures.swap_quote_dv01.idxmin() == 10
    assert "Swap spread DV01" in two.summary()
    spread = (history.panel.quotes[10.0] - treasury.panel.quotes[10.0]).dropna().diff()[-500:]
    assert two.var.loc["gaussian", "var"] == pytest.approx(2.326e4 * spread.std() * -spread_dv01, rel=0.1)
    assert (two.var["var"] > 5 * one_curve.var["var"]).all()
    np.testing.assert_allclose(two.positions["var"].sum(), two.var["var"].iloc[0])
    assert 0.5 < two.backtest.loc["filtered", "breach_pct"] < 2
    split = two.attribute("2024-03-15")
    assert split["swap_spread"] == pytest.approx(-1e4 * spread["2024-03-16":].sum() * spread_dv01, rel=0.15)


def test_an_end_that_was_moved_off_a_weekend_adds_no_period():
    """20 March 2027 is a Saturday."""
    book = swaps(("2024-03-20", "3Y", 4, 1e6), ("2024-03-20", "2027-03-22", 4, 1e6))
    by_tenor, by_date = jr.value_portfolio(book, swap_curves("2023-12-21")).positions["value"]
    assert by_date == pytest.approx(by_tenor, abs=1e-6)


def test_a_par_swap_on_a_swap_curve_has_par_risk_at_its_own_tenor_alone():
    curves = swap_curves("2023-12-21")
    book = swaps((None, "5Y", 4.1, 1e6))
    dv01 = curves.last.exposures(book).par_dv01
    assert dv01[5.0] == pytest.approx(440, rel=0.03)
    assert dv01.drop(5.0).abs().max() < 1e-3


def test_smith_wilson_keeps_a_swap_curves_zero_yields_to_the_last_liquid_point():
    swaps = swap_curves("2023-12-21")
    extended = jr.fit_curves(swaps.panel, "smith-wilson", ufr=0.033, last_liquid=10)
    np.testing.assert_allclose(extended.zero("1Y,2Y,5Y,10Y"), swaps.zero("1Y,2Y,5Y,10Y"), atol=1e-9)
    assert extended.forward([120]).iloc[0, 0] == pytest.approx(np.log1p(0.033), abs=1e-5)
