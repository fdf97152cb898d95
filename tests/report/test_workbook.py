"""A workbook holds what its tables hold, as two independent readers see it."""

import datetime
import time
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import jaxrates as jr
from jaxrates.display import text
from jaxrates.report import workbook
from jaxrates.report.workbook import workbook_bytes, write_workbook

AWKWARD = [
    *("=1+1", '=HYPERLINK("x")', "{=A1}", "+5", "-5", "@SUM(A1)", "'quoted", " padded ", "#N/A", "TRUE"),
    *("912828E10", "00123", "1,234", "5%", "2024-03-15", "https://example.com/a", "mailto:a@example.com"),
    *("<r>a & b</r>", "two\nlines", "国債 🙂"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def rows_of(path, sheet):
    return CalamineWorkbook.from_path(path).get_sheet_by_name(sheet).to_python()


def words_of(path):
    return " ".join(str(value) for row in rows_of(path, "Summary") for value in row)


def column_of(path, values, name="x", **options):
    write_workbook(path, {"t": pd.DataFrame({name: pd.Series(values, **options), "filler": 1})})
    return list(openpyxl.load_workbook(path)["t"]["A"][1:])


def test_each_type_is_stored_as_itself(path):
    table = pd.DataFrame(
        {
            "value": [1234567.891, np.nan],
            "count": pd.array([3, None], "Int64"),
            "held": [True, False],
            "known": pd.array([None, True], "boolean"),
            "kind": pd.Categorical(["bond", None]),
            "mixed": [Decimal("1.5"), datetime.date(2030, 1, 2)],
            "at": pd.to_datetime(["2024-03-15 09:30:00", None]),
            1 / 12: [100 * 0.0469, -0.0],
        },
        pd.DatetimeIndex(["2024-02-29", "1900-03-01"], name="date"),
    )
    write_workbook(path, {"t": table, "absent": None})
    day, moment = datetime.date, datetime.datetime
    assert rows_of(path, "t") == [
        ["date", "value", "count", "held", "known", "kind", "mixed", "at", 0.08333333333],
        [day(2024, 2, 29), 1234567.891, 3, True, "", "bond", 1.5, moment(2024, 3, 15, 9, 30), 4.69],
        [day(1900, 3, 1), "", "", False, True, "", day(2030, 1, 2), "", 0],
    ]
    book = openpyxl.load_workbook(path)
    sheet = book["t"]
    assert book.sheetnames == ["Summary", "t"]
    assert [cell.data_type for cell in sheet[2]] == list("dnnbnsndn")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", "A1:I3")
    assert sheet.column_dimensions["B"].width > len("1,234,568")


def test_text_stays_text_in_cells_and_headings(path):
    write_workbook(path, {"t": pd.DataFrame([AWKWARD], columns=AWKWARD)})
    assert rows_of(path, "t") == [AWKWARD, AWKWARD]
    for row in openpyxl.load_workbook(path)["t"]:
        assert [(cell.value, cell.data_type, cell.hyperlink) for cell in row] == [(one, "s", None) for one in AWKWARD]


def test_control_characters_survive(path):
    odd = ["a\x00b", "bell\x07", "a\r\nb", "_x0041_", "\ufffe"]
    column_of(path, [*odd, "bad\udcff"], dtype=object)
    assert [row[0] for row in rows_of(path, "t")[1:]] == [*odd, "bad\\udcff"]


@pytest.mark.parametrize(
    ("values", "formats"),
    [
        ([2e6 + 0.4, -35e3, 5e3, 0.0, 0.25], [*["#,##0"] * 4, "#,##0.00"]),
        ([4.125, 3.5], ["#,##0.000"] * 2),
        ([4.123456, 3.5, 2.0, 2e-5, 3e-11], [*["#,##0.0000"] * 3, "#,##0.000000", "0.00E+00"]),
        ([1999, 2024], ["0"] * 2),
        ([12, 12408], ["#,##0"] * 2),
    ],
)
def test_a_column_shares_a_format_but_shows_nothing_small_as_zero(path, values, formats):
    assert [cell.number_format for cell in column_of(path, values)] == formats


def test_measures_in_different_units_each_have_their_own_format(path):
    measures = pd.Series({"value": 16817762.43, "dv01": -18622.27, "duration": -10.8213}, name="value")
    write_workbook(path, {"t": measures.rename_axis("measure")})
    assert [cell.number_format for cell in openpyxl.load_workbook(path)["t"]["B"][1:]] == ["#,##0", "#,##0", "#,##0.00"]


def test_dates_among_tenors_are_dates(path):
    cells = column_of(path, ["2029-04-01", "5Y", "2029-13-01"], "maturity")
    assert [cell.value for cell in cells] == [datetime.datetime(2029, 4, 1), "5Y", "2029-13-01"]


@pytest.mark.parametrize(
    ("values", "stored", "said"),
    [
        ([np.inf, -np.inf, 1.5], ["inf", "-inf", 1.5], "no infinity"),
        ([2**53 + 1, 7], ["9007199254740993", 7], "15 digits"),
        (pd.to_datetime(["1871-01-31", "1900-02-28"]), ["1871-01-31", "1900-02-28"], "before March 1900"),
        (pd.to_datetime(["2024-03-15 09:30-04:00"]), ["2024-03-15 09:30:00-04:00"], "no time zones"),
    ],
)
def test_what_excel_cannot_hold_is_kept_as_text_and_the_summary_says_so(path, values, stored, said):
    assert [cell.value for cell in column_of(path, values)] == stored
    assert "Sheet t, column x" in words_of(path) and said in words_of(path)


def test_text_too_long_for_a_cell_is_cut_with_a_warning(path):
    with pytest.warns(jr.DataWarning, match="column x.*32,767"):
        cells = column_of(path, ["a" * 32_767, "a" * 32_768, "🙂" * 20_000])
    assert [cell.value for cell in cells] == ["a" * 32_767, "a" * 32_766 + "…", "🙂" * 16_383 + "…"]
    assert "cut short" in words_of(path)


def test_a_table_too_large_for_a_sheet_runs_over_several(path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    monkeypatch.setattr(workbook, "MOST_COLUMNS", 2)
    with pytest.warns(jr.DataWarning, match=r"t, t \(2\), t \(3\), t \(4\)"):
        write_workbook(path, {"t": pd.DataFrame(np.arange(9).reshape(3, 3), columns=list("abc"))})
    assert [rows_of(path, name) for name in ("t", "t (2)", "t (3)", "t (4)")] == [
        [["a", "b"], [0, 1], [3, 4]],
        [["c"], [2], [5]],
        [["a", "b"], [6, 7]],
        [["c"], [8]],
    ]


def test_sheets_have_legal_names_and_the_contents_link_to_them(path):
    names = {
        "summary": "summary (2)",
        "History": "History (2)",
        "a/b[1]:*?\\": "a_b_1_____",
        "'Lloyd's'": "Lloyd's",
        "": "table",
        "x" * 40: "x" * 31,
        "X" * 41: "X" * 27 + " (2)",
        "🙂" * 20: "🙂" * 15,
    }
    write_workbook(path, {name: pd.DataFrame({"a": [1]}) for name in names})
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Summary", *names.values()]
    links = {cell.value: cell.hyperlink.location for cell in book["Summary"]["A"] if cell.hyperlink}
    assert links == {name: "'" + name.replace("'", "''") + "'!A1" for name in names.values()}


def test_odd_shapes_lose_nothing(path):
    tables = {
        "labelled": pd.Series([1.0], ["2Y"], name="dv01"),
        "twice": pd.DataFrame([[1, 2]], pd.Index(["x"], name="a"), ["a", "a"]),
        "levels": pd.DataFrame([[1]], columns=pd.MultiIndex.from_tuples([("var", "99")])),
        "no rows": pd.DataFrame({"a": []}),
        "nothing": pd.DataFrame(),
    }
    write_workbook(path, tables)
    assert [rows_of(path, name) for name in tables] == [
        [["index", "dv01"], ["2Y", 1]],
        [["a", "a", "a"], ["x", 1, 2]],
        [["var 99"], [1]],
        [["a"]],
        [],
    ]


def test_the_summarys_figures_are_numbers_and_its_names_are_not(path):
    names = ["00123", "US TREASURY N/B  4.5", "=1+1"]
    held = pd.DataFrame(
        {"cusip": ["912828E10", "912828100", "037833100"], "value": [1234567.0, np.nan, -5.0], "end": "2030-01-02"},
        pd.Index(names, name="name"),
    )
    summary = "\n\n".join(
        [
            text.facts("Book", {"Value": "16,817,762", "Coverage": "98.4% modelled", "Error": "largest 2 bp"}),
            text.table("Held", held, text.money),
            text.table("Two columns", pd.DataFrame({"error": [1e-9, 0.25]}, ["a", "b"]), ".3g"),
        ]
    )
    path.write_bytes(workbook_bytes([], "Title", summary, ["=Look out"], ["a file"]))
    sheet = openpyxl.load_workbook(path)["Summary"]
    rows = [[value for value in row if value is not None] for row in sheet.values]
    assert [row for row in rows if row][:14] == [
        ["Title"],
        ["1 warning"],
        ["Book"],
        ["Value", 16817762],
        ["Coverage", 0.984, "modelled"],
        ["Error", "largest 2 bp"],
        ["Held"],
        ["name", "cusip", "value", "end"],
        ["00123", "912828E10", 1234567, datetime.datetime(2030, 1, 2)],
        ["US TREASURY N/B  4.5", "912828100", datetime.datetime(2030, 1, 2)],
        ["=1+1", "037833100", -5, datetime.datetime(2030, 1, 2)],
        ["Two columns"],
        ["", "error"],
        ["a", 1e-9],
    ]
    assert [sheet[place].number_format for place in ("B5", "B6")] == ["#,##0", "#,##0.0%"]
    warnings = sheet[sheet["A2"].hyperlink.location.partition("!")[2]]
    assert (warnings.value, warnings.offset(1).value) == ("Warnings", "=Look out")
    assert not any(cell.data_type == "f" for row in sheet for cell in row)


def test_a_result_gives_the_first_sheet(path):
    found = jr.inspect_portfolio("ladder")
    write_workbook(path, {"portfolio": found.table}, found, title="My book")
    assert rows_of(path, "Summary")[0][0] == "My book"
    assert found.summary().splitlines()[0] in words_of(path)


def test_the_same_tables_give_the_same_bytes_at_any_time(path, monkeypatch):
    tables = {"t": pd.DataFrame({"a": [1.5], "b": "x"})}
    write_workbook(path, tables)
    first = path.read_bytes()
    time.sleep(2.1)  # a zip's clock ticks in two seconds
    write_workbook(path, tables)
    assert path.read_bytes() == first
    assert zipfile.ZipFile(path).testzip() is None


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [("a.xls", {}, "must end .xlsx"), ("a.xlsx", pd.DataFrame(), "a name"), ("a.xlsx", {"t": [1]}, "'t' must be")],
)
def test_bad_arguments(tmp_path, name, tables, message):
    with pytest.raises(jr.InputError, match=message):
        write_workbook(tmp_path / name, tables)
    assert not list(tmp_path.iterdir())
