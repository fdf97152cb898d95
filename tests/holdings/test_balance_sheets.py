"""A made-up bank's balance sheet, laid out as a call report is."""

import io

import pandas as pd
import pytest

import jaxrates as jr
from tests.holdings.test_loan_files import assert_reads_back

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
CALL_REPORT = """\
Balance sheet as of 09/24/2024 (dollars in thousands)
Line item,Balance,Yield/Cost,Maturity,Amortization,Beta,Decay
ASSETS,,,,,,
Interest-bearing deposits with banks,25,4.90,,,,
1-4 family residential loans,180,4.40,26Y,Level pay,,
Indirect auto,30,7.50,4Y,,,
Allowance for credit losses,(6),,,,,
Premises and equipment,14,,,,,
Total assets,243,,,,,
LIABILITIES,,,,,,
Savings,90,0.25,,,15,12
Money market,60,2.75,,,,
CDs,40,4.30,9M,,,
Fed funds purchased,20,4.90,1D,,,
Other liabilities,5,,,,,
Total liabilities,215,,,,,
EQUITY,,,,,,
Common stock and surplus,10,,,,,
Retained earnings,18,,,,,
Total equity,28,,,,,
"""


def sheet(*rows):
    usual = {"Balance": 100, "Rate": 4, "Maturity": "5Y"}
    return jr.read_portfolio(pd.DataFrame([usual | row for row in ({"Account": "Notes", "Type": "Asset"}, *rows)]))


def test_a_call_report_reads_as_it_is_and_leaves_its_equity(write):
    source = write(CALL_REPORT)
    held = jr.read_portfolio(source)
    lines = held.positions
    assert " ".join(lines["kind"]) == "cash mortgage loan cash cash deposit deposit bond cash cash"
    assert (lines["face"] / 1000).tolist() == [25, 180, 30, -6, 14, -90, -60, -40, -20, -5]
    assert (100 * lines["coupon"]).tolist() == pytest.approx([4.9, 4.4, 7.5, 0, 0, 0.25, 2.75, 4.3, 4.9, 0])
    assert (lines["other_terms"] == "").all()
    assert any("Retained earnings" in text for text in held.warnings)
    assert_reads_back(source)


def test_headings_do_not_sign_liabilities_that_nothing_ends():
    with pytest.raises(jr.InputError):
        jr.read_portfolio(io.StringIO(CALL_REPORT.partition("Total liabilities")[0]))


@pytest.mark.parametrize(
    "other", [{"Account": "Pay fixed", "Type": "Swap"}, {"Account": "Capital", "Type": "Equity", "Maturity": ""}]
)
def test_liabilities_are_owed_whatever_else_their_column_holds(other):
    lines = sheet({"Account": "Borrowings", "Type": "Liability"}, other).positions
    assert lines["face"][:2].tolist() == [100, -100] and len(lines) == 2 + (other["Type"] == "Swap")


def test_a_deposit_that_is_given_a_maturity_keeps_it():
    line = sheet({"Account": "Money market deposits", "Type": "Liability"}).positions.iloc[1]
    assert line[["kind", "years", "face"]].tolist() == ["bond", 5, -100]


def test_a_putable_advance_is_the_lenders_option():
    advance = {"Account": "FHLB putable advance", "Type": "Liability", "Call Date": "2025-09-30"}
    assert sheet(advance).positions.loc[1, ["calls", "puts"]].tolist() == ["", "2025-09-30@100"]


def test_funding_with_no_sign_is_doubted():
    assert any("valued as assets: FHLB advances" in text for text in sheet({"Account": "FHLB advances"}).warnings)


def test_a_line_as_large_as_the_only_other_is_no_total():
    cash = {"Account": "Cash and due from banks", "Type": "Asset", "Rate": "", "Maturity": ""}
    assert sheet(cash).positions["kind"].tolist() == ["bond", "cash"]


def test_a_deposits_rate_is_not_lost_silently(treasury):
    deposit = {"Account": "Money market", "Type": "Liability", "Maturity": "", "Beta": 0.5, "Runoff": 20}
    with pytest.raises(jr.InputError, match="'about 2' is not a number"):
        sheet(deposit | {"Rate": "about 2"})
    valuation = jr.value_portfolio(sheet(deposit | {"Rate": ""}), treasury)
    assert any("pay nothing today: Money market" in text for text in valuation.warnings)
