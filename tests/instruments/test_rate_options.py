import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxrates as jr
from tests.helpers import panel, with_terms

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


def cap(index="", **terms):
    book = jr.read_portfolio(pd.DataFrame([{"kind": "cap", "face": 1e7, "coupon": 4} | terms]))
    # Daily, at the 4% of `flat`.
    past = pd.DataFrame({"date": pd.date_range("2019-09-01", "2020-02-01"), "SOFR": 36_000 * np.expm1(0.04 / 365.25)})
    return with_terms(book, index=index).assuming(volatility=0.01, fixings=jr.read_fixings(past))


@pytest.fixture(scope="module")
def flat():
    """At 4% on 2020-01-01."""
    return jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero"))


@pytest.mark.parametrize(
    ("index", "within_period"),
    [
        ("", 1 / 12),
        ("SOFR", 1 / 12),
        ("Euro Short-Term Rate", 1 / 12),
        ("CME Term SOFR 3M", 0),
        ("USD-LIBOR-3M", 0),
        ("Euribor", 0),
        ("TSFR3M", 0),
    ],
)
def test_a_cap_is_a_sum_of_bachelier_caplets(treasury, index, within_period):
    times = np.arange(21) / 4 + 2 / 365
    discounts, accrual = treasury.last.discount(times), 365.25 / 4 / 360
    gains = (discounts[:-1] / discounts[1:] - 1) / accrual - 0.04
    deviations = 0.01 * np.sqrt(times[:-1] + within_period)
    caplets = gains * norm.cdf(gains / deviations) + deviations * norm.pdf(gains / deviations)
    found = jr.value_portfolio(cap(index, maturity="5Y"), treasury).totals["value"]
    assert found == pytest.approx(1e7 * accrual * discounts[1:] @ caplets, rel=3e-3)


@pytest.mark.parametrize(("start", "end"), [("2020-02-03", "2020-05-04"), ("2019-12-03", "2020-03-03")])
@pytest.mark.parametrize("from_model", [False, True])
def test_an_overnight_caplet_matches_a_daily_simulation(flat, start, end, from_model):
    """Ho and Lee's short rate, compounded day by day. The second period is under way."""
    first, last = ((pd.Timestamp(day) - flat.last.date).days for day in (start, end))
    moves = np.random.default_rng(0).normal(0, 0.01 / np.sqrt(365.25), (last, 40_000))
    shocks = (moves.cumsum(axis=0) - moves / 2)[max(first, 0) :].sum(axis=0)
    interest = np.expm1((0.04 * (last - first) + np.concatenate([shocks, -shocks])) / 365.25)
    expected = 1e7 * np.maximum(interest - 0.0396 * (last - first) / 360, 0).mean() * np.exp(-0.04 * last / 365.25)
    model = jr.HjmModel.constant(np.full((159, 1), 0.01), flat.last)
    book = cap(start=start, maturity=end, coupon=3.96).assuming(volatility=model if from_model else 0.01)
    assert jr.value_portfolio(book, flat).totals["value"] == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("start", ["2019-12-03", "2020-01-15", "2019-10-15"])
def test_a_cap_that_has_aged_is_worth_what_it_would_be_on_that_day(flat, start):
    """In a still market, with a strike just above the rate: a period that ends on the way pays nothing."""
    book = cap(start=start, maturity=pd.Timestamp(start) + pd.DateOffset(years=1), coupon=3.98)
    both = jr.fit_curves(panel(np.full((32, 10), 0.04), kind="zero", freq="D"))
    later = jr.measure_risk(book, both)
    gain = later.exposures.value - jr.value_portfolio(book, flat).totals["value"]
    assert later.attribute("2020-01-01")["total"] == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("index", ["SOFR", "Term SOFR"])
def test_a_cap_earns_only_what_accrues_in_the_year(flat, index):
    """Deep in the money, with one period that is over but not paid, and others across each end of the year."""
    for start in ("2019-09-30", "2019-11-15"):
        book = cap(index, start=start, maturity=pd.Timestamp(start) + pd.DateOffset(years=3), coupon=1)
        income = jr.measure_risk(book, flat).income.loc["base", "income"]
        assert income == pytest.approx(1e7 * (4 * np.expm1(0.01) - 0.01 * 365.25 / 360), rel=0.011)


@pytest.mark.slow
@pytest.mark.parametrize("index", ["SOFR", "Term SOFR"])
@pytest.mark.parametrize("start", ["2020-01-03", "2020-02-14"])
def test_a_simulation_keeps_a_caps_time_value(flat, index, start):
    model = jr.HjmModel.constant(np.full((159, 1), 0.01), flat.last)
    book = cap(index, start=start, maturity=pd.Timestamp(start) + pd.DateOffset(years=1)).assuming(volatility=model)
    later = jr.simulate_hjm(model, 40_000, 1, portfolio=book).values
    today = jr.value_portfolio(book, flat).totals["value"]
    assert later.mean() * flat.last.discount(1) == pytest.approx(today, rel=0.025)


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
