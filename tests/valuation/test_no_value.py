"""A book that is worth next to nothing is given no share of its value."""

import io
import re

import numpy as np
import pytest

import jaxrates as jr
from tests.report.pages import section

OPTION = "name,kind,start,maturity,coupon,face,option\nPayer,swaption,2024-09-25,2029-09-25,{},1000000,payer\n"
FUTURES = "name,kind,contract,face,market value\n" + "Note,future,ZNZ24,10,\n" * 14 + "Euro-Bund,future,,5,\n" * 2
BOOKS = {
    "worthless option": OPTION.format(9),
    "far option": OPTION.format(4.5),
    "near option": OPTION.format(3.7),
    "future": "name,kind,contract,face\nNote,future,ZNZ24,10\n",
    "par swap": "name,kind,maturity,coupon,face,market value\nSwap,swap,5Y,3.45,1000000,0\n",
    "flat": "name,maturity,coupon,face,price,duration\nA,2030-05-15,4,1000000,98,3\nA,2030-05-15,4,-1000000,98,3\n",
}


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2024")


def read(text):
    return jr.read_portfolio(io.StringIO(text))


@pytest.mark.parametrize("name", BOOKS)
def test_there_is_no_duration_and_no_nan(curves, name):
    book = read(BOOKS[name])
    valuation = jr.value_portfolio(book, curves)
    risk = jr.measure_risk(book, curves)
    assert valuation.totals[["effective_duration", "convexity"]].isna().all()
    assert np.isnan(risk.exposures.macaulay_duration)
    printed = "\n".join([str(valuation), str(risk.exposures), str(risk), *risk.warnings])
    assert not re.search(r"\b(nan|inf)\b", printed)
    assert name == "flat" or not re.search(r"% of (the )?(gross )?value", printed)


def test_a_book_of_derivatives_is_counted(curves):
    valuation = jr.value_portfolio(read(FUTURES), curves)
    assert valuation.totals[["modelled_pct", "left_out_pct"]].tolist() == [87.5, 12.5]
    assert "14 of 16 positions modelled, 0 proxied, 2 left out" in valuation.summary()
    assert any("LEFT OUT of every figure: 2 of 16 positions (" in message for message in valuation.warnings)


def test_derivatives_beside_cash_are_counted_too(curves):
    valuation = jr.value_portfolio(read(FUTURES + "Margin,cash,,,100\n"), curves)
    assert "100.0% of value modelled, 0.0% proxied, 0.0% left out; 2 of 16 derivatives left out" in valuation.summary()
    assert any("LEFT OUT of every figure: 2 of 17 positions (" in message for message in valuation.warnings)


def test_a_notional_is_not_called_a_value(curves):
    book = read("name,kind,face,market value\nCDX,swap,300,\nCash,cash,,100\n")
    assert "25.0% of value or notional modelled" in jr.value_portfolio(book, curves).summary()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["hedge", "report"])
def test_a_swaption_that_expires_tomorrow_shows_no_nan(run, write, tmp_path, command):
    printed = run(command, "--portfolio", write(BOOKS["far option"]), "--out", tmp_path / "out").output
    if command == "report":
        page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
        printed += re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    assert not re.search(r"\b(nan|inf)\b", printed)


@pytest.mark.slow
def test_a_hedge_says_what_an_option_adds_beyond_first_order(treasury):
    """At expiry a payer is worth max(swap, 0), so what its delta misses is known from the swap's own gains."""
    monthly = treasury.monthly()
    terms = "name,kind,start,maturity,coupon,face,option\nPayer,{},2024-09-25,2029-09-25,3.43,{}\n"
    hedge = jr.fit_hedge(read(terms.format("swaption", "1000000,payer")), monthly)
    [warning] = [text for text in hedge.warnings if "first order" in text]
    swap = jr.value_portfolio(read(terms.format("swap", "-1000000,")), monthly).totals
    moves = 1e4 * monthly.zero([5.0]).diff().to_numpy()[-60:]
    missed = np.maximum(swap["value"] - swap["dv01"] * moves, 0) + hedge.exposures.dv01 * moves
    assert float(re.search(r"add about ([\d,]+),", warning)[1].replace(",", "")) == pytest.approx(missed.std(), rel=0.1)
    assert "options add about" in section(jr.build_report(monthly, hedge).html, "overview")
    assert hedge.backtest.loc[hedge.method, "rmse_bp"] < 0.6 * hedge.backtest.loc[hedge.method, "unhedged_bp"]
    assert not any("first order" in text for text in jr.fit_hedge(jr.read_portfolio("ladder"), monthly).warnings)


@pytest.mark.slow
def test_an_options_tracking_error_is_less_than_its_size(treasury):
    errors = jr.fit_spanning(treasury.monthly()).tracking(read(BOOKS["near option"])).filter(like="_bp")
    assert errors.gt(10).all(axis=None) and errors.lt(1000).all(axis=None)
