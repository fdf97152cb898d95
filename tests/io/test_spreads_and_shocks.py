import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.readers.shocks import read_shocks


def test_freds_files_of_one_series_are_joined(write):
    files = [
        write("DATE,BAMLC0A0CM\n2023-07-28,1.20\n2023-07-29,.\n2023-07-31,1.19\n", "fredgraph.csv"),
        write("date,value\n2023-07-31,1.19\n2023-08-01,1.21\n", "BAMLC0A0CM_2023_2026.csv"),
        write("date,value\n2023-07-01,5.7\n", "BAA.csv"),
        write("date,value\n2023-07-01,4.7\n", "AAA.csv"),
    ]
    spreads = jr.read_spreads(files)
    assert spreads.table.to_dict("list") == {"BAMLC0A0CM": pytest.approx([0.012, 0.0119, 0.0121])}
    assert "being yields, prices or returns: BAA, AAA" in spreads.warnings[0]


def test_the_code_in_freds_text_file_keeps_its_capitals(write):
    moodys = write("Series ID:  AAA\n\nDATE        VALUE\n2024-01-02   4.70\n", "a.txt")
    assert jr.read_series(moodys).columns.tolist() == ["AAA"]
    with pytest.raises(jr.InputError, match="^AAA: these are yields"):
        jr.read_spreads(moodys)


@pytest.mark.parametrize(
    ("header", "value"), [("High Yield", 4), ("HY", 400), ("HY", 0.04), ("HY OAS (bp)", 400), ("HY yield spread %", 4)]
)
def test_a_spreads_unit(header, value):
    assert jr.read_spreads(io.StringIO(f"date,{header}\n2024-01-02,{value}")).table.iloc[0, 0] == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("message", "content"),
    [
        ("not spreads", "date,BAMLH0A0HYM2EY\n2024-01-02,7.5"),
        ("not spreads", "Date,Close\n2024-01-02,77.5"),
        ("first of each month", "date,HY\n2024-01-01,3.5\n2024-02-01,3.4\n2024-03-01,3.2"),
        ("above zero", "date,HY\n2024-01-02,0.05\n2024-01-03,-0.02"),
        ("goes from 4 to 401 on 2024-01-03", "date,HY\n2024-01-02,4\n2024-01-03,401\n2024-01-04,4"),
    ],
)
def test_what_is_no_history_of_spreads(message, content):
    with pytest.raises(jr.InputError, match=message):
        jr.read_spreads(io.StringIO(content))


def test_values_that_were_filled_forward_are_missing():
    days = pd.bdate_range("2024", periods=200)
    daily = pd.Series(4 + np.sin(np.arange(200)) / 10, days)
    table = pd.DataFrame({"weekly": daily[::5], "frozen": daily[:100], "daily": daily})
    spreads = jr.read_spreads(table.ffill())
    assert spreads.table.count().to_dict() == table.count().to_dict() and len(spreads.warnings) == 2


def test_a_shock_file_moves_more_than_rates():
    shocks = read_shocks(
        io.StringIO("scenario,10Y,Credit spread (%),Breakeven,vol (bp),notes\na,-75,7,-50,20,bad\nb,,1,,,")
    )
    assert [shock[1:] for shock in shocks.values()] == [(700, -50, 20, 0), (100, 0, 0, 0)]
    assert [shock.at([5.0]).tolist() for shock in shocks.values()] == [[-75], [0]]


@pytest.mark.parametrize(
    ("message", "content"),
    [
        ("no shock moves 'gold'", "scenario,10Y,gold\na,1,-30"),
        ("both move the spread", "scenario,spread,OAS\na,100,200"),
        ("looks like a proportion", "scenario,10Y,volatility\na,1,50%"),
    ],
)
def test_a_shock_that_would_be_dropped_or_misread_is_an_error(message, content):
    with pytest.raises(jr.InputError, match=message):
        read_shocks(io.StringIO(content))
