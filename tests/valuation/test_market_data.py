"""Market data is an argument, and reaches every part of a valuation."""

import dataclasses
import io
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.every_kind import portfolio, swap_curves, whole_market
from tests.helpers import bonds, panel


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2019")


@pytest.fixture(scope="module")
def market(treasury):
    return whole_market(treasury.between("2024"))


def said(result, words):
    return any(words in message for message in result.warnings)


def test_until_cuts_every_history(market):
    quotes = "date,expiry,tenor,vol\n2024-03-01,1Y,10Y,100\n2024-07-01,1Y,10Y,110"
    known = dataclasses.replace(market, volatility=jr.read_swaption_vols(io.StringIO(quotes))).until("2024-06")
    lasts = [known.curves.dates[-1], known.swaps.dates[-1], known.real.dates[-1], known.fixings.table.index[-1]]
    assert set(lasts) == {pd.Timestamp("2024-06-28")} and len(known.volatility.table) == 1
    with pytest.raises(jr.InputError, match="has nothing by 2023-12-31"):
        market.until("2023")


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("swaps takes fitted curves", {"swaps": "sofr.csv"}),
        ("real takes fitted curves", {"real": 0.02}),
        ("fixings takes", {"fixings": pd.DataFrame()}),
        ("volatility takes", {"volatility": "90"}),
        ("write `volatility=0.009`", {"volatility": 90}),
        ("`curves` takes `Curves`", {"curves": None}),
    ],
)
def test_the_wrong_thing_is_refused(market, message, given):
    with pytest.raises(jr.InputError, match=message):
        dataclasses.replace(market, **given)


def test_curves_of_the_wrong_sort_are_refused_or_doubted(market):
    real = dataclasses.replace(market.real, panel=dataclasses.replace(market.real.panel, real=True))
    with pytest.raises(jr.InputError, match="holds real yields"):
        jr.MarketData(market.curves, swaps=real)
    with pytest.raises(jr.InputError, match="holds swap rates"):
        jr.MarketData(market.curves, real=market.swaps)
    assert said(
        jr.value_portfolio(portfolio("linker"), jr.MarketData(market.curves, real=market.curves)), "nominal ones"
    )


def test_assuming_passes_the_same_data_and_comes_first(market):
    held = portfolio("linker", "swap", "cap")
    assumed = held.assuming(swap_curves=market.swaps, real_yields=market.real, fixings=market.fixings)
    pd.testing.assert_frame_equal(
        *(jr.value_portfolio(*given).positions for given in [(held, market), (assumed, market.curves)])
    )
    both = jr.value_portfolio(held.assuming(volatility=0.005), dataclasses.replace(market, volatility=0.01))
    assert both.totals["normal_vol_bp"] == pytest.approx(50)


def test_a_stale_swap_curve_is_said(market):
    stale = dataclasses.replace(market, swaps=market.swaps.between(end="2024-09-19"))
    assert said(jr.value_portfolio(portfolio("swap"), stale), "The swap curve is of 2024-09-19")
    assert not said(jr.value_portfolio(portfolio("swap"), market), "The swap curve is of")


def test_attribution_values_options_at_the_volatility_of_its_start(curves):
    """A dated cap with no price is worth, on each day, what its valuation on that day says."""
    rows = {"kind": ["cap"], "start": "2025-01-15", "maturity": "2029-01-15", "coupon": 4, "face": 100}
    cap, start = jr.read_portfolio(pd.DataFrame(rows)), "2024-09-23"
    then, now = (jr.value_portfolio(cap, curves, date).totals["value"] for date in (start, None))
    fallback = jr.value_portfolio(cap.assuming(volatility=0.009), curves).totals["value"]
    carry = jr.measure_risk(cap, curves).attribute(start)["carry"]
    at_fallback = jr.measure_risk(cap.assuming(volatility=0.009), curves).attribute(start)["carry"]
    assert now > 1.05 * fallback and carry < 1.05 * at_fallback < 0
    assert jr.measure_risk(cap, curves).attribute(start)["total"] == pytest.approx(now - then, abs=0.002)
    with pytest.warns(jr.AssumptionWarning, match="On 2019-02-01: There is too little history"):
        jr.measure_risk(cap, curves).attribute("2019-02-01")


def test_a_simulation_values_the_portfolio_on_its_assumed_date():
    flat = jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero")).last
    model, held = jr.HjmModel.constant(np.zeros((79, 1)), flat), bonds(("2025-01-01", 0, 100))
    for date, days_left in (("2020-01-01", 1827), ("2020-01-04", 1827), ("2022-01-01", 1096)):
        found = jr.simulate_hjm(model, 4, 1, portfolio=held.assuming(date=date))
        assert found.values[0] == pytest.approx(100 * np.exp(-0.04 * (days_left / 365.25 - 1)))
        assert said(found, "on the model's curve of 2020-01-01") == (days_left == 1096)


def test_what_a_hedge_trades_keeps_its_own_assumptions(curves):
    def face(held, using):
        return jr.fit_hedge(held, curves, using=using).trades["face"].iloc[0]

    held, linker = bonds(("8Y", 3, 100)), jr.Portfolio(positions=portfolio("linker").positions, source="a linker")
    assert face(held, linker.assuming(real_beta=0.5)) == pytest.approx(2 * face(held, linker))
    assert face(held.assuming(real_beta=0.5), linker) == pytest.approx(2 * face(held, linker))
    assert face(held.assuming(real_beta=0.5), linker.assuming(real_beta=1)) == pytest.approx(face(held, linker))
    with pytest.raises(jr.InputError, match="Choose one `date` for both"):
        face(held, linker.assuming(date="2023-01-03"))


@pytest.mark.slow
def test_swaps_to_trade_may_bring_their_own_curve(curves):
    held, swap, swaps = bonds(("7Y", 3, 100)), portfolio("swap"), swap_curves(curves)
    own = jr.fit_hedge(held, curves, using=swap.assuming(swap_curves=swaps), window=36)
    shared = jr.fit_hedge(held, jr.MarketData(curves, swaps=swaps), using=swap, window=36)
    pd.testing.assert_frame_equal(own.comparison, shared.comparison)
    assert own.scored_on == "the quoted swap rates"


def test_printing_a_risk_fits_no_model(curves):
    risk = jr.measure_risk(bonds(("8Y", 3, 100)), curves)
    refuse = mock.Mock(side_effect=AssertionError("a model was fitted"))
    with (
        mock.patch.multiple("jaxrates.risk.views", fit_factors=refuse, fit_spanning=refuse),
        mock.patch("jaxrates.risk.losses.hjm_model", refuse),
    ):
        shown = str(risk) + risk._repr_html_()
    assert all(words in shown for words in ("filtered", "gaussian", "By key rate", "summary(models=True)"))
