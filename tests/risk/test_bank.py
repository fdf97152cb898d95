import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.helpers import panel, with_terms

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
    found = jr.value_portfolio(with_terms(book(*rows), floor=-1.0), flat).positions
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
        ({"kind": "cash", "coupon": 0}, 0, 0),
        ({"kind": "cash", "coupon": 3.5}, 0.035, RISE),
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
    assert list(income) == ["income", "change", "ramp_change"] and list(income.index) == ["base", *shocks.index]
    assert tests["tier1_pct"].tolist() == pytest.approx(
        [-shocks["change"].min() / 1e6, -income["change"][1:3].min() / 1e6]
    )
    assert tests["limit_pct"].tolist() == [15, 5] and "from the history of yields" in shown
    gap = pd.read_csv(tmp_path / "gap.csv", index_col=0)
    assert gap.sum()[:3].tolist() == pytest.approx([1e9, -9e8, 0], abs=1e-3)
    assert "Cash with no rate stated is assumed to earn the one-month rate: Reserves." in shown


@pytest.mark.slow
def test_the_floor_makes_an_outlier_of_a_bank_with_cheap_savings(treasury):
    """Without it, 260 million of savings pass on 0.35 of a 2-point fall, which is 1.8% of this capital."""
    bank = jr.read_portfolio("bank")
    terms = bank.positions
    cheap = with_terms(bank, coupon=terms["coupon"].mask(terms["name"] == "Savings", 0.0025))
    unfloored = with_terms(cheap, floor=np.where(terms["kind"] == "deposit", -1.0, np.nan))
    tests = [jr.measure_risk(one, treasury, tier1=1e8).outliers for one in (unfloored, cheap)]
    assert [one["tier1_pct"].round(1).tolist() for one in tests] == [[16.1, 3.5], [13.3, 5.2]]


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


def income_of(curves, *rows, **options):
    return jr.measure_risk(book(*rows), curves, **options).income


def test_rates_on_deposits_and_cash_stop_at_their_floors(flat):
    def down(row):
        return income_of(flat, row).loc["parallel_down", "income"]

    assert down(deposit(coupon=0.25)) == 0
    assert down(deposit(coupon=0.25, floor=0.1)) == pytest.approx(-0.1)
    assert down(deposit(coupon=-0.5)) == pytest.approx(0.5)
    assert down(deposit(coupon=0.25, floor=-5)) == pytest.approx(-0.25 + 40 * (MONTHLY - 12 * np.expm1(0.02 / 12)))
    assert down({"kind": "cash", "coupon": 0.1}) == 0


def test_the_bank_does_not_earn_on_savings_when_forwards_fall(treasury):
    income = income_of(treasury, deposit(coupon=0.25, runoff=15))["income"]
    assert -0.25 < income["base"] < 0 and (income <= 0).all()


@pytest.fixture(scope="module")
def steep():
    return jr.fit_curves(panel(np.linspace(0.02, 0.05, 10)[None], kind="zero"))


def par_rate(curve, start, months, shift=lambda years: 0.0):
    years = (start + np.arange(months + 1)) / 12
    discount = np.asarray(curve.discount(years)) * np.exp(-shift(years) * years)
    return 12 * (discount[0] - discount[-1]) / discount[1:].sum()


def short_up(years):
    return 0.03 * np.exp(-years / 4)


def test_what_matures_is_replaced_for_its_original_term(steep):
    """Issued for five years, it matures in 182 days: just short of six months."""
    row = {"kind": "bond", "start": "2015-07-01", "maturity": "2020-07-01", "coupon": 3}
    risk = jr.measure_risk(book(row), steep)
    early = 6 - 12 * 182 / 365.25

    def expected(*shift):
        fifth, sixth = (par_rate(steep.last, month, 60, *shift) for month in (5, 6))
        return 100 / 12 * ((6 - early) * 0.03 + 7 * early * fifth + 6 * (1 - early) * sixth)

    assert risk.income["income"][["base", "short_up"]].tolist() == pytest.approx([expected(), expected(short_up)])
    assert risk.income_notes == []


def test_with_no_start_it_rolls_for_the_life_that_is_left_and_says_so(steep):
    risk = jr.measure_risk(book({"name": "CD", "kind": "bond", "maturity": "3M", "coupon": 3}), steep)
    rolled = sum(par_rate(steep.last, month, 3, short_up) for month in (3, 6, 9))
    assert risk.income.loc["short_up", "income"] == pytest.approx(25 * (0.03 + rolled))
    assert risk.income_notes[0].endswith("the life left today: CD.")


def test_a_swap_that_ends_is_replaced_by_one_of_its_term(steep):
    """Its fixed leg earns what a bond's would, and its floating leg what cash would."""
    terms = {"start": "2015-07-01", "maturity": "2020-07-01", "coupon": 3, "day count": "30/360"}
    as_bond = income_of(steep, {"kind": "bond", **terms}, {"kind": "cash", "face": -100})
    pd.testing.assert_frame_equal(income_of(steep, {"kind": "swap", **terms}), as_bond, atol=1e-9)


def test_a_ramp_reaches_the_shock_evenly(flat):
    rises = 12 * np.expm1((0.04 + 0.02 * (np.arange(12) + 0.5) / 12) / 12) - MONTHLY
    cash, bond = {"kind": "cash"}, {"kind": "bond", "maturity": "6M", "coupon": 3}
    ramps = [income_of(flat, row, shocks={"own": {"1Y": 200}})["ramp_change"] for row in (cash, bond)]
    for name in ("parallel_up", "own"):
        assert [ramp[name] for ramp in ramps] == pytest.approx([100 * rises.mean(), 50 * rises[6]])


def gap_of(curves, *rows):
    return jr.measure_risk(book(*rows), curves).gap


def test_the_gap_slots_each_balance_when_it_reprices(flat):
    gap = gap_of(
        flat,
        {"kind": "cash", "face": 1},
        {"kind": "cash", "face": 2, "coupon": 0},
        {"kind": "floater", "face": 4, "maturity": "2027-02-15", "coupon": 5, "margin": 100, "frequency": 4},
        {"kind": "bond", "face": -8, "maturity": "2023-01-01", "coupon": 3},
        {"kind": "swap", "face": -16, "maturity": "5Y", "coupon": 4},
        {"kind": "swap", "face": 32, "start": "2Y", "maturity": "10Y", "coupon": 4},
        {"kind": "securitised", "market value": 64, "duration": 7},
    )
    assert {side: dict(column[column != 0]) for side, column in gap.iloc[:, :3].items()} == {
        "assets": {"up to 1M": 1, "1M to 3M": 4, "5Y to 10Y": 64, "never": 2},
        "liabilities": {"2Y to 3Y": -8},
        "derivatives": {"up to 1M": 16, "1Y to 2Y": -32, "3Y to 5Y": -16, "10Y to 15Y": 32},
    }
    assert gap["cumulative_gap"].tolist() == [17, 21, 21, 21, -11, -19, -35, 29, 61, 61, 63]


def test_a_deposits_beta_reprices_at_once_and_the_rest_as_it_runs_off(flat):
    ends = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 10, 15, np.inf, np.inf])
    np.testing.assert_allclose(gap_of(flat, deposit())["cumulative_gap"], -100 + 60 * 0.8**ends)


@pytest.mark.slow
def test_the_gap_has_prepayments_calls_and_futures(flat):
    pool = book({"kind": "mortgage", "maturity": "25Y", "coupon": 5, "wac": 6, "age": 60}).assuming(
        prepayment=jr.Psa(200)
    )
    scheduled = (1.005**300 - 1.005 ** np.array([12, 60])) / (1.005**300 - 1)
    repaid = jr.measure_risk(pool, flat).gap["cumulative_gap"][["6M to 1Y", "3Y to 5Y"]]
    # The first payment is in February, so each is a month short.
    np.testing.assert_allclose(repaid, 100 * (1 - scheduled * 0.88 ** np.array([1, 5])), atol=1.2)
    dear, cheap = ({"kind": "callable", "maturity": "10Y", "coupon": rate, "calls": "18M@100"} for rate in (8, 1))
    assert [gap_of(flat, row)["gap"].idxmax() for row in (dear, cheap)] == ["1Y to 2Y", "5Y to 10Y"]
    future = gap_of(flat, {"kind": "future", "contract": "SR3M20", "face": 2})["derivatives"]
    assert future[["3M to 6M", "6M to 1Y"]].tolist() == pytest.approx([-2e6, 2e6], rel=0.02)


def test_what_is_not_in_the_gap_is_named(flat):
    rows = {"name": "Cap", "kind": "cap", "maturity": "3Y", "coupon": 5}, {"name": "Odd", "kind": "other"}
    risk = jr.measure_risk(book(*rows), flat)
    assert not risk.gap.any(axis=None) and [note.split(": ")[-1] for note in risk.income_notes] == ["Cap.", "Odd."]
