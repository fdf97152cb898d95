import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
MONTHLY = 12 * np.expm1(0.04 / 12)
RISE = 12 * np.expm1(0.06 / 12) - MONTHLY


@pytest.fixture(scope="module")
def flat():
    return jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero"))


def book(*rows):
    table = pd.DataFrame([{"maturity": "", "coupon": "", "face": 100, **row} for row in rows])
    return jr.read_portfolio(table).assuming(volatility=0.01)


def deposit(**terms):
    return {"kind": "deposit", "face": -100, "coupon": 1, "beta": 0.4, "runoff": 20} | terms


def test_a_deposit_is_worth_its_payments(flat):
    rows = deposit(), deposit(beta=1, coupon=100 * MONTHLY), deposit(runoff=100), deposit(beta=0)
    found = jr.value_portfolio(book(*rows), flat).positions
    kept, discount = 0.8 ** (1 / 12), np.exp(-0.04 / 12)
    assert found["value"].iloc[0] == pytest.approx(
        -100 * (0.01 / 12 + 1 - kept) * discount / (1 - kept * discount), rel=1e-4
    )
    assert found.iloc[1][["value", "dv01"]].tolist() == pytest.approx([-100, 0], abs=1e-9)
    assert (
        0
        < found["effective_duration"].iloc[2]
        < 1 / 12
        < found["effective_duration"].iloc[0]
        < found["effective_duration"].iloc[3]
    )


def test_a_deposits_assumptions_are_the_users(flat):
    spelled = book(deposit(beta="40%", runoff="20%")), book(deposit(runoff=0.2))
    assert [one.positions.loc[0, ["beta", "runoff"]].tolist() for one in spelled] == [[0.4, 0.2]] * 2
    with pytest.warns(jr.JaxratesWarning, match="no beta or runoff"):
        jr.value_portfolio(book(deposit(), deposit(beta="")), flat)


@pytest.mark.parametrize(
    ("row", "base", "up"),
    [
        ({"kind": "cash"}, MONTHLY, RISE),
        ({"kind": "bond", "maturity": "5Y", "coupon": 3}, 0.03, 0),
        ({"kind": "bond", "maturity": "3M", "coupon": 3}, 0.0075 + 0.75 * MONTHLY, 0.75 * RISE),
        ({"kind": "floater", "maturity": "3Y", "margin": 100, "index": "SOFR"}, MONTHLY + 0.01 * 365 / 360, RISE),
        ({"kind": "swap", "maturity": "5Y", "coupon": 5}, 0.05 * 365 / 360 - MONTHLY, -RISE),
        (deposit(), -0.01, -0.4 * RISE),
    ],
)
def test_income_on_a_constant_balance_sheet(flat, row, base, up):
    income = jr.measure_risk(book(row), flat).income
    assert [income.loc["base", "income"], income.loc["parallel_up", "change"]] == pytest.approx(
        [100 * base, 100 * up], abs=1e-9
    )


@pytest.mark.slow
def test_options_make_income_lopsided(flat):
    def changes(**row):
        return jr.measure_risk(book(row), flat).income["change"][["parallel_up", "parallel_down"]].tolist()

    called = changes(kind="callable", maturity="10Y", coupon=4, calls="6M@100")
    assert called == pytest.approx([0, -1], abs=0.1)
    up, down = changes(kind="mortgage", maturity="28Y", coupon=5)
    assert down < -3 * abs(up)
    # 6% is 5.96% by the quarter and by 360 days.
    assert changes(kind="cap", maturity="3Y", coupon=5) == pytest.approx([0.96, 0], abs=0.02)


@pytest.mark.slow
def test_the_bank_example_meets_the_outlier_tests(run, tmp_path):
    shown = run("risk", "--portfolio", "bank", "--income", "--tier1", 1e8, "--out", tmp_path).stdout
    income, shocks, tests = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col=0) for name in ("income", "shocks", "outliers")
    )
    assert list(income) == ["income", "change"] and list(income.index) == ["base", *shocks.index]
    assert tests["tier1_pct"].tolist() == pytest.approx(
        [-shocks["change"].min() / 1e6, -income["change"][1:3].min() / 1e6]
    )
    assert tests["limit_pct"].tolist() == [15, 5] and "from the history of yields" in shown


@pytest.mark.parametrize(
    "row",
    [
        pytest.param({"kind": "callable", "calls": "5Y@100"}, marks=pytest.mark.slow),
        {"kind": "linker"},
        {"kind": "bond"},
    ],
)
def test_any_zero_earns_its_yield_on_its_value(flat, row):
    income = jr.measure_risk(book(row | {"maturity": "10Y", "coupon": 0, "price": 100 * np.exp(-0.4)}), flat).income
    assert income.loc["base", "income"] == pytest.approx(0.04 * 100 * np.exp(-0.4))
