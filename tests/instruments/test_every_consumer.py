"""Every kind through every consumer of the book, each beside a plain revaluation of the public book."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.instruments.kind import kinds
from tests.every_kind import REAL_BETA, ROWS, TABULATED, WITH_VEGA, WITHOUT_INCOME, portfolio, whole_market
from tests.helpers import panel

slow = pytest.mark.slow


def closeness(name):
    return {"rel": 0.01} if name in TABULATED else {"abs": 1e-10}


@pytest.fixture(scope="module")
def market(treasury):
    return whole_market(treasury.between("2019"))


@pytest.fixture(scope="module")
def everything():
    return portfolio(*ROWS)


@pytest.fixture(scope="module")
def book(everything, market):
    return jr.resolve_book(everything, market)


def revalued(book, government, swap=None):
    """[scenario, position], with these [scenario, node] moves in the zero yields. Swap rates follow unless given."""
    moves = {"government": government, "real": REAL_BETA * government, "swap": government if swap is None else swap}
    today, times = jax.tree.map(np.asarray, (book.state, book.times))
    discounts = {key: table * np.exp(-moves[key.curve] * times) for key, table in today.discounts.items()}
    one_by_one = (
        today._replace(discounts=jax.tree.map(lambda table, row=row: table[row], discounts))
        for row in range(len(government))
    )
    return np.array([book.values(state) for state in one_by_one])


def parallel(book, *shifts):
    return revalued(book, np.array(shifts)[:, None])


def zeros(market, book, dates):
    """[date, node] for the government and for swaps."""
    return np.array([curves.zero(np.asarray(book.times)).loc[dates] for curves in (market.curves, market.swaps)])


def in_whole_market(market, book, start, end, still=()):
    """The value if every curve and every credit index moved as it did between two dates, but in `still` currencies."""
    today, times = jax.tree.map(np.asarray, (book.state, book.times))
    curves = {"government": market.curves, "swap": market.swaps, "real": market.real}
    moves = {name: np.diff(one.zero(times).loc[[start, end]], axis=0)[0] for name, one in curves.items()}
    discounts = {key: table * np.exp(-moves[key.curve] * times) for key, table in today.discounts.items()}
    discounts |= {key: table for key, table in today.discounts.items() if key.currency in still}
    multiples = (market.spreads.table.loc[end] / market.spreads.table.loc[start])[list(book.indices)]
    return float(book.value(today._replace(discounts=discounts, spreads=multiples.to_numpy())))


def test_every_modelled_kind_has_a_row():
    assert {name for name, kind in kinds().items() if kind.resolve} <= {row["kind"] for row in ROWS.values()}


def test_values_and_sensitivities_are_those_of_the_book(everything, market, book):
    down, now, up = parallel(book, -1e-5, 0.0, 1e-5)
    valued = jr.value_portfolio(everything, market)
    table = valued.positions
    assert set(table["treatment"]) == {"modelled", "proxy"} and "from the history of yields" in valued.assumed[0]
    np.testing.assert_allclose(table["value"], now)
    np.testing.assert_allclose(table["dv01"], 5 * (down - up), rtol=1e-6, atol=1e-10)
    is_derivative = [kinds()[name].is_derivative for name in table["kind"]]
    convexity = pd.Series((down + up - 2 * now) / 1e-10 / now).mask(is_derivative)
    np.testing.assert_allclose(table["convexity"], convexity, rtol=1e-4, atol=1e-4)

    def with_volatility(change):
        return book.values(book.state._replace(volatility=book.state.volatility + change))

    vega = 50 * (with_volatility(1e-6) - with_volatility(-1e-6))
    np.testing.assert_allclose(table["vega"].fillna(0), vega, rtol=1e-5, atol=1e-12)
    assert set(table["vega"].dropna().index) == set(WITH_VEGA)
    assert table["vega"]["callable"] < 0 < table["vega"]["swaption"]


def test_shocks_and_income_take_every_kind(everything, market, book):
    risk = jr.measure_risk(everything, market)
    now, up, down = parallel(book, 0.0, 0.02, -0.02).sum(axis=1)
    assert risk.shocks[["parallel_up", "parallel_down"]].tolist() == pytest.approx([up - now, down - now], abs=1e-9)
    # Ten balances of about 100 earn 3 to 6%; the linker and the deposit about 1.
    assert 10 * 3 < risk.income.loc["base", "income"] < 10 * 6


@slow
def test_no_figure_depends_on_a_name(everything, market, book):
    misleading = dataclasses.replace(
        everything, positions=everything.positions.assign(name="GNMA 15 YR ARM TBA CDS ZN")
    )
    renamed = jr.resolve_book(misleading, market)
    np.testing.assert_array_equal(parallel(renamed, 0.01), parallel(book, 0.01))


@slow
def test_risk_by_position_adds_up_to_the_whole(everything, market, book):
    table, risk = jr.value_portfolio(everything, market).positions, jr.measure_risk(everything, market).exposures
    by_position = jr.position_risk(everything, market)
    np.testing.assert_allclose(by_position[["value", "dv01"]], table[["value", "dv01"]], atol=1e-12)
    np.testing.assert_allclose(by_position.sum()[2:], risk.key_rate_dv01, atol=1e-12)
    assert [risk.dv01, risk.key_rate_dv01.sum()] == pytest.approx([table["dv01"].sum()] * 2)
    by_quote = jr.position_risk(everything, market, by="quote").sum()[2:]
    np.testing.assert_allclose(by_quote, [*risk.quote_dv01, *risk.swap_quote_dv01], atol=1e-10)
    down, up = revalued(book, np.zeros((2, 1)), np.array([[-1e-5], [1e-5]])).sum(axis=1)
    assert risk.swap_spread_dv01.sum() == pytest.approx(5 * (down - up))


@slow
@pytest.mark.parametrize("name", ROWS)
def test_large_moves_are_revalued_in_full(name, market):
    risk = jr.measure_risk(portfolio(name).assuming(rates_only=True), market, method="historical", window=99)
    book = jr.resolve_book(portfolio(name), market)
    now, up = parallel(book, 0.0, 0.02)[:, 0]
    assert risk.shocks["parallel_up"] == pytest.approx(up - now, abs=1e-10)
    episode = revalued(book, *np.diff(zeros(market, book, ["2022-01-03", "2022-10-18"]), axis=1))[0, 0] - now
    assert risk.replay("2022-01-03", "2022-10-18").iloc[-1] == pytest.approx(episode, **closeness(name))
    gains = revalued(book, *np.diff(zeros(market, book, market.curves.dates[-100:]), axis=1))[:, 0] - now
    assert risk.var.loc["historical", "var"] == pytest.approx(-gains.min(), **closeness(name))
    whole = jr.measure_risk(portfolio(name), market).replay("2022-01-03", "2022-10-18").iloc[-1]
    assert whole == pytest.approx(in_whole_market(market, book, "2022-01-03", "2022-10-18") - now, rel=0.02, abs=1e-10)


@slow
def test_equivalent_flows_would_have_missed_the_pools_negative_convexity(market):
    risk, book = jr.measure_risk(portfolio("pool"), market), jr.resolve_book(portfolio("pool"), market)
    [amounts], [discounts] = (state.discounts.values() for state in (jax.grad(book.value)(book.state), book.state))
    assert amounts * discounts @ np.expm1(0.02 * book.times) > 1.5 * risk.shocks["parallel_down"] > 0


def resized(whole, name, factor):
    positions = whole.positions.copy()
    positions.loc[positions["name"] == name, ["face", "market_value"]] *= factor
    return dataclasses.replace(whole, positions=positions)


@slow
@pytest.mark.parametrize(("method", "error"), [("gaussian", 0.002), ("hjm", 0.01), ("historical", 0.02)])
def test_a_positions_part_is_the_derivative_of_the_risk_in_its_size(market, method, error):
    """`error` is a share of the whole. From scenarios, the parts are taken over a wider tail, which is steadier."""
    level = 0.9 if method == "historical" else 0.99

    def shortfall(book):
        risk = jr.measure_risk(book, market, method=method, level=level)
        return risk.positions["expected_shortfall"]

    held = portfolio("bond", "linker", "swap", "cap", "cash")
    parts = shortfall(held)
    for name in ("linker", "swap", "cap"):
        more, less = (shortfall(resized(held, name, factor)).sum() for factor in (1.05, 0.95))
        assert parts[name] == pytest.approx((more - less) / 0.1, abs=error * parts.sum()), name
    assert parts["cap"] < 0 and parts["cash"] == pytest.approx(0, abs=1e-12)


@slow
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


@slow
@pytest.mark.parametrize(
    ("left_out", "error"), [((*TABULATED, "loan"), 1e-6), ((*TABULATED, "deposit"), 1e-6), ((), 0.02)]
)
def test_the_backtests_revalue_the_book(market, left_out, error):
    """The loan and the deposit together have over 512 payment dates, which a VaR shares among months."""
    held = portfolio(*(name for name in ROWS if name not in left_out)).assuming(rates_only=True)
    book = jr.resolve_book(held, market)
    today = zeros(market, book, market.curves.dates[-1:])

    def values(*dates):
        return revalued(book, *zeros(market, book, list(dates)) - today).sum(axis=1)

    walk = jr.measure_risk(held, market, window=100).walk
    before, after = values("2020-03-16", "2020-03-17")
    assert walk.loc["2020-03-17", "gain"] == pytest.approx(after - before, rel=error)
    earlier = zeros(market, book, market.until("2020-03-16").curves.dates[-101:])
    scenarios = revalued(book, *earlier[:, -1:] - today + np.diff(earlier, axis=1)).sum(axis=1)
    var = before - np.sort(scenarios)[:2] @ [0.99, 0.01]
    assert walk.loc["2020-03-17", "historical"] == pytest.approx(var, rel=error)

    hedge = jr.fit_hedge(held, market, window=24)
    gain = np.diff(values("2022-08-31", "2022-09-30"))[0]
    assert hedge.errors.loc["2022-09-30", "unhedged"] == pytest.approx(1e4 * gain / hedge.exposures.size, rel=0.1)
    assert hedge.backtest.loc["min-variance", "rmse_bp"] < 0.2 * hedge.backtest["unhedged_bp"].iloc[0]


@slow
def test_a_still_market_pays_each_position_its_yield():
    flat, higher = (jr.fit_curves(panel(np.full((1, 10), rate), kind="zero")) for rate in (0.04, 0.05))
    model = jr.HjmModel.constant(np.zeros((79, 1)), flat.last)

    def year_ahead(row, **data):
        book = jr.read_portfolio(pd.DataFrame([{"maturity": "5Y", "coupon": 0, "face": 100, **row}]))
        risk = jr.measure_risk(book, jr.MarketData(flat, **data))
        simulated = jr.simulate_hjm(model, 4, 1, portfolio=book, market=jr.MarketData(flat, **data)).values[0]
        return np.log([1 + risk.carry.loc["1Y"].sum() / risk.exposures.value, simulated / risk.exposures.value])

    np.testing.assert_allclose(year_ahead({"price": 100 * np.exp(-0.35)}), 0.07)
    np.testing.assert_allclose(year_ahead({"kind": "cash"}), 0.04)
    np.testing.assert_allclose(year_ahead({"kind": "securitised", "duration": 3}), 0.04, atol=1e-6)
    # Inflation makes up the gap between a linker's real yield and the nominal one.
    np.testing.assert_allclose(year_ahead({"kind": "linker", "price": 95}), 0.04)
    carry, simulated = year_ahead({"kind": "floater", "margin": 0})
    assert simulated == pytest.approx(0.04)
    assert carry == pytest.approx(np.log1p(4 * np.expm1(0.01)))  # its coupons are not reinvested
    # At par, a note on the swap curve yields that curve's rate.
    on_swaps = year_ahead({"kind": "floater", "margin": 0, "index": "SOFR", "price": 100}, swaps=higher)
    coupons = np.expm1(0.0125) * np.array([4, np.exp(0.01 * np.arange(4)).sum()])  # as paid, and rolled at 4%
    np.testing.assert_allclose(on_swaps, np.log1p(coupons), atol=2e-5)


@slow
@pytest.mark.parametrize("name", ROWS)
def test_each_kind_earns_income_and_its_gain_is_attributed(name, market):
    """Over one week, in which nothing is paid, the total is the change in value at today's volatility."""
    risk = jr.measure_risk(portfolio(name), dataclasses.replace(market, volatility=0.0095))
    split = risk.attribute("2024-09-17")
    book = jr.resolve_book(portfolio(name), dataclasses.replace(market, volatility=0.0095))
    # The forward's currency has no curve, so its move is left out.
    from_market = risk.exposures.value - in_whole_market(market, book, "2024-09-24", "2024-09-17", still=["CAD"])
    assert split["total"] - split["carry"] - split["roll_down"] == pytest.approx(from_market, rel=0.1, abs=0.012)

    income = risk.income["income"]
    assert np.isfinite(income).all() and income.any() != (name in WITHOUT_INCOME)


@slow
def test_a_periods_gain_holds_todays_spreads(market):
    split = jr.measure_risk(portfolio("priced bond", "floater", "cash"), market).attribute("2024-06-24")
    assert 300 * 0.25 * 0.05 < split["carry"] < 300 * 0.25 * 0.075
    assert abs(split["residual"]) < 0.1 * split["level"]


@slow
def test_spanning_bonds_track_it(everything, market, treasury):
    monthly = dataclasses.replace(market, curves=treasury.monthly())
    spanning, risk = jr.fit_spanning(monthly), jr.measure_risk(everything, monthly)
    assert spanning.values(everything).iloc[-1].sum() == pytest.approx(risk.exposures.value)
    assert risk.views["exposure"]["spanning bond"].sum() == pytest.approx(risk.exposures.currencies["net"]["USD"])
    tracking = spanning.tracking(everything).iloc[0]
    assert tracking["spanning_bp"] < 0.25 * tracking["unhedged_bp"]


@pytest.mark.exhaustive
@slow
def test_cutting_every_history_at_the_date_changes_nothing(everything, market):
    date = "2024-08-17"  # a Saturday
    # Callables and pools take their past through the volatility alone, so they need only be valued.
    whole_book = everything.assuming(date=date)
    held = portfolio(*(name for name in ROWS if name not in TABULATED)).assuming(date=date)

    def figures(market):
        risk, hedge = jr.measure_risk(held, market), jr.fit_hedge(held, market, using="2Y,10Y", instrument="swap")
        book, model = (
            jr.resolve_book(held, market),
            jr.HjmModel.constant(np.full((159, 1), 0.01), market.curves.at(date)),
        )
        return {
            "book": pd.Series(book.values(book.state)),
            "value": jr.value_portfolio(whole_book, market).positions,
            "by position": jr.position_risk(held, market),
            "on a curve": market.curves.at(date).exposures(held).measures,
            **{name: getattr(risk, name) for name in ("shocks", "var", "positions", "carry", "income")},
            "views": jr.measure_risk(portfolio("linker", "swap"), market, date).views,
            "replay": risk.replay("2022", "2022"),
            "attribution": risk.attribute("2024-03-21"),
            "hedge": hedge.alternatives,
            "simulation": jr.simulate_hjm(model, 8, 1, portfolio=held, market=market).values,
            "warnings": pd.Series([*risk.warnings, *hedge.warnings]),
        }

    whole, cut = figures(market), figures(market.until(date))
    assert [name for name in whole if not whole[name].equals(cut[name])] == []
