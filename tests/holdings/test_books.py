import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr

FUND = """name,cusip,sector,coupon,maturity,face,price
ACME CORP,037833100,Industrial,5,2030-06-15,1000000,93
BOLT INC,594918104,Utility,6,2034-03-01,2000000,88
"""


def read(text, **options):
    return jr.read_portfolio(io.StringIO(text), **options)


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2021")


def test_books_add_up_and_keep_their_names(curves):
    books = [jr.read_portfolio("ladder"), read(FUND)]
    alone = [jr.value_portfolio(book, curves).totals[["value", "dv01", "spread_dv01"]] for book in books]
    both = jr.value_portfolio(jr.combine_portfolios(*books, names=["bills", "credit"]), curves)
    np.testing.assert_allclose(both.by("book").loc[["bills", "credit"], alone[0].index], alone)
    assert both.positions["book"].tolist() == 10 * ["bills"] + 2 * ["credit"]


def test_each_books_yields_are_read_on_its_own_date(curves):
    books = [
        read(f"as of,name,coupon,maturity,face,yield\n{day},A,5,2030-06-15,100,7\n")
        for day in ("2024-03-01", "2024-09-03")
    ]
    alone = [jr.value_portfolio(book, curves, "2024-09-03").totals["value"] for book in books]
    both = jr.value_portfolio(jr.combine_portfolios(*books, names=["spring", "autumn"]), curves)
    np.testing.assert_allclose(both.positions["value"], alone)
    assert any("holdings in spring are of 2024-03-01 but are valued on 2024-09-03" in one for one in both.warnings)


@pytest.mark.parametrize(
    "sale",
    [
        "name,cusip,coupon,maturity,face\nSell,594918104,6,2034-03-01,-2000000",
        "name,coupon,maturity,face\nBolt Inc 6% 2034,6,2034-03-01,-2000000",
        "cusip,face\n594918104,-2000000",
        "Trade,name,coupon,maturity,face,price\nSell,BOLT INC,6,2034-03-01,2000000,85",
    ],
)
def test_a_sale_cancels_the_holding(curves, sale):
    kept = jr.measure_risk(read(FUND.rsplit("BOLT", 1)[0]), curves)
    risk = jr.measure_risk(jr.combine_portfolios(read(FUND), read(sale), names=["fund", "sale"]), curves)
    after, before = risk.what_if["after"], risk.what_if["before"]
    assert after["value"] == pytest.approx(kept.exposures.value)
    assert after["duration"] == pytest.approx(kept.exposures.effective_duration)
    assert after["spread_duration"] == pytest.approx(1e4 * kept.exposures.credit_dv01 / kept.exposures.value)
    assert after["var"] == pytest.approx(kept.var["var"].iloc[0], rel=1e-3)
    assert after["covid-2020"] == pytest.approx(kept.episodes.loc["covid-2020", "change"])
    assert before["var"] == pytest.approx(jr.measure_risk(read(FUND), curves).var["var"].iloc[0])
    assert risk.books["var"].sum() == pytest.approx(after["var"])
    assert "fund before and after adding sale" in risk.summary()


def test_a_priced_purchase_keeps_its_price_and_takes_the_call_and_an_oversale_is_said(curves):
    fund = read("name,sector,coupon,maturity,face,price,duration\nACME,Leisure,10,2032-06-15,100,108,1.5")
    trades = read("name,coupon,maturity,face,price\nACME,10,2032-06-15,50,108.25\nACME,10,2032-06-15,-200,107")
    found = jr.value_portfolio(jr.combine_portfolios(fund, trades), curves)
    assert found.positions["clean_price"].tolist() == pytest.approx([108, 108.25, 108])
    assert found.positions["effective_duration"].tolist() == pytest.approx([1.5] * 3, abs=0.05)
    assert set(found.positions["sector"]) == {"Leisure"}
    assert any("sells more than is held" in one for one in found.warnings)


@pytest.mark.parametrize(
    "rows",
    [
        "bond,maturity,face,value,contracts\nZTZ24,2,-1000000,0,-5\nZFZ24,4.5,-1000000,0,-10\nUBZ24,29,-2000000,0,-20",
        "name,kind,coupon,maturity,market value\nA,bond,4,5Y,123456.7\nB,bond,4,9Y,234567.8\nCash,cash,,,-358024.5",
    ],
)
def test_a_trade_as_large_as_the_others_together_is_no_total(rows):
    assert len(read(rows).positions) == 3


def test_another_issuers_bond_of_the_same_terms_is_no_match():
    both = jr.combine_portfolios(read(FUND), read("name,coupon,maturity,face\nCRANE PLC,6,2034-03-01,500000"))
    assert np.isnan(both.positions["price"].iloc[-1])
    assert any("no credit spread" in one and "CRANE PLC" in one for one in both.warnings)


def test_the_same_book_twice_is_said():
    twice = jr.combine_portfolios(jr.read_portfolio("ladder"), jr.read_portfolio("ladder"))
    assert list(twice.books) == ["ladder", "ladder (2)"] and "counted twice" in twice.warnings[0]


def test_the_flag_repeats_and_a_map_applies_to_the_file_that_has_the_column(run, write, tmp_path):
    fund, trades = write(FUND, "fund.csv"), write("name,coupon,maturity,Lots\nUST,4,10Y,500000\n", "trades.csv")
    flags = ["--start", "2024", "-p", fund, "-p", trades, "--map", "Lots=face"]
    run("value", *flags, "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/positions.csv")["book"].tolist() == ["fund", "fund", "trades"]
    assert set(pd.read_csv(tmp_path / "out/books.csv")["book"]) == {"fund", "trades"}
    assert "no such column" in run("value", *flags, "--ignore", "Colour", code=2).stderr


def test_two_sheets_of_one_workbook_are_two_books(run, tmp_path):
    with pd.ExcelWriter(tmp_path / "both.xlsx") as workbook:
        for sheet, face in (("Core", 100), ("Overlay", -40)):
            pd.DataFrame({"maturity": ["5Y"], "coupon": [4], "face": [face]}).to_excel(
                workbook, sheet_name=sheet, index=False
            )
    sheets = [
        part for sheet in ("Core", "Overlay") for part in ("-p", tmp_path / "both.xlsx", "--portfolio-sheet", sheet)
    ]
    run("value", "--start", "2024", *sheets, "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/positions.csv")[["book", "face"]].values.tolist() == [
        ["Core", 100],
        ["Overlay", -40],
    ]
