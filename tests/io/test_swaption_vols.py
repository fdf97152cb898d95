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
