import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr

DAYS = ["2024-09-23", "2024-09-24"]
# Dollars for a euro and yen for a dollar, on the last of those days.
EURUSD, USDJPY = 1.25, 160.0


def read(*texts, **options):
    return jr.read_fx(*map(io.StringIO, texts), **options)


def cross(fx, base, quote):
    return fx.table[quote] / fx.table[base]


def assert_rates(fx):
    assert cross(fx, "EUR", "USD").iloc[-1] == pytest.approx(EURUSD)
    assert cross(fx, "USD", "JPY").iloc[-1] == pytest.approx(USDJPY)
    assert (fx.table == 1).all().sum() == 1


def wide(header, first=1.25, second=160):
    return f"{header}\n" + "".join(f"{day},{first},{second}\n" for day in DAYS)


DATED = {
    "pairs": wide("date,EURUSD,USDJPY"),
    "slashes": wide("Date,eur/usd,USD/JPY"),
    "words": wide("date,EUR per USD,USD_per_JPY", 0.8, 0.00625),
    "by the hundred": wide("date,EUR in USD,USD per 100 JPY", 1.25, 0.625),
    "different bases": wide("date,EUR-USD,EURJPY", 1.25, 200),
    "Bloomberg": wide("Dates,EURUSD BGN Curncy,JPY Curncy"),
    "Bloomberg's fields": wide(",EURUSD Curncy,USDJPY Curncy\nDates,PX_LAST,PX_LAST"),
    "a row of units": wide("date,EURUSD,USDJPY\n,$,¥"),
    "Yahoo": wide("Date,EURUSD=X,JPY=X"),
    "Refinitiv": wide("Date,EUR=,JPY="),
    "FRED": wide("observation_date,DEXUSEU,DEXJPUS") + "2024-09-25,.,.\n",
    "title": wide("Units per US dollar\ndate,EUR,JPY", 0.8),
    "title, the other way": wide("USD per unit of currency\ndate,Euro (EUR),Yen (JPY)", 1.25, 0.00625),
    "long": "date,pair,rate\n2024-09-23,EURUSD,1.24\n2024-09-24,EURUSD,1.25\n2024-09-24,USD/JPY,160\n",
    "long, two sides": "date,base,quote,rate\n2024-09-24,EUR,USD,1.25\n2024-09-24,USD,JPY,160\n",
    "long, by header": "date,currency,per EUR\n2024-09-24,USD,1.25\n2024-09-24,JPY,200\n",
    "dates across": "pair,2024-09-23,2024-09-24\nEURUSD,1.24,1.25\nUSDJPY,161,160\n",
    "decimal commas": "Datum;EURUSD;USDJPY\n23.09.2024;1,245;160,5\n24.09.2024;1,250;160,000\n",
    "the ECB's day": "Date, USD, JPY, CZK, DKK, GBP, HUF, PLN, RON, SEK, CHF, NOK, \n"
    "24 September 2024, 1.2500, 200.00, 25.1, 7.458, 0.83, 394.5, 4.26, 4.97, 11.3, 0.94, 11.6, \n",
    "the ECB's portal": "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE,DECIMALS,UNIT\n"
    "EXR.D.USD.EUR.SP00.A,D,USD,EUR,SP00,A,2024-09-24,1.25,4,USD\n"
    "EXR.D.JPY.EUR.SP00.A,D,JPY,EUR,SP00,A,2024-09-24,200,2,JPY\n",
    "the ECB's portal, wide": "DATE,TIME PERIOD,US dollar/Euro (EXR.D.USD.EUR.SP00.A),Yen/Euro (EXR.D.JPY.EUR.SP00.A)\n"
    "2024-09-24,24 Sep 2024,1.25,200\n",
}
UNDATED = {
    "pairs": "pair,rate\nEURUSD,1.25\nUSDJPY,160\n",
    "no header": "EURUSD,1.25\nUSDJPY,160\n",
    "across": "EURUSD,USDJPY\n1.25,160\n",
    "header": "currency,USD per unit\nEUR,1.25\nJPY,0.00625\n",
    "title": "1 EUR =\ncurrency,rate\nUSD,1.25\nJPY,200\nIDR,17000\n",
}
BY_LEVELS = {
    "per dollar": wide("date,EUR,JPY", 0.8),
    "in dollars": "currency,rate\nEUR,1.25\nJPY,0.00625\n",
    "as the market quotes": "currency,rate\nEUR,1.25\nJPY,160\n",
    "per euro": wide("date,USD,JPY", 1.25, 200),
    "a column of ones": "date,EUR,USD,JPY\n2024-09-24,1,1.25,200\n",
    "a column of bases": "base currency,currency,rate\nUSD,EUR,1.25\nUSD,JPY,0.00625\n",
}


@pytest.mark.parametrize("layout", DATED)
def test_dated_layouts(layout):
    fx = read(DATED[layout])
    assert_rates(fx)
    assert fx.table.index[-1] == pd.Timestamp(DAYS[-1])
    assert not fx.warnings


@pytest.mark.parametrize("layout", UNDATED)
def test_a_list_has_no_date(layout):
    fx = read(UNDATED[layout])
    assert_rates(fx)
    assert fx.table.index.isna().tolist() == [True]


@pytest.mark.parametrize("layout", BY_LEVELS)
def test_levels_settle_bare_codes_and_it_is_said(layout):
    with pytest.warns(jr.AssumptionWarning, match="does not say which way round.*read as"):
        assert_rates(read(BY_LEVELS[layout]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("currency,rate\nEUR,1.02\n", "EUR at 1.02 could be USD per EUR or EUR per USD|could be EUR per USD or"),
        ("currency,rate\nEUR,0.98\nJPY,150\n", "levels do not settle it"),
        ("date,JPY,CAD\n2024-09-24,150,1.4\n", "what its rates are against"),
        ("date,USD,EUR\n2024-09-24,1.3,1.2\n", "what its rates are against"),
        ("date,EUR,JPY\n2001-09-24,1.1,120\n", "levels do not settle it"),
        ("Per EUR\ndate,EUR,JPY\n2024-09-24,0.9,150\n", "own rate there is not 1"),
        ("ccy1,ccy2,rate\nEUR,USD,1.1\nUSD,JPY,150\n", "Head them `base` and `quote`"),
        ("pair,bid,ask\nEURUSD,1.1,1.2\n", "several columns of numbers"),
        ("currency,units,rate\nJPY,100,0.62\nGBP,1,1.2\n", "by the lot"),
        ("date,EURUSD\n2024-09-24,-0.01\n", "line 2, column 'EURUSD': -0.01 is not an exchange rate"),
        ("pair,rate\nEURUSD,1.1\nEURUSD,1.2\n", "Two values for USD per EUR: 1.1"),
        ("date,EURUSD,GBPJPY\n2024-09-24,1.1,190\n", "No pair links GBP, JPY"),
        ("date,EURUSD,USDJPY,EURJPY\n2024-09-24,1.25,160,128\n", "160.*other rates make it 102.4"),
        ("date,2Y,10Y\n2024-09-24,3.5,3.7\n", "names no currency"),
        ("name,size\nx,1\n", "holds no exchange rates"),
    ],
)
def test_what_cannot_be_told_stops(text, message):
    with pytest.raises(jr.InputError, match=message):
        read(text)


def test_files_with_different_bases_and_dates_join(write):
    euro = write("Per EUR\ndate,USD,GBP,CHF\n2024-09-20,1.2,0.8,0.9\n2024-09-24,1.25,0.8,0.9\n", "euro.csv")
    yen = write("observation_date,value\n2024-09-23,161\n2024-09-24,160\n", "DEXJPUS.csv")
    franc = write("Date,Open,High,Low,Close\n2024-09-24,1.1,1.3,1.0,1.2\n", "CHFCAD=X.csv")
    with pytest.warns(jr.DataWarning, match="JPY per USD: left out on 1 date"):
        fx = jr.read_fx(euro, yen, franc)
    assert fx.table.iloc[-1].to_dict() == pytest.approx(
        {"CAD": 1.08, "CHF": 0.9, "EUR": 1, "GBP": 0.8, "JPY": 200, "USD": 1.25}
    )
    assert np.isnan(fx.table["JPY"].iloc[0])
    with pytest.raises(jr.InputError, match="has dates and .* has none"):
        jr.read_fx(euro, io.StringIO(UNDATED["pairs"]))


def test_a_lists_first_row_is_not_taken_for_a_title():
    with pytest.warns(jr.DataWarning, match="1 row left out.*XAU"):
        assert_rates(read("currency,USD per unit\nXAU,2600\nEUR,1.25\nJPY,0.00625\n"))
    with pytest.raises(jr.InputError, match="line 2.*'about 1.3' is not a number"):
        read("pair,rate\nGBPUSD,about 1.3\nEURUSD,1.25\n")


def test_of_two_fixings_the_first_is_used():
    fx = read("date,EURUSD\n2024-09-23,1.111\n", "date,USDEUR\n2024-09-23,0.902\n2024-09-24,0.9\n")
    assert cross(fx, "EUR", "USD").tolist() == pytest.approx([1.111, 1 / 0.9])


def test_a_monthly_average_is_not_known_until_the_months_end():
    with pytest.warns(jr.DataWarning, match="averages"):
        fx = read("observation_date,EXUSUK,EXSZUS\n2024-01-01,1.25,0.86\n2024-02-01,1.26,0.88\n")
    assert fx.table.index.strftime("%m-%d").tolist() == ["01-31", "02-29"]
    assert cross(fx, "GBP", "CHF").iloc[0] == pytest.approx(1.25 * 0.86)


@pytest.mark.parametrize(
    ("header", "rate", "message"),
    [("JPY/USD", 150, "upside down"), ("EURGBP", 1.17, "upside down"), ("JPYUSD", 0.67, "by the hundred")],
)
def test_odd_levels_are_kept_with_a_warning(header, rate, message):
    with pytest.warns(jr.DataWarning, match=message):
        fx = read(f"date,{header}\n2024-09-24,{rate}\n")
    assert cross(fx, header[:3], header[-3:]).item() == pytest.approx(rate)


def test_bad_ticks():
    days = pd.bdate_range("2024-01-01", periods=60)
    rates = pd.Series(1.1 + 0.004 * np.sin(np.arange(60)), days, name="EURUSD")
    rates.iloc[20] = 11.04
    rates.iloc[30] = 0
    rates.iloc[56:] = 1 / rates.iloc[56:]
    with pytest.warns(jr.DataWarning) as caught:
        fx = jr.read_fx(rates)
    said = " ".join(str(one.message) for one in caught)
    assert "2 suspect moves" in said
    assert "to 11.04 on 2024-01-29 and back" in said
    assert "on 2024-03-19" in said
    assert "1 rate of zero" in said
    assert len(fx.table) == 59


def test_the_ecbs_history(data, write):
    file = data / "currencies/eurofxref-hist.zip"
    fx, theirs = jr.read_fx(file), pd.read_csv(file, index_col="Date").iloc[::-1, :-1]
    np.testing.assert_allclose(fx.table[theirs.columns], theirs)
    assert (fx.table["EUR"] == 1).all()
    renamed = jr.read_fx(write(zipfile.ZipFile(file).read("eurofxref-hist.csv"), "rates.csv"))
    pd.testing.assert_frame_equal(renamed.table, fx.table)
