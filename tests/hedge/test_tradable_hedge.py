import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear

import jaxrates as jr
from jaxrates.hedge.estimate import Limits, best_weights
from tests.helpers import bonds

FIVE = "ZT,ZF,ZN,ZB,UB"


@pytest.fixture(scope="module")
def prices(data):
    return jr.read_futures(data / "bond_futures/treasury_spot_futures.xlsx")


@pytest.fixture(scope="module")
def recent(treasury):
    return treasury.between("2017")


@pytest.fixture(scope="module")
def ladder():
    return jr.read_portfolio("ladder")


def test_futures_come_in_whole_contracts_that_do_what_is_said(run, write, recent, tmp_path):
    run("hedge", "--start", "2017", "--portfolio", "ladder", "--using", "tu,fv,ty,us,wn", "--out", tmp_path)
    trades, marginal = (pd.read_csv(tmp_path / f"{name}.csv", index_col=0) for name in ("hedge", "marginal"))
    assert trades.index.tolist() == ["ZTZ24", "ZFZ24", "ZNZ24", "ZBZ24", "UBZ24"]
    assert (trades["contracts"] % 1 == 0).all()
    np.testing.assert_allclose(trades["face"], trades["contracts"] * [2e5, 1e5, 1e5, 1e5, 1e5])
    held = jr.read_portfolio(pd.DataFrame({"contract": trades.index, "quantity": trades["contracts"].to_numpy()}))
    np.testing.assert_allclose(jr.value_portfolio(held, recent).positions["dv01"], trades["dv01"], atol=1e-6)
    assert marginal.index[0] == "ZNZ24"
    assert marginal["risk"].is_monotonic_decreasing


@pytest.mark.parametrize(("book", "unhedged", "limit"), [("ladder", 111, 12), (("20Y", 4, 1e7), 329, 42)])
@pytest.mark.slow
def test_the_hedge_holds_on_settlement_prices(treasury, prices, book, unhedged, limit):
    book = jr.read_portfolio(book) if isinstance(book, str) else bonds(book)
    hedge = jr.fit_hedge(book, treasury.between("2005-12"), using=FIVE, futures_prices=prices)
    assert (len(hedge.errors), "settlement prices" in hedge.backtest_note) == (165, True)
    assert hedge.errors["unhedged"].std() == pytest.approx(unhedged, abs=1)
    assert hedge.errors["min-variance"].std() < limit


def test_a_month_across_a_roll_by_hand(recent, prices):
    """On 29 February 2024 the March contract is about to deliver, so June's is held."""
    book = bonds(("7Y", 0, 1e12))
    errors = jr.fit_hedge(book, recent, using="ZN", futures_prices=prices).errors.loc["2024-03-28"]
    before, after = recent.at("2024-02-29"), recent.at("2024-03-28")
    gain = after.discount(7 - 28 / 365.25) * before.discount(28 / 365.25) / before.discount(7) - 1
    assert errors["unhedged"] == pytest.approx(1e4 * gain)
    then = jr.fit_hedge(book, recent, "2024-02-29", "ZN").trades["contracts"]
    made = then["ZNM24"] * 1000 * prices.prices["ZN 2024-06"][["2024-02-29", "2024-03-28"]].diff().iloc[-1]
    assert errors["min-variance"] - errors["unhedged"] == pytest.approx(
        1e4 * made / 1e12 / before.discount(7), rel=0.01
    )


@pytest.mark.slow
def test_swaps_are_round_at_par_and_scored_on_the_swap_history(data, recent, ladder):
    book = ladder.assuming(swap_curves=jr.fit_curves(jr.read_yields(data / "swaps/sofr_swaps.xlsx", kind="ois")))
    hedge = jr.fit_hedge(book, recent, using="2Y,5Y,10Y", instrument="swap", window=24)
    np.testing.assert_allclose(
        hedge.trades["coupon"], book.assumptions.swap_curves.at("2024-09-24").quotes[[2.0, 5.0, 10.0]]
    )
    assert ((hedge.trades["face"] % 1e5 == 0) & (hedge.trades["value"] == 0)).all()
    assert "quoted swap rates" in hedge.backtest_note
    # What is left is the swap spread, which a backtest on one curve would hide.
    assert 10 < hedge.backtest.loc["min-variance", "rmse_bp"] < 25


@pytest.mark.parametrize("seed", range(4))
def test_bounded_weights_match_scipy(seed, standard_promotion):
    random = np.random.default_rng(seed)
    gains = random.normal(size=(60, 1)) + 0.05 * random.normal(size=(60, 6)).cumsum(axis=1)
    limits = Limits(
        np.array([np.inf, 0.3, 0.3, np.inf, 0]), np.array([0.2, np.inf, 0, 0.5, 1]), np.full(5, 0.01), np.full(5, 0.3)
    )
    design = np.vstack([np.hstack([gains[:, 1:], -gains[:, 1:]]), np.full(10, 0.31)])
    theirs = lsq_linear(
        design, np.append(-gains[:, 0], 0), (0, np.concatenate(limits[:2]) + 1e-12), "bvls", tol=1e-15
    ).x
    ours = jax.jit(best_weights)(gains.T @ gains, np.ones(5), limits)
    np.testing.assert_allclose(ours, theirs[:5] - theirs[5:], atol=1e-6)


@pytest.mark.slow
def test_limits_and_costs(recent, standard_promotion):
    def hedge(**options):
        return jr.fit_hedge(jr.read_portfolio("insurer"), recent, using=FIVE, **options)

    free, costly, lean = hedge(), hedge(cost_bp=2), hedge(gross_penalty_bp=50)
    assert free.trades["contracts"].min() < -50
    assert hedge(long_only=True).trades["contracts"].min() == 0
    capped = hedge(cap={"FV": 20.5, "UBZ24": 10}).trades["contracts"]
    assert (abs(capped["ZFZ24"]) <= 20, capped["UBZ24"]) == (True, 10)
    assert (lean.gross < 0.8 * free.gross, lean.cost) == (True, 0)
    assert lean.risk["min-variance"] > free.risk["min-variance"]
    assert costly.cost == pytest.approx(2e-4 * costly.trades["face"].abs().sum())
    paid = (free.errors - costly.errors)["key-rate"].mean()
    assert paid == pytest.approx(2 * free.backtest.loc["key-rate", "mean_gross"])
    with pytest.raises(jr.InputError, match="for the min-variance hedge"):
        hedge(long_only=True, method="key-rate")
    with pytest.raises(jr.InputError, match="`cap` names TN"):
        hedge(cap={"TN": 5})


def test_a_book_smaller_than_one_contract_says_so(recent):
    with pytest.warns(jr.JaxratesWarning, match="smaller than one lot"):
        jr.fit_hedge(bonds(("10Y", 4, 100)), recent, using=FIVE)
