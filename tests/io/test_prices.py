import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr

# The clocks went forward between these two days.
STARTS = pd.DatetimeIndex(
    np.concatenate([pd.date_range(f"2024-03-{day} 09:30", periods=390, freq="min") for day in ("08", "13")])
)
ENDS = STARTS + pd.Timedelta(minutes=1)
BARS = pd.DataFrame({"Open": 50 + np.arange(780) / 4, "Close": 50.25 + np.arange(780) / 4})
ZONED = STARTS.tz_localize("America/New_York")


def stamped(times, **more):
    return pd.concat([pd.DataFrame({"Datetime": times, **more}), BARS], axis=1)


def parquet(frame):
    content = io.BytesIO()
    frame.to_parquet(content)
    return content.getvalue()


SPELLINGS = {
    "offsets": stamped(ZONED).to_csv(index=False),
    "utc": stamped(ZONED.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z")).to_csv(index=False),
    "epoch": stamped(ZONED.as_unit("ms").asi8).to_csv(index=False),
    "at the end": stamped(ENDS).to_csv(index=False),
    "apart": stamped(ENDS.strftime("%m/%d/%Y"), Time=ENDS.strftime("%I:%M %p")).to_csv(index=False),
    "german": stamped(STARTS.strftime("%d.%m.%Y %H:%M")).to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    "unsorted": pd.concat([stamped(STARTS)[::-1], stamped(STARTS)[:9]]).to_csv(index=False),
    "long": stamped(STARTS, Symbol="X").to_csv(index=False),
    "no header": stamped(STARTS)
    .assign(h=1, low=1, c=BARS["Close"], v=9)
    .drop(columns="Close")
    .to_csv(index=False, header=False),
    "parquet": parquet(stamped(ZONED.tz_convert("UTC"), ticker="X")),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_prices(write, name):
    found = jr.read_prices(write(SPELLINGS[name], "X.csv")).table["X"]
    assert list(found.index) == sorted([*ENDS, STARTS[0], STARTS[390]])
    np.testing.assert_array_equal(found[ENDS], BARS["Close"])
    assert found[STARTS[390]] == BARS["Open"][390]


def test_a_time_zone_for_bare_times(write):
    file = write(stamped(ZONED.tz_convert("Europe/London").tz_localize(None)).to_csv(index=False))
    assert list(jr.read_prices(file, timezone="Europe/London").table.index[1:391]) == list(ENDS[:390])
    with pytest.raises(jr.InputError, match="not a time zone"):
        jr.read_prices(file, timezone="Mars")


def test_daily_files_keep_their_dates_and_prefer_adjusted_closes(write):
    text = "Date,Close,Adj Close\n2024-01-02 00:00:00+09:00,10,9\n2024-01-03 00:00:00+09:00,11,10\n"
    found = jr.read_prices(write(text, "A.csv"), write("date,B,C\n2024-01-03,1,2\n2024-01-04,3,4\n"))
    assert not found.intraday
    assert list(found.table.loc["2024-01-03"]) == [10, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,close\n2024-01-02,-0.01\n2024-01-03,0.02\n", "line 2: -0.01 is not a price"),
        ("date,close\n2024-01-02,5\n2024-01-02,6\n", "two prices for 2024-01-02: 5 and 6"),
        ("date,close\n2024-01-02,about 5\n2024-01-03,6\n", "line 2.*'about 5' is not a number"),
        ("date,open,high\n2024-01-02,5,6\n", "no column of closing prices"),
        ("time,close\n2024-01-02 09:30,5\n2024-01-02 29:30,5\n", "line 3: '29:30' is not a time"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_prices(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Settle,Volume\n2024-01-02,5,900\n2024-01-03,6,800\n",
        "date,1. open,4. close,6. volume\n2024-01-02,4,5,900\n2024-01-03,4,6,800\n",
        "Price,Close,Close,Volume,Volume\nTicker,X,Y,X,Y\nDate,,,,\n2024-01-02,5,1,9,9\n2024-01-03,6,2,9,9\n",
    ],
)
def test_other_vendors_closes(write, text):
    assert list(jr.read_prices(write(text, "X.csv")).table["X"]) == [5, 6]
