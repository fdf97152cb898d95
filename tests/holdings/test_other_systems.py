"""Made-up files in other systems' words. Each is read as its plain twin, is not modelled, or stops at a column."""

import io

import pandas as pd
import pytest

import jaxrates as jr

BONDS = "Description,Maturity,Coupon,Par,Price"
ACME = "Acme,2034-06-15,5,1000000,95"
BETA = "Beta,2029-03-15,4,2000000,98"
SWAPS = "Trade ID,Product,Notional,Fixed Rate,Effective Date,Maturity Date"
SWAP = "T1,IRS,10000000,3,2024-09-26,2029-09-26"
TWO_BONDS = f"{BONDS}|{ACME}|{BETA}"
PAYER = "kind,start,maturity,coupon,face|swap,2024-09-26,2029-09-26,3,-10000000"
DATED = "Holdings as of 2024-09-24"


def read(text, **options):
    return jr.read_portfolio(io.StringIO(text.replace("|", "\n")), **options)


def valued(text, curves):
    return jr.value_portfolio(read(text), curves).positions


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (f"{TWO_BONDS}|Core Fund,2030-12-01,4.33,3000000,97", TWO_BONDS),
        (f"{BONDS}|Core Fund,2030-12-01,4.33,3000000,97|{ACME}|{BETA}", TWO_BONDS),
        (f"{BONDS}|{ACME}|Lot 1,2034-06-15,5,400000,95|Lot 2,2034-06-15,5,600000,95|{BETA}", TWO_BONDS),
        (f"{BONDS},Status|{ACME},Held|{BETA},Held|{ACME},Sold", TWO_BONDS),
        (
            f"Security,Maturity,Coupon,Par,Book,Market|Description,Date,Rate,Value,Price,Price|{ACME},90",
            f"{BONDS}|{ACME[:-2]}90",
        ),
        (f"{BONDS}|Acme,2034-06-15,5,1000,95||Amounts are in thousands.", f"{BONDS}|{ACME}"),
        (f"{BONDS},Amount Outstanding|{ACME},750000000", f"{BONDS}|{ACME}"),
        (f"{BONDS} (32nds)|{ACME}.16", f"{BONDS}|{ACME}.5"),
        (
            "Description,Maturity,Coupon,Par,Market Value (ex accrued)|Acme,2034-06-15,5,1000000,950000",
            f"{BONDS}|{ACME}",
        ),
        (f"{BONDS},Market Value|Acme,2034-06-15,5,40000,23.75,950000", f"{BONDS}|{ACME}"),
        (f"{BONDS}|Treasury STRIPS,2044-05-15,4.3,1000,43", f"{BONDS}|Zero,2044-05-15,0,1000,43"),
        (f"{BONDS},Factor|TII,2043-02-15,1,1000,80,1.4", f"{BONDS},kind|A,2043-02-15,1,1400,80,linker"),
        (f"{BONDS}|FANNIE MAE NOTES,2039-06-01,5,1000000,95", f"{BONDS}|Acme,2039-06-01,5,1000000,95"),
        (f"{BONDS},Effective Date|{ACME},2030-06-15|{BETA},2029-03-15", TWO_BONDS.replace("2034", "2030")),
        ("($ in thousands)|Contract,Quantity|ZNZ24,10", "contract,contracts|ZNZ24,10"),
        ("Contract,Quantity,Price,Market Value|ZNZ24,10,114.8,1148000", "contract,contracts|ZNZ24,10"),
        (f"{SWAPS},Pay Fixed|{SWAP},Y", PAYER),
        (f"{SWAPS},Pay Floating?|{SWAP},N", PAYER),
        (f"{SWAPS},Fixed Leg|{SWAP},Paid", PAYER),
        (f"{SWAPS},Counterparty Pays|{SWAP},Floating", PAYER),
        (f"{BONDS}|{ACME}|Acme subtotal{ACME[4:]}|{BETA}|Beta subtotal{BETA[4:]}", TWO_BONDS),
        (f"{TWO_BONDS}|Total Capital,2030-01-15,3,3000000,97", f"{TWO_BONDS}|Cedar,2030-01-15,3,3000000,97"),
        (f"{BONDS},Call Feature,Call Date|{ACME},MWC,2024-10-24", f"{BONDS}|{ACME}"),
        (f"{BONDS}|Money Market Holdings Corp{ACME[4:]}", f"{BONDS}|{ACME}"),
        (
            f"{BONDS},No.,Last Updated|" + "|".join(f"{ACME},{n},2024-09-01" for n in (101, 102, 103)),
            f"{BONDS}|{ACME}|{ACME}|{ACME}",
        ),
        (f"{BONDS},Margin,Next Reset|{ACME},90,2024-12-15", f"{BONDS},Margin|{ACME},90"),
        (f"{SWAPS},Direction|{SWAP},Floating Rate Receiver", PAYER),
        (f"{SWAPS},Comment|{SWAP},pay fixed", PAYER),
        (f"{SWAPS}|Pay Fixed Swaps|{SWAP}", PAYER),
        (f"{SWAPS},Pay/Rec,State|{SWAP},Pay,Cleared|{SWAP},Pay,Rejected", PAYER),
        (f"{SWAPS},Pay/Rec,Index|{SWAP},Pay,FIXED|{SWAP},Rec,SOFR", PAYER),
        ("Trade,Notional,Fund Pays,Fund Receives,Start,Maturity|T1,10000000,3%,SOFR,2024-09-26,2029-09-26", PAYER),
        ("Name,Notional,Coupon,Maturity|RFR USD SOFR/3 09/26/29-5Y,-10000000,3,2029-09-26", PAYER),
    ],
)
def test_it_is_read_as_its_plain_twin(text, plain, treasury):
    found, expected = (valued(one, treasury)[["kind", "face", "value", "dv01"]] for one in (text, plain))
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected.reset_index(drop=True), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (f"{BONDS},Identifier|Acme,2030-02-04,6.5,1000000,99,LX270986", "floater"),
        (f"{BONDS}|Acme,2030-02-04,6.8225,1000000,99", "floater"),
        (f"{BONDS}|Acme,2030-02-04,4.0625,1000000,99", "bond"),
        (f"AAA CLO ETF|{BONDS}|Elm Park Ltd,2036-04-15,6.83,1000000,100", "securitised"),
        (f"{DATED}|{BONDS}|US TREAS NTS,2032-07-15,0.625,1000000,93", "linker"),
        (f"{DATED}|{BONDS}|US TREAS NTS,2026-07-15,0.625,1000000,93", "bond"),
        ("Name,Maturity,Coupon,Par,Market Value|GOV MONEY MARKET CLASS,2030-12-31,5.3,1000,1000", "cash"),
    ],
)
def test_a_kind_that_no_word_gives(text, kind):
    assert read(text).positions["kind"].tolist() == [kind]


@pytest.mark.parametrize(
    "text",
    [
        *(f"{SWAPS},Pay/Rec|{SWAP},Pay".replace("IRS", product) for product in ("CCS", "Zero Coupon Swap", "Collar")),
        *(f"{SWAPS},Pay/Rec,Index|{SWAP},Pay,{index}" for index in ("CMS10Y", "67% of SOFR", "CPURNSA")),
        f"{SWAPS},Pay/Rec,Pay Ccy,Rec Ccy|{SWAP},Pay,USD,EUR",
        f"{SWAPS},Pay/Rec,Original Notional|{SWAP},Pay,20000000",
        f"{BONDS},Rate Type|{ACME},V",
        f"{BONDS},Margin,Next Reset|{ACME},90,2029-06-15",
        f"{BONDS},Sinking Fund|{ACME},Y",
        f"{BONDS},Average Life|{ACME},4".replace(BONDS, f"{DATED}|{BONDS}"),
        f"{BONDS}|{ACME}".replace("Acme", "Acme Conv Sr Nts"),
        f"{BONDS},kind,margin|{ACME},bond,50",
    ],
)
def test_a_term_that_no_model_has_is_not_modelled(text, treasury):
    assert valued(text, treasury)["treatment"].tolist() == ["left_out"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{SWAPS},Pay/Rec|{SWAP},Pay|{SWAP},", "line 3.*who pays fixed"),
        (f"{SWAPS},Pay/Rec,Final Notional|{SWAP},Pay,2000000", "'Final Notional'.*other terms"),
        (f"{BONDS},Notes|{ACME},Callable 06/15/2027", "'Notes'.*other terms"),
        (f"{BONDS},Redemption Date|{ACME},2027-06-15", "'Redemption Date'.*calls"),
        (f"{BONDS},Account Type|{ACME},Short", "'Account Type'.*is short"),
        (f"{BONDS},Pay Freq|{ACME},6", r"frequency \(months\)"),
        (f"{BONDS},Market Price|{ACME},70", "'Market Price'.*could each be the price"),
        (f"Month,{BONDS}|2024-08,{ACME}|2024-09,{ACME}", "'Month'.*several dates"),
        (f"{BONDS},Scale|{ACME},Thousands", "'Scale'"),
        ("Description,Maturity,Coupon,Par,YTM|Acme,2034-06-15,5,100,0.0567", r"yield to maturity \(decimal\)"),
        (
            f"Price Date,{BONDS}|" + "|".join(f"2024-0{n}-01,{row}" for n in (8, 9) for row in (ACME, BETA)),
            "several dates",
        ),
        (f"{TWO_BONDS}|Total,,,4000000,", "total of 4,000,000, and the rows add up to 3,000,000"),
    ],
)
def test_it_stops_at_the_cause(text, message):
    with pytest.raises(jr.InputError, match=message):
        read(text)


def test_a_positive_notional_is_said_to_receive():
    assert "taken to receive fixed: T1" in read(f"{SWAPS}|{SWAP}").warnings[0]


@pytest.mark.parametrize(
    ("cells", "frequency", "first_coupon"),
    [("2020-03-15,2.6370", 1, None), ("2020-03-15,0.1243", 2, None), ("2024-08-20,0.4777", 2, "2025-03-15")],
)
def test_accrued_interest_settles_the_schedule(cells, frequency, first_coupon):
    found = read(f"{DATED}|{BONDS},Dated Date,Accrued|Acme,2034-03-15,5,1000000,95,{cells}").positions.iloc[0]
    assert (found["frequency"], str(found["first_coupon"])[:10]) == (frequency, first_coupon or "NaT")
