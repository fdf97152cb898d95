"""What is particular to prices, linkers, floaters and proxies."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.helpers import panel


@pytest.fixture(scope="module")
def flat():
    return jr.fit_curves(panel(np.full(10, 0.04), kind="zero"))


def holdings(*rows):
    return jr.read_portfolio(pd.DataFrame([{"maturity": "10Y", "coupon": 0, "face": 100, **row} for row in rows]))


def test_a_spread_is_held_in_basels_shocks(flat):
    risk = jr.measure_risk(holdings({"price": 50}), flat)
    assert risk.shocks["parallel_up"] == pytest.approx(50 * np.expm1(-0.2))
    assert risk.exposures.macaulay_duration == pytest.approx(10)
    assert risk.exposures.effective_duration == pytest.approx(10 / 2 ** (1 / 20))


@pytest.mark.parametrize("price", [0.9, 5, 60, 100, 180])
def test_any_credible_price_is_matched(flat, price):
    book = holdings(*({"maturity": tenor, "coupon": 7, "market value": price} for tenor in ("6M", "3Y", "100Y")))
    np.testing.assert_allclose(jr.value_portfolio(book, flat).positions["value"], price)


def test_a_price_that_cannot_be_right_is_not_modelled(flat):
    book = holdings({"market value": 98_000}, {"price": 0}, {"market value": 98_000, "duration": 7}, {"price": 70})
    found = jr.value_portfolio(book, flat)
    assert found.positions["treatment"].tolist() == ["left_out", "left_out", "proxy", "modelled"]
    assert found.totals["value"] == pytest.approx(98_070)
    assert any("no spread gives its price" in message for message in found.warnings)


def test_price_and_market_value_settle_the_face(flat):
    found = jr.value_portfolio(holdings({"face": 25, "price": 60, "market value": 15_000}), flat)
    assert found.positions["face"].iloc[0] == pytest.approx(25_000)
    assert "does not fit its price" in found.warnings[0]


def test_a_market_value_without_a_face_is_sized_on_the_curve(flat):
    book = jr.read_portfolio(pd.DataFrame({"maturity": ["10Y"], "coupon": 0, "market value": 50}))
    row = jr.value_portfolio(book, flat).positions.iloc[0]
    assert [row["value"], row["spread_bp"], row["face"]] == pytest.approx([50, 0, 50 * np.exp(0.4)])


def test_a_short_position_however_it_is_marked(flat):
    book = holdings({"face": -100, "market value": 60}, {"market value": -60}, {"face": -100, "price": 60})
    np.testing.assert_allclose(jr.value_portfolio(book, flat).positions["value"], -60)


def test_linkers(flat):
    book, real = holdings({"kind": "linker", "index ratio": 1.2}), jr.fit_curves(panel(np.full(10, 0.015), kind="zero"))
    on_real = jr.measure_risk(book.assuming(real_yields=real, real_beta=0.5), flat)
    value = 120 * np.exp(-0.15)
    assert on_real.exposures.value == pytest.approx(value)
    assert on_real.exposures.dv01 == pytest.approx(0.5 * value / 1000)
    assert on_real.shocks["parallel_up"] == pytest.approx(value * np.expm1(-0.1))
    assert "move 0.5 bp for each bp" in on_real.warnings[0]

    assumed = flat.last.exposures(book.assuming(breakeven=0.025))
    assert assumed.value == pytest.approx(120 / (np.exp(0.02) - 0.0125) ** 20)
    assert "inflation is assumed to be 2.5%" in assumed.warnings[0]
    priced = holdings({"kind": "linker", "index ratio": 1.2, "price": 100 * np.exp(-0.15)})
    row = jr.value_portfolio(priced.assuming(real_yields=real), flat).positions.iloc[0]
    assert [row["value"], row["spread_bp"]] == pytest.approx([value, 0], abs=1e-8)


def test_an_overnight_floater_has_accrued_its_fixings(treasury):
    days = pd.bdate_range("2024-07-01", "2024-09-24")
    fixings = jr.read_fixings(pd.DataFrame({"date": days, "SOFR": 5.0}))
    book = holdings({"kind": "floater", "maturity": "2026-07-31", "coupon": "", "margin": 0, "index": "SOFR"})
    row = jr.value_portfolio(book.assuming(fixings=fixings), treasury).positions.iloc[0]
    lengths = np.diff(days[days >= "2024-07-31"]).astype("timedelta64[D]").astype(float)
    assert row["value"] == pytest.approx(100 * np.prod(1 + 0.05 * lengths / 360))
    assert [row["clean_price"], row["dv01"]] == pytest.approx([100, 0], abs=1e-9)
    with pytest.raises(jr.InputError, match="needs fixings from 2024-07-31"):
        jr.value_portfolio(
            book.assuming(fixings=jr.read_fixings(pd.DataFrame({"date": days[-9:], "SOFR": 5.0}))), treasury
        )


def test_a_proxy_has_the_files_value_and_duration(treasury):
    book = holdings(*({"kind": "securitised", "market value": 90, "duration": years} for years in (5.4, 0, -12)))
    table = jr.value_portfolio(book, treasury).positions
    np.testing.assert_allclose(table[["value", "effective_duration"]], [[90, 5.4], [90, 0], [90, -12]], atol=1e-9)


@pytest.mark.parametrize(("notional", "duration"), [(-5e6, 6), (5e6, -6), (-5e6, -6)])
def test_a_derivatives_duration_is_of_its_notional(flat, notional, duration):
    row = {"name": "EURO-BUND", "type": "Futures", "face": 45, "market value": 0, "notional value": notional}
    found = jr.value_portfolio(holdings({**row, "duration": duration}, {"price": 70}), flat).positions.iloc[0]
    assert [found["value"], found["dv01"]] == pytest.approx([0, -3000 * np.exp(0.02)], abs=1e-6)


def test_a_book_of_which_nothing_can_be_valued(flat):
    book = holdings({"kind": "swap", "name": "CDX"})
    assert jr.value_portfolio(book, flat).totals["left_out_pct"] == 100
    with pytest.raises(jr.InputError, match="Nothing in .* can be valued.*1 swap"):
        jr.fit_hedge(book, flat)
    with pytest.raises(jr.InputError, match="no fixed payments"):
        book.cash_flows("2020-01-01")


def test_a_bond_far_from_the_files_duration_is_listed(flat):
    found = jr.value_portfolio(holdings({"name": "near", "duration": 9.6}, {"name": "far", "duration": 3}), flat)
    assert found.duration_gaps.index.tolist() == ["far"]
    assert "far (9.8 against 3.0)" in found.warnings[0]
