"""The curvature of a simulated price, which no single path has; and gradients in a table of loadings."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

import jaxrates as jr
from jaxrates.hjm import BondOption, Cap, Volatility, option_price, simulate_paths, swaption
from jaxrates.hjm.volatility import OwnLevelVolatility

SEGMENTS = 8
RATE = 0.03
SHOCKS = np.random.default_rng(0).normal(size=(4, 1, 100_000))


def table(cubic, cap=1.0, kind=Volatility):
    coefficients = jnp.broadcast_to(jnp.asarray(cubic)[:, None], (SEGMENTS - 1, 4, 1))
    return kind(coefficients, np.full((SEGMENTS - 1, 1), cap), np.array([1]), 0.25)


def ho_lee_call(rate, volatility, strike, expiry=1.0, tenor=1.0):
    """On a zero-coupon bond, by Black's formula, which is exact for Gaussian forwards on any grid."""
    bond = jnp.exp(-rate * (expiry + tenor))
    cash = strike * jnp.exp(-rate * expiry)
    deviation = volatility * tenor * expiry**0.5
    d1 = jnp.log(bond / cash) / deviation + deviation / 2
    return bond * norm.cdf(d1) - cash * norm.cdf(d1 - deviation)


@pytest.mark.parametrize("moneyness", [0.0, 0.015])
@pytest.mark.slow
def test_gamma_vanna_and_volga_are_blacks(moneyness):
    def simulated(terms):
        rate, volatility, strike = terms
        option = BondOption(np.ones(1), np.ones(1), strike)
        return option_price(table([volatility, 0, 0, 0]), jnp.full(SEGMENTS, rate), option, SHOCKS)

    terms = np.array([RATE, 0.01, np.exp(moneyness - RATE)])
    expected = jax.jit(jax.hessian(lambda terms: ho_lee_call(*terms)))(terms)
    np.testing.assert_allclose(jax.jit(jax.hessian(simulated))(terms), expected, atol=0.03 * np.abs(expected).max())


# Each but the first has a kink that the forwards straddle. Left out, it would cost a tenth of the gamma or more.
KINKS = {
    "the strike alone": (RATE, table([0.01, 0, 0, 0])),
    "the cap": (RATE, table([0.002, 0.25, 0, 0], RATE - 0.001, OwnLevelVolatility)),
    "zero": (0.001, table([-0.004, -0.6, 0, 0])),
    "the floor": (RATE, table([0.006, -0.58, 20, 0])),
}


@pytest.mark.slow
@pytest.mark.parametrize("terms", [lambda strike: swaption(1, strike), lambda strike: Cap(strike, -1.0)])
@pytest.mark.parametrize("kink", KINKS)
def test_gamma_is_that_of_differences_on_the_same_paths(kink, terms):
    rate, volatility = KINKS[kink]

    def price(level):
        return option_price(volatility, jnp.full(SEGMENTS, level), terms(rate), SHOCKS)

    down, middle, up = map(jax.jit(price), rate + 5e-4 * np.array([-1, 0, 1]))
    np.testing.assert_allclose(jax.jit(jax.hessian(price))(rate), (down - 2 * middle + up) / 5e-4**2, rtol=0.04)


@pytest.mark.slow
def test_gamma_is_the_same_in_every_mode_and_inside_a_loop():
    def price(level):
        return option_price(KINKS["the cap"][1], jnp.full(SEGMENTS, level), Cap(RATE), SHOCKS[..., :500])

    def in_a_loop(level):
        return jax.lax.map(price, level[None])[0]

    ways = (jax.jacfwd(jax.jacfwd(price)), jax.grad(jax.grad(price)), jax.hessian(in_a_loop))
    gammas = [float(jax.jit(way)(RATE)) for way in ways]
    assert gammas == pytest.approx([gammas[0]] * 3, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("tenor", "strike"), [(9, RATE), (1, np.nan)], ids=["beyond the forwards", "no strike"])
def test_an_option_that_cannot_be_priced_has_no_derivative(tenor, strike):
    def price(trial):
        option = BondOption(np.full(1, tenor, float), np.ones(1), trial)
        return option_price(table([0.01, 0, 0, 0]), np.full(SEGMENTS, RATE), option, SHOCKS[..., :10])

    assert np.isnan(jax.jit(jax.value_and_grad(price))(strike)).all()


@pytest.mark.parametrize("saved", ["hjm_1", "hjm_2"])
def test_a_saved_models_volatility_has_a_gradient(saved):
    model = jr.HjmModel.load(Path(__file__).parents[1] / "released" / f"{saved}.json")
    volatility = model.volatility
    shocks = np.random.default_rng(0).normal(size=(2, len(model.prices_of_risk), 20))

    @jax.jit
    def price(trial):
        return option_price(trial, model.forwards, Cap(0.04), shocks)

    gradient = jax.grad(price)(volatility)
    down, up = (price(volatility._replace(coefficients=scale * volatility.coefficients)) for scale in (0.9999, 1.0001))
    np.testing.assert_allclose(np.sum(gradient.coefficients * volatility.coefficients), (up - down) / 2e-4, rtol=1e-6)
    assert type(gradient) is type(volatility)
    np.testing.assert_array_equal(gradient.pivots, volatility.pivots, strict=True)


def test_a_table_can_still_be_mapped_by_field_stacked_and_given_traced_pivots():
    def accrued(volatility):
        return simulate_paths(volatility, np.linspace(0.01, 0.05, SEGMENTS), SHOCKS[..., :1])[0][-1, 0]

    tables = [table([0.002, slope, 0, 0]) for slope in (0.1, 0.3)]
    expected = list(map(jax.jit(accrued), tables))
    stacked = jax.tree.map(lambda *parts: np.stack(parts), *tables)
    by_field = tables[0]._replace(coefficients=stacked.coefficients)
    np.testing.assert_allclose(jax.vmap(accrued)(stacked), expected)
    np.testing.assert_allclose(jax.vmap(accrued, (Volatility(0, None, None, None),))(by_field), expected)
    assert jax.jit(lambda *fields: jax.jit(accrued)(Volatility(*fields)))(*tables[0]) == pytest.approx(expected[0])
