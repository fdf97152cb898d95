"""The mistakes that are easy to make in a notebook."""

import io

import numpy as np
import pytest

import jaxrates as jr
from jaxrates.errors import names_wrong_types
from jaxrates.market.quality import _kinks


@pytest.fixture(scope="module")
def book():
    return jr.read_portfolio("ladder")


def model_on(curves):
    return jr.HjmModel.constant(np.full((39, 1), 0.01), curves.last)


REFUSED = {
    "`portfolio` takes `Portfolio`; got `str`": lambda _, curves: jr.value_portfolio("ladder", curves),
    "`portfolio` takes `Portfolio`; got `Curves`": lambda book, curves: jr.fit_hedge(curves, book),
    "`curves` takes `Curves`; got `Curve`.*fit_curves": lambda book, curves: jr.value_portfolio(book, curves.last),
    "`curve` takes `Curve` or `MarketData`; got `Curves`": lambda book, curves: jr.position_risk(book, curves),
    "`model` takes `HjmModel`.*got `Curves`": lambda _, curves: jr.simulate_hjm(curves),
    "`curves` takes `Curves`; got `YieldPanel`": lambda _, curves: jr.fit_affine(curves.panel),
    "like `level=0.99`": lambda book, curves: jr.measure_risk(book, curves, level=99),
    "write `volatility=0.009`": lambda book, _: book.assuming(volatility=90),
    "in decimals, like 0.05": lambda *_: jr.pool_flows(5, 5.9),
    "400% is not": lambda _, curves: jr.price_option(model_on(curves), "call", 1, 100, maturity=5, coupon=4),
    "not for `method='key-rate'`": lambda book, curves: jr.fit_hedge(book, curves, method="key-rate", cap=5),
}


@pytest.mark.parametrize("message", REFUSED)
def test_the_error_names_the_argument_and_the_remedy(message, book, treasury):
    with pytest.raises(jr.InputError, match=message):
        REFUSED[message](book, treasury)


def test_a_failure_with_sound_arguments_is_not_blamed_on_them(book):
    @names_wrong_types
    def faulty(portfolio: jr.Portfolio, benchmark: jr.Portfolio | None, size: float):
        raise KeyError("our own bug")

    with pytest.raises(KeyError, match="our own bug"):
        faulty(book, None, size=2)


def test_sizes_in_the_wrong_unit_are_warned_of(book, treasury):
    with pytest.warns(jr.DataWarning, match="`shocks` is under 1 bp"):
        jr.measure_risk(book, treasury, shocks={"up": {"2Y": 0.01, "10Y": 0.01}})
    with pytest.warns(jr.DataWarning, match="`basel` is under 1 bp"):
        jr.measure_risk(book, treasury, basel=(0.02, 0.03, 0.0225))


@pytest.mark.parametrize(
    ("quotes", "tenor"),
    [("3.88,3.49,0.347,3.74,4.09", 5), ("3.88,3.49,34.7,3.74,4.09", 5), ("3.88,3.49,3.47,3.74,0.409", 30)],
)
def test_a_typo_in_a_single_curve_is_named(quotes, tenor):
    with pytest.warns(jr.DataWarning, match=f"1 likely bad tick, used unchanged: {tenor}Y"):
        jr.read_yields(io.StringIO(f"date,1Y,2Y,5Y,10Y,30Y\n2024-09-24,{quotes}"), kind="par")


def test_no_real_treasury_curve_has_a_kink(treasury):
    quotes = treasury.panel.quotes
    found = [_kinks(quotes.to_numpy(), treasury.panel.maturities, column) for column in range(quotes.shape[1])]
    assert not any(found)


def test_a_named_yield_column_is_read_beside_prices():
    table = io.StringIO("Tenor,Coupon,Price,Yield\n2Y,3.5,100.02,3.49\n5Y,3.625,100.7,3.47\n10Y,3.875,101.1,3.74")
    found = jr.read_yields(table, kind="par", date="2024-09-24", columns="Yield")
    np.testing.assert_allclose(found.quotes, [[0.0349, 0.0347, 0.0374]])
