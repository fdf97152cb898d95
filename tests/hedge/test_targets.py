"""Trades to a target are added to the book, which is then valued afresh. The books are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jaxrates as jr
from jaxrates.hedge.constrained import Terms, constrained_weights
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.orders import cash_table, order_table
from jaxrates.hedge.trades import in_whole_lots
from tests.helpers import bonds

FIVE = "ZT,ZF,ZN,ZB,UB"
FOUR = "2Y,5Y,10Y,20Y"


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2017").monthly()


@pytest.fixture(scope="module")
def ladder():
    return jr.read_portfolio("ladder")


def cash(amount):
    return jr.read_portfolio(pd.DataFrame({"name": ["Cash"], "kind": "cash", "market value": amount}))


def afresh(book, hedge, curves):
    """The book with the trades as they are written, less the cash that they cost."""
    tables = [order_table(hedge).reset_index(), cash_table(hedge)]
    added = [jr.read_portfolio(table) for table in tables if table is not None]
    return curves.last.exposures(jr.combine_portfolios(book, *added))


@pytest.mark.parametrize("method", ["min-variance", "factor", "key-rate", "macaulay"])
@pytest.mark.parametrize("years", [2, 7])
def test_the_duration_is_the_target(curves, ladder, method, years):
    hedge = jr.fit_hedge(ladder, curves, using=FOUR, method=method, target_duration=years)
    after = afresh(ladder, hedge, curves)
    assert after.effective_duration == pytest.approx(years, abs=1e-4)
    assert np.sign(hedge.trades["dv01"].sum()) == np.sign(years - hedge.exposures.effective_duration)
    shown = hedge.before_after["after"]
    assert shown[["value", "dv01"]].tolist() == pytest.approx([after.value, after.dv01])
    np.testing.assert_allclose(shown.filter(like="key_rate"), after.key_rate_dv01, atol=1e-6)
    assert after.credit_dv01 == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"using": "ZN"},
        {"using": FIVE, "method": "key-rate"},
        {"using": FIVE, "cost_bp": 2, "cap": {"ZN": 5}},
        {"using": "2Y,10Y", "instrument": "swap"},
        {"using": "2Y,10Y", "instrument": "par"},
        {"using": pd.DataFrame({"name": "ACME", "maturity": ["2027-05-15", "2034-02-15"], "coupon": 5, "price": 93})},
    ],
)
def test_it_is_reached_to_within_a_lot_with_any_instrument(curves, ladder, options):
    if isinstance(options["using"], pd.DataFrame):
        options = {"using": jr.read_portfolio(options["using"].assign(face=100)), "method": "total-risk"}
    hedge = jr.fit_hedge(ladder, curves, target_duration=3, **options)
    trades = hedge.trades[hedge.trades["face"] != 0]
    lots = trades["contracts"].fillna(trades["face"] / 1e5) if not trades["value"].any() else np.inf
    half_a_lot = (trades["dv01"] / lots).abs().max() / 2 * 1e4 / hedge.exposures.value
    assert afresh(ladder, hedge, curves).effective_duration == pytest.approx(3, abs=half_a_lot + 1e-3)


@pytest.mark.parametrize(("book", "years"), [("cash", 5), ("insurer", 4), ("ladder", -2), ("ladder", 20)])
def test_a_book_with_no_shape_to_scale_reaches_it_too(curves, book, years):
    book = cash(1e7) if book == "cash" else jr.read_portfolio(book)
    hedge = jr.fit_hedge(book, curves, using=FOUR, target_duration=years)
    assert afresh(book, hedge, curves).effective_duration == pytest.approx(years, abs=1e-4)
    assert hedge.before_after.loc["effective_duration", "target"] == pytest.approx(years)
    assert "zero" in hedge.backtest_note


def test_a_ratio_removes_that_share_and_a_full_one_is_the_plain_hedge(curves, ladder):
    plain, full, part = (jr.fit_hedge(ladder, curves, using=FOUR, hedge_ratio=ratio) for ratio in (None, 1, 0.7))
    assert afresh(ladder, part, curves).dv01 == pytest.approx(0.3 * plain.exposures.dv01, rel=1e-5)
    pd.testing.assert_frame_equal(full.alternatives, plain.alternatives)
    pd.testing.assert_frame_equal(full.backtest, plain.backtest)
    assert (plain.target, plain.before_after, part.target) == (None, None, "a hedge ratio of 70%")
    # The risk is the book's own, and the backtest is of what the trades were to remove.
    assert part.risk[["unhedged", "min-variance"]].tolist() == pytest.approx(
        plain.risk["unhedged"] * np.array([1, 0.3]), rel=0.03
    )
    np.testing.assert_allclose(part.errors["unhedged"], 0.7 * plain.errors["unhedged"])
    np.testing.assert_allclose(part.errors["key-rate"], 0.7 * plain.errors["key-rate"], atol=1e-9)
    assert "less that of 30% of the book" in part.backtest_note
    pd.testing.assert_series_equal(part.exposures.measures, plain.exposures.measures)
    assert plain.basis in plain.exposures.factor_basis and plain.basis in plain.exposures.summary()


def test_a_benchmark_is_matched_and_the_risk_is_tracking_error(curves, ladder):
    benchmark = jr.read_portfolio("barbell")
    hedge, wanted = jr.fit_hedge(ladder, curves, benchmark=benchmark), curves.last.exposures(benchmark)
    after = afresh(ladder, hedge, curves)
    assert after.effective_duration == pytest.approx(wanted.effective_duration, abs=1e-4)
    assert (after.key_rate_durations - wanted.key_rate_durations).abs().max() < 0.04 * wanted.effective_duration
    assert hedge.exposures.dv01 == pytest.approx(curves.last.exposures(ladder).dv01)
    short = benchmark.positions.assign(face=-benchmark.positions["face"] * after.value / wanted.value)
    active = jr.combine_portfolios(ladder, jr.Portfolio(positions=short, source="short"))
    assert hedge.risk["unhedged"] == pytest.approx(jr.fit_hedge(active, curves, using=FOUR).risk["unhedged"])
    assert hedge.backtest.loc["min-variance", "rmse_bp"] < 0.1 * hedge.backtest.loc["min-variance", "unhedged_bp"]
    assert "tracking error goes from" in repr(hedge) and "tracking error a month" in hedge.summary()


@pytest.mark.slow
def test_a_duration_leaves_spreads_in_the_risk_and_out_of_the_error(curves):
    loans = jr.read_portfolio(
        pd.DataFrame([{"name": "Loans", "maturity": "5Y", "coupon": 0, "face": 1e6, "price": 68}])
    )
    hedge = jr.fit_hedge(loans, curves, using="5Y", target_duration=2)
    left = hedge.comparison.loc["min-variance"]
    both = jr.combine_portfolios(loans, jr.read_portfolio(order_table(hedge).reset_index()))
    assert left["risk"] == pytest.approx(jr.fit_hedge(both, curves, using="5Y").risk["unhedged"], rel=1e-3)
    assert left["risk_off_target"] < 0.05 * hedge.rate_risk["unhedged"] and left["rmse_bp"] < 1


def test_a_book_at_its_target_trades_nothing(curves, ladder):
    today = curves.last.exposures(ladder).effective_duration
    for target in ({"hedge_ratio": 0}, {"target_duration": today}, {"benchmark": ladder}):
        assert not jr.fit_hedge(ladder, curves, using=FOUR, **target).trades["face"].any()


def test_limits_that_stop_it_say_how_far_short(curves, ladder):
    with pytest.warns(jr.JaxratesWarning, match="The limits allow no nearer") as caught:
        hedge = jr.fit_hedge(ladder, curves, using=FOUR, target_duration=1, cap=2e5)
    years = afresh(ladder, hedge, curves).effective_duration
    assert hedge.trades["face"].tolist() == pytest.approx([-2e5] * 4, rel=1e-4)
    assert any(f"{years:.2f} years, which is {years - 1:.2f} from" in str(one.message) for one in caught)


def test_later_curves_cannot_change_the_backtest(curves, ladder):
    def errors(last):
        return jr.fit_hedge(ladder, curves, last, FOUR, hedge_ratio=0.5).errors

    pd.testing.assert_frame_equal(errors("2024-09-24").loc[:"2023-12-29"], errors("2023-12-29"), rtol=0, atol=0.1)


@pytest.mark.slow
def test_intervals_surround_the_trades_and_the_books_own_risk(curves, ladder):
    hedge = jr.fit_hedge(ladder, curves, using=FOUR, target_duration=7, posterior=True)
    trades, (low, high) = hedge.trades, hedge.risk_interval.loc["min-variance"]
    assert ((trades["face_low"] < trades["face"]) & (trades["face"] < trades["face_high"])).all()
    assert hedge.risk["unhedged"] < low < hedge.risk["min-variance"] < high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_duration": 3, "hedge_ratio": 0.5}, "Give one of them"),
        ({"target_duration": float("nan")}, "in years"),
        ({"hedge_ratio": 70}, "in decimals"),
        ({"max_bonds": 5, "hedge_ratio": 0.5}, "among a file of bonds"),
    ],
)
def test_what_makes_no_sense_is_refused(curves, ladder, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.fit_hedge(ladder, curves, **options)


def test_a_book_that_cancels_has_no_duration_to_set(curves):
    with pytest.raises(jr.InputError, match="long and short cancel"):
        jr.fit_hedge(bonds(("5Y", 3.47, 100), ("10Y", 3.74, -100)), curves, target_duration=3)


def test_the_command(run, tmp_path):
    arguments = ("--start", "2017", "--portfolio", "ladder", "--using", FOUR)
    printed = run("hedge", *arguments, "--hedge-ratio", 70, "--out", tmp_path).stdout
    assert "traded to a hedge ratio of 70%" in printed.splitlines()[0]
    dv01 = pd.read_csv(tmp_path / "target.csv", index_col="measure").loc["dv01"]
    assert dv01.tolist() == pytest.approx(dv01["before"] * np.array([1, 0.3, 0.3]), rel=1e-5)
    written = (word for name in ("hedge.csv", "hedge_cash.csv") for word in ("--portfolio", tmp_path / name))
    run("hedge", *arguments, *written, "--out", tmp_path / "again")
    again = pd.read_csv(tmp_path / "again/exposures.csv", index_col="measure")["value"]
    promised = pd.read_csv(tmp_path / "target.csv", index_col="measure")["after"]
    np.testing.assert_allclose(again[promised.index], promised, atol=1e-5)
    assert "write 70" in run("hedge", *arguments, "--hedge-ratio", 0.7, code=2).output
    assert "--benchmark does not apply" in run("check", *arguments, "--benchmark", "barbell", code=2).output


@pytest.mark.parametrize("budget", [np.inf, 1.0])
@pytest.mark.parametrize("wanted", [8e-4, 1.0])
def test_constrained_weights_match_scipy(budget, wanted):
    """The larger DV01 is out of reach, and so they get as near as they can."""
    random, years = np.random.default_rng(0), np.array([1.0, 3, 5, 8, 12, 20])
    gains = 25e-4 * years * (random.normal(size=(60, 1)) + 0.2 * random.normal(size=(60, 6)).cumsum(axis=1))
    covariance = np.cov(np.column_stack([gains @ random.normal(-0.2, 0.2, 6), gains]).T)
    limits = Limits(np.full(6, 0.4), np.full(6, 0.1 * np.isinf(budget)), np.zeros(6), np.zeros(6))
    ours = constrained_weights(covariance, Terms(np.ones(6), np.ones(6), 1e-4 * years, wanted, budget), limits)
    if wanted == 1.0:
        assert ours == pytest.approx(np.full(6, 0.4) if np.isinf(budget) else [0, 0, 0, 0.2, 0.4, 0.4], abs=1e-4)
        return
    theirs = minimize(
        lambda units: 1e5 * np.append(1, units) @ covariance @ np.append(1, units),
        np.zeros(6),
        bounds=list(zip(-limits.most_sold, limits.most_bought, strict=True)),
        constraints=[
            {"type": "eq", "fun": lambda units: units @ years - 1e4 * wanted},
            {"type": "ineq", "fun": lambda units: min(budget, 9) - units.sum()},
        ],
        tol=1e-13,
    )
    np.testing.assert_allclose(ours, theirs.x, atol=1e-4)


@pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
def test_a_later_benchmark_is_valued_as_in_risk(curves, ladder):
    """Its spread is solved on its own date's curve, and so does not take up the move in rates between the dates."""
    row = {"name": ["Acme"], "maturity": "2044-05-15", "coupon": 4.0, "face": 100, "price": 80.0, "as of": "2024-08-30"}
    index = jr.read_portfolio(pd.DataFrame(row))
    table = jr.fit_hedge(ladder, curves, "2021-12-31", FOUR, benchmark=index).before_after
    active = jr.measure_risk(ladder, curves, "2021-12-31", benchmark=index).active.measures["active_duration"]
    assert table.loc["effective_duration"].pipe(lambda row: row["before"] - row["target"]) == pytest.approx(active)


@pytest.mark.parametrize(("book", "years"), [("cash", 5), ("ladder", 20)])
def test_the_macaulay_hedges_risk_is_that_of_its_own_zeros(curves, book, years):
    """The gap's duration, which places them, is far from the book's."""
    book = cash(1e7) if book == "cash" else jr.read_portfolio(book)
    hedge = jr.fit_hedge(book, curves, using=FOUR, method="macaulay", target_duration=years)
    traded = jr.combine_portfolios(book, jr.read_portfolio(order_table(hedge).reset_index()))
    assert hedge.risk["macaulay"] == pytest.approx(jr.fit_hedge(traded, curves, using=FOUR).risk["unhedged"], rel=1e-3)


def test_rounding_meets_the_dv01_before_it_cuts_the_risk():
    """Selling 2 and 3 leaves no risk but a DV01 of 24. Only 2 and 4 leave under half a lot of that."""
    risk = np.array([8.0, 1.0, 2.0])
    arguments = (np.array([-2.3, -3.5]), np.ones(2), None, np.outer(risk, risk))
    assert in_whole_lots(*arguments, None).tolist() == [-2, -3]
    assert in_whole_lots(*arguments, np.array([110.0, 10.0, 22.0])).tolist() == [-2, -4]
