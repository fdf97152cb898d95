from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.instruments.mortgage.paths import draw_paths
from jaxrates.instruments.volatility import rate_volatility
from jaxrates.market.dates import DAYS_PER_YEAR
from tests.helpers import panel, with_terms

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
POOL = {"kind": "mortgage", "maturity": "28Y", "coupon": 5, "wac": 5.75, "age": 24, "face": 100}


def valued(rows, curves, **assumed):
    return jr.value_portfolio(jr.read_portfolio(pd.DataFrame(rows)).assuming(**{"volatility": 0.01} | assumed), curves)


def test_the_bond_market_associations_example():
    found = jr.pool_flows(0.09, 0.095, 360, psa=150, delay=14)
    np.testing.assert_allclose(found.table["flow"][:3], [0.8242, 0.8491, 0.8738], atol=5e-5)
    assert found[1:] == pytest.approx((0.0910675, 9.77844, 5.73147), rel=1e-6)
    assert found.table.loc[17, ["cpr", "smm"]].tolist() == pytest.approx([0.051, 0.0043527], abs=1e-8)


def test_at_a_fixed_speed_a_pool_is_its_standard_flows(treasury):
    flows = jr.pool_flows(0.05, 0.0575, 336, psa=150, age=24).table["flow"]
    paid = pd.date_range(treasury.last.date, periods=336, freq="MS") + pd.Timedelta(days=24)
    expected = flows @ treasury.last.discount((paid - treasury.last.date).days.to_numpy() / DAYS_PER_YEAR)
    found = valued([POOL], treasury, prepayment=jr.Psa(150))
    assert found.totals["value"] == pytest.approx(expected, rel=1e-12) and found.totals["vega"] == pytest.approx(
        0, abs=1e-12
    )


def pools(count, **terms):
    book = jr.read_portfolio(pd.DataFrame([POOL] * count)).assuming(volatility=0.01, prepayment=jr.Psa(150))
    return with_terms(book, **terms)


def test_each_pool_pays_on_its_own_day(treasury):
    book = pools(5, agency=["", "ginnie mae", "ginnie mae", "", ""], payment_day=[np.nan, np.nan, 15, 15, 28])
    flows = jr.pool_flows(0.05, 0.0575, 336, psa=150, age=24).table
    firsts = (pd.date_range(treasury.last.date, periods=336, freq="MS") - treasury.last.date).days.to_numpy()
    times = (firsts + np.array([[25], [20], [15], [15], [28]]) - 1) / DAYS_PER_YEAR
    present = flows["flow"].to_numpy() * np.array([treasury.last.discount(row) for row in times])
    found = jr.value_portfolio(book, treasury).positions
    np.testing.assert_allclose(found["value"], present.sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(found["dv01"], 1e-4 * (times * present).sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(found["average_life"], times @ flows["principal"] / 100)
    priced = jr.value_portfolio(with_terms(book, price=95.0), treasury).positions
    np.testing.assert_allclose(priced["clean_price"], 95, rtol=1e-10)


def test_payment_days_need_no_further_nodes(treasury):
    usual, mixed = (jr.resolve_book(pools(3, payment_day=days), treasury) for days in (np.nan, [15, 20, 25]))
    np.testing.assert_array_equal(usual.times, mixed.times)


@pytest.mark.parametrize("day", [15, 25, 28])
def test_a_payment_is_either_cash_or_still_due(day):
    """From 1 January to 20 and 26 February, in a still market. Cash earns nothing once it is paid."""
    flow = jr.pool_flows(0.05, 0.0575, 336, psa=150, age=24).table["flow"].iloc[0]
    for days in (50, 56):
        curves = jr.fit_curves(panel(np.full((days + 1, 10), 0.04), kind="zero", freq="D"))
        book = pools(1, payment_day=day)
        first = jr.value_portfolio(book, curves, "2020-01-01").totals["value"]
        idle = flow * np.expm1(0.04 * max(days - 30 - day, 0) / DAYS_PER_YEAR)
        gain = jr.measure_risk(book, curves).attribute("2020-01-01")["total"]
        assert gain == pytest.approx(first * np.expm1(0.04 * days / DAYS_PER_YEAR) - idle, abs=3e-4)


def test_refinancing_shortens_a_pool_and_caps_its_price(treasury):
    found = valued([POOL | {"coupon": coupon, "wac": coupon + 0.75} for coupon in (2, 4, 5, 7)], treasury).positions
    assert (np.diff(found["effective_duration"]) < 0).all() and (np.diff(found["average_life"]) < 0).all()
    assert found["convexity"].iloc[2] < 0 and (found["vega"] < 0).iloc[1:3].all() and found["std_error"].max() < 0.1


def test_the_spread_reprices_and_vega_is_the_derivative(treasury):
    priced = valued([POOL | {"price": 99}], treasury).positions.iloc[0]
    assert priced["clean_price"] == pytest.approx(99) and priced["spread_bp"] > 0
    low, now, high = (valued([POOL], treasury, volatility=level).totals for level in (0.00999, 0.01, 0.01001))
    assert now["vega"] == pytest.approx(5 * (high["value"] - low["value"]), rel=1e-5)


def test_the_reported_error_covers_a_long_plain_simulation(treasury):
    """Ho and Lee's model in closed form, month by month, with pseudo-random numbers."""
    found, curve, sigma = valued([POOL], treasury, mortgage_rate=0.06).totals, treasury.last, 0.01
    paid = pd.date_range(curve.date, periods=336, freq="MS") + pd.Timedelta(days=24)
    times, years = (paid - curve.date).days.to_numpy() / DAYS_PER_YEAR, np.arange(336)[:, None] / 12
    shocks = np.random.default_rng(0).normal(size=(335, 10_000))
    state = sigma * np.vstack([np.zeros(20_000), np.cumsum(np.hstack([shocks, -shocks]), axis=0)]) / np.sqrt(12)
    deflators = np.exp(-(np.cumsum(state, axis=0) - state / 2) / 12 - sigma**2 * years**3 / 6)
    forwards = np.log(curve.discount(times) / curve.discount(times + 10))[:, None] / 10
    incentive = 0.0575 - 0.06 - (forwards - curve.zero(10) + state + sigma**2 * years * (years + 10) / 2)
    scheduled, survived, value = jr.pool_flows(0.05, 0.0575, 336, psa=0).table["balance"].to_numpy(), 1.0, 0.0
    for month, opening in enumerate([100, *scheduled[:-1]]):
        left = survived * (1 - np.asarray(jr.Prepayment().speed(incentive[month], 25.0 + month, survived)))
        payment = opening * survived * (1 + 0.05 / 12) - scheduled[month] * left
        value, survived = value + (payment * deflators[month]).mean() * curve.discount(times[month]), left
    assert abs(found["value"] - value) < 3 * found["std_error"] + 0.03


@pytest.mark.slow
def test_a_model_of_your_own_is_used_and_can_be_calibrated(treasury):
    class Steady(NamedTuple):
        smm: float

        def speed(self, incentive, age, survived):
            return self.smm

    old = POOL | {"age": 36, "maturity": "27Y"}
    own, standard = (valued([old], treasury, prepayment=model) for model in (Steady(1 - 0.94 ** (1 / 12)), jr.Psa(100)))
    assert own.totals["value"] == pytest.approx(standard.totals["value"])
    states = np.linspace(-0.02, 0.03, 40), np.arange(40.0) * 77 % 200, np.resize([1.0, 0.7, 0.4], 40)
    truth = jr.Prepayment(0.07, 0.5, 0.01, 0.012, 0.4, 8.0)
    fit = jr.calibrate(lambda trial: trial.speed(*states) - truth.speed(*states), jr.Prepayment())
    np.testing.assert_allclose(fit.parameters, truth, rtol=1e-6)


def test_pools_are_known_by_their_names(treasury):
    names = ["FNMA 30YR UMBS", "UMBS 15YR TBA(REG B)", "GNMA2 30YR TBA", "FN 5/1 CONS 12M SOFR NF ARM", "FNMA 30YR"]
    dates = ["2052-03-01", "2024-10-16", "2024-10-21", "2041-08-01", ""]
    table = {"name": names, "sector": "MBS Pass-Through", "maturity": dates, "coupon": 4, "face": 100}
    found = valued(table | {"market value": 97, "duration": 1.0}, treasury).positions
    assert found["treatment"].tolist() == ["modelled"] * 3 + ["proxy"] * 2
    assert found["maturity"][:3].tolist() == pytest.approx([27.4, 14, 29], abs=0.05)


@pytest.mark.exhaustive
def test_the_aggregate_funds_durations(data):
    curves = jr.fit_curves(jr.read_yields("bundled", *sorted(data.glob("us_par/*_202[45].csv"))))
    found = jr.value_portfolio(jr.read_portfolio(data / "holdings/AGG_2025.xlsx"), curves)
    assert found.totals["effective_duration"] == pytest.approx(5.859, abs=0.15)
    pools = found.positions.query("kind == 'mortgage' and treatment == 'modelled'").filter(like="30YR", axis=0)
    gaps = (pools["effective_duration"] - pools["file_duration"]) * pools["value"]
    by_coupon = gaps.groupby(pools["coupon"]).sum() / pools.groupby("coupon")["value"].sum()
    assert len(pools) > 2000 and np.sqrt((by_coupon**2).mean()) < 0.4


def test_the_paths_do_not_depend_on_rounding_or_on_a_factors_sign(treasury):
    """Both differ between machines."""
    volatility = rate_volatility(None, treasury.dates[-1], treasury.panel.quotes)
    nudged = volatility._replace(loadings=volatility.loadings * np.array([1 + 1e-14, -1, 1]))
    np.testing.assert_allclose(draw_paths(nudged, 360, 1), draw_paths(volatility, 360, 1), atol=1e-6)


def test_ages_that_are_interpolated_agree_with_ages_that_are_simulated(treasury):
    rows = [
        POOL | {"coupon": coupon, "wac": coupon + 0.8, "age": age, "maturity": f"{360 - age}M"}
        for coupon in (2.5, 9)
        for age in range(0, 350, 3)
    ]
    few = valued(rows, treasury)
    # With any other parameters, every age is simulated.
    every = valued(rows, treasury, prepayment=jr.Prepayment(fading=16 + 1e-12))
    cohorts = [one._resolved.book.layout.parts[0].block.member.max() + 1 for one in (few, every)]
    assert cohorts[0] < len(rows) / 3 and cohorts[1] == len(rows)
    for column in ("value", "effective_duration", "average_life"):
        np.testing.assert_allclose(few.positions[column], every.positions[column], rtol=0, atol=5e-4)


@pytest.mark.parametrize(("given", "warns"), [({}, True), ({"price": 97}, False), ({"z spread": 60}, False)])
def test_a_pool_with_no_price_says_that_it_has_no_spread(treasury, given, warns):
    assert any("no price or spread" in text for text in valued([POOL | given], treasury).warnings) == warns
