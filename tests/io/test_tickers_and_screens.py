"""Vendors' tickers and fields, and curves copied from a screen."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.yields.maturities import maturity_in

TICKERS = {
    10: "USGG10YR Index|GT10 Govt|CT10 Govt|GDBR10 Index PX_LAST|USOSFR10 BGN Curncy|USSW10 CMPN Curncy|H15T10Y Index|"
    "GTDEM10Y Govt|USSWAP10 Curncy|EUSA10 BLC3 Curncy|EUSW10V3 Curncy|GT10 @BGN Govt|GT10 Govt YLD_YTM_MID|GUKG10|"
    "I02510Y Index|US10YT=RR|DE10YT=RR (BID_YIELD)|GB10YT=RR|USDSROIS10Y=|EURAB6E10Y=|USDSB3L10Y=|GBP10YOIS=ICAP|"
    "TVC:US10Y|TVC:GB10Y|TMBMKDE-10Y|BX:TMUBMUSD10Y|^TNX|^TNX Adj Close|('GT10 Govt', 'PX_LAST')|PX_LAST GT10 Govt",
    0.25: "USGG3M|USGG3M Index|GB3 Govt|GB03 Govt|USOSFRC|USOSFRC BGN Curncy|EESWEC Curncy|BPSWSC Curncy|USSOC Curncy|"
    "H15T3M Index|GTDEM3M Govt|US0003M Index|US3MT=X|USDSROIS3M=|TVC:US03MY|TMUBMUSD03M|^IRX",
    1: "GB12 Govt|USGG12M Index|USOSFR1 Curncy|USOSFR1 Curncy.1|H15T1Y Index|TVC:US01Y",
    1.5: "USOSFR1F|USOSFR1F CMPN Curncy PX_MID|USDSROIS18M=",
    1 / 12: "USOSFRA Curncy|GBM Govt|GB1 Govt",
    4 / 12: "USOSFRD Curncy",
    7 / 365: "USOSFR1Z|USOSFR1Z BGN Curncy|USDSROISSW=",
    None: "USYC2Y10 Index|USGG5Y5Y Index|FEDL01 Index|SPX Index|TY1 Comdty|M2 Index|USFS0110 Curncy|GT10 Govt - GT2 Govt",
}
RESPELLINGS = [
    str,
    str.lower,
    str.upper,
    lambda name: name.replace(" ", "_"),
    lambda name: re.sub(r"^\.", "X.", re.sub(r"\W", ".", name)),  # R's
]


@pytest.mark.parametrize("years", TICKERS)
def test_a_tickers_maturity(years):
    names = [respell(name) for name in TICKERS[years].split("|") for respell in RESPELLINGS]
    assert [name for name in names if maturity_in(name) != pytest.approx(years)] == []


@pytest.fixture
def read(write):
    def last_quotes(text, name="file.csv", **options):
        panel = jr.read_yields(write(text, name), **options)
        assert panel.warnings == ()
        return pytest.approx((100 * panel.quotes.iloc[-1]).to_dict())

    return last_quotes


@pytest.mark.parametrize(
    "text",
    [
        "Dates,USGG2YR.Index,USGG10YR.Index\n2024-09-24,3.5,3.7\n",
        ",USGG2YR Index,USGG10YR Index\nDates,PX_LAST,PX_LAST\n2024-09-24,3.5,3.7\n",
        "Start Date,1/1/2024\n\n,GT2 Govt,H15T10Y Index\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n2024-09-24,3.5,3.7\n",
        ",GT2 Govt,,GT10 Govt,\nDates,PX_LAST,YLD_YTM_MID,PX_LAST,YLD_YTM_MID\n2024-09-24,99.9,3.5,101-04,3.7\n",
        ",GT2 Govt,,GT10 Govt,\nDates,PX_LAST,CHG_NET_1D,PX_LAST,CHG_NET_1D\n2024-09-24,3.5,0.1,3.7,0.1\n",
        "Date,GDBR2 Index PX_BID,GDBR2 Index PX_ASK,GDBR10 Index PX_MID,GDBR10 Index PX_BID\n2024-09-24,3.6,3.4,3.7,3.8\n",
        "Date,DE2YT=RR (BID),DE2YT=RR (BID_YIELD),DE10YT=RR (B_YLD_1),DE10YT=RR (A_YLD_1)\n2024-09-24,99,3.5,3.8,3.6\n",
        "Price,Close,Close,High,High,Volume,Volume\nTicker,TVC:US02Y,^TNX,TVC:US02Y,^TNX,TVC:US02Y,^TNX\nDate,,,,,,\n"
        "2024-09-24,3.5,3.7,3.6,3.8,0,0\n",
        "date,ticker,PX_LAST\n2024-09-24,USGG2YR Index,3.5\n2024-09-24,USGG10YR Index,3.7\n2024-09-24,USGGT05Y Index,1\n",
        "date,ticker,field,value\n2024-09-24,GT2 Govt,PX_LAST,3.5\n2024-09-24,GT10 Govt,PX_LAST,3.7\n",
        "Ticker,2024-09-23,2024-09-24\nGDBR2 Index,3.4,3.5\nGDBR10 Index,3.6,3.7\n",
        "GT2 Govt,,,,GT10 Govt,\nDate,PX_LAST,YLD_YTM_MID,,Date,PX_LAST\n2024-09-23,99,3.4,,2024-09-23,3.6\n"
        "2024-09-24,99,3.5,,2024-09-24,3.7\n",
        "Date,2Y par bid,2Y par ask,10Y par bid,10Y par ask\n2024-09-24,3.6,3.4,3.8,3.6\n",
        "Par yields\nDate,GXYZ2 Index,GXYZ10 Index\n2024-09-24,3.5,3.7\n",
    ],
    ids=range(14),
)
def test_tickers_and_fields(read, text):
    assert read(text) == {2: 3.5, 10: 3.7}


@pytest.mark.parametrize(("root", "index"), [("USOSFR", "sofr"), ("EESWE", "estr"), ("bpsws", "sonia")])
def test_swap_tickers_name_their_index(write, root, index):
    header = ",".join(f"{root}{tenor}_BGN_Curncy" for tenor in ("1Z", "C", "1", "1F", "10"))
    panel = jr.read_yields(write(f"Date,{header}\n2024-09-24,4.8,4.6,3.8,3.5,3.3\n"))
    assert (panel.kind, panel.index) == ("ois", index)
    np.testing.assert_allclose(panel.maturities, [7 / 365, 0.25, 1, 1.5, 10])


@pytest.mark.parametrize("kind", [None, "par"])
def test_bills_on_a_discount_basis_are_converted(read, kind):
    converted = read("Date,DTB3,DGS10\n2024-09-24,4.5,3.7\n").expected
    assert converted[0.25] > 4.6
    assert read("Date,^IRX,^TNX\n2024-09-24,4.5,3.7\n", kind=kind) == converted
    assert read("Ticker,PX_LAST\nGB3 Govt,4.5\nGT10 Govt,3.7\n", "x_20240924.csv", kind=kind) == converted
    assert read("Date,GB3 Govt YLD_YTM_MID,GT10 Govt\n2024-09-24,4.5,3.7\n", kind=kind) == {0.25: 4.5, 10: 3.7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,USGG2YR Index,GT10 Govt PX_LAST\n2024-09-24,3.5,101.1\n", "GT10 Govt PX_LAST' holds prices"),
        (",US2YT=RR,US10YT=RR\nDate,MID_PRICE,MID_PRICE\n2024-09-24,99.9,101.1\n", "holds prices"),
        ("date,ticker,value\n2024-09-24,USGG2YR Index,3.5\n2024-09-24,GT10 Govt,101\n", "holds prices"),
        ("Date,GT2 Govt,GT10 Govt DUR_ADJ_MID\n2024-09-24,3.5,8.1\n", "not a yield"),
        ("Date,USGG2YR Index,GDBR10 Index\n2024-09-24,3.5,2.1\n", "several curves.*`columns`"),
        ("Date,USOSFR2 Curncy,USGG10YR Index\n2024-09-24,3.5,3.7\n", "several curves"),
        ("Date,USOSFR2T Curncy,USOSFR2 Curncy\n2024-09-24,4.8,3.5\n", "USOSFR2T Curncy' is not known"),
        ("date,ticker,field,value\n2024-09-24,GT2 Govt,DUR_MID,1.9\n", "not a yield"),
        ("date,tenor,ticker,PX_LAST\n2024-09-24,30Y,GT30 Govt,45.5\n", "holds prices"),
        ("Date,10Y A,10Y B\n2024-09-24,4.7,6.1\n", "several 10Y columns"),
        ("Date,US 10Y mid,DE 10Y bid\n2024-09-24,3.7,2.1\n", "several 10Y columns"),
    ],
)
def test_what_would_mislead_is_refused(write, text, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_yields(write(text), kind="par")


@pytest.mark.parametrize(
    "text",
    [
        "Date,USGG10YR Index,SPX Index\n2024-09-24,3.7,5700\n",
        "USGG10YR Index,,SPX Index,\n2024-09-23,3.7,2024-09-23,5700\n2024-09-24,3.7,2024-09-24,5700\n",
    ],
)
def test_no_ticker_is_dropped_silently(write, text):
    with pytest.warns(jr.JaxratesWarning, match="'SPX Index' left out"):
        assert jr.read_yields(write(text)).maturities.tolist() == [10]


SCREEN = pd.DataFrame(
    {
        "Payment Date": ["2024-12-30", "2025-09-30", "2026-09-30", "2029-09-28"],
        "Maturity Date": ["2024-12-26", "2025-09-26", "2026-09-28", "2029-09-26"],
        "Start Date": "2024-09-26",
        "Curve Date": "2024-09-24",
        "Tenor": ["3 MO", "1 YR", "2 YR", "5 YR"],
        "Term": [3, 1, 2, 5],
        "Unit": ["MO", "YR", "YR", "YR"],
        "Market Rate": [4.60, 3.85, 3.40, 3.22],
        "Bid": [4.59, 3.84, 3.39, 3.21],
        "Ask": [4.61, 3.86, 3.41, 3.23],
        "Shift (bp)": 0,
        "Zero Rate": [4.64, 3.83, 3.39, 3.21],
        "Discount": [0.98825, 0.96222, 0.93411, 0.85147],
    }
)


@pytest.mark.parametrize(
    "header",
    [
        "Payment Date,Maturity Date,Market Rate,Shift (bp),Zero Rate,Discount",
        "Maturity Date,Market Rate,Shift (bp),Zero Rate,Discount",
        "Maturity Date,Zero Rate,Payment Date,Market Rate",
        "Start Date,Maturity Date,Zero Rate,Market Rate",
        "Curve Date,Maturity Date,Zero Rate,Market Rate",
        "Curve Date,Tenor,Zero Rate,Bid,Ask",
        "Payment Date,Market Rate",
        "Tenor,Bid,Ask",
        "Term,Unit,Bid,Ask,Zero Rate",
    ],
)
def test_a_screen_gives_its_market_rates(read, header):
    text = SCREEN[header.split(",")].to_csv(index=False)
    assert read(text, "swaps_20240924.csv", kind="ois") == {0.25: 4.6, 1: 3.85, 2: 3.4, 5: 3.22}


def test_a_screen_gives_its_zero_rates_if_asked(read):
    text = SCREEN[["Tenor", "Market Rate", "Zero Rate"]].to_csv(index=False).replace("Market ", "")
    assert read(text, kind="zero", date="2024-09-24") == {0.25: 4.64, 1: 3.83, 2: 3.39, 5: 3.21}


def test_a_side_that_is_not_quoted(write):
    file = write("term,bid,ask\n1Y,3.84,3.86\n2Y,,3.41\n5Y,3.21,0\n")
    with pytest.warns(jr.JaxratesWarning, match="2 quotes with a bid or an ask alone"):
        np.testing.assert_allclose(
            jr.read_yields(file, kind="ois", date="2024-09-24").quotes, [[0.0385, 0.0341, 0.0321]]
        )


def test_zero_rates_do_not_stand_in_for_a_column_of_unknown_name(write):
    file = write("Tenor,USD,Zero Rate\n1Y,3.85,3.83\n2Y,3.40,3.39\n")
    with pytest.raises(jr.AmbiguousInputError, match="USD, Zero Rate.*`columns`"):
        jr.read_yields(file, kind="ois", date="2024-09-24")
