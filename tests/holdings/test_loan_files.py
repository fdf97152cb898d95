"""Made-up balance sheets and loan tapes, in the layouts of real ones, valued on 2024-09-24."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.holdings.test_cases import case

TAPE = """\
Loan Number,Loan Type,Officer,Original Balance,Current Balance,Note Rate,Origination Date,Maturity Date,Orig Term,\
Rem Term,Amort Term,IO Period,P&I Payment,Rate Type,Index,Spread,Next Reset,Reset Freq,Ceiling,Floor,FICO,LTV,Next Due
2021-0045,Auto,AB,30000,"18,000.00",6.25,10/15/2022,10/15/2027,60,37,60,0,583.48,Fixed,,0,,0,0,0,712,95,10/15/2024
2021-0046,CRE,CD,1000000,"1,000,000.00",5.5,03/01/2023,03/01/2033,120,101,300,24,4583.33,Fixed,,0,,0,0,0,,65,10/01/2024
2021-0047,5/1 ARM,AB,400000,"375,000.00",3.25,06/01/2021,06/01/2051,360,321,360,0,1740.83,ARM,1Y CMT,2.75,06/01/2026,\
12,8.25,2.75,760,80,10/01/2024
2021-0048,Home Equity,EF,50000,"20,000.00",9,01/20/2020,01/20/2030,120,64,0,0,150,Variable,WSJ Prime,1,,1,18,4,700,70,\
10/20/2024
2021-0049,Commercial,EF,90000,"80,000.00",7,01/20/2024,01/20/2029,60,52,0,0,0,Fixed,,0,,0,0,0,,,10/20/2024
"""


def valued(source, treasury):
    return jr.value_portfolio(jr.read_portfolio(source), treasury)


def read(*rows):
    return jr.read_portfolio(
        pd.DataFrame([{"maturity": "2031-09-30", "rate": 6, "balance": 100} | row for row in rows])
    )


def assert_reads_back(source):
    first = jr.read_portfolio(source)
    again = jr.read_portfolio(jr.inspect_portfolio(source).table)
    pd.testing.assert_frame_equal(again.positions.astype(object), first.positions.astype(object))


@pytest.mark.slow
def test_a_balance_sheet_reads_as_typed(treasury):
    held = jr.read_portfolio(case("bank_as_typed"))
    assert held.positions["kind"].tolist() == [
        "cash",
        "mortgage",
        *["loan"] * 3,
        "bond",
        *["deposit"] * 3,
        "bond",
        "bond",
    ]
    assert np.sign(held.positions["face"]).tolist() == [1] * 6 + [-1] * 5
    assert held.positions["coupon"][0] == pytest.approx(0.049)
    assert held.positions.loc[7, ["beta", "runoff"]].tolist() == [0.6, 0.3]
    table = jr.value_portfolio(held, treasury).positions
    assert set(table["treatment"]) == {"modelled"}
    durations = table["effective_duration"][["Auto loans", "CRE loans 10y balloon", "C&I loans prime based"]]
    assert durations.tolist() == pytest.approx([2.4, 5.4, 0.2], abs=0.02)
    assert_reads_back(case("bank_as_typed"))


@pytest.mark.slow
def test_a_mortgage_that_matures_long_before_its_term_is_a_loan_with_a_balloon(treasury):
    pool = valued(case("bank_balloon"), treasury)
    loan = jr.value_portfolio(read({"name": "CRE", "rate": 5.5, "amortisation": "25Y", "price": 100}), treasury)
    assert pool.positions["effective_duration"].iloc[0] == pytest.approx(loan.totals["effective_duration"], abs=0.05)
    assert any("have a balloon" in text for text in pool.warnings)
    assert any("prepay as home loans do" in text and "Auto loans" in text for text in pool.warnings)


@pytest.mark.slow
def test_a_floater_on_prime_earns_its_distance_from_the_short_rate(treasury):
    on_prime = pd.read_csv(case("bank_prime"))
    books = (jr.read_portfolio(rows) for rows in (on_prime, on_prime.assign(index="Fed funds")))
    more, less = (jr.measure_risk(book, treasury).income["income"]["base"] for book in books)
    assert more - less == pytest.approx(150e6 * 0.032 * 365 / 360)


def test_a_tape_gives_each_loan_its_terms(write, treasury):
    source = write(TAPE)
    auto, property_, adjustable, line, unknown = jr.read_portfolio(source).positions.itertuples()
    assert (auto.face, auto.amortisation, auto.instalment) == (18_000, "level pay", pytest.approx(583.48 / 18_000))
    assert np.isnan([auto.margin, auto.cap, auto.floor, auto.reset_months, property_.instalment]).all()
    assert (property_.interest_only_end, property_.amortisation_end) == tuple(pd.to_datetime(["2025-03", "2050-03"]))
    assert (adjustable.reset, adjustable.reset_months) == (pd.Timestamp("2026-06-01"), 12)
    assert [adjustable.margin, adjustable.cap, adjustable.floor] == pytest.approx([0.0275, 0.0825, 0.0275])
    assert (line.amortisation, line.index, line.margin, unknown.amortisation) == ("bullet", "WSJ Prime", 0.01, "")
    result = valued(source, treasury)
    assert result.positions["treatment"].tolist() == ["modelled"] * 4 + ["left_out"]
    assert any("amortisation is not given" in text for text in result.warnings)
    assert_reads_back(source)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"Remaining Term": 57}, {"years": 4.75}),
        ({"Rem Term (mos)": 36, "Monthly Payment": 3.1}, {"years": 3, "instalment": 0.031}),
        ({"Original Term": 60, "Loan Age": 12}, {"years": 4}),
        ({"Months to Maturity": 84, "Original Term": 120, "Amortization": 300}, {"amortisation_years": 22}),
        ({"Maturity": "7Y", "Amortization (years)": 20, "CPR": 8}, {"amortisation_years": 20, "cpr": 0.08}),
        ({"Maturity": "7Y", "Balloon": "40%"}, {"balloon": 0.4, "amortisation": "level pay"}),
        ({"Maturity": "7Y", "Principal Payment": 1}, {"instalment": 0.01, "amortisation": "equal principal"}),
        ({"Maturity": "7Y", "Interest Only": "Y"}, {"amortisation": "bullet"}),
        ({"Maturity": "7Y", "Repayment Type": "Straight line"}, {"amortisation": "equal principal"}),
        ({"Maturity": "28Y", "Loan Age": 24, "Product": "7/6 ARM"}, {"reset_years": 5, "reset_months": 6}),
        ({"Maturity": "9Y", "Index": "5Y CMT", "Next Reset": "4Y"}, {"reset_years": 4, "reset_months": 60}),
        ({"Maturity": "9Y", "Repricing": "Daily", "Margin": 2}, {"margin": 0.02, "reset_months": 0}),
        ({"Maturity": "9Y", "Variable Rate Flag": "Y"}, {"reset_months": 1}),
        ({"Maturity": "9Y", "Fixed Rate Flag": "N"}, {"reset_months": 1}),
        ({"Maturity": "9Y", "Product": "Home equity line"}, {"reset_months": 1, "amortisation": "bullet"}),
        ({"Maturity": "9Y", "Accrual Basis": "365/360"}, {"day_count": "actual/360"}),
        ({"Maturity": "9Y", "P&I": 2, "Percent Owned": 40}, {"face": 40, "instalment": 0.02}),
        ({"Maturity": "9Y", "P&I": 2, "% Sold": 25}, {"face": 75, "instalment": 0.02}),
        ({"Maturity": "9Y", "UPB": 900, "P&I": 18, "Participation Sold": 600}, {"face": 300, "instalment": 0.02}),
    ],
)
def test_a_tapes_spellings(cells, expected):
    rows = pd.DataFrame([{"Loan ID": "A1", "UPB": 100, "Note Rate": 6, **cells}])
    loan = jr.read_portfolio(rows).positions.iloc[0]
    assert loan[["kind", "other_terms"]].tolist() == ["loan", ""]
    assert loan[list(expected)].to_dict() == pytest.approx(expected)
    assert_reads_back(rows)


def test_a_core_systems_headers_and_decimals():
    rows = pd.DataFrame([{"CURBAL": 900, "INTRATE": 0.085, "MATDT": 20300630, "PMTAMT": 18, "RATEIDX": "Prime"}])
    rows = rows.assign(RATEMGN=0.005, FLRRATE=0.05)
    loan = jr.read_portfolio(rows, mapping={"INTRATE": "coupon (decimal)"}).positions.iloc[0]
    assert loan[["kind", "date"]].tolist() == ["loan", pd.Timestamp("2030-06-30")]
    terms = ["face", "coupon", "instalment", "margin", "floor"]
    assert loan[terms].tolist() == pytest.approx([900, 0.085, 0.02, 0.005, 0.05])


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        ({"Floor": 0.05}, "under 0.2% throughout"),
        ({"Caps": "2/2/5"}, "'Caps' .* is not read"),
        ({"Net Balance": 400}, "the part that is not sold"),
        ({"Participation Sold": 60}, "shares or amounts"),
        ({"Participation Sold": 2000}, "more than the whole loan"),
        ({"Participation %": 8}, "participation sold"),
    ],
)
def test_a_tapes_doubtful_column_stops(cells, doubt):
    loan = {"Loan ID": "A1", "UPB": 1000, "Note Rate": 6, "Maturity": "9Y", "Index": "Prime"}
    with pytest.raises(jr.InputError, match=doubt):
        jr.read_portfolio(pd.DataFrame([loan | cells]))


def test_a_yearly_payment_that_is_read_as_monthly_is_doubted(treasury):
    held = read({"name": "Farm loan", "P&I": 18}, {"name": "Shop loan", "P&I": 1.5})
    assert any("time to maturity: Farm loan. " in text for text in jr.value_portfolio(held, treasury).warnings)


def test_a_term_that_could_be_months_or_years_stops():
    rows = pd.DataFrame({"Loan ID": ["A1"], "UPB": 100, "Note Rate": 6, "Remaining Term": 24})
    with pytest.raises(jr.InputError, match="could be months or years"):
        jr.read_portfolio(rows)
    assert jr.read_portfolio(rows, mapping={"Remaining Term": "maturity (months)"}).positions["years"][0] == 2


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ({"name": "Business loans"}, "amortisation is not given"),
        ({"name": "Commercial real estate"}, "amortisation is not given"),
        ({"name": "Acme", "type": "Loan"}, "amortisation is not given"),
        ({"name": "Business loans", "amortisation": "Custom"}, "not understood"),
        ({"name": "CRE loans", "amortisation": "Level pay", "balloon": "Y"}, "balloon of unknown size"),
        ({"name": "Loans", "amortisation": "Level pay", "interest only": "Y"}, "interest-only period"),
        ({"name": "Loans", "P&I": 0.2}, "does not cover its interest"),
        ({"name": "5/1 ARM loans", "amortisation": "Level pay"}, "reset on a date that is not given"),
        ({"name": "Loans", "amortisation": "Bullet", "index": "Prime", "life cap": 5}, "rise over the first rate"),
        ({"name": "Loans", "amortisation": "Bullet", "nonaccrual": "Y"}, "nonaccrual"),
        ({"name": "Loans", "amortisation": "Bullet", "status": "Non-Accrual"}, "not paying"),
        ({"name": "Adjustable rate mortgages", "amortisation": "Level pay"}, "reset on a date that is not given"),
        ({"name": "Loans", "amortisation": "Bullet", "rate": 3, "reset": "2Y", "life cap": 5}, "rise over the first"),
        ({"name": "Loans", "amortisation": "5Y", "start": "2015-09-30"}, "term has run out"),
        ({"name": "Demand loans", "amortisation": "Bullet", "maturity": ""}, "no maturity"),
        ({"name": "Water 6%", "sinking fund": "Y"}, "sinking fund"),
        ({"name": "Water 6%", "first sink": "2027-09-30", "sink amount": 20}, "sink"),
    ],
)
def test_what_cannot_be_told_is_left_out_and_said(row, why, treasury):
    result = jr.value_portfolio(read(row, {"name": "Treasury notes"}), treasury)
    assert result.positions["treatment"].tolist() == ["left_out", "modelled"]
    assert any(why in text for text in result.warnings)


@pytest.mark.parametrize(
    ("row", "kind", "said"),
    [
        ({"name": "Auto loans"}, "loan", "taken to be level"),
        ({"name": "Business loans", "price": 98}, "bond", "repaid whole at maturity"),
        ({"name": "Acme term loan", "index": "SOFR", "margin": 300}, "floater", "repaid whole at maturity"),
    ],
)
def test_an_assumed_amortisation_is_said(row, kind, said):
    held = read(row)
    assert held.positions["kind"][0] == kind and any(said in text for text in held.warnings)


def test_securities_with_loan_in_their_names_stay_as_they_are():
    held = read(
        {"name": "Federal Home Loan Bank advance"},
        {"name": "Acme term loan", "index": "SOFR", "margin": 300, "price": 99},
        {"name": "Property loans", "kind": "bond"},
    )
    assert held.positions["kind"].tolist() == ["bond", "floater", "bond"]
    assert not any("amortis" in text for text in held.warnings)


def test_a_sinking_fund_from_a_first_date_and_a_share():
    rows = pd.DataFrame([{"name": "Water", "maturity": "2030-06-01", "coupon": 4, "par": 100, "price": 99}])
    rows = rows.assign(**{"First Sink Date": "2028-06-01", "Sink Amount": "30%"})
    bond = jr.read_portfolio(rows).positions.iloc[0]
    assert bond[["kind", "frequency", "sinking"]].tolist() == ["loan", 2, "2028-06-01@30;2029-06-01@30;2030-06-01@30"]
    assert_reads_back(rows)


def test_a_deposits_floor_and_the_rate_on_cash():
    rows = {"kind": ["deposit"] * 2 + ["cash"] * 2, "face": 100, "coupon": [1, 1, 0, None], "runoff": 9, "beta": 0.5}
    positions = jr.read_portfolio(pd.DataFrame(rows).assign(floor=[0.05, None, None, None])).positions
    np.testing.assert_array_equal(positions["floor"][:2], [0.0005, np.nan])
    np.testing.assert_array_equal(positions["coupon"][2:], [0, np.nan])
