import datetime

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.helpers import workbook

CLEAN = "maturity,coupon,face\n2054-05-15,4.375,1500000\n5Y,0,-250000\n"


def flows(source, **options):
    return np.array(jr.read_portfolio(source, **options).cash_flows("2024-09-24"))


@pytest.mark.parametrize(
    "content",
    [
        'Holdings at 24 September\n\nMaturity Date,Coupon (%),Face Value\n5/15/54,4.375%,"$1,500,000.00"\n60M,0,"(250,000)"\nTotal,,"1,250,000"\n',
        "Tenor;CPN;Nominal\n15.05.2054;4,375;1.500.000\n5 Jahre;0;250.000-\n",
        "maturity\tcoupon\tface\n56384\t4,375\t1\N{NO-BREAK SPACE}500\N{NO-BREAK SPACE}000\n5\t0\t−250 000\n".encode(
            "utf-16"
        ),
        "side,maturity,coupon,Face ($m),freq\nlong,15 May 2054,4.375,1.5,Semi-annual\nshort,5y,0,0.25,\n",
        "USD thousands\nType,Maturity,Interest Rate,Amount\nAsset,2054-05-15,4 3/8,1500\nLiability,5Y,0,250\n",
        "name,maturity,coupon (bp),Nominal (EURm)\nTotal "
        "SA,2054-05-15,437.5,1.5\nStrip,5Y,,-0.25\nTotal,25.5,400,1.25\n",
        "maturity coupon face\n2054-05-15 4.375 1.5e6\n5Y 0 -250000\n",
        workbook(
            "0.000%",
            Notes=[["Our book"]],
            Book=[["maturity", "coupon", "face"], [datetime.date(2054, 5, 15), 0.04375, 1500000], ["5Y", 0, -250000]],
        ),
    ],
)
def test_spellings(write, content):
    np.testing.assert_allclose(flows(write(content, "other")), flows(write(CLEAN)), rtol=1e-14)


def test_cash_flows(write):
    np.testing.assert_allclose(flows(write("years,amount\n0,7\n1.5,-20\n1.5,5\n")), [[0, 1.5], [7, -15]])
    np.testing.assert_allclose(
        flows(pd.DataFrame({"Date": [pd.Timestamp("2028-09-24")], "Amount": [9.125]})), [[4], [9.125]]
    )


def test_frequency(write):
    np.testing.assert_allclose(flows(write("maturity,coupon,face,frequency\n2Y,4,100,1\n")), [[1, 2], [4, 104]])


def test_a_lone_separator_before_three_digits(write):
    file = write("maturity;coupon;face\n5Y;0;100.000\n")
    with pytest.raises(jr.AmbiguousInputError, match="could be 100 or 100000.*`decimal="):
        jr.read_portfolio(file)
    assert flows(file, decimal="comma")[1] == [100_000]


def test_coupons_that_look_like_decimals(write):
    file = write("maturity,coupon,face\n5Y,0.045,100\n")
    with pytest.raises(jr.AmbiguousInputError, match="under 0.2% throughout"):
        jr.read_portfolio(file)
    for unit, coupon in (("decimal", 0.045), ("%", 0.00045)):
        found = jr.read_portfolio(file, mapping={"coupon": f"coupon ({unit})"})
        assert found.positions["coupon"][0] == pytest.approx(coupon)


def test_a_second_table_is_read_by_its_own_header(write):
    assert jr.read_portfolio(write(CLEAN + "maturity,face,coupon\n5Y,50,4\n")).positions["face"][2] == 50


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("maturity,face\n5Y,100\n", "needs the columns maturity, coupon and face"),
        ("maturity,coupon,face\n", "no rows"),
        (CLEAN.replace("5Y", "soon"), "line 3, column 'maturity': 'soon' is neither"),
        (CLEAN.replace("5Y", ""), "line 3, column 'maturity'"),
        (CLEAN.replace("5Y", "2034"), "not between 0 and 200 years"),
        (CLEAN.replace(",0,", ",,"), "line 3, column 'coupon' has no value"),
        (CLEAN.replace("1500000", "1,500,000"), "more cells than the header"),
        (CLEAN.replace("1500000", "1.5m"), "'1.5m' is not a number"),
        ("maturity,coupon,face,frequency\n5Y,4,100,5\n", "not a frequency"),
        ("maturity,coupon,face,side\n5Y,4,-100,long\n", "agree with the amount's sign"),
        ("maturity,coupon,face,face\n5Y,4,100,200\n", "two columns named 'face'"),
        ("maturity,coupon,face,quantity\n5Y,4,1000,-200\n", "either could be the size"),
        ("maturity,coupon,face\nAssets\n5Y,4,100\nLiabilities\n9Y,4,100\n", "under 'Liabilities' are positive"),
        ("years,amount\n1,0\n", "Every amount"),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(jr.InputError, match=message):
        jr.read_portfolio(write(content))
