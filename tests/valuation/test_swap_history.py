"""Swap rates that have fewer dates than the government's curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.every_kind import swap_curves

# A bond and a paid swap of the same DV01 have the spread's risk and little else.
PAIR = pd.DataFrame({"kind": ["bond", "swap"], "maturity": "10Y", "coupon": [3.74, 3.3], "face": [1e8, -0.975e8]})


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2019")


@pytest.fixture(scope="module")
def histories(curves):
    daily = swap_curves(curves)
    return {
        "daily": daily,
        "weekly": swap_curves(curves, every=5),
        "120 days": daily.between(curves.dates[-120]),
        "480 days": daily.between(curves.dates[-480]),
        "a long gap": jr.fit_curves(replace(daily.panel, quotes=daily.panel.quotes.drop(curves.dates[-700:-1]))),
        "weekends": jr.fit_curves(replace(daily.panel, quotes=daily.panel.quotes.resample("W").last()[:-1])),
    }


def measured(rows, curves, swaps, **options):
    return jr.measure_risk(jr.read_portfolio(rows), jr.MarketData(curves, swaps=swaps), **options)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("daily", None),
        ("weekly", "only 0 of the 500 steps"),
        ("120 days", "only 119 of the 500 steps"),
        ("a long gap", "only 0 of the 500 steps"),
        ("480 days", "rests on the 479 steps"),
    ],
)
def test_the_var_keeps_the_spreads_risk_and_says_what_it_rests_on(curves, histories, name, words):
    risk = measured(PAIR, curves, histories[name], method="gaussian")
    about_steps = [message for message in risk.warnings if " steps " in message]
    assert [words in message for message in about_steps] == ([True] if words else [])
    # The spread was simulated with a deviation of 1 bp a day.
    spread_dv01 = -risk.exposures.swap_spread_dv01.sum()
    assert risk.positions["var"].sum() == pytest.approx(2.326 * spread_dv01, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weekly", "120 days"])
def test_an_outright_book_keeps_its_whole_window(curves, histories, name):
    rows = PAIR.assign(face=[1e8, -1e6])
    sparse, whole = (measured(rows, curves, histories[one]) for one in (name, "daily"))
    np.testing.assert_allclose(sparse.var["var"], whole.var["var"], rtol=0.02)
    assert len(sparse.walk) == len(whole.walk)


@pytest.mark.slow
def test_a_hedge_and_a_replay_take_the_dates_that_both_have(curves, histories):
    def hedge(name):
        market = jr.MarketData(curves, swaps=histories[name])
        return jr.fit_hedge(jr.read_portfolio(PAIR[:1]), market, using="10Y", instrument="swap")

    daily, weekly, short = map(hedge, ("daily", "weekly", "120 days"))
    assert (weekly.method, weekly.period) == ("min-variance", "month")
    assert weekly.trades["face"].iloc[0] == pytest.approx(daily.trades["face"].iloc[0], rel=0.05)
    assert any("rests on 119 one-day changes" in message for message in short.warnings)
    assert not any("lack some" in message for message in daily.warnings + weekly.warnings)
    assert any("to 2021-1" in message for message in hedge("a long gap").warnings)
    unmatched = hedge("weekends")
    assert unmatched.method == "min-variance" and any("these have 299 and 0" in one for one in unmatched.warnings)

    with pytest.warns(jr.CoverageWarning, match="swap rates cover only"):
        measured(PAIR, curves, histories["weekly"]).replay("2024-03-05", "2024-08-07")
    risk = measured(PAIR, curves, histories["120 days"])
    with pytest.warns(jr.CoverageWarning, match="swap rates cover only 2024-04"):
        risk.replay("2024-01-02", "2024-09-24")
    with pytest.warns(jr.CoverageWarning, match="swap spread is held constant"):
        risk.replay("2022", "2022")
