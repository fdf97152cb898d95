"""Two-digit years, dates in names, prices in thirty-seconds, and nested XML and JSON."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.tables.dates import date_in_name, parse_dates, readings
from jaxrates.io.tables.numbers import is_number, parse_numbers
from jaxrates.io.tables.records import json_records, xml_records


def dates(texts):
    return parse_dates(list(texts), str, asked=None).astype(str).tolist()


def numbers(*texts):
    return parse_numbers(pd.Series(texts), str, asked=None, usual=".", large=np.zeros(len(texts), int)).values.tolist()


@pytest.mark.parametrize(("digits", "quote", "maturity"), [(29, 2029, 2029), (49, 2049, 2049), (50, 1950, 2050)])
def test_two_digit_years_have_a_fixed_pivot(digits, quote, maturity):
    assert readings(f"09/26/{digits}")["mdy"] == datetime.date(quote, 9, 26)
    assert readings(f"26-Sep-{digits}", True)[""] == datetime.date(maturity, 9, 26)


def test_a_history_may_run_through_the_pivot():
    days = pd.date_range("1934-01-31", "2024-12-31", freq="ME")
    assert dates(days.strftime("%m/%d/%y")) == days.astype(str).tolist()
    with pytest.raises(jr.InputError, match="four digits"):
        dates(pd.date_range("1919-01-31", "2024-12-31", freq="ME").strftime("%m/%d/%y"))


def test_month_ends_are_not_taken_for_years():
    days = pd.date_range("2005-01-31", "2024-12-31", freq="ME")
    assert dates(days.strftime("%d/%m/%y")) == days.astype(str).tolist()


NAMES = (
    "swaps_20240924|sofr2024-09-24|2024_09_24 ois|v2_2024.09.24|x_20240924_1600|x20240924160000|2024-09-24T16-00|"
    "x_24Sep2024|x 24-SEP-24|Sep 24, 2024|September_24_2024|x_Sep242024|2024-Sep-24|24th September 2024|09-24-2024|"
    "24.09.2024|x_24_09_2024|x_09242024|x_24092024|9-24-24|10y_2024-9-24|2024年9月24日|ois_1_2024_09_24 (1)"
)


@pytest.mark.parametrize("name", NAMES.split("|"))
def test_a_date_in_a_name(name):
    assert str(date_in_name(f"{name}.csv", None, "")) == "2024-09-24"


@pytest.mark.parametrize("name", ["swaps", "x_2024", "x_2024-09", "Sep 2024", "x_240924", "12345678", "2-5-10y"])
def test_no_day_in_a_name(name):
    assert date_in_name(f"{name}.csv", None, "") is None


def test_a_name_that_could_mean_two_days():
    with pytest.raises(jr.AmbiguousInputError, match="date_order"):
        date_in_name("x_05-06-2024.csv", None, "")
    assert str(date_in_name("x_05062024.csv", "dmy", "")) == "2024-06-05"
    with pytest.raises(jr.AmbiguousInputError, match="several dates"):
        date_in_name("x_20240101_20240924.csv", None, "")


@pytest.mark.parametrize(
    ("text", "handle", "ticks"),
    [
        ("99-082", 99, 8.25),
        ("99 8/32", 99, 8),
        ("99 8.5/32", 99, 8.5),
        ("99-08+", 99, 8.5),
        ("99'08", 99, 8),
        ("99\N{RIGHT SINGLE QUOTATION MARK}08+", 99, 8.5),
        ("99-08 1/4", 99, 8.25),
        ("99-08¾", 99, 8.75),
        ("110-16.5", 110, 16.5),
        ("99-160", 99, 16),
        ("41-317", 41, 31.875),
        ("99 33/256", 99, 4.125),
    ],
)
def test_thirty_seconds(text, handle, ticks):
    assert numbers(text) == [handle + ticks / 32]


@pytest.mark.parametrize(
    "text", ["10-20", "12-31", "39-08", "40-50", "99-32", "99-088", "2024-09", "99-08-15", "50-100", "91-180", "1 9/4"]
)
def test_dates_and_ranges_are_not_prices(text):
    assert not is_number(text)


def test_other_prices_settle_what_could_be_a_range_or_thousands():
    assert numbers("100-160", "99'082", "99-08") == [100.5, 99 + 8.25 / 32, 99.25]
    assert numbers("99'082") == [99 + 8.25 / 32]
    assert numbers("100'000", "25'082") == [100_000, 25_082]
    with pytest.raises(jr.InputError, match="range.*100.375"):
        numbers("100-120")


def bond(face, more=""):
    return f"<bond><name>A</name><maturity>10Y</maturity><coupon>4</coupon><face>{face}</face>{more}</bond>"


@pytest.mark.parametrize(
    "text",
    [
        f"<bonds>{bond(1)}<!-- {bond(9)} -->{bond(2)}</bonds>",
        f"<r><name>Fund</name><count>2</count><bonds>{bond(1, '<tag>a</tag><tag>b</tag>')}{bond(2)}</bonds></r>",
        '<r><b name="A" maturity="10Y" face="1"/><b name="A" maturity="10Y" face="2"/></r>',
        f"<r><account id='1'>{bond(1)}</account><account id='2'>{bond('<![CDATA[2]]>')}</account></r>",
    ],
)
def test_flat_xml_needs_no_date(text):
    table = xml_records("x", text.encode())
    assert table[["name", "maturity", "face"]].to_numpy().tolist() == [["A", "10Y", "1"], ["A", "10Y", "2"]]


def test_a_part_of_a_record_overwrites_nothing():
    more = "<call><price>100</price></call><issuer><name>B</name></issuer>"
    row = xml_records("x", f"<r>{bond(1, more)}{bond(2)}</r>".encode()).iloc[0]
    assert row[["name", "issuer.name", "call.price"]].tolist() == ["A", "B", "100"]


@pytest.mark.parametrize(
    "text",
    [
        f"<r><repPdDate>2024-09-24</repPdDate><netAssets>3</netAssets><all>{bond(1)}{bond(2)}</all></r>",
        f"<r>{bond(1, '<call>101</call><call>100</call>')}{bond(2)}</r>",
        f"<r><long>{bond(1)}{bond(2)}</long><short>{bond(3)}{bond(4)}</short></r>",
        f"<r><long>{bond(1)}</long><short>{bond(3)}</short></r>",
        f"<r>{bond(1)}{bond(2)}<bill><face>3</face></bill></r>",
    ],
)
def test_xml_that_would_lose_figures_is_refused(text):
    with pytest.raises(jr.InputError, match="is nested.*CSV"):
        xml_records("x", text.encode())


@pytest.mark.parametrize(
    "text",
    [
        '{"bonds": [{"face": 1}], "swaps": [{"face": 2}]}',
        '{"cash": 5, "bonds": [{"face": 1}]}',
        '[{"face": 1, "legs": [{"rate": 3}, {"rate": 4}]}]',
        '[{"face": 1, "face": 2}]',
        '{"data": [[1, 2], [3, 4]]}',
    ],
)
def test_json_that_would_lose_figures_is_refused(text):
    with pytest.raises(jr.InputError, match="CSV"):
        json_records("x", text.encode())


def test_records_inherit_their_date(write):
    days = ("2024-09-23", "2024-09-24")
    xml = "".join(f'<day date="{day}"><rate tenor="2Y">3.5</rate><rate tenor="5Y">3.6</rate></day>' for day in days)
    points = [{"tenor": "2Y", "rate": 3.5}, {"tenor": "5Y", "rate": 3.6}]
    nested = json.dumps({"errors": [], "count": 2, "curves": [{"date": day, "points": points} for day in days]})
    for text in (f"<curves>{xml}</curves>", nested):
        np.testing.assert_allclose(jr.read_yields(write(text), kind="par").quotes, [[0.035, 0.036]] * 2)
