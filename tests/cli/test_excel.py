"""`--excel` and `--out NAME.xlsx`."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from jaxrates.cli import terminal
from jaxrates.cli.destination import destination_of
from tests.released.surface import command_flags

BOOK = "name,cusip,maturity,coupon,face\n=1+1,912828E10,2030-05-15,4.125,1000000\n-Short,001234567,5Y,3,-250000\n"


@pytest.fixture(autouse=True)
def book(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(BOOK, "book.csv")


def written():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file() and path.name != "book.csv")


def summary_of(path):
    rows = openpyxl.load_workbook(path)["Summary"].values
    return {row[0]: row[1] for row in rows}


def assert_sheets_are_the_csv_files(folder):
    sheets = pd.read_excel(folder / "results.xlsx", None, dtype=object, engine="calamine")
    assert next(iter(sheets)) == "Summary"
    assert sorted(list(sheets)[1:]) == sorted(path.stem for path in folder.glob("*.csv"))
    for name, sheet in list(sheets.items())[1:]:
        table = pd.read_csv(folder / f"{name}.csv", dtype=str)
        assert list(map(str, sheet.columns)) == list(table.columns)
        for cell, text in zip(sheet.to_numpy().ravel(), table.to_numpy().ravel(), strict=True):
            if pd.isna(text):
                assert pd.isna(cell)
            elif isinstance(cell, str | bool):
                assert str(cell) == text.removeprefix("'")
            elif isinstance(cell, int | float):
                assert cell == pytest.approx(float(text), rel=2e-14, abs=0)
            else:
                assert cell.strftime("%Y-%m-%d") == text


def test_every_command_that_writes_tables_has_the_flag():
    lacking = [name for name, flags in command_flags().items() if "--out" in flags and "--excel" not in flags]
    assert lacking == ["jaxrates download"]


@pytest.mark.parametrize("command", ["inspect book.csv", "curves --start 2024-09", "value --start 2024 -p book.csv"])
def test_each_sheet_holds_what_its_csv_does(run, command):
    assert "results.xlsx in out" in run(*command.split(), "--out", "out", "--excel").stderr
    assert_sheets_are_the_csv_files(Path("out"))


@pytest.mark.slow
def test_a_large_fund(run, data):
    run(
        "value",
        data / "us_par/daily-treasury-rates_2025.csv",
        "-p",
        data / "holdings/AGG_2025.xlsx",
        "-o",
        "out",
        "--excel",
    )
    assert_sheets_are_the_csv_files(Path("out"))


def test_the_summary_has_the_headline_the_sources_and_the_warnings(run, write):
    write("name,maturity,coupon,face,price\nOdd,2030-05-15,4,1000000,40\n", "odd.csv")
    said = run("value", "--start", "2024", "-p", "odd.csv", "--out", "out", "--excel").stderr.splitlines()
    summary = summary_of("out/results.xlsx")
    assert summary["Value"] == round(pd.read_csv("out/totals.csv", index_col=0).loc["value", "value"])
    for label in ("Read: ", "Warning: "):
        lines = {line.removeprefix(label) for line in said if line.startswith(label)}
        assert lines and lines <= set(summary)


def test_identifiers_and_names_keep_their_form(run):
    run("inspect", "book.csv", "--excel")
    assert written() == ["results.xlsx"]
    table = pd.read_excel("results.xlsx", "portfolio", dtype=object, engine="openpyxl")
    assert table[["name", "cusip"]].to_numpy().tolist() == [["=1+1", "912828E10"], ["-Short", "001234567"]]


def test_a_workbooks_name_gives_that_file_alone_and_the_same_bytes(run):
    run("inspect", "book.csv", "--out", "new/a.xlsx")
    run("inspect", "book.csv", "--out", "B.XLSX", "--excel")
    assert written() == ["B.XLSX", "new/a.xlsx"]
    assert Path("B.XLSX").read_bytes() == Path("new/a.xlsx").read_bytes()


def test_a_folder_with_a_workbooks_name_is_still_a_folder(run):
    Path("x.xlsx").mkdir()
    assert "Warning" not in run("inspect", "book.csv", "--out", "x.xlsx").stderr
    assert written() == ["x.xlsx/columns.csv", "x.xlsx/portfolio.csv", "x.xlsx/rows.csv"]


@pytest.mark.parametrize("name", ["x.xls", "x.csv", "x.html"])
def test_another_files_name_is_a_folder_with_a_warning(run, name):
    assert "taken as a folder" in run("inspect", "book.csv", "--out", name).stderr
    assert Path(name, "rows.csv").exists()


@pytest.mark.parametrize("flags", [["--out", "./results.xlsx"], ["--excel"]])
def test_an_input_is_never_replaced(run, flags):
    pd.read_csv("book.csv").to_excel("results.xlsx", index=False)
    before = Path("results.xlsx").read_bytes()
    assert "one of this command's inputs" in run("inspect", "results.xlsx", *flags, code=2).stderr
    assert Path("results.xlsx").read_bytes() == before


def test_a_workbook_that_cannot_be_written_leaves_no_csv(run):
    Path("out/results.xlsx").mkdir(parents=True)
    run("inspect", "book.csv", "--out", "out", "--excel", code=2)
    assert written() == []


def test_an_earlier_workbook_goes_only_if_it_is_this_commands_and_unedited(run):
    path = Path("out/results.xlsx")
    run("inspect", "book.csv", "--out", "out", "--excel")
    assert "Warning" not in run("curves", "--start", "2024-09", "--out", "out").stderr
    assert "not of this run" in run("inspect", path, "--sheet", "portfolio", "--out", "out").stderr
    assert path.exists()
    run("inspect", "book.csv", "--out", "out")
    assert not path.exists()

    run("inspect", "book.csv", "--out", "out", "--excel")
    edited = openpyxl.load_workbook(path)
    edited["rows"]["H1"] = "my note"
    edited.save(path)
    assert "not of this run" in run("inspect", "book.csv", "--out", "out").stderr
    assert openpyxl.load_workbook(path)["rows"]["H1"].value == "my note"


def test_a_file_that_stops_inspect_gives_a_workbook_that_says_why(run, write):
    write("name,maturity,coupon,face,mystery\nA,2030-05-15,4,100,99.5\nB,2031-05-15,4,100,101.25\n", "odd.csv")
    run("inspect", "odd.csv", "--excel", code=2)
    assert any(str(line).startswith("Error: ") and "mystery" in line for line in summary_of("results.xlsx"))


@pytest.mark.parametrize("excel", [True, False])
def test_further_sheets_are_for_the_workbook_alone(excel):
    table = pd.DataFrame({"a": [1]})
    terminal.running.set(terminal.Run("jaxrates test", destination_of(Path("out"), excel, [], True)))
    sheets = {"b.csv": table, "c": table, "d": None} if excel else None
    terminal.finish("", Path("out"), lambda: {"a.csv": table}, sheets=lambda: {**sheets})
    assert written() == ["out/a.csv", *["out/results.xlsx"] * excel]
    if excel:
        assert openpyxl.load_workbook("out/results.xlsx").sheetnames == ["Summary", "a", "b", "c"]
