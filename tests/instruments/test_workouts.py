"""Calls that a file shows only by its durations and yields."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.helpers import panel


@pytest.fixture(scope="module")
def flat():
    return jr.fit_curves(panel(np.full(10, 0.04), kind="zero"))


def to_call(years, coupon=8.0, rate=0.06):
    """The price and modified duration of a bond that is repaid at par then."""
    times = np.arange(1, 2 * years + 1) / 2
    present = (coupon / 2 + 100 * (times == years)) * (1 + rate / 2) ** (-2 * times)
    return present.sum(), present @ times / present.sum() / (1 + rate / 2)


def valued(curves, to_maturity=None, **row):
    rows = pd.DataFrame(
        [{"name": "HYBRID", "maturity": "40Y", "coupon": 8, "face": 100, "price": to_call(4)[0], **row}]
    )
    return jr.value_portfolio(jr.read_portfolio(rows).assuming(to_maturity=to_maturity), curves)


@pytest.mark.parametrize("shown", [{"YTW": 6}, {"YTW": 6, "duration": to_call(4)[1]}])
def test_the_call_is_found_from_the_yield_to_worst(flat, shown):
    valuation = valued(flat, **shown)
    row = valuation.positions.iloc[0]
    assert abs((row["workout"] - pd.Timestamp("2024-01-01")).days) <= 1
    assert [row["effective_duration"], row["yield_to_worst"]] == pytest.approx([to_call(4)[1], 0.06], rel=1e-3)
    assert row["spread_bp"] == pytest.approx(1e4 * (0.06 - 2 * np.expm1(0.02)), abs=0.1)
    assert row["value"] == pytest.approx(to_call(4)[0]) and "earlier date than maturity" in valuation.warnings[0]


def test_a_duration_alone_keeps_the_spread_and_is_no_evidence(flat):
    short, to_maturity_only = (valued(flat, to_maturity, duration=4) for to_maturity in (None, True))
    assert (
        short.totals["effective_duration"] == pytest.approx(4, rel=1e-3)
        and to_maturity_only.positions["workout"].isna().all()
    )
    assert short.positions["spread_bp"].iloc[0] == pytest.approx(to_maturity_only.positions["spread_bp"].iloc[0])
    evidence = short.evidence.loc["duration, years"]
    assert [evidence["ours"], evidence["file"]] == pytest.approx([to_maturity_only.totals["effective_duration"], 4])
    summary = short.summary()
    assert summary.index("From their terms alone") < summary.index("is no check")


@pytest.mark.parametrize(
    "shown",
    [
        {"duration": 12.3},
        {"duration": 20},
        {"duration": 0, "kind": "bond"},
        {"YTW": 7.4},
        {"YTW": 0.0745},
        {"yield": 6},
    ],
    ids=["noise", "longer", "blank", "the same yield", "decimals", "no yield to worst"],
)
def test_what_implies_no_call(flat, shown):
    assert valued(flat, **shown).positions["workout"].isna().all()


def test_a_faulty_cell_or_a_treasury_is_not_called(flat):
    rows = pd.DataFrame({"name": ["A", "B", "C", "US TREASURY N/B"], "YTW": [0, 7.45, 7.45, 6.5], "duration": None})
    rows = rows.assign(maturity="40Y", coupon=8, face=100, price=to_call(4)[0])
    for table in (rows, rows.assign(duration=0.125, kind="bond")):
        assert jr.value_portfolio(jr.read_portfolio(table), flat).positions["workout"].isna().all()


@pytest.mark.parametrize("maturity", ["100Y", "200Y"])
def test_the_call_is_found_where_the_coupons_to_maturity_exceed_the_price(flat, maturity):
    row = valued(flat, maturity=maturity, YTW=6, duration=to_call(4)[1]).positions.iloc[0]
    assert abs((row["workout"] - pd.Timestamp("2024-01-01")).days) <= 1


def test_a_price_is_checked_against_the_market_value(flat):
    evidence = valued(flat, **{"price": 100, "market value": 101}).evidence
    assert evidence.loc["dirty price", ["ours", "file", "mean_gap"]].tolist() == pytest.approx([100, 101, 1])
