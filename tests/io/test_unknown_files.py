import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.tables import limits
from jaxrates.keywords import as_flags
from tests.helpers import workbook

CLEAN = "date,6M,2Y,10Y\n2024-01-15,5.25,4.375,-0.1\n2024-01-16,5.2,4.4,\n"
DAYS = [datetime.date(2024, 1, 15), datetime.date(2024, 1, 16)]


def assert_clean(source, **options):
    quotes = jr.read_yields(source, **{"kind": "zero", **options}).quotes
    assert (quotes.index.date.tolist(), quotes.columns.tolist()) == (DAYS, [0.5, 2, 10])
    np.testing.assert_allclose(100 * quotes, [[5.25, 4.375, -0.1], [5.2, 4.4, np.nan]], rtol=1e-13)


ROWS = [[DAYS[0], 5.25, 4.375, -0.1], [DAYS[1], 5.2, 4.4]]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nDatum;6 Monate;2 Jahre;10 Jahre\n16.01.2024;5,2;4,4;.\n15.01.2024;5,25;4,375;−0,1\n",
        'Exported,2024-02-01\nRows,2\n\nDATE,0.5,2,10\n,%,%,%\n"Jan 15, 2024",5.25,4.375,(0.1)\n\n16-JAN-24,5.2,4.4,#N/A\nAverage,5.2,4.4,-0.1\nSource: a bank\n',
        "10Y,2Y,6M,note,date\n-0.1%,4.375%,5.25%,ok,45306\nn/a,4.4 %,5.2%,,45307\n",
        "Zero curve\n   Date    6 Mo    2 Yr   10 Yr\n20240115    5.25   4.375    -0.1\n20240116     5.2     4.4\n",
        "6M 2Y 10Y\n2024-01-15 5,25 4,375 -0,1\n2024-01-16 5,2 4,4 NA\n",
        "tenor,2024-01-15,2024-01-16\n6M,5.25,5.2\n2Y,4.375,4.4\n10Y,-0.1,\n",
        "date,maturity,yield\n2024-01-15,6M,5.25\n2024-01-15,2Y,4.375\n2024-01-15,10Y,-0.1\n2024-01-16,6M,5.2\n2024-01-16,2Y,4.4\n",
        "Yields in basis points\ndate|6M|2Y|10Y\n2024-01-15T16:00:00-05:00|525|437.5|-10\n2024-01-16 "
        "16:00|520|440|-9999\n",
        "Maturity (months)\ndate,6,24,120\n24/01/15,5.25,4.375,-0.1\n24/01/16,5.2,4.4,\n",
        CLEAN + CLEAN,
        "Title,6 month bill,2 year bond,10 year bond\nSeries ID,FZCY50D,FZCY200D,FZCY1000D\n" + CLEAN.split("\n", 1)[1],
        "date,6M,2Y,10Y,2s10s (bp),10Y10Y,30Y "
        "TIPS\n2024-01-15,5.25,4.375,-0.1,40,3,2\n2024-01-16,5.2,4.4,,41,3,2\nRounded to the nearest basis point\n",
        ",Nominal,,,Inflation-indexed,\ndate,6M,2Y,10Y,5Y,30Y\n2024-01-15,5.25,4.375,-0.1,1,2\n2024-01-16,5.2,4.4,,1,2\n",
        "SERIES,DESCRIPTION\nA1,6 month yield\nB2,2 year yield\nC3,10 year yield\n\n"
        + CLEAN.replace("6M,2Y,10Y", "A1,B2,C3"),
        "Date;D0;Value\n2024-01-15;6M;5.25\n2024-01-15;2J;4.375\n2024-01-15;10J;-0.1\n2024-01-16;6M;5.2\n2024-01-16;2J;4.4\n",
        CLEAN.replace("\n", "\r"),
    ],
)
def test_layouts(write, text):
    assert_clean(write(text))


def test_containers(write, run, tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("folder/a.csv", CLEAN)
    for source in (
        write(gzip.compress(CLEAN.encode("utf-16")), "a.gz"),
        write(frame.to_parquet(), "a.parquet"),
        write(frame.set_index("date").to_parquet(), "b.parquet"),
        write(CLEAN, "misnamed.xls", "utf-16-le"),
        tmp_path / "a.zip",
        io.StringIO(CLEAN),
        frame,
        frame.set_axis([7, 3]),
        frame.set_index("date").tz_localize("Asia/Tokyo"),
        frame.set_index("date").set_axis([0.5, 2, 10], axis=1).rename_axis(None),
    ):
        assert_clean(source)
    assert "standard input: zero yields" in run("curves", "-", "--kind", "zero", stdin=CLEAN).stderr
    assert jr.read_yields(pd.Series([4.0, 4.1], pd.to_datetime(DAYS), name="DGS10")).maturities.tolist() == [10]


def test_a_workbook_with_notes_forwards_and_a_spot_curve(write):
    head = [["Maturity"], ["years:", 0.5, 2, 10], ["#VALUE!"]]
    content = workbook(
        info=[["Published", DAYS[1]]],
        fwd_curve=[["Forward curve"], *head, *ROWS],
        spot_curve=[[None, "Nominal spot curve"], [], *head, *ROWS],
    )
    assert_clean(write(content, "a.xlsx"), kind=None)


def test_a_workbook_with_metadata_rows_and_maturities_inside_titles(write):
    titles = [
        "Government 6 month bill",
        "Government 2 year bond",
        "Government 10 year bond",
        "Government indexed 10 year bond",
    ]
    head = [
        ["F2 YIELDS"],
        ["Title", *titles],
        ["Units", *["Per cent per annum"] * 4],
        [],
        ["Publication date", *[DAYS[1]] * 4],
        ["Series ID", *"ABCD"],
    ]
    assert_clean(write(workbook(Data=[*head, [*ROWS[0], 1.5], ROWS[1]], Notes=[["See the site"]]), "a.xlsx"))


def test_cells_shown_as_percentages(write):
    rows = [[day, *(value / 100 for value in values)] for day, *values in ROWS]
    assert_clean(write(workbook("0.00%", Rates=[["Yields (%)"], ["Date", "6M", "2Y", "10Y"], *rows]), "a.xlsx"))


def test_sheets_merge_if_their_dates_differ_and_otherwise_one_is_chosen(write):
    header = ["Date", "6M", "2Y", "10Y"]
    assert_clean(write(workbook(first=[header, ROWS[0]], second=[header, ROWS[1]]), "a.xlsx"))
    twins = write(workbook(Nominal=[header, *ROWS], Real=[header, [DAYS[0], 1.0, 1.1, 1.2]]), "b.xlsx")
    with pytest.raises(jr.InputError, match=r"'Nominal', 'Real'.*`sheet`"):
        jr.read_yields(twins, kind="zero")
    with pytest.raises(jr.InputError, match="no sheet 'Spot'"):
        jr.read_yields(twins, sheet="Spot")
    assert_clean(twins, sheet="nominal")


@pytest.mark.parametrize("month", ["2024-02", "202402", "Feb 2024", "Feb-24", "2024M02", "02/2024", "2024年2月"])
def test_a_month_alone_is_its_last_day(write, month):
    assert str(jr.read_yields(write(f"month,1Y\n{month},4.5\n"), kind="par").dates[0].date()) == "2024-02-29"


@pytest.mark.parametrize(
    ("text", "flag", "settled", "expected"),
    [
        ("date,1Y\n2024-01-02,4.5\n", "--kind par", {"kind": "par"}, ("2024-01-02", 1, 4.5)),
        (
            "date,1Y par\n01/02/2024,4.5\n01/03/2024,4.5\n",
            "--date-order dmy",
            {"date_order": "dmy"},
            ("2024-02-01", 1, 4.5),
        ),
        ("date,1Y par\n2024-01-02,0.05\n", "--units percent", {"units": "percent"}, ("2024-01-02", 1, 0.05)),
        ("date,1Y par\n2024-01-02,0.05\n", "--units decimal", {"units": "decimal"}, ("2024-01-02", 1, 5)),
        ("date,1Y par\n2024-01-02,55\n", "--units bp", {"units": "bp"}, ("2024-01-02", 1, 0.55)),
        (
            "Par\ndate,3,6,12\n2024-01-02,4,4,4\n",
            "--tenor-unit months",
            {"tenor_unit": "months"},
            ("2024-01-02", 0.25, 4),
        ),
        (
            "Par\ndate,30,90,180\n2024-01-02,4,4,4\n",
            "--tenor-unit days",
            {"tenor_unit": "days"},
            ("2024-01-02", 30 / 365, 4),
        ),
        (
            "date,1Y\n2024-01-02,4.5\nNegative yields are floored at zero\n",
            "--kind par",
            {"kind": "par"},
            ("2024-01-02", 1, 4.5),
        ),
        ("Par\ndate,1,10,100,150\n2024-01-02,4,4,4,4\n", "--tenor-unit", {"tenor_unit": "years"}, ("2024-01-02", 1, 4)),
        (
            "Par\ndate,ccy,tenor,yield\n2024-01-02,USD,1Y,4\n2024-01-02,EUR,2Y,3\n",
            "--columns",
            {"columns": "eur"},
            ("2024-01-02", 2, 3),
        ),
        ("Par\ndate,UK 1Y,US 1Y\n2024-01-02,4,5\n", "--columns", {"columns": "us"}, ("2024-01-02", 1, 5)),
        (
            "Par\ndate,1Y,2Y,3Y\n2024-01-02,.96,.92,.89\n",
            "--units percent",
            {"units": "percent"},
            ("2024-01-02", 1, 0.96),
        ),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(write, text, flag, settled, expected):
    with as_flags({}), pytest.raises(jr.AmbiguousInputError, match=flag):
        jr.read_yields(write(text))
    quotes = jr.read_yields(write(text), **settled).quotes
    assert str(quotes.index[0].date()) == expected[0]
    assert [quotes.columns[0], 100 * quotes.iloc[0, 0]] == pytest.approx(expected[1:], abs=2e-3)


def test_1981_is_not_basis_points_and_two_digit_years_are_past(write):
    quotes = jr.read_yields(write("date,1Y,10Y\n30/09/81,16.64,15.84\n"), kind="par").quotes
    assert quotes.loc["1981-09-30"].tolist() == pytest.approx([0.1664, 0.1584])


def test_an_option_beats_the_file_with_a_warning(write):
    with pytest.warns(jr.JaxratesWarning, match="looks like `kind='par'`"):
        assert jr.read_yields(write("DATE,DGS10\n2024-01-02,3.95\n"), kind="zero").kind == "zero"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,1Y\n", "no column of dates"),
        ("date,a,b\n2024-01-15,1,2\n", "no maturities"),
        ("<!DOCTYPE html><html>Denied</html>", "web page"),
        (CLEAN.replace("4.4", "4.4.1"), "line 3, column '2Y': '4.4.1' is not a number"),
        (CLEAN.replace("4.4", "inf"), "'inf' is not a number"),
        (CLEAN.replace("2024-01-16", "2024-13-16"), "line 3 has numbers, but '2024-13-16' is not a date"),
        (CLEAN.replace("2024-01-15", "2024-02-30"), "line 2 has numbers, but '2024-02-30' is not a date"),
        (CLEAN.replace("2024-01-16", ""), "line 3 has numbers"),
        (CLEAN.replace("5.25", "5,25"), "line 2 has more cells than the header"),
        (CLEAN.replace("5.2,", '"5.2,'), "quotation mark"),
        (CLEAN + "date,1Y,3Y,5Y\n2024-01-17,1,2,3\n", "second table"),
        ("date,1Y\n13/01/2024,4\n01/14/2024,4\n", "line 3.*different order"),
        ("Yields in %\n" + CLEAN.replace("5.25", "5250"), "line 3, column '6M'.*`units`"),
        ("Forward rates\n" + CLEAN, "holds forward rates"),
        ("date,maturity,coupon,price\n2024-01-15,2030-01-15,4,99\n", "fama-bliss"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "incomplete gzip"),
        (workbook(a=ROWS)[:900], "damaged"),
        (b"PAR1 and no more", "Parquet"),
        (bytes(range(256)), "not a text table"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else value[-30:],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_yields(write(content), kind="zero")


@pytest.mark.slow
def test_limits(write, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_BYTES + 1)
    far_corner = openpyxl.Workbook()
    far_corner.active["A1"] = far_corner.active["XFD1048576"] = 1
    far_corner.save(tmp_path / "corner.xlsx")
    monkeypatch.setattr(limits, "MAX_ROWS", 2_000_000)
    for source, what in (
        (tmp_path / "huge.csv", "bytes"),
        (write(gzip.compress(b"0" * 2**24, 9) * 400, "bomb.gz"), "bytes unpacked"),
        (write("2024-01-15" + ",1" * 30_000, "wide.csv"), "columns"),
        (write("2024-01-15" + " 1" * 90_000, "wide.txt"), "columns"),
        (write("a\n" * 2_000_001, "long.csv"), "rows"),
        (tmp_path / "corner.xlsx", "cells"),
    ):
        with pytest.raises(jr.InputError, match=f"too large: .* {what} or more, and the limit is"):
            jr.read_yields(source)


def test_bad_ticks_are_flagged_and_left_alone():
    table = 100 * jr.read_yields(start="2022", end="2022").quotes
    table.loc["2022-06-15", 5.0] += 1.5
    table.loc["2022-09-01":"2022-09-30", 10.0] = 3.26
    with pytest.warns(jr.JaxratesWarning, match="2 likely bad ticks"):
        panel = jr.read_yields(table, kind="par")
    assert panel.suspects["date"].dt.strftime("%F").tolist() == ["2022-06-15", "2022-09-01"]
    assert panel.suspects["maturity"].tolist() == [5, 10]
    np.testing.assert_allclose(100 * panel.quotes, table)


def test_faults_on_the_valuation_date_are_flagged():
    table = 100 * jr.read_yields(start="2024").quotes
    typo, decimals, thin = table.copy(), table.copy(), table.copy()
    typo.iloc[-1, -3] += 1
    decimals.iloc[-5:] /= 100
    thin.iloc[-1, :-1] = np.nan
    for faulty, message in (
        (typo, "lone move of"),
        (decimals, "thirty times"),
        (thin, "only 1 of the usual 13 quotes"),
    ):
        with pytest.warns(jr.JaxratesWarning, match=message):
            assert jr.fit_curves(jr.read_yields(faulty, kind="par")).last


def test_a_date_column_per_series(write):
    text = "USGG6M Index,,,USGG2YR Index,,,,GT10 Govt\n2024-01-15,5.25,,2024-01-16,4.4,,2024-01-15,-0.1\n2024-01-16,5.2,,2024-01-15,4.375,,2024-01-16,\n"
    assert_clean(write(text), units="percent")
