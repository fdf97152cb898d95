"""One table of instruments through every consumer of the book. A new kind is a row here."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.curves.curve import resolve_on
from jaxrates.instruments.book import GOVERNMENT
from jaxrates.instruments.measures import position_values
from tests.helpers import check_kernel, panel

pytestmark = pytest.mark.slow

ROWS = {
    "bond": {"kind": "bond", "maturity": "2034-08-15", "coupon": 3.875},
    "priced bond": {"kind": "bond", "maturity": "2031-02-01", "coupon": 5, "price": 91.5, "day count": "30/360"},
    "cash": {"kind": "cash", "market value": 101},
    "floater": {"kind": "floater", "maturity": "2028-02-15", "coupon": 6, "margin": 90, "price": 98},
    "overnight floater": {"kind": "floater", "maturity": "2026-07-31", "margin": 18, "index": "SOFR"},
    "linker": {"kind": "linker", "maturity": "2033-01-15", "coupon": 1.125, "index ratio": 1.06, "price": 96},
    "proxy": {"kind": "securitised", "market value": 95, "duration": 4.2},
    "swap": {"kind": "swap", "start": "2024-03-20", "maturity": "2031-03-20", "coupon": 4.5},
    "bond future": {"kind": "future", "contract": "ZBZ24", "face": 0.001, "market value": 1},
    "rate future": {"kind": "future", "contract": "SR3M25", "face": 0.001, "market value": 1},
    "callable": {"kind": "callable", "maturity": "2034-06-15", "coupon": 5.5, "calls": "2025-06-15@100", "price": 99},
    "pool": {"kind": "mortgage", "maturity": "2053-03-01", "coupon": 5, "price": 100},
    "deposit": {"kind": "deposit", "coupon": 1, "beta": 0.4, "runoff": 20},
    "cap": {"kind": "cap", "maturity": "4Y", "coupon": 4},
    "swaption": {"kind": "swaption", "start": "9M", "maturity": "5Y", "coupon": 3.5, "option": "receiver"},
}
# Their scenarios come from a table.
TABULATED = ("callable", "pool")


def closeness(name):
    return {"rel": 0.01} if name in TABULATED else {"abs": 1e-10}


def portfolio(*names):
    rows = pd.DataFrame([{"name": name, "face": 100, "maturity": "", "coupon": "", **ROWS[name]} for name in names])
    return jr.read_portfolio(rows).assuming(real_beta=0.7, volatility=0.0095)


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2018")


@pytest.fixture(scope="module")
def everything():
    return portfolio(*ROWS)


def revalued(book, curve, shifts):
    """By position, straight from `Book.values`, with `shifts(times)` added to the zero yields."""
    found = resolve_on(curve, book).book
    discount = found.today[GOVERNMENT] * np.exp(-shifts(found.times) * found.times)
    return np.asarray(jax.jit(lambda book: book.values(book.linked(discount)))(found))[: len(book.positions)]


def test_the_book_is_a_pure_function(everything, curves):
    book = resolve_on(curves.last, everything).book

    def values(moves):
        return book.values(
            book.linked(book.today[GOVERNMENT] * jnp.exp(-moves[0] * book.times - moves[1] * book.times**2))
        )

    check_kernel(values, [0.01, 0.0002], atol=1e-5)
    discounts = book.today[GOVERNMENT][:, None] * np.exp(-np.outer(book.times, [0, 0.02]))
    np.testing.assert_allclose(position_values(book, discounts).T, [values(np.array([move, 0])) for move in (0, 0.02)])


def test_exposures_are_derivatives_of_the_valuation(everything, curves):
    down, now, up = (revalued(everything, curves.last, lambda t, s=s: s) for s in (-1e-5, 0.0, 1e-5))
    table, risk = jr.value_portfolio(everything, curves).positions, curves.last.exposures(everything)
    np.testing.assert_allclose(table["value"], now)
    np.testing.assert_allclose(table["dv01"], 5 * (down - up), rtol=1e-6, atol=1e-10)
    convexity = pd.Series((down + up - 2 * now) / 1e-10 / now).mask(
        table["kind"].isin(["swap", "future", "cap", "swaption"]).to_numpy()
    )
    np.testing.assert_allclose(table["convexity"], convexity, rtol=1e-4, atol=1e-4)
    by_position = jr.position_risk(everything, curves.last)
    np.testing.assert_allclose(by_position[["value", "dv01"]], table[["value", "dv01"]], atol=1e-12)
    np.testing.assert_allclose(by_position.sum()[2:], risk.key_rate_dv01, atol=1e-12)
    assert [risk.value, risk.dv01, risk.key_rate_dv01.sum()] == pytest.approx([now.sum(), *[table["dv01"].sum()] * 2])


@pytest.mark.parametrize("name", ROWS)
def test_large_moves_are_revalued_in_full(name, curves):
    book = portfolio(name)
    risk = jr.measure_risk(book, curves, method="historical", window=299)
    now = revalued(book, curves.last, np.zeros_like).sum()

    def gain(start, end):
        return revalued(book, curves.last, lambda t: curves.at(end).zero(t) - curves.at(start).zero(t)).sum() - now

    assert risk.shocks["parallel_up"] == pytest.approx(
        revalued(book, curves.last, lambda t: 0.02).sum() - now, abs=1e-10
    )
    replayed = risk.replay("2022-01-03", "2022-10-18").iloc[-1]
    assert replayed == pytest.approx(gain("2022-01-03", "2022-10-18"), **closeness(name))
    times = resolve_on(curves.last, book).book
    moves = curves.zero(times.times).diff().to_numpy()[-299:]
    gains = position_values(times, (times.today[GOVERNMENT] * np.exp(-moves * times.times)).T)[0] - now
    assert risk.var.loc["historical", "var"] == pytest.approx(-np.sort(gains)[2], **closeness(name))


def test_equivalent_flows_would_have_missed_the_pools_negative_convexity(curves):
    risk, flows = jr.measure_risk(portfolio("pool"), curves), resolve_on(curves.last, portfolio("pool")).flows
    as_flows = flows.amounts * curves.last.discount(flows.times) @ np.expm1(0.02 * flows.times)
    assert as_flows > 1.5 * risk.shocks["parallel_down"] > 0


@pytest.mark.parametrize("method", ["filtered", "gaussian", "hjm"])
def test_positions_add_up_to_the_var(everything, curves, method):
    risk = jr.measure_risk(everything, curves, method=method)
    np.testing.assert_allclose(risk.positions[["var", "expected_shortfall"]].sum(), risk.var.iloc[0, 1:])
    assert risk.positions.loc["cash", "var"] == pytest.approx(0, abs=1e-12)
    assert risk.views["exposure"]["spanning bond"].sum() == pytest.approx(risk.exposures.value)


@pytest.mark.parametrize("name", ["callable", "pool", "deposit", "cap", "swaption"])
def test_a_simulated_year_is_a_fair_bet(name):
    curves = jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero"))
    model = jr.HjmModel.constant(np.full((159, 1), 0.01), curves.last)
    book = jr.read_portfolio(pd.DataFrame([{"face": 100, "maturity": "", **ROWS[name], "price": ""}]))
    today = jr.value_portfolio(book.assuming(volatility=model), curves).totals
    for float32 in (False, True):
        later = jr.simulate_hjm(model, 10_000, 1, portfolio=book, float32=float32).values
        assert later.mean() * curves.last.discount(1) == pytest.approx(
            today["value"], abs=0.1 + today.get("std_error", 0)
        )


@pytest.mark.parametrize(("left_out", "error"), [(TABULATED, 1e-6), ((), 0.02)])
def test_the_backtests_revalue_the_book(curves, left_out, error):
    everything = portfolio(*(name for name in ROWS if name not in left_out))
    book = resolve_on(curves.last, everything).book

    def value(date):
        return position_values(book, curves.at(date).discount(book.times)[:, None]).sum()

    walk = jr.measure_risk(everything, curves, window=100).walk
    assert walk.loc["2020-03-17", "gain"] == pytest.approx(value("2020-03-17") - value("2020-03-16"), rel=error)
    start, earlier = curves.at("2020-03-16").discount(book.times), curves.between(end="2020-03-16").zero(book.times)
    gains = position_values(book, (start * np.exp(-earlier.diff().to_numpy()[-100:] * book.times)).T).sum(axis=0)
    assert walk.loc["2020-03-17", "historical"] == pytest.approx(
        value("2020-03-16") - np.sort(gains)[:2] @ [0.99, 0.01], rel=error
    )

    hedge = jr.fit_hedge(everything, curves, window=24)
    size = resolve_on(curves.last, everything).size
    gain = value("2022-09-30") - value("2022-08-31")
    assert hedge.errors.loc["2022-09-30", "unhedged"] == pytest.approx(1e4 * gain / size, rel=0.1)
    assert hedge.backtest.loc["min-variance", "rmse_bp"] < 0.2 * hedge.backtest["unhedged_bp"].iloc[0]


def test_a_still_market_pays_each_position_its_yield():
    flat = jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero"))
    model = jr.HjmModel.constant(np.zeros((79, 1)), flat.last)

    def year_ahead(row, **assumed):
        book = jr.read_portfolio(pd.DataFrame([{"maturity": "5Y", "coupon": 0, "face": 100, **row}])).assuming(
            **assumed
        )
        risk = jr.measure_risk(book, flat)
        simulated = jr.simulate_hjm(model, 4, 1, portfolio=book).values[0]
        return np.log([1 + risk.carry.loc["1Y"].sum() / risk.exposures.value, simulated / risk.exposures.value])

    np.testing.assert_allclose(year_ahead({"price": 100 * np.exp(-0.35)}), 0.07)
    np.testing.assert_allclose(year_ahead({"kind": "cash"}), 0.04)
    np.testing.assert_allclose(year_ahead({"kind": "securitised", "duration": 3}), 0.04, atol=1e-6)
    # Inflation makes up the gap between a linker's real yield and the nominal one.
    np.testing.assert_allclose(year_ahead({"kind": "linker", "price": 95}), 0.04)
    carry, simulated = year_ahead({"kind": "floater", "margin": 0})
    assert simulated == pytest.approx(0.04)
    assert carry == pytest.approx(np.log1p(4 * np.expm1(0.01)))  # its coupons are not reinvested


def test_a_periods_gain_holds_todays_spreads(everything, curves):
    split = jr.measure_risk(portfolio("priced bond", "floater", "cash"), curves).attribute("2024-06-24")
    assert 300 * 0.25 * 0.05 < split["carry"] < 300 * 0.25 * 0.075
    assert abs(split["residual"]) < 0.1 * split["level"]


def test_spanning_bonds_track_it(everything, treasury):
    spanning = jr.fit_spanning(treasury.monthly())
    assert spanning.values(everything).iloc[-1].sum() == pytest.approx(treasury.last.exposures(everything).value)
    tracking = spanning.tracking(everything).iloc[0]
    assert tracking["spanning_bp"] < 0.25 * tracking["unhedged_bp"]
