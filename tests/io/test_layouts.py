"""Ordinary ways to write dates, maturities and a single curve."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.yields.maturities import maturity_in

ONE_CURVE = {
    "down": "Tenor,Yield\n6M,5.1\n2Y,4.6\n10Y,4.15\n",
    "across": "6M,2Y,10Y\n5.1,4.6,4.15\n",
    "no header": "0.5 5.1\n2 4.6\n10 4.15\n",
    "months": "Curve of 15 March\nMaturity (months);Rate\n6;5,1\n24;4,6\n120;4,15\n",
    "end dates": "Term,Rate,Maturity Date\n6M,5.10,2024-09-16\n2Y,4.60,2026-03-16\n10Y,4.15,2034-03-15\n",
    "end dates called dates": "Date,Tenor,Rate,DF\n2024-09-16,6M,5.10,0.97\n2026-03-16,2Y,4.60,0.91\n2034-03-15,10Y,4.15,0.66\n",
    "end dates alone": "Maturity,Yield\n2024-09-14,5.10\n2026-03-15,4.60\n2034-03-15,4.15\n",
}


@pytest.mark.parametrize("name", ONE_CURVE)
def test_one_curve_takes_its_date_from_the_user(write, name):
    with pytest.raises(jr.InputError, match="one curve.*`date`"):
        jr.read_yields(write(ONE_CURVE[name]), kind="par")
    quotes = jr.read_yields(write(ONE_CURVE[name]), kind="par", date="2024-03-15").quotes
    assert quotes.index.tolist() == [pd.Timestamp("2024-03-15")]
    np.testing.assert_allclose(quotes.columns, [0.5, 2, 10], atol=0.003)
    np.testing.assert_allclose(quotes, [[0.051, 0.046, 0.0415]])


def test_a_quote_date_beside_end_dates_wins(write):
    file = write("Maturity Date,Tenor,Rate,Curve Date\n2024-09-16,6M,5.1,2024-03-15\n2026-03-16,2Y,4.6,2024-03-15\n")
    assert jr.read_yields(file, kind="par").quotes.shape == (1, 2)


def test_one_curve_on_the_command_line(run, write, tmp_path):
    file = write(",Euro,Utopia\n,EUR_SWP,EURO_AREA_PEG\nCoupon_freq,1,1\n1,3.3,4.1\n2,2.7,3.9\n3,2.4,3.8\n5,2.3,3.7\n")
    flags = (file, "--kind", "zero", "--date", "2023-12-31")
    assert "Euro, Utopia" in run("curves", *flags, code=2).stderr
    run(
        "value",
        *flags,
        "--columns",
        "euro",
        "--portfolio",
        write("maturity,coupon,face\n2Y,0,1\n", "b.csv"),
        "--out",
        tmp_path,
    )
    assert pd.read_csv(tmp_path / "positions.csv")["value"][0] == pytest.approx(np.exp(-0.054))
    run("curves", "--start", "2024-09", "--date", "2024-09-15", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "zero.csv")["date"].tolist() == ["2024-09-13"]


def test_eiopas_workbook(data):
    [file] = (data / "insurers").glob("*.xlsx")
    panel = jr.read_yields(file, sheet="RFR_spot_no_VA", columns="Euro", date="2022-12-31")
    assert (panel.publisher, panel.kind, panel.compounding, len(panel.maturities)) == ("EIOPA", "zero", "annual", 150)
    assert panel.quotes[60.0].iloc[0] == pytest.approx(0.03037)


@pytest.mark.parametrize(
    "text",
    [
        "year,month,1Y\n1998,9,5\n1998,10,5\n1999,1,5\n",
        "Jahr;Monat;1Y\n1998;Sep;5\n;Okt;5\n1999;Jan;5\n",
        "Month,Day,Year,1Y\n9,30,1998,5\n10,31,1998,5\n1,31,1999,5\n",
        "Date,1Y\n1998.09,5\n1998.10,5\n1999.01,5\n",
        "Date,1Y\n1998.09,5\n1998.1,5\n1999.01,5\n",
    ],
)
def test_dates_in_parts(write, text):
    assert jr.read_yields(write(text), kind="par").dates.astype(str).tolist() == [
        "1998-09-30",
        "1998-10-31",
        "1999-01-31",
    ]


def test_decimal_years_are_not_taken_for_months(write):
    with pytest.raises(jr.InputError):
        jr.read_yields(write("Date,1Y\n1998.0,5\n1998.08,5\n1998.17,5\n"), kind="par")


@pytest.mark.parametrize(
    ("years", "spellings"),
    [
        (
            10,
            "Y10|y(10)|Year 10|yield_y10|10 Jahre|10 ans|10 лет|10 lat|10년|10年|10 yıl|10 vuotta|USGG10YR Index|GDBR10 Index",
        ),
        (
            10,
            "GTDEM10Y Govt|GT10 Govt|USOSFR10 BGN Curncy|US10YT=RR|DE10Y-DE|TMUBMUSD10Y|^TNX|10yusy_b_d|BD.CDN.10YR.DQ.YLD",
        ),
        (0.25, "M3|m_3|Month 3|3 Monate|3 мес.|3개월|3个月|3 maanden|GB3 Govt|US3MT=RR|3_month"),
        (None, "1 to 3 year|over 10 years|PC1|V10|Change %|10Y10Y|2024"),
    ],
)
def test_maturities_as_people_and_vendors_write_them(years, spellings):
    assert {name: maturity_in(name) for name in spellings.split("|")} == dict.fromkeys(spellings.split("|"), years)


def test_numbered_columns(write):
    def maturities(header, **options):
        return jr.read_yields(write(f"date,{header}\n2024-03-15,5,4,3\n"), kind="par", **options).maturities.tolist()

    assert maturities("y1,y5,y10") == [1, 5, 10]
    assert maturities("y3,y12,y120") == maturities("X3,X12,X120", tenor_unit="months") == [0.25, 1, 10]
    with pytest.raises(jr.InputError, match="`tenor_unit"):
        maturities("X3,X12,X120")
    with pytest.warns(jr.JaxratesWarning, match="'10 yeers' left out"):
        assert maturities("1Y,5Y,10 yeers") == [1, 5]


def test_a_series_a_file_with_its_maturity_in_the_name(write):
    bars = '"Date","Price","Open","High","Low","Change %"\n"03/19/2024","{}","4.32","4.33","4.28","-0.70%"\n'
    files = [
        write(bars.format(rate), f"Utopia {years}-Year Bond Yield Historical Data.csv")
        for years, rate in ((2, 4.7), (10, 4.296))
    ]
    quotes = jr.read_yields(files, write("date,value\n2024-03-19,5.3\n", "par_3m.csv")).quotes
    assert quotes.iloc[0].to_dict() == pytest.approx({0.25: 0.053, 2: 0.047, 10: 0.04296})


FEED = """<?xml version="1.0"?><feed><title>DailyTreasuryYieldCurveRateData</title><updated>2026-01-05T16:00:00Z</updated>
<entry><updated>2026-01-05T16:00:00Z</updated><author><name/></author><content type="application/xml"><m:properties>
<d:Id m:type="Edm.Int32">140</d:Id><d:NEW_DATE m:type="Edm.DateTime">2026-01-02T00:00:00</d:NEW_DATE>
<d:BC_1MONTH m:null="true" /><d:BC_1_5MONTH>3.71</d:BC_1_5MONTH><d:BC_30YEAR>4.86</d:BC_30YEAR>
<d:BC_30YEARDISPLAY>0</d:BC_30YEARDISPLAY></m:properties></content></entry></feed>"""
NESTED = """<QR_BC_CM><G_WEEK_OF_MONTH><WEEK_OF_MONTH>1</WEEK_OF_MONTH><G_NEW_DATE><LIST_G_BC_CAT><G_BC_CAT>
<BC_1_5MONTH>3.71</BC_1_5MONTH><BC_30YEAR>4.86</BC_30YEAR></G_BC_CAT></LIST_G_BC_CAT><NEW_DATE>01-02-2026</NEW_DATE>
</G_NEW_DATE></G_WEEK_OF_MONTH></QR_BC_CM>"""


@pytest.mark.parametrize("text", [FEED, NESTED], ids=["feed", "nested"])
def test_the_treasurys_xml(write, text):
    panel = jr.read_yields(write(text, "yield.xml"))
    assert (panel.publisher, panel.kind, panel.warnings) == ("US Treasury", "par", ())
    assert panel.quotes.loc["2026-01-02"].to_dict() == pytest.approx({0.125: 0.0371, 30: 0.0486})
    with pytest.raises(jr.InputError, match="cut short"):
        jr.read_yields(write(text[:-40], "yield.xml"))


TIMES = pd.date_range("2024-03-15 09:58", periods=6, freq="min", tz="America/New_York")


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("<DATE>,<TIME>,<CLOSE>\n", lambda time: f"{time:%Y%m%d},{int(f'{time:%H%M%S}')}"),
        ("date,time,close\n", lambda time: f"{time:%m/%d/%Y,%H%M}"),
        ("", lambda time: f"{time:%Y%m%d,%H%M%S}"),
        ("datetime,close\n", lambda time: f"{time:%Y%m%d %H%M%S}"),
        ("symbol,ts,close\n", lambda time: f"X,{time.timestamp():.0f}"),
        ("symbol,t,close\n", lambda time: f"X,{time.timestamp():.3f}"),
    ],
)
def test_times_in_digits_alone(write, header, stamp):
    text = header + "".join(f"{stamp(time)},{100 + row}.5\n" for row, time in enumerate(TIMES))
    assert jr.read_prices(write(text), stamps="end").table.index.tolist() == TIMES.tz_localize(None).tolist()


def test_clocks_may_differ_by_file(write):
    zones = {"here.csv": "America/New_York", "there.csv": "UTC"}
    files = [
        write("time,close\n" + "".join(f"{time.tz_convert(zone):%F %T},100\n" for time in TIMES), name)
        for name, zone in zones.items()
    ]
    table = jr.read_prices(files, timezone={"there": "UTC"}, stamps={"here.csv": "start", None: "end"}).table
    assert [f"{table[name].first_valid_index():%H:%M}" for name in ("here", "there")] == ["09:59", "09:58"]


def test_crsps_midpoints(write):
    table = jr.read_prices(write("PERMNO,date,PRC\n10001,20240314,20.5\n10001,20240315,-20.75\n")).table
    assert table["10001"].tolist() == [20.5, 20.75]


NOTES = [("03/15/2025", 0.0425, 99.5), ("03/15/2026", 0.04625, 100), ("03/15/2029", 0.0425, 99.7)]


def test_decimal_coupons_in_a_price_file(write):
    file = write(
        "date,maturity,coupon,price\n" + "".join(f"2024-03-15,{end},{rate},{price}\n" for end, rate, price in NOTES)
    )
    with pytest.raises(jr.AmbiguousInputError, match="units='decimal'"):
        jr.read_bond_prices(file)
    found = jr.fit_curves(jr.read_bond_prices(file, units="decimal")).last.zero([1, 5])
    np.testing.assert_allclose(found, [0.0471, 0.0426], atol=1e-4)


def test_fedinvests_prices(run, write, tmp_path):
    rows = "".join(
        f"A{end},MARKET BASED NOTE,{rate},{end},,{price + 0.01},{price - 0.01},0.000000\n" for end, rate, price in NOTES
    )
    file = write(f"{rows}B,TIPS,0.0175,01/15/2034,,98.6,98.5,0.000000\n")
    assert "fama-bliss" in run("curves", file, code=2).stderr
    assert "--date" in run("curves", file, "--method", "fama-bliss", code=2).stderr
    run("curves", file, "--method", "fama-bliss", "--date", "2024-03-15", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "bonds.csv")["status"].tolist() == [*["used"] * 3, "inflation-indexed"]
    assert pd.read_csv(tmp_path / "zero.csv")["1"][0] == pytest.approx(4.71, abs=0.01)


def test_a_gilt_that_is_ex_dividend_has_lost_its_next_coupon(write):
    file = write(
        "Gilt Name,Close of Business Date,Coupon,Maturity,Clean Price,Accrued Interest\nG,29/11/2023,4.0,2024-06-07,99.6,-0.076503\n"
    )
    curve = jr.fit_curves(jr.read_bond_prices(file)).last
    assert curve.discount(191 / 365.25) == pytest.approx((99.6 - 0.076503) / 102)
