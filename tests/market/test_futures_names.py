import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.market.futures import contract_code, contract_in, parse_contract

TODAY = np.datetime64("2024-09-24")


def code_of(text, expiry="NaT", today=TODAY):
    contract = contract_in(text, np.datetime64(today), np.datetime64(expiry, "D"))
    return contract and contract_code(contract)


SPELLINGS = {
    "US 10YR NOTE FUT DEC 24": "ZNZ24",
    "US 5YR NOTE FUT DEC 24": "ZFZ24",
    "US 10YR NOTE (CBT)JUN23": "ZNM23",
    "US 10YR ULTRA FUT JUN23": "TNM23",
    "US ULTRA T-BOND MAR 26": "UBH26",
    "US LONG BOND(CBT) JUN23": "ZBM23",
    "FED FUND 30DAY SEP23": "ZQU23",
    "3 MONTH SOFR FUT DEC24": "SR3Z24",
    "SOFR 1M FUT Sept. 2025": "SR1U25",
    "U.S. Treasury 10 Year Note": "ZNZ24",
    "10-Year U.S. Treasury Note Future December 2024": "ZNZ24",
    "Five-Year T-Note 2025-03": "ZFH25",
    "Ultra U.S. Treasury Bond": "UBZ24",
    "US ULTRA 10 MAR 25": "TNH25",
    "US ULTRA BOND 03/10/2025": "UBH25",
    "CBOT 2 Year US Treasury Note": "ZTZ24",
    "US 10YR NOTE H5": "ZNH25",
    "US 10YR NOTE (MARGIN ACCOUNT)": "ZNZ24",
    "3M SOFR DEC 24 03/18/2025": "SR3Z24",
    "/ZNZ4": "ZNZ24",
    "TYZ4 Comdty": "ZNZ24",
    "WNZ4 Comdty": "UBZ24",
    "UBZ4": "UBZ24",
    "UBZ24": "UBZ24",
    "UB": "UBZ24",
    "ZN MAR 25": "ZNH25",
    "SR3 Dec 25": "SR3Z25",
    "ZN=F": "ZNZ24",
    "TYA Comdty": "ZNZ24",
    "TY1 Comdty": "ZNZ24",
    "TY2 Comdty": "ZNH25",
    "FF1 Comdty": "ZQU24",
    "SFR2 Comdty": "SR3Z24",
}
OTHERS = [
    *("UBZ4 Comdty", "UBZ24 COMB Comdty", "UB1 Comdty", "UBA Comdty", "EURO-BUXL 30Y BND UBZ4", "UBZ4 Euro"),
    *("EURO-BUND FUTURE", "LONG GILT FUTURE", "CAN 10YR BOND FUT", "AUST 10Y BOND FUT", "JPN 10Y BOND(OSE)"),
    *("3MO EURIBOR", "S&P500 EMINI", "Korea 3Y Treasury Bond", "Japan 10Y Treasury Bond TYZ4", "USZ4 Index"),
    *("TYZ4C 110 Comdty", "TYZ4 C 110", "ZNZ4 P1095", "ZNZ24|1100C", "ZNZ4 110 PUT", "Call on SFRZ4", "OZNZ4"),
    *("US 10YR FUT OPTN Dec24", "US 10YR NOTE DEC24 112.5 C", "SOFR 1YR MIDCV DEC24", "Micro 10-Year Yield US"),
    *("ZNZ4-ZNH5", "ZNF25", "US 10YR NOTE NOV 24", "US 10YR NOTE FEB", "TREASURY BOND 4.25 08/15/2054", ""),
]


@pytest.mark.parametrize(("text", "code"), SPELLINGS.items())
def test_spellings(text, code):
    assert code_of(text) == code


@pytest.mark.parametrize("text", OTHERS)
def test_foreign_futures_options_and_unlisted_months_are_not_ours(text):
    assert code_of(text) is None and parse_contract(text, TODAY) is None


@pytest.mark.parametrize(
    "date",
    [
        *("Mar 31, 2025", "March 31 2025", "Mar. 20th, 2025", "Mar-31-25", "31 March 2025", "20-Mar-25", "20MAR2025"),
        *("2025-03-20", "20250320", "3/31/2025", "03/20/25", "31/03/2025", "20.03.2025", "01/03/2025", "Apr 3, 2025"),
    ],
)
def test_a_full_date_is_the_expiry(date):
    # The third of January would be in December's delivery.
    assert code_of(f"US 5YR NOTE {date}") == ("ZFZ24" if date == "01/03/2025" else "ZFH25")


def test_a_date_in_the_name_is_read_as_one_in_a_column():
    assert code_of("US 10YR NOTE Dec 31, 2024") == code_of("US 10YR NOTE 01/12/2024") == "ZNZ24"
    assert code_of("3 MONTH SOFR Mar 18, 2025") == code_of("SR3", "2025-03-18") == "SR3Z24"


def test_a_month_alone_is_the_next_of_that_name():
    assert [code_of(f"US 10YR NOTE {month}") for month in ("MAR", "JUNE", "DEC")] == ["ZNH25", "ZNM25", "ZNZ24"]
    assert code_of("DEC 10 YR US NOTE", today="2025-01-15") == "ZNZ25"
    assert code_of("3M SOFR SEP", today="2024-11-01") == "SR3U24"  # it trades until December
    assert code_of("3M SOFR MAR", "2027-06-15") == "SR3H27"


@pytest.mark.parametrize(
    ("root", "expiries", "code"),
    [
        ("ZN", ["2025-02-28", "2025-03-01", "2025-03-03", "2025-03-20", "2025-03-31"], "ZNH25"),
        ("ZT", ["2024-12-01", "2024-12-31", "2025-01-06"], "ZTZ24"),
        ("ZN", ["2025-01-20", "2025-02-01", "2025-02-15"], None),
        ("SR3", ["2025-03-01", "2025-03-31", "2025-06-17", "2025-06-18"], "SR3H25"),
        ("ZQ", ["2025-01-01", "2025-01-31", "2025-02-03"], "ZQF25"),
    ],
)
def test_an_expiry_or_a_months_label(root, expiries, code):
    assert {code_of(root, expiry) for expiry in expiries} == {code}


def test_a_month_with_no_contract_is_named_as_the_fault(treasury):
    book = jr.read_portfolio(pd.DataFrame({"kind": "future", "contract": ["ZNZ24", "ZNX24"], "quantity": 1}))
    with pytest.warns(jr.JaxratesWarning, match="not for March, June"):
        jr.value_portfolio(book, treasury)


def test_the_buxls_prices_are_not_read_as_the_ultra_bonds(write):
    prices = jr.read_futures(write("date,UBZ4 Comdty,WNZ4 Comdty\n2024-09-23,135,133\n2024-09-24,136,134\n")).prices
    assert prices.to_dict("list") == {"UB 2024-12": [133, 134]}
