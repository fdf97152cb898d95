"""Funds', brokers' and central banks' files. The small ones are made up, in real layouts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.io.readers.descriptions import coupon_in
from tests.helpers import workbook

FILES = Path(__file__).parents[1] / "fixtures/holdings"


def valued(name, curves, **options):
    return jr.value_portfolio(jr.read_portfolio(FILES / f"{name}.csv", **options), curves)


@pytest.mark.parametrize(
    ("name", "value", "kinds"),
    [
        ("fund_cash_rows", 3_131_000, ["bond", "bond", "cash", "cash"]),
        ("fund_corporates", 3_660_000, ["bond"] * 4),
        ("fund_linkers", 3_750_000, ["linker"] * 4),
    ],
)
def test_market_values_are_the_truth(treasury, name, value, kinds):
    found = valued(name, treasury)
    assert found.totals["value"] == pytest.approx(value)
    assert found.positions["kind"].tolist() == kinds


def test_a_brokers_values_are_clean(treasury):
    found = valued("broker_positions", treasury).positions
    assert found["kind"].tolist() == ["bond", "bond", "bond", "equity"]
    assert (found["clean_price"] * found["face"] / 100).sum() == pytest.approx(34_890)


def test_corporates_get_spreads_and_the_files_yields(treasury):
    table = valued("fund_corporates", treasury).positions
    assert table["spread_bp"].between(100, 160).all()
    np.testing.assert_allclose(100 * table["yield"], [5.58, 5.60, 5.00, 4.60], atol=0.04)


def test_a_central_banks_holdings(treasury):
    found = valued("central_bank_holdings", treasury)
    assert found.date == pd.Timestamp("2024-09-18")
    assert found.positions["kind"].tolist() == ["bond", "bond", "linker", "floater", "mortgage"]
    assert found.positions["face"].iloc[2] == pytest.approx(2_260_000)
    assert found.portfolio.positions["margin"][3] == pytest.approx(0.002)
    assert found.totals["left_out_pct"] == pytest.approx(700 / (7 + found.totals["value"] / 1e6))


@pytest.mark.parametrize(
    ("name", "coupons", "maturities"),
    [
        ("pools_without_maturity", [2, 3, 2.5, 4], "2051-01-01 2047-07-01 2036-03-01 2048-09-01"),
        ("broker_positions", [0, 3.5, 4.25, np.nan], "2024-12-19 2030-05-15 2044-08-15 NaT"),
        ("gilts_in_issue", [4.25, 0.625, 3.75], "2027-12-07 2029-01-31 2052-07-22"),
    ],
)
def test_terms_from_descriptions(name, coupons, maturities):
    positions = jr.read_portfolio(FILES / f"{name}.csv").positions
    np.testing.assert_allclose(100 * positions["coupon"], coupons)
    np.testing.assert_array_equal(
        positions["date"].to_numpy("datetime64[D]"), np.array(maturities.split(), "datetime64[D]")
    )


@pytest.mark.parametrize(
    "text",
    [
        "T 4 1/4 08/15/44",
        "T 4.25 08/15/2044",
        "US TREASURY 4,25 % 15.08.2044",
        "UST 4¼% DUE 15-Aug-2044",
        "US-T 4 1/4 Aug15'44",
        "ACME 4.250% 08/15/2044 CALL MAKE WHOLE DTD 08/15/2014",
    ],
)
def test_ways_to_describe_one_bond(text):
    row = jr.read_portfolio(pd.DataFrame({"description": [text], "quantity": 1000})).positions.iloc[0]
    assert (row["kind"], row["coupon"], row["date"]) == ("bond", 0.0425, pd.Timestamp("2044-08-15"))


@pytest.mark.parametrize("text", ["3M CO 08/15/44", "SERIES 2021 08/15/44", "FUND 100%"])
def test_other_numbers_are_no_coupon(text):
    assert np.isnan(coupon_in(text))


def test_gilts_are_in_millions_of_pounds(treasury):
    found = valued("gilts_in_issue", treasury)
    assert found.positions["face"].tolist() == [30e9, 25e9, 20e9]
    assert "in GBP but the curve is in USD" in found.warnings[0]


def test_a_swap_and_a_pool_are_never_silent_bullets(treasury):
    found = valued("swap_and_pool", treasury)
    assert found.positions["treatment"].tolist() == ["modelled", "modelled", "modelled"]
    assert abs(found.positions["value"].iloc[0]) < 3e6
    assert found.positions["dv01"].iloc[0] == pytest.approx(-85_000, rel=0.02)
    assert found.positions["convexity"].iloc[1] < 0 and any("Mortgages prepay" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("name", "sector", "kind"),
    [
        ("ROCKET MORTGAGE LLC", "Finance Companies", "bond"),
        ("FEDERAL NATIONAL MORTGAGE ASSOCIATION", "Agency", "bond"),
        ("CASH AMERICA INTL", "", "bond"),
        ("CPI CARD GROUP", "", "bond"),
        ("BLACKSTONE PRIVATE CREDIT FUND", "Financial Institutions", "bond"),
        ("CITIGROUP INC (FXD-FRN)", "Banking", "bond"),
        ("ACME NON-CALLABLE", "", "bond"),
        ("TREASURY BILL", "Cash and/or Derivatives", "bond"),
        ("TREASURY (CPI) NOTE", "", "linker"),
        ("United States Treasury Floating Rate Note", "", "floater"),
        ("FNMA 30YR UMBS", "", "mortgage"),
        ("FN MA4785", "Securitized", "mortgage"),
        ("Ginnie Mae II Pool", "", "mortgage"),
        ("FED HM LN PC POOL RQ0094 FR 02/54 FIXED 5", "", "mortgage"),
        ("BANK 2019 BN19 A3", "", "securitised"),
        ("Fannie Mae Series 2012-134, Class ZC", "", "securitised"),
        ("US DOLLAR", "", "cash"),
        ("FNMA MORTPASS", "CMBS", "securitised"),
        ("AIMCO_11-R AR", "Securitized", "securitised"),
        ("Toyota Auto Receivables Trust", "", "securitised"),
        ("ACME CALLABLE", "", "callable"),
        ("USD/EUR", "Forwards", "forward"),
        ("CASH COLLATERAL USD", "", "cash"),
        ("MARKET LIQUIDITY FUND", "shortTermReserves", "cash"),
    ],
)
def test_kinds_from_words(name, sector, kind):
    rows = pd.DataFrame({"name": [name], "sector": sector, "maturity": "2049-12-31", "coupon": 4, "face": 100})
    assert jr.read_portfolio(rows).positions["kind"][0] == kind
    assert jr.read_portfolio(rows.assign(kind="bond")).positions["kind"][0] == "bond"


def test_several_currencies(treasury):
    whole = jr.read_portfolio(FILES / "fund_foreign_par.csv")
    assert (whole.currency, whole.positions["fund_currency"].tolist()) == ("GBP", ["USD"] * 4)
    parts = [valued("fund_foreign_par", treasury, currency=code) for code in ("eur", "KRW", "JPY", "GBP")]
    assert sum(part.totals["value"] for part in parts) == pytest.approx(4_400_000)
    assert all(95 < part.positions["dirty_price"].iloc[0] < 101 for part in parts)
    assert "3 positions in other currencies, 75.0% of the value" in parts[0].warnings[0]
    with pytest.raises(jr.InputError, match="no position in CHF"):
        valued("fund_foreign_par", treasury, currency="CHF")


def test_holdings_later_than_the_curves(treasury):
    book = jr.read_portfolio(FILES / "holdings_after_curve.csv")
    for consumer in (jr.value_portfolio, jr.fit_hedge, jr.measure_risk):
        with pytest.raises(jr.InputError, match="are of 2026-07-07.*`date`.*download"):
            consumer(book, treasury)
    assert (
        "are of 2026-07-07 but are valued on 2024-09-24" in jr.value_portfolio(book, treasury, "2024-09-24").warnings[0]
    )


def as_xml(rows):
    def cell(value):
        kind = "Number" if isinstance(value, float | int) else "String"
        return f'<ss:Cell><ss:Data ss:Type="{kind}">{value}</ss:Data></ss:Cell>'

    def sheet(name, rows):
        body = "".join(f"<ss:Row>{''.join(map(cell, row))}</ss:Row>\n" for row in rows)
        return f'<ss:Worksheet ss:Name="{name}"><ss:Table>{body}</ss:Table></ss:Worksheet>'

    top = '\ufeff\ufeff<?xml version="1.0"?><ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
    return f"{top}{sheet('Notes', [['Smith & Co <strong>say</strong>']])}{sheet('Holdings', rows)}</ss:Workbook>"


FUND = [
    ["Made-up Fund"],
    ["Inception Date", "Jan 02, 2003"],
    ["Net assets (millions)", 2.1],
    ["Holdings as of", "03/06/2024"],
    [],
    ["Security Name", "Market Value (%)", "Shares/Par", "Market Value", "Maturity Date", "Coupon Rate"],
    ["AT&T", 48.4, 1_000_000, 1_016_000.5, "15/08/2034", 3.875],
    ["ACME", 50.0, 1_100_000, 1_050_000.0, "15/02/2031", 4.25],
    ["NET OTHER ASSETS", 1.6, "", 33_999.5, "", ""],
    ["", 100, "", 2_100_000.0, "", ""],
    [],
    ["Holdings are subject to change. Call 1-800-555-0100."],
]


@pytest.mark.parametrize(
    "content",
    [
        as_xml(FUND),
        workbook(History=[["As Of", "NAV"], ["2024-06-03", 98.2]], Holdings=FUND),
        "\n".join(";".join(str(cell).replace(".", ",") for cell in row) for row in FUND).encode("utf-16"),
    ],
    ids=["xml", "xlsx", "semicolons"],
)
def test_a_fund_download(write, content):
    book = jr.read_portfolio(write(content, "fund.xls"))
    assert book.date == pd.Timestamp("2024-06-03")
    assert book.positions[["name", "kind", "market_value"]].to_numpy().tolist() == [
        ["AT&T", "bond", 1_016_000.5],
        ["ACME", "bond", 1_050_000],
        ["NET OTHER ASSETS", "cash", 33_999.5],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_xml(FUND)[:-200], "cut short"),
        (as_xml(FUND).replace("<ss:Row>", '<ss:Row ss:Index="900000000">', 3), "too large"),
        ("maturity,coupon,face,day count\n5Y,4,100,bus/252\n", "'bus/252' is not a day count"),
        ("maturity,coupon,face,price\n5Y,4,100,par\n", "line 2, column 'price': 'par' is not a number"),
        ("maturity,coupon,face,issue date\n2030-01-15,4,100,2031-01-15\n", "interest must start before"),
        ("maturity,coupon,face,as of\n5Y,4,100,2024-01-02\n7Y,4,100,2024-02-02\n", "as of several dates"),
        ("maturity,coupon,face,index ratio,kind\n5Y,1,100,113,linker\n", "not an index ratio"),
        ("maturity,coupon,face\n5Y,4,1e308\n", "not credible"),
        ("name,value\nApples,3\n", "is not a portfolio"),
    ],
    ids=range(9),
)
def test_faults_are_named(write, content, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_portfolio(write(content))


@pytest.fixture(scope="module")
def to_2026(data):
    return jr.fit_curves(jr.read_yields("bundled", *sorted((data / "us_par").glob("*202[456].csv")), start="2022"))


@pytest.mark.parametrize(
    ("file", "value", "duration", "within"),
    [
        ("AGG_2025.xlsx", 125_094_865_362, 5.859, 0.3),
        ("TLT_2023.xls", 40_372_217_771, 16.27, 0.1),
        ("CLOA_2023.xlsx", 61_370_580, 0.0, 0.3),
    ],
)
@pytest.mark.slow
def test_funds_agree_with_their_publisher(data, to_2026, file, value, duration, within):
    totals = jr.value_portfolio(jr.read_portfolio(data / "holdings" / file), to_2026).totals
    assert totals["value"] == pytest.approx(value, abs=1)
    assert totals["effective_duration"] == pytest.approx(duration, abs=within)


@pytest.mark.exhaustive
def test_our_durations_owe_nothing_to_the_files(data, to_2026):
    rows = pd.read_excel(data / "holdings/AGG_2025.xlsx", "Holdings", header=7, engine="calamine")
    book = jr.read_portfolio(rows.drop(columns=rows.filter(like="Duration").columns))
    durations = jr.value_portfolio(book, to_2026, "2025-03-13").by("sector")["effective_duration"]
    assert durations["Treasury"] == pytest.approx(5.802, abs=0.03)
    assert durations["Industrial"] == pytest.approx(7.231, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "kinds"),
    [
        ("HYG_2023.xlsx", {"bond": 1184, "cash": 3, "other": 9}),
        ("VTP_2026-07-07.csv", {"linker": 48, "cash": 2}),
        ("SOMA_2022-02-16.csv", {"securitised": 652, "bond": 368, "linker": 48, "floater": 8}),
    ],
)
def test_the_other_real_files(data, to_2026, file, kinds):
    found = jr.value_portfolio(jr.read_portfolio(data / "holdings" / file), to_2026)
    assert found.positions["kind"].value_counts().to_dict() == kinds
    assert not found.reconciliation["difference"].abs().max() > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("file", ["VGSH_2023-10-31.xlsx", "VGLT_2023-09-30.xlsx", "VGLT_2023-10-31.xlsx"])
def test_vanguards_month_end_values_are_clean(data, to_2026, file):
    """Long bonds off the run yield a few bp over the par curve."""
    found = jr.value_portfolio(jr.read_portfolio(data / "holdings" / file), to_2026)
    assert abs(found.by("kind").loc["bond", "spread_bp"]) < (3 if "VGSH" in file else 6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("is_clean", [False, True])
def test_yields_tell_clean_values_from_dirty_among_corporates(data, to_2026, is_clean):
    book = jr.read_portfolio(data / "holdings/AGG_2025.xlsx")
    bonds = jr.value_portfolio(book, to_2026).positions.assign(date=book.positions["date"].to_numpy())
    bonds = bonds[bonds["sector"] == "Industrial"][::3]
    values = bonds["face"] * bonds["clean_price" if is_clean else "dirty_price"] / 100
    rows = {"maturity": bonds["date"], "coupon": 100 * bonds["coupon"], "face": bonds["face"], "market value": values}
    notes = jr.read_portfolio(pd.DataFrame(rows).dropna().assign(**{"as of": book.date})).notes
    assert any("leave out accrued interest" in note for note in notes) == is_clean


@pytest.mark.exhaustive
def test_new_issues_have_the_files_yields(data, to_2026):
    """But for hybrids, whose yield allows for their reset."""
    book = jr.read_portfolio(data / "holdings/AGG_2025.xlsx")
    found = jr.value_portfolio(book, to_2026).positions.reset_index()
    is_new = book.positions["sector"].isin(["Industrial", "Utility"]) & (book.positions["start"] > "2024-06-01")
    gaps = (found["yield"] - book.positions["yield_to_maturity"])[is_new & found["workout"].isna()]
    assert gaps.count() > 600
    assert gaps.abs().max() < 3e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "kinds"),
    [
        ("PRIV_2026-01-16.xlsx", {"bond": 170, "securitised": 23, "mortgage": 5, "cash": 3, "forward": 2, "future": 2}),
        ("HIYS_2026.csv", {"callable": 161, "bond": 33, "forward": 8, "cash": 4, "other": 1}),
    ],
)
def test_state_streets_and_invescos_downloads(data, file, kinds):
    assert jr.read_portfolio(data / "holdings" / file).positions["kind"].value_counts().to_dict() == kinds


@pytest.mark.slow
def test_every_real_file_reads_with_no_flag(data):
    files = [*(data / "holdings").iterdir(), *(data / "filings").iterdir()]
    assert {jr.read_portfolio(file).date is None for file in files} == {False}


def kinds_and_values(write, content, **options):
    positions = jr.read_portfolio(write(content), **options).positions
    return list(zip(positions["kind"], positions["market_value"], strict=True))


def test_a_brokers_account_type_is_no_asset_class(write):
    content = """Description,Quantity,Current Value,Type
UNITED STATES TREAS BDS 4.75000% 11/15/2053,1000,$1001.00,Cash
SOME COMPANY,10,$900.00,Cash
HELD IN MONEY MARKET,,$50.00,Cash

"Date downloaded 09/20/2024 5:14 PM ET"
"""
    assert kinds_and_values(write, content) == [("bond", 1001), ("other", 900), ("cash", 50)]
    assert jr.read_portfolio(write(content)).date == pd.Timestamp("2024-09-20")


HEADER, ROW = "name,maturity,coupon,face,market value\n", "ACME,2030-05-15,4,100,99\n"


def test_section_headings_classify(write):
    content = f"{HEADER}Corporate Bonds\n{ROW}Mortgage-Backed Securities\n{ROW}Inflation-Linked Bonds\n{HEADER}{ROW}"
    assert kinds_and_values(write, content) == [("bond", 99), ("mortgage", 99), ("linker", 99)]


@pytest.mark.parametrize(
    "later", [f"\nHoldings as of 2024-09-20\n{HEADER}{ROW}", "\nname,trade date,face,fee\nACME,2024-09-02,100,1\n"]
)
def test_reading_stops_at_another_table(write, later):
    with pytest.warns(jr.JaxratesWarning, match="line [56] starts another table"):
        assert kinds_and_values(write, f"Holdings as of 2024-09-20\n{HEADER}{ROW}{later}") == [("bond", 99)]


def test_holdings_may_be_called_total(write):
    content = f"{HEADER}{ROW}Total Capital SA,2034-05-15,4,100,99\nTotal Bond Market ETF,,,7,500\nTotal,,,,698\n"
    assert kinds_and_values(write, content) == [("bond", 99), ("bond", 99), ("other", 500)]


def test_no_bill_matures_before_the_holdings(write):
    content = f"As of 07-Jul-2026\n{HEADER}BILL,08/06/2026,0,100,99.7\n"
    assert jr.read_portfolio(write(content)).positions["date"][0] == pd.Timestamp("2026-08-06")


@pytest.mark.parametrize("header", ["market value (USD),ISO", "market value,local currency"])
def test_a_face_in_another_currency_is_not_set_against_the_value(write, treasury, header):
    file = write(f"maturity,coupon,face,{header}\n10Y,3.74,100,100,USD\n10Y,3.74,100,135,GBP\n")
    found = jr.value_portfolio(jr.read_portfolio(file, currency="GBP"), treasury)
    assert found.positions[["value", "spread_bp", "face"]].iloc[0].tolist() == pytest.approx([135, 0, 135])
    assert any("no usable face" in message for message in found.warnings)
