from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.policy.shipped import vintages
from tests.helpers import bonds
from tests.policy.fed import MATURITIES, RESPONSES, simulate


@pytest.fixture(scope="module")
def market():
    return simulate(start="2017-01-03")


@pytest.fixture(scope="module")
def curves(market):
    return jr.fit_curves(market.panel())


def in_currency(curves, currency):
    return replace(curves, panel=replace(curves.panel, currency=currency))


def note_in(currency):
    return jr.read_portfolio(pd.DataFrame({"maturity": ["5Y"], "coupon": 3, "face": 100, "currency": currency}))


def test_a_zero_is_revalued_in_full_with_the_error_of_its_own_yield(market, curves):
    path = market.path()
    risk = jr.measure_risk(bonds(("5Y", 0, 1e6)), curves, policy=path, surprise_bp=100)
    fitted, value = path.surprises(curves).responses.loc[5.0], risk.exposures.value
    for name, row in risk.surprises.iterrows():
        surprise, size = name.split("_")[0], row["size_bp"] / 1e4
        shocked = value * np.exp(-5 * size * fitted[surprise])
        assert row["change"] == pytest.approx(shocked - value, rel=1e-3)
        assert row["standard_error"] == pytest.approx(shocked * 5 * 0.01 * fitted[f"{surprise}_se"], rel=2e-3)
        truth = value * np.expm1(-5 * size * np.interp(5, MATURITIES, RESPONSES[surprise]))
        assert abs(row["change"] - truth) < 3 * row["standard_error"]
        assert (row["high"] - row["low"]) / row["standard_error"] == pytest.approx(2 * 2.024, abs=0.005)  # t, 38 df
    assert risk.surprises["size_bp"].tolist() == [100, -100, 100, -100]
    assert "simulated futures" in risk.surprise_basis and "100 bp is an extrapolation" in risk.summary()


def test_options_are_revalued_as_under_the_same_shock_of_ones_own(treasury):
    rows = {"kind": ["mortgage", "bond"], "maturity": ["2053-03-01", "2031-05-15"], "coupon": 5, "face": [100, -80]}
    book, responses = jr.read_portfolio(pd.DataFrame(rows)), vintages()[-1].responses
    random = np.random.default_rng(0)
    draws = random.multivariate_normal(responses.slopes[1], responses.covariance[1], 300)
    shocks = {
        f"draw {number}": dict(zip(responses.maturities, 25 * slopes, strict=True))
        for number, slopes in enumerate([responses.slopes[1], *draws])
    }
    risk = jr.measure_risk(book, treasury, shocks=shocks)
    assert risk.surprises.loc["path_up", "change"] == pytest.approx(risk.shocks["draw 0"], rel=1e-6)
    assert risk.surprises.loc["path_up", "standard_error"] == pytest.approx(risk.shocks["draw 1":].std(), rel=0.12)


def test_nothing_after_the_valuation_date_is_used(market, curves):
    book, date = bonds(("5Y", 3, 100)), "2020-03-13"
    whole = jr.measure_risk(book, curves, date, policy=market.path())
    cut = jr.measure_risk(book, curves.between(end=date), policy=market.path(market.prices[:date]))
    pd.testing.assert_frame_equal(whole.surprises, cut.surprises)
    assert "to 2020-03-03" in whole.surprise_basis
    assert (
        "ship with jaxrates, and were estimated on 56 decisions, 2013-01-30 to 2019-12-11"
        in (jr.measure_risk(book, curves, date).surprises["basis"].iloc[0])
    )
    with pytest.raises(jr.InputError, match="16 decisions.*Nothing after 2017-12-29"):
        jr.measure_risk(book, curves, "2017", policy=market.path())


def test_before_the_first_vintage_there_is_a_note(treasury):
    risk = jr.measure_risk(bonds(("5Y", 3, 100)), treasury, "2010-06-30")
    assert risk.surprises is None and "start on 2015-12-16" in risk.summary()


@pytest.mark.parametrize(
    ("curve", "book", "basel"), [("EUR", "", None), ("USD", "EUR", None), (None, "GBP", None), ("USD", "", "JPY")]
)
def test_another_currency_gets_no_fed_responses(market, curves, curve, book, basel):
    arguments = note_in(book), in_currency(curves, curve)
    risk = jr.measure_risk(*arguments, basel=basel)
    assert risk.surprises is None and "for a dollar book" in risk.surprise_basis
    assert "By FOMC meeting" not in risk.summary()
    with pytest.warns(jr.DataWarning, match="`policy` is not used.*for a dollar book"):
        assert jr.measure_risk(*arguments, basel=basel, policy=market.path()).surprises is None


def test_an_unknown_currency_is_not_taken_for_dollars(curves):
    unknown = in_currency(curves, None)
    risk = jr.measure_risk(note_in(""), unknown)
    assert risk.surprises is None and "known to be in dollars" in risk.summary()
    assert len(jr.measure_risk(note_in("USD"), unknown).surprises) == 4


@pytest.mark.parametrize("size", [0.25, -25, np.nan])
def test_a_size_that_is_not_in_basis_points_is_refused(curves, size):
    with pytest.raises(jr.InputError, match="1 to 200 bp"):
        jr.measure_risk(note_in(""), curves, surprise_bp=size)


@pytest.mark.slow
def test_the_command(run, market, tmp_path):
    common = ("risk", "--portfolio", "ladder", "--start", "2017", "--out", tmp_path)
    assert "If the Fed surprised by 10 bp" in run(*common, "--surprise-bp", "10").stdout
    shipped = pd.read_csv(tmp_path / "surprise_shocks.csv", index_col="scenario")
    assert shipped.loc["path_up", "high"] < 0 and shipped["basis"].str.contains("ship with jaxrates").all()
    market.prices.to_csv(tmp_path / "futures.csv", index_label="date")
    run(*common, "--futures", tmp_path / "futures.csv")
    assert pd.read_csv(tmp_path / "surprise_shocks.csv")["basis"].str.contains("futures.csv").all()
    assert "--effr does not apply" in run(*common, "--effr", "DFF.csv", code=2).stderr
    assert "--surprise-bp is not used" in run(*common, "--basel", "EUR", "--surprise-bp", "10").stderr
