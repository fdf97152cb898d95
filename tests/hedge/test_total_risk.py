"""The risk that a hedge leaves is that of the whole position. The books and the index are made up."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr


def listed(*rows):
    return jr.read_portfolio(pd.DataFrame([{"maturity": "5Y", "coupon": 0, "face": 1e6, **row} for row in rows]))


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2017").monthly()


@pytest.fixture(scope="module")
def loans():
    return listed({"name": "Loans", "price": 68})


def test_a_spread_that_takes_back_half_of_a_rise_halves_the_hedge(curves, loans):
    """Not exactly: where a tenor comes or goes, the hedge refits the curves and this index does not."""
    level = jr.value_portfolio(loans, curves).positions.iloc[0]
    spread_risk = level["spread_dv01"] * level["credit_bp"]
    logs = -0.5 * 1e4 * level["dv01"] / spread_risk * curves.zero("5Y").iloc[:, 0]
    market = jr.MarketData(curves, spreads=jr.read_spreads((4 * np.exp(logs - logs.iloc[-1])).rename("HY")))
    hedge = jr.fit_hedge(loans, market, using="5Y")
    faces = hedge.alternatives["face"].droplevel("bond")
    assert faces["total-risk"] == pytest.approx(faces["min-variance"] / 2, rel=1e-3)
    half = hedge.rate_risk["unhedged"] / 2
    assert hedge.risk[["unhedged", "min-variance", "total-risk"]].tolist() == pytest.approx(
        [half, half, 0], abs=2e-3 * half
    )
    assert hedge.other_sources == {"spreads": "measured"}
    tested = hedge.backtest.loc["min-variance"]
    assert tested["rmse_bp"] > 0.4 * tested["rates_unhedged_bp"] > 100 * tested["rates_rmse_bp"]


def test_the_default_trades_hedge_rates_and_every_figure_is_of_the_whole(curves, loans):
    hedge, alone = (jr.fit_hedge(book, curves, using="5Y") for book in (loans, loans.assuming(rates_only=True)))
    pd.testing.assert_frame_equal(hedge.trades, alone.trades)
    assert hedge.rate_risk[alone.risk.index].tolist() == pytest.approx(alone.risk.tolist(), abs=0.01)
    assert hedge.risk["min-variance"] > 0.7 * hedge.risk["unhedged"] and hedge.risk.idxmin() == "total-risk"
    assert hedge.marginal["risk"].iloc[-1] == pytest.approx(hedge.risk["min-variance"])
    assert hedge.marginal["left_pct"].iloc[-1] == pytest.approx(
        100 * hedge.risk["min-variance"] / hedge.risk["unhedged"]
    )
    assert "total risk goes from" in repr(hedge) and "credit spreads (assumed)" in hedge.summary()
    assert "which is not tested" in hedge.backtest_note and np.isnan(hedge.backtest.loc["min-variance", "worst_bp"])
    assert "total-risk" not in alone.risk and "Only rates move here" in alone.summary()


@pytest.mark.slow
@pytest.mark.parametrize("row", [{"name": "ACME", "price": 68}, {"name": "TIPS", "kind": "linker", "price": 92}])
def test_selling_the_same_bond_leaves_nothing(curves, row):
    hedge = jr.fit_hedge(listed(row), curves, using=listed(row, {"name": "UST"}), method="total-risk")
    assert hedge.trades["face"].tolist() == pytest.approx([-1e6, 0], abs=1)
    assert hedge.risk["total-risk"] < 1e-5 * hedge.risk["unhedged"]


@pytest.mark.slow
def test_limits_lots_and_intervals_apply_to_it(curves, loans):
    options = {"using": "ZT,ZF", "method": "total-risk", "cap": {"ZF": 1}, "posterior": True}
    hedge = jr.fit_hedge(loans, curves, **options)
    assert hedge.trades["contracts"].iloc[1] >= -1 and (hedge.trades["contracts"] % 1 == 0).all()
    low, high = hedge.risk_interval.loc["total-risk"]
    assert low < hedge.risk["total-risk"] < high
