"""Files in several currencies, and their forwards. The small ones are made up."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.holdings.matching import match_positions
from jaxrates.market.terms import complete_terms

NAN = np.nan
LEGS = ["currency", "face", "counter_currency", "counter_face"]
EXCHANGES = "Buy Currency,Buy Amount,Sell Currency,Sell Amount,Value Date"
PAIRS = "Pair,Side,Notional,Forward Rate,Settlement"
OURS = "name,kind,maturity,face,currency,counter currency,counter face"
FUND = "Holdings as of 2024-09-24|Name,Type,CUSIP,Maturity,Coupon,Par,Market Value"
FUND += "|UST,Bond,91282CLF6,2034-08-15,4,1e6,990000"
BONDS = "Name,Maturity,Coupon,Par,Price,Ccy"
DAY = "2024-12-20"
FORWARDS = {
    f"{EXCHANGES}|USD,1100,EUR,1000,{DAY}|JPY,150000,GBP,(790),3M|EUR,,USD,500,Spot": [
        ["USD", 1100, "EUR", -1000],
        ["JPY", 150_000, "GBP", -790],
        ["USD", -500, "EUR", NAN],
    ],
    f"Bank,Pay Ccy,Pay Amount,Receive Ccy,Receive Amount,Maturity|JPM,EUR,10,USD,11,{DAY}": [["USD", 11, "EUR", -10]],
    f"{PAIRS}|EUR/USD,Sell,1000,1.1,{DAY}|USDJPY,Buy,10,145,3M|JPY/USD,Buy,1450,145,3M|JPY/USD,Buy,1000,0.007,3M": [
        ["EUR", -1000, "USD", 1100],
        ["USD", 10, "JPY", -1450],
        ["JPY", 1450, "USD", -10],
        ["JPY", 1000, "USD", -7],
    ],
    f"{PAIRS},Ccy|EUR/USD,Buy,1100,1.1,{DAY},USD": [["USD", 1100, "EUR", -1000]],
    f"Trade ID,Ccy Pair,Buy/Sell,Amount,Rate,Maturity|1,GBPUSD,S,100,1.3,{DAY}": [["GBP", -100, "USD", 130]],
    f"{OURS}|Buy back,forward,3M,-1000,EUR,USD,1100|Open,forward,3M,5,EUR,USD,|Leg,forward,3M,7,GBP,,": [
        ["EUR", -1000, "USD", 1100],
        ["EUR", 5, "USD", NAN],
        ["GBP", 7, "", NAN],
    ],
    "name,kind,maturity,face,currency|A,forward,3M,-1000,EUR|A,forward,3M,1100,USD": [
        ["EUR", -1000, "", NAN],
        ["USD", 1100, "", NAN],
    ],
    f"{FUND}|SELL GBP/USD,FX Forward,,{DAY},,50000,-300|EUR/USD Call 1.1,,,{DAY},,9000,30": [
        ["GBP", -50_000, "USD", NAN]
    ],
    f"{FUND}|JPY/USD,,,{DAY},,-14400000,-100500|JPY/USD,,,{DAY},,101000,99900": [
        ["JPY", -14_400_000, "", NAN],
        ["USD", 101_000, "", NAN],
    ],
    f"{FUND}|EUR cash,Cash,,,,1000,1120|,Currency Forward,,{DAY},,-500,-562|,Currency Forward,,{DAY},,560,560": [
        ["EUR", -500, "", NAN],
        ["USD", 560, "", NAN],
    ],
    f"Type,Pair,Side,Notional,Near Date,Near Rate,Far Date,Far Rate|FX Swap,USD/JPY,Buy,10,2024-09-26,144,{DAY},142"
    f"|NDF,USD/BRL,Sell,10,{DAY},5.5,,|FX Option,EUR/USD,Buy,10,{DAY},1.1,,|XCCY Swap,EUR/USD,Buy,10,{DAY},1.1,,": [
        ["USD", 10, "JPY", -1440],
        ["USD", -10, "JPY", 1420],
        ["USD", -10, "BRL", 55],
    ],
    f"{BONDS}|UST,10Y,4,100,99,USD||{EXCHANGES}|USD,11,EUR,10,{DAY}": [["USD", 11, "EUR", -10]],
}


def stream(text):
    return io.StringIO(text.replace("|", "\n"))


def read(text, **options):
    return jr.read_portfolio(stream(text), **options)


def forwards(book, columns=LEGS):
    return book.positions.loc[book.positions["kind"] == "forward", columns].to_numpy().tolist()


def about(rows):
    return [pytest.approx(row, nan_ok=True) for row in rows]


def assert_reads_back(book, inspection):
    again = jr.read_portfolio(io.StringIO(inspection.table.to_csv(index=False)))
    assert again.currency == book.currency
    pd.testing.assert_frame_equal(again.positions.astype(object), book.positions.astype(object))


@pytest.mark.parametrize("text", FORWARDS, ids=range(len(FORWARDS)))
def test_a_forward_has_its_two_payments(text):
    book = read(text)
    assert forwards(book) == about(FORWARDS[text])
    assert_reads_back(book, jr.inspect_portfolio(stream(text)))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"{PAIRS}|EUR/USD,Buy,5,1.1,{DAY}|EUR/USD,,10,1.1,{DAY}", "no side"),
        (f"Pair,Notional,Settlement|EUR/USD,10,{DAY}", "no side"),
        (f"{EXCHANGES}|EUR,10,USD,11,{DAY}|EUR,10,USD,11,", "no settlement date"),
        (f"{PAIRS},Ccy|EUR/USD,Buy,10,1.1,{DAY},GBP", "neither of its currencies"),
        (f"{FUND}|Hedge,FX Forward,,{DAY},,50000,-300", "no second currency"),
        (f"{FUND}|EUR/USD,,,{DAY},,-1000,-995|EUR/USD,,,{DAY},,1005,997", "cannot be told"),
    ],
    ids=range(6),
)
def test_a_forward_that_cannot_be_told_has_no_face(text, reason):
    face, why = forwards(read(text), ["face", "other_terms"])[-1]
    assert np.isnan(face)
    assert reason in why


def test_an_unread_rate_stops_the_reading():
    with pytest.raises(jr.InputError, match="'Lvl'.*forward rate"):
        read(f"Pair,Side,Notional,Lvl,Settlement|EUR/USD,Buy,1000,1.1,{DAY}")


def test_a_rate_that_misses_the_amounts_is_said():
    assert "does not fit" in read(f"{EXCHANGES},Forward Rate|EUR,1000,USD,1100,{DAY},1.2").warnings[0]


def test_what_a_bond_cost_is_no_forward():
    book = read("Name,Maturity,Coupon,Par,Purchase Amount,Purchase Currency|A,10Y,4,100,99,USD")
    assert book.positions[["kind", "face"]].to_numpy().tolist() == [["bond", 100]]


def test_one_currency_keeps_no_forward_but_for_its_value_in_the_funds():
    text = (
        "Name,Kind,Currency,Maturity,Coupon,Face,Market Value (USD),FX Rate,Counter Currency,Counter Face"
        f"|UST,bond,USD,10Y,4,100,101,1,,|Bund,bond,EUR,10Y,2,80,99,0.8,,|Hedge,forward,EUR,{DAY},,-80,2,0.8,USD,102"
    )
    dollars = read(text, currency="usd")
    assert dollars.positions[["kind", "market_value"]].to_numpy().tolist() == [["bond", 101], ["cash", 2]]
    assert read(text, currency="eur").positions["name"].tolist() == ["Bund"]
    assert_reads_back(dollars, jr.inspect_portfolio(stream(text), currency="usd"))


@pytest.mark.parametrize(
    "text",
    [
        f"{BONDS},FX|UST,10Y,4,100,99,USD,1|Bund,10Y,2,80,98,EUR,0.8|JGB,10Y,1,12500,97,JPY,125",
        f"{BONDS},FX|UST,10Y,4,100,99,USD,|Bund,10Y,2,80,98,EUR,1.25|JGB,10Y,1,12500,97,JPY,0.008",
        f"{BONDS},FX,Dirty Value|UST,10Y,4,100,99,USD,1,100|Bund,10Y,2,80,98,EUR,0.8,79.2"
        "|JGB,10Y,1,12500,97,JPY,125,12200",
    ],
    ids=["local per fund", "fund per local", "local values"],
)
def test_local_amounts_are_converted_at_the_files_rates(text):
    book = read(text)
    assert book.positions[["face", "price", "fund_currency", "fx"]].to_numpy().tolist() == about(
        [[100, 99, "USD", NAN], [100, 98, "USD", 0.8], [100, 97, "USD", 125]]
    )
    assert book.positions["market_value"][1] == pytest.approx(99 if "Value" in text else NAN, nan_ok=True)
    assert_reads_back(book, jr.inspect_portfolio(stream(text)))


def test_a_rate_that_could_be_either_way_round_is_said_and_can_be_turned():
    text = f"{BONDS},FX|UST,10Y,4,100,99,USD,1|Bund,10Y,2,80,98,EUR,1.02"
    assert "1.02 EUR to one unit of USD" in read(text).warnings[0]
    for book in (read(text, mapping="FX=fx rate (fund per local)"), read(text.replace("FX", "FX Rate to USD"))):
        assert (book.positions["face"][1], book.warnings) == (pytest.approx(81.6), ())


def test_with_no_rates_amounts_stay_local():
    book = read(f"{BONDS}|JGB,10Y,1,12500,97,JPY|Bund,10Y,2,80,98,EUR|OAT,10Y,2,90,98,EUR")
    assert (book.currency, set(book.positions["fund_currency"])) == ("EUR", {""})
    assert book.positions["face"].tolist() == [12_500, 80, 90]


def test_a_swaps_index_gives_its_currency():
    book = read("Notional,Fixed Rate,Maturity,Pay/Rec,Index|100,4,5Y,Pay,SOFR|100,4,5Y,Pay,SONIA")
    assert book.positions["currency"].tolist() == ["USD", "GBP"]


def test_a_dollar_bond_at_the_euros_rate_stays_in_dollars():
    """At 112 and 39 days' interest. The other's value has been through an exchange rate."""
    rows = "|B,Bond,037833EB2,2030-08-15,4,1e6,980000|C,Bond,594918BT0,2031-08-15,4,1e6,970000|EUR,Cash,,,,1000,1120"
    rows += "|Private,Bond,,2034-08-15,9,1e6,1129750|Foreign,Bond,,2034-08-15,3,1e6,1124876.43"
    assert read(FUND + rows).positions["currency"][-2:].tolist() == ["USD", "EUR"]


def test_other_pairs_and_currencies_are_not_matched():
    header = "name,kind,maturity,coupon,face,currency,counter currency,counter face"
    rows = [f"Hedge,forward,{DAY},,-10,EUR,USD,11", "Acme,bond,2030-01-15,4,10,EUR,,"]
    others = [rows[0].replace("USD", "CHF"), rows[0].replace("11", "12"), rows[1].replace("EUR", "GBP")]
    first, second = (complete_terms(read("|".join([header, *own])).positions) for own in (rows, others + rows))
    assert match_positions(first, second)[1]["key"].tolist() == [2, 3, 4, 0, 1]


def test_a_sale_in_local_face_cancels_a_converted_holding():
    fund = read(f"{BONDS},FX|UST,10Y,4,100,99,USD,1|JGB,2034-03-20,1,12500,97,JPY,125")
    trades = read("Name,Maturity,Coupon,Par,Ccy|JGB,2034-03-20,1,-12500,JPY|UST,10Y,4,5,USD")
    both = jr.combine_portfolios(fund, trades)
    assert both.positions.loc[2, ["face", "price", "fund_currency", "fx"]].tolist() == [-100, 97, "USD", 125]
    assert not any("more than is held" in warning for warning in both.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "sold"),
    [
        ("holdings/NEAR_2023.xlsx", {"EUR": 60_499_000, "GBP": 51_500_000}),
        ("holdings/HIYS_2026.csv", {"EUR": 372_000}),
    ],
)
def test_a_real_funds_forwards_hedge_its_bonds(data, file, sold):
    book = jr.read_portfolio(data / file)
    rows = book.positions
    is_forward = rows["kind"] == "forward"
    held = (rows["market_value"].fillna(rows["face"] * rows["price"] / 100) * rows["fx"])[~is_forward]
    for code, amount in sold.items():
        assert rows["face"][is_forward & (rows["currency"] == code)].sum() == -amount
        assert held[rows["currency"] == code].sum() == pytest.approx(amount, rel=0.1)
    assert_reads_back(book, jr.inspect_portfolio(data / file))


@pytest.mark.slow
def test_a_filings_forwards_are_worth_its_values_at_spot(data):
    """Up to the interest on a few months."""
    file = data / "filings/goldman_bond_fund_2023-03-31.xml"
    book = jr.read_portfolio(file)
    rows = book.positions.query("kind == 'forward'")
    spot = {**rows.groupby("currency")["fx"].first(), "USD": 1.0}
    first = rows["face"] / rows["currency"].map(spot)
    misses = (first + rows["counter_face"] / rows["counter_currency"].map(spot) - rows["market_value"]) / first
    assert (misses.abs() < 0.02).sum() == 554
    assert_reads_back(book, jr.inspect_portfolio(file))
