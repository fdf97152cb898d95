"""Hedges of a book in several currencies. The books are made up, and but for one test so are the foreign markets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.curves.steps import usable_steps
from jaxrates.hedge.orders import cash_table, order_table
from jaxrates.hedge.result import trade_gains
from jaxrates.valuation.history import History

pytestmark = [pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning"), pytest.mark.slow]

THREE = "2Y,5Y,10Y"
TENORS = ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
FACES = {"USD": 4e7, "EUR": 3e7, "JPY": 5e9}


def holdings(faces=FACES, years=(2, 5, 9)):
    rows = [
        {"name": f"{code} {term}", "maturity": f"{term}Y", "coupon": 3.0, "face": face, "currency": code}
        for code, face in faces.items()
        for term in years
    ]
    return jr.read_portfolio(pd.DataFrame(rows))


@pytest.fixture(scope="module")
def book():
    return holdings().assuming(base_currency="USD")


@pytest.fixture(scope="module")
def market(treasury):
    """Simulated: each foreign curve moves by its own random level, slope and curvature."""
    home = treasury.between("2017", "2024-08").monthly()
    random = np.random.default_rng(0)

    def walk(size):
        return np.cumsum(size * random.standard_normal(len(home.dates)))

    def curves(level):
        along = np.linspace(0, 1, len(TENORS))
        zero = level + walk(0.12)[:, None] + np.outer(0.5 + walk(0.06), along) + np.outer(walk(0.05), along**2)
        table = pd.DataFrame(zero, home.dates, TENORS)
        return jr.fit_curves(jr.read_yields(table, kind="zero", compounding="continuous", units="percent"))

    rates = pd.DataFrame({"EURUSD": 1.1 * np.exp(walk(0.02)), "USDJPY": 130 * np.exp(walk(0.03))}, home.dates)
    return jr.MarketData(home, foreign={"EUR": curves(3.0), "JPY": curves(2.0)}, fx=jr.read_fx(rates))


@pytest.fixture(scope="module")
def hedged(book, market):
    return jr.fit_hedge(book, market, using=THREE, instrument="swap", currency_hedge=0.75)


def with_trades(book, hedge):
    tables = [order_table(hedge).reset_index(), cash_table(hedge)]
    return jr.combine_portfolios(book, *(jr.read_portfolio(table) for table in tables if table is not None))


def check_table(book, hedge, market, date=None):
    """The table by currency is what the written trades really leave."""
    after = jr.value_portfolio(with_trades(book, hedge), market, date).currencies.reindex(hedge.currencies.index)
    table = hedge.currencies
    np.testing.assert_allclose(after["dv01"], table["dv01_after"], atol=2e-3 * table["dv01"].abs().max())
    np.testing.assert_allclose(after["net"], table["net_after"], atol=2e-4 * table["net"].abs().max())


def test_the_written_trades_cut_each_currencys_dv01_and_exposure(book, market, hedged):
    check_table(book, hedged, market)
    table = hedged.currencies
    assert (table["dv01_after"].abs() < 0.05 * table["dv01"]).all()
    np.testing.assert_allclose(table["net_after"][["EUR", "JPY"]], table["net"][["EUR", "JPY"]] / 4)
    assert "Forwards of 1M remove 75%" in hedged.summary()


@pytest.mark.parametrize("code", ["EUR", "JPY"])
def test_each_currency_has_the_trades_that_it_would_have_alone(market, hedged, code):
    alone = jr.fit_hedge(holdings({code: FACES[code]}), replace_currency(market.foreign[code], code), instrument="swap")
    swaps = hedged.trades[(hedged.trades["currency"] == code) & hedged.trades["forward_rate"].isna()]
    np.testing.assert_allclose(swaps[["maturity", "coupon", "face"]], alone.trades[["maturity", "coupon", "face"]])


def replace_currency(curves, code):
    return replace(curves, panel=replace(curves.panel, currency=code))


def test_the_forward_rate_is_covered_interest_parity(market, hedged):
    dollar, yen = (float(one.last.zero(1 / 12)) for one in (market.curves, market.foreign["JPY"]))
    spot = 1 / hedged.exposures.currencies.loc["JPY", "rate"]
    forward = hedged.trades.loc["JPY/USD 1M forward"]
    assert forward["forward_rate"] == pytest.approx(spot * np.exp((dollar - yen) / 12), rel=1e-9)
    assert forward["counter_face"] == pytest.approx(-forward["face"] * forward["forward_rate"])


def revalued_gains(portfolio, market, months=60):
    """In full, with each of the last months' moves applied to today's curves and exchange rates."""
    book = jr.resolve_book(portfolio, market)
    times, histories = np.maximum(np.asarray(book.times), 1e-6), {"USD": market.curves, **market.foreign}
    unique, places = np.unique(times, return_inverse=True)
    discounts = {
        key: np.asarray(today)
        * np.exp(-times * np.diff(histories[key.currency].zero(unique).to_numpy(), axis=0)[-months:, places])
        for key, today in book.state.discounts.items()
    }
    worth = market.fx.table.rdiv(market.fx.table["USD"], axis=0)[list(book.currencies)].to_numpy()
    state = book.state._replace(discounts=discounts, fx=(worth[1:] / worth[:-1])[-months:])
    return np.asarray(book.value(state) - book.value(book.state))


def test_the_risk_is_that_of_the_whole_book_revalued_on_the_joint_history(book, market, hedged):
    before, after = (revalued_gains(one, market) for one in (book, with_trades(book, hedged)))
    assert hedged.risk["unhedged"] == pytest.approx(before.std(ddof=1), rel=0.02)
    assert hedged.risk[hedged.method] == pytest.approx(after.std(ddof=1), rel=0.02)
    of_trades = trade_gains(hedged, market, History(usable_steps(market.curves)))[-60:]
    assert np.std(of_trades - (after - before)) < 0.04 * np.std(after - before)


def test_the_backtest_is_of_the_whole_book(book, market, hedged):
    months = len(hedged.errors)
    assert months == len(market.curves.dates) - 61
    for row, portfolio in (("unhedged", book), (hedged.method, with_trades(book, hedged))):
        gains = 1e4 * revalued_gains(portfolio, market, months) / hedged.exposures.size
        assert np.std(hedged.errors[row] - gains) < 0.1 * np.std(gains)
    assert hedged.backtest.loc[hedged.method, "rates_rmse_bp"] < 3


def test_without_forwards_it_says_what_is_left(book, market, hedged):
    hedge = jr.fit_hedge(book, market, using=THREE, instrument="swap")
    assert hedge.currencies["net_after"].equals(hedge.currencies["net"])
    assert hedge.risk[hedge.method] == pytest.approx(4 * hedged.risk[hedged.method], rel=0.05)
    assert "open in other currencies" in hedge.summary()


def test_a_currency_with_no_history_gets_one_swap(book, market):
    short = replace(market, foreign={"EUR": market.foreign["EUR"].between("2024-06")})
    hedge = jr.fit_hedge(book, short, using=THREE, instrument="swap", currency_hedge=1)
    assert hedge.currencies["hedge"].to_dict() == {
        "USD": "minimum-variance",
        "EUR": "duration, no history",
        "JPY": "duration, flat curve",
    }
    assert hedge.trades["currency"].value_counts().to_dict() == {"USD": 3, "EUR": 2, "JPY": 2}
    assert (hedge.currencies["dv01_after"].abs() < 0.05 * hedge.currencies["dv01"]).all()
    assert "one for one" in " ".join(hedge.warnings)
    assert "today's match of DV01" in hedge.backtest_note
    check_table(book, hedge, short)
    capped = jr.fit_hedge(book, short, using=THREE, instrument="swap", cap={"JPY": 1e6}, posterior=True)
    yen = capped.trades[capped.trades["currency"] == "JPY"]
    assert yen["face"].item() == pytest.approx(-1e6 * capped.exposures.currencies.loc["JPY", "rate"])
    assert capped.trades["face_low"].notna().equals(capped.trades["currency"] == "USD")


@pytest.mark.parametrize(("target", "kept"), [({"hedge_ratio": 0.7}, 0.3), ({"target_duration": 2.0}, None)])
def test_a_ratio_or_a_duration_scales_every_currency(book, market, target, kept):
    hedge = jr.fit_hedge(book, market, using=THREE, instrument="swap", **target)
    before, after = (jr.value_portfolio(one, market) for one in (book, with_trades(book, hedge)))
    kept = kept or 2 / hedge.exposures.effective_duration
    np.testing.assert_allclose(after.currencies["dv01"] / before.currencies["dv01"], kept, atol=0.005)
    np.testing.assert_allclose(hedge.currencies["dv01_target"], kept * hedge.currencies["dv01"])


def test_a_benchmark_is_matched_in_each_currency(market):
    fund = holdings({"USD": 1e8})
    index = holdings(years=(5, 9)).assuming(base_currency="USD")
    hedge = jr.fit_hedge(fund, market, using=THREE, instrument="swap", benchmark=index, currency_hedge=1)
    after, wanted = (jr.value_portfolio(one, market).currencies for one in (with_trades(fund, hedge), index))
    scale = hedge.exposures.value / wanted["net"].sum()
    np.testing.assert_allclose(after["net"][wanted.index], scale * wanted["net"], rtol=1e-3)
    of_swaps = after["dv01"] - 1e-4 / 12 * after["forwards"]
    np.testing.assert_allclose(of_swaps[wanted.index], scale * wanted["dv01"], rtol=0.01)
    assert hedge.risk[hedge.method] < 0.05 * hedge.risk["unhedged"]


def test_liabilities_are_matched_in_their_own_currency(book, market):
    owed = holdings({"EUR": -6e7}, (5, 9))
    hedge = jr.fit_hedge(book, market, using=THREE, liabilities=owed, hedge_ratio=0.8)
    after = jr.value_portfolio(with_trades(book, hedge), market).currencies["dv01"]
    wanted = -0.8 * jr.value_portfolio(owed.assuming(base_currency="USD"), market).currencies["dv01"]["EUR"]
    np.testing.assert_allclose(after[["USD", "EUR", "JPY"]], [0, wanted, 0], atol=0.01 * wanted)
    assert hedge.before_after.loc["hedge_ratio_pct", "after"] == pytest.approx(80, abs=1)


def test_futures_go_to_the_dollar_in_whole_contracts_whatever_the_base(book, market):
    in_euros = replace(book, currency="EUR").assuming(base_currency="EUR")
    foreign = {"USD": market.curves, "JPY": market.foreign["JPY"]}
    abroad = jr.MarketData(market.foreign["EUR"], foreign=foreign, fx=market.fx)
    hedge = jr.fit_hedge(in_euros, abroad, using="ZT,ZN", currency_hedge=1)
    alone = jr.fit_hedge(holdings({"USD": FACES["USD"]}), market.curves, using="ZT,ZN")
    assert hedge.trades["contracts"].dropna().to_dict() == alone.trades["contracts"].to_dict()
    check_table(in_euros, hedge, abroad)


def test_listed_bonds_go_to_their_own_currency(book, market):
    listed = holdings({"USD": 100.0, "JPY": 100.0, "GBP": 100.0})
    hedge = jr.fit_hedge(book, market, using=listed, currency_hedge=1)
    bonds = hedge.trades[hedge.trades["value"] != 0]
    np.testing.assert_allclose(bonds["face"], -bonds["currency"].map(FACES), rtol=1e-6)
    assert set(bonds["currency"]) == {"USD", "JPY"}
    assert any("GBP" in message and "not traded" in message for message in hedge.warnings)
    check_table(book, hedge, market)


def test_what_does_not_apply_is_refused(book, market):
    with pytest.raises(jr.InputError, match="valued in one currency"):
        jr.fit_hedge(jr.read_portfolio("ladder"), market.curves, currency_hedge=1)
    with pytest.raises(jr.InputError, match="in decimals"):
        jr.fit_hedge(book, market, currency_hedge=100)
    with pytest.raises(jr.InputError, match="no rate risk to hedge"):
        jr.fit_hedge(book, market, using=holdings({"GBP": 100.0}))
    with pytest.raises(jr.InputError, match="names CHF"):
        jr.fit_hedge(book, market, using=THREE, instrument="swap", cap={"CHF": 1})


def test_the_page_has_the_forwards_and_the_table(market, hedged):
    page = jr.build_report(market, hedged).html
    assert all(words in page for words in ("The hedge by currency", "JPY/USD 1M forward", "Forward rate"))


def test_on_real_markets_the_file_of_trades_reads_back(data, run, write, tmp_path):
    faces = FACES | {"GBP": 2e7}
    rows = [f"{code} {term},{term}Y,3,{face},{code}" for code, face in faces.items() for term in (2, 10, 20)]
    path = write("\n".join(["name,maturity,coupon,face,currency", *rows]))
    flags = ["--portfolio", path, "--date", "2024-04-30", "--base-currency", "USD"]
    flags += ["--fx", data / "currencies/eurofxref-hist.zip", "--foreign", f"JPY={data}/japan/jgbcme_all.csv"]
    for code, bank in (("EUR", "ecb"), ("GBP", "boe")):
        flags += ["--foreign", f"{code}={data}/currencies/{code}_zero_{bank}.csv,compounding=continuous"]
    run("hedge", "bundled", *flags, "--using", "ZT,ZN,UB", "--currency-hedge", 100, "-o", tmp_path / "hedge")
    run("value", "bundled", *flags, "--portfolio", tmp_path / "hedge/hedge.csv", "-o", tmp_path / "after")
    table = pd.read_csv(tmp_path / "hedge/hedge_currencies.csv", index_col=0)
    after = pd.read_csv(tmp_path / "after/currencies.csv", index_col=0).loc[table.index]
    assert (after["dv01"].abs() < 0.04 * table["dv01"]).all()
    assert (after["net"].abs() < 1e-4 * table["net"]).drop("USD").all()
    tested = pd.read_csv(tmp_path / "hedge/backtest.csv", index_col=0).loc["min-variance"]
    assert tested["rmse_bp"] < 0.05 * tested["unhedged_bp"]
