import numpy as np
import pytest

import jaxrates as jr
from tests.helpers import workbook

MATRIX = "expiry,1Y,10Y\n3M,81.1,74\n2Y,98,82.5\n"
LONG = "2024-01-02,3M,1Y,81.1\n2024-01-02,3M,10Y,74\n2024-01-02,2Y,1Y,98\n2024-01-02,2Y,10Y,82.5\n"


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        "10Y,1Y,expiry\n74,81.1,3M\n82.5,98,2Y\n",
        "USD SOFR ATM normal vols\n\n;1Yr;10Yr\n3Mo;81,1;74\n2Yr;98;82,5\nSource: a broker\n",
        "tenor,3M,2Y\n1Y,81.1,98\n10Y,74,82.5\n",
        "expiry,1,10\n0.25,0.00811,0.0074\n2,0.0098,0.00825\n",
        "Expiry/Tenor,10Y,1Y\n2Y,0.825%,0.98%\n3M,0.74%,0.811%\n",
        "date,expiry,1Y,10Y\n13/01/2024,3M,81.1,74\n13/01/2024,2Y,98,82.5\n",
        "date,expiry,tenor,normal_vol_bp\n" + LONG,
        "Date,Option Tenor,Swap Tenor,Vol,Strike\n" + LONG.replace("\n", ",0\n") + "2024-01-02,2Y,10Y,90,50\n",
        "Date,3Mx1Y,3M10Y,2Y into 1Y,2y x 10y\n2024-01-02,81.1,74,98,82.5\n",
        workbook(notes=[["ATM"]], vols=[["", "1Y", "10Y"], ["3M", 81.1, 74], ["2Y", 98, 82.5]]),
    ],
    ids=range(11),
)
def test_every_layout_reads_alike(write, content):
    table = jr.read_swaption_vols(write(content)).table
    assert table.columns.tolist() == [(0.25, 1), (0.25, 10), (2, 1), (2, 10)]
    np.testing.assert_allclose(table, [[0.00811, 0.0074, 0.0098, 0.00825]])


def test_zeros_are_missing_and_a_files_name_may_date_it(write):
    found = jr.read_swaption_vols(write(MATRIX.replace("98", "0"), "vols_2026-05-02.csv"))
    assert found.table.shape == (1, 3)
    assert "2026-05-02" in repr(found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Black volatilities\n" + MATRIX, "lognormal"),
        ("expiry,1Y,10Y\n3M,25%,20%\n", "lognormal"),
        ("expiry,1Y,10Y\n3M,5.1,4.7\n", "bp a day"),
        (MATRIX.replace("98", "9800"), "line 3, column '1Y' is 9800"),
        (MATRIX.replace("98", "0.98"), "line 3, column '1Y' is 0.98"),
        (MATRIX + "2Y,99,82.5\n", "second volatility for 2Y into 1Y"),
        (MATRIX.replace("2Y", "2X"), "'2X' is not a length of time"),
        ("date,rate\n2024-01-02,4\n", "holds no swaption volatilities"),
    ],
)
def test_what_would_mislead_is_refused(write, content, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_swaption_vols(write(content))


ROWS = "3,2,117\n12,2,115\n60,2,100\n"


@pytest.mark.parametrize(
    "content",
    [
        "Expiry (months),Tenor (years),vol\n" + ROWS,
        "expiry_months,tenor_years,vol,premium\n" + ROWS.replace("\n", ",500\n"),
        "Expiries in months\nexpiry,tenor,vol\n" + ROWS,
        "Expiry (days),Tenor (M),vol\n91,24,117\n365,24,115\n1826,24,100\n",
        "Expiry (months) \\ Tenor (years),2\n3,117\n12,115\n60,100\n",
        "Tenor (months) / Expiry (months),3,12,60\n24,117,115,100\n",
    ],
)
def test_bare_numbers_are_in_the_unit_of_their_header(write, content):
    quotes = jr.read_swaption_vols(write(content)).table.iloc[0].to_dict()
    assert quotes == pytest.approx({(0.25, 2): 0.0117, (1, 2): 0.0115, (5, 2): 0.01})


@pytest.mark.parametrize(
    "corner",
    [
        "Swap tenor \\ Option expiry",
        "Underlying / Option term",
        "swap_tenor",
        "Expiry → Tenor ↓",
        "Rows: swap tenor; columns: option expiry\n",
        ",Option expiry\n",
    ],
)
def test_a_matrix_is_turned_as_its_headers_say(write, corner):
    quotes = jr.read_swaption_vols(write(f"{corner},1Y,5Y\n2Y,115,100\n10Y,98,90\n")).table.iloc[0].to_dict()
    assert quotes == pytest.approx({(1, 2): 0.0115, (5, 2): 0.01, (1, 10): 0.0098, (5, 10): 0.009})


@pytest.mark.parametrize(
    ("title", "units"),
    [("Normal vol bp/day", None), ("bps per day", "bp"), ("Daily bp vol", None), ("Normal vol", "bp/day")],
)
def test_basis_points_a_day(write, title, units):
    table = jr.read_swaption_vols(write(f"{title}\nexpiry,2Y,10Y\n1Y,2.2,2.8\n5Y,2.5,2.9\n"), units=units).table
    assert 1e4 * table.iloc[0, 0] == pytest.approx(34.92, abs=0.01)


PREMIUMS = "expiry,2Y,10Y\n1Y,170,640\n5Y,300,1200\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ATM straddle forward premium (bp)\n" + PREMIUMS, "holds premiums"),
        ("expiry,tenor,premium\n1Y,2Y,170\n", "holds premiums"),
        (PREMIUMS, "as premiums do"),
        ("expiry,tenor,vol\n" + ROWS, "years or months"),
        ("Normal vol\nexpiry,2Y,10Y\n1Y,2.2,2.8\n", "units='bp/day'"),
        (MATRIX.replace("expiry", "tenor\\expiry"), "suggest the opposite"),
    ],
)
def test_other_quotes_and_open_questions_stop_the_reader(write, content, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_swaption_vols(write(content))


def test_a_sheet_of_premiums_is_passed_over(write):
    rows = [["", "1Y", "10Y"], ["3M", 81.1, 74]]
    found = jr.read_swaption_vols(write(workbook(premiums=rows, vols=rows), "swaptions_24Sep2024.xlsx"))
    assert "'vols'" in found.source
    assert "2024-09-24" in repr(found)
