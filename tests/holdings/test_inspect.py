"""What a user sees of the reading, and how they settle it."""

import io

import pandas as pd
import pytest

import jaxrates as jr

CUSTODIAN = """Holdings as of 2024-09-24
Security,Code,Obligor,S&P,Ccy,Mty,Cpn,Par,Lvl,Pod
=Acme 5,037833100,Acme Inc,BBB+,USD,2034-06-15,5,1000000,70,North
UST 3 7/8,US91282CLF67,,AA+,USD,2034-08-15,3.875,500000,101,South
"""
FLAGS = ("--map", "Lvl=price", "--ignore", "Pod")


def test_a_stop_names_the_column_and_leaves_a_map_to_fill_in(run, write, tmp_path):
    stopped = run("inspect", write(CUSTODIAN), "--out", tmp_path / "seen", code=2)
    assert "'Lvl' (70, 101)" in stopped.stderr
    assert '--map "Lvl=price" or --map "Lvl=dirty price" or --ignore "Lvl"' in stopped.stderr
    assert [path.name for path in (tmp_path / "seen").iterdir()] == ["columns.csv"]
    assert "Lvl,,it could be the price" in (tmp_path / "seen/columns.csv").read_text()


def test_a_saved_map_serves_next_month_and_the_plain_table_serves_as_the_portfolio(run, write, tmp_path):
    run("inspect", write(CUSTODIAN), *FLAGS, "--out", tmp_path)
    later = CUSTODIAN.replace(",70,", ",75,").replace(",Pod", "").replace(",North", "").replace(",South", "")
    assert jr.read_portfolio(write(later), mapping=tmp_path / "columns.csv").positions["price"].tolist() == [75, 101]
    again = jr.read_portfolio(tmp_path / "portfolio.csv").positions
    assert again[["name", "price"]].to_numpy().tolist() == [["=Acme 5", 70], ["UST 3 7/8", 101]]


@pytest.mark.parametrize("command", ["value", pytest.param("risk", marks=pytest.mark.slow)])
def test_identifiers_reach_the_results(run, write, tmp_path, command):
    file = write(CUSTODIAN.replace("Code", "Identifier"))
    run(command, "--portfolio", file, *FLAGS, "--out", tmp_path)
    written = pd.read_csv(tmp_path / "positions.csv", dtype=str).fillna("")
    assert written[["cusip", "isin", "issuer", "rating", "currency"]].to_numpy().tolist() == [
        ["037833100", "", "Acme Inc", "BBB+", "USD"],
        ["91282CLF6", "US91282CLF67", "", "AA+", "USD"],
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mapping": {"Lvl": "prise"}}, "'prise' is not a meaning.*Did you mean 'price'"),
        ({"mapping": {"Level": "price"}}, "names 'Level', and the stream has no such column"),
        ({"ignore": ["Lvl", "Desk"]}, "`ignore` names 'Desk'"),
        ({"mapping": {"Lvl": "price"}, "ignore": "Lvl"}, "two meanings"),
        ({"mapping": io.StringIO("a,b\n1,2")}, "is not a map of columns"),
        ({"mapping": {"Lvl": "price"}}, "'Pod' .North, South. is not read, and could be the side"),
    ],
)
def test_a_slip_in_a_map_is_named(options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_portfolio(io.StringIO(CUSTODIAN), **options)


def test_each_kind_of_row_has_its_evidence():
    rows = "name,maturity,coupon,face,price\nAcme,2034-06-15,5,100,99\nFN MA4600,2052-06-01,3,100,90\n"
    found = jr.inspect_portfolio(io.StringIO(rows)).rows
    assert found["evidence"].to_dict() == {"bond": "a coupon and a maturity", "mortgage": "its name"}
