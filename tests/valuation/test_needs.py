"""Market data that a book does not need changes no figure, and is named in a note."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.every_kind import ROWS, whole_market
from tests.helpers import panel

UNUSED = "Not used to value"
BASKET = "maturity,coupon\n2031-08-15,3.75\n2031-09-30,3.625\n"


def holding(*names, **columns):
    rows = [{"name": name, "face": 100, "maturity": "", "coupon": "", **ROWS[name], **columns} for name in names]
    return jr.read_portfolio(pd.DataFrame(rows))


def note(result):
    return "".join(message for message in result.warnings if UNUSED in message)


@pytest.fixture(scope="module")
def market(treasury):
    return whole_market(treasury.between("2024"))


@pytest.fixture(scope="module")
def everything(market):
    """By its words in the note, the arguments of `assuming`. No curve among them covers the valuation date."""
    euro = jr.fit_curves(panel(np.full((1, 10), 0.02), kind="zero"))
    return {
        "swap curves": {"swap_curves": market.swaps.between(end="2024-03")},
        "real yields": {"real_yields": market.real.between(end="2024-03")},
        "credit spreads": {"spreads": market.spreads},
        "volatility": {"volatility": 0.009},
        "fixings": {"fixings": market.fixings},
        "delivery basket": {"basket": jr.read_basket(io.StringIO(BASKET))},
        "real beta": {"real_beta": 0.5},
        "breakeven inflation": {"breakeven": 0.03},
        "prepayment model": {"prepayment": jr.Psa(150)},
        "mortgage rate": {"mortgage_rate": 0.06},
        "growth assumptions": {"growth_volatility": 0.3},
        "EUR curves": {"foreign": {"EUR": euro}},
        "exchange rates": {"fx": jr.read_fx(io.StringIO("date,EURUSD\n2024-09-24,1.11\n"))},
    }


def with_all(book, everything):
    return book.assuming(**{name: value for given in everything.values() for name, value in given.items()})


def test_each_is_named_alone(market, everything):
    book = holding("bond")
    assert not note(jr.value_portfolio(book, market.curves))
    for words, given in everything.items():
        assert note(jr.value_portfolio(book.assuming(**given), market.curves)).endswith(f": {words}.")


FIGURES = {
    "value": lambda book, curves: jr.value_portfolio(book, curves).totals,
    "by quote": lambda book, curves: jr.position_risk(book, jr.MarketData(curves), by="quote"),
    "exposures": lambda book, curves: curves.last.exposures(book).measures,
    "book": lambda book, curves: pd.Series(np.asarray((made := jr.resolve_book(book, curves)).values(made.state))),
    "risk": lambda book, curves: jr.measure_risk(book, curves).summary(),
    "attribution": lambda book, curves: jr.measure_risk(book, curves).attribute("2024-06-28", "shape"),
    "hedge": lambda book, curves: jr.fit_hedge(book, curves).trades,
    "change": lambda book, curves: jr.explain_change(book, book, curves, earlier_date="2024-06-28").total,
    "check": lambda book, curves: (
        jr.check_returns(book, curves, -curves.zero("7Y").iloc[:, 0].diff().rename("return") * 8).table
    ),
    "simulation": lambda book, curves: pd.Series(
        jr.simulate_hjm(jr.HjmModel.constant(np.full((79, 1), 0.004), curves.last), 4, 1, portfolio=book).values
    ),
}


@pytest.mark.parametrize("consumer", FIGURES)
def test_the_figures_are_the_same(market, everything, consumer, recwarn):
    book = holding("bond")
    plain = FIGURES[consumer](book, market.curves)
    assert not any(UNUSED in str(warning.message) for warning in recwarn)
    with pytest.warns(jr.DataWarning, match=f"{UNUSED}.*swap curves, real yields, volatility"):
        figures = FIGURES[consumer](with_all(book, everything), market.curves)
    assert figures == plain if isinstance(plain, str) else figures.equals(plain)


@pytest.mark.parametrize(
    ("name", "unused"),
    [
        ("swap", "credit spreads, real yields"),
        ("rate future", "credit spreads, real yields"),
        ("bond future", "credit spreads, swap curves, real yields, fixings"),
        ("linker", "credit spreads, swap curves, fixings"),
        ("priced bond", "swap curves, real yields, fixings"),
    ],
)
def test_what_is_needed_is_not_named(market, name, unused):
    assert note(jr.value_portfolio(holding(name), market)).endswith(f": {unused}.")


def test_a_benchmark_may_need_it(market):
    risk = jr.measure_risk(holding("bond"), jr.MarketData(market.curves, real=market.real), benchmark=holding("linker"))
    assert not note(risk)


def test_curves_that_are_needed_must_still_cover_the_date(market):
    stale = dataclasses.replace(market, swaps=market.swaps.between(end="2024-07-01"))
    bond = holding("bond")
    with pytest.raises(jr.InputError, match="2024-07-01"):
        jr.value_portfolio(holding("swap"), stale)
    with pytest.raises(jr.InputError, match="2024-07-01"):
        jr.fit_hedge(bond, stale, instrument="swap")
    with pytest.raises(jr.InputError, match="2024-07-01"):
        jr.explain_change(holding("bond", "swap"), bond, stale, earlier_date="2024-06-28")
