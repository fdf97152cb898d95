import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxrates as jr

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")


def values(rows, curves, volatility, **assumed):
    book = jr.read_portfolio(pd.DataFrame([{"face": 1e7, **row} for row in rows]))
    return jr.value_portfolio(book.assuming(volatility=volatility, **assumed), curves).positions


def swaption(option, **terms):
    return {"kind": "swaption", "start": "1Y", "maturity": "5Y", "coupon": "", "option": option} | terms


def test_bloombergs_swaption(data):
    curves = jr.fit_curves(jr.read_yields(data / "swaps/sofr_2026-05-02.csv", kind="ois", date="2026-05-02"))
    found = values([swaption("receiver")], curves, 0.00888).iloc[0]
    assert found["value"] == pytest.approx(155_364, rel=5e-3)
    assert found["par_rate"] == pytest.approx(0.03766225, abs=1e-4)
    assert found["vega"] == pytest.approx(found["value"] / 88.8)
    quotes = jr.read_swaption_vols(data / "swaps/swaption_vols_2026-05-02.csv")
    quoted = values([swaption("receiver")], curves, quotes)["value"].iloc[0]
    assert quoted == pytest.approx(found["value"] * quotes.table[1.0, 5.0].iloc[0] / 0.00888, rel=1e-3)


def test_parity_with_swaps(treasury):
    terms = {"maturity": "5Y", "coupon": 3.5, "frequency": 4}
    rows = [terms | {"kind": kind} for kind in ("cap", "floor", "swap")]
    rows += [swaption(side, coupon=3.5) for side in ("payer", "receiver")] + [swaption("", coupon=3.5, kind="swap")]
    found = values(rows, treasury, 0.01)["value"].to_numpy().reshape(2, 3)
    assert (found[:, :2] > 0).all()
    np.testing.assert_allclose(found[:, 1] - found[:, 0], found[:, 2], rtol=1e-9)


def test_a_cap_is_a_sum_of_bachelier_caplets(treasury):
    times = np.arange(21) / 4 + 2 / 365
    discounts, accrual = treasury.last.discount(times), 365.25 / 4 / 360
    gains, deviations = (discounts[:-1] / discounts[1:] - 1) / accrual - 0.04, 0.01 * np.sqrt(times[:-1])
    caplets = gains * norm.cdf(gains / deviations) + deviations * norm.pdf(gains / deviations)
    found = values([{"kind": "cap", "maturity": "5Y", "coupon": 4}], treasury, 0.01)["value"].iloc[0]
    assert found == pytest.approx(1e7 * accrual * discounts[1:] @ caplets, rel=3e-3)


@pytest.mark.slow
def test_a_models_swaption_is_worth_what_its_simulation_says(treasury):
    model = jr.HjmModel.constant(0.012 * np.exp(-0.08 * np.arange(1, 120) / 4), treasury.last)
    simulated = jr.price_option(model, "payer", 2, tenor=10, paths=100_000)
    found = values([swaption("payer", start="2Y", maturity="10Y")], treasury, model)["value"].iloc[0]
    assert found / 1e5 == pytest.approx(simulated.price, rel=0.015)


def test_an_option_that_lacks_a_term_says_which(treasury):
    with pytest.warns(jr.JaxratesWarning, match="payer or receiver"):
        found = values([swaption("payer"), swaption("")], treasury, 0.01)
    assert found["treatment"].tolist() == ["modelled", "left_out"]


def test_the_historys_volatility_uses_nothing_later(treasury):
    book = jr.read_portfolio(pd.DataFrame([{"face": 100, **swaption("payer")}]))
    whole, cut = (jr.value_portfolio(book, curves, "2021-12-31") for curves in (treasury, treasury.between(end="2021")))
    assert whole.totals["value"] == pytest.approx(cut.totals["value"]) and "from the history" in whole.summary()
    weekly = treasury.panel.quotes.loc["2017":"2021", 10.0].resample("W").last().diff()
    assert whole.totals["normal_vol_bp"] == pytest.approx(1e4 * weekly.std() * np.sqrt(52), rel=0.05)
