"""A fund's change in value between two files. The later files are simulated, but for Vanguard's."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.risk.attribution import gain_since
from jaxrates.risk.curve_move import SHAPES
from jaxrates.valuation.resolve import resolve_portfolio
from tests import every_kind
from tests.helpers import PAR, TENORS, bonds, panel, with_terms
from tests.risk.later_files import repriced, with_faces

START, END = "2024-05-15", "2024-08-30"
ACME = {"name": "Acme", "maturity": "2031-08-15", "coupon": 5, "face": 1e6, "price": 98}
BOLT = {"name": "Bolt", "maturity": "2029-03-01", "coupon": 7, "face": 2e6, "price": 101}
POOL = {"name": "FNMA 30YR", "kind": "mortgage", "maturity": "2052-03-01", "coupon": 3, "face": 1e6, "price": 86}
TIPS = {"name": "TIPS", "kind": "linker", "maturity": "2033-01-15", "coupon": 1.125, "face": 1e6, "price": 93}


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2023")


@cache
def read_row(cells):
    return jr.read_portfolio(pd.DataFrame([{"maturity": "", "coupon": "", **dict(cells)}]))


def fund(*rows, date=None):
    """Reading takes longer than what is tested, so each row is read once."""
    each = [read_row(tuple(row.items())) for row in rows]
    positions = pd.concat([one.positions for one in each], ignore_index=True)
    return replace(each[0], positions=positions, date=date and pd.Timestamp(date))


def explained(earlier, later, market, *date, **options):
    """From portfolios or their rows. The residual is worked out on its own, so that the sum is a check."""
    earlier, later = (
        fund(*one, date=day) if isinstance(one, list) else one for one, day in ((earlier, START), (later, END))
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jr.JaxratesWarning)
        change = jr.explain_change(earlier, later, market, *date, **options)
    parts = change.positions[change.total.index[:-1]].sum(axis=1, skipna=False)
    np.testing.assert_allclose(parts, change.positions["total"], atol=1e-9 * change.total.abs().max())
    assert list(change.total.index[-2:]) == ["residual", "total"]
    return change


def warned(change, words):
    return any(words in message for message in change.warnings)


def moved_by(bp):
    """Simulated zero curves, a day apart."""
    return jr.fit_curves(panel([PAR, PAR + np.asarray(bp) / 1e4], kind="zero"))


def test_a_zero_by_hand():
    """On a flat 3% that becomes 3.5%, with a semiannual spread that goes from 100 to 130 bp."""
    curves = jr.fit_curves(panel([[0.03] * 10, [0.035] * 10], kind="zero", freq="30D"))

    def price(rate, spread, day):
        years = (pd.Timestamp("2030-01-01") - pd.Timestamp(day)).days / 365.25
        return 100 * (np.exp(rate / 2) + spread / 2) ** (-2 * years)

    zero = {"name": "Zero", "maturity": "2030-01-01", "coupon": 0, "face": 100}
    first, aged = price(0.03, 0.01, "2020-01-01"), price(0.03, 0.01, "2020-01-31")
    shifted, last = price(0.035, 0.01, "2020-01-31"), price(0.035, 0.013, "2020-01-31")
    earlier = fund(zero | {"price": first}, date="2020-01-01")
    change = explained(earlier, fund(zero | {"price": last, "face": 150}, date="2020-01-31"), curves)
    expected = {"carry": aged - first, "parallel": shifted - aged, "spread": last - shifted, "trading": last / 2}
    for source, gain in change.total[:-1].items():
        assert gain == pytest.approx(expected.get(source, 0.0), abs=1e-3), source
    assert (change.parallel_bp, change.twist_bp, change.spread_bp) == pytest.approx((50, 0, 30), abs=1e-6)
    assert change.return_bp == pytest.approx(1e4 * (last / first - 1))


@pytest.mark.parametrize("maturity", ["2Y", "5Y", "10Y", "30Y"])
def test_a_rally_that_leaves_bills_alone_is_mostly_parallel(maturity):
    curves = moved_by([0, -3, -12, -25, -30, -35, -37, -33, -30, -27])
    now = resolve_portfolio(bonds((maturity, 4, 100)), curves)
    split = gain_since(now, "2020-01-01").total("shape")
    assert 0.8 < split["parallel"] / split[list(SHAPES)].sum() < 1.3
    assert split["residual"] == pytest.approx(0, abs=1e-10)
    assert split["total"] == pytest.approx(gain_since(now, "2020-01-01").total("factors")["total"])


def test_the_rally_of_early_2025_is_mostly_parallel(data):
    """From 2 to 10 years yields fell 25 to 38 bp, and bills 7 bp at most."""
    curves = jr.fit_curves(jr.read_yields(data / "us_par/daily-treasury-rates_2025.csv"))
    split = jr.measure_risk(jr.read_portfolio("ladder"), curves, "2025-03-13").attribute("2025-02-13", "shape")
    assert split["parallel"] > 2 / 3 * split[list(SHAPES)].abs().sum()


def test_a_twist_is_a_twist_in_both_attributions():
    logs = np.log(np.clip(TENORS, 2, 30))
    curves = moved_by(40 * (logs - np.log([2, 5, 10, 20, 30]).mean()) / np.log(15))
    book = bonds(("2040-01-02", 0, 100), ("2022-01-02", 0, -300))
    change = explained(book, book, curves, earlier_date="2020-01-01")
    assert (change.parallel_bp, change.twist_bp) == pytest.approx((0, 40), abs=1e-6)
    assert "steepened 40.0 bp from 2Y to 30Y" in change.curve_move
    assert change.total["twist"] == pytest.approx(change.total[list(SHAPES)].sum(), rel=0.002)
    since = gain_since(resolve_portfolio(book, curves), "2020-01-01").total("shape")
    pd.testing.assert_series_equal(change.total[since.index], since, atol=1e-7)


def test_a_short_curve_has_a_shorter_twist_or_none():
    book = bonds(("2021-06-01", 0, 100))
    for tenors, words in (([0.25, 1, 3, 7], "from 2Y to 7Y."), ([0.25, 0.5, 1, 2], "10.0 bp in parallel.")):
        curves = jr.fit_curves(panel([[0.03] * 4, [0.031] * 4], tenors, kind="zero"))
        assert explained(book, book, curves, earlier_date="2020-01-01").curve_move.endswith(words)


def test_payments_and_trades_are_shown_as_such(curves):
    ending = {"name": "Ending", "maturity": END, "coupon": 4, "face": 5e5, "price": 99.6}
    new = {"name": "New", "maturity": "2034-02-28", "coupon": 6, "face": 3e5, "price": 100}
    cash = {"name": "Cash", "kind": "cash", "market value": 1e5}
    change = explained([ACME, BOLT, ending, cash], [ACME | {"face": 4e5}, new, cash], curves)
    table = change.positions
    assert table["status"].to_dict() == {
        "Acme": "reduced",
        "Bolt": "sold",
        "Ending": "matured",
        "Cash": "cash",
        "New": "bought",
    }
    assert table["coupons_paid"].to_list() == pytest.approx([-25_000, 0, -10_000, 0, 0], abs=1e-6)
    assert change.total["principal_paid"] == -5e5
    assert table.loc["Acme", "trading"] == pytest.approx(-6e5 * (0.98 + 0.025 * 15 / 184))
    assert table.loc["New", "trading"] == table.loc["New", "later_value"]
    assert table.loc["Ending", "trading"] == table.loc["Bolt", "spread"] == 0
    assert table.loc["Cash", "carry"] == pytest.approx(1e5 * 0.055 * 107 / 365, rel=0.03)
    assert abs(change.bp["residual"]) < 0.5
    assert warned(change, "no later price for 1 position")
    assert change.by("status")["contribution_bp"].sum() == pytest.approx(change.return_bp)
    assert change.by("issuer").loc["BOLT", "total"] == -table.loc["Bolt", "earlier_value"]


def test_lots_inflows_and_shorts_leave_the_return_alone(curves):
    later = [ACME | {"price": 100}, BOLT | {"price": 99}]
    plain = explained([ACME, BOLT], later, curves)
    lots = explained([ACME | {"face": 3e5}, BOLT, ACME | {"face": 7e5}], later[::-1], curves)
    pd.testing.assert_series_equal(lots.total, plain.total, atol=1e-5)
    doubled = explained([ACME, BOLT], [row | {"face": 2 * row["face"]} for row in later], curves)
    assert doubled.return_bp == pytest.approx(plain.return_bp)
    assert doubled.total["trading"] == pytest.approx(plain.later_value)
    assert warned(doubled, "Purchases come to") and not plain.warnings
    short = explained(*([row | {"face": -row["face"]} for row in rows] for rows in ([ACME, BOLT], later)), curves)
    pd.testing.assert_series_equal(short.bp, -plain.bp, atol=1e-8)


def test_terms_that_disagree_are_in_the_residual(curves):
    coded = ACME | {"cusip": "037833100"}
    change = explained([coded], [coded | {"coupon": 5.5}], curves)
    assert change.total["residual"] == pytest.approx(5000 * 6, rel=0.05)  # over an annuity of six years
    assert warned(change, "led by Acme")


def test_a_price_in_only_one_file_shows_no_spread(curves):
    change = explained([ACME], [{**ACME, "price": None}], curves)
    assert change.total["spread"] == 0 and np.isnan(change.spread_bp)
    assert change.total["residual"] > 0 and warned(change, "only one file")


def test_a_tenor_starts_afresh_and_that_is_a_trade(curves):
    ladder = jr.read_portfolio("ladder")
    change = explained(ladder, ladder, curves, END, earlier_date=START)
    assert set(change.positions["status"]) == {"renewed"}
    assert change.gain == pytest.approx(
        gain_since(resolve_portfolio(ladder, curves, END), START).total("shape")["total"]
    )


def test_an_implied_call_that_passes_or_moves_is_no_residual(curves):
    near = BOLT | {"price": 100.2, "duration": 0.1}
    far = ACME | {"duration": 3.0}
    change = explained([near, far], [near, far | {"duration": 5.0}], curves)
    assert list(change.positions["status"]) == ["held", "held"]
    assert change.total["principal_paid"] == 0 and abs(change.bp["residual"]) < 1
    assert explained([near, far], [far], curves).positions.loc["Bolt", "status"] == "called"


@pytest.mark.slow
def test_the_later_file_says_whether_a_bond_was_called(curves):
    dear = BOLT | {"coupon": 9, "calls": "2024-07-01@100", "price": 100.4}
    market = jr.MarketData(curves, volatility=0.01)
    called = explained([dear, ACME], [ACME], market).positions.loc["Bolt"]
    assert (called["status"], called["principal_paid"], called["trading"]) == ("called", -2e6, 0)
    assert called["coupons_paid"] == pytest.approx(-2e6 * 0.09 / 3, rel=0.01)
    kept = explained([dear, ACME], [dear, ACME], market).positions.loc["Bolt"]
    assert (kept["status"], kept["principal_paid"], kept["coupons_paid"]) == ("held", 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2024-08-09", "2024-08-30"])
def test_a_pool_pays_down_as_its_files_show(curves, end):
    """Three payments have left its price by either day, though on the first the last is still to come."""

    def pool_in(*later):
        return explained([POOL, ACME], fund(*later, date=end), curves).positions.loc["FNMA 30YR"]

    slow, fast = (pool_in(POOL | {"face": face}, ACME) for face in (985e3, 970e3))
    assert (fast["principal_paid"], fast["trading"]) == pytest.approx((-30e3, 0), abs=1e-6)
    assert fast["coupons_paid"] == pytest.approx(-7500, rel=0.01)
    assert fast["prepayment"] - slow["prepayment"] == pytest.approx(15e3 * 0.11, rel=0.2)
    # A pool that is resolved afresh forgets its burnout, which leaves a little. A lost payment would leave 6,000.
    assert abs(fast["residual"]) < 1000
    grown = pool_in(POOL | {"face": 2 * 970e3}, ACME | {"face": 2e6})
    assert grown["principal_paid"] == pytest.approx(-30e3)
    halved = pool_in(POOL | {"face": 5e5}, ACME)
    assert halved["status"] == "reduced" and -30e3 < halved["principal_paid"] < -5e3


@pytest.mark.parametrize("has_real_yields", [False, True])
def test_a_linkers_index_is_inflation_and_not_trading(curves, has_real_yields):
    market = every_kind.whole_market(curves) if has_real_yields else curves
    first = [TIPS | {"index ratio": 1.05}]
    slow, fast = (explained(first, [TIPS | {"index ratio": ratio}], market) for ratio in (1.055, 1.065))
    assert fast.total["trading"] == pytest.approx(0, abs=1e-6) and abs(fast.bp["residual"]) < 1
    gained = (fast.total - slow.total)[["inflation", "spread"]]
    assert gained.sum() == pytest.approx(0.01 * 1e6 * 0.9314, rel=1e-3)
    assert gained["inflation"] == pytest.approx(gained.sum(), rel=0.1)
    in_faces = explained([TIPS | {"face": 1.05e6}], [TIPS | {"face": 1.065e6}], market)
    pd.testing.assert_series_equal(in_faces.total, fast.total, atol=1e-4)


@pytest.mark.slow
def test_futures_pay_margin_and_a_roll_is_no_gain(curves):
    def future(contract, **more):
        return {"name": contract, "kind": "future", "contract": contract, "face": 10, **more}

    rows = [future("ZNZ24", price=109.5), future("SR3H25", price=95.4)]
    held = explained(rows, [future("ZNZ24", price=114), future("SR3H25", price=96.2)], curves)
    assert held.positions["margin_paid"].to_list() == pytest.approx([-45_000, -20_000])
    assert held.gain == pytest.approx(65_000) and np.isnan(held.return_bp)
    assert held.positions["residual"].abs().max() < 100
    assert "Gain without trading" in held.summary() and held.plot().layout.yaxis.title.text == "Money"
    rolled = explained([future("ZNM24")], [future("ZNZ24")], curves)
    assert list(rolled.positions["status"]) == ["sold", "bought"]
    assert rolled.gain == pytest.approx(45_000, rel=0.15) and rolled.total["trading"] == pytest.approx(0, abs=1e-6)


def test_a_swaps_own_mark_is_not_taken_for_a_payment(curves):
    swap = {"name": "Swap", "kind": "swap", "start": "2024-03-20", "maturity": "2031-03-20", "coupon": 4, "face": 1e6}
    modelled = explained([swap], [swap], curves)
    marks = modelled.earlier_value + 2000, modelled.later_value + 2500
    marked = explained(*([swap | {"market value": mark}] for mark in marks), curves)
    assert (marked.total - modelled.total).round(4).loc[lambda gap: gap != 0].to_dict() == {
        "residual": 500,
        "total": 500,
    }


def test_a_proxy_earns_its_coupon_and_the_rest_is_unmodelled(curves):
    clo = {"name": "CLO", "kind": "securitised", "maturity": "2035-01-15", "face": 1e6, "duration": 0.1}
    change = explained([clo | {"coupon": 6.6, "price": 100}], [clo | {"coupon": 6.4, "price": 99}], curves)
    interest = 66_000 * 107 / 365.25
    assert change.gain == pytest.approx(interest - 10_000)
    assert change.total[["carry", "coupons_paid", "spread"]].to_list() == pytest.approx([interest, -interest, 0])
    assert change.total["unmodelled"] == pytest.approx(-10_000, rel=0.05)


def test_a_row_that_is_left_out_on_one_date_is_no_trade(curves):
    change = explained([ACME, BOLT], with_terms(fund(ACME, BOLT, date=END), price=[98.0, 0.0]), curves)
    assert change.positions.loc["Bolt", "status"] == "left out" and warned(change, "left out on the other")
    assert change.total["left_out"] < -2e6 and change.total["trading"] == pytest.approx(0, abs=1e-6)


def test_a_floater_on_prime_changes_as_one_with_the_same_rate_on_fed_funds(curves):
    """Neither has a margin, so each has the one that its coupon implies."""
    note = ACME | {"kind": "floater", "coupon": 9}
    notes = [note | {"name": index, "index": index} for index in ("Prime", "Fed funds")]
    change = explained(notes, notes, curves).positions.select_dtypes("number")
    np.testing.assert_allclose(change.loc["Prime"], change.loc["Fed funds"], atol=1e-4)


def test_a_coupon_that_has_left_the_price_is_paid(curves):
    gilt = ACME | {"maturity": "2031-09-05", "ex dividend": 7}
    change = explained([gilt], [gilt], curves)
    assert change.total["coupons_paid"] == pytest.approx(-25_000) and abs(change.bp["residual"]) < 1


@pytest.mark.slow
def test_every_kind_is_explained_by_its_model(curves):
    market = every_kind.whole_market(curves)
    earlier = replace(every_kind.portfolio(*every_kind.ROWS), date=pd.Timestamp(START))
    change = explained(earlier, repriced(earlier, market, END), market)
    assert {"swap_spread", "inflation", "volatility", "prepayment", "margin_paid"} <= set(change.total.index)
    # Of a face of 100. A deposit's model starts a new month of interest on each date.
    assert change.positions["residual"].drop("deposit").abs().max() < 0.1
    assert change.positions["spread"].abs().max() < 1e-6


def test_dates_that_cannot_be_right_are_refused(curves):
    undated, may, august = fund(ACME), fund(ACME, date=START), fund(ACME, date=END)
    for pair, words in (((undated, august), "`earlier_date`"), ((august, may), "Swap the"), ((may, may), "no time")):
        with pytest.raises(jr.InputError, match=words):
            jr.explain_change(*pair, curves)
    with pytest.warns(jr.AssumptionWarning, match="has no date"):
        assert jr.explain_change(may, undated, curves).end == curves.dates[-1]
    given = jr.explain_change(undated, undated, curves, END, earlier_date=START)
    pd.testing.assert_series_equal(given.total, jr.explain_change(may, august, curves).total)


def test_two_funds_are_not_taken_for_one(curves):
    five = fund(*[ACME] * 5, date=START)
    first = with_terms(five, coupon=np.linspace(0.03, 0.07, 5))
    second = replace(first, date=pd.Timestamp(END))
    with pytest.raises(jr.InputError, match="no position in common"):
        explained(first, with_terms(second, name="Bolt"), curves)
    few_alike = with_terms(second, name=["Acme", *["Bolt"] * 4])
    assert warned(explained(first, few_alike, curves), "Check that they are of one fund")


def test_a_fund_that_has_all_matured_is_still_one_fund(curves):
    bills = [{"name": "Bill", "maturity": "2024-07-16", "coupon": 0, "face": 1e6, "price": 99.1}] * 5
    change = explained(bills, [ACME] * 5, curves)
    assert change.gain == pytest.approx(45_000) == change.total["carry"]
    assert not warned(change, "one fund")


def test_vanguards_long_treasuries(data, curves):
    paths = [data / "holdings" / f"VGLT_2023-{day}.xlsx" for day in ("09-30", "10-31")]
    earlier, later = map(jr.read_portfolio, paths)
    change = explained(earlier, later, curves)
    # By hand: the earlier faces at each file's clean price, and 32 days of coupon. None fell due.
    held = earlier.positions.merge(later.positions, on="cusip")
    by_hand = held["face_x"] @ ((held["price_y"] - held["price_x"]) / 100 + held["coupon_x"] * 32 / 368)
    assert change.gain == pytest.approx(by_hand, rel=1e-6)
    closes = pd.read_csv(data / "fund_prices" / "VGLT.csv", index_col=0)["Close"]
    assert change.return_bp == pytest.approx(1e4 * (closes["2023-10-31"] / closes["2023-09-29"] - 1), abs=5)
    assert abs(change.bp["residual"]) < 0.1
    # The newest 30-year bond yields 4.70% and 5.07% in the files, when the Treasury quotes 4.73% and 5.04%.
    assert change.spread_bp == pytest.approx(6, abs=1) and warned(change, "priced at another hour")


@pytest.mark.parametrize(
    ("name", "end"),
    [
        ("TLT_2023.xls", "2023-11-30"),
        pytest.param("HYG_2023.xlsx", "2023-12-19", marks=pytest.mark.slow),
        pytest.param("AGG_2025.xlsx", "2025-04-15", marks=pytest.mark.slow),
    ],
)
def test_known_moves_and_trades_in_a_real_fund(data, curves, name, end):
    if end > "2025":
        curves = jr.fit_curves(
            jr.read_yields("bundled", *data.glob("us_par/daily-treasury-rates_202[45].csv"), start="2023")
        )
    earlier = jr.read_portfolio(data / "holdings" / name)
    still, wider = (repriced(earlier, curves, end, widening) for widening in (0.0, 0.0025))
    is_bond = wider.positions["kind"] == "bond"
    multiples = np.where(is_bond, np.random.default_rng(0).choice([1, 1, 1, 0.5, 1.5], len(is_bond)), 1)
    traded = with_faces(wider, multiples)
    shuffled = replace(traded, positions=traded.positions.sample(frac=1, random_state=0))
    change = explained(earlier, shuffled, curves)

    def value(portfolio):
        return portfolio.positions["market_value"].sum()

    assert change.spread_bp == pytest.approx(25, abs=0.3)
    assert change.total["spread"] == pytest.approx(value(wider) - value(still), rel=0.01)
    trades = change.by("kind").loc["bond", "trading"]
    assert trades == pytest.approx(value(traded) - value(wider), abs=1e-5 * change.earlier_value)
    assert abs(change.bp["residual"]) < 1.5


def test_a_proxys_coupons_are_its_income_plus_the_fall_in_its_accrued_interest(curves):
    clo = {"name": "CLO", "kind": "securitised", "maturity": "2035-01-15", "coupon": 6, "face": 1e6, "price": 100}
    earlier, later = (clo | {"market value": value, "duration": 0.1} for value in (1_020_000, 1_007_500))
    change = explained([earlier], [later], curves)
    assert change.total["coupons_paid"] == pytest.approx(-(60_000 * 107 / 365.25 + 12_500))
