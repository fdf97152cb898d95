"""Equities and other growth assets: in the value, and a source of risk of their own."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import jaxrates as jr
from jaxrates.risk.losses import Losses
from jaxrates.valuation.nonrate.assumed import episodes
from jaxrates.valuation.nonrate.exposure import factor_sources
from jaxrates.valuation.resolve import resolve_portfolio
from tests.every_kind import indices

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.errors.JaxratesWarning")
SHARES = "Global equities,equity,,,,400,"
BOND = "Long bond,bond,20Y,4,600,,"


def book(*rows):
    return jr.read_portfolio(io.StringIO("\n".join(["name,kind,maturity,coupon,face,market value,duration", *rows])))


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2020")


@pytest.mark.parametrize("duration", ["", "0"])
def test_equities_are_valued_and_do_not_behave_as_cash(curves, duration):
    risk = jr.measure_risk(book(SHARES + duration), curves, method="gaussian")
    assert (risk.exposures.value, risk.exposures.dv01, risk.exposures.credit_dv01) == (400, 0, 0)
    assert risk.sources.loc["growth", "var"] == pytest.approx(400 * 0.17 / np.sqrt(252) * ndtri(0.99))
    assert risk.sources.loc["growth", "basis"] == "assumed"
    assert any("a volatility of 17%" in warning for warning in risk.warnings)


def test_other_growth_assets_are_known_by_their_words(curves):
    rows = ("A,property,,,,50,", "B,private equity,,,,40,", "C,infrastructure,,,,30,", "D,hedge funds,,,20,,")
    risk = jr.measure_risk(book(*rows, "Real estate bond,,5Y,4,100,,", "E,real estate debt,,,,10,"), curves)
    assert risk.episodes.loc["covid-2020", "growth"] == pytest.approx(-0.334 * 140, rel=0.002)


def test_a_fund_of_bonds_is_no_growth_asset(curves):
    rows = (BOND, "LDI fund,equity,,,,100,", "Core fund,equity,,,,100,6")
    assert jr.value_portfolio(book(*rows), curves).positions["treatment"].tolist() == ["modelled", "left_out", "proxy"]


def test_the_correlation_with_yields_offsets_a_bond(curves):
    def var(correlation):
        held = book(SHARES, BOND).assuming(growth_correlation=correlation)
        return jr.measure_risk(held, curves, method="historical").sources["var"].sum()

    assert var(0.6) < 0.9 * var(0.0) < 0.8 * var(-0.6)


@pytest.mark.parametrize("measured", [False, True])
def test_the_moves_have_the_size_and_the_correlations_that_were_asked_for(curves, measured):
    held = book(SHARES).assuming(growth_volatility=0.1, growth_correlation=0.3, growth_spread_correlation=-0.5)
    resolved = resolve_portfolio(held, jr.MarketData(curves, spreads=indices(curves) if measured else None))
    moves, ten_year = Losses(resolved, curves, asked_window=1000).nonrate_moves
    root = moves.covariance_root()
    growth = root[:, factor_sources(resolved) == "growth"][:, 0]
    rates = np.pad(ten_year - ten_year.mean(), (0, len(root) - len(ten_year)))

    def correlation(other):
        return growth @ other / np.linalg.norm(growth) / np.linalg.norm(other)

    assert np.linalg.norm(growth) * np.sqrt(252) == pytest.approx(0.1, rel=0.03)
    assert correlation(rates) == pytest.approx(0.3, abs=0.05)
    assert correlation(root[:, 0]) == pytest.approx(-0.5, abs=0.08)


def test_correlations_that_cannot_both_hold_are_named(curves):
    held = book(SHARES).assuming(growth_correlation=-0.9, growth_spread_correlation=-0.9)
    assert "Both cannot hold" in jr.measure_risk(held, curves).assumed[0]


def test_episodes_move_them_in_proportion_to_their_volatility(curves):
    whole, half = (
        jr.measure_risk(book(SHARES).assuming(growth_volatility=size), curves).episodes for size in (0.17, 0.085)
    )
    assert whole.loc["covid-2020", "change"] == pytest.approx(-0.334 * 400, rel=0.002)
    assert (1 + half["growth"] / 400).to_numpy() ** 2 == pytest.approx(1 + whole["growth"] / 400)


def test_the_shipped_episodes_are_the_funds_own_returns(data):
    closes = pd.read_csv(data / "daily_prices/SPY.csv", index_col=0, parse_dates=True)["Close"]
    for episode in episodes().values():
        assert np.exp(episode.equities) == pytest.approx(closes[episode.end] / closes[episode.start], rel=1e-4)


def test_what_cannot_move_them_says_so(curves):
    risk = jr.measure_risk(book(SHARES, BOND), curves)
    with pytest.warns(jr.CoverageWarning, match="LEAVES OUT growth assets"):
        risk.replay("2021-01-04", "2021-06-30")
    still = jr.measure_risk(book(SHARES, BOND).assuming(rates_only=True), curves)
    assert "-40.00 with growth assets a tenth lower" in still.assumed[0]


def test_a_hedge_leaves_their_risk_in_its_total(curves):
    hedge = jr.fit_hedge(book(SHARES, BOND), curves, using="20Y", window=36)
    assert hedge.other_sources == {"growth": "assumed"}
    assert hedge.risk[hedge.method] == pytest.approx(400 * 0.17 / np.sqrt(12), rel=0.02)


def test_a_volatility_in_percent_is_refused():
    with pytest.raises(jr.InputError, match=r"like 0\.17"):
        book(SHARES).assuming(growth_volatility=17)
