import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxrates as jr
from tests.helpers import panel, with_terms

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
NO_FLOOR = -1.0


@pytest.fixture(scope="module")
def inverted():
    return jr.fit_curves(panel(np.linspace(0.05, 0.035, 10)[None], kind="zero"))


def deposits(*rows, volatility=0.01):
    """Each row is a coupon in percent, a beta, a run-off in percent and a floor in decimals."""
    table = pd.DataFrame(rows, columns=["coupon", "beta", "runoff", "floor"])
    read = jr.read_portfolio(table.drop(columns="floor").assign(kind="deposit", face=-100, maturity=""))
    return with_terms(read, floor=table["floor"].to_numpy(float)).assuming(volatility=volatility)


def twin(curve, coupon, beta, runoff, floor, shift=0.0, volatility=0.01):
    """Month by month, with the floored rate averaged over the quantiles of a normal one-month rate."""
    years = np.arange(361) / 12
    today = np.asarray(curve.discount(years))
    discount = today * np.exp(-shift * years)
    forwards = 12 * (discount[:-1] / discount[1:] - 1)
    draws = norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    market = forwards + volatility * np.sqrt(years[:-1] + 1 / 36) * draws
    rate = np.maximum(coupon / 100 + beta * (market - 12 * (1 / today[1] - 1)), floor).mean(axis=0)
    left = np.append((1 - runoff / 100) ** years[:-1], 0.0)
    return -100 * (left[:-1] * rate / 12 - np.diff(left)) @ discount[1:]


ROWS = [(0.25, 0.4, 15, 0.0), (0, 0.2, 5, 0.0), (3.25, 0.7, 35, 0.0), (1, 0.5, 20, 0.015), (0.5, 0, 20, 0.01)]


@pytest.mark.parametrize("shift", [0.0, -0.02, 0.02])
def test_it_is_worth_what_a_month_by_month_twin_gives(inverted, shift):
    book = jr.resolve_book(deposits(*ROWS), inverted)
    discounts = {key: table * np.exp(-shift * book.times) for key, table in book.state.discounts.items()}
    values = book.values(book.state._replace(discounts=discounts))
    np.testing.assert_allclose(values, [twin(inverted.last, *row, shift) for row in ROWS], atol=0.01)


def test_the_default_floor_is_zero_and_lifts_no_negative_rate(inverted):
    rows = (0.25, 0.4, 15, np.nan), (-0.5, 0.4, 15, np.nan), (0.25, 0.4, 15, NO_FLOOR)
    floors = 0.0, -0.005, NO_FLOOR
    valued = jr.value_portfolio(deposits(*rows), inverted)
    expected = [twin(inverted.last, *row[:3], floor) for row, floor in zip(rows, floors, strict=True)]
    np.testing.assert_allclose(valued.positions["value"], expected, atol=0.01)
    assert expected[0] < expected[2] - 1 and any("not to fall below zero" in said for said in valued.warnings)


def test_its_sensitivities_are_smooth_at_the_floor(inverted):
    """A rate of zero is at its floor today, where intrinsic value has a kink."""
    row = (0, 0.4, 15, 0.0)
    found = jr.value_portfolio(deposits(row), inverted).positions.iloc[0]
    down, now, up = (twin(inverted.last, *row, shift) for shift in (-1e-3, 0.0, 1e-3))
    assert found["dv01"] == pytest.approx((down - up) / 20, rel=0.005)
    assert found["convexity"] == pytest.approx((down + up - 2 * now) / 1e-6 / now, rel=0.02)
    more, less = (twin(inverted.last, *row, volatility=0.01 + step) for step in (1e-4, -1e-4))
    assert found["vega"] == pytest.approx((more - less) / 2, rel=0.005)


def test_it_is_a_pure_function(inverted):
    book = jr.resolve_book(deposits(*ROWS), inverted)
    volatilities = np.array([0.005, 0.02])
    mapped = jax.jit(jax.vmap(lambda level: book.value(book.state._replace(volatility=level))))(volatilities)
    expected = [sum(twin(inverted.last, *row, volatility=level) for row in ROWS) for level in volatilities]
    np.testing.assert_allclose(mapped, expected, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("years", [1, 5])
def test_a_simulated_floor_is_a_fair_bet(years):
    """Forwards are flat in the first quarter, as the model's are, so that both take the same rate for today's."""
    inverted = jr.fit_curves(panel(np.linspace(0.05, 0.035, 10)[None], kind="zero"), "flat-forward")
    model = jr.HjmModel.constant(np.full((159, 1), 0.01), inverted.last)
    both = deposits((0.25, 0.4, 15, NO_FLOOR), (0.25, 0.4, 15, 0.0), volatility=model)
    floor = with_terms(both, face=[-100.0, 100.0])
    cash = jr.read_portfolio(pd.DataFrame({"kind": ["cash"], "face": 1}))
    later, growth = (
        jr.simulate_hjm(model, 10_000, years, portfolio=one, horizon=years).values for one in (floor, cash)
    )
    assert np.mean(later / growth) == pytest.approx(jr.value_portfolio(floor, inverted).totals["value"], rel=0.02)


@pytest.mark.slow
def test_many_deposits_are_tabulated_closely(treasury):
    many = deposits(*[(0.06 * step, 0.2 + 0.03 * step, 10 + step, 0.0) for step in range(20)]).assuming(rates_only=True)
    curves = treasury.between("2019")
    book, risk = jr.resolve_book(many, curves), jr.measure_risk(many, curves)
    assert [part.block.is_costly for part in book.layout.parts] == [False, True]
    for dates in (["2020-02-20", "2020-03-23"], ["2022-01-03", "2022-10-18"]):
        move = np.diff(curves.zero(np.asarray(book.times)).loc[dates], axis=0)[0]
        discounts = {key: table * np.exp(-move * book.times) for key, table in book.state.discounts.items()}
        exact = book.value(book.state._replace(discounts=discounts)) - book.value(book.state)
        assert risk.replay(*dates).iloc[-1] == pytest.approx(float(exact), rel=0.02)
