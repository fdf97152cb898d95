"""A book along simulated paths, as a pure function."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.instruments.block import PATH_TENORS, RatePath
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.tabulated import tabulated
from tests.every_kind import ROWS, portfolio, whole_market
from tests.helpers import bonds, panel


def ho_lee(curve, volatility=0.01):
    return jr.HjmModel.constant(np.full((159, 1), volatility), curve)


def mirrored(pairs, steps=4):
    draws = np.random.default_rng(0).normal(size=(steps, 1, pairs))
    return np.concatenate([draws, -draws], axis=2)


def test_a_zero_is_worth_its_price_on_the_path_or_its_face_rolled():
    flat = jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero"))
    book = jr.resolve_book(bonds(("6M", 0, 100), ("10Y", 0, 50)), flat)
    model = ho_lee(flat.last)
    shocks = mirrored(2)
    accrued, last, _ = jr.hjm.simulate_paths(model.volatility, model.forwards, jnp.asarray(shocks))
    expected = np.column_stack([100 * np.exp(accrued[3] - accrued[1]), 50 * np.exp(-last[35])])
    np.testing.assert_allclose(jax.jit(jr.hjm.horizon_values)(book, model.volatility, model.forwards, shocks), expected)


@pytest.mark.slow
def test_every_position_is_a_fair_bet(treasury):
    """Discounted along its own path, each comes to today's value. With no prices there are no spreads to earn."""
    names = [name for name in ROWS if name != "proxy"]
    rows = pd.DataFrame([{"name": name, "face": 100, "maturity": "", **ROWS[name], "price": ""} for name in names])
    flat = pd.DataFrame(0.04, treasury.dates[-1:], ["1Y", "30Y"])
    curves = jr.fit_curves(jr.read_yields(flat, kind="zero", units="decimal"))
    model = ho_lee(curves.last)
    shocks = mirrored(256)
    book = jr.resolve_book(jr.read_portfolio(rows), jr.MarketData(curves, volatility=model), breakeven=0)
    later = np.asarray(kernel(jr.hjm.horizon_values)(book, model.volatility, model.forwards, shocks))
    discounts = np.exp(-jr.hjm.simulate_paths(model.volatility, model.forwards, jnp.asarray(shocks))[0][-1])
    pairs = (discounts[:, None] * later).reshape(2, 256, -1).mean(axis=0)
    gaps = pd.Series(np.abs(pairs.mean(axis=0) - book.values(book.state)) - 3 * pairs.std(axis=0) / 256**0.5, names)
    # Today's pool has its own simulation error, and futures are priced with no convexity or delivery option.
    rougher = ["pool", "bond future", "rate future"]
    assert gaps.drop(rougher).max() < 0.02 and gaps[rougher].max() < 0.15, gaps


@pytest.mark.slow
def test_it_is_differentiable_in_the_sizes_and_the_model(treasury):
    market = whole_market(treasury.between("2024"))
    book = jr.resolve_book(portfolio(*ROWS), market)
    model = ho_lee(market.curves.last)

    def mean_square(moves):
        scale, level, size = moves
        volatility = model.volatility._replace(coefficients=scale * model.volatility.coefficients)
        values = jr.hjm.horizon_values(book, volatility, model.forwards + level, mirrored(1, steps=3))
        return ((values @ jnp.ones(len(ROWS)).at[list(ROWS).index("callable")].set(size) / 1000) ** 2).mean()

    moves = np.array([1.1, 0.001, 2.0])
    compiled = jax.jit(jax.value_and_grad(mean_square))
    differences = [(compiled(moves + step)[0] - compiled(moves - step)[0]) / 2e-7 for step in 1e-7 * np.eye(3)]
    np.testing.assert_allclose(compiled(moves)[1], differences, rtol=1e-4)


@pytest.mark.slow
def test_a_swaption_that_expires_on_the_way_pays_what_its_own_swap_is_worth(treasury):
    """Here short rates move far more than long ones. Two of the expiries fall between the model's steps."""
    model = jr.HjmModel.constant(
        np.column_stack([np.full(159, 0.003), 0.012 * np.exp(-np.arange(159) / 8)]), treasury.last
    )
    terms = {"start": ["1M", "4M", "1Y", "1Y"], "maturity": ["10Y", "2Y", "1Y", "25Y"]}
    portfolio = jr.read_portfolio(pd.DataFrame(terms).assign(kind="swaption", option="payer", face=100))
    book = jr.resolve_book(portfolio, jr.MarketData(treasury, volatility=model))
    draws = np.random.default_rng(0).normal(size=(6, 2, 8192))
    shocks = jnp.concatenate([draws, -draws], axis=2)
    later = kernel(jr.hjm.horizon_values)(book, model.volatility, model.forwards, shocks)
    discounts = np.exp(-jr.hjm.simulate_paths(model.volatility, model.forwards, shocks)[0][-1])
    np.testing.assert_allclose(discounts @ later / len(discounts), book.values(book.state), rtol=0.04)


def test_payments_beyond_the_model_keep_their_value(treasury):
    portfolio = bonds(("35Y", 0, 100), ("50Y", 0, 100))
    model = jr.HjmModel.constant(np.zeros((119, 1)), treasury.last)
    book = jr.resolve_book(portfolio, treasury)
    later = jax.jit(jr.hjm.horizon_values)(book, model.volatility, model.forwards, np.zeros((1, 1, 1)))[0]
    np.testing.assert_allclose(later * np.exp(-model.forwards[0] / 4), book.values(book.state))


def test_a_simulation_says_what_lies_beyond_its_model(treasury):
    model = jr.HjmModel.constant(np.zeros((79, 1)), treasury.last)
    scenarios = jr.simulate_hjm(model, 4, 1, portfolio=bonds(("20Y", 0, 100), ("50Y", 0, 100)))
    assert [message[-6:] for message in scenarios.warnings if "repeats its last forward" in message] == ["row 2."]


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        ("this model's 1 factor", {"shocks": np.zeros((4, 3, 2))}),
        ("must be .time, factor, path", {"shocks": np.zeros((4, 1))}),
        ("the same model's `forwards`", {"forwards": np.zeros(40)}),
        ("a model's `volatility`", {"volatility": 0.01}),
        ("result of `resolve_book`", {"book": None}),
    ],
)
def test_arguments_that_do_not_fit_are_refused(treasury, message, changes):
    model = ho_lee(treasury.last)
    book = jr.resolve_book(bonds(("5Y", 4, 100)), treasury)
    sound = {"book": book, "volatility": model.volatility, "forwards": model.forwards, "shocks": mirrored(1)}
    with pytest.raises(jr.InputError, match=message):
        jr.hjm.horizon_values(**sound | changes)


def test_a_table_rolls_its_cash_at_the_paths_own_short_rate():
    """The short rate is 3 points over the forwards all year, and the curve then ends where they led."""
    flat = jr.fit_curves(panel(np.full((1, 10), 0.04), kind="zero"))
    monthly = pd.DataFrame({"maturity": ["10Y"], "coupon": 12, "face": 100, "frequency": 12})
    book = jr.resolve_book(jr.read_portfolio(monthly), flat)
    [part] = book.layout.parts
    today = book.layout.block_state(part, book.state)
    times = np.linspace(0, 1, 13)

    def after_a_year(block, short_rate):
        later, cash = block.aged(RatePath(times, short_rate * times, np.zeros((13, len(PATH_TENORS))), 1.0), today)
        return float((later.values(today._replace(discount=jnp.exp(-0.04 * later.times))) + cash).sum())

    table = tabulated(part.block, today, lambda years: np.exp(-0.04 * years), horizon=1.0)
    in_full = after_a_year(part.block, 0.07) - after_a_year(part.block, 0.04)
    assert in_full == pytest.approx(12 * 0.03 / 2, rel=0.1)
    assert after_a_year(table, 0.07) - after_a_year(table, 0.04) == pytest.approx(in_full, rel=0.1)
