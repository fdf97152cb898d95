import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.curves import bill_price, bond_equivalent_yield
from jaxrates.market.dates import regular_steps, to_date
from jaxrates.market.rates import from_continuous, to_continuous
from jaxrates.market.tenors import tenor_in_title, tenor_label, to_years
from tests.helpers import bonds, check_kernel


def test_the_treasurys_bill_examples():
    assert bill_price(0.0793, 20) == pytest.approx(99.559444, abs=1e-6)
    assert bond_equivalent_yield(99.559444, 20) == pytest.approx(0.08076, abs=5e-6)
    assert bond_equivalent_yield(92.265, 364) == pytest.approx(0.08237, abs=5e-6)
    check_kernel(lambda price: bond_equivalent_yield(price, np.array([20.0, 182.5, 364.0])), [99.5, 97.0, 92.0])


@pytest.mark.parametrize(
    ("compounding", "growth"),
    [("annual", 1.05**2), ("semiannual", 1.025**4), ("simple", 1.1), ("continuous", np.exp(0.1))],
)
def test_compounding(compounding, growth):
    rate = to_continuous(0.05, 2.0, compounding)
    assert np.exp(2 * rate) == pytest.approx(growth)
    assert from_continuous(rate, 2.0, compounding) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("6M", 0.5),
        ("6 Mo", 0.5),
        ("1.5 Month", 0.125),
        ("10 YEARS", 10),
        ("1Y6M", 1.5),
        ("１０年", 10),
        ("0,5 Jahre", 0.5),
        ("Australian Government 2 year bond", 2),
        ("Ten-year yield", 10),
        ("BD.CDN.2YR.DQ.YLD", 2),
        ("residual maturity of 10.0 years / daily", 10),
        ("1-year rate 5 years ahead", None),
        ("12 March", None),
        ("Volume", None),
    ],
)
def test_tenors_in_titles(text, years):
    assert tenor_in_title(text) == years


def test_tenor_arguments():
    np.testing.assert_array_equal(to_years("3m, 2Y,7.5"), [0.25, 2, 7.5])
    assert [tenor_label(years) for years in to_years(["4W", "1M", "18M", 10, 2.5])] == [
        "4W",
        "1M",
        "18M",
        "10Y",
        "2.5Y",
    ]
    for bad in ("soon", "-1", "nan", ""):
        with pytest.raises(jr.InputError, match="maturity"):
            to_years(bad)


def test_date_arguments():
    assert to_date("1995", last_day=True) == pd.Timestamp("1995-12-31")
    assert to_date("1996-02", last_day=True) == pd.Timestamp("1996-02-29")
    for bad in ("01/02/2024", "2024-02-30", "today"):
        with pytest.raises(jr.InputError, match="YYYY-MM-DD"):
            to_date(bad)


def test_holes_and_stubs_are_not_regular_steps():
    dates = pd.DatetimeIndex(["2000-11-30", "2000-12-29", "2023-01-31", "2023-02-28", "2023-03-01"])
    assert regular_steps(dates, 30.5).tolist() == [True, False, True, False]


def test_dated_coupons_keep_to_month_ends():
    times, amounts = bonds(("2025-08-31", 4, 100)).cash_flows("2024-02-28")
    paid = pd.Timestamp("2024-02-28") + pd.to_timedelta(np.round(times * 365.25), "D")
    assert list(paid.strftime("%Y-%m-%d")) == ["2024-02-29", "2024-08-31", "2025-02-28", "2025-08-31"]
    np.testing.assert_allclose(amounts, [2, 2, 2, 102])


def test_flows_are_netted_and_a_coupon_due_today_is_gone():
    times, amounts = bonds(("1Y", 4, 100), ("6M", 0, -50), ("2024-07-01", 6, 100)).cash_flows("2024-01-01")
    np.testing.assert_allclose(times, [182 / 365.25, 0.5, 1])
    np.testing.assert_allclose(amounts, [103, -48, 102])
