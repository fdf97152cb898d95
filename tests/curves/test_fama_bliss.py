import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jr
from jaxrates.curves import discount_factor, fama_bliss_curve
from tests.helpers import check_kernel

TODAY = ql.Date(16, 1, 2024)
BASIS = ql.ActualActual(ql.ActualActual.Bond)


def true_zero(years):
    return 0.03 + 0.015 * (1 - np.exp(-np.asarray(years) / 5))


def simulated_prices():
    """Notes maturing every quarter for 12 years, priced by QuantLib on a known curve."""
    rows = []
    for quarter in range(1, 49):
        maturity = ql.Date(15, 2, 2024) + ql.Period(3 * quarter, ql.Months)
        coupon = 1 + quarter % 5
        schedule = ql.MakeSchedule(ql.Date(1, 1, 2020), maturity, ql.Period(6, ql.Months), backwards=True)
        bond = ql.FixedRateBond(0, 100, schedule, [coupon / 100], BASIS)
        due = [((flow.date() - TODAY) / 365.25, flow.amount()) for flow in bond.cashflows() if flow.date() > TODAY]
        dirty = sum(amount * np.exp(-true_zero(years) * years) for years, amount in due)
        rows.append((TODAY.ISO(), maturity.ISO(), coupon, dirty - bond.accruedAmount(TODAY), bond.accruedAmount(TODAY)))
    return pd.DataFrame(rows, columns=["date", "maturity", "coupon", "price", "theirs"])


def test_two_bonds_by_hand():
    times = jnp.array([[1.0, 0], [2, 1], [2, 1]])
    amounts = jnp.array([[100.0, 0], [105, 5], [105, 5]])

    def factors(prices):
        return discount_factor(fama_bliss_curve(times, amounts, prices), np.array([1.0, 2.0]))

    np.testing.assert_allclose(factors(jnp.array([96.0, 101, 101])), [0.96, (101 - 4.8) / 105], rtol=1e-13)
    check_kernel(factors, [96.0, 101, 101], step=1e-4)


def test_accrued_interest_matches_quantlib_and_the_curve_is_recovered():
    table = simulated_prices()
    prices = jr.read_bond_prices(table)
    np.testing.assert_allclose(prices.issues["accrued"], table["theirs"], atol=1e-12)
    curves = jr.fit_curves(prices)
    assert (curves.bonds["status"] == "used").all()
    assert curves.fit["max_error_bp"].iloc[0] < 1e-6
    np.testing.assert_allclose(curves.last.zero([1, 2, 5, 10]), true_zero([1, 2, 5, 10]), atol=5e-5)


def test_outliers_and_special_issues_are_left_out():
    table = simulated_prices().assign(type="note")
    table.loc[[12, 47], "price"] -= [3, 30]
    table.loc[[20, 30], "type"] = ["Callable bond", "TIPS"]
    curves = jr.fit_curves(table, "fama-bliss")
    left_out = curves.bonds["status"][curves.bonds["status"] != "used"]
    outlier = "yield out of line with its neighbours"
    assert left_out.to_dict() == {12: outlier, 20: "callable", 30: "inflation-indexed", 47: outlier}
    np.testing.assert_allclose(curves.last.zero([3, 3.3, 5, 10]), true_zero([3, 3.3, 5, 10]), atol=5e-5)


def test_a_date_without_usable_bonds_does_not_stop_the_rest():
    table = simulated_prices()
    curves = jr.fit_curves(
        pd.concat([table, table[:2].assign(date="2025-01-16"), table.assign(date="2024-01-17")]), "fama-bliss"
    )
    assert curves.status.tolist() == ["ok", "ok", "no usable bond"]


def test_faults_are_named():
    table = simulated_prices()
    with pytest.raises(jr.InputError, match="Two prices for 2% 2024-05-15"):
        jr.read_bond_prices(pd.concat([table, table[:1].assign(price=99)]))
    with pytest.raises(jr.InputError, match="not a price per 100"):
        jr.read_bond_prices(table.assign(price=table["price"] / 100))
    with pytest.raises(jr.InputError, match="needs a file of bond prices"):
        jr.fit_curves(method="fama-bliss")


@pytest.mark.slow
def test_within_10_bp_of_crsps_own_fama_bliss_yields(run, data, tmp_path):
    run("curves", data / "bonds/treasury_quotes_2006-12-29.xlsx", "--method", "fama-bliss", "--out", tmp_path)
    theirs = 100 * jr.read_yields(data / "bonds/famabliss_strips_2024-12-31.xlsx").quotes.loc["2006-12-29"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "zero.csv")[list("12345")].iloc[0], theirs, atol=0.10)
    assert {"used", "callable", "inflation-indexed"} <= set(pd.read_csv(tmp_path / "bonds.csv")["status"])
    run("report", data / "bonds/treasury_quotes_2006-12-29.xlsx", "--curve", "fama-bliss", "--out", tmp_path)
    assert "Fama-Bliss" in (tmp_path / "report.html").read_text(encoding="utf-8")
