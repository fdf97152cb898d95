"""Both attributions of a book in several currencies. The foreign curves and the exchange rates are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.risk.attribution import gain_since
from jaxrates.risk.curve_move import SHAPES
from jaxrates.valuation.resolve import resolve_portfolio
from tests.helpers import TENORS
from tests.risk.test_change import END, START, explained, warned

# Per dollar.
RATES = {START: {"USD": 1.0, "EUR": 0.92, "JPY": 156.0}, END: {"USD": 1.0, "EUR": 0.90, "JPY": 146.0}}
SIZES = {"USD": 1e6, "EUR": 9e5, "JPY": 1.5e8}
FROM_CURVES = ["carry", "roll_down", *SHAPES]
pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")


def simulated(level, drift, twist, closed=()):
    days = pd.bdate_range("2024-04-01", END).drop(list(closed))
    passed = np.linspace(0, 1, len(days))[:, None]
    yields = level + 0.002 * np.log(TENORS) + passed * (drift + twist * np.log(TENORS)) + 0.001 * np.sin(9 * passed)
    table = pd.DataFrame(yields, days, TENORS)
    return jr.fit_curves(jr.read_yields(table, kind="zero", units="decimal", tenor_unit="years"))


def exchange_rates(rates=RATES):
    table = pd.DataFrame(rates).T
    table = table.set_axis(pd.DatetimeIndex(table.index)).resample("B").mean().interpolate()
    return ExchangeRates(table=table.set_axis(table.index.as_unit("s")), source="simulated rates")


@pytest.fixture(scope="module")
def curves(treasury):
    """The euro's market is closed on a day between."""
    euro, yen = simulated(0.03, -0.01, 0.001, ["2024-07-15"]), simulated(0.005, 0.004, -0.001)
    return {"USD": treasury.between("2023", END), "EUR": euro, "JPY": yen}


@pytest.fixture(scope="module")
def market(curves):
    return jr.MarketData(curves["USD"], foreign={"EUR": curves["EUR"], "JPY": curves["JPY"]}, fx=exchange_rates())


def row(name, currency, maturity, face, coupon=0.0, kind="bond", **terms):
    due = {"date": pd.Timestamp(maturity), "years": np.nan}
    return dict(name=name, currency=currency, **due, face=face, coupon=coupon, frequency=2, kind=kind) | terms


def holdings(code):
    """The bond pays a coupon within the period, and the cash and the floater earn the short rate."""
    return [
        row(f"{code} bond", code, "2034-07-15", SIZES[code], 0.03),
        row(f"{code} floater", code, "2027-05-15", SIZES[code] / 2, np.nan, "floater", margin=0.0),
        row(f"{code} cash", code, None, SIZES[code] / 10, np.nan, "cash"),
    ]


def forward(code, maturity):
    amount = 1.5 * SIZES[code]
    other_leg = {"counter_currency": "USD", "counter_face": 1.005 * amount / RATES[START][code]}
    return row(f"{code} forward", code, maturity, -amount, np.nan, "forward", **other_leg)


def book(rows, day=END, currency="USD"):
    return jr.Portfolio(positions=pd.DataFrame(rows), source="fund", date=pd.Timestamp(day), currency=currency)


def value(rows, code, curves, day):
    """Of one currency's rows alone, in that currency."""
    return resolve_portfolio(book(rows, day, code), curves[code]).measures["value"].sum()


def forward_value(terms, curves, day):
    """Once it has settled, each leg is cash."""
    years = max((terms["date"] - pd.Timestamp(day)).days, 0) / 365.25
    legs = {terms["currency"]: terms["face"], terms["counter_currency"]: terms["counter_face"]}
    discounts = {code: curves[code].at(day).discount([years]).item() if years else 1.0 for code in legs}
    return sum(amount * discounts[code] / RATES[day][code] for code, amount in legs.items())


def since(rows, market, **assumed):
    return gain_since(resolve_portfolio(book(rows).assuming(**assumed), market), START)


def between(earlier, later, market):
    return explained(book(earlier, START), book(later), market)


EVERYTHING = [one for code in SIZES for one in holdings(code)]
FORWARDS = [forward("EUR", "2024-10-15"), forward("JPY", "2024-11-15")]


@pytest.fixture(scope="module")
def alone(curves):
    """By currency, the sources of its own gain in dollars; and its value at the start in that currency."""
    gains = {
        code: gain_since(resolve_portfolio(book(holdings(code), END, code), curves[code]), START).total("shape")
        for code in SIZES
    }
    table = pd.DataFrame(gains).T.div(pd.Series(RATES[END]), axis=0)
    start = pd.Series({code: value(holdings(code), code, curves, START) for code in SIZES})
    table["currency"] = start / pd.Series(RATES[END]) - start / pd.Series(RATES[START])
    return table.assign(total=table["total"] + table["currency"])


def test_each_currency_is_split_as_it_would_be_alone(market, alone):
    table = since(EVERYTHING, market).by_currency("shape")
    pd.testing.assert_frame_equal(table.loc[alone.index, alone.columns], alone, atol=1e-6, check_names=False)
    assert table.loc["EUR", "parallel"] > 0 > table.loc["JPY", "parallel"]
    two_files = between(EVERYTHING, EVERYTHING, market).by("currency").loc[alone.index]
    np.testing.assert_allclose(two_files[[*FROM_CURVES, "currency"]], alone[[*FROM_CURVES, "currency"]], atol=1e-6)


@pytest.mark.parametrize("hedges", [[], FORWARDS], ids=["unhedged", "hedged"])
def test_the_parts_add_up_to_the_change_in_dollars(market, curves, hedges):
    bonds = [holdings(code)[0] for code in SIZES]
    first, last = (
        sum(value([bond], bond["currency"], curves, day) / RATES[day][bond["currency"]] for bond in bonds)
        + sum(forward_value(one, curves, day) for one in hedges)
        for day in (START, END)
    )
    coupons = sum(0.015 * size / RATES[END][code] for code, size in SIZES.items())
    split = since(bonds + hedges, market).total("shape")
    assert split[[*FROM_CURVES, "currency"]].sum() == pytest.approx(last + coupons - first, abs=0.01)
    change = between(bonds + hedges, bonds + hedges, market)
    assert (change.earlier_value, change.later_value) == pytest.approx((first, last), abs=0.01)
    assert change.gain == pytest.approx(last + coupons - first, abs=0.01)
    assert change.total[["coupons_paid", "trading", "spread", "residual"]].tolist() == pytest.approx(
        [-coupons, 0, 0, 0], abs=0.01
    )
    assert change.warnings == ()


def test_a_hedge_takes_away_the_currencys_part_and_earns_the_points(market, curves):
    """The hedge is for the bond's value at the start, at that day's forward rate, and settles on the last day."""
    bond, years = holdings("JPY")[0], 107 / 365.25
    yen, dollar = (curves[code].at(START).discount([years]).item() for code in ("JPY", "USD"))
    amount = value([bond], "JPY", curves, START) / yen
    spot = 1 / RATES[START]["JPY"]
    hedge = forward("JPY", END) | {"face": -amount, "counter_face": amount * spot * yen / dollar}
    change = between([bond, hedge], [bond], market)
    gains = change.positions["currency"]
    assert gains["JPY bond"] > 50_000 and gains.sum() == pytest.approx(0, abs=1e-6)
    # The yen's interest is at the later rate.
    points = amount * spot * (yen / dollar - 1) - amount * (1 - yen) * (1 / RATES[END]["JPY"] - spot)
    assert change.positions.loc["JPY forward", FROM_CURVES].tolist() == pytest.approx([points, 0, 0, 0, 0], abs=0.01)
    assert list(change.by("currency").index) == ["JPY"]


def test_a_forward_that_settles_in_between(market, curves):
    bond, settled, rolled = holdings("EUR")[0], forward("EUR", "2024-06-28"), forward("EUR", "2024-10-15")
    proceeds = forward_value(settled, curves, END)
    change = between([bond, settled], [bond, rolled], market)
    old, new = (change.positions.iloc[place] for place in (1, 2))
    assert (old["status"], new["status"]) == ("matured", "bought")
    assert old[["carry", "currency"]].sum() == pytest.approx(proceeds - forward_value(settled, curves, START))
    assert old[["principal_paid", "coupons_paid", "trading", "residual"]].tolist() == pytest.approx(
        [-proceeds, 0, 0, 0], abs=1e-6
    )
    assert new["trading"] == pytest.approx(forward_value(rolled, curves, END))
    by_tenor = settled | {"date": pd.NaT, "years": 44 / 365.25}
    assert since([bond, by_tenor], market).total("shape")["total"] == pytest.approx(change.gain)


def test_a_forward_known_by_its_value_keeps_its_rate(market, curves):
    whole = FORWARDS[0]
    earlier, later = (
        whole | {"counter_face": np.nan, "market_value": forward_value(whole, curves, day), "fund_currency": "USD"}
        for day in (START, END)
    )
    true = later["market_value"] - earlier["market_value"]
    assert since([later], market).total("shape")["total"] == pytest.approx(true)
    change = between([earlier], [later], market)
    assert (change.gain, change.total["total"]) == pytest.approx((true, true))
    assert change.total[["residual", "trading"]].tolist() == pytest.approx([0, 0], abs=0.01)


def as_filed(day, price, rate=None, **terms):
    """A fund's file, with its sizes in dollars."""
    rate = rate or RATES[day]["EUR"]
    zero = row("Euro zero", "EUR", "2030-01-01", 1e6 / rate, price=price, fx=rate, fund_currency="USD") | terms
    return [holdings("USD")[0] | {"fund_currency": "USD"}, zero]


def test_the_files_own_rates_serve(market):
    change = between(as_filed(START, 80), as_filed(END, 83), replace(market, fx=None))
    euro = change.positions.loc["Euro zero"]
    assert (euro["status"], euro["trading"]) == ("held", pytest.approx(0, abs=1e-6))
    assert euro[["currency", "total"]].tolist() == pytest.approx([8e5 / 0.9 - 8e5 / 0.92, 8.3e5 / 0.9 - 8e5 / 0.92])
    assert abs(euro["residual"]) < 50
    assert change.warnings == ("Not used to value fund, which has no need of it: JPY curves.",)
    assert "EUR +2.2%" in change.summary() and "EUR yields fell" in change.curve_move


def test_results_in_another_currency(market, curves):
    bond = holdings("USD")[0]
    first, last = (value([bond], "USD", curves, day) for day in (START, END))
    true = (last + 15_000) * 0.90 - first * 0.92
    assert since([bond], market, base_currency="EUR").total("shape")["total"] == pytest.approx(true)
    change = explained(book([bond], START), book([bond]).assuming(base_currency="EUR"), market)
    assert (change.gain, change.total["currency"]) == pytest.approx((true, -0.02 * first))


@pytest.mark.slow
def test_a_currency_that_was_sold_out_still_moves(market, alone):
    change = between(EVERYTHING, holdings("USD"), market)
    abroad = ["EUR", "JPY"]
    assert change.by("currency").loc[abroad, "gain"].tolist() == pytest.approx(alone.loc[abroad, "total"].tolist())
    without = between(as_filed(START, 80), as_filed(END, 83)[:1], replace(market, fx=None))
    assert "currency" not in without.total and warned(without, "no exchange rate for EUR on 2024-08-30")


def test_a_currency_with_no_curve_is_not_passed_off_as_spread(market):
    no_curves = replace(market, foreign=None)
    change = between(as_filed(START, 80), as_filed(END, 83), no_curves)
    euro = change.positions.loc["Euro zero"]
    at_its_yield = 1e6 * 0.8 ** (1950 / 2057)
    assert euro[["carry", "unmodelled"]].tolist() == pytest.approx(
        [(at_its_yield - 8e5) / 0.9, (8.3e5 - at_its_yield) / 0.9]
    )
    assert euro[["roll_down", *SHAPES, "spread", "trading", "residual"]].tolist() == pytest.approx([0] * 7, abs=1e-6)
    assert warned(change, "With no curves in EUR")
    with pytest.warns(jr.CoverageWarning, match="LEAVES OUT the move of yields in EUR"):
        gains = since(as_filed(END, 83), no_curves).by_currency("shape").loc["EUR"]
    assert gains[["roll_down", *SHAPES]].tolist() == pytest.approx([0] * 4, abs=1e-6) and gains["currency"] > 0
    yen_cash = [holdings("USD")[0], holdings("JPY")[2]]
    assert warned(between(yen_cash, yen_cash, no_curves), "With no curves in JPY")


@pytest.mark.slow
def test_rates_that_are_missing_or_stand_still_are_said_to(market):
    unrated = [as_filed(day, price, fx=np.nan) for day, price in ((START, 80), (END, 83))]
    change = between(*unrated, replace(market, fx=None))
    assert warned(change, "no exchange rate for EUR on 2024-05-15, or for EUR on 2024-08-30")
    undated = replace(market.fx, table=market.fx.table[-1:].set_axis(pd.DatetimeIndex([pd.NaT])))
    assert warned(between(EVERYTHING, EVERYTHING, replace(market, fx=undated)), "EUR, JPY is the same on both dates")

    table = market.fx.table
    late_yen = replace(market, fx=replace(market.fx, table=table.assign(JPY=table["JPY"]["2024-07":])))
    with pytest.warns(jr.CoverageWarning, match=r"LEAVES OUT exchange rates \(JPY\)"):
        gains = since(EVERYTHING, late_yen).by_currency("shape")["currency"]
    assert gains["JPY"] == 0 < gains["EUR"]
    change = between(EVERYTHING, EVERYTHING, late_yen)
    yen = change.by("currency").loc["JPY"]
    assert yen["left_out"] == yen["later_value"] and yen["trading"] == 0 and warned(change, "want of an exchange rate")


def test_curves_that_start_too_late_are_refused(market, curves):
    late = replace(market, foreign={"EUR": curves["EUR"].between("2024-07")})
    with pytest.raises(jr.InputError, match="no curve on or just before 2024-05-15"):
        since(holdings("USD") + holdings("EUR"), late)


def test_a_market_that_is_closed_at_both_ends(market):
    """Its last close stands, and time passes all the same."""
    closed = simulated(0.03, -0.01, 0.001, [START, END])
    zero = row("Euro zero", "EUR", "2030-01-01", 1e6)
    first, last = (
        1e6 * closed.at(day).discount([days / 365.25]).item() / RATES[day]["EUR"]
        for day, days in ((START, 2057), (END, 1950))
    )
    gains = since([holdings("USD")[0], zero], replace(market, foreign={"EUR": closed})).by_currency("shape")
    assert gains.loc["EUR", "total"] == pytest.approx(last - first)


@pytest.mark.slow
def test_carry_is_at_each_currencys_own_short_rate(market, curves):
    cash = [holdings("USD")[0] | {"face": 0.0}, holdings("JPY")[2]]
    carry = jr.measure_risk(book(cash), market).carry.loc["1Y"]
    short_rate = curves["JPY"].last.zero([1 / 12]).item()
    assert carry.tolist() == pytest.approx([1.5e7 / 146 * np.expm1(short_rate), 0])


@pytest.mark.slow
def test_futures_options_and_linkers_are_on_their_own_market(market, curves):
    """The results are in euros, so the dollar future's margin is converted too."""
    real = simulated(0.01, -0.004, 0.0)
    euro = jr.MarketData(curves["EUR"], real=real, volatility=0.006)
    data = replace(market, foreign={"EUR": euro}, volatility=0.011)
    abroad = [
        row("Linker", "EUR", "2033-01-15", 1e6, 0.01, "linker"),
        row("Callable", "EUR", "2033-01-15", 1e6, 0.03, "callable", calls="2027-01-15@100"),
        row("Swap", "EUR", "2031-01-15", 1e6, 0.03, "swap", start=pd.Timestamp("2024-01-15")),
    ]
    at_home = [row("Future", "USD", None, 10, np.nan, "future", contract="ZNZ24"), holdings("USD")[0]]
    whole = explained(book(abroad + at_home, START), book(abroad + at_home).assuming(base_currency="EUR"), data)
    for code, rows, own, rate in (("EUR", abroad, euro, 1.0), ("USD", at_home, curves["USD"], 0.9)):
        by_itself = explained(book(rows, START, code), book(rows, END, code), own).total[:-1]
        found = whole.by("currency").loc[code, by_itself.index]
        np.testing.assert_allclose(found, rate * by_itself, atol=0.01)
    by_itself = gain_since(resolve_portfolio(book(abroad, END, "EUR"), euro), START).total("shape")
    found = since(abroad + at_home, data, base_currency="EUR").by_currency("shape").loc["EUR", by_itself.index]
    np.testing.assert_allclose(found, by_itself, atol=0.01)
    assert abs(found["inflation"]) > 1000


@pytest.mark.slow
def test_a_check_follows_each_curve_and_exchange_rate(market, curves):
    """The fund is two five-year zeros, priced by hand."""
    days = curves["USD"].dates[curves["USD"].dates >= "2024-04-01"]
    euros = pd.Series(0.9 * np.exp(0.005 * np.random.default_rng(0).standard_normal(len(days)).cumsum()), days)
    data = replace(market, fx=replace(market.fx, table=pd.DataFrame({"USD": 1.0, "EUR": euros})))
    zeros = {code: curves[code].discount("5Y").iloc[:, 0].reindex(days).ffill() for code in ("USD", "EUR")}
    nav = (zeros["USD"] + 3 * zeros["EUR"] / euros).rename("NAV")
    fund = book([row(code, code, None, face) | {"years": 5.0} for code, face in (("USD", 1e6), ("EUR", 3e6))])
    hedge = jr.fit_hedge(book(holdings("USD")[:1]), curves["USD"], using="5Y")
    check = jr.check_returns(fund, data, nav, hedge=hedge)
    np.testing.assert_allclose(check.days["predicted"], nav.pct_change()[1:], atol=1e-6)
    assert check.table.loc[1, "r2_rates_only"] < 0.5
    with pytest.warns(jr.AssumptionWarning, match="In the check, yields in EUR are assumed to move one for one"):
        blind = jr.check_returns(
            fund, replace(data, foreign=None, fx=replace(data.fx, table=data.fx.table[-1:])), nav, hedge=hedge
        )
    assert blind.table.loc[1, "r2"] < 0.5 and warned(blind, "no history of exchange rates")


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--since", "--earlier"])
def test_the_command_gives_each_currency_a_row(run, write, tmp_path, flag):
    header = "name,currency,maturity,coupon,face,price\n"
    fund = write(header + "Acme,USD,2031-02-15,4,1000000,98\nBolt,EUR,2034-02-15,2,1000000,90\n", "fund.csv")
    rates = write(f"date,EURUSD\n{START},1.08\n{END},1.10\n", "fx.csv")
    start = [START] if flag == "--since" else [fund, "--earlier-date", START]
    run("risk", "--portfolio", fund, "--date", END, "--fx", rates, flag, *start, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/attribution_currencies.csv", index_col="held_in")
    whole = pd.read_csv(tmp_path / "out/attribution.csv", index_col="source")["gain"]
    assert table["total"].sum() == pytest.approx(whole["total"])
    assert table["currency"].to_dict() == pytest.approx({"USD": 0, "EUR": 0.02 * 9e5}, rel=0.02)


def test_a_risk_results_attribution_by_currency(market, alone):
    table = jr.measure_risk(book(EVERYTHING), market).attribute_by_currency(START, "shape")
    pd.testing.assert_frame_equal(
        table[["carry", "currency", "total"]], alone[["carry", "currency", "total"]], check_names=False, check_like=True
    )
