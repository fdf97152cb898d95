"""Sheets of payments owed, in the layouts that actuaries keep."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.holdings.liabilities import read_liabilities
from tests.helpers import workbook

FIXTURES = Path(__file__).parents[1] / "fixtures/liabilities"
pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.errors.JaxratesWarning")


def read(text, **options):
    return read_liabilities(io.StringIO(text.replace("|", "\n")), **options)


def owed(liabilities):
    return -liabilities.positions["face"].sum()


def test_groups_are_sectors_and_their_total_counts_once():
    sheet = pd.read_csv(FIXTURES / "by_group.csv", index_col="Year")
    by_sector = read_liabilities(FIXTURES / "by_group.csv").positions.groupby("sector")["face"].sum()
    assert (-by_sector).to_dict() == sheet.drop(columns="Total").sum().to_dict()


def test_a_column_says_what_is_indexed():
    positions = read_liabilities(FIXTURES / "indexed.csv").positions
    assert set(positions["kind"]) == {"indexed benefit"}
    assert positions["years"].tolist() == list(range(1, 11))


def test_dates_need_no_header():
    flows = read_liabilities(FIXTURES / "no_header.csv").cash_flows("2024-12-31")
    assert flows.amounts.tolist() == [-500_000, -520_000, -540_000]
    assert flows.times == pytest.approx([1, 2, 3], abs=0.003)


@pytest.mark.parametrize("name", ["by_group", "indexed", "no_header"])
def test_as_a_portfolio_a_sheet_keeps_its_sign(name):
    with pytest.warns(jr.AssumptionWarning, match="the positive are received"):
        held = jr.read_portfolio(FIXTURES / f"{name}.csv").positions
    pd.testing.assert_frame_equal(held.assign(face=-held["face"]), read_liabilities(FIXTURES / f"{name}.csv").positions)


def test_a_daily_series_is_no_portfolio():
    with pytest.raises(jr.InputError, match="is not a portfolio"):
        jr.read_portfolio(io.StringIO("observation_date,DGS10\n2024-09-23,3.75\n2024-09-24,3.74"))


@pytest.mark.parametrize(
    "text",
    [
        "Year,Amount|2025,300|2026,200|2027,100",
        "2025,300|2026,200|2027,100",
        "Year,Amount|2027,100|2026,200|2025,300",
        "Year;Amount|2025;-300,0|2026;-200,0|2027;-100,0",
        "Year,Amount|2025,(300)|2026,(200)|2027,(100)",
        "Year,2025,2026,2027|Benefits,300,200,100",
        "2025,2026,2027|300,200,100",
        "Scheme A||,2025,2026,2027,Total|Pensioners,250,150,50,450|Actives,50,50,50,150|Total,300,200,100,600",
        "Scheme A|Prepared for the trustees||Year,North,South,Total|2025,250,50,300|2026,200,,200|2027,100,-,100",
        "Year,North,South,Both|2025,250,50,300|2026,150,50,200|2027,60,40,100",
        "2025,250,50,300|2026,150,50,200|2027,60,40,100",
        "Year,Pensioners,Deferreds|2025,250,50|2026,150,50|2027,60,40|Total,460,140",
        "Year,Amount|2025,300|2026,200|2027,100|,600|Source: the actuary",
        "Year,Group,Amount|2025,Pensioners,250|2025,Actives,50|2026,Pensioners,200|2027,Actives,100",
        "Year,Group,Amount|2025,A,250|2025,B,50|2025,Total,300|2026,A,200|2026,Total,200|2027,B,100|2027,Total,100",
        "t,Year,Age,Payment,Discount factor,PV|1,2025,66,300,0.9,270|2,2026,67,200,0.8,160|3,2027,68,100,0.7,70",
        "Year,Benefits,Contributions|2025,300,20|2026,200,20|2027,100,20",
        "Year,Gross claims,Reinsurance recoveries,Net|2025,300,60,240|2026,200,40,160|2027,100,20,80",
        "Year,Death,Maturity,Surrender|2025,200,70,30|2026,100,60,40|2027,50,30,20",
        "Year,Term,Whole life,Total|2025,250,50,300|2026,150,50,200|2027,60,40,100",
        "Term,Year,Amount|0.5,2025,300|1.5,2026,200|2.5,2027,100",
        "Year,Final salary pensioners,Cash balance actives|2025,250,50|2026,150,50|2027,60,40",
        "Year,Fixed,Fixed 3%,Total|2025,250,50,300|2026,150,50,200|2027,60,40,100",
        "Year,Accrued,Future service,Total|2025,300,5,305|2026,200,6,206|2027,100,7,107",
        "Year,Amount (thousands)|FY2025,0.3|FY2026,0.2|FY2027,0.1",
        "All figures in $m|Year,Amount|2025,0.0003|2026,0.0002|2027,0.0001",
        "Year,Amount ($'000)|2025,0.3|2026,0.2|2027,0.1",
        "Year,PEN (M),PEN (F),Total|2025,250,50,300|2026,150,50,200|2027,60,40,100",
        "Year ending,Amount|31/12/2025,300|31/12/2026,200|31/12/2027,100",
        ",Pensioners,,Actives,|Year,Male,Female,Male,Female|2025,100,100,50,50|2026,50,50,50,50|2027,25,25,25,25",
    ],
)
def test_every_layout_gives_the_same_payments(text):
    flows = read(text).cash_flows("2024-12-31")
    assert flows.amounts == pytest.approx([-300, -200, -100])
    assert flows.times == pytest.approx([0.5, 1.5, 2.5], abs=0.003)


SMALL = pd.DataFrame(
    np.random.default_rng(0).uniform(1, 30, (20, 3)).round(2),
    pd.RangeIndex(2025, 2045, name="Year"),
    ["Pensioners", "Deferreds", "Actives"],
)


def test_small_figures_are_not_taken_as_rounded_to_millions():
    assert owed(read_liabilities(SMALL, units="millions")) == pytest.approx(1e6 * SMALL.sum(axis=None))
    with pytest.raises(jr.InputError, match="add up to"):
        read_liabilities(SMALL.assign(Total=SMALL.sum(axis=1).round(2) + 0.1))
    with pytest.raises(jr.InputError, match="not the total of the years"):
        read(f"{SMALL.to_csv()}Total,900,900,900")


@pytest.mark.parametrize(
    ("title", "date", "size"),
    [
        ("Measurement date: 12/31/2023", "2023-12-31", 1),
        ("Uitkeringen per jaar per 31-12-2023 (EUR mld)", "2023-12-31", 1e9),
        ("Bedragen in miljoenen", None, 1e6),
    ],
)
def test_a_title_gives_the_date_and_the_units(title, date, size):
    found = read(f"{title}|Year,Amount|2024,3|2025,2")
    assert (found.date, owed(found)) == (date and pd.Timestamp(date), 5 * size)


def test_a_workbook_and_a_table_read_alike():
    rows = [["Year", "Amount"], [2025, 300], [2026, 200]]
    from_workbook = read_liabilities(io.BytesIO(workbook(Notes=[["Made up"]], Flows=rows)))
    from_table = read_liabilities(pd.Series([300, 200], pd.Index([2025, 2026], name="Year"), name="Amount"))
    pd.testing.assert_frame_equal(from_workbook.positions, from_table.positions)
    assert owed(from_table) == 500


def test_years_in_an_unnamed_index_are_never_taken_for_amounts():
    assert owed(read_liabilities(pd.Series([300, 200, 100], [2025, 2026, 2027]))) == 600


@pytest.mark.parametrize(
    ("text", "timing", "years"),
    [
        ("Year,Amount|1,5|2,4", None, [1, 2]),
        ("Year,Amount|1,5|2,4", "middle", [0.5, 1.5]),
        ("Year,Amount|0,5|1,4", "middle", [0.5, 1.5]),
        ("Year,Amount|1,5|2,4", "start", [0, 1]),
        ("0.5,5|1.5,4", None, [0.5, 1.5]),
        ("1Y,5|2Y,4", None, [1, 2]),
        ("Month,Amount|6,5|12,4", None, [0.5, 1]),
        ("Year,1,2,3|Claims,5,4,3", None, [1, 2, 3]),
        ("Year,Amount|2025,5|2026,4", "end", [1, 2]),
        ("Year,Amount|2025,5|2026,4", "start", [0, 1]),
        ("Date,Amount|2025-12-31,5|2026-12-31,4", "middle", [0.5, 1.5]),
        ("Year,Amount|2025,5|2026-2030,20", None, [0.5, 3.5]),
        ("Year,Amount|2025/26,5|2026/27,4", None, [1, 2]),
        ("As at 30 June 2025|Year,Amount|2026,5|2027,4", None, [1, 2]),
        ("As at 30 June 2025|Year,Amount|1,5|2,4", None, [1.5, 2.5]),
    ],
)
def test_when_a_payment_falls(text, timing, years):
    assert read(text, timing=timing).cash_flows("2024-12-31").times == pytest.approx(years, abs=0.006)


def test_a_year_that_has_begun_counts_for_what_is_left_of_it():
    flows = read("Year,Amount|2025,365|2026,100").cash_flows("2025-10-19")
    assert flows.amounts == pytest.approx([-73, -100])
    assert flows.times[0] == pytest.approx(36.5 / 365.25, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "options", "indexed"),
    [
        ("Year,Amount|1,5|2,4", {}, [False, False]),
        ("Year,Amount|1,5|2,4", {"indexed": True}, [True, True]),
        ("Year,Real cash flow|1,5|2,4", {}, [True, True]),
        ("Year,Real cash flow|1,5|2,4", {"indexed": False}, [False, False]),
        ("Year,Payments including inflation|1,5|2,4", {}, [False, False]),
        ("Payments in today's money|Year,Amount|1,5|2,4", {}, [True, True]),
        ("Year,Amount,Indexed|1,5,no|2,4,yes", {}, [False, True]),
        ("Year,Amount,Type|1,5,Fixed|1,4,RPI", {}, [False, True]),
        ("Year,Non-indexed,CPI-linked,Total|1,5,4,9", {}, [False, True]),
        ("Year,Fixed pensioners,Index-linked deferreds|1,5,4", {}, [False, True]),
        ("Year,Fixed,LPI 5%,Total|1,5,4,9", {}, [False, True]),
    ],
)
def test_what_is_indexed(text, options, indexed):
    assert read(text, **options).positions["kind"].eq("indexed benefit").tolist() == indexed


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("line 3: 'Total' is 250, but 'A', 'B' add up to 200", "Year,A,B,Total|2025,250,50,300|2026,150,50,250"),
        ("no total that shows", "Year,Nominal,Real|2025,300,290|2026,200,185"),
        ("no total that shows", "Year,Pensioners nominal,Pensioners real|2025,300,290|2026,200,185"),
        ("no total that shows", "Year,Scenario,Amount|2025,Base,300|2025,Stress,320"),
        ("no total that shows", "2025,300,290|2026,200,185"),
        ("may include 'Future service'", "Year,Future service,Total|2025,5,305|2026,6,206"),
        ("not the total of the years, 500", "Year,Amount|2025,300|2026,200|Total,900"),
        ("'Thereafter' does not say when", "Year,Amount|2025,300|2026,200|Thereafter,900"),
        ("'2O26' does not say when", "Year,Amount|2025,300|2O26,200|2027,100"),
        ("'2O25' does not say when", "Year,Amount|2O25,300|2026,200|2027,100"),
        ("line 3 repeats '2025'", "Year,Amount|2025,300|2025,200"),
        ("line 3, column 'Amount' has no amount", "Year,Amount|2025,300|2026,|2027,100"),
        ("line 3, column 'Amount' has no amount", "Year,Amount|2025,300|2026,#REF!"),
        ("line 2, column 'Amount' has no amount", "Year,Amount|2025,n/a|2026,200|2027,100"),
        ("line 3, column 'Indexation'", "Year,Amount,Indexation|1,5,CPI|2,4,"),
        ("both signs", "Year,Amount|2025,300|2026,-200"),
        ("both thousands and millions", "In millions|Rounded to thousands|Year,Amount|2025,300|2026,200"),
        ("neither CPI nor fixed", "Year,Amount,Indexation|1,5,CPI|2,4,Fixed 3%"),
        ("speaks of inflation", "Assumed CPI: 2.5%|Year,Amount|2025,300|2026,200"),
        ("speaks of inflation", "CPI,0.025||Year,Amount|2025,300|2026,200"),
        ("speaks of inflation", "Year,Benefits (CPI assumed)|2025,300|2026,200"),
        ("line 2, column 'Actives' has no amount", "Year,Pensioners,Actives|2025,300,#REF!|2026,200,#REF!"),
        ("'nil' is not a number", "Year,Pensioners,Actives|2025,300,nil|2026,200,nil|2027,100,50"),
        ("names EUR and GBP", "Year,Amount,Currency|2025,300,EUR|2026,200,GBP"),
        ("too many to be years", "Period,Amount|120,5|240,4"),
        ("no column or row of years", "Age,Amount|65,300|66,200|67,100"),
        ("no column that looks like payments", "Year,Present value|2025,300|2026,200"),
        ("more cells than the header", "Year,Amount|2025,300,500|2026,200,100"),
        ("no payment that is not zero", "Year,Amount|2025,0|2026,0"),
    ],
)
def test_it_stops_where_it_cannot_tell(text, message):
    with pytest.raises(jr.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("LEFT OUT of the liabilities.*'Future service'", "Year,Accrued,Future service|2025,300,5|2026,200,6"),
        ("Taken as zero.*: 2025", "Year,Amount|2025,|2026,200|2027,100"),
        ("as not being payments: 'Joint lives'", "Year,Pensioners,Joint lives|2025,300,50|2026,200,60"),
        ("counted twice", "Year,CPI-linked|2025,300|2026,200"),
        ("'Period' is taken to count years, up to 2", "Period,Amount|1,5|2,4"),
        ("Caps and floors", "Year,Amount,Indexation|1,5,LPI|2,4,CPI"),
        ("still 100% of their peak", "1,5|2,5|3,5|4,5|5,5"),
        ("skips years", "2025,50|2030,40|2035,30|2040,20|2045,10"),
        ("taken as received: those of 2025", "Year,Amount|2025,-10|2026,200|2027,100"),
    ],
)
def test_it_says_what_is_doubtful(text, message):
    with pytest.warns(jr.JaxratesWarning, match=message):
        read(text)


def test_a_sheet_that_says_everything_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert owed(read("Year,Nominal (EUR m)|2025,3|2026,2", timing="end")) == 5e6


def test_named_columns_settle_it():
    sheet = "Year,Benefits,Future service,Contributions|2025,300,5,20|2026,200,6,20"
    assert owed(read(sheet, columns=["benefits", "future"])) == 511
    assert owed(read(sheet, columns=["benefits", "contributions"])) == 460
    assert owed(read("Year,Claims,Recoveries|2025,300,60", columns=["claims", "recoveries"])) == 240
    with pytest.raises(jr.InputError, match="would count twice"):
        read("Year,A,B,Total|2025,250,50,300", columns=["A", "Total"])
    with pytest.raises(jr.InputError, match="For 50 bp"):
        read(sheet, spread=50)


def test_the_real_scheme_on_both_bases(data):
    """Its two files are of the same benefits, so their ratio is the inflation that its actuary assumed."""
    nominal, real = (read_liabilities(data / f"pension/uss_2020_cashflows{name}.csv") for name in ("", "_cpi"))
    accrued = pd.read_csv(data / "pension/uss_2020_cashflows.csv").iloc[:, 1]
    assert owed(nominal) == pytest.approx(1e9 * accrued.sum())
    assert "LEFT OUT" in nominal.warnings[0]
    assert (set(nominal.positions["kind"]), set(real.positions["kind"])) == ({"benefit"}, {"indexed benefit"})
    assert nominal.date == real.date == pd.Timestamp("2020-03-31")
    assert nominal.currency == real.currency == "GBP"
    flows, real_flows = (one.cash_flows(one.date) for one in (nominal, real))
    assert flows.times == pytest.approx(real_flows.times)
    inflation = (flows.amounts / real_flows.amounts)[:40] ** (1 / flows.times[:40]) - 1
    assert np.all((inflation > 0.01) & (inflation < 0.025))


def test_inspect_shows_the_groups_and_writes_a_table_that_reads_back(run, write, tmp_path):
    sheet = write("As at 31 March 2024 (£m)\nYear,Fixed,CPI,Total\n2025,3,2,5\n2026,2,1,3\n")
    run("inspect", "--liabilities", sheet, "--liability-spread", 50, "-o", tmp_path / "out")
    groups = pd.read_csv(tmp_path / "out/columns.csv", index_col="column")
    assert groups["meaning"].to_dict() == {"Fixed": "benefit", "CPI": "indexed benefit"}
    again, first = jr.read_portfolio(tmp_path / "out/portfolio.csv"), read_liabilities(sheet, spread=0.005)
    terms = ["name", "kind", "start", "date", "face", "spread"]
    assert again.positions[terms].to_numpy().tolist() == first.positions[terms].to_numpy().tolist()
    assert (again.date, again.currency) == (first.date, "GBP")
    assert jr.inspect_portfolio(sheet).table["face"].sum() == 8e6
