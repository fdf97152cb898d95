"""Any book as a public pure function."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.valuation.measures import differentiate, revalue
from jaxrates.valuation.resolve import resolve_portfolio
from tests.every_kind import ROWS, portfolio, whole_market
from tests.helpers import bonds, check_kernel, panel

GOVERNMENT = ("USD", "government")
FLAT = jr.curves.FlatForwardCurve(np.arange(2.0), np.array([0, 0.03]))


@pytest.fixture(scope="module")
def market(treasury):
    return whole_market(treasury.between("2024"))


@pytest.fixture(scope="module")
def zero():
    """100 in ten years, at 2% over a flat curve of 4%, both compounded twice a year."""
    flat = jr.fit_curves(panel(np.full((1, 10), 2 * np.log(1.02)), kind="zero"))
    rows = pd.DataFrame({"maturity": ["10Y"], "coupon": 0, "face": 100, "price": 100 / 1.03**20})
    return jr.resolve_book(jr.read_portfolio(rows), flat)


def test_each_part_of_the_state_moves_a_zero(zero):
    today = zero.state
    assert zero.values(today).tolist() == pytest.approx([100 / 1.03**20])
    assert zero.value(today._replace(spreads=2 * today.spreads)) == pytest.approx(100 / 1.04**20)
    assert zero.value(today._replace(fx=1.1 * today.fx)) == pytest.approx(110 / 1.03**20)
    assert np.isnan(zero.value(today._replace(volatility=-0.01)))
    [flows] = jax.grad(zero.value)(today).discounts.values()
    assert np.asarray(zero.times)[np.asarray(flows) != 0].tolist() == [10.0]
    assert flows.sum() == pytest.approx(100 * (1.02 / 1.03) ** 20)


def test_scenarios_are_a_leading_axis(zero):
    wider = zero.state._replace(spreads=np.array([[0.0], [2.0]]))
    assert zero.value(wider).tolist() == pytest.approx([100 / 1.02**20, 100 / 1.04**20])
    assert zero.values(wider).shape == (2, 1)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("needs the curves", lambda book: book.value(book.state._replace(discounts={}))),
        ("of shape", lambda book: book.value(jax.tree.map(lambda leaf: jnp.atleast_1d(leaf)[:5], book.state))),
        ("same number", lambda book: book.value(book.state._replace(volatility=np.zeros(2), fx=np.ones((3, 1))))),
        ("one curve", lambda book: book.state_on(jax.tree.map(lambda leaf: leaf[None], FLAT))),
        ("as a pytree", lambda book: book.state_on(0.04)),
        ("no position in this book", lambda book: book.state_on(FLAT, swaps=FLAT)),
        ("either", lambda book: book.state_on(FLAT, swaps=FLAT, hold_swap_spread=True)),
    ],
)
def test_a_state_that_does_not_fit_is_refused(zero, message, call):
    with pytest.raises(jr.InputError, match=message):
        call(zero)


def test_what_is_left_out_is_worth_zero_and_is_said(treasury):
    rows = pd.DataFrame({"kind": ["equity", "bond"], "maturity": "5Y", "coupon": 4, "face": 100})
    book = jr.resolve_book(jr.read_portfolio(rows), treasury)
    assert (np.asarray(book.values(book.state)) != 0).tolist() == [False, True]
    assert "LEFT OUT" in book.warnings[0]


@pytest.mark.slow
def test_the_gradient_in_the_quotes_is_the_risk_by_quote(market):
    book, risk = jr.resolve_book(portfolio(*ROWS), market), jr.measure_risk(portfolio(*ROWS), market).exposures
    curve, swaps = market.curves.last, market.swaps.last

    @jax.jit
    def gradients(book, quotes, swap_rates):
        def value(quotes, swap_rates):
            return book.value(book.state_on(curve.from_quotes(quotes), swaps=swaps.from_quotes(swap_rates)))

        return jax.grad(value, (0, 1))(quotes, swap_rates)

    by_quote, by_swap_rate = gradients(book, curve.quotes.to_numpy(), swaps.quotes.to_numpy())
    np.testing.assert_allclose(-1e-4 * by_quote, risk.quote_dv01, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(-1e-4 * by_swap_rate, risk.swap_quote_dv01, rtol=1e-8, atol=1e-12)


def test_which_curves_follow_the_governments(market):
    book = jr.resolve_book(portfolio("bond", "linker", "swap"), market, real_beta=0.5)
    today, other = book.state.discounts, market.curves.at("2024-04-30")

    def growth(**options):
        return {key.curve: table / today[key] for key, table in book.state_on(other.shape, **options).discounts.items()}

    moved = other.discount(np.asarray(book.times)) / today[GOVERNMENT]
    np.testing.assert_allclose(list(growth().values()), [moved, moved**0.5, np.ones_like(moved)])
    np.testing.assert_allclose(growth(hold_swap_spread=True)["swap"], moved)
    np.testing.assert_allclose(growth(real=market.real.last.shape)["real"], 1)


def test_inflation_in_a_linkers_spread_is_no_credit_spread(treasury):
    book = jr.resolve_book(portfolio("linker", "priced bond"), treasury)
    change = book.values(book.state._replace(spreads=np.array([2.0]))) - book.values(book.state)
    assert change[0] == 0 and change[1] < -10


@pytest.mark.slow
def test_every_kind_is_pure_in_every_part_of_the_state(market):
    book = jr.resolve_book(portfolio(*ROWS), market)

    def values(moves):
        level, slope, swap_spread, spreads, volatility, fx = moves
        today = book.state
        falls = {key: level + slope * book.times + swap_spread * float(key.curve == "swap") for key in today.discounts}
        discounts = {key: table * jnp.exp(-falls[key] * book.times) for key, table in today.discounts.items()}
        return book.values(jr.MarketState(discounts, spreads * today.spreads, volatility, fx * today.fx))

    moves = np.array([0.01, 0.0002, 0.001, 1.2, 0.011, 0.9])
    check_kernel(values, moves, step=1e-7, atol=1e-5)
    gradient = jax.jit(jax.grad(lambda moves: values(moves).sum()))
    hessian = jax.jit(jax.hessian(lambda moves: values(moves).sum()))(moves)
    differences = [(gradient(moves + step) - gradient(moves - step)) / 2e-7 for step in 1e-7 * np.eye(6)]
    np.testing.assert_allclose(hessian, differences, rtol=1e-4, atol=1e-3)


def test_the_fast_paths_agree_with_the_book_when_spreads_and_currency_move(treasury):
    resolved = resolve_portfolio(portfolio("priced bond", "floater"), treasury)
    book, today = resolved.book, resolved.book.state
    for factors in ([1, 1, 1, 1.1], [0.99, 1.5, 1, 1.1]):
        moved = jr.MarketState(
            *(jax.tree.map(lambda leaf, by=by: by * leaf, part) for by, part in zip(factors, today, strict=True))
        )
        scenario = jax.tree.map(lambda leaf: np.asarray(leaf)[None], moved)
        np.testing.assert_allclose(revalue(book, scenario), book.values(scenario))
        change = jax.tree.map(np.subtract, moved, today)
        slopes = differentiate(book, jax.tree.map(lambda leaf: np.asarray(leaf)[None], change))
        np.testing.assert_allclose(slopes, jax.jvp(book.values, (today,), (change,)))
        with pytest.raises(ValueError, match="holds spreads"):
            resolved.total.gains(scenario)


def test_a_portfolio_built_by_hand_still_has_its_names_read(treasury):
    names = {"name": ["IRS", "CDX IG swap", "ZNZ24"], "kind": ["swap", "swap", "future"]}
    positions = bonds(*[("5Y", 4, 1)] * 3).positions[["date", "years", "coupon", "frequency", "face"]].assign(**names)
    found = jr.value_portfolio(jr.Portfolio(positions=positions, source="by hand"), treasury)
    assert found.positions["treatment"].tolist() == ["modelled", "left_out", "modelled"]
    assert "1 swap not of a fixed against a floating rate" in found.warnings[0]


def test_tables_that_were_joined_have_their_gaps_filled(treasury):
    read = portfolio("bond", "swap")
    by_hand = read.positions[["name", "kind", "date", "years", "coupon", "frequency", "face", "start"]]
    joined = dataclasses.replace(read, positions=pd.concat([read.positions, by_hand]))
    values = jr.value_portfolio(joined, treasury).positions["value"]
    assert values[2:].tolist() == values[:2].tolist()
    with pytest.raises(jr.InputError, match="'junk' is not a day count"):
        jr.value_portfolio(dataclasses.replace(read, positions=read.positions.assign(day_count="junk")), treasury)


def test_a_curve_without_a_history_says_that_its_volatility_is_assumed(treasury):
    alone = dataclasses.replace(treasury.last, history=None)
    assert any("assumed 90 bp" in message for message in alone.exposures(portfolio("cap")).warnings)
    assert not any("assumed 90 bp" in message for message in treasury.last.exposures(portfolio("cap")).warnings)
